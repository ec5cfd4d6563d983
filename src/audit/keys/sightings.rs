//! For a message in evidence: which signers' files hold it, and whether a block does.

use std::collections::BTreeSet;
use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::Mutex;
use serde::Serialize;

use crate::analysis::judge::{Judgement, Rules, Signed};
use crate::audit::engine::{Engine, Pass};
use crate::audit::run::AuditedDump;
use crate::base::error::Result;
use crate::model::{Check, Citation, Grade, Height, Pair, Proposal, Root, ValidatorId, VoterSet};

#[derive(Clone, Debug, Default, Serialize, schemars::JsonSchema)]
pub(crate) struct Sighting {
    pub signed_by: BTreeSet<Arc<str>>,
    /// Whether a block in the input includes it, or is it. Unknown if the input cannot tell.
    pub on_chain: Option<bool>,
}

pub(super) struct Sightings<'a> {
    audited: &'a AuditedDump,
    rules: Rules<'a>,
    /// Each vote of an offender at the heights of its evidence, with whether it was included.
    votes: HashMap<(ValidatorId, Height), Vec<(Citation, bool)>>,
    blocks: HashMap<(ValidatorId, u64), Vec<&'a Proposal>>,
}

impl<'a> Sightings<'a> {
    pub(super) fn of<'p>(
        audited: &'a AuditedDump,
        pairs: impl Iterator<Item = &'p Pair>,
        rules: Rules<'a>,
    ) -> Result<Self> {
        let places = pairs.flat_map(|pair| {
            pair.votes
                .each_ref()
                .map(|vote| (pair.validator, vote.data.target.height))
        });
        let votes: HashMap<_, Vec<_>> = places.map(|place| (place, Vec::new())).collect();
        let heights = votes.keys().map(|(_, height)| *height).collect();
        let suspects = &VoterSet::from_iter(votes.keys().map(|(id, _)| *id));
        let votes = Mutex::new(votes);
        let pass = Pass {
            suspects,
            verify_through: None,
            inspect: &|height, closed| {
                let mut votes = votes.lock();
                for aggregate in &closed.aggregates {
                    for (position, id) in aggregate
                        .voters
                        .iter()
                        .enumerate()
                        .filter(|(_, id)| suspects.contains(**id))
                    {
                        if let Some(cast) = votes.get_mut(&(*id, height)) {
                            cast.push((
                                Citation::new(aggregate, position),
                                aggregate.provenance.included,
                            ));
                        }
                    }
                }
            },
        };
        Engine::new(rules).close(&audited.dump, &heights, pass)?;
        let mut blocks: HashMap<_, Vec<_>> = HashMap::default();
        for block in &audited.dump.proposals {
            blocks
                .entry((block.proposer, block.slot))
                .or_default()
                .push(block);
        }
        Ok(Self {
            audited,
            rules,
            votes: votes.into_inner(),
            blocks,
        })
    }

    pub(super) fn of_vote(&self, pair: &Pair, vote: &Citation) -> Sighting {
        let height = vote.data.target.height;
        let links = self
            .audited
            .findings
            .ledger
            .heights
            .get(&height)
            .into_iter()
            .flat_map(|closed| &closed.links);
        let mut sighting = Sighting {
            signed_by: vote
                .data
                .is_record()
                .then(|| vote.origin.file.clone())
                .into_iter()
                .collect(),
            on_chain: links
                .into_iter()
                .any(|link| !link.included.is_empty())
                .then_some(false),
        };
        let [first, second] = pair
            .votes
            .each_ref()
            .map(|vote| (vote.data.source.height, vote.data.target.height));
        let is_rootless =
            |vote: &Citation| vote.data.is_record() && vote.data.signing_root.is_none();
        for (other, included) in self
            .votes
            .get(&(pair.validator, height))
            .into_iter()
            .flatten()
        {
            // Without a root, only the epochs can tell the pair's two votes apart.
            let is_same = match self.rules.judge(Signed::Vote(vote), Signed::Vote(other)) {
                _ if vote.data.source.height != other.data.source.height => Some(false),
                _ if is_rootless(vote) || is_rootless(other) => (first != second).then_some(true),
                Judgement::Undecided(_) => None,
                judgement => Some(judgement == Judgement::Innocent),
            };
            if is_same == Some(true) && other.data.is_record() && other.grade == Grade::Stated {
                sighting.signed_by.insert(other.origin.file.clone());
            }
            if *included && is_same != Some(false) && sighting.on_chain != Some(true) {
                sighting.on_chain = is_same;
            }
        }
        sighting
    }

    pub(super) fn of_block(&self, block: &Proposal) -> Sighting {
        let mut sighting = Sighting::default();
        for &other in self
            .blocks
            .get(&(block.proposer, block.slot))
            .into_iter()
            .flatten()
        {
            let [a, b] = [block, other].map(|block| Signed::Block(block, Check::Absent));
            let have_roots = block.root() != Root::Unknown && other.root() != Root::Unknown;
            if other != block && !(have_roots && self.rules.judge(a, b) == Judgement::Innocent) {
                continue;
            }
            if other.is_record() {
                sighting.signed_by.insert(other.origin.file.clone());
            } else if self
                .audited
                .dump
                .skeleton
                .blocks
                .contains_key(&other.root())
            {
                sighting.on_chain = Some(true);
            }
        }
        sighting
    }
}
