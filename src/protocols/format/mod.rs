//! The file format that the four protocols share: a header, declarations, and either messages
//! (a log) or actions (a trace).

mod fault;
mod fields;
mod header;
mod line;
mod model;
mod names;
mod objects;
mod parts;
mod reader;

pub(super) use fault::{Checked, Fault, Parsed, located, quoted};
pub(super) use fields::{Fields, Value, leading_keys};
pub(super) use header::Header;
pub(super) use line::{File, Files, Line};
pub(super) use model::{Kind, Model, enclosed};
pub(super) use names::{Block, Id, Names, Node, Qc, Tc};
pub(super) use objects::find;
pub(super) use parts::{Part, Parts, Survey, Window, is_header};
pub(super) use reader::{Log, Scope, Trace};
