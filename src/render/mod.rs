//! A result in each format. Nothing here knows consensus, and everything here escapes what it is
//! given: a result says what it has to say as a [`Document`] and as [`Records`], in plain text.

mod chart;
mod csv;
mod document;
pub(crate) mod fit;
mod html;
pub(crate) mod json;
mod plot;
pub(crate) mod schema;
mod table;
mod text;
pub(crate) mod tidy;

use std::io::{self, Write};

use serde::Serialize;

pub(crate) use self::csv::{Records, optional};
pub(crate) use chart::{Axis, Chart, Colour, Keep, Series};
pub(crate) use document::{Document, Fact, Figure, Section, Tone};
pub(crate) use table::{Cell, Medium, Table};

pub(crate) use crate::base::output::Format;

/// What a subcommand prints. Its JSON form is how it serializes.
pub(crate) trait Render: Serialize {
    /// Add `Csv` with [`Self::records`], and `Dot` with [`Self::dot`].
    const FORMATS: &[Format] = &[Format::Text, Format::Json, Format::Csv, Format::Html];

    /// Each renderer cuts a document to its own size, so most results can ignore `medium`.
    fn document(&self, medium: Medium) -> Document;

    fn records(&self) -> Option<Records<'_>> {
        None
    }

    fn dot(&self, _out: &mut dyn Write) -> io::Result<()> {
        Err(io::ErrorKind::Unsupported.into())
    }

    fn json(&self, out: &mut dyn Write) -> io::Result<()> {
        json::write(&self, out)
    }

    /// What CSV and DOT have no room for, a line each, for standard error.
    fn remarks(&self) -> Vec<String> {
        Vec::new()
    }
}

pub(crate) fn write(
    result: &impl Render,
    format: Format,
    out: &mut dyn Write,
    colour: bool,
) -> io::Result<()> {
    match format {
        Format::Text => text::write(&result.document(Medium::Terminal), out, colour),
        Format::Html => html::write(&result.document(Medium::Page), out),
        Format::Json => result.json(out),
        Format::Csv => (result.records().ok_or(io::ErrorKind::Unsupported)?).write(out),
        Format::Dot => result.dot(out),
    }
}
