//! `churn`.

use std::path::PathBuf;

use clap::Args;

use super::dump::DumpOptions;
use super::outcome::Exit;
use super::output::Output;
use super::values::{percent, positive, rate, total, whole};
use crate::audit::churn::Question;
use crate::base::error::Result;
use crate::ethereum::fork::Fork;
use crate::library::churn::{Basis, churn};
use crate::model::{Height, Pointer, Stake};
use crate::render::Render;
use crate::report::churn::Forecast;

/// Tell how fast exits and activations wear away the stake that a fork is sure to make slashable
#[derive(Args, Debug)]
#[command(after_help = "Example:
  finality-audit churn --rules electra --total-stake 33554432
  finality-audit churn --total-stake 33554432 --exit-per-epoch 256,1024 --format html -o sweep.html
  finality-audit churn data/churn-escape --reference G:0")]
pub(super) struct Arguments {
    /// Files and folders of a dump to take the stake from
    #[arg(value_name = "DUMP", required_unless_present = "total_stake")]
    inputs: Vec<PathBuf>,
    /// Whose churn limits apply [default: gloas where the network has it, else electra]
    #[arg(long, value_enum, ignore_case = true, value_name = "FORK")]
    rules: Option<Fork>,
    /// Tell whether a checkpoint of this epoch is within the weak subjectivity period [default: the dump's last finalized]
    #[arg(long, value_name = "EPOCH", allow_negative_numbers = true, value_parser = whole)]
    checkpoint: Option<u64>,
    /// The present epoch [default: a built-in network's clock, else the dump's last]
    #[arg(long, value_name = "EPOCH", allow_negative_numbers = true, value_parser = whole)]
    now: Option<u64>,
    /// The active stake at the split
    #[arg(long, value_name = "ETH", conflicts_with = "inputs", allow_negative_numbers = true, value_parser = total)]
    total_stake: Option<Stake>,
    /// How many validators hold it [default: one for each 32 ETH]
    #[arg(long, value_name = "N", conflicts_with = "inputs", allow_negative_numbers = true, value_parser = positive)]
    validators: Option<u64>,
    /// The loss, in whole percent of the stake, that the weak subjectivity period tolerates
    #[arg(long, value_name = "PERCENT", default_value_t = 10, allow_hyphen_values = true, value_parser = percent)]
    safety_decay: u64,
    /// How far to follow the curve, and when the witness forks [default: to zero, and at the safety decay]
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = whole)]
    epochs: Option<u64>,
    /// Try these exit rates in place of the rules' own
    #[arg(long, value_name = "ETH,...", value_delimiter = ',', allow_hyphen_values = true, value_parser = rate)]
    exit_per_epoch: Vec<Stake>,
    /// Try these activation rates, each with each exit rate
    #[arg(long, value_name = "ETH,...", value_delimiter = ',', allow_hyphen_values = true, value_parser = rate)]
    activation_per_epoch: Vec<Stake>,
    /// Give the dump's bound from this checkpoint (repeatable) [default: where the branches part]
    #[arg(long, value_name = "ROOT:HEIGHT", conflicts_with = "total_stake")]
    reference: Vec<Pointer>,
    /// Write a simulated dump in which this churn finalizes a fork, to a new or empty folder
    #[arg(long, value_name = "DIR")]
    witness: Option<PathBuf>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    dump: DumpOptions,
}

pub(super) fn run(arguments: &Arguments) -> Result<Exit> {
    let Arguments { inputs, output, .. } = arguments;
    output.check(Forecast::FORMATS, inputs)?;
    let settings = arguments.dump.settings()?;
    let basis = match arguments.total_stake {
        Some(total) => Basis::Given {
            total,
            validators: arguments.validators,
            network: &settings.input.network.clone().unwrap_or_default(),
        },
        None => Basis::Dump {
            inputs,
            settings: &settings,
            references: &arguments.reference,
        },
    };
    let question = Question {
        rules: arguments.rules,
        checkpoint: arguments.checkpoint.map(Height),
        now: arguments.now.map(Height),
        safety_decay: arguments.safety_decay,
        epochs: arguments.epochs,
        exits: &arguments.exit_per_epoch,
        activations: &arguments.activation_per_epoch,
    };
    output.show(&churn(basis, &question, arguments.witness.as_deref())?)?;
    Ok(Exit::Done)
}
