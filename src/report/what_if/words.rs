//! A comparison for a reader.

use super::{Comparison, Label, Link, Weighing, World};
use crate::audit::leaks::Estimate;
use crate::base::words::{Unit, count, grouped, percent, some_of};
use crate::model::{Checkpoint, Stake, Status};
use crate::render::fit::Percent;
use crate::render::{
    Axis, Cell, Chart, Colour, Document, Medium, Records, Render, Section, Series, Table, Tone,
};
use crate::report::wording::{caveat, duration, height_noun, remarks, with_notes};

fn listed(checkpoints: &[Checkpoint]) -> String {
    some_of(checkpoints.iter().map(Checkpoint::short), 6)
}

impl World {
    fn tell(&self) -> String {
        let reach = |checkpoints: &[Checkpoint], status: &str| match checkpoints.last() {
            Some(last) => format!(
                "{} {status}, up to {}",
                grouped(checkpoints.len()),
                last.short()
            ),
            None => format!("none {status}"),
        };
        let mut parts = vec![
            reach(&self.justified, "justified"),
            reach(&self.finalized, "finalized"),
        ];
        parts.extend(self.forks.first().map(|fork| {
            format!(
                "{}, first between {} and {}",
                count(self.forks.len(), "fork"),
                fork.left.short(),
                fork.right.short()
            )
        }));
        parts.extend(self.stalls.last().map(|stall| {
            format!(
                "{}, last from {} to {}",
                count(self.stalls.len(), "stall"),
                stall.from.short(),
                stall.to.short()
            )
        }));
        parts.join("; ") + "."
    }
}

impl Estimate {
    fn tell(&self, noun: &str) -> Vec<String> {
        let (head, share) = (
            self.head.short(),
            percent(self.online_stake.0, self.total_stake.0),
        );
        let Some(epochs) = self.epochs_to_finality else {
            return vec![format!(
                "On {head}, {share} of the stake votes, and the inactivity leak cannot restore finality."
            )];
        };
        let mut lines = vec![format!(
            "On {head}, {share} of the stake votes. The inactivity leak restores finality about {} after {noun} {}.",
            duration(epochs, self.epoch_seconds),
            self.first_missed
        )];
        lines.extend(self.both_sides_epochs.map(|both| {
            format!("If the rest vote on a branch of their own, both sides have finalized after {}, and no one is slashable for it.", duration(both, self.epoch_seconds))
        }));
        lines
    }
}

impl Link {
    fn changed(&self) -> bool {
        let outcome = |side: &Weighing| (side.supermajority, side.target_is);
        outcome(&self.before) != outcome(&self.after)
    }
}

impl Render for Comparison {
    fn document(&self, medium: Medium) -> Document {
        let changes = |finality: &[Checkpoint], justification: &[Checkpoint]| {
            let kinds = [("Finality", finality), ("Justification", justification)];
            let kinds = kinds
                .into_iter()
                .filter(|(_, checkpoints)| !checkpoints.is_empty());
            Vec::from_iter(
                kinds.map(|(kind, checkpoints)| format!("{kind}: {}.", listed(checkpoints))),
            )
        };
        let leaks = self.leaks.iter().flat_map(|leak| leak.tell(self.noun()));
        let outcome = [
            format!("Before: {}", self.before.tell()),
            format!("After: {}", self.after.tell()),
        ];
        let sections = [
            Section::new("Scenario").text(self.premises()),
            Section::new("Finality").text(outcome),
            Section::new("Lost").text(changes(&self.lost_finality, &self.lost_justification)),
            Section::new("Gained").text(changes(&self.gained_finality, &self.gained_justification)),
            self.link_section(medium.rows()),
            Section::new("Leak").short_list(leaks, 6),
            self.label_section(),
        ];
        let (tone, word, finding) = self.verdict();
        let document = Document::new(tone, word, finding + caveat(&self.notes));
        with_notes(document.sections(sections), &self.notes)
    }

