//! What `fetch` is asked for, and what it gives back.

use std::ops::Range;
use std::path::PathBuf;

use serde::Serialize;

use crate::base::error::Error;

#[derive(Clone, Debug)]
pub(crate) enum Epochs {
    Range(Range<u64>),
    /// Up to and with the head's.
    Last(u64),
    /// From a little before the finalized one.
    Recent,
}

pub(crate) struct Request {
    pub epochs: Epochs,
    pub out: PathBuf,
    pub every_state: bool,
    pub jobs: usize,
    pub dry_run: bool,
}

#[derive(Default, Serialize, schemars::JsonSchema)]
pub(crate) struct Fetched {
    /// The range, without its end.
    pub epochs: Range<u64>,
    pub branches: usize,
    pub blocks: usize,
    /// Those of `blocks` that an earlier run had saved.
    pub blocks_kept: usize,
    /// States and validator lists in the folder.
    pub states: usize,
    pub estimated_bytes: u64,
    pub received_bytes: u64,
    pub complete: bool,
    pub gaps: Vec<String>,
    /// Why the nodes cannot serve the range. What they had is saved all the same.
    #[serde(skip)]
    pub refusal: Option<Error>,
}
