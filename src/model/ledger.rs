//! What remains of the votes once their heights are closed: about one bit each, and the evidence.

use std::collections::BTreeMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

use foldhash::HashMap;

use super::grade::{Check, Doubt, Grade};
use super::{Aggregate, Checkpoint, Height, Omissions, Origin, ValidatorId, VoteData, Voters};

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
    pub grade: Grade,
    /// The whole aggregate, if it is signed: its signature cannot be split.
    pub signed: Option<Arc<Aggregate>>,
}

impl Citation {
    pub(crate) fn new(aggregate: &Arc<Aggregate>, position: usize) -> Self {
        Self {
            data: aggregate.data.clone(),
            origin: aggregate.origin(position),
            check: aggregate.check(),
            grade: aggregate.provenance.grade,
            signed: aggregate.signature.is_some().then(|| aggregate.clone()),
        }
    }

    /// Why it may be no vote of this validator.
    pub(crate) fn doubt(&self) -> Option<Doubt> {
        let signature = self
            .signed
            .as_ref()
            .and_then(|whole| whole.signature.as_ref());
        let is_outline = signature.is_some_and(|signature| signature.bytes.is_empty());
        match self.grade.doubt(self.check)? {
            Doubt::UnknownBranch if is_outline => Some(Doubt::Summarized),
            doubt => Some(doubt),
        }
    }

    /// Lower is better evidence, whatever order the input came in. A large aggregate wins because
    /// its slashing covers more offenders.
    pub(crate) fn rank(&self) -> impl Ord {
        let size = std::cmp::Reverse(self.signed.as_ref().map(|signed| signed.voters.len()));
        (
            self.doubt().is_some(),
            self.check,
            size,
            &self.data,
            &self.origin,
        )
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
        self.votes.iter().find_map(Citation::doubt)
    }
}

/// The outcome of all votes for one target height.
#[derive(Clone, Debug, Default)]
pub(crate) struct ClosedHeight {
    /// Sorted by source, then target.
    pub links: Vec<LinkVotes>,
    /// If any signature is [`Check::Unscheduled`]: the links as they would be if those counted.
    pub links_if_valid: Vec<LinkVotes>,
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
