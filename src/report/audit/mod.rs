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
use crate::base::words::Unit;
use crate::ethereum::clock::Clock;
use crate::model::Verdict;
use crate::model::{
    Check, Checkpoint, Height, InputFile, Notes, Origin, Root, Stake, Status, ValidatorName,
    VoteData,
};

/// What an audit found. It serializes to the JSON report, which has every detail.
#[derive(Clone, Debug, Serialize, schemars::JsonSchema)]
pub struct Report {
    /// The version of this layout. Adding a key does not change it.
    pub(crate) format: u32,
    /// `fork` if two conflicting checkpoints are finalized; else `slashable` if `offenders` or
    /// `proposers` names anyone; else `clean`. Read it together with `complete`.
    pub(crate) verdict: Verdict,
    pub(crate) status: Status,
    /// False if the dump lacks the tree, the stakes or an anchor. Empty `justified`, `finalized`,
    /// `forks`, `stalls` and `liveness` then say nothing about the chain.
    pub(crate) finality_checked: bool,
    #[serde(flatten)]
    pub(crate) notes: Notes,
    /// The checkpoints that were taken as justified without a link.
    pub(crate) anchors: Vec<Checkpoint>,
    /// The anchors, and each target of a supermajority link from a justified source. Ascending by
    /// height.
    pub(crate) justified: Vec<Checkpoint>,
    /// The finalized checkpoints, ascending by height.
    pub(crate) finalized: Vec<Finalized>,
    /// One for each two conflicting finalized checkpoints that have the same nearest finalized proper
    /// ancestor, or that both have none.
    pub(crate) forks: Vec<Fork>,
    /// Each stretch of more than 4 heights without finality.
    pub(crate) stalls: Vec<Stall>,
    /// One for each leaf that descends from an anchor.
    pub(crate) liveness: Vec<Liveness>,
    /// One for each validator with a double or surround vote. Indices come first, ascending; then keys;
    /// then other names.
    #[serde(serialize_with = "crate::render::json::long_list")]
    pub(crate) offenders: Vec<Offender>,
    /// One for each validator and slot with two different signed blocks.
    pub(crate) proposers: Vec<Proposer>,
    /// Pairs of votes that the data cannot settle. They accuse no one.
    pub(crate) undecided: Vec<Undecided>,
    /// Every voted link between known checkpoints.
    pub(crate) links: Vec<Link>,
    /// What states and nodes recorded as justified or finalized, beside what the votes show. Empty if
    /// the dump has no such record.
    pub(crate) chain: Vec<Comparison>,
    /// How many votes were read.
    pub(crate) votes: VotesRead,
    /// The name of the network, where the dump or `--network` gives it.
    pub(crate) network: Option<String>,
    /// The files that were read.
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
    #[serde(skip)]
    pub(crate) unit: Unit,
    #[serde(skip)]
    pub(crate) clock: Option<Clock>,
}

/// A validator with a double vote, a surround vote or both.
#[derive(Clone, Debug, Serialize, schemars::JsonSchema)]
pub struct Offender {
    pub(crate) validator: ValidatorName,
    /// Its operator or client, from a `label` column.
    pub(crate) label: Option<Arc<str>>,
    /// At the target of its offence.
    pub(crate) stake: Option<Stake>,
    /// Whether the latest state or validator list marks it as slashed.
    pub(crate) already_slashed: bool,
    /// Of its best evidence.
    pub(crate) signatures: Check,
    /// Two different votes for one target height.
    pub(crate) double: Option<Box<[CitedVote; 2]>>,
    /// Outer, then inner.
    pub(crate) surround: Option<Box<[CitedVote; 2]>>,
}

#[derive(Clone, Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct CitedVote {
    #[serde(flatten)]
    pub data: Arc<VoteData>,
    #[serde(flatten)]
    pub origin: Origin,
    pub signature: Check,
}

#[derive(Clone, Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Proposer {
    pub validator: ValidatorName,
    /// Its operator or client, from a `label` column.
    pub label: Option<Arc<str>>,
    /// The slot of both blocks.
    pub slot: u64,
    /// The two blocks' roots; from a slashing-protection export, their signing roots.
    pub roots: [Root; 2],
    pub signatures: Check,
    /// Where each was read, in the order of `roots`.
    pub origins: [Origin; 2],
}

