//! What the readers of JSON objects are given, and where they put what they find.

use std::sync::Arc;

use crate::base::documents::Lines;
use crate::base::error::Place;
use crate::base::json::{Fault, Json, Object};
use crate::ethereum::fork::Fork;
use crate::input::records::{Context, DatedRow, Records};
use crate::model::Origin;

pub(super) struct Found<'a> {
    pub file: &'a Arc<str>,
    pub context: &'a Context<'a>,
    pub records: Records,
    pub dated: Vec<DatedRow>,
    /// Records that could not be read, which are bad rows once the file is known to be input.
    pub rejected: Vec<(Origin, String)>,
}

impl Found<'_> {
    pub(super) fn origin(&self, value: Json, lines: &Lines) -> Origin {
        self.at(lines.of(value.address()))
    }

    pub(super) fn at(&self, line: u64) -> Origin {
        Origin::new(self.file, Place::Line(line))
    }

    /// Sets one bad record aside, so that the others around it are still read.
    pub(super) fn reject<T>(
        &mut self,
        outcome: Result<T, Fault>,
        line_of: &dyn Fn(usize) -> u64,
    ) -> Option<T> {
        let fault = |fault: Fault| {
            self.rejected
                .push((self.at(line_of(fault.address)), fault.cause))
        };
        outcome.map_err(fault).ok()
    }
}

/// What the objects around a value say of it.
#[derive(Clone, Default)]
pub(super) struct Envelope<'a> {
    pub depth: usize,
    /// It stands in a row of a table.
    pub in_row: bool,
    pub version: Option<Json<'a>>,
    /// Only answers about a block or a state say whether it is finalized. A pool's do not.
    pub about_a_block: bool,
    /// Added by the user, to date a list of validators.
    pub epoch: Option<Json<'a>>,
    pub root: Option<Json<'a>>,
    pub signature: Option<Json<'a>>,
}

impl<'a> Envelope<'a> {
    /// For a value in `object`, which is in this envelope.
    pub(super) fn around(&self, object: &Object<'a>, is_row: bool) -> Self {
        if is_row {
            return Self {
                depth: self.depth + 1,
                in_row: true,
                ..Self::default()
            };
        }
        Self {
            depth: self.depth + 1,
            in_row: self.in_row,
            version: object.get("version").or(self.version),
            about_a_block: self.about_a_block
                || object.has("finalized")
                || object.has("execution_optimistic"),
            epoch: object.get("epoch").or(self.epoch),
            root: object.get("root").or(self.root),
            signature: object.get("signature"),
        }
    }

    pub(super) fn deeper(&self) -> Self {
        Self {
            depth: self.depth + 1,
            ..self.clone()
        }
    }

    pub(super) fn check_fork(&self, value: Json) -> Result<(), Fault> {
        match self.version.map(Json::text) {
            Some(name) if Fork::named(&name).is_none() => {
                Err(value.fault(Fork::unknown(&format!("has the version `{name}`, and so"))))
            }
            _ => Ok(()),
        }
    }
}
