//! One Parquet file, as rows of cells.

use std::cell::Cell as Flag;
use std::collections::BTreeMap;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use parquet::file::metadata::ParquetMetaData;

use super::claims::CheckedFile;
use super::column::ColumnCursor;
use super::room::Room;
use crate::base::error::{Error, Place, Result};
use crate::base::limits;
use crate::base::source::Source;
use crate::input::table::{Cell, Column, Layout};
use crate::model::{Height, Validators};
use rayon::prelude::*;

/// Rows decoded at once, few enough for the core's cache. A list may hold a whole committee.
const ROWS: usize = 2048;
const LISTS: u64 = 128;
const MEMBERS: u64 = 1 << 20;

thread_local!(static GUARDING: Flag<bool> = const { Flag::new(false) });

/// Whether a panic on this thread will be caught and told as a damaged file.
pub(crate) fn is_guarding() -> bool {
    GUARDING.get()
}

/// The `parquet` crate panics on some damaged files.
pub(super) fn guarded<T>(
    file: &str,
    decode: impl FnOnce() -> parquet::errors::Result<T>,
) -> Result<T> {
    GUARDING.set(true);
    let outcome = catch_unwind(AssertUnwindSafe(decode));
    GUARDING.set(false);
    let cause = match outcome {
        Ok(Ok(value)) => return Ok(value),
        Ok(Err(error)) => error.to_string(),
        Err(_) => "its pages contradict their headers".into(),
    };
    Err(Error::input(
        file,
        format!(
            "cannot read this Parquet file, which may be damaged or cut short ({cause}); copy it again"
        ),
    ))
}

pub(crate) struct ParquetFile {
    pub(super) source: Source,
    pub(super) metadata: ParquetMetaData,
    pub(super) layout: Arc<Layout>,
    /// For a vote table, one entry for each row group.
    pub(super) groups: Vec<RowGroup>,
}

pub(super) struct RowGroup {
    /// Where each target height's rows lie, and how many there are.
    pub(super) heights: BTreeMap<Height, (Range<usize>, usize)>,
    /// Some target heights are unreadable, so the whole group must be read to tell where.
    pub(super) has_bad_rows: bool,
}

impl ParquetFile {
    pub(super) fn rows_in(&self, group: usize) -> usize {
        usize::try_from(self.metadata.row_group(group).num_rows()).unwrap_or(0)
    }

    pub(in crate::input) fn heights(&self) -> impl Iterator<Item = Height> {
        self.groups
            .iter()
            .flat_map(|group| group.heights.keys().copied())
    }

    pub(super) fn height_of(&self, cells: &[Cell]) -> Option<Height> {
        Cell::of(Column::TargetHeight, &self.layout, cells)
            .whole()
            .ok()
            .map(Height)
    }

    /// The mean number of voters in a row of the group, if a column lists them.
    pub(super) fn list_length(&self, group: usize) -> Option<u64> {
        let chunks = self.metadata.row_group(group).columns();
        let lists = self
            .layout
            .used()
            .map(|position| &chunks[position])
            .filter(|chunk| chunk.column_descr().max_rep_level() > 0);
        let values = lists.map(|chunk| chunk.num_values().max(0) as u64).max()?;
        Some(values.div_ceil(self.rows_in(group).max(1) as u64))
    }

    /// Finds where each target height's rows lie.
    pub(super) fn scan(&self, validators: &Validators) -> Result<Vec<RowGroup>> {
        let heights = Room::new(&self.source, "target heights", limits::contents_held);
        let room = Room::new(&self.source, "votes for one height", limits::votes_held);
        let groups = (0..self.metadata.num_row_groups()).into_par_iter();
        let scanned: Vec<_> = groups
            .map(|group| self.scan_group(group, validators, &heights, &room))
            .collect();
        let (groups, mut votes) = (
            scanned.into_iter().collect::<Result<Vec<_>>>()?,
            BTreeMap::new(),
        );
        for (group, found) in groups.iter().enumerate() {
            let per_row = self.list_length(group).unwrap_or(1);
            for (height, (_, rows)) in &found.heights {
                let sum: &mut u64 = votes.entry(height).or_default();
                *sum = sum.saturating_add(per_row.saturating_mul(*rows as u64));
                room.check(*sum)?;
            }
        }
        Ok(groups)
    }

    fn scan_group(
        &self,
        group: usize,
        validators: &Validators,
        heights: &Room,
        votes: &Room,
    ) -> Result<RowGroup> {
        let mut found = RowGroup {
            heights: BTreeMap::new(),
            has_bad_rows: false,
        };
        let only = self.layout.position(Column::TargetHeight);
        self.read_batches(group, 0..self.rows_in(group), validators, only, |batch| {
            let (mut cells, known) = (Vec::new(), found.heights.len());
            for run in batch.runs(None) {
                let Some(height) = self.height_of(batch.cells(run.start, &mut cells)) else {
                    found.has_bad_rows = true;
                    continue;
                };
                let run = batch.first + run.start..batch.first + run.end;
                let (rows, count) = found.heights.entry(height).or_insert((run.clone(), 0));
                (rows.end, *count) = (run.end, *count + run.len());
                votes.check(*count as u64)?;
            }
            heights.take((found.heights.len() - known) as u64)
        })?;
        Ok(found)
    }

    /// Calls `each(cells, row in the group, place in the file)`, with all used columns or `only` one.
    pub(super) fn read_rows(
        &self,
        group: usize,
        rows: Range<usize>,
        validators: &Validators,
        only: Option<usize>,
        mut each: impl FnMut(&[Cell], usize, Place) -> Result<()>,
    ) -> Result<()> {
        self.read_batches(group, rows, validators, only, |batch| {
            let mut cells = Vec::new();
            (0..batch.len).try_for_each(|row| {
                each(
                    batch.cells(row, &mut cells),
                    batch.first + row,
                    batch.place(row),
                )
            })
        })
    }

