//! Rows of validators: stakes, terms, keys and labels.

use std::sync::Arc;

use super::cell::{Cell, Row};
use super::labels::LabelRows;
use crate::base::error::Place;
use crate::input::dated::DatedRow;
use crate::input::dialect::{Column, Layout, Roll, Table};
use crate::input::error::{CellError, RecordError};
use crate::input::records::{Context, Records, StakeList};
use crate::model::{Height, Origin, Paged, RegistryEntry, ValidatorId};

#[derive(Default)]
pub(super) struct ValidatorRows {
    undated: Vec<(ValidatorId, RegistryEntry, u64)>,
    last_place: Option<Place>,
    dated: Vec<DatedRow>,
    /// Each validator's latest dated row, counted from 1, so that a repeat of it takes no room.
    latest: Paged<u32>,
    labels: LabelRows,
}

impl ValidatorRows {
    pub(super) fn read(
        &mut self,
        row: &Row,
        file: &Arc<str>,
        place: Place,
        records: &mut Records,
    ) -> Result<(), RecordError> {
        let validator = row.validator()?;
        let key = row
            .optional(Column::Key, |cell| Ok(cell.bytes().ok()))?
            .flatten();
        self.labels.read(row, validator, records)?;
        if row.layout.table == Table::Validators {
            let record = record(row)?;
            match row.optional(Column::Epoch, Cell::whole)?.map(Height) {
                None => self.add_undated(validator, record, place),
                Some(first) => {
                    let (from_node, origin) = (
                        row.layout.dialect.roll != Roll::Own,
                        Origin::new(file, place),
                    );
                    self.add_dated(DatedRow {
                        validator,
                        record,
                        first,
                        last: first,
                        from_node,
                        origin,
                    });
                }
            }
        }
        records
            .keys
            .extend(key.map(|key| (Origin::new(file, place), validator, key)));
        Ok(())
    }

    #[inline]
    pub(super) fn add_undated(
        &mut self,
        validator: ValidatorId,
        record: RegistryEntry,
        place: Place,
    ) {
        self.undated.push((validator, record, place.number()));
        self.last_place = Some(place);
    }

    /// Takes back the last dated row. The reader must hold no other.
    pub(super) fn take_dated(&mut self) -> Option<DatedRow> {
        self.dated
            .pop()
            .inspect(|row| *self.latest.entry(row.validator) = 0)
    }

    /// How many dated rows are in memory.
    pub(super) fn held(&self) -> u64 {
        self.dated.len() as u64
    }

    fn add_dated(&mut self, row: DatedRow) {
        let latest = self.latest.entry(row.validator);
        if !(*latest > 0 && self.dated[*latest as usize - 1].absorb(&row)) {
            self.dated.push(row);
            *latest = self.dated.len() as u32;
        }
    }

    pub(super) fn finish(
        self,
        layout: &Layout,
        file: &Arc<str>,
        context: &Context,
        records: &mut Records,
    ) {
        self.labels.finish(layout, records);
        if let Some(place) = self.last_place {
            let origin = Origin::new(
                file,
                if matches!(place, Place::Row(_)) {
                    Place::Row(0)
                } else {
                    Place::Line(0)
                },
            );
            let has_terms = [Column::Activation, Column::Exit]
                .iter()
                .any(|column| layout.position(*column).is_some());
            records.stakes.push(StakeList {
                origin,
                from_node: layout.dialect.roll != Roll::Own,
                has_terms,
                rows: self.undated,
            });
        }
        if !self.dated.is_empty() {
            context.dated.lock().add(self.dated);
        }
    }
}

/// Xatu once stored both 0 and "never" as NULL. The status tells which was meant.
#[inline]
fn record(row: &Row) -> Result<RegistryEntry, RecordError> {
    let roll = row.layout.dialect.roll;
    let status = match row.cell(Column::Status) {
        Cell::Text([b'b', b'\'', status @ ..] | status) if roll == Roll::Node => status,
        _ => b"",
    };
    let starts = |state: &&[u8]| {
        status
            .get(..state.len())
            .is_some_and(|start| start.eq_ignore_ascii_case(state))
    };
    let is = |states: &[&[u8]]| states.iter().any(starts);
    let is_pending = || roll == Roll::NodeWithoutStatus || is(&[b"pending", b"deposited"]);
    let balance = if roll != Roll::Own {
        row.optional(Column::Stake, Cell::whole)?.unwrap_or(0)
    } else {
        row.whole(Column::Stake)?
    };
    let activation = row.optional(Column::Activation, epoch)?.unwrap_or_else(|| {
        if is_pending() {
            RegistryEntry::NEVER
        } else {
            0
        }
    });
    let exit = row.optional(Column::Exit, epoch)?.unwrap_or_else(|| {
        if is(&[b"exited", b"withdraw"]) {
            0
        } else {
            RegistryEntry::NEVER
        }
    });
    let slashed = row
        .optional(Column::Slashed, Cell::flag)?
        .unwrap_or_else(|| is(&[b"active_slashed", b"exited_slashed"]));
    Ok(RegistryEntry {
        balance,
        activation,
        exit,
        slashed,
        ..RegistryEntry::ABSENT
    })
}

/// A signed 64-bit column holds "never" as −1, or as its largest number.
fn epoch(cell: Cell) -> Result<u64, CellError> {
    match cell {
        Cell::Text(b"-1") => Ok(RegistryEntry::NEVER),
        _ => cell.whole().map(|epoch| {
            if epoch == i64::MAX as u64 {
                RegistryEntry::NEVER
            } else {
                epoch
            }
        }),
    }
}
