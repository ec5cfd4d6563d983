//! `hash_tree_root`, which also checks every length and offset on its way.

use rayon::prelude::*;
use tree_hash::{merkle_root, mix_in_length};

use super::error::{Problem, SszError};
use super::{Kind, View, bitlist_length};
use crate::model::Hash;

const CHUNK: usize = 32;
/// Lists of at least this many items are hashed in parallel.
const LONG_LIST: usize = 4096;

/// The root of a container whose fields have these roots.
pub(crate) fn root_of_chunks(chunks: &[Hash]) -> Hash {
    merkle_root(chunks.as_flattened(), chunks.len()).0
}

/// The root of a list of `length` items whose limit takes `capacity` chunks.
fn list_root(bytes: &[u8], capacity: usize, length: usize) -> Hash {
    mix_in_length(&merkle_root(bytes, capacity), length).0
}

impl View<'_> {
    pub(crate) fn root(&self) -> Result<Hash, SszError> {
        let too_long = || self.malformed(Problem::TooLong);
        Ok(match &self.shape.kind {
            Kind::Uint | Kind::Boolean | Kind::Bytes | Kind::Bitvector => {
                merkle_root(self.bytes, 0).0
            }
            Kind::ByteList { limit } if self.bytes.len() > *limit => return Err(too_long()),
            Kind::ByteList { limit } => {
                list_root(self.bytes, limit.div_ceil(CHUNK), self.bytes.len())
            }
            Kind::Bitlist { limit } => {
                let length = bitlist_length(self.bytes)
                    .ok_or_else(|| self.malformed(Problem::NoEndMarker))?;
                if length > *limit {
                    return Err(too_long());
                }
                let mut bits = self.bytes.to_vec();
                bits[length / 8] ^= 1 << (length % 8);
                list_root(
                    &bits[..length.div_ceil(8)],
                    limit.div_ceil(8 * CHUNK),
                    length,
                )
            }
            Kind::Container(_) => root_of_chunks(&roots(&self.fields()?)?),
            Kind::Vector { item, .. } if item.is_basic() => merkle_root(self.bytes, 0).0,
            Kind::Vector { .. } => root_of_chunks(&roots(&self.items()?)?),
            Kind::List { item, limit } if item.is_basic() => list_root(
                self.bytes,
                (limit * item.width()).div_ceil(CHUNK),
                self.item_shape()?.1,
            ),
            Kind::List { limit, .. } => {
                let roots = roots(&self.items()?)?;
                list_root(roots.as_flattened(), *limit, roots.len())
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
