//! `churn`.

use std::path::{Path, PathBuf};

use super::builder::Audit;
use super::result::result;
use crate::audit::churn::{self, Projection, Question};
use crate::audit::{AuditedDump, Settings};
use crate::base::error::{Error, Result};
use crate::base::output::{create_empty_folder, keep_outside};
use crate::base::source;
use crate::ethereum::fork::Fork;
use crate::model::{Height, Notes, Pointer, Stake};
use crate::report::churn::{self as report, Observed, Witnessed};
use crate::report::sweep::check_sweep;
use crate::simulate::witness::Witness;

/// How fast exits and activations wear away the stake that a fork is sure to make slashable.
/// Stakes and rates are in Gwei.
#[derive(Clone, Debug)]
#[must_use]
pub struct Churn {
    /// With `totals`, only its network counts.
    pub(crate) dump: Audit,
    pub(crate) totals: Vec<Stake>,
    pub(crate) validators: Option<u64>,
    pub(crate) rules: Vec<String>,
    pub(crate) safety_decay: u64,
    pub(crate) epochs: Option<u64>,
    pub(crate) exits: Vec<Stake>,
    pub(crate) activations: Vec<Stake>,
    pub(crate) consolidation: Option<Stake>,
    pub(crate) references: Vec<Pointer>,
    pub(crate) checkpoint: Option<u64>,
    pub(crate) now: Option<u64>,
    pub(crate) witness: Option<PathBuf>,
}

impl Churn {
    /// Takes the stake, and the churn that really was, from the dump that `dump` reads.
    pub fn of_dump(dump: Audit) -> Self {
        Self {
            dump,
            totals: Vec::new(),
            validators: None,
            rules: Vec::new(),
            safety_decay: 10,
            epochs: None,
            exits: Vec::new(),
            activations: Vec::new(),
            consolidation: None,
            references: Vec::new(),
            checkpoint: None,
            now: None,
            witness: None,
        }
    }

    /// For mainnet with this much active stake, and a validator for each 32 ETH. Several totals make a [`Self::sweep`].
    pub fn of_stake(totals: impl IntoIterator<Item = u64>) -> Self {
        let totals = totals.into_iter().map(Stake::from).collect();
        Self {
            totals,
            ..Self::of_dump(Audit::new())
        }
    }

    /// Adds a fork whose limits apply, such as `electra`. Several make a [`Self::sweep`].
    pub fn rules(mut self, fork: &str) -> Self {
        self.rules.push(fork.into());
        self
    }

    /// Adds an exit rate to try in place of the rules' own. Each makes a policy with each activation rate.
    pub fn exit_per_epoch(mut self, gwei: u64) -> Self {
        self.exits.push(gwei.into());
        self
    }

    /// Adds an activation rate to try in place of the rules' own.
    pub fn activation_per_epoch(mut self, gwei: u64) -> Self {
        self.activations.push(gwei.into());
        self
    }

    /// Replaces the rules' rate of consolidation, which counts as both exit and activation.
    pub fn consolidation_per_epoch(self, gwei: u64) -> Self {
        Self {
            consolidation: Some(gwei.into()),
            ..self
        }
    }

    /// The loss, in whole percent of the stake, that the weak subjectivity period tolerates: 10 by default.
    pub fn safety_decay(self, percent: u8) -> Self {
        Self {
            safety_decay: percent.into(),
            ..self
        }
    }

    /// Follows each policy's bound.
    ///
    /// # Errors
    /// If the dump cannot be read, if a value is out of range, or if this is a sweep.
    pub fn run(&self) -> Result<Forecast> {
        let several = || Error::usage("several stakes or rules make a sweep; call `sweep`");
        (!self.is_sweep())
            .then(|| self.sweep())
            .ok_or_else(several)??
            .pop()
            .ok_or_else(several)
    }

