//! A recovery plan, or the want of one, for a reader.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use super::{Link, Reason, Recovery, Vote, Voter};
use crate::base::words::{count, grouped, percent, some_of};
use crate::model::{Stake, Status};
use crate::render::{Document, Fact, Medium, Records, Render, Section, Table, Tone, optional};
use crate::report::prose::contrast_data;
use crate::report::wording::{caveat, remarks, with_notes};

fn stake_of(voters: &[&Voter]) -> Stake {
    voters.iter().map(|voter| voter.stake).sum()
}

impl Voter {
    /// Its votes and their places, with the fields in which two votes for one link differ.
    fn tell_votes(&self) -> String {
        let texts = match &self.votes[..] {
            [a, b] => contrast_data(&a.data, &b.data).to_vec(),
            votes => {
                let arrow = |Vote { data, .. }: &Vote| {
                    format!("{} → {}", data.source.short(), data.target.short())
                };
                votes.iter().map(arrow).collect()
            }
        };
        let placed = texts
            .into_iter()
            .zip(&self.votes)
            .map(|(text, vote)| match &vote.origin {
                Some(origin) => format!("{text} ({origin})"),
                None => text,
            });
        Vec::from_iter(placed).join(" and ")
    }
}

impl Render for Recovery {
    fn document(&self, _: Medium) -> Document {
        let row = |link: &Link| {
            vec![
                format!("{} → {}", link.source.short(), link.target.short()).into(),
                grouped(link.voters).into(),
                self.amount(link.free_stake).into(),
                percent(link.free_stake.0, link.total_stake.0).into(),
                self.amount(link.missing_stake).into(),
            ]
        };
        let header = ["link", ">free voters", ">their stake", ">share", ">missing"];
        let head = format!(
            "{}, whose highest justified checkpoint is {}.",
            self.head.short(),
            self.justified.short()
        );
        let sections = [
            Section::new("Head").text([head]),
            Section::new("Votes")
                .table(Table::new(&header, self.links.iter().map(row)).answer("share")),
            Section::new("Locked out").short_list(self.locks(), 6),
            Section::new("By label").short_list(self.labels(), 4),
            Section::new("Next").text([self.next()]),
        ];
        let [first, _] = &self.links;
        let facts = [
            Fact::new(
                "Free to vote",
                percent(first.free_stake.0, first.total_stake.0),
                "of the stake",
            ),
            Fact::new(
                "Short of two thirds",
                self.amount(self.missing_stake),
                "of free stake",
            ),
            Fact::new("Locked out", grouped(self.locked_out.len()), "validators"),
        ];
        let tone = match self.can_recover && self.conflicts_with.is_none() {
            true if self.status == Status::Clean => Tone::Good,
            true => Tone::Warning,
            false if !self.known => Tone::Warning,
            false => Tone::Bad,
        };
        let word = if self.can_recover { "plan" } else { "no plan" };
        let document = Document::new(tone, word, self.finding());
        with_notes(document.facts(facts).sections(sections), &self.notes)
    }

    fn records(&self) -> Option<Records<'_>> {
        let header = [
            "validator",
            "label",
            "stake",
            "status",
            "vote",
            "origin",
            "second_vote",
            "second_origin",
        ];
        let row = |voter: &Voter| {
            let mut row = vec![
                voter.validator.to_string(),
                optional(voter.label.as_ref()),
                voter.stake.to_string(),
                voter.reason.name().into(),
            ];
            for Vote { data, origin } in &voter.votes {
                row.extend([
                    format!("{} → {}", data.source, data.target),
                    optional(origin.as_ref()),
                ]);
            }
            row.resize(8, String::new());
            row
        };
        Some(Records::new(
            header,
            self.locked_out.iter().chain(&self.free).map(row),
        ))
    }

    fn remarks(&self) -> Vec<String> {
        remarks(&self.notes)
    }
}

