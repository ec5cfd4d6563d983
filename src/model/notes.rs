//! What was assumed, left unchecked or left out.

use std::borrow::Cow;
use std::collections::BTreeMap;

use super::Origin;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Note {
    pub text: String,
    /// It is a reason for `complete: false`.
    pub incomplete: bool,
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Notes(pub Vec<Note>);

impl Notes {
    /// An assumption made, or a check not made.
    pub(crate) fn add(&mut self, text: impl Into<String>) {
        self.0.push(Note {
            text: text.into(),
            incomplete: false,
        });
    }

    /// Something missing that could change the findings.
    pub(crate) fn incomplete(&mut self, text: impl Into<String>) {
        self.0.push(Note {
            text: text.into(),
            incomplete: true,
        });
    }

    pub(crate) fn extend(&mut self, other: &Self) {
        self.0.extend_from_slice(&other.0);
    }
}

/// Things left out, counted by reason, each reason with its first example.
#[derive(Clone, Debug, Default)]
pub(crate) struct Omissions(BTreeMap<Reason, Omission>);

/// A noun for what was left out, and the rest of a sentence that starts with their number.
type Omitted = (&'static str, &'static str);

/// The same, perhaps read from a summary.
type Reason = (Cow<'static, str>, Cow<'static, str>);

#[derive(Clone, Debug)]
struct Omission {
    count: u64,
    first: (Origin, String),
}

impl Omissions {
    /// `detail`, which may be empty, is shown if this turns out to be the first example.
    pub(crate) fn add(&mut self, what: Omitted, origin: Origin, detail: String) {
        self.merge_one(
            (what.0.into(), what.1.into()),
            Omission {
                count: 1,
                first: (origin, detail),
            },
        );
    }

    /// Takes back what [`Self::iter`] gave.
    pub(crate) fn add_counted(
        &mut self,
        what: (String, String),
        count: u64,
        first: (Origin, String),
    ) {
        self.merge_one((what.0.into(), what.1.into()), Omission { count, first });
    }

    /// Each reason, with its count and its first example.
    pub(crate) fn iter(&self) -> impl Iterator<Item = ((&str, &str), u64, &(Origin, String))> {
        let all = self.0.iter();
        all.map(|((noun, rest), found)| ((&**noun, &**rest), found.count, &found.first))
    }

    fn merge_one(&mut self, what: Reason, new: Omission) {
        match self.0.get_mut(&what) {
            None => drop(self.0.insert(what, new)),
            Some(known) => {
                known.count += new.count;
                if new.first < known.first {
                    known.first = new.first;
                }
            }
        }
    }

    pub(crate) fn merge(&mut self, other: Self) {
        for (what, omission) in other.0 {
            self.merge_one(what, omission);
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// One sentence for each reason. All make the report incomplete.
    pub(crate) fn note(&self, notes: &mut Notes) {
        for (
            (noun, rest),
            Omission {
                count,
                first: (origin, detail),
            },
        ) in &self.0
        {
            let things = crate::base::words::count(count, noun);
            let colon = if detail.is_empty() { "" } else { ": " };
            notes.incomplete(format!("{things} {rest} (first: {origin}{colon}{detail})."));
        }
    }
}
