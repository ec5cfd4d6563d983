//! A headline and sections of sentences, tables and charts: what a short result looks like to a
//! reader, as text or as one HTML page.

mod chart;
mod text;

use std::io::{self, Write};

use askama::Template;

pub(super) use chart::{Chart, Series};

use crate::base::escape::{csv_cell, terminal};
use crate::base::output::{Format, csv_error};
use crate::base::page::Tone;
use crate::base::words::grouped;
use crate::model::Notes;

/// Rows of one table. With these the page stays far under 10 MiB.
const PAGE_ROWS: usize = 1000;
const TEXT_ROWS: usize = 12;

#[derive(Template)]
#[template(path = "sheet/page.html")]
pub(super) struct Sheet {
    pub title: &'static str,
    pub tone: Tone,
    pub headline: String,
    /// Sections with nothing in them are passed over.
    pub sections: Vec<Section>,
}

#[derive(Default)]
pub(super) struct Section {
    /// At most ten letters.
    pub label: &'static str,
    pub lines: Vec<String>,
    /// Only the page draws these.
    pub charts: Vec<Chart>,
    pub table: Table,
}

#[derive(Default)]
pub(super) struct Table {
    header: Vec<Heading>,
    rows: Vec<Vec<Cell>>,
    left_out: usize,
}

struct Heading {
    name: String,
    is_figure: bool,
}

#[derive(Default)]
pub(super) struct Cell {
    pub text: String,
    /// A relative address.
    pub link: Option<String>,
    /// It is what the reader is looking for.
    pub marked: bool,
    /// It runs on to the end of its row, and is the row's last.
    pub spans: bool,
}

impl<T: ToString> From<T> for Cell {
    fn from(text: T) -> Self {
        Self {
            text: text.to_string(),
            ..Self::default()
        }
    }
}

impl Cell {
    pub(super) fn marked_if(self, marked: bool) -> Self {
        Self { marked, ..self }
    }
}

/// How many rows of a table `format` has room for.
pub(super) fn room(format: Format) -> usize {
    if format == Format::Html {
        PAGE_ROWS
    } else {
        TEXT_ROWS
    }
}

impl Table {
    /// A heading that starts with `>` is that of a column of figures.
    pub(super) fn new(
        header: &[impl AsRef<str>],
        mut rows: impl ExactSizeIterator<Item = Vec<Cell>>,
        room: usize,
    ) -> Self {
        let heading = |name: &str| Heading {
            name: name.trim_start_matches('>').into(),
            is_figure: name.starts_with('>'),
        };
        Self {
            header: header.iter().map(|name| heading(name.as_ref())).collect(),
            rows: rows.by_ref().take(room).collect(),
            left_out: rows.len(),
        }
    }
}

impl Section {
    pub(super) fn of(label: &'static str, lines: impl IntoIterator<Item = String>) -> Self {
        Self {
            label,
            lines: lines.into_iter().collect(),
            ..Self::default()
        }
    }

    pub(super) fn with(self, table: Table) -> Self {
        Self { table, ..self }
    }

    /// What is missing from the data, and then what was assumed.
    pub(super) fn notes(notes: &Notes, format: Format) -> [Self; 2] {
        [("Incomplete", true), ("Notes", false)].map(|(label, incomplete)| {
            let own = notes.iter().filter(|note| note.is_lack() == incomplete);
            let own = own.map(|note| match incomplete {
                true => note.to_string(),
                false => super::text::shorten_roots(&note.to_string()),
            });
            let lines = crate::base::page::capped(Vec::from_iter(own).into_iter(), room(format));
            Self::of(label, lines)
        })
    }

    fn is_empty(&self) -> bool {
        self.lines.is_empty() && self.charts.is_empty() && self.table.rows.is_empty()
    }
}

impl Sheet {
    /// As a page for `Format::Html`, and otherwise as text.
    pub(super) fn write(
        mut self,
        format: Format,
        out: &mut dyn Write,
        colour: bool,
    ) -> io::Result<()> {
        self.sections.retain(|section| !section.is_empty());
        match format {
            Format::Html => self.write_into(out),
            _ => text::write(&self, out, colour),
        }
    }

    fn class(&self) -> &'static str {
        match self.tone {
            Tone::Good => "clean",
            Tone::Warning => "slashable",
            Tone::Bad => "fork",
        }
    }
}

/// One line of at most about `most` characters.
fn clipped(text: &str, most: usize) -> String {
    let text = terminal(text);
    match text.char_indices().nth(most) {
        Some((end, _)) => format!("{}…", &text[..end]),
        None => text.into_owned(),
    }
}

/// The columns named in `figures` hold only numbers, whose minus sign is no formula.
pub(super) fn write_csv<const N: usize>(
    out: &mut dyn Write,
    header: [&str; N],
    figures: &[&str],
    rows: impl Iterator<Item = [String; N]>,
) -> io::Result<()> {
    let mut table = csv::Writer::from_writer(out);
    table.write_record(header).map_err(csv_error)?;
    for row in rows {
        let cells = row
            .into_iter()
            .zip(header)
            .map(|(cell, name)| match figures.contains(&name) {
                true => cell,
                false => csv_cell(&cell).into_owned(),
            });
        table.write_record(cells).map_err(csv_error)?;
    }
    table.flush()
}

/// Nothing for `None`.
pub(super) fn shown(value: Option<impl ToString>) -> String {
    value.map_or_else(String::new, |value| value.to_string())
}

pub(super) fn yes_or_no(answer: bool) -> Cell {
    Cell::from(if answer { "yes" } else { "no" }).marked_if(answer)
}

/// `1,000 epochs (4.4 days)`, at mainnet's 384 seconds an epoch.
pub(super) fn duration(epochs: u64) -> String {
    let minutes = epochs as f64 * 6.4;
    let time = match epochs {
        0..19 => format!("{minutes:.0} minutes"),
        19..450 => format!("{:.1} hours", minutes / 60.0),
        _ => format!("{:.1} days", minutes / 1440.0),
    };
    format!("{} ({time})", crate::base::words::count(epochs, "epoch"))
}
