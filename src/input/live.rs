//! A dump that grows while it is watched. It holds the tree, the stakes and the committees, and
//! reads votes from a file only when they are asked for.

use std::collections::BTreeSet;

use rayon::prelude::*;

use super::dump::{Dump, Options};
use super::files::Files;
use super::records::{Context, Reading, Records};
use super::spool::{RawVotes, Spool};
use super::{assemble, recognise};
use crate::base::error::Result;
use crate::base::source::Source;
use crate::ethereum::signatures::Keys;
use crate::model::{Aggregate, Check, Height, Omissions, ValidatorId, Verifier};

/// The votes of one file for one target height.
#[derive(Default)]
pub(crate) struct FileVotes {
    pub aggregates: Vec<Aggregate>,
    /// Some attestations lack their committees so far.
    pub undecoded: bool,
    /// Those that no committees will decode.
    pub junk: u64,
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
        let options = Options::default();
        let mut files = Files::read(sources, &options)?;
        files.give(given)?;
        let mut dump = assemble::assemble(files, &options, |_, states| Ok(states))?;
        dump.committees.preset = dump.network.preset;
        dump.votes = Default::default();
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

    fn records_of(&self, source: &Source, spool: &Spool) -> Result<Records> {
        let context = Context::new(&self.validators, spool, false);
        Ok(match recognise::read(source, &context)?.0 {
            Reading::Recognised(records) => *records,
            _ => Records::default(),
        })
    }

    /// Takes in blocks, slashings and committees. Returns the target heights of each file's votes.
    pub(crate) fn grow(&mut self, sources: &[Source]) -> Result<Vec<BTreeSet<Height>>> {
        let read = |source| {
            let spool = Spool::default();
            let records = self.records_of(source, &spool)?;
            Ok((spool.heights(), records))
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
        let spool = Spool::default();
        self.records_of(source, &spool)?;
        let RawVotes {
            mut aggregates,
            singles,
            attestations,
        } = spool.read(height)?;
        for singles in singles {
            aggregates.extend(singles.open(|_| true, None, |_| false, Check::Unchecked)?);
        }
        aggregates.retain(|vote| vote.voters.iter().all(is_index));
        let (mut left, mut junk) = (Vec::from_iter(&attestations), 0);
        // Signatures are dear, and needed only for a vote whose branch the blocks do not show.
        for by_signature in [false, true] {
            let keys = (by_signature && !left.is_empty())
                .then(|| self.keys())
                .flatten();
            let verifier = keys.as_ref().map(|keys| keys as &dyn Verifier);
            let mut decoder = self.committees.decoder(self.registry(), verifier);
            left.retain(|attestation| {
                let mut why = Omissions::default();
                let decoded = decoder.decode(attestation, &mut why);
                let is_lacking = decoded.is_none() && why.has_lack();
                junk += u64::from(decoded.is_none() && !is_lacking);
                aggregates.extend(decoded);
                is_lacking
            });
        }
        Ok(FileVotes {
            aggregates,
            undecoded: !left.is_empty(),
            junk,
        })
    }

    pub(crate) fn keys(&self) -> Option<Keys<'_>> {
        Keys::new(&self.validators, &self.network, self.keys_as_of)
    }

    pub(crate) fn has_keys(&self) -> bool {
        self.validators.keyed().len() > 0
    }

    /// Makes `aggregates` the votes that an audit of this dump sees.
    pub(crate) fn hold(&mut self, aggregates: Vec<Aggregate>) -> Result<()> {
        self.votes = Default::default();
        let votes = RawVotes {
            aggregates,
            ..RawVotes::default()
        };
        self.votes.spool.add(votes).map(drop)
    }

    pub(crate) fn forget_before(&mut self, height: Height) {
        let slots = self.network.slots_per_epoch().unwrap_or(0);
        let slot = height.0.saturating_mul(slots);
        self.skeleton.blocks.retain(|_, block| block.slot >= slot);
        self.skeleton.bodies.retain(|(own, _)| *own >= slot);
        self.proposals.retain(|proposal| proposal.slot >= slot);
        self.recorded
            .retain(|record| record.checkpoint.height >= height);
        self.committees.ancestry.retain(|_, (own, _)| *own >= slot);
        self.committees
            .by_branch
            .retain(|epoch, _| *epoch >= height);
    }
}
