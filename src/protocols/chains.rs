//! The chains that nodes hold.

use std::sync::Arc;

use foldhash::HashMap;
use serde::{Serialize, Serializer};

use super::format::{Block, Header, Node};
use super::tree::Tree;
use crate::base::words;

/// A chain for each of some nodes.
// Only the tips are held: the chains are spelled out as they are written.
#[derive(Debug, schemars::JsonSchema)]
#[schemars(with = "std::collections::BTreeMap<String, Vec<String>>")]
pub(crate) struct Chains {
    tree: Arc<Tree>,
    tips: Vec<(Arc<str>, Block)>,
    /// A ledger includes genesis, and a BFT final chain does not.
    with_genesis: bool,
}

impl Chains {
    pub(crate) fn new(header: &Header, tree: Arc<Tree>, tips: &[(Node, Block)]) -> Self {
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
    pub(crate) fn by_tip(&self) -> Vec<(Block, Vec<&str>)> {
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

    /// A line for each different chain.
    pub(crate) fn in_words(&self) -> impl Iterator<Item = String> {
        let groups = self.by_tip();
        groups.into_iter().map(|(tip, nodes)| {
            let (tree, nodes) = (&self.tree, words::some_of(nodes, 4));
            let length = tree.height(tip) + u64::from(self.with_genesis);
            let last = (0..length.min(3))
                .rev()
                .map(|back| tree.ancestor(tip, tree.height(tip) - back));
            let last = Vec::from_iter(last.map(|block| &**tree.name(block))).join(" → ");
            match length {
                0 => format!("{nodes}: none"),
                1..=3 => format!("{nodes}: {last}"),
                _ => format!("{nodes}: … → {last} ({} blocks)", words::grouped(length)),
            }
        })
    }
}

impl Serialize for Chains {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.tips.iter().map(|(node, tip)| (node, self.names(*tip))))
    }
}
