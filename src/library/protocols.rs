//! The audit and the replay of the four other protocols.

use std::path::PathBuf;

use super::result::result;
use crate::base::error::{Error, Result};
use crate::base::source;
use crate::model::{Status, Verdict};
use crate::protocols::{self, Options, Selection, Ties};

/// The logs, or the trace, of one Streamlet, Jolteon, Toychain or proof-of-stake Nakamoto run.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct ProtocolRun {
    pub(crate) inputs: Vec<PathBuf>,
    pub(crate) options: Options,
    pub(crate) node: Option<String>,
}

impl ProtocolRun {
    /// A run with no input yet.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a log, a trace, a table of blocks, Bitcoin headers, or a folder of them.
    pub fn input(mut self, path: impl Into<PathBuf>) -> Self {
        self.inputs.push(path.into());
        self
    }

    /// Which of two equal chains a node keeps, as `--ties` sets.
    pub fn ties(mut self, ties: Ties) -> Self {
        self.options.ties = Some(ties);
        self
    }

    /// The confirmation depth under test, as `--confirmations` sets.
    pub fn confirmations(mut self, k: u64) -> Self {
        self.options.confirmations = Some(k);
        self
    }

    /// Makes [`Self::verify`] replay only this node's steps, and take each delivery as given.
    pub fn node(self, name: &str) -> Self {
        Self {
            node: Some(name.into()),
            ..self
        }
    }

    /// Audits the logs as one.
    ///
    /// # Errors
    /// If an input cannot be read, is no protocol's, is malformed or contradicts another.
    pub fn audit(&self) -> Result<ProtocolReport> {
        let sources = source::list(&self.inputs)?;
        let logs = Selection::of(&sources)?.ok_or_else(|| {
            Error::usage("the input holds no protocol log; for Gasper, use `Audit`")
        })?;
        protocols::audit(&logs, &self.options).map(ProtocolReport)
    }

    /// Replays the trace up to its first illegal step, which is a result.
    ///
    /// # Errors
    /// If the input is not exactly one trace, or that is malformed.
    pub fn verify(&self) -> Result<Verification> {
        protocols::verify(
            &source::list(&self.inputs)?,
            self.node.as_deref(),
            &self.options,
        )
        .map(Verification)
    }
}

result! {
    /// What the logs of a [`ProtocolRun`] show.
    ProtocolReport(protocols::Audit) with notes
}

/// A rule that a node provably broke.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Breach {
    /// As the header names it.
    pub node: String,
    /// Such as `double-vote`.
    pub rule: &'static str,
    /// The file and the line of each offending signature.
    pub evidence: Vec<(String, u64)>,
}

impl ProtocolReport {
    /// `Fork`, else `Slashable`, else `Clean`.
    pub fn verdict(&self) -> Verdict {
        self.0.verdict()
    }

    /// The first word of the report.
    pub fn status(&self) -> Status {
        self.0.status
    }

    /// The final blocks, by epoch or round. A longest-chain protocol has none.
    pub fn finalized(&self) -> impl Iterator<Item = &str> {
        self.0.finalized().iter().map(|name| &**name)
    }

    /// For a longest-chain protocol, the smallest confirmation depth that was safe.
    pub fn safe_depth(&self) -> Option<u64> {
        self.0.safe_depth()
    }

    /// By node, and then by rule.
    pub fn breaches(&self) -> impl Iterator<Item = Breach> {
        self.0.offenders.iter().map(|offender| Breach {
            node: offender.validator.to_string(),
            rule: offender.rule,
            evidence: self
                .0
                .places(offender)
                .map(|(file, line)| (file.into(), line))
                .collect(),
        })
    }
}

result! {
    /// The replay of a [`ProtocolRun`]'s trace.
    Verification(protocols::Verification) with notes
}

/// The first step of a trace that the formal model forbids.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct IllegalStep {
    /// From 1.
    pub line: u64,
    /// The step's `type`.
    pub rule: &'static str,
    /// The code of its first false precondition.
    pub failed: &'static str,
    /// The values that made that false.
    pub reason: String,
}

impl Verification {
    /// `None` if the trace is valid.
    pub fn illegal_step(&self) -> Option<IllegalStep> {
        let found = &self.0;
        Some(IllegalStep {
            line: found.line?,
            rule: found.rule?,
            failed: found.failed?,
            reason: found.reason.clone()?,
        })
    }

    /// Two conflicting blocks that honest nodes hold as final after legal steps.
    pub fn conflict(&self) -> Option<[&str; 2]> {
        Some(
            self.0
                .conflict
                .as_ref()?
                .blocks
                .each_ref()
                .map(|name| &**name),
        )
    }
}
