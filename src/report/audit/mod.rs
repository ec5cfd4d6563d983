//! The one result type of a Gasper audit. Every format only renders it.

mod build;
mod csv;
mod dot;
mod formats;
mod page;
pub(crate) mod prose;
mod text;

use std::sync::Arc;

use serde::Serialize;

pub(crate) use build::of_findings;

use crate::analysis::chain::Comparison;
use crate::analysis::forks::Case;
use crate::audit::explain::Diagnosis;
use crate::model::Verdict;
use crate::model::{
    Check, Checkpoint, Height, InputFile, Notes, Origin, Root, Stake, Status, ValidatorName,
    VoteData,
};

/// What an audit found. It serializes to the JSON report, which has every detail.
#[derive(Clone, Debug, Serialize)]
pub struct Report {
    pub(crate) format: u32,
    pub(crate) verdict: Verdict,
    pub(crate) status: Status,
    pub(crate) finality_checked: bool,
    #[serde(flatten)]
    pub(crate) notes: Notes,
    pub(crate) anchors: Vec<Checkpoint>,
    pub(crate) justified: Vec<Checkpoint>,
    pub(crate) finalized: Vec<Finalized>,
    pub(crate) forks: Vec<Fork>,
    pub(crate) stalls: Vec<Stall>,
    pub(crate) liveness: Vec<Liveness>,
    #[serde(serialize_with = "crate::render::json::long_list")]
    pub(crate) offenders: Vec<Offender>,
    pub(crate) proposers: Vec<Proposer>,
    pub(crate) undecided: Vec<Undecided>,
    pub(crate) links: Vec<Link>,
    pub(crate) chain: Vec<Comparison>,
    pub(crate) votes: VotesRead,
    pub(crate) network: Option<String>,
    pub(crate) inputs: Vec<InputFile>,
    /// Why the branch that the votes favour is stalled, if it is.
    #[serde(skip)]
    pub(crate) diagnosis: Option<Box<Diagnosis>>,
    /// Parents before children.
    #[serde(skip)]
    pub(crate) tree: Vec<Node>,
    /// What every share of culprits or offenders is of: the larger total of a fork's sides, else the
    /// largest at any checkpoint. Absent if the offenders were never in one set together.
    #[serde(skip)]
    pub(crate) total_stake: Option<Stake>,
    /// Stakes are in Gwei, and heights are epochs.
    #[serde(skip)]
    pub(crate) ethereum: bool,
}

