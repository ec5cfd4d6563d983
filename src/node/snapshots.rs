//! Saves keys, stakes and committees, each tied to its branch: as a state where the node serves
//! one, and else as its lists.

use std::fs;
use std::path::Path;

use foldhash::HashSet;
use parking_lot::Mutex;

use super::archive::Archive;
use super::chain::{self, Chain};
use super::hex;
use super::store::{Shelf, tie_of};
use crate::base::error::Result;
use crate::model::Hash;
use crate::node::client::{BlockRef, Id, Node};

/// A state up to this size costs no more than an epoch of mainnet's blocks.
const SMALL_STATE: u64 = 8 << 20;
/// Epochs of committees that one state is used for, where there is a choice.
pub(super) const EPOCHS_FOR_A_STATE: u64 = 1024;

/// How one node can be asked for a branch's state in one epoch.
#[derive(Clone, Copy)]
struct Point {
    id: Id,
    /// The block that the state must end with.
    latest: BlockRef,
    /// The node failed to say whether it is on that branch.
    is_doubtful: bool,
}

/// Many threads may use it.
pub(super) struct Snapshots {
    known: Mutex<Known>,
    /// Committees are listed for each epoch, rather than derived from a large state.
    spares_large_states: bool,
}

#[derive(Default)]
struct Known {
    /// The epochs and dependent roots whose committees are saved.
    covered: HashSet<(u64, Hash)>,
    /// The checkpoints whose stakes this run has seen saved.
    weighed: HashSet<(u64, Hash)>,
    /// Bytes in the largest file of stakes.
    largest: u64,
    /// The latest epoch with saved stakes.
    latest: Option<u64>,
}

impl Known {
    fn note_file(&mut self, path: &Path) {
        self.latest = self.latest.max(tie_of(path).map(|(epoch, _)| epoch));
        self.largest = self.largest.max(fs::metadata(path).map_or(0, |m| m.len()));
    }
}

impl Snapshots {
    pub(super) fn recall(archive: &Archive, spares_large_states: bool) -> Result<Self> {
        let mut known = Known::default();
        for path in archive.store.files(&[Shelf::States, Shelf::Validators])? {
            known.note_file(&path);
        }
        Ok(Self {
            known: known.into(),
            spares_large_states,
        })
    }

    pub(super) fn are_small(&self) -> bool {
        self.known.lock().largest <= SMALL_STATE
    }

    /// The latest epoch with saved stakes.
    pub(super) fn latest(&self) -> Option<u64> {
        self.known.lock().latest
    }

    fn note_stakes(&self, epoch: u64, root: Hash, path: &Path) {
        let mut known = self.known.lock();
        known.weighed.insert((epoch, root));
        known.note_file(path);
    }

    /// Saves the stakes of the branch's checkpoint at `epoch`. Returns whether they are saved.
    pub(super) fn stakes(
        &self,
        archive: &Archive,
        nodes: &[&Node],
        tip: BlockRef,
        epoch: u64,
    ) -> Result<bool> {
        let Ok(checkpoint) = archive.chain.checkpoint(tip, epoch) else {
            return Ok(false);
        };
        if self
            .known
            .lock()
            .weighed
            .contains(&(epoch, checkpoint.root))
        {
            return Ok(true);
        }
        let path = archive
            .store
            .tied(Shelf::Validators, epoch, &checkpoint.root);
        if !path.exists() {
            if self.state(archive, nodes, tip, epoch)? {
                return Ok(true);
            }
            let ask = |node: &Node, id| node.validators(id);
            let Some(answer) = list(&archive.chain, nodes, tip, epoch, usize::MAX, ask) else {
                return Ok(false);
            };
            let opening = opening(epoch, &checkpoint.root, "validators_answer");
            archive.write(path.clone(), &[opening.as_bytes(), &answer, b"}\n"])?;
        }
        self.note_stakes(epoch, checkpoint.root, &path);
        Ok(true)
    }

