//! The library's way in.

use std::path::PathBuf;
use std::sync::Arc;

use crate::audit::{AuditedDump, Settings};
use crate::base::error::{Error, Place, Result};
use crate::base::source;
use crate::ethereum::network::Network;
use crate::input::{Files, Records};
use crate::model::{
    Aggregate, Change, Checkpoint, DoubleVoteRule, Grade, Origin, RegistryEntry, Root,
    ValidatorName, Validators, VoteData,
};
use crate::report::Report;

#[derive(Clone, Debug)]
enum Given {
    Vote(ValidatorName, Arc<VoteData>),
    Checkpoint(Checkpoint, Option<Root>),
    Stake(ValidatorName, u64),
    Change(Checkpoint, ValidatorName, u64),
}

/// The input and the options of one audit. Files and rows given in memory can be mixed, and their
/// order never changes a finding.
///
/// A validator is an index, a public key or any name. Work runs on the current `rayon` pool.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Audit {
    inputs: Vec<PathBuf>,
    given: Vec<Given>,
    network: Option<String>,
    invalid: Vec<String>,
    columns: Vec<String>,
    settings: Settings,
}

impl Audit {
    /// An audit with no input yet, and the command line's defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// Adds a file or a folder in any format that the command line reads.
    pub fn input(mut self, path: impl Into<PathBuf>) -> Self {
        self.inputs.push(path.into());
        self
    }

    /// Adds a row of the `votes` table.
    pub fn vote(self, validator: &str, source: Checkpoint, target: Checkpoint) -> Self {
        self.give(Given::Vote(
            ValidatorName::parse(validator),
            Arc::new(VoteData::link(source, target)),
        ))
    }

    /// Adds a row of the `checkpoints` table. `parent` is the root one height below.
    pub fn checkpoint(self, checkpoint: Checkpoint, parent: Option<&str>) -> Self {
        self.give(Given::Checkpoint(checkpoint, parent.map(Root::parse)))
    }

    /// Adds a row of the `validators` table: a stake that holds at every height.
    pub fn stake(self, validator: &str, stake: u64) -> Self {
        self.give(Given::Stake(ValidatorName::parse(validator), stake))
    }

    /// Adds a row of the `changes` table: a stake that holds at `from` and its descendants.
    pub fn change(self, from: Checkpoint, validator: &str, stake: u64) -> Self {
        self.give(Given::Change(from, ValidatorName::parse(validator), stake))
    }

    /// Takes a checkpoint as justified, as `--anchor` does.
    pub fn anchor(mut self, anchor: Checkpoint) -> Self {
        self.settings.anchors.push(anchor.into());
        self
    }

    /// Marks a block and all after it as invalid, as `--invalid` does.
    pub fn invalid(mut self, root: &str) -> Self {
        self.invalid.push(root.into());
        self
    }

    /// Reads the column `name` as `key`, such as `target_height`, as `--column` does.
    pub fn column(mut self, key: &str, name: &str) -> Self {
        self.columns.push(format!("{key}={name}"));
        self
    }

    /// Sets when two votes differ, as `--double-vote` does.
    pub fn double_vote(mut self, rule: DoubleVoteRule) -> Self {
        self.settings.double_vote = rule;
        self
    }

    /// Names a built-in network, as `--network` does.
    pub fn network(mut self, name: &str) -> Self {
        self.network = Some(name.into());
        self
    }

    /// Verifies every signature, as `--verify all` does.
    pub fn verify_all(mut self, verify: bool) -> Self {
        self.settings.verify_all = verify;
        self
    }

    /// Goes on past bad rows and marks the report incomplete, as `--skip-bad-rows` does.
    pub fn skip_bad_rows(mut self, skip: bool) -> Self {
        self.settings.input.skip_bad_rows = skip;
        self
    }

    /// Runs the audit.
    ///
    /// # Errors
    /// If an input cannot be read, is malformed or contradicts another. An offence is no error.
    pub fn run(&self) -> Result<Report> {
        Report::of(&self.examine()?)
    }

    pub(crate) fn of(inputs: &[PathBuf], settings: Settings) -> Self {
        Self {
            inputs: inputs.to_vec(),
            settings,
            ..Self::default()
        }
    }

    pub(super) fn inputs(&self) -> &[PathBuf] {
        &self.inputs
    }

    pub(super) fn settings(&self) -> Result<Settings> {
        let mut settings = self.settings.clone();
        if let Some(name) = &self.network {
            settings.input.network = Some(Network::from_flag(name)?);
        }
        for root in &self.invalid {
            settings.invalid.push(root.parse()?);
        }
        for mapping in &self.columns {
            settings.input.columns.push(mapping.parse()?);
        }
        Ok(settings)
    }

    pub(super) fn read<'a>(
        &self,
        sources: &'a [source::Source],
        settings: &'a Settings,
    ) -> Result<Files<'a>> {
        let mut files = Files::read(sources, &settings.input)?;
        if !self.given.is_empty() || self.inputs.is_empty() {
            files.give(self.records(&files.validators)?)?;
        }
        Ok(files)
    }

    pub(super) fn examine(&self) -> Result<AuditedDump> {
        let (settings, sources) = (self.settings()?, source::list(&self.inputs)?);
        AuditedDump::examine(self.read(&sources, &settings)?, &settings)
    }

    fn give(mut self, row: Given) -> Self {
        self.given.push(row);
        self
    }

    fn records(&self, validators: &Validators) -> Result<Records> {
        let (file, mut records, mut stakes) = (Arc::from("memory"), Records::default(), Vec::new());
        for (row, number) in self.given.iter().zip(1..) {
            let origin = Origin::new(&file, Place::Row(number));
            let id = |name: &ValidatorName| {
                validators
                    .intern(name.clone())
                    .map_err(|cause| Error::input(&origin, cause))
            };
            match row {
                Given::Vote(name, data) => records.aggregates.push(Aggregate::new(
                    data.clone(),
                    vec![id(name)?],
                    origin,
                    Grade::Stated,
                )),
                Given::Checkpoint(checkpoint, parent) => {
                    records
                        .checkpoints
                        .push((origin, checkpoint.clone(), parent.clone()))
                }
                Given::Stake(name, balance) => stakes.push((
                    id(name)?,
                    RegistryEntry {
                        balance: *balance,
                        activation: 0,
                        ..RegistryEntry::ABSENT
                    },
                    number,
                )),
                Given::Change(checkpoint, name, stake) => {
                    let change = Change {
                        checkpoint: checkpoint.clone(),
                        validator: id(name)?,
                        stake: *stake,
                    };
                    records.changes.push((origin, change));
                }
            }
        }
        if !stakes.is_empty() {
            records.add_stakes(&file, stakes);
        }
        Ok(records)
    }
}
