//! `explain`.

use std::ops::Range;
use std::path::PathBuf;

use super::builder::Audit;
use super::result::result;
use crate::analysis::explain::classes::Class;
use crate::audit::explain::{Question, check_tables, diagnose};
use crate::base::error::{Error, Result};
use crate::base::output::{protect_inputs, write_file};
use crate::model::{Checkpoint, Height, HeightRange};
use crate::report::{Report, explain};

/// Why finality stalled on one branch: who is missing, and by how much.
#[derive(Clone, Debug)]
#[must_use]
pub struct Explain {
    pub(crate) dump: Audit,
    pub(crate) question: Question,
    /// Files to write: of those who are absent, and of all who are off target.
    pub(crate) lists: [Option<PathBuf>; 2],
}

impl Explain {
    /// For the dump that `dump` reads, on the branch that the latest votes favour.
    pub fn new(dump: Audit) -> Self {
        Self {
            dump,
            question: Question::default(),
            lists: Default::default(),
        }
    }

    /// The tip of the branch to follow.
    pub fn head(mut self, head: Checkpoint) -> Self {
        self.question.head = Some(head.into());
        self
    }

    /// The kind of label to group by: a column of a table of labels, `withdrawal` or `index`.
    pub fn by(mut self, kind: &str) -> Self {
        self.question.by = Some(kind.into());
        self
    }

    /// Only these target heights.
    pub fn heights(mut self, heights: Range<u64>) -> Self {
        let (start, end) = (Height(heights.start), Height(heights.end));
        self.question.heights = Some(HeightRange { start, end });
        self
    }

    /// Also lists the absent validators in this file, as CSV.
    pub fn save_absent(mut self, file: impl Into<PathBuf>) -> Self {
        self.lists[0] = Some(file.into());
        self
    }

    /// Classes every validator at every voted height of the branch.
    ///
    /// # Errors
    /// If the dump cannot be read, lacks a tree or stakes, or has no such head, kind or heights.
    pub fn run(&self) -> Result<Explanation> {
        if self
            .question
            .heights
            .is_some_and(|range| range.start >= range.end)
        {
            return Err(Error::usage("the range of heights is empty"));
        }
        self.lists
            .iter()
            .flatten()
            .try_for_each(|path| protect_inputs(path, self.dump.inputs()))?;
        let audited = self.dump.examine()?;
        let unused = check_tables(&audited)?;
        let mut diagnosis = diagnose(&audited, &self.question)?;
        diagnosis.notes.extend(unused);
        let explanation = explain::Explanation::of(&Report::of(&audited)?, diagnosis);
        for (path, classes) in self.lists.iter().zip([&Class::ALL[3..], &Class::ALL[1..]]) {
            path.iter().try_for_each(|path| {
                write_file(path, |out| {
                    explanation.validators(&audited, classes).write(out)
                })
            })?;
        }
        Ok(Explanation(explanation))
    }
}

result! {
    /// How the stake voted at each height of a branch, and which labels fell away.
    Explanation(explain::Explanation) with notes
}

/// How the stake voted at one height. The four classes add up to `total_stake`.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Turnout {
    /// On Ethereum, the epoch.
    pub height: u64,
    /// All stake at the branch's checkpoint there.
    pub total_stake: u128,
    /// For the heaviest link into that checkpoint.
    pub on_target: u128,
    /// For that checkpoint, from another source.
    pub wrong_source: u128,
    /// Only for other roots.
    pub other_target: u128,
    /// With no vote at this height in the dump.
    pub absent: u128,
    /// What `on_target` lacks of two thirds.
    pub short_by: u128,
    /// Its votes may not all be in yet.
    pub partial: bool,
}

/// A label whose stake went off target in the last run of short heights.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cause {
    /// `None` for the validators that have no label.
    pub label: Option<String>,
    /// The rise of its stake off target.
    pub stake: u128,
    /// Its largest class: `wrong_source`, `other_target` or `absent`.
    pub how: &'static str,
}

impl Explanation {
    /// The tip of the branch.
    pub fn head(&self) -> &Checkpoint {
        &self.0.diagnosis.head
    }

    /// The kind of label that `causes` are of.
    pub fn by(&self) -> &str {
        &self.0.diagnosis.by
    }

    /// Each height that has votes, ascending.
    pub fn heights(&self) -> impl Iterator<Item = Turnout> {
        self.0.diagnosis.heights.iter().map(|at| {
            let [on_target, wrong_source, other_target, absent] = at.turnout.0.map(|stake| stake.0);
            let (height, total_stake) = (at.height.0, at.turnout.total().0);
            Turnout {
                height,
                total_stake,
                on_target,
                wrong_source,
                other_target,
                absent,
                short_by: at.short_by.0,
                partial: at.partial,
            }
        })
    }

    /// Largest first.
    pub fn causes(&self) -> impl Iterator<Item = Cause> {
        self.0.diagnosis.causes.iter().map(|cause| Cause {
            label: cause.label.as_deref().map(Into::into),
            stake: cause.stake.0,
            how: cause.how.name(),
        })
    }
}
