//! The rows of a plain table, and Bitcoin headers as such rows.

use std::ops::{Index, IndexMut};

use super::bitcoin::{self, RawHeader};
use crate::base::error::{Error, Place, Result};
use crate::base::source::Source;
use crate::base::{limits, number, text};
use crate::input::plain::PlainTable;
use crate::protocols::format::{self, Fault, Fields, File, Files, Parsed, Value, located};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Column {
    Id,
    Parent,
    Epoch,
    Round,
    Slot,
    Baker,
    Work,
    Bits,
    ProofOk,
    Txs,
    Signers,
    Node,
    Block,
    Received,
    /// A Bitcoin header in hex.
    Header,
}

/// The names of each column, without case or punctuation. An earlier one wins.
const NAMES: [(Column, &[&str]); 15] = [
    (Column::Id, &["id", "hash", "blockhash"]),
    (
        Column::Parent,
        &[
            "parent",
            "parentid",
            "parenthash",
            "previousblockhash",
            "prevhash",
        ],
    ),
    (Column::Epoch, &["epoch"]),
    (Column::Round, &["round", "view"]),
    (Column::Slot, &["slot", "slotno"]),
    (Column::Baker, &["baker", "slotleader", "pool"]),
    (Column::Work, &["work"]),
    (Column::Bits, &["bits", "nbits"]),
    (Column::ProofOk, &["proofok"]),
    (Column::Txs, &["txs"]),
    (Column::Signers, &["signers"]),
    (Column::Node, &["node"]),
    (Column::Block, &["block"]),
    (Column::Received, &["received", "receivedslot"]),
    (Column::Header, &["header"]),
];

/// Where a table has each column.
pub(super) struct Layout([Option<usize>; NAMES.len()]);

impl Layout {
    /// `None` unless the table is of blocks, or says which node has which block.
    pub(super) fn of(header: &[String]) -> Option<Self> {
        let plain = |name: &String| {
            name.to_lowercase()
                .replace(|c: char| !c.is_alphanumeric(), "")
        };
        let header = Vec::from_iter(header.iter().map(plain));
        let position = |name: &&str| header.iter().position(|found| found == name);
        let layout = Self(NAMES.map(|(_, names)| names.iter().find_map(position)));
        let is_ethereum = header
            .iter()
            .any(|name| ["root", "blockroot", "parentroot"].contains(&name.as_str()));
        let has_messages = layout.has(Column::Node) && layout.has(Column::Block);
        (!is_ethereum && (layout.has_blocks() || has_messages)).then_some(layout)
    }

    pub(super) fn has(&self, column: Column) -> bool {
        self.0[column as usize].is_some()
    }

    pub(super) fn has_blocks(&self) -> bool {
        self.has(Column::Id) && (self.has(Column::Parent) || self.has(Column::Header))
    }
}

/// The forms in which rows come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Form {
    Table,
    /// As `getblockheader` answers.
    JsonHeaders,
    /// As `getblockheader HASH false` answers.
    HexHeaders,
    RawHeaders,
}

#[derive(Default)]
pub(super) struct Row {
    pub number: u64,
    cells: [Option<Box<str>>; NAMES.len()],
}

impl Index<Column> for Row {
    type Output = Option<Box<str>>;

    fn index(&self, column: Column) -> &Self::Output {
        &self.cells[column as usize]
    }
}

impl IndexMut<Column> for Row {
    fn index_mut(&mut self, column: Column) -> &mut Self::Output {
        &mut self.cells[column as usize]
    }
}

impl Row {
    fn with(mut self, header: RawHeader) -> Self {
        self[Column::Id] = Some(header.hash.into());
        self[Column::Parent] = Some(header.parent.into());
        self[Column::Bits] = Some(header.bits.into());
        self
    }
}

pub(super) struct Rows {
    pub file: File,
    pub rows: Vec<Row>,
    /// Rows that name a Bitcoin block without its header.
    pub without_header: usize,
}

