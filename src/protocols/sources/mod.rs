//! What one really has: logs, plain tables and Bitcoin headers, in any number of files.

mod bitcoin;
mod convert;
mod recognise;
mod rows;

pub(super) use convert::{Opened, open};
pub(super) use recognise::is_trace;
pub(crate) use recognise::{Selection, logs_of_several_protocols};
