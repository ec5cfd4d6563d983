//! Tables with a row for each validator and epoch. A row goes to the table's reader only if it is
//! its validator's first, or differs from that one in more than its epoch.

use std::ops::Range;

use fixedbitset::FixedBitSet;
use rayon::prelude::*;

use super::file::{ParquetFile, RowBatch};
use super::values::{LISTED, is_number};
use crate::base::error::Result;
use crate::input::baseline::BLOCK;
use crate::input::dated::Stretch;
use crate::input::dialect::Roll;
use crate::input::records::{Context, Records};
use crate::input::table::{Cell, Column, Table, TableReader};
use crate::model::{Height, Origin, ValidatorId};

/// Fewer neighbouring validators than this are cheaper to read one by one.
const SHORTEST: usize = 32;

/// The positions of a table's columns.
pub(super) struct Plan {
    validator: usize,
    epoch: usize,
    compared: Vec<usize>,
}

impl Plan {
    pub(super) fn of(file: &ParquetFile, context: &Context) -> Option<Self> {
        let layout = &file.layout;
        let (validator, epoch) = layout
            .position(Column::Validator)
            .zip(layout.position(Column::Epoch))?;
        let leaves = file.metadata.file_metadata().schema_descr().columns();
        let is_flat = |position: usize| {
            leaves
                .get(position)
                .is_some_and(|leaf| leaf.max_rep_level() == 0)
        };
        let compared = Vec::from_iter(
            layout
                .used()
                .filter(|position| ![validator, epoch].contains(position)),
        );
        let name =
            |position: &usize| format!("{} {}", layout.header[*position], layout.dialect.name);
        let fits = layout.table == Table::Validators
            && layout.partition.is_empty()
            && layout.position(Column::Key).is_none()
            && layout.used().all(is_flat)
            && context.baseline.fits(compared.iter().map(name).collect());
        fits.then_some(Self {
            validator,
            epoch,
            compared,
        })
    }

    pub(super) fn read(&self, file: &ParquetFile, context: &Context) -> Result<Records> {
        let groups = Vec::from_iter(0..file.metadata.num_row_groups());
        // A reader joins a changed row with its own repeats, so each takes many epochs in a row.
        let share = groups.len().div_ceil(rayon::current_num_threads()).max(1);
        let read = |groups: &[usize]| {
            let table = || TableReader::new(file.layout.clone(), &file.source.name, context);
            let mut reader = Reader {
                plan: self,
                file,
                context,
                firsts: table(),
                others: table(),
                stretches: Vec::new(),
                codes: Vec::new(),
                numbers: Vec::new(),
            };
            // Threads that all began with the same validators would wait for each other's first rows.
            let thread = rayon::current_thread_index().unwrap_or(0);
            let (earlier, later) = groups.split_at(thread % groups.len());
            let later = reader.read_groups(later);
            reader.read_groups(earlier).and(later)?;
            context.dated.lock().stretches.append(&mut reader.stretches);
            Ok([reader.firsts.finish(), reader.others.finish()])
        };
        let parts: Vec<Result<_>> = groups.par_chunks(share).map(read).collect();
        let mut records =
            TableReader::new(file.layout.clone(), &file.source.name, context).finish();
        for part in parts {
            part?.into_iter().for_each(|part| records.merge(part));
        }
        Ok(records)
    }
}

struct Reader<'a> {
    plan: &'a Plan,
    file: &'a ParquetFile,
    context: &'a Context<'a>,
    /// Reads each validator's first row, for the baseline.
    firsts: TableReader<'a>,
    others: TableReader<'a>,
    stretches: Vec<Stretch>,
    /// For each compared column that has texts, this batch in codes that hold in every file.
    codes: Vec<Vec<u64>>,
    /// For each compared column, such a code for each of its values.
    numbers: Vec<Vec<u64>>,
}

