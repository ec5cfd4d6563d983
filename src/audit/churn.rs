//! The churn that policies allow, and the churn that a dump really had.

use serde::Serialize;

use super::AuditedDump;
use super::follow_up::LatestSet;
use crate::analysis::branch_churn::{self, Branch, Rivalry};
use crate::analysis::churn::{Decay, Policy};
use crate::analysis::finality::Finality;
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::base::words::Unit;
use crate::ethereum::churn::{ActiveSet, Limits, MAX_EFFECTIVE_BALANCE, Rules};
use crate::ethereum::fork::Fork;
use crate::ethereum::network::Network;
use crate::model::note::ChurnNote;
use crate::model::{Height, Notes, Pointer, RecordedAs, Stake, Stakes};

/// How far to draw curves that never reach zero.
const FLAT_EPOCHS: u64 = 100;

pub(crate) struct Question<'a> {
    /// By default, those in force.
    pub rules: Option<Fork>,
    /// The epoch of a trusted checkpoint, and the epoch at which to judge its age.
    pub checkpoint: Option<Height>,
    pub now: Option<Height>,
    pub safety_decay: u64,
    pub epochs: Option<u64>,
    /// Each is tried with each of `activations`. An empty list stands for the rules' own rate.
    pub exits: &'a [Stake],
    pub activations: &'a [Stake],
    /// It adds to both. By default, the rules' own.
    pub consolidation: Option<Stake>,
}

/// A curve for each policy.
pub(crate) struct Projection {
    pub rules: Rules,
    pub unit: Unit,
    pub period: u64,
    pub checkpoint: Option<CheckpointAge>,
    pub set: ActiveSet,
    pub limits: Limits,
    pub decays: Vec<Decay>,
    /// How far to follow the curves, and how many epochs lie between two points.
    pub epochs: u64,
    pub step: u64,
}

/// `is_within_weak_subjectivity_period`.
#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct CheckpointAge {
    pub epoch: Height,
    /// The last epoch of its period.
    pub last_epoch: Height,
    /// Unknown without a clock, a dump or `--now`.
    pub now: Option<Height>,
    pub within: Option<bool>,
}

pub(crate) struct Observation {
    /// The highest finalized height, or without one that of `latest`.
    pub trusted: Height,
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
    references: &[Pointer],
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
    let finalized = audited
        .findings
        .finality
        .iter()
        .flat_map(|Finality { graph, .. }| {
            let ids = graph.tree.ids().filter(|id| graph.is_finalized(*id));
            ids.map(|id| graph.tree.height(id))
        });
    let recorded = audited
        .dump
        .recorded
        .iter()
        .filter(|record| record.status == RecordedAs::Finalized);
    let finalized = finalized.chain(recorded.map(|record| record.checkpoint.height));
    Ok(Observation {
        trusted: finalized.max().unwrap_or(latest.height),
        latest,
        in_gwei,
        set,
        branches,
        rivalries,
    })
}

impl Projection {
    pub(crate) fn of(
        question: &Question,
        set: ActiveSet,
        network: &Network,
        dump: Option<&Observation>,
        notes: &mut Notes,
    ) -> Self {
        let (end, clock) = (
            dump.map(|dump| dump.latest.height),
            network.public_epoch_now(),
        );
        let mut rules = Rules::at(network, end.or(clock).unwrap_or_default());
        rules.fork = question.rules.unwrap_or(rules.fork);
        let period = rules.weak_subjectivity_period(set, question.safety_decay);
        let checkpoint = question
            .checkpoint
            .or(dump.map(|dump| dump.trusted))
            .map(|epoch| {
                let (now, last_epoch) = (question.now.or(clock.max(end)), epoch.plus(period));
                if question.now.or(clock).is_none() && end.is_some() {
                    notes.add(ChurnNote::PresentAssumed);
                }
                CheckpointAge {
                    epoch,
                    last_epoch,
                    now,
                    within: now.map(|now| now <= last_epoch),
                }
            });
        let limits = rules.limits(set);
        let consolidation = question.consolidation.unwrap_or(limits.consolidation);
        let rates = |given: &[Stake], own: Stake| match given {
            [] => vec![own + consolidation],
            given => given.iter().map(|rate| *rate + consolidation).collect(),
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
        let projection = Self {
            rules,
            unit: network.unit(),
            period,
            checkpoint,
            set,
            limits,
            decays,
            epochs,
            step,
        };
        remark(question, &projection, network, notes);
        projection
    }
}

fn remark(question: &Question, projection: &Projection, network: &Network, notes: &mut Notes) {
    let Projection {
        rules,
        unit,
        set,
        limits,
        step,
        ..
    } = *projection;
    notes.add(ChurnNote::WorstCase);
    if !network.has_own_parameters() {
        notes.add(ChurnNote::ConstantsAssumed {
            network: network.source_of_parameters().into(),
        });
    }
    if unit == Unit::Gno {
        notes.add(ChurnNote::GnoShown);
        if rules.fork >= Fork::Gloas && !network.stated.contains_key("churn_limit_quotient_gloas") {
            notes.add(ChurnNote::GloasConstantsAssumed);
        }
    }
    let defaults = [question.exits, question.activations].map(<[_]>::is_empty);
    let consolidation = question.consolidation.unwrap_or(limits.consolidation);
    if consolidation > Stake::ZERO {
        notes.add(ChurnNote::ConsolidationCounted {
            rate: consolidation.display(unit),
        });
    }
    if defaults.contains(&false) || question.consolidation.is_some() {
        notes.add(ChurnNote::PeriodOfRules {
            rules: rules.fork.title(),
        });
    }
    if rules.fork < Fork::Electra {
        notes.add(ChurnNote::TopUpsLeftOut);
        if set.average() > MAX_EFFECTIVE_BALANCE {
            notes.add(ChurnNote::AverageAboveMaximum {
                average: Stake(set.average()).display(unit),
                most: Stake(MAX_EFFECTIVE_BALANCE).display(unit),
            });
        }
    }
    if step > 1 {
        notes.add(ChurnNote::CurveThinned { step });
    }
}
