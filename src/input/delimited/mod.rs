//! CSV, TSV and their kin. All threads read and parse blocks of whole rows.

mod blocks;
mod fast;
mod fields;

use std::sync::Arc;

use rayon::prelude::*;

use super::error::RecordError;
use super::records::{Context, Reading, Records};
use super::table::{Cell, Column, Layout, Misfit, Table, TableReader, normalise};
use crate::base::error::{Error, Place, Result};
use crate::base::source::{Source, Stream};
use crate::base::{number, text};
use crate::model::ValidatorId;
use crate::model::note::InputNote;
use blocks::{Block, Blocks};
use fields::Fields;

const DELIMITERS: [u8; 4] = [b',', b'\t', b';', b'|'];
/// Lines that are searched for the header, below any title.
const TITLE_LINES: usize = 40;
struct Header {
    layout: Arc<Layout>,
    delimiter: u8,
    /// Bytes and lines up to the first row.
    length: usize,
    lines: u64,
}

#[derive(Debug, thiserror::Error)]
enum NoHeader {
    #[error("line {0} is no known header: {1}")]
    Near(u64, Misfit),
    #[error("it starts with a comment or a Markdown fence; if JSON follows, remove that")]
    Comment,
    #[error("it is text, but not JSON, a config, or a table with a known header")]
    Unknown,
}

fn names(fields: &Fields, line: &[u8]) -> Vec<String> {
    fields
        .texts(line)
        .map(|name| text::string(name).into_owned())
        .collect()
}

