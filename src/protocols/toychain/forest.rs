//! Valid chains, the fork-choice rule and a node's ledger.

use foldhash::HashSet;

use super::{Name, Toychain};
use crate::protocols::format::{Block, Id};
use crate::protocols::tree::{Tree, View};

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
