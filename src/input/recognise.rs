//! Tells a file's format from its first bytes, and hands it to its reader.

use super::records::{Context, Reading};
use super::{config, delimited, era, json, parquet, ssz};
use crate::base::error::Result;
use crate::base::source::Source;
use crate::base::text;
use crate::summary;

pub(super) fn read(source: &Source, context: &Context) -> Result<Reading> {
    let stream = source.open()?;
    let head = stream.head();
    let reading = if head.starts_with(parquet::MAGIC) {
        parquet::read(source, stream.compressed, context)
    } else if summary::starts(head) {
        summary::read(source, stream.compressed, context)
    } else if head.starts_with(era::VERSION) {
        era::read(source, stream, context)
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
        let plain = !stream.compressed;
        let stream = text::decode(stream).map_err(|error| source.failed(error))?;
        let head = stream.head();
        if head.trim_ascii().is_empty() {
            Ok(Reading::Unrecognised("it is empty".into()))
        } else if json::starts(head) {
            json::read(source, stream, context)
        } else if config::starts(head) {
            config::read(source, stream)
        } else {
            // Large tables show their progress as they go.
            return delimited::read(source, stream, plain, context);
        }
    };
    context.progress.advance(source.size);
    reading
}
