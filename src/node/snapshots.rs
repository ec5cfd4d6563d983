//! Saves keys, stakes and committees, each tied to its branch: as a state where the node serves
//! one, and else as its lists.

use std::fs;

use foldhash::HashSet;

use super::archive::Archive;
use super::chain::{self, Chain};
use super::hex;
use super::store::{Shelf, tie_of};
use crate::base::error::Result;
use crate::model::Hash;
use crate::node::client::{BlockRef, Id, Node, answers};

/// A state up to this size costs no more than an epoch of mainnet's blocks.
const SMALL_STATE: u64 = 8 << 20;
/// Epochs of committees that one state is used for, where there is a choice.
pub(super) const EPOCHS_FOR_A_STATE: u64 = 1024;

/// How one node can be asked for a branch's state in one epoch.
struct Point {
    id: Id,
    /// The block that the state must end with.
    latest: BlockRef,
}

#[derive(Default)]
pub(super) struct Snapshots {
    /// The epochs and dependent roots whose committees are saved.
    covered: HashSet<(u64, Hash)>,
    /// The checkpoints whose stakes this run has seen saved.
    weighed: HashSet<(u64, Hash)>,
    /// Bytes in the largest file of stakes.
    largest: u64,
    /// The latest epoch with saved stakes.
    pub latest: Option<u64>,
    /// Committees are listed for each epoch, rather than derived from a large state.
    pub prefer_lists: bool,
}

impl Snapshots {
    pub(super) fn recall(archive: &Archive) -> Result<Self> {
        let mut snapshots = Self::default();
        for path in archive.store.files(&[Shelf::States, Shelf::Validators])? {
            snapshots.latest = snapshots.latest.max(tie_of(&path).map(|(epoch, _)| epoch));
            snapshots.largest = snapshots
                .largest
                .max(fs::metadata(path).map_or(0, |m| m.len()));
        }
        Ok(snapshots)
    }

    pub(super) fn are_small(&self) -> bool {
        self.largest <= SMALL_STATE
    }

    fn note_stakes(&mut self, epoch: u64, root: Hash, path: &std::path::Path) {
        self.weighed.insert((epoch, root));
        self.latest = self.latest.max(Some(epoch));
        self.largest = self.largest.max(fs::metadata(path).map_or(0, |m| m.len()));
    }

    /// Saves the stakes of the branch's checkpoint at `epoch`. Returns whether they are saved.
    pub(super) fn stakes(
        &mut self,
        archive: &Archive,
        nodes: &[&Node],
        tip: BlockRef,
        epoch: u64,
    ) -> Result<bool> {
        let Ok(checkpoint) = archive.chain.checkpoint(tip, epoch) else {
            return Ok(false);
        };
        if self.weighed.contains(&(epoch, checkpoint.root)) {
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
            let Some(answer) = list(&archive.chain, nodes, tip, epoch, ask)? else {
                return Ok(false);
            };
            let opening = opening(epoch, &checkpoint.root, "validators_answer");
            archive.write(path.clone(), &[opening.as_bytes(), &answer, b"}\n"])?;
        }
        self.note_stakes(epoch, checkpoint.root, &path);
        Ok(true)
    }

    fn state(
        &mut self,
        archive: &Archive,
        nodes: &[&Node],
        tip: BlockRef,
        epoch: u64,
    ) -> Result<bool> {
        let chain = &archive.chain;
        let Ok(checkpoint) = chain.checkpoint(tip, epoch) else {
            return Ok(false);
        };
        let path = archive.store.tied(Shelf::States, epoch, &checkpoint.root);
        for node in nodes {
            if path.exists() {
                break;
            }
            let Some(Point { id, latest }) = point(chain, node, tip, epoch)? else {
                continue;
            };
            // The node may have changed branches since its header was read.
            let is_own = |state: &Vec<u8>| {
                chain::latest_block(state, chain.preset, Some(&latest)) == Some(latest.root)
            };
            if let Some(state) = node.state(id, chain.preset)?.filter(is_own) {
                archive.write(path.clone(), &[&state])?;
            }
        }
        if path.exists() {
            self.note_stakes(epoch, checkpoint.root, &path);
            self.cover(chain, checkpoint, epoch, EPOCHS_FOR_A_STATE);
        }
        Ok(path.exists())
    }

    /// A state tells the committees of the next epoch, and of those before whose seeds it keeps.
    fn cover(&mut self, chain: &Chain, mut block: BlockRef, state_epoch: u64, reach: u64) {
        let kept = chain.preset.constants().epochs_per_historical_vector as u64 - 4;
        for epoch in (state_epoch.saturating_sub(reach.min(kept))..=state_epoch + 1).rev() {
            let dependent;
            (dependent, block) = chain.dependent_root(block, epoch);
            self.covered.insert((epoch, dependent));
        }
    }

