//! The result of `what-if`.

mod words;

use std::sync::Arc;

use serde::{Serialize, Serializer};

use crate::analysis::finality::Finality;
use crate::analysis::graph::Graph;
use crate::analysis::links;
use crate::analysis::what_if::margin;
use crate::audit::leaks::Estimate;
use crate::audit::scenario::Replay;
use crate::base::words::Unit;
use crate::model::{Checkpoint, CheckpointId, Height, Notes, Stake, Status, VoterSet};

/// Branches that get a chart.
const CHARTED: usize = 4;

#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct Comparison {
    format: u32,
    /// That of the audit, before any change.
    pub status: Status,
    /// No checkpoint loses finality, no new fork arises, and no stall is left ongoing.
    pub finality_held: bool,
    #[serde(flatten)]
    pub notes: Notes,
    pub scenario: Premise,
    before: World,
    pub after: World,
    lost_justification: Vec<Checkpoint>,
    pub lost_finality: Vec<Checkpoint>,
    gained_justification: Vec<Checkpoint>,
    gained_finality: Vec<Checkpoint>,
    links: Vec<Link>,
    /// Where the labels' stakes are taken.
    head: Checkpoint,
    labels: Vec<Label>,
    leaks: Vec<Estimate>,
    /// For each of the highest leaves, the heaviest link into each checkpoint on the way to it.
    #[serde(skip)]
    branches: Vec<(Checkpoint, Vec<usize>)>,
    #[serde(skip)]
    pub unit: Unit,
}

#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct Premise {
    pub from: Height,
    pub offline: Group,
    pub exit: Group,
    pub equivocate: Group,
    pub changes: usize,
    pub measured_at: Checkpoint,
    pub total_stake: Stake,
}

#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct Group {
    pub validators: usize,
    pub stake: Stake,
}

#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct World {
    pub justified: Vec<Checkpoint>,
    pub finalized: Vec<Checkpoint>,
    pub forks: Vec<Fork>,
    pub stalls: Vec<Stall>,
}

#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct Fork {
    pub left: Checkpoint,
    pub right: Checkpoint,
    pub culprit_stake: Stake,
}

#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct Stall {
    pub from: Checkpoint,
    pub to: Checkpoint,
    pub ongoing: bool,
}

#[derive(Serialize, schemars::JsonSchema)]
struct Link {
    source: Checkpoint,
    target: Checkpoint,
    before: Weighing,
    after: Weighing,
}

#[derive(Serialize, schemars::JsonSchema)]
struct Weighing {
    stake: Stake,
    total_stake: Stake,
    #[serde(serialize_with = "as_text")]
    #[schemars(with = "String", extend("format" = "int128"))]
    margin: i128,
    supermajority: bool,
    target_is: &'static str,
}

fn as_text<S: Serializer>(number: &i128, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_str(number)
}

#[derive(Serialize, schemars::JsonSchema)]
struct Label {
    label: Arc<str>,
    validators: u64,
    stake: Stake,
    total_stake: Stake,
    /// All the others together are short of two thirds.
    can_stall: bool,
    can_finalize: bool,
    links_lost: u64,
}

impl World {
    fn of(finality: &Finality) -> Self {
        let graph = &finality.graph;
        let name = |id| graph.tree.checkpoint(id).clone();
        let all = |test: &dyn Fn(CheckpointId) -> bool| {
            let ids = graph.tree.sorted(graph.tree.ids().filter(|id| test(*id)));
            ids.into_iter().map(name).collect()
        };
        let forks = finality.forks.iter().map(|fork| Fork {
            left: name(fork.sides[0]),
            right: name(fork.sides[1]),
            culprit_stake: fork.culprit_stake,
        });
        let stalls = finality.stalls.iter().map(|stall| Stall {
            from: name(stall.from),
            to: name(stall.to),
            ongoing: stall.ongoing,
        });
        Self {
            justified: all(&|id| graph.justification.holds(id)),
            finalized: all(&|id| graph.is_finalized(id)),
            forks: forks.collect(),
            stalls: stalls.collect(),
        }
    }
}

