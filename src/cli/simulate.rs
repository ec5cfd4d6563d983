//! `simulate`.

use std::path::PathBuf;

use clap::{Args, ValueEnum};

use super::outcome::Exit;
use super::tell;
use crate::simulate::{self, Scenario};
use crate::support::error::Result;

#[derive(Clone, Copy, Debug, ValueEnum)]
enum Name {
    /// Every epoch finalizes
    Healthy,
    /// Over a third goes offline, and comes back
    Stall,
    /// A third votes on two branches at once
    DoubleFork,
    /// A third finalizes one branch and then moves to another
    SurroundFork,
    /// Exits let a fork get by with less than a third slashable
    ChurnEscape,
    /// A partition leaks until both sides finalize, with no one slashable
    LeakFork,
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
    /// How many validators [default: 24]
    #[arg(long, value_name = "N")]
    validators: Option<u64>,
    /// How many epochs [default: 10]
    #[arg(long, value_name = "N")]
    epochs: Option<u64>,
    /// The same seed gives the same files
    #[arg(long, value_name = "N", default_value_t = 1)]
    seed: u64,
}

pub(super) fn run(arguments: &Arguments) -> Result<Exit> {
    let scenario = match arguments.scenario {
        Name::Healthy => Scenario::Healthy,
        Name::Stall => Scenario::Stall,
        Name::DoubleFork => Scenario::DoubleFork,
        Name::SurroundFork => Scenario::SurroundFork,
        Name::ChurnEscape => Scenario::ChurnEscape,
        Name::LeakFork => Scenario::LeakFork,
    };
    let (validators, epochs) = (
        arguments.validators.unwrap_or(24),
        arguments.epochs.unwrap_or(10),
    );
    simulate::simulate(scenario, validators, epochs, arguments.seed)?.write(&arguments.out)?;
    tell(&format!(
        "Wrote a simulated dump. Next: finality-audit audit {}",
        arguments.out.display()
    ));
    Ok(Exit::Done)
}
