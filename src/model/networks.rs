//! Two roots at height 0 are two networks, whose validators only seem to be the same.

use foldhash::HashMap;

use super::checkpoint::{Checkpoint, Height, Root};
use super::skeleton::Skeleton;

#[derive(Debug)]
pub(crate) struct Networks {
    /// Each one's genesis, sorted.
    pub roots: Vec<Checkpoint>,
    /// A position in `roots` for each block that descends from one.
    by_block: HashMap<Root, usize>,
}

impl Networks {
    /// `None` if there is only one.
    pub(crate) fn of(skeleton: &Skeleton) -> Option<Self> {
        let rows = skeleton
            .checkpoints
            .keys()
            .take_while(|at| at.height.0 == 0);
        let blocks = skeleton.blocks.iter().filter(|(_, block)| block.slot == 0);
        let blocks = blocks.map(|(root, _)| Checkpoint::at(root.clone(), Height(0)));
        let mut roots: Vec<_> = rows
            .cloned()
            .chain(blocks)
            .filter(|at| !at.is_zero_genesis())
            .collect();
        roots.sort();
        roots.dedup();
        if roots.len() < 2 {
            return None;
        }
        let mut children: HashMap<&Root, Vec<&Root>> = HashMap::default();
        let rows = (skeleton.checkpoints.iter()).map(|(at, (parent, _))| (parent, &at.root));
        let blocks = (skeleton.blocks.iter()).map(|(root, block)| (&block.parent, root));
        for (parent, child) in rows.chain(blocks) {
            if let Some(parent) = parent {
                children.entry(parent).or_default().push(child);
            }
        }
        let mut by_block = HashMap::default();
        let mut pending: Vec<_> = roots.iter().map(|at| &at.root).zip(0..).collect();
        while let Some((root, network)) = pending.pop() {
            by_block.entry(root.clone()).or_insert(network);
            let children = children.remove(root).into_iter().flatten();
            pending.extend(children.map(|child| (child, network)));
        }
        Some(Self { roots, by_block })
    }

    /// The network of the first of `blocks` that is in one.
    pub(crate) fn find(&self, blocks: [&Root; 2]) -> Option<usize> {
        blocks
            .into_iter()
            .find_map(|root| self.by_block.get(root).copied())
    }
}
