//! Things that were left out, counted by reason. Each reason but junk is a lack.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::fmt;

use crate::base::words;
use crate::model::Origin;

/// For each reason: its code, a noun for what was left out, and the rest of a sentence that starts
/// with their number.
macro_rules! reasons {
    ($($name:ident = $code:literal, $noun:literal, $rest:literal;)*) => {
        #[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
        pub(crate) enum Omitted {
            $($name,)*
            /// A summary's words for a reason that is now worded otherwise.
            Stored(String, String),
        }

        impl Omitted {
            const KNOWN: &[Self] = &[$(Self::$name),*];

            pub(super) fn code(&self) -> &'static str {
                match self {
                    $(Self::$name => $code,)*
                    Self::Stored(..) => "stored",
                }
            }

            pub(crate) fn words(&self) -> (&str, &str) {
                match self {
                    $(Self::$name => ($noun, $rest),)*
                    Self::Stored(noun, rest) => (noun, rest),
                }
            }
        }
    };
}

reasons! {
    RecordingGap = "recording-gap", "gap",
        "in what was recorded from a node may hide votes";
    BadRow = "bad-row", "bad row",
        "skipped";
    NoValidator = "no-validator", "Xatu event or gossip row",
        "named no validator, and so could not be decoded and accused no one";
    NoVoters = "no-voters", "attestation row",
        "named no voters, and so accused no one";
    Unread = "unread", "record",
        "may hold a vote or a slashing, and could not be read";
    AboveHeader = "above-header", "line",
        "above a header looked like a row, and could not be read as one";
    CutRow = "cut-row", "last row",
        "looked cut short, and so accused no one; copy the file again, or end its last line";
    EmptyRecord = "empty-record", "slashing-protection record",
        "had no fields; older versions of Teku wrote such a one for a key that never signed";
    WrongRoot = "wrong-root", "block",
        "stated a root that is not the hash of its header; the file may have been edited";
    BadSignature = "bad-signature", "aggregate",
        "failed signature verification, and so counted for no link and accused no one; the cause \
         may be a forgery, another branch's committees, or an upgrade that only the network's \
         current config.yaml lists";
    UnknownForkVersion = "unknown-fork-version", "aggregate",
        "failed signature verification at an epoch past the known forks, and so counted for no link \
         and accused no one; the network's current config.yaml, or a state of that epoch, would \
         tell an upgrade from a forgery";
    BadProposalSignature = "bad-proposal-signature", "block proposal",
        "failed signature verification, and so accused no one";
    Junk = "stream-junk", "aggregate",
        "from a node's event stream did not verify or could not be a vote, and so were set aside";
    Unverifiable = "unverifiable", "aggregate",
        "that no block included could not be verified, and so counted for no link; a later state \
         or the network's current config.yaml would settle it";
    NoCommittee = "no-committee", "attestation",
        "could not be decoded for lack of a committee, and so accused no one; a state of the \
         same branch from that epoch or later, or that epoch's committees, would decode them";
    WrongLength = "wrong-length", "attestation",
        "could not be decoded because the bitfield does not fit the committee, and so accused no \
         one";
    TwoCommittees = "two-committees", "attestation",
        "could not be decoded because two different committees are candidates, and so accused no \
         one; a state of each branch would decode them";
    CommitteeBySignature = "committee-by-signature", "attestation",
        "had two different candidate committees, and were decoded with the one whose signature \
         verifies";
}

impl Omitted {
    pub(crate) fn is_lack(&self) -> bool {
        *self != Self::Junk
    }

    /// The votes exist, and whose they are is unknown.
    pub(crate) fn is_undecoded(&self) -> bool {
        matches!(
            self,
            Self::NoCommittee | Self::WrongLength | Self::TwoCommittees
        )
    }

    /// Takes back what [`Self::words`] gave.
    pub(crate) fn from_words(noun: String, rest: String) -> Self {
        let known = Self::KNOWN.iter().find(|at| at.words() == (&noun, &rest));
        known.cloned().unwrap_or(Self::Stored(noun, rest))
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Omission {
    pub reason: Omitted,
    pub count: u64,
    /// With a detail, which may be empty.
    pub first: (Origin, String),
}

impl fmt::Display for Omission {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let ((noun, rest), (origin, detail)) = (self.reason.words(), &self.first);
        let things = words::count(self.count, noun);
        let colon = if detail.is_empty() { "" } else { ": " };
        write!(f, "{things} {rest} (first: {origin}{colon}{detail}).")
    }
}

#[derive(Clone, Debug, Default)]
pub(crate) struct Omissions(BTreeMap<Omitted, Omission>);

impl Omissions {
    /// `detail`, which may be empty, is shown if this turns out to be the first example.
    pub(crate) fn add(&mut self, reason: Omitted, origin: Origin, detail: String) {
        // A recording has its node's own keys, forks and committees, so the fault is the vote's.
        let is_junk =
            matches!(reason, Omitted::BadSignature | Omitted::WrongLength) && origin.is_streamed();
        self.add_counted(Omission {
            reason: if is_junk { Omitted::Junk } else { reason },
            count: 1,
            first: (origin, detail),
        });
    }

    pub(crate) fn add_counted(&mut self, new: Omission) {
        match self.0.entry(new.reason.clone()) {
            Entry::Vacant(entry) => drop(entry.insert(new)),
            Entry::Occupied(entry) => {
                let known = entry.into_mut();
                known.count += new.count;
                if new.first < known.first {
                    known.first = new.first;
                }
            }
        }
    }

    pub(crate) fn merge(&mut self, other: Self) {
        other.0.into_values().for_each(|new| self.add_counted(new));
    }

    pub(crate) fn iter(&self) -> impl Iterator<Item = &Omission> {
        self.0.values()
    }

    pub(crate) fn has_lack(&self) -> bool {
        self.0.keys().any(Omitted::is_lack)
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }
}
