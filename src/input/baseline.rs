//! The first row that was met of each validator, in tables with a row for each validator and epoch.
//! Nearly every later row is the same but for its epoch, and is only compared with it, in bulk.

use std::sync::OnceLock;

use foldhash::HashMap;
use parking_lot::{Mutex, MutexGuard};

use crate::model::{RegistryEntry, ValidatorId};

/// Validators in one [`Block`].
pub(super) const BLOCK: usize = 4096;
/// Different texts in the compared columns, which are a few statuses.
const TEXTS: usize = 4096;

#[derive(Default)]
pub(super) struct Baseline {
    /// The names of the compared columns. Cells under other names could mean something else.
    columns: OnceLock<Vec<String>>,
    blocks: OnceLock<Vec<Mutex<Block>>>,
    texts: Mutex<HashMap<Box<[u8]>, u64>>,
}

#[derive(Default)]
pub(super) struct Block {
    /// For each compared column, a code for each validator.
    pub codes: Vec<Vec<u64>>,
    /// What the row was read as. `None` until there is one.
    pub entries: Vec<Option<RegistryEntry>>,
    /// How many are still `None`.
    pub missing: usize,
}

impl Baseline {
    /// Whether a table with these columns can use it. The first to ask decides.
    pub(super) fn fits(&self, columns: Vec<String>) -> bool {
        *self.columns.get_or_init(|| columns.clone()) == columns
    }

    /// The same number for the same text in any file, unless there are too many.
    pub(super) fn number(&self, text: &[u8]) -> Option<u64> {
        let mut texts = self.texts.lock();
        let next = texts.len();
        let known = texts.get(text).copied();
        known.or_else(|| (next < TEXTS).then(|| *texts.entry(text.into()).or_insert(next as u64)))
    }

    /// The one that holds the validator with this index.
    pub(super) fn block(&self, index: ValidatorId) -> MutexGuard<'_, Block> {
        let blank = || {
            (0..ValidatorId::FIRST_NAMED as usize / BLOCK)
                .map(|_| Mutex::default())
                .collect()
        };
        let mut block = self.blocks.get_or_init(blank)[usize::from(index) / BLOCK].lock();
        if block.entries.is_empty() {
            *block = Block {
                codes: vec![vec![0; BLOCK]; self.columns.get().map_or(0, Vec::len)],
                entries: vec![None; BLOCK],
                missing: BLOCK,
            };
        }
        block
    }

    /// By block.
    pub(super) fn into_entries(self) -> Vec<Vec<Option<RegistryEntry>>> {
        let blocks = self.blocks.into_inner().into_iter().flatten();
        blocks.map(|block| block.into_inner().entries).collect()
    }
}
