//! Justification: an anchor, or the target of a supermajority link from a justified source.

use foldhash::HashSet;

use super::links::{self, Link};
use crate::model::note::FinalityNote;
use crate::model::{CheckpointId, Notes, Recorded, Tree};

/// Why a checkpoint is an anchor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Anchor {
    /// Height 0, given, or assumed for the start of the dump.
    Chosen,
    /// The chain itself treated it as justified.
    Vouched,
}

#[derive(Clone, Debug)]
pub(crate) struct Justification {
    anchors: Vec<Option<Anchor>>,
    /// The position of a link that justifies it.
    links: Vec<Option<usize>>,
}

impl Justification {
    /// From exactly these anchors, one entry for each checkpoint. `links` ascend by target.
    pub(super) fn from_anchors(anchors: Vec<Option<Anchor>>, links: &[Link]) -> Self {
        let mut result = Self {
            links: vec![None; anchors.len()],
            anchors,
        };
        for (position, link) in links.iter().enumerate() {
            if link.counts() && result.holds(link.source) {
                result.links[link.target().index()].get_or_insert(position);
            }
        }
        result
    }

    pub(crate) fn anchor(&self, id: CheckpointId) -> Option<Anchor> {
        self.anchors[id.index()]
    }

    pub(crate) fn link(&self, id: CheckpointId) -> Option<usize> {
        self.links[id.index()]
    }

    pub(crate) fn holds(&self, id: CheckpointId) -> bool {
        self.anchor(id).is_some() || self.link(id).is_some()
    }
}

pub(super) fn justify(
    tree: &Tree,
    links: &[Link],
    anchors: impl Iterator<Item = CheckpointId>,
    recorded: &[Recorded],
    notes: &mut Notes,
) -> Justification {
    let mut result = Justification {
        anchors: vec![None; tree.len()],
        links: vec![None; tree.len()],
    };
    anchors.for_each(|id| result.anchors[id.index()] = Some(Anchor::Chosen));
    let recorded: HashSet<_> = recorded
        .iter()
        .filter_map(|record| tree.find(&record.checkpoint))
        .collect();

    // By source height, so that all links into a source come before those out of it.
    let mut counting: Vec<_> = links
        .iter()
        .enumerate()
        .filter(|(_, link)| link.counts())
        .collect();
    counting.sort_by_key(|(_, link)| tree.checkpoint(link.source));
    let (mut vouched, mut unfounded) = (Vec::new(), Vec::new());
    for outgoing in counting.chunk_by(|a, b| a.1.source == b.1.source) {
        let source = outgoing[0].1.source;
        if !result.holds(source) {
            if !recorded.contains(&source) && !outgoing.iter().any(|(_, link)| link.tally.included)
            {
                unfounded.extend(outgoing.iter().map(|(_, link)| *link));
                continue;
            }
            result.anchors[source.index()] = Some(Anchor::Vouched);
            vouched.push(tree.checkpoint(source));
        }
        for (position, link) in outgoing {
            result.links[link.target().index()].get_or_insert(*position);
        }
    }

    if !vouched.is_empty() {
        notes.add(FinalityNote::SourcesVouched {
            sources: vouched.into_iter().cloned().collect(),
        });
    }
    if let Some(first) = unfounded.first() {
        notes.add(FinalityNote::SourcesUnjustified {
            links: unfounded.len(),
            first: links::describe(first, tree),
            source: tree.checkpoint(first.source).clone(),
        });
    }
    result
}
