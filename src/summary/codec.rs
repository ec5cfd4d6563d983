//! The numbers, texts and lists that a summary's sections are made of.

use std::sync::Arc;

use foldhash::HashMap;

use crate::base::limits;
use crate::model::{ValidatorId, ValidatorName, Validators};

/// The error completes "this summary is malformed: ".
pub(super) type Decoded<T> = Result<T, &'static str>;

pub(super) fn ensure(holds: bool, fault: &'static str) -> Decoded<()> {
    holds.then_some(()).ok_or(fault)
}

/// A value with one fixed form in the file. Changing a form needs a new version of the format.
pub(super) trait Wire: Sized {
    fn put(&self, out: &mut Encoder);
    fn take(from: &mut Decoder) -> Decoded<Self>;
}

/// The form of a struct: these fields, in this order.
macro_rules! fields {
    ($name:ty { $($field:ident),* $(,)? }) => {
        impl $crate::summary::codec::Wire for $name {
            fn put(&self, out: &mut $crate::summary::codec::Encoder) {
                $(out.put(&self.$field);)*
            }

            fn take(
                from: &mut $crate::summary::codec::Decoder,
            ) -> $crate::summary::codec::Decoded<Self> {
                Ok(Self { $($field: from.take()?),* })
            }
        }
    };
}

/// The form of an enum without data: its code.
macro_rules! codes {
    ($name:ty { $($code:literal => $variant:ident),* $(,)? }) => {
        impl $crate::summary::codec::Wire for $name {
            fn put(&self, out: &mut $crate::summary::codec::Encoder) {
                out.number(match self { $(Self::$variant => $code),* });
            }

            fn take(
                from: &mut $crate::summary::codec::Decoder,
            ) -> $crate::summary::codec::Decoded<Self> {
                match from.number()? {
                    $($code => Ok(Self::$variant),)*
                    _ => Err($crate::summary::codec::UNKNOWN_CODE),
                }
            }
        }
    };
}

pub(super) use {codes, fields};

pub(super) const UNKNOWN_CODE: &str = "it has an unknown code";
const ENDS_EARLY: &str = "a value runs past the end of its section";

/// The file's own numbers for named validators. Ids follow the order in which threads met the
/// names, and the file must not.
#[derive(Default)]
pub(super) struct Numbering {
    /// Ascending. Each one's number is its position plus [`ValidatorId::FIRST_NAMED`].
    pub names: Vec<ValidatorName>,
    numbers: HashMap<ValidatorId, u32>,
}

impl Numbering {
    pub(super) fn of(validators: &Validators) -> Self {
        let mut named = validators.named();
        named.sort_by(|a, b| a.1.cmp(&b.1));
        let (ids, names): (Vec<_>, _) = named.into_iter().unzip();
        let numbers = ids.into_iter().zip(ValidatorId::FIRST_NAMED..).collect();
        Self { names, numbers }
    }

    pub(super) fn number(&self, id: ValidatorId) -> u32 {
        if id.0 < ValidatorId::FIRST_NAMED {
            id.0
        } else {
            self.numbers[&id]
        }
    }
}

/// The id for a validator's number in a file whose names have the ids `named`.
pub(super) fn id_of(number: u32, named: &[ValidatorId]) -> Decoded<ValidatorId> {
    match number.checked_sub(ValidatorId::FIRST_NAMED) {
        None => Ok(ValidatorId(number)),
        Some(position) => (named.get(position as usize).copied()).ok_or("a validator has no name"),
    }
}

/// Writes one section.
pub(super) struct Encoder<'a> {
    pub bytes: Vec<u8>,
    pub numbering: &'a Numbering,
    /// The most items in any list so far.
    pub longest: usize,
    texts: HashMap<Arc<str>, u64>,
    last_validator: u32,
}

impl<'a> Encoder<'a> {
    pub(super) fn new(numbering: &'a Numbering) -> Self {
        Self {
            bytes: Vec::new(),
            numbering,
            longest: 0,
            texts: HashMap::default(),
            last_validator: 0,
        }
    }

