//! A sheet in the terminal.

use std::io::{self, Write};

use super::{Sheet, Table, clipped};

use crate::base::page::Page;
use crate::base::words::grouped;

/// A longer cell pushes its own row out, and not its whole column.
const WIDEST: usize = 48;
const LONGEST: usize = 300;

pub(super) fn write(sheet: &Sheet, out: &mut dyn Write, colour: bool) -> io::Result<()> {
    let mut page = Page::new(out, colour);
    page.headline(sheet.tone, &sheet.headline)?;
    for section in &sheet.sections {
        page.section(section.label, &section.lines)?;
        let label = if section.lines.is_empty() {
            section.label
        } else {
            ""
        };
        page.rows(label, &lines(&section.table))?;
    }
    Ok(())
}

fn lines(table: &Table) -> Vec<String> {
    if table.rows.is_empty() {
        return Vec::new();
    }
    let header = table
        .header
        .iter()
        .map(|heading| (heading.name.clone(), false));
    let mut rows = vec![Vec::from_iter(header)];
    for row in &table.rows {
        rows.push(
            row.iter()
                .map(|cell| (clipped(&cell.text, LONGEST), cell.spans))
                .collect(),
        );
    }
    let width = |column: usize| {
        let cells = rows
            .iter()
            .filter_map(|row| row.get(column))
            .filter(|(_, spans)| !spans);
        cells
            .map(|(text, _)| text.chars().count())
            .max()
            .unwrap_or(0)
            .min(WIDEST)
    };
    let widths: Vec<_> = (0..table.header.len()).map(width).collect();
    let mut lines = Vec::new();
    for row in &rows {
        let cells = row.iter().zip(&table.header).zip(&widths);
        let padded =
            cells.map(
                |(((text, spans), heading), &width)| match heading.is_figure && !spans {
                    true => format!("{text:>width$}"),
                    false => format!("{text:width$}"),
                },
            );
        lines.push(Vec::from_iter(padded).join("  ").trim_end().to_owned());
    }
    if table.left_out > 0 {
        lines.push(format!(
            "… and {} more; --format json has all.",
            grouped(table.left_out)
        ));
    }
    lines
}
