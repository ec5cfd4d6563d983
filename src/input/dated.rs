//! Validator rows that hold from some height on. A day of Xatu has 225 million of them.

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

/// The rows of all files, joined as they come in.
#[derive(Clone, Default)]
pub(crate) struct DatedRows {
    pub rows: Vec<DatedRow>,
    /// Their number after they were last coalesced.
    coalesced: usize,
}

impl DatedRows {
    pub(crate) fn add(&mut self, rows: Vec<DatedRow>) {
        self.rows.extend(rows);
        if self.rows.len() > 2 * self.coalesced {
            DatedRow::coalesce(&mut self.rows);
            self.coalesced = self.rows.len();
        }
    }
}
