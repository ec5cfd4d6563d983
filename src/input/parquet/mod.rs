//! Parquet. Vote tables are only scanned for their heights here, and streamed later.

mod claims;
mod column;
mod file;
mod hybrid;
pub(super) mod plain;
mod repeats;
mod room;
mod stream;
mod values;

use std::sync::Arc;

pub(super) use file::ParquetFile;
pub(crate) use file::is_guarding;
pub(super) use stream::{are_scattered, spool, stream};

use super::records::{Context, Reading};
use super::table::{Column, Layout, Table, TableReader};
use crate::base::error::{Error, Result};
use crate::base::source::Source;

pub(super) const MAGIC: &[u8] = b"PAR1";

/// What writers call the levels between a list and its items.
const LIST_LEVELS: [&str; 5] = ["list", "element", "item", "array", "bag"];

/// A table of votes is returned, to be read later.
pub(super) fn read(
    source: &Source,
    compressed: bool,
    context: &Context,
) -> Result<(Reading, Option<ParquetFile>)> {
    if compressed {
        return Err(Error::input(
            &source.name,
            "Parquet cannot be read from inside gzip or zstd; decompress the file first",
        ));
    }
    let metadata = plain::metadata(source)?;
    // A list's leaf is `validators.list.element`, and a struct's is `source.root`.
    let leaves = metadata.file_metadata().schema_descr().columns();
    let header = leaves.iter().map(|leaf| {
        let parts = leaf.path().parts();
        let fields = leaves
            .iter()
            .filter(|other| other.path().parts()[0] == parts[0]);
        match (leaf.max_rep_level(), fields.count()) {
            (0, _) => leaf.path().string(),
            (_, 1) => parts[0].clone(),
            _ => format!(
                "{}[].{}",
                parts[0],
                parts
                    .iter()
                    .skip(1)
                    .filter(|part| !LIST_LEVELS.contains(&part.as_str()))
                    .cloned()
                    .collect::<Vec<_>>()
                    .join(".")
            ),
        }
    });
    let layout = match Layout::of(header.collect(), source, context.columns) {
        Ok(layout) => Arc::new(layout),
        Err(nearest) => {
            let reason = format!("it is Parquet, but {nearest}");
            return Ok((Reading::Unrecognised(reason), None));
        }
    };
    let mut file = ParquetFile {
        source: source.clone(),
        metadata,
        layout,
        groups: Vec::new(),
    };
    if let Some(plan) = repeats::Plan::of(&file, context) {
        return Ok((plan.read(&file, context)?.into(), None));
    }
    let mut table = TableReader::new(file.layout.clone(), &source.name, context);
    let groups = 0..file.metadata.num_row_groups();
    if file.layout.table != Table::Votes {
        if table.holds_rows() {
            table.check_rows(
                groups
                    .clone()
                    .map(|group| file.rows_in(group) as u64)
                    .fold(0, u64::saturating_add),
            )?;
        }
        for group in groups {
            file.read_rows(
                group,
                0..file.rows_in(group),
                context.validators,
                None,
                |cells, _, place| table.read(cells, place),
            )?;
        }
        return Ok((table.finish().into(), None));
    }

    file.groups = file.scan(context.validators)?;
    // Rows without a height belong to no later pass. If they stop the audit, the first bad row does.
    for group in (0..file.groups.len()).filter(|group| file.groups[*group].has_bad_rows) {
        file.read_rows(
            group,
            0..file.rows_in(group),
            context.validators,
            None,
            |cells, _, place| match context.skip_bad_rows && file.height_of(cells).is_some() {
                true => Ok(()),
                false => table.read(cells, place).map(|()| drop(table.votes.take())),
            },
        )?;
    }
    let mut records = table.finish();
    // The first row tells the network, which must be known before any vote is judged.
    if let Some(group) = (0..file.groups.len())
        .find(|group| file.rows_in(*group) > 0 && file.layout.position(Column::Network).is_some())
    {
        let mut table = TableReader::new(file.layout.clone(), &source.name, context);
        file.read_rows(group, 0..1, context.validators, None, |cells, _, place| {
            table.read(cells, place)
        })?;
        records.networks.extend(table.finish().networks);
    }
    let rows = (0..file.groups.len()).map(|group| file.rows_in(group) as u64);
    records.counts.insert(Table::Votes.noun(), rows.sum());
    records
        .voted
        .extend(file.heights().map(|height| (height, height)));
    Ok((records.into(), Some(file)))
}
