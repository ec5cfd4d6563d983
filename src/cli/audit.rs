//! `audit`.

use std::path::PathBuf;

use clap::Args;

use super::chains::ChainOptions;
use super::dump::DumpOptions;
use super::outcome::{Exit, FailOn};
use super::output::Output;
use crate::base::error::Result;
use crate::input::key_list::KeyList;
use crate::library::{self, Audited};
use crate::render::Render;

/// Tell what is final, who is slashable, who caused a fork, and whether finality can resume
#[derive(Args, Debug)]
#[command(
    after_help = "Inputs are recognised by content, in any mix, plain or in gzip or zstd:
  tables      CSV, TSV, JSON Lines or Parquet, with these columns:
                votes        validator,source,source_height,target,target_height
                checkpoints  root,height,parent     (or blocks: root,parent,slot)
                validators   validator,stake
                changes      root,height,validator,stake
  Beacon API  blocks, headers, attestations, slashings, committees, validators, states, spec,
              genesis, finality checkpoints, fork choice and event-stream logs
  Ethereum    blocks, states and slashings in SSZ or snappy; .era files; config.yaml;
              tables of Xatu, chaind, beaconcha.in, Dora, era-parser and ethereum2-etl
  signers     EIP-3076 exports; Lighthouse's and Nimbus's SQLite files; Teku's YAML records
  summaries   files written by `summarize`
  protocols   logs of one Streamlet, Jolteon, Toychain or proof-of-stake Nakamoto run;
              tables of id,parent; Bitcoin headers

Example:
  finality-audit audit data/surround-fork
  finality-audit audit dump/ --format json -o report.json --fail-on slashable,incomplete"
)]
pub(super) struct Arguments {
    /// Files and folders, or - for standard input
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    fail_on: FailOn,
    /// Report only these validators: keys or indices, one on each line or in a table
    #[arg(long, value_name = "FILE")]
    only: Option<PathBuf>,
    /// Write signed evidence here, as JSON that a node's pool routes accept
    #[arg(long, value_name = "DIR")]
    export_slashings: Option<PathBuf>,
    #[command(flatten)]
    dump: DumpOptions,
    #[command(flatten)]
    chains: ChainOptions,
}

pub(super) fn run(arguments: &Arguments) -> Result<Exit> {
    let Arguments {
        inputs,
        output,
        fail_on,
        only,
        export_slashings,
        dump,
        chains,
    } = arguments;
    output.check(Audited::FORMATS, &[inputs, only.as_slice()].concat())?;
    let only = only.as_deref().map(KeyList::read).transpose()?;
    let audited = library::audit(
        inputs,
        &dump.settings()?,
        &chains.options(),
        export_slashings.as_deref(),
        only.as_ref(),
    )?;
    output.show(&audited)?;
    Ok(fail_on.exit(&audited.outline()))
}
