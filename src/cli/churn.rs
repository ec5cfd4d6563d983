//! `churn`.

use std::path::PathBuf;

use clap::Args;

use super::dump::DumpOptions;
use super::outcome::Exit;
use super::output::Output;
use super::values::{Totals, percent, positive, rate, totals, whole};

use crate::base::error::Result;
use crate::ethereum::fork::Fork;
use crate::library::Churn;
use crate::model::{Pointer, Stake};
use crate::render::Render;
use crate::report::churn::Forecast;
use crate::report::sweep::ChurnSweep;

/// Tell how fast exits and activations wear away the stake that a fork is sure to make slashable
#[derive(Args, Debug)]
#[command(after_help = "Example:
  finality-audit churn --rules electra --total-stake 33554432
  finality-audit churn --total-stake 33554432 --exit-per-epoch 256,1024 --format html -o sweep.html
  finality-audit churn --total-stake 20000000,40000000 --rules electra,gloas
  finality-audit churn data/churn-escape --reference G:0")]
#[command(group = clap::ArgGroup::new("stake").required(true).args(["total_stake", "inputs"]))]
pub(super) struct Arguments {
    /// Files and folders of a dump to take the stake from
    #[arg(value_name = "DUMP")]
    inputs: Vec<PathBuf>,
    /// Whose churn limits apply; several give a row each [default: gloas where the network has it, else electra]
    #[arg(
        long,
        value_enum,
        ignore_case = true,
        value_delimiter = ',',
        value_name = "FORK,..."
    )]
    rules: Vec<Fork>,
    /// Tell whether a checkpoint of this epoch is within the weak subjectivity period [default: the dump's last finalized]
    #[arg(long, value_name = "EPOCH", allow_negative_numbers = true, value_parser = whole)]
    checkpoint: Option<u64>,
    /// The present epoch [default: a built-in network's clock, else the dump's last]
    #[arg(long, value_name = "EPOCH", allow_negative_numbers = true, value_parser = whole)]
    now: Option<u64>,
    /// The active stake at the split; several give a row each
    #[arg(long, value_name = "ETH,...", conflicts_with = "inputs", allow_negative_numbers = true, value_parser = totals)]
    total_stake: Vec<Totals>,
    /// How many validators hold it [default: one for each 32 ETH]
    #[arg(long, value_name = "N", conflicts_with = "inputs", allow_negative_numbers = true, value_parser = positive)]
    validators: Option<u64>,
    /// The loss, in whole percent of the stake, that the weak subjectivity period tolerates
    #[arg(long, value_name = "PERCENT", default_value_t = 10, allow_hyphen_values = true, value_parser = percent)]
    safety_decay: u64,
    /// How far to follow the curve, and when the witness forks [default: to zero, and at the safety decay]
    #[arg(long, value_name = "N", allow_negative_numbers = true, value_parser = whole)]
    epochs: Option<u64>,
    /// Try these exit rates in place of the rules' own; the other limits stay
    #[arg(long, value_name = "ETH,...", value_delimiter = ',', allow_hyphen_values = true, value_parser = rate)]
    exit_per_epoch: Vec<Stake>,
    /// Try these activation rates, each with each exit rate
    #[arg(long, value_name = "ETH,...", value_delimiter = ',', allow_hyphen_values = true, value_parser = rate)]
    activation_per_epoch: Vec<Stake>,
    /// Consolidation adds to both of those rates [default: the rules' own]
    #[arg(long, value_name = "ETH", allow_hyphen_values = true, value_parser = rate)]
    consolidation_per_epoch: Option<Stake>,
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
    let question = Churn {
        dump: arguments.dump.audit(inputs)?,
        totals: arguments.total_stake.concat(),
        validators: arguments.validators,
        rules: arguments
            .rules
            .iter()
            .map(|fork| fork.name().into())
            .collect(),
        safety_decay: arguments.safety_decay,
        epochs: arguments.epochs,
        exits: arguments.exit_per_epoch.clone(),
        activations: arguments.activation_per_epoch.clone(),
        consolidation: arguments.consolidation_per_epoch,
        references: arguments.reference.clone(),
        checkpoint: arguments.checkpoint,
        now: arguments.now,
        witness: arguments.witness.clone(),
    };
    match &question.sweep()?[..] {
        [only] => output.show(&only.0)?,
        all => output.show(&ChurnSweep::of(&Vec::from_iter(
            all.iter().map(|found| &found.0),
        )))?,
    }
    Ok(Exit::Done)
}
