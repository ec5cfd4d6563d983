//! From the paths that a user names to decompressed bytes.

use std::collections::HashSet;
use std::fs::{self, File};
use std::io::{self, Cursor, Read};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::error::{Error, Result};
use super::limits;
use super::progress::Progress;

/// One input file, which can be opened any number of times.
#[derive(Clone, Debug)]
pub(crate) struct Source {
    /// As messages and reports show it.
    pub name: Arc<str>,
    /// Named by the user, rather than found in a folder.
    pub named: bool,
    pub size: u64,
    pub path: PathBuf,
    /// Keeps the copy of a pipe alive.
    _copy: Option<Arc<super::output::ScratchFile>>,
}

/// The files that `inputs` stand for, each once and sorted by name. `-` is standard input.
pub(crate) fn list(inputs: &[PathBuf]) -> Result<Vec<Source>> {
    let mut sources = Vec::new();
    let mut stdin_taken = false;
    for input in inputs {
        if input.as_os_str() == "-" {
            if !std::mem::replace(&mut stdin_taken, true) {
                sources.push(Source::copy_of("standard input", io::stdin().lock())?);
            }
            continue;
        }
        for path in files_under(input)? {
            let named = path == *input;
            if is_companion(&path) {
                continue;
            }
            sources.push(Source::at(path, named)?);
        }
    }
    sources.sort_by(|a, b| (!a.named, &a.name).cmp(&(!b.named, &b.name)));
    let mut seen = HashSet::new();
    sources.retain(|s| seen.insert(fs::canonicalize(&s.path).unwrap_or_else(|_| s.path.clone())));
    sources.sort_by(|a, b| a.name.cmp(&b.name));
    Ok(sources)
}

/// Whether an entry of a folder is left out for its name: hidden files and READMEs.
pub(crate) fn is_passed_over(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let name = name.to_ascii_lowercase();
    name.starts_with('.')
        || name.split('.').next() == Some("readme")
        || ["__macosx", "thumbs.db", "desktop.ini"].contains(&name.as_str())
}

/// Whether a file only accompanies others, even where a shell's `*` names it: Spark's markers and
/// summaries, and what SQLite keeps beside a database, whose reader takes it from there.
fn is_companion(path: &Path) -> bool {
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let database = ["-wal", "-shm", "-journal"]
        .iter()
        .find_map(|ending| name.strip_suffix(ending));
    let is_sqlite = |name| {
        let (mut magic, path) = ([0; 6], path.with_file_name(name));
        path.is_file()
            && File::open(path)
                .and_then(|mut file| file.read_exact(&mut magic))
                .is_ok()
            && magic == *b"SQLite"
    };
    ["_SUCCESS", "_metadata", "_common_metadata"].contains(&&*name)
        || ["_committed_", "_started_"]
            .iter()
            .any(|start| name.starts_with(start))
        || database.is_some_and(is_sqlite)
}

/// `input` itself, or all files below it. A folder is entered once, so link loops end.
pub(crate) fn files_under(input: &Path) -> Result<Vec<PathBuf>> {
    let (mut files, mut entered) = (Vec::new(), HashSet::new());
    let mut pending = vec![input.to_owned()];
    while let Some(path) = pending.pop() {
        let failed = |error| Error::io(path.display(), error);
        let found = fs::metadata(&path).map_err(failed)?;
        if !found.is_dir() {
            if !found.is_file() && path != input {
                let cause = "a pipe, socket or device inside a folder; name it, or move it away";
                return Err(Error::input(path.display(), cause));
            }
            files.push(path);
        } else if entered.insert(fs::canonicalize(&path).map_err(failed)?) {
            let entries = fs::read_dir(&path).map_err(failed)?;
            let entries: io::Result<Vec<_>> = entries.map(|entry| Ok(entry?.path())).collect();
            let mut entries = entries.map_err(failed)?;
            entries.retain(|entry| !is_passed_over(entry));
            entries.sort_by(|a, b| b.cmp(a));
            pending.extend(entries);
        }
    }
    Ok(files)
}

impl Source {
    fn at(path: PathBuf, named: bool) -> Result<Self> {
        let name: Arc<str> = path.display().to_string().into();
        let failed = |error| Error::io(&name, error);
        let found = fs::metadata(&path).map_err(failed)?;
        if !found.is_file() {
            return Self::copy_of(&name, File::open(&path).map_err(failed)?);
        }
        let size = found.len();
        Ok(Self {
            name,
            named,
            size,
            path,
            _copy: None,
        })
    }

    /// A pipe can be read only once, and Parquet and states are read twice.
    fn copy_of(name: &str, mut pipe: impl Read) -> Result<Self> {
        let failed = |error| Error::io(format!("{name} (copying it to a temporary file)"), error);
        let copy = super::output::ScratchFile::new().map_err(failed)?;
        let size = io::copy(&mut pipe, &mut &copy.file).map_err(failed)?;
        let (name, path) = (name.into(), copy.path.clone());
        Ok(Self {
            name,
            named: true,
            size,
            path,
            _copy: Some(Arc::new(copy)),
        })
    }

