//! The churn that a dump's branches really had, and the slashable bound from any reference.

use foldhash::HashMap;

use super::bound::{Bound, Churn};
use super::finality::Finality;
use super::graph::Graph;

use crate::base::limits;
use crate::model::{CheckpointId, Stakes};

pub(crate) struct Branch {
    /// Where the branches of its tree part, or the start of a tree that has only one.
    pub from: CheckpointId,
    pub head: CheckpointId,
    pub churn: Churn,
}

/// One for each leaf, the highest first.
pub(crate) fn branches(graph: &Graph, stakes: &Stakes) -> Vec<Branch> {
    let (tree, leaves) = (&graph.tree, graph.leaves());
    let roots = tree.nearest(|id| tree.parent(id).is_none());
    let root = |id: CheckpointId| roots[id.index()].unwrap_or(id);
    let mut splits = HashMap::default();
    for &leaf in &leaves {
        let split = splits.entry(root(leaf)).or_insert(leaf);
        *split = tree.last_common_ancestor(*split, leaf).unwrap_or(*split);
    }
    let mut cursor = stakes.cursor();
    let branch = |head| {
        let from = Some(splits[&root(head)]).filter(|split| *split != head);
        let from = from.unwrap_or(root(head));
        let churn = Churn::between(&mut cursor, from, head);
        Branch { from, head, churn }
    };
    leaves.into_iter().map(branch).collect()
}

/// Two checkpoints, and what supermajorities at both must share.
pub(crate) struct Rivalry {
    pub sides: [CheckpointId; 2],
    /// A position among the forks, if the sides are the targets of a fork's links.
    pub fork: Option<usize>,
    pub bound: Bound,
}

/// The bound for each fork, or without one for each pair of leaves, from each of `references`, or
/// without any from the pair's last common ancestor. A lone leaf is set against its own likeness.
pub(crate) fn rivalries(
    finality: &Finality,
    stakes: &Stakes,
    references: &[CheckpointId],
) -> Vec<Rivalry> {
    let graph = &finality.graph;
    let explained = finality
        .forks
        .iter()
        .enumerate()
        .filter_map(|(number, fork)| {
            let targets = fork.links?.map(|link| graph.links[link].target());
            Some((targets, Some(number)))
        });
    let mut pairs: Vec<_> = explained.collect();
    if pairs.is_empty() {
        let mut leaves = graph.leaves();
        leaves.truncate(limits::LEAVES_STUDIED);
        for (position, left) in leaves.iter().enumerate() {
            pairs.extend(
                leaves[position + 1..]
                    .iter()
                    .map(|right| ([*left, *right], None)),
            );
        }
        if let ([only], false) = (&leaves[..], references.is_empty()) {
            pairs.push(([*only; 2], None));
        }
    }

    let (mut cursor, mut found) = (stakes.cursor(), Vec::new());
    for (sides, fork) in pairs {
        let split = graph.tree.last_common_ancestor(sides[0], sides[1]);
        for &reference in references
            .iter()
            .chain(&split.filter(|_| references.is_empty()))
        {
            let bound = Bound::of(&mut cursor, reference, sides);
            found.push(Rivalry { sides, fork, bound });
        }
    }
    found
}
