//! `.era` files: e2store records that hold blocks and a state in framed snappy.

use std::io::{self, BufReader, Read, Seek, SeekFrom};

use rayon::prelude::*;

use super::error::RecordError;
use super::records::{Context, PendingState, Reading, Records};
use super::ssz;
use crate::base::error::{Error, Place, Result};
use crate::base::limits;
use crate::base::source::{Source, Stream};
use crate::ethereum::state::{self, Prefix};
use crate::model::Origin;

/// The empty record that starts each group.
pub(super) const VERSION: &[u8] = b"e2\0\0\0\0\0\0";
const HEADER: u64 = 8;
const BLOCK: [u8; 2] = [1, 0];
const STATE: [u8; 2] = [2, 0];
/// An execution header, body, receipts or total difficulty.
const EXECUTION: std::ops::RangeInclusive<u8> = 3..=6;
/// Blocks that are held compressed, to be decoded in parallel.
const BLOCKS_AT_ONCE: usize = 256;

pub(super) fn read(source: &Source, stream: Stream, context: &Context) -> Result<Reading> {
    let compressed = stream.compressed;
    let mut reader = BufReader::new(stream);
    let mut records = Records {
        ethereum: true,
        ..Records::default()
    };
    let (mut blocks, mut position, mut group_has_state) = (Vec::new(), 0, false);
    for number in 1.. {
        let origin = Origin::new(&source.name, Place::Item(number));
        let broken = |cause: &str| {
            Error::input(
                &origin,
                format!("{cause} (the record at byte {position}); copy the file again"),
            )
        };
        let Some((kind, data)) = record(&mut reader).map_err(|error| broken(&error.to_string()))?
        else {
            if !group_has_state {
                let cause = "the era file ends before its state, so it is cut short";
                context.bad_row(origin, cause, &mut records.omitted)?;
            }
            break;
        };
        let length = data.len() as u64;
        match kind {
            BLOCK => {
                group_has_state = false;
                blocks.push((origin, data));
            }
            STATE => {
                group_has_state = true;
                let head =
                    expand(&data[..], state::HEAD).map_err(|error| broken(&error.to_string()))?;
                let prefix = Prefix::read(&head)
                    .ok_or_else(|| Error::input(&origin, "this record holds no state"))?;
                let prefix = prefix.map_err(|cause| Error::input(&origin, cause))?;
                let (origin, source) = (
                    Origin::new(&source.name, Place::State(prefix.slot)),
                    source.clone(),
                );
                let load = move || load(&source, compressed, position + HEADER, length);
                records.add_state(PendingState {
                    prefix,
                    origin,
                    load: Box::new(load),
                });
            }
            [kind, 0] if EXECUTION.contains(&kind) => {
                let cause = "this is an era1 file, which holds execution blocks and no votes; use the .era files of the beacon chain";
                return Err(Error::input(&source.name, cause));
            }
            _ => {}
        }
        position += HEADER + length;
        if blocks.len() == BLOCKS_AT_ONCE {
            add_blocks(std::mem::take(&mut blocks), &mut records, context)?;
        }
    }
    add_blocks(blocks, &mut records, context)?;
    Ok(records.into())
}

/// The next record's type and data. Memory follows the bytes that are there, not the length claimed.
fn record(reader: &mut impl Read) -> io::Result<Option<([u8; 2], Vec<u8>)>> {
    let mut take = |length: u64| {
        let mut bytes = Vec::new();
        reader
            .by_ref()
            .take(length)
            .read_to_end(&mut bytes)
            .map(|_| bytes)
    };
    let cut_short = || io::Error::other("the era file is cut short or damaged");
    let (kind, length) = match take(HEADER)?[..] {
        [] => return Ok(None),
        [a, b, l0, l1, l2, l3, 0, 0] => ([a, b], u32::from_le_bytes([l0, l1, l2, l3]) as usize),
        _ => return Err(cut_short()),
    };
    if length > limits::DOCUMENT {
        return Err(io::Error::other(format!(
            "a record larger than the limit of {}",
            limits::in_mib(limits::DOCUMENT)
        )));
    }
    let data = take(length as u64)?;
    if data.len() < length {
        Err(cut_short())
    } else {
        Ok(Some((kind, data)))
    }
}

/// At most the first `length` bytes of framed snappy.
fn expand(data: impl Read, length: usize) -> io::Result<Vec<u8>> {
    let mut bytes = Vec::new();
    snap::read::FrameDecoder::new(data)
        .take(length as u64)
        .read_to_end(&mut bytes)?;
    Ok(bytes)
}

fn add_blocks(
    blocks: Vec<(Origin, Vec<u8>)>,
    records: &mut Records,
    context: &Context,
) -> Result<()> {
    let decode = |(origin, data): (Origin, Vec<u8>)| {
        let mut records = Records::default();
        let bytes = expand(&data[..], limits::BLOCK + 1).map_err(RecordError::DamagedBlock);
        if let Err(cause) =
            bytes.and_then(|bytes| ssz::add_block(&bytes, &origin.file, &mut records, context))
        {
            context.bad_row(origin, cause, &mut records.omitted)?;
        }
        Ok(records)
    };
    for decoded in blocks
        .into_par_iter()
        .map(decode)
        .collect::<Vec<Result<_>>>()
    {
        records.merge(decoded?);
    }
    records.networks.dedup();
    context.spool_votes(records)
}

fn load(source: &Source, compressed: bool, start: u64, length: u64) -> Result<Vec<u8>> {
    let failed = |error| source.failed(error);
    let reader: Box<dyn Read + Send> = if compressed {
        let mut stream = source.open()?;
        io::copy(&mut stream.by_ref().take(start), &mut io::sink()).map_err(failed)?;
        Box::new(stream)
    } else {
        let mut file = source.file()?;
        file.seek(SeekFrom::Start(start)).map_err(failed)?;
        Box::new(file)
    };
    let state = Stream::new(snap::read::FrameDecoder::new(reader.take(length)));
    state
        .and_then(|state| state.read_all(limits::DOCUMENT))
        .map_err(failed)
}
