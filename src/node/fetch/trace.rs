//! Finds the blocks of a range on every branch. Headers are asked for by slot, which is quick, and
//! then only parent links are believed.

use std::collections::BTreeMap;
use std::ops::Range;

use foldhash::HashMap;
use rayon::prelude::*;

use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::base::progress::Progress;
use crate::model::Hash;
use crate::node::Tell;
use crate::node::chain::{self, Chain, PROBED_SLOTS, own_first};
use crate::node::client::{BlockRef, Id, Node};
use crate::node::contact::Contact;

pub(super) struct Branch {
    /// The position of the node that told of it.
    pub node: usize,
    pub is_canonical: bool,
    /// Those that no earlier branch has, from the tip down. Not empty.
    pub blocks: Vec<BlockRef>,
    /// Why blocks may follow its tip within the range.
    pub open_end: Option<String>,
}

pub(super) struct Hole {
    pub missing: Hash,
    /// Completes "block ROOT".
    pub why: String,
    /// The node has nothing before it.
    pub is_pruned: bool,
}

pub(super) struct Trace {
    pub chain: Chain,
    pub branches: Vec<Branch>,
    pub holes: Vec<Hole>,
    /// The first epoch, which is before the one asked for if branches part earlier.
    pub first: u64,
}

struct Tracer<'a> {
    nodes: &'a [Node],
    contacts: &'a [Contact],
    /// Each node's canonical blocks.
    by_slot: Vec<BTreeMap<u64, BlockRef>>,
    by_root: HashMap<Hash, BlockRef>,
    /// The first slot that was asked for, and the first after the range.
    start: u64,
    end: u64,
    result: Trace,
}

pub(super) fn trace(
    nodes: &[Node],
    contacts: &[Contact],
    epochs: Range<u64>,
    tell: Tell,
) -> Result<Trace> {
    let chain = Chain::new(contacts[0].preset);
    let (start, end) = (chain.first_slot(epochs.start), chain.first_slot(epochs.end));
    let mut tracer = Tracer {
        nodes,
        contacts,
        by_slot: vec![BTreeMap::new(); nodes.len()],
        by_root: HashMap::default(),
        start,
        end,
        result: Trace {
            chain,
            branches: Vec::new(),
            holes: Vec::new(),
            first: epochs.start,
        },
    };
    let heads = nodes.iter().map(|node| side_heads(node, start, tell));
    let heads: Vec<_> = heads.collect();
    tracer.scan(start..end);
    tracer.walk_all(&heads)?;
    if let Some(split) = tracer.split() {
        let first = tracer.result.chain.epoch_of(&split);
        tell(&format!(
            "The branches part after slot {}, so the range now starts at epoch {first}.",
            split.slot
        ));
        tracer.result.first = first;
        tracer.scan(tracer.result.chain.first_slot(first)..start);
        tracer.walk_all(&heads)?;
    }
    Ok(tracer.result)
}

fn side_heads(node: &Node, start: u64, tell: Tell) -> Vec<(u64, Hash)> {
    let mut heads = match node.heads() {
        Ok(heads) => heads,
        Err(miss) => {
            tell(&format!(
                "{node} does not list its heads ({miss}), so only its canonical branch is followed."
            ));
            Vec::new()
        }
    };
    heads.retain(|(slot, _)| *slot >= start);
    heads.sort_by(|a, b| b.cmp(a));
    heads
}

