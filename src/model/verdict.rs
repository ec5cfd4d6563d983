//! The worst thing that an audit found, in any protocol.

use serde::Serialize;

/// The worst thing found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, schemars::JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Verdict {
    /// No offence and no fork in the votes that were read.
    Clean,
    /// Someone broke a slashing rule, and finality did not fork.
    Slashable,
    /// Two conflicting checkpoints are finalized.
    Fork,
}

impl Verdict {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Clean => "clean",
            Self::Slashable => "slashable",
            Self::Fork => "fork",
        }
    }
}

/// The first word of a report: the first of these that holds. Only `Clean` is an all-clear.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, schemars::JsonSchema)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Status {
    /// Two conflicting checkpoints are finalized.
    Fork,
    /// Someone broke a slashing rule.
    Slashable,
    /// A stall is ongoing.
    Stalled,
    /// It is known that no branch can finalize again without a slashable vote.
    Stuck,
    /// Something is missing that could change the findings.
    Incomplete,
    /// The data cannot settle some pair of votes or blocks.
    Undecided,
    /// None of the above.
    Clean,
}

/// All that decides a [`Status`].
#[derive(Clone, Copy)]
pub(crate) struct Outcome {
    pub verdict: Verdict,
    pub stalled: bool,
    pub stuck: bool,
    pub complete: bool,
    pub undecided: bool,
}

impl Status {
    pub(crate) fn of(outcome: Outcome) -> Self {
        match outcome.verdict {
            Verdict::Fork => Self::Fork,
            Verdict::Slashable => Self::Slashable,
            Verdict::Clean if outcome.stalled => Self::Stalled,
            Verdict::Clean if outcome.stuck => Self::Stuck,
            Verdict::Clean if !outcome.complete => Self::Incomplete,
            Verdict::Clean if outcome.undecided => Self::Undecided,
            Verdict::Clean => Self::Clean,
        }
    }

    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Fork => "fork",
            Self::Slashable => "slashable",
            Self::Stalled => "stalled",
            Self::Stuck => "stuck",
            Self::Incomplete => "incomplete",
            Self::Undecided => "undecided",
            Self::Clean => "clean",
        }
    }
}