fn find_header(head: &[u8]) -> Result<Header, NoHeader> {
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
            match Layout::of(&names(&fields, line)) {
                Ok(layout) => {
                    return Ok(Header {
                        layout: Arc::new(layout),
                        delimiter,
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

/// `plain` says that the stream's bytes are the file's, and so measure progress.
pub(super) fn read(
    source: &Source,
    stream: Stream,
    plain: bool,
    context: &Context,
) -> Result<Reading> {
    let header = match find_header(stream.head()) {
        Ok(header) => header,
        Err(reason) => return Ok(Reading::Unrecognised(reason.to_string())),
    };
    let (skipped, line) = (header.length as u64, header.lines + 1);
    let blocks = Blocks::new(source, stream, header.delimiter, skipped, line)
        .map_err(|error| source.failed(error))?;
    let workers = if blocks.is_small() {
        1
    } else {
        rayon::current_num_threads()
    };
    // A failure carries its line, so that the first one wins whichever thread met it.
    let work = |_| -> Result<Records, (u64, Error)> {
        let table = TableReader::new(header.layout.clone(), &source.name, context);
        let mut parser = Parser {
            header: &header,
            file: &source.name,
            table,
            fields: Fields::default(),
            voters: Vec::new(),
        };
        let mut block = Block::default();
        loop {
            let more = blocks.next(&mut block);
            if !more.map_err(|error| (u64::MAX, error))? {
                return Ok(parser.table.finish());
            }
            parser
                .parse(&block)
                .and_then(|()| parser.table.spool_if_due())
                .inspect_err(|_| blocks.stop())
                .map_err(|error| (block.first_line, error))?;
            context
                .progress
                .advance(if plain { block.bytes().len() as u64 } else { 0 });
        }
    };
    let mut results: Vec<_> = (0..workers).into_par_iter().map(work).collect();
    context
        .progress
        .advance(if plain { 0 } else { source.size });
    results.sort_by_key(|result| result.as_ref().err().map(|(line, _)| *line));
    let mut records = Records::default();
    for result in results {
        records.merge(result.map_err(|(_, error)| error)?);
    }
    Ok(records.into())
}

struct Parser<'a> {
    header: &'a Header,
    file: &'a str,
    table: TableReader<'a>,
    fields: Fields,
    voters: Vec<ValidatorId>,
}

impl Parser<'_> {
    fn parse(&mut self, block: &Block) -> Result<()> {
        let (mut rest, mut line) = (block.bytes(), block.first_line);
        let layout = &self.header.layout;
        let voter_column = layout
            .position(Column::Validator)
            .filter(|_| layout.table == Table::Votes);
        let mut spare: Vec<Cell<'static>> = Vec::new();
        let plain_stakes = layout.table == Table::Validators
            && layout.header.len() == 2
            && [Column::Validator, Column::Stake].map(|column| layout.position(column))
                == [Some(0), Some(1)];
        while !rest.is_empty() {
            if plain_stakes
                && let Some((validator, stake, after)) =
                    fast::plain_stake(rest, self.header.delimiter)
            {
                self.table.add_stake(validator, stake, Place::Line(line));
                (rest, line) = (after, line + 1);
                continue;
            }
            let split = self.fields.split(rest, self.header.delimiter);
            let (row, after) = rest.split_at(split.length);
            let was_vote = self.read_row(row, split.unclosed, Place::Line(line), &mut spare)?;
            (rest, line) = (after, line + split.lines);
            let voter = voter_column
                .filter(|_| was_vote && split.lines == 1)
                .and_then(|column| self.fields.range(column));
            if let Some(voter) =
                voter.filter(|_| self.table.votes.can_repeat() && row.ends_with(b"\n"))
            {
                rest = fast::take_repeats(
                    rest,
                    &row[..voter.start],
                    &row[voter.end..],
                    &mut self.voters,
                );
                if !self.voters.is_empty() {
                    self.table.votes.repeat(&self.voters, Place::Line(line));
                    self.table.count(self.voters.len() as u64);
                    line += self.voters.len() as u64;
                }
            }
        }
        Ok(())
    }

    /// Returns whether the row held a record.
    fn read_row(
        &mut self,
        row: &[u8],
        unclosed: bool,
        place: Place,
        spare: &mut Vec<Cell<'static>>,
    ) -> Result<bool> {
        let mut cells: Vec<Cell> = std::mem::take(spare);
        cells.extend(self.fields.texts(row).map(Cell::Text));
        let outcome = if unclosed {
            Err(RecordError::OpenQuote)
        } else {
            self.check_shape(row, &cells)
        };
        let outcome = outcome.and_then(|()| self.table.try_read(&cells, place));
        // Hands the allocation on to the next row, whose cells have another lifetime.
        cells.clear();
        *spare = cells.into_iter().map(|_| Cell::Missing).collect();
        let Err(cause) = outcome else {
            if std::str::from_utf8(row).is_err() {
                self.table.records.notes.insert(InputNote::LegacyEncoding);
            }
            return Ok(true);
        };

        // Only a row that failed can be one of these, so good rows pay nothing for the check.
        let names = names(&self.fields, row);
        let plain = |names: &[String]| {
            names
                .iter()
                .map(|name| normalise(name))
                .filter(|name| !name.is_empty())
                .collect::<Vec<_>>()
        };
        if is_decoration(row) || plain(&names) == plain(&self.header.layout.header) {
            return Ok(false);
        }
        if Layout::of(&names).is_ok() {
            let cause = "a second, different header: the rows below it would be misread; give each table as a file of its own";
            return Err(Error::at(self.file, place, cause));
        }
        self.table.reject(place, cause).map(|()| false)
    }

    fn check_shape(&self, row: &[u8], cells: &[Cell]) -> Result<(), RecordError> {
        let layout = &self.header.layout;
        let (found, expected) = (cells.len(), layout.header.len());
        let is_blank = |cell: &Cell| matches!(cell, Cell::Text([]));
        if found > expected && !cells[expected..].iter().all(is_blank) {
            return Err(RecordError::TooManyFields(found, expected));
        }
        // Any text is a name, so without a number to fail on, a header would pass for a row.
        let first_name = || {
            self.fields
                .texts(row)
                .next()
                .map(|name| normalise(&text::string(name)))
        };
        if layout.table == Table::Names
            && (is_decoration(row) || first_name() == Some(normalise(&layout.header[0])))
        {
            return Err(RecordError::RepeatedHeader);
        }
        if row.ends_with(b"\n") || layout.table != Table::Votes {
            return Ok(());
        }
        // Half a root would differ from the same vote elsewhere, and accuse its validator.
        let hex_length =
            |cell: &Cell| match *cell {
                Cell::Text(
                    [b'0', b'x' | b'X', digits @ ..] | [b'\\', b'x', digits @ ..] | digits,
                ) if digits.iter().all(u8::is_ascii_hexdigit) => digits.len(),
                _ => usize::MAX,
            };
        let roots =
            [Column::Source, Column::Target, Column::Head].map(|column| layout.position(column));
        let others_are_hashes = roots
            .iter()
            .flatten()
            .filter(|position| **position + 1 < found)
            .all(|position| hex_length(&cells[*position]) == 64);
        let half_root = roots.contains(&Some(found - 1))
            && others_are_hashes
            && (1..64).contains(&hex_length(&cells[found - 1]));
        if half_root || layout.used().any(|position| position >= found) {
            return Err(RecordError::CutRow);
        }
        Ok(())
    }
}

/// An empty row, the end of a Markdown fence, or the rule and the `(3 rows)` that `psql` prints.
fn is_decoration(row: &[u8]) -> bool {
    let row = row.trim_ascii();
    let mut end = row
        .iter()
        .rposition(|byte| !b",;\t|\" ".contains(byte))
        .map_or(&row[..0], |last| &row[..=last]);
    end = end.strip_prefix(b"\"").unwrap_or(end);
    let count = end
        .strip_prefix(b"(")
        .and_then(|rest| rest.strip_suffix(b" rows)").or(rest.strip_suffix(b" row)")));
    count.and_then(number::digits).is_some()
        || end == b"```"
        || end.iter().all(|byte| b"-+=|:, \t\x1a".contains(byte))
}
