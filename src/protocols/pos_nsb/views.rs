//! What the logs show of each honest node, and whether that is enough for the theorems.

use std::collections::BTreeMap;

use foldhash::HashSet;

use super::model::Receipt;
use super::setting::Setting;
use crate::model::{Coverage, Height, Spans};
use crate::protocols::format::{Block, Id, Line, Scope};

/// A block, and the slot and line of its first receipt.
pub(super) type Received = (Block, u64, Line);

#[derive(Clone, Default)]
pub(super) struct NodeView {
    /// Parents first.
    pub receipts: Vec<Received>,
    /// Its logs cover every slot from genesis to the last.
    pub is_whole: bool,
}

/// One for each of `setting.honest`.
pub(super) fn of(
    setting: &Setting,
    scope: &Scope,
    receipts: Vec<(Line, Receipt)>,
) -> Vec<NodeView> {
    let tree = setting.tree;
    let mut views = vec![NodeView::default(); setting.honest.len()];
    // For each node, the first slot in which each window shows it.
    let mut windows = vec![BTreeMap::new(); views.len()];
    for (line, Receipt { node, block, slot }) in receipts {
        if let Ok(node) = setting.honest.binary_search(&node) {
            views[node].receipts.push((block, slot, line));
            let first = windows[node].entry(scope.window_of(line)).or_insert(slot);
            *first = slot.min(*first);
        }
    }

    for (view, windows) in views.iter_mut().zip(windows) {
        let mut windows = Vec::from_iter(
            windows
                .into_iter()
                .map(|(at, first)| (first, &scope.windows[at])),
        );
        windows.sort_by_key(|window| window.0);
        let (mut covered, mut given) = (Vec::new(), HashSet::from_iter([Block::GENESIS]));
        for (first, window) in windows {
            let Some(mut block) = tree.start_of(window) else {
                continue;
            };
            let (from, to) = (
                tree.rank(block).saturating_add(1),
                window.slots.unwrap_or(setting.last_slot),
            );
            covered.extend((from <= to).then_some((Height(from), Height(to))));
            // A node has the chain of the block that its own window starts from.
            while given.insert(block) {
                view.receipts.push((block, first, window.start));
                block = tree.parent(block);
            }
        }
        let coverage = Coverage {
            seen: Spans::from_iter(covered),
            ..Coverage::default()
        };
        view.is_whole = coverage.spans(Height(0), Height(setting.last_slot));
        view.receipts
            .sort_unstable_by_key(|&(block, slot, line)| (tree.height(block), block, slot, line));
        view.receipts.dedup_by_key(|receipt| receipt.0);
    }
    views
}

/// The first slot whose honest winner has no block in the tree, or whose received block lacks an
/// ancestor. The ledgers of that time may be on a branch that the logs do not show.
pub(super) fn first_gap(setting: &Setting, views: &[NodeView]) -> Option<u64> {
    let (tree, lottery) = (setting.tree, setting.lottery);
    let baked = tree.linked()[1..]
        .iter()
        .map(|block| (tree.rank(*block), setting.bakers[block.index()]));
    let baked: HashSet<_> = baked.collect();
    let is_missing = |slot: &u64| {
        lottery
            .winners(*slot)
            .any(|node| setting.header.is_honest(node) && !baked.contains(&(*slot, node)))
    };
    let unbaked = lottery
        .lucky
        .0
        .iter()
        .copied()
        .take_while(|slot| *slot <= setting.last_slot)
        .find(is_missing);
    let received = views
        .iter()
        .flat_map(|view| &view.receipts)
        .map(|receipt| receipt.0);
    let orphans = received.filter(|block| !tree.has_chain(*block));
    orphans.map(|block| tree.rank(block)).chain(unbaked).min()
}
