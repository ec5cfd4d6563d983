//! What a report says of each file.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::Serialize;

use super::Root;

/// One file that was read.
#[derive(Clone, Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct InputFile {
    /// Its path, `standard input`, or `memory` for rows given to the library.
    pub file: Arc<str>,
    /// How many of each thing it held, by a singular noun.
    pub records: BTreeMap<&'static str, u64>,
    /// What it was taken for, if it is another tool's table or a signer's file.
    #[serde(skip_serializing_if = "BTreeSet::is_empty")]
    pub dialects: BTreeSet<&'static str>,
    /// The root of its block, if it holds exactly one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub block_root: Option<Root>,
}
