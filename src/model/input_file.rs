//! What a report says of each file.

use std::collections::BTreeMap;
use std::sync::Arc;

use serde::Serialize;

use super::Root;

/// One file that was read.
#[derive(Clone, Debug, Serialize)]
pub(crate) struct InputFile {
    pub file: Arc<str>,
    /// How many of each thing it held, by a singular noun.
    pub records: BTreeMap<&'static str, u64>,
    /// The root of its block, if it holds exactly one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub block_root: Option<Root>,
}
