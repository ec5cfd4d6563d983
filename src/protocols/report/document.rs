//! A protocol audit in words. The conflict and its culprits come first.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::io::{self, Write};

use super::audit::Audit;
use super::findings::{
    Finality, Findings, Fork, Moment, Name, Offender, Settlement, Theory, WithQuorum,
};
use super::{drawing, figure};
use crate::base::words::{count, grouped, some_of};
use crate::model::{Notes, Status, Verdict};
use crate::render::{
    Axis, Cell, Chart, Colour, Document, Fact, Format, Keep, Medium, Records, Render, Section,
    Series, Table, Tone, optional,
};

impl Render for Audit {
    const FORMATS: &[Format] = &[
        Format::Text,
        Format::Json,
        Format::Csv,
        Format::Html,
        Format::Dot,
    ];

    fn document(&self, medium: Medium) -> Document {
        let tone = match self.status {
            Status::Clean => Tone::Good,
            Status::Fork | Status::Slashable => Tone::Bad,
            _ => Tone::Warning,
        };
        let (facts, conflict, rest) = match &self.findings {
            Findings::Bft(found) => (found.facts(), found.conflicts(medium), vec![found.blocks()]),
            Findings::LongestChain(found) => (found.facts(), found.conflict(), found.sections()),
        };
        let accused = Fact::new(
            "Offenders",
            grouped(self.summary().offenders),
            format!("of {}", count(self.nodes, "node")),
        );
        let tree =
            (medium == Medium::Page).then(|| Section::new("Block tree").figure(figure::tree(self)));
        let document = Document::new(tone, self.status.name(), self.headline())
            .lead([self.subject()])
            .facts(facts.into_iter().chain([accused]))
            .sections([conflict, self.offences()])
            .sections(tree)
            .sections(rest);
        with_notes(document, &self.notes)
    }

    fn records(&self) -> Option<Records<'_>> {
        let row = |offender: &Offender| {
            let file = |at: usize| optional(self.places(offender).nth(at).map(|place| place.0));
            let line = |at: usize| optional(offender.evidence.get(at));
            [
                offender.validator.to_string(),
                offender.rule.into(),
                line(0),
                line(1),
                offender.detail.clone(),
                file(0),
                file(1),
            ]
        };
        let header = [
            "validator",
            "rule",
            "first_line",
            "second_line",
            "detail",
            "first_file",
            "second_file",
        ];
        Some(Records::new(header, self.offenders.iter().map(row)))
    }

    fn remarks(&self) -> Vec<String> {
        // An empty table must not pass for a clean bill.
        let headline = format!("{}: {}", self.status.name().to_uppercase(), self.headline());
        let notes = self.notes.sentences().map(|note| format!("note: {note}"));
        [headline].into_iter().chain(notes).collect()
    }

    fn dot(&self, out: &mut dyn Write) -> io::Result<()> {
        drawing::write_dot(self, &self.headline(), out)
    }
}

pub(crate) fn with_notes(document: Document, notes: &Notes) -> Document {
    let sentences = |lack| {
        let chosen = notes.iter().filter(|note| note.is_lack() == lack);
        chosen.map(ToString::to_string).collect()
    };
    document.notes(sentences(true), sentences(false))
}

impl Audit {
    fn headline(&self) -> String {
        let safety = match (&self.findings, self.verdict == Verdict::Fork) {
            (Findings::Bft(_), true) => "conflicting blocks are final".into(),
            (Findings::Bft(_), false) => "no final blocks conflict".into(),
            (Findings::LongestChain(found), is_fork) => format!(
                "a confirmation depth of {} was {}: this run needed {}",
                found.k,
                if is_fork { "not safe" } else { "safe" },
                found.safe_depth
            ),
        };
        match self.summary().offenders {
            0 => format!("{safety}, and no node provably broke a rule"),
            offenders => format!(
                "{safety}, and {} of {} provably broke a rule",
                grouped(offenders),
                count(self.nodes, "node")
            ),
        }
    }

    fn subject(&self) -> String {
        let (nodes, blocks) = (
            count(self.nodes, "node"),
            count(self.tree.declared().count(), "block"),
        );
        let files = some_of(self.files.0.iter().map(|file| &file.name), 3);
        format!(
            "{}, from {files}: {nodes}, {blocks}.",
            self.protocol.title()
        )
    }

