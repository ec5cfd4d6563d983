//! JSON objects as the rows of tables.

use std::borrow::Cow;
use std::sync::Arc;

use foldhash::HashMap;

use super::found::Found;
use crate::base::documents::Lines;
use crate::base::json::{Fault, Json, Object};
use crate::base::source::Source;
use crate::input::dialect::{Layout, Misfit, normalise};
use crate::input::table::{Cell, TableReader};
use crate::model::note::Omitted;

pub(super) struct Rows<'a> {
    source: &'a Source,
    pub tables: Vec<TableReader<'a>>,
    /// For each list of keys met, its position in `tables`, or why it is no table.
    layouts: HashMap<String, Result<usize, Misfit>>,
}

/// pandas' `to_json()` writes an object for each column, whose keys are the numbers of the rows.
pub(super) fn is_by_column(object: &Object) -> bool {
    let is_column = |value: &Json| {
        let first_key = value
            .source()
            .strip_prefix('{')
            .and_then(|rest| rest.split('"').nth(1));
        first_key.is_some_and(|key| key.parse::<u64>().is_ok())
    };
    object.entries.len() > 1 && object.entries.iter().all(|(_, value)| is_column(value))
}

impl<'a> Rows<'a> {
    pub(super) fn new(source: &'a Source) -> Self {
        let (tables, layouts) = Default::default();
        Self {
            source,
            tables,
            layouts,
        }
    }

    /// The position in `tables` of the table that the object's keys name.
    pub(super) fn table_of(&mut self, found: &Found<'a>, object: &Object) -> Result<usize, Misfit> {
        let keys = object.entries.iter().flat_map(|(key, _)| [&**key, "\0"]);
        let table = self.layouts.entry(keys.collect()).or_insert_with(|| {
            let mut header = Vec::from_iter(object.entries.iter().map(|(key, _)| key.to_string()));
            // The first checkpoint or block may leave out its parent.
            if header.len() == 2 && header.iter().any(|key| normalise(key) == "root") {
                header.push("parent".into());
            }
            let layout = Layout::of(header, self.source, found.context.columns)?;
            self.tables.push(TableReader::new(
                Arc::new(layout),
                found.file,
                found.context,
            ));
            Ok(self.tables.len() - 1)
        });
        table.clone()
    }

    /// `nested` are the positions of the values that were read by themselves.
    pub(super) fn read(
        &mut self,
        found: &mut Found,
        table: usize,
        object: &Object,
        nested: &[usize],
        lines: &Lines,
    ) {
        let values = object.entries.iter().enumerate();
        let values = values.map(|(at, (_, value))| Some(*value).filter(|_| !nested.contains(&at)));
        self.read_values(found, table, values, object.whole, lines);
    }

    pub(super) fn read_columns(
        &mut self,
        found: &mut Found,
        table: usize,
        object: &Object,
        lines: &Lines,
    ) -> Result<(), Fault> {
        let columns = object.entries.iter().map(|(_, column)| column.object());
        let columns = columns.collect::<Result<Vec<_>, _>>()?;
        fn numbers<'b>(column: &'b Object) -> impl Iterator<Item = &'b Cow<'b, str>> {
            column.entries.iter().map(|(number, _)| number)
        }
        if !columns
            .iter()
            .all(|column| numbers(column).eq(numbers(&columns[0])))
        {
            return Err(object.refusal("the table's columns do not have the same rows"));
        }
        for (row, (_, first)) in columns[0].entries.iter().enumerate() {
            let values = columns.iter().map(|column| Some(column.entries[row].1));
            self.read_values(found, table, values, *first, lines);
        }
        Ok(())
    }

    fn read_values<'b>(
        &mut self,
        found: &mut Found,
        table: usize,
        values: impl Iterator<Item = Option<Json<'b>>>,
        at: Json,
        lines: &Lines,
    ) {
        let texts = values.map(|value| value.filter(|value| !value.is_null()).map(Json::text));
        let texts = Vec::from_iter(texts);
        let cells = texts.iter().map(|text| {
            text.as_ref()
                .map_or(Cell::Missing, |text| Cell::Text(text.trim().as_bytes()))
        });
        let origin = found.origin(at, lines);
        if let Err(cause) = self.tables[table].try_read(&Vec::from_iter(cells), origin.place) {
            found.rejected.push((origin, cause.to_string()));
        }
    }
}

/// An object that is no row. Among records that were read, one that cannot be audited is a lack.
pub(super) fn refuse(
    found: &mut Found,
    object: &Object,
    misfit: Misfit,
    is_nested: bool,
    lines: &Lines,
) -> Result<(), Fault> {
    match misfit {
        Misfit::Unusable(reason) if is_nested => {
            let origin = found.origin(object.whole, lines);
            found
                .records
                .omitted
                .add(Omitted::Unread, origin, reason.into());
            Ok(())
        }
        _ => Err(object.refusal(format!(
            "the object is no Beacon API answer, slashing-protection export or table row ({misfit})"
        ))),
    }
}
