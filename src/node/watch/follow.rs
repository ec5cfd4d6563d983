//! Saves the blocks that events speak of, with their ancestors, stakes and committees.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::{Duration, Instant};

use foldhash::{HashMap, HashSet};
use parking_lot::Mutex;

use super::clock::{TICK, stamp};
use super::gauges::Gauges;
use super::jobs::{Job, Jobs, Lane, Want};
use crate::base::error::Result;
use crate::base::limits;
use crate::model::Hash;
use crate::node::archive::{Archive, Remains, Saved};
use crate::node::client::{BlockRef, Id, Node};
use crate::node::snapshots::{self, Snapshots};
use crate::node::{Tell, chain};

/// A new dump starts at the node's finalized checkpoint, but no more than this before its head.
const FIRST_EPOCHS: u64 = 8;
/// How far below a block its parent is looked for, on a node that does not serve it by root.
const EMPTY_SLOTS: u64 = 64;
/// Epochs between two large states.
const STAKES_EVERY: u64 = 32;
/// Each new block of an epoch offers another state, so that one that fails is tried so often.
const TRIES_OF_A_SNAPSHOT: u32 = 4;
/// How long one node has a thing to itself, before another is asked too.
const HEAD_START: Duration = Duration::from_secs(2);
const HEAD_START_FOR_A_LARGE_STATE: Duration = Duration::from_secs(30);

/// What two threads should not fetch at once.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Subject {
    Block(Hash),
    /// By epoch and checkpoint.
    Snapshot(u64, Hash),
}

enum Outcome {
    Done,
    /// It waits for another job.
    Later,
    /// With the gap that this has left, if any.
    Failed(Option<String>),
}

#[derive(Default)]
struct Progress {
    /// The slot to which the chain is to reach back.
    floor: Option<u64>,
    /// Blocks whose parent is not known, by slot.
    bottoms: BTreeMap<(u64, Hash), BlockRef>,
    /// Parents that are being looked for, or (false) are given up on until the next connection.
    sought: HashMap<Hash, bool>,
    done: HashSet<Subject>,
    /// Since when, by the node's position.
    busy: HashMap<(Subject, usize), Instant>,
    /// Blocks that are long in coming, whose headers were saved meanwhile.
    overdue: HashSet<Hash>,
    failures: HashMap<(Subject, usize), u32>,
    /// The epoch of the last warning that a snapshot is lacking.
    warned: Option<u64>,
}

pub(super) struct Follower {
    pub archive: Archive,
    pub jobs: Jobs,
    pub nodes: Vec<Node>,
    pub gauges: Arc<Gauges>,
    pub tell: Tell,
    snapshots: Snapshots,
    progress: Mutex<Progress>,
    /// For each node, held while it is asked for a state that may be large.
    large_state: Vec<Mutex<()>>,
    is_keyless: Arc<AtomicBool>,
}

impl Follower {
    pub(super) fn new(
        archive: Archive,
        nodes: Vec<Node>,
        gauges: Arc<Gauges>,
        is_keyless: Arc<AtomicBool>,
        tell: Tell,
    ) -> Result<Self> {
        let blocks = archive.chain.blocks().into_iter();
        let bottoms = blocks
            .map(|block| ((block.slot, block.root), block))
            .collect();
        Ok(Self {
            snapshots: Snapshots::recall(&archive, true)?,
            progress: Mutex::new(Progress {
                bottoms,
                ..Progress::default()
            }),
            jobs: Jobs::new(nodes.len()),
            large_state: nodes.iter().map(|_| Mutex::default()).collect(),
            archive,
            nodes,
            gauges,
            is_keyless,
            tell,
        })
    }

    /// One of the threads of a node's lane. It ends only if the dump cannot be written.
    pub(super) fn run(&self, position: usize, lane: Lane) -> Result<()> {
        loop {
            self.jobs
                .work(position, lane, TICK, |job| self.take_on(job))
                .transpose()?;
            if lane == Lane::Blocks {
                self.save_overdue_headers()?;
            }
        }
    }

    pub(super) fn has_saved(&self, root: Hash) -> bool {
        self.progress.lock().done.contains(&Subject::Block(root))
    }