impl Weighing {
    fn of(link: &links::Link, graph: &Graph) -> Self {
        Self {
            stake: link.tally.weight.stake,
            total_stake: link.tally.total,
            margin: margin(link),
            supermajority: link.tally.holds_two_thirds(),
            target_is: match link.target() {
                id if graph.is_finalized(id) => "finalized",
                id if graph.justification.holds(id) => "justified",
                _ => "unjustified",
            },
        }
    }
}

impl Premise {
    fn of(replay: &Replay) -> Self {
        let (scenario, (at, total_stake)) = (&replay.scenario, replay.measured_at);
        let group = |set: &VoterSet, number: usize| Group {
            validators: set.len(),
            stake: replay.stakes[number],
        };
        Self {
            from: scenario.from,
            offline: group(&scenario.offline, 0),
            exit: group(&scenario.exit, 1),
            equivocate: group(&scenario.equivocate, 2),
            changes: scenario.changes.len(),
            measured_at: replay.before.graph.tree.checkpoint(at).clone(),
            total_stake,
        }
    }
}

/// Both are sorted.
fn only_in(these: &[Checkpoint], those: &[Checkpoint]) -> Vec<Checkpoint> {
    these
        .iter()
        .filter(|at| those.binary_search(at).is_err())
        .cloned()
        .collect()
}

fn branches(graph: &Graph, leaves: &[CheckpointId]) -> Vec<(Checkpoint, Vec<usize>)> {
    let mut heaviest: Vec<Option<usize>> = vec![None; graph.tree.len()];
    for (position, link) in graph.links.iter().enumerate() {
        let best = &mut heaviest[link.target().index()];
        if best.is_none_or(|best| graph.links[best].tally.weight.stake < link.tally.weight.stake) {
            *best = Some(position);
        }
    }
    let branch = |leaf: &CheckpointId| {
        let path = std::iter::successors(Some(*leaf), |id| graph.tree.parent(*id));
        let mut links: Vec<_> = path.filter_map(|id| heaviest[id.index()]).collect();
        links.reverse();
        (graph.tree.checkpoint(*leaf).clone(), links)
    };
    leaves.iter().take(CHARTED).map(branch).collect()
}

impl Comparison {
    pub(crate) fn leak_epochs(&self) -> Option<u64> {
        self.leaks
            .iter()
            .filter_map(|leak| leak.epochs_to_finality)
            .min()
    }

    pub(crate) fn of(replay: Replay, unit: Unit) -> Self {
        let scenario = Premise::of(&replay);
        let (old, new) = (&replay.before.graph, &replay.after.graph);
        let [before, after] = [replay.before, &replay.after].map(World::of);
        let links = old.links.iter().zip(&new.links).map(|(was, is)| Link {
            source: old.tree.checkpoint(was.source).clone(),
            target: old.tree.checkpoint(was.target()).clone(),
            before: Weighing::of(was, old),
            after: Weighing::of(is, new),
        });
        let leaves = old.leaves();
        let (powers, total) = replay.powers;
        let labels = powers.into_iter().map(|power| Label {
            label: power.label,
            validators: power.validators,
            stake: power.stake,
            total_stake: total,
            can_stall: power.stake > total.third(),
            can_finalize: power.stake.is_supermajority_of(total),
            links_lost: power.links_lost,
        });
        let lost_finality = only_in(&before.finalized, &after.finalized);
        Self {
            format: 1,
            finality_held: lost_finality.is_empty()
                && after.forks.len() <= before.forks.len()
                && !replay.after.is_stalled(),
            status: replay.status,
            notes: replay.notes,
            scenario,
            lost_justification: only_in(&before.justified, &after.justified),
            lost_finality,
            gained_justification: only_in(&after.justified, &before.justified),
            gained_finality: only_in(&after.finalized, &before.finalized),
            before,
            after,
            links: links.collect(),
            head: old.tree.checkpoint(leaves[0]).clone(),
            labels: labels.collect(),
            leaks: replay.leaks,
            branches: branches(old, &leaves),
            unit,
        }
    }
}
