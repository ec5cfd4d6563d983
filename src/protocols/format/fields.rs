//! One JSON object. A field is only interpreted when asked for, so unknown ones can hold anything.

use std::borrow::Cow;
use std::fmt;

use serde::Deserialize;
use serde::de::{Deserializer, IgnoredAny, MapAccess, Visitor};
use serde_json::value::RawValue;

use super::fault::{Fault, Parsed, quoted};
use super::line::Line;
use crate::base::limits;
use crate::model::Amount;

pub(crate) struct Fields<'a> {
    pub line: Line,
    pub(super) pairs: Vec<Pair<'a>>,
}

pub(super) type Pair<'a> = (Key<'a>, &'a RawValue);

#[derive(Deserialize)]
pub(super) struct Key<'a>(#[serde(borrow)] Cow<'a, str>);

/// A field's value, or an item within it.
#[derive(Clone, Copy)]
pub(crate) struct Value<'a> {
    field: &'static str,
    text: &'a str,
}

pub(super) struct Pairs;

impl<'a> Visitor<'a> for Pairs {
    type Value = Vec<Pair<'a>>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let mut fields = Vec::with_capacity(6);
        while let Some(field) = map.next_entry()? {
            fields.push(field);
        }
        Ok(fields)
    }
}

/// The keys of the object that `text` starts with, up to its end or its first fault, and whether
/// the text ends first.
pub(crate) fn leading_keys(text: &str) -> (Vec<String>, bool) {
    struct Keys<'k>(&'k mut Vec<String>);

    impl<'a> Visitor<'a> for Keys<'_> {
        type Value = ();

        fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
            Pairs.expecting(f)
        }

        fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> Result<(), A::Error> {
            while let Some(key) = map.next_key()? {
                self.0.push(key);
                map.next_value::<IgnoredAny>()?;
            }
            Ok(())
        }
    }

    let mut keys = Vec::new();
    let read = serde_json::Deserializer::from_str(text).deserialize_map(Keys(&mut keys));
    (keys, read.is_err_and(|error| error.is_eof()))
}

impl<'a> Fields<'a> {
    pub(crate) fn parse(text: &'a str, line: Line) -> Parsed<Self> {
        let pairs = serde_json::Deserializer::from_str(text).deserialize_map(Pairs);
        let pairs = pairs.map_err(|_| {
            Fault::Json(format!("expected an object, found {}", quoted(text)).into())
        })?;
        Ok(Self { line, pairs })
    }

    pub(super) fn text(&self) -> String {
        let pair = |(key, raw): &Pair| format!("{}:{raw}", serde_json::Value::from(&*key.0));
        format!(
            "{{{}}}",
            Vec::from_iter(self.pairs.iter().map(pair)).join(",")
        )
    }

    /// The object again, with its keys sorted and no spaces.
    pub(crate) fn canonical(&self) -> String {
        let value = |raw: &RawValue| serde_json::from_str(raw.get()).unwrap_or_default();
        let pairs = self
            .pairs
            .iter()
            .map(|(key, raw)| (key.0.to_string(), value(raw)));
        serde_json::Value::Object(pairs.collect()).to_string()
    }

