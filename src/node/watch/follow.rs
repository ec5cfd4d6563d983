//! Saves the blocks that events speak of, with their ancestors, stakes and committees.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::sync::mpsc::{Receiver, RecvTimeoutError, Sender};
use std::time::{Duration, Instant};

use foldhash::HashSet;

use super::clock::TICK;
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::model::{Checkpoint, Hash};
use crate::node::archive::{Archive, Saved};
use crate::node::client::{BlockRef, Id, Node};
use crate::node::snapshots::{self, Snapshots};
use crate::node::{Tell, chain, hex};

/// A new dump starts at the node's finalized checkpoint, but no more than this before its head.
const FIRST_EPOCHS: u64 = 8;
/// How far below a block its parent is looked for, on a node that does not serve it by root.
const EMPTY_SLOTS: u64 = 64;
/// Epochs between two large states.
const STAKES_EVERY: u64 = 32;
/// A node may announce a block a moment before it serves it.
const ATTEMPTS: u32 = 4;
const BETWEEN_ATTEMPTS: Duration = Duration::from_millis(750);

/// New files in the dump, or the error that ends the watch.
pub(super) type News = Result<Vec<PathBuf>>;

#[derive(Clone)]
pub(super) enum Want {
    Head,
    /// By slot and root.
    Block(u64, Hash),
    /// A voted target, and whether its committees are needed.
    Target(Checkpoint, bool),
}

pub(super) struct Follower {
    archive: Archive,
    snapshots: Snapshots,
    nodes: Arc<[Node]>,
    /// Blocks whose parent is not saved, by slot.
    bottoms: BTreeMap<(u64, Hash), BlockRef>,
    /// Parents that are given up on until the next connection.
    missing: HashSet<Hash>,
    /// Blocks whose stakes and committees are not seen to yet.
    fresh: Vec<BlockRef>,
    /// The slot to which the chain is to reach back.
    floor: u64,
    has_warned: bool,
    is_keyless: Arc<AtomicBool>,
    tell: Tell,
}

impl Follower {
    pub(super) fn new(
        archive: Archive,
        nodes: Arc<[Node]>,
        is_keyless: Arc<AtomicBool>,
        tell: Tell,
    ) -> Result<Self> {
        let blocks = archive.chain.blocks.values();
        Ok(Self {
            snapshots: Snapshots::recall(&archive)?,
            bottoms: blocks
                .map(|block| ((block.slot, block.root), *block))
                .collect(),
            archive,
            nodes,
            missing: HashSet::default(),
            fresh: Vec::new(),
            floor: u64::MAX,
            has_warned: false,
            is_keyless,
            tell,
        })
    }

    pub(super) fn run(
        mut self,
        wanted: &Receiver<(usize, Want)>,
        news: &Sender<News>,
    ) -> Result<()> {
        let mut again: VecDeque<(Instant, u32, (usize, Want))> = VecDeque::new();
        loop {
            let due = again.pop_front_if(|(at, ..)| *at <= Instant::now());
            let next = due.map_or_else(
                || wanted.recv_timeout(TICK).map(|want| (1, want)),
                |(_, attempt, want)| Ok((attempt, want)),
            );
            let (attempt, (position, want)) = match next {
                Ok(next) => next,
                Err(RecvTimeoutError::Timeout) => continue,
                Err(RecvTimeoutError::Disconnected) => match again.pop_front() {
                    Some((.., want)) => (ATTEMPTS, want),
                    None => return Ok(()),
                },
            };
            let nodes = self.nodes.clone();
            let outcome = self.satisfy(&nodes[position], &want);
            let _ = news.send(Ok(self.archive.take_written()));
            match outcome {
                Ok(true) => {}
                Err(error @ Error::Io { .. }) => return Err(error),
                _ if attempt < ATTEMPTS => {
                    again.push_back((
                        Instant::now() + BETWEEN_ATTEMPTS,
                        attempt + 1,
                        (position, want),
                    ));
                }
                failed => self.give_up(&nodes[position], &want, failed.err())?,
            }
        }
    }

    /// An audit sees by itself that a voted block or a committee is missing.
    fn give_up(&mut self, node: &Node, want: &Want, error: Option<Error>) -> Result<()> {
        if let Some(error) = error {
            (self.tell)(&format!("warning: {error}."));
        }
        match want {
            Want::Block(slot, root) if !self.archive.chain.blocks.contains_key(root) => self.gap(
                root,
                &format!("at slot {slot} was announced by {node}, but not served"),
            ),
            Want::Head if self.snapshots.latest.is_none() => {
                self.is_keyless.store(true, SeqCst);
                (self.tell)(&format!(
                    "warning: {node} serves no state or validator list, so until it does, no signature is verified and finality is not checked."
                ));
                Ok(())
            }
            Want::Target(target, true) => {
                (self.tell)(&format!(
                    "warning: {node} does not serve the block or the committees of the voted target {target}; its aggregates are saved, but may not be readable."
                ));
                Ok(())
            }
            _ => Ok(()),
        }
    }

    fn gap(&self, root: &Hash, why: &str) -> Result<()> {
        (self.tell)(&format!("gap: block {} {why}.", hex(root)));
        self.archive.note_missing(root, why)
    }

