//! The file format that the four protocols share: a header, declarations, and either messages
//! (a log) or actions (a trace).

mod fault;
mod fields;
mod header;
mod names;
mod objects;
mod reader;

pub(super) use fault::{Checked, Fault, Line, Parsed, located, quoted};
pub(super) use fields::{Fields, Value};
pub(super) use header::Header;
pub(super) use names::{Block, Id, Names, Node, Qc, Tc};
pub(crate) use reader::is_log;
pub(super) use reader::{Kind, Log, Model, Reader, Trace, enclosed};
