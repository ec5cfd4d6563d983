//! Days of the calendar, by which Xatu divides its files.

use std::fmt;
use std::str::FromStr;

use chrono::{Datelike, NaiveDate};
use serde::Serialize;

/// Ten years, which is more than any network has.
const MOST_DAYS: usize = 3660;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, schemars::JsonSchema)]
#[serde(into = "String")]
pub(crate) struct Day(#[schemars(with = "String")] NaiveDate);

impl Day {
    fn parse(text: &str) -> Option<Self> {
        let date: NaiveDate = text.trim().parse().ok()?;
        (2000..=9999).contains(&date.year()).then_some(Self(date))
    }

    fn next(self) -> Option<Self> {
        self.0.succ_opt().map(Self)
    }

    /// As in Xatu's addresses.
    pub(super) fn path(self) -> impl fmt::Display {
        self.0.format("%Y/%-m/%-d")
    }
}

impl fmt::Display for Day {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl From<Day> for String {
    fn from(day: Day) -> Self {
        day.to_string()
    }
}

/// Without its end.
#[derive(Clone, Copy, Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Days {
    pub start: Day,
    pub end: Day,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum DaysError {
    #[error(
        "write one date, or A..B with A before B: 2025-06-01..2025-06-03 is the 1st and the 2nd"
    )]
    Malformed,
    #[error("one fetch takes at most {MOST_DAYS} days")]
    TooMany,
}

impl Days {
    pub(super) fn iter(self) -> impl Iterator<Item = Day> {
        std::iter::successors(Some(self.start), |day| day.next())
            .take_while(move |day| *day < self.end)
    }
}

impl FromStr for Days {
    type Err = DaysError;

    fn from_str(text: &str) -> Result<Self, DaysError> {
        let (start, end) = match text.split_once("..") {
            Some((start, end)) => (Day::parse(start), Day::parse(end)),
            None => (Day::parse(text), Day::parse(text).and_then(Day::next)),
        };
        let (start, end) = start
            .zip(end)
            .filter(|(start, end)| start < end)
            .ok_or(DaysError::Malformed)?;
        let days = Self { start, end };
        days.iter()
            .nth(MOST_DAYS)
            .map_or(Ok(days), |_| Err(DaysError::TooMany))
    }
}
