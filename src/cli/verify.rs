//! `verify`: replays a protocol trace.

use std::path::PathBuf;

use clap::Args;

use super::chains::ChainOptions;
use super::outcome::Exit;
use super::output::Output;
use crate::base::error::Result;
use crate::library::ProtocolRun;
use crate::protocols::Verification;
use crate::render::Render;

/// Replay a Streamlet, Jolteon, Toychain or proof-of-stake trace, and name its first illegal step
#[derive(Args, Debug)]
#[command(after_help = "Example:
  finality-audit simulate jolteon --out run
  finality-audit verify run/trace.jsonl
  finality-audit verify run/trace.jsonl --node n0

Exits with 1 if the trace is invalid.")]
pub(super) struct Verify {
    /// The trace, or - for standard input
    trace: PathBuf,
    /// Replay only this node's own steps, and take each delivery to it as given
    #[arg(long, value_name = "NAME")]
    node: Option<String>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    chains: ChainOptions,
}

impl Verify {
    pub(super) fn run(self) -> Result<Exit> {
        let inputs = [self.trace];
        self.output.check(Verification::FORMATS, &inputs)?;
        let run = ProtocolRun {
            inputs: inputs.into(),
            options: self.chains.options(),
            node: self.node,
        };
        let result = run.verify()?.0;
        self.output.show(&result)?;
        Ok(if result.valid {
            Exit::Done
        } else {
            Exit::Failed
        })
    }
}