    pub(crate) fn file(&self) -> Result<File> {
        File::open(&self.path).map_err(|error| self.failed(error))
    }

    /// The content, with any layers of gzip, zstd and framed snappy removed.
    pub(crate) fn open(&self) -> Result<Stream> {
        self.open_counting(&Progress::new(false, "", 0))
    }

    /// Like [`Self::open`], and `progress` advances with the bytes of the file.
    pub(crate) fn open_counting(&self, progress: &Progress) -> Result<Stream> {
        let file = progress.counting(self.file()?);
        Stream::decompressed(file, self.size).map_err(|error| self.failed(error))
    }

    pub(crate) fn failed(&self, error: io::Error) -> Error {
        Error::io(&self.name, error)
    }
}

/// A reader whose first bytes can be looked at without using them up.
pub(crate) struct Stream {
    head: Cursor<Vec<u8>>,
    rest: Box<dyn Read + Send>,
    /// Whether any compression was removed.
    pub compressed: bool,
    /// Whether these are the file's own bytes, from its first.
    pub verbatim: bool,
    /// Of the file, where that is known.
    size: u64,
}

impl Stream {
    const HEAD: usize = 1 << 16;

    pub(crate) fn new(mut reader: impl Read + Send + 'static) -> io::Result<Self> {
        let mut head = Vec::with_capacity(Self::HEAD);
        reader
            .by_ref()
            .take(Self::HEAD as u64)
            .read_to_end(&mut head)?;
        Ok(Self {
            head: Cursor::new(head),
            rest: Box::new(reader),
            compressed: false,
            verbatim: false,
            size: 0,
        })
    }

    fn decompressed(file: Box<dyn Read + Send>, size: u64) -> io::Result<Self> {
        let mut stream = Self::new(file)?;
        (stream.verbatim, stream.size) = (true, size);
        for _ in 0..=limits::COMPRESSION_LAYERS {
            let (format, inner): (_, Box<dyn Read + Send>) = match stream.head() {
                [0x1f, 0x8b, 8, ..] => {
                    ("gzip", Box::new(flate2::read::MultiGzDecoder::new(stream)))
                }
                [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => {
                    ("zstd", Box::new(zstd::Decoder::new(stream)?))
                }
                head if head.starts_with(b"\xff\x06\0\0sNaPpY") => {
                    ("snappy", Box::new(snap::read::FrameDecoder::new(stream)))
                }
                _ => return Ok(stream),
            };
            let allowed = size
                .saturating_mul(limits::EXPANSION)
                .max(limits::FREE_EXPANSION);
            stream = Self::new(Expanding {
                format,
                inner,
                allowed,
            })?;
            stream.compressed = true;
        }
        Err(io::Error::other(format!(
            "compressed more than {} times over, which is the limit; decompress it first",
            limits::COMPRESSION_LAYERS
        )))
    }

    /// Up to the first 64 KiB.
    pub(crate) fn head(&self) -> &[u8] {
        self.head.get_ref()
    }

    /// Known if the head is all there is.
    pub(crate) fn length(&self) -> Option<usize> {
        Some(self.head().len()).filter(|length| *length < Self::HEAD)
    }

    /// All of the content, which may be at most `limit` bytes.
    pub(crate) fn read_all(self, limit: usize) -> io::Result<Vec<u8>> {
        // Growing by doubling would hold a state nearly three times over.
        let mut bytes = Vec::with_capacity(self.size.min(limit as u64) as usize + 1);
        self.take(limit as u64 + 1).read_to_end(&mut bytes)?;
        if bytes.len() > limit {
            let limit = limits::in_mib(limit);
            return Err(io::Error::other(format!(
                "larger than the limit of {limit}"
            )));
        }
        Ok(bytes)
    }
}

impl Read for Stream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self.head.read(buffer)? {
            0 => self.rest.read(buffer),
            count => Ok(count),
        }
    }
}

/// A decompressor that explains its errors and stops a decompression bomb.
struct Expanding {
    format: &'static str,
    inner: Box<dyn Read + Send>,
    allowed: u64,
}

impl Read for Expanding {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.inner.read(buffer).map_err(|error| {
            let format = self.format;
            io::Error::other(format!(
                "the {format} data is damaged or cut short ({error}); copy the file again"
            ))
        })?;
        self.allowed = self.allowed.checked_sub(count as u64).ok_or_else(|| {
            io::Error::other(format!(
                "expands to over {} times its size, which is the limit; if it is sound, decompress it first",
                limits::EXPANSION
            ))
        })?;
        Ok(count)
    }
}
