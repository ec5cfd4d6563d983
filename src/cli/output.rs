//! `--format`, `-o` and `--tables`, shared by every subcommand that prints a result.

use std::io::{self, Write};
use std::path::PathBuf;

use anstream::{AutoStream, ColorChoice};
use clap::Args;

use crate::base::error::{Error, Result};
use crate::base::output::{self, Format};
use crate::library::Tabular;
use crate::render::{self, Render};

#[derive(Args, Debug)]
pub(super) struct Output {
    /// The form of the result
    #[arg(long, value_enum, default_value_t = Format::Text)]
    pub format: Format,
    /// Write the result here instead of to standard output
    #[arg(short, long, value_name = "FILE")]
    output: Option<PathBuf>,
    /// Also write each list of the result as a tidy CSV table in this folder
    #[arg(long, value_name = "DIR")]
    tables: Option<PathBuf>,
}

impl Output {
    /// Call before the work starts: refuses a format not in `offered`, and an output that is an input.
    pub(super) fn check(&self, offered: &[Format], inputs: &[PathBuf]) -> Result<()> {
        if !offered.contains(&self.format) {
            let names: Vec<_> = offered.iter().map(|format| format.name()).collect();
            let (asked, names) = (self.format.name(), names.join(", "));
            return Err(Error::usage(format!(
                "this result has no {asked} form; --format takes {names}"
            )));
        }
        self.tables
            .iter()
            .try_for_each(|folder| output::keep_outside(folder, inputs))?;
        self.file()
            .map_or(Ok(()), |path| output::protect_inputs(path, inputs))
    }

    pub(super) fn file(&self) -> Option<&PathBuf> {
        self.output.as_ref().filter(|path| path.as_os_str() != "-")
    }

    /// Writes the result, and to standard error what its format has no room for.
    pub(super) fn show(&self, result: &(impl Render + Tabular)) -> Result<()> {
        self.tables
            .iter()
            .try_for_each(|folder| result.write_tables(folder))?;
        self.write(|out, colour| render::write(result, self.format, out, colour))?;
        if matches!(self.format, Format::Csv | Format::Dot) {
            result.remarks().iter().for_each(|line| super::tell(line));
        }
        Ok(())
    }

    /// Writes the result. `render` is told whether it may use colour.
    pub(super) fn write(
        &self,
        render: impl FnOnce(&mut dyn Write, bool) -> io::Result<()>,
    ) -> Result<()> {
        if let Some(path) = self.file() {
            return output::write_file(path, |out| render(out, false));
        }
        let colour =
            self.format == Format::Text && AutoStream::choice(&io::stdout()) != ColorChoice::Never;
        print(colour, |out| render(out, colour))
    }
}

/// Writes to standard output.
pub(super) fn print(
    colour: bool,
    render: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    let stdout = io::stdout().lock();
    let written = if colour {
        output::buffered(AutoStream::auto(stdout), render)
    } else {
        output::buffered(stdout, render)
    };
    match written {
        // The reader has what it wanted, as with `| head`.
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        other => other.map_err(|error| Error::io("standard output", error)),
    }
}
