//! Plausible liveness: whether the validators still free to vote can finalize again.

use super::graph::Graph;
use crate::base::error::Result;
use crate::model::note::FinalityNote;
use crate::model::{
    CheckpointId, Coverage, Height, Holding, Ledger, LinkVotes, Notes, Paged, Stake, Stakes,
    VoterSet,
};

#[derive(Clone, Copy, Debug)]
pub(crate) struct Liveness {
    pub head: CheckpointId,
    /// The head's highest justified ancestor, itself included.
    pub justified: CheckpointId,
    pub free_stake: Stake,
    pub total_stake: Stake,
    /// The dump shows the whole answer.
    pub known: bool,
}

impl Liveness {
    pub(crate) fn can_recover(&self) -> bool {
        self.free_stake.is_supermajority_of(self.total_stake)
    }
}

/// For each validator, the highest source of any of its votes among `links`, if that is above
/// `floor`; else 0.
fn highest_sources<'a>(
    links: impl Iterator<Item = &'a LinkVotes>,
    floor: Height,
) -> Result<Paged<Height>> {
    let mut links: Vec<_> = links.filter(|link| link.source.height > floor).collect();
    links.sort_by_key(|link| std::cmp::Reverse(link.source.height));
    let (mut highest, mut taken) = (Paged::default(), Paged::default());
    for link in links {
        link.voters.get()?.take_new(&mut taken, |validator| {
            *highest.entry(validator) = link.source.height
        });
    }
    Ok(highest)
}

/// One entry for each leaf that descends from an anchor, sorted.
pub(super) fn check(
    graph: &Graph,
    stakes: &Stakes,
    ledger: &Ledger,
    slashable: &VoterSet,
    coverage: &Coverage,
    notes: &mut Notes,
) -> Result<Vec<Liveness>> {
    let tree = &graph.tree;
    let mut leaves = weigh(graph, stakes, ledger.links(), slashable)?;
    if !leaves.iter().all(Liveness::can_recover) {
        // A vote locks no one out for sure if the chain may have justified its source out of sight.
        let open = open_checkpoints(graph, coverage);
        let is_sure = |link: &&LinkVotes| {
            tree.find(&link.target).is_some()
                && tree
                    .find(&link.source)
                    .is_some_and(|source| !open[source.index()])
        };
        if !ledger.links().all(|link| is_sure(&link)) {
            let at_best = weigh(graph, stakes, ledger.links().filter(is_sure), slashable)?;
            for (leaf, at_best) in leaves.iter_mut().zip(at_best) {
                leaf.known = leaf.can_recover() == at_best.can_recover();
            }
        }
        // Votes that were not read may justify more of the branch, which frees those locked out.
        let is_unseen = |leaf: &Liveness| {
            let [low, high] = [leaf.justified, leaf.head].map(|id| tree.height(id));
            !leaf.can_recover()
                && low < high
                && !coverage.spans(low, high)
                && Some(high) > coverage.last_body
        };
        if leaves.iter().any(is_unseen) {
            let at_best = weigh(graph, stakes, std::iter::empty(), slashable)?;
            for (leaf, at_best) in leaves.iter_mut().zip(at_best) {
                leaf.known &= !(is_unseen(leaf) && at_best.can_recover());
            }
        }
    }
    for leaf in &mut leaves {
        leaf.known &= !coverage.has_gap_above(tree.height(leaf.head));
    }
    let unknown = leaves.iter().filter(|leaf| !leaf.known);
    let unknown: Vec<_> = unknown
        .map(|leaf| tree.checkpoint(leaf.head).clone())
        .collect();
    if !unknown.is_empty() {
        notes.add(FinalityNote::LivenessUnknown { leaves: unknown });
    }
    Ok(leaves)
}

/// For each checkpoint, whether only missing votes may keep it from being justified.
fn open_checkpoints(graph: &Graph, coverage: &Coverage) -> Vec<bool> {
    let tree = &graph.tree;
    let mut open = vec![false; tree.len()];
    for id in tree.preorder().filter(|id| !graph.justification.holds(*id)) {
        let is_seen = |parent: CheckpointId| {
            !open[parent.index()] && coverage.spans(tree.height(parent), tree.height(id))
        };
        open[id.index()] = !tree.parent(id).is_some_and(is_seen)
            || coverage.unconfirmed.contains(tree.checkpoint(id));
    }
    open
}

fn weigh<'a>(
    graph: &Graph,
    stakes: &Stakes,
    links: impl Iterator<Item = &'a LinkVotes>,
    slashable: &VoterSet,
) -> Result<Vec<Liveness>> {
    let tree = &graph.tree;
    let nearest = tree.nearest(|id| graph.justification.holds(id));
    let leaves = tree.ids().filter(|id| graph.is_leaf(*id));
    let mut leaves: Vec<_> = leaves
        .filter_map(|head| Some((head, nearest[head.index()]?)))
        .collect();
    leaves.sort_by_key(|(head, _)| stakes.visiting_order(*head));

    // A validator is free under every justified height from its highest source up. Keeping sums
    // by that rank makes a leaf cost only what changed since the last one.
    let mut heights: Vec<_> = leaves
        .iter()
        .map(|(_, justified)| tree.height(*justified))
        .collect();
    heights.sort_unstable();
    heights.dedup();
    let Some(&lowest) = heights.first() else {
        return Ok(Vec::new());
    };
    let highest = highest_sources(links, lowest)?;
    let rank = |height: Height| heights.partition_point(|other| *other < height);
    let mut free = PrefixSums(vec![0; heights.len()]);

    let mut cursor = stakes.cursor();
    let mut results = Vec::with_capacity(leaves.len());
    for (head, justified) in leaves {
        cursor.seek_with(head, |validator, before, after| {
            if !slashable.contains(validator) {
                let usable = |holding: Holding| {
                    if holding.slashed {
                        0
                    } else {
                        i128::from(holding.stake)
                    }
                };
                free.add(rank(highest.get(validator)), usable(after) - usable(before));
            }
        });
        let free_stake = Stake(free.through(rank(tree.height(justified))).unsigned_abs());
        results.push(Liveness {
            head,
            justified,
            free_stake,
            total_stake: cursor.total(),
            known: true,
        });
    }
    results.sort_by_key(|liveness| tree.checkpoint(liveness.head));
    Ok(results)
}

/// A Fenwick tree.
struct PrefixSums(Vec<i128>);

impl PrefixSums {
    /// Past the end, nothing is added.
    fn add(&mut self, mut position: usize, amount: i128) {
        while let Some(sum) = self.0.get_mut(position) {
            *sum += amount;
            position |= position + 1;
        }
    }

    fn through(&self, position: usize) -> i128 {
        let earlier = |position: &usize| (position & (position + 1)).checked_sub(1);
        std::iter::successors(Some(position), earlier)
            .map(|position| self.0[position])
            .sum()
    }
}
