//! `churn`.

use std::path::{Path, PathBuf};

use clap::Args;

use super::dump::DumpOptions;
use super::outcome::Exit;
use super::output::Output;
use crate::audit::{AuditedDump, Settings};
use crate::base::error::{Error, Result};
use crate::base::output::{create_empty_folder, keep_outside};
use crate::base::{limits, number, source, words};
use crate::ethereum::churn::{ActiveSet, MAX_EFFECTIVE_BALANCE, Rules};
use crate::model::note::ChurnNote;
use crate::model::{Checkpoint, Notes, Stake};
use crate::render::Render;
use crate::report::churn::{Forecast, Observed, Question, Witnessed};
use crate::simulate::witness::Witness;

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
    /// Whose churn limits apply
    #[arg(long, value_enum, ignore_case = true, default_value_t = Rules::Electra)]
    rules: Rules,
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
    reference: Vec<Checkpoint>,
    /// Write a simulated dump in which this churn finalizes a fork, to a new or empty folder
    #[arg(long, value_name = "DIR")]
    witness: Option<PathBuf>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    dump: DumpOptions,
}

pub(super) fn whole(text: &str) -> Result<u64, String> {
    Ok(number::decimal(text, 0)?)
}

/// Thousands may be set apart, since this is no list.
fn ungrouped(text: &str) -> String {
    let digits = text.replace(',', "");
    if words::grouped(&digits) == text {
        digits
    } else {
        text.into()
    }
}

fn positive(text: &str) -> Result<u64, String> {
    Some(whole(&ungrouped(text))?)
        .filter(|number| *number > 0)
        .ok_or("it must be more than 0".into())
}

fn total(text: &str) -> Result<Stake, String> {
    let gwei = Some(number::decimal(&ungrouped(text), 9)?).filter(|gwei| *gwei > 0);
    gwei.map(Stake::from).ok_or("it must be more than 0".into())
}

fn rate(text: &str) -> Result<Stake, String> {
    if text.len() == 3 && text.starts_with('0') && !text.contains('.') {
        return Err("commas part the rates of a sweep; write 1024, not 1,024".into());
    }
    Ok(number::decimal(text.trim(), 9)?.into())
}

fn percent(text: &str) -> Result<u64, String> {
    let percent = Some(whole(text.trim_end_matches('%'))?).filter(|percent| *percent <= 100);
    percent.ok_or(format!(
        "{text} is more than all the stake; a share is at most 100%"
    ))
}

pub(super) fn run(arguments: &Arguments) -> Result<Exit> {
    let Arguments { inputs, output, .. } = arguments;
    output.check(Forecast::FORMATS, inputs)?;
    let (exits, activations) = (&arguments.exit_per_epoch, &arguments.activation_per_epoch);
    let policies = exits.len().max(1) * activations.len().max(1);
    if policies > limits::POLICIES {
        return Err(Error::usage(format!(
            "these rates make {policies} policies, and the limit is {}; try fewer at a time",
            limits::POLICIES
        )));
    }
    let mut notes = Notes::default();
    let (set, observed) = match arguments.total_stake {
        Some(total) => {
            let full = (total.0 / MAX_EFFECTIVE_BALANCE).max(1) as u64;
            let validators = arguments.validators.unwrap_or(full);
            if !total.looks_like_gwei(validators as usize) && validators > 1 {
                return Err(Error::usage(format!(
                    "--validators {validators} would each hold less than 1 ETH of --total-stake {}",
                    total.in_eth()
                )));
            }
            (ActiveSet { total, validators }, None)
        }
        None => observe(arguments, &mut notes).map(|(set, observed)| (set, Some(observed)))?,
    };
    let question = Question {
        rules: arguments.rules,
        set,
        safety_decay: arguments.safety_decay,
        epochs: arguments.epochs,
        exits,
        activations,
    };
    let mut forecast = Forecast::of(&question, notes);
    forecast.dump = observed;
    if let Some(folder) = &arguments.witness {
        keep_outside(folder, inputs)?;
        witness(&mut forecast, folder, arguments.epochs)?;
    }
    output.show(&forecast)?;
    Ok(Exit::Done)
}

fn observe(arguments: &Arguments, notes: &mut Notes) -> Result<(ActiveSet, Observed)> {
    let audited = AuditedDump::of(
        &source::list(&arguments.inputs)?,
        &arguments.dump.settings()?,
    )?;
    let latest = audited.latest_set()?;
    let in_gwei = latest.total.looks_like_gwei(latest.validators);
    if !in_gwei {
        notes.add(ChurnNote::StakesTakenAsEth);
    }
    let references = arguments
        .reference
        .iter()
        .map(|at| audited.locate("--reference", at));
    let references = references.collect::<Result<Vec<_>>>()?;
    let mut observed = Observed::new(latest.checkpoint, latest.height, in_gwei);
    match audited
        .findings
        .finality
        .as_ref()
        .zip(audited.dump.stakes.as_ref())
    {
        Some((finality, book)) => {
            notes.extend(audited.findings.notes.lacks().cloned());
            observed.measure(finality, book, &references, notes);
        }
        None => notes.add(ChurnNote::ChurnNotShown),
    }
    let scale = if in_gwei { 1 } else { Stake::GWEI_PER_ETH };
    let set = ActiveSet {
        total: Stake(latest.total.0 * scale),
        validators: latest.validators as u64,
    };
    Ok((set, observed))
}

/// Writes a witness for each policy, and audits what was written.
fn witness(forecast: &mut Forecast, folder: &Path, epochs: Option<u64>) -> Result<()> {
    let is_sweep = forecast.policies.len() > 1;
    if is_sweep {
        create_empty_folder(folder)?;
    }
    for (policy, number) in forecast.policies.iter_mut().zip(1..) {
        let wanted = epochs
            .or(policy.epochs_within_decay)
            .or(policy.zero_epoch)
            .unwrap_or(1);
        let witness = Witness {
            total: forecast.total_stake,
            validators: forecast.validators,
            exit: policy.exit_per_epoch,
            activation: policy.activation_per_epoch,
            epochs: wanted.min(policy.zero_epoch.unwrap_or(wanted)),
        };
        let folder = if is_sweep {
            folder.join(format!("policy-{number:02}"))
        } else {
            folder.to_owned()
        };
        witness.tables()?.write(&folder)?;
        let audited = AuditedDump::of(
            &source::list(std::slice::from_ref(&folder))?,
            &Settings::default(),
        )?;
        let fork = audited.finality()?.0.forks.first();
        let fork =
            fork.ok_or_else(|| Error::input(folder.display(), "the witness shows no fork"))?;
        policy.witness = Some(Witnessed {
            folder: folder.display().to_string(),
            epochs: witness.epochs,
            predicted_stake: policy.decay.bound(witness.epochs),
            culprits: fork.culprits.len(),
            culprit_stake: fork.culprit_stake,
            validator_stake: witness.validator_size(),
        });
    }
    Ok(())
}
