//! Saves blocks, each checked against its root.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, PoisonError};

use super::chain::Chain;
use super::hex;
use super::store::{self, Shelf, Store};
use crate::base::error::Result;
use crate::ethereum::block::split_ssz;
use crate::model::Hash;
use crate::node::client::{BlockRef, Id, Node};

pub(super) struct Archive {
    pub store: Arc<Store>,
    pub chain: Chain,
    written: Mutex<Vec<PathBuf>>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Saved {
    Now,
    Before,
    /// A gap was recorded. Its header and its attestations may have been saved.
    NotWhole,
}

impl Archive {
    pub(super) fn new(store: Arc<Store>, chain: Chain) -> Self {
        Self {
            store,
            chain,
            written: Mutex::default(),
        }
    }

    /// Enters the blocks of earlier runs into the chain.
    pub(super) fn recall_blocks(&mut self) -> Result<()> {
        let files = self.store.files(&[Shelf::Blocks])?;
        let blocks = files.iter().filter_map(|path| place_of(path));
        self.chain
            .blocks
            .extend(blocks.map(|block| (block.root, block)));
        Ok(())
    }

    pub(super) fn write(&self, path: PathBuf, parts: &[&[u8]]) -> Result<()> {
        store::write(&path, parts)?;
        self.written
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
            .push(path);
        Ok(())
    }

    /// The files written since the last call.
    pub(super) fn take_written(&mut self) -> Vec<PathBuf> {
        std::mem::take(
            self.written
                .get_mut()
                .unwrap_or_else(PoisonError::into_inner),
        )
    }

    pub(super) fn note_missing(&self, root: &Hash, why: &str) -> Result<()> {
        let text = format!("block {} {why}", hex(root));
        self.store.open_gap(&gap_name(root), &text)
    }

    /// Asks each of `nodes` in turn.
    pub(super) fn save_block(&self, nodes: &[&Node], block: &BlockRef) -> Result<Saved> {
        let path = self.store.tied(Shelf::Blocks, block.slot, &block.root);
        let (root, parent, slot) = (hex(&block.root), hex(&block.parent), block.slot);
        let row = format!("{{\"root\":\"{root}\",\"parent\":\"{parent}\",\"slot\":{slot}}}\n");
        let row_path = path.with_extension("json");
        let is_sound = |bytes: Vec<u8>| BlockRef::of_ssz(&bytes, self.chain.preset) == Some(*block);
        let saved = if slot == 0 {
            // Genesis holds no votes, and is not signed.
            self.write(row_path, &[row.as_bytes()])?;
            Saved::Now
        } else if fs::read(&path).is_ok_and(is_sound) {
            Saved::Before
        } else {
            match self.download(nodes, block)? {
                Ok(bytes) => self.write(path, &[&bytes]).map(|()| Saved::Now)?,
                Err(attestations) => {
                    let why = match attestations {
                        Some(_) => {
                            "was not served whole: its attestations were saved, but any slashing in it is missing"
                        }
                        None => {
                            "has a header, but the node does not serve its body, and may have pruned it"
                        }
                    };
                    self.note_missing(&block.root, &format!("at slot {slot} {why}"))?;
                    // The key `finalized` marks attestations as included in a block.
                    let votes = attestations
                        .map(|list| format!("{{\"finalized\":false,\"data\":{list}}}\n"));
                    self.write(
                        row_path,
                        &[row.as_bytes(), votes.unwrap_or_default().as_bytes()],
                    )?;
                    return Ok(Saved::NotWhole);
                }
            }
        };
        self.store.close_gap(&gap_name(&block.root))?;
        Ok(saved)
    }

    /// The block in SSZ, or else what there is of its attestations.
    fn download(
        &self,
        nodes: &[&Node],
        block: &BlockRef,
    ) -> Result<Result<Vec<u8>, Option<String>>> {
        let (by_root, by_slot) = (Id::Root(block.root), Id::Slot(block.slot));
        let mut attestations = None;
        for node in nodes {
            for id in [by_root, by_slot] {
                if id == by_slot && node.header(by_slot)?.is_some_and(|other| other != *block) {
                    continue;
                }
                match node.block(id, self.chain.preset)? {
                    Some(served) if served.slot == block.slot => match served.whole {
                        Some((found, bytes)) if found == *block => return Ok(Ok(bytes)),
                        _ => attestations = attestations.or(served.attestations),
                    },
                    _ => {}
                }
            }
        }
        for node in nodes {
            if attestations.is_none() {
                attestations = node.attestations(by_root)?;
            }
        }
        Ok(Err(attestations))
    }
}

fn gap_name(root: &Hash) -> String {
    format!("block-{}", hex(root))
}

/// From a saved block's name and first bytes.
fn place_of(path: &Path) -> Option<BlockRef> {
    let (slot, root) = store::tie_of(path)?;
    let mut head = [0; 184];
    if slot > 0 {
        File::open(path).ok()?.read_exact(&mut head).ok()?;
        split_ssz(&head)?;
    }
    Some(BlockRef {
        slot,
        root,
        proposer: u64::from_le_bytes(*head[108..].first_chunk()?),
        parent: *head[116..].first_chunk()?,
        state_root: *head[148..].first_chunk()?,
    })
}
