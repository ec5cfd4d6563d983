//! What a block holds, and whether that is valid after its parent's chain.

use foldhash::HashSet;

use crate::protocols::format::{Block, Id};
use crate::protocols::tree::Tree;

/// A transaction or a block. An inventory mixes them, so they share the tree's names.
pub(super) type Name = Block;

#[derive(Default)]
pub(super) struct Body {
    pub txs: Vec<Name>,
    /// The block's own work until it has a valid chain, then that chain's total.
    pub work: u128,
    pub proof_ok: bool,
}

/// The transactions of one valid chain. It moves to another at the cost of their difference.
#[derive(Clone, Default)]
pub(super) struct Transactions {
    tip: Block,
    included: HashSet<Name>,
}

impl Transactions {
    pub(super) fn of(&mut self, tree: &Tree, bodies: &[Body], tip: Block) -> &HashSet<Name> {
        let common = tree.common(self.tip, tip);
        while self.tip != common {
            for tx in &bodies[self.tip.index()].txs {
                self.included.remove(tx);
            }
            self.tip = tree.parent(self.tip);
        }
        let mut block = tip;
        while block != common {
            self.included.extend(&bodies[block.index()].txs);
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
    bodies[block.index()].work += bodies[parent.index()].work;
    let (included, body) = (cursor.of(tree, bodies, parent), &bodies[block.index()]);
    body.proof_ok && !body.txs.iter().any(|tx| included.contains(tx))
}
