//! SSZ over shapes that are built at run time.
//!
//! Derived codecs need one Rust type for each fork and preset: 21 of each container. A [`Shape`]
//! is a value, so `containers.rs` describes each once. The Merkle trees are `tree_hash`'s.

mod error;
mod from_json;
mod merkle;
mod view;

pub(crate) use error::SszError;
pub(crate) use merkle::root_of_chunks;
pub(crate) use view::View;

const OFFSET: usize = 4;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Shape {
    kind: Kind,
    /// In bytes, if it is fixed.
    size: Option<usize>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
enum Kind {
    Uint,
    Boolean,
    Bytes,
    ByteList { limit: usize },
    Bitvector,
    Bitlist { limit: usize },
    Vector { item: Box<Shape>, length: usize },
    List { item: Box<Shape>, limit: usize },
    Container(Vec<(&'static str, Shape)>),
}

impl Shape {
    pub(crate) const fn uint(bytes: usize) -> Self {
        Self {
            kind: Kind::Uint,
            size: Some(bytes),
        }
    }

    pub(crate) const fn boolean() -> Self {
        Self {
            kind: Kind::Boolean,
            size: Some(1),
        }
    }

    pub(crate) const fn bytes(length: usize) -> Self {
        Self {
            kind: Kind::Bytes,
            size: Some(length),
        }
    }

    pub(crate) const fn byte_list(limit: usize) -> Self {
        Self {
            kind: Kind::ByteList { limit },
            size: None,
        }
    }

    pub(crate) const fn bitvector(bits: usize) -> Self {
        Self {
            kind: Kind::Bitvector,
            size: Some(bits.div_ceil(8)),
        }
    }

    pub(crate) const fn bitlist(limit: usize) -> Self {
        Self {
            kind: Kind::Bitlist { limit },
            size: None,
        }
    }

    pub(crate) fn vector(item: Self, length: usize) -> Self {
        Self {
            size: item.size.map(|size| size * length),
            kind: Kind::Vector {
                item: item.into(),
                length,
            },
        }
    }

    pub(crate) fn list(item: Self, limit: usize) -> Self {
        Self {
            kind: Kind::List {
                item: item.into(),
                limit,
            },
            size: None,
        }
    }

    pub(crate) fn container(fields: Vec<(&'static str, Self)>) -> Self {
        Self {
            size: fields.iter().map(|(_, field)| field.size).sum(),
            kind: Kind::Container(fields),
        }
    }

    fn fields(&self) -> &[(&'static str, Self)] {
        match &self.kind {
            Kind::Container(fields) => fields,
            _ => &[],
        }
    }

    /// The bytes that it takes in the fixed part of whatever holds it.
    fn width(&self) -> usize {
        self.size.unwrap_or(OFFSET)
    }

    /// Whether a container that starts with `head` has this layout: its first offset must point
    /// just past its fixed part, which nearly every fork lengthens.
    pub(crate) fn fits(&self, head: &[u8]) -> bool {
        let fixed: usize = self.fields().iter().map(|(_, field)| field.width()).sum();
        self.first_offset(head) == Some(fixed)
    }

    pub(crate) fn first_offset(&self, head: &[u8]) -> Option<usize> {
        offset_at(
            head,
            self.fields()
                .iter()
                .map_while(|(_, field)| field.size)
                .sum(),
        )
    }

    /// Packed many to a chunk when in a list.
    fn is_basic(&self) -> bool {
        matches!(self.kind, Kind::Uint | Kind::Boolean)
    }
}

pub(crate) fn offset_at(bytes: &[u8], position: usize) -> Option<usize> {
    Some(u32::from_le_bytes(*bytes.get(position..)?.first_chunk()?) as usize)
}

/// The number of bits in a bitlist, whose highest set bit only marks the end.
pub(crate) fn bitlist_length(bytes: &[u8]) -> Option<usize> {
    Some((bytes.len().checked_sub(1)?) * 8 + bytes.last()?.checked_ilog2()? as usize)
}