    fn state(&self, archive: &Archive, nodes: &[&Node], tip: BlockRef, epoch: u64) -> Result<bool> {
        let chain = &archive.chain;
        let Ok(checkpoint) = chain.checkpoint(tip, epoch) else {
            return Ok(false);
        };
        let path = archive.store.tied(Shelf::States, epoch, &checkpoint.root);
        let ask = |(node, Point { id, latest, .. }): (&Node, Point)| {
            // The node may have changed branches since its header was read.
            let is_own = |state: &Vec<u8>| {
                chain::latest_block(state, chain.preset, Some(&latest)) == Some(latest.root)
            };
            let is_readable = !node.is_in_later_fork(chain.first_slot(epoch));
            is_readable
                .then(|| node.state(id, chain.preset))?
                .filter(is_own)
        };
        if !path.exists()
            && let Some(state) = points(chain, nodes, tip, epoch).find_map(ask)
        {
            archive.write(path.clone(), &[&state])?;
        }
        if path.exists() {
            self.note_stakes(epoch, checkpoint.root, &path);
            self.cover(chain, checkpoint, epoch, EPOCHS_FOR_A_STATE);
        }
        Ok(path.exists())
    }

    /// A state tells the committees of the next epoch, and of those before whose seeds it keeps.
    fn cover(&self, chain: &Chain, mut block: BlockRef, state_epoch: u64, reach: u64) {
        let kept = chain.preset.constants().epochs_per_historical_vector as u64 - 4;
        for epoch in (state_epoch.saturating_sub(reach.min(kept))..=state_epoch + 1).rev() {
            let dependent;
            (dependent, block) = chain.dependent_root(block, epoch);
            self.known.lock().covered.insert((epoch, dependent));
        }
    }

