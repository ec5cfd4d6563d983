//! JSON in any arrangement: one document, several in a row, JSON Lines, or an event-stream log.

mod api;

mod events;
mod found;
mod interchange;
mod kinds;
mod recording;

use std::sync::Arc;

use foldhash::HashMap;

use super::records::{Context, Reading, Records};
use super::table::{Cell, Layout, Misfit, TableReader, normalise};
use crate::base::documents::{self, Documents, Lines, Piece};
use crate::base::error::{Error, Place, Result};
use crate::base::json::{Fault, Json, Object};
use crate::base::limits;
use crate::base::source::{Source, Stream};
use crate::model::Origin;
use events::Events;
use found::{Envelope, Found};

/// A file that starts with this many values of no known kind is given up on.
const PATIENCE: usize = 100;
/// The event topics that carry evidence. Any other event is passed over.
const EVIDENCE_TOPICS: [&str; 4] = [
    "attestation",
    "single_attestation",
    "attester_slashing",
    "proposer_slashing",
];

pub(super) fn starts(head: &[u8]) -> bool {
    let head = head.trim_ascii_start();
    let is_event = |line: &[u8]| line.starts_with(b"event:") || line.starts_with(b"data:");
    let mut lines = head.split(|byte| *byte == b'\n').map(<[u8]>::trim_ascii);
    let first = lines.find(|line| !documents::is_stream_noise(line));
    // `[Export]` above a CSV header is a title.
    let is_array = head
        .strip_prefix(b"[")
        .is_some_and(|rest| matches!(rest.trim_ascii_start(), [] | [b'{' | b'[' | b']', ..]));
    head.starts_with(b"{") || is_array || first.is_some_and(is_event)
}

pub(super) fn read(source: &Source, stream: Stream, context: &Context) -> Result<Reading> {
    let mut reader = Reader::new(&source.name, context);
    let mut documents = Documents::new(stream);
    while reader.recognised || reader.rejected.len() < PATIENCE {
        reader.unspooled +=
            documents.skim(|text, line| reader.events.skim(text, line, &mut reader.found.records));
        reader.spool_if_due(0)?;
        let more = documents.next(|piece, lines| reader.read_piece(piece, lines));
        match more.map_err(|error| source.failed(error))? {
            Some(outcome) => outcome?,
            None => break,
        }
    }
    if !reader.recognised {
        return Ok(match reader.rejected.first() {
            None => Reading::NotFound,
            Some((origin, cause)) => Reading::Unrecognised(format!("at {}, {cause}", origin.place)),
        });
    }
    reader.events.hand_over(&mut reader.found.records);
    context.dated.lock().add(reader.found.dated);
    let mut records = reader.found.records;
    reader
        .tables
        .into_iter()
        .for_each(|table| records.merge(table.finish()));
    Ok(records.into())
}

struct Reader<'a> {
    found: Found<'a>,
    tables: Vec<TableReader<'a>>,

    /// For each list of keys met, its position in `tables`, or why it is no table.
    layouts: HashMap<String, Result<usize, Misfit>>,
    /// Something in the file was of a known kind. What is not is then a bad row.
    recognised: bool,
    /// Bytes read since the votes in `records` last went to the spool.
    unspooled: usize,
    events: Events,
    rejected: Vec<(Origin, String)>,
}

impl<'a> Reader<'a> {
    fn new(file: &'a Arc<str>, context: &'a Context<'a>) -> Self {
        let (records, tables, dated, layouts, rejected) = Default::default();
        Self {
            found: Found {
                file,
                context,
                records,
                dated,
            },
            tables,
            layouts,
            recognised: false,
            unspooled: 0,
            events: Events::default(),
            rejected,
        }
    }

    fn read_piece(&mut self, piece: Piece, lines: &Lines) -> Result<()> {
        match piece {
            Piece::Value {
                topic: Some(topic), ..
            } if !EVIDENCE_TOPICS.contains(&topic) => self.recognised = true,
            Piece::Value { value, .. } => {
                let read =
                    |records: &Records| records.counts.get("attestation").copied().unwrap_or(0);
                let before = read(&self.found.records);
                self.read_value(value, &Envelope::default(), lines)?;
                if read(&self.found.records) == before + 1 {
                    self.events.learn(value, lines, &mut self.found.records);
                }
            }
            Piece::Malformed { line, cause } => self
                .rejected
                .push((Origin::new(self.found.file, Place::Line(line)), cause)),
        }
        self.settle()
    }

