//! A table for programs: every row, with nothing rounded or shortened.

use std::io::{self, Write};

use crate::base::escape::csv_cell;
use crate::base::output::csv_error;

pub(crate) struct Records<'a> {
    header: Vec<String>,
    rows: Box<dyn Iterator<Item = Vec<String>> + 'a>,
}

impl<'a> Records<'a> {
    /// A heading that starts with `>` is that of a column of numbers, whose minus sign is no formula.
    pub(crate) fn new(
        header: impl IntoIterator<Item = impl Into<String>>,
        rows: impl Iterator<Item = impl Into<Vec<String>> + 'a> + 'a,
    ) -> Self {
        Self {
            header: header.into_iter().map(Into::into).collect(),
            rows: Box::new(rows.map(Into::into)),
        }
    }

    pub(crate) fn write(self, out: &mut dyn Write) -> io::Result<()> {
        let mut table = csv::Writer::from_writer(out);
        let names = self.header.iter().map(|name| name.trim_start_matches('>'));
        table.write_record(names).map_err(csv_error)?;
        for row in self.rows {
            for (cell, name) in row.iter().zip(&self.header) {
                let written = match name.starts_with('>') {
                    true => table.write_field(cell),
                    false => table.write_field(&*csv_cell(cell)),
                };
                written.map_err(csv_error)?;
            }
            table.write_record(None::<&str>).map_err(csv_error)?;
        }
        table.flush()
    }
}

/// An empty cell for `None`.
pub(crate) fn optional(value: Option<impl ToString>) -> String {
    value.map_or_else(String::new, |value| value.to_string())
}
