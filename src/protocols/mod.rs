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
mod run;
pub(crate) mod settlement;
pub(crate) mod simulation;
mod sources;
mod streamlet;
mod toychain;
mod tree;

use std::io;
use std::path::Path;

use crate::base::error::Result;
use crate::base::output;

pub(crate) use protocol::Protocol;
pub use protocol::Ties;

pub(crate) use report::{Audit, Verification};
pub(crate) use run::{Options, audit, verify};
use simulation::{Settings, Stage};
pub(crate) use sources::{Selection, logs_of_several_protocols};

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
