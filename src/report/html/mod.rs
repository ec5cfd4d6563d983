//! The report as one self-contained page. Each module lays out a part; `templates/audit/` draws it.

mod branches;
mod columns;
mod fit;
mod forks;
mod offenders;
mod shares;
mod spans;
mod summary;
mod tree;

use std::cmp::Reverse;
use std::io::{self, Write};

use askama::Template;

use super::prose::contrast;
use super::{Liveness, Proposer, Report, Stall, Undecided, text};
use crate::analysis::chain::{Agreement, Comparison};
use crate::model::{InputFile, Note, RecordedAs};
use crate::support::words::{count, grouped, some_of};
use branches::Branches;
use fit::{Excerpt, Percent, name, sentence};

/// Forks that are explained and drawn.
const FORKS: usize = 10;
/// Entries in a list of sentences.
const SENTENCES: usize = 20;
/// Rows in any table but the offenders'.
const ROWS: usize = 200;

#[derive(Template)]
#[template(path = "audit/page.html")]
struct Page<'a> {
    report: &'a Report,
    summary: summary::Summary,
    missing: Excerpt<&'a Note>,
    tree: Option<tree::Drawing>,
    shares: Option<shares::Charts>,
    stalls: Excerpt<&'a Stall>,
    forks: Excerpt<forks::Card<'a>>,
    offenders: offenders::Offenders<'a>,
    proposers: Excerpt<&'a Proposer>,
    undecided: Excerpt<&'a Undecided>,
    leaves: Excerpt<&'a Liveness>,
    chain: Excerpt<&'a Comparison>,
    inputs: Excerpt<&'a InputFile>,
    assumed: Excerpt<&'a Note>,
}

pub(super) fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    let forks = Excerpt::of(&report.forks, FORKS);
    let branches = Branches::of(report, &forks.shown);
    let (missing, assumed): (Vec<_>, Vec<_>) =
        report.notes.iter().partition(|note| note.incomplete);
    let page = Page {
        report,
        summary: summary::Summary::of(report),
        missing: Excerpt::of(missing, ROWS),
        tree: tree::Drawing::of(report, &branches, &forks.shown),
        shares: shares::Charts::of(report, &branches),
        stalls: Excerpt::least(&report.stalls, SENTENCES, |stall| {
            Reverse((stall.ongoing, stall.to.height.above(stall.from.height)))
        }),
        forks: forks.map(|fork| forks::Card::of(report, fork)),
        offenders: offenders::Offenders::of(report),
        proposers: Excerpt::of(&report.proposers, ROWS),
        undecided: Excerpt::least(&report.undecided, ROWS, |pair| pair.reason),
        leaves: Excerpt::least(&report.liveness, SENTENCES, |leaf| {
            Reverse(leaf.head.height)
        }),
        chain: Excerpt::least(&report.chain, ROWS, |row| Reverse(row.agreement)),
        inputs: Excerpt::of(&report.inputs, ROWS),
        assumed: Excerpt::of(assumed, ROWS),
    };
    page.write_into(out)
}

impl Page<'_> {
    fn undecided_by_reason(&self) -> impl Iterator<Item = &[&Undecided]> {
        self.undecided.shown.chunk_by(|a, b| a.reason == b.reason)
    }

    fn chain_is_flagged(&self) -> bool {
        let mut rows = self.chain.shown.iter();
        rows.any(|row| row.agreement == Agreement::Flagged)
    }
}

fn status(status: &Option<RecordedAs>) -> &'static str {
    match status {
        Some(RecordedAs::Finalized) => "finalized",
        Some(RecordedAs::Justified) => "justified",
        None => "no",
    }
}

fn contents(input: &InputFile) -> String {
    let held = input.records.iter().filter(|(_, number)| **number > 0);
    match some_of(held.map(|(noun, number)| count(number, noun)), 8) {
        nothing if nothing.is_empty() => "no records".into(),
        listed => listed,
    }
}

fn finalized(report: &Report) -> String {
    text::latest(report, |node| node.finalized)
}

fn anchors(report: &Report) -> String {
    some_of(report.anchors.iter().map(|anchor| anchor.short()), 8)
}
