//! What the engine asks of any holder of votes.

use std::collections::BTreeSet;

use foldhash::HashMap;

use super::spool::{Singles, protection};
use crate::base::error::Result;
use crate::model::{
    Aggregate, Check, Height, Omissions, ValidatorId, Verifier, VoteData, VoterSet,
};

/// Takes the votes of one height, on any thread.
pub(crate) type TakeBatch<'a> = &'a (dyn Fn(Batch) -> Result<()> + Sync);

pub(crate) trait VoteSource: Sync {
    /// The target heights that it holds.
    fn heights(&self) -> BTreeSet<Height>;

    /// Calls `each` once for each of `heights`, in parallel and in no fixed order. `verifier` settles
    /// whose votes the bits of an attestation are, where nothing else does.
    fn visit(
        &self,
        heights: &BTreeSet<Height>,
        verifier: Option<&dyn Verifier>,
        each: TakeBatch,
    ) -> Result<()>;
}

/// Every vote for one target height.
#[derive(Default)]
pub(crate) struct Batch {
    pub height: Height,
    pub aggregates: Vec<Aggregate>,
    pub singles: Vec<Singles>,
    /// Those that could not be decoded.
    pub omitted: Omissions,
}

impl Batch {
    fn all(&self) -> impl Iterator<Item = &Aggregate> {
        self.aggregates
            .iter()
            .chain(self.singles.iter().map(Singles::votes))
    }

    /// With repeats.
    pub(crate) fn votes(&self) -> u64 {
        self.all().map(|votes| votes.voters.len() as u64).sum()
    }

    pub(crate) fn voters_mut(&mut self) -> impl Iterator<Item = &mut ValidatorId> {
        let aggregates = self
            .aggregates
            .iter_mut()
            .flat_map(|votes| &mut votes.voters);
        aggregates.chain(self.singles.iter_mut().flat_map(Singles::voters_mut))
    }

    /// Makes aggregates of the singles. Whoever is among `suspects`, or cast two contents, gets its
    /// own signature and place back. For the rest, see [`Singles::open`].
    pub(crate) fn open_singles(
        &mut self,
        suspects: &VoterSet,
        verifier: Option<&dyn Verifier>,
        is_tried: impl Fn(ValidatorId) -> bool,
        untried: Check,
    ) -> Result<()> {
        let is_record = |singles: &mut Singles| singles.votes().data.is_record();
        let records: Vec<_> = self.singles.extract_if(.., is_record).collect();
        if !records.is_empty() {
            let others = self.all().flat_map(|votes| votes.voters.iter().copied());
            let wanted = VoterSet::union(&[&others.collect(), suspects]);
            self.aggregates.extend(protection::open(records, &wanted)?);
        }
        if self.singles.is_empty() {
            return Ok(());
        }
        let mut by_content: HashMap<&VoteData, Vec<_>> = HashMap::default();
        for votes in self.all() {
            by_content
                .entry(&votes.data)
                .or_default()
                .push(&votes.voters[..]);
        }
        let twice = VoterSet::gather(&Vec::from_iter(by_content.into_values())).1;
        let wanted = VoterSet::union(&[&twice, suspects]);
        for singles in std::mem::take(&mut self.singles) {
            self.aggregates.extend(singles.open(
                |id| wanted.contains(id),
                verifier,
                &is_tried,
                untried,
            )?);
        }
        Ok(())
    }
}
