//! Saves blocks, each checked against its root.

use std::fs::{self, File};
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;

use super::chain::Chain;
use super::store::{self, Shelf, Store};
use super::{Tell, hex};
use crate::base::error::Result;
use crate::ethereum::block::split_ssz;
use crate::model::Hash;
use crate::node::client::{BlockRef, Id, Miss, Node, Served, answers};

/// The ending of a block that is saved as JSON, because its fork is not known here.
const LATER: &str = "block.json";

pub(super) struct Archive {
    pub store: Arc<Store>,
    pub chain: Chain,
    written: Mutex<Vec<PathBuf>>,
    /// Held to settle a block, so that one node's failure cannot undo another's success.
    settling: Mutex<()>,
}

#[derive(PartialEq, Eq)]
pub(super) enum Saved {
    Now,
    Before,
    /// Its header was saved, perhaps its attestations too, and a gap with this text.
    NotWhole(String),
}

/// What there is of a block that no node serves whole.
#[derive(Default)]
pub(super) struct Remains {
    attestations: Option<String>,
    /// A node, and what it answered.
    miss: Option<(String, Miss)>,
}

impl Archive {
    pub(super) fn new(store: Arc<Store>, chain: Chain) -> Self {
        Self {
            store,
            chain,
            written: Mutex::default(),
            settling: Mutex::default(),
        }
    }

    /// Enters the blocks of earlier runs into the chain.
    pub(super) fn recall_blocks(&self) -> Result<()> {
        let files = self.store.files(&[Shelf::Blocks])?;
        for block in files.iter().filter_map(|path| place_of(path)) {
            self.chain.insert(block);
        }
        Ok(())
    }

    pub(super) fn write(&self, path: PathBuf, parts: &[&[u8]]) -> Result<()> {
        store::write(&path, parts)?;
        self.announce([path]);
        Ok(())
    }

    pub(super) fn announce(&self, files: impl IntoIterator<Item = PathBuf>) {
        self.written.lock().extend(files);
    }

    /// The files written since the last call.
    pub(super) fn take_written(&self) -> Vec<PathBuf> {
        std::mem::take(&mut self.written.lock())
    }

    /// Returns the gap's text.
    pub(super) fn note_missing(&self, root: &Hash, why: &str) -> Result<String> {
        let text = format!("block {} {why}", hex(root));
        self.store.open_gap(&gap_name(root), &text).map(|()| text)
    }

    /// Says in the dump which of its blocks the node's execution client had not checked.
    pub(super) fn note_optimistic(&self, node: &Node, tell: Tell) -> Result<()> {
        let Some((first_slot, last_slot)) = node.optimistic_slots() else {
            return Ok(());
        };
        let fact = serde_json::json!({ "node": node.to_string(), "first_slot": first_slot, "last_slot": last_slot });
        let name = format!(
            "optimistic-{first_slot}-{}.json",
            const_hex::encode(&node.digest()[..4])
        );
        let line = format!("{{\"recorded_optimistic\":{fact}}}\n");
        let path = self.store.path(Shelf::Finality, &name);
        if !path.exists() {
            tell(&format!(
                "warning: {node} is optimistic: its execution client has not checked the block at slot {last_slot}."
            ));
        }
        store::write(&path, &[line.as_bytes()])
    }

    fn path(&self, block: &BlockRef) -> PathBuf {
        self.store.tied(Shelf::Blocks, block.slot, &block.root)
    }

    fn is_saved(&self, block: &BlockRef) -> bool {
        let is_sound = |bytes: Vec<u8>| BlockRef::of_ssz(&bytes, self.chain.preset) == Some(*block);
        fs::read(self.path(block)).is_ok_and(is_sound)
            || place_of(&self.path(block).with_extension(LATER)) == Some(*block)
    }

