//! The result of a protocol audit. The other files here only render it.

mod drawing;
mod html;
mod text;

use std::io::{self, Write};
use std::sync::Arc;

use serde::{Serialize, Serializer};

use super::chains::Chains;
use super::format::{Block, Header, Id, Line};
use super::tree::Tree;
use crate::base::output::Format;
use crate::base::{escape, words};
use crate::protocols::protocol::Protocol;
pub(super) use text::Paint;

type Name = Arc<str>;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Verdict {
    Clean,
    Slashable,
    Fork,
}

#[derive(Debug, Serialize)]
pub(crate) struct Audit {
    format: u32,
    protocol: Protocol,
    verdict: Verdict,
    #[serde(flatten)]
    findings: Findings,
    offenders: Vec<Offender>,
    complete: bool,
    pub(super) notes: Vec<String>,
    #[serde(skip)]
    file: Name,
    #[serde(skip)]
    nodes: usize,
    #[serde(skip)]
    tree: Arc<Tree>,
    /// How to draw each block, and which to draw first when not all fit.
    #[serde(skip)]
    pub(super) standings: Vec<Standing>,
    #[serde(skip)]
    pub(super) focus: Vec<Block>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Standing {
    Genesis,
    /// Final, or in every ledger.
    Final,
    /// Notarized or certified, or in some ledger.
    Quorum,
    Plain,
    Invalid,
}

#[derive(Debug, Serialize)]
pub(super) struct Offender {
    pub validator: Name,
    pub rule: &'static str,
    pub evidence: Vec<Line>,
    #[serde(skip)]
    pub detail: String,
}

#[derive(Debug, Serialize)]
#[serde(untagged)]
pub(super) enum Findings {
    Bft(Box<Finality>),
    LongestChain(Box<Settlement>),
}

#[derive(Debug, Serialize)]
pub(super) struct Finality {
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
pub(super) enum WithQuorum {
    Notarized(Vec<Name>),
    Certified(Vec<Name>),
}

#[derive(Debug, Serialize)]
pub(super) struct Fork {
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
pub(super) struct Bound {
    pub stake: Stake,
}

#[derive(Debug, Serialize)]
pub(super) struct Quorum {
    pub signed: String,
    pub signers: Vec<Name>,
    pub stake: Stake,
}

/// Written as a decimal string, as in the Gasper report.
#[derive(Clone, Copy, Debug)]
pub(super) struct Stake(pub u128);

impl Serialize for Stake {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(&self.0)
    }
}

#[derive(Debug, Serialize)]
pub(super) struct Settlement {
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
pub(super) enum Moment {
    Line(Line),
    Slot(u64),
}

#[derive(Debug, Serialize)]
pub(super) struct Reorg {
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
pub(super) struct Divergence {
    pub depth: u64,
    pub ancestor: Name,
    pub ledgers: [Sighting; 2],
}

#[derive(Debug, Serialize)]
pub(super) struct Sighting {
    pub node: Name,
    #[serde(flatten)]
    pub at: Moment,
    pub tip: Name,
}

#[derive(Debug, Serialize)]
pub(super) struct Theory {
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
pub(super) struct Theorems {
    pub growth: bool,
    pub quality: bool,
    pub common_prefix: bool,
}

#[derive(Debug, Serialize)]
pub(super) struct Violation {
    pub property: &'static str,
    pub nodes: Vec<Name>,
    pub slots: [u64; 2],
    pub detail: String,
}

/// What a row of `batch` shows. `None` where the protocol or the run gives it no meaning.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Summary {
    pub complete: bool,
    pub finalized_height: Option<u64>,
    pub forks: usize,
    pub offenders: usize,
    /// Of the fork with the least culprit stake.
    pub culprit_stake: Option<u128>,
    pub bound: Option<u128>,
}

impl Audit {
    pub(super) fn new(
        file: Name,
        header: &Header,
        tree: &Arc<Tree>,
        offenders: Vec<Offender>,
        findings: Findings,
    ) -> Self {
        let is_fork = match &findings {
            Findings::Bft(finality) => finality.fork_count > 0,
            Findings::LongestChain(settlement) => settlement.safe_depth > settlement.k,
        };
        let verdict = match (is_fork, offenders.is_empty()) {
            (true, _) => Verdict::Fork,
            (false, false) => Verdict::Slashable,
            (false, true) => Verdict::Clean,
        };
        let mut standings = vec![Standing::Invalid; tree.len()];
        for block in tree
            .linked()
            .iter()
            .filter(|block| tree.has_valid_chain(**block))
        {
            standings[block.index()] = Standing::Plain;
        }
        standings[Block::GENESIS.index()] = Standing::Genesis;
        let (protocol, nodes, notes, focus) =
            (header.protocol, header.size(), Vec::new(), Vec::new());
        let mut audit = Self {
            format: 1,
            protocol,
            verdict,
            findings,
            offenders,
            complete: true,
            notes,
            file,
            nodes,
            tree: tree.clone(),
            standings,
            focus,
        };
        let mut missing = tree.sorted(
            tree.orphans()
                .iter()
                .map(|block| tree.parent(*block))
                .filter(|parent| !tree.is_declared(*parent)),
            false,
        );
        missing.dedup();
        if !missing.is_empty() {
            let (missing, genesis) = (words::some_of(missing, 5), tree.name(Block::GENESIS));
            audit.lacks(format!("Some blocks have no chain to genesis ({genesis}), so a fork among them would go unseen; declare their missing ancestors: {missing}."));
        }
        audit
    }

