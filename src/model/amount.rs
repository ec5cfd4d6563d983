//! Exact amounts of stake or work, as the other protocols have them.

use std::fmt;
use std::iter::Sum;
use std::ops::AddAssign;

use ruint::aliases::U320;
use serde::{Serialize, Serializer};

use super::stake::Stake;
use crate::base::words;
use crate::base::words::Unit;

/// An amount of stake or work. It displays, and serializes, as a decimal string.
// One amount is at most 2^256, and there are under 2^32 of them, so three times any sum fits.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Amount(U320);

impl Amount {
    const MOST: U320 = U320::from_limbs([0, 0, 0, 0, 1]);

    pub(crate) fn of(amount: u128) -> Self {
        Self(U320::from(amount))
    }

    /// Decimal digits, or hex ones after `0x`, up to 2^256.
    pub(crate) fn parse(text: &str) -> Option<Self> {
        let (digits, radix) = text.strip_prefix("0x").map_or((text, 10), |hex| (hex, 16));
        let is_plain = !digits.is_empty() && digits.chars().all(|digit| digit.is_digit(radix));
        let amount = U320::from_str_radix(digits, radix.into()).ok();
        amount
            .filter(|amount| is_plain && *amount <= Self::MOST)
            .map(Self)
    }

    /// The expected number of hashes to get one that is at most `target`.
    pub(crate) fn to_reach(target: U320) -> Self {
        Self(Self::MOST / (target + U320::ONE))
    }

    pub(crate) fn is_two_thirds_of(self, total: Self) -> bool {
        !self.0.is_zero() && self.0 + self.0 + self.0 >= total.0 + total.0
    }

    /// The least that two quorums of this total share.
    pub(crate) fn overlap(self) -> Self {
        let third = self.0 / U320::from(3);
        Self(self.0 - third - third)
    }

    /// For a reader.
    pub(crate) fn display(self, unit: Unit) -> String {
        u128::try_from(self.0)
            .map_or_else(|_| words::grouped(self), |stake| Stake(stake).display(unit))
    }

    pub(crate) fn share_of(self, total: Self) -> f64 {
        f64::from(self.0) / f64::from(total.0).max(1.0)
    }

    pub(crate) fn percent_of(self, total: Self) -> String {
        // A denominator that holds thirds and tenths of a per cent exactly.
        let parts = self.0 * U320::from(3000) / total.0.max(U320::ONE);
        words::percent(parts.saturating_to(), 3000)
    }
}

impl From<Stake> for Amount {
    fn from(stake: Stake) -> Self {
        Self::of(stake.0)
    }
}

impl AddAssign for Amount {
    fn add_assign(&mut self, other: Self) {
        self.0 += other.0;
    }
}

impl Sum for Amount {
    fn sum<I: Iterator<Item = Self>>(amounts: I) -> Self {
        Self(amounts.map(|amount| amount.0).sum())
    }
}

impl fmt::Display for Amount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl Serialize for Amount {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
