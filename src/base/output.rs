//! Files that appear whole or not at all.

use std::fs::{self, File};
use std::io::{self, BufWriter, Write};
use std::path::{Path, PathBuf};

use parking_lot::Mutex;

use super::error::{Error, Result};

/// The forms that a result can take.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
pub(crate) enum Format {
    Text,
    Json,
    Csv,
    Html,
    Dot,
}

impl Format {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Text => "text",
            Self::Json => "json",
            Self::Csv => "csv",
            Self::Html => "html",
            Self::Dot => "dot",
        }
    }
}

/// Temporary files not yet renamed, for the interrupt handler to remove.
static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Removes every half-written file and ends the process.
pub(crate) fn abandon_and_exit(code: i32) -> ! {
    // The lock is held to the end, so no new file can be started.
    let paths = UNFINISHED.lock();
    for path in paths.iter() {
        let _ = fs::remove_file(path).or_else(|_| fs::remove_dir_all(path));
    }
    std::process::exit(code)
}

/// In the system's temporary folder. It is removed when dropped, or on an interrupt.
pub(crate) fn scratch_folder() -> io::Result<tempfile::TempDir> {
    let mut paths = UNFINISHED.lock();
    tempfile::TempDir::with_prefix("finality-audit-")
        .inspect(|folder| paths.push(folder.path().into()))
}

/// A file in the system's temporary folder that can be opened again by its `path`. It is removed
/// when dropped or on an interrupt, and on Linux however the process ends.
#[derive(Debug)]
pub(crate) struct ScratchFile {
    pub file: File,
    pub path: PathBuf,
    _name: Option<tempfile::TempPath>,
}

impl ScratchFile {
    pub(crate) fn new() -> io::Result<Self> {
        let mut paths = UNFINISHED.lock();
        let (file, name) = tempfile::NamedTempFile::with_prefix("finality-audit-")?.into_parts();
        #[cfg(target_os = "linux")]
        {
            let path = PathBuf::from(format!(
                "/proc/self/fd/{}",
                std::os::fd::AsRawFd::as_raw_fd(&file)
            ));
            if File::open(&path).is_ok() {
                return Ok(Self {
                    file,
                    path,
                    _name: None,
                });
            }
        }
        paths.push(name.to_path_buf());
        Ok(Self {
            file,
            path: name.to_path_buf(),
            _name: Some(name),
        })
    }
}

/// Writes `path` through a hidden temporary file beside it, and renames that on success.
pub(crate) fn write_file(
    path: &Path,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    replace(path, fill).map_err(|error| Error::io(path.display(), error))
}

fn replace(path: &Path, fill: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    // Renaming over a device or a pipe would destroy it.
    if fs::metadata(path).is_ok_and(|found| !found.is_file()) {
        return buffered(&File::options().write(true).open(path)?, fill);
    }
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
    let temporary = {
        let mut paths = UNFINISHED.lock();
        let create = |path: &Path| File::create_new(path);
        let file = tempfile::Builder::new()
            .prefix(".partial-")
            .make_in(folder_of(&path), create)?;
        paths.push(file.path().to_owned());
        file
    };
    let name = temporary.path().to_owned();
    let written = buffered(temporary.as_file(), fill)
        .and_then(|()| temporary.persist(&path).map(drop).map_err(io::Error::from));
    UNFINISHED.lock().retain(|other| *other != name);
    written
}

/// Runs `fill` on a buffer in front of `sink`, and flushes it.
pub(crate) fn buffered(
    sink: impl Write,
    fill: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let mut writer = BufWriter::with_capacity(1 << 16, sink);
    fill(&mut writer)?;
    writer.flush()
}

/// Keeps the kind of an I/O error, by which a closed pipe is known.
pub(crate) fn csv_error(error: csv::Error) -> io::Error {
    match error.into_kind() {
        csv::ErrorKind::Io(error) => error,
        other => io::Error::other(format!("{other:?}")),
    }
}

fn folder_of(path: &Path) -> &Path {
    let folder = path.parent().filter(|p| !p.as_os_str().is_empty());
    folder.unwrap_or(Path::new("."))
}

pub(crate) fn create_folder(path: &Path) -> Result<()> {
    fs::create_dir_all(path).map_err(|error| Error::io(path.display(), error))
}

/// Creates a folder for a new dump. Files already there would be overwritten or mixed into it.
pub(crate) fn create_empty_folder(path: &Path) -> Result<()> {
    create_folder(path)?;
    let mut entries = fs::read_dir(path).map_err(|error| Error::io(path.display(), error))?;
    match entries.next() {
        None => Ok(()),
        Some(_) => Err(Error::input(
            path.display(),
            "the folder is not empty; name a new or empty one",
        )),
    }
}

/// Where `path` is or would be, with links followed as far as it exists.
pub(crate) fn real_path(path: &Path) -> PathBuf {
    fs::canonicalize(path).unwrap_or_else(|_| match path.file_name() {
        Some(name) => real_path(folder_of(path)).join(name),
        None => path.to_owned(),
    })
}

/// Refuses an output folder within one of `inputs`: the next audit would read it as evidence.
pub(crate) fn keep_outside(folder: &Path, inputs: &[PathBuf]) -> Result<()> {
    let real = real_path(folder);
    match inputs
        .iter()
        .find(|input| real.starts_with(real_path(input)))
    {
        None => Ok(()),
        Some(input) => Err(Error::input(
            folder.display(),
            format!(
                "this is inside the input {}, and the next audit would read it as part of that; name a folder outside it",
                input.display()
            ),
        )),
    }
}

/// Refuses an output that is one of `inputs`, or an existing file in an input folder.
pub(crate) fn protect_inputs(output: &Path, inputs: &[PathBuf]) -> Result<()> {
    let Some(target) = fs::canonicalize(output).ok().filter(|p| p.is_file()) else {
        return Ok(());
    };
    let holds_target = |input: &&PathBuf| {
        let files = if input.as_os_str() == "-" {
            vec![PathBuf::from("/dev/stdin")]
        } else {
            super::source::files_under(input).unwrap_or_default()
        };
        let mut real = files.iter().filter_map(|file| fs::canonicalize(file).ok());
        real.any(|file| file == target)
    };
    match inputs.iter().find(holds_target) {
        None => Ok(()),
        Some(input) => Err(Error::input(
            output.display(),
            format!(
                "this would overwrite part of the input {}; write the output somewhere else",
                input.display()
            ),
        )),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_failed_write_leaves_the_old_file_and_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("report");
        write_file(&path, |out| out.write_all(b"old")).unwrap();
        let failed = write_file(&path, |out| {
            out.write_all(&[0; 100_000])?;
            Err(io::ErrorKind::StorageFull.into())
        });
        assert!(failed.is_err());
        assert_eq!(fs::read(&path).unwrap(), b"old");
        assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
    }
}
