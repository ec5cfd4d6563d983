//! A document as one self-contained page. `templates/page/` draws it.

use std::io::{self, Write};

use askama::Template;

use super::chart::{Chart, Series};
use super::document::{Block, Document, Figure, Tone};
use super::fit::{Percent, name, sentence};
use super::table::{Cell, Column};
use crate::base::words::grouped;

/// A cell with more letters than this wraps.
const UNWRAPPED: usize = 32;

#[derive(Template)]
#[template(path = "page/page.html")]
struct Page<'a> {
    document: &'a Document,
}

pub(super) fn write(document: &Document, out: &mut dyn Write) -> io::Result<()> {
    Page { document }.write_into(out)
}

fn tone(tone: &Tone) -> &'static str {
    match tone {
        Tone::Good => "good",
        Tone::Warning => "troubled",
        Tone::Bad => "bad",
    }
}

fn markup(figure: &Figure) -> Result<&str, std::fmt::Error> {
    figure.0.as_deref().or(Err(std::fmt::Error))
}

fn classes(column: &Column, cell: Option<&Cell>) -> String {
    let wraps = cell.is_some_and(|cell| cell.spans || cell.text.chars().count() > UNWRAPPED);
    let classes = [
        ("figure", column.is_figure && !wraps),
        ("answer", column.is_answer && !wraps),
        ("wraps", wraps),
    ];
    let held = classes.iter().filter(|(_, holds)| *holds);
    Vec::from_iter(held.map(|(class, _)| *class)).join(" ")
}

/// Each series that any of the charts draws, once.
fn key(charts: &[Chart]) -> Vec<&Series> {
    let mut key: Vec<&Series> = Vec::new();
    for series in charts.iter().flat_map(|chart| &chart.series) {
        let is_drawn =
            series.points.iter().any(|(_, value)| *value > 0.0) || charts[0].bars.is_none();
        if is_drawn && key.iter().all(|other| other.name != series.name) {
            key.push(series);
        }
    }
    key
}

fn shaded(charts: &[Chart]) -> Option<&Chart> {
    charts.iter().find(|chart| !chart.shaded.1.is_empty())
}
