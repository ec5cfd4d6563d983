//! Single attestations: a million an epoch, each with a signature of its own. Those of one content
//! travel as one aggregate, and a signature is fetched only if it is needed.

use std::collections::BTreeMap;

use super::store::Stored;
use crate::base::error::{Place, Result};
use crate::model::{Aggregate, Check, Origin, Signature, ValidatorId, Verifier};

const SIGNATURE: usize = 96;
/// What is stored for each voter of a signer's records: its line or row, and its signing root.
pub(super) const RECORD_DETAIL: usize = 8 + 32;
/// What is stored for each voter: its line, and its signature.
pub(super) const DETAIL: usize = 8 + SIGNATURE;

/// `Details` holds [`DETAIL`] or [`RECORD_DETAIL`] bytes for each voter.
pub(crate) struct Singles<Details = Stored> {
    /// The content and the voters, at the place of the first.
    pub(super) votes: Aggregate,
    pub(super) details: Details,
}

impl Singles<Vec<u8>> {
    /// With the content of `vote`, and no voter yet.
    pub(in crate::input) fn like(vote: &Aggregate) -> Self {
        Self {
            votes: with(vote, Vec::new(), None),
            details: Vec::new(),
        }
    }

    pub(in crate::input) fn is_empty(&self) -> bool {
        self.votes.voters.is_empty()
    }

    /// The votes so far. The content stays.
    pub(in crate::input) fn take(&mut self) -> Self {
        std::mem::replace(self, Self::like(&self.votes))
    }

    /// What [`Self::push`] needs of `vote`, if it is a single attestation.
    pub(in crate::input) fn parts_of(
        vote: &Aggregate,
    ) -> Option<(ValidatorId, u64, &[u8; SIGNATURE])> {
        let (&[voter], Place::Line(line)) = (&vote.voters[..], vote.places.first) else {
            return None;
        };
        let signature = (*vote.signature.as_ref()?.bytes).try_into().ok()?;
        // In a table, rows with one signature may be the voters of one aggregate.
        (!vote.places.row_each && vote.awaits_verdict()).then_some((voter, line, signature))
    }

    #[inline]
    pub(in crate::input) fn push(&mut self, voter: ValidatorId, line: u64, signed: &[u8]) {
        self.votes.voters.push(voter);
        self.details.extend_from_slice(&line.to_le_bytes());
        self.details.extend_from_slice(signed);
    }
}

fn with(like: &Aggregate, voters: Vec<ValidatorId>, verdict: Option<Check>) -> Aggregate {
    Aggregate {
        signature: verdict.map(|verdict| Signature::judged(&[], verdict)),
        ..Aggregate::new(like.data.clone(), voters, like.origin(0), like.provenance)
    }
}

impl Singles {
    pub(crate) fn votes(&self) -> &Aggregate {
        &self.votes
    }

    pub(crate) fn voters_mut(&mut self) -> &mut [ValidatorId] {
        &mut self.votes.voters
    }

    /// Gives the votes of `wanted` voters one by one, with their signatures and lines. The others
    /// stay together, with an empty signature: one aggregate for each verdict that `verifier` gives
    /// to those that are tried, and one with the verdict `untried`.
    pub(crate) fn open(
        self,
        wanted: impl Fn(ValidatorId) -> bool,
        verifier: Option<&dyn Verifier>,
        is_tried: impl Fn(ValidatorId) -> bool,
        untried: Check,
    ) -> Result<Vec<Aggregate>> {
        let Self { mut votes, details } = self;
        let mut rest = std::mem::take(&mut votes.voters);
        let is_needed = |id: ValidatorId| wanted(id) || (verifier.is_some() && is_tried(id));
        let needed = rest.iter().enumerate().filter(|(_, id)| is_needed(**id));
        let needed: Vec<_> = needed.map(|(position, id)| (position, *id)).collect();
        let mut opened = Vec::new();
        if let Some(((first, _), (last, _))) = needed.first().zip(needed.last()) {
            let details = details.slice(first * DETAIL..(last + 1) * DETAIL).read()?;
            let single = |(position, voter): &(usize, ValidatorId)| {
                let (line, signature) =
                    details[(position - first) * DETAIL..][..DETAIL].split_at(8);
                let line = line.try_into().map_or(0, u64::from_le_bytes);
                let origin = Origin::new(&votes.file, Place::Line(line));
                Aggregate {
                    signature: Some(Signature::new(signature)),
                    ..Aggregate::new(votes.data.clone(), vec![*voter], origin, votes.provenance)
                }
            };
            opened.extend(needed.iter().map(single));
            rest.retain(|id| !is_needed(*id));
        }
        if let Some(verifier) = verifier {
            verifier.verify(&Vec::from_iter(
                opened.iter().filter(|one| is_tried(one.voters[0])),
            ));
            let mut joined: BTreeMap<_, Vec<_>> = BTreeMap::new();
            let is_done =
                |one: &mut Aggregate| one.check() != Check::Invalid && !wanted(one.voters[0]);
            for one in opened.extract_if(.., is_done) {
                joined.entry(one.check()).or_default().push(one.voters[0]);
            }
            opened.extend(
                joined
                    .into_iter()
                    .map(|(verdict, voters)| with(&votes, voters, Some(verdict))),
            );
        }
        opened.extend((!rest.is_empty()).then(|| with(&votes, rest, Some(untried))));
        Ok(opened)
    }
}
