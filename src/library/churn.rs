//! `churn`, and its witnesses.

use std::path::{Path, PathBuf};

use crate::audit::churn::{self, Projection, Question};
use crate::audit::{AuditedDump, Settings};
use crate::base::error::{Error, Result};
use crate::base::output::{create_empty_folder, keep_outside};
use crate::base::source;
use crate::ethereum::network::Network;
use crate::model::{Notes, Pointer, Stake};
use crate::report::churn::{Forecast, Observed, Witnessed};
use crate::simulate::witness::Witness;

/// Where the stake at the split comes from.
pub(crate) enum Basis<'a> {
    /// By default, with a validator for each 32 ETH.
    Given {
        total: Stake,
        validators: Option<u64>,
        network: &'a Network,
    },
    Dump {
        inputs: &'a [PathBuf],
        settings: &'a Settings,
        references: &'a [Pointer],
    },
}

/// With `witnesses`, a simulated fork for each policy is written to that folder.
pub(crate) fn churn(
    basis: Basis,
    question: &Question,
    witnesses: Option<&Path>,
) -> Result<Forecast> {
    question.check()?;
    let mut notes = Notes::default();
    let (projection, observed) = match basis {
        Basis::Given {
            total,
            validators,
            network,
        } => {
            let set = churn::given_set(total, validators)?;
            (
                Projection::of(question, set, network, None, &mut notes),
                None,
            )
        }
        Basis::Dump {
            inputs,
            settings,
            references,
        } => {
            witnesses
                .iter()
                .try_for_each(|folder| keep_outside(folder, inputs))?;
            let audited = AuditedDump::of(&source::list(inputs)?, settings)?;
            let observation = churn::observe(&audited, references, &mut notes)?;
            let (set, network) = (observation.set, &audited.dump.network);
            let projection = Projection::of(question, set, network, Some(&observation), &mut notes);
            (projection, Some(Observed::of(&audited, observation)))
        }
    };
    let mut forecast = Forecast::of(question, projection, observed, notes);
    if let Some(folder) = witnesses {
        witness(&mut forecast, folder, question.epochs)?;
    }
    Ok(forecast)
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
