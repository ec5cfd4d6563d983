//! The forest of checkpoints.

use foldhash::HashMap;
use petgraph::Direction::{Incoming, Outgoing};
use petgraph::graph::{DiGraph, NodeIndex};

use super::{Checkpoint, Height, Root};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(crate) struct CheckpointId(NodeIndex);

impl CheckpointId {
    /// A position in any table with one entry for each checkpoint.
    pub(crate) fn index(self) -> usize {
        self.0.index()
    }
}

#[derive(Clone, Debug)]
struct Node {
    checkpoint: Checkpoint,
    /// Blocks or a table show it, and not only votes.
    firm: bool,
    invalid: bool,
    /// The parent that a table names, whether or not it is known.
    named_parent: Option<Root>,
}

/// What one depth-first walk tells about a checkpoint.
#[derive(Clone, Copy, Debug)]
struct Numbering {
    /// Its descendants are the preorder numbers `number..end`.
    number: u32,
    end: u32,
    depth: u32,
    /// An ancestor chosen so that any other is a logarithmic number of jumps away.
    jump: CheckpointId,
    /// The lowest checkpoint down to which its ancestry is known at every height.
    floor: CheckpointId,
}

/// Edges run from parent to child.
///
/// An edge may skip heights. A long run of epochs without blocks is one edge, so that a far-future
/// slot costs nothing; every height that something mentions has its node. The edge from an anchor
/// older than a tree is a *bridge* if it skips heights, and nothing is known of those.
#[derive(Clone, Debug, Default)]
pub(crate) struct Tree {
    /// An edge's weight says whether it is a bridge.
    graph: DiGraph<Node, bool>,
    ids: HashMap<Checkpoint, CheckpointId>,
    preorder: Vec<CheckpointId>,
    numbering: Vec<Numbering>,
    /// What the zero root stands for at height 0.
    pub(super) genesis: Option<Root>,
}

impl Tree {
    /// Adds a checkpoint unless it is there. Call [`Self::renumber`] after any change.
    pub(crate) fn insert(&mut self, checkpoint: Checkpoint, firm: bool) -> CheckpointId {
        let graph = &mut self.graph;
        let id = *self.ids.entry(checkpoint).or_insert_with_key(|checkpoint| {
            let checkpoint = checkpoint.clone();
            CheckpointId(graph.add_node(Node {
                checkpoint,
                firm,
                invalid: false,
                named_parent: None,
            }))
        });
        graph[id.0].firm |= firm;
        id
    }

    /// `child` must have no parent yet, and be higher than `parent`.
    pub(super) fn join(&mut self, parent: CheckpointId, child: CheckpointId) {
        self.graph.add_edge(parent.0, child.0, false);
    }

    pub(super) fn name_parent(&mut self, id: CheckpointId, parent: Root) {
        self.graph[id.0].named_parent = Some(parent);
    }

    /// Whether the data allows an older `anchor` to be the parent of `first`.
    pub(crate) fn can_attach(&self, anchor: &Checkpoint, first: CheckpointId) -> bool {
        let steps = self.height(first).above(anchor.height);
        let named = self.graph[first.0].named_parent.as_ref();
        let contradicted = steps == 1 && named.is_some_and(|root| *root != anchor.root);
        steps > 0 && !contradicted && self.parent(first).is_none()
    }

    /// Makes it so, if it does.
    pub(crate) fn attach(&mut self, anchor: CheckpointId, first: CheckpointId) -> bool {
        let possible = self.can_attach(self.checkpoint(anchor), first);
        if possible {
            let is_bridge = self.height(first).above(self.height(anchor)) > 1;
            self.graph.add_edge(anchor.0, first.0, is_bridge);
        }
        possible
    }

    /// Numbers the checkpoints depth first, in an order that depends only on what they are.
    pub(crate) fn renumber(&mut self) {
        let blank = |id| Numbering {
            number: 0,
            end: 0,
            depth: 0,
            jump: id,
            floor: id,
        };
        let mut numbering: Vec<_> = self.ids().map(blank).collect();
        let mut preorder = Vec::with_capacity(self.len());
        let mut pending: Vec<_> = self.ids().filter(|id| self.parent(*id).is_none()).collect();
        let last_first =
            |a: &CheckpointId, b: &CheckpointId| self.checkpoint(*b).cmp(self.checkpoint(*a));
        pending.sort_by(last_first);
        while let Some(id) = pending.pop() {
            let mut own = blank(id);
            (own.number, own.end) = (preorder.len() as u32, preorder.len() as u32 + 1);
            if let Some(edge) = self.graph.first_edge(id.0, Incoming) {
                let parent = CheckpointId(self.graph.raw_edges()[edge.index()].source());
                let above = numbering[parent.index()];
                let jumped = numbering[above.jump.index()];
                let even = above.depth - jumped.depth
                    == jumped.depth - numbering[jumped.jump.index()].depth;
                own.depth = above.depth + 1;
                own.jump = if even { jumped.jump } else { parent };
                own.floor = if self.graph[edge] { id } else { above.floor };
            }
            numbering[id.index()] = own;
            preorder.push(id);
            let siblings = pending.len();
            pending.extend(self.children(id));
            pending[siblings..].sort_by(last_first);
        }
        for id in preorder.iter().rev() {
            if let Some(parent) = self.parent(*id) {
                let end = numbering[id.index()].end.max(numbering[parent.index()].end);
                numbering[parent.index()].end = end;
            }
        }
        (self.numbering, self.preorder) = (numbering, preorder);
    }

