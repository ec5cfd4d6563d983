//! A document in a terminal: the verdict, then labelled paragraphs, wrapped and escaped.

use std::io::{self, Write};

use anstyle::{AnsiColor, Style};

use super::document::{Block, Document, Tone};
use super::fit::{Excerpt, name};
use super::table::Table;
use crate::base::escape::terminal;
use crate::base::words::grouped;

const WIDTH: usize = 100;
const MARGIN: usize = 11;
/// A longer cell pushes its own row out, and not its whole column.
const WIDEST: usize = 64;

pub(super) fn write(document: &Document, out: &mut dyn Write, colour: bool) -> io::Result<()> {
    let style = |style: Style| if colour { style.bold() } else { Style::new() };
    let tone = match document.tone {
        Tone::Good => AnsiColor::Green,
        Tone::Warning => AnsiColor::Yellow,
        Tone::Bad => AnsiColor::Red,
    };
    let (tone, bold) = (style(tone.on_default()), style(Style::new()));
    // Never wrapped, so that the first line is the whole verdict.
    let finding = terminal(&document.finding);
    writeln!(out, "{tone}{}: {finding}{tone:#}", document.word)?;
    for line in document.lead.iter().flat_map(|text| wrap(text, WIDTH)) {
        writeln!(out, "{line}")?;
    }
    if !document.sections.is_empty() {
        writeln!(out)?;
    }
    for section in &document.sections {
        let mut label = Some(terminal(&section.label));
        for line in section.blocks.iter().flat_map(lines) {
            match label.take() {
                Some(label) if label.chars().count() < MARGIN => {
                    writeln!(out, "{bold}{label:MARGIN$}{bold:#}{line}")?
                }
                Some(label) => writeln!(out, "{bold}{label}{bold:#}\n{:MARGIN$}{line}", "")?,
                None => writeln!(out, "{:MARGIN$}{line}", "")?,
            }
        }
    }
    Ok(())
}

fn lines(block: &Block) -> Vec<String> {
    let paragraph = |text: &String| wrap(text, WIDTH - MARGIN);
    match block {
        Block::Heading(text) | Block::Text(text) | Block::Aside(text) => paragraph(text),
        Block::List(entries, room) => {
            let (shown, rest) = screenful(entries, *room);
            shown.iter().flat_map(paragraph).chain(rest).collect()
        }
        Block::Table(table) => rows(table),
        Block::Charts(..) | Block::Figure(_) => Vec::new(),
    }
}

/// The first `room` entries, and a line that counts the rest.
fn screenful<T>(entries: &Excerpt<T>, room: usize) -> (&[T], Option<String>) {
    let all = entries.shown.len() + entries.left_out;
    // One more takes no more room than the line that would count it.
    let room = if all - 1 == room { all } else { room };
    let shown = &entries.shown[..room.min(entries.shown.len())];
    let rest = all - shown.len();
    let line = format!("… and {} more; --format json has all.", grouped(rest));
    (shown, (rest > 0).then_some(line))
}

fn rows(table: &Table) -> Vec<String> {
    let (shown, rest) = screenful(&table.rows, table.in_terminal);
    let header = table
        .columns
        .iter()
        .map(|column| (name(&column.name), false));
    let mut rows = vec![Vec::from_iter(header)];
    for row in shown {
        rows.push(Vec::from_iter(
            row.iter().map(|cell| (name(&cell.text), cell.spans)),
        ));
    }
    let width = |column: usize| {
        let cells = rows.iter().filter_map(|row| row.get(column));
        let widths = cells
            .filter(|(_, spans)| !spans)
            .map(|(text, _)| text.chars().count());
        widths.max().unwrap_or(0).min(WIDEST)
    };
    let widths = Vec::from_iter((0..table.columns.len()).map(width));
    let line = |row: &Vec<(String, bool)>| {
        let mut line = String::new();
        for (((text, spans), column), &width) in row.iter().zip(&table.columns).zip(&widths) {
            line += &match column.is_figure && !spans {
                true => format!("{text:>width$}  "),
                false => format!("{text:width$}  "),
            };
        }
        line.trim_end().to_owned()
    };
    rows.iter().map(line).chain(rest).collect()
}

/// Escaped, with a hanging indent.
fn wrap(text: &str, width: usize) -> Vec<String> {
    let (mut lines, mut line, mut used) = (Vec::new(), String::new(), 0);
    for word in terminal(text).split_inclusive(' ') {
        if used > 0 && used + word.trim_end().chars().count() > width {
            lines.push(line.trim_end().to_owned());
            (line, used) = ("  ".into(), 2);
        }
        used += word.chars().count();
        line += word;
    }
    lines.push(line.trim_end().to_owned());
    lines
}