    /// A forecast for each total with each of the rules.
    ///
    /// # Errors
    /// As [`Self::run`], or if there are more than 64 combinations.
    pub fn sweep(&self) -> Result<Vec<Forecast>> {
        let questions = self.questions()?;
        let mut forecasts = Vec::new();
        if self.totals.is_empty() {
            self.witness
                .iter()
                .try_for_each(|folder| keep_outside(folder, self.dump.inputs()))?;
            let audited = self.dump.examine()?;
            for question in &questions {
                let (mut notes, network) = (Notes::default(), &audited.dump.network);
                let seen = churn::observe(&audited, &self.references, &mut notes)?;
                let projection =
                    Projection::of(question, seen.set, network, Some(&seen), &mut notes);
                let observed = Some(Observed::of(&audited, seen));
                forecasts.push(report::Forecast::of(question, projection, observed, notes));
            }
        }
        let network = self.dump.settings()?.input.network.unwrap_or_default();
        for total in &self.totals {
            let set = churn::given_set(*total, self.validators)?;
            for question in &questions {
                let mut notes = Notes::default();
                let projection = Projection::of(question, set, &network, None, &mut notes);
                forecasts.push(report::Forecast::of(question, projection, None, notes));
            }
        }
        if let Some(folder) = &self.witness {
            witness(&mut forecasts[0], folder, self.epochs)?;
        }
        Ok(forecasts.into_iter().map(Forecast).collect())
    }

    fn is_sweep(&self) -> bool {
        self.totals.len() > 1 || self.rules.len() > 1
    }

    fn questions(&self) -> Result<Vec<Question<'_>>> {
        check_sweep(self.totals.len().max(1) * self.rules.len().max(1))?;
        if self.is_sweep() && self.witness.is_some() {
            return Err(Error::usage(
                "--witness is for one --total-stake and one of --rules",
            ));
        }
        if self.totals.contains(&Stake::ZERO) || self.safety_decay > 100 {
            return Err(Error::usage(
                "the stake must be above 0, and the safety decay at most 100%",
            ));
        }
        let named = |name: &String| {
            Fork::named(name)
                .map(Some)
                .ok_or_else(|| Error::usage(format!("no fork is named `{name}`")))
        };
        let rules = self
            .rules
            .iter()
            .map(named)
            .chain(self.rules.is_empty().then_some(Ok(None)));
        let questions = rules.map(|rules| {
            let question = Question {
                rules: rules?,
                checkpoint: self.checkpoint.map(Height),
                now: self.now.map(Height),
                safety_decay: self.safety_decay,
                epochs: self.epochs,
                exits: &self.exits,
                activations: &self.activations,
                consolidation: self.consolidation,
            };
            question.check().map(|()| question)
        });
        questions.collect()
    }
}

result! {
    /// The slashable bound over time, for each policy of a [`Churn`]. Stakes are in Gwei.
    Forecast(report::Forecast) with notes
}

/// A rate of exits with a rate of activations, and how long the bound lasts under them.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Policy {
    /// In Gwei, with consolidation.
    pub exit_per_epoch: u128,
    /// In Gwei, with consolidation.
    pub activation_per_epoch: u128,
    /// For how many epochs the bound stays within the safety decay. `None` is for ever.
    pub epochs_within_decay: Option<u64>,
    /// After how many epochs a fork may have no culprit. `None` is never.
    pub zero_epoch: Option<u64>,
}

impl Forecast {
    /// The name of the fork whose limits applied.
    pub fn rules(&self) -> &'static str {
        self.0.rules.name()
    }

    /// The active stake at the split.
    pub fn total_stake(&self) -> u128 {
        self.0.total_stake.0
    }

    /// In epochs, by the rules' own limits.
    pub fn weak_subjectivity_period(&self) -> u64 {
        self.0.weak_subjectivity_period
    }

    /// Each exit rate with each activation rate.
    pub fn policies(&self) -> impl Iterator<Item = Policy> {
        self.0.policies.iter().map(|policy| Policy {
            exit_per_epoch: policy.exit_per_epoch.0,
            activation_per_epoch: policy.activation_per_epoch.0,
            epochs_within_decay: policy.epochs_within_decay,
            zero_epoch: policy.zero_epoch,
        })
    }
}

/// Writes a witness for each policy, and audits what was written.
fn witness(forecast: &mut report::Forecast, folder: &Path, epochs: Option<u64>) -> Result<()> {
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
