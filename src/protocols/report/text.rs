//! The audit in words, for the terminal and for the HTML page.

use std::fmt;
use std::io::{self, Write};

use anstyle::{AnsiColor, Style};

use super::{Audit, Finality, Findings, Moment, Offender, Settlement, Verdict, WithQuorum};
use crate::base::escape;
use crate::base::words::{count, grouped, percent, some_of};

const SHOWN: usize = 20;

/// Colours text, if colour is wanted.
#[derive(Clone, Copy)]
pub(crate) struct Paint(pub bool);

impl Paint {
    fn with(self, style: Style, text: &str) -> String {
        let style = if self.0 { style.bold() } else { Style::new() };
        format!("{style}{text}{style:#}")
    }

    pub(crate) fn heading(self, text: &str) -> String {
        self.with(Style::new(), text)
    }

    pub(crate) fn good(self, text: &str) -> String {
        self.with(AnsiColor::Green.on_default(), text)
    }

    pub(crate) fn bad(self, text: &str) -> String {
        self.with(AnsiColor::Red.on_default(), text)
    }
}

impl fmt::Display for Moment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(line) => write!(f, "line {line}"),
            Self::Slot(slot) => write!(f, "slot {slot}"),
        }
    }
}

impl Offender {
    pub(super) fn lines(&self) -> String {
        let noun = if self.evidence.len() == 1 {
            "line"
        } else {
            "lines"
        };
        format!("{noun} {}", some_of(&self.evidence, 2))
    }
}

pub(super) type Section = (String, Vec<String>);

impl Audit {
    pub(super) fn verdict_word(&self) -> &'static str {
        match self.verdict {
            Verdict::Clean => "clean",
            Verdict::Slashable => "slashable",
            Verdict::Fork => "fork",
        }
    }

    pub(super) fn headline(&self) -> String {
        let safety = match (&self.findings, self.verdict == Verdict::Fork) {
            (Findings::Bft(_), true) => "Conflicting blocks are final".into(),
            (Findings::Bft(_), false) => "No final blocks conflict".into(),
            (Findings::LongestChain(found), true) => format!(
                "A confirmation depth of {} was not safe: this run needed {}",
                found.k, found.safe_depth
            ),
            (Findings::LongestChain(found), false) => format!(
                "A confirmation depth of {} was safe: this run needed {}",
                found.k, found.safe_depth
            ),
        };
        match self.summary().offenders {
            0 => format!("{safety}, and no node provably broke a rule."),
            offenders => format!(
                "{safety}, and {} of {} provably broke a rule.",
                grouped(offenders),
                count(self.nodes, "node")
            ),
        }
    }

    pub(super) fn subject(&self) -> String {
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

    pub(super) fn sections(&self) -> Vec<Section> {
        let mut sections = match &self.findings {
            Findings::Bft(finality) => finality.sections(),
            Findings::LongestChain(settlement) => settlement.sections(),
        };
        sections.retain(|section| !section.1.is_empty());
        sections
    }
}

/// A screenful of `all` lines, and where the rest are.
fn screenful(lines: impl Iterator<Item = String>, all: usize) -> Vec<String> {
    let rest = (all > SHOWN).then(|| {
        format!(
            "and {} more; --format json has them all",
            grouped(all - SHOWN)
        )
    });
    lines.take(SHOWN).chain(rest).collect()
}

impl Finality {
    fn sections(&self) -> Vec<Section> {
        let latest = |label: &str, names: &[super::Name]| {
            let (older, shown) = names.split_at(names.len().saturating_sub(8));
            let more = if names.is_empty() {
                "none"
            } else if older.is_empty() {
                ""
            } else {
                "…, "
            };
            format!(
                "{label} ({}): {more}{}",
                grouped(names.len()),
                shown.join(", ")
            )
        };
        let with_quorum = match &self.with_quorum {
            WithQuorum::Notarized(names) => latest("Notarized", names),
            WithQuorum::Certified(names) => latest("Certified", names),
        };
        let mut sections = vec![(
            "Blocks".into(),
            vec![with_quorum, latest("Final", &self.finalized)],
        )];
        for fork in self.forks.iter().take(SHOWN) {
            let (stake, total) = (fork.culprit_stake.0, self.total_stake.0);
            let mut lines = vec![fork.reason.clone()];
            lines.extend(fork.quorums.iter().map(|quorum| {
                format!(
                    "Signers of {}: {}",
                    quorum.signed,
                    some_of(&quorum.signers, 12)
                )
            }));
            lines.push(format!(
                "Culprits, by {}: {}",
                fork.case,
                some_of(&fork.culprits, 12)
            ));
            lines.push(format!(
                "They hold {} of {} ({}); any fork must name at least {}.",
                grouped(stake),
                grouped(total),
                percent(stake, total),
                grouped(fork.bound.stake.0)
            ));
            sections.push((
                format!(
                    "Fork after {}: {} and {} are both final",
                    fork.ancestor, fork.left, fork.right
                ),
                lines,
            ));
        }
        sections.push((
            "Further forks".into(),
            screenful(std::iter::empty(), self.fork_count),
        ));
        sections
    }
}

