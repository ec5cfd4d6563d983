//! Rows become lines of a log, so that they pass the same checks, under a header that they imply.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use serde_json::json;

use super::bitcoin::Target;
use super::recognise::{Content, Selection};
use super::rows::{self, Column, Form, Row};
use crate::base::error::{Place, Result};
use crate::base::number;
use crate::model::Notes;
use crate::model::note::ProtocolNote;
use crate::protocols::format::{
    Fault, File, Files, Line, Parsed, Part, Parts, Survey, is_header, located,
};
use crate::protocols::protocol::{Protocol, Ties};

/// Who receives the blocks of a table that names no node.
const OBSERVER: &str = "observer";

pub(crate) struct Opened<'a> {
    pub parts: Parts<'a>,
    pub notes: Notes,
    /// What tables add to the header.
    genesis: Option<Arc<str>>,
    ties: Ties,
    pub has_observer: bool,
}

impl Opened<'_> {
    pub(crate) fn survey(&self, is_thorough: bool) -> Result<Survey> {
        let mut survey = self.parts.headed(is_thorough)?;
        survey.header.ties = self.ties;
        if self.genesis.is_some() && survey.roots == [None] {
            survey.roots = vec![self.genesis.clone()];
            survey
                .windows
                .iter_mut()
                .for_each(|window| window.genesis.clone_from(&self.genesis));
        }
        if self.has_observer {
            let added = survey.header.add_node(OBSERVER);
            added.map_err(|fault| located(&self.parts.files, (survey.header.line, fault)))?;
        }
        Ok(survey)
    }
}

pub(crate) fn open<'a>(selection: &Selection<'a>) -> Result<Opened<'a>> {
    let (mut files, mut parts, mut tables) = (Vec::new(), Vec::new(), Vec::new());
    let (mut notes, mut without_header) = (Notes::default(), 0);
    for &(source, content) in &selection.files {
        let form = match content {
            Content::Rows(form) => form,
            Content::Messages => Form::Table,
            _ => {
                files.push(File {
                    name: source.name.clone(),
                    unit: Place::Line,
                });
                parts.push(Part::Json(source));
                continue;
            }
        };
        let found = rows::read(source, form)?;
        without_header += found.without_header;
        tables.push((files.len(), found.rows));
        files.push(found.file);
        parts.push(Part::Converted(Vec::new()));
    }
    let unread = Vec::from_iter(selection.unread.iter().map(|source| source.name.clone()));
    notes.extend((!unread.is_empty()).then_some(ProtocolNote::FilesUnread { files: unread }));
    notes.extend(
        (without_header > 0).then_some(ProtocolNote::RowsWithoutHeader {
            rows: without_header,
        }),
    );
    let parts = Parts {
        files: Arc::new(Files(files)),
        parts,
    };
    let mut opened = Opened {
        parts,
        notes,
        genesis: None,
        ties: Ties::Name,
        has_observer: false,
    };
    if !tables.is_empty() {
        convert(&mut opened, &tables)?;
    }
    Ok(opened)
}

