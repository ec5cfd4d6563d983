//! The report's sections on a page. Each module lays out a figure; `templates/audit/` draws it.

mod branches;
mod columns;
mod facts;
mod forks;
mod offenders;
mod shares;
mod spans;
mod tree;

use std::cmp::Reverse;

use askama::Template;

use super::prose::contrast;
use super::{CitedVote, Liveness, Proposer, Report, Undecided, text};
use crate::analysis::chain::{Agreement, Comparison};
use crate::base::words::{count, grouped, some_of};
use crate::model::{InputFile, RecordedAs, VoteData};
use crate::render::fit::{Excerpt, Percent, name, sentence};
use crate::render::{Figure, Section};
use branches::Branches;
pub(super) use facts::facts;

/// For the offenders. All else is bounded by a count, and keeps a page under the 10 MiB that is promised.
const OFFENDER_BYTES: usize = 6 << 20;
/// Forks that are explained and drawn.
const FORKS: usize = 10;
const LEAVES: usize = 20;
/// Rows in any table but the offenders'.
const ROWS: usize = 200;

#[derive(Template)]
#[template(path = "audit/tree.html")]
struct Tree<'a> {
    report: &'a Report,
    tree: Option<tree::Drawing>,
}

#[derive(Template)]
#[template(path = "audit/forks.html")]
struct Forks<'a> {
    report: &'a Report,
    forks: Excerpt<forks::Card<'a>>,
}

#[derive(Template)]
#[template(path = "audit/offenders.html")]
struct Offenders<'a> {
    report: &'a Report,
    offenders: offenders::Offenders<'a>,
}

#[derive(Template)]
#[template(path = "audit/undecided.html")]
struct Unsettled<'a> {
    undecided: Excerpt<&'a Undecided>,
}

#[derive(Template)]
#[template(path = "audit/recovery.html")]
struct Recovery<'a> {
    report: &'a Report,
    leaves: Excerpt<&'a Liveness>,
}

#[derive(Template)]
#[template(path = "audit/chain.html")]
struct Chain<'a> {
    report: &'a Report,
    chain: Excerpt<&'a Comparison>,
}

#[derive(Template)]
#[template(path = "audit/inputs.html")]
struct Inputs<'a> {
    report: &'a Report,
    inputs: Excerpt<&'a InputFile>,
}

#[derive(Template)]
#[template(path = "audit/proposals.html")]
struct Proposals<'a> {
    proposers: Excerpt<&'a Proposer>,
}

pub(super) fn sections(report: &Report) -> Vec<Section> {
    let forks = Excerpt::of(&report.forks, FORKS);
    let branches = Branches::of(report, &forks.shown);
    let tree = tree::Drawing::of(report, &branches, &forks.shown);
    let forks = forks.map(|fork| forks::Card::of(report, fork));
    let offenders = offenders::Offenders::of(report);
    let mut offenders = Offenders { report, offenders };
    // The names for the search get the room that is left.
    let used = offenders.render().map_or(0, |markup| markup.len());
    (offenders.offenders).add_rosters(OFFENDER_BYTES.saturating_sub(used));
    let proposers = Excerpt::of(&report.proposers, ROWS);
    let undecided = Excerpt::least(&report.undecided, ROWS, |pair| pair.reason);
    let leaves = Excerpt::least(&report.liveness, LEAVES, |leaf| Reverse(leaf.head.height));
    let chain = Excerpt::least(&report.chain, ROWS, |row| Reverse(row.agreement));
    let inputs = Excerpt::of(&report.inputs, ROWS);

    let by_height = format!("Checkpoints by {}", report.height_noun());
    let the_forks = if report.forks.len() == 1 {
        "The fork"
    } else {
        "The forks"
    };
    let pairs = count(report.undecided.len(), "pair");
    let unsettled = format!("Undecided: {pairs}, accusing no one");
    vec![
        Section::headed("tree", "Checkpoints", by_height)
            .figure(Figure::of(&Tree { report, tree })),
        shares::section(report, &branches),
        Section::headed("forks", "Fork", the_forks)
            .figure_if(!forks.is_empty(), &Forks { report, forks }),
        Section::new("Offenders").figure(Figure::of(&offenders)),
        Section::headed("proposals", "Double proposals", "Double proposals")
            .figure_if(!proposers.is_empty(), &Proposals { proposers }),
        Section::headed("undecided", "Undecided", unsettled)
            .figure_if(!undecided.is_empty(), &Unsettled { undecided }),
        Section::headed("recovery", "Recovery", "Can finality recover?")
            .figure_if(report.recovery_matters(), &Recovery { report, leaves }),
        Section::headed("chain", "What nodes recorded", "What nodes recorded")
            .figure_if(!chain.is_empty(), &Chain { report, chain }),
        Section::new("Inputs").figure(Figure::of(&Inputs { report, inputs })),
    ]
}

impl Undecided {
    fn two_votes(&self) -> Option<&[CitedVote; 2]> {
        self.votes.as_array()
    }
}

impl Unsettled<'_> {
    fn by_reason(&self) -> impl Iterator<Item = &[&Undecided]> {
        self.undecided.shown.chunk_by(|a, b| a.reason == b.reason)
    }
}

impl Chain<'_> {
    fn is_flagged(&self) -> bool {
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
