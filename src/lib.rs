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
//! let json = serde_json::to_value(&report)?;
//! assert_eq!(json["forks"][0]["case"], "double");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```

#![forbid(unsafe_code)]
#![warn(missing_docs)]

mod analysis;
mod audit;
mod base;
mod cli;
mod ethereum;
#[cfg(fuzzing)]
pub mod fuzzing;
mod input;
mod library;
mod model;
mod node;
mod protocols;
mod render;
mod report;
mod simulate;
mod summary;

pub use base::error::Error;
#[doc(hidden)]
pub use cli::run as run_command_line;
pub use library::Audit;
pub use model::{Checkpoint, DoubleVoteRule, Status, Verdict};
pub use report::{Offender, Report};
