//! Each list of a result as a tidy CSV table. The columns come from the result's JSON Schema, so
//! that an empty list has them too, and a new key needs no word here.

use std::collections::{BTreeSet, VecDeque};
use std::path::Path;

use schemars::JsonSchema;
use serde::Serialize;
use serde_json::Value;
use serde_json::value::RawValue;

use super::csv::{Records, optional};
use super::schema::schema;
use crate::base::error::{Error, Result};
use crate::base::json::Json;
use crate::base::output::{create_folder, write_file};

const TOTAL: &str = "total_stake";
/// Any other list within a list has the outer one's name before its own.
const SELF_EXPLANATORY: [(&str, &str); 4] = [
    ("forks", "culprits"),
    ("heights", "labels"),
    ("heights", "targets"),
    ("policies", "curve"),
];

enum Shape {
    Text,
    Validator,
    Number,
    Stake,
    /// An object, or an array of fixed length, whose parts are then named from 1.
    Parts(Vec<(String, Shape)>),
    List(Box<Shape>),
    /// A list for each node, or a value for each kind, with the name of that key.
    Map(&'static str, Box<Shape>),
}

impl Shape {
    fn of(schema: &Value, root: &Value) -> Self {
        let (mut parts, mut other) = (Vec::new(), Self::Text);
        let has_type = |name: &str| {
            schema["type"] == name || listed(&schema["type"]).any(|found| found == name)
        };
        match schema["$ref"]
            .as_str()
            .and_then(|path| path.strip_prefix("#/$defs/"))
        {
            Some("Stake") => return Self::Stake,
            Some("Validator") => return Self::Validator,
            Some(name) => return Self::of(&root["$defs"][name], root),
            None if has_type("array") => {
                let item = || Self::of(&schema["items"], root);
                return match schema["maxItems"].as_u64() {
                    Some(length) => {
                        Self::Parts((1..=length).map(|nth| (nth.to_string(), item())).collect())
                    }
                    None => Self::List(item().into()),
                };
            }
            None if has_type("integer") || has_type("number") || schema["format"] == "int128" => {
                return Self::Number;
            }
            None => {}
        }
        // Only `required` keeps the order of the fields.
        let properties = schema["properties"].as_object().into_iter().flatten();
        parts.extend(properties.map(|(key, part)| (key.clone(), Self::of(part, root))));
        parts.sort_by_key(|(key, _)| {
            listed(&schema["required"])
                .position(|found| found == key)
                .unwrap_or(usize::MAX)
        });
        if schema["additionalProperties"].is_object() {
            other = match Self::of(&schema["additionalProperties"], root) {
                Self::List(item) => Self::Map("node", item),
                value => Self::Map("kind", value.into()),
            };
        }
        for choice in ["anyOf", "oneOf", "allOf"]
            .into_iter()
            .flat_map(|key| listed(&schema[key]))
        {
            match Self::of(choice, root) {
                Self::Parts(more) => {
                    let is_new =
                        |part: &(String, Self)| parts.iter().all(|known| known.0 != part.0);
                    let more = Vec::from_iter(more.into_iter().filter(is_new));
                    parts.extend(more);
                }
                Self::Text => {}
                shape => other = shape,
            }
        }
        if parts.is_empty() {
            other
        } else {
            Self::Parts(parts)
        }
    }
}

fn listed(value: &Value) -> impl Iterator<Item = &Value> {
    value.as_array().into_iter().flatten()
}

/// A value, and the nearest total that its stakes are shares of.
#[derive(Clone, Copy)]
struct Scoped<'a> {
    value: Option<Json<'a>>,
    total: Option<Json<'a>>,
}

/// Calls `each` with the name and the content of every column and list within `shape`.
fn walk<'a, 's>(
    shape: &'s Shape,
    name: &str,
    at: Scoped<'a>,
    each: &mut impl FnMut(&str, &'s Shape, Scoped<'a>),
) {
    let Shape::Parts(parts) = shape else {
        return each(name, shape, at);
    };
    let object = at
        .value
        .filter(|value| value.is_object())
        .and_then(|value| value.object().ok());
    let items = at
        .value
        .filter(|value| value.is_array())
        .and_then(|value| value.items().ok());
    let total = object
        .as_ref()
        .and_then(|object| object.get(TOTAL))
        .or(at.total);
    for (nth, (key, part)) in parts.iter().enumerate() {
        let entry = object
            .iter()
            .flat_map(|object| &object.entries)
            .find(|entry| entry.0 == *key);
        let value = entry
            .map(|entry| entry.1)
            .or_else(|| items.as_ref()?.get(nth).copied());
        let value = value.filter(|value| !value.is_null());
        match name {
            "" => walk(part, key, Scoped { value, total }, each),
            _ => walk(
                part,
                &format!("{name}_{key}"),
                Scoped { value, total },
                each,
            ),
        }
    }
}