    /// Records and tells what was missed of a node's events. Returns the gap's name.
    pub(super) fn stream_gap(&self, position: usize, text: &str) -> Result<String> {
        let name = format!("stream-{}-{position}", stamp());
        self.archive.store.open_gap(&name, text)?;
        (self.tell)(&format!("gap: {text}."));
        Ok(name)
    }

    fn take_on(&self, job: Job) -> Result<()> {
        let outcome = match job.want {
            Want::Snapshot(block) => self.snapshot(job.node, block)?,
            _ => self.block(&job)?,
        };
        match outcome {
            Outcome::Done => {}
            Outcome::Later => self.jobs.put_off(job, TICK * 2),
            Outcome::Failed(gap) => {
                let may_pass =
                    !matches!(job.want, Want::Snapshot(_)) || self.snapshots.latest().is_none();
                if let Some(job) = self.jobs.retry(job, may_pass) {
                    return self.give_up(&job, gap);
                }
            }
        }
        Ok(())
    }

    /// Runs `fetch`, unless this node is at it already, or another has only just begun.
    fn claim(
        &self,
        subject: Subject,
        position: usize,
        head_start: Duration,
        fetch: impl FnOnce() -> Result<Outcome>,
    ) -> Result<Outcome> {
        let mut progress = self.progress.lock();
        let is_in_the_way = |other| {
            let since = progress.busy.get(&(subject, other));
            since.is_some_and(|since| other == position || since.elapsed() < head_start)
        };
        if progress.done.contains(&subject) {
            return Ok(Outcome::Done);
        } else if (0..self.nodes.len()).any(is_in_the_way) {
            return Ok(Outcome::Later);
        }
        progress.busy.insert((subject, position), Instant::now());
        drop(progress);
        let outcome = fetch();
        let mut progress = self.progress.lock();
        progress.busy.remove(&(subject, position));
        if matches!(outcome, Ok(Outcome::Done)) {
            progress.done.insert(subject);
        }
        outcome
    }

    /// An audit sees by itself that a voted block or a committee is missing.
    fn give_up(&self, job: &Job, mut gap: Option<String>) -> Result<()> {
        let (node, chain) = (&self.nodes[job.origin], &self.archive.chain);
        match &job.want {
            Want::Block(slot, root) if chain.get(root).is_none() => {
                let why = format!("at slot {slot} was announced by {node}, but not served");
                gap = Some(self.archive.note_missing(root, &why)?);
            }
            Want::Parent(child, _) if chain.get(&child.parent).is_none() => {
                let mut progress = self.progress.lock();
                progress.sought.insert(child.parent, false);
                // A dump has to start somewhere.
                if progress.bottoms.values().next() != Some(child) {
                    let why = format!(
                        "is missing: it is the parent of the block at slot {}, and no node serves it, or it is too far back",
                        child.slot
                    );
                    gap = Some(self.archive.note_missing(&child.parent, &why)?);
                }
            }
            Want::Target(target, true) if gap.is_none() => (self.tell)(&format!(
                "warning: no node serves the block or the committees of the voted target {target}; its aggregates are saved, but may not be readable."
            )),
            Want::Snapshot(block) => {
                let (epoch, is_keyless) =
                    (chain.epoch_of(block), self.snapshots.latest().is_none());
                self.is_keyless.fetch_or(is_keyless, SeqCst);
                let warned = self.progress.lock().warned.replace(epoch);
                if warned != Some(epoch) {
                    let loss = match is_keyless {
                        true => "no signature is verified and finality is not checked until there is a state or a validator list".into(),
                        false => format!("the stakes or committees of epoch {epoch} are lacking so far"),
                    };
                    (self.tell)(&format!("warning: {loss}: {}.", node.why_no_states()));
                }
            }
            _ => {}
        }
        if let Some(gap) = gap {
            (self.tell)(&format!("gap: {gap}."));
        }
        Ok(())
    }

