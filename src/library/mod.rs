//! Each job as one call: paths and options in, a result out. The command line calls only these.

mod audited;
mod batch;
mod builder;
mod churn;
mod explain;
mod export;
mod findings;
mod heights;
mod keys;
mod protocols;
mod recover;
mod result;
mod summarize;
mod tables;
mod what_if;

pub(crate) use audited::{Audited, audit};
pub(crate) use batch::Reports;
pub use batch::{Batch, BatchReport};
pub use builder::Audit;
pub use churn::{Churn, Forecast, Policy};
pub use explain::{Cause, Explain, Explanation, Turnout};
pub use findings::{Fork, Link, Liveness, Note, Offence, Stall, Undecided};
pub(crate) use heights::heights;
pub use keys::{Key, KeyStatus, Keys, KeysReport};
pub use protocols::{Breach, IllegalStep, ProtocolReport, ProtocolRun, Verification};
pub use recover::{Recover, Recovery};
pub(crate) use summarize::summarize;
pub(crate) use tables::Tabular;
pub use what_if::{Comparison, WhatIf};
