//! How deep a block of a longest-chain protocol must be.

mod bounds;
mod depths;

pub(crate) use depths::{Depths, Question, Resource};
