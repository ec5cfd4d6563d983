//! Validator rows that hold from some height on. A day of Xatu has 225 million of them.

use std::ops::Range;
use std::sync::Arc;

use fixedbitset::FixedBitSet;

use super::baseline::BLOCK;
use crate::model::{Height, Origin, RegistryEntry, ValidatorId};

/// One record, given for each height from `first` to `last`.
#[derive(Clone, Debug)]
pub(crate) struct DatedRow {
    pub validator: ValidatorId,
    pub record: RegistryEntry,
    pub first: Height,
    pub last: Height,
    pub from_node: bool,
    pub origin: Origin,
}

impl DatedRow {
    /// Takes in `next` if it only repeats or prolongs this row.
    pub(crate) fn absorb(&mut self, next: &Self) -> bool {
        let same = (self.validator, self.record, self.from_node)
            == (next.validator, next.record, next.from_node);
        let joins = same && (self.first..=self.last.plus(1)).contains(&next.first);
        if joins {
            self.last = self.last.max(next.last);
        }
        joins
    }

    /// Sorts by validator and height, and joins what can be joined.
    pub(crate) fn coalesce(rows: &mut Vec<Self>) {
        rows.sort_by(|a, b| {
            (a.validator, a.first, &a.origin).cmp(&(b.validator, b.first, &b.origin))
        });
        rows.dedup_by(|next, kept| kept.absorb(next));
    }
}

/// Consecutive rows for consecutive validators at one height, each the same as its baseline.
#[derive(Clone)]
pub(super) struct Stretch {
    pub indices: Range<u32>,
    /// Ascending. Their rows differ, and were read by themselves.
    pub except: Vec<u32>,
    pub height: Height,
    pub from_node: bool,
    /// Of the first row.
    pub origin: Origin,
}

impl Stretch {
    /// Takes in `next` if it goes on where this one ends.
    pub(super) fn absorb(&mut self, next: &mut Self) -> bool {
        let joins = (self.indices.end, self.height) == (next.indices.start, next.height)
            && self.origin_of(self.indices.end) == next.origin;
        if joins {
            self.indices.end = next.indices.end;
            self.except.append(&mut next.except);
        }
        joins
    }

    fn origin_of(&self, index: u32) -> Origin {
        Origin::new(
            &self.origin.file,
            self.origin
                .place
                .advanced((index - self.indices.start).into()),
        )
    }
}

/// The rows of all files, joined as they come in.
#[derive(Clone, Default)]
pub(crate) struct DatedRows {
    pub rows: Vec<DatedRow>,
    /// Their number after they were last coalesced.
    coalesced: usize,
    pub(super) stretches: Vec<Stretch>,
    /// What the stretches repeat, in blocks of validators.
    pub(super) baseline: Arc<Vec<Vec<Option<RegistryEntry>>>>,
}

impl DatedRows {
    pub(crate) fn add(&mut self, rows: Vec<DatedRow>) {
        self.rows.extend(rows);
        if self.rows.len() > 2 * self.coalesced {
            DatedRow::coalesce(&mut self.rows);
            self.coalesced = self.rows.len();
        }
    }

    pub(crate) fn earliest(&self) -> Option<Height> {
        let stretches = self.stretches.iter().map(|stretch| stretch.height);
        stretches.chain(self.rows.iter().map(|row| row.first)).min()
    }

    /// About how many rows are left once all are coalesced.
    pub(crate) fn len(&self) -> usize {
        self.rows.len() + self.baseline.iter().map(Vec::len).sum::<usize>()
    }

    /// Shows `each` the coalesced rows of one validator after the other, ascending by id.
    pub(crate) fn by_validator(mut self, mut each: impl FnMut(&[DatedRow])) {
        DatedRow::coalesce(&mut self.rows);
        let mut listed = self
            .rows
            .chunk_by(|a, b| a.validator == b.validator)
            .peekable();
        self.stretches.sort_by(|a, b| a.origin.cmp(&b.origin));
        self.stretches.dedup_by(|next, kept| kept.absorb(next));
        self.stretches.sort_by_key(|stretch| stretch.indices.start);
        let mut edges = Vec::from_iter(
            self.stretches
                .iter()
                .flat_map(|at| [at.indices.start, at.indices.end]),
        );
        edges.sort_unstable();
        edges.dedup();
        let mut excepted = FixedBitSet::with_capacity(edges.last().map_or(0, |end| *end as usize));
        excepted.extend(
            self.stretches
                .iter()
                .flat_map(|at| &at.except)
                .map(|index| *index as usize),
        );
        let (mut waiting, mut open, mut rows) =
            (self.stretches.iter().peekable(), Vec::new(), Vec::new());
        for between in edges.windows(2) {
            open.retain(|(at, _): &(&Stretch, &[u32])| at.indices.end > between[0]);
            open.extend(
                std::iter::from_fn(|| waiting.next_if(|at| at.indices.start == between[0]))
                    .map(|at| (at, &at.except[..])),
            );
            open.sort_by_key(|(at, _)| (at.height, &at.origin));
            // The rows of the last validator serve the next, unless one of the two is an exception.
            let mut is_usual = false;
            for index in between[0]..between[1] {
                let validator = ValidatorId(index);
                while let Some(rows) = listed.next_if(|rows| rows[0].validator < validator) {
                    each(rows);
                }
                let own = listed.next_if(|rows| rows[0].validator == validator);
                let entry = self.baseline[index as usize / BLOCK]
                    .get(index as usize % BLOCK)
                    .copied()
                    .flatten();
                let (record, was_usual) = (entry.unwrap_or(RegistryEntry::ABSENT), is_usual);
                is_usual = own.is_none() && !excepted.contains(index as usize);
                if was_usual && is_usual {
                    for row in &mut rows {
                        let DatedRow { origin, .. } = row;
                        origin.place = origin.place.advanced(1);
                        (row.validator, row.record) = (validator, record);
                    }
                } else {
                    rows.clear();
                    for (at, except) in &mut open {
                        match rows.last_mut() {
                            _ if except.first() == Some(&index) => *except = &except[1..],
                            Some(DatedRow { last, .. }) if at.height <= last.plus(1) => {
                                *last = at.height
                            }
                            _ => rows.push(DatedRow {
                                validator,
                                record,
                                first: at.height,
                                last: at.height,
                                from_node: at.from_node,
                                origin: at.origin_of(index),
                            }),
                        }
                    }
                    rows.extend_from_slice(own.unwrap_or_default());
                    DatedRow::coalesce(&mut rows);
                }
                if !rows.is_empty() {
                    each(&rows);
                }
            }
        }
        listed.for_each(each);
    }
}
