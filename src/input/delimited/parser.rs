//! Turns the rows of a block into cells, and deals with lines that are no rows.

use super::fast;
use super::fields::{Fields, Split};
use super::header::{Header, names};
use crate::base::error::{Error, Place, Result};
use crate::base::source::Source;
use crate::base::{hex, number, text};
use crate::input::dialect::{Column, Layout, Table, names_a_column, normalise};
use crate::input::error::RecordError;
use crate::input::records::Context;
use crate::input::table::{Cell, TableReader};
use crate::model::note::{InputNote, Omitted};
use crate::model::{Origin, ValidatorId};

/// What it takes to judge a last row without a line end.
#[derive(Default)]
pub(super) struct Ending {
    /// That row, which is not read yet, and its line.
    pub row: Option<(Vec<u8>, u64)>,
    /// The shortest last cell of the other rows, but for empty ones.
    pub shortest: Option<usize>,
}

impl Ending {
    pub(super) fn merge(&mut self, other: Self) {
        self.row = self.row.take().or(other.row);
        self.shortest = self.shortest.into_iter().chain(other.shortest).min();
    }
}

pub(super) struct Parser<'a> {
    header: &'a Header,
    source: &'a Source,
    context: &'a Context<'a>,
    pub table: TableReader<'a>,
    pub ending: Ending,
    fields: Fields,
    voters: Vec<ValidatorId>,
}

impl<'a> Parser<'a> {
    pub(super) fn new(header: &'a Header, source: &'a Source, context: &'a Context<'a>) -> Self {
        let table = TableReader::new(header.layout.clone(), &source.name, context);
        let (ending, fields, voters) = Default::default();
        Self {
            header,
            source,
            context,
            table,
            ending,
            fields,
            voters,
        }
    }

    /// A stray quote in a cell of free text would take the rows up to the next one for its content.
    fn split(&mut self, rows: &[u8]) -> Split {
        let (delimiter, width) = (self.header.delimiter, self.header.layout.width);
        let split = self.fields.split(rows, delimiter);
        let is_row =
            |line: &&[u8]| width > 2 && memchr::memchr_iter(delimiter, line).count() + 1 == width;
        let swallows = || {
            rows[..split.length]
                .split(|byte| *byte == b'\n')
                .filter(is_row)
                .count()
                > 1
        };
        if split.unclosed || split.has_tail || (split.lines > 1 && swallows()) {
            return self.fields.split_unquoted(rows, delimiter);
        }
        split
    }

    /// After `sort` or `cat`, rows may stand above the header.
    pub(super) fn read_title(&mut self) {
        let header = self.header;
        for (line, number) in header.title.split_inclusive(|byte| *byte == b'\n').zip(1..) {
            self.fields.split(line, header.delimiter);
            let texts = Vec::from_iter(self.fields.texts(line));
            let is_value =
                |text: &&[u8]| number::digits(text).is_some() || hex::digits(text) >= Some(64);
            let filled = texts.iter().filter(|text| !text.is_empty()).count();
            if filled < header.layout.width.min(4)
                && filled < header.layout.used().count().max(3) - 1
                || filled < 2
                || !texts.iter().any(is_value)
            {
                continue;
            }
            // `Epoch,12` above `validator,stake` is as likely a title.
            let is_certain =
                texts.len() == header.layout.width && (texts.len() > 2 || is_value(&texts[0]));
            let (cells, place) = (
                Vec::from_iter(texts.into_iter().map(Cell::Text)),
                Place::Line(number),
            );
            if !is_certain || self.table.try_read(&cells, place).is_err() {
                let origin = Origin::new(&self.source.name, place);
                self.table
                    .records
                    .omitted
                    .add(Omitted::AboveHeader, origin, String::new());
            }
        }
    }

    /// Reads the last row, once `self.ending` is that of the whole file.
    pub(super) fn read_ending(&mut self) -> Result<()> {
        let Some((row, line)) = self.ending.row.take() else {
            return Ok(());
        };
        let (split, place) = (self.split(&row), Place::Line(line));
        self.table.is_cut = self.looks_cut(&Vec::from_iter(self.fields.texts(&row)));
        if self.read_row(&row, split.unclosed, place, &mut Vec::new())? && self.table.is_cut {
            let origin = Origin::new(&self.source.name, place);
            self.table
                .records
                .omitted
                .add(Omitted::CutRow, origin, String::new());
        }
        Ok(())
    }

