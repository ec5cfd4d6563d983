//! Each node's ledger after each line of a Toychain log.

use std::sync::Arc;

use super::forest::Forest;
use super::model::Toychain;
use crate::model::note::ProtocolNote;
use crate::protocols::format::{Id, Log};
use crate::protocols::ledgers::Observer;
use crate::protocols::report::{Audit, Moment};

pub(crate) fn audit(log: Log<Toychain>) -> Audit {
    let mut forests = vec![Forest::default(); log.model.header.size()];
    let mut entries = log.entries;
    for (_, (node, block)) in &mut entries {
        let forest = &mut forests[node.index()];
        forest.add(&log.model, *block);
        // From here on the entry holds the ledger's tip.
        *block = forest.ledger;
    }
    let (header, tree) = (log.model.header, Arc::new(log.model.tree));
    let mut observer = Observer::new(&header, &tree);
    for &(line, (node, ledger)) in &entries {
        observer.observe(node, Moment::Line(line), ledger);
    }
    let mut audit = observer.conclude(log.file, header.nodes(), Vec::new(), None);
    if entries.is_empty() {
        audit.notes.add(ProtocolNote::NoReceipts);
    }
    audit
}
