//! What the checks of the theorems share.

use std::sync::Arc;

use super::lottery::Lottery;
use crate::protocols::format::{Block, Header, Node};
use crate::protocols::report::Violation;
use crate::protocols::tree::Tree;

/// A node's chain from each slot at which it changes. The first is genesis, from slot 1.
pub(super) type Timeline = Vec<(u64, Block)>;

pub(super) struct Setting<'a> {
    pub header: &'a Header,
    pub tree: &'a Tree,
    pub lottery: &'a Lottery,
    pub bakers: &'a [Node],
    pub last_slot: u64,
    pub honest: Vec<Node>,
}

impl Setting<'_> {
    /// `nodes` are positions in `honest`.
    pub(super) fn violation(
        &self,
        property: &'static str,
        nodes: &[usize],
        slots: [u64; 2],
        detail: String,
    ) -> Violation {
        let nodes = nodes.iter().map(|node| self.name(*node).clone()).collect();
        Violation {
            property,
            nodes,
            slots,
            detail,
        }
    }

    pub(super) fn name(&self, honest: usize) -> &Arc<str> {
        self.header.name(self.honest[honest])
    }
}
