//! A dump that grows while it is watched. It holds the tree, the stakes and the committees, and
//! reads votes from a file only when they are asked for.

use std::collections::BTreeSet;

use rayon::prelude::*;

use super::assemble::{self, Dump};
use super::records::{Context, Reading, Records};
use super::votes::Votes;
use super::{Options, read_with, recognise};
use crate::base::error::Result;
use crate::base::progress::Progress;
use crate::base::source::Source;
use crate::ethereum::signatures::Keys;
use crate::model::{Aggregate, Height, Omissions, ValidatorId, Verifier};

/// The votes of one file for one target height.
#[derive(Default)]
pub(crate) struct FileVotes {
    pub aggregates: Vec<Aggregate>,
    /// Some attestations lack their committees so far.
    pub undecoded: bool,
}

/// An index that no registry can reach would get an id that a reload does not keep.
fn is_index(id: &ValidatorId) -> bool {
    id.0 < ValidatorId::FIRST_NAMED
}

impl Dump {
    /// Reads config, states and validator lists, ready to derive the committees of `epochs`.
    pub(crate) fn live(sources: &[Source], epochs: BTreeSet<Height>) -> Result<Self> {
        let given = Records {
            committee_epochs: epochs,
            ..Records::default()
        };
        let mut dump = read_with(sources, &Options::default(), |_| Ok(Some(given)))?;
        dump.committees.preset = dump.network.preset;
        dump.hold(Vec::new());
        Ok(dump)
    }

    /// Like [`Self::live`], but keeps what [`Self::grow`] took in.
    pub(crate) fn reload(&mut self, sources: &[Source], epochs: BTreeSet<Height>) -> Result<()> {
        // The largest parts go first, so that there are never two of them.
        (self.validators, self.stakes) = Default::default();
        let old = std::mem::replace(self, Self::live(sources, epochs)?);
        (self.skeleton, self.proposals) = (old.skeleton, old.proposals);
        self.committees.by_branch = old.committees.by_branch;
        self.committees.learn_ancestry(&self.skeleton);
        self.recorded.extend(old.recorded);
        self.recorded.sort();
        self.recorded.dedup();
        Ok(())
    }

    fn records_of(&self, source: &Source) -> Result<Records> {
        let context = Context::new(&self.validators, false, Progress::new(false, "", 0));
        Ok(match recognise::read(source, &context)? {
            Reading::Recognised(records) => *records,
            _ => Records::default(),
        })
    }

    /// Takes in blocks, slashings and committees. Returns the target heights of each file's votes.
    pub(crate) fn grow(&mut self, sources: &[Source]) -> Result<Vec<BTreeSet<Height>>> {
        let read = |source| {
            let mut records = self.records_of(source)?;
            let indexed = records
                .aggregates
                .drain(..)
                .map(|vote| vote.data.target.height);
            let in_bits = records
                .attestations
                .drain(..)
                .map(|vote| vote.data.target.height);
            Ok((indexed.chain(in_bits).collect(), records))
        };
        let (heights, parts): (_, Vec<_>) = sources.par_iter().map(read).collect::<Result<_>>()?;
        let mut records = Records::default();
        parts.into_iter().for_each(|part| records.merge(part));
        assemble::blocks::place(self, &mut records)?;
        self.skeleton.imply_genesis();
        self.committees.learn_ancestry(&self.skeleton);
        assemble::branch_lists::add_committees(self, &mut records);
        let proposals = records.proposals.into_iter();
        self.proposals
            .extend(proposals.filter(|proposal| is_index(&proposal.proposer)));
        self.recorded.extend(records.recorded);
        Ok(heights)
    }

    pub(crate) fn votes_in(&self, source: &Source, height: Height) -> Result<FileVotes> {
        let Records {
            mut aggregates,
            mut attestations,
            ..
        } = self.records_of(source)?;
        aggregates
            .retain(|vote| vote.data.target.height == height && vote.voters.iter().all(is_index));
        attestations.retain(|vote| vote.data.target.height == height);
        let mut left: Vec<_> = attestations.iter().collect();
        // Signatures are dear, and needed only for a vote whose branch the blocks do not show.
        for by_signature in [false, true] {
            let keys = (by_signature && !left.is_empty())
                .then(|| self.keys())
                .flatten();
            let verifier = keys.as_ref().map(|keys| keys as &dyn Verifier);
            let mut decoder = self.committees.decoder(self.registry(), verifier);
            left.retain(|attestation| {
                let decoded = decoder.decode(attestation, &mut Omissions::default());
                decoded
                    .map(|aggregate| aggregates.push(aggregate))
                    .is_none()
            });
        }
        Ok(FileVotes {
            aggregates,
            undecoded: !left.is_empty(),
        })
    }

    pub(crate) fn keys(&self) -> Option<Keys<'_>> {
        Keys::new(&self.validators, &self.network, self.keys_as_of)
    }

    /// Makes `aggregates` the votes that an audit of this dump sees.
    pub(crate) fn hold(&mut self, aggregates: Vec<Aggregate>) {
        self.votes = Votes::new(aggregates, Vec::new(), Vec::new());
    }

    pub(crate) fn forget_before(&mut self, height: Height) {
        let slots = self.network.slots_per_epoch().unwrap_or(0);
        let slot = height.0.saturating_mul(slots);
        self.skeleton.blocks.retain(|_, block| block.slot >= slot);
        self.proposals.retain(|proposal| proposal.slot >= slot);
        self.recorded
            .retain(|record| record.checkpoint.height >= height);
        self.committees.ancestry.retain(|_, (own, _)| *own >= slot);
        self.committees
            .by_branch
            .retain(|epoch, _| *epoch >= height);
    }
}
