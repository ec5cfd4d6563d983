//! The engine that closes heights, and the questions that are put to it.

mod builder;
mod engine;
mod follow_up;
pub(crate) mod live;
mod offences;
mod remarks;
mod run;
pub(crate) mod scenario;
mod settings;
mod summarize;
mod summarized;

pub use builder::Audit;
pub(crate) use engine::{Engine, Pass};
pub(crate) use run::AuditedDump;
pub(crate) use settings::Settings;
pub(crate) use summarize::{Contents, summarize};
