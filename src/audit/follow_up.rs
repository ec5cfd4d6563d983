//! What `churn`, `what-if` and `recover` ask of a finished audit.

use std::collections::BTreeMap;

use foldhash::HashMap;
use parking_lot::Mutex;

use super::AuditedDump;
use super::engine::{Engine, Pass};
use crate::analysis::closing::Closed;
use crate::analysis::finality::Finality;
use crate::analysis::judge::Rules;
use crate::analysis::participation::members;
use crate::analysis::surround_votes::{self, LinkAt};
use crate::base::error::{Error, Result};
use crate::base::words;
use crate::ethereum::signatures::Keys;

use crate::model::note::FinalityNote;
use crate::model::{
    Checkpoint, CheckpointId, Citation, Dating, Height, Note, Pointer, RegistryEntry, Stake,
    StakeBook, Stakes, Tree, ValidatorId, Verifier, VoterSet,
};

/// The validator set at the end of a dump.
pub(crate) struct LatestSet {
    /// Unknown without a tree or a state.
    pub checkpoint: Option<Checkpoint>,
    pub height: Height,
    pub total: Stake,
    pub validators: usize,
}

impl AuditedDump {
    fn lacks(&self, what: &str) -> Error {
        let reasons = self.findings.notes.iter().filter(|note| {
            note.is_lack()
                || matches!(
                    note,
                    Note::Finality(
                        FinalityNote::NoAnchor { .. } | FinalityNote::FinalityUnchecked { .. }
                    )
                )
        });
        let reasons: Vec<_> = reasons.take(3).map(ToString::to_string).collect();
        Error::usage(format!("the dump does not show {what}. {}", reasons.join(" ")).trim_end())
    }

    /// The finality of a dump that has a tree, stakes and an anchor.
    pub(crate) fn finality(&self) -> Result<(&Finality, &StakeBook)> {
        let anchored = self
            .findings
            .finality
            .as_ref()
            .filter(|found| !found.liveness.is_empty());
        anchored
            .zip(self.dump.stakes.as_ref())
            .ok_or_else(|| self.lacks("what is justified"))
    }

    /// The same, with or without an anchor.
    pub(crate) fn weighed(&self) -> Result<(&Finality, &StakeBook)> {
        let weighed = self
            .findings
            .finality
            .as_ref()
            .zip(self.dump.stakes.as_ref());
        weighed.ok_or_else(|| self.lacks("who should have voted, and for what"))
    }

    /// The checkpoint that `flag` names.
    pub(crate) fn locate(&self, flag: &str, checkpoint: &Pointer) -> Result<CheckpointId> {
        let Some(Finality { graph, .. }) = &self.findings.finality else {
            return Err(self.lacks(&format!("the stakes at {flag} {checkpoint}")));
        };
        let tree = &graph.tree;
        let among = |ids: &mut dyn Iterator<Item = CheckpointId>| {
            checkpoint.among(flag, ids.map(|id| tree.checkpoint(id)))
        };
        // A late block leaves a second target at its epoch, which is not what a height alone means.
        let found = match (
            checkpoint.whole(),
            among(&mut tree.ids().filter(|id| graph.stands(*id)))?,
        ) {
            (None, None) => among(&mut tree.ids())?.cloned(),
            (whole, standing) => whole.or(standing.cloned()),
        };
        found.and_then(|at| tree.find(&at)).ok_or_else(|| {
            let leaves = graph
                .leaves()
                .into_iter()
                .map(|id| graph.tree.checkpoint(id));
            Error::usage(format!(
                "{flag} {checkpoint} is not a checkpoint of the dump, whose branches end at {}",
                words::some_of(leaves, 4)
            ))
        })
    }

    /// At the highest leaf. A lone state or validator list will do too.
    pub(crate) fn latest_set(&self) -> Result<LatestSet> {
        let no_stakes = || self.lacks("any stake");
        let book = self.dump.stakes.as_ref().ok_or_else(no_stakes)?;
        let mut lone = Tree::default();
        let (tree, id, is_named) = match &self.findings.finality {
            Some(Finality { graph, .. }) => (
                &graph.tree,
                *graph.leaves().first().ok_or_else(no_stakes)?,
                true,
            ),
            None if self.findings.tree.is_empty() => {
                let id = lone.insert(self.end_of(book), true);
                lone.renumber();
                (&lone, id, matches!(book.dating, Dating::States(_)))
            }
            None => return Err(self.lacks("the total stake")),
        };
        let members = members(&Stakes::new(book, tree), id);
        if members.is_empty() {
            return Err(Error::usage(format!(
                "no validator has stake at height {}, where the dump ends",
                tree.height(id)
            )));
        }
        Ok(LatestSet {
            checkpoint: is_named.then(|| tree.checkpoint(id).clone()),
            height: tree.height(id),
            total: members
                .iter()
                .map(|(_, holding)| Stake::from(holding.stake))
                .sum(),
            validators: members.len(),
        })
    }

    /// Without a tree: the last state, else the last dated list or vote, else the last activation.
    fn end_of(&self, book: &StakeBook) -> Checkpoint {
        let dated = match &book.dating {
            Dating::States(states) => return states[states.len() - 1].0.clone(),
            Dating::Heights { dated, .. } => dated.last().map(|(height, _)| height.0),
        };
        let voted = || Some(self.findings.ledger.links().next_back()?.target.height.0);
        let activations = book
            .registry
            .validators()
            .map(|id| book.registry.latest(id).activation);
        let activated = || {
            activations
                .filter(|height| *height != RegistryEntry::NEVER)
                .max()
        };
        Checkpoint::new("", dated.or_else(voted).or_else(activated).unwrap_or(0))
    }

    /// Reads the votes again, to tell where each validator's vote for its link stands.
    pub(crate) fn cite(
        &self,
        votes: impl Iterator<Item = (ValidatorId, LinkAt)>,
    ) -> Result<HashMap<ValidatorId, Citation>> {
        let mut wanted: BTreeMap<Height, BTreeMap<usize, Vec<_>>> = BTreeMap::new();
        for (validator, at) in votes {
            wanted
                .entry(at.height)
                .or_default()
                .entry(at.position)
                .or_default()
                .push(validator);
        }
        let (dump, cited) = (&self.dump, Mutex::new(HashMap::default()));
        let keys = Keys::new(&dump.validators, &dump.network, dump.keys_as_of);
        let inspect = |height, closed: &Closed| {
            for (position, voters) in &wanted[&height] {
                let link = &self.findings.ledger.heights[&height].links[*position];
                let voters = VoterSet::from_iter(voters.iter().copied());
                let found = surround_votes::cite(link, &voters, &closed.aggregates);
                cited.lock().extend(found);
            }
        };
        let engine = Engine::new(Rules {
            verifier: keys.as_ref().map(|keys| keys as &dyn Verifier),
            ..Rules::default()
        });
        let suspects = &wanted
            .values()
            .flat_map(BTreeMap::values)
            .flatten()
            .copied()
            .collect();
        let pass = Pass {
            suspects,
            verify_through: None,
            inspect: &inspect,
        };
        engine.close(dump, &wanted.keys().copied().collect(), pass)?;
        Ok(cited.into_inner())
    }
}
