//! Everything that the input says, not yet judged.

use super::dialect::Mapping;
use super::signers::history::KeyHistory;
use super::votes::Votes;
use crate::base::words::Unit;
use crate::ethereum::committees::Committees;
use crate::ethereum::network::Network;
use crate::model::{
    Height, HeightRange, InputFile, Notes, Omissions, Proposal, Recorded, Registry, Skeleton,
    StakeBook, Validators, VoterSet,
};

pub(crate) const DEFAULT_SLOTS_PER_EPOCH: u64 = 32;

#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    pub skip_bad_rows: bool,
    /// From `--network`.
    pub network: Option<Network>,
    /// From `--column`.
    pub columns: Vec<Mapping>,
    /// Votes for other heights are read, and not kept.
    pub heights: Option<HeightRange>,
    pub progress: bool,
}

/// Its votes are had from it as a [`super::VoteSource`].
pub(crate) struct Dump {
    pub options: Options,
    pub files: Vec<InputFile>,
    pub network: Network,
    /// Stakes are in Gwei, and heights are epochs.
    pub ethereum: bool,
    pub validators: Validators,
    /// Those that no summary holds.
    pub votes: Votes,
    pub committees: Committees,
    pub skeleton: Skeleton,
    pub stakes: Option<StakeBook>,
    /// Everyone that a listed committee names.
    pub in_committees: VoterSet,
    /// The epoch of the latest state.
    pub keys_as_of: Option<Height>,
    pub proposals: Vec<Proposal>,
    /// For each signer's file, each key that it lists. Sorted by file, and then by validator's id.
    pub signers: Vec<KeyHistory>,
    pub recorded: Vec<Recorded>,
    pub omitted: Omissions,
    pub notes: Notes,
}

impl Dump {
    pub(crate) fn unit(&self) -> Unit {
        if self.ethereum {
            self.network.unit()
        } else {
            Unit::Plain
        }
    }

    pub(crate) fn registry(&self) -> Option<&Registry> {
        self.stakes.as_ref().map(|book| &book.registry)
    }

    pub(crate) fn height_noun(&self) -> &'static str {
        if self.ethereum { "epoch" } else { "height" }
    }

    pub(crate) fn epoch_of(&self, slot: u64) -> Height {
        let slots = self.network.slots_per_epoch();
        Height(slot / slots.unwrap_or(DEFAULT_SLOTS_PER_EPOCH))
    }
}