    fn block(&self, job: &Job) -> Result<Outcome> {
        let Some(block) = self.find(&self.nodes[job.node], &job.want) else {
            return Ok(Outcome::Failed(None));
        };
        let is_new = self.archive.chain.insert(block);
        if is_new || matches!(job.want, Want::Head) {
            let depth = if let Want::Parent(_, depth) = job.want {
                depth + 1
            } else {
                0
            };
            self.join(job.node, block, depth);
        }
        if job.is_fresh() || is_new {
            self.want_snapshot(job.node, block);
        }
        let save = || {
            Ok(
                match self.archive.save_block(&[&self.nodes[job.node]], &block)? {
                    Saved::NotWhole(gap) => Outcome::Failed(Some(gap)),
                    _ => Outcome::Done,
                },
            )
        };
        let outcome = self.claim(Subject::Block(block.root), job.node, HEAD_START, save)?;
        if matches!(outcome, Outcome::Done) {
            self.gauges.nodes[job.origin]
                .saved
                .fetch_max(block.slot, SeqCst);
        }
        match (&job.want, outcome) {
            (Want::Target(target, true), Outcome::Done | Outcome::Failed(_)) => {
                self.committees(job.node, block, target.height.0)
            }
            (_, outcome) => Ok(outcome),
        }
    }

    fn find(&self, node: &Node, want: &Want) -> Option<BlockRef> {
        let chain = &self.archive.chain;
        // By its root, or else among the node's canonical blocks from `highest` down to `lowest`.
        let by_root = |root, highest, lowest| {
            let by_slot =
                || chain::canonical_at(node, highest, lowest).filter(|block| block.root == root);
            let known = chain.get(&root);
            known
                .or_else(|| node.locate(Id::Root(root), chain.preset))
                .or_else(by_slot)
        };
        match want {
            Want::Head => self.head(node),
            Want::Block(slot, root) => by_root(*root, *slot, *slot),
            Want::Parent(_, limits::BLOCKS_TO_A_SPLIT..) => None,
            Want::Parent(child, _) => {
                let is_lowest = || self.progress.lock().bottoms.values().next() == Some(child);
                let genesis =
                    || is_lowest().then(|| chain::genesis_below(node, child, chain.preset))?;
                let parent = by_root(
                    child.parent,
                    child.slot - 1,
                    child.slot.saturating_sub(EMPTY_SLOTS),
                );
                parent
                    .or_else(genesis)
                    .filter(|parent| parent.slot < child.slot)
            }
            Want::Target(target, _) => {
                let slot = chain.first_slot(target.height.0);
                by_root(*target.root.hash()?, slot, slot)
            }
            Want::Snapshot(block) => Some(*block),
        }
    }

    fn head(&self, node: &Node) -> Option<BlockRef> {
        let chain = &self.archive.chain;
        let head = node.locate(Id::Head, chain.preset)?;
        if self.progress.lock().floor.is_none() {
            let epoch = chain.epoch_of(&head);
            let finalized = node.finality(Id::Slot(chain.first_slot(epoch)));
            let finalized = finalized.map_or(0, |(_, finalized)| finalized.0.min(epoch));
            let floor = chain.first_slot(finalized.max(epoch.saturating_sub(FIRST_EPOCHS)));
            self.progress.lock().floor.get_or_insert(floor);
        }
        let mut progress = self.progress.lock();
        progress.sought.retain(|_, is_sought| *is_sought);
        progress.failures.clear();
        Some(head)
    }

    /// Has parent links followed, until the blocks are one tree that reaches the floor.
    fn join(&self, position: usize, block: BlockRef, depth: usize) {
        let Progress {
            bottoms,
            sought,
            floor,
            ..
        } = &mut *self.progress.lock();
        bottoms.insert((block.slot, block.root), block);
        bottoms.retain(|_, block| self.archive.chain.get(&block.parent).is_none());
        sought.remove(&block.root);
        for (nth, child) in bottoms.values().enumerate() {
            let is_first = nth == 0 && floor.is_none_or(|floor| child.slot <= floor);
            if child.slot > 0 && !is_first && !sought.contains_key(&child.parent) {
                sought.insert(child.parent, true);
                self.jobs.add(position, Want::Parent(*child, depth));
            }
        }
    }

    /// Without its header, a block whose body hangs would cut the tree in two.
    fn save_overdue_headers(&self) -> Result<()> {
        let overdue = {
            let Progress { busy, overdue, .. } = &mut *self.progress.lock();
            busy.iter().find_map(|((subject, _), since)| match subject {
                Subject::Block(root) if since.elapsed() > HEAD_START => {
                    overdue.insert(*root).then_some(*root)
                }
                _ => None,
            })
        };
        let block = overdue.and_then(|root| self.archive.chain.get(&root));
        let save = |block| self.archive.save_remains(&block, Remains::default());
        block
            .filter(|block| block.slot > 0)
            .map(save)
            .transpose()
            .map(drop)
    }

