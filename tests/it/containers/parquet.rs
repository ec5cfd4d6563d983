//! Writes Parquet files for tests.

use std::sync::Arc;

use parquet::column::writer::ColumnWriter;
use parquet::data_type::ByteArray;
use parquet::file::properties::WriterProperties;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use serde_json::Value;

/// `columns` are each a name and `int32`, `int64`, `boolean`, `binary` or `list`. A row is an array.
pub fn write(
    columns: &[(&str, &str)],
    rows: &[Value],
    group: usize,
    properties: WriterProperties,
) -> Vec<u8> {
    let field = |(name, kind): &(&str, &str)| match *kind {
        "list" => format!(
            "optional group {name} (LIST) {{ repeated group list {{ optional int32 element; }} }}"
        ),
        kind => format!("optional {kind} {name};"),
    };
    let fields = String::from_iter(columns.iter().map(field));
    let schema = parse_message_type(&format!("message table {{ {fields} }}")).unwrap();
    let mut file =
        SerializedFileWriter::new(Vec::new(), Arc::new(schema), Arc::new(properties)).unwrap();
    for rows in rows.chunks(group) {
        let mut group = file.next_row_group().unwrap();
        for position in 0..columns.len() {
            let mut column = group.next_column().unwrap().unwrap();
            for row in rows {
                write_cell(column.untyped(), &row[position]);
            }
            column.close().unwrap();
        }
        group.close().unwrap();
    }
    file.into_inner().unwrap()
}

fn write_cell(column: &mut ColumnWriter, cell: &Value) {
    let (members, defined) = match cell {
        Value::Array(members) if members.is_empty() => (&members[..], vec![1]),
        Value::Array(members) => (
            &members[..],
            Vec::from_iter(members.iter().map(|member| 3 - i16::from(member.is_null()))),
        ),
        one => (std::slice::from_ref(one), vec![i16::from(!one.is_null())]),
    };
    let repeated = Vec::from_iter((0..defined.len()).map(|position| i16::from(position > 0)));
    macro_rules! write {
        ($column:expr, $convert:expr) => {
            $column.write_batch(
                &Vec::from_iter(members.iter().filter_map($convert)),
                Some(&defined),
                Some(&repeated),
            )
        };
    }
    let written = match column {
        ColumnWriter::Int32ColumnWriter(column) => {
            write!(column, |value| Some(value.as_i64()? as i32))
        }
        ColumnWriter::Int64ColumnWriter(column) => write!(column, Value::as_i64),
        ColumnWriter::BoolColumnWriter(column) => write!(column, Value::as_bool),
        ColumnWriter::ByteArrayColumnWriter(column) => {
            write!(column, |value| value.as_str().map(ByteArray::from))
        }
        _ => unreachable!("no such column is made"),
    };
    written.unwrap();
}
