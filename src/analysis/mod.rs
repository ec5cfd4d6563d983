//! One file for each definition or theorem. Nothing here reads or writes a file.

mod anchors;
pub(crate) mod bound;
pub(crate) mod branch_churn;
pub(crate) mod chain;
pub(crate) mod churn;
pub(crate) mod closing;
pub(crate) mod double_proposals;
mod double_votes;
pub(crate) mod finality;
mod finalization;
pub(crate) mod findings;
pub(crate) mod forks;
pub(crate) mod graph;
pub(crate) mod hearsay;
pub(crate) mod judge;
pub(crate) mod justification;
pub(crate) mod labels;
mod lacks;
pub(crate) mod links;
pub(crate) mod liveness;
pub(crate) mod node_records;
pub(crate) mod participation;
pub(crate) mod recovery;
pub(crate) mod shortfall;
pub(crate) mod stalls;
pub(crate) mod surround_votes;
pub(crate) mod what_if;
