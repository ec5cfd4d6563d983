//! Which heights get a column of the tree's drawing, and which are folded.

use std::collections::BTreeSet;

use super::branches::{Branches, involved};
use crate::model::Height;
use crate::report::audit::{Fork, Node, Report};

/// Up to this many heights, none is folded.
const UNFOLDED: usize = 15;
/// Heights kept for what happens at them.
const EVENTS: usize = 36;
/// A shorter stretch is drawn in full.
const SHORTEST_FOLD: usize = 3;

/// A height, or a stretch of them.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Column {
    pub first: Height,
    pub last: Height,
    pub folded: bool,
}

pub(super) struct Columns {
    pub all: Vec<Column>,
    /// Something happens within a fold, for lack of room.
    pub crowded: bool,
}

impl Columns {
    pub(super) fn of(report: &Report, branches: &Branches, forks: &[&Fork]) -> Self {
        let nodes = branches.drawn.iter().flatten();
        let mut heights: Vec<_> = nodes.map(|at| report.tree[*at].checkpoint.height).collect();
        heights.sort_unstable();
        heights.dedup();
        if heights.len() <= UNFOLDED {
            return Self::keeping(&heights, heights.clone());
        }
        Self::keeping(&heights, events(report, branches, forks))
    }

    fn keeping(heights: &[Height], events: Vec<Height>) -> Self {
        let mut events = events
            .into_iter()
            .filter(|height| heights.binary_search(height).is_ok());
        let mut kept = BTreeSet::new();
        while kept.len() < EVENTS
            && let Some(height) = events.next()
        {
            kept.insert(height);
        }
        let column = |first, last, folded| Column {
            first,
            last,
            folded,
        };
        let mut all: Vec<Column> = Vec::new();
        for stretch in heights.chunk_by(|a, b| !kept.contains(a) && !kept.contains(b)) {
            if stretch.len() >= SHORTEST_FOLD {
                all.push(column(stretch[0], stretch[stretch.len() - 1], true));
            } else {
                all.extend(stretch.iter().map(|height| column(*height, *height, false)));
            }
        }
        let mut columns = Self {
            all,
            crowded: false,
        };
        columns.crowded = events.any(|height| columns.all[columns.holding(height)].folded);
        columns
    }

    /// The column of a height that a drawn branch has.
    pub(super) fn holding(&self, height: Height) -> usize {
        self.all.partition_point(|column| column.last < height)
    }
}

/// The heights at which something happens, the most important first.
fn events(report: &Report, branches: &Branches, forks: &[&Fork]) -> Vec<Height> {
    let tree = &report.tree;
    let mut events = Vec::from_iter(forks.iter().flat_map(|fork| involved(fork)));
    let mut changes = Vec::new();
    for branch in &branches.drawn {
        let nodes = || branch.iter().map(|at| &tree[*at]);
        let landmarks = [
            tree[branch[0]].parent.map(|parent| &tree[parent]),
            nodes().next(),
            nodes().next_back(),
            nodes().rfind(|node| node.finalized),
            nodes().rfind(|node| node.justified),
        ];
        events.extend(landmarks.into_iter().flatten().map(|node| &node.checkpoint));
        let standing = |node: &Node| (node.anchor, node.justified, node.finalized);
        let steps = nodes().zip(nodes().skip(1));
        let changed = steps.filter(|(a, b)| standing(a) != standing(b));
        changes.extend(changed.flat_map(|(a, b)| [&b.checkpoint, &a.checkpoint]));
    }
    let stalls = report.worst_stalls().shown.into_iter();
    events.extend(stalls.flat_map(|stall| [&stall.to, &stall.from]));
    changes.sort_by_key(|checkpoint| std::cmp::Reverse(checkpoint.height));
    events.extend(changes);
    events.iter().map(|checkpoint| checkpoint.height).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn shape(events: impl IntoIterator<Item = u64>, heights: u64) -> (Vec<(u64, u64)>, bool) {
        let heights: Vec<_> = (0..heights).map(Height).collect();
        let columns = Columns::keeping(&heights, events.into_iter().map(Height).collect());
        let ends = columns.all.iter().map(|c| (c.first.0, c.last.0));
        (ends.collect(), columns.crowded)
    }

    #[test]
    fn only_long_quiet_stretches_fold() {
        let (columns, crowded) = shape([0, 3, 7, 99], 8);
        assert_eq!(columns, [(0, 0), (1, 1), (2, 2), (3, 3), (4, 6), (7, 7)]);
        assert!(!crowded);
    }

    #[test]
    fn events_without_room_are_admitted_to() {
        let (columns, crowded) = shape(0..1000, 1000);
        assert_eq!(columns.last(), Some(&(EVENTS as u64, 999)));
        assert!(crowded);
    }
}
