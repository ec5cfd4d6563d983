//! Signed block proposals, kept to find double proposals.

use super::grade::Grade;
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
    /// From a slashing-protection export. The root may be unknown.
    Record { signing_root: Root },
    /// A slot in an export that is a floor, and need be no block.
    Watermark,
    /// A row of a table of blocks, which has no signature.
    Row { root: Root, grade: Grade },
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
        matches!(self.proposed, Proposed::Record { .. } | Proposed::Watermark)
    }

    pub(crate) fn is_signed(&self) -> bool {
        matches!(self.proposed, Proposed::Block { .. })
    }

    pub(crate) fn grade(&self) -> Grade {
        match self.proposed {
            Proposed::Block { .. } | Proposed::Record { .. } => Grade::Stated,
            Proposed::Watermark => Grade::Watermark,
            Proposed::Row { grade, .. } => grade,
        }
    }

    pub(crate) fn parent(&self) -> Root {
        match &self.proposed {
            Proposed::Block { header, .. } => Root::Hash(header.parent_root),
            _ => Root::Unknown,
        }
    }

    /// The block root, or a record's signing root.
    pub(crate) fn root(&self) -> Root {
        match &self.proposed {
            Proposed::Block { root, .. } => root.clone().unwrap_or(Root::Unknown),
            Proposed::Record { signing_root: root } | Proposed::Row { root, .. } => root.clone(),
            Proposed::Watermark => Root::Unknown,
        }
    }
}
