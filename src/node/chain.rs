//! The blocks known so far, joined by their parent links, and the ways to ask nodes for one more.

use foldhash::HashMap;
use parking_lot::Mutex;

use crate::ethereum::preset::Preset;
use crate::ethereum::state::State;
use crate::model::Hash;
use crate::node::client::{BlockRef, Id, Node, answers};

/// Slots in a row that are asked for, before a node is taken to have nothing there.
pub(super) const PROBED_SLOTS: u64 = 256;

/// Many threads may add to it and walk it.
pub(super) struct Chain {
    pub preset: Preset,
    links: Mutex<Links>,
}

#[derive(Default)]
struct Links {
    blocks: HashMap<Hash, BlockRef>,
    /// From a missing block to the next known one below it, where a node's slots show the way.
    bridges: HashMap<Hash, Hash>,
}

impl Chain {
    pub(super) fn new(preset: Preset) -> Self {
        let links = Mutex::default();
        Self { preset, links }
    }

    pub(super) fn get(&self, root: &Hash) -> Option<BlockRef> {
        self.links.lock().blocks.get(root).copied()
    }

    /// Returns whether it is new.
    pub(super) fn insert(&self, block: BlockRef) -> bool {
        self.links.lock().blocks.insert(block.root, block).is_none()
    }

    pub(super) fn bridge(&self, missing: Hash, below: Hash) {
        self.links.lock().bridges.insert(missing, below);
    }

    pub(super) fn blocks(&self) -> Vec<BlockRef> {
        self.links.lock().blocks.values().copied().collect()
    }

    pub(super) fn first_slot(&self, epoch: u64) -> u64 {
        epoch.saturating_mul(self.preset.constants().slots_per_epoch)
    }

    pub(super) fn epoch_of(&self, block: &BlockRef) -> u64 {
        block.slot / self.preset.constants().slots_per_epoch
    }

    /// The branch's latest block at or before `slot`, or else the one whose parent is missing.
    pub(super) fn ancestor(&self, mut block: BlockRef, slot: u64) -> Result<BlockRef, BlockRef> {
        let Links { blocks, bridges } = &*self.links.lock();
        while block.slot > slot {
            let bridged = || {
                blocks
                    .get(bridges.get(&block.parent)?)
                    .filter(|b| b.slot > slot)
            };
            let parent = blocks.get(&block.parent).or_else(bridged);
            block = *parent
                .filter(|parent| parent.slot < block.slot)
                .ok_or(block)?;
        }
        Ok(block)
    }

    pub(super) fn checkpoint(&self, tip: BlockRef, epoch: u64) -> Result<BlockRef, BlockRef> {
        self.ancestor(tip, self.first_slot(epoch))
    }

    /// Branches have the same committees in `epoch` if this is the same. A missing block stands for
    /// all before it. Also gives the block at which the walk stopped.
    pub(super) fn dependent_root(&self, tip: BlockRef, epoch: u64) -> (Hash, BlockRef) {
        let last_slot = self.first_slot(epoch.saturating_sub(1)).saturating_sub(1);
        match self.ancestor(tip, last_slot) {
            Ok(block) => (block.root, block),
            Err(child) => (child.parent, child),
        }
    }
}

/// All nodes, starting with the one at `position`.
pub(super) fn own_first(nodes: &[Node], position: usize) -> Vec<&Node> {
    nodes[position..].iter().chain(&nodes[..position]).collect()
}

/// The node's latest canonical block at or before `slot`, looking no lower than `lowest`.
pub(super) fn canonical_at(node: &Node, slot: u64, lowest: u64) -> Option<BlockRef> {
    let lowest = lowest.max(slot.saturating_sub(PROBED_SLOTS));
    (lowest..=slot)
        .rev()
        .find_map(|slot| node.header(Id::Slot(slot)))
}

/// Whether `block` is the node's latest canonical one at `slot`. `None` if the node fails to say.
pub(super) fn is_latest_at(node: &Node, block: &BlockRef, slot: u64) -> Option<bool> {
    let lowest = block.slot.max(slot.saturating_sub(PROBED_SLOTS));
    for slot in (lowest..=slot).rev() {
        if let Some(found) = node.try_header(Id::Slot(slot)).ok()? {
            return Some(found.root == block.root);
        }
    }
    // Some nodes do not serve genesis as a block.
    Some(block.slot == 0)
}

/// The parent of `child` if that is genesis, which some nodes do not serve as a block.
pub(super) fn genesis_below(node: &Node, child: &BlockRef, preset: Preset) -> Option<BlockRef> {
    let genesis = BlockRef {
        slot: 0,
        root: child.parent,
        parent: Hash::default(),
        state_root: Hash::default(),
        proposer: 0,
    };
    if child.slot == 1 || child.slot > PROBED_SLOTS {
        return (child.slot == 1).then_some(genesis);
    }
    let state = node.state(Id::Slot(0), preset);
    let root = state.and_then(|bytes| latest_block(&bytes, preset, None));
    (root == Some(child.parent)).then_some(genesis)
}

/// The root of a state's latest block. Until the next slot its header lacks the state root: the
/// `expected` block's spares hashing the state.
pub(super) fn latest_block(
    state: &[u8],
    preset: Preset,
    expected: Option<&BlockRef>,
) -> Option<Hash> {
    let state = State::new(state, preset).ok()?;
    let mut signed = state.latest_header(answers::nowhere()).ok()?;
    if signed.header.state_root == Hash::default() {
        let known = expected
            .filter(|block| block.slot > 0)
            .map(|block| block.state_root);
        signed.header.state_root = known.or_else(|| state.root().ok())?;
    }
    signed.root()
}
