//! Finds, among one node's signatures, the pair that breaks a rule and has the smallest lines.

use std::sync::Arc;

use super::format::{Block, Files, Header, Line, Node};
use super::report::Offender;

/// A signature on a block in an epoch, round or slot.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Signed {
    pub rank: u64,
    pub block: Block,
    pub line: Line,
}

/// Sorts by rank, and keeps the first line of each signature.
pub(super) fn tidy(signatures: &mut Vec<Signed>) {
    signatures.sort_unstable();
    signatures.dedup_by_key(|signed| (signed.rank, signed.block));
}

/// Two different blocks of one rank, among signatures that have been tidied.
pub(super) fn double(signatures: &[Signed]) -> Option<[Signed; 2]> {
    let ranks = signatures.chunk_by(|a, b| a.rank == b.rank);
    let pairs = ranks.filter(|rank| rank.len() > 1).map(|rank| {
        let mut rank = rank.to_vec();
        rank.sort_by_key(|signed| signed.line);
        [rank[0], rank[1]]
    });
    pairs.min_by_key(|[first, second]| (first.line, second.line))
}

/// The earliest of the signatures that break a rule alone.
pub(super) fn single(signatures: &[Signed], breaks: impl Fn(Signed) -> bool) -> Option<Signed> {
    let broken = signatures.iter().copied().filter(|signed| breaks(*signed));
    broken.min_by_key(|signed| signed.line)
}

/// A signature that shows its signer at `level` at some `time`.
#[derive(Clone, Copy, Debug)]
pub(super) struct Level {
    pub time: u64,
    pub level: u64,
    pub signed: Signed,
}

/// One of `before`, and one of `after` that is no earlier but has a lower level.
/// Both lists are in order of time.
pub(super) fn regression(before: &[Level], after: &[Level]) -> Option<[Level; 2]> {
    // The smallest pair holds the smallest line that is in any pair: one sweep for each side.
    let mut first_after = None::<Level>;
    let (mut earlier, mut highest) = (before.iter().peekable(), 0);
    for late in after {
        while let Some(early) = earlier.next_if(|early| early.time <= late.time) {
            highest = highest.max(early.level);
        }
        if late.level < highest && first_after.is_none_or(|a| late.signed.line < a.signed.line) {
            first_after = Some(*late);
        }
    }
    let mut first_before = None::<Level>;
    let (mut later, mut lowest) = (after.iter().rev().peekable(), u64::MAX);
    for early in before.iter().rev() {
        while let Some(late) = later.next_if(|late| early.time <= late.time) {
            lowest = lowest.min(late.level);
        }
        if lowest < early.level && first_before.is_none_or(|b| early.signed.line < b.signed.line) {
            first_before = Some(*early);
        }
    }
    let (first_before, first_after) = (first_before?, first_after?);
    let pairs = after.iter().map(|late| [first_before, *late]);
    let pairs = pairs.chain(before.iter().map(|early| [*early, first_after]));
    let pairs = pairs.filter(|[early, late]| early.time <= late.time && late.level < early.level);
    pairs.min_by_key(|[a, b]| {
        (
            a.signed.line.min(b.signed.line),
            a.signed.line.max(b.signed.line),
        )
    })
}

/// Collects offenders. Callers go through nodes in header order, and rules by name.
pub(super) struct Offenders<'a> {
    header: &'a Header,
    files: &'a Files,
    pub found: Vec<Offender>,
}

impl<'a> Offenders<'a> {
    pub(super) fn new(header: &'a Header, files: &'a Files) -> Self {
        let found = Vec::new();
        Self {
            header,
            files,
            found,
        }
    }

    pub(super) fn accuse(
        &mut self,
        node: Node,
        rule: &'static str,
        proof: &[Signed],
        detail: String,
    ) {
        let mut evidence: Vec<_> = proof.iter().map(|signed| signed.line).collect();
        evidence.sort_unstable();
        evidence.dedup();
        self.found.push(Offender {
            validator: Arc::clone(self.header.name(node)),
            rule,
            evidence: evidence.iter().map(|line| line.number.into()).collect(),
            files: evidence
                .iter()
                .filter_map(|line| self.files.name_if_several(*line))
                .collect(),
            detail,
        });
    }
}
