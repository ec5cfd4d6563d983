//! The list of one's own validators that `--only` names.
//!
//! A file given by mistake may hold a secret, so no error here quotes it.

use std::path::Path;
use std::sync::Arc;

use serde_json::Value;

use super::files::Files;
use super::plain::PlainTable;
use super::records::Records;
use crate::base::error::{Error, Place, Result};
use crate::base::source::{self, Source};
use crate::base::{limits, text};
use crate::model::{Origin, ValidatorId, ValidatorName};

/// Column names without case or punctuation, the surest first.
const KEY_COLUMNS: [&str; 7] = [
    "validatingpubkey",
    "validatorpubkey",
    "validatorpublickey",
    "pubkey",
    "publickey",
    "votingpublickey",
    "key",
];
const INDEX_COLUMNS: [&str; 4] = ["validatorindex", "validator", "validatorid", "index"];
/// Where JSON keeps a list of validators.
const LISTS: [&str; 6] = [
    "data",
    "keys",
    "keystores",
    "pubkeys",
    "validators",
    "indices",
];

#[derive(Clone, Debug)]
pub(crate) struct KeyList {
    pub entries: Vec<ListedKey>,
}

#[derive(Clone, Debug)]
pub(crate) struct ListedKey {
    pub name: ValidatorName,
    /// Where a row has both a key and an index.
    pub index: Option<u64>,
    pub origin: Origin,
}

/// The cells of one row that may name a validator: its key, and its index or other name.
type Row = (Place, [Option<Box<str>>; 2]);

impl KeyList {
    pub(crate) fn read(path: &Path) -> Result<Self> {
        let sources = if path.is_dir() {
            Vec::new()
        } else {
            source::list(&[path.into()])?
        };
        let [source] = &sources[..] else {
            return Err(Error::input(
                path.display(),
                "--only takes one file, with a public key or an index on each line",
            ));
        };
        let entry = |(place, cells): Row| {
            let origin = Origin::new(&source.name, place);
            listed(cells, origin.clone()).ok_or_else(|| not_a_validator(&origin))
        };
        let entries: Vec<_> = rows(source)?
            .into_iter()
            .map(entry)
            .collect::<Result<_>>()?;
        if entries.is_empty() {
            return Err(Error::input(
                &source.name,
                "it lists no validator; give a public key or an index on each line",
            ));
        }
        Ok(Self { entries })
    }

    /// Tells the input which key each index has, where the list says so.
    pub(crate) fn join(&self, files: &mut Files) -> Result<()> {
        let mut records = Records::default();
        for entry in &self.entries {
            if let (ValidatorName::Key(key), Some(id)) =
                (&entry.name, entry.index.and_then(ValidatorId::dense))
            {
                records.keys.push((entry.origin.clone(), id, **key));
            }
        }
        if records.keys.is_empty() {
            Ok(())
        } else {
            files.give(records)
        }
    }
}

pub(crate) fn not_a_validator(origin: &Origin) -> Error {
    Error::input(
        origin,
        "this is no public key (96 hex digits), no index, and no name in the input; a table needs a `pubkey` or `validator` column",
    )
}

fn listed(cells: [Option<Box<str>>; 2], origin: Origin) -> Option<ListedKey> {
    let [key, other] = cells.map(|cell| {
        Some(ValidatorName::parse(cell?.trim()))
            .filter(|name| *name != ValidatorName::Other("".into()))
    });
    let (name, index) = match (key, other) {
        (Some(key @ ValidatorName::Key(_)), Some(ValidatorName::Index(index))) => {
            (key, Some(index))
        }
        (key, other) => (key.or(other)?, None),
    };
    Some(ListedKey {
        name,
        index,
        origin,
    })
}

/// Where the key and the index stand among `names`.
fn columns<'a>(names: impl Iterator<Item = &'a str>) -> [Option<usize>; 2] {
    let plain = |name: &str| {
        name.replace(|c: char| !c.is_ascii_alphanumeric(), "")
            .to_lowercase()
    };
    let names: Vec<_> = names
        .map(|name| plain(name.strip_prefix("f_").unwrap_or(name)))
        .collect();
    let find = |known: &[&str]| {
        known
            .iter()
            .find_map(|known| names.iter().position(|name| name == known))
    };
    [find(&KEY_COLUMNS), find(&INDEX_COLUMNS)]
}

fn rows(source: &Source) -> Result<Vec<Row>> {
    let stream = text::decode(source.open()?).map_err(|error| source.failed(error))?;
    let is_json = matches!(stream.head().trim_ascii_start(), [b'{' | b'[', ..]);
    let layout = |names: &[String]| {
        Some(columns(names.iter().map(String::as_str))).filter(|found| *found != [None; 2])
    };
    if let Some((table, positions)) = (!is_json)
        .then(|| PlainTable::open(source, layout))
        .flatten()
    {
        let mut rows = Vec::new();
        table.rows(positions, |place, cells| {
            rows.push((place, cells));
            Ok(())
        })?;
        return Ok(rows);
    }
    let bytes = stream
        .read_all(limits::DOCUMENT)
        .map_err(|error| source.failed(error))?;
    let text = text::string(&bytes);
    if is_json {
        json_rows(&text, &source.name)
    } else {
        Ok(bare_rows(&text))
    }
}

fn json_rows(text: &str, file: &Arc<str>) -> Result<Vec<Row>> {
    let mut found = Vec::new();
    for value in serde_json::Deserializer::from_str(text).into_iter() {
        let malformed = |error: serde_json::Error| {
            Error::at(
                file,
                Place::Line(error.line() as u64),
                "the JSON is malformed or cut short",
            )
        };
        gather(&value.map_err(malformed)?, &mut found);
    }
    Ok((1..).map(Place::Item).zip(found).collect())
}

fn gather(value: &Value, found: &mut Vec<[Option<Box<str>>; 2]>) {
    let cell = |value: &Value| match value {
        Value::String(text) => Some(Box::<str>::from(text.as_str())),
        Value::Number(number) => Some(number.to_string().into()),
        _ => None,
    };
    match value {
        Value::Array(items) => items.iter().for_each(|item| gather(item, found)),
        Value::Object(fields) => {
            let inner = value["validator"].as_object().into_iter().flatten();
            let cells: Vec<_> = (fields.iter().chain(inner))
                .filter_map(|(key, value)| Some((key.as_str(), cell(value)?)))
                .collect();
            let positions = columns(cells.iter().map(|(key, _)| *key));
            match LISTS.iter().find_map(|key| fields.get(*key)) {
                Some(list) if positions == [None; 2] => gather(list, found),
                _ => found.push(positions.map(|position| Some(cells[position?].1.clone()))),
            }
        }
        other => found.push([cell(other), None]),
    }
}

/// Every word names a validator, but for the header of a single column.
fn bare_rows(text: &str) -> Vec<Row> {
    let words = |(line, number): (&str, u64)| {
        let line = line.split('#').next().unwrap_or_default();
        let words = line.split(|c: char| c.is_whitespace() || ",;\"'\u{feff}".contains(c));
        let row = |word: &str| -> Row { (Place::Line(number), [Some(word.into()), None]) };
        Vec::from_iter(
            words
                .filter(|word| !word.is_empty() && columns([*word].into_iter()) == [None; 2])
                .map(row),
        )
    };
    text.lines().zip(1..).flat_map(words).collect()
}
