//! Bytes seen through a shape. Nothing is copied, and every offset is checked before use.

use super::{Kind, OFFSET, Shape, offset_at};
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

    pub(super) fn malformed(&self, problem: &str) -> String {
        format!("`{}` {problem}", self.name)
    }

    /// Cuts the bytes into `parts`, each in place or behind an offset.
    fn split(
        &self,
        parts: impl Iterator<Item = (&'static str, &'a Shape)>,
    ) -> Result<Vec<Self>, String> {
        let cut_short = || self.malformed("is cut short");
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
            return Err(self.malformed("has the wrong length for its fields"));
        }
        let ends = starts
            .iter()
            .skip(1)
            .map(|(_, start)| *start)
            .chain([self.bytes.len()]);
        for (&(part, start), end) in starts.iter().zip(ends) {
            let outside = || self.malformed("has an offset that points backwards or past its end");
            views[part].bytes = self.bytes.get(start..end).ok_or_else(outside)?;
        }
        Ok(views)
    }

    /// A container's fields, in order.
    pub(crate) fn fields(&self) -> Result<Vec<Self>, String> {
        self.split(
            self.shape
                .fields()
                .iter()
                .map(|(name, shape)| (*name, shape)),
        )
    }

    pub(crate) fn get(&self, name: &str) -> Result<Option<Self>, String> {
        Ok(self.fields()?.into_iter().find(|field| field.name == name))
    }

    pub(crate) fn field(&self, name: &str) -> Result<Self, String> {
        self.get(name)?
            .ok_or_else(|| self.malformed(&format!("has no field `{name}`")))
    }

    /// The byte range of a field in the fixed part of each item of a list, to scan millions fast.
    pub(crate) fn item_field(&self, name: &str) -> Result<std::ops::Range<usize>, String> {
        let (item, _) = self.item_shape()?;
        let mut start = 0;
        for (field, shape) in item.fields() {
            if *field == name {
                return Ok(start..start + shape.width());
            }
            start += shape.width();
        }
        Err(self.malformed(&format!("has no field `{name}`")))
    }

    /// The shape and the number of a list's or vector's items.
    pub(super) fn item_shape(&self) -> Result<(&'a Shape, usize), String> {
        let (Kind::List { item, limit }
        | Kind::Vector {
            item,
            length: limit,
        }) = &self.shape.kind
        else {
            return Err(self.malformed("is not a list"));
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
            Some(_) => Err(self.malformed(&format!("has more than {limit} items"))),
            None => Err(self.malformed("does not hold a whole number of items")),
        }
    }

    pub(crate) fn items(&self) -> Result<Vec<Self>, String> {
        let (item, count) = self.item_shape()?;
        self.split(std::iter::repeat_n((self.name, item), count))
    }

    /// The bytes of each item, for items of a fixed size.
    pub(crate) fn chunks(&self) -> Result<std::slice::ChunksExact<'a, u8>, String> {
        Ok(self.bytes.chunks_exact(self.item_shape()?.0.width()))
    }

    pub(crate) fn array<const N: usize>(&self) -> Result<[u8; N], String> {
        self.bytes
            .try_into()
            .map_err(|_| self.malformed(&format!("is not {N} bytes long")))
    }

    pub(crate) fn u64(&self, name: &str) -> Result<u64, String> {
        self.field(name)?.array().map(u64::from_le_bytes)
    }

    pub(crate) fn hash(&self, name: &str) -> Result<Hash, String> {
        self.field(name)?.array()
    }
}
