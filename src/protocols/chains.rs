//! The chains that nodes hold.

use std::sync::Arc;

use foldhash::HashMap;
use serde::{Serialize, Serializer};

use super::format::{Block, Header, Node};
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
