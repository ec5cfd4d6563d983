//! The tree, with what the votes make of each checkpoint.

use super::finalization::{self, Finalized};
use super::justification::Justification;
use super::links::Link;
use crate::model::{CheckpointId, Tree};

#[derive(Clone, Debug)]
pub(crate) struct Graph {
    /// With the anchors attached.
    pub tree: Tree,
    /// Sorted by target, then source.
    pub links: Vec<Link>,
    pub justification: Justification,
    pub finalized: Vec<Option<Finalized>>,
    /// Shown by blocks or a table, or justified, or an ancestor of such a one.
    standing: Vec<bool>,
}

impl Graph {
    pub(super) fn new(tree: Tree, links: Vec<Link>, justification: Justification) -> Self {
        let finalized = finalization::finalize(&tree, &links, &justification);

        let mut standing = vec![false; tree.len()];
        for id in tree.preorder().rev() {
            let rooted = tree.parent(id).is_some() || justification.link(id).is_some();
            standing[id.index()] |= tree.is_firm(id) || (justification.holds(id) && rooted);
            if let Some(parent) = tree.parent(id) {
                standing[parent.index()] |= standing[id.index()];
            }
        }
        Self {
            tree,
            links,
            justification,
            finalized,
            standing,
        }
    }

    pub(crate) fn is_finalized(&self, id: CheckpointId) -> bool {
        self.finalized[id.index()].is_some()
    }

    /// Without an anchor nothing is justified, and finality cannot be checked.
    pub(crate) fn is_anchored(&self) -> bool {
        self.tree.ids().any(|id| self.justification.holds(id))
    }

    /// False for a target that only votes speak of, until it is justified.
    pub(crate) fn stands(&self, id: CheckpointId) -> bool {
        self.standing[id.index()]
    }

    pub(crate) fn is_leaf(&self, id: CheckpointId) -> bool {
        self.stands(id) && !self.tree.children(id).any(|child| self.stands(child))
    }

    /// The highest first, and by root within a height. Invalid ones come last.
    pub(crate) fn leaves(&self) -> Vec<CheckpointId> {
        let mut leaves = self
            .tree
            .sorted(self.tree.ids().filter(|id| self.is_leaf(*id)));
        leaves.sort_by_key(|id| {
            (
                self.tree.is_invalid(*id),
                std::cmp::Reverse(self.tree.height(*id)),
            )
        });
        leaves
    }

    /// The links into `id`.
    pub(crate) fn links_to(&self, id: CheckpointId) -> &[Link] {
        let order = |link: &Link| {
            self.tree
                .checkpoint(link.target())
                .cmp(self.tree.checkpoint(id))
        };
        let start = self.links.partition_point(|link| order(link).is_lt());
        &self.links[start..self.links.partition_point(|link| order(link).is_le())]
    }
}
