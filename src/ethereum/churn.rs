//! The churn limits and the weak subjectivity period, as each fork's specification has them.

use serde::Serialize;

use super::fork::Fork;
use super::network::Network;
use super::parameters::Parameters;
use crate::model::{Height, Stake};

const ETH: u128 = Stake::GWEI_PER_ETH;
const MAX_DEPOSITS: u128 = 16;
/// Before Electra.
pub(crate) const MAX_EFFECTIVE_BALANCE: u128 = 32 * ETH;

/// One fork's formulas with one network's constants.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Rules {
    pub fork: Fork,
    pub parameters: Parameters,
}

/// The active validators. Neither number is 0.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ActiveSet {
    /// In Gwei.
    pub total: Stake,
    pub validators: u64,
}

/// Gwei in each epoch.
#[derive(Clone, Copy, Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Limits {
    pub exit: Stake,
    pub activation: Stake,
    pub consolidation: Stake,
}

fn whole_eth(gwei: u128) -> u128 {
    gwei - gwei % ETH
}

/// A config's zero divides nothing.
fn share(amount: u128, quotient: u128) -> u128 {
    amount.checked_div(quotient).unwrap_or(0)
}

impl ActiveSet {
    pub(crate) fn average(self) -> u128 {
        self.total.0 / u128::from(self.validators)
    }
}

impl Rules {
    /// Gloas's where `network` has it by `epoch`, and else Electra's, which Fulu kept.
    pub(crate) fn at(network: &Network, epoch: Height) -> Self {
        let fork = network.schedule.fork_at(epoch);
        Self {
            fork: fork
                .filter(|fork| *fork >= Fork::Gloas)
                .unwrap_or(Fork::Electra),
            parameters: network.parameters(),
        }
    }

    fn validator_churn(&self, set: ActiveSet) -> u128 {
        let config = &self.parameters;
        share(set.validators.into(), config.churn_limit_quotient)
            .max(config.min_per_epoch_churn_limit)
    }

    fn balance_churn(&self, total: Stake) -> u128 {
        let config = &self.parameters;
        let quotient = match self.fork >= Fork::Gloas {
            true => config.churn_limit_quotient_gloas,
            false => config.churn_limit_quotient,
        };
        whole_eth(share(total.0, quotient).max(config.min_per_epoch_churn_limit_electra))
    }

    /// Since Electra. Gloas lifts the cap.
    pub(super) fn exit_churn(&self, total: Stake) -> u128 {
        let churn = self.balance_churn(total);
        match self.fork >= Fork::Gloas {
            true => churn,
            false => churn.min(self.parameters.max_per_epoch_activation_exit_churn_limit),
        }
    }

    pub(crate) fn limits(&self, set: ActiveSet) -> Limits {
        let config = &self.parameters;
        let [exit, activation, consolidation] = if self.fork >= Fork::Gloas {
            let exit = self.exit_churn(set.total);
            let activation = exit.min(config.max_per_epoch_activation_churn_limit_gloas);
            let consolidation = share(set.total.0, config.consolidation_churn_limit_quotient);
            [exit, activation, whole_eth(consolidation)]
        } else if self.fork >= Fork::Electra {
            let each = self.exit_churn(set.total);
            [each, each, self.balance_churn(set.total) - each]
        } else {
            let leaving = self.validator_churn(set);
            let joining = match self.fork >= Fork::Deneb {
                true => leaving.min(config.max_per_epoch_activation_churn_limit),
                false => leaving,
            };
            // As in the period's formula: average validators leave, and full ones join.
            [
                leaving.saturating_mul(set.average()),
                joining * MAX_EFFECTIVE_BALANCE,
                0,
            ]
        }
        .map(|gwei| Stake(gwei.min(u64::MAX.into())));
        Limits {
            exit,
            activation,
            consolidation,
        }
    }

    /// `compute_weak_subjectivity_period`, with `decay` for `SAFETY_DECAY`.
    pub(crate) fn weak_subjectivity_period(&self, set: ActiveSet, decay: u64) -> u64 {
        let Limits {
            exit,
            activation,
            consolidation,
        } = self.limits(set);
        let decay = u128::from(decay);
        let by_churn = |delta: u128| share(decay * set.total.0, 2 * delta * 100);
        let epochs = if self.fork >= Fork::Gloas {
            by_churn(2 * exit.0 / 3 + activation.0 / 3 + consolidation.0)
        } else if self.fork >= Fork::Electra {
            by_churn(exit.0 + consolidation.0)
        } else {
            self.phase0_epochs(set, decay)
        };
        u64::try_from(self.parameters.min_validator_withdrawability_delay + epochs)
            .unwrap_or(u64::MAX)
    }

    fn phase0_epochs(&self, set: ActiveSet, decay: u128) -> u128 {
        let count = u128::from(set.validators);
        let deposits = MAX_DEPOSITS * self.parameters.slots_per_epoch;
        let (average, most) = (set.average() / ETH, MAX_EFFECTIVE_BALANCE / ETH);
        let (held, needed) = (average * (200 + 12 * decay), most * (200 + 3 * decay));
        if held > needed {
            let by_churn = share(
                count * (held - needed),
                600 * self.validator_churn(set) * (2 * average + most),
            );
            by_churn.max(share(count * (200 + 3 * decay), 600 * deposits))
        } else {
            // Full balances and no decay make this 0/0, and no epoch is within that decay.
            share(
                3 * count * decay * average,
                200 * deposits * (most - average),
            )
        }
    }
}