    fn records(&self) -> Option<Records<'_>> {
        let sides = ["before", "after"].into_iter().flat_map(|side| {
            ["stake", "total_stake", ">margin", "target"].map(|name| format!("{name}_{side}"))
        });
        let ends = ["source", "source_height", "target", "target_height"].map(String::from);
        let row = |link: &Link| {
            let ends = [&link.source, &link.target].map(|end| [end.root(), end.height.to_string()]);
            let sides = [&link.before, &link.after].map(|side| {
                [
                    side.stake.to_string(),
                    side.total_stake.to_string(),
                    side.margin.to_string(),
                    side.target_is.into(),
                ]
            });
            [ends.concat(), sides.concat()].concat()
        };
        Some(Records::new(
            ends.into_iter().chain(sides),
            self.links.iter().map(row),
        ))
    }

    fn remarks(&self) -> Vec<String> {
        remarks(&self.notes)
    }
}

impl Comparison {
    fn noun(&self) -> &'static str {
        height_noun(self.unit != Unit::Plain)
    }

    fn amount(&self, stake: Stake) -> String {
        stake.display(self.unit)
    }

    fn verdict(&self) -> (Tone, &'static str, String) {
        let checkpoints = |list: &[Checkpoint]| count(list.len(), "checkpoint");
        let (forks_before, forks_after) = (self.before.forks.len(), self.after.forks.len());
        if forks_after > forks_before {
            return (
                Tone::Bad,
                "fork",
                format!(
                    "finality would have split, with {}",
                    count(forks_after, "fork")
                ),
            );
        }
        if !self.lost_finality.is_empty() {
            let averted = if forks_before > 0 && forks_after == 0 {
                ", and there would be no fork"
            } else {
                ""
            };
            let (finality, justification) = (
                checkpoints(&self.lost_finality),
                grouped(self.lost_justification.len()),
            );
            return (
                Tone::Bad,
                "lost",
                format!(
                    "{finality} would lose finality and {justification} would lose justification{averted}"
                ),
            );
        }
        let is_stalled = self.after.stalls.iter().any(|stall| stall.ongoing);
        let word = match self.status {
            _ if forks_after > 0 => "fork",
            _ if is_stalled => "stalled",
            Status::Stuck => "stuck",
            _ if !self.notes.is_complete() => "incomplete",
            _ if self.after.finalized.is_empty() => "no finality",
            _ => "held",
        };
        let mut sentence = match self.after.finalized.len() {
            _ if is_stalled => {
                "finality would be stalled, though no checkpoint would lose it".to_owned()
            }
            0 => "nothing is finalized, before or after".to_owned(),
            _ => "no checkpoint would lose finality".to_owned(),
        };
        if !self.gained_finality.is_empty() {
            sentence += &format!(", and {} would gain it", checkpoints(&self.gained_finality));
        }
        let is_short = !self.leaks.is_empty() && !is_stalled;
        let caveats = [
            (
                !self.lost_justification.is_empty(),
                format!(
                    "; {} would lose justification",
                    checkpoints(&self.lost_justification)
                ),
            ),
            (forks_after > 0, "; the fork remains".into()),
            (is_short, "; a branch ends short of two thirds".into()),
        ];
        let mut is_plain = word == "held" && self.status == Status::Clean;
        for (_, caveat) in caveats.iter().filter(|(applies, _)| *applies) {
            sentence += caveat;
            is_plain = false;
        }
        (
            if is_plain { Tone::Good } else { Tone::Warning },
            word,
            sentence,
        )
    }

    fn premises(&self) -> Vec<String> {
        let premise = &self.scenario;
        let when = match premise.from.0 {
            0 => "from the start".into(),
            from => format!("from {} {from}", self.noun()),
        };
        let groups = [
            ("Offline", &premise.offline),
            ("Exited", &premise.exit),
            ("Voting on every branch", &premise.equivocate),
        ];
        let mut lines = Vec::new();
        for (role, group) in groups.into_iter().filter(|(_, group)| group.validators > 0) {
            let (size, share) = (
                count(group.validators, "validator"),
                percent(group.stake.0, premise.total_stake.0),
            );
            lines.push(format!(
                "{role} {when}: {size} with {share} of the stake ({}).",
                self.amount(group.stake)
            ));
        }
        if premise.equivocate.validators > 0 && self.branches.len() == 1 {
            lines.push(
                "The dump has only one branch, so there is no rival for them to finalize.".into(),
            );
        }
        if premise.changes > 0 {
            lines.push(format!(
                "Laid over the dump's stakes: {}.",
                count(premise.changes, "change")
            ));
        }
        if lines.is_empty() {
            lines.push(
                "Nothing was changed; try --offline, --exit, --equivocate or --changes.".into(),
            );
        }
        lines
    }

    fn link_section(&self, room: usize) -> Section {
        let (mut links, mut lines) = (Vec::from_iter(&self.links), Vec::new());
        if links.len() > room {
            // The first to change tell the story; of the rest, the closest calls do.
            links.sort_by_key(|link| {
                if link.changed() {
                    (false, 0)
                } else {
                    (true, link.after.margin.abs())
                }
            });
            links[..room].sort_by_key(|link| (&link.target, &link.source));
            lines
                .push("Those that change come first, and then those nearest to two thirds.".into());
        }
        let share = |side: &Weighing| Cell::from(percent(side.stake.0, side.total_stake.0));
        let margin = |side: &Weighing| {
            let sign = if side.margin < 0 { '-' } else { '+' };
            Cell::from(format!(
                "{sign}{}",
                self.amount(Stake(side.margin.unsigned_abs()))
            ))
        };
        let row = |Link {
                       source,
                       target,
                       before,
                       after,
                   }: &Link| {
            let status = match before.target_is == after.target_is {
                true => Cell::from(after.target_is),
                false => Cell::from(format!("{} → {}", before.target_is, after.target_is))
                    .marked_if(true),
            };
            vec![
                format!("{} → {}", source.short(), target.short()).into(),
                share(before),
                margin(before),
                share(after),
                margin(after).marked_if(before.supermajority != after.supermajority),
                status,
            ]
        };
        let header = [
            "link",
            ">before",
            ">over 2/3",
            ">after",
            ">over 2/3",
            "target",
        ];
        let charts = (self.branches.iter()).filter_map(|(head, links)| self.chart(head, links));
        let table = Table::with_room(&header, links.into_iter().map(row), room);
        Section::new("Links")
            .charts(charts)
            .text(lines)
            .table(table.answer("after"))
    }

    fn chart(&self, head: &Checkpoint, positions: &[usize]) -> Option<Chart> {
        let links = || positions.iter().map(|position| &self.links[*position]);
        let series = |name: &str, number, side: fn(&Link) -> &Weighing| {
            let share = |side: &Weighing| Percent::of(side.stake.0, side.total_stake.0).0;
            Series {
                name: name.into(),
                colour: Colour::Nth(number),
                points: Vec::from_iter(
                    links().map(|link| (link.target.height.0, share(side(link)))),
                ),
            }
        };
        let heights = links().next()?.target.height.0..=links().next_back()?.target.height.0;
        let series = vec![
            series("before", 0, |link| &link.before),
            series("after", 1, |link| &link.after),
        ];
        let title = format!("The vote on the branch to {}", head.short());
        let chart = Chart::lines(title, Axis::new(self.noun(), heights), series).two_thirds();
        Some(chart.caption("Each point is the link into that checkpoint that was heaviest before."))
    }

    fn label_section(&self) -> Section {
        if self.labels.is_empty() {
            return Section::new("Labels").text(["The dump has none; a table of validator,label would show who could stall finality alone.".into()]);
        }
        let able = |test: fn(&Label) -> bool| {
            let names = self
                .labels
                .iter()
                .filter(|label| test(label))
                .map(|label| &label.label);
            Some(some_of(names, 5))
                .filter(|names| !names.is_empty())
                .unwrap_or("none".into())
        };
        let lines = [
            format!(
                "What each could do, and not what it did; `explain` tells that. By stake at {}, able alone to stall finality: {}; to finalize: {}.",
                self.head.short(),
                able(|label| label.can_stall),
                able(|label| label.can_finalize)
            ),
            format!(
                "With the votes as cast, a link would fall short without any one of: {}.",
                able(|label| label.links_lost > 0)
            ),
        ];
        let could = |able: bool| Cell::from(if able { "could" } else { "could not" });
        let row = |label: &Label| {
            vec![
                Cell::from(&label.label),
                grouped(label.validators).into(),
                percent(label.stake.0, label.total_stake.0).into(),
                could(label.can_stall),
                could(label.can_finalize),
                grouped(label.links_lost).into(),
            ]
        };
        let header = [
            "label",
            ">validators",
            ">stake",
            "stall alone",
            "finalize alone",
            ">links that need it",
        ];
        Section::new("Labels")
            .text(lines)
            .table(Table::new(&header, self.labels.iter().map(row)))
    }
}
