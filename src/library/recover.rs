//! `recover`.

use std::path::PathBuf;

use super::builder::Audit;
use super::result::result;
use crate::analysis::recovery::Attempt;
use crate::audit::recover;
use crate::base::error::Result;
use crate::base::output::keep_outside;
use crate::input::Dump;
use crate::model::{Checkpoint, Dating, Pointer, ValidatorName};
use crate::report::recovery;
use crate::simulate::tables::Tables;

/// Plans the votes that finalize again with no one slashed.
#[derive(Clone, Debug)]
#[must_use]
pub struct Recover {
    pub(crate) dump: Audit,
    pub(crate) head: Option<Pointer>,
    pub(crate) plan: Option<PathBuf>,
}

impl Recover {
    /// For the dump that `dump` reads, on the best branch that has a plan.
    pub fn new(dump: Audit) -> Self {
        Self {
            dump,
            head: None,
            plan: None,
        }
    }

    /// The checkpoint to build on.
    pub fn head(self, head: Checkpoint) -> Self {
        Self {
            head: Some(head.into()),
            ..self
        }
    }

    /// If there is a plan, writes its tables to this new or empty folder.
    pub fn save_plan(self, folder: impl Into<PathBuf>) -> Self {
        Self {
            plan: Some(folder.into()),
            ..self
        }
    }

    /// Looks for a plan. That there is none is a result.
    ///
    /// # Errors
    /// If the dump cannot be read or has no tree, or if the plan cannot be written.
    pub fn run(&self) -> Result<Recovery> {
        self.plan
            .iter()
            .try_for_each(|folder| keep_outside(folder, self.dump.inputs()))?;
        let audited = self.dump.examine()?;
        let plan = recover::plan(&audited, self.head.as_ref())?;
        let mut recovery = recovery::Recovery::of(&audited, &plan);
        if let Some(folder) = self.plan.as_ref().filter(|_| recovery.can_recover) {
            tables(&plan.attempt, &audited.dump).write(folder)?;
            recovery.out = Some(folder.display().to_string());
        }
        Ok(Recovery(recovery))
    }
}

result! {
    /// A plan to finalize again, or who stands in its way.
    Recovery(recovery::Recovery) with notes
}

impl Recovery {
    /// `None` if there is no plan only because of what the dump lacks.
    pub fn can_recover(&self) -> Option<bool> {
        self.0.known.then_some(self.0.can_recover)
    }

    /// The checkpoint that the plan builds on.
    pub fn head(&self) -> &Checkpoint {
        &self.0.head
    }

    /// What the free validators lack of two thirds.
    pub fn missing_stake(&self) -> u128 {
        self.0.missing_stake.0
    }

    /// The validators that cannot take part, being slashed or bound by an earlier vote.
    pub fn locked_out(&self) -> impl Iterator<Item = String> {
        self.0
            .locked_out
            .iter()
            .map(|voter| voter.validator.to_string())
    }
}

fn tables(plan: &Attempt, dump: &Dump) -> Tables<ValidatorName> {
    let mut tables = Tables::default();
    // States give the tree only where no table does, so a plan's table has to repeat it.
    let has_states = dump
        .stakes
        .as_ref()
        .is_some_and(|book| matches!(book.dating, Dating::States(_)));
    if has_states && dump.skeleton.blocks.is_empty() {
        let rows = dump.skeleton.checkpoints.iter();
        tables
            .checkpoints
            .extend(rows.map(|(at, (parent, _))| (at.clone(), parent.clone())));
    }
    let parents = [&plan.head].into_iter().chain(&plan.placeholders);
    let rows = plan.placeholders.iter().zip(parents);
    tables
        .checkpoints
        .extend(rows.map(|(at, parent)| (at.clone(), Some(parent.root.clone()))));
    for step in &plan.steps {
        let mut voters: Vec<_> = step
            .voters
            .iter()
            .map(|id| dump.validators.name(*id))
            .collect();
        voters.sort_unstable();
        tables
            .votes
            .push((step.source.clone(), step.target.clone(), voters));
    }
    tables
}
