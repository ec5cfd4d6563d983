//! Exit codes, and the `--fail-on` flag that picks one.

use clap::{Args, ValueEnum};

use crate::model::Verdict;
use crate::report::batch::Outline;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Exit {
    /// The job ran, whatever it found.
    Done = 0,
    /// `--fail-on` was met, a trace is invalid, or there is no recovery plan.
    Failed = 1,
    BadInput = 2,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Condition {
    /// Any offence, or a fork
    Slashable,
    /// Conflicting finalized checkpoints
    Fork,
    /// More than 4 heights without finality
    Stall,
    /// Input was skipped, or is missing
    Incomplete,
    /// A pair that the data cannot settle
    Undecided,
    /// Finality was not checked
    Unchecked,
}

#[derive(Args, Debug)]
pub(super) struct FailOn {
    /// Exit with 1 on any of these findings
    #[arg(long, value_delimiter = ',', value_name = "FINDINGS")]
    fail_on: Vec<Condition>,
}

impl FailOn {
    pub(super) fn exit(&self, found: &Outline) -> Exit {
        let met = |condition: &Condition| match condition {
            Condition::Slashable => found.verdict != Verdict::Clean,
            Condition::Fork => found.verdict == Verdict::Fork,
            Condition::Stall => found.stalls > 0,
            Condition::Incomplete => !found.complete,
            Condition::Undecided => found.undecided > 0,
            Condition::Unchecked => !found.finality_checked,
        };
        if self.fail_on.iter().any(met) {
            Exit::Failed
        } else {
            Exit::Done
        }
    }
}
