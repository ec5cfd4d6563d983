//! The folder of a recorded dump. Every file appears whole, under a name that says what it holds,
//! so the folder is its own list of what is done.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::hex;
use crate::base::error::{Error, Result};
use crate::base::output::{create_folder, write_file};
use crate::base::source::{self, Source};
use crate::model::{Hash, hex_array};
use crate::node::client::answers;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Shelf {
    /// The node's answers.
    Config,
    /// SSZ, named by slot and root; `.block.json` in an unknown fork.
    Blocks,
    /// SSZ, named by epoch and block root.
    States,
    /// `{"checkpoint": {"epoch", "root"}, "validators_answer": …}`, in zstd.
    Validators,
    /// The same, with `committees_answer`.
    Committees,
    /// The node's answers, and `{"recorded_optimistic": {"node", "first_slot", "last_slot"}}`.
    Finality,
    /// Events, as JSON Lines.
    Slashings,
    /// The same in zstd, with a folder for each target epoch.
    Votes,
    /// `{"recorded_gap": "a sentence"}`.
    Gaps,
    /// The lines that `watch` has raised, and each closed epoch's voters, for a quick restart. It is
    /// hidden, so that an audit passes over it.
    Memory,
}

impl Shelf {
    /// All that tells of the chain, which is all but gossip and gaps.
    pub(super) const CHAIN: [Self; 7] = [
        Self::Config,
        Self::Blocks,
        Self::States,
        Self::Validators,
        Self::Committees,
        Self::Finality,
        Self::Slashings,
    ];

    fn name(self) -> &'static str {
        match self {
            Self::Config => "config",
            Self::Blocks => "blocks",
            Self::States => "states",
            Self::Validators => "validators",
            Self::Committees => "committees",
            Self::Finality => "finality",
            Self::Slashings => "slashings",
            Self::Votes => "votes",
            Self::Gaps => "gaps",
            Self::Memory => ".watch",
        }
    }

    fn extension(self) -> &'static str {
        match self {
            Self::Blocks | Self::States => "ssz",
            Self::Validators | Self::Committees => "json.zst",
            _ => "json",
        }
    }
}

pub(super) struct Store {
    pub folder: PathBuf,
    _lock: File,
}

impl Store {
    /// Locks the folder, and clears what a killed run left half-written.
    pub(super) fn open(folder: &Path) -> Result<Self> {
        create_folder(folder)?;
        let failed = |error| Error::io(folder.display(), error);
        let lock = File::create(folder.join(".lock")).map_err(failed)?;
        // A file system without locks is no reason to refuse.
        if let Err(TryLockError::WouldBlock) = lock.try_lock() {
            let cause = "another fetch or watch is writing here; stop it, or name another folder";
            return Err(Error::input(folder.display(), cause));
        }
        let store = Self {
            folder: folder.into(),
            _lock: lock,
        };
        let others = [Shelf::Votes, Shelf::Gaps, Shelf::Memory];
        for shelf in Shelf::CHAIN.into_iter().chain(others) {
            sweep(&store.path(shelf, "")).map_err(failed)?;
        }
        Ok(store)
    }

    pub(super) fn path(&self, shelf: Shelf, name: &str) -> PathBuf {
        self.folder.join(shelf.name()).join(name)
    }

    /// The file for a block by its slot, or for a checkpoint by its epoch.
    pub(super) fn tied(&self, shelf: Shelf, number: u64, root: &Hash) -> PathBuf {
        let name = format!("{number}-{}.{}", hex(root), shelf.extension());
        self.path(shelf, &name)
    }

    pub(super) fn is_on(&self, shelf: Shelf, path: &Path) -> bool {
        path.starts_with(self.folder.join(shelf.name()))
    }

    pub(super) fn files(&self, shelves: &[Shelf]) -> Result<Vec<PathBuf>> {
        let folders = shelves.iter().map(|shelf| self.folder.join(shelf.name()));
        let files = folders
            .filter(|f| f.is_dir())
            .map(|f| source::files_under(&f));
        Ok(files.collect::<Result<Vec<_>>>()?.concat())
    }

    pub(super) fn sources(&self, shelves: &[Shelf]) -> Result<Vec<Source>> {
        source::list(&self.files(shelves)?)
    }

    /// Makes a later audit incomplete, until the gap is closed.
    pub(super) fn open_gap(&self, name: &str, text: &str) -> Result<()> {
        let line = serde_json::json!({ "recorded_gap": text }).to_string();
        write(&self.gap(name), &[line.as_bytes(), b"\n"])
    }

    pub(super) fn close_gap(&self, name: &str) -> Result<()> {
        remove(&self.gap(name))
    }

    fn gap(&self, name: &str) -> PathBuf {
        self.path(Shelf::Gaps, &format!("{name}.json"))
    }

    /// The name and the text of each.
    pub(super) fn gaps(&self) -> Result<Vec<(String, String)>> {
        let read = |path: &PathBuf| {
            let bytes = fs::read(path).ok()?;
            let text = answers::object(&bytes)?.get("recorded_gap")?.text();
            Some((path.file_stem()?.to_str()?.into(), text.into()))
        };
        Ok(self
            .files(&[Shelf::Gaps])?
            .iter()
            .filter_map(read)
            .collect())
    }
}

/// The number and the root in a name from [`Store::tied`].
pub(super) fn tie_of(path: &Path) -> Option<(u64, Hash)> {
    let (number, rest) = path.file_name()?.to_str()?.split_once('-')?;
    let root = hex_array(rest.split('.').next()?.as_bytes())?;
    Some((number.parse().ok()?, root))
}

/// Compresses the parts if the name ends in `.zst`.
pub(super) fn write(path: &Path, parts: &[&[u8]]) -> Result<()> {
    path.parent().map(create_folder).transpose()?;
    let fill = |out: &mut dyn Write| parts.iter().try_for_each(|part| out.write_all(part));
    write_file(path, |out| {
        if path.extension().is_none_or(|extension| extension != "zst") {
            return fill(out);
        }
        let mut packer = zstd::Encoder::new(out, 1)?;
        fill(&mut packer)?;
        packer.finish().map(drop)
    })
}

pub(super) fn remove(path: &Path) -> Result<()> {
    match fs::remove_file(path) {
        Err(error) if error.kind() != io::ErrorKind::NotFound => {
            Err(Error::io(path.display(), error))
        }
        _ => Ok(()),
    }
}

fn sweep(folder: &Path) -> io::Result<()> {
    for entry in fs::read_dir(folder).into_iter().flatten() {
        let entry = entry?;
        if entry.file_type()?.is_dir() {
            sweep(&entry.path())?;
        } else if entry.file_name().to_string_lossy().starts_with(".partial-") {
            fs::remove_file(entry.path())?;
        }
    }
    Ok(())
}
