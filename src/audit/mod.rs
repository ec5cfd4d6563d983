//! The engine that closes heights, and the questions that are put to it.

pub(crate) mod churn;
mod engine;
pub(crate) mod explain;
mod follow_up;
mod forgeries;
pub(crate) mod keys;
pub(crate) mod leaks;
pub(crate) mod live;
mod offences;
mod pointers;
pub(crate) mod recover;
mod remarks;
mod run;
pub(crate) mod scenario;
mod settings;
pub(crate) mod slashings;
mod summarize;
mod summarized;
mod weigh;

pub(crate) use engine::{Engine, Pass};
pub(crate) use run::AuditedDump;
pub(crate) use settings::Settings;
pub(crate) use summarize::{Contents, summarize};
