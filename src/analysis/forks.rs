//! Forks, and their explanation by accountable safety.

use std::collections::BTreeMap;

use serde::Serialize;

use super::bound::Bound;
use super::graph::Graph;
use crate::base::error::Result;
use crate::base::limits;
use crate::model::note::FinalityNote;
use crate::model::{CheckpointId, Cursor, Height, Notes, Stake, Stakes, Tree, VoterSet};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, schemars::JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Case {
    Double,
    Surround,
    Unexplained,
}

#[derive(Clone, Debug)]
pub(crate) struct Fork {
    /// The lower of the two finalized checkpoints comes first, here and below.
    pub sides: [CheckpointId; 2],
    pub case: Case,
    /// The positions of the two links that break a rule.
    pub links: Option<[usize; 2]>,
    pub culprits: VoterSet,
    /// How many more seem to have voted for both links, but cannot be accused.
    pub unattributed: usize,
    pub culprit_stake: Stake,
    pub bound: Option<Bound>,
    /// The best from any reference between the last common ancestor and the two targets.
    pub tightest_bound: Option<Bound>,
}

pub(super) fn find(graph: &Graph, stakes: &Stakes, notes: &mut Notes) -> Result<Vec<Fork>> {
    let pairs = conflicting_pairs(graph);
    let (mut cursor, mut forks, mut culprits) = (stakes.cursor(), Vec::new(), 0);
    for &sides in &pairs {
        if forks.len() == limits::FORKS || culprits > limits::CULPRITS {
            notes.add(FinalityNote::TooManyForks {
                listed: forks.len(),
            });
            break;
        }
        let fork = explain(graph, sides, stakes, &mut cursor)?;
        culprits += fork.culprits.len();
        forks.push(fork);
    }
    if forks.iter().any(|fork| fork.unattributed > 0) {
        notes.add(FinalityNote::CulpritsLookedUp);
    }
    if forks.iter().any(|fork| fork.case == Case::Unexplained) {
        notes.add(FinalityNote::ForkUnexplained);
    }
    if forks
        .iter()
        .any(|fork| fork.links.is_some() && fork.culprits.is_empty() && fork.unattributed == 0)
    {
        notes.add(FinalityNote::ForkWithoutCulprit);
    }
    Ok(forks)
}

/// The pairs of finalized checkpoints at which finality first parts, sorted. Stops past the limit.
fn conflicting_pairs(graph: &Graph) -> Vec<[CheckpointId; 2]> {
    let tree = &graph.tree;
    let nearest = tree.nearest(|id| graph.is_finalized(id));
    let finalized = tree.sorted(tree.ids().filter(|id| graph.is_finalized(*id)));
    // Its nearest finalized proper ancestor, as far down as the ancestry is known.
    let previous = |id: CheckpointId| {
        nearest[tree.parent(id)?.index()].filter(|previous| tree.floor(*previous) == tree.floor(id))
    };
    let mut pairs = Vec::new();
    let mut siblings: BTreeMap<_, Vec<_>> = BTreeMap::new();
    for &id in &finalized {
        let earlier = siblings.entry((tree.floor(id), previous(id))).or_default();
        if pairs.len() <= limits::FORKS {
            pairs.extend(earlier.iter().map(|other| [*other, id]));
        }
        earlier.push(id);
    }

    // Across a gap, a checkpoint fixes its branch at the heights from just above the previous
    // finalized one up to its own. Where two parts both do so at one height, they conflict.
    let from = |id| {
        previous(id).map_or(tree.height(tree.floor(id)), |previous| {
            tree.height(previous).plus(1)
        })
    };
    let mut by_start: Vec<_> = finalized
        .iter()
        .map(|&id| (from(id), previous(id).is_none(), id))
        .collect();
    by_start.sort_by_key(|(from, first_of_part, _)| (*from, *first_of_part));
    // Two roots at height 0 are two networks.
    let are_rivals = |a, b| a != b && tree.height(a).max(tree.height(b)).0 > 0;
    let mut open = Vec::new();
    for (from, first_of_part, id) in by_start {
        if first_of_part && pairs.len() <= limits::FORKS {
            open.retain(|other| tree.height(*other) >= from);
            let apart = open
                .iter()
                .filter(|other| are_rivals(tree.floor(**other), tree.floor(id)));
            pairs.extend(apart.map(|other| [*other, id]));
        }
        open.push(id);
    }

    pairs
        .iter_mut()
        .for_each(|pair| pair.sort_by_key(|id| tree.checkpoint(*id)));
    pairs.sort_by_key(|pair| pair.map(|id| tree.checkpoint(id)));
    pairs
}

