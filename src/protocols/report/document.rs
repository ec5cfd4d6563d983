//! A protocol audit in words. The conflict and its culprits come first.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::io::{self, Write};

use super::audit::Audit;
use super::findings::{
    Finality, Findings, Fork, Moment, Name, Offender, Settlement, Theory, WithQuorum,
};
use super::{drawing, figure};
use crate::base::words::{count, grouped, percent, some_of};
use crate::model::{Notes, Verdict};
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
        let tone = match self.verdict {
            Verdict::Clean if self.notes.is_complete() => Tone::Good,
            Verdict::Clean => Tone::Warning,
            _ => Tone::Bad,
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
        let document = Document::new(tone, self.verdict.name(), self.headline())
            .lead([self.subject()])
            .facts(facts.into_iter().chain([accused]))
            .sections([conflict, self.offences()])
            .sections(tree)
            .sections(rest);
        with_notes(document, &self.notes)
    }

    fn records(&self) -> Option<Records<'_>> {
        let row = |offender: &Offender| {
            let line = |at: usize| optional(offender.evidence.get(at));
            [
                offender.validator.to_string(),
                offender.rule.into(),
                line(0),
                line(1),
                offender.detail.clone(),
            ]
        };
        let header = ["validator", "rule", "first_line", "second_line", "detail"];
        Some(Records::new(header, self.offenders.iter().map(row)))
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
        format!(
            "{} log {}: {nodes}, {blocks}.",
            self.protocol.title(),
            self.file
        )
    }

    fn offences(&self) -> Section {
        let row = |found: &Offender| {
            let lines = some_of(&found.evidence, 2);
            Vec::from([&*found.validator, found.rule, &lines, &found.detail].map(Cell::from))
        };
        let header = ["node", "rule", "lines", "what it signed"];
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
        let (stake, total) = (fork.culprit_stake.0, self.total_stake.0);
        let culprits = format!(
            "Culprits, by {}: {}. They hold {} of {} ({}); any fork must name at least {}.",
            fork.case,
            some_of(&fork.culprits, 12),
            grouped(stake),
            grouped(total),
            percent(stake, total),
            grouped(fork.bound.stake.0)
        );
        let signers = fork.quorums.iter().map(|quorum| {
            format!(
                "Signers of {}: {}",
                quorum.signed,
                some_of(&quorum.signers, 12)
            )
        });
        section
            .subheading(format!(
                "{} and {} are both final, and part after {}.",
                fork.left, fork.right, fork.ancestor
            ))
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
        for reorg in &self.reorgs {
            let time;
            (unit, time) = match reorg.at {
                Moment::Line(line) => ("line", line),
                Moment::Slot(slot) => ("slot", slot),
            };
            let depth = deepest.entry(time).or_default();
            *depth = reorg.depth.max(*depth);
        }
        let top = self.k.max(*deepest.values().max()?) as f64 + 1.0;
        let across = Axis::new(unit, *deepest.keys().next()?..=*deepest.keys().next_back()?);
        let series = Series {
            name: "deepest reorg".into(),
            colour: if self.safe_depth > self.k {
                Colour::Bad
            } else {
                Colour::Nth(0)
            },
            points: deepest
                .into_iter()
                .map(|(time, depth)| (time, depth as f64))
                .collect(),
        };
        let chart = Chart::bars(
            "Reorg depths over time",
            across,
            vec![series],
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
            ("synchronous", "Synchrony"),
            ("growth", "Chain growth"),
            ("quality", "Chain quality"),
            ("common_prefix", "Common prefix"),
        ];
        let outcome = |(property, title)| match self
            .violations
            .iter()
            .find(|found| found.property == property)
        {
            Some(found) => format!("{title} FAILED. {}", found.detail),
            None => format!("{title} held."),
        };
        let broken = "All four hold on any run that the rules allow, so this one broke the model's assumptions.";
        Section::headed("theorems", "Theorems", "Slots and theorems")
            .text([
                format!("An honest node won {lucky} slots, and exactly one won {supers}; a dishonest one won {adversarial}."),
                format!("A block at least {} old in one honest ledger stayed in all of them.", count(self.safe_slots, "slot")),
            ])
            .list(properties.map(outcome))
            .text(self.violations.first().map(|_| broken.into()))
    }
}
