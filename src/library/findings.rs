//! The findings of a [`Report`], as types that can be promised for good. Stakes are in the dump's
//! own unit, which on Ethereum is Gwei.

use std::path::Path;

use super::tables::Tabular;
use crate::analysis::forks::Case;
use crate::base::error::Result;
use crate::model::{Checkpoint, Notes};
use crate::report::{self, Report};

/// An assumption made, a check not made, or something missing.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Note {
    /// It never changes, unlike the text.
    pub code: String,
    /// Something is missing that could change the findings, so the result is incomplete.
    pub lack: bool,
    /// A sentence.
    pub text: String,
}

pub(super) fn notes(notes: &Notes) -> Vec<Note> {
    let notes = notes.iter().map(|note| Note {
        code: note.code().into(),
        lack: note.is_lack(),
        text: note.to_string(),
    });
    notes.collect()
}

/// The votes for one source and target.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Link {
    /// The checkpoint that the votes build on.
    pub source: Checkpoint,
    /// The checkpoint that they would justify.
    pub target: Checkpoint,
    /// How many validators voted for it.
    pub voters: u64,
    /// Their stake at the target.
    pub stake: u128,
    /// All stake at the target.
    pub total_stake: u128,
    /// Whether they hold two thirds of it.
    pub supermajority: bool,
}

/// A slashing rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Offence {
    /// Two different votes for one target height.
    DoubleVote,
    /// A vote whose source and target enclose those of another.
    SurroundVote,
}

/// Two conflicting finalized checkpoints, and who is to blame.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Fork {
    /// The lower of the two, or either at equal heights.
    pub left: Checkpoint,
    /// The other.
    pub right: Checkpoint,
    /// The rule that `links` break. `None` if the sides rest on different anchors, and none is.
    pub offence: Option<Offence>,
    /// A supermajority link of the left side, then one of the right. Empty without an offence.
    pub links: Vec<Link>,
    /// Those who voted for both links. After enough churn there can be none.
    pub culprits: Vec<String>,
    /// For each culprit, the lesser of its stakes at the two targets, summed.
    pub culprit_stake: u128,
    /// What `culprit_stake` was sure to reach, given the churn since the branches parted.
    pub bound: Option<u128>,
}

/// More than four heights without finality.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Stall {
    /// An anchor, or the last finalized checkpoint before it.
    pub from: Checkpoint,
    /// The next finalized checkpoint, or else the branch's tip.
    pub to: Checkpoint,
    /// Whether `to` is still not finalized.
    pub ongoing: bool,
}

/// Whether one branch can finalize again with no one slashed.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Liveness {
    /// The branch's tip.
    pub head: Checkpoint,
    /// Its highest justified ancestor.
    pub justified: Checkpoint,
    /// The stake that can vote from there without an offence.
    pub free_stake: u128,
    /// All stake at the tip.
    pub total_stake: u128,
    /// `None` if the answer rests on what the dump lacks.
    pub can_recover: Option<bool>,
}

/// Two votes or blocks that the data shows to be neither guilty nor innocent. It accuses no one.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Undecided {
    /// Its index where that is known, else its key or name.
    pub validator: String,
    /// The source and target of each vote. Empty if the pair is of blocks.
    pub votes: Vec<(Checkpoint, Checkpoint)>,
    /// What is in doubt, and which data would settle it.
    pub reason: String,
}

fn link(link: &report::Link) -> Link {
    Link {
        source: link.source.clone(),
        target: link.target.clone(),
        voters: link.voters,
        stake: link.stake.0,
        total_stake: link.total_stake.0,
        supermajority: link.supermajority,
    }
}

impl Report {
    /// [`Self::notes`], each with its code.
    pub fn coded_notes(&self) -> Vec<Note> {
        notes(&self.notes)
    }

    /// Every voted link between known checkpoints.
    pub fn links(&self) -> impl Iterator<Item = Link> {
        self.links.iter().map(link)
    }

    /// One for each pair of conflicting finalized checkpoints with one last finalized ancestor.
    pub fn forks(&self) -> impl Iterator<Item = Fork> {
        self.forks.iter().map(|fork| Fork {
            left: fork.left.clone(),
            right: fork.right.clone(),
            offence: match fork.case {
                Case::Double => Some(Offence::DoubleVote),
                Case::Surround => Some(Offence::SurroundVote),
                Case::Unexplained => None,
            },
            links: fork.links.iter().map(link).collect(),
            culprits: fork.culprits.iter().map(ToString::to_string).collect(),
            culprit_stake: fork.culprit_stake.0,
            bound: fork.bound.as_ref().map(|bound| bound.stake.0),
        })
    }

    /// On every branch, past and ongoing.
    pub fn stalls(&self) -> impl Iterator<Item = Stall> {
        self.stalls.iter().map(|stall| Stall {
            from: stall.from.clone(),
            to: stall.to.clone(),
            ongoing: stall.ongoing,
        })
    }

    /// One for each branch that descends from an anchor.
    pub fn liveness(&self) -> impl Iterator<Item = Liveness> {
        self.liveness.iter().map(|leaf| Liveness {
            head: leaf.head.clone(),
            justified: leaf.justified.clone(),
            free_stake: leaf.free_stake.0,
            total_stake: leaf.total_stake.0,
            can_recover: leaf.known.then_some(leaf.can_recover),
        })
    }

    /// The pairs that the data cannot settle.
    pub fn undecided(&self) -> impl Iterator<Item = Undecided> {
        self.undecided.iter().map(|pair| Undecided {
            validator: pair.validator.to_string(),
            votes: pair
                .votes
                .iter()
                .map(|vote| (vote.data.source.clone(), vote.data.target.clone()))
                .collect(),
            reason: pair.reason.to_string(),
        })
    }

    /// Writes each list as a tidy CSV table, as `--tables` does.
    ///
    /// # Errors
    /// If the folder or a file cannot be written.
    pub fn save_tables(&self, folder: impl AsRef<Path>) -> Result<()> {
        self.write_tables(folder.as_ref())
    }
}
