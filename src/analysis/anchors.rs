//! Anchors: the checkpoints taken as justified without proof.

use std::collections::{BTreeMap, BTreeSet};

use super::links::Tally;
use super::node_records::View;
use super::stalls::LONGEST_WAIT;
use crate::model::note::FinalityNote;
use crate::model::{Checkpoint, CheckpointId, Coverage, Height, Notes, Recorded, Stake, Tree};

#[derive(Default)]
pub(super) struct Anchors {
    pub all: BTreeSet<Checkpoint>,
    /// They are the user's, and none is added.
    are_given: bool,
    /// Those taken on the chain's word, for want of links that show them.
    from_chain: BTreeSet<Checkpoint>,
}

/// The anchors that were `given`, else height 0, else the sources that the first links build on.
pub(super) fn choose(
    tree: &Tree,
    tallies: &[Tally],
    given: &[Checkpoint],
    recorded: &[Recorded],
    coverage: &Coverage,
    notes: &mut Notes,
) -> Anchors {
    let mut anchors = Anchors::default();
    if !given.is_empty() {
        anchors.are_given = true;
        anchors.all = given.iter().map(|anchor| tree.resolve(anchor)).collect();
        notes.add(FinalityNote::AnchorsGiven {
            anchors: anchors.all.iter().cloned().collect(),
        });
        return anchors;
    }
    let genesis = tree.ids().filter(|id| tree.height(*id).0 == 0);
    anchors.all = genesis.map(|id| tree.checkpoint(id).clone()).collect();

    let is_plausible = |tally: &&Tally| {
        let is_ancestor = tree
            .find(&tally.source)
            .is_some_and(|source| tree.is_before(source, tally.target));
        is_ancestor || is_older_than_tree(tally, tree)
    };
    let plausible = || tallies.iter().filter(is_plausible);
    let strong = first_sources(plausible().filter(|tally| tally.holds_two_thirds()), tree);
    if strong.is_empty() {
        anchors.from_chain = on_the_chains_word(plausible(), recorded, tree);
        // Votes that reach back to genesis need no one's word.
        let is_needed = |anchor: &Checkpoint| {
            anchors.all.is_empty()
                || (anchor.height.0 > 0 && Some(anchor.height) < coverage.first_voted())
        };
        anchors.from_chain.retain(is_needed);
        anchors.all.extend(anchors.from_chain.iter().cloned());
    } else if anchors.all.is_empty() {
        notes.add(FinalityNote::AnchorsAssumed {
            anchors: strong.iter().cloned().collect(),
        });
        anchors.all = strong;
    }
    if anchors.all.is_empty() {
        let heaviest = plausible().max_by_key(|tally| tally.weight.stake);
        let example = heaviest.map_or("ROOT:HEIGHT".into(), |tally| tally.source.to_string());
        notes.add(
            match coverage
                .voted
                .hull()
                .iter()
                .any(|(first, last)| first < last)
            {
                true => FinalityNote::TreeUnanchored { example },
                false => FinalityNote::NoAnchor { example },
            },
        );
    }
    anchors
}

/// The sources of `tallies` that are below all their targets.
fn first_sources<'a>(
    tallies: impl Iterator<Item = &'a Tally> + Clone,
    tree: &Tree,
) -> BTreeSet<Checkpoint> {
    let lowest_target = tallies.clone().map(|tally| tree.height(tally.target)).min();
    let sources = tallies.map(|tally| &tally.source);
    (sources
        .filter(|source| Some(source.height) < lowest_target)
        .cloned())
    .collect()
}

/// A block includes only votes from the source that its own chain justified.
fn on_the_chains_word<'a>(
    tallies: impl Iterator<Item = &'a Tally> + Clone,
    recorded: &[Recorded],
    tree: &Tree,
) -> BTreeSet<Checkpoint> {
    let recorded = recorded
        .iter()
        .map(|record| tree.resolve(&record.checkpoint));
    let mut recorded: BTreeSet<_> = recorded.collect();
    let vouched = tallies.filter(|tally| tally.included || recorded.contains(&tally.source));
    let sources = first_sources(vouched, tree);
    recorded.retain(|checkpoint| tree.find(checkpoint).is_some());
    if sources.is_empty() {
        recorded
    } else {
        sources
    }
}

impl Anchors {
    /// Where the input takes up the chain, if that is inside a stall.
    pub(super) fn start(&self) -> Height {
        self.from_chain
            .first()
            .map_or(Height(0), |first| first.height)
    }

    /// Puts the anchors into the tree. Returns whether it changed.
    pub(super) fn attach(
        &mut self,
        tree: &mut Tree,
        tallies: &[Tally],
        views: &[View],
        notes: &mut Notes,
    ) -> bool {
        let mut changed = attach_sources(tree, tallies, &self.all, notes);
        let span = self.all.first().zip(tallies.last());
        let is_short = span.is_some_and(|(first, last)| {
            tree.height(last.target).above(first.height) <= LONGEST_WAIT
        });
        // A stall began where the chain last finalized, which no vote of the stall names.
        for view @ View {
            justified,
            finalized,
            ..
        } in views.iter().filter(|_| !self.are_given)
        {
            let shows_stall =
                self.from_chain.contains(justified) || (is_short && view.is_stalled());
            let Some(id) = tree.find(justified).filter(|_| shows_stall) else {
                continue;
            };
            let line = std::iter::successors(Some(id), |id| tree.parent(*id));
            let first = line.last().unwrap_or(id);
            if tree.find(finalized).is_none() && tree.can_attach(finalized, first) {
                let older = tree.insert(finalized.clone(), true);
                changed |= tree.attach(older, first);
                tree.renumber();
            }
            if tree
                .find(finalized)
                .is_some_and(|older| tree.is_before(older, id))
            {
                self.from_chain.insert(finalized.clone());
                self.all.insert(finalized.clone());
            }
        }
        if !self.from_chain.is_empty() {
            notes.add(FinalityNote::AnchorsFromChain {
                anchors: self.from_chain.iter().cloned().collect(),
            });
        }
        changed
    }
}

fn is_older_than_tree(tally: &Tally, tree: &Tree) -> bool {
    tally.source.height < tree.height(tree.floor(tally.target))
}

/// Puts the anchors into the tree, and each one that is older than a part of the tree below that
/// part, if its links name it as source. Returns whether the tree changed.
fn attach_sources(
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
