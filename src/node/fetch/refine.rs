//! Chooses the epochs whose own stakes are worth a download, by auditing what is saved so far.

use std::collections::BTreeMap;

use crate::analysis::links::Link;
use crate::audit::{AuditedDump, Settings};
use crate::base::error::Result;
use crate::model::{Checkpoint, CheckpointId, Stakes, Tree};
use crate::node::store::{Shelf, Store};

/// With no state on one side, the stakes are taken to be within the total divided by this.
const UNKNOWN_DRIFT: u128 = 10;

pub(super) struct Wanted {
    pub checkpoint: Checkpoint,
    /// Its stakes could change what is justified.
    pub decides: bool,
}

/// Links that are weighed with another epoch's stakes, in groups that lie between the same two
/// states. A link is wanted if it explains a fork, or if the stakes moved enough between those states
/// to carry it across two thirds. Where states are `cheap`, any movement is enough.
pub(super) fn wanted(store: &Store, cheap: bool) -> Result<Vec<Vec<Wanted>>> {
    let audited = AuditedDump::of(&store.sources(&Shelf::CHAIN)?, &Settings::default())?;
    let (Some(finality), Some(book)) = (&audited.findings.finality, &audited.dump.stakes) else {
        return Ok(Vec::new());
    };
    let (graph, tree) = (&finality.graph, &finality.graph.tree);
    let stakes = Stakes::new(book, tree);
    let before = tree.nearest(|id| !stakes.are_assumed(id));
    let after = next_with_stakes(tree, &stakes);
    let explaining: Vec<_> = finality
        .forks
        .iter()
        .filter_map(|fork| fork.links)
        .flatten()
        .collect();

    let (mut cursor, mut drifts) = (stakes.cursor(), BTreeMap::new());
    let mut groups: BTreeMap<_, Vec<Wanted>> = BTreeMap::new();
    for (position, link) in graph.links.iter().enumerate() {
        if !link.stakes_assumed || !graph.stands(link.target()) {
            continue;
        }
        let between = (before[link.target().index()], after[link.target().index()]);
        let drift = *drifts.entry(between).or_insert_with(|| {
            let (mut drift, to) = (0, between.1?);
            cursor.seek(between.0?);
            cursor.seek_with(to, |_, old, new| {
                drift += u128::from(old.stake.abs_diff(new.stake))
            });
            Some(drift)
        });
        let decides = link.overruled || is_close(link, drift);
        if decides || (drift != Some(0) && (cheap || explaining.contains(&position))) {
            let checkpoint = tree.checkpoint(link.target()).clone();
            groups.entry(between).or_default().push(Wanted {
                checkpoint,
                decides,
            });
        }
    }
    Ok(groups.into_values().collect())
}

/// For each checkpoint, a nearest descendant that has its own stakes.
fn next_with_stakes(tree: &Tree, stakes: &Stakes) -> Vec<Option<CheckpointId>> {
    let mut next = vec![None; tree.len()];
    for id in tree.preorder().rev() {
        let below = tree.children(id).filter_map(|child| next[child.index()]);
        let nearest = below.min_by_key(|id| tree.height(*id));
        next[id.index()] = if stakes.are_assumed(id) {
            nearest
        } else {
            Some(id)
        };
    }
    next
}

fn is_close(link: &Link, drift: Option<u128>) -> bool {
    let (stake, total) = (link.tally.weight.stake.0, link.tally.total.0);
    let drift = drift.unwrap_or(total / UNKNOWN_DRIFT);
    drift > 0 && (3 * stake).abs_diff(2 * total) <= 3 * drift
}
