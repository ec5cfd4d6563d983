//! What a protocol audit finds, as its JSON has it.

use std::fmt;
use std::sync::Arc;

use serde::Serialize;

use crate::model::Amount;
use crate::protocols::chains::Chains;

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

#[derive(Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Offender {
    pub validator: Name,
    pub rule: &'static str,
    pub evidence: Vec<u64>,
    /// The file of each of those lines, where there are several files.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    pub files: Vec<Name>,
    #[serde(skip)]
    pub detail: String,
}

#[derive(Debug, Serialize, schemars::JsonSchema)]
#[serde(untagged)]
pub(crate) enum Findings {
    Bft(Box<Finality>),
    LongestChain(Box<Settlement>),
}

#[derive(Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Finality {
    #[serde(flatten)]
    pub with_quorum: WithQuorum,
    pub finalized: Vec<Name>,
    pub finalized_height: Option<u64>,
    pub total_stake: Amount,
    pub fork_count: usize,
    pub forks: Vec<Fork>,
}

#[derive(Debug, Serialize, schemars::JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(crate) enum WithQuorum {
    Notarized(Vec<Name>),
    Certified(Vec<Name>),
}

#[derive(Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Fork {
    pub left: Name,
    pub right: Name,
    pub ancestor: Name,
    pub case: &'static str,
    pub reason: String,
    pub quorums: Vec<Quorum>,
    pub culprits: Vec<Name>,
    pub culprit_stake: Amount,
    pub bound: Bound,
}

#[derive(Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Bound {
    pub stake: Amount,
}

#[derive(Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Quorum {
    pub signed: String,
    pub signers: Vec<Name>,
    pub stake: Amount,
}

#[derive(Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Settlement {
    pub k: u64,
    pub safe_depth: u64,
    /// The two ledgers that set `safe_depth`.
    pub divergence: Option<Divergence>,
    /// Among the nodes that the logs show.
    pub agree: bool,
    /// Nodes of which no log has a `receive` line.
    pub unobserved: Vec<Name>,
    pub ledgers: Chains,
    pub reorgs: Vec<Reorg>,
    pub orphans: Vec<Name>,
    pub invalid: Vec<Name>,
    #[serde(flatten)]
    pub theory: Option<Theory>,
}

#[derive(Clone, Debug, Serialize, schemars::JsonSchema)]
#[serde(untagged)]
pub(crate) enum Moment {
    Line {
        line: u64,
        /// Where there are several files.
        #[serde(skip_serializing_if = "Option::is_none")]
        file: Option<Name>,
    },
    Slot {
        slot: u64,
    },
}

#[derive(Debug, Serialize, schemars::JsonSchema)]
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

#[derive(Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Divergence {
    pub depth: u64,
    pub ancestor: Name,
    pub ledgers: [Sighting; 2],
}

#[derive(Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Sighting {
    pub node: Name,
    #[serde(flatten)]
    pub at: Moment,
    pub tip: Name,
}

#[derive(Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Theory {
    pub slots: u64,
    pub lucky_slots: i64,
    pub super_slots: i64,
    pub adversarial_slots: i64,
    pub safe_slots: u64,
    pub synchronous: Option<bool>,
    pub theorems: Theorems,
    pub violations: Vec<Violation>,
}

/// Each is null where it needs views that the logs lack.
#[derive(Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Theorems {
    pub growth: Option<bool>,
    pub quality: Option<bool>,
    pub common_prefix: Option<bool>,
}

#[derive(Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Violation {
    pub property: &'static str,
    pub nodes: Vec<Name>,
    pub slots: [u64; 2],
    pub detail: String,
}

impl fmt::Display for Moment {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Line { line, file: None } => write!(f, "line {line}"),
            Self::Line {
                line,
                file: Some(file),
            } => write!(f, "{file}, line {line}"),
            Self::Slot { slot } => write!(f, "slot {slot}"),
        }
    }
}