impl Tracer<'_> {
    fn scan(&mut self, slots: Range<u64>) {
        for (position, node) in self.nodes.iter().enumerate() {
            let slots = slots.start
                ..slots
                    .end
                    .min(self.contacts[position].head.slot.saturating_add(1));
            let progress = Progress::new(true, "Headers", slots.end.saturating_sub(slots.start));
            let slots = slots.into_par_iter().inspect(|_| progress.advance(1));
            let headers: Vec<_> = slots
                .filter_map(|slot| node.header(Id::Slot(slot)))
                .collect();
            for block in headers {
                self.by_slot[position].insert(block.slot, block);
                self.by_root.insert(block.root, block);
            }
        }
    }

    fn locate(&mut self, node: usize, root: Hash) -> Option<BlockRef> {
        if !self.by_root.contains_key(&root) {
            let ask = |node: &Node| node.locate(Id::Root(root), self.result.chain.preset);
            let found = own_first(self.nodes, node).into_iter().find_map(ask);
            self.by_root.extend(found.map(|block| (root, block)));
        }
        self.by_root.get(&root).copied()
    }

    fn parent(&mut self, node: usize, child: &BlockRef) -> Option<BlockRef> {
        self.locate(node, child.parent)
            .filter(|parent| parent.slot < child.slot)
    }

    fn walk_all(&mut self, heads: &[Vec<(u64, Hash)>]) -> Result<()> {
        let Trace {
            chain,
            branches,
            holes,
            ..
        } = &mut self.result;
        (*chain, *branches, *holes) = (Chain::new(chain.preset), Vec::new(), Vec::new());
        let walks = Vec::from_iter((0..self.nodes.len()).map(|node| self.walk_canonical(node)));
        for (position, walk) in walks.into_iter().enumerate() {
            match walk {
                Err(error) if self.result.branches.is_empty() => return Err(error),
                Err(error) => self.make_up_for(position, &error),
                Ok(()) => {}
            }
        }
        for (node, heads) in heads.iter().enumerate() {
            for (number, &(slot, root)) in heads.iter().enumerate() {
                let why = match self.locate(node, root) {
                    _ if number == limits::NODE_HEADS => {
                        format!("and later heads were not followed: the limit is {number}")
                    }
                    Some(head) => {
                        self.walk(node, head, false);
                        continue;
                    }
                    None => format!(
                        "at slot {slot} is a head of {}, which does not serve it",
                        self.nodes[node]
                    ),
                };
                self.add_hole(root, why, false);
                if number == limits::NODE_HEADS {
                    break;
                }
            }
        }
        Ok(())
    }

    /// A node without the range's blocks leaves a hole, unless another node is on its branch.
    fn make_up_for(&mut self, position: usize, error: &Error) {
        let head = self.contacts[position].head;
        let mut others = own_first(self.nodes, position).into_iter().skip(1);
        if !others.any(|other| other.header(Id::Slot(head.slot)) == Some(head)) {
            self.add_hole(
                head.root,
                format!("is a head whose branch was not followed: {error}"),
                false,
            );
        }
    }

    fn add_hole(&mut self, missing: Hash, why: String, is_pruned: bool) {
        self.result.holes.push(Hole {
            missing,
            why,
            is_pruned,
        });
    }

    /// Starts from the first block after the range, whose parent proves the last slots empty.
    fn walk_canonical(&mut self, position: usize) -> Result<()> {
        let (node, contact) = (&self.nodes[position], &self.contacts[position]);
        let head = contact.head;
        if head.slot < self.start {
            let cause = format!(
                "the node is still syncing, and has come only to slot {}",
                head.slot
            );
            return if contact.is_syncing {
                Err(Error::input(node, cause))
            } else {
                Ok(())
            };
        }
        let mut after = (self.end..head.slot).take(PROBED_SLOTS as usize);
        let after = after.find_map(|slot| node.header(Id::Slot(slot)));
        let near_head = (head.slot <= self.end.saturating_add(PROBED_SLOTS)).then_some(head);
        let (top, open_end) = match (after.or(near_head), self.by_slot[position].last_key_value()) {
            (Some(top), _) if contact.is_syncing && top.slot < self.end => (
                Some(top),
                Some(format!("{node} is still syncing, and has come only to slot {}", top.slot)),
            ),
            (Some(top), _) => (Some(top), None),
            (None, last) => (
                last.map(|(_, last)| *last),
                last.map(|(slot, _)| format!("{node} serves no block for long after slot {slot}, so nothing proves that the slots after it are empty")),
            ),
        };
        let branches = self.result.branches.len();
        let reached = top.map(|top| self.walk(position, top, true));
        if reached != Some(true) {
            let cause = "the node has no blocks of these epochs: it has pruned them, or started from a later checkpoint; ask an archive node, or for later epochs";
            return Err(Error::input(node, cause));
        }
        if let Some(branch) = self.result.branches.get_mut(branches) {
            branch.open_end = open_end;
        }
        Ok(())
    }

    /// Goes down to the first epoch's checkpoint, or to a block of another branch. Returns whether
    /// it came below the end of the range.
    fn walk(&mut self, position: usize, mut block: BlockRef, is_canonical: bool) -> bool {
        let node = &self.nodes[position];
        let floor = self.result.chain.first_slot(self.result.first);
        let (mut blocks, mut above) = (Vec::new(), 0);
        while self.result.chain.get(&block.root).is_none() {
            if block.slot < self.end {
                self.result.chain.insert(block);
                blocks.push(block);
            } else if !is_canonical && node.header(Id::Slot(block.slot)) == Some(block) {
                break;
            } else {
                above += 1;
            }
            if block.slot <= floor {
                break;
            }
            if above > limits::BLOCKS_TO_A_SPLIT {
                let why = format!(
                    "and its ancestors were not followed: their head is over {} blocks past the range",
                    limits::BLOCKS_TO_A_SPLIT
                );
                self.add_hole(block.parent, why, false);
                break;
            }
            let parent = self.parent(position, &block);
            match parent.or_else(|| self.cross(position, &block, is_canonical)) {
                Some(next) => block = next,
                None => break,
            }
        }
        if !blocks.is_empty() {
            self.result.branches.push(Branch {
                node: position,
                is_canonical,
                blocks,
                open_end: None,
            });
        }
        block.slot < self.end
    }

    /// Where to go on when no node serves the parent of `child` by its root.
    fn cross(&mut self, position: usize, child: &BlockRef, is_canonical: bool) -> Option<BlockRef> {
        let (node, chain) = (&self.nodes[position], &self.result.chain);
        let mut below = self.by_slot[position]
            .range(..child.slot)
            .next_back()
            .map(|(_, block)| *block);
        if below.is_none() {
            let slot = child
                .slot
                .min(chain.first_slot(self.result.first))
                .saturating_sub(1);
            below = chain::canonical_at(node, slot, 0);
        }
        if below.is_none() {
            below = chain::genesis_below(node, child, chain.preset);
        }
        if below.is_some_and(|block| block.root == child.parent) {
            return below;
        }
        let (slot, is_pruned) = (child.slot, is_canonical && below.is_none());
        let why = match is_pruned {
            true => format!(
                "is missing: {node} has pruned the blocks before slot {slot}, or started from a later checkpoint"
            ),
            false => format!(
                "is missing: it is the parent of the block at slot {slot}, and {node} does not serve it"
            ),
        };
        self.add_hole(child.parent, why, is_pruned);
        let below = below.filter(|_| is_canonical);
        below.inspect(|block| self.result.chain.bridge(child.parent, block.root))
    }

    /// The last block that all branches share, if it is before the range. Without it an audit could
    /// not tell that they conflict.
    fn split(&mut self) -> Option<BlockRef> {
        let Trace {
            chain,
            branches,
            first,
            ..
        } = &self.result;
        let start = |branch: &Branch| {
            let block = chain.checkpoint(branch.blocks[0], *first).ok()?;
            Some(((block.slot, block.root), (block, branch.node)))
        };
        let mut starts: BTreeMap<_, _> = branches.iter().filter_map(start).collect();
        for steps in 0..limits::BLOCKS_TO_A_SPLIT {
            let Some((_, (highest, node))) = starts.pop_last() else {
                break;
            };
            if starts.is_empty() {
                return (steps > 0).then_some(highest);
            }
            let Some(parent) = self.parent(node, &highest) else {
                let why = format!(
                    "is missing: the branches part before slot {}, and no node serves that block's parent",
                    highest.slot
                );
                self.add_hole(highest.parent, why, false);
                return None;
            };
            starts.insert((parent.slot, parent.root), (parent, node));
        }
        if let Some((_, (block, _))) = starts.pop_last() {
            let why = format!(
                "is missing: the branches part before slot {}; fetch from an earlier epoch",
                block.slot
            );
            self.add_hole(block.parent, why, false);
        }
        None
    }
}
