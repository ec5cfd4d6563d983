//! One Parquet file, as rows of cells.

use std::cell::Cell as Flag;
use std::collections::BTreeMap;
use std::ops::Range;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use parquet::file::metadata::ParquetMetaData;

use super::claims::CheckedFile;
use super::column::ColumnCursor;
use crate::base::error::{Error, Place, Result};
use crate::base::source::Source;
use crate::input::table::{Cell, Column, Layout};
use crate::model::{Height, Validators};

/// Rows decoded at once. With a committee in each, their voters still fit the core's cache.
const BATCH: usize = 256;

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
        cells[self.layout.position(Column::TargetHeight)?]
            .whole()
            .ok()
            .map(Height)
    }

    pub(super) fn scan(&self, group: usize, validators: &Validators) -> Result<RowGroup> {
        let mut runs: Vec<(Option<Height>, Range<usize>)> = Vec::new();
        let mut found = RowGroup {
            heights: BTreeMap::new(),
            has_bad_rows: false,
        };
        let mut enter = |(height, run): (Option<Height>, Range<usize>)| match height {
            None => found.has_bad_rows = true,
            Some(height) => {
                let (rows, count) = found.heights.entry(height).or_insert((run.clone(), 0));
                (rows.end, *count) = (run.end, *count + run.len());
            }
        };
        let only = self.layout.position(Column::TargetHeight);
        self.read_rows(
            group,
            0..self.rows_in(group),
            validators,
            only,
            |cells, row, _| {
                let height = self.height_of(cells);
                match runs.last_mut() {
                    Some((same, run)) if *same == height => run.end = row + 1,
                    _ => {
                        runs.drain(..).for_each(&mut enter);
                        runs.push((height, row..row + 1));
                    }
                }
                Ok(())
            },
        )?;
        runs.into_iter().for_each(enter);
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
        let name = &self.source.name;
        // Each reader needs a file position of its own.
        let handle = Arc::new(CheckedFile(self.source.file()?));
        let mut positions: Vec<_> = self
            .layout
            .used()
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
                    rows.start,
                )
            })
        };
        let mut columns = positions.iter().map(open).collect::<Result<Vec<_>>>()?;
        let first_place = Place::Row(
            1 + (0..group)
                .map(|earlier| self.rows_in(earlier) as u64)
                .sum::<u64>(),
        );
        for start in rows.clone().step_by(BATCH) {
            let count = BATCH.min(rows.end - start);
            guarded(name, || {
                columns
                    .iter_mut()
                    .try_for_each(|column| column.advance(count, validators))
            })?;
            let mut cells = vec![Cell::Missing; self.layout.header.len()];
            for offset in 0..count {
                for (position, column) in positions.iter().zip(&columns) {
                    cells[*position] = column.cell(offset);
                }
                each(
                    &cells,
                    start + offset,
                    first_place.advanced((start + offset) as u64),
                )?;
            }
        }
        Ok(())
    }
}
