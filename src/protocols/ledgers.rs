//! What the longest-chain audits share: ledgers, reorgs and the depth that was safe.

use std::sync::Arc;

use super::chains::Chains;

use super::format::{Block, Header, Id, Line, Node, Scope};
use super::report::{
    Audit, Divergence, Findings, Moment, Offender, Reorg, Settlement, Sighting, Standing, Theory,
};
use super::tree::Tree;
use crate::model::note::ProtocolNote;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Time {
    Line(Line),
    Slot(u64),
}

/// A node's ledger at some time, by its tip.
type Seen = (Time, Node, Block);

/// Every ledger that was observed.
pub(super) struct Observer<'a> {
    header: &'a Header,
    tree: &'a Arc<Tree>,
    ledgers: Vec<Block>,
    /// For each block, the first time that it was a ledger's tip.
    first_seen: Vec<Option<(Time, Node)>>,
    /// The new ledger, the old one and the depth.
    reorgs: Vec<(Seen, Block, u64)>,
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
    pub(super) fn observe(&mut self, node: Node, at: Time, new: Block) {
        let tree = self.tree;
        let old = std::mem::replace(&mut self.ledgers[node.index()], new);
        let seen = &mut self.first_seen[new.index()];
        *seen = Some(seen.map_or((at, node), |seen| seen.min((at, node))));
        let depth = tree.height(old) - tree.height(tree.common(old, new));
        if depth > 0 {
            self.reorgs.push(((at, node, new), old, depth));
        }
    }

    /// Of the chains whose tip `counts`, the two with the greatest min(len a, len b) − common(a, b), if any conflict.
    /// They part at some block, and are the longest below two of its children.
    fn widest_split(&self, counts: impl Fn(Block) -> bool) -> Option<(u64, [Block; 2])> {
        let tree = self.tree;
        let mut longest_below = vec![None::<Block>; tree.len()];
        let mut widest = None::<(u64, [Block; 2])>;
        for &block in tree.linked()[1..].iter().rev() {
            let own = counts(block).then_some(block);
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

    /// The two ledgers that needed the greatest depth, and that depth.
    fn worst(&self) -> Option<(u64, [Seen; 2])> {
        let first = |tip: Block| self.first_seen[tip.index()].map(|(at, node)| (at, node, tip));
        let mut worst =
            self.widest_split(|tip| first(tip).is_some())
                .and_then(|(depth, [a, b])| {
                    let (a, b) = (first(a)?, first(b)?);
                    Some((depth, [a.min(b), a.max(b)]))
                });
        // Work can make a short chain beat a long one, so a reorg can be deeper than any split.
        for &(new, old, depth) in &self.reorgs {
            if worst.is_none_or(|worst| depth > worst.0)
                && let Some(old) = first(old)
            {
                worst = Some((depth, [old, new]));
            }
        }
        worst
    }

    /// The report on the ledgers of `nodes`, each with whether any log shows what it received.
    pub(super) fn conclude(
        mut self,
        mut scope: Scope,
        nodes: &[(Node, bool)],
        offenders: Vec<Offender>,
        theory: Option<Theory>,
    ) -> Audit {
        let (tree, header, k) = (self.tree, self.header, self.header.confirmations());
        self.reorgs.sort_by_key(|((at, node, _), ..)| (*at, *node));
        let worst = self.worst();
        let safe_depth = worst.map_or(0, |worst| worst.0);
        let tips = Vec::from_iter(nodes.iter().map(|(node, _)| (*node, self.ledger(*node))));
        let observed = Vec::from_iter(
            nodes
                .iter()
                .filter(|node| node.1)
                .map(|node| self.ledger(node.0)),
        );
        let shared = observed
            .iter()
            .copied()
            .reduce(|a, b| tree.common(a, b))
            .unwrap_or(Block::GENESIS);
        let unobserved = Vec::from_iter(
            nodes
                .iter()
                .filter(|node| !node.1)
                .map(|node| header.name(node.0).clone()),
        );
        if observed.is_empty() {
            scope.notes.add(ProtocolNote::NoReceipts);
        } else if !unobserved.is_empty() {
            scope.notes.add(ProtocolNote::NodesUnobserved {
                nodes: unobserved.clone(),
            });
        }
        if scope.is_order_assumed
            && let Some((depth, tips)) = self.widest_split(|tip| tree.has_valid_chain(tip))
            && safe_depth <= k
            && depth > k
        {
            let tips = tips.map(|tip| tree.name(tip).clone());
            scope.notes.add(ProtocolNote::DeepRival { depth, tips });
        }
        let moment = |time| match time {
            Time::Line(line) => Moment::Line {
                line: line.number.into(),
                file: scope.files.name_if_several(line),
            },
            Time::Slot(slot) => Moment::Slot { slot },
        };
        let sighting = |(at, node, tip): Seen| Sighting {
            node: header.name(node).clone(),
            at: moment(at),
            tip: tree.name(tip).clone(),
        };
        let reorg = |&(new, old, depth): &(Seen, Block, u64)| {
            let Sighting { node, at, tip } = sighting(new);
            Reorg {
                node,
                at,
                depth,
                from: tree.name(old).clone(),
                to: tip,
            }
        };
        let invalid = tree
            .linked()
            .iter()
            .filter(|block| !tree.has_valid_chain(**block));
        let settlement = Settlement {
            k,
            safe_depth,
            divergence: worst.map(|(depth, sides)| Divergence {
                depth,
                ancestor: tree.name(tree.common(sides[0].2, sides[1].2)).clone(),
                ledgers: sides.map(sighting),
            }),
            agree: observed.iter().all(|tip| *tip == shared),
            unobserved,
            ledgers: Chains::new(header, tree.clone(), &tips),
            reorgs: self.reorgs.iter().map(reorg).collect(),
            orphans: tree.sorted(tree.orphans().iter().copied(), false),
            invalid: tree.sorted(invalid.copied(), false),
            theory,
        };
        let findings = Findings::LongestChain(Box::new(settlement));
        let mut audit = Audit::new(scope, header, tree, offenders, findings);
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
        if let Some((_, [a, b])) = worst.filter(|worst| worst.0 > k) {
            let split = tree.common(a.2, b.2);
            audit.conflicts = vec![tree.toward(split, a.2), tree.toward(split, b.2)];
        }
        let sides = audit.conflicts.iter().copied().chain(sides);
        audit.focus = sides.chain(tips.iter().map(|tip| tip.1)).collect();
        audit
    }
}