    pub(crate) fn len(&self) -> usize {
        self.graph.node_count()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.len() == 0
    }

    /// Ascending by [`CheckpointId::index`], which is no order to show anything in.
    pub(crate) fn ids(&self) -> impl Iterator<Item = CheckpointId> + use<> {
        self.graph.node_indices().map(CheckpointId)
    }

    /// Parents before children.
    pub(crate) fn preorder(&self) -> impl DoubleEndedIterator<Item = CheckpointId> {
        self.preorder.iter().copied()
    }

    pub(crate) fn preorder_number(&self, id: CheckpointId) -> usize {
        self.numbering[id.index()].number as usize
    }

    /// `checkpoint`, with genesis under its own root instead of the zero root.
    pub(crate) fn resolve(&self, checkpoint: &Checkpoint) -> Checkpoint {
        match &self.genesis {
            Some(genesis) if checkpoint.is_zero_genesis() => {
                Checkpoint::at(genesis.clone(), Height(0))
            }
            _ => checkpoint.clone(),
        }
    }

    pub(crate) fn find(&self, checkpoint: &Checkpoint) -> Option<CheckpointId> {
        self.ids.get(&self.resolve(checkpoint)).copied()
    }

    pub(crate) fn checkpoint(&self, id: CheckpointId) -> &Checkpoint {
        &self.graph[id.0].checkpoint
    }

    pub(crate) fn height(&self, id: CheckpointId) -> Height {
        self.checkpoint(id).height
    }

    /// Marks the checkpoints of these roots, and their descendants.
    pub(super) fn mark_invalid(&mut self, roots: &std::collections::BTreeSet<Root>) {
        let marked = self.nearest(|id| roots.contains(&self.checkpoint(id).root));
        for id in self.ids() {
            self.graph[id.0].invalid = marked[id.index()].is_some();
        }
    }

    pub(crate) fn is_invalid(&self, id: CheckpointId) -> bool {
        self.graph[id.0].invalid
    }

    pub(crate) fn is_firm(&self, id: CheckpointId) -> bool {
        self.graph[id.0].firm
    }

    pub(crate) fn parent(&self, id: CheckpointId) -> Option<CheckpointId> {
        self.graph
            .neighbors_directed(id.0, Incoming)
            .next()
            .map(CheckpointId)
    }

    pub(crate) fn children(&self, id: CheckpointId) -> impl Iterator<Item = CheckpointId> {
        self.graph
            .neighbors_directed(id.0, Outgoing)
            .map(CheckpointId)
    }

    /// The lowest checkpoint down to which the ancestry of `id` is known at every height.
    pub(crate) fn floor(&self, id: CheckpointId) -> CheckpointId {
        self.numbering[id.index()].floor
    }

    /// Whether `ancestor` is `id` or an ancestor of it.
    pub(crate) fn is_at_or_before(&self, ancestor: CheckpointId, id: CheckpointId) -> bool {
        let above = self.numbering[ancestor.index()];
        (above.number..above.end).contains(&self.numbering[id.index()].number)
    }

    /// Whether `ancestor` is a proper ancestor of `id`.
    pub(crate) fn is_before(&self, ancestor: CheckpointId, id: CheckpointId) -> bool {
        ancestor != id && self.is_at_or_before(ancestor, id)
    }

    /// The first of `id` and its ancestors that passes a test which all further ones pass too.
    fn first_ancestor(
        &self,
        mut id: CheckpointId,
        passes: impl Fn(CheckpointId) -> bool,
    ) -> Option<CheckpointId> {
        while !passes(id) {
            let (parent, jump) = (self.parent(id)?, self.numbering[id.index()].jump);
            id = if passes(jump) { parent } else { jump };
        }
        Some(id)
    }

    pub(crate) fn last_common_ancestor(
        &self,
        a: CheckpointId,
        b: CheckpointId,
    ) -> Option<CheckpointId> {
        self.first_ancestor(a, |id| self.is_at_or_before(id, b))
    }

    /// The checkpoint at `height` on the way to `id`.
    pub(crate) fn ancestor_at(&self, id: CheckpointId, height: Height) -> Option<CheckpointId> {
        let found = self.first_ancestor(id, |id| self.height(id) <= height);
        found.filter(|found| self.height(*found) == height)
    }

    /// For each checkpoint, the nearest of itself and its ancestors that is `marked`.
    pub(crate) fn nearest(
        &self,
        marked: impl Fn(CheckpointId) -> bool,
    ) -> Vec<Option<CheckpointId>> {
        let mut nearest = vec![None; self.len()];
        for id in self.preorder() {
            let inherited = || nearest[self.parent(id)?.index()];
            nearest[id.index()] = if marked(id) { Some(id) } else { inherited() };
        }
        nearest
    }

    /// `ids` in the order that reports use: by height, then by root.
    pub(crate) fn sorted(&self, ids: impl IntoIterator<Item = CheckpointId>) -> Vec<CheckpointId> {
        let mut ids: Vec<_> = ids.into_iter().collect();
        ids.sort_by_key(|id| self.checkpoint(*id));
        ids.dedup();
        ids
    }
}
