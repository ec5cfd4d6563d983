//! A small Parquet table as text. The crate's own row reader is slow, but takes every type.

use std::sync::Arc;

use parquet::bloom_filter::Sbbf;
use parquet::column::page::PageReader;
use parquet::errors::Result as Decoded;
use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader, RowGroupMetaData};
use parquet::file::reader::RowGroupReader;
use parquet::file::serialized_reader::SerializedPageReader;
use parquet::record::Field;
use parquet::record::reader::RowIter;
use parquet::schema::types::Type;

use super::claims::{self, CheckedFile, CheckedPages};
use super::file::guarded;
use crate::base::error::{Place, Result};
use crate::base::source::Source;

/// A row group whose pages pass the checks that all others do.
struct CheckedGroup<'a> {
    file: Arc<CheckedFile>,
    size: u64,
    metadata: &'a RowGroupMetaData,
}

impl RowGroupReader for CheckedGroup<'_> {
    fn metadata(&self) -> &RowGroupMetaData {
        self.metadata
    }

    fn num_columns(&self) -> usize {
        self.metadata.num_columns()
    }

    fn get_column_page_reader(&self, column: usize) -> Decoded<Box<dyn PageReader>> {
        let (chunk, rows) = (
            self.metadata.column(column),
            self.metadata.num_rows() as usize,
        );
        let (start, length) = chunk.byte_range();
        if start.saturating_add(length) > self.size {
            return Err(claims::damaged("a column lies past the end of the file"));
        }
        let pages = SerializedPageReader::new(self.file.clone(), chunk, rows, None)?;
        Ok(Box::new(CheckedPages::new(pages, chunk)))
    }

    fn get_column_bloom_filter(&self, _: usize) -> Option<&Sbbf> {
        None
    }

    fn get_row_iter(&self, projection: Option<Type>) -> Decoded<RowIter<'_>> {
        RowIter::from_row_group(projection, self)
    }
}

pub(super) fn metadata(source: &Source) -> Result<ParquetMetaData> {
    let handle = source.file()?;
    guarded(&source.name, || {
        claims::check_schema(&handle)?;
        let metadata = ParquetMetaDataReader::new().parse_and_finish(&handle)?;
        claims::check_counts(&metadata, source.size).map(|()| metadata)
    })
}

pub(in crate::input) fn header(source: &Source) -> Result<Vec<String>> {
    let metadata = metadata(source)?;
    let schema = metadata.file_metadata().schema();
    guarded(&source.name, || {
        Ok(schema
            .get_fields()
            .iter()
            .map(|field| field.name().into())
            .collect())
    })
}

/// Calls `each` with the cells at `positions` of every row. A null is empty.
pub(in crate::input) fn rows(
    source: &Source,
    positions: &[Option<usize>],
    mut each: impl FnMut(Place, &[String]) -> Result<()>,
) -> Result<()> {
    let (metadata, mut number) = (metadata(source)?, 0);
    let (schema, file) = (
        metadata.file_metadata().schema(),
        Arc::new(CheckedFile(source.file()?)),
    );
    let fields = Vec::from_iter(
        positions
            .iter()
            .flatten()
            .map(|at| schema.get_fields()[*at].clone()),
    );
    for metadata in metadata.row_groups() {
        let group = CheckedGroup {
            file: file.clone(),
            size: source.size,
            metadata,
        };
        let projection = Type::group_type_builder(schema.name()).with_fields(fields.clone());
        let mut rows = guarded(&source.name, || {
            group.get_row_iter(Some(projection.build()?))
        })?;
        let mut next = || {
            Ok(rows.next().transpose()?.map(|row| {
                let mut cells = row.get_column_iter().map(|(_, field)| text(field));
                Vec::from_iter(
                    positions
                        .iter()
                        .map(|at| at.and_then(|_| cells.next()).unwrap_or_default()),
                )
            }))
        };
        while let Some(cells) = guarded(&source.name, &mut next)? {
            number += 1;
            each(Place::Row(number), &cells)?;
        }
    }
    Ok(())
}

fn text(field: &Field) -> String {
    // A whole number in a float keeps its `.0`, by which one that may have lost digits is refused.
    match field {
        Field::Null => String::new(),
        Field::Str(text) => text.clone(),
        Field::Bytes(bytes) if bytes.data().iter().all(u8::is_ascii_graphic) => {
            String::from_utf8_lossy(bytes.data()).into()
        }
        Field::Bytes(bytes) => const_hex::encode(bytes.data()),
        Field::Float(number) if *number > 16_777_216.0 => format!("{number:e}"),
        Field::Float(number) => format!("{number:?}"),
        Field::Double(number) => format!("{number:?}"),
        Field::Decimal(_) => {
            let text = field.to_string();
            let whole = text
                .split_once('.')
                .filter(|(_, fraction)| fraction.bytes().all(|digit| digit == b'0'));
            whole.map_or(&*text, |(whole, _)| whole).into()
        }
        Field::ListInternal(list) => Vec::from_iter(list.elements().iter().map(text)).join(","),
        other => other.to_string(),
    }
}
