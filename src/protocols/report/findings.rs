//! What a protocol audit finds, as its JSON has it.

use std::fmt;
use std::sync::Arc;

use serde::{Serialize, Serializer};

use crate::protocols::chains::Chains;
use crate::protocols::format::Line;

pub(super) type Name = Arc<str>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Standing {
    Genesis,
    /// Final, or in every ledger.
    Final,
    /// Notarized or certified, or in some ledger.
    Quorum,
    Plain,
    Invalid,
}

#[derive(Debug, Serialize)]
pub(crate) struct Offender {
    pub validator: Name,
    pub rule: &'static str,
    pub evidence: Vec<Line>,
    #[serde(skip)]
    pub detail: String,
}

#[derive(Debug, Serialize)]
#[serde(untagged)]
pub(crate) enum Findings {
    Bft(Box<Finality>),
    LongestChain(Box<Settlement>),
}

#[derive(Debug, Serialize)]
pub(crate) struct Finality {
    #[serde(flatten)]
    pub with_quorum: WithQuorum,
    pub finalized: Vec<Name>,
    pub finalized_height: Option<u64>,
    pub total_stake: Stake,
    pub fork_count: usize,
    pub forks: Vec<Fork>,
}

#[derive(Debug, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum WithQuorum {
    Notarized(Vec<Name>),
    Certified(Vec<Name>),
}

#[derive(Debug, Serialize)]
pub(crate) struct Fork {
    pub left: Name,
    pub right: Name,
    pub ancestor: Name,
    pub case: &'static str,
    pub reason: String,
    pub quorums: Vec<Quorum>,
    pub culprits: Vec<Name>,
    pub culprit_stake: Stake,
    pub bound: Bound,
}

#[derive(Debug, Serialize)]
pub(crate) struct Bound {
    pub stake: Stake,
}

#[derive(Debug, Serialize)]
pub(crate) struct Quorum {
    pub signed: String,
    pub signers: Vec<Name>,
    pub stake: Stake,
}

/// Written as a decimal string, as in the Gasper report.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Stake(pub u128);

impl Serialize for Stake {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

#[derive(Debug, Serialize)]
pub(crate) struct Settlement {
    pub k: u64,
    pub safe_depth: u64,
    /// The two ledgers that set `safe_depth`.
    pub divergence: Option<Divergence>,
    pub agree: bool,
    pub ledgers: Chains,
    pub reorgs: Vec<Reorg>,
    pub orphans: Vec<Name>,
    pub invalid: Vec<Name>,
    #[serde(flatten)]
    pub theory: Option<Theory>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Moment {
    Line(Line),
    Slot(u64),
}

#[derive(Debug, Serialize)]
pub(crate) struct Reorg {
    pub node: Name,
    #[serde(flatten)]
    pub at: Moment,
    pub depth: u64,
    #[serde(skip)]
    pub from: Name,
    #[serde(skip)]
    pub to: Name,
}

#[derive(Debug, Serialize)]
pub(crate) struct Divergence {
    pub depth: u64,
    pub ancestor: Name,
    pub ledgers: [Sighting; 2],
}

#[derive(Debug, Serialize)]
pub(crate) struct Sighting {
    pub node: Name,
    #[serde(flatten)]
    pub at: Moment,
    pub tip: Name,
}

#[derive(Debug, Serialize)]
pub(crate) struct Theory {
    pub slots: u64,
    pub lucky_slots: i64,
    pub super_slots: i64,
    pub adversarial_slots: i64,
    pub safe_slots: u64,
    pub synchronous: bool,
    pub theorems: Theorems,
    pub violations: Vec<Violation>,
}

#[derive(Debug, Serialize)]
pub(crate) struct Theorems {
    pub growth: bool,
    pub quality: bool,
    pub common_prefix: bool,
}

#[derive(Debug, Serialize)]
pub(crate) struct Violation {
    pub property: &'static str,
    pub nodes: Vec<Name>,
    pub slots: [u64; 2],
    pub detail: String,
}

impl fmt::Display for Moment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line(line) => write!(f, "line {line}"),
            Self::Slot(slot) => write!(f, "slot {slot}"),
        }
    }
}
