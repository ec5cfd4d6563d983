//! Where something stands among several files.

use std::sync::Arc;

use crate::base::error::Place;

/// A line or row, from 1, of one of the files. Lines sort by file first.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Line {
    pub file: u32,
    pub number: u32,
}

impl Line {
    /// Where a predefined name counts as declared.
    pub(crate) const NONE: Self = Self { file: 0, number: 0 };

    pub(crate) fn new(file: usize, number: u64) -> Self {
        let (file, number) = (file as u32, number.try_into().unwrap_or(u32::MAX));
        Self { file, number }
    }
}

#[derive(Debug)]
pub(crate) struct File {
    pub name: Arc<str>,
    /// Whether it counts lines, rows or items.
    pub unit: fn(u64) -> Place,
}

#[derive(Debug)]
pub(crate) struct Files(pub Vec<File>);

impl Files {
    pub(crate) fn name(&self, line: Line) -> &Arc<str> {
        &self.0[line.file as usize].name
    }

    /// `None` if there is only one file, so that it goes without saying.
    pub(crate) fn name_if_several(&self, line: Line) -> Option<Arc<str>> {
        (self.0.len() > 1).then(|| self.name(line).clone())
    }

    pub(crate) fn place(&self, line: Line) -> String {
        let file = &self.0[line.file as usize];
        (file.unit)(line.number.into()).in_file(&file.name)
    }
}
