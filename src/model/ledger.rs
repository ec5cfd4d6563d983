//! What remains of the votes once their heights are closed: about one bit each, and the evidence.

use std::collections::BTreeMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use foldhash::HashMap;

use super::{
    Aggregate, Check, Checkpoint, Height, Omissions, Origin, ValidatorId, VoteData, Voters,
};

/// Who voted for exactly this source and target. Equal sets share their memory.
#[derive(Clone, Debug)]
pub(crate) struct LinkVotes {
    pub source: Checkpoint,
    pub target: Checkpoint,
    pub voters: Voters,
    /// Those who can be accused on this vote.
    pub attributed: Voters,
    /// Those whose vote a block included.
    pub included: Voters,
}

/// One validator's vote, as evidence.
#[derive(Clone, Debug)]
pub(crate) struct Citation {
    pub data: Arc<VoteData>,
    pub origin: Origin,
    pub check: Check,
    pub attributed: bool,
    /// The whole aggregate, if it is signed: its signature cannot be split.
    pub signed: Option<Arc<Aggregate>>,
}

impl Citation {
    pub(crate) fn new(aggregate: &Arc<Aggregate>, position: usize) -> Self {
        Self {
            data: aggregate.data.clone(),
            origin: aggregate.origin(position),
            check: aggregate.check(),
            attributed: aggregate.is_attributed(),
            signed: aggregate.signature.is_some().then(|| aggregate.clone()),
        }
    }

    /// Lower is better evidence, whatever order the input came in. A large aggregate wins because
    /// its slashing covers more offenders.
    pub(crate) fn rank(&self) -> impl Ord {
        let size = std::cmp::Reverse(self.signed.as_ref().map(|signed| signed.voters.len()));
        (!self.attributed, self.check, size, &self.data, &self.origin)
    }
}

/// Two votes of one validator that break a rule, or might. In a surround the outer one is first.
#[derive(Clone, Debug)]
pub(crate) struct Pair {
    pub validator: ValidatorId,
    pub votes: [Citation; 2],
}

impl Pair {
    /// The weaker of the two.
    pub(crate) fn check(&self) -> Check {
        self.votes[0].check.max(self.votes[1].check)
    }

    /// Both whole aggregates, if both are signed.
    pub(crate) fn signed(&self) -> Option<[&Arc<Aggregate>; 2]> {
        Some([
            self.votes[0].signed.as_ref()?,
            self.votes[1].signed.as_ref()?,
        ])
    }

    fn rank(&self) -> impl Ord {
        (self.check(), self.votes[0].data.target.height)
    }

    /// Why the pair accuses no one, if one of its votes may not be the validator's.
    pub(crate) fn doubt(&self) -> Option<Doubt> {
        let doubted = self.votes.iter().find(|vote| !vote.attributed)?;
        let signature = doubted.signed.as_ref().and_then(|a| a.signature.as_ref());
        Some(if doubted.check == Check::Unprovable {
            Doubt::UnknownSigner
        } else if signature.is_some_and(|signature| signature.bytes.is_empty()) {
            Doubt::Summarized
        } else {
            Doubt::UnknownBranch
        })
    }
}

/// Why the data cannot settle a pair.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Doubt {
    UnknownBranch,
    UnknownSigner,
    NoSigningRoot,
    NoTargetRoot,
    Summarized,
}

impl Doubt {
    pub(crate) fn reason(self) -> &'static str {
        match self {
            Self::UnknownBranch => {
                "The voter was looked up in committees that may be another branch's, and the signature was not verified. The signed attestations, the validators' keys and the network would settle it."
            }
            Self::UnknownSigner => {
                "The signature cannot be verified, because it names a validator that the registry lacks. A later state or validator list would settle it."
            }
            Self::Summarized => {
                "The vote is known only from a summary, which did not verify its signature. The summary's original files, the validators' keys and the network would settle it."
            }
            Self::NoSigningRoot => {
                "Two records have the same source and target, and a signing root is missing, so they may be one vote. Exports with signing roots would settle it."
            }
            Self::NoTargetRoot => {
                "The votes differ, but a record has no target root, which --double-vote different-target needs. The attestations themselves would settle it."
            }
        }
    }
}

/// The outcome of all votes for one target height.
#[derive(Clone, Debug, Default)]
pub(crate) struct ClosedHeight {
    /// Sorted by source, then target.
    pub links: Vec<LinkVotes>,
    /// Votes that could not be decoded or had a bad signature.
    pub omitted: Omissions,
    /// Aggregates by what is known of their signatures.
    pub valid: u64,
    pub unchecked: u64,
    pub unsigned: u64,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Ledger {
    pub heights: BTreeMap<Height, ClosedHeight>,
    /// The best evidence against each double voter.
    pub doubles: HashMap<ValidatorId, Pair>,
    pub undecided: HashMap<ValidatorId, (Pair, Doubt)>,
}

impl Ledger {
    /// Ascending by target height.
    pub(crate) fn links(&self) -> impl DoubleEndedIterator<Item = &LinkVotes> {
        self.heights.values().flat_map(|height| &height.links)
    }

    pub(crate) fn add_double(&mut self, pair: Pair) {
        match self.doubles.entry(pair.validator) {
            Entry::Occupied(known) if known.get().rank() < pair.rank() => {}
            entry => drop(entry.insert_entry(pair)),
        }
    }

    pub(crate) fn add_undecided(&mut self, pair: Pair, doubt: Doubt) {
        match self.undecided.entry(pair.validator) {
            Entry::Occupied(known) if known.get().0.rank() < pair.rank() => {}
            entry => drop(entry.insert_entry((pair, doubt))),
        }
    }
}
