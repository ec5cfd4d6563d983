//! The worst case of the slashable bound: two branches that churn at a steady rate, each with
//! different validators.

use super::bound::{Churn, slashable_bound};
use crate::model::Stake;

/// The stake that leaves and joins each branch in each epoch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Policy {
    pub exit: Stake,
    pub activation: Stake,
}

/// A policy, applied from a split at which the branches share `total`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Decay {
    pub total: Stake,
    pub policy: Policy,
}

impl Decay {
    pub(crate) fn bound(self, epochs: u64) -> Stake {
        let over_time = |rate: Stake| Stake(rate.0.saturating_mul(epochs.into()));
        let exited = over_time(self.policy.exit).min(self.total);
        // The bound is 0 long before this, and the sums stay in range.
        let activated = over_time(self.policy.activation).min(self.total + self.total + Stake(3));
        let churn = Churn {
            total: self.total - exited + activated,
            activated,
            exited,
        };
        slashable_bound(churn, churn)
    }

    /// The first epoch at which a fork can have no culprit.
    pub(crate) fn zero_epoch(self) -> Option<u64> {
        self.first_epoch(|bound| bound == Stake::ZERO)
    }

    /// The last epoch at which the bound is at least a third less `percent` of the stake.
    pub(crate) fn last_epoch_within(self, percent: u64) -> Option<u64> {
        let tolerated = 100u128.saturating_sub(3 * u128::from(percent)) * self.total.0;
        let beyond = self.first_epoch(|bound| 300 * bound.0 < tolerated)?;
        Some(beyond.saturating_sub(1))
    }

    /// By bisection, since the bound never rises.
    fn first_epoch(self, is_low: impl Fn(Stake) -> bool) -> Option<u64> {
        let (mut low, mut high) = (0, u64::MAX);
        while low < high {
            let middle = low.midpoint(high);
            if is_low(self.bound(middle)) {
                high = middle;
            } else {
                low = middle + 1;
            }
        }
        is_low(self.bound(low)).then_some(low)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn the_curve_is_the_closed_form(w in 1..100_000u128, e in 0..300u128, a in 0..300u128, n in 0..400u64) {
            // In threes, so that nothing is rounded.
            let policy = Policy { exit: Stake(3 * e), activation: Stake(3 * a) };
            let decay = Decay { total: Stake(3 * w), policy };
            let fall = 4 * e + 2 * a;
            prop_assert_eq!(decay.bound(n).0, w.saturating_sub(u128::from(n) * fall));
            prop_assert_eq!(decay.zero_epoch(), (fall > 0).then(|| w.div_ceil(fall) as u64));
        }
    }
}
