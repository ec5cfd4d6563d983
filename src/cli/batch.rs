//! `batch`.

use std::path::PathBuf;

use clap::Args;

use super::dump::DumpOptions;
use super::outcome::{Exit, FailOn};
use super::output::Output;
use super::tell;
use crate::base::error::Result;
use crate::base::words;
use crate::library::{self, Reports};
use crate::render::{Format, Render};
use crate::report::batch::Batch;

/// Audit each subfolder or file of some folders as its own dump, and give a row for each
#[derive(Args, Debug)]
#[command(after_help = "Example:
  finality-audit batch runs/ --format json --fail-on fork
  finality-audit batch runs/ --format html --reports site -o site/index.html

--format json is JSON Lines. A broken dump gets a row with its error, and the exit code is 2.")]
pub(super) struct Arguments {
    /// Folders of dumps, and protocol logs
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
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
    let Arguments { inputs, output, .. } = arguments;
    let reports = arguments.reports.clone().map(|folder| Reports {
        folder,
        as_pages: output.format == Format::Html,
        index: output.file().cloned(),
    });
    let batch = library::Batch {
        dumps: arguments.dump.audit(inputs)?,
        reports,
    };
    let dumps = batch.list()?.into_iter().flatten().map(|dump| dump.path);
    output.check(Batch::FORMATS, &Vec::from_iter(dumps))?;
    let batch = batch.run()?.0;
    output.show(&batch)?;
    batch
        .1
        .iter()
        .for_each(|remark| tell(&format!("note: {remark}")));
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