    /// Asks each of `nodes` in turn.
    pub(super) fn save_block(&self, nodes: &[&Node], block: &BlockRef) -> Result<Saved> {
        let (file, saved) = if block.slot == 0 {
            // Genesis holds no votes, and is not signed.
            (
                Some((self.path(block).with_extension("json"), row(block).into())),
                Saved::Now,
            )
        } else if self.is_saved(block) {
            (None, Saved::Before)
        } else {
            match self.download(nodes, block) {
                Ok(file) => (Some(file), Saved::Now),
                Err(remains) => return self.save_remains(block, *remains),
            }
        };
        if let Some((path, bytes)) = file {
            self.write(path, &[&bytes])?;
        }
        let _settling = self.settling.lock();
        self.store.close_gap(&gap_name(&block.root)).map(|()| saved)
    }

    pub(super) fn save_remains(&self, block: &BlockRef, remains: Remains) -> Result<Saved> {
        let _settling = self.settling.lock();
        if self.is_saved(block) {
            return Ok(Saved::Before);
        }
        let (path, row) = (self.path(block).with_extension("json"), row(block));
        let has_votes = fs::metadata(&path).is_ok_and(|file| file.len() > row.len() as u64);
        let why = match remains.attestations.is_some() || has_votes {
            true => {
                "was not served whole: its attestations were saved, but any slashing in it is missing"
            }
            false => "has a header, but no node serves its body, which may be pruned",
        };
        let answer = remains
            .miss
            .map(|(node, miss)| format!(" ({node}: {miss})"));
        let why = format!("at slot {} {why}{}", block.slot, answer.unwrap_or_default());
        let gap = self.note_missing(&block.root, &why)?;
        if !has_votes {
            // The key `finalized` marks attestations as included in a block.
            let votes = (remains.attestations)
                .map(|list| format!("{{\"finalized\":false,\"data\":{list}}}\n"));
            self.write(
                path,
                &[row.as_bytes(), votes.unwrap_or_default().as_bytes()],
            )?;
        }
        Ok(Saved::NotWhole(gap))
    }

    /// The file to write.
    fn download(
        &self,
        nodes: &[&Node],
        block: &BlockRef,
    ) -> Result<(PathBuf, Vec<u8>), Box<Remains>> {
        let (by_root, by_slot) = (Id::Root(block.root), Id::Slot(block.slot));
        let mut remains = Box::<Remains>::default();
        for id in [by_root, by_slot] {
            for node in nodes {
                let is_own = if id == by_root {
                    Some(true)
                } else {
                    node.header(id).map(|other| other == *block)
                };
                if is_own == Some(false) {
                    continue;
                }
                match node.block_at(id, block.slot, self.chain.preset) {
                    Ok(served) if served.slot != block.slot => {}
                    // It cannot be hashed here, but the root of its state is as much its own.
                    Ok(Served {
                        later: Some(later), ..
                    }) if BlockRef {
                        root: block.root,
                        ..later.place
                    } == *block =>
                    {
                        let json = later.into_json(&block.root, node.header_message(block.root));
                        return Ok((self.path(block).with_extension(LATER), json.into()));
                    }
                    Ok(served) => match served.whole {
                        Some((found, bytes)) if found == *block => {
                            return Ok((self.path(block), bytes));
                        }
                        // Without a root to check, a slot alone could name another branch's block.
                        _ if is_own.is_none() => {}
                        _ => remains.attestations = remains.attestations.or(served.attestations),
                    },
                    Err(miss) => remains.miss = remains.miss.or(Some((node.to_string(), miss))),
                }
            }
        }
        let alone = || nodes.iter().find_map(|node| node.attestations(by_root));
        remains.attestations = remains.attestations.or_else(alone);
        Err(remains)
    }
}

/// A line of a blocks table.
fn row(block: &BlockRef) -> String {
    let (root, parent, slot) = (hex(&block.root), hex(&block.parent), block.slot);
    format!("{{\"root\":\"{root}\",\"parent\":\"{parent}\",\"slot\":{slot}}}\n")
}

fn gap_name(root: &Hash) -> String {
    format!("block-{}", hex(root))
}

/// From a saved block's name and first bytes.
fn place_of(path: &Path) -> Option<BlockRef> {
    let (slot, root) = store::tie_of(path)?;
    if path.to_str()?.ends_with(LATER) {
        return answers::place_of_block(&fs::read(path).ok()?, root);
    }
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