    /// Marks the report incomplete, and says why.
    pub(super) fn lacks(&mut self, note: String) {
        self.complete = false;
        self.notes.push(note);
    }

    pub(crate) fn verdict(&self) -> Verdict {
        self.verdict
    }

    pub(crate) fn summary(&self) -> Summary {
        let finality = match &self.findings {
            Findings::Bft(finality) => Some(finality),
            Findings::LongestChain(_) => None,
        };
        let weakest =
            finality.and_then(|found| found.forks.iter().min_by_key(|fork| fork.culprit_stake.0));
        Summary {
            complete: self.complete,
            finalized_height: finality.and_then(|found| found.finalized_height),
            forks: finality.map_or(usize::from(self.verdict == Verdict::Fork), |found| {
                found.fork_count
            }),
            offenders: self
                .offenders
                .chunk_by(|a, b| a.validator == b.validator)
                .count(),
            culprit_stake: weakest.map(|fork| fork.culprit_stake.0),
            bound: weakest.map(|fork| fork.bound.stake.0),
        }
    }

    pub(crate) fn write(
        &self,
        format: Format,
        out: &mut dyn Write,
        colour: bool,
    ) -> io::Result<()> {
        match format {
            Format::Text => text::write(self, out, Paint(colour)),
            Format::Json => write_json(out, self),
            Format::Csv => self.write_csv(out),
            Format::Html => html::write(self, out),
            Format::Dot => drawing::write_dot(self, out),
        }
    }

    fn write_csv(&self, out: &mut dyn Write) -> io::Result<()> {
        // In memory first: the CSV writer would hide that an error is a closed pipe.
        let mut table = csv::Writer::from_writer(Vec::new());
        table.write_record(["validator", "rule", "first_line", "second_line", "detail"])?;
        for offender in &self.offenders {
            let [first, second] = [0, 1].map(|at| {
                offender
                    .evidence
                    .get(at)
                    .map(Line::to_string)
                    .unwrap_or_default()
            });
            let cells = [
                &*offender.validator,
                offender.rule,
                &first,
                &second,
                &offender.detail,
            ];
            table.write_record(cells.map(|cell| escape::csv_cell(cell).into_owned()))?;
        }
        table.flush()?;
        out.write_all(table.get_ref())
    }
}

pub(super) fn write_json(out: &mut dyn Write, result: &impl Serialize) -> io::Result<()> {
    serde_json::to_writer_pretty(&mut *out, result)?;
    writeln!(out)
}