impl Recovery {
    fn amount(&self, stake: Stake) -> String {
        stake.display(self.unit)
    }

    fn finding(&self) -> String {
        let [first, _] = &self.links;
        let mut sentence = match self.can_recover {
            true => format!(
                "{} can finalize {} without becoming slashable",
                count(first.voters, "validator"),
                first.target.short()
            ),
            false if !self.known => format!(
                "the dump does not show whether {} can finalize again",
                self.head.short()
            ),
            false => format!(
                "{} cannot finalize again; the free stake is {} short of two thirds",
                self.head.short(),
                self.amount(self.missing_stake)
            ),
        };
        if let Some(rival) = self.conflicts_with.as_ref().filter(|_| self.can_recover) {
            sentence += &format!(
                ", but it would CONFLICT with the finalized {}",
                rival.short()
            );
        }
        if self.status == Status::Stalled {
            sentence += "; finality is STALLED, and a plan needs the votes of those who are away";
        }
        sentence + caveat(&self.notes)
    }

    fn weigh(&self, voters: &[&Voter]) -> String {
        let stake = stake_of(voters);
        let share = percent(stake.0, self.links[0].total_stake.0);
        format!(
            "{} with {share} of the stake ({})",
            count(voters.len(), "validator"),
            self.amount(stake)
        )
    }

    /// A sentence for each reason and each locking link, the heaviest first.
    fn locks(&self) -> Vec<String> {
        let mut groups: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for voter in &self.locked_out {
            let link = voter.votes.first().filter(|_| voter.votes.len() == 1);
            let link = link.map(|vote| (&vote.data.source, &vote.data.target));
            groups.entry((voter.reason, link)).or_default().push(voter);
        }
        let mut groups: Vec<_> = groups.into_values().collect();
        groups.sort_by_cached_key(|voters| Reverse(stake_of(voters)));
        let tell = |voters: &Vec<&Voter>| {
            let first = voters[0];
            let (name, votes) = (first.validator.short(), first.tell_votes());
            let why = match first.reason {
                Reason::HigherSource => format!(
                    "A vote from {} would surround theirs: {name} voted {votes}",
                    self.justified.short()
                ),
                Reason::FarTarget => format!(
                    "Their vote's target is too far ahead to wait for: {name} voted {votes}"
                ),
                Reason::Slashable if votes.is_empty() => {
                    format!("They are slashable: {name} proposed two blocks for one slot")
                }
                Reason::Slashable => format!("They are slashable: {name} voted {votes}"),
                Reason::Slashed | Reason::Free => "They are marked slashed on this branch".into(),
            };
            let names = some_of(voters.iter().map(|voter| voter.validator.short()), 8);
            format!("{}: {names}. {why}.", self.weigh(voters))
        };
        groups.iter().map(tell).collect()
    }

    fn labels(&self) -> Vec<String> {
        let mut groups: BTreeMap<&str, Vec<_>> = BTreeMap::new();
        for voter in &self.locked_out {
            if let Some(label) = &voter.label {
                groups.entry(label).or_default().push(voter);
            }
        }
        let mut groups = Vec::from_iter(groups);
        groups.sort_by_cached_key(|(_, voters)| Reverse(stake_of(voters)));
        groups
            .iter()
            .map(|(label, voters)| format!("{label}: {}", self.weigh(voters)))
            .collect()
    }

    fn next(&self) -> String {
        match &self.out {
            Some(out) => format!(
                "The plan is in {out}, with {}. To check it, audit the dump and {out} together.",
                count(self.placeholders, "placeholder checkpoint")
            ),
            None if !self.known => "Nothing was written. Add the data that is named below.".into(), None if self.can_recover => "--out DIR writes the plan as tables.".into(),
            None => "Nothing was written. Finality can resume here only if enough of those locked out accept being slashed, or once exits or the inactivity leak have shrunk their share.".into(),
        }
    }
}
