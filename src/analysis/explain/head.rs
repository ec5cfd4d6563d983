//! The branch that the latest votes favour.

use std::cmp::Reverse;

use crate::analysis::graph::Graph;
use crate::base::error::Result;
use crate::model::{CheckpointId, Stake, Stakes, VoterSet};

/// A dump may end in the middle of an epoch, so the one before gets a say.
const LATEST_HEIGHTS: usize = 2;

/// As in fork choice, each validator's latest vote counts for its target's branch, and at a split
/// the heavier side wins. No invalid checkpoint is chosen.
pub(crate) fn favoured(graph: &Graph, stakes: &Stakes) -> Result<Option<CheckpointId>> {
    let tree = &graph.tree;
    let mut links = Vec::from_iter(
        graph
            .links
            .iter()
            .filter(|link| !tree.is_invalid(link.target())),
    );
    links.reverse();
    // The stake at or after each checkpoint, and the greatest height there.
    let mut pull = Vec::from_iter(tree.ids().map(|id| (Stake::ZERO, tree.height(id))));
    let (mut cursor, mut counted) = (stakes.cursor(), VoterSet::default());
    let heights = links.chunk_by(|a, b| tree.height(a.target()) == tree.height(b.target()));
    // With nothing to choose between, no stake need be weighed.
    let ends = tree.ids().filter(|id| tree.children(*id).next().is_none());
    for links in heights.take(if ends.count() > 1 { LATEST_HEIGHTS } else { 0 }) {
        let later = counted.clone();
        for link in links {
            let voters = link.tally.voters.get()?.without(&later);
            cursor.seek(link.target());
            pull[link.target().index()].0 += cursor.weigh(&voters).stake;
            counted = VoterSet::union(&[&counted, &voters]);
        }
    }
    let is_candidate = |id: &CheckpointId| {
        !tree.is_invalid(*id) && (graph.stands(*id) || !graph.links_to(*id).is_empty())
    };
    for id in tree.preorder().rev().filter(is_candidate) {
        if let Some(parent) = tree.parent(id) {
            let ((stake, reach), own) = (pull[id.index()], &mut pull[parent.index()]);
            *own = (own.0 + stake, own.1.max(reach));
        }
    }
    let best = |ids: &mut dyn Iterator<Item = CheckpointId>| {
        let rank = |id: &CheckpointId| {
            (
                pull[id.index()],
                graph.stands(*id),
                Reverse(tree.checkpoint(*id)),
            )
        };
        ids.filter(is_candidate).max_by_key(rank)
    };
    let first = best(&mut tree.ids().filter(|id| tree.parent(*id).is_none()));
    Ok(std::iter::successors(first, |id| best(&mut tree.children(*id))).last())
}
