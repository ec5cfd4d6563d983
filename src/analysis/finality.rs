//! Runs the analyses that need a tree and stakes, in the order in which they depend on each other.

use super::forks::{self, Fork};
use super::graph::Graph;
use super::liveness::{self, Liveness};
use super::stalls::{self, Stall};
use super::{anchors, justification, lacks, links, node_records};
use crate::base::error::Result;
use crate::model::note::FinalityNote;
use crate::model::{
    Checkpoint, Coverage, Height, Ledger, Notes, Recorded, StakeBook, Stakes, Tree, VoterSet,
};

pub(crate) struct Question<'a> {
    pub ledger: &'a Ledger,
    pub stakes: &'a StakeBook,
    /// From `--anchor`.
    pub anchors: &'a [Checkpoint],
    pub recorded: &'a [Recorded],
    pub slashable: &'a VoterSet,
    pub coverage: &'a Coverage,
    pub slots_per_epoch: u64,
}

#[derive(Clone, Debug)]
pub(crate) struct Finality {
    pub graph: Graph,
    pub forks: Vec<Fork>,
    pub stalls: Vec<Stall>,
    pub liveness: Vec<Liveness>,
    /// With what the nodes' records and the anchors add to it.
    pub coverage: Coverage,
    pub notes: Notes,
}

impl Finality {
    pub(crate) fn is_stalled(&self) -> bool {
        self.stalls.iter().any(|stall| stall.ongoing)
    }

    /// It is known that no leaf can recover.
    pub(crate) fn is_stuck(&self) -> bool {
        let is_stuck = |leaf: &Liveness| leaf.known && !leaf.can_recover();
        !self.liveness.is_empty() && self.liveness.iter().all(is_stuck)
    }

    /// The highest target of any link that finalizes a side of a fork.
    pub(crate) fn top_of_forks(&self) -> Option<Height> {
        let Graph {
            tree, finalized, ..
        } = &self.graph;
        let sides = self.forks.iter().flat_map(|fork| fork.sides);
        sides
            .filter_map(|side| Some(tree.height(side).plus(finalized[side.index()]?.k)))
            .max()
    }
}

pub(crate) fn check(mut tree: Tree, question: &Question) -> Result<Finality> {
    let Question {
        ledger,
        stakes: book,
        recorded,
        ..
    } = *question;
    let (mut notes, mut coverage) = (Notes::default(), question.coverage.clone());
    let lowest = tree
        .ids()
        .map(|id| tree.height(id))
        .min()
        .unwrap_or_default();
    let views = node_records::views(recorded, &tree, question.slots_per_epoch);

    let mut tallies = links::tally(ledger, &tree, &Stakes::new(book, &tree))?;
    let mut anchors = anchors::choose(
        &tree,
        &tallies,
        question.anchors,
        recorded,
        &coverage,
        &mut notes,
    );
    if anchors.attach(&mut tree, &tallies, &views, &mut notes) {
        // New ancestors can bring their changes and states with them.
        tallies = links::tally(ledger, &tree, &Stakes::new(book, &tree))?;
    }
    coverage.start = anchors.start();
    coverage.waits = node_records::waits(&views, &tallies, &tree);
    notes.extend(lacks::changes_off_the_tree(book, &tree));
    if coverage.gaps.is_empty() {
        notes.extend(lacks::link_across_trees(&tallies, &tree, lowest));
    }

    let links = links::select(tallies, ledger, &tree, &book.assumed(&tree), &mut notes);
    let anchors = anchors.all.iter().filter_map(|anchor| tree.find(anchor));
    let justification = justification::justify(&tree, &links, anchors, recorded, &mut notes);
    let graph = Graph::new(tree, links, justification);
    coverage.unconfirmed = node_records::unconfirmed(&graph, recorded);

    let stakes = Stakes::new(book, &graph.tree);
    let heights = coverage.unseen();
    if !heights.is_empty() && graph.is_anchored() {
        notes.add(FinalityNote::Holes { heights });
    }

    if coverage.gaps.is_empty() {
        notes.extend(lacks::finalized_trees_apart(&graph));
    }
    let forks = forks::find(&graph, &stakes, &mut notes)?;
    let stalls = stalls::find(&graph, &coverage, &mut notes);
    // Each lays out every validator's stake, which is most of its time.
    let (strays, liveness) = rayon::join(
        || lacks::votes_off_the_tree(ledger, &graph.tree, &stakes, lowest),
        || {
            liveness::check(
                &graph,
                &stakes,
                ledger,
                question.slashable,
                &coverage,
                &mut notes,
            )
        },
    );
    notes.extend(strays?);
    Ok(Finality {
        forks,
        stalls,
        liveness: liveness?,
        graph,
        coverage,
        notes,
    })
}
