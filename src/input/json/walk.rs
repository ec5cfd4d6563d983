//! Walks through arrays and envelopes, and hands each record to its reader.

use super::events::Events;
use super::found::{Envelope, Found};
use super::interchange;
use super::kinds;
use super::rows::{self, Rows};
use crate::base::documents::{Documents, Lines, Piece};
use crate::base::error::{Error, Result};
use crate::base::json::{Fault, Json, Object};
use crate::base::limits;
use crate::base::source::Source;
use crate::input::records::{Context, Reading, Records};

/// A file that starts with this many values of no known kind is given up on.
const PATIENCE: usize = 100;
/// The event topics that carry evidence. Any other is passed over, unless it looks like a vote.
const EVIDENCE_TOPICS: [&str; 4] = [
    "attestation",
    "single_attestation",
    "attester_slashing",
    "proposer_slashing",
];

pub(super) struct Walk<'a> {
    found: Found<'a>,
    rows: Rows<'a>,
    /// Something in the file was of a known kind. What is not is then a bad row.
    recognised: bool,
    /// Bytes read since the votes in `found` last went to the spool.
    unspooled: usize,
    events: Events,
}

impl<'a> Walk<'a> {
    pub(super) fn new(source: &'a Source, context: &'a Context<'a>) -> Self {
        let (records, dated, rejected) = Default::default();
        Self {
            found: Found {
                file: &source.name,
                context,
                records,
                dated,
                rejected,
            },
            rows: Rows::new(source),
            recognised: false,
            unspooled: 0,
            events: Events::default(),
        }
    }

    pub(super) fn has_given_up(&self) -> bool {
        self.found.rejected.len() >= PATIENCE
    }

    pub(super) fn finish(mut self) -> Reading {
        self.events.hand_over(&mut self.found.records);
        let Found {
            context,
            mut records,
            dated,
            rejected,
            ..
        } = self.found;
        if !self.recognised {
            return match rejected.first() {
                None => Reading::NotFound,
                Some((origin, cause)) => {
                    Reading::Unrecognised(format!("at {}, {cause}", origin.place))
                }
            };
        }
        context.dated.lock().add(dated);
        for table in self.rows.tables {
            records.merge(table.finish());
        }
        records.into()
    }

    /// Takes the events ahead that are like those already read, without parsing them.
    pub(super) fn skim(&mut self, documents: &mut Documents) -> Result<()> {
        self.unspooled +=
            documents.skim(|text, line| self.events.skim(text, line, &mut self.found.records));
        self.spool_if_due(0)
    }

    /// Reads the keys of an EIP-3076 export one at a time, and leaves the rest of it.
    pub(super) fn stream_export(
        &mut self,
        documents: &mut Documents,
        source: &Source,
    ) -> Result<()> {
        let failed = |error| source.failed(error);
        let Some(opening) = documents.enter_list(interchange::opening).map_err(failed)? else {
            return Ok(());
        };
        self.recognised = true;
        self.found.records.signings.merged = interchange::is_merged(&opening);
        while !documents.leave_list(&opening).map_err(failed)? {
            let read = documents.next(|piece, lines| match piece {
                Piece::Value { value, .. } => {
                    interchange::read_entry(&mut self.found, value, &|address| lines.of(address));
                    self.spool_if_due(value.source().len())
                }
                malformed => self.read_piece(malformed, lines),
            });
            read.map_err(failed)?.transpose()?;
            self.settle()?;
        }
        Ok(())
    }

    pub(super) fn read_piece(&mut self, piece: Piece, lines: &Lines) -> Result<()> {
        match piece {
            Piece::Value {
                topic: Some(topic),
                value,
                ..
            } if !EVIDENCE_TOPICS.contains(&topic) && !kinds::holds_records(topic, value, true) => {
                self.recognised = true
            }
            Piece::Value { value, .. } => {
                let read =
                    |records: &Records| records.counts.get("attestation").copied().unwrap_or(0);
                let before = read(&self.found.records);
                self.read_value(value, &Envelope::default(), lines)?;
                if read(&self.found.records) == before + 1 {
                    self.events.learn(value, lines, &mut self.found.records);
                }
            }
            Piece::Malformed { line, cause } => {
                self.found.rejected.push((self.found.at(line), cause))
            }
        }
        self.settle()
    }

