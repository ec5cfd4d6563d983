//! The fork-choice rule and a node's ledger.

use super::model::Toychain;
use crate::protocols::format::{Block, Id};
use crate::protocols::tree::View;

/// The fork-choice rule: greater total work, then greater length, then the name tie-break.
pub(super) fn beats(model: &Toychain, a: Block, b: Block) -> bool {
    let [work_a, work_b] = [a, b].map(|tip| model.bodies[tip.index()].work);
    work_a > work_b || work_a == work_b && model.tree.is_longer(a, b)
}

#[derive(Clone, Default)]
pub(super) struct Forest {
    pub blocks: View,
    pub ledger: Block,
}

impl Forest {
    /// Whether the block is new.
    pub(super) fn add(&mut self, model: &Toychain, block: Block) -> bool {
        let is_new = !self.blocks.contains(block);
        self.blocks.add(&model.tree, block, |tip| {
            if beats(model, tip, self.ledger) {
                self.ledger = tip;
            }
        });
        is_new
    }
}