#[derive(Clone, Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Undecided {
    pub validator: ValidatorName,
    /// Two, or none if the pair is of blocks.
    pub votes: Vec<CitedVote>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub proposals: Option<Box<Proposer>>,
    /// Why the data cannot settle it, and which data would.
    pub reason: &'static str,
}

#[derive(Clone, Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Finalized {
    #[serde(flatten)]
    pub checkpoint: Checkpoint,
    /// The smallest k for which that holds.
    pub k: u64,
}

#[derive(Clone, Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Link {
    pub source: Checkpoint,
    pub target: Checkpoint,
    /// How many validators with stake at the target voted for it.
    pub voters: u64,
    /// Their stake.
    pub stake: Stake,
    /// All stake at the target.
    pub total_stake: Stake,
    /// Whether `stake` is above 0 and at least two thirds of `total_stake`.
    pub supermajority: bool,
    /// Whether another epoch's stakes were used, for lack of the target's own.
    pub stakes_assumed: bool,
    /// It holds two thirds only by assumed stakes, and justifies nothing.
    pub overruled: bool,
    /// The part of `stake` that was already slashed, which the chain does not count.
    pub slashed_stake: Stake,
}

#[derive(Clone, Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Fork {
    /// The lower of the two, or either at equal heights.
    pub left: Checkpoint,
    /// The other.
    pub right: Checkpoint,
    /// The rule that the two links break. `unexplained`: the sides rest on different anchors, and no
    /// two links in the dump break one.
    pub case: Case,
    /// Left's, then right's. Empty if it is unexplained.
    pub links: Vec<Link>,
    /// Those who voted for both links. After enough churn there can be none.
    pub culprits: Vec<ValidatorName>,
    /// The sum over the culprits of the lesser of their stakes at the two links' targets.
    pub culprit_stake: Stake,
    /// Null if unexplained.
    pub bound: Option<Bound>,
    pub tightest_bound: Option<Bound>,
    /// Voters of both links who cannot be accused.
    #[serde(skip)]
    pub unattributed: usize,
}

#[derive(Clone, Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Bound {
    /// The last common ancestor of the two links' targets.
    pub reference: Checkpoint,
    /// max(wL − aL − eR, wR − aR − eL) − ⌊wL/3⌋ − ⌊wR/3⌋, and at least 0. w is a link's `total_stake`,
    /// a is `activated` and e is `exited`.
    pub stake: Stake,
    /// From the reference to the left link's target, then to the right's.
    pub activated: [Stake; 2],
    /// Likewise, the sums of the falls.
    pub exited: [Stake; 2],
}

#[derive(Clone, Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Stall {
    /// The anchor or finalized checkpoint before it.
    pub from: Checkpoint,
    /// The next finalized checkpoint, or the leaf.
    pub to: Checkpoint,
    /// Whether it runs to the leaf with nothing finalized.
    pub ongoing: bool,
    /// Of the heaviest link into each checkpoint on the way, those that fell short.
    pub short_links: u64,
    /// Of those links, the one with the largest share. Null if there is none.
    pub closest: Option<Link>,
    /// The one with the smallest share. Null if there is none.
    pub weakest: Option<Link>,
    /// The heaviest link into each of the last few checkpoints of an ongoing stall, ascending.
    #[serde(skip)]
    pub latest: Vec<Link>,
}

#[derive(Clone, Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Liveness {
    /// The leaf.
    pub head: Checkpoint,
    /// Its highest justified ancestor, itself included.
    pub justified: Checkpoint,
    /// The stake of those who are neither slashable nor slashed on this branch, and have no vote with a
    /// source higher than `justified`.
    pub free_stake: Stake,
    /// All stake at the leaf.
    pub total_stake: Stake,
    /// Whether `free_stake` is a supermajority.
    pub can_recover: bool,
    /// False if the answer rests on what the dump lacks.
    pub known: bool,
}

/// How much was read.
#[derive(Clone, Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct VotesRead {
    /// Each validator once for each link.
    pub count: u64,
    /// The lowest target height. Null if there were no votes.
    pub first_height: Option<Height>,
    /// The highest target height. Null if there were no votes.
    pub last_height: Option<Height>,
    pub holes: Vec<Hole>,
}

/// Target heights without a vote, between two that have one.
#[derive(Clone, Debug, Serialize, schemars::JsonSchema)]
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
