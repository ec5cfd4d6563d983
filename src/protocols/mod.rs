//! Streamlet, Jolteon, Toychain and proof-of-stake Nakamoto consensus, on one reader, one block
//! tree, one replay loop and one report.
//!
//! Each protocol's folder has `model.rs` (its lines), `rules.rs` (its steps, under the
//! specification's names), `audit.rs` and `simulate.rs`.

mod bft;
mod chains;
mod evidence;
mod format;
mod jolteon;
mod ledgers;
mod network;
mod pos_nsb;
mod protocol;
mod replay;
mod report;
pub(crate) mod settlement;
pub(crate) mod simulation;
mod streamlet;
mod toychain;
mod tree;

use std::io;
use std::path::Path;

use crate::base::error::Result;
use crate::base::output;
use crate::base::source::Source;
use format::Reader;
pub(crate) use format::is_log;
pub(crate) use protocol::Protocol;
pub(crate) use report::{Audit, Verification};
use simulation::{Settings, Stage};

/// Audits a log of whichever protocol its header names.
pub(crate) fn audit(source: &Source) -> Result<Audit> {
    let reader = Reader::open(source)?;
    Ok(match reader.protocol {
        Protocol::Streamlet => streamlet::audit(reader.log()?),
        Protocol::Jolteon => jolteon::audit(reader.log()?),
        Protocol::Toychain => toychain::audit(reader.log()?),
        Protocol::PosNsb => pos_nsb::audit(reader.log()?),
    })
}

/// Replays a trace up to its first illegal step.
pub(crate) fn verify(source: &Source) -> Result<Verification> {
    let reader = Reader::open(source)?;
    match reader.protocol {
        Protocol::Streamlet => replay::replay::<streamlet::State>(reader.trace()?),
        Protocol::Jolteon => replay::replay::<jolteon::State>(reader.trace()?),
        Protocol::Toychain => replay::replay::<toychain::State>(reader.trace()?),
        Protocol::PosNsb => replay::replay::<pos_nsb::State>(reader.trace()?),
    }
}

/// Whether a file is a protocol trace: its first line that is no declaration is an action.
pub(crate) fn is_trace(source: &Source) -> bool {
    Reader::open(source).is_ok_and(Reader::starts_with_action)
}

/// Writes `log.jsonl` and `trace.jsonl` into `folder`, which exists. False if the run left the
/// formal model, so that the trace stops early.
pub(crate) fn simulate(protocol: Protocol, settings: &Settings, folder: &Path) -> Result<bool> {
    settings.check(protocol)?;
    let run = match protocol {
        Protocol::Streamlet => streamlet::simulate,
        Protocol::Jolteon => jolteon::simulate,
        Protocol::Toychain => toychain::simulate,
        Protocol::PosNsb => pos_nsb::simulate,
    };
    let mut is_whole = true;
    output::write_file(&folder.join("log.jsonl"), |log| {
        let written = output::write_file(&folder.join("trace.jsonl"), |trace| {
            run(settings, Stage::new(protocol, settings.seed, log, trace))
                .map(|whole| is_whole = whole)
        });
        written.map_err(io::Error::other)
    })?;
    Ok(is_whole)
}
