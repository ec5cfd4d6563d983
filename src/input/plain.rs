//! A small CSV or Parquet table as rows of text, for tables that hold no Gasper votes.

use super::delimited;
use super::parquet::{self, plain as typed};
use super::table::Cell;
use crate::base::error::{Error, Place, Result};
use crate::base::source::Source;
use crate::base::{limits, text};

pub(crate) struct PlainTable<'a> {
    source: &'a Source,
    /// For text: the delimiter, and the line of the header.
    delimited: Option<(u8, u64)>,
}

fn reader(text: &[u8], delimiter: u8) -> csv::Reader<&[u8]> {
    let mut builder = csv::ReaderBuilder::new();
    builder
        .delimiter(delimiter)
        .has_headers(false)
        .flexible(true)
        .trim(csv::Trim::All);
    builder.from_reader(text)
}

impl<'a> PlainTable<'a> {
    /// The table, if `layout` makes something of its header.
    pub(crate) fn open<T>(
        source: &'a Source,
        layout: impl Fn(&[String]) -> Option<T>,
    ) -> Option<(Self, T)> {
        let stream = source.open().ok()?;
        if stream.head().starts_with(parquet::MAGIC) {
            let found = layout(&typed::header(source).ok()?)?;
            return Some((
                Self {
                    source,
                    delimited: None,
                },
                found,
            ));
        }
        let stream = text::is_text(stream.head())
            .then(|| text::decode(stream))?
            .ok()?;
        delimited::candidates(stream.head()).find_map(|header| {
            let delimited = Some((header.delimiter, header.line));
            Some((Self { source, delimited }, layout(&header.names)?))
        })
    }

    /// Calls `each` with the cells at `positions` of every row.
    pub(crate) fn rows<const N: usize>(
        &self,
        positions: [Option<usize>; N],
        mut each: impl FnMut(Place, [Option<Box<str>>; N]) -> Result<()>,
    ) -> Result<()> {
        let source = self.source;
        let present = |cell: &[u8]| {
            Cell::Text(cell)
                .present()
                .map(|_| text::string(cell).into())
        };
        let Some((delimiter, header_line)) = self.delimited else {
            return typed::rows(source, &positions, |place, cells| {
                each(
                    place,
                    std::array::from_fn(|at| present(cells[at].trim().as_bytes())),
                )
            });
        };
        let bytes =
            text::decode(source.open()?).and_then(|stream| stream.read_all(limits::DOCUMENT));
        let bytes = bytes.map_err(|error| source.failed(error))?;
        let title = bytes
            .split_inclusive(|byte| *byte == b'\n')
            .take(header_line as usize - 1);
        let bytes = &bytes[title.map(<[u8]>::len).sum()..];
        let (mut header, mut counted, mut line) = (None, 0, header_line);
        for row in reader(bytes, delimiter).into_byte_records() {
            let row = row.map_err(|error| Error::input(&source.name, error))?;
            // The reader's own count leaves out blank lines, and lags after a `\r\n`.
            let start = row.position().map_or(counted, |at| at.byte() as usize);
            let start = start
                + bytes[start..]
                    .iter()
                    .take_while(|byte| b"\r\n".contains(byte))
                    .count();
            line += memchr::memchr_iter(b'\n', &bytes[counted..start]).count() as u64;
            counted = start;
            let header = header.get_or_insert_with(|| row.clone());
            if row == *header || row.iter().all(|cell| matches!(cell, b"" | b"\x1a")) {
                continue;
            }
            if row.len() <= positions.into_iter().flatten().max().unwrap_or(0)
                || row.iter().skip(header.len()).any(|cell| !cell.is_empty())
            {
                let cause = format!(
                    "this row has {} cells, and the header {}; quote a cell that holds the delimiter, or mend a row that was cut",
                    row.len(),
                    header.len()
                );
                return Err(Error::at(&source.name, Place::Line(line), cause));
            }
            each(
                Place::Line(line),
                positions.map(|at| present(row.get(at?)?)),
            )?;
        }
        Ok(())
    }
}