    /// Saves what gives the branch's committees at `epoch`. Returns whether that is saved.
    pub(super) fn committees(
        &self,
        archive: &Archive,
        nodes: &[&Node],
        tip: BlockRef,
        epoch: u64,
    ) -> Result<bool> {
        let chain = &archive.chain;
        let key = (epoch, chain.dependent_root(tip, epoch).0);
        if self.known.lock().covered.contains(&key) {
            return Ok(true);
        }
        let (Ok(tie) | Err(tie)) = chain.checkpoint(tip, epoch);
        let path = archive.store.tied(Shelf::Committees, epoch, &tie.root);
        let later = (epoch < chain.epoch_of(&tip)).then_some(epoch + 1);
        let nearby = || {
            [Some(epoch), later, epoch.checked_sub(1)]
                .into_iter()
                .flatten()
        };
        let slots = chain.first_slot(epoch)..chain.first_slot(epoch.saturating_add(1));
        let ask = |node: &Node, id| node.committees(id, epoch, &slots);
        let prefers_lists = self.spares_large_states && !self.are_small();
        for as_list in [prefers_lists, !prefers_lists] {
            for near in nearby() {
                if !path.exists() && as_list {
                    if let Some(answer) = list(chain, nodes, tip, near, usize::MAX, ask) {
                        let opening = opening(epoch, &tie.root, "committees_answer");
                        archive.write(path.clone(), &[opening.as_bytes(), &answer, b"}\n"])?;
                    }
                } else if !path.exists() {
                    self.state(archive, nodes, tip, near)?;
                }
                if path.exists() || self.known.lock().covered.contains(&key) {
                    self.known.lock().covered.insert(key);
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// For a node that has pruned a range's states: a recent one still has the keys and the seeds.
    /// Returns its epoch.
    pub(super) fn recent_state(
        &self,
        archive: &Archive,
        node: &Node,
        tip: BlockRef,
        head_epoch: u64,
    ) -> Result<Option<u64>> {
        let chain = &archive.chain;
        if node.header(Id::Slot(tip.slot)) != Some(tip) {
            return Ok(None);
        }
        let later = (chain.epoch_of(&tip) + 1..=head_epoch).rev();
        for epoch in later
            .filter(|epoch| !node.is_in_later_fork(chain.first_slot(*epoch)))
            .take(3)
        {
            let slot = chain.first_slot(epoch);
            let Some(checkpoint) = chain::canonical_at(node, slot, 0) else {
                continue;
            };
            let path = archive.store.tied(Shelf::States, epoch, &checkpoint.root);
            if !path.exists() {
                match node.state(Id::Slot(slot), chain.preset) {
                    Some(state) => archive.write(path.clone(), &[&state])?,
                    None => continue,
                }
            }
            self.note_stakes(epoch, checkpoint.root, &path);
            self.cover(chain, tip, epoch, u64::MAX);
            return Ok(Some(epoch));
        }
        Ok(None)
    }
}

/// Saves the node's own finality checkpoints at the branch's `epoch`, if it serves them.
pub(super) fn save_finality(
    archive: &Archive,
    nodes: &[&Node],
    tip: BlockRef,
    epoch: u64,
) -> Result<()> {
    let Ok(checkpoint) = archive.chain.checkpoint(tip, epoch) else {
        return Ok(());
    };
    let path = archive.store.tied(Shelf::Finality, epoch, &checkpoint.root);
    let ask = |node: &Node, id| node.finality(id).map(|(answer, _)| answer);
    if !path.exists()
        && let Some(answer) = list(&archive.chain, nodes, tip, epoch, 1, ask)
    {
        archive.write(path, &[&answer])?;
    }
    Ok(())
}

/// Ways to the branch's first state in `epoch`, the one after its next block, and its last, on each
/// node. Stakes and committees change only between epochs, so any of them will do.
fn points<'a>(
    chain: &Chain,
    nodes: &'a [&'a Node],
    tip: BlockRef,
    epoch: u64,
) -> impl Iterator<Item = (&'a Node, Point)> + use<'a> {
    let first_slot = chain.first_slot(epoch);
    let (Ok(known) | Err(known)) = chain.checkpoint(tip, epoch);
    let last = chain
        .ancestor(tip, chain.first_slot(epoch.saturating_add(1)) - 1)
        .ok();
    let inside = std::iter::successors(last, |block| {
        chain
            .get(&block.parent)
            .filter(|parent| parent.slot < block.slot)
    });
    let next = inside.take_while(|block| block.slot > first_slot).last();
    let mut states = vec![(first_slot, known)];
    states.extend(
        next.into_iter()
            .chain(next.and(last))
            .map(|block| (block.slot, block)),
    );
    states.dedup();
    let asked = states.into_iter();
    let asked = asked.flat_map(move |state| nodes.iter().map(move |node| (*node, state)));
    asked.flat_map(|(node, (slot, latest))| {
        // A slot names a state only on the node's canonical branch. Any other takes a block's state root.
        let is_canonical = chain::is_latest_at(node, &latest, slot.max(latest.slot));
        let by_slot =
            (is_canonical != Some(false)).then_some((Id::Slot(slot), is_canonical.is_none()));
        let has_root = latest.slot == slot && latest.state_root != Hash::default();
        let by_root = has_root.then_some((Id::Root(latest.state_root), false));
        let point = move |(id, is_doubtful)| {
            (
                node,
                Point {
                    id,
                    latest,
                    is_doubtful,
                },
            )
        };
        by_slot.into_iter().chain(by_root).map(point)
    })
}

/// The first answer about the branch's state at `epoch`, in at most `tries` requests. A
/// list does not say whose it is, so the node must still be on that branch afterwards.
fn list(
    chain: &Chain,
    nodes: &[&Node],
    tip: BlockRef,
    epoch: u64,
    tries: usize,
    ask: impl Fn(&Node, Id) -> Option<Vec<u8>>,
) -> Option<Vec<u8>> {
    let sure = points(chain, nodes, tip, epoch).filter(|(_, point)| !point.is_doubtful);
    sure.take(tries)
        .find_map(|(node, Point { id, latest, .. })| {
            ask(node, id).filter(|_| match id {
                Id::Slot(slot) => {
                    chain::is_latest_at(node, &latest, slot.max(latest.slot)) == Some(true)
                }
                _ => true,
            })
        })
}

fn opening(epoch: u64, root: &Hash, key: &str) -> String {
    let root = hex(root);
    format!("{{\"checkpoint\":{{\"epoch\":\"{epoch}\",\"root\":\"{root}\"}},\"{key}\":")
}
