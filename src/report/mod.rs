//! The results, and all their wording. Each one serializes to its JSON, and is a `Document`.

mod audit;
pub(crate) mod batch;
pub(crate) mod churn;
pub(crate) mod explain;
pub(crate) mod keys;
pub(crate) mod recovery;
pub(crate) mod summary;
pub(crate) mod sweep;
pub(crate) mod what_if;
mod wording;

pub(crate) use audit::{CitedVote, Finalized, Fork, Link, Proposer, Stall, of_findings, prose};
pub use audit::{Offender, Report};
