//! The forks whose containers are known here.

use serde::{Serialize, Serializer};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, schemars::JsonSchema)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[schemars(rename = "Rules", rename_all = "lowercase")]
pub(crate) enum Fork {
    Phase0,
    Altair,
    Bellatrix,
    Capella,
    Deneb,
    Electra,
    Fulu,
    Gloas,
}

/// Each fork in order, with its name and its title.
const FORKS: [(Fork, &str, &str); 8] = [
    (Fork::Phase0, "phase0", "Phase 0"),
    (Fork::Altair, "altair", "Altair"),
    (Fork::Bellatrix, "bellatrix", "Bellatrix"),
    (Fork::Capella, "capella", "Capella"),
    (Fork::Deneb, "deneb", "Deneb"),
    (Fork::Electra, "electra", "Electra"),
    (Fork::Fulu, "fulu", "Fulu"),
    (Fork::Gloas, "gloas", "Gloas"),
];

impl Fork {
    pub(crate) fn max_attestations(self) -> usize {
        if self >= Self::Electra { 8 } else { 128 }
    }

    pub(crate) const NEWEST: Self = FORKS[FORKS.len() - 1].0;

    /// Oldest first.
    pub(crate) fn all() -> impl DoubleEndedIterator<Item = Self> + ExactSizeIterator {
        FORKS.into_iter().map(|(fork, ..)| fork)
    }

    /// As configs and the Beacon API have it, in lower case.
    pub(crate) fn name(self) -> &'static str {
        FORKS[self as usize].1
    }

    pub(crate) fn title(self) -> &'static str {
        FORKS[self as usize].2
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::all().find(|fork| fork.name().eq_ignore_ascii_case(name))
    }

    /// The message for a block or state of a later fork.
    pub(crate) fn unknown(what: &str) -> String {
        format!(
            "{what} is of an unknown fork; this version reads phase0 to {}. Blocks, headers, validators and committees saved as JSON can still be read",
            Self::NEWEST.name()
        )
    }
}

impl Serialize for Fork {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}
