//! Mainnet's churn limits and weak subjectivity period, as each fork's specification has them.

use serde::Serialize;

use crate::model::Stake;

const ETH: u128 = Stake::GWEI_PER_ETH;
const MIN_VALIDATOR_WITHDRAWABILITY_DELAY: u128 = 256;
const MIN_PER_EPOCH_CHURN_LIMIT: u128 = 4;
const CHURN_LIMIT_QUOTIENT: u128 = 65_536;
const CHURN_LIMIT_QUOTIENT_GLOAS: u128 = 32_768;
const CONSOLIDATION_CHURN_LIMIT_QUOTIENT: u128 = 65_536;
const MIN_PER_EPOCH_CHURN_LIMIT_ELECTRA: u128 = 128 * ETH;
/// For activations and exits in Electra, and for activations in Gloas.
const MAX_PER_EPOCH_CHURN_LIMIT: u128 = 256 * ETH;
/// `MAX_DEPOSITS * SLOTS_PER_EPOCH`.
const DEPOSITS_PER_EPOCH: u128 = 16 * 32;
/// Before Electra.
pub(crate) const MAX_EFFECTIVE_BALANCE: u128 = 32 * ETH;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Rules {
    /// Churn is counted in validators
    Phase0,
    /// Churn is counted in ETH; Fulu keeps this
    Electra,
    /// Exits, activations and consolidations have their own limits
    Gloas,
}

/// The active validators. Neither number is 0.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ActiveSet {
    /// In Gwei.
    pub total: Stake,
    pub validators: u64,
}

/// Gwei in each epoch.
#[derive(Clone, Copy, Debug, Serialize)]
pub(crate) struct Limits {
    pub exit: Stake,
    pub activation: Stake,
    pub consolidation: Stake,
}

fn whole_eth(gwei: u128) -> u128 {
    gwei - gwei % ETH
}

fn balance_churn(total: Stake, quotient: u128) -> u128 {
    whole_eth((total.0 / quotient).max(MIN_PER_EPOCH_CHURN_LIMIT_ELECTRA))
}

/// Electra's `get_activation_exit_churn_limit`.
pub(super) fn activation_exit_churn(total: Stake) -> u128 {
    balance_churn(total, CHURN_LIMIT_QUOTIENT).min(MAX_PER_EPOCH_CHURN_LIMIT)
}

impl ActiveSet {
    fn validator_churn(self) -> u128 {
        (u128::from(self.validators) / CHURN_LIMIT_QUOTIENT).max(MIN_PER_EPOCH_CHURN_LIMIT)
    }

    pub(crate) fn average(self) -> u128 {
        self.total.0 / u128::from(self.validators)
    }
}

impl Rules {
    pub(crate) fn title(self) -> &'static str {
        match self {
            Self::Phase0 => "Phase 0",
            Self::Electra => "Electra",
            Self::Gloas => "Gloas",
        }
    }

    pub(crate) fn limits(self, set: ActiveSet) -> Limits {
        let [exit, activation, consolidation] = match self {
            // As in the period's formula: average validators leave, and full ones join.
            Self::Phase0 => [set.average(), MAX_EFFECTIVE_BALANCE, 0]
                .map(|balance| balance * set.validator_churn()),
            Self::Electra => {
                let each = activation_exit_churn(set.total);
                [
                    each,
                    each,
                    balance_churn(set.total, CHURN_LIMIT_QUOTIENT) - each,
                ]
            }
            Self::Gloas => {
                let churn = balance_churn(set.total, CHURN_LIMIT_QUOTIENT_GLOAS);
                let consolidation = whole_eth(set.total.0 / CONSOLIDATION_CHURN_LIMIT_QUOTIENT);
                [churn, churn.min(MAX_PER_EPOCH_CHURN_LIMIT), consolidation]
            }
        }
        .map(Stake);
        Limits {
            exit,
            activation,
            consolidation,
        }
    }

    /// `compute_weak_subjectivity_period`, with `decay` for `SAFETY_DECAY`.
    pub(crate) fn weak_subjectivity_period(self, set: ActiveSet, decay: u64) -> u64 {
        let Limits {
            exit,
            activation,
            consolidation,
        } = self.limits(set);
        let decay = u128::from(decay);
        let by_churn = |delta: u128| decay * set.total.0 / (2 * delta * 100);
        let epochs = match self {
            Self::Phase0 => phase0_epochs(set, decay),
            Self::Electra => by_churn(exit.0 + consolidation.0),
            Self::Gloas => by_churn(2 * exit.0 / 3 + activation.0 / 3 + consolidation.0),
        };
        u64::try_from(MIN_VALIDATOR_WITHDRAWABILITY_DELAY + epochs).unwrap_or(u64::MAX)
    }
}

fn phase0_epochs(set: ActiveSet, decay: u128) -> u128 {
    let count = u128::from(set.validators);
    let (average, most) = (set.average() / ETH, MAX_EFFECTIVE_BALANCE / ETH);
    let (held, needed) = (average * (200 + 12 * decay), most * (200 + 3 * decay));
    if held > needed {
        let by_churn =
            count * (held - needed) / (600 * set.validator_churn() * (2 * average + most));
        by_churn.max(count * (200 + 3 * decay) / (600 * DEPOSITS_PER_EPOCH))
    } else {
        // Full balances and no decay make this 0/0, and no epoch is within that decay.
        let divisor = 200 * DEPOSITS_PER_EPOCH * (most - average);
        (3 * count * decay * average)
            .checked_div(divisor)
            .unwrap_or(0)
    }
}
