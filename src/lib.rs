//! Audits consensus votes.

mod cli;
mod protocols;
mod support;

#[doc(hidden)]
pub use cli::run as run_command_line;
pub use support::error::Error;