    /// Call before reading `length` more bytes.
    fn spool_if_due(&mut self, length: usize) -> Result<()> {
        if self.found.context.spool.is_due(self.unspooled) {
            self.unspooled = 0;
            self.events.hand_over(&mut self.found.records);
            for table in &mut self.tables {
                self.found.records.aggregates.extend(table.votes.take());
            }
            self.found.context.spool_votes(&mut self.found.records)?;
        }
        self.unspooled += length;
        Ok(())
    }

    fn settle(&mut self) -> Result<()> {
        if self.recognised {
            for (origin, cause) in std::mem::take(&mut self.rejected) {
                self.found
                    .context
                    .bad_row(origin, cause, &mut self.found.records.omitted)?;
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
        let outcome = if value.is_array() {
            let items = value.items().unwrap_or_default();
            self.recognised |= items.is_empty();
            let inner = envelope.deeper();
            for item in items {
                self.read_value(item, &inner, lines)?;
                if self.rejected.len() >= PATIENCE {
                    break;
                }
            }
            Ok(())
        } else {
            match value.object() {
                Ok(object) => match kinds::unwrap(&object, envelope) {
                    Some((inner, envelope)) => return self.read_value(inner, &envelope, lines),
                    None => {
                        self.spool_if_due(value.source().len())?;
                        self.read_object(&object, envelope, lines)
                    }
                },
                Err(fault) => Err(fault),
            }
        };
        if let Err(Fault { address, cause }) = outcome {
            self.rejected.push((
                Origin::new(self.found.file, Place::Line(lines.of(address))),
                cause,
            ));
        }
        self.settle()
    }

    fn read_object(
        &mut self,
        object: &Object,
        envelope: &Envelope,
        lines: &Lines,
    ) -> Result<(), Fault> {
        if let Some(code) = object.get("code").filter(|_| object.has("message")) {
            return match code.whole()? {
                404 => Ok(()),
                code => Err(object.whole.fault(format!(
                    "is a node's error answer with code {code}, and no data; fetch it again"
                ))),
            };
        }
        if let Some(read) = kinds::reader_for(object) {
            self.recognised = true;
            self.found.records.ethereum = true;
            return read(&mut self.found, object, envelope, lines);
        }
        self.read_row(object, lines)
    }

    /// An object as a row of the table that its keys name.
    fn read_row(&mut self, object: &Object, lines: &Lines) -> Result<(), Fault> {
        let keys = object
            .entries
            .iter()
            .flat_map(|(key, _)| [&**key, "\0"])
            .collect();
        let table = self.layouts.entry(keys).or_insert_with(|| {
            let mut header: Vec<_> = object
                .entries
                .iter()
                .map(|(key, _)| key.to_string())
                .collect();
            // The first checkpoint or block may leave out its parent.
            if header.len() == 2 && header.iter().any(|key| normalise(key) == "root") {
                header.push("parent".into());
            }
            self.tables.push(TableReader::new(
                Arc::new(Layout::of(&header)?),
                self.found.file,
                self.found.context,
            ));
            Ok(self.tables.len() - 1)
        });
        let table = table.clone().map_err(|nearest| {
            let nearest = match nearest { Misfit::Unknown => String::new(), _ => format!(" ({nearest})") };
object.refusal(format!("the object is no Beacon API answer, slashing-protection export or table row{nearest}"))
})?;
        self.recognised = true;
        if let Some((key, _)) = object.entries.iter().find(|(key, value)| {
            value.is_object() && matches!(&**key, "source" | "target" | "validator")
        }) {
            return Err(object.refusal(format!(
                "{key} is an object, but a table row needs one value there"
            )));
        }
        let texts: Vec<_> = object
            .entries
            .iter()
            .map(|(_, value)| (!value.is_null()).then(|| value.text()))
            .collect();
        let cells: Vec<_> = texts
            .iter()
            .map(|text| {
                text.as_ref()
                    .map_or(Cell::Missing, |text| Cell::Text(text.trim().as_bytes()))
            })
            .collect();
        let place = self.found.origin(object.whole, lines).place;
        self.tables[table]
            .try_read(&cells, place)
            .map_err(|cause| object.refusal(cause))
    }
}
