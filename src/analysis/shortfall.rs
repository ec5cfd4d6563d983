//! How far the links of a stall fell short.

use foldhash::HashSet;

use super::graph::Graph;
use super::links::Link;
use super::stalls::Stall;
use crate::model::CheckpointId;

/// The links that fell short since a stall began.
#[derive(Clone, Copy, Default)]
pub(crate) struct Shortfall<'a> {
    pub count: u64,
    pub closest: Option<&'a Link>,
    pub weakest: Option<&'a Link>,
}

/// For each checkpoint.
pub(crate) fn shortfalls<'a>(graph: &'a Graph, stalls: &[Stall]) -> Vec<Shortfall<'a>> {
    let tree = &graph.tree;
    let starts: HashSet<_> = stalls.iter().map(|stall| stall.from).collect();
    let share = |link: &&Link| (link.tally.weight.stake.0 << 20).checked_div(link.tally.total.0);
    // Carried down the tree, so that many leaves below one long stall cost no more than one.
    let mut so_far = vec![Shortfall::default(); tree.len()];
    for id in tree.preorder().filter(|_| !starts.is_empty()) {
        let parent = tree.parent(id).filter(|parent| !starts.contains(parent));
        let before = parent.map_or_else(Shortfall::default, |parent| so_far[parent.index()]);
        let short = heaviest(graph, id).filter(|link| !link.tally.holds_two_thirds());
        so_far[id.index()] = Shortfall {
            count: before.count + u64::from(short.is_some()),
            closest: before.closest.into_iter().chain(short).max_by_key(share),
            weakest: before.weakest.into_iter().chain(short).min_by_key(share),
        };
    }
    so_far
}

fn heaviest(graph: &Graph, id: CheckpointId) -> Option<&Link> {
    graph
        .links_to(id)
        .iter()
        .max_by_key(|link| link.tally.weight.stake)
}

/// The heaviest link into each of the last checkpoints of a stall that goes on, ascending.
pub(crate) fn latest_links<'a>(graph: &'a Graph, stall: &Stall) -> Vec<&'a Link> {
    const LATEST: usize = 8;
    let path = std::iter::successors(Some(stall.to), |id| graph.tree.parent(*id));
    let path = path
        .take_while(|id| stall.ongoing && *id != stall.from)
        .take(LATEST);
    let mut links: Vec<_> = path.filter_map(|id| heaviest(graph, id)).collect();
    links.reverse();
    links
}
