//! `summarize`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::dump::DumpOptions;
use super::outcome::Exit;
use super::output;
use crate::base::error::{Error, Result};
use crate::library;
use crate::model::HeightRange;
use crate::render;

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Format {
    Text,
    Json,
}

/// Close a range of target heights into a small file that `audit` reads in place of the votes
#[derive(Args, Debug)]
#[command(
    after_help = "Give every file that has votes for the range: a day's votes spill into the next day's file.
Where the keys are at hand every signature is verified, since a summary keeps only the verdicts.

Example:
  finality-audit summarize data/surround-fork --heights 0..5 -o early.summary
  finality-audit summarize data/surround-fork --heights 5..100 -o late.summary
  finality-audit audit early.summary late.summary"
)]
#[command(mut_arg("anchor", |anchor| anchor.hide(true)))]
#[command(mut_arg("verify", |verify| verify.default_value("all")))]
pub(super) struct Arguments {
    /// Files and folders, or - for standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// The target heights to close, from A up to but not including B
    #[arg(long, value_name = "A..B")]
    heights: HeightRange,
    /// Write the summary here
    #[arg(short, long, value_name = "FILE")]
    output: PathBuf,
    /// The form in which to tell what was written
    #[arg(long, value_enum, default_value_t = Format::Text)]
    format: Format,
    #[command(flatten)]
    dump: DumpOptions,
}

pub(super) fn run(arguments: &Arguments) -> Result<Exit> {
    let (path, settings) = (&arguments.output, arguments.dump.settings()?);
    if !settings.anchors.is_empty() {
        return Err(Error::usage(
            "a summary does not depend on anchors; give --anchor to `audit`",
        ));
    }
    if path.as_os_str() == "-" {
        return Err(Error::usage("a summary is binary; give -o a file"));
    }
    let summarized = library::summarize(&arguments.inputs, &settings, arguments.heights, path)?;
    let format = match arguments.format {
        Format::Text => render::Format::Text,
        Format::Json => render::Format::Json,
    };
    output::print(false, |out| render::write(&summarized, format, out, false))?;
    Ok(Exit::Done)
}
