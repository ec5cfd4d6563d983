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
use super::{CitedVote, Liveness, Proposer, Report, Stall, Undecided, text};
use crate::analysis::chain::{Agreement, Comparison};
use crate::base::words::{count, grouped, some_of};
use crate::model::{InputFile, Note, RecordedAs, VoteData};
use branches::Branches;
use fit::{Excerpt, Percent, name, sentence};

/// Well under the 10 MiB that is promised, so that the page also opens quickly.
const PAGE_BYTES: usize = 6 << 20;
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
    let (missing, assumed): (Vec<_>, Vec<_>) = report.notes.iter().partition(|note| note.is_lack());
    let mut page = Page {
        report,
        summary: summary::Summary::of(report),
        missing: Excerpt::of(missing, ROWS),
        tree: tree::Drawing::of(report, &branches, &forks.shown),
        shares: shares::Charts::of(report, &branches),
        stalls: worst_stalls(report),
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
    // All else is bounded by a count. The names for the search get the room that it leaves.
    let used = page.render().map_err(io::Error::other)?.len();
    page.offenders.add_rosters(PAGE_BYTES.saturating_sub(used));
    page.write_into(out)
}

/// Those that go on, then the longest.
fn worst_stalls(report: &Report) -> Excerpt<&Stall> {
    Excerpt::least(&report.stalls, SENTENCES, |stall| {
        Reverse((stall.ongoing, stall.to.height.above(stall.from.height)))
    })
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

/// A vote with its roots whole, for the search and for hovering.
fn in_full(vote: &CitedVote) -> String {
    let VoteData {
        source,
        target,
        head,
        signing_root,
        ..
    } = &*vote.data;
    let head = head.iter().map(|root| format!(", head {root}"));
    let signed = (signing_root.iter()).map(|root| format!(", signing root {root}"));
    let link = match vote.data.is_record() {
        true => format!("{} → {}", source.height, target.height),
        false => format!("{source} → {target}"),
    };
    name(link + &String::from_iter(head.chain(signed)))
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