fn explain(
    graph: &Graph,
    sides: [CheckpointId; 2],
    stakes: &Stakes,
    cursor: &mut Cursor,
) -> Result<Fork> {
    let Some((case, links)) = by_descent(graph, sides).or_else(|| by_search(graph, sides)) else {
        let (culprits, culprit_stake) = Default::default();
        return Ok(Fork {
            sides,
            case: Case::Unexplained,
            links: None,
            culprits,
            unattributed: 0,
            culprit_stake,
            bound: None,
            tightest_bound: None,
        });
    };
    let [left, right] = links.map(|position| &graph.links[position].tally);
    let culprits = left
        .attributed
        .get()?
        .intersection(&*right.attributed.get()?);
    let unattributed =
        left.voters.get()?.intersection(&*right.voters.get()?).len() - culprits.len();

    cursor.seek(left.target);
    let at_left: Vec<_> = culprits.iter().map(|id| cursor.holding(id).stake).collect();
    cursor.seek(right.target);
    let lesser = |(id, at_left)| Stake::from(cursor.holding(id).stake.min(at_left));
    let culprit_stake = culprits.iter().zip(at_left).map(lesser).sum();

    let bound = graph
        .tree
        .last_common_ancestor(left.target, right.target)
        .map(|reference| Bound::of(cursor, reference, [left.target, right.target]));
    Ok(Fork {
        sides,
        case,
        links: Some(links),
        culprits,
        unattributed,
        culprit_stake,
        bound,
        tightest_bound: bound
            .map(|bound| bound.tightest(&graph.tree, stakes, [left.target, right.target])),
    })
}

/// The proof of accountable safety: follow the links that justify `high` down to the first whose
/// source is below `low`. It either lands among the checkpoints that finalize `low`, or spans them.
fn by_descent(graph: &Graph, [low, high]: [CheckpointId; 2]) -> Option<(Case, [usize; 2])> {
    let Graph {
        tree,
        links,
        justification,
        ..
    } = graph;
    let mut crossing = justification.link(high)?;
    while tree.height(links[crossing].source) >= tree.height(low) {
        crossing = justification.link(links[crossing].source)?;
    }
    let finalizing = graph.finalized[low.index()]?.link;
    let (height, end) = (
        tree.height(links[crossing].target()),
        links[finalizing].target(),
    );
    if height > tree.height(end) {
        return Some((Case::Surround, [finalizing, crossing]));
    }
    Some((
        Case::Double,
        [
            justification.link(tree.ancestor_at(end, height)?)?,
            crossing,
        ],
    ))
}

/// Where an anchor cuts the descent short, any link of each side may still break a rule.
fn by_search(graph: &Graph, sides: [CheckpointId; 2]) -> Option<(Case, [usize; 2])> {
    let Graph {
        tree,
        links,
        justification,
        ..
    } = graph;
    let in_line = |tree: &Tree, a, b| tree.is_at_or_before(a, b) || tree.is_at_or_before(b, a);
    // For each side, the link with the highest source so far. Links ascend by target, then source.
    let mut narrowest: [Option<(Height, usize)>; 2] = [None; 2];
    for level in links
        .iter()
        .enumerate()
        .collect::<Vec<_>>()
        .chunk_by(|a, b| tree.height(a.1.target()) == tree.height(b.1.target()))
    {
        let [left, right] = [0, 1].map(|side| {
            let on_side = |target| {
                in_line(tree, target, sides[side]) && !in_line(tree, target, sides[1 - side])
            };
            let own = level.iter().filter(|(_, link)| {
                link.counts() && justification.holds(link.source) && on_side(link.target())
            });
            own.map(|(position, link)| (tree.height(link.source), *position))
                .collect::<Vec<_>>()
        });
        if let (Some(left), Some(right)) = (left.first(), right.first()) {
            return Some((Case::Double, [left.1, right.1]));
        }
        for (side, own) in [left, right].iter().enumerate() {
            if let Some((outer, inner)) = own
                .first()
                .zip(narrowest[1 - side])
                .filter(|(outer, inner)| outer.0 < inner.0)
            {
                let pair = if side == 0 {
                    [outer.1, inner.1]
                } else {
                    [inner.1, outer.1]
                };
                return Some((Case::Surround, pair));
            }
            narrowest[side] = narrowest[side].max(own.last().copied());
        }
    }
    None
}