fn convert(opened: &mut Opened, tables: &[(usize, Vec<Row>)]) -> Result<()> {
    let rows = Vec::from_iter(tables.iter().flat_map(|table| &table.1));
    let has = |column| rows.iter().any(|row| row[column].is_some());
    let given = opened.parts.survey(false)?.map(|survey| survey.header);
    let implied = [
        (Column::Bits, Protocol::Toychain),
        (Column::Work, Protocol::Toychain),
        (Column::Baker, Protocol::PosNsb),
        (Column::Round, Protocol::Jolteon),
        (Column::Epoch, Protocol::Streamlet),
    ];
    let implied = implied
        .into_iter()
        .find(|(column, _)| has(*column))
        .map_or(Protocol::Toychain, |found| found.1);
    let protocol = given.as_ref().map_or(implied, |header| header.protocol);
    let named = given.as_ref().and_then(|header| header.genesis.clone());
    let genesis = named.unwrap_or_else(|| genesis(&rows).into());

    let mut has_receipts = has(Column::Node);
    for file in 0..opened.parts.parts.len() {
        let body = opened
            .parts
            .find(file, |fields| Ok((!is_header(fields)?).then_some(())))?;
        has_receipts |= body.is_some();
    }
    let is_proven = |row: &&Row| {
        Some(
            Target::of(row[Column::Bits].as_ref()?)
                .ok()?
                .is_met_by(row[Column::Id].as_ref()?),
        )
    };
    let checks_proofs = rows.iter().any(|row| is_proven(row) == Some(true));
    opened.has_observer = !protocol.is_bft() && !has_receipts;
    let converter = Converter {
        protocol,
        genesis: &genesis,
        observer: opened.has_observer.then_some(OBSERVER),
        checks_proofs,
        has_work: protocol == Protocol::Toychain && (has(Column::Work) || has(Column::Bits)),
        rounds: rows
            .iter()
            .filter_map(|row| Some((row[Column::Id].as_deref()?, row[Column::Round].as_deref()?)))
            .collect(),
    };
    let mut header = given.is_none().then(|| (1, converter.header(&rows)));
    for (file, rows) in tables {
        let mut lines = Vec::from_iter(header.take());
        for row in rows {
            let converted = converter.lines(row).map_err(|fault| {
                located(&opened.parts.files, (Line::new(*file, row.number), fault))
            })?;
            lines.extend(converted.iter().map(|line| (row.number, line.to_string())));
        }
        opened.parts.parts[*file] = Part::Converted(lines);
    }
    if has(Column::Bits) {
        opened.ties = Ties::FirstSeen;
    }
    let notes = [
        (
            given.is_none() && protocol.is_bft(),
            ProtocolNote::NodesFromSigners,
        ),
        (
            given.is_none() && protocol == Protocol::PosNsb,
            ProtocolNote::WinnersFromBakers,
        ),
        (opened.has_observer, ProtocolNote::OrderAssumed),
        (
            has(Column::Bits) && !checks_proofs,
            ProtocolNote::ProofsUnchecked,
        ),
    ];
    opened
        .notes
        .extend(notes.into_iter().filter(|note| note.0).map(|note| note.1));
    opened.genesis = Some(genesis);
    Ok(())
}

/// `None` for a first block, which has no parent, or one of all zeros as Bitcoin's has.
fn parent(row: &Row) -> Option<&str> {
    let parent = row[Column::Parent].as_deref();
    parent.filter(|parent| *parent != "0".repeat(64) && row[Column::Parent] != row[Column::Id])
}

/// Of the first blocks and the parents that no row declares, the one with the most descendants.
fn genesis<'a>(rows: &[&'a Row]) -> &'a str {
    let (mut children, mut declared, mut roots) = (
        HashMap::<_, Vec<_>>::default(),
        HashSet::default(),
        Vec::new(),
    );
    for row in rows {
        match (row[Column::Id].as_deref(), parent(row)) {
            (Some(id), Some(parent)) if declared.insert(id) => {
                children.entry(parent).or_default().push(id);
                roots.push(parent);
            }
            (Some(id), None) => roots.push(id),
            _ => {}
        }
    }
    let size = |root: &str| {
        let (mut next, mut size) = (vec![root], 0usize);
        while let Some(block) = next.pop() {
            size += 1;
            next.extend(children.get(block).into_iter().flatten());
        }
        size
    };
    roots.retain(|root| declared.insert(root));
    roots
        .into_iter()
        .max_by_key(|root| (size(root), *root))
        .unwrap_or("G")
}

/// `[a, b]`, `{a,b}`, `['a' 'b']`, `a;b` or `a b`.
fn items(cell: Option<&str>) -> impl Iterator<Item = &str> {
    let items = cell
        .unwrap_or_default()
        .split(['[', ']', '{', '}', ',', ';', '|', ' ', '\n', '"', '\'']);
    items.filter(|item| !item.is_empty())
}

