//! Tells a file's format from its first bytes, and hands it to its reader.

use super::parquet::{self, ParquetFile};
use super::records::{Context, Reading};
use super::signers::{sqlite, stores, yaml};
use super::{config, delimited, era, hex_ssz, json, ssz};
use crate::base::error::{Error, Result};
use crate::base::source::{Source, Stream};
use crate::base::text;

pub(crate) const SUMMARY_MAGIC: [u8; 8] = *b"\x89FASUM\r\n";

/// Also true of a summary that is cut or damaged within its magic number.
fn is_summary(head: &[u8]) -> bool {
    let same = head
        .iter()
        .zip(SUMMARY_MAGIC)
        .filter(|(a, b)| **a == *b)
        .count();
    same >= SUMMARY_MAGIC.len() - 1 || (same == head.len() && same > 0)
}

/// The file's votes are then in the spool, or else in the Parquet table that is returned.
pub(super) fn read(source: &Source, context: &Context) -> Result<(Reading, Option<ParquetFile>)> {
    let stream = source.open_counting(&context.progress)?;
    let start = stream.head()[..stream.head().len().min(32)].to_vec();
    let (mut reading, table) = match start.starts_with(parquet::MAGIC) {
        true => parquet::read(source, stream.compressed, context)?,
        false => (read_stream(source, stream, context)?, None),
    };
    match &mut reading {
        Reading::Recognised(records) => {
            records.finish_file(&source.name);
            context.spool_votes(records)?;
        }
        Reading::Unrecognised(reason) if let Some(advice) = stores::advice(source, &start) => {
            *reason = advice.into()
        }
        _ => {}
    }
    Ok((reading, table))
}

fn read_stream(source: &Source, stream: Stream, context: &Context) -> Result<Reading> {
    let head = stream.head();
    if is_summary(head) && stream.compressed {
        let cause = "a summary cannot be read from inside gzip or zstd; decompress the file first";
        Err(Error::input(&source.name, cause))
    } else if is_summary(head) {
        Ok(Reading::Summary)
    } else if head.starts_with(era::VERSION) {
        era::read(source, stream, context)
    } else if head.starts_with(sqlite::MAGIC) {
        sqlite::read(source, stream, context)
    } else if head.starts_with(b"PK\x03\x04") {
        Ok(Reading::Unrecognised(
            "it is a zip archive or a spreadsheet; unpack it, or save it as CSV".into(),
        ))
    } else if head.get(257..262) == Some(b"ustar") {
        Ok(Reading::Unrecognised(
            "it is a tar archive; unpack it".into(),
        ))
    } else if !text::is_text(head) {
        ssz::read(source, stream, context)
    } else {
        let stream = text::decode(stream).map_err(|error| source.failed(error))?;
        let head = stream.head();
        if head.trim_ascii().is_empty() {
            Ok(Reading::Unrecognised("it is empty".into()))
        } else if json::starts(head) {
            json::read(source, stream, context)
        } else if yaml::starts(head) {
            yaml::read(source, stream, context)
        } else if hex_ssz::starts(head) {
            hex_ssz::read(source, stream, context)
        } else if config::starts(head) {
            config::read(source, stream)
        } else {
            delimited::read(source, stream, context)
        }
    }
}
