//! The values that flags take.

use std::ops::Range;

use crate::base::number::{self, DecimalError};
use crate::base::words;
use crate::model::Stake;

#[derive(Debug, thiserror::Error)]
pub(super) enum ValueError {
    #[error(transparent)]
    Number(#[from] DecimalError),
    #[error("it must be more than 0")]
    Zero,
    #[error("commas part the values of a sweep; write 1024, not 1,024")]
    GroupedRate,
    #[error("{0} is more than all the stake; a share is at most 100%")]
    AboveAll(String),
    #[error("expected a share above 0 and below 1, such as 0.1 or 10%")]
    NoShare,
    #[error("expected A..B with A below B, such as 5..15")]
    NoRange,
}

type Result<T> = std::result::Result<T, ValueError>;

pub(super) fn whole(text: &str) -> Result<u64> {
    Ok(number::decimal(text, 0)?)
}

/// Thousands may be set apart, since this is no list.
fn ungrouped(text: &str) -> String {
    let digits = text.replace(',', "");
    if words::grouped(&digits) == text {
        digits
    } else {
        text.into()
    }
}

pub(super) fn positive(text: &str) -> Result<u64> {
    let number = Some(whole(&ungrouped(text))?).filter(|number| *number > 0);
    number.ok_or(ValueError::Zero)
}

pub(super) type Totals = Vec<Stake>;

/// In ETH: one number whose thousands are set apart, or else a list.
pub(super) fn totals(text: &str) -> Result<Totals> {
    let total = |text: &str| {
        let gwei = Some(number::decimal(text.trim(), 9)?).filter(|gwei| *gwei > 0);
        gwei.map(Stake::from).ok_or(ValueError::Zero)
    };
    let text = ungrouped(text);
    // Part of a grouped number, as in 33,554,432.5 or in a list of such numbers.
    if text
        .split(',')
        .skip(1)
        .any(|part| part.split('.').next().is_some_and(|whole| whole.len() == 3))
    {
        return Err(ValueError::GroupedRate);
    }
    text.split(',').map(total).collect()
}

/// In ETH, as one of a list.
pub(super) fn rate(text: &str) -> Result<Stake> {
    if text.len() == 3 && text.starts_with('0') && !text.contains('.') {
        return Err(ValueError::GroupedRate);
    }
    Ok(number::decimal(text.trim(), 9)?.into())
}

pub(super) fn percent(text: &str) -> Result<u64> {
    let percent = Some(whole(text.trim_end_matches('%'))?).filter(|percent| *percent <= 100);
    percent.ok_or_else(|| ValueError::AboveAll(text.into()))
}

pub(super) fn share(text: &str) -> Result<f64> {
    let (number, scale) = text
        .trim()
        .strip_suffix('%')
        .map_or((text, 1.0), |number| (number, 100.0));
    let share = number
        .trim()
        .parse::<f64>()
        .map(|number| number / scale)
        .ok();
    share
        .filter(|share| *share > 0.0 && *share < 1.0)
        .ok_or(ValueError::NoShare)
}

pub(super) fn chance(text: &str) -> Result<f64> {
    let certain = text.parse().ok().filter(|value| [0.0, 1.0].contains(value));
    certain.map_or_else(|| share(text), Ok)
}

pub(super) fn rounds(text: &str) -> Result<Range<u64>> {
    let number = |text: &str| text.parse::<u32>().ok().map(u64::from);
    let range = text
        .split_once("..")
        .and_then(|(from, to)| Some(number(from)?..number(to)?));
    range
        .filter(|range| !range.is_empty())
        .ok_or(ValueError::NoRange)
}
