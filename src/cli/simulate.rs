//! `simulate`, for the protocols.

use std::path::PathBuf;

use clap::Args;

use super::outcome::Exit;
use super::simulate_protocol::ProtocolOptions;
use crate::protocols::Protocol;
use crate::support::error::Result;

/// Writes a seeded, simulated run
#[derive(Args, Debug)]
#[command(after_help = "Example:\n  finality-audit simulate streamlet --fork --out run")]
pub(super) struct Simulate {
    scenario: Protocol,
    /// A new or empty folder
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The same seed gives the same files
    #[arg(long, default_value_t = 1, value_name = "N")]
    seed: u64,
    /// How many validators or nodes
    #[arg(long, visible_alias = "nodes", value_name = "N")]
    validators: Option<u64>,
    /// How many epochs, rounds or slots
    #[arg(long, visible_aliases = ["rounds", "slots"], value_name = "N")]
    epochs: Option<u64>,
    #[command(flatten)]
    protocol: ProtocolOptions,
}

impl Simulate {
    pub(super) fn run(self) -> Result<Exit> {
        self.protocol.run(
            self.scenario,
            &self.out,
            self.seed,
            self.validators,
            self.epochs,
        )
    }
}
