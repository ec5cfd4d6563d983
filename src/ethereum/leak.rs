//! The inactivity leak under the rules since Electra, epoch by epoch.

use std::collections::{BTreeMap, VecDeque};

use super::churn::Rules;
use crate::base::limits;
use crate::model::{Height, Stake};

const ETH: u128 = Stake::GWEI_PER_ETH;
const MIN_EPOCHS_TO_INACTIVITY_PENALTY: u64 = 4;
const SOURCE_AND_TARGET_WEIGHTS: [u128; 2] = [14, 26];
const WEIGHT_DENOMINATOR: u128 = 64;
const DOWNWARD_THRESHOLD: u128 = ETH / 4;
const MAX_EFFECTIVE_BALANCE_ELECTRA: u128 = 2048 * ETH;
const MAX_SEED_LOOKAHEAD: u64 = 4;
/// Stakes that are not Ethereum's are scaled to this many validators of 32 ETH.
pub(crate) const MODEL_VALIDATORS: u128 = 1 << 20;

/// Offline validators with one balance, which all fare alike.
#[derive(Clone, Debug)]
struct Cohort {
    active: u128,
    balance: u128,
    effective: u128,
    ejected: bool,
}

/// A validator set in which some vote in every epoch, and the rest in none.
#[derive(Clone, Debug)]
pub(crate) struct Leak {
    online: Stake,
    offline: Vec<Cohort>,
    /// Only the share online is the dump's.
    pub scaled: bool,
}

/// Where a stall stands.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Clock {
    pub finalized: Height,
    pub first_missed: Height,
    /// The epoch whose stakes are given.
    pub now: Height,
}

/// What comes of a leak, from the clock's `now` on.
#[derive(Default)]
pub(crate) struct Course {
    /// The first epoch to start with a newly finalized checkpoint. `None` if no one votes.
    pub end: Option<Height>,
    /// The share of the stake that is online, at each epoch.
    pub shares: Vec<f64>,
    /// Of the balances of those who are offline.
    pub lost_millionths: u128,
}

impl Leak {
    pub(crate) fn new(online: &[u64], offline: &[u64]) -> Self {
        let sum = |stakes: &[u64]| stakes.iter().copied().map(Stake::from).sum::<Stake>();
        let (mut up, total) = (sum(online), sum(online) + sum(offline));
        let too_large = |stake: &u64| u128::from(*stake) > MAX_EFFECTIVE_BALANCE_ELECTRA;
        let scaled = !total.looks_like_gwei(online.len() + offline.len())
            || online.iter().chain(offline).any(too_large);
        let mut counts = BTreeMap::new();
        if scaled {
            let voting = (up.0 * MODEL_VALIDATORS).checked_div(total.0).unwrap_or(0);
            up = Stake(voting * 32 * ETH);
            counts.insert(32 * ETH, MODEL_VALIDATORS - voting);
        } else {
            for stake in offline {
                *counts.entry(u128::from(*stake) / ETH * ETH).or_default() += 1;
            }
        }
        let cohort = |(balance, active)| Cohort {
            active,
            balance,
            effective: balance,
            ejected: false,
        };
        Self {
            online: up,
            offline: counts.into_iter().map(cohort).collect(),
            scaled,
        }
    }

    pub(crate) fn course(mut self, clock: Clock, rules: &Rules) -> Course {
        let config = &rules.parameters;
        // Each epoch's end settles the one before, and leaks if that is too far past finality.
        let penalties_from = clock.first_missed.plus(1);
        let leak_from = clock
            .finalized
            .plus(MIN_EPOCHS_TO_INACTIVITY_PENALTY + 2)
            .max(penalties_from);
        let held: u128 = self
            .offline
            .iter()
            .map(|cohort| cohort.active * cohort.balance)
            .sum();
        let (mut shares, mut lost) = (Vec::new(), 0);
        let mut queue = ExitQueue::default();
        for epoch in (0..limits::LEAK_EPOCHS).map(|steps| clock.now.plus(steps)) {
            while let Some((_, cohort)) = queue.exits.pop_front_if(|(at, _)| *at <= epoch) {
                self.offline[cohort].active -= 1;
            }
            let offline = self
                .offline
                .iter()
                .map(|cohort| cohort.active * cohort.effective);
            let total = self.online + Stake(offline.sum());
            shares.push(self.online.0 as f64 / total.0.max(1) as f64);
            if self.online.is_supermajority_of(total) {
                // This epoch's end justifies it, and the next one's finalizes it.
                let (end, lost_millionths) = (Some(epoch.plus(2)), 1_000_000 * lost / held.max(1));
                return Course {
                    end,
                    shares,
                    lost_millionths,
                };
            }
            if self.online == Stake::ZERO {
                break;
            }
            // The bias of a score cancels out, so this one is a number of epochs.
            let score = u128::from(epoch.plus(1).above(leak_from));
            let per_increment =
                (ETH * config.base_reward_factor / total.0.isqrt()).min(u64::MAX.into());
            let churn = rules.exit_churn(total).max(1);
            for (number, cohort) in self.offline.iter_mut().enumerate() {
                if epoch >= penalties_from {
                    let before = cohort.balance;
                    cohort.penalize(
                        per_increment,
                        score,
                        config.inactivity_penalty_quotient_bellatrix,
                    );
                    lost += cohort.active * (before - cohort.balance);
                }
                if cohort.effective <= config.ejection_balance && !cohort.ejected {
                    cohort.ejected = true;
                    (0..cohort.active)
                        .for_each(|_| queue.join(epoch, number, cohort.effective, churn));
                }
                if cohort.balance + DOWNWARD_THRESHOLD < cohort.effective {
                    cohort.effective = cohort.balance / ETH * ETH;
                }
            }
        }
        Course::default()
    }
}

impl Cohort {
    fn penalize(&mut self, base_reward_per_increment: u128, score: u128, quotient: u128) {
        let base_reward = self.effective / ETH * base_reward_per_increment;
        let missed =
            SOURCE_AND_TARGET_WEIGHTS.map(|weight| base_reward * weight / WEIGHT_DENOMINATOR);
        let inactivity = self.effective * score / quotient.max(1);
        self.balance = self
            .balance
            .saturating_sub(missed[0] + missed[1] + inactivity);
    }
}

/// `compute_exit_epoch_and_update_churn`. An ejected validator leaks on until its turn.
#[derive(Default)]
struct ExitQueue {
    /// Each validator's exit epoch and cohort.
    exits: VecDeque<(Height, usize)>,
    earliest: Height,
    to_consume: u128,
}

impl ExitQueue {
    fn join(&mut self, now: Height, cohort: usize, balance: u128, churn: u128) {
        let soonest = now.plus(1 + MAX_SEED_LOOKAHEAD);
        if self.earliest < soonest {
            (self.earliest, self.to_consume) = (soonest, churn);
        }
        let waits = balance.saturating_sub(self.to_consume).div_ceil(churn);
        self.earliest = self.earliest.plus(waits as u64);
        self.to_consume = self.to_consume + waits * churn - balance;
        self.exits.push_back((self.earliest, cohort));
    }
}
