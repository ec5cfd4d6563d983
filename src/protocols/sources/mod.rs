//! What one really has: logs, plain tables and Bitcoin headers, in any number of files.

mod bitcoin;
mod convert;
mod recognise;
mod rows;

pub(super) use convert::{Opened, open};
pub(crate) use recognise::Selection;
pub(super) use recognise::is_trace;
