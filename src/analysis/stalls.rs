//! Stalls: more than four heights without finality.

use super::finality::Graph;
use super::justification::Anchor;
use crate::model::{CheckpointId, Height};

/// Ethereum's inactivity leak starts after this many epochs without finality.
const LONGEST_WAIT: u64 = 4;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Stall {
    pub from: CheckpointId,
    pub to: CheckpointId,
    /// `to` is a leaf, and not finalized.
    pub ongoing: bool,
}

/// `first_voted` is the lowest target height of any vote.
pub(super) fn find(graph: &Graph, first_voted: Height) -> Vec<Stall> {
    let tree = &graph.tree;
    // Where the wait for finality began, as each checkpoint's children see it.
    let mut since: Vec<Option<CheckpointId>> = vec![None; tree.len()];
    let mut stalls = Vec::new();
    for id in tree.preorder() {
        let anchor = graph.justification.anchor(id);
        // The tree may reach further back than the votes; that stretch shows no stall.
        let votes_start_here = anchor == Some(Anchor::Vouched) && tree.height(id) <= first_voted;
        let from = tree
            .parent(id)
            .and_then(|parent| since[parent.index()])
            .filter(|_| !votes_start_here);
        let finalized = graph.is_finalized(id);
        if let Some(from) = from
            && (finalized || graph.is_leaf(id))
            && tree.height(id).above(tree.height(from)) > LONGEST_WAIT
        {
            stalls.push(Stall {
                from,
                to: id,
                ongoing: !finalized,
            });
        }
        since[id.index()] = if finalized {
            Some(id)
        } else {
            from.or(anchor.map(|_| id))
        };
    }
    stalls.sort_by_key(|stall| (tree.checkpoint(stall.from), tree.checkpoint(stall.to)));
    stalls
}