    pub(super) fn read_batches(
        &self,
        group: usize,
        rows: Range<usize>,
        validators: &Validators,
        only: Option<usize>,
        mut each: impl FnMut(&RowBatch) -> Result<()>,
    ) -> Result<()> {
        let name = &self.source.name;
        // Each reader needs a file position of its own.
        let handle = Arc::new(CheckedFile(self.source.file()?));
        let chunks = self.metadata.row_group(group).columns();
        let is_text = |position: &usize| {
            chunks
                .get(*position)
                .filter(|_| *position < self.layout.width)
                .is_some_and(|chunk| {
                    chunk.column_type() == parquet::basic::Type::BYTE_ARRAY
                        && chunk.column_descr().max_rep_level() == 0
                })
        };
        let labels = self.layout.kinds.iter().map(|(position, _)| *position);
        let mut positions: Vec<_> = self
            .layout
            .used()
            .chain(labels.filter(is_text))
            .filter(|position| only.is_none_or(|only| only == *position))
            .collect();
        positions.sort_unstable();
        positions.dedup();
        let open = |position: &usize| {
            guarded(name, || {
                ColumnCursor::open(
                    handle.clone(),
                    self.metadata.row_group(group),
                    *position,
                    self.source.size,
                )
            })
        };
        let mut columns = positions.iter().map(open).collect::<Result<Vec<_>>>()?;
        let first_place = Place::Row(
            1 + (0..group)
                .map(|earlier| self.rows_in(earlier) as u64)
                .sum::<u64>(),
        );
        let step = self
            .list_length(group)
            .filter(|_| only.is_none())
            .map_or(ROWS, |length| {
                (MEMBERS / length.max(1)).clamp(1, LISTS) as usize
            });
        let mut first = 0;
        while first < rows.end {
            let is_wanted = first >= rows.start;
            let len = step.min(if is_wanted { rows.end } else { rows.start } - first);
            guarded(name, || {
                columns
                    .iter_mut()
                    .try_for_each(|column| column.advance(len))
            })?;
            if is_wanted {
                let lists = columns.iter_mut().filter(|column| column.is_list());
                lists.for_each(|list| list.name_members(validators));
                each(&RowBatch {
                    layout: &self.layout,
                    positions: &positions,
                    columns: &columns,
                    first,
                    len,
                    first_place: first_place.advanced(first as u64),
                })?;
            }
            first += len;
        }
        Ok(())
    }
}

/// Some rows of one row group, column by column.
pub(super) struct RowBatch<'a> {
    layout: &'a Layout,
    /// Of `columns` in the header.
    positions: &'a [usize],
    columns: &'a [ColumnCursor],
    /// The number of its first row in the group.
    pub first: usize,
    pub len: usize,
    first_place: Place,
}

impl<'a> RowBatch<'a> {
    pub(super) fn place(&self, row: usize) -> Place {
        self.first_place.advanced(row as u64)
    }

    pub(super) fn columns(&self) -> impl Iterator<Item = (usize, &'a ColumnCursor)> + use<'a> {
        self.positions.iter().copied().zip(self.columns)
    }

    pub(super) fn column(&self, position: usize) -> Option<&'a ColumnCursor> {
        self.columns
            .get(self.positions.binary_search(&position).ok()?)
    }

    /// One for each column of the header. `cells` is only room for them.
    #[inline]
    pub(super) fn cells<'c>(&self, row: usize, cells: &'c mut Vec<Cell<'a>>) -> &'c [Cell<'a>] {
        if cells.is_empty() {
            cells.resize(self.layout.header.len(), Cell::Missing);
        }
        for (position, column) in self.columns() {
            cells[position] = column.cell(row);
        }
        cells
    }

    /// The codes of a row but for the column at `except`, if they hold for the whole row group.
    pub(super) fn key<'k>(
        &self,
        row: usize,
        except: Option<usize>,
        key: &'k mut Vec<u64>,
    ) -> Option<&'k [u64]> {
        key.clear();
        for (_, column) in self
            .columns()
            .filter(|(position, _)| Some(*position) != except)
        {
            key.push(
                *column
                    .codes()
                    .get(row)
                    .filter(|code| column.book.lasts(**code))?,
            );
        }
        Some(key)
    }

    /// The runs of rows that are alike in every column but the one at `except`.
    pub(super) fn runs(&self, except: Option<usize>) -> Vec<Range<usize>> {
        let mut steps = vec![0; self.len - 1];
        for (_, column) in self
            .columns()
            .filter(|(position, column)| Some(*position) != except && !column.is_constant)
        {
            let codes = column.codes();
            match column.is_list() {
                true => steps.fill(1),
                false => steps
                    .iter_mut()
                    .zip(codes.iter().zip(&codes[1..]))
                    .for_each(|(step, (a, b))| *step |= a ^ b),
            }
        }
        let pieces = steps.chunks(16).zip((1..).step_by(16));
        let with_steps =
            pieces.filter(|(steps, _)| steps.iter().fold(0, |any, step| any | step) != 0);
        let ends = with_steps.flat_map(|(steps, first)| {
            steps
                .iter()
                .zip(first..)
                .filter(|(step, _)| **step != 0)
                .map(|(_, end)| end)
        });
        let mut start = 0;
        ends.chain([self.len])
            .map(|end| std::mem::replace(&mut start, end)..end)
            .collect()
    }
}