    /// Returns whether there is no reason to try again.
    fn satisfy(&mut self, node: &Node, want: &Want) -> Result<bool> {
        let block = match want {
            Want::Head => self.head(node)?,
            Want::Block(slot, root) => self.find(node, *root, *slot, *slot)?,
            Want::Target(target, _) => {
                let slot = self.archive.chain.first_slot(target.height.0);
                let root = target.root.hash().copied().unwrap_or_default();
                self.find(node, root, slot, slot)?
            }
        };
        let Some(block) = block else {
            return Ok(false);
        };
        let is_whole = self.add(node, block)?;
        self.join(node)?;
        self.save_snapshots(node)?;
        match want {
            Want::Target(target, true) => {
                self.snapshots
                    .committees(&self.archive, &[node], block, target.height.0)
            }
            Want::Head if self.snapshots.latest.is_none() => {
                self.fresh.push(block);
                Ok(false)
            }
            _ => Ok(is_whole),
        }
    }

    fn head(&mut self, node: &Node) -> Result<Option<BlockRef>> {
        let (head, chain) = (node.header(Id::Head)?, &self.archive.chain);
        if let Some(head) = head.filter(|_| self.floor == u64::MAX) {
            let epoch = chain.epoch_of(&head);
            let finalized = node.finality(Id::Slot(chain.first_slot(epoch)))?;
            let finalized = finalized.map_or(0, |(_, finalized)| finalized.0.min(epoch));
            self.floor = chain.first_slot(finalized.max(epoch.saturating_sub(FIRST_EPOCHS)));
        }
        self.missing.clear();
        Ok(head)
    }

    /// By its root, or else among the node's canonical blocks from `highest` down to `lowest`.
    fn find(&self, node: &Node, root: Hash, highest: u64, lowest: u64) -> Result<Option<BlockRef>> {
        let chain = &self.archive.chain;
        if let Some(known) = chain.blocks.get(&root) {
            return Ok(Some(*known));
        }
        match chain::locate(&[node], root, chain.preset)? {
            None => {
                Ok(chain::canonical_at(node, highest, lowest)?.filter(|block| block.root == root))
            }
            found => Ok(found),
        }
    }

    /// Returns whether the block is saved whole.
    fn add(&mut self, node: &Node, block: BlockRef) -> Result<bool> {
        let saved = self.archive.save_block(&[node], &block)?;
        if self
            .archive
            .chain
            .blocks
            .insert(block.root, block)
            .is_none()
        {
            self.bottoms.insert((block.slot, block.root), block);
            self.fresh.push(block);
            if saved == Saved::NotWhole {
                (self.tell)(&format!(
                    "gap: {node} does not serve the whole block at slot {}.",
                    block.slot
                ));
            }
        }
        Ok(saved != Saved::NotWhole)
    }

    /// Follows parent links, always from the highest loose end, until the blocks are one tree that
    /// reaches the floor.
    fn join(&mut self, node: &Node) -> Result<()> {
        let blocks = &self.archive.chain.blocks;
        self.bottoms
            .retain(|_, block| !blocks.contains_key(&block.parent));
        for steps in 0.. {
            let lowest = self.bottoms.keys().next().copied();
            let is_loose = |block: &&BlockRef| {
                let is_first = Some((block.slot, block.root)) == lowest && block.slot <= self.floor;
                block.slot > 0 && !is_first && !self.missing.contains(&block.parent)
            };
            let Some(child) = self.bottoms.values().rev().find(is_loose).copied() else {
                break;
            };
            let mut parent = None;
            if steps < limits::BLOCKS_TO_A_SPLIT {
                parent = self.find(
                    node,
                    child.parent,
                    child.slot - 1,
                    child.slot.saturating_sub(EMPTY_SLOTS),
                )?;
            }
            if parent.is_none() && self.bottoms.len() == 1 {
                parent = chain::genesis_below(node, &child, self.archive.chain.preset)?;
            }
            match parent.filter(|parent| parent.slot < child.slot) {
                Some(parent) => {
                    self.add(node, parent)?;
                    let blocks = &self.archive.chain.blocks;
                    self.bottoms
                        .retain(|_, block| !blocks.contains_key(&block.parent));
                }
                None => {
                    self.missing.insert(child.parent);
                    // A dump has to start somewhere.
                    if Some((child.slot, child.root)) != lowest {
                        let why = format!(
                            "is missing: it is the parent of the block at slot {}, and {node} does not serve it, or it is too far back",
                            child.slot
                        );
                        self.gap(&child.parent, &why)?;
                    }
                }
            }
        }
        Ok(())
    }

    fn save_snapshots(&mut self, node: &Node) -> Result<()> {
        let (archive, nodes, snapshots) = (&self.archive, [node], &mut self.snapshots);
        self.fresh.sort_by_key(|block| block.slot);
        let mut done = BTreeSet::new();
        while let Some(&block) = self.fresh.last() {
            let epoch = archive.chain.epoch_of(&block);
            let (Ok(checkpoint) | Err(checkpoint)) = archive.chain.checkpoint(block, epoch);
            if done.insert((epoch, checkpoint.root)) {
                let is_due = snapshots
                    .latest
                    .is_none_or(|latest| latest.saturating_add(STAKES_EVERY) <= epoch);
                if is_due || snapshots.are_small() {
                    snapshots.stakes(archive, &nodes, block, epoch)?;
                }
                snapshots.prefer_lists = !snapshots.are_small();
                for epoch in [epoch, epoch.saturating_sub(1)] {
                    let is_saved = snapshots.committees(archive, &nodes, block, epoch)?;
                    if !is_saved && !std::mem::replace(&mut self.has_warned, true) {
                        (self.tell)(&format!(
                            "warning: {node} has pruned the state of epoch {epoch}, or does not serve it; votes that need its committees cannot be read yet."
                        ));
                    }
                }
                snapshots::save_finality(archive, &nodes, block, epoch)?;
            }
            self.fresh.pop();
        }
        Ok(())
    }
}
