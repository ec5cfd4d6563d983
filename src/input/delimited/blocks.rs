//! Cuts a stream into blocks of whole rows.

use std::io::{self, Read};

use memchr::{memchr, memchr_iter, memrchr};

use super::fields::{closing_quote, opens_field};
use crate::support::error::{Error, Place, Result};
use crate::support::limits;
use crate::support::source::Stream;

/// Small enough to be parsed while it is still in the core's cache.
pub(super) const SIZE: usize = 1 << 18;

/// A worker's buffer, used again for each block.
#[derive(Default)]
pub(super) struct Block {
    buffer: Vec<u8>,
    length: usize,
    pub first_line: u64,
}

impl Block {
    pub(super) fn bytes(&self) -> &[u8] {
        &self.buffer[..self.length]
    }
}

pub(super) struct Blocks {
    /// Gone at the end of the file, or after a failure.
    stream: Option<Stream>,
    delimiter: u8,
    /// The start of a row that the last block had no room for.
    carried: Vec<u8>,
    next_line: u64,
    /// Grows to [`SIZE`], so that a small file gets a small buffer.
    size: usize,
}

impl Blocks {
    pub(super) fn new(
        mut stream: Stream,
        delimiter: u8,
        skipped: usize,
        next_line: u64,
    ) -> io::Result<Self> {
        let size = stream.head().len() + 1;
        io::copy(&mut stream.by_ref().take(skipped as u64), &mut io::sink())?;
        Ok(Self {
            stream: Some(stream),
            delimiter,
            carried: Vec::new(),
            next_line,
            size,
        })
    }

    pub(super) fn stop(&mut self) {
        self.stream = None;
    }

    /// Fills `block`, unless the stream is used up.
    pub(super) fn next(&mut self, block: &mut Block, file: &str) -> Result<bool> {
        let Some(mut stream) = self.stream.take() else {
            return Ok(false);
        };
        let mut filled = self.carried.len();
        let mut wanted = std::mem::replace(&mut self.size, SIZE).max(2 * filled);
        block.buffer.resize(block.buffer.len().max(wanted), 0);
        block.buffer[..filled].copy_from_slice(&self.carried);
        block.length = loop {
            let count = stream
                .read(&mut block.buffer[filled..wanted])
                .map_err(|error| Error::io(file, error))?;
            filled += count;
            if count == 0 {
                break filled;
            }
            if filled < wanted {
                continue;
            }
            if let Some(end) = end_of_last_row(&block.buffer[..filled], self.delimiter) {
                self.stream = Some(stream);
                break end;
            }
            if filled > limits::LINE {
                let cause = format!(
                    "the row is longer than the limit of {}; a quote may be unclosed",
                    limits::in_mib(limits::LINE)
                );
                return Err(Error::at(file, Place::Line(self.next_line), cause));
            }
            wanted = (2 * wanted).min(limits::LINE + 1).max(filled + 1);
            block.buffer.resize(block.buffer.len().max(wanted), 0);
        };
        self.carried.clear();
        self.carried
            .extend_from_slice(&block.buffer[block.length..filled]);
        block.first_line = self.next_line;
        self.next_line += memchr_iter(b'\n', block.bytes()).count() as u64;
        Ok(true)
    }
}

/// Just past the last line end that is not inside quotes. `bytes` start at a row.
fn end_of_last_row(bytes: &[u8], delimiter: u8) -> Option<usize> {
    let (mut from, mut end) = (0, None);
    loop {
        let quote = memchr(b'"', &bytes[from..]).map(|offset| from + offset);
        end = memrchr(b'\n', &bytes[from..quote.unwrap_or(bytes.len())])
            .map(|offset| from + offset + 1)
            .or(end);
        from = match quote {
            None => return end,
            Some(quote) if !opens_field(bytes, quote, delimiter) => quote + 1,
            Some(quote) => match closing_quote(bytes, quote + 1) {
                Some(closing) => closing + 1,
                None => return end,
            },
        };
    }
}
