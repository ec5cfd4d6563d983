//! What the input speaks for. Absent data is no evidence, so a claim that rests on absence has to
//! ask here first.

use foldhash::HashSet;

use super::checkpoint::{Checkpoint, Height};
use super::spans::Spans;

/// The answer to a question that the data may be unable to settle.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Answer {
    Yes,
    No,
    Unknown,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Coverage {
    /// The target heights that have a vote.
    pub voted: Spans,
    /// The heights whose votes were seen: those that have some, and those for which every block
    /// that could hold one was read.
    pub seen: Spans,
    /// Heights that are known to have votes which were not read.
    pub unread: Spans,
    /// The epoch of the last block that was read whole. The chain may have no later votes yet.
    pub last_body: Option<Height>,
    /// For each missing block, the lowest height known after it. Ascending.
    pub gaps: Vec<Height>,
    /// The chain justified these and the votes here do not, so some of their votes are missing.
    pub unconfirmed: HashSet<Checkpoint>,
    /// Ascending: a node still had nothing above the first height finalized at the second.
    pub waits: Vec<(Height, Height)>,
    /// An anchor at or below this height is where the input takes up the chain.
    pub start: Height,
}

impl Coverage {
    pub(crate) fn first_voted(&self) -> Option<Height> {
        self.voted.iter().next().map(|(first, _)| first)
    }

    /// The heights between the first vote and the last whose votes were not seen.
    pub(crate) fn unseen(&self) -> Spans {
        self.voted.holes().without(&self.seen)
    }

    /// Whether the votes of all heights above `low`, up to `high`, were seen.
    pub(crate) fn spans(&self, low: Height, high: Height) -> bool {
        self.seen.end_of_run(low.plus(1)) >= Some(high)
    }

    /// Whether the chain may go on, out of sight, above a leaf of this height.
    pub(crate) fn has_gap_above(&self, leaf: Height) -> bool {
        self.gaps.last().is_some_and(|gap| *gap > leaf)
    }
}
