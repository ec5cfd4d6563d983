//! Where in the input something was read.

use std::fmt;
use std::sync::Arc;

use serde::Serialize;

use crate::base::error::Place;

/// Where something was read.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, schemars::JsonSchema)]
pub(crate) struct Origin {
    pub file: Arc<str>,
    #[serde(flatten)]
    pub place: Place,
}

impl Origin {
    pub(crate) fn new(file: &Arc<str>, place: Place) -> Self {
        Self {
            file: file.clone(),
            place,
        }
    }

    /// Whether `watch` saved this file from a node's event stream.
    pub(crate) fn is_stream(file: &str) -> bool {
        let folder = std::path::Path::new(file).iter().nth_back(2);
        file.ends_with(".jsonl.zst") && folder.is_some_and(|folder| folder == "votes")
    }

    pub(crate) fn is_streamed(&self) -> bool {
        Self::is_stream(&self.file)
    }
}

impl fmt::Display for Origin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.place.in_file(&self.file))
    }
}

/// The place of each voter of an aggregate, at the cost of one entry for each run of rows.
#[derive(Clone, Debug)]
pub(crate) struct Places {
    pub first: Place,
    /// Each voter has a row of its own, rather than a place in a row's list.
    pub row_each: bool,
    /// (position of a voter, how far its place is from the first) wherever the pattern breaks.
    pub breaks: Vec<(usize, u64)>,
}

impl Places {
    pub(crate) fn new(first: Place, row_each: bool) -> Self {
        Self {
            first,
            row_each,
            breaks: Vec::new(),
        }
    }

    fn offset(&self, run: Option<&(usize, u64)>, position: usize) -> u64 {
        let (start, offset) = run.copied().unwrap_or((0, 0));
        offset
            + if self.row_each {
                (position - start) as u64
            } else {
                0
            }
    }

    /// Notes that the voters from `position` on are at `place`, which is not before the first.
    #[inline]
    pub(crate) fn mark(&mut self, position: usize, place: Place) {
        let offset = place.number() - self.first.number();
        if offset != self.offset(self.breaks.last(), position) {
            self.breaks.push((position, offset));
        }
    }

    pub(crate) fn of(&self, position: usize) -> Place {
        let before = self.breaks.partition_point(|(start, _)| *start <= position);
        self.first
            .advanced(self.offset(self.breaks[..before].last(), position))
    }
}
