//! `audit`, for a protocol log.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::outcome::{Exit, FailOn, Outcome};
use super::output::Output;
use crate::protocols::{self, Verdict};
use crate::support::error::{Error, Result};
use crate::support::output::Format;
use crate::support::source;

/// Tells what is final, and who provably broke a rule
#[derive(Args, Debug)]
#[command(after_help = "Example:\n  finality-audit audit run/log.jsonl")]
pub(super) struct Audit {
    /// Files and folders, or - for standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    fail_on: FailOn,
}

impl Audit {
    pub(super) fn run(self) -> Result<Exit> {
        self.output.check(Format::value_variants(), &self.inputs)?;
        let mut sources = source::list(&self.inputs)?;
        sources.retain(|source| source.named || !protocols::is_trace(source));
        let [source] = &sources[..] else {
            return Err(Error::usage(
                "a protocol log is audited alone; name one file",
            ));
        };
        let audit = protocols::audit(source)?;
        self.output
            .write(|out, colour| audit.write(self.output.format, out, colour))?;
        Ok(self.fail_on.exit(Outcome {
            slashable: audit.verdict() == Verdict::Slashable,
            fork: audit.verdict() == Verdict::Fork,
            stall: false,
            incomplete: !audit.summary().complete,
        }))
    }
}
