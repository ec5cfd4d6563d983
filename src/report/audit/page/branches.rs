//! The tree cut into branches, of which the page draws those that matter most.

use std::cmp::Reverse;

use foldhash::HashMap;

use crate::model::{Checkpoint, Height};
use crate::report::audit::{Fork, Report};

const BRANCHES: usize = 8;

/// Checkpoints are named by their positions in `Report::tree`.
pub(super) struct Branches<'a> {
    /// Each runs from a root, or from just after a split, to a leaf. A branch follows the one it leaves.
    pub drawn: Vec<Vec<usize>>,
    pub left_out: usize,
    /// Checkpoints that only votes speak of.
    pub strays: usize,
    positions: HashMap<&'a Checkpoint, usize>,
}

/// What lies at or after a checkpoint, from the best reason to draw it to the least.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Importance {
    /// The earliest fork that it has a part in.
    fork: Option<Reverse<usize>>,
    justified: Option<Height>,
    reach: Option<Height>,
}

/// The checkpoints that a fork's explanation names.
pub(super) fn involved(fork: &Fork) -> impl Iterator<Item = &Checkpoint> {
    let ends = fork.links.iter();
    [&fork.left, &fork.right]
        .into_iter()
        .chain(ends.flat_map(|link| [&link.source, &link.target]))
        .chain(fork.bound.iter().map(|bound| &bound.reference))
}

impl<'a> Branches<'a> {
    pub(super) fn of(report: &'a Report, forks: &[&Fork]) -> Self {
        let tree = &report.tree;
        let positions: HashMap<_, _> = tree.iter().map(|node| &node.checkpoint).zip(0..).collect();
        let mut importance = vec![Importance::default(); tree.len()];
        for (number, fork) in forks.iter().enumerate().rev() {
            for at in involved(fork).filter_map(|checkpoint| positions.get(checkpoint)) {
                importance[*at].fork = Some(Reverse(number));
            }
        }
        // The child that carries each checkpoint's branch on.
        let mut heir: Vec<Option<usize>> = vec![None; tree.len()];
        for (at, node) in tree.iter().enumerate().rev() {
            let (height, after) = (node.checkpoint.height, importance[at]);
            let own = Importance {
                fork: after.fork,
                justified: after.justified.or(node.justified.then_some(height)),
                reach: after.reach.or(node.stands.then_some(height)),
            };
            importance[at] = own;
            let Some(parent) = node.parent.filter(|_| own.reach.is_some()) else {
                continue;
            };
            let before = &mut importance[parent];
            before.fork = before.fork.max(own.fork);
            before.justified = before.justified.max(own.justified);
            before.reach = before.reach.max(own.reach);
            if heir[parent].is_none_or(|other| importance[other] <= own) {
                heir[parent] = Some(at);
            }
        }
        let standing = (0..tree.len()).filter(|at| importance[*at].reach.is_some());
        let strays = tree.len() - standing.clone().count();
        let mut starts: Vec<_> = standing
            .filter(|at| (tree[*at].parent).is_none_or(|parent| heir[parent] != Some(*at)))
            .collect();
        starts.sort_by_key(|at| Reverse(importance[*at]));
        let follow = |start: &usize| std::iter::successors(Some(*start), |at| heir[*at]).collect();
        Self {
            drawn: starts.iter().take(BRANCHES).map(follow).collect(),
            left_out: starts.len().saturating_sub(BRANCHES),
            strays,
            positions,
        }
    }

    pub(super) fn position(&self, checkpoint: &Checkpoint) -> Option<usize> {
        self.positions.get(checkpoint).copied()
    }
}