impl Reader<'_> {
    fn read_groups(&mut self, groups: &[usize]) -> Result<()> {
        let Self { file, context, .. } = *self;
        for &group in groups {
            self.numbers = vec![Vec::new(); self.plan.compared.len()];
            let rows = 0..file.rows_in(group);
            file.read_batches(group, rows, context.validators, None, |batch| {
                self.read(batch)
            })?;
            let share = file.source.size / file.metadata.num_row_groups() as u64;
            context.progress.advance(share);
        }
        Ok(())
    }

    fn read(&mut self, batch: &RowBatch) -> Result<()> {
        let codes = |position| {
            batch
                .column(position)
                .map_or(&[][..], |column| column.codes())
        };
        let (indices, epochs) = (codes(self.plan.validator), codes(self.plan.epoch));
        let (comparable, mut cells, mut start) = (self.translate(batch).is_some(), Vec::new(), 0);
        while start < batch.len {
            let (index, epoch) = (indices[start], epochs[start]);
            let first = ValidatorId::dense(index).filter(|_| comparable && is_number(epoch));
            let most = first
                .map_or(1, |first| BLOCK - usize::from(first) % BLOCK)
                .min(batch.len - start);
            let steps = || {
                (start..start + most).zip(0..).map(|(row, step)| {
                    (indices[row].wrapping_sub(step) ^ index) | (epochs[row] ^ epoch)
                })
            };
            // The last row is a cheap sign that a pass over all of them will find no break.
            let is_whole = indices[start + most - 1] == index.wrapping_add(most as u64 - 1)
                && steps().fold(0, |any, step| any | step) == 0;
            let rows = start
                ..start
                    + if is_whole {
                        most
                    } else {
                        steps().take_while(|step| *step == 0).count()
                    };
            start = rows.end;
            match first.filter(|_| rows.len() >= SHORTEST || is_whole && most > 1) {
                Some(first) => self.compare(batch, rows, first, Height(epoch))?,
                None => rows.into_iter().try_for_each(|row| {
                    self.others
                        .read(batch.cells(row, &mut cells), batch.place(row))
                })?,
            }
        }
        Ok(())
    }

    /// `None` if a text has no number.
    fn translate(&mut self, batch: &RowBatch) -> Option<()> {
        self.codes.resize_with(self.plan.compared.len(), Vec::new);
        for ((position, codes), numbers) in self
            .plan
            .compared
            .iter()
            .zip(&mut self.codes)
            .zip(&mut self.numbers)
        {
            let column = batch.column(*position)?;
            codes.clear();
            if column.book.values.is_empty() {
                continue;
            }
            numbers.truncate(column.book.lasting);
            for value in &column.book.values[numbers.len()..] {
                let Cell::Text(text) = value.cell() else {
                    return None;
                };
                numbers.push(LISTED + self.context.baseline.number(text)?);
            }
            codes.extend(column.codes().iter().map(|code| {
                *numbers
                    .get(code.wrapping_sub(LISTED) as usize)
                    .unwrap_or(code)
            }));
        }
        Some(())
    }

    /// `rows` are of neighbouring validators in one block, from `first` on, at one `height`.
    fn compare(
        &mut self,
        batch: &RowBatch,
        rows: Range<usize>,
        first: ValidatorId,
        height: Height,
    ) -> Result<()> {
        let columns = self.plan.compared.iter().zip(&self.codes);
        let columns =
            Vec::from_iter(
                columns.map(|(position, translated)| match batch.column(*position) {
                    Some(column) if translated.is_empty() => &column.codes()[rows.clone()],
                    _ => &translated[rows.clone()],
                }),
            );
        let (mut block, offset) = (
            self.context.baseline.block(first),
            usize::from(first) % BLOCK,
        );
        let mut unlike = FixedBitSet::with_capacity(rows.len());
        if block.missing > 0 {
            unlike.extend((0..rows.len()).filter(|at| block.entries[offset + at].is_none()));
        }
        let known = if unlike.is_full() {
            &[]
        } else {
            &block.codes[..]
        };
        for (own, known) in columns.iter().zip(known) {
            let pieces = own
                .chunks(64)
                .zip(known[offset..][..own.len()].chunks(64))
                .zip((0..).step_by(64));
            for ((own, known), start) in pieces.filter(|((own, known), _)| own != known) {
                let differ = (0..own.len()).filter(|at| own[*at] != known[*at]);
                unlike.extend(differ.map(|at| start + at));
            }
        }
        self.others.count(unlike.count_zeroes(..) as u64);

        let (mut cells, mut except) = (Vec::new(), Vec::new());
        for at in unlike.ones() {
            let (cells, place) = (
                batch.cells(rows.start + at, &mut cells),
                batch.place(rows.start + at),
            );
            if block.entries[offset + at].is_some() {
                self.others.read(cells, place)?;
            } else if let Some(entry) = self.firsts.read_entry(cells, place)? {
                (block.entries[offset + at], block.missing) = (Some(entry), block.missing - 1);
                (block.codes.iter_mut().zip(&columns))
                    .for_each(|(known, own)| known[offset + at] = own[at]);
                continue;
            }
            except.push(first.0 + at as u32);
        }
        let mut stretch = Stretch {
            indices: first.0..first.0 + rows.len() as u32,
            except,
            height,
            from_node: self.file.layout.dialect.roll != Roll::Own,
            origin: Origin::new(&self.file.source.name, batch.place(rows.start)),
        };
        if !self
            .stretches
            .last_mut()
            .is_some_and(|last| last.absorb(&mut stretch))
        {
            self.stretches.push(stretch);
        }
        Ok(())
    }
}
