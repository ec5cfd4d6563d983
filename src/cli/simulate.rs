//! `simulate`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::outcome::Exit;
use super::simulate_protocol::ProtocolOptions;
use super::tell;
use crate::base::error::Result;
use crate::protocols::Protocol;
use crate::simulate::{self, Scenario};

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Name {
    /// Every epoch finalizes
    Healthy,
    /// Over a third goes offline, and comes back
    Stall,
    /// One client goes offline and another votes elsewhere, and it goes on
    OngoingStall,
    /// A third votes on two branches at once
    DoubleFork,
    /// A third finalizes one branch and then moves to another
    SurroundFork,
    /// Exits let a fork get by with less than a third slashable
    ChurnEscape,
    /// A partition leaks until both sides finalize, with no one slashable
    LeakFork,
    /// A Streamlet run, as a log and a trace
    Streamlet,
    /// A Jolteon run, likewise
    Jolteon,
    /// A Toychain run, likewise
    Toychain,
    /// A proof-of-stake Nakamoto run, likewise
    PosNsb,
}

/// Write a simulated dump to try the audit on
#[derive(Args, Debug)]
#[command(after_help = "Example:
  finality-audit simulate surround-fork --out demo")]
pub(super) struct Arguments {
    scenario: Name,
    /// A new or empty folder
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// How many validators or nodes [default: 24 validators, or 4 nodes]
    #[arg(long, visible_alias = "nodes", value_name = "N")]
    validators: Option<u64>,
    /// How many epochs, rounds or slots [default: 10 for Gasper, else 20]
    #[arg(long, visible_aliases = ["rounds", "slots"], value_name = "N")]
    epochs: Option<u64>,
    /// The same seed gives the same files
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
    #[command(flatten)]
    protocol: ProtocolOptions,
}

pub(super) fn run(arguments: &Arguments) -> Result<Exit> {
    let Arguments {
        out,
        seed,
        validators,
        epochs,
        ..
    } = arguments;
    let run_of = |protocol| {
        arguments
            .protocol
            .run(protocol, out, *seed, *validators, *epochs)
    };
    let scenario = match arguments.scenario {
        Name::Healthy => Scenario::Healthy,
        Name::Stall => Scenario::Stall,
        Name::OngoingStall => Scenario::OngoingStall,
        Name::DoubleFork => Scenario::DoubleFork,
        Name::SurroundFork => Scenario::SurroundFork,
        Name::ChurnEscape => Scenario::ChurnEscape,
        Name::LeakFork => Scenario::LeakFork,
        Name::Streamlet => return run_of(Protocol::Streamlet),
        Name::Jolteon => return run_of(Protocol::Jolteon),
        Name::Toychain => return run_of(Protocol::Toychain),
        Name::PosNsb => return run_of(Protocol::PosNsb),
    };
    simulate::simulate(
        scenario,
        validators.unwrap_or(24),
        epochs.unwrap_or(10),
        *seed,
    )?
    .write(out)?;
    tell(&format!(
        "Wrote a simulated dump. Next: finality-audit audit {}",
        out.display()
    ));
    Ok(Exit::Done)
}
