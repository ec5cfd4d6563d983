//! What each tool means by the columns of its tables, and which tool a header is from.

mod columns;
mod header;
mod layout;
mod mapping;
mod producers;

pub(crate) use columns::Table;
pub(super) use columns::{Column, normalise};
pub(super) use header::{Misfit, names_a_column};
pub(super) use layout::Layout;
pub(crate) use mapping::Mapping;
pub(super) use producers::{Roll, Trust};
