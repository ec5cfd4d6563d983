//! Votes as they are read: one content and its voters.

use std::sync::{Arc, OnceLock};

use serde::Serialize;

use super::grade::{Check, Grade};
use super::likeness::Likeness;
use super::proposal::Proposal;
use super::{Checkpoint, Hash, Origin, Places, Root, ValidatorId};

/// When two votes for one target height count as different.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, schemars::JsonSchema)]
#[serde(rename_all = "kebab-case")]
#[non_exhaustive]
pub enum DoubleVoteRule {
    /// Ethereum's rule: they differ in source, target, slot, index, head or signing root.
    #[default]
    AnyDifference,
    /// The Coq model's rule: they differ in target.
    DifferentTarget,
}

impl DoubleVoteRule {
    /// As `--double-vote` takes it.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::AnyDifference => "any-difference",
            Self::DifferentTarget => "different-target",
        }
    }
}

/// What a vote says. The order puts votes for one link side by side.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, schemars::JsonSchema)]
pub(crate) struct VoteData {
    /// The checkpoint that it takes as justified.
    pub source: Checkpoint,
    /// The checkpoint that it votes for.
    pub target: Checkpoint,
    /// Its slot, if known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub slot: Option<u64>,
    /// The `index` that was signed, if known. Since Electra that is not the committee's.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub index: Option<u64>,
    /// The block that it saw as the head, if known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub head: Option<Root>,
    /// The root that was signed, if known.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub signing_root: Option<Root>,
}

impl VoteData {
    pub(crate) fn link(source: Checkpoint, target: Checkpoint) -> Self {
        Self {
            source,
            target,
            slot: None,
            index: None,
            head: None,
            signing_root: None,
        }
    }

    pub(crate) fn same_link(&self, other: &Self) -> bool {
        self.source == other.source && self.target == other.target
    }

    pub(crate) fn surrounds(&self, inner: &Self) -> bool {
        self.source.height < inner.source.height && inner.target.height < self.target.height
    }

    /// A slashing-protection record: heights, and perhaps a signing root.
    pub(crate) fn is_record(&self) -> bool {
        self.target.root == Root::Unknown
    }
}

/// A signature, and the verdict on it once it has been tried.
#[derive(Debug)]
pub(crate) struct Signature {
    pub bytes: Box<[u8]>,
    pub verdict: OnceLock<Check>,
    /// The fork version under which it is valid, if that is not the one expected at its epoch.
    pub version: OnceLock<[u8; 4]>,
}

impl Signature {
    pub(crate) fn new(bytes: &[u8]) -> Arc<Self> {
        Arc::new(Self {
            bytes: bytes.into(),
            verdict: OnceLock::new(),
            version: OnceLock::new(),
        })
    }

    pub(crate) fn judged(bytes: &[u8], verdict: Check) -> Arc<Self> {
        Arc::new(Self {
            bytes: bytes.into(),
            verdict: verdict.into(),
            version: OnceLock::new(),
        })
    }
}

/// Checks signatures. The analyses see no more of cryptography than this.
pub(crate) trait Verifier: Sync {
    /// Gives a verdict to the signature of each aggregate.
    fn verify(&self, aggregates: &[&Aggregate]);

    /// What was signed, for an aggregate whose signature is valid.
    fn signing_root(&self, aggregate: &Aggregate) -> Option<Hash>;

    /// How a signer's `signing_root` compares with that of a vote.
    fn compare_vote(&self, signing_root: &Hash, data: &VoteData) -> Likeness;

    /// Likewise for a block.
    fn compare_block(&self, signing_root: &Hash, block: &Proposal) -> Likeness;

    fn check_proposal(&self, proposal: &Proposal) -> Check;

    /// As [`Signature::version`], for a block whose signature is valid.
    fn version_of(&self, proposal: &Proposal) -> Option<[u8; 4]>;
}

/// How a vote reached us.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Provenance {
    /// A block included it as an attestation, so that block's chain had justified its source.
    pub included: bool,
    pub grade: Grade,
}

impl Provenance {
    /// Whether the voters are certain enough to be accused.
    pub(crate) fn attributes(self, check: Check) -> bool {
        self.grade.doubt(check).is_none()
    }
}

/// Not known to be included.
impl From<Grade> for Provenance {
    fn from(grade: Grade) -> Self {
        Self {
            included: false,
            grade,
        }
    }
}

/// One vote's content and the validators that cast it: the unit of all work.
#[derive(Clone, Debug)]
pub(crate) struct Aggregate {
    pub data: Arc<VoteData>,
    /// In any order, and perhaps with repeats.
    pub voters: Vec<ValidatorId>,
    pub signature: Option<Arc<Signature>>,
    pub provenance: Provenance,
    pub file: Arc<str>,
    pub places: Places,
}

impl Aggregate {
    /// Unsigned, and all from one place.
    pub(crate) fn new(
        data: Arc<VoteData>,
        voters: Vec<ValidatorId>,
        origin: Origin,
        provenance: impl Into<Provenance>,
    ) -> Self {
        let (file, places) = (origin.file, Places::new(origin.place, false));
        Self {
            data,
            voters,
            signature: None,
            provenance: provenance.into(),
            file,
            places,
        }
    }

    pub(crate) fn origin(&self, position: usize) -> Origin {
        Origin::new(&self.file, self.places.of(position))
    }

    pub(crate) fn check(&self) -> Check {
        let verdict = |signature: &Arc<Signature>| signature.verdict.get().copied();
        self.signature
            .as_ref()
            .map_or(Check::Absent, |s| verdict(s).unwrap_or(Check::Unchecked))
    }

    /// An empty signature stands for one of each voter's own, which are not at hand.
    pub(crate) fn signatures(&self) -> u64 {
        match &self.signature {
            Some(signature) if signature.bytes.is_empty() => self.voters.len() as u64,
            _ => 1,
        }
    }

    pub(crate) fn version(&self) -> Option<[u8; 4]> {
        self.signature.as_ref()?.version.get().copied()
    }

    pub(crate) fn awaits_verdict(&self) -> bool {
        self.signature
            .as_ref()
            .is_some_and(|signature| signature.verdict.get().is_none())
    }

    pub(crate) fn is_attributed(&self) -> bool {
        self.provenance.attributes(self.check())
    }

    /// The voters as an indexed attestation lists them: ascending, each once.
    pub(crate) fn signers(&self) -> Vec<ValidatorId> {
        let mut signers = self.voters.clone();
        signers.sort_unstable();
        signers.dedup();
        signers
    }
}
