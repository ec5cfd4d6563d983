//! Audits a dump of Casper FFG/Gasper votes: what is justified and final, who broke a slashing
//! rule, who caused a fork, and whether finality can resume.
//!
//! Build an [`Audit`] from files, from votes in memory or from both, and run it for a [`Report`].
//!
//! ```
//! use finality_audit::{Audit, Checkpoint, Verdict};
//!
//! let at = |height| Checkpoint::new(&format!("A{height}"), height);
//! let report = Audit::new()
//!     .vote("alice", at(2), at(3))
//!     .vote("alice", at(1), at(4))
//!     .vote("bob", at(1), at(4))
//!     .run()?;
//!
//! assert_eq!(report.verdict(), Verdict::Slashable);
//! assert_eq!(report.offenders()[0].validator(), "alice");
//! assert!(report.offenders()[0].has_surround_vote());
//! # Ok::<(), finality_audit::Error>(())
//! ```
//!
//! Files are recognised by their content, as on the command line. A report serializes to the same
//! JSON as `--format json`, which holds more than the methods here give.
//!
//! ```
//! use finality_audit::{Audit, Verdict};
//!
//! let report = Audit::new().input("data/double-fork").run()?;
//! assert_eq!(report.verdict(), Verdict::Fork);
//! assert!(report.is_complete());
//!
//! let fork = report.forks().next().unwrap();
//! assert_eq!(fork.offence, Some(finality_audit::Offence::DoubleVote));
//! assert_eq!(serde_json::to_value(&report)?["forks"][0]["case"], "double");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! The other questions start from an [`Audit`] too, which says what to read.
//!
//! | Builder | Result | Question |
//! |---|---|---|
//! | [`Explain`] | [`Explanation`] | Why is finality stalled? |
//! | [`Keys`] | [`KeysReport`] | Are my keys in trouble? |
//! | [`WhatIf`] | [`Comparison`] | Would finality have held without these validators? |
//! | [`Recover`] | [`Recovery`] | Which votes finalize again? |
//! | [`Churn`] | [`Forecast`] | How much churn is safe? |
//! | [`Batch`] | [`BatchReport`] | Which of these dumps are in trouble? |
//! | [`ProtocolRun`] | [`ProtocolReport`], [`Verification`] | What do the logs or the trace of another protocol show? |
//!
//! The default features are `cli`, the binary, and `node`, its Beacon API client. The library needs
//! neither: turn them off with `default-features = false`.

#![forbid(unsafe_code)]
#![warn(missing_docs)]
// What only the command line calls is checked in the default build.
#![cfg_attr(not(feature = "cli"), allow(dead_code, unused_imports))]

mod analysis;
mod audit;
mod base;
#[cfg(feature = "cli")]
mod cli;
mod ethereum;
#[cfg(fuzzing)]
pub mod fuzzing;
mod input;
mod library;
mod model;
#[cfg(feature = "node")]
mod node;
mod protocols;
mod render;
mod report;
mod simulate;
mod summary;

pub use base::error::Error;
#[cfg(feature = "cli")]
#[doc(hidden)]
pub use cli::run as run_command_line;
pub use library::{
    Audit, Batch, BatchReport, Breach, Cause, Churn, Comparison, Explain, Explanation, Forecast,
    Fork, IllegalStep, Key, KeyStatus, Keys, KeysReport, Link, Liveness, Note, Offence, Policy,
    ProtocolReport, ProtocolRun, Recover, Recovery, Stall, Turnout, Undecided, Verification,
    WhatIf,
};
pub use model::{Checkpoint, DoubleVoteRule, Status, Verdict};
pub use protocols::Ties;
pub use report::{Offender, Report};