pub(super) fn read(source: &Source, form: Form) -> Result<Rows> {
    let name = source.name.clone();
    let mut found = Rows {
        file: File {
            name,
            unit: Place::Line,
        },
        rows: Vec::new(),
        without_header: 0,
    };
    let numbered = |number| Row {
        number,
        ..Row::default()
    };
    let faulty = |place| move |fault: Fault| Error::at(&source.name, place, fault);
    let decoded = || text::decode(source.open()?).map_err(|error| source.failed(error));
    match form {
        Form::Table => {
            let changed = || Error::input(&source.name, "the file changed while it was read");
            let (table, layout) = PlainTable::open(source, Layout::of).ok_or_else(changed)?;
            table.rows(layout.0, |place, mut cells| {
                // Without its baker, a row would pass for one of a protocol in which nothing is signed.
                if layout.has(Column::Baker)
                    && cells[Column::Baker as usize].is_none()
                    && cells[Column::Parent as usize].is_some()
                {
                    return Err(faulty(place)(Fault::Missing("baker")));
                }
                found.file.unit = if matches!(place, Place::Row(_)) {
                    Place::Row
                } else {
                    Place::Line
                };
                // Where a first block has no parent, pandas writes a column of whole numbers as floats.
                for cell in &mut cells[..=Column::Parent as usize] {
                    if let Some(whole) = cell
                        .as_deref()
                        .and_then(|text| text.strip_suffix(".0"))
                        .filter(|whole| {
                            whole.len() < 16 && number::digits(whole.as_bytes()).is_some()
                        })
                    {
                        *cell = Some(whole.into());
                    }
                }
                let row = Row {
                    number: place.number(),
                    cells,
                };
                match &row[Column::Header] {
                    _ if layout.has(Column::Parent) || !layout.has_blocks() => found.rows.push(row),
                    Some(hex) => {
                        let header = RawHeader::from_hex(hex).map_err(faulty(place))?;
                        found.rows.push(row.with(header));
                    }
                    None => found.without_header += 1,
                }
                Ok(())
            })?
        }
        Form::JsonHeaders => {
            let read = format::find::<()>(decoded()?, 0, |fields| {
                found
                    .rows
                    .push(answer(fields, numbered(fields.line.number.into()))?);
                Ok(None)
            });
            if let Err(fault) = read {
                return Err(located(&Files(vec![found.file]), fault));
            }
        }
        Form::HexHeaders => {
            let bytes = decoded()?
                .read_all(limits::DOCUMENT)
                .map_err(|error| source.failed(error))?;
            for (line, number) in text::string(&bytes)
                .lines()
                .zip(1..)
                .filter(|line| !line.0.trim().is_empty())
            {
                let header =
                    RawHeader::from_hex(unwrapped(line)).map_err(faulty(Place::Line(number)))?;
                found.rows.push(numbered(number).with(header));
            }
        }
        Form::RawHeaders => {
            found.file.unit = Place::Item;
            let bytes = source
                .open()?
                .read_all(limits::DOCUMENT)
                .map_err(|error| source.failed(error))?;
            for (bytes, number) in bytes.chunks(bitcoin::LENGTH).zip(1..) {
                let header = RawHeader::read(bytes).map_err(faulty(Place::Item(number)))?;
                found.rows.push(numbered(number).with(header));
            }
        }
    }
    Ok(found)
}

pub(super) fn unwrapped(line: &str) -> &str {
    line.trim_matches([' ', '\t', '\r', '"', '\u{feff}'])
}

/// One answer of `getblockheader`, with or without its JSON-RPC envelope.
fn answer(fields: &Fields, mut row: Row) -> Parsed<Row> {
    if let Some(result) = fields.optional("result")? {
        return match result.object(fields.line) {
            Ok(header) => answer(&header, row),
            Err(_) => Ok(row.with(RawHeader::from_hex(&result.name()?)?)),
        };
    }
    row[Column::Id] = Some(fields.get("hash")?.name()?.into());
    row[Column::Bits] = Some(fields.get("bits")?.name()?.into());
    row[Column::Parent] = fields
        .maybe("previousblockhash", Value::name)?
        .map(Into::into);
    row[Column::Node] = fields.maybe("node", Value::name)?.map(Into::into);
    Ok(row)
}
