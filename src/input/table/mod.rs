//! Rows of the contract's tables and of Xatu's, whichever format holds them.

mod cell;
mod layout;
mod validators;
mod votes;

use std::sync::Arc;

pub(super) use cell::Cell;
pub(super) use layout::{Column, Layout, Misfit, Table, normalise};

use super::records::{Context, Records};
use crate::base::error::{Place, Result};
use crate::ethereum::network::Network;
use crate::input::error::RecordError;
use crate::model::{Block, Change, Checkpoint, Origin, RegistryEntry, ValidatorId};
use cell::Row;
use validators::ValidatorRows;
use votes::VoteRows;

/// Turns the rows of one layout into records. Each thread has its own.
pub(super) struct TableReader<'a> {
    layout: Arc<Layout>,
    file: Arc<str>,
    context: &'a Context<'a>,
    pub records: Records,
    pub votes: VoteRows,
    validators: ValidatorRows,
    rows: u64,
    network_name: Vec<u8>,
}

impl<'a> TableReader<'a> {
    pub(super) fn new(layout: Arc<Layout>, file: &Arc<str>, context: &'a Context<'a>) -> Self {
        let (records, votes, validators, network_name) = Default::default();
        Self {
            layout,
            file: file.clone(),
            context,
            records,
            votes,
            validators,
            rows: 0,
            network_name,
        }
    }

    /// `cells` has one entry for each column of the header.
    pub(super) fn read(&mut self, cells: &[Cell], place: Place) -> Result<()> {
        self.try_read(cells, place)
            .or_else(|cause| self.reject(place, cause))
    }

    pub(super) fn reject(&mut self, place: Place, cause: RecordError) -> Result<()> {
        self.context.bad_row(
            Origin::new(&self.file, place),
            cause,
            &mut self.records.omitted,
        )
    }

    /// Adds nothing if it fails.
    pub(super) fn try_read(&mut self, cells: &[Cell], place: Place) -> Result<(), RecordError> {
        let row = Row {
            layout: &self.layout,
            cells,
            validators: self.context.validators,
        };
        if let Some(Cell::Text(name)) = row.cell(Column::Network).present()
            && name != self.network_name
        {
            self.network_name = name.to_vec();
            self.records
                .add_network(&self.file, Network::named(&crate::base::text::string(name)));
        }
        let origin = || Origin::new(&self.file, place);
        match self.layout.table {
            Table::Votes => self
                .votes
                .read(&row, &self.file, place, &mut self.records)?,
            Table::Slashings => {
                let second = Row {
                    layout: self.layout.second_half.as_deref().unwrap_or(row.layout),
                    ..row
                };
                let halves = [
                    votes::whole_row(&row, origin())?,
                    votes::whole_row(&second, origin())?,
                ];
                self.records.aggregates.extend(halves);
            }
            Table::Changes => {
                let change = Change {
                    checkpoint: checkpoint(&row)?,
                    validator: row.validator()?,
                    stake: row.whole(Column::Stake)?,
                };
                self.records.changes.push((origin(), change));
            }
            Table::Blocks => {
                let block = Block {
                    slot: row.whole(Column::Slot)?,
                    parent: row.optional_root(Column::Parent)?,
                    origin: origin(),
                };
                self.records.blocks.push((row.root(Column::Root)?, block));
            }
            Table::Checkpoints => self.records.checkpoints.push((
                origin(),
                checkpoint(&row)?,
                row.optional_root(Column::Parent)?,
            )),
            Table::Validators | Table::Names => {
                self.validators
                    .read(&row, &self.file, place, &mut self.records)?
            }
            Table::Committees => {
                let mut members = Vec::new();
                row.voters(&mut members)?;
                self.records.committees.push((
                    origin(),
                    row.whole(Column::Slot)?,
                    row.whole(Column::CommitteeIndex)?,
                    members,
                ));
            }
        }
        self.rows += 1;
        Ok(())
    }

    /// Adds a row of validators that has nothing but these two.
    #[inline]
    pub(super) fn add_stake(&mut self, validator: ValidatorId, balance: u64, place: Place) {
        let record = RegistryEntry {
            balance,
            activation: 0,
            exit: RegistryEntry::NEVER,
            slashed: false,
        };
        self.validators.add_undated(validator, record, place);
        self.rows += 1;
    }

    /// Moves the votes so far to the spool, if they are many.
    #[inline]
    pub(super) fn spool_if_due(&mut self) -> Result<()> {
        if self.context.spool.is_due(self.votes.size) {
            self.records.aggregates.extend(self.votes.take());
            self.context.spool_votes(&mut self.records)?;
        }
        Ok(())
    }

    /// Reads a dated row of validators, and hands it over instead of keeping it.
    pub(super) fn read_entry(
        &mut self,
        cells: &[Cell],
        place: Place,
    ) -> Result<Option<RegistryEntry>> {
        self.read(cells, place)?;
        Ok(self.validators.take_dated().map(|row| row.record))
    }

    /// Counts rows that a fast path read.
    pub(super) fn count(&mut self, rows: u64) {
        self.rows += rows;
    }

    pub(super) fn finish(mut self) -> Records {
        self.records.count(self.layout.table.noun(), self.rows);
        self.records.aggregates.extend(self.votes.take());
        self.validators
            .finish(&self.layout, &self.file, self.context, &mut self.records);
        self.layout.describe(&mut self.records);
        self.records
    }
}

fn checkpoint(row: &Row) -> Result<Checkpoint, RecordError> {
    row.checkpoint(Column::Root, Column::Height)
}