    /// `None` if the field is absent or null.
    pub(crate) fn optional(&self, field: &'static str) -> Parsed<Option<Value<'a>>> {
        let found = self.pairs.iter().filter(|(key, _)| is_same(&key.0, field));
        let mut texts = found.map(|(_, value)| value.get());
        let text = texts.next();
        if texts.any(|other| Some(other) != text) {
            return Err(Fault::GivenTwice(field));
        }
        let text = text.filter(|text| *text != "null");
        Ok(text.map(|text| Value { field, text }))
    }

    pub(crate) fn get(&self, field: &'static str) -> Parsed<Value<'a>> {
        let value = self.optional(field)?;
        value.ok_or(Fault::Missing(field))
    }

    /// Reads an optional field with `read`.
    pub(crate) fn maybe<T>(
        &self,
        field: &'static str,
        read: impl FnOnce(Value<'a>) -> Parsed<T>,
    ) -> Parsed<Option<T>> {
        self.optional(field)?.map(read).transpose()
    }
}

impl<'a> Value<'a> {
    fn expected(self, what: &'static str) -> Fault {
        let (field, found) = (self.field, quoted(self.text));
        Fault::Expected { field, what, found }
    }

    fn unquoted(self) -> Option<&'a str> {
        self.text.strip_prefix('"')?.strip_suffix('"')
    }

    /// A string, or a whole number that stands for its digits.
    pub(crate) fn name(self) -> Parsed<Cow<'a, str>> {
        let name: Cow<str> = match self.unquoted() {
            Some(plain) if !plain.as_bytes().contains(&b'\\') => plain.into(),
            Some(_) => serde_json::from_str::<String>(self.text)
                .map_err(|_| self.expected("well-formed Unicode"))?
                .into(),
            None if self.text.bytes().all(|byte| byte.is_ascii_digit()) => self.text.into(),
            None => return Err(self.expected("a string")),
        };
        Fault::unless_within(name.len(), limits::NAME, "bytes in a name")?;
        Ok(name)
    }

    /// A non-negative integer, which may be quoted or end in `.0`.
    pub(crate) fn number(self) -> Parsed<u64> {
        let text = self.unquoted().unwrap_or(self.text);
        whole_number(text).ok_or_else(|| self.expected("a whole number from 0 to 2^64 − 1"))
    }

    pub(crate) fn weight(self) -> Parsed<Amount> {
        let text = self.unquoted().unwrap_or(self.text);
        let weight = whole_number(text).map(|small| Amount::of(small.into()));
        let weight = weight.or_else(|| Amount::parse(text));
        weight.ok_or_else(|| self.expected("a whole number from 0 to 2^256, with all its digits"))
    }

    pub(crate) fn flag(self) -> Parsed<bool> {
        let text = self.unquoted().unwrap_or(self.text);
        text.parse().map_err(|_| self.expected("true or false"))
    }

    pub(crate) fn list<T>(self, read: impl FnMut(Self) -> Parsed<T>) -> Parsed<Vec<T>> {
        let items: Vec<&RawValue> =
            serde_json::from_str(self.text).map_err(|_| self.expected("a list"))?;
        let items = items.into_iter().map(|item| self.within(item));
        items.map(read).collect()
    }

    pub(crate) fn object(self, line: Line) -> Parsed<Fields<'a>> {
        Fields::parse(self.text, line).map_err(|_| self.expected("an object"))
    }

    /// The keys and values of an object that is used as a map. A null value is left out.
    pub(crate) fn entries(self) -> Parsed<impl Iterator<Item = (Cow<'a, str>, Self)>> {
        let fields = self.object(Line::NONE)?.pairs.into_iter();
        let given = fields.filter(|(_, value)| value.get() != "null");
        Ok(given.map(move |(key, value)| (key.0, self.within(value))))
    }

    fn within(self, item: &'a RawValue) -> Self {
        let text = item.get();
        Self { text, ..self }
    }
}

/// Keys are too short to be worth a call of `memcmp`.
fn is_same(a: &str, b: &str) -> bool {
    a.len() == b.len() && a.bytes().zip(b.bytes()).all(|(a, b)| a == b)
}

fn whole_number(text: &str) -> Option<u64> {
    /// Past this, a number that went through a float may have lost digits.
    const EXACT: u64 = 1 << 53;
    if let Ok(number) = text.parse() {
        return Some(number);
    }
    let (whole, zeros) = text.split_once('.')?;
    let is_whole = !zeros.is_empty() && zeros.bytes().all(|byte| byte == b'0');
    whole.parse().ok().filter(|n| is_whole && *n < EXACT)
}