    pub(super) fn put(&mut self, value: &impl Wire) {
        value.put(self);
    }

    /// LEB128.
    #[inline]
    pub(super) fn number(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.bytes.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.bytes.push(number as u8);
    }

    pub(super) fn count(&mut self, items: usize) {
        self.longest = self.longest.max(items);
        self.number(items as u64);
    }

    pub(super) fn blob(&mut self, bytes: &[u8]) {
        self.number(bytes.len() as u64);
        self.bytes.extend_from_slice(bytes);
    }
}

/// Reads one section.
pub(super) struct Decoder<'a> {
    pub rest: &'a [u8],
    /// The ids of the file's named validators.
    pub named: &'a [ValidatorId],
    texts: Vec<Arc<str>>,
    last_validator: u32,
}

impl<'a> Decoder<'a> {
    pub(super) fn new(bytes: &'a [u8], named: &'a [ValidatorId]) -> Self {
        Self {
            rest: bytes,
            named,
            texts: Vec::new(),
            last_validator: 0,
        }
    }

    pub(super) fn take<T: Wire>(&mut self) -> Decoded<T> {
        T::take(self)
    }

    /// The one value that is all of the section.
    pub(super) fn whole<T: Wire>(mut self) -> Decoded<T> {
        let value = self.take()?;
        ensure(self.rest.is_empty(), "a section has bytes left over").map(|()| value)
    }

    #[inline]
    pub(super) fn number(&mut self) -> Decoded<u64> {
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let byte = *self.rest.split_off_first().ok_or(ENDS_EARLY)?;
            if shift == 63 && byte > 1 {
                break;
            }
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                return Ok(number);
            }
        }
        Err("a number does not fit 64 bits")
    }

    /// The length of a list. Every item takes a byte or more.
    pub(super) fn count(&mut self) -> Decoded<usize> {
        let items = self.number()?;
        ensure(items <= self.rest.len() as u64, ENDS_EARLY)?;
        ensure(
            items <= limits::SUMMARY_ITEMS as u64,
            "a list is longer than the limit",
        )?;
        Ok(items as usize)
    }

    pub(super) fn blob(&mut self) -> Decoded<&'a [u8]> {
        let length = usize::try_from(self.number()?).map_err(|_| ENDS_EARLY)?;
        self.rest.split_off(..length).ok_or(ENDS_EARLY)
    }
}

impl Wire for u64 {
    fn put(&self, out: &mut Encoder) {
        out.number(*self);
    }

    fn take(from: &mut Decoder) -> Decoded<Self> {
        from.number()
    }
}

impl Wire for u32 {
    fn put(&self, out: &mut Encoder) {
        out.number((*self).into());
    }

    fn take(from: &mut Decoder) -> Decoded<Self> {
        Self::try_from(from.number()?).map_err(|_| "a number does not fit 32 bits")
    }
}

/// Fields that version 2 added at the end of a section, where a file of version 1 has nothing.
#[derive(Default)]
pub(crate) struct Added<T>(pub T);

impl<T: Wire + Default> Wire for Added<T> {
    fn put(&self, out: &mut Encoder) {
        out.put(&self.0);
    }

    fn take(from: &mut Decoder) -> Decoded<Self> {
        match from.rest.is_empty() {
            true => Ok(Self::default()),
            false => from.take().map(Self),
        }
    }
}

impl Wire for bool {
    fn put(&self, out: &mut Encoder) {
        out.number((*self).into());
    }

    fn take(from: &mut Decoder) -> Decoded<Self> {
        let code = from.number()?;
        ensure(code < 2, UNKNOWN_CODE).map(|()| code == 1)
    }
}

impl<const N: usize> Wire for [u8; N] {
    fn put(&self, out: &mut Encoder) {
        out.bytes.extend_from_slice(self);
    }

    fn take(from: &mut Decoder) -> Decoded<Self> {
        let (bytes, rest) = from.rest.split_first_chunk().ok_or(ENDS_EARLY)?;
        from.rest = rest;
        Ok(*bytes)
    }
}

