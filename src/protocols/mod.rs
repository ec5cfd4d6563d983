//! Streamlet, Jolteon, Toychain and proof-of-stake Nakamoto consensus, on one reader, one block
//! tree, one replay loop and one report.
//!
//! Each protocol's folder has `mod.rs` (its records), `rules.rs` (its steps, under the
//! specification's names), `audit.rs` and `simulate.rs`.

mod bft;
mod evidence;
mod format;
mod jolteon;
mod ledgers;
mod network;
mod pos_nsb;
mod replay;
mod report;
pub(crate) mod settlement;
pub(crate) mod simulation;
mod streamlet;
mod toychain;
mod tree;

use serde::Serialize;

use crate::base::error::Result;
use crate::base::source::Source;
use format::Reader;
pub(crate) use format::is_log;
pub(crate) use replay::Verification;
pub(crate) use report::{Audit, Verdict};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, clap::ValueEnum)]
#[serde(rename_all = "kebab-case")]
pub(crate) enum Protocol {
    Streamlet,
    Jolteon,
    Toychain,
    PosNsb,
}

impl Protocol {
    const ALL: [Self; 4] = [Self::Streamlet, Self::Jolteon, Self::Toychain, Self::PosNsb];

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

    fn title(self) -> &'static str {
        match self {
            Self::Streamlet => "Streamlet",
            Self::Jolteon => "Jolteon",
            Self::Toychain => "Toychain",
            Self::PosNsb => "Proof-of-stake Nakamoto",
        }
    }

    /// What the protocol counts time in.
    fn period(self) -> &'static str {
        match self {
            Self::Streamlet => "epoch",
            Self::Jolteon | Self::Toychain => "round",
            Self::PosNsb => "slot",
        }
    }

    fn is_bft(self) -> bool {
        matches!(self, Self::Streamlet | Self::Jolteon)
    }
}

/// Audits a log of whichever protocol its header names.
pub(crate) fn audit(source: &Source) -> Result<Audit> {
    let reader = Reader::open(source)?;
    Ok(match reader.protocol() {
        Protocol::Streamlet => streamlet::audit(reader.log()?),
        Protocol::Jolteon => jolteon::audit(reader.log()?),
        Protocol::Toychain => toychain::audit(reader.log()?),
        Protocol::PosNsb => pos_nsb::audit(reader.log()?),
    })
}

/// Replays a trace up to its first illegal step.
pub(crate) fn verify(source: &Source) -> Result<Verification> {
    let reader = Reader::open(source)?;
    match reader.protocol() {
        Protocol::Streamlet => replay::replay::<streamlet::State>(reader.trace()?),
        Protocol::Jolteon => replay::replay::<jolteon::State>(reader.trace()?),
        Protocol::Toychain => replay::replay::<toychain::State>(reader.trace()?),
        Protocol::PosNsb => replay::replay::<pos_nsb::State>(reader.trace()?),
    }
}

/// Whether a file is a protocol trace: its first record that is no declaration is an action.
pub(crate) fn is_trace(source: &Source) -> bool {
    Reader::open(source).is_ok_and(Reader::starts_with_action)
}
