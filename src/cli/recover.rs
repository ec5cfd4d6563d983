//! `recover`.

use std::path::PathBuf;

use clap::Args;

use super::dump::DumpOptions;
use super::outcome::Exit;
use super::output::Output;
use crate::base::error::Result;
use crate::library::Recover;
use crate::model::Pointer;
use crate::render::Render;
use crate::report::recovery::Recovery;

/// Plan the votes that finalize again with no one slashed, or tell who is locked out
#[derive(Args, Debug)]
#[command(after_help = "Example:
  finality-audit recover data/stall --plan plan
  finality-audit audit data/stall plan

Exits with 1 if there is no plan.")]
pub(super) struct Arguments {
    /// Files and folders, or - for standard input
    #[arg(required = true, value_name = "DUMP")]
    inputs: Vec<PathBuf>,
    /// The checkpoint to build on [default: the best leaf that has a plan]
    #[arg(long, value_name = "ROOT:HEIGHT")]
    head: Option<Pointer>,
    /// Write the plan's tables to this new or empty folder
    #[arg(long, alias = "out", value_name = "DIR")]
    plan: Option<PathBuf>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    dump: DumpOptions,
}

pub(super) fn run(arguments: &Arguments) -> Result<Exit> {
    let Arguments {
        inputs,
        head,
        plan,
        output,
        dump,
    } = arguments;
    output.check(Recovery::FORMATS, inputs)?;
    let recovery = Recover {
        dump: dump.audit(inputs)?,
        head: head.clone(),
        plan: plan.clone(),
    }
    .run()?
    .0;
    output.show(&recovery)?;
    Ok(if recovery.can_recover {
        Exit::Done
    } else {
        Exit::Failed
    })
}
