//! The one error type, and places in the input.

use std::{fmt, io};

use serde::Serialize;

pub(crate) type Result<T, E = Error> = std::result::Result<T, E>;

/// Why a job could not be done. Misbehaviour found in the data is never an error: it is a finding.
///
/// The message names the file, the place, the cause and, where there is one, the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file could not be read or written.
    #[error("{path}: {source}")]
    #[non_exhaustive]
    Io {
        /// The file or folder.
        path: String,
        /// What the system said.
        source: io::Error,
    },
    /// An input is malformed, or contradicts another.
    #[error("{place}: {cause}")]
    #[non_exhaustive]
    Input {
        /// The file, and the line or row if there is one.
        place: String,
        /// What is wrong there.
        cause: String,
    },
    /// The request makes no sense, whatever the files hold.
    #[error("{0}")]
    Usage(String),
}

impl Error {
    pub(crate) fn io(path: impl fmt::Display, source: io::Error) -> Self {
        let path = path.to_string();
        Self::Io { path, source }
    }

    pub(crate) fn input(place: impl fmt::Display, cause: impl fmt::Display) -> Self {
        let (place, cause) = (place.to_string(), cause.to_string());
        Self::Input { place, cause }
    }

    pub(crate) fn usage(message: impl fmt::Display) -> Self {
        Self::Usage(message.to_string())
    }

    /// An error at one place of a file.
    pub(crate) fn at(file: &str, place: Place, cause: impl fmt::Display) -> Self {
        Self::input(place.in_file(file), cause)
    }
}

/// A position within one file.
#[derive(
    Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, schemars::JsonSchema,
)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Place {
    /// A line of text, from 1.
    Line(u64),
    /// A row of a Parquet file or of votes given in memory, from 1.
    Row(u64),
    /// The block of this slot.
    Block(u64),
    /// The state of this slot.
    State(u64),
    /// The item at this position of a binary file, from 1.
    Item(u64),
}

impl Place {
    /// The place `steps` lines or rows further on.
    pub(crate) fn advanced(self, steps: u64) -> Self {
        match self {
            Self::Line(line) => Self::Line(line + steps),
            Self::Row(row) => Self::Row(row + steps),
            other => other,
        }
    }

    pub(crate) fn number(self) -> u64 {
        let (Self::Line(n) | Self::Row(n) | Self::Block(n) | Self::State(n) | Self::Item(n)) = self;
        n
    }

    pub(crate) fn in_file(self, file: &str) -> String {
        format!("{file}, {self}")
    }
}

impl fmt::Display for Place {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(line) => write!(f, "line {line}"),
            Self::Row(row) => write!(f, "row {row}"),
            Self::Block(slot) => write!(f, "block at slot {slot}"),
            Self::State(slot) => write!(f, "state at slot {slot}"),
            Self::Item(item) => write!(f, "item {item}"),
        }
    }
}