impl Wire for Box<[u8]> {
    fn put(&self, out: &mut Encoder) {
        out.blob(self);
    }

    fn take(from: &mut Decoder) -> Decoded<Self> {
        from.blob().map(Self::from)
    }
}

impl Wire for String {
    fn put(&self, out: &mut Encoder) {
        out.blob(self.as_bytes());
    }

    fn take(from: &mut Decoder) -> Decoded<Self> {
        let text = str::from_utf8(from.blob()?).map_err(|_| "a text is not UTF-8")?;
        Ok(text.to_owned())
    }
}

/// Spelled out once in a section, and then referred to.
impl Wire for Arc<str> {
    fn put(&self, out: &mut Encoder) {
        if let Some(known) = out.texts.get(self) {
            return out.number(*known);
        }
        out.texts.insert(self.clone(), out.texts.len() as u64 + 1);
        out.number(0);
        out.blob(self.as_bytes());
    }

    fn take(from: &mut Decoder) -> Decoded<Self> {
        if let Some(position) = from.take::<u32>()?.checked_sub(1) {
            let known = from.texts.get(position as usize);
            return known.cloned().ok_or("it refers to a text that it lacks");
        }
        let text = Self::from(from.take::<String>()?);
        from.texts.push(text.clone());
        Ok(text)
    }
}

/// The step from the section's last validator, so that a registry compresses to almost nothing.
impl Wire for ValidatorId {
    fn put(&self, out: &mut Encoder) {
        let number = out.numbering.number(*self);
        out.put(&number.wrapping_sub(out.last_validator));
        out.last_validator = number;
    }

    fn take(from: &mut Decoder) -> Decoded<Self> {
        from.last_validator = from.take::<u32>()?.wrapping_add(from.last_validator);
        id_of(from.last_validator, from.named)
    }
}

impl<T: Wire> Wire for Option<T> {
    fn put(&self, out: &mut Encoder) {
        out.put(&self.is_some());
        self.iter().for_each(|value| out.put(value));
    }

    fn take(from: &mut Decoder) -> Decoded<Self> {
        from.take::<bool>()?.then(|| from.take()).transpose()
    }
}

impl<T: Wire> Wire for Vec<T> {
    fn put(&self, out: &mut Encoder) {
        out.count(self.len());
        self.iter().for_each(|item| out.put(item));
    }

    /// Grows as items are read: the stated length reserves nothing.
    fn take(from: &mut Decoder) -> Decoded<Self> {
        let mut items: Self = (0..from.count()?)
            .map(|_| from.take())
            .collect::<Decoded<_>>()?;
        items.shrink_to_fit();
        Ok(items)
    }
}

macro_rules! tuple {
    ($($part:ident $position:tt),*) => {
        impl<$($part: Wire),*> Wire for ($($part,)*) {
            fn put(&self, out: &mut Encoder) {
                $(out.put(&self.$position);)*
            }

            fn take(from: &mut Decoder) -> Decoded<Self> {
                Ok(($(from.take::<$part>()?,)*))
            }
        }
    };
}

tuple!(A 0, B 1);
tuple!(A 0, B 1, C 2);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_survive_and_overlong_ones_are_refused() {
        let numbers = vec![0, 127, 128, 1 << 63, u64::MAX];
        let numbering = Numbering::default();
        let mut out = Encoder::new(&numbering);
        out.put(&numbers);
        assert_eq!(out.bytes[..5], [5, 0, 0x7f, 0x80, 1]);
        assert_eq!(Decoder::new(&out.bytes, &[]).whole(), Ok(numbers));
        *out.bytes.last_mut().unwrap() = 2;
        assert!(Decoder::new(&out.bytes, &[]).whole::<Vec<u64>>().is_err());
    }

    #[test]
    fn a_length_beyond_the_section_is_refused() {
        let huge = [0xff, 0xff, 0xff, 0xff, 0xff, 0x7f, 0];
        assert_eq!(Decoder::new(&huge, &[]).count(), Err(ENDS_EARLY));
        assert_eq!(Decoder::new(&huge, &[]).blob(), Err(ENDS_EARLY));
    }
}
