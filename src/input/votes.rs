//! Where the votes of a dump are: in the spool, or still in their Parquet files.

use std::collections::BTreeSet;
use std::sync::OnceLock;

use foldhash::HashMap;
use parking_lot::Mutex;

use super::parquet::ParquetFile;
use super::records::Records;
use super::spool::Spool;
use crate::model::{Height, Spans, ValidatorId};

#[derive(Default)]
pub(crate) struct Votes {
    pub(super) spool: Spool,
    pub(super) tables: Vec<ParquetFile>,
    /// Heights whose rows in `tables` lay so scattered that they were moved to the spool.
    pub(super) moved: Mutex<BTreeSet<Height>>,
    /// What else the rows of `tables` said when they were first read.
    pub(super) beside: OnceLock<Records>,
    /// Ids given to keys before their indices were known, each with the id to use instead.
    pub(super) aliases: HashMap<ValidatorId, ValidatorId>,
    /// Heights that are never visited: a summary's, or those outside the range to summarize.
    pub ignored: Spans,
}
