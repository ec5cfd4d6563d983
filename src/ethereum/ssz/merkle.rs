//! `hash_tree_root`, which also checks every length and offset on its way.

use ethereum_hashing::hash32_concat;
use rayon::prelude::*;
use tree_hash::{merkle_root, mix_in_length};

use super::error::{Problem, SszError};
use super::shape::{Kind, bitlist_length};
use super::view::View;
use crate::model::Hash;

const CHUNK: usize = 32;
/// Lists of at least this many items are hashed in parallel.
const LONG_LIST: usize = 4096;

/// The root of a container whose fields have these roots.
pub(crate) fn root_of_chunks(chunks: &[Hash]) -> Hash {
    merkle_root(chunks.as_flattened(), chunks.len()).0
}

/// `merkleize_progressive`: the first `leaves` chunks, beside the rest in subtrees four times as wide.
fn progressive_root(bytes: &[u8], leaves: usize) -> Hash {
    if bytes.is_empty() {
        return Hash::default();
    }
    let (first, rest) = bytes.split_at(bytes.len().min(leaves * CHUNK));
    hash32_concat(
        &merkle_root(first, leaves).0,
        &progressive_root(rest, 4 * leaves),
    )
}

/// The root of a progressive container, none of whose fields has been retired.
fn progressive_container_root(fields: &[Hash]) -> Hash {
    let mut active = Hash::default();
    (0..fields.len()).for_each(|field| active[field / 8] |= 1 << (field % 8));
    hash32_concat(&progressive_root(fields.as_flattened(), 1), &active)
}

impl View<'_> {
    /// The root of a list of `length` items whose limit takes `capacity` chunks.
    fn list_root(&self, bytes: &[u8], capacity: usize, length: usize) -> Hash {
        let root = match self.shape.progressive {
            true => progressive_root(bytes, 1).into(),
            false => merkle_root(bytes, capacity),
        };
        mix_in_length(&root, length).0
    }

    pub(crate) fn root(&self) -> Result<Hash, SszError> {
        let too_long = || self.malformed(Problem::TooLong);
        Ok(match &self.shape.kind {
            Kind::Uint | Kind::Boolean | Kind::Bytes | Kind::Bitvector => {
                merkle_root(self.bytes, 0).0
            }
            Kind::ByteList { limit } if self.bytes.len() > *limit => return Err(too_long()),
            Kind::ByteList { limit } => {
                self.list_root(self.bytes, limit.div_ceil(CHUNK), self.bytes.len())
            }
            Kind::Bitlist { limit } => {
                let length = bitlist_length(self.bytes)
                    .ok_or_else(|| self.malformed(Problem::NoEndMarker))?;
                if length > *limit {
                    return Err(too_long());
                }
                let mut bits = self.bytes.to_vec();
                bits[length / 8] ^= 1 << (length % 8);
                self.list_root(
                    &bits[..length.div_ceil(8)],
                    limit.div_ceil(8 * CHUNK),
                    length,
                )
            }
            Kind::Container(_) if self.shape.progressive => {
                progressive_container_root(&roots(&self.fields()?)?)
            }
            Kind::Container(_) => root_of_chunks(&roots(&self.fields()?)?),
            Kind::Vector { item, .. } if item.is_basic() => merkle_root(self.bytes, 0).0,
            Kind::Vector { .. } => root_of_chunks(&roots(&self.items()?)?),
            Kind::List { item, limit } if item.is_basic() => self.list_root(
                self.bytes,
                (limit * item.width()).div_ceil(CHUNK),
                self.item_shape()?.1,
            ),
            Kind::List { limit, .. } => {
                let roots = roots(&self.items()?)?;
                self.list_root(roots.as_flattened(), *limit, roots.len())
            }
        })
    }
}

fn roots(views: &[View]) -> Result<Vec<Hash>, SszError> {
    if views.len() < LONG_LIST {
        views.iter().map(View::root).collect()
    } else {
        views.par_iter().map(View::root).collect()
    }
}