    /// Whether more is about to be learnt of the blocks that tell this branch's committees at `epoch`.
    fn awaits_ancestors(&self, tip: BlockRef, epoch: u64) -> bool {
        let chain = &self.archive.chain;
        let slot = chain.first_slot(epoch.saturating_sub(2)).saturating_sub(1);
        let progress = self.progress.lock();
        chain
            .ancestor(tip, slot)
            .is_err_and(|child| progress.sought.get(&child.parent) == Some(&true))
    }

    fn snapshot_of(&self, tip: BlockRef) -> Subject {
        let epoch = self.archive.chain.epoch_of(&tip);
        let (Ok(checkpoint) | Err(checkpoint)) = self.archive.chain.checkpoint(tip, epoch);
        Subject::Snapshot(epoch, checkpoint.root)
    }

    fn want_snapshot(&self, position: usize, tip: BlockRef) {
        let subject = self.snapshot_of(tip);
        if !self.progress.lock().done.contains(&subject) {
            self.jobs.add(position, Want::Snapshot(tip));
        }
    }

    fn committees(&self, position: usize, tip: BlockRef, epoch: u64) -> Result<Outcome> {
        if self.awaits_ancestors(tip, epoch) {
            return Ok(Outcome::Later);
        }
        let _alone = self
            .snapshots
            .latest()
            .is_none()
            .then(|| self.large_state[position].lock());
        let is_saved =
            self.snapshots
                .committees(&self.archive, &[&self.nodes[position]], tip, epoch)?;
        Ok(if is_saved {
            Outcome::Done
        } else {
            Outcome::Failed(None)
        })
    }

    fn snapshot(&self, position: usize, tip: BlockRef) -> Result<Outcome> {
        let (epoch, subject) = (self.archive.chain.epoch_of(&tip), self.snapshot_of(tip));
        if self.awaits_ancestors(tip, epoch) {
            return Ok(Outcome::Later);
        }
        let head_start = if self.snapshots.are_small() {
            HEAD_START
        } else {
            HEAD_START_FOR_A_LARGE_STATE
        };
        self.claim(subject, position, head_start, || {
            let failures = || {
                self.progress
                    .lock()
                    .failures
                    .get(&(subject, position))
                    .copied()
                    .unwrap_or(0)
            };
            if failures() < TRIES_OF_A_SNAPSHOT && self.save_snapshot(position, tip, epoch)? {
                return Ok(Outcome::Done);
            }
            *self
                .progress
                .lock()
                .failures
                .entry((subject, position))
                .or_default() += 1;
            Ok(Outcome::Failed(None))
        })
    }

    /// Returns whether all that is due is saved.
    fn save_snapshot(&self, position: usize, tip: BlockRef, epoch: u64) -> Result<bool> {
        let (archive, nodes, snapshots) = (&self.archive, [&self.nodes[position]], &self.snapshots);
        let committees = || -> Result<bool> {
            let of = |epoch| snapshots.committees(archive, &nodes, tip, epoch);
            Ok(of(epoch)? & of(epoch.saturating_sub(1))?)
        };
        // Votes wait for committees, which should not wait for a large state.
        if !snapshots.are_small() {
            committees()?;
        }
        let is_cheap = || snapshots.latest().is_some() && snapshots.are_small();
        let is_due = || {
            is_cheap()
                || snapshots
                    .latest()
                    .is_none_or(|latest| latest.saturating_add(STAKES_EVERY) <= epoch)
        };
        let alone = (is_due() && !is_cheap()).then(|| self.large_state[position].lock());
        // Below its lowest block, a dump has no checkpoint to weigh.
        let has_checkpoint = archive.chain.checkpoint(tip, epoch).is_ok();
        let has_stakes =
            !is_due() || snapshots.stakes(archive, &nodes, tip, epoch)? || !has_checkpoint;
        let alone = alone.filter(|_| snapshots.latest().is_none());
        let has_committees = committees()?;
        drop(alone);
        snapshots::save_finality(archive, &nodes, tip, epoch)?;
        Ok(has_stakes && has_committees && snapshots.latest().is_some())
    }
}
