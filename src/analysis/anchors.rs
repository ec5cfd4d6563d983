//! Anchors: the checkpoints taken as justified without proof.

use std::collections::{BTreeMap, BTreeSet};

use super::links::Tally;
use crate::model::note::FinalityNote;
use crate::model::{Checkpoint, CheckpointId, Height, Notes, Stake, Tree};

/// The anchors that were `given`, else height 0, else the sources that the first links build on.
pub(super) fn choose(
    tree: &Tree,
    tallies: &[Tally],
    given: &[Checkpoint],
    notes: &mut Notes,
) -> BTreeSet<Checkpoint> {
    if !given.is_empty() {
        let anchors: BTreeSet<_> = given.iter().map(|anchor| tree.resolve(anchor)).collect();
        notes.add(FinalityNote::AnchorsGiven {
            anchors: anchors.iter().cloned().collect(),
        });
        return anchors;
    }
    let genesis = tree.ids().filter(|id| tree.height(*id).0 == 0);
    let genesis: BTreeSet<_> = genesis.map(|id| tree.checkpoint(id).clone()).collect();
    if !genesis.is_empty() {
        return genesis;
    }
    let is_plausible = |tally: &&Tally| {
        let is_ancestor = tree
            .find(&tally.source)
            .is_some_and(|source| tree.is_before(source, tally.target));
        is_ancestor || is_older_than_tree(tally, tree)
    };
    let strong = || {
        tallies
            .iter()
            .filter(|tally| tally.holds_two_thirds())
            .filter(is_plausible)
    };
    let Some(lowest_target) = strong().map(|tally| tree.height(tally.target)).min() else {
        let heaviest = tallies
            .iter()
            .filter(is_plausible)
            .max_by_key(|tally| tally.weight.stake);
        let example = heaviest.map_or("ROOT:HEIGHT".into(), |tally| tally.source.to_string());
        notes.add(FinalityNote::NoAnchor { example });
        return BTreeSet::new();
    };
    let sources = strong().map(|tally| tally.source.clone());
    let anchors: BTreeSet<_> = sources
        .filter(|source| source.height < lowest_target)
        .collect();
    notes.add(FinalityNote::AnchorsAssumed {
        anchors: anchors.iter().cloned().collect(),
    });
    anchors
}

fn is_older_than_tree(tally: &Tally, tree: &Tree) -> bool {
    tally.source.height < tree.height(tree.floor(tally.target))
}

/// Puts the anchors into the tree, and each one that is older than a part of the tree below that
/// part, if its links name it as source. Returns whether the tree changed.
pub(super) fn attach(
    tree: &mut Tree,
    tallies: &[Tally],
    anchors: &BTreeSet<Checkpoint>,
    notes: &mut Notes,
) -> bool {
    let mut heaviest_first: Vec<_> = tallies.iter().collect();
    heaviest_first.sort_by_key(|tally| std::cmp::Reverse(tally.weight.stake));
    let strong = tallies.iter().filter(|tally| tally.holds_two_thirds());
    let has_strong_link: BTreeSet<_> = strong.map(|tally| tree.floor(tally.target)).collect();

    let mut chains: BTreeMap<(Checkpoint, CheckpointId), BTreeMap<Height, &Checkpoint>> =
        BTreeMap::new();
    for tally in heaviest_first {
        let first = tree.floor(tally.target);
        // A stray vote must not close a gap. Weak links speak only where there is nothing else:
        // for a part with no supermajority, and an anchor that is in no part.
        let alone = !has_strong_link.contains(&first) && tree.find(&tally.source).is_none();
        let speaks = tally.holds_two_thirds() || (alone && tally.weight.stake > Stake::ZERO);
        if speaks && anchors.contains(&tally.source) && is_older_than_tree(tally, tree) {
            let chain = chains
                .entry((tree.checkpoint(first).clone(), first))
                .or_default();
            chain.entry(tally.source.height).or_insert(&tally.source);
        }
    }

    let outside: Vec<_> = anchors
        .iter()
        .filter(|anchor| tree.find(anchor).is_none())
        .collect();
    let mut attached = BTreeSet::new();
    for ((_, mut first), chain) in chains {
        for anchor in chain.into_values().rev() {
            let id = tree.insert(anchor.clone(), true);
            if tree.attach(id, first) {
                attached.insert(anchor);
                first = id;
            }
        }
    }
    if !attached.is_empty() {
        notes.add(FinalityNote::AnchorsAttached {
            anchors: attached.iter().copied().cloned().collect(),
        });
    }
    let adrift: Vec<_> = outside
        .iter()
        .filter(|anchor| !attached.contains(**anchor))
        .collect();
    if !adrift.is_empty() {
        notes.add(FinalityNote::AnchorsAdrift {
            anchors: adrift.iter().map(|anchor| (**anchor).clone()).collect(),
        });
    }
    for anchor in adrift {
        tree.insert((*anchor).clone(), false);
    }
    let changed = !attached.is_empty() || !outside.is_empty();
    if changed {
        tree.renumber();
    }
    changed
}