impl Settlement {
    fn sections(&self) -> Vec<Section> {
        let divergence = self.divergence.iter().map(|found| {
            let [a, b] = found
                .ledgers
                .each_ref()
                .map(|seen| format!("{} had {} at {}", seen.node, seen.tip, seen.at));
            format!(
                "{a}, and {b}. They part after {}, at a depth of {}.",
                found.ancestor, found.depth
            )
        });
        let mut deepest: Vec<_> = self.reorgs.iter().collect();
        deepest.sort_by_key(|reorg| std::cmp::Reverse(reorg.depth));
        let reorgs = deepest.iter().map(|reorg| {
            format!(
                "{}, {}: depth {}, from {} to {}",
                reorg.node, reorg.at, reorg.depth, reorg.from, reorg.to
            )
        });
        let unusable = [("Orphans", &self.orphans), ("Invalid", &self.invalid)]
            .into_iter()
            .filter(|kind| !kind.1.is_empty());
        let mut sections = vec![
            (
                format!(
                    "Ledgers ({})",
                    if self.agree {
                        "all agree"
                    } else {
                        "they differ"
                    }
                ),
                self.ledgers.in_words(),
            ),
            ("Deepest conflict".into(), divergence.collect()),
            (
                format!("Reorgs ({}), deepest first", grouped(deepest.len())),
                screenful(reorgs, deepest.len()),
            ),
            (
                "Blocks that no ledger can use".into(),
                unusable
                    .map(|(kind, names)| format!("{kind}: {}", some_of(names, 12)))
                    .collect(),
            ),
        ];
        if let Some(theory) = &self.theory {
            let [lucky, supers, adversarial] = [
                theory.lucky_slots,
                theory.super_slots,
                theory.adversarial_slots,
            ]
            .map(grouped);
            let mut lines = vec![
                format!(
                    "{}: {lucky} lucky, {supers} super, {adversarial} adversarial.",
                    count(theory.slots, "slot")
                ),
                format!(
                    "A block at least {} old in one honest ledger stayed in all of them.",
                    count(theory.safe_slots, "slot")
                ),
            ];
            for (property, title) in [
                ("synchronous", "Synchrony"),
                ("growth", "Chain growth"),
                ("quality", "Chain quality"),
                ("common_prefix", "Common prefix"),
            ] {
                let violation = theory
                    .violations
                    .iter()
                    .find(|found| found.property == property);
                lines.push(violation.map_or(format!("{title} held."), |found| {
                    format!("{title} FAILED. {}", found.detail)
                }));
            }
            lines.extend(theory.violations.first().map(|_| "All four hold on any run that the rules allow, so this one broke the model's assumptions.".into()));
            sections.push(("Slots and theorems".into(), lines));
        }
        sections
    }
}

pub(super) fn write(audit: &Audit, out: &mut dyn Write, paint: Paint) -> io::Result<()> {
    let word = audit.verdict_word().to_uppercase();
    let word = if audit.verdict == Verdict::Clean {
        paint.good(&word)
    } else {
        paint.bad(&word)
    };
    writeln!(
        out,
        "{word}: {}\n{}",
        audit.headline(),
        escape::terminal(&audit.subject())
    )?;
    if !audit.complete {
        writeln!(out, "{}: see the notes below.", paint.bad("INCOMPLETE"))?;
    }
    let offenders = audit.offenders.iter().map(|found| {
        format!(
            "{} {}: {} ({})",
            found.validator,
            found.rule,
            found.detail,
            found.lines()
        )
    });
    let last = [
        (
            "Offenders".into(),
            screenful(offenders, audit.offenders.len()),
        ),
        ("Notes".into(), audit.notes.clone()),
    ];
    for (heading, lines) in audit
        .sections()
        .into_iter()
        .chain(last)
        .filter(|section| !section.1.is_empty())
    {
        writeln!(out, "\n{}", paint.heading(&escape::terminal(&heading)))?;
        for line in lines {
            writeln!(out, "  {}", escape::terminal(&line))?;
        }
    }
    Ok(())
}
