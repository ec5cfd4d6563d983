//! What the longest-chain audits share: ledgers, reorgs and the depth that was safe.

use std::sync::Arc;

use super::chains::Chains;

use super::format::{Block, Header, Id, Node};
use super::report::{
    Audit, Divergence, Findings, Moment, Offender, Reorg, Settlement, Standing, Theory,
};
use super::tree::Tree;

/// Every ledger that was observed.
pub(super) struct Observer<'a> {
    header: &'a Header,
    tree: &'a Arc<Tree>,
    ledgers: Vec<Block>,
    /// For each block, the first time that it was a ledger's tip.
    first_seen: Vec<Option<(Moment, Node)>>,
    reorgs: Vec<(Node, Reorg)>,
}

impl<'a> Observer<'a> {
    pub(super) fn new(header: &'a Header, tree: &'a Arc<Tree>) -> Self {
        Self {
            header,
            tree,
            ledgers: vec![Block::GENESIS; header.size()],
            first_seen: vec![None; tree.len()],
            reorgs: Vec::new(),
        }
    }

    pub(super) fn ledger(&self, node: Node) -> Block {
        self.ledgers[node.index()]
    }

    /// Call in order of time for each node.
    pub(super) fn observe(&mut self, node: Node, at: Moment, new: Block) {
        let tree = self.tree;
        let old = std::mem::replace(&mut self.ledgers[node.index()], new);
        let seen = &mut self.first_seen[new.index()];
        *seen = Some(seen.map_or((at, node), |seen| seen.min((at, node))));
        let depth = tree.height(old) - tree.height(tree.common(old, new));
        if depth > 0 {
            let reorg = Reorg {
                node: self.header.name(node).clone(),
                at,
                depth,
                from: tree.name(old).clone(),
                to: tree.name(new).clone(),
            };
            self.reorgs.push((node, reorg));
        }
    }

    /// The two observed ledgers with the greatest min(len a, len b) − common(a, b), if any conflict.
    /// They part at some block, and are the longest below two of its children.
    fn widest_split(&self) -> Option<(u64, [Block; 2])> {
        let tree = self.tree;
        let mut longest_below = vec![None::<Block>; tree.len()];
        let mut widest = None::<(u64, [Block; 2])>;
        for &block in tree.linked()[1..].iter().rev() {
            let own = self.first_seen[block.index()].map(|_| block);
            let Some(tip) = longest_below[block.index()].or(own) else {
                continue;
            };
            let parent = tree.parent(block);
            let rival = longest_below[parent.index()].get_or_insert(tip);
            let depth = tree.height(tip).min(tree.height(*rival)) - tree.height(parent);
            if *rival != tip && widest.is_none_or(|widest| depth > widest.0) {
                widest = Some((depth, [*rival, tip]));
            }
            if tree.height(tip) > tree.height(*rival) {
                *rival = tip;
            }
        }
        widest
    }

    fn divergence(&self, depth: u64, sides: [(Moment, Node, Block); 2]) -> Divergence {
        let tree = self.tree;
        Divergence {
            depth,
            ancestor: tree.name(tree.common(sides[0].2, sides[1].2)).clone(),
            ledgers: sides.map(|(at, node, tip)| super::report::Sighting {
                node: self.header.name(node).clone(),
                at,
                tip: tree.name(tip).clone(),
            }),
        }
    }

    /// The report on the ledgers of `nodes`.
    pub(super) fn conclude(
        mut self,
        file: Arc<str>,
        nodes: impl Iterator<Item = Node>,
        offenders: Vec<Offender>,
        theory: Option<Theory>,
    ) -> Audit {
        let tree = self.tree;
        self.reorgs.sort_by_key(|(node, reorg)| (reorg.at, *node));
        let tips: Vec<_> = nodes.map(|node| (node, self.ledger(node))).collect();
        let first = |tip: Block| self.first_seen[tip.index()].map(|(at, node)| (at, node, tip));
        let mut worst = self.widest_split().and_then(|(depth, [a, b])| {
            let (a, b) = (first(a)?, first(b)?);
            Some((depth, [a.min(b), a.max(b)]))
        });
        // Work can make a short chain beat a long one, so a reorg can be deeper than any split.
        for (node, reorg) in &self.reorgs {
            if worst.is_none_or(|worst| reorg.depth > worst.0)
                && let Some(old) = tree.names.find(&reorg.from).and_then(first)
                && let Some(new) = tree.names.find(&reorg.to)
            {
                worst = Some((reorg.depth, [old, (reorg.at, *node, new)]));
            }
        }
        let invalid = tree
            .linked()
            .iter()
            .filter(|block| !tree.has_valid_chain(**block));
        let shortest = tips
            .iter()
            .map(|tip| tip.1)
            .reduce(|a, b| tree.common(a, b));
        let shared = shortest.unwrap_or(Block::GENESIS);
        let settlement = Settlement {
            k: self.header.k,
            safe_depth: worst.map_or(0, |worst| worst.0),
            divergence: worst.map(|(depth, sides)| self.divergence(depth, sides)),
            agree: tips.iter().all(|tip| tip.1 == shared),
            ledgers: Chains::new(self.header, tree.clone(), &tips),
            reorgs: self.reorgs.into_iter().map(|(_, reorg)| reorg).collect(),
            orphans: tree.sorted(tree.orphans().iter().copied(), false),
            invalid: tree.sorted(invalid.copied(), false),
            theory,
        };
        let findings = Findings::LongestChain(Box::new(settlement));
        let mut audit = Audit::new(file, self.header, tree, offenders, findings);
        for block in tree.chain(shared).into_iter().skip(1) {
            audit.standings[block.index()] = Standing::Final;
        }
        for &(_, mut block) in &tips {
            while audit.standings[block.index()] == Standing::Plain {
                audit.standings[block.index()] = Standing::Quorum;
                block = tree.parent(block);
            }
        }
        let sides = worst
            .into_iter()
            .flat_map(|worst| worst.1)
            .map(|side| side.2);
        if let Some((_, [a, b])) = worst.filter(|worst| worst.0 > self.header.k) {
            let split = tree.common(a.2, b.2);
            audit.conflicts = vec![tree.toward(split, a.2), tree.toward(split, b.2)];
        }
        let sides = audit.conflicts.iter().copied().chain(sides);
        audit.focus = sides.chain(tips.iter().map(|tip| tip.1)).collect();
        audit
    }
}
