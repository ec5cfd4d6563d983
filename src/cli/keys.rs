//! `keys`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::dump::DumpOptions;
use super::node::Recent;
use super::outcome::Exit;
use super::output::Output;
use crate::base::error::{Error, Result};
use crate::base::output::{protect_inputs, real_path};
use crate::library::Keys;
use crate::render::Render;
use crate::report::keys::KeysReport;

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Condition {
    /// A key has broken a slashing rule
    Slashable,
    /// The data cannot settle a key
    Undecided,
    /// The input has no vote or block of a key
    NoRecord,
    /// A signer's file reaches less far than the rest of the input
    Behind,
    /// Input was skipped, or is missing
    Incomplete,
}

/// Tell whether your own keys are slashable, which protection file is stale, and merge them
#[derive(Args)]
#[command(after_help = "Example:
  finality-audit keys machine-a.json machine-b.json --merge merged.json
  finality-audit keys export.json dump/ --only keys.txt --fail-on slashable,behind
  finality-audit keys --node http://localhost:5052 --only keys.txt")]
pub(super) struct Arguments {
    /// Slashing-protection exports, signers' databases, and any dump of the chain
    #[arg(required_unless_present = "node", value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// Your keys or indices: one on each line, a table, or a key manager's answer [default: the exports' keys]
    #[arg(long, value_name = "FILE")]
    only: Option<PathBuf>,
    /// Write an EIP-3076 file with each key's highest source, target and slot
    #[arg(long, value_name = "FILE")]
    merge: Option<PathBuf>,
    /// Exit with 1 on any of these findings
    #[arg(long, value_delimiter = ',', value_name = "FINDINGS")]
    fail_on: Vec<Condition>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    dump: DumpOptions,
    #[command(flatten)]
    recent: Recent,
}

pub(super) fn run(arguments: &Arguments) -> Result<Exit> {
    let Arguments {
        inputs,
        only,
        merge,
        output,
        ..
    } = arguments;
    let read = [inputs, only.as_slice()].concat();
    output.check(KeysReport::FORMATS, &read)?;
    if let Some(file) = merge {
        protect_inputs(file, &read)?;
        if file.as_os_str() == "-"
            || output
                .file()
                .is_some_and(|report| real_path(report) == real_path(file))
        {
            return Err(Error::usage(
                "--merge needs a file of its own, apart from the report",
            ));
        }
    }
    let (inputs, _fetched) = &arguments.recent.add_to(inputs)?;
    let keys = Keys {
        dump: arguments.dump.audit(inputs)?,
        only: only.clone(),
        merge: merge.clone(),
    };
    let report = keys.run()?.0;
    output.show(&report)?;
    let met = |condition: &Condition| match condition {
        Condition::Slashable => report.counts.slashable > 0,
        Condition::Undecided => report.counts.undecided > 0,
        Condition::NoRecord => report.counts.no_record > 0,
        Condition::Behind => report.counts.behind > 0,
        Condition::Incomplete => !report.notes.is_complete(),
    };
    Ok(if arguments.fail_on.iter().any(met) {
        Exit::Failed
    } else {
        Exit::Done
    })
}
