//! A file's JSON objects: one a line as a rule, but also several on a line, one over many lines,
//! or all in one array.

use std::fmt;

use serde::de::{Deserialize, Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::fault::{Checked, Fault, Parsed};
use super::fields::{Fields, Pair, Pairs};
use super::line::Line;
use crate::base::documents::{Documents, Lines, Piece, Shape};
use crate::base::source::Stream;

enum Top<'a> {
    Object(Vec<Pair<'a>>),
    Array(Vec<&'a RawValue>),
}

struct ObjectOrArray;

impl Shape for ObjectOrArray {
    type Value<'a> = Top<'a>;
}

impl<'a> Deserialize<'a> for Top<'a> {
    fn deserialize<D: Deserializer<'a>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(ObjectOrArray)
    }
}

impl<'a> Visitor<'a> for ObjectOrArray {
    type Value = Top<'a>;

    fn expecting(&self, f: &mut fmt::Formatter) -> fmt::Result {
        Pairs.expecting(f)
    }

    fn visit_map<A: MapAccess<'a>>(self, map: A) -> Result<Top<'a>, A::Error> {
        Pairs.visit_map(map).map(Top::Object)
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut items: A) -> Result<Top<'a>, A::Error> {
        let items = std::iter::from_fn(|| items.next_element().transpose());
        items.collect::<Result<_, _>>().map(Top::Array)
    }
}

/// Hands each object to `take`, until that answers with something.
pub(crate) fn find<T>(
    stream: Stream,
    file: usize,
    mut take: impl FnMut(&Fields) -> Parsed<Option<T>>,
) -> Checked<Option<T>> {
    let mut documents = Documents::new(stream);
    let mut read = |piece: Piece<Top>, lines: &Lines| match piece {
        Piece::Malformed { line, cause } => {
            Err((Line::new(file, line), Fault::Json(cause.to_string().into())))
        }
        Piece::Value {
            value: Top::Object(pairs),
            address,
            ..
        } => {
            let line = Line::new(file, lines.of(address));
            take(&Fields { line, pairs }).map_err(|fault| (line, fault))
        }
        Piece::Value {
            value: Top::Array(items),
            ..
        } => {
            let mut answers = items.into_iter().map(|item| {
                let line = Line::new(file, lines.of(item.get().as_ptr().addr()));
                let answer = Fields::parse(item.get(), line).and_then(|fields| take(&fields));
                answer.map_err(|fault| (line, fault))
            });
            answers.find_map(Result::transpose).transpose()
        }
    };
    loop {
        let next = documents.next_as::<ObjectOrArray, _>(|piece, lines| read(piece, lines));
        match next.map_err(|error| (Line::new(file, 0), Fault::Unreadable(error)))? {
            Some(Ok(None)) => {}
            Some(answer) => return answer,
            None => return Ok(None),
        }
    }
}
