//! `verify`: replays a protocol trace.

use std::path::PathBuf;

use clap::Args;

use super::outcome::Exit;
use super::output::Output;
use crate::base::error::{Error, Result};
use crate::base::source;
use crate::protocols::{self, Verification};
use crate::render::{self, Render};

/// Replay a Streamlet, Jolteon, Toychain or proof-of-stake trace, and name its first illegal step
#[derive(Args, Debug)]
#[command(after_help = "Example:
  finality-audit simulate jolteon --out run
  finality-audit verify run/trace.jsonl

Exits with 1 if the trace is invalid.")]
pub(super) struct Verify {
    /// The trace, or - for standard input
    trace: PathBuf,
    #[command(flatten)]
    output: Output,
}

impl Verify {
    pub(super) fn run(self) -> Result<Exit> {
        let inputs = [self.trace];
        self.output.check(Verification::FORMATS, &inputs)?;
        let mut sources = source::list(&inputs)?;
        if sources.len() > 1 {
            sources.retain(protocols::is_trace);
        }
        let [source] = &sources[..] else {
            return Err(Error::input(
                inputs[0].display(),
                "this folder does not hold exactly one trace; name the file",
            ));
        };
        let result = protocols::verify(source)?;
        self.output
            .write(|out, colour| render::write(&result, self.output.format, out, colour))?;
        Ok(if result.valid {
            Exit::Done
        } else {
            Exit::Failed
        })
    }
}
