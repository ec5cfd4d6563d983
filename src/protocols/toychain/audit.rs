//! Each node's ledger after each line of a Toychain log.

use std::sync::Arc;

use super::forest::Forest;
use super::model::Toychain;
use crate::protocols::format::{Block, Id, Log};
use crate::protocols::ledgers::{Observer, Time};
use crate::protocols::report::Audit;

pub(crate) fn audit(log: Log<Toychain>) -> Audit {
    let Log::<Toychain> {
        scope,
        model,
        mut entries,
    } = log;
    let start = |window| model.tree.start_of(window).unwrap_or(Block::GENESIS);
    let starts = Vec::from_iter(scope.windows.iter().map(start));
    let start = |line| starts[scope.window_of(line)];
    // A later window comes after an earlier one, whatever their files are called.
    entries.sort_by_cached_key(|(line, _)| model.tree.height(start(*line)));
    let mut forests = vec![Forest::default(); model.header.size()];
    let mut nodes = Vec::from_iter(model.header.nodes().map(|node| (node, false)));
    for (line, (node, block)) in &mut entries {
        let (forest, mut given) = (&mut forests[node.index()], start(*line));
        // A node has the chain of the block that its own window starts from.
        while !forest.blocks.is_tip(given) {
            forest.add(&model, given);
            given = model.tree.parent(given);
        }
        forest.add(&model, *block);
        nodes[node.index()].1 = true;
        // From here on the entry holds the ledger's tip.
        *block = forest.ledger;
    }
    let (header, tree) = (model.header, Arc::new(model.tree));
    let mut observer = Observer::new(&header, &tree);
    for &(line, (node, ledger)) in &entries {
        observer.observe(node, Time::Line(line), ledger);
    }
    observer.conclude(scope, &nodes, Vec::new(), None)
}