struct Table<'a, 's> {
    name: String,
    item: &'s Shape,
    /// The columns that tie a row to the rows that it stood in.
    keys: Vec<String>,
    rows: Vec<(Vec<String>, Scoped<'a>)>,
}

fn singular(name: &str) -> String {
    let name = name.rsplit('_').next().unwrap_or(name);
    let stem = name.strip_suffix("ies").map(|stem| format!("{stem}y"));
    stem.unwrap_or_else(|| name.strip_suffix('s').unwrap_or("name").into())
}

/// The column for a stake's share, unless the result has one of its own.
fn share(name: &str, shape: &Shape, columns: &BTreeSet<String>) -> Option<String> {
    let has_share = matches!(shape, Shape::Stake) && !name.contains(TOTAL);
    let share = has_share.then(|| {
        name.strip_suffix("stake")
            .map_or(format!("{name}_share"), |stem| format!("{stem}share"))
    });
    share.filter(|share| !columns.contains(share))
}

impl<'a, 's> Table<'a, 's> {
    /// Writes the table, and returns those of the lists within its rows.
    fn write(self, folder: &Path, unit: &str, is_root: bool) -> Result<Vec<Self>> {
        let own = match self.item {
            Shape::Parts(_) => String::new(),
            Shape::Validator => "validator".into(),
            Shape::Number => "value".into(),
            _ if self.keys == ["node"] => "block".into(),
            _ => singular(&self.name),
        };
        let (mut header, mut lists, mut has_stakes) = (self.keys.clone(), Vec::new(), false);
        let nothing = Scoped {
            value: None,
            total: None,
        };
        let mut columns = BTreeSet::new();
        walk(self.item, &own, nothing, &mut |name, _, _| {
            columns.extend([name.to_owned()])
        });
        walk(self.item, &own, nothing, &mut |name, shape, _| {
            has_stakes |= matches!(shape, Shape::Stake);
            match shape {
                Shape::List(item) | Shape::Map(_, item) => {
                    let keys = match shape {
                        Shape::Map(key, _) => vec![key.to_string()],
                        _ => Vec::new(),
                    };
                    lists.push((
                        is_root,
                        Self {
                            name: name.into(),
                            item,
                            keys,
                            rows: Vec::new(),
                        },
                    ));
                }
                Shape::Number => header.push(format!(">{name}")),
                _ => header.push(name.into()),
            }
            header.extend(share(name, shape, &columns));
        });
        let position = |header: &[String], name: &str| {
            header
                .iter()
                .position(|found| found.trim_start_matches('>') == name)
        };
        // A row is known by its own name if it has one, and else by its number.
        let names = [singular(&self.name), "validator".into()];
        let named = names
            .iter()
            .find_map(|name| position(&header, name))
            .filter(|_| !columns.contains("rule"));
        let is_numbered = !is_root && !lists.is_empty() && named.is_none();
        let key = named.unwrap_or(header.len());
        header.extend(is_numbered.then(|| {
            if self.name.ends_with('s') {
                names[0].clone()
            } else {
                format!("{}_row", self.name)
            }
        }));
        let lacks_total = has_stakes && !header.iter().any(|name| name.contains(TOTAL));
        header.extend(lacks_total.then(|| TOTAL.into()));
        let lacks_unit = has_stakes && position(&header, "unit").is_none();
        header.extend(lacks_unit.then(|| "unit".into()));
        for (_, list) in lists.iter_mut().filter(|_| !is_root) {
            list.keys
                .splice(0..0, self.keys.iter().chain(header.get(key)).cloned());
        }

        let amount = |value: Option<Json>| value?.text().parse::<f64>().ok();
        let rows = self
            .rows
            .into_iter()
            .zip(1u64..)
            .map(|((mut cells, at), number)| {
                let (inherited, mut within) = (cells.len(), Vec::new());
                walk(self.item, &own, at, &mut |name, shape, at| match shape {
                    Shape::List(_) | Shape::Map(..) => within.push(at),
                    _ => {
                        cells.push(optional(at.value.map(Json::text)));
                        let parts =
                            amount(at.value).zip(amount(at.total).filter(|total| *total > 0.0));
                        cells.extend(
                            share(name, shape, &columns)
                                .map(|_| optional(parts.map(|(part, total)| part / total))),
                        );
                    }
                });
                cells.extend(is_numbered.then(|| number.to_string()));
                cells.extend(lacks_total.then(|| optional(at.total.map(Json::text))));
                cells.extend(lacks_unit.then(|| unit.into()));
                let keys = Vec::from_iter(
                    cells[..inherited]
                        .iter()
                        .chain(cells.get(key).filter(|_| !is_root))
                        .cloned(),
                );
                for ((is_absent, list), at) in lists.iter_mut().zip(within) {
                    *is_absent &= at.value.is_none();
                    list.take(&keys, at);
                }
                cells
            });
        write_file(&folder.join(format!("{}.csv", self.name)), |out| {
            Records::new(&header, rows).write(out)
        })?;
        Ok(lists
            .into_iter()
            .filter(|list| !list.0)
            .map(|list| list.1)
            .collect())
    }

