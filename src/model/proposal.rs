//! Signed block proposals, kept to find double proposals.

use super::{Hash, Origin, Root, ValidatorId};

/// A beacon block header, but for its slot and proposer.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Header {
    pub parent_root: Hash,
    pub state_root: Hash,
    /// Unknown when the block's preset is.
    pub body_root: Option<Hash>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Proposed {
    Block {
        root: Option<Root>,
        header: Header,
        signature: Box<[u8]>,
    },
    /// From a slashing-protection export.
    Record { signing_root: Root },
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Proposal {
    pub proposer: ValidatorId,
    pub slot: u64,
    pub proposed: Proposed,
    pub origin: Origin,
}

impl Proposal {
    pub(crate) fn is_record(&self) -> bool {
        matches!(self.proposed, Proposed::Record { .. })
    }

    /// The block root, or a record's signing root.
    pub(crate) fn root(&self) -> Root {
        match &self.proposed {
            Proposed::Block { root, .. } => root.clone().unwrap_or(Root::Unknown),
            Proposed::Record { signing_root } => signing_root.clone(),
        }
    }
}
