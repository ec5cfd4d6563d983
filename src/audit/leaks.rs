//! For each stalled branch: when the inactivity leak restores finality, on it and on a rival.

use serde::Serialize;

use crate::analysis::graph::Graph;
use crate::analysis::participation::{Outage, members, outages};
use crate::base::error::Result;
use crate::ethereum::churn::Rules;
use crate::ethereum::fork::Fork;
use crate::ethereum::leak::{Clock, Leak, MODEL_VALIDATORS};
use crate::ethereum::network::Network;
use crate::model::note::PlanNote;
use crate::model::{Checkpoint, CheckpointId, Height, Notes, Stake, Stakes};

/// Each number of epochs counts from `first_missed`, and is absent if that side has no stake.
#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct Estimate {
    pub head: Checkpoint,
    pub first_missed: Height,
    pub online_stake: Stake,
    pub total_stake: Stake,
    pub epochs_to_finality: Option<u64>,
    /// If those who are absent here vote on a branch of their own.
    pub other_side_epochs: Option<u64>,
    pub both_sides_epochs: Option<u64>,
    /// The stakes were scaled to a network of mainnet's size.
    pub scaled: bool,
    pub rules: Fork,
    pub epoch_seconds: f64,
}

pub(super) fn estimate(
    graph: &Graph,
    stakes: &Stakes,
    from: Height,
    network: &Network,
) -> Result<Vec<Estimate>> {
    let tree = &graph.tree;
    let estimate = |outage: Outage| {
        let first_missed = tree.height(outage.justified).plus(1);
        let rules = Rules::at(network, tree.height(outage.head));
        // The votes of slashed validators count on neither side.
        let side = |at: CheckpointId, is_ours: bool| {
            let (mut online, mut offline) = (Vec::new(), Vec::new());
            for (validator, holding) in members(stakes, at) {
                let votes = outage.online.contains(validator) == is_ours && !holding.slashed;
                if votes { &mut online } else { &mut offline }.push(holding.stake);
            }
            let now = tree.height(at).max(first_missed);
            let clock = Clock {
                finalized: tree.height(outage.finalized),
                first_missed,
                now,
            };
            let leak = Leak::new(&online, &offline);
            (
                leak.scaled,
                leak.course(clock, &rules)
                    .end
                    .map(|end| end.above(first_missed)),
            )
        };
        // The other side's validators did not leak on their own branch, so it starts at the split.
        let split = tree
            .ancestor_at(outage.head, first_missed)
            .unwrap_or(outage.justified);
        let ((scaled, ours), (_, theirs)) = (side(outage.head, true), side(split, false));
        let mut cursor = stakes.cursor();
        cursor.seek(outage.head);
        Estimate {
            head: tree.checkpoint(outage.head).clone(),
            first_missed,
            online_stake: cursor.weigh(&outage.online).stake,
            total_stake: cursor.total(),
            epochs_to_finality: ours,
            other_side_epochs: theirs,
            both_sides_epochs: ours.zip(theirs).map(|(ours, theirs)| ours.max(theirs)),
            scaled,
            rules: rules.fork,
            epoch_seconds: rules.parameters.epoch_seconds(),
        }
    };
    Ok(outages(graph, stakes, from)?
        .into_iter()
        .map(estimate)
        .collect())
}

pub(super) fn remark(estimates: &[Estimate], network: &Network, notes: &mut Notes) {
    if let Some(rules) = estimates.iter().map(|estimate| estimate.rules).max() {
        notes.add(PlanNote::LeakEstimated {
            rules: rules.title(),
            constants: network.source_of_parameters().into(),
        });
    }
    if estimates.iter().any(|estimate| estimate.scaled) {
        notes.add(PlanNote::LeakScaled {
            validators: MODEL_VALIDATORS as u64,
        });
    }
}
