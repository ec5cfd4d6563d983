//! Bytes that wait for their turn: in memory up to a budget, and past it in the temporary folder.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use bytes::Bytes;
use parking_lot::Mutex;

use crate::base::error::{Error, Result};

/// It has no name in any folder, so the system removes it however the process ends.
type Spill = Arc<Mutex<File>>;

pub(super) struct Store {
    room: AtomicUsize,
    /// One for each thread, so that writers do not wait for each other.
    spills: Vec<Mutex<Option<Spill>>>,
}

#[derive(Clone)]
pub(crate) enum Stored {
    Held(Bytes),
    Spilled(Spill, Range<u64>),
}

fn failed(error: io::Error) -> Error {
    let folder = std::env::temp_dir();
    let advice = "free some space there, or set TMPDIR to a folder that has room";
    Error::io(
        format!("keeping votes in the temporary folder {}", folder.display()),
        io::Error::new(error.kind(), format!("{error}; {advice}")),
    )
}

impl Store {
    pub(super) fn new(budget: usize) -> Self {
        let spills = (0..rayon::current_num_threads()).map(|_| Mutex::default());
        Self {
            room: budget.into(),
            spills: spills.collect(),
        }
    }

    pub(super) fn put(&self, bytes: Vec<u8>) -> Result<Stored> {
        let take_room = |room: usize| room.checked_sub(bytes.len());
        match self.room.fetch_update(Relaxed, Relaxed, take_room) {
            Ok(_) => Ok(Stored::Held(bytes.into_boxed_slice().into())),
            Err(_) => self.spill(&bytes).map_err(failed),
        }
    }

    fn spill(&self, bytes: &[u8]) -> io::Result<Stored> {
        let thread = rayon::current_thread_index().unwrap_or(0);
        let spill = match &mut *self.spills[thread % self.spills.len()].lock() {
            Some(spill) => spill.clone(),
            none => none.insert(Arc::new(tempfile::tempfile()?.into())).clone(),
        };
        let mut file = spill.lock();
        let start = file.seek(SeekFrom::End(0))?;
        file.write_all(bytes)?;
        drop(file);
        Ok(Stored::Spilled(spill, start..start + bytes.len() as u64))
    }
}

impl Stored {
    pub(in crate::input) fn slice(&self, part: Range<usize>) -> Self {
        match self {
            Self::Held(bytes) => Self::Held(bytes.slice(part)),
            Self::Spilled(spill, Range { start, .. }) => Self::Spilled(
                spill.clone(),
                start + part.start as u64..start + part.end as u64,
            ),
        }
    }

    pub(in crate::input) fn read(&self) -> Result<Bytes> {
        match self {
            Self::Held(bytes) => Ok(bytes.clone()),
            Self::Spilled(spill, Range { start, end }) => {
                let (mut bytes, mut file) = (vec![0; (end - start) as usize], spill.lock());
                file.seek(SeekFrom::Start(*start)).map_err(failed)?;
                file.read_exact(&mut bytes).map_err(failed)?;
                Ok(bytes.into())
            }
        }
    }
}