struct Converter<'a> {
    protocol: Protocol,
    genesis: &'a str,
    observer: Option<&'a str>,
    /// False if no hash meets its target, as on a chain whose proof of work is another hash.
    checks_proofs: bool,
    /// Then a row without its work must not count as 1.
    has_work: bool,
    rounds: HashMap<&'a str, &'a str>,
}

impl Converter<'_> {
    fn header(&self, rows: &[&Row]) -> String {
        let mut nodes = BTreeSet::from_iter(self.observer);
        let (mut winners, mut last) = (BTreeMap::<_, Vec<_>>::new(), 0);
        for row in rows {
            let cell = |column| row[column].as_deref();
            let slot = |column| number::whole(cell(column)?.as_bytes()).ok();
            let baker = cell(Column::Baker).filter(|_| self.protocol == Protocol::PosNsb);
            let signers = items(cell(Column::Signers).filter(|_| self.protocol.is_bft()));
            nodes.extend(signers.chain(cell(Column::Node)).chain(baker));
            last = last.max(slot(Column::Slot).max(slot(Column::Received)).unwrap_or(0));
            if let Some((slot, baker)) = slot(Column::Slot).zip(baker) {
                winners.entry(slot).or_default().push(baker);
            }
        }
        if nodes.is_empty() {
            nodes.insert(OBSERVER);
        }
        // A block counts from the slot after its own.
        let (protocol, slots) = (self.protocol.name(), last.saturating_add(1));
        json!({"protocol": protocol, "nodes": nodes, "genesis": self.genesis, "winners": winners, "slots": slots}).to_string()
    }

    fn lines(&self, row: &Row) -> Parsed<Vec<serde_json::Value>> {
        let cell = |column| row[column].as_deref();
        let is_message = cell(Column::Block).is_some()
            && cell(Column::Parent).is_none()
            && cell(Column::Node).is_some();
        let block = cell(if is_message {
            Column::Block
        } else {
            Column::Id
        });
        if block == Some(self.genesis) {
            return Ok(Vec::new());
        }
        let mut lines = Vec::new();
        if !is_message {
            let target = cell(Column::Bits).map(Target::of).transpose()?;
            if self.has_work && target.is_none() && cell(Column::Work).is_none() {
                return Err(Fault::Missing("work"));
            }
            let is_proven = target
                .as_ref()
                .filter(|_| self.checks_proofs)
                .zip(block)
                .map(|(target, hash)| target.is_met_by(hash));
            let stated = cell(Column::ProofOk).map(|flag| match &*flag.to_ascii_lowercase() {
                "1" | "t" | "true" => "true",
                "0" | "f" | "false" => "false",
                _ => flag,
            });
            lines.push(json!({
                "type": "block", "id": block, "parent": parent(row).unwrap_or("(none)"),
                "epoch": cell(Column::Epoch), "round": cell(Column::Round), "slot": cell(Column::Slot),
                "baker": cell(Column::Baker), "txs": Vec::from_iter(items(cell(Column::Txs))),
                "work": cell(Column::Work).map(Into::into).or(target.map(|target| target.work().to_string())),
                "proof_ok": stated.map(Into::into).or(is_proven.map(|is_proven| is_proven.to_string())),
            }));
        }
        if self.protocol.is_bft() {
            let round = cell(Column::Round).or_else(|| self.rounds.get(block?).copied());
            let voters =
                items(cell(Column::Signers)).chain(cell(Column::Node).filter(|_| is_message));
            lines.extend(
                voters.map(
                    |node| json!({"type": "vote", "node": node, "block": block, "round": round}),
                ),
            );
        } else if let Some(node) = cell(Column::Node).or(self.observer) {
            let slot = cell(Column::Received).or(cell(Column::Slot));
            lines.push(json!({"type": "receive", "node": node, "block": block, "slot": slot}));
        }
        Ok(lines)
    }
}
