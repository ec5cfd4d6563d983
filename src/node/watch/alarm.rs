//! What `watch` prints, and its memory of what it has printed.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;
use std::sync::Arc;

use serde::Serialize;

use super::gauges::Gauges;
use super::own::Own;
use super::stalls;
use crate::analysis::explain::causes::Cause;
use crate::audit::explain::Diagnosis;
use crate::base::error::{Error, Result};
use crate::model::{Check, Checkpoint, Stake, ValidatorName, Validators};
use crate::node::Tell;
use crate::render::Medium;
use crate::report::explain::Story;
use crate::report::prose::contrast;
use crate::report::{CitedVote, Finalized, Fork, Proposer, Report, Stall};

pub(super) const DOUBLE: &str = "double";
pub(super) const SURROUND: &str = "surround";
const CAUSES_NAMED: usize = 3;

/// Shows an alarm. Returns whether anyone is still reading.
pub(crate) type Raise<'a> = &'a mut dyn FnMut(&Alarm) -> Result<bool>;

/// One line of output.
#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct Alarm<'a> {
    #[serde(flatten)]
    finding: Finding<'a>,
    pub text: String,
}

/// What can end a watch with a failure.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Trouble {
    Slashable,
    Fork,
    Stall,
}

#[derive(Serialize, schemars::JsonSchema)]
#[serde(tag = "event", rename_all = "snake_case")]
enum Finding<'a> {
    Offence {
        kind: &'static str,
        validator: &'a ValidatorName,
        stake: Option<Stake>,
        signatures: Check,
        votes: &'a [CitedVote; 2],
    },
    DoubleProposal(&'a Proposer),
    Fork(&'a Fork),
    Stall {
        #[serde(flatten)]
        stall: &'a Stall,
        /// Of an ongoing one, as `explain` gives them.
        by: Option<&'a str>,
        causes: &'a [Cause],
    },
    Finalized(&'a Finalized),
}

pub(super) fn offence_key(kind: &str, validator: impl std::fmt::Display) -> String {
    format!("{kind} {validator}")
}

pub(super) fn proposal_key(validator: impl std::fmt::Display, slot: u64) -> String {
    format!("proposal {validator} {slot}")
}

pub(super) fn fork_key(fork: &Fork) -> String {
    format!("fork {} {}", fork.left, fork.right)
}

pub(super) struct Alarms<'a> {
    raise: Raise<'a>,
    raised: HashSet<String>,
    /// The first checkpoints of the stalls whose last line said "ongoing".
    open_stalls: BTreeSet<Checkpoint>,
    gauges: Arc<Gauges>,
    path: PathBuf,
    log: File,
    pub own: Own,
    /// What was raised in this run. An offence of an earlier run counts too, since it still stands.
    pub troubles: Vec<Trouble>,
    pub is_read: bool,
}

impl<'a> Alarms<'a> {
    /// `path` holds a line for each alarm of earlier runs.
    pub(super) fn new(
        path: PathBuf,
        gauges: Arc<Gauges>,
        own: Own,
        raise: Raise<'a>,
    ) -> Result<Self> {
        let earlier = fs::read_to_string(&path).unwrap_or_default();
        // A line that a crash cut short could pass for another validator's.
        let whole = &earlier[..earlier.rfind('\n').map_or(0, |end| end + 1)];
        crate::node::store::write(&path, &[whole.as_bytes()])?;
        let log = File::options().append(true).open(&path);
        let mut alarms = Self {
            raise,
            raised: HashSet::new(),
            open_stalls: BTreeSet::new(),
            gauges,
            log: log.map_err(|error| Error::io(path.display(), error))?,
            path,
            own,
            troubles: Vec::new(),
            is_read: true,
        };
        whole.lines().for_each(|key| alarms.remember(key.into()));
        Ok(alarms)
    }

    fn remember(&mut self, key: String) {
        let words = Vec::from_iter(key.split(' '));
        if let ["stall", from, ongoing] = words[..]
            && let Ok(from) = from.parse()
        {
            self.open_stalls.remove(&from);
            self.open_stalls.extend((ongoing == "true").then_some(from));
        }
        let mut found = self.gauges.found.lock();
        found.open_stalls = self.open_stalls.len();
        *found.raised.entry(words[0].into()).or_default() += 1;
        self.raised.insert(key);
    }

    /// Returns whether there are new validators to look out for.
    pub(super) fn resolve(&mut self, validators: &Validators, tell: Tell) -> bool {
        let has_grown = self.own.resolve(validators, tell);
        let is_own_offence = |key: &&String| match Vec::from_iter(key.split(' '))[..] {
            [DOUBLE | SURROUND | "proposal", index, ..] => {
                index.parse().is_ok_and(|index| self.own.has(index))
            }
            _ => false,
        };
        if !self.troubles.contains(&Trouble::Slashable)
            && let Some(key) = self.raised.iter().filter(is_own_offence).min()
        {
            tell(&format!(
                "note: an earlier run raised an offence ({key}), which `audit` shows in full."
            ));
            self.troubles.push(Trouble::Slashable);
        }
        has_grown
    }

    pub(super) fn has_raised(&self, key: &str) -> bool {
        self.raised.contains(key)
    }

    /// It is remembered only once it is shown: a crash may repeat an alarm, but never loses one.
    fn raise(
        &mut self,
        key: String,
        finding: Finding,
        text: impl FnOnce() -> String,
    ) -> Result<()> {
        // A stall may come back, when a branch that seemed abandoned grows again.
        if (self.has_raised(&key) && !matches!(finding, Finding::Stall { .. })) || !self.is_read {
            return Ok(());
        }
        let is_own = |name: &ValidatorName| {
            self.own.is_everyone()
                || matches!(name, ValidatorName::Index(index) if self.own.has(*index))
        };
        let troubles: &[_] = match finding {
            Finding::Offence { validator, .. }
            | Finding::DoubleProposal(Proposer { validator, .. }) => match is_own(validator) {
                true => &[Trouble::Slashable],
                false => return Ok(()),
            },
            Finding::Fork(_) if self.own.is_everyone() => &[Trouble::Fork, Trouble::Slashable],
            Finding::Fork(_) => &[Trouble::Fork],
            Finding::Stall { .. } => &[Trouble::Stall],
            Finding::Finalized(_) => &[],
        };
        self.troubles.retain(|known| !troubles.contains(known));
        self.troubles.extend(troubles);
        self.is_read = (self.raise)(&Alarm {
            finding,
            text: text(),
        })?;
        if self.is_read {
            let logged = self.log.write_all(format!("{key}\n").as_bytes());
            logged.map_err(|error| Error::io(self.path.display(), error))?;
            self.remember(key);
        }
        Ok(())
    }

    pub(super) fn offences(&mut self, report: &Report) -> Result<()> {
        for offender in &report.offenders {
            for (kind, joint, votes) in [
                (DOUBLE, "and", &offender.double),
                (SURROUND, "around", &offender.surround),
            ] {
                let Some(votes) = votes.as_deref() else {
                    continue;
                };
                let (validator, stake) = (&offender.validator, offender.stake);
                let signatures = votes[0].signature.max(votes[1].signature);
                let finding = Finding::Offence {
                    kind,
                    validator,
                    stake,
                    signatures,
                    votes,
                };
                self.raise(offence_key(kind, validator), finding, || {
                    let ([first, second], signatures) = (contrast(votes), signatures.name());
                    format!("SLASHABLE: {kind} vote by validator {validator}: {first} {joint} {second}; signatures {signatures}.")
                })?;
            }
        }
        for proposer in &report.proposers {
            let Proposer {
                validator,
                slot,
                roots,
                signatures,
                ..
            } = proposer;
            self.raise(proposal_key(validator, *slot), Finding::DoubleProposal(proposer), || {
                let ([first, second], signatures) = (roots.each_ref().map(|root| root.short()), signatures.name());
                format!("SLASHABLE: double proposal by validator {validator} at slot {slot}: {first} and {second}; signatures {signatures}.")
            })?;
        }
        Ok(())
    }

    fn measure(&self, report: &Report) {
        let mut participation = BTreeMap::new();
        for link in report.links.iter().filter(|link| link.total_stake.0 > 0) {
            let share: &mut f64 = participation.entry(link.target.height.0).or_default();
            *share = share.max(link.stake.0 as f64 / link.total_stake.0 as f64);
        }
        let finalized = report.finalized.iter().map(|at| &at.checkpoint);
        let waits_from = self
            .open_stalls
            .iter()
            .chain(report.stalls.iter().map(|stall| &stall.from));
        let mut found = self.gauges.found.lock();
        found.participation = participation;
        found.finalized = finalized
            .chain(waits_from)
            .map(|at| at.height.0)
            .max()
            .max(found.finalized);
    }

    /// `diagnose` is called only if a stall begins.
    pub(super) fn finality(
        &mut self,
        report: &Report,
        mut diagnose: impl FnMut() -> Result<Option<Diagnosis>>,
    ) -> Result<()> {
        for finalized in &report.finalized {
            let at = &finalized.checkpoint;
            let text = || format!("finalized: epoch {}, {}.", at.height, at.root);
            self.raise(
                format!("finalized {at}"),
                Finding::Finalized(finalized),
                text,
            )?;
        }
        for fork in &report.forks {
            let text = || format!("FORK: {}", report.tell_fork(fork).join(" "));
            self.raise(fork_key(fork), Finding::Fork(fork), text)?;
        }
        self.measure(report);
        let was_raised = |from: &Checkpoint| self.has_raised(&format!("stall {from} false"));
        let finalized = Vec::from_iter(report.finalized.iter().map(|at| &at.checkpoint));
        for stall in &stalls::changes(&report.stalls, &finalized, &self.open_stalls, was_raised) {
            let key = format!("stall {} {}", stall.from, stall.ongoing);
            let diagnosis = stall.ongoing.then(&mut diagnose).transpose()?.flatten();
            // In a split, the branch that the votes favour may be the other one.
            let diagnosis = diagnosis.filter(|found| found.head == stall.to);
            let by = diagnosis.as_ref().map(|found| &*found.by);
            let causes = diagnosis.as_ref().map_or(&[][..], |found| &found.causes);
            self.raise(key, Finding::Stall { stall, by, causes }, || {
                let story = diagnosis.iter().map(|diagnosis| Story { diagnosis });
                let causes = story.flat_map(|story| story.causes(CAUSES_NAMED, Medium::Page));
                let sentences =
                    Vec::from_iter([report.tell_stall(stall)].into_iter().chain(causes));
                format!("STALL: {}", sentences.join(" "))
            })?;
        }
        Ok(())
    }
}
