//! The result of `keys`, and the file that it merges.

pub(crate) mod interchange;
mod result;
mod words;

pub(crate) use result::{KeysReport, Merged};
