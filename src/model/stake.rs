//! Amounts of stake.

use std::fmt;
use std::iter::Sum;
use std::ops::{Add, AddAssign, Sub};

use serde::{Serialize, Serializer};

use crate::base::words::{self, Unit};

/// A sum of stakes. One stake fits 64 bits and a validator id 32, so three times any sum fits here.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct Stake(pub u128);

impl Stake {
    pub(crate) const ZERO: Self = Self(0);
    pub(crate) const GWEI_PER_ETH: u128 = 1_000_000_000;

    /// At least two thirds of `total`, and more than nothing.
    pub(crate) fn is_supermajority_of(self, total: Self) -> bool {
        self.0 > 0 && 3 * self.0 >= 2 * total.0
    }

    /// The least stake that is a supermajority of this total.
    pub(crate) fn two_thirds(self) -> Self {
        Self((2 * self.0).div_ceil(3).max(1))
    }

    /// For a reader: `57,145 ETH` from Gwei, or a plain `1,024`. Never rounds something to 0.
    pub(crate) fn display(self, unit: Unit) -> String {
        let (gwei, symbol) = match unit {
            Unit::Plain => return words::grouped(self.0),
            Unit::Eth => (self.0, "ETH"),
            Unit::Gno => (self.0.div_ceil(32), "GNO"),
        };
        let (whole, fraction) = (
            gwei / Self::GWEI_PER_ETH,
            format!("{:09}", gwei % Self::GWEI_PER_ETH),
        );
        let fraction = fraction[..if whole == 0 { 9 } else { 2 }].trim_end_matches('0');
        format!(
            "{}{}{fraction} {symbol}",
            words::grouped(whole),
            if fraction.is_empty() { "" } else { "." }
        )
    }

    /// Gwei as ETH, exactly and without separators: `32` or `0.5`.
    pub(crate) fn in_eth(self) -> String {
        let (whole, fraction) = (self.0 / Self::GWEI_PER_ETH, self.0 % Self::GWEI_PER_ETH);
        let text = format!("{whole}.{fraction:09}");
        text.trim_end_matches('0').trim_end_matches('.').into()
    }

    /// Whether this total of so many validators can be in Gwei. A table does not say its unit.
    pub(crate) fn looks_like_gwei(self, validators: usize) -> bool {
        self.0 >= validators as u128 * Self::GWEI_PER_ETH
    }

    /// Rounded down.
    pub(crate) fn third(self) -> Self {
        Self(self.0 / 3)
    }
}

impl From<u64> for Stake {
    fn from(stake: u64) -> Self {
        Self(stake.into())
    }
}

impl Add for Stake {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl AddAssign for Stake {
    fn add_assign(&mut self, other: Self) {
        self.0 += other.0;
    }
}

/// Stops at zero.
impl Sub for Stake {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0.saturating_sub(other.0))
    }
}

impl Sum for Stake {
    fn sum<I: Iterator<Item = Self>>(stakes: I) -> Self {
        stakes.fold(Self::ZERO, Add::add)
    }
}

impl fmt::Display for Stake {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

/// A decimal string: JSON numbers lose digits past 2^53.
impl Serialize for Stake {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}
