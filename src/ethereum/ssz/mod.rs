//! SSZ over shapes that are built at run time.
//!
//! Derived codecs need one Rust type for each fork and preset: two dozen of each container. A [`Shape`]
//! is a value, so `containers.rs` describes each once. The Merkle trees are `tree_hash`'s.

mod error;
mod from_json;
mod merkle;
mod shape;
mod view;

pub(crate) use error::SszError;
pub(crate) use merkle::root_of_chunks;
pub(crate) use shape::{Shape, bitlist_length, offset_at};
pub(crate) use view::View;
