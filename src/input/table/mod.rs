//! Rows of tables in any dialect, whichever format holds them.

mod cell;
mod content;
mod evidence;
mod labels;
mod validators;
mod votes;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;

use super::dialect::normalise;
pub(super) use super::dialect::{Column, Layout, Table};
pub(super) use cell::Cell;

use super::records::{Context, Records};
use crate::base::error::{Error, Place, Result};
use crate::base::limits;
use crate::ethereum::network::Network;
use crate::input::error::RecordError;
use crate::model::note::{InputNote, Omitted};
use crate::model::{Change, Checkpoint, Origin, RegistryEntry, ValidatorId};
use cell::Row;
use validators::ValidatorRows;
use votes::VoteRows;

/// How many validators in a list take the memory of one row.
const MEMBERS_A_ROW: u64 = 16;

/// Turns the rows of one layout into records. Each thread has its own.
pub(super) struct TableReader<'a> {
    layout: Arc<Layout>,
    file: Arc<str>,
    context: &'a Context<'a>,
    pub records: Records,
    pub votes: VoteRows,
    validators: ValidatorRows,
    rows: u64,
    /// The memory that its rows take, in rows of stakes, and how much of that the layout knows of.
    held: u64,
    reported: u64,
    /// The rows from here on look cut short.
    pub is_cut: bool,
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
            held: 0,
            reported: 0,
            is_cut: false,
            network_name,
        }
    }

    /// `cells` has one entry for each of the file's own columns.
    pub(super) fn read(&mut self, cells: &[Cell], place: Place) -> Result<()> {
        self.try_read(cells, place)
            .or_else(|cause| self.reject(place, cause))?;
        self.check_room()
    }

    /// Whether each row takes memory of its own. Votes are spooled, and dated stakes joined.
    pub(super) fn holds_rows(&self) -> bool {
        match self.layout.table {
            Table::Votes => false,
            Table::Validators => self.layout.position(Column::Epoch).is_none(),
            _ => true,
        }
    }

    /// Refuses a table that is so much larger than its file that it could exhaust memory.
    #[inline]
    pub(super) fn check_room(&mut self) -> Result<()> {
        let more = (self.held + 2 * self.validators.held()).saturating_sub(self.reported);
        if more < 4096 {
            return Ok(());
        }
        self.reported += more;
        self.check_rows(self.layout.held.fetch_add(more, Relaxed) + more)
    }

    #[inline]
    pub(super) fn check_rows(&self, rows: u64) -> Result<()> {
        match rows > self.layout.room {
            true => Err(Error::input(
                &self.file,
                limits::TooDense("rows", self.layout.room),
            )),
            false => Ok(()),
        }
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
            is_cut: self.is_cut,
        };
        if let Some(Cell::Text(name)) = row.cell(Column::Network).present()
            && name != self.network_name
        {
            self.network_name = name.to_vec();
            let name = row.required(Column::Network, Cell::name)?;
            self.records.add_network(&self.file, Network::named(&name));
        }
        let origin = || Origin::new(&self.file, place);
        let halves = || {
            let layout = self.layout.second_half.as_deref().unwrap_or(row.layout);
            [row, Row { layout, ..row }]
        };
        match self.layout.table {
            Table::Votes => self
                .votes
                .read(&row, &self.file, place, &mut self.records)?,
            Table::AttesterSlashings => {
                let [first, second] = halves().map(|half| content::whole_row(&half, origin()));
                let both = [first?, second?];
                self.held += both
                    .iter()
                    .map(|half| half.voters.len() as u64 / MEMBERS_A_ROW + 2)
                    .sum::<u64>();
                self.records.aggregates.extend(both);
            }
            Table::ProposerSlashings => {
                let [first, second] = halves().map(|half| evidence::header(&half, origin()));
                self.records.beacon_blocks.extend([first?, second?]);
                self.held += 4;
            }
            // These count themselves.
            Table::SignedVotes | Table::SignedBlocks => {
                self.held += 2;
                return evidence::signed(&row, origin(), &mut self.records);
            }
            Table::Changes => {
                let change = Change {
                    checkpoint: checkpoint(&row)?,
                    validator: row.validator()?,
                    stake: row.whole(Column::Stake)?,
                };
                self.records.changes.push((origin(), change));
            }
            Table::Blocks if evidence::is_missed_slot(&row) => return Ok(()),
            Table::Blocks => evidence::block(&row, origin(), &mut self.records)?,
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
                self.held += members.len() as u64 / MEMBERS_A_ROW;
                self.records.committees.push((
                    origin(),
                    row.whole(Column::Slot)?,
                    row.whole(Column::CommitteeIndex)?,
                    members,
                ));
            }
        }
        for position in &self.layout.nests {
            let is_filled = match cells.get(*position) {
                Some(Cell::Text([b'[' | b'{', rest @ ..])) => {
                    rest.iter().any(u8::is_ascii_alphabetic)
                }
                _ => false,
            };
            if is_filled {
                let detail = format!(
                    "`{}` holds a list; give the rows as JSON, or the list as a table",
                    self.layout.header[*position]
                );
                self.records.omitted.add(Omitted::Unread, origin(), detail);
            }
        }
        self.held += match self.layout.table {
            Table::Blocks | Table::Checkpoints => 4,
            _ => self.holds_rows().into(),
        };
        self.rows += 1;
        Ok(())
    }

    /// Adds a row of validators that has nothing but these two.
    #[inline]
    pub(super) fn add_stake(&mut self, validator: ValidatorId, balance: u64, place: Place) {
        let record = RegistryEntry {
            balance,
            activation: 0,
            ..RegistryEntry::ABSENT
        };
        self.validators.add_undated(validator, record, place);
        self.rows += 1;
    }

    /// Moves the votes so far to the spool, if they are many.
    #[inline]
    pub(super) fn spool_if_due(&mut self) -> Result<()> {
        if self.context.spool.is_due(self.votes.urgency()) {
            self.spool()?;
        }
        Ok(())
    }

    pub(super) fn spool(&mut self) -> Result<()> {
        self.records.aggregates.extend(self.votes.take());
        self.context.spool_votes(&mut self.records)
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
        self.describe();
        self.records.count(self.layout.table.noun(), self.rows);
        self.records.aggregates.extend(self.votes.take());
        self.validators
            .finish(&self.layout, &self.file, self.context, &mut self.records);
        self.records
    }

    /// Adds what the header alone tells.
    fn describe(&mut self) {
        let (layout, records) = (&*self.layout, &mut self.records);
        let (dialect, has) = (layout.dialect, |column| layout.position(column).is_some());
        let stake = layout.name(Column::Stake).map(normalise);
        records
            .dialects
            .extend(dialect.is_of_a_tool().then_some(dialect.name));
        records.mapped.extend(layout.mapped.iter().cloned());
        records.ethereum |= dialect.is_of_a_tool()
            || has(Column::Network)
            || layout.second_half.is_some()
            || stake.as_deref() == Some("effectivebalance");
        if (Table::Changes..=Table::Validators).contains(&layout.table)
            || layout.table == Table::SignedVotes
        {
            records.needs_rows = Some(layout.table);
        }
        if stake.as_deref() == Some("balance") {
            records.notes.insert(InputNote::BalanceAsStake);
        }
        if layout.table == Table::Votes && dialect.is_of_a_tool() && !has(Column::Index) {
            let tool = dialect.name.split(' ').next().unwrap_or_default();
            records.notes.insert(InputNote::IndexNotCompared { tool });
        }
        if !layout.unread.is_empty() {
            let columns = layout
                .unread
                .iter()
                .map(|at| layout.header[*at].clone())
                .collect();
            records.notes.insert(InputNote::ColumnsUnread {
                file: self.file.clone(),
                columns,
            });
        }
        let is_block_root = |name: &String| normalise(name) == "blockroot";
        if layout.table == Table::Votes
            && !dialect.included
            && !has(Column::Head)
            && layout.header.iter().any(is_block_root)
        {
            records.notes.insert(InputNote::HeadUnclear);
        }
    }
}

fn checkpoint(row: &Row) -> Result<Checkpoint, RecordError> {
    row.checkpoint(Column::Root, Column::Height)
}
