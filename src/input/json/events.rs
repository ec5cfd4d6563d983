//! Single attestations, which are nearly all of an event stream, read as bytes. The general parser
//! reads the first of each form and each `data`; an event that differs from those only in its voter,
//! committee and signature needs no parsing. Anything else goes the general way.

use foldhash::HashMap;

use crate::base::documents::Lines;
use crate::base::json::Json;
use crate::base::number::leading_number;
use crate::input::records::Records;
use crate::input::spool::Singles;
use crate::model::ValidatorId;

type Text = Box<[u8]>;

/// Past this many different `data`, all are forgotten. A slot has a few.
const CONTENTS_KEPT: usize = 4096;

#[derive(Clone, Copy, PartialEq)]
enum Field {
    Committee,
    Voter,
    Data,
    Signature,
}

/// The text from the end of one event's value to the end of the next one's.
#[derive(Default, PartialEq)]
struct Form {
    /// Each with the text before it.
    fields: Vec<(Text, Field)>,
    end: Text,
    /// All before the value, which is on one line.
    line_ends: u64,
}

#[derive(Default)]
pub(super) struct Events {
    form: Form,
    /// Each `data` as it was written, with its votes so far.
    contents: Vec<(Text, Singles<Vec<u8>>)>,
    positions: HashMap<Text, usize>,
    /// Of the keys of `positions`.
    lengths: Vec<usize>,
    last: usize,
}

impl Form {
    fn of<'a>(value: Json<'a>, lead: &str) -> Option<(Self, Json<'a>)> {
        let (object, text) = (value.object().ok()?, value.source());
        let line_ends = lead.matches('\n').count() as u64;
        let (mut fields, mut from, mut lead) = (Vec::new(), 0, lead);
        for (key, inner) in &object.entries {
            let (field, prefix) = match &**key {
                "committee_index" => (Field::Committee, ""),
                "attester_index" => (Field::Voter, ""),
                "data" => (Field::Data, ""),
                "signature" => (Field::Signature, "0x"),
                _ => return None,
            };
            let varying = inner.source().trim_matches('"').strip_prefix(prefix)?;
            let start = varying.as_ptr().addr() - value.address();
            let before = [std::mem::take(&mut lead), &text[from..start]].concat();
            fields.push((before.into_bytes().into(), field));
            from = start + varying.len();
        }
        let count = |wanted| fields.iter().filter(|(_, field)| *field == wanted).count();
        let is_plain = [Field::Voter, Field::Data, Field::Signature].map(count) == [1; 3]
            && !text.contains('\n');
        let end = text.as_bytes()[from..].into();
        is_plain.then_some((
            Self {
                fields,
                end,
                line_ends,
            },
            object.get("data")?,
        ))
    }
}

impl Events {
    /// Call when the general parser has read `value` as one attestation, the last of `records`.
    pub(super) fn learn(
        &mut self,
        value: Json,
        lines: &Lines,
        records: &mut Records,
    ) -> Option<()> {
        let vote = records.aggregates.last()?;
        Singles::parts_of(vote).filter(|(_, line, _)| *line == lines.of(value.address()))?;
        let (form, data) = Form::of(value, lines.lead(value.address())?)?;
        let (data, singles) = (data.source().as_bytes(), Singles::like(vote));
        // Under another event's name, the same `data` might be read otherwise.
        if form != self.form || self.contents.len() == CONTENTS_KEPT {
            self.hand_over(records);
            *self = Self {
                form,
                ..Self::default()
            };
        }
        if !self.positions.contains_key(data) {
            self.positions.insert(data.into(), self.contents.len());
            self.contents.push((data.into(), singles));
            self.lengths
                .extend((!self.lengths.contains(&data.len())).then_some(data.len()));
        }
        Some(())
    }

    /// Reads the known events at the start of `text`, which is at `line`. Returns their length and
    /// the line after them.
    pub(super) fn skim(
        &mut self,
        text: &[u8],
        mut line: u64,
        records: &mut Records,
    ) -> (usize, u64) {
        let (mut rest, mut count) = (text, 0);
        while let Some(after) = self.read(rest, line + self.form.line_ends) {
            (rest, line, count) = (after, line + self.form.line_ends, count + 1);
        }
        if count > 0 {
            records.count("attestation", count);
        }
        (text.len() - rest.len(), line)
    }

    #[inline]
    fn read<'a>(&mut self, mut rest: &'a [u8], line: u64) -> Option<&'a [u8]> {
        let (mut voter, mut signature) = (None, [0; 96]);
        for (before, field) in &self.form.fields {
            rest = rest.strip_prefix(&**before)?;
            match field {
                Field::Committee => rest = leading_number(rest, 8)?.1,
                Field::Voter => {
                    let (index, after) = leading_number(rest, 8)?;
                    (voter, rest) = (ValidatorId::dense(index), after);
                }
                Field::Signature => {
                    const_hex::decode_to_slice(rest.split_off(..192)?, &mut signature).ok()?
                }
                Field::Data => {
                    // A whole object is the start of no other, so to start with one is to hold it.
                    if !rest.starts_with(&self.contents.get(self.last)?.0) {
                        let known = |length: &usize| self.positions.get(rest.get(..*length)?);
                        self.last = *self.lengths.iter().find_map(known)?;
                    }
                    rest = &rest[self.contents[self.last].0.len()..];
                }
            }
        }
        let rest = rest.strip_prefix(&*self.form.end)?;
        self.contents
            .get_mut(self.last)?
            .1
            .push(voter?, line, &signature);
        Some(rest)
    }

    /// Moves the votes so far to `records`.
    pub(super) fn hand_over(&mut self, records: &mut Records) {
        let with_votes = self
            .contents
            .iter_mut()
            .filter(|(_, singles)| !singles.is_empty());
        records
            .singles
            .extend(with_votes.map(|(_, singles)| singles.take()));
    }
}
