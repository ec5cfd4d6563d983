//! The options of an audit.

use crate::input;
use crate::model::{DoubleVoteRule, Height, Pointer};

#[derive(Clone, Debug, Default)]
pub(crate) struct Settings {
    pub input: input::Options,
    pub anchors: Vec<Pointer>,
    /// Blocks that, with all that follows them, are never chosen as a head.
    pub invalid: Vec<Pointer>,
    pub double_vote: DoubleVoteRule,
    /// Verify every signature, and not only those that would accuse someone or show a fork.
    pub verify_all: bool,
    /// Keep every signed pair of aggregates, to choose the fewest slashings from.
    pub keep_signed_pairs: bool,
}

impl Settings {
    /// The height up to which every signature is verified from the start.
    pub(super) fn verify_through(&self) -> Option<Height> {
        self.verify_all.then_some(Height(u64::MAX))
    }
}
