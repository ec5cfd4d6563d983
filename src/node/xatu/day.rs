//! Days of the calendar, by which Xatu divides its files.

use std::fmt;
use std::str::FromStr;

use serde::Serialize;

/// Ten years, which is more than any network has.
const MOST_DAYS: usize = 3660;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, schemars::JsonSchema)]
#[serde(into = "String")]
pub(crate) struct Day {
    pub year: u16,
    pub month: u16,
    pub day: u16,
}

impl Day {
    fn parse(text: &str) -> Option<Self> {
        let numbers: Option<Vec<u16>> = text
            .trim()
            .split('-')
            .map(|part| part.parse().ok())
            .collect();
        let [year, month, day] = numbers?.try_into().ok()?;
        let date = Self { year, month, day };
        let is_real = (2000..=9999).contains(&year)
            && (1..=12).contains(&month)
            && (1..=date.month_length()).contains(&day);
        is_real.then_some(date)
    }

    fn month_length(self) -> u16 {
        let is_leap = self.year.is_multiple_of(if self.year.is_multiple_of(100) {
            400
        } else {
            4
        });
        match self.month {
            2 => 28 + u16::from(is_leap),
            4 | 6 | 9 | 11 => 30,
            _ => 31,
        }
    }

    fn next(self) -> Self {
        match self {
            Self { day, .. } if day < self.month_length() => Self {
                day: day + 1,
                ..self
            },
            Self {
                month: 12, year, ..
            } => Self {
                year: year + 1,
                month: 1,
                day: 1,
            },
            Self { month, .. } => Self {
                month: month + 1,
                day: 1,
                ..self
            },
        }
    }
}

impl fmt::Display for Day {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}-{:02}-{:02}", self.year, self.month, self.day)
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
        std::iter::successors(Some(self.start), |day| Some(day.next()))
            .take_while(move |day| *day < self.end)
    }
}

impl FromStr for Days {
    type Err = DaysError;

    fn from_str(text: &str) -> Result<Self, DaysError> {
        let (start, end) = match text.split_once("..") {
            Some((start, end)) => (Day::parse(start), Day::parse(end)),
            None => (Day::parse(text), Day::parse(text).map(Day::next)),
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
