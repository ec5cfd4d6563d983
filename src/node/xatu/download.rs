//! One file, taken up where an earlier try left it.

use std::fs::{self, File};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};

use crate::base::error::{Error, Result};
use crate::base::output::create_folder;
use crate::node::client::{Mirror, Miss, Remote};
use crate::node::store;

const PARQUET: [u8; 4] = *b"PAR1";

#[derive(Debug, thiserror::Error)]
pub(super) enum Shortfall {
    #[error(transparent)]
    Request(Miss),
    #[error("the download of {0} keeps breaking off")]
    BrokenOff(String),
    #[error("{0} is not a whole Parquet file")]
    NotParquet(String),
}

/// Hidden, so that an audit passes over it, and named by the version, so that two are never joined.
pub(super) fn part_of(file: &Path, remote: &Remote) -> PathBuf {
    let version = format!("{:?} {:?}", remote.size, remote.version);
    let digest = const_hex::encode(&ethereum_hashing::hash_fixed(version.as_bytes())[..4]);
    let name = file.file_name().unwrap_or_default().display();
    file.with_file_name(format!(".{name}.{digest}"))
}

/// `advance` is told of the bytes that arrive. The outer error is the disk's.
pub(super) fn download(
    mirror: &Mirror,
    path: &str,
    remote: &Remote,
    file: &Path,
    advance: impl Fn(u64),
) -> Result<Result<(), Shortfall>> {
    let part = part_of(file, remote);
    let failed = |error| Error::io(part.display(), error);
    file.parent().map(create_folder).transpose()?;
    let out = File::options()
        .read(true)
        .append(true)
        .create(true)
        .open(&part);
    let mut out = out.map_err(failed)?;
    let mut length = out.metadata().map_err(failed)?.len();
    let (mut furthest, mut fruitless, mut buffer) = (length, 0, vec![0; 1 << 16]);
    while Some(length) != remote.size {
        let start = if Some(length) < remote.size {
            length
        } else {
            0
        };
        let mut body;
        (length, body) = match mirror.read(path, remote, start) {
            Ok(answer) => answer,
            Err(miss) => return Ok(Err(Shortfall::Request(miss))),
        };
        out.set_len(length).map_err(failed)?;
        let has_ended = loop {
            match body.read(&mut buffer) {
                Ok(0) => break true,
                Ok(read) if remote.size.is_none_or(|size| length + read as u64 <= size) => {
                    out.write_all(&buffer[..read]).map_err(failed)?;
                    length += read as u64;
                    advance(read as u64);
                }
                _ => break false,
            }
        };
        if has_ended && remote.size.is_none() {
            break;
        }
        fruitless = if length > furthest { 0 } else { fruitless + 1 };
        furthest = furthest.max(length);
        if fruitless > mirror.retries() && Some(length) != remote.size {
            return Ok(Err(Shortfall::BrokenOff(path.into())));
        }
    }
    if !is_parquet(&mut out).unwrap_or(false) {
        return store::remove(&part).map(|()| Err(Shortfall::NotParquet(path.into())));
    }
    out.sync_all()
        .and_then(|()| fs::rename(&part, file))
        .map(Ok)
        .map_err(failed)
}

fn is_parquet(file: &mut File) -> io::Result<bool> {
    let mut is_marked = |place| {
        let mut mark = [0; 4];
        file.seek(place)?;
        file.read_exact(&mut mark).map(|()| mark == PARQUET)
    };
    Ok(is_marked(SeekFrom::Start(0))? && is_marked(SeekFrom::End(-4))?)
}
