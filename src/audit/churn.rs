//! The churn that policies allow, and the churn that a dump really had.

use super::AuditedDump;
use super::follow_up::LatestSet;
use crate::analysis::branch_churn::{self, Branch, Rivalry};
use crate::analysis::churn::{Decay, Policy};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::ethereum::churn::{ActiveSet, Limits, MAX_EFFECTIVE_BALANCE, Rules};
use crate::model::note::ChurnNote;
use crate::model::{Checkpoint, Notes, Stake, Stakes};

/// How far to draw curves that never reach zero.
const FLAT_EPOCHS: u64 = 100;

pub(crate) struct Question<'a> {
    pub rules: Rules,
    pub safety_decay: u64,
    pub epochs: Option<u64>,
    /// Each is tried with each of `activations`. An empty list stands for the rules' own rate.
    pub exits: &'a [Stake],
    pub activations: &'a [Stake],
}

/// A curve for each policy.
pub(crate) struct Projection {
    pub set: ActiveSet,
    pub limits: Limits,
    pub decays: Vec<Decay>,
    /// How far to follow the curves, and how many epochs lie between two points.
    pub epochs: u64,
    pub step: u64,
}

pub(crate) struct Observation {
    pub latest: LatestSet,
    pub in_gwei: bool,
    /// `latest`, in Gwei.
    pub set: ActiveSet,
    pub branches: Vec<Branch>,
    pub rivalries: Vec<Rivalry>,
}

impl Question<'_> {
    pub(crate) fn check(&self) -> Result<()> {
        let policies = self.exits.len().max(1) * self.activations.len().max(1);
        if policies > limits::POLICIES {
            return Err(Error::usage(format!(
                "these rates make {policies} policies, and the limit is {}; try fewer at a time",
                limits::POLICIES
            )));
        }
        Ok(())
    }
}

pub(crate) fn given_set(total: Stake, validators: Option<u64>) -> Result<ActiveSet> {
    let validators = validators.unwrap_or((total.0 / MAX_EFFECTIVE_BALANCE).max(1) as u64);
    if !total.looks_like_gwei(validators as usize) && validators > 1 {
        return Err(Error::usage(format!(
            "--validators {validators} would each hold less than 1 ETH of --total-stake {}",
            total.in_eth()
        )));
    }
    Ok(ActiveSet { total, validators })
}

pub(crate) fn observe(
    audited: &AuditedDump,
    references: &[Checkpoint],
    notes: &mut Notes,
) -> Result<Observation> {
    let latest = audited.latest_set()?;
    let in_gwei = latest.total.looks_like_gwei(latest.validators);
    if !in_gwei {
        notes.add(ChurnNote::StakesTakenAsEth);
    }
    let references = references
        .iter()
        .map(|at| audited.locate("--reference", at));
    let references = references.collect::<Result<Vec<_>>>()?;
    let (mut branches, mut rivalries) = (Vec::new(), Vec::new());
    if let Some((finality, book)) = audited
        .findings
        .finality
        .as_ref()
        .zip(audited.dump.stakes.as_ref())
    {
        notes.extend(audited.findings.notes.lacks());
        let stakes = Stakes::new(book, &finality.graph.tree);
        branches = branch_churn::branches(&finality.graph, &stakes);
        rivalries = branch_churn::rivalries(finality, &stakes, &references);
        let ends = branches
            .iter()
            .flat_map(|branch| [branch.from, branch.head]);
        let rivals = rivalries
            .iter()
            .flat_map(|pair| [pair.bound.reference, pair.sides[0], pair.sides[1]]);
        if ends.chain(rivals).any(|id| stakes.are_assumed(id)) {
            notes.add(ChurnNote::ChurnUnderstated);
        }
        let leaves = limits::LEAVES_STUDIED;
        if finality.forks.is_empty() && branches.len() > leaves {
            notes.add(ChurnNote::LeavesLimited { leaves });
        }
    } else {
        notes.add(ChurnNote::ChurnNotShown);
    }
    let set = ActiveSet {
        total: Stake(latest.total.0 * if in_gwei { 1 } else { Stake::GWEI_PER_ETH }),
        validators: latest.validators as u64,
    };
    Ok(Observation {
        latest,
        in_gwei,
        set,
        branches,
        rivalries,
    })
}

impl Projection {
    pub(crate) fn of(question: &Question, set: ActiveSet, notes: &mut Notes) -> Self {
        let limits = question.rules.limits(set);
        let rates = |given: &[Stake], own: Stake| match given {
            [] => vec![own + limits.consolidation],
            given => given.to_vec(),
        };
        let mut decays = Vec::new();
        for exit in rates(question.exits, limits.exit) {
            let decay = |activation| Decay {
                total: set.total,
                policy: Policy { exit, activation },
            };
            decays.extend(
                rates(question.activations, limits.activation)
                    .into_iter()
                    .map(decay),
            );
        }
        let last_zero = decays.iter().filter_map(|decay| decay.zero_epoch()).max();
        let epochs = question.epochs.or(last_zero).unwrap_or(FLAT_EPOCHS);
        let step = epochs
            .div_ceil(limits::CURVE_POINTS / decays.len() as u64)
            .max(1);
        remark(question, set, limits, step, notes);
        Self {
            set,
            limits,
            decays,
            epochs,
            step,
        }
    }
}

fn remark(question: &Question, set: ActiveSet, limits: Limits, step: u64, notes: &mut Notes) {
    notes.add(ChurnNote::WorstCase);
    let defaults = [question.exits, question.activations].map(<[_]>::is_empty);
    if defaults.contains(&true) && limits.consolidation > Stake::ZERO {
        notes.add(ChurnNote::ConsolidationCounted {
            rate: limits.consolidation,
        });
    }
    if defaults.contains(&false) {
        notes.add(ChurnNote::PeriodOfRules {
            rules: question.rules.title(),
        });
    }
    if question.rules == Rules::Phase0 {
        notes.add(ChurnNote::TopUpsLeftOut);
        if set.average() > MAX_EFFECTIVE_BALANCE {
            notes.add(ChurnNote::AverageAboveMaximum {
                average: Stake(set.average()),
            });
        }
    }
    if step > 1 {
        notes.add(ChurnNote::CurveThinned { step });
    }
}
