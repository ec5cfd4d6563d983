//! A diagnosis in full.

use std::cmp::Reverse;

use super::charts::CLASS_NAMES;
use super::story::Story;
use crate::analysis::explain::causes::{HeightTurnout, LabelTurnout};
use crate::analysis::explain::classes::{Class, Turnout};
use crate::analysis::explain::sides::{Common, Holder, Side};
use crate::base::words::{count, percent, some_of};
use crate::model::Stake;
use crate::render::{Cell, Medium, Section, Table};

const LABEL_CHARTS: usize = 12;
const TERMINAL_ROWS: usize = 8;

fn header(first: &[&str], last: &[&str]) -> Vec<String> {
    let own = |names: &[&str]| Vec::from_iter(names.iter().map(ToString::to_string));
    [
        own(first),
        CLASS_NAMES.map(|name| format!(">{name}")).into(),
        own(last),
    ]
    .concat()
}

fn shares(turnout: Turnout) -> [Cell; 4] {
    turnout.0.map(|stake| match stake {
        Stake::ZERO => "-".into(),
        stake => percent(stake.0, turnout.total().0).into(),
    })
}

impl Story<'_> {
    pub(super) fn sections(self, medium: Medium) -> [Section; 4] {
        let leak = Section::headed("leak", "Leak", "The inactivity leak").text(self.tell_leak());
        [
            self.by_height(medium),
            self.by_label(),
            self.split(),
            leak.charts(self.leak_chart()),
        ]
    }

    /// What leads a stalled audit's page.
    pub(crate) fn section(self) -> Section {
        Section::headed("causes", "Causes", "Why finality stalled")
            .list(
                self.causes(3, Medium::Page)
                    .into_iter()
                    .chain(self.outlook()),
            )
            .text(self.onset())
            .charts(self.chart())
            .small_charts(
                self.worst_labels()
                    .into_iter()
                    .take(3)
                    .filter_map(|row| self.label_chart(row)),
            )
    }

    fn by_height(self, medium: Medium) -> Section {
        let (noun, heights) = (self.noun(), &self.diagnosis.heights);
        let mut rows = Vec::from_iter(
            heights
                .iter()
                .enumerate()
                .filter(|(_, at)| !at.is_first)
                .rev(),
        );
        let room = if medium == Medium::Terminal {
            TERMINAL_ROWS
        } else {
            medium.rows()
        };
        if let Some(run) = self.diagnosis.run.filter(|_| rows.len() > room) {
            // Where it began and ended must not give way to the latest.
            let is_landmark = |at: usize| {
                [run.first, run.last_whole + 1]
                    .iter()
                    .any(|edge| (at..=at + 1).contains(edge))
            };
            rows.sort_by_key(|(position, _)| !is_landmark(*position));
            rows[..room].sort_by_key(|(position, _)| Reverse(*position));
        }
        let row = |(_, at): (usize, &HeightTurnout)| {
            let short = match at.short_by {
                _ if at.partial && at.is_short() => "in progress".into(),
                Stake::ZERO => "-".into(),
                stake => Cell::from(self.amount(stake)).marked_if(true),
            };
            Vec::from_iter(
                [at.height.into()]
                    .into_iter()
                    .chain(shares(at.turnout))
                    .chain([short]),
            )
        };
        let header = header(&[&format!(">{noun}")], &[">short by"]);
        let table = Table::with_room(&header, rows.into_iter().map(row), room);
        Section::headed(
            "heights",
            &format!("By {noun}"),
            format!("The vote at each {noun}"),
        )
        .text(self.onset())
        .charts(self.chart())
        .table(table.answer("on target"))
    }

    /// The time to look for in a node's logs.
    fn onset(self) -> Option<String> {
        let (run, heights) = (self.diagnosis.run?, &self.diagnosis.heights);
        let first = heights[run.first].height;
        let date = self.diagnosis.clock?.date(first)?;
        let here = run.before(heights).map_or(" here", |_| "");
        Some(format!(
            "Epoch {first}, the first{here} that fell short, began at {date}."
        ))
    }

    /// Places among a height's labels, by the stake that failed, or without a run by all stake.
    fn worst_labels(self) -> Vec<usize> {
        let labels = self.judged().map_or(&[][..], |at| &at.labels);
        let mut rows = Vec::from_iter(
            (0..labels.len()).filter(|row| labels[*row].turnout.total() > Stake::ZERO),
        );
        rows.sort_by_key(|row| {
            let turnout = labels[*row].turnout;
            Reverse((
                self.diagnosis.run.map(|_| turnout.off_target()),
                turnout.total(),
            ))
        });
        rows.retain(|_| labels.iter().any(|row| row.label.is_some()));
        rows
    }

    fn by_label(self) -> Section {
        let section = Section::headed("labels", "By label", format!("By {}", self.kind()));
        let (Some(at), worst @ [_, ..]) = (self.judged(), &self.worst_labels()[..]) else {
            return section;
        };
        let row = |row: &usize| {
            let LabelTurnout { label, turnout } = &at.labels[*row];
            let name = Cell::from(self.name(label.as_ref()))
                .marked_if(turnout.off_target() > turnout.of(Class::OnTarget));
            let stake = percent(turnout.total().0, at.turnout.total().0);
            Vec::from_iter([name, stake.into()].into_iter().chain(shares(*turnout)))
        };
        let others = self
            .diagnosis
            .kinds
            .iter()
            .filter(|kind| **kind != self.diagnosis.by);
        let others = match some_of(others, 8) {
            none if none.is_empty() => none,
            others => format!(" --by also takes {others}."),
        };
        let table = Table::new(
            &header(&[self.kind(), ">stake"], &[]),
            worst.iter().map(row),
        );
        section
            .small_charts(
                worst
                    .iter()
                    .take(LABEL_CHARTS)
                    .filter_map(|row| self.label_chart(*row)),
            )
            .text([format!(
                "At {} {}, as shares of each one's own stake.{others}",
                self.noun(),
                at.height
            )])
            .table(table.answer("on target").in_terminal(TERMINAL_ROWS))
    }

    fn split(self) -> Section {
        let section = Section::headed("split", "Split", "The votes are split between branches");
        let Some(at) = self.diagnosis.heights.iter().rfind(|at| at.is_whole()) else {
            return section;
        };
        let share = |stake: Stake| percent(stake.0, at.turnout.total().0);
        let holders = |holders: &[Holder]| {
            let named = holders.iter().filter(|holder| holder.label.is_some());
            match some_of(
                named.map(|holder| {
                    format!(
                        "{} {}",
                        self.name(holder.label.as_ref()),
                        share(holder.stake)
                    )
                }),
                4,
            ) {
                none if none.is_empty() => none,
                some => format!(" ({some})"),
            }
        };
        let tell = |(side, letter): (&Side, char)| {
            let place = match &side.last_common {
                _ if letter == 'A' => "is the branch explained".into(),
                Some(Common {
                    root,
                    slot: Some(slot),
                    ..
                }) => format!("parts from A after block {} at slot {slot}", root.short()),
                Some(Common {
                    root,
                    height: Some(height),
                    ..
                }) => format!("parts from A after {}:{height}", root.short()),
                _ if side.in_tree => "has no known block in common with A".into(),
                _ => "is not in this dump".into(),
            };
            let locked = match side.locked_out {
                Stake::ZERO => "The others can cross to it".into(),
                stake => format!(
                    "{} of the stake{} cannot cross to it",
                    share(stake),
                    holders(&side.locked_labels)
                ),
            };
            format!(
                "{letter} ({}:{}{}) {place}, and has {}{}. {locked} without a surround vote.",
                side.root.short(),
                at.height,
                if side.invalid { ", INVALID" } else { "" },
                share(side.stake),
                holders(&side.labels),
            )
        };
        let sides = &self.diagnosis.sides;
        let minor = (at.targets.len() + 1).saturating_sub(sides.len());
        let minor = (!sides.is_empty() && minor > 0)
            .then(|| format!("Less stake went to {}.", count(minor, "more target")));
        section.list(sides.iter().zip('A'..).map(tell)).text(minor)
    }
}
