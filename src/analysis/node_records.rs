//! What nodes and included votes say that the chain justified and finalized.

use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::graph::Graph;
use super::links::Tally;
use super::stalls::LONGEST_WAIT;
use crate::base::error::Place;
use crate::model::{Checkpoint, Height, Recorded, RecordedAs, Tree};

/// The latest word of one state or one file.
pub(super) struct View {
    pub finalized: Checkpoint,
    pub justified: Checkpoint,
    /// The epoch of the state, if it is one.
    epoch: Height,
}

impl View {
    pub(super) fn is_stalled(&self) -> bool {
        self.epoch
            .max(self.justified.height)
            .above(self.finalized.height)
            > LONGEST_WAIT
    }
}

pub(super) fn views(recorded: &[Recorded], tree: &Tree, slots_per_epoch: u64) -> Vec<View> {
    let mut by_source: BTreeMap<_, Vec<&Recorded>> = BTreeMap::new();
    for record in recorded {
        let slot = match record.origin.place {
            Place::State(slot) => slot,
            _ => 0,
        };
        let source = (&record.origin.file, slot);
        by_source.entry(source).or_default().push(record);
    }
    let view = |((_, slot), records): ((_, u64), Vec<&Recorded>)| {
        let latest = |least: RecordedAs| {
            let own = records.iter().filter(|record| record.status >= least);
            own.map(|record| tree.resolve(&record.checkpoint)).max()
        };
        Some(View {
            finalized: latest(RecordedAs::Finalized)?,
            justified: latest(RecordedAs::Justified)?,
            epoch: Height(slot / slots_per_epoch),
        })
    };
    by_source.into_iter().filter_map(view).collect()
}

/// For each view, ascending: its finalized height, and the last height at which that still held.
/// Finality moves only when justification does, so it held as long as blocks took the same source.
pub(super) fn waits(views: &[View], tallies: &[Tally], tree: &Tree) -> Vec<(Height, Height)> {
    let included = tallies.iter().filter(|tally| tally.included);
    // Tallies ascend by target, so the last one stays.
    let last_target: HashMap<_, _> = included
        .filter(|_| !views.is_empty())
        .map(|tally| (&tally.source, tree.height(tally.target)))
        .collect();
    let wait = |view: &View| {
        let by_votes = last_target.get(&view.justified).copied();
        let until = by_votes.unwrap_or(view.justified.height).max(view.epoch);
        (view.finalized.height, until)
    };
    let mut waits: Vec<_> = views.iter().map(wait).collect();
    waits.sort_unstable();
    waits
}

/// The checkpoints that the chain justified and the votes here do not.
pub(super) fn unconfirmed(graph: &Graph, recorded: &[Recorded]) -> HashSet<Checkpoint> {
    let tree = &graph.tree;
    let included = graph.links.iter().filter(|link| link.tally.included);
    let recorded = (recorded.iter()).filter_map(|record| tree.find(&record.checkpoint));
    (included.map(|link| link.source).chain(recorded))
        .filter(|id| !graph.justification.holds(*id))
        .map(|id| tree.checkpoint(id).clone())
        .collect()
}

/// A checkpoint that a node records as finalized, and a finalized one that it conflicts with.
pub(crate) fn conflict(
    recorded: &[Recorded],
    tree: &Tree,
    graph: Option<&Graph>,
) -> Option<[Checkpoint; 2]> {
    let finalized = (recorded.iter()).filter(|record| record.status == RecordedAs::Finalized);
    let mut finalized: Vec<_> = (finalized.map(|record| tree.resolve(&record.checkpoint)))
        .filter(|checkpoint| !checkpoint.is_zero_genesis())
        .collect();
    finalized.sort();
    finalized.dedup();
    if let Some(pair) = (finalized.array_windows()).find(|[a, b]| a.height == b.height) {
        return Some(pair.clone());
    }
    let by_votes = (tree.ids()).filter(|id| graph.is_some_and(|graph| graph.is_finalized(*id)));
    let by_votes = by_votes.max_by_key(|id| tree.checkpoint(*id));
    finalized.extend(by_votes.map(|id| tree.checkpoint(id).clone()));
    // Of two that conflict, one conflicts with the highest.
    let top = finalized
        .iter()
        .filter(|at| tree.find(at).is_some())
        .max()?;
    let id = tree.find(top)?;
    let known = tree.height(tree.floor(id))..=top.height;
    let is_apart = |other: &&Checkpoint| {
        let is_ancestor = (tree.find(other)).is_some_and(|other| tree.is_at_or_before(other, id));
        known.contains(&other.height) && !is_ancestor
    };
    Some([finalized.iter().find(is_apart)?.clone(), top.clone()])
}
