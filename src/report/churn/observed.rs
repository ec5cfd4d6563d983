//! The churn that a dump really had.

use serde::Serialize;

use crate::audit::AuditedDump;
use crate::audit::churn::Observation;
use crate::base::words::{Unit, grouped, percent};
use crate::model::{Checkpoint, Height, Stake};
use crate::render::{Section, Table};

/// Stakes are in the dump's own unit, as in its audit.
#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct Observed {
    /// Where the total stake was taken.
    pub(super) checkpoint: Option<Checkpoint>,
    pub(super) height: Height,
    pub unit: &'static str,
    branches: Vec<Branch>,
    bounds: Vec<Bound>,
}

#[derive(Serialize, schemars::JsonSchema)]
struct Branch {
    from: Checkpoint,
    head: Checkpoint,
    epochs: u64,
    activated: Stake,
    exited: Stake,
    /// At the head.
    total_stake: Stake,
}

/// Each pair is the left's, then the right's.
#[derive(Serialize, schemars::JsonSchema)]
struct Bound {
    reference: Checkpoint,
    left: Checkpoint,
    right: Checkpoint,
    stake: Stake,
    activated: [Stake; 2],
    exited: [Stake; 2],
    total_stake: [Stake; 2],
    /// If the two are the targets of a fork's links.
    culprit_stake: Option<Stake>,
}

impl Observed {
    pub(crate) fn of(audited: &AuditedDump, observation: Observation) -> Self {
        let mut observed = Self {
            checkpoint: observation.latest.checkpoint,
            height: observation.latest.height,
            unit: if observation.in_gwei { "gwei" } else { "eth" },
            branches: Vec::new(),
            bounds: Vec::new(),
        };
        let Some(finality) = &audited.findings.finality else {
            return observed;
        };
        let tree = &finality.graph.tree;
        let name = |id| tree.checkpoint(id).clone();
        for branch in observation.branches {
            observed.branches.push(Branch {
                from: name(branch.from),
                head: name(branch.head),
                epochs: tree.height(branch.head).above(tree.height(branch.from)),
                activated: branch.churn.activated,
                exited: branch.churn.exited,
                total_stake: branch.churn.total,
            });
        }
        for rivalry in observation.rivalries {
            let churn = rivalry.bound.churn;
            observed.bounds.push(Bound {
                reference: name(rivalry.bound.reference),
                left: name(rivalry.sides[0]),
                right: name(rivalry.sides[1]),
                stake: rivalry.bound.stake,
                activated: churn.map(|side| side.activated),
                exited: churn.map(|side| side.exited),
                total_stake: churn.map(|side| side.total),
                culprit_stake: rivalry
                    .fork
                    .map(|number| finality.forks[number].culprit_stake),
            });
        }
        observed
    }

    pub(super) fn sections(&self, unit: Unit) -> [Section; 2] {
        let scale = if self.unit == "eth" {
            Stake::GWEI_PER_ETH
        } else {
            1
        };
        let eth = |stake: Stake| Stake(stake.0.saturating_mul(scale)).display(unit);
        let branches = self.branches.iter().map(|branch| {
            let figures = [
                grouped(branch.epochs),
                eth(branch.exited),
                eth(branch.activated),
                eth(branch.total_stake),
            ];
            [branch.head.short(), branch.from.short()]
                .into_iter()
                .chain(figures)
                .map(Into::into)
                .collect()
        });
        let bounds = self.bounds.iter().map(|bound| {
            let rival = if bound.left == bound.right {
                "a rival with as much churn".into()
            } else {
                bound.right.short()
            };
            let total = bound.total_stake[0].max(bound.total_stake[1]);
            vec![
                bound.reference.short().into(),
                format!("{} and {rival}", bound.left.short()).into(),
                format!("{} ({})", eth(bound.stake), percent(bound.stake.0, total.0)).into(),
                bound.culprit_stake.map_or("no fork".into(), eth).into(),
            ]
        });
        let branch_header = [
            "head",
            "since",
            ">epochs",
            ">exited",
            ">activated",
            ">total at head",
        ];
        let bound_header = ["reference", "between", ">bound", ">culprits hold"];
        [
            Section::new("Branches").table(Table::new(&branch_header, branches)),
            Section::new("Bounds").table(Table::new(&bound_header, bounds).answer("bound")),
        ]
    }
}
