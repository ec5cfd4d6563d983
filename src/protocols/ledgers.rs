//! What the longest-chain audits share: ledgers, reorgs and the depth that was safe.

use std::sync::Arc;

use foldhash::HashMap;
use serde::{Serialize, Serializer};

use super::format::{Block, Header, Id, Node};
use super::report::{
    Audit, Divergence, Findings, Moment, Offender, Reorg, Settlement, Standing, Theory,
};
use super::tree::Tree;
use crate::base::words;

/// A chain for each of some nodes. Only the tips are held: the chains are spelled out as they are written.
#[derive(Debug)]
pub(super) struct Chains {
    tree: Arc<Tree>,
    tips: Vec<(Arc<str>, Block)>,
    /// A ledger includes genesis, and a BFT final chain does not.
    with_genesis: bool,
}

impl Chains {
    pub(super) fn new(header: &Header, tree: Arc<Tree>, tips: &[(Node, Block)]) -> Self {
        let named = |&(node, tip)| (header.name(node).clone(), tip);
        Self {
            tree,
            tips: tips.iter().map(named).collect(),
            with_genesis: !header.protocol.is_bft(),
        }
    }

    fn names(&self, tip: Block) -> Vec<&str> {
        let chain = self.tree.chain(tip).into_iter();
        let shown = chain.skip(usize::from(!self.with_genesis));
        shown.map(|block| &**self.tree.name(block)).collect()
    }

    /// Each different tip, with the nodes that hold it.
    pub(super) fn by_tip(&self) -> Vec<(Block, Vec<&str>)> {
        let (mut groups, mut positions) = (Vec::new(), HashMap::default());
        for (node, tip) in &self.tips {
            let position = *positions.entry(*tip).or_insert_with(|| {
                groups.push((*tip, Vec::new()));
                groups.len() - 1
            });
            groups[position].1.push(&**node);
        }
        groups
    }

    /// A line for each different chain, up to a screenful.
    pub(super) fn in_words(&self) -> Vec<String> {
        const SHOWN: usize = 20;
        let groups = self.by_tip();
        let line = |(tip, nodes): &(Block, Vec<&str>)| {
            let (nodes, names) = (words::some_of(nodes, 8), self.names(*tip));
            match names.len() {
                0 => format!("{nodes}: none"),
                1..=8 => format!("{nodes}: {}", names.join(" → ")),
                length => {
                    let (last, length) = (names[length - 5..].join(" → "), words::grouped(length));
                    format!("{nodes}: {} → … → {last} ({length} blocks)", names[0])
                }
            }
        };
        let mut lines: Vec<_> = groups.iter().take(SHOWN).map(line).collect();
        if groups.len() > SHOWN {
            let more = words::grouped(groups.len() - SHOWN);
            lines.push(format!("and {more} more; --format json has them all"));
        }
        lines
    }
}

impl Serialize for Chains {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.tips.iter().map(|(node, tip)| (node, self.names(*tip))))
    }
}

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
        audit.focus = sides.chain(tips.iter().map(|tip| tip.1)).collect();
        audit
    }
}