    /// Saves what gives the branch's committees at `epoch`. Returns whether that is saved.
    pub(super) fn committees(
        &mut self,
        archive: &Archive,
        nodes: &[&Node],
        tip: BlockRef,
        epoch: u64,
    ) -> Result<bool> {
        let chain = &archive.chain;
        let key = (epoch, chain.dependent_root(tip, epoch).0);
        if self.covered.contains(&key) {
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
        let ask = |node: &Node, id| {
            let slots = chain.first_slot(epoch)..chain.first_slot(epoch + 1);
            let in_epoch =
                |answer: &Vec<u8>| first_slot(answer).is_some_and(|slot| slots.contains(&slot));
            Ok(node.committees(id, epoch)?.filter(in_epoch))
        };
        for as_list in [self.prefer_lists, !self.prefer_lists] {
            for near in nearby() {
                if !path.exists() && as_list {
                    if let Some(answer) = list(chain, nodes, tip, near, ask)? {
                        let opening = opening(epoch, &tie.root, "committees_answer");
                        archive.write(path.clone(), &[opening.as_bytes(), &answer, b"}\n"])?;
                    }
                } else if !path.exists() {
                    self.state(archive, nodes, tip, near)?;
                }
                if path.exists() || self.covered.contains(&key) {
                    self.covered.insert(key);
                    return Ok(true);
                }
            }
        }
        Ok(false)
    }

    /// For a node that has pruned a range's states: a recent one still has the keys and the seeds.
    /// Returns its epoch.
    pub(super) fn recent_state(
        &mut self,
        archive: &Archive,
        node: &Node,
        tip: BlockRef,
        head_epoch: u64,
    ) -> Result<Option<u64>> {
        let chain = &archive.chain;
        if node.header(Id::Slot(tip.slot))? != Some(tip) {
            return Ok(None);
        }
        for epoch in (chain.epoch_of(&tip) + 1..=head_epoch).rev().take(3) {
            let slot = chain.first_slot(epoch);
            let Some(checkpoint) = chain::canonical_at(node, slot, 0)? else {
                continue;
            };
            let path = archive.store.tied(Shelf::States, epoch, &checkpoint.root);
            if !path.exists() {
                match node.state(Id::Slot(slot), chain.preset)? {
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
    let ask = |node: &Node, id| Ok(node.finality(id)?.map(|(answer, _)| answer));
    if !path.exists()
        && let Some(answer) = list(&archive.chain, nodes, tip, epoch, ask)?
    {
        archive.write(path, &[&answer])?;
    }
    Ok(())
}

/// A slot names a state only on the node's canonical branch. Any other takes a block's state root.
fn point(chain: &Chain, node: &Node, tip: BlockRef, epoch: u64) -> Result<Option<Point>> {
    let (slot, checkpoint) = (chain.first_slot(epoch), chain.checkpoint(tip, epoch));
    let (Ok(known) | Err(known)) = checkpoint;
    let canonical = chain::canonical_at(node, slot.max(known.slot), known.slot)?;
    if canonical.map_or(known.slot == 0, |block| block.root == known.root) {
        return Ok(Some(Point {
            id: Id::Slot(slot),
            latest: known,
        }));
    }
    let last = chain.ancestor(tip, chain.first_slot(epoch + 1) - 1);
    let inside = [checkpoint, last]
        .into_iter()
        .flatten()
        .find(|block| block.slot >= slot);
    Ok(inside.map(|latest| Point {
        id: Id::Root(latest.state_root),
        latest,
    }))
}

/// The first answer about the branch's state at `epoch`. A list does not say whose it is, so the
/// node must still be on that branch afterwards.
fn list(
    chain: &Chain,
    nodes: &[&Node],
    tip: BlockRef,
    epoch: u64,
    ask: impl Fn(&Node, Id) -> Result<Option<Vec<u8>>>,
) -> Result<Option<Vec<u8>>> {
    for node in nodes {
        if let Some(Point { id, .. }) = point(chain, node, tip, epoch)?
            && let Some(answer) = ask(node, id)?
            && point(chain, node, tip, epoch)?.is_some_and(|after| after.id == id)
        {
            return Ok(Some(answer));
        }
    }
    Ok(None)
}

fn first_slot(committees: &[u8]) -> Option<u64> {
    let first = *answers::data(committees)?.items().ok()?.first()?;
    first.object().ok()?.get("slot")?.whole().ok()
}

fn opening(epoch: u64, root: &Hash, key: &str) -> String {
    let root = hex(root);
    format!("{{\"checkpoint\":{{\"epoch\":\"{epoch}\",\"root\":\"{root}\"}},\"{key}\":")
}