    /// Call before reading `length` more bytes.
    fn spool_if_due(&mut self, length: usize) -> Result<()> {
        if self.found.context.spool.is_due(self.unspooled) {
            self.unspooled = 0;
            self.events.hand_over(&mut self.found.records);
            for table in &mut self.rows.tables {
                table.spool()?;
            }
            self.found.context.spool_votes(&mut self.found.records)?;
        }
        self.unspooled += length;
        Ok(())
    }

    fn settle(&mut self) -> Result<()> {
        let Found {
            context,
            records,
            rejected,
            ..
        } = &mut self.found;
        if self.recognised {
            for (origin, cause) in rejected.drain(..) {
                context.bad_row(origin, cause, &mut records.omitted)?;
            }
        }
        Ok(())
    }

    fn read_value(&mut self, value: Json, envelope: &Envelope, lines: &Lines) -> Result<()> {
        if envelope.depth > limits::NESTING {
            let cause = format!(
                "the JSON is nested more than {} deep, which is the limit",
                limits::NESTING
            );
            return Err(Error::input(self.found.origin(value, lines), cause));
        }
        if value.is_array() {
            let items = value.items().unwrap_or_default();
            self.recognised |= items.is_empty();
            let inner = envelope.deeper();
            for item in items {
                self.read_value(item, &inner, lines)?;
                if self.has_given_up() {
                    break;
                }
            }
        } else {
            let outcome = match value.object() {
                Ok(object) => self.read_object(&object, envelope, lines)?,
                Err(fault) => Err(fault),
            };
            self.found.reject(outcome, &|address| lines.of(address));
        }
        self.settle()
    }

    /// The outer error ends the audit, and the inner one is a bad row.
    fn read_object(
        &mut self,
        object: &Object,
        envelope: &Envelope,
        lines: &Lines,
    ) -> Result<Result<(), Fault>> {
        if rows::is_by_column(object) {
            return Ok(match self.rows.table_of(&self.found, object) {
                Ok(table) => {
                    self.recognised = true;
                    self.rows
                        .read_columns(&mut self.found, table, object, lines)
                }
                Err(misfit) => rows::refuse(&mut self.found, object, misfit, false, lines),
            });
        }
        if let Some(read) = kinds::reader_for(object) {
            self.spool_if_due(object.whole.source().len())?;
            (self.recognised, self.found.records.ethereum) = (true, true);
            return Ok(read(&mut self.found, object, envelope, lines));
        }
        let wrapped = kinds::wrapped(object);
        if wrapped.is_none()
            && let Some(outcome) = kinds::error_answer(object)
        {
            return Ok(outcome);
        }
        let table = wrapped
            .is_none()
            .then(|| self.rows.table_of(&self.found, object));
        let is_row = matches!(table, Some(Ok(_)));
        self.recognised |= is_row;

        let requests = wrapped.is_some() && kinds::lists_requests(object);
        let mut nested = Vec::new();
        for (position, (key, value)) in object.entries.iter().enumerate() {
            if wrapped == Some(position) || (!requests && kinds::holds_records(key, *value, is_row))
            {
                let inner = envelope.around(object, is_row);
                self.read_value(*value, &inner, lines)?;
                nested.push(position);
            }
        }
        match table {
            Some(Ok(table)) => {
                self.spool_if_due(object.whole.source().len())?;
                self.rows
                    .read(&mut self.found, table, object, &nested, lines);
                self.rows.tables[table].check_room()?;
            }
            Some(Err(misfit)) if nested.is_empty() => {
                return Ok(rows::refuse(
                    &mut self.found,
                    object,
                    misfit,
                    envelope.in_row,
                    lines,
                ));
            }
            _ => {}
        }
        Ok(Ok(()))
    }
}