/// A validator with a double vote, a surround vote or both.
#[derive(Clone, Debug, Serialize)]
pub struct Offender {
    pub(crate) validator: ValidatorName,
    pub(crate) label: Option<Arc<str>>,
    /// At the target of its offence.
    pub(crate) stake: Option<Stake>,
    pub(crate) already_slashed: bool,
    /// Of its best evidence.
    pub(crate) signatures: Check,
    pub(crate) double: Option<Box<[CitedVote; 2]>>,
    /// Outer, then inner.
    pub(crate) surround: Option<Box<[CitedVote; 2]>>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct CitedVote {
    #[serde(flatten)]
    pub data: Arc<VoteData>,
    #[serde(flatten)]
    pub origin: Origin,
    pub signature: Check,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Proposer {
    pub validator: ValidatorName,
    pub label: Option<Arc<str>>,
    pub slot: u64,
    pub roots: [Root; 2],
    pub signatures: Check,
    pub origins: [Origin; 2],
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Undecided {
    pub validator: ValidatorName,
    /// Two, or none if the pair is of blocks.
    pub votes: Vec<CitedVote>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub proposals: Option<Box<Proposer>>,
    pub reason: &'static str,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Finalized {
    #[serde(flatten)]
    pub checkpoint: Checkpoint,
    pub k: u64,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Link {
    pub source: Checkpoint,
    pub target: Checkpoint,
    pub voters: u64,
    pub stake: Stake,
    pub total_stake: Stake,
    pub supermajority: bool,
    pub stakes_assumed: bool,
    /// It holds two thirds only by assumed stakes, and justifies nothing.
    pub overruled: bool,
    /// The part of `stake` that was already slashed, which the chain does not count.
    pub slashed_stake: Stake,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Fork {
    pub left: Checkpoint,
    pub right: Checkpoint,
    pub case: Case,
    /// Left's, then right's. Empty if it is unexplained.
    pub links: Vec<Link>,
    pub culprits: Vec<ValidatorName>,
    pub culprit_stake: Stake,
    pub bound: Option<Bound>,
    pub tightest_bound: Option<Bound>,
    /// Voters of both links who cannot be accused.
    #[serde(skip)]
    pub unattributed: usize,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Bound {
    pub reference: Checkpoint,
    pub stake: Stake,
    /// From the reference to the left link's target, then to the right's.
    pub activated: [Stake; 2],
    pub exited: [Stake; 2],
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Stall {
    pub from: Checkpoint,
    pub to: Checkpoint,
    pub ongoing: bool,
    /// Of the heaviest link into each checkpoint on the way, those that fell short.
    pub short_links: u64,
    pub closest: Option<Link>,
    pub weakest: Option<Link>,
    /// The heaviest link into each of the last few checkpoints of an ongoing stall, ascending.
    #[serde(skip)]
    pub latest: Vec<Link>,
}

#[derive(Clone, Debug, Serialize)]
pub(crate) struct Liveness {
    pub head: Checkpoint,
    pub justified: Checkpoint,
    pub free_stake: Stake,
    pub total_stake: Stake,
    pub can_recover: bool,
    /// False if the answer rests on what the dump lacks.
    pub known: bool,
}

/// How much was read.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct VotesRead {
    /// Each validator once for each link.
    pub count: u64,
    pub first_height: Option<Height>,
    pub last_height: Option<Height>,
    pub holes: Vec<Hole>,
}

/// Target heights without a vote, between two that have one.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct Hole {
    pub from: Height,
    /// The next voted height.
    pub to: Height,
}

#[derive(Clone, Debug)]
pub(crate) struct Node {
    pub checkpoint: Checkpoint,
    /// A position in the tree.
    pub parent: Option<usize>,
    pub anchor: bool,
    pub justified: bool,
    pub finalized: bool,
    /// False for a target that only votes speak of.
    pub stands: bool,
}

impl Report {
    /// `Fork`, else `Slashable`, else `Clean`. Read it together with [`Self::is_complete`].
    pub fn verdict(&self) -> Verdict {
        self.verdict
    }

    /// The first word of the report, which also tells of stalls and of what is unknown.
    pub fn status(&self) -> Status {
        self.status
    }

    /// False if input was skipped or is missing, so that something may have been missed. The
    /// [`Self::notes`] say what.
    pub fn is_complete(&self) -> bool {
        self.notes.is_complete()
    }

    /// Every assumption made and every check not made, a sentence each.
    pub fn notes(&self) -> impl Iterator<Item = &str> {
        self.notes.sentences()
    }

    /// Ascending by height.
    pub fn justified(&self) -> impl Iterator<Item = &Checkpoint> {
        self.justified.iter()
    }

    /// Ascending by height.
    pub fn finalized(&self) -> impl Iterator<Item = &Checkpoint> {
        self.finalized.iter().map(|finalized| &finalized.checkpoint)
    }

    /// Indices first, ascending; then keys; then other names.
    pub fn offenders(&self) -> &[Offender] {
        &self.offenders
    }
}

impl Offender {
    /// Its index where that is known, else its key or name.
    pub fn validator(&self) -> String {
        self.validator.to_string()
    }

    /// Whether it cast two different votes for one target height.
    pub fn has_double_vote(&self) -> bool {
        self.double.is_some()
    }

    /// Whether one of its votes surrounds another.
    pub fn has_surround_vote(&self) -> bool {
        self.surround.is_some()
    }
}
