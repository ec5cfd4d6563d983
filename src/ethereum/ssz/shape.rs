//! What an SSZ type is made of.

pub(super) const OFFSET: usize = 4;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Shape {
    pub(super) kind: Kind,
    /// In bytes, if it is fixed.
    pub(super) size: Option<usize>,
    /// Hashed in subtrees of 1, 4, 16, … chunks (EIP-7916, EIP-7495). Its bytes are the same.
    pub(super) progressive: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum Kind {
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
    const fn new(kind: Kind, size: Option<usize>) -> Self {
        Self {
            kind,
            size,
            progressive: false,
        }
    }

    pub(crate) const fn uint(bytes: usize) -> Self {
        Self::new(Kind::Uint, Some(bytes))
    }

    pub(crate) const fn boolean() -> Self {
        Self::new(Kind::Boolean, Some(1))
    }

    pub(crate) const fn bytes(length: usize) -> Self {
        Self::new(Kind::Bytes, Some(length))
    }

    pub(crate) const fn byte_list(limit: usize) -> Self {
        Self::new(Kind::ByteList { limit }, None)
    }

    pub(crate) const fn bitvector(bits: usize) -> Self {
        Self::new(Kind::Bitvector, Some(bits.div_ceil(8)))
    }

    pub(crate) const fn bitlist(limit: usize) -> Self {
        Self::new(Kind::Bitlist { limit }, None)
    }

    pub(crate) fn vector(item: Self, length: usize) -> Self {
        let (size, item) = (item.size.map(|size| size * length), item.into());
        Self::new(Kind::Vector { item, length }, size)
    }

    pub(crate) fn list(item: Self, limit: usize) -> Self {
        let item = item.into();
        Self::new(Kind::List { item, limit }, None)
    }

    pub(crate) fn container(fields: Vec<(&'static str, Self)>) -> Self {
        let size = fields.iter().map(|(_, field)| field.size).sum();
        Self::new(Kind::Container(fields), size)
    }

    /// A progressive list has no limit of its own, so the one given only bounds what is read.
    pub(crate) fn progressive(self, progressive: bool) -> Self {
        Self {
            progressive,
            ..self
        }
    }

    pub(crate) fn has_field(&self, name: &str) -> bool {
        self.fields().iter().any(|(field, _)| *field == name)
    }

    pub(super) fn fields(&self) -> &[(&'static str, Self)] {
        match &self.kind {
            Kind::Container(fields) => fields,
            _ => &[],
        }
    }

    /// The bytes that it takes in the fixed part of whatever holds it.
    pub(super) fn width(&self) -> usize {
        self.size.unwrap_or(OFFSET)
    }

    /// Whether a container that starts with `head` may have this layout: its first offset must
    /// point just past its fixed part. Two forks can share that size.
    pub(crate) fn fits(&self, head: &[u8]) -> bool {
        let fixed: usize = self.fields().iter().map(|(_, field)| field.width()).sum();
        self.first_offset(head) == Some(fixed)
    }

    fn first_offset(&self, head: &[u8]) -> Option<usize> {
        offset_at(
            head,
            self.fields()
                .iter()
                .map_while(|(_, field)| field.size)
                .sum(),
        )
    }

    /// Packed many to a chunk when in a list.
    pub(super) fn is_basic(&self) -> bool {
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
