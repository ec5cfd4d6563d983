//! The worst thing that an audit found, in any protocol.

use serde::Serialize;

/// The worst thing found.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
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
