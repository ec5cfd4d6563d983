//! `what-if`.

use std::path::PathBuf;

use super::builder::Audit;
use super::result::result;
use crate::audit::scenario::{self, Request, Selection};
use crate::base::error::{Error, Result};
use crate::model::{Checkpoint, Height, Status};
use crate::report::sweep::check_sweep;
use crate::report::what_if;

/// Whether finality would have held with some validators offline, gone or voting twice.
///
/// `who` is `label:NAME`, validators such as `1,2,3` or `0..100`, or a share of the stake such as
/// `30%`. Several shares, such as `10%,20%`, make a [`Self::sweep`].
#[derive(Clone, Debug)]
#[must_use]
pub struct WhatIf {
    pub(crate) dump: Audit,
    /// Who is offline, who exits and who equivocates.
    pub(crate) who: [Vec<String>; 3],
    pub(crate) from: u64,
    pub(crate) changes: Option<PathBuf>,
}

impl WhatIf {
    /// No change yet to the dump that `dump` reads.
    pub fn new(dump: Audit) -> Self {
        Self {
            dump,
            who: Default::default(),
            from: 0,
            changes: None,
        }
    }

    /// These keep their stake and cast no vote.
    pub fn offline(mut self, who: &str) -> Self {
        self.who[0].push(who.into());
        self
    }

    /// These leave the validator set.
    pub fn exit(mut self, who: &str) -> Self {
        self.who[1].push(who.into());
        self
    }

    /// These vote for every link of every branch.
    pub fn equivocate(mut self, who: &str) -> Self {
        self.who[2].push(who.into());
        self
    }

    /// The first target height at which they do so.
    pub fn starting_at(self, height: u64) -> Self {
        Self {
            from: height,
            ..self
        }
    }

    /// Lays a table of `root,height,validator,stake` over the dump's stakes.
    pub fn changes(self, table: impl Into<PathBuf>) -> Self {
        Self {
            changes: Some(table.into()),
            ..self
        }
    }

    /// Replays the dump's votes under the scenario.
    ///
    /// # Errors
    /// If the dump cannot be read or has no tree, if `who` is not in it, or if this is a sweep.
    pub fn run(&self) -> Result<Comparison> {
        let scenarios = self.scenarios()?;
        let several = || Error::usage("several shares make a sweep; call `sweep`");
        let only = (scenarios.len() == 1)
            .then(|| self.replay(scenarios))
            .ok_or_else(several)?;
        only?.pop().ok_or_else(several)
    }

    /// The same for each combination of the shares, in their order, reading the dump once.
    ///
    /// # Errors
    /// As [`Self::run`], or if there are more than 64 combinations.
    pub fn sweep(&self) -> Result<Vec<Comparison>> {
        self.replay(self.scenarios()?)
    }

    fn scenarios(&self) -> Result<Vec<[Vec<Selection>; 3]>> {
        let mut scenarios = vec![<[Vec<Selection>; 3]>::default()];
        for (role, flag) in ["--offline", "--exit", "--equivocate"]
            .into_iter()
            .enumerate()
        {
            for who in &self.who[role] {
                let is_sweep = !who.starts_with("label:")
                    && who.split(',').all(|share| share.trim().ends_with('%'));
                let choices = who
                    .split(|c| is_sweep && c == ',')
                    .map(|choice| if is_sweep { choice.trim() } else { choice }.parse());
                let choices: Result<Vec<Selection>> = choices.collect();
                let choices =
                    choices.map_err(|error| Error::usage(format!("{flag} {who}: {error}")))?;
                check_sweep(scenarios.len() * choices.len())?;
                let mut longer = Vec::new();
                for scenario in &scenarios {
                    for choice in &choices {
                        let mut scenario = scenario.clone();
                        scenario[role].push(choice.clone());
                        longer.push(scenario);
                    }
                }
                scenarios = longer;
            }
        }
        Ok(scenarios)
    }

    fn replay(&self, scenarios: Vec<[Vec<Selection>; 3]>) -> Result<Vec<Comparison>> {
        let audited = self.dump.examine()?;
        let compare = |[offline, exit, equivocate]: &[Vec<Selection>; 3]| {
            let request = Request {
                offline,
                exit,
                equivocate,
                from: Height(self.from),
                changes: self.changes.as_ref(),
            };
            let replay = scenario::replay(&audited, &request)?;
            Ok(Comparison(what_if::Comparison::of(
                replay,
                audited.dump.unit(),
            )))
        };
        scenarios.iter().map(compare).collect()
    }
}

result! {
    /// Finality before and after a [`WhatIf`].
    Comparison(what_if::Comparison) with notes
}

impl Comparison {
    /// That of the audit, before any change.
    pub fn status(&self) -> Status {
        self.0.status
    }

    /// No checkpoint loses finality, no new fork arises, and no stall is left ongoing.
    pub fn finality_held(&self) -> bool {
        self.0.finality_held
    }

    /// What was finalized, and would not have been. Ascending by height.
    pub fn lost_finality(&self) -> &[Checkpoint] {
        &self.0.lost_finality
    }

    /// What would have been finalized. Ascending by height.
    pub fn finalized(&self) -> &[Checkpoint] {
        &self.0.after.finalized
    }

    /// The fewest epochs in which the inactivity leak restores finality on a stalled branch.
    pub fn leak_epochs(&self) -> Option<u64> {
        self.0.leak_epochs()
    }
}
