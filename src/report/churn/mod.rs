//! The result of `churn`.

mod observed;
mod words;

use serde::Serialize;

pub(crate) use observed::Observed;

use crate::analysis::churn::{Decay, Policy};
use crate::base::limits;
use crate::ethereum::churn::{ActiveSet, Limits, MAX_EFFECTIVE_BALANCE, Rules};
use crate::model::note::ChurnNote;
use crate::model::{Notes, Stake};

/// How far to draw curves that never reach zero.
const FLAT_EPOCHS: u64 = 100;

pub(crate) struct Question<'a> {
    pub rules: Rules,
    pub set: ActiveSet,
    pub safety_decay: u64,
    pub epochs: Option<u64>,
    /// Each is tried with each of `activations`. An empty list stands for the rules' own rate.
    pub exits: &'a [Stake],
    pub activations: &'a [Stake],
}

/// Stakes are in Gwei, but for those in `dump`.
#[derive(Serialize)]
pub(crate) struct Forecast {
    format: u32,
    rules: Rules,
    pub total_stake: Stake,
    pub validators: u64,
    safety_decay: u64,
    weak_subjectivity_period: u64,
    limits: Limits,
    epochs: u64,
    pub policies: Vec<Curve>,
    pub dump: Option<Observed>,
    #[serde(flatten)]
    pub notes: Notes,
}

#[derive(Serialize)]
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

#[derive(Serialize)]
struct Point {
    epoch: u64,
    bound: Stake,
    bound_eth: String,
    share: f64,
}

/// A witness, and what auditing it found.
#[derive(Serialize)]
pub(crate) struct Witnessed {
    pub folder: String,
    pub epochs: u64,
    pub predicted_stake: Stake,
    pub culprits: usize,
    pub culprit_stake: Stake,
    pub validator_stake: Stake,
}

impl Forecast {
    /// `notes` are those of the dump, if the stake is a dump's.
    pub(crate) fn of(question: &Question, mut notes: Notes) -> Self {
        let Question {
            rules,
            set,
            safety_decay,
            ..
        } = *question;
        let limits = rules.limits(set);
        let rates = |given: &[Stake], own: Stake| match given {
            [] => vec![own + limits.consolidation],
            given => given.to_vec(),
        };
        let mut decays = Vec::new();
        for exit in rates(question.exits, limits.exit) {
            let decay = |activation| Decay {
                total: set.total,
                policy: Policy { exit, activation },
            };
            decays.extend(
                rates(question.activations, limits.activation)
                    .into_iter()
                    .map(decay),
            );
        }
        let last_zero = decays.iter().filter_map(|decay| decay.zero_epoch()).max();
        let epochs = question.epochs.or(last_zero).unwrap_or(FLAT_EPOCHS);
        let step = epochs
            .div_ceil(limits::CURVE_POINTS / decays.len() as u64)
            .max(1);
        remark(question, limits, step, &mut notes);
        Self {
            format: 1,
            rules,
            total_stake: set.total,
            validators: set.validators,
            safety_decay,
            weak_subjectivity_period: rules.weak_subjectivity_period(set, safety_decay),
            limits,
            epochs,
            policies: Vec::from_iter(
                decays
                    .into_iter()
                    .map(|decay| Curve::of(decay, safety_decay, epochs, step)),
            ),
            dump: None,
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

fn remark(question: &Question, limits: Limits, step: u64, notes: &mut Notes) {
    notes.add(ChurnNote::WorstCase);
    let defaults = [question.exits, question.activations].map(<[_]>::is_empty);
    if defaults.contains(&true) && limits.consolidation > Stake::ZERO {
        notes.add(ChurnNote::ConsolidationCounted {
            rate: limits.consolidation,
        });
    }
    if defaults.contains(&false) {
        notes.add(ChurnNote::PeriodOfRules {
            rules: question.rules.title(),
        });
    }
    if question.rules == Rules::Phase0 {
        notes.add(ChurnNote::TopUpsLeftOut);
        if question.set.average() > MAX_EFFECTIVE_BALANCE {
            notes.add(ChurnNote::AverageAboveMaximum {
                average: Stake(question.set.average()),
            });
        }
    }
    if step > 1 {
        notes.add(ChurnNote::CurveThinned { step });
    }
}
