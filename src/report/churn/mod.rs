//! The result of `churn`.

mod observed;
mod words;

use serde::Serialize;

pub(crate) use observed::Observed;

use crate::analysis::churn::Decay;
use crate::audit::churn::{CheckpointAge, Projection, Question};
use crate::base::words::Unit;
use crate::ethereum::churn::Limits;
use crate::ethereum::fork::Fork;
use crate::model::{Notes, Stake};

/// Stakes are in Gwei, but for those in `dump`.
#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct Forecast {
    format: u32,
    pub rules: Fork,
    pub total_stake: Stake,
    pub validators: u64,
    safety_decay: u64,
    pub weak_subjectivity_period: u64,
    #[serde(skip)]
    withdrawal_delay: u64,
    checkpoint: Option<CheckpointAge>,
    epoch_seconds: f64,
    #[serde(skip)]
    pub unit: Unit,
    limits: Limits,
    epochs: u64,
    pub policies: Vec<Curve>,
    pub dump: Option<Observed>,
    #[serde(flatten)]
    pub notes: Notes,
}

#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct Curve {
    pub exit_per_epoch: Stake,
    pub activation_per_epoch: Stake,
    pub zero_epoch: Option<u64>,
    pub epochs_within_decay: Option<u64>,
    pub witness: Option<Witnessed>,
    curve: Vec<Point>,
    #[serde(skip)]
    pub decay: Decay,
}

#[derive(Serialize, schemars::JsonSchema)]
struct Point {
    epoch: u64,
    bound: Stake,
    bound_eth: String,
    share: f64,
}

/// A witness, and what auditing it found.
#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct Witnessed {
    pub folder: String,
    pub epochs: u64,
    pub predicted_stake: Stake,
    pub culprits: usize,
    pub culprit_stake: Stake,
    pub validator_stake: Stake,
}

impl Forecast {
    pub(crate) fn of(
        question: &Question,
        projection: Projection,
        dump: Option<Observed>,
        notes: Notes,
    ) -> Self {
        let safety_decay = question.safety_decay;
        let Projection {
            rules,
            unit,
            period,
            checkpoint,
            set,
            limits,
            decays,
            epochs,
            step,
        } = projection;
        Self {
            format: 1,
            rules: rules.fork,
            total_stake: set.total,
            validators: set.validators,
            safety_decay,
            weak_subjectivity_period: period,
            withdrawal_delay: rules.parameters.min_validator_withdrawability_delay as u64,
            checkpoint,
            epoch_seconds: rules.parameters.epoch_seconds(),
            unit,
            limits,
            epochs,
            policies: Vec::from_iter(
                decays
                    .into_iter()
                    .map(|decay| Curve::of(decay, safety_decay, epochs, step)),
            ),
            dump,
            notes,
        }
    }
}

impl Curve {
    fn of(decay: Decay, safety_decay: u64, last: u64, step: u64) -> Self {
        let point = |epoch| {
            let bound = decay.bound(epoch);
            let share = (bound.0 * 1_000_000 / decay.total.0) as f64 / 1e6;
            Point {
                epoch,
                bound,
                bound_eth: bound.in_eth(),
                share,
            }
        };
        Self {
            exit_per_epoch: decay.policy.exit,
            activation_per_epoch: decay.policy.activation,
            zero_epoch: decay.zero_epoch(),
            epochs_within_decay: decay.last_epoch_within(safety_decay),
            witness: None,
            curve: (0..last)
                .step_by(step as usize)
                .chain([last])
                .map(point)
                .collect(),
            decay,
        }
    }
}
