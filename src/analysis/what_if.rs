//! The same tree and links, weighed again with some votes and stakes changed.

use foldhash::HashSet;

use super::finality::Finality;
use super::graph::Graph;
use super::justification::{Anchor, Justification};
use super::links::Link;
use super::{forks, stalls};
use crate::base::error::Result;
use crate::model::note::PlanNote;
use crate::model::{
    Change, CheckpointId, Height, Notes, StakeBook, Stakes, Tree, VoterSet, Voters,
};

#[derive(Debug, Default)]
pub(crate) struct Scenario {
    /// The first target height at which the three sets act.
    pub from: Height,
    /// They keep their stake and cast no vote.
    pub offline: VoterSet,
    /// They have no stake.
    pub exit: VoterSet,
    /// They vote for every link that anyone voted for.
    pub equivocate: VoterSet,
    pub changes: Vec<Change>,
}

impl Scenario {
    /// The first checkpoint of each branch at which the sets act.
    pub(crate) fn starts(&self, tree: &Tree) -> Vec<CheckpointId> {
        let acts = |id| tree.height(id) >= self.from;
        let is_first = |id: &CheckpointId| acts(*id) && !tree.parent(*id).is_some_and(acts);
        tree.ids().filter(is_first).collect()
    }

    /// `book` with the scenario's changes and exits.
    pub(crate) fn stakes(&self, book: &StakeBook, tree: &Tree) -> StakeBook {
        let key = |change: &Change| (tree.resolve(&change.checkpoint), change.validator);
        let replaced: HashSet<_> = self.changes.iter().map(key).collect();
        let mut book = book.clone();
        book.changes
            .retain(|change| !replaced.contains(&key(change)));
        book.changes.extend_from_slice(&self.changes);
        book.changes.retain(|change| {
            change.checkpoint.height < self.from || !self.exit.contains(change.validator)
        });
        for start in self.starts(tree) {
            book.changes
                .extend(self.exit.iter().map(|validator| Change {
                    checkpoint: tree.checkpoint(start).clone(),
                    validator,
                    stake: 0,
                }));
        }
        book
    }

    fn voters(&self, cast: &Voters) -> Result<Voters> {
        let mut voters = cast.clone();
        if !self.offline.is_empty() {
            let present = voters.get()?.without(&self.offline);
            voters = present.into();
        }
        if !self.equivocate.is_empty() {
            let joined = VoterSet::union(&[&*voters.get()?, &self.equivocate]);
            voters = joined.into();
        }
        Ok(voters)
    }

    /// What the votes would have made of the tree. `stakes` are the scenario's. Links keep their
    /// positions, and liveness is not checked.
    pub(crate) fn replay(&self, real: &Finality, stakes: &Stakes) -> Result<Finality> {
        let (before, coverage) = (&real.graph, real.coverage.clone());
        let tree = &before.tree;
        let mut links = before.links.clone();
        let mut visits: Vec<_> = links.iter_mut().map(|link| &mut link.tally).collect();
        visits.sort_by_key(|tally| stakes.visiting_order(tally.target));
        let mut cursor = stakes.cursor();
        for tally in visits {
            if tree.height(tally.target) >= self.from {
                let all_attributed = tally.attributed.len() == tally.voters.len();
                tally.voters = self.voters(&tally.voters)?;
                tally.attributed = match all_attributed {
                    true => tally.voters.clone(),
                    false => self.voters(&tally.attributed)?,
                };
            }
            cursor.seek(tally.target);
            (tally.weight, tally.total) = (cursor.weigh(&*tally.voters.get()?), cursor.total());
        }

        // What the real chain vouched for or overruled says nothing of links that weigh otherwise.
        let mut anchors: Vec<_> = tree
            .ids()
            .map(|id| before.justification.anchor(id))
            .collect();
        let mut voided = Vec::new();
        for (old, new) in before.links.iter().zip(&mut links) {
            new.overruled &= margin(new) <= margin(old);
            // Far short, the dump must lack the votes, and the chain's word is all there is.
            let was_near = old.tally.weight.stake + old.tally.weight.stake > old.tally.total;
            let is_void = was_near && margin(new) < margin(old) && !new.counts();
            let anchor = &mut anchors[new.target().index()];
            if anchor
                .take_if(|anchor| is_void && *anchor == Anchor::Vouched)
                .is_some()
            {
                voided.push(tree.checkpoint(new.target()));
            }
        }
        let mut notes = Notes::default();
        if !voided.is_empty() {
            notes.add(PlanNote::VouchedSourcesDropped {
                sources: voided.into_iter().cloned().collect(),
            });
        }
        let justification = Justification::from_anchors(anchors, &links);
        let graph = Graph::new(tree.clone(), links, justification);
        Ok(Finality {
            forks: forks::find(&graph, stakes, &mut notes)?,
            stalls: stalls::find(&graph, &coverage, &mut notes),
            coverage,
            liveness: Vec::new(),
            graph,
            notes,
        })
    }
}

/// The stake that a link could lose and still hold two thirds; negative if it falls short.
pub(crate) fn margin(link: &Link) -> i128 {
    link.tally.weight.stake.0 as i128 - link.tally.total.two_thirds().0 as i128
}
