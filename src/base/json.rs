//! JSON read one level at a time, so that a gigabyte of it never becomes a tree in memory.

use std::borrow::Cow;
use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::{hex, number, text};

/// What is wrong with one value.
#[derive(Debug)]
pub(crate) struct Fault {
    /// See [`Json::address`].
    pub address: usize,
    pub cause: String,
}

/// A well-formed value, not yet parsed, with the key that it stands under.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Json<'a> {
    raw: &'a RawValue,
    key: &'static str,
}

#[derive(Debug)]
pub(crate) struct Object<'a> {
    pub whole: Json<'a>,
    pub entries: Vec<(Cow<'a, str>, Json<'a>)>,
}

impl<'a> Json<'a> {
    pub(crate) fn new(raw: &'a RawValue) -> Self {
        Self {
            raw,
            key: "the value",
        }
    }

    /// The value as it was written.
    pub(crate) fn source(self) -> &'a str {
        self.raw.get()
    }

    /// Where it starts in memory, from which the owner of the text can tell the line.
    pub(crate) fn address(self) -> usize {
        self.source().as_ptr().addr()
    }

    /// `problem` completes a sentence that starts with the key.
    pub(crate) fn fault(self, problem: impl fmt::Display) -> Fault {
        Fault {
            address: self.address(),
            cause: format!("{} {problem}", self.key),
        }
    }

    fn is_not(self, expected: &str) -> Fault {
        self.fault(format!(
            "is {}, which is not {expected}",
            text::excerpt(self.source().as_bytes())
        ))
    }

    pub(crate) fn is_null(self) -> bool {
        self.source() == "null"
    }

    pub(crate) fn is_array(self) -> bool {
        self.source().starts_with('[')
    }

    pub(crate) fn is_object(self) -> bool {
        self.source().starts_with('{')
    }

    pub(crate) fn object(self) -> Result<Object<'a>, Fault> {
        let Entries(entries) =
            serde_json::from_str(self.source()).map_err(|_| self.is_not("an object"))?;
        Ok(Object {
            whole: self,
            entries,
        })
    }

    pub(crate) fn items(self) -> Result<Vec<Self>, Fault> {
        let items: Vec<&RawValue> =
            serde_json::from_str(self.source()).map_err(|_| self.is_not("a list"))?;
        Ok(items
            .into_iter()
            .map(|raw| Self { raw, key: self.key })
            .collect())
    }

    /// A string's content, or any other value as it was written.
    pub(crate) fn text(self) -> Cow<'a, str> {
        let source = self.source();
        match source
            .strip_prefix('"')
            .and_then(|rest| rest.strip_suffix('"'))
        {
            Some(plain) if !plain.contains('\\') => plain.into(),
            Some(escaped) => {
                serde_json::from_str::<String>(source).map_or(escaped.into(), Cow::Owned)
            }
            None => source.into(),
        }
    }

    /// From a number or a decimal string.
    pub(crate) fn whole(self) -> Result<u64, Fault> {
        number::whole(self.text().trim().as_bytes()).map_err(|problem| self.fault(problem))
    }

    pub(crate) fn bool(self) -> Result<bool, Fault> {
        self.text()
            .to_ascii_lowercase()
            .parse()
            .map_err(|_| self.is_not("true or false"))
    }

    pub(crate) fn hex(self) -> Result<Vec<u8>, Fault> {
        hex::bytes(self.text().as_bytes()).ok_or_else(|| self.is_not("hex"))
    }

    pub(crate) fn hex_array<const N: usize>(self) -> Result<[u8; N], Fault> {
        self.hex()?
            .try_into()
            .map_err(|_| self.is_not(&format!("{N} bytes of hex")))
    }
}

impl<'a> Object<'a> {
    /// A null counts as absent.
    pub(crate) fn get(&self, key: &'static str) -> Option<Json<'a>> {
        let (_, value) = self.entries.iter().find(|(name, _)| name == key)?;
        (!value.is_null()).then_some(Json { key, ..*value })
    }

    /// `cause` is a whole clause.
    pub(crate) fn refusal(&self, cause: impl fmt::Display) -> Fault {
        let (address, cause) = (self.whole.address(), cause.to_string());
        Fault { address, cause }
    }

    pub(crate) fn has(&self, key: &'static str) -> bool {
        self.get(key).is_some()
    }

    pub(crate) fn need(&self, key: &'static str) -> Result<Json<'a>, Fault> {
        self.get(key)
            .ok_or_else(|| self.whole.fault(format!("lacks the key `{key}`")))
    }
}

struct Entries<'a>(Vec<(Cow<'a, str>, Json<'a>)>);

impl<'de> Deserialize<'de> for Entries<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Entries(Vec::with_capacity(8)))
    }
}

impl<'de> Visitor<'de> for Entries<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some((key, value)) = map.next_entry::<&RawValue, &RawValue>()? {
            self.0.push((Json::new(key).text(), Json::new(value)));
        }
        Ok(self)
    }
}
