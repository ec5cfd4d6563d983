//! The rounds of proof-of-stake Nakamoto consensus. Each `require!` is one precondition, in the
//! specification's order.

use std::collections::BTreeMap;

use foldhash::HashSet;

use super::model::{Action, PosNsb};
use crate::base::words;
use crate::protocols::format::{Block, Id, Node};
use crate::protocols::replay::{Machine, Step, dishonest, require};
use crate::protocols::tree::{Tree, View};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    Ready,
    Delivered,
    Baked,
}

pub(crate) struct State {
    phase: Phase,
    trees: Trees,
    /// The blocks due in the next slot and in the one after, each with the nodes it skips.
    due: [Vec<(Block, Vec<Node>)>; 2],
    sent: HashSet<Block>,
    /// What other nodes bake and flood is then taken as given.
    only: Option<Node>,
}

/// Every node's block tree, with best(slot − 1) kept up to date.
pub(super) struct Trees {
    slot: u64,
    views: Vec<View>,
    pub ledgers: Vec<Block>,
    /// Chains that are too new to count, by the slot of their tip.
    early: BTreeMap<u64, Vec<(Node, Block)>>,
}

impl Trees {
    pub(super) fn new(nodes: usize) -> Self {
        Self {
            slot: 1,
            views: vec![View::default(); nodes],
            ledgers: vec![Block::GENESIS; nodes],
            early: BTreeMap::new(),
        }
    }

    pub(super) fn add(&mut self, tree: &Tree, node: Node, block: Block) {
        let ledger = &mut self.ledgers[node.index()];
        self.views[node.index()].add(tree, block, |tip| {
            if tree.rank(tip) >= self.slot {
                self.early
                    .entry(tree.rank(tip))
                    .or_default()
                    .push((node, tip));
            } else if tree.is_longer(tip, *ledger) {
                *ledger = tip;
            }
        });
    }

    pub(super) fn next_slot(&mut self, tree: &Tree) {
        for (node, tip) in self.early.remove(&self.slot).unwrap_or_default() {
            if tree.is_longer(tip, self.ledgers[node.index()]) {
                self.ledgers[node.index()] = tip;
            }
        }
        self.slot += 1;
    }
}

impl Machine for State {
    type Model = PosNsb;

    fn actor(_: &Action) -> Option<Node> {
        None
    }

    fn new(model: &PosNsb, only: Option<Node>) -> Self {
        Self {
            only,
            phase: Phase::Ready,
            trees: Trees::new(model.header.size()),
            due: Default::default(),
            sent: HashSet::default(),
        }
    }

    fn step(&mut self, model: &PosNsb, action: &Action) -> Step {
        match action {
            Action::Receive => self.receive(model),
            Action::Bake(blocks) => self.bake(model, blocks),
            Action::Flood { node, block, late } => self.flood(model, *node, *block, late),
            Action::NextSlot => {
                self.in_phase(Phase::Baked)?;
                self.trees.next_slot(&model.tree);
                self.phase = Phase::Ready;
                Ok(())
            }
        }
    }

    fn tips(&self, model: &PosNsb) -> Vec<(Node, Block)> {
        model
            .header
            .honest_nodes()
            .map(|node| (node, self.trees.ledgers[node.index()]))
            .collect()
    }
}

impl State {
    fn receive(&mut self, model: &PosNsb) -> Step {
        self.in_phase(Phase::Ready)?;
        for (block, late) in std::mem::take(&mut self.due[0]) {
            for node in model
                .header
                .honest_nodes()
                .filter(|node| late.binary_search(node).is_err())
            {
                self.trees.add(&model.tree, node, block);
            }
        }
        self.due.swap(0, 1);
        self.phase = Phase::Delivered;
        Ok(())
    }

    fn bake(&mut self, model: &PosNsb, blocks: &[Block]) -> Step {
        let (header, tree, slot) = (&model.header, &model.tree, self.trees.slot);
        self.in_phase(Phase::Delivered)?;
        let is_replayed = |node: Node| self.only.is_none_or(|only| only == node);
        let baker = |block: &Block| model.bakers[block.index()];
        let own = Vec::from_iter(
            blocks
                .iter()
                .copied()
                .filter(|block| is_replayed(baker(block))),
        );
        for &block in &own {
            require!(
                "slot",
                tree.rank(block) == slot,
                "{} has slot {}, and the current one is {slot}",
                tree.name(block),
                tree.rank(block)
            );
        }
        let mut bakers: Vec<_> = own.iter().map(baker).collect();
        bakers.sort_unstable();
        let winners: Vec<_> = model
            .lottery
            .winners(slot)
            .filter(|node| header.is_honest(*node) && is_replayed(*node))
            .collect();
        let show = |nodes: &[Node]| words::some_of(nodes.iter().map(|node| header.name(*node)), 8);
        require!(
            "winners",
            bakers == winners,
            "the bakers are [{}], and the honest winners of slot {slot} are [{}]",
            show(&bakers),
            show(&winners)
        );
        for block in &own {
            let (node, parent) = (baker(block), tree.parent(*block));
            let (name, best) = (header.name(node), self.trees.ledgers[node.index()]);
            let (b, p) = (tree.name(*block), tree.name(parent));
            require!(
                "longest",
                self.trees.views[node.index()].is_tip(parent) && tree.rank(parent) < slot,
                "{b} builds on {p}, for which {name} has no valid chain before slot {slot}"
            );
            require!(
                "longest",
                tree.height(parent) == tree.height(best),
                "{b} builds on {p} at height {}, and {name} has a chain to {} at height {}",
                tree.height(parent),
                tree.name(best),
                tree.height(best)
            );
        }
        for block in blocks {
            self.trees.add(tree, baker(block), *block);
            self.sent.insert(*block);
            self.due[0].push((*block, Vec::new()));
        }
        self.phase = Phase::Baked;
        Ok(())
    }

    fn flood(&mut self, model: &PosNsb, node: Node, block: Block, late: &[Node]) -> Step {
        let baker = model.bakers[block.index()];
        require!(
            "phase",
            self.phase != Phase::Ready,
            "slot {} is Ready: `Receive` comes first",
            self.trees.slot
        );
        if self.only.is_none() {
            dishonest(&model.header, node)?;
        }
        require!(
            "forgery",
            self.only.is_some() || !model.header.is_honest(baker) || self.sent.contains(&block),
            "the honest baker {} has not sent {}",
            model.header.name(baker),
            model.tree.name(block)
        );
        let mut late = late.to_vec();
        late.sort_unstable();
        // To add a block twice changes nothing, so the later round can go to everyone.
        self.due[1].extend((!late.is_empty()).then(|| (block, Vec::new())));
        self.due[0].push((block, late));
        Ok(())
    }

    fn in_phase(&self, needed: Phase) -> Step {
        require!(
            "phase",
            self.phase == needed,
            "slot {} is in the phase {:?}, not {needed:?}",
            self.trees.slot,
            self.phase
        );
        Ok(())
    }
}