    fn take(&mut self, keys: &[String], list: Scoped<'a>) {
        let mut take = |keys: Vec<String>, items: Json<'a>| {
            let items = items.items().unwrap_or_else(|_| vec![items]).into_iter();
            self.rows.extend(items.map(|item| {
                (
                    keys.clone(),
                    Scoped {
                        value: Some(item),
                        ..list
                    },
                )
            }));
        };
        match list.value {
            Some(map) if map.is_object() => {
                for (node, items) in map.object().map(|map| map.entries).unwrap_or_default() {
                    take([keys, &[node.into()]].concat(), items);
                }
            }
            Some(items) => take(keys.to_vec(), items),
            None => {}
        }
    }
}

/// Writes a table for each list, `notes.csv`, and `result.csv` with the keys that are in no list.
/// `unit` gives the unit of a table's stakes.
pub(crate) fn write<T: Serialize + JsonSchema>(
    result: &T,
    folder: &Path,
    unit: impl Fn(&str) -> &'static str,
) -> Result<()> {
    let failed = |error: serde_json::Error| Error::io(folder.display(), error.into());
    let (schema, json): (_, Box<RawValue>) = (
        schema::<T>(),
        serde_json::value::to_raw_value(result).map_err(failed)?,
    );
    let (mut shape, json) = (Shape::of(&schema, &schema), Json::new(&json));
    create_folder(folder)?;
    if let Shape::Parts(parts) = &mut shape {
        parts.retain(|(key, _)| key != "notes" && key != "note_codes");
    }
    write_notes(json, folder)?;
    let rows = vec![(
        Vec::new(),
        Scoped {
            value: Some(json),
            total: None,
        },
    )];
    let root = Table {
        name: "result".into(),
        item: &shape,
        keys: Vec::new(),
        rows,
    };
    let mut next = VecDeque::from(root.write(folder, unit("result"), true)?);
    let mut taken = BTreeSet::from_iter(
        next.iter()
            .map(|table| table.name.clone())
            .chain(["notes".into()]),
    );
    while let Some(table) = next.pop_front() {
        let (parent, unit) = (table.name.clone(), unit(&table.name));
        for mut table in table.write(folder, unit, false)? {
            if !SELF_EXPLANATORY.contains(&(&*parent, &*table.name))
                || !taken.insert(table.name.clone())
            {
                table.name = format!("{parent}_{}", table.name);
            }
            next.push_back(table);
        }
    }
    Ok(())
}

fn write_notes(result: Json, folder: &Path) -> Result<()> {
    let object = result.object().ok();
    let list = |key| object.as_ref()?.get(key)?.items().ok();
    let Some((notes, codes)) = list("notes").zip(list("note_codes")) else {
        return Ok(());
    };
    let rows = notes.into_iter().zip(codes).map(|(note, code)| {
        let cell = |key| {
            optional(
                code.object()
                    .ok()
                    .and_then(|code| code.get(key))
                    .map(Json::text),
            )
        };
        [cell("code"), cell("lack"), note.text().into()]
    });
    write_file(&folder.join("notes.csv"), |out| {
        Records::new(["code", "lack", "note"], rows).write(out)
    })
}
