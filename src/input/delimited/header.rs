//! Finds a table's header, below any title.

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

pub(super) fn find(head: &[u8], source: &Source, mappings: &[Mapping]) -> Result<Header, NoHeader> {
    let (mut length, mut hint, mut fields) = (0, None, Fields::default());
    for (line, lines) in head
        .split_inclusive(|byte| *byte == b'\n')
        .zip(1..)
        .take(TITLE_LINES)
    {
        length += line.len();
        for delimiter in DELIMITERS
            .into_iter()
            .filter(|delimiter| line.contains(delimiter))
        {
            fields.split(line, delimiter);
            match Layout::of(names(&fields, line), source, mappings) {
                Ok(layout) => {
                    return Ok(Header {
                        layout: Arc::new(layout),
                        delimiter,
                        title: head[..length - line.len()].into(),
                        length,
                        lines,
                    });
                }
                Err(Misfit::Unknown) => {}
                Err(nearest) => hint = hint.or(Some(NoHeader::Near(lines, nearest))),
            }
        }
    }
    Err(hint.unwrap_or(match head {
        [b'`', b'`', b'`', ..] | [b'/', b'/' | b'*', ..] | [b'#', ..] => NoHeader::Comment,
        _ => NoHeader::Unknown,
    }))
}
