//! `audit`.

use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};

use super::audited::{Audited, protocol_log};
use super::dump::DumpOptions;
use super::outcome::{Exit, FailOn};
use super::output::Output;
use super::tell;
use crate::audit::{AuditedDump, Settings};
use crate::base::error::{Error, Result};
use crate::base::output::{Format, create_folder, protect_inputs, write_file};
use crate::base::source;
use crate::model::note::ExportNote;
use crate::protocols;
use crate::render::{Render, json};
use crate::report::slashings;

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
              EIP-3076 slashing-protection exports; Xatu's tables
  summaries   files written by `summarize`
  protocols   one Streamlet, Jolteon, Toychain or proof-of-stake Nakamoto log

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
    /// Write signed evidence here, as JSON that a node's pool routes accept
    #[arg(long, value_name = "DIR")]
    export_slashings: Option<PathBuf>,
    #[command(flatten)]
    dump: DumpOptions,
}

pub(super) fn run(arguments: &Arguments) -> Result<Exit> {
    let Arguments {
        inputs,
        output,
        fail_on,
        export_slashings,
        dump,
    } = arguments;
    output.check(Format::value_variants(), inputs)?;
    let settings = Settings {
        keep_signed_pairs: export_slashings.is_some(),
        ..dump.settings()?
    };
    let sources = source::list(inputs)?;
    let audited = match (protocol_log(&sources)?, export_slashings) {
        (Some(log), Some(_)) => {
            return Err(Error::input(
                &log.name,
                "--export-slashings is for Ethereum, and this is another protocol's log",
            ));
        }
        (Some(log), None) => Audited::Protocol(protocols::audit(log)?.into()),
        (None, _) => {
            let audited = AuditedDump::of(&sources, &settings)?;
            let mut report = audited.report()?;
            if let Some(folder) = export_slashings {
                report.notes.extend(export(&audited, folder, inputs)?);
            }
            // Freeing millions of pieces takes longer than ending the process does.
            std::mem::forget(audited.findings);
            Audited::Gasper(report.into())
        }
    };
    output.write(|out, colour| audited.write(output.format, out, colour))?;
    if let (Audited::Gasper(report), Format::Csv | Format::Dot) = (&audited, output.format) {
        report.remarks().iter().for_each(|line| tell(line));
    }
    Ok(fail_on.exit(audited.outcome()))
}

/// Returns what to tell the user.
fn export(audited: &AuditedDump, folder: &Path, inputs: &[PathBuf]) -> Result<Vec<ExportNote>> {
    let export = slashings::export(
        &audited.findings,
        &audited.dump.validators,
        audited.dump.registry(),
    );
    let digits = export.attester.len().to_string().len().max(4);
    let attester = export.attester.iter().zip(1..).map(|(body, number)| {
        (
            folder.join(format!("slashing-{number:0digits$}.json")),
            body,
        )
    });
    let proposer = export
        .proposer
        .iter()
        .map(|(name, body)| (folder.join("proposers").join(format!("{name}.json")), body));
    let files: Vec<_> = attester.chain(proposer).collect();
    files
        .iter()
        .try_for_each(|(path, _)| protect_inputs(path, inputs))?;
    create_folder(folder)?;
    if !export.proposer.is_empty() {
        create_folder(&folder.join("proposers"))?;
    }
    for (path, body) in files {
        write_file(&path, |out| json::write(body, out))?;
    }
    let written = ExportNote::SlashingsExported {
        attester: export.attester.len(),
        proposer: export.proposer.len(),
        folder: folder.display().to_string(),
    };
    Ok([written].into_iter().chain(export.remarks).collect())
}