    /// Half a root would differ from the same vote elsewhere, and half a height be surrounded.
    fn looks_cut(&self, texts: &[&[u8]]) -> bool {
        use Column::*;
        let (layout, shortest) = (&self.header.layout, self.ending.shortest);
        let Some(last) = texts
            .get(layout.width - 1)
            .filter(|last| shortest.is_none_or(|shortest| last.len() < shortest))
        else {
            return false;
        };
        let is_last = |columns: &[Column]| {
            let halves = [Some(&**layout), layout.second_half.as_deref()]
                .into_iter()
                .flatten();
            halves
                .flat_map(|half| columns.iter().map(|column| half.position(*column)))
                .any(|at| at == Some(layout.width - 1))
        };
        let is_root = is_last(&[Source, Target, Head, SigningRoot, Root, Parent]);
        let should_be_a_hash = match shortest {
            Some(shortest) => shortest >= 64 && (is_root || is_last(&[Validator, Signature])),
            None => {
                is_root
                    && hex::digits(last) < Some(64)
                    && texts.iter().any(|text| hex::digits(text) >= Some(64))
            }
        };
        let whole = |column| number::whole(texts.get(layout.position(column)?)?).ok();
        let is_backward = is_last(&[TargetHeight]) && whole(TargetHeight) < whole(SourceHeight);
        is_backward || (should_be_a_hash && hex::digits(last).is_some() && !last.is_empty())
    }

    pub(super) fn parse(&mut self, mut rest: &[u8], mut line: u64) -> Result<()> {
        if self.table.holds_rows() {
            self.table.check_rows(line)?;
        }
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
            let split = self.split(rest);
            let (row, after) = rest.split_at(split.length);
            if !row.ends_with(b"\n") {
                self.ending.row = Some((row.into(), line));
                break;
            }
            let was_vote = self.read_row(row, split.unclosed, Place::Line(line), &mut spare)?;
            (rest, line) = (after, line + split.lines);
            let voter = voter_column
                .filter(|_| was_vote && split.lines == 1)
                .and_then(|column| self.fields.range(column));
            if let Some(voter) = voter.filter(|_| self.table.votes.can_repeat()) {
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
        let last = match cells.get(self.header.layout.width - 1) {
            Some(cell @ Cell::Text(text)) => cell.present().map(|_| text.len()),
            _ => None,
        };
        let outcome = self.check_shape(row, unclosed, &cells);
        let outcome = outcome.and_then(|()| self.table.try_read(&cells, place));
        // Hands the allocation on to the next row, whose cells have another lifetime.
        cells.clear();
        *spare = cells.into_iter().map(|_| Cell::Missing).collect();
        let Err(cause) = outcome else {
            self.ending.shortest = self.ending.shortest.into_iter().chain(last).min();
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
        if is_decoration(row)
            || plain(&names) == plain(&self.header.layout.header[..self.header.layout.width])
        {
            return Ok(false);
        }
        let columns = self.context.columns;
        if names_a_column(&names, columns) && Layout::of(names, self.source, columns).is_ok() {
            let cause = "a second, different header: the rows below it would be misread; give each table as a file of its own";
            return Err(Error::at(&self.source.name, place, cause));
        }
        self.table.reject(place, cause).map(|()| false)
    }

    fn check_shape(
        &self,
        row: &[u8],
        stray_quote: bool,
        cells: &[Cell],
    ) -> Result<(), RecordError> {
        let layout = &self.header.layout;
        let (found, expected) = (cells.len(), layout.width);
        // It does no harm in a column that is not read.
        let has_quote =
            |position: usize| matches!(cells[position], Cell::Text(text) if text.contains(&b'"'));
        if stray_quote && (found != expected || layout.used().any(has_quote)) {
            return Err(RecordError::OpenQuote);
        }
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
        if !row.ends_with(b"\n")
            && layout.table == Table::Votes
            && layout.used().any(|position| position >= found)
        {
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
