//! Which protocol a file is about.

use serde::Serialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, schemars::JsonSchema)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Protocol {
    Streamlet,
    Jolteon,
    Toychain,
    PosNsb,
}

impl Protocol {
    pub(super) const ALL: [Self; 4] =
        [Self::Streamlet, Self::Jolteon, Self::Toychain, Self::PosNsb];

    /// As a header spells it.
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Streamlet => "streamlet",
            Self::Jolteon => "jolteon",
            Self::Toychain => "toychain",
            Self::PosNsb => "pos-nsb",
        }
    }

    pub(crate) fn named(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|one| one.name() == name)
    }

    pub(super) fn title(self) -> &'static str {
        match self {
            Self::Streamlet => "Streamlet",
            Self::Jolteon => "Jolteon",
            Self::Toychain => "Toychain",
            Self::PosNsb => "Proof-of-stake Nakamoto",
        }
    }

    /// What the protocol counts time in.
    pub(super) fn period(self) -> &'static str {
        match self {
            Self::Streamlet => "epoch",
            Self::Jolteon | Self::Toychain => "round",
            Self::PosNsb => "slot",
        }
    }

    pub(super) fn is_bft(self) -> bool {
        matches!(self, Self::Streamlet | Self::Jolteon)
    }
}

/// Which of two equally good chains a node of a longest-chain protocol keeps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[non_exhaustive]
pub enum Ties {
    /// The one with the greater name at the first difference
    #[default]
    Name,
    /// The one that it had first, as Bitcoin does
    FirstSeen,
}
