//! What was assumed, left unchecked or left out. A new note is one entry in a table here.

mod churn;
mod evidence;
mod explain;
mod export;
mod finality;
mod input;
mod keys;
mod omissions;
mod plan;
mod protocol;
mod summary;
mod table;

use std::fmt;

use serde::ser::{Serialize, SerializeMap, Serializer};

pub(crate) use churn::ChurnNote;
pub(crate) use evidence::EvidenceNote;
pub(crate) use explain::ExplainNote;
pub(crate) use export::ExportNote;
pub(crate) use finality::FinalityNote;
pub(crate) use input::InputNote;
pub(crate) use keys::KeysNote;
pub(crate) use omissions::{Omission, Omissions, Omitted};
pub(crate) use plan::PlanNote;
pub(crate) use protocol::ProtocolNote;
pub(crate) use summary::SummaryNote;
use table::Kind;

macro_rules! tables {
    ($($name:ident($table:ty),)*) => {
        #[derive(Clone, Debug, PartialEq, Eq)]
        pub(crate) enum Note {
            $($name($table),)*
            Omitted(Omission),
            /// As a summary keeps it.
            Stored { text: String, lack: bool, code: String },
        }

        $(impl From<$table> for Note {
            fn from(note: $table) -> Self {
                Self::$name(note)
            }
        })*

        impl Note {
            fn code_and_kind(&self) -> (&str, Kind) {
                match self {
                    $(Self::$name(note) => note.code(),)*
                    Self::Omitted(omission) if !omission.reason.is_lack() => (omission.reason.code(), Kind::Assumption),
                    Self::Omitted(omission) => (omission.reason.code(), Kind::Lack),
                    Self::Stored { lack: true, code, .. } => (code, Kind::Lack),
                    Self::Stored { lack: false, code, .. } => (code, Kind::Assumption),
                }
            }
        }

        impl fmt::Display for Note {
            fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
                match self {
                    $(Self::$name(note) => note.fmt(f),)*
                    Self::Omitted(omission) => omission.fmt(f),
                    Self::Stored { text, .. } => f.write_str(text),
                }
            }
        }
    };
}

tables! {
    Churn(ChurnNote),
    Evidence(EvidenceNote),
    Explain(ExplainNote),
    Export(ExportNote),
    Finality(FinalityNote),
    Input(InputNote),
    Keys(KeysNote),
    Plan(PlanNote),
    Protocol(ProtocolNote),
    Summary(SummaryNote),
}

impl From<Omission> for Note {
    fn from(omission: Omission) -> Self {
        Self::Omitted(omission)
    }
}

impl From<&Self> for Note {
    fn from(note: &Self) -> Self {
        note.clone()
    }
}

impl Note {
    pub(crate) fn code(&self) -> &str {
        self.code_and_kind().0
    }

    /// Whether something is missing that could change the findings.
    pub(crate) fn is_lack(&self) -> bool {
        self.code_and_kind().1 == Kind::Lack
    }
}

/// Flattened into a result, it gives the keys `complete`, `notes` and `note_codes`.
#[derive(Clone, Debug, Default)]
pub(crate) struct Notes {
    notes: Vec<Note>,
    /// The library lends them out.
    sentences: Vec<String>,
}

impl Notes {
    pub(crate) fn add(&mut self, note: impl Into<Note>) {
        let note = note.into();
        self.sentences.push(note.to_string());
        self.notes.push(note);
    }

    pub(crate) fn iter(&self) -> std::slice::Iter<'_, Note> {
        self.notes.iter()
    }

    pub(crate) fn sentences(&self) -> impl Iterator<Item = &str> {
        self.sentences.iter().map(String::as_str)
    }

    pub(crate) fn lacks(&self) -> impl Iterator<Item = &Note> {
        self.iter().filter(|note| note.is_lack())
    }

    pub(crate) fn is_complete(&self) -> bool {
        self.lacks().next().is_none()
    }

    pub(crate) fn lacks_first(&self) -> Self {
        let mut sorted = Self::default();
        sorted.extend(
            self.lacks()
                .chain(self.iter().filter(|note| !note.is_lack())),
        );
        sorted
    }
}

impl<T: Into<Note>> Extend<T> for Notes {
    fn extend<I: IntoIterator<Item = T>>(&mut self, notes: I) {
        notes.into_iter().for_each(|note| self.add(note));
    }
}

impl<'a> IntoIterator for &'a Notes {
    type Item = &'a Note;
    type IntoIter = std::slice::Iter<'a, Note>;

    fn into_iter(self) -> Self::IntoIter {
        self.iter()
    }
}

#[derive(serde::Serialize)]
struct Code<'a> {
    code: &'a str,
    lack: bool,
}

impl Serialize for Notes {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let codes = self.iter().map(|note| Code {
            code: note.code(),
            lack: note.is_lack(),
        });
        let mut keys = serializer.serialize_map(Some(3))?;
        keys.serialize_entry("complete", &self.is_complete())?;
        keys.serialize_entry("notes", &self.sentences)?;
        keys.serialize_entry("note_codes", &Vec::from_iter(codes))?;
        keys.end()
    }
}
