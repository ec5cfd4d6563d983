//! Stalls: more than four heights without finality, where the input shows that.

use super::graph::Graph;
use super::justification::Anchor;
use crate::model::note::FinalityNote;
use crate::model::{Answer, CheckpointId, Coverage, Height, Notes};

/// Ethereum's inactivity leak starts after this many epochs without finality.
pub(super) const LONGEST_WAIT: u64 = 4;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Stall {
    pub from: CheckpointId,
    pub to: CheckpointId,
    /// `to` is a leaf, and not finalized.
    pub ongoing: bool,
}

/// The wait for finality, as a checkpoint's children see it.
#[derive(Clone, Copy)]
struct Wait {
    since: CheckpointId,
    /// The last height on the way at which the chain justified more than the votes here do.
    doubted: Height,
}

/// What can show that a wait was a stall.
struct Proofs {
    /// The first and last of each long enough run of seen heights.
    runs: Vec<(Height, Height)>,
    /// A node's finalized height, and the latest height at which one had no more than that.
    waits: Vec<(Height, Height)>,
    first_voted: Height,
}

pub(super) fn find(graph: &Graph, coverage: &Coverage, notes: &mut Notes) -> Vec<Stall> {
    let (tree, Some(proofs)) = (&graph.tree, Proofs::of(coverage)) else {
        return Vec::new();
    };
    let finalized = tree.ids().filter(|id| graph.is_finalized(*id));
    let last_finalized = finalized.map(|id| tree.height(id)).max();
    let mut waits: Vec<Option<Wait>> = vec![None; tree.len()];
    let (mut stalls, mut unproven) = (Vec::new(), Vec::new());
    for id in tree.preorder() {
        let (height, anchor) = (tree.height(id), graph.justification.anchor(id));
        // The tree may reach further back than the votes; that stretch shows no stall.
        let starts_here = match anchor {
            Some(Anchor::Vouched) => height <= proofs.first_voted,
            Some(Anchor::Chosen) => height <= coverage.start,
            None => false,
        };
        let inherited = tree.parent(id).and_then(|parent| waits[parent.index()]);
        let mut wait = inherited.filter(|_| !starts_here);
        if let Some(wait) = &mut wait
            && !graph.justification.holds(id)
            && coverage.unconfirmed.contains(tree.checkpoint(id))
        {
            wait.doubted = height;
        }
        let finalized = graph.is_finalized(id);
        if let Some(wait) = wait.filter(|_| finalized || graph.is_leaf(id)) {
            let resumed = coverage.has_gap_above(height) && last_finalized > Some(height);
            let stall = Stall {
                from: wait.since,
                to: id,
                ongoing: !finalized && !resumed,
            };
            match proofs.show(tree.height(wait.since), wait.doubted, height, finalized) {
                Answer::Yes => stalls.push(stall),
                Answer::Unknown => unproven.push(stall),
                Answer::No => {}
            }
        }
        let fresh = Wait {
            since: id,
            doubted: height,
        };
        waits[id.index()] = match finalized {
            true => Some(fresh),
            false => wait.or(anchor.map(|_| fresh)),
        };
    }
    let ends = |stall: &Stall| (tree.checkpoint(stall.from), tree.checkpoint(stall.to));
    if let Some((from, to)) = unproven.iter().map(ends).min() {
        let (from, to) = (from.clone(), to.clone());
        notes.add(FinalityNote::StallUnproven { from, to });
    }
    stalls.sort_by_key(ends);
    stalls
}

impl Proofs {
    fn of(coverage: &Coverage) -> Option<Self> {
        let is_long = |(first, last): &(Height, Height)| last.above(*first) >= LONGEST_WAIT;
        let mut waits = coverage.waits.clone();
        for next in 1..waits.len() {
            waits[next].1 = waits[next].1.max(waits[next - 1].1);
        }
        Some(Self {
            runs: coverage.seen.iter().filter(is_long).collect(),
            waits,
            first_voted: coverage.first_voted()?,
        })
    }

    /// Whether finality stalled from `from` to `to`, between which the votes here finalize nothing.
    fn show(&self, from: Height, doubted: Height, to: Height, ended: bool) -> Answer {
        if to.above(from) <= LONGEST_WAIT {
            return Answer::No;
        }
        let low = doubted.plus(1).max(self.first_voted);
        let runs = &self.runs[self.runs.partition_point(|(_, last)| *last < low)..];
        // Only the first run can be cut short by `low`.
        let mut within = runs.iter().take(2);
        let by_votes = within.any(|run| to.min(run.1).above(low.max(run.0)) >= LONGEST_WAIT);
        let behind = &self.waits[..self.waits.partition_point(|wait| wait.0 <= from)];
        let by_record = (behind.last()).is_some_and(|wait| wait.1.above(from) > LONGEST_WAIT);
        if by_votes || by_record {
            Answer::Yes
        } else if ended && to.above(self.first_voted) < LONGEST_WAIT {
            // It was over when the input began.
            Answer::No
        } else {
            Answer::Unknown
        }
    }
}
