//! `batch`.

use std::path::PathBuf;

use clap::Args;

use super::dump::DumpOptions;
use super::outcome::{Exit, FailOn};
use super::output::Output;
use super::tell;
use crate::base::error::Result;
use crate::base::words;
use crate::library::batch::{self, Reports};
use crate::render::{Format, Render};
use crate::report::batch::Batch;

/// Audit each subfolder or file of a folder as its own dump, and give a row for each
#[derive(Args, Debug)]
#[command(after_help = "Example:
  finality-audit batch runs/ --format json --fail-on fork
  finality-audit batch runs/ --format html --reports site -o site/index.html

--format json is JSON Lines. A broken dump gets a row with its error, and the exit code is 2.")]
pub(super) struct Arguments {
    /// A folder of dumps and protocol logs
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    #[command(flatten)]
    output: Output,
    /// Keep each full report here, as NAME.json, or as NAME.html with --format html
    #[arg(long, value_name = "DIR")]
    reports: Option<PathBuf>,
    #[command(flatten)]
    fail_on: FailOn,
    #[command(flatten)]
    dump: DumpOptions,
}

pub(super) fn run(arguments: &Arguments) -> Result<Exit> {
    let Arguments { folder, output, .. } = arguments;
    output.check(Batch::FORMATS, &[])?;
    let (settings, dumps) = (arguments.dump.settings()?, batch::list(folder)?);
    output.check(Batch::FORMATS, &dumps)?;
    let reports = arguments.reports.as_deref().map(|folder| Reports {
        folder,
        as_pages: output.format == Format::Html,
        index: output.file().map(PathBuf::as_path),
    });
    let batch = batch::audit_each(folder, &dumps, &settings, reports)?;
    output.show(&batch)?;
    let broken = batch.0.iter().filter(|row| row.error.is_some());
    let broken = Vec::from_iter(broken.map(|row| &row.dump));
    if !broken.is_empty() {
        tell(&format!(
            "error: {} could not be audited ({}); the rows say why",
            words::count(broken.len(), "dump"),
            words::some_of(broken, 3)
        ));
        return Ok(Exit::BadInput);
    }
    let found = batch.0.iter().flat_map(|row| &row.outline);
    Ok(found
        .map(|found| arguments.fail_on.exit(found))
        .max()
        .unwrap_or(Exit::Done))
}
