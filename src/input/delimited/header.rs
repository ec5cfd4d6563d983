//! Finds a table's header, below any title.

use std::ops::Range;
use std::sync::Arc;

use super::fields::Fields;
use crate::base::source::Source;
use crate::base::text;
use crate::input::dialect::{Layout, Mapping, Misfit};

const DELIMITERS: [u8; 4] = [b',', b'\t', b';', b'|'];
/// Lines that are searched for the header, below any title.
const TITLE_LINES: usize = 40;

pub(super) struct Header {
    pub layout: Arc<Layout>,
    pub delimiter: u8,
    /// The lines above it.
    pub title: Vec<u8>,
    /// Bytes and lines up to the first row.
    pub length: usize,
    pub lines: u64,
}

#[derive(Debug, thiserror::Error)]
pub(super) enum NoHeader {
    #[error("line {0} is no known header: {1}")]
    Near(u64, Misfit),
    #[error("it starts with a comment or a Markdown fence; if JSON follows, remove that")]
    Comment,
    #[error(
        "it is text, but not JSON, a config, or a table with a known header; --column KEY=NAME says what a column holds"
    )]
    Unknown,
}

pub(super) fn names(fields: &Fields, line: &[u8]) -> Vec<String> {
    fields
        .texts(line)
        .map(|name| text::string(name).into_owned())
        .collect()
}

/// One way to read one of a text's first lines as its header.
pub(in crate::input) struct Candidate {
    pub names: Vec<String>,
    pub delimiter: u8,
    pub line: u64,
    pub bytes: Range<usize>,
}

pub(in crate::input) fn candidates(head: &[u8]) -> impl Iterator<Item = Candidate> {
    let lines = head.split_inclusive(|byte| *byte == b'\n').zip(1..);
    let mut end = 0;
    lines.take(TITLE_LINES).flat_map(move |(text, line)| {
        end += text.len();
        let (bytes, mut fields) = (end - text.len()..end, Fields::default());
        let delimiters = DELIMITERS.into_iter().filter(|byte| text.contains(byte));
        delimiters.map(move |delimiter| {
            fields.split(text, delimiter);
            Candidate {
                names: names(&fields, text),
                delimiter,
                line,
                bytes: bytes.clone(),
            }
        })
    })
}

pub(super) fn find(head: &[u8], source: &Source, mappings: &[Mapping]) -> Result<Header, NoHeader> {
    let mut hint = None;
    for candidate in candidates(head) {
        match Layout::of(candidate.names, source, mappings) {
            Ok(layout) => {
                return Ok(Header {
                    layout: Arc::new(layout),
                    delimiter: candidate.delimiter,
                    title: head[..candidate.bytes.start].into(),
                    length: candidate.bytes.end,
                    lines: candidate.line,
                });
            }
            Err(Misfit::Unknown) => {}
            Err(nearest) => hint = hint.or(Some(NoHeader::Near(candidate.line, nearest))),
        }
    }
    Err(hint.unwrap_or(match head {
        [b'`', b'`', b'`', ..] | [b'/', b'/' | b'*', ..] | [b'#', ..] => NoHeader::Comment,
        _ => NoHeader::Unknown,
    }))
}
