//! The signs that a tree and its votes are less than the whole, or do not belong together.

use std::collections::BTreeSet;

use super::graph::Graph;
use super::links::Tally;
use crate::base::error::Result;
use crate::model::note::FinalityNote;
use crate::model::{Checkpoint, Height, Ledger, LinkVotes, Spans, StakeBook, Stakes, Tree, Voters};

/// Heights from `first` on at which a third of the stake votes for checkpoints that the tree lacks.
pub(super) fn votes_off_the_tree(
    ledger: &Ledger,
    tree: &Tree,
    stakes: &Stakes,
    first: Height,
) -> Result<Option<FinalityNote>> {
    let is_off = |link: &&LinkVotes| tree.find(&link.target).is_none();
    let strays = ledger.heights.range(first..);
    let strays = strays.filter(|(_, closed)| closed.links.iter().any(|link| is_off(&link)));
    let mut strays = strays.peekable();
    if strays.peek().is_none() {
        return Ok(None);
    }
    let (by_height, mut cursor) = (tree.sorted(tree.ids()), stakes.cursor());
    let (mut heights, mut example) = (Vec::new(), None::<Checkpoint>);
    for (&height, closed) in strays {
        let links = || closed.links.iter().filter(is_off);
        let below = by_height.partition_point(|id| tree.height(*id) <= height);
        cursor.seek(by_height[below.saturating_sub(1)]);
        let stake = (cursor.weigh(&Voters::union(links().map(|link| &link.voters))?)).stake;
        if stake.0 > 0 && 3 * stake.0 >= cursor.total().0 {
            heights.push((height, height));
            let heaviest = links().max_by_key(|link| link.voters.len());
            example = example.or(heaviest.map(|link| link.target.clone()));
        }
    }
    let heights = Spans::from_iter(heights);
    Ok(example.map(|first| FinalityNote::VotesOffTheTree { heights, first }))
}

/// A supermajority whose source is out of its target's sight, other than where the tree begins.
pub(super) fn link_across_trees(
    tallies: &[Tally],
    tree: &Tree,
    first: Height,
) -> Option<FinalityNote> {
    let is_cut = |tally: &&Tally| {
        let floor = tree.height(tree.floor(tally.target));
        let joined = (tree.find(&tally.source)).is_some_and(|id| tree.is_before(id, tally.target));
        tally.holds_two_thirds() && !joined && floor > first.max(tally.source.height)
    };
    let tally = tallies.iter().find(is_cut)?;
    let (source, target) = (tally.source.clone(), tree.checkpoint(tally.target).clone());
    Some(FinalityNote::LinkAcrossTrees { source, target })
}

/// Finalized checkpoints in trees that nothing joins may conflict, and nothing shows it.
pub(super) fn finalized_trees_apart(graph: &Graph) -> Option<FinalityNote> {
    let tree = &graph.tree;
    let roots = tree.nearest(|id| tree.parent(id).is_none());
    let finalized = tree.ids().filter(|id| graph.is_finalized(*id));
    let roots: BTreeSet<_> = finalized.filter_map(|id| roots[id.index()]).collect();
    let starts = tree.sorted(roots).into_iter();
    let starts: Vec<_> = starts.map(|id| tree.checkpoint(id).clone()).collect();
    let is_one_network = starts.iter().any(|start| start.height.0 > 0);
    (starts.len() > 1 && is_one_network).then_some(FinalityNote::TreesApart { starts })
}

pub(super) fn changes_off_the_tree(book: &StakeBook, tree: &Tree) -> Option<FinalityNote> {
    let at = book.changes.iter().map(|change| &change.checkpoint);
    let lost = at.filter(|at| tree.find(at).is_none());
    Some(FinalityNote::ChangesOffTheTree {
        first: lost.clone().min()?.clone(),
        changes: lost.count(),
    })
}
