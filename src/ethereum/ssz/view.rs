//! Bytes seen through a shape. Nothing is copied, and every offset is checked before use.

use super::error::{Problem, SszError};
use super::shape::{Kind, OFFSET, Shape, offset_at};
use crate::model::Hash;

#[derive(Clone, Copy, Debug)]
pub(crate) struct View<'a> {
    pub(super) shape: &'a Shape,
    pub bytes: &'a [u8],
    /// For error messages.
    pub(super) name: &'static str,
}

impl<'a> View<'a> {
    pub(crate) fn new(name: &'static str, shape: &'a Shape, bytes: &'a [u8]) -> Self {
        Self { shape, bytes, name }
    }

    pub(super) fn malformed(&self, problem: Problem) -> SszError {
        let field = self.name;
        SszError { field, problem }
    }

    /// Cuts the bytes into `parts`, each in place or behind an offset.
    fn split(
        &self,
        parts: impl Iterator<Item = (&'static str, &'a Shape)>,
    ) -> Result<Vec<Self>, SszError> {
        let cut_short = || self.malformed(Problem::CutShort);
        let (mut views, mut starts, mut position) = (Vec::new(), Vec::new(), 0);
        for (name, shape) in parts {
            let bytes = self
                .bytes
                .get(position..position + shape.width())
                .ok_or_else(cut_short)?;
            if shape.size.is_none() {
                starts.push((views.len(), offset_at(bytes, 0).ok_or_else(cut_short)?));
            }
            views.push(Self { shape, bytes, name });
            position += shape.width();
        }
        if starts.first().map_or(self.bytes.len(), |(_, start)| *start) != position {
            return Err(self.malformed(Problem::WrongLength));
        }
        let ends = starts
            .iter()
            .skip(1)
            .map(|(_, start)| *start)
            .chain([self.bytes.len()]);
        for (&(part, start), end) in starts.iter().zip(ends) {
            let outside = || self.malformed(Problem::BadOffset);
            views[part].bytes = self.bytes.get(start..end).ok_or_else(outside)?;
        }
        Ok(views)
    }

    /// A container's fields, in order.
    pub(crate) fn fields(&self) -> Result<Vec<Self>, SszError> {
        self.split(
            self.shape
                .fields()
                .iter()
                .map(|(name, shape)| (*name, shape)),
        )
    }

    /// Checks the fixed part of this container and of those in it, in which forks differ.
    pub(crate) fn check_containers(&self) -> Result<(), SszError> {
        let is_nested =
            |field: &&Self| field.shape.size.is_none() && !field.shape.fields().is_empty();
        self.fields()?
            .iter()
            .filter(is_nested)
            .try_for_each(Self::check_containers)
    }

    pub(crate) fn get(&self, name: &str) -> Result<Option<Self>, SszError> {
        Ok(self.fields()?.into_iter().find(|field| field.name == name))
    }

    pub(crate) fn field(&self, name: &str) -> Result<Self, SszError> {
        self.get(name)?
            .ok_or_else(|| self.malformed(Problem::NoField(name.into())))
    }

    /// The byte range of a field in the fixed part of each item of a list, to scan millions fast.
    pub(crate) fn item_field(&self, name: &str) -> Result<std::ops::Range<usize>, SszError> {
        let (item, _) = self.item_shape()?;
        let mut start = 0;
        for (field, shape) in item.fields() {
            if *field == name {
                return Ok(start..start + shape.width());
            }
            start += shape.width();
        }
        Err(self.malformed(Problem::NoField(name.into())))
    }

    /// The shape and the number of a list's or vector's items.
    pub(super) fn item_shape(&self) -> Result<(&'a Shape, usize), SszError> {
        let (Kind::List { item, limit }
        | Kind::Vector {
            item,
            length: limit,
        }) = &self.shape.kind
        else {
            return Err(self.malformed(Problem::NoList));
        };
        let table = match item.size {
            None if !self.bytes.is_empty() => {
                offset_at(self.bytes, 0).filter(|first| (OFFSET..=self.bytes.len()).contains(first))
            }
            _ => Some(self.bytes.len()),
        };
        let count = table
            .filter(|table| table.is_multiple_of(item.width()))
            .map(|table| table / item.width());
        match count {
            Some(count) if count <= *limit => Ok((item, count)),
            Some(_) => Err(self.malformed(Problem::TooManyItems(*limit))),
            None => Err(self.malformed(Problem::PartItem)),
        }
    }

    pub(crate) fn items(&self) -> Result<Vec<Self>, SszError> {
        let (item, count) = self.item_shape()?;
        self.split(std::iter::repeat_n((self.name, item), count))
    }

    /// The bytes of each item, for items of a fixed size.
    pub(crate) fn chunks(&self) -> Result<std::slice::ChunksExact<'a, u8>, SszError> {
        Ok(self.bytes.chunks_exact(self.item_shape()?.0.width()))
    }

    pub(crate) fn array<const N: usize>(&self) -> Result<[u8; N], SszError> {
        self.bytes
            .try_into()
            .map_err(|_| self.malformed(Problem::NotOfLength(N)))
    }

    pub(crate) fn u64(&self, name: &str) -> Result<u64, SszError> {
        self.field(name)?.array().map(u64::from_le_bytes)
    }

    pub(crate) fn hash(&self, name: &str) -> Result<Hash, SszError> {
        self.field(name)?.array()
    }
}