    fn offences(&self) -> Section {
        let row = |found: &Offender| {
            let line = |(at, line): (usize, &u64)| {
                found
                    .files
                    .get(at)
                    .map_or(line.to_string(), |file| format!("{file}:{line}"))
            };
            let lines = some_of(found.evidence.iter().enumerate().map(line), 2);
            Vec::from([&*found.validator, found.rule, &found.detail, &lines].map(Cell::from))
        };
        let header = ["node", "rule", "what it signed", "lines"];
        Section::new("Offenders").table(Table::new(&header, self.offenders.iter().map(row)))
    }
}

impl Finality {
    fn with_quorum(&self) -> (&'static str, &[Name]) {
        match &self.with_quorum {
            WithQuorum::Notarized(names) => ("Notarized", names),
            WithQuorum::Certified(names) => ("Certified", names),
        }
    }

    fn facts(&self) -> Vec<Fact> {
        let (word, names) = self.with_quorum();
        vec![
            Fact::new("Forks", grouped(self.fork_count), "pairs of final siblings"),
            Fact::new("Final", grouped(self.finalized.len()), "blocks"),
            Fact::new(word, grouped(names.len()), "blocks"),
        ]
    }

    fn conflicts(&self, medium: Medium) -> Section {
        let room = if medium == Medium::Page { 20 } else { 3 };
        let shown = &self.forks[..self.forks.len().min(room)];
        let rest = self.fork_count - shown.len();
        let rest =
            (rest > 0).then(|| format!("… and {} more; --format json has them.", grouped(rest)));
        let section = Section::headed("forks", "Fork", "The conflict and its culprits");
        shown
            .iter()
            .fold(section, |section, fork| self.explain(section, fork))
            .aside(rest)
    }

    fn explain(&self, section: Section, fork: &Fork) -> Section {
        let heading = format!(
            "{} and {} are both final, and part after {}.",
            fork.left, fork.right, fork.ancestor
        );
        let (stake, total) = (fork.culprit_stake, self.total_stake);
        if fork.quorums.is_empty() {
            return section.subheading(heading).text([fork.reason.clone()]);
        }
        let culprits = format!(
            "Culprits, by {}: {}. They hold {} of {} ({}); any fork must name at least {}.",
            fork.case,
            some_of(&fork.culprits, 12),
            grouped(stake),
            grouped(total),
            stake.percent_of(total),
            grouped(fork.bound.stake)
        );
        let signers = fork.quorums.iter().map(|quorum| {
            format!(
                "Signers of {}: {}",
                quorum.signed,
                some_of(&quorum.signers, 12)
            )
        });
        section
            .subheading(heading)
            .text([culprits, fork.reason.clone()])
            .list(signers)
    }

    fn blocks(&self) -> Section {
        let latest = |(label, names): (&str, &[Name])| {
            let (older, shown) = names.split_at(names.len().saturating_sub(8));
            let more = match (older, shown) {
                (_, []) => "none",
                ([], _) => "",
                _ => "…, ",
            };
            format!(
                "{label} ({}): {more}{}",
                grouped(names.len()),
                shown.join(", ")
            )
        };
        Section::new("Blocks")
            .list([("Final", &self.finalized[..]), self.with_quorum()].map(latest))
    }
}

impl Settlement {
    fn facts(&self) -> Vec<Fact> {
        vec![
            Fact::new(
                "Safe depth",
                grouped(self.safe_depth),
                format!("against k = {}", self.k),
            ),
            Fact::new("Reorgs", grouped(self.reorgs.len()), "at all nodes"),
        ]
    }

    fn conflict(&self) -> Section {
        let words = self.divergence.iter().map(|found| {
            let [a, b] = found
                .ledgers
                .each_ref()
                .map(|seen| format!("{} had {} at {}", seen.node, seen.tip, seen.at));
            format!(
                "{a}, and {b}. They part after {}, at a depth of {}.",
                found.ancestor, found.depth
            )
        });
        Section::headed("conflict", "Conflict", "The deepest conflict").text(words)
    }

