//! What the readers of JSON objects are given, and where they put what they find.

use std::sync::Arc;

use crate::base::documents::Lines;
use crate::base::error::Place;
use crate::base::json::{Fault, Json};
use crate::ethereum::fork::Fork;
use crate::input::records::{Context, DatedRow, Records};
use crate::model::Origin;

pub(super) struct Found<'a> {
    pub file: &'a Arc<str>,
    pub context: &'a Context<'a>,
    pub records: Records,
    pub dated: Vec<DatedRow>,
}

impl Found<'_> {
    pub(super) fn origin(&self, value: Json, lines: &Lines) -> Origin {
        Origin::new(self.file, Place::Line(lines.of(value.address())))
    }
}

/// What the objects around a value say of it.
#[derive(Clone, Default)]
pub(super) struct Envelope<'a> {
    pub depth: usize,
    pub version: Option<Json<'a>>,
    /// Only answers about a block or a state say whether it is finalized. A pool's do not.
    pub about_a_block: bool,
    /// Added by the user, to date a list of validators.
    pub epoch: Option<Json<'a>>,
    pub root: Option<Json<'a>>,
    pub signature: Option<Json<'a>>,
}

impl Envelope<'_> {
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
