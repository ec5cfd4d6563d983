//! Runs the analyses that need a tree and stakes, in the order in which they depend on each other.

use super::anchors;
use super::finalization::{self, Finalized};
use super::forks::{self, Fork};
use super::justification::{self, Justification};
use super::links::{self, Link};
use super::liveness::{self, Liveness};
use super::stalls::{self, Stall};
use crate::base::error::Result;
use crate::model::note::FinalityNote;
use crate::model::{
    Checkpoint, CheckpointId, Height, Ledger, Notes, Recorded, StakeBook, Stakes, Tree, VoterSet,
};

pub(crate) struct Question<'a> {
    pub ledger: &'a Ledger,
    pub stakes: &'a StakeBook,
    /// From `--anchor`.
    pub anchors: &'a [Checkpoint],
    pub recorded: &'a [Recorded],
    pub slashable: &'a VoterSet,
}

/// The tree, with what the votes make of each checkpoint.
#[derive(Clone, Debug)]
pub(crate) struct Graph {
    /// With the anchors attached.
    pub tree: Tree,
    /// Sorted by target, then source.
    pub links: Vec<Link>,
    pub justification: Justification,
    pub finalized: Vec<Option<Finalized>>,
    /// Shown by blocks or a table, or justified, or an ancestor of such a one.
    standing: Vec<bool>,
}

impl Graph {
    pub(super) fn new(tree: Tree, links: Vec<Link>, justification: Justification) -> Self {
        let finalized = finalization::finalize(&tree, &links, &justification);

        let mut standing = vec![false; tree.len()];
        for id in tree.preorder().rev() {
            let rooted = tree.parent(id).is_some() || justification.link(id).is_some();
            standing[id.index()] |= tree.is_firm(id) || (justification.holds(id) && rooted);
            if let Some(parent) = tree.parent(id) {
                standing[parent.index()] |= standing[id.index()];
            }
        }
        Self {
            tree,
            links,
            justification,
            finalized,
            standing,
        }
    }

    pub(crate) fn is_finalized(&self, id: CheckpointId) -> bool {
        self.finalized[id.index()].is_some()
    }

    /// False for a target that only votes speak of, until it is justified.
    pub(crate) fn stands(&self, id: CheckpointId) -> bool {
        self.standing[id.index()]
    }

    pub(crate) fn is_leaf(&self, id: CheckpointId) -> bool {
        self.stands(id) && !self.tree.children(id).any(|child| self.stands(child))
    }

    /// The highest first, and by root within a height.
    pub(crate) fn leaves(&self) -> Vec<CheckpointId> {
        let mut leaves = self
            .tree
            .sorted(self.tree.ids().filter(|id| self.is_leaf(*id)));
        leaves.sort_by_key(|id| std::cmp::Reverse(self.tree.height(*id)));
        leaves
    }

    /// The links into `id`.
    pub(crate) fn links_to(&self, id: CheckpointId) -> &[Link] {
        let order = |link: &Link| {
            self.tree
                .checkpoint(link.target())
                .cmp(self.tree.checkpoint(id))
        };
        let start = self.links.partition_point(|link| order(link).is_lt());
        &self.links[start..self.links.partition_point(|link| order(link).is_le())]
    }
}

#[derive(Clone, Debug)]
pub(crate) struct Finality {
    pub graph: Graph,
    pub forks: Vec<Fork>,
    pub stalls: Vec<Stall>,
    pub liveness: Vec<Liveness>,
    pub notes: Notes,
}

impl Finality {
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
        ..
    } = *question;
    let mut notes = Notes::default();
    let mut tallies = links::tally(ledger, &tree, &Stakes::new(book, &tree))?;
    let anchors = anchors::choose(&tree, &tallies, question.anchors, &mut notes);
    if anchors::attach(&mut tree, &tallies, &anchors, &mut notes) {
        // New ancestors can bring their changes and states with them.
        tallies = links::tally(ledger, &tree, &Stakes::new(book, &tree))?;
    }
    note_lost_changes(book, &tree, &mut notes);
    let links = links::select(
        tallies,
        ledger,
        &tree,
        &Stakes::new(book, &tree),
        &mut notes,
    );
    let anchors = anchors.iter().filter_map(|anchor| tree.find(anchor));
    let justification =
        justification::justify(&tree, &links, anchors, question.recorded, &mut notes);
    let graph = Graph::new(tree, links, justification);

    let stakes = Stakes::new(book, &graph.tree);
    let forks = forks::find(&graph, &stakes, &mut notes)?;
    let liveness = liveness::check(&graph, &stakes, ledger, question.slashable)?;
    let first_voted = ledger.links().next().map(|link| link.target.height);
    let stalls = first_voted.map_or_else(Vec::new, |height| stalls::find(&graph, height));
    Ok(Finality {
        graph,
        forks,
        stalls,
        liveness,
        notes,
    })
}

fn note_lost_changes(book: &StakeBook, tree: &Tree, notes: &mut Notes) {
    let lost = || {
        book.changes
            .iter()
            .map(|change| &change.checkpoint)
            .filter(|at| tree.find(at).is_none())
    };
    if let Some(first) = lost().min() {
        notes.add(FinalityNote::ChangesOffTheTree {
            changes: lost().count(),
            first: first.clone(),
        });
    }
}
