//! Each job as one call: paths and options in, a result out. The command line calls only these.

mod audited;
pub(crate) mod batch;
mod builder;
pub(crate) mod churn;
mod explain;
mod export;
mod heights;
mod questions;

pub(crate) use audited::{Audited, audit};
pub use builder::Audit;
pub(crate) use explain::explain;
pub(crate) use heights::heights;
pub(crate) use questions::{recover, summarize, what_if};
