//! A few bytes of Parquet can stand for billions of votes. What a file may put in memory is
//! therefore counted against its size.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::base::error::{Error, Result};
use crate::base::limits::TooDense;
use crate::base::source::Source;

pub(super) struct Room<'a> {
    source: &'a Source,
    limit: TooDense,
    taken: AtomicU64,
}

impl<'a> Room<'a> {
    /// For `what`, of which a file may have `limit(its size)`.
    pub(super) fn new(source: &'a Source, what: &'static str, limit: fn(u64) -> u64) -> Self {
        let (limit, taken) = (TooDense(what, limit(source.size)), AtomicU64::new(0));
        Self {
            source,
            limit,
            taken,
        }
    }

    pub(super) fn take(&self, more: u64) -> Result<()> {
        self.check(self.taken.fetch_add(more, Relaxed).saturating_add(more))
    }

    pub(super) fn check(&self, count: u64) -> Result<()> {
        match count > self.limit.1 {
            true => Err(Error::input(&self.source.name, self.limit)),
            false => Ok(()),
        }
    }
}
