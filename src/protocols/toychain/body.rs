//! What a block holds, and whether that is valid after its parent's chain.

use fixedbitset::FixedBitSet;

use crate::model::Amount;
use crate::protocols::format::{Block, Id};
use crate::protocols::tree::Tree;

/// A transaction or a block. An inventory mixes them, so they share the tree's names.
pub(super) type Name = Block;

#[derive(Default, PartialEq, Eq)]
pub(super) struct Body {
    pub txs: Vec<Name>,
    /// The block's own work until it has a valid chain, then that chain's total.
    pub work: Amount,
    pub proof_ok: bool,
}

/// The transactions of one valid chain. It moves to another at the cost of their difference.
#[derive(Clone, Default)]
pub(super) struct Transactions {
    tip: Block,
    included: FixedBitSet,
}

impl Transactions {
    /// `entered` is told the transactions of the blocks that the last chain lacked.
    pub(super) fn of(
        &mut self,
        tree: &Tree,
        bodies: &[Body],
        tip: Block,
        mut entered: impl FnMut(Name),
    ) -> &FixedBitSet {
        let common = tree.common(self.tip, tip);
        while self.tip != common {
            for tx in &bodies[self.tip.index()].txs {
                self.included.remove(tx.index());
            }
            self.tip = tree.parent(self.tip);
        }
        let mut block = tip;
        while block != common {
            for &tx in &bodies[block.index()].txs {
                self.included.grow_and_insert(tx.index());
                entered(tx);
            }
            block = tree.parent(block);
        }
        self.tip = tip;
        &self.included
    }
}

/// Whether `block` is valid after its parent's valid chain. Also sums the chain's work.
pub(super) fn extends(
    tree: &Tree,
    bodies: &mut [Body],
    cursor: &mut Transactions,
    block: Block,
) -> bool {
    let parent = tree.parent(block);
    let before = bodies[parent.index()].work;
    bodies[block.index()].work += before;
    let (included, body) = (
        cursor.of(tree, bodies, parent, drop),
        &bodies[block.index()],
    );
    body.proof_ok && !body.txs.iter().any(|tx| included.contains(tx.index()))
}
