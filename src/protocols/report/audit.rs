//! The result of a protocol audit.

use std::sync::Arc;

use serde::Serialize;

use super::findings::{Findings, Offender, Standing};
use crate::model::Amount;
use crate::model::note::ProtocolNote;
use crate::model::{Notes, Outcome, Status, Verdict};
use crate::protocols::format::{Block, Files, Header, Id, Scope};
use crate::protocols::protocol::Protocol;
use crate::protocols::tree::Tree;

#[derive(Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Audit {
    format: u32,
    pub(super) protocol: Protocol,
    pub(super) verdict: Verdict,
    pub status: Status,
    #[serde(flatten)]
    pub(super) findings: Findings,
    pub offenders: Vec<Offender>,
    #[serde(flatten)]
    pub notes: Notes,
    #[serde(skip)]
    pub(super) files: Arc<Files>,
    #[serde(skip)]
    pub(super) nodes: usize,
    #[serde(skip)]
    pub(super) tree: Arc<Tree>,
    /// How to draw each block, and which to draw first when not all fit.
    #[serde(skip)]
    pub standings: Vec<Standing>,
    #[serde(skip)]
    pub focus: Vec<Block>,
    /// The first block of each side of a fork.
    #[serde(skip)]
    pub conflicts: Vec<Block>,
}

/// What a row of `batch` shows. `None` where the protocol or the run gives it no meaning.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Totals {
    pub complete: bool,
    pub finalized_height: Option<u64>,
    pub forks: usize,
    pub offenders: usize,
    /// Of the fork with the least culprit stake.
    pub culprit_stake: Option<Amount>,
    pub bound: Option<Amount>,
    pub total_stake: Option<Amount>,
}

impl Audit {
    pub(crate) fn new(
        scope: Scope,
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
            (header.protocol, header.size(), scope.notes, Vec::new());
        let mut audit = Self {
            format: 1,
            protocol,
            verdict,
            status: Status::Incomplete,
            findings,
            offenders,

            notes,
            files: scope.files,
            nodes,
            tree: tree.clone(),
            standings,
            focus,
            conflicts: Vec::new(),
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
            let genesis = tree.name(Block::GENESIS).clone();
            audit
                .notes
                .add(ProtocolNote::MissingAncestors { genesis, missing });
        }
        audit
    }

    /// Call once all notes are in.
    pub(crate) fn with_status(self) -> Self {
        let (verdict, complete) = (self.verdict, self.notes.is_complete());
        let status = Status::of(Outcome {
            verdict,
            complete,
            stalled: false,
            stuck: false,
            undecided: false,
        });
        Self { status, ..self }
    }

    /// Which of two audits matters more: one with a fork, else the one that saw more blocks.
    pub(crate) fn gravity(&self) -> (bool, usize) {
        let valid = self
            .tree
            .linked()
            .iter()
            .filter(|block| self.tree.has_valid_chain(**block));
        (self.verdict == Verdict::Fork, valid.count())
    }

    pub(crate) fn finalized(&self) -> &[Arc<str>] {
        match &self.findings {
            Findings::Bft(finality) => &finality.finalized,
            Findings::LongestChain(_) => &[],
        }
    }

    pub(crate) fn safe_depth(&self) -> Option<u64> {
        match &self.findings {
            Findings::Bft(_) => None,
            Findings::LongestChain(settlement) => Some(settlement.safe_depth),
        }
    }

    /// The file and the line of each piece of an offender's evidence.
    pub(crate) fn places<'a>(
        &'a self,
        offender: &'a Offender,
    ) -> impl Iterator<Item = (&'a str, u64)> {
        let files = offender
            .files
            .iter()
            .chain(std::iter::repeat(&self.files.0[0].name));
        files
            .map(|file| &**file)
            .zip(offender.evidence.iter().copied())
    }

    pub(crate) fn verdict(&self) -> Verdict {
        self.verdict
    }

    pub(crate) fn summary(&self) -> Totals {
        let finality = match &self.findings {
            Findings::Bft(finality) => Some(finality),
            Findings::LongestChain(_) => None,
        };
        let weakest =
            finality.and_then(|found| found.forks.iter().min_by_key(|fork| fork.culprit_stake));
        Totals {
            complete: self.notes.is_complete(),
            finalized_height: finality.and_then(|found| found.finalized_height),
            forks: finality.map_or(usize::from(self.verdict == Verdict::Fork), |found| {
                found.fork_count
            }),
            offenders: self
                .offenders
                .chunk_by(|a, b| a.validator == b.validator)
                .count(),
            culprit_stake: weakest.map(|fork| fork.culprit_stake),
            bound: weakest.map(|fork| fork.bound.stake),
            total_stake: finality.map(|found| found.total_stake),
        }
    }
}