    fn sections(&self) -> Vec<Section> {
        let mut deepest = Vec::from_iter(&self.reorgs);
        deepest.sort_by_key(|reorg| Reverse(reorg.depth));
        let reorgs = deepest.iter().map(|reorg| {
            vec![
                reorg.depth.into(),
                (&reorg.node).into(),
                (&reorg.at).into(),
                (&reorg.from).into(),
                (&reorg.to).into(),
            ]
        });
        let unusable = [("Orphans", &self.orphans), ("Invalid", &self.invalid)];
        let unusable = unusable.into_iter().filter(|kind| !kind.1.is_empty());
        let ledgers = if self.agree {
            "Last ledgers: all agree"
        } else {
            "Last ledgers"
        };
        let sections = [
            Section::headed("reorgs", "Reorgs", "Reorgs, deepest first")
                .charts(self.chart())
                .table(Table::new(&[">depth", "node", "at", "from", "to"], reorgs)),
            Section::headed("ledgers", "Ledgers", ledgers).list(self.ledgers.in_words()),
            Section::headed("unusable", "Unusable", "Blocks that no ledger can use")
                .list(unusable.map(|(kind, names)| format!("{kind}: {}", some_of(names, 12)))),
        ];
        sections
            .into_iter()
            .chain(self.theory.as_ref().map(Theory::section))
            .collect()
    }

    fn chart(&self) -> Option<Chart> {
        let (mut deepest, mut unit) = (BTreeMap::new(), "");
        for (reorg, nth) in self.reorgs.iter().zip(1..) {
            let time;
            (unit, time) = match reorg.at {
                Moment::Line { line, file: None } => ("line", line),
                // The lines of several files have no common order.
                Moment::Line { .. } => ("reorg", nth),
                Moment::Slot { slot } => ("slot", slot),
            };
            let depth = deepest.entry(time).or_default();
            *depth = reorg.depth.max(*depth);
        }
        let top = self.k.max(*deepest.values().max()?) as f64 + 1.0;
        let across = Axis::new(unit, *deepest.keys().next()?..=*deepest.keys().next_back()?);
        let series = [
            ("within k", Colour::Nth(0), false),
            ("deeper than k", Colour::Bad, true),
        ]
        .map(|(name, colour, is_deep)| {
            let point = |(time, depth): (&u64, &u64)| {
                (
                    *time,
                    if (*depth > self.k) == is_deep {
                        *depth as f64
                    } else {
                        0.0
                    },
                )
            };
            Series {
                name: name.into(),
                colour,
                points: deepest.iter().map(point).collect(),
            }
        });
        let chart = Chart::bars(
            "Reorg depths over time",
            across,
            series.into_iter().rev().collect(),
            Keep::Highest,
        );
        let name = format!("the confirmation depth, k = {}", self.k);
        Some(
            chart
                .up("depth in blocks", top, "")
                .threshold(self.k as f64, "k", name),
        )
    }
}

impl Theory {
    fn section(&self) -> Section {
        let [lucky, supers, adversarial] =
            [self.lucky_slots, self.super_slots, self.adversarial_slots].map(grouped);
        let properties = [
            ("synchronous", "Synchrony", self.synchronous),
            ("growth", "Chain growth", self.theorems.growth),
            ("quality", "Chain quality", self.theorems.quality),
            (
                "common_prefix",
                "Common prefix",
                self.theorems.common_prefix,
            ),
        ];
        let outcome = |(property, title, held): (_, _, Option<bool>)| match self
            .violations
            .iter()
            .find(|found| found.property == property)
        {
            Some(found) => format!("{title} FAILED. {}", found.detail),
            None if held.is_none() => {
                format!("{title} is unknown: the logs lack views that it needs.")
            }
            None => format!("{title} held."),
        };
        let broken = "All four hold on any run that the rules allow, so this one broke the model's assumptions.";
        Section::headed("theorems", "Theorems", "Slots and theorems")
            .text([
                format!("An honest node won {lucky} slots, and exactly one won {supers}; a dishonest one won {adversarial}."),
                format!("A block at least {} old in one honest ledger that the logs show stayed in all of them.", count(self.safe_slots, "slot")),
            ])
            .list(properties.map(outcome))
            .text(self.violations.first().map(|_| broken.into()))
    }
}
