//! The few kinds of record that every reader yields.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use parking_lot::Mutex;

use super::baseline::Baseline;
pub(crate) use super::dated::DatedRow;
use super::dated::DatedRows;
use super::dialect::{Mapping, Table};
use super::signers::history::{KeyHistory, Signings};
use super::spool::{RawVotes, Singles, Spool};
use crate::base::error::{Error, Place, Result};
use crate::base::limits::TooManyNames;
use crate::base::progress::Progress;
use crate::ethereum::attestation::{Attestation, Indexed};
use crate::ethereum::block::{Body, SignedHeader};
use crate::ethereum::committees::BranchCommittees;
use crate::ethereum::network::Network;
use crate::ethereum::state::Prefix;
use crate::model::note::InputNote;
use crate::model::note::Omitted;
use crate::model::{
    Aggregate, Block, Change, Checkpoint, Grade, Hash, Height, Label, Omissions, Origin, Proposal,
    PublicKey, Recorded, RegistryEntry, Root, Spans, ValidatorId, Validators,
};

/// What the readers of all files share.
pub(crate) struct Context<'a> {
    pub validators: &'a Validators,
    pub skip_bad_rows: bool,
    /// From `--column`.
    pub columns: &'a [Mapping],
    pub progress: Progress,
    pub spool: &'a Spool,
    pub dated: Mutex<DatedRows>,
    pub(super) baseline: Baseline,
}

impl<'a> Context<'a> {
    /// Shows no progress.
    pub(crate) fn new(validators: &'a Validators, spool: &'a Spool, skip_bad_rows: bool) -> Self {
        Self {
            validators,
            skip_bad_rows,
            spool,
            columns: &[],
            progress: Progress::new(false, "", 0),
            dated: Mutex::default(),
            baseline: Baseline::default(),
        }
    }

    /// Moves the votes of `records` to the spool. That is done after each file, and a reader of long
    /// files does it whenever [`Spool::is_due`].
    pub(crate) fn spool_votes(&self, records: &mut Records) -> Result<()> {
        let heights = self.spool.add(RawVotes {
            aggregates: std::mem::take(&mut records.aggregates),
            singles: std::mem::take(&mut records.singles),
            attestations: std::mem::take(&mut records.attestations),
        })?;
        records.voted.extend(heights.iter());
        Ok(())
    }

    /// Stops the audit, or with `--skip-bad-rows` counts the row.
    pub(crate) fn bad_row(
        &self,
        origin: Origin,
        cause: impl std::fmt::Display,
        omitted: &mut Omissions,
    ) -> Result<()> {
        if !self.skip_bad_rows {
            return Err(Error::input(
                origin,
                format!("{cause}; correct it, or pass --skip-bad-rows to go on without it"),
            ));
        }
        omitted.add(Omitted::BadRow, origin, cause.to_string());
        Ok(())
    }
}

/// Undated validator rows from one file.
#[derive(Clone, Debug)]
pub(crate) struct StakeList {
    /// Its place is 0 of the kind that the rows count in.
    pub origin: Origin,
    pub from_node: bool,
    /// It has columns for activation and exit.
    pub has_terms: bool,
    /// Each with the number of its line or row.
    pub rows: Vec<(ValidatorId, RegistryEntry, u64)>,
}

/// The whole registry at one checkpoint, from a node that serves no states.
pub(crate) struct BranchValidators {
    pub checkpoint: Checkpoint,
    pub rows: Vec<(ValidatorId, PublicKey, RegistryEntry)>,
}

/// A beacon block or header whose root may depend on a preset that is not known yet.
#[derive(Debug)]
pub(crate) struct BeaconBlock {
    pub header: SignedHeader,
    /// Absent for a header.
    pub body: Option<Body>,
    /// The root that the file gives.
    pub stated_root: Option<Root>,
    pub from_ssz: bool,
    /// Half of a proposer slashing, which is evidence and no part of the tree.
    pub evidence_only: bool,
}

/// A state that is read in full only later, in slot order and one at a time.
pub(crate) struct PendingState {
    pub prefix: Prefix,
    pub origin: Origin,
    pub load: Box<dyn Fn() -> Result<Vec<u8>> + Send + Sync>,
}

#[derive(Default)]
pub(crate) struct Records {
    /// How many of each thing were read, by a singular noun.
    pub(crate) counts: BTreeMap<&'static str, u64>,
    pub aggregates: Vec<Aggregate>,
    pub(crate) attestations: Vec<Attestation>,
    pub(crate) singles: Vec<Singles<Vec<u8>>>,
    /// The first and last of each run of target heights, for votes that are in the spool or on disk.
    pub(crate) voted: Vec<(Height, Height)>,
    pub checkpoints: Vec<(Origin, Checkpoint, Option<Root>)>,
    pub(crate) blocks: Vec<(Root, Block)>,
    /// The slot and root of each block that was read whole.
    pub bodies: Vec<(u64, Option<Root>)>,
    pub(crate) beacon_blocks: Vec<BeaconBlock>,
    pub(crate) proposals: Vec<Proposal>,
    pub(crate) stakes: Vec<StakeList>,
    pub changes: Vec<(Origin, Change)>,
    pub(crate) keys: Vec<(Origin, ValidatorId, PublicKey)>,
    pub(crate) labels: Vec<(Label, Vec<ValidatorId>)>,
    pub(crate) withdrawals: Vec<(ValidatorId, [u8; 20])>,
    /// Blocks that a node rejected, and blocks with no room for another attestation.
    pub(crate) invalid: Vec<Root>,
    pub(crate) full: Vec<Root>,
    /// Slot, index and members.
    pub(crate) committees: Vec<(Origin, u64, u64, Vec<ValidatorId>)>,
    pub(crate) states: Vec<PendingState>,
    pub(crate) branch_validators: Vec<BranchValidators>,
    pub(crate) branch_committees: Vec<BranchCommittees>,
    /// Epochs whose committees will be needed, though no attestation of theirs is read yet.
    pub(crate) committee_epochs: BTreeSet<Height>,
    pub(crate) recorded: Vec<Recorded>,
    pub(crate) networks: Vec<(Arc<str>, Network)>,
    pub(crate) omitted: Omissions,
    /// Of one signer's file, until [`Self::finish_file`] makes them `signers`.
    pub(crate) signings: Signings,
    pub(crate) signers: Vec<KeyHistory>,
    /// What its tables and signers' files were taken for.
    pub(crate) dialects: BTreeSet<&'static str>,
    /// The names from `--column` that a header had.
    pub(crate) mapped: BTreeSet<String>,
    /// It is of a kind that says something by what it lacks: stakes, a tree or an export.
    pub(crate) needs_rows: Option<Table>,

    /// Assumptions, each noted once however many files share it.
    pub(crate) notes: BTreeSet<InputNote>,
    /// Stakes are in Gwei, and heights are epochs.
    pub(crate) ethereum: bool,
}

impl Records {
    pub(crate) fn count(&mut self, noun: &'static str, more: u64) {
        *self.counts.entry(noun).or_default() += more;
    }

    /// The target heights of its votes.
    pub(crate) fn voted_heights(&self) -> Spans {
        self.voted.iter().copied().collect()
    }

    pub(crate) fn add_network(&mut self, file: &Arc<str>, network: Network) {
        self.ethereum = true;
        if self
            .networks
            .last()
            .is_none_or(|(last_file, last)| (last_file, last) != (file, &network))
        {
            self.networks.push((file.clone(), network));
        }
    }

    pub(crate) fn add_indexed(
        &mut self,
        indexed: Indexed,
        origin: Origin,
        validators: &Validators,
    ) -> Result<(), TooManyNames> {
        let voters = indexed
            .indices
            .iter()
            .map(|index| validators.intern_index(*index))
            .collect::<Result<_, _>>()?;
        self.aggregates.push(Aggregate {
            signature: indexed.signature,
            ..Aggregate::new(indexed.data, voters, origin, Grade::Stated)
        });
        Ok(())
    }

    pub(crate) fn add_signed_vote(
        &mut self,
        key: ValidatorId,
        heights: [Height; 2],
        root: Option<Hash>,
        grade: Grade,
        origin: Origin,
    ) {
        self.count("slashing-protection record", 1);
        self.aggregates
            .extend(self.signings.vote(key, heights, root, grade, origin));
    }

    pub(crate) fn add_signed_block(
        &mut self,
        key: ValidatorId,
        slot: u64,
        root: Option<Hash>,
        origin: Origin,
    ) {
        self.count("slashing-protection record", 1);
        self.proposals
            .extend(self.signings.block(key, slot, root, origin));
    }

    /// Settles what only the whole of one file tells.
    pub(crate) fn finish_file(&mut self, file: &Arc<str>) {
        let (votes, signers) = std::mem::take(&mut self.signings).finish(file);
        self.aggregates.extend(votes);
        self.signers = signers;
        let checkpoints = self
            .checkpoints
            .iter()
            .map(|(_, at, parent)| (at.height.0, parent));
        let mut rows = checkpoints.chain(
            self.blocks
                .iter()
                .map(|(_, block)| (block.slot, &block.parent)),
        );
        let first = rows.clone().next().map(|(height, _)| height);
        if rows.clone().all(|(_, parent)| parent.is_none())
            && rows.any(|(height, _)| Some(height) != first)
        {
            self.notes
                .insert(InputNote::NoParents { file: file.clone() });
        }
    }

    pub(crate) fn add_beacon_block(&mut self, mut block: BeaconBlock) {
        if let Some(network) = block.body.as_mut().and_then(|body| body.network.take()) {
            self.add_network(&block.header.origin.file.clone(), network);
        }
        self.beacon_blocks.push(block);
    }

    pub(crate) fn add_state(&mut self, state: PendingState) {
        self.count("state", 1);
        self.add_network(&state.origin.file.clone(), state.prefix.network());
        self.states.push(state);
    }

    /// Undated stakes that were given in memory.
    pub(crate) fn add_stakes(
        &mut self,
        file: &Arc<str>,
        rows: Vec<(ValidatorId, RegistryEntry, u64)>,
    ) {
        self.stakes.push(StakeList {
            origin: Origin::new(file, Place::Row(0)),
            from_node: false,
            has_terms: true,
            rows,
        });
    }

    pub(crate) fn merge(&mut self, other: Self) {
        fn join<T>(into: &mut Vec<T>, from: Vec<T>) {
            if into.is_empty() {
                *into = from
            } else {
                into.extend(from)
            }
        }
        other
            .counts
            .into_iter()
            .for_each(|(noun, count)| self.count(noun, count));
        join(&mut self.aggregates, other.aggregates);
        join(&mut self.attestations, other.attestations);
        join(&mut self.singles, other.singles);
        join(&mut self.voted, other.voted);
        join(&mut self.checkpoints, other.checkpoints);
        join(&mut self.blocks, other.blocks);
        join(&mut self.bodies, other.bodies);
        join(&mut self.beacon_blocks, other.beacon_blocks);
        join(&mut self.proposals, other.proposals);
        join(&mut self.stakes, other.stakes);
        join(&mut self.changes, other.changes);
        join(&mut self.keys, other.keys);
        join(&mut self.labels, other.labels);
        join(&mut self.withdrawals, other.withdrawals);
        join(&mut self.invalid, other.invalid);
        join(&mut self.full, other.full);
        join(&mut self.committees, other.committees);
        join(&mut self.states, other.states);
        join(&mut self.branch_validators, other.branch_validators);
        join(&mut self.branch_committees, other.branch_committees);
        self.committee_epochs.extend(other.committee_epochs);
        join(&mut self.recorded, other.recorded);
        join(&mut self.networks, other.networks);
        self.omitted.merge(other.omitted);
        self.signings.merge(other.signings);
        join(&mut self.signers, other.signers);
        self.dialects.extend(other.dialects);
        self.mapped.extend(other.mapped);
        self.needs_rows = self.needs_rows.or(other.needs_rows);
        self.notes.extend(other.notes);
        self.ethereum |= other.ethereum;
    }
}

/// What came of one file.
pub(crate) enum Reading {
    Recognised(Box<Records>),
    /// Left to `summary`, which is built on the readers here.
    Summary,
    /// The body of a 404, which `curl -o` saves for a missed slot.
    NotFound,
    /// With the likeliest reason.
    Unrecognised(String),
}

impl From<Records> for Reading {
    fn from(records: Records) -> Self {
        Self::Recognised(Box::new(records))
    }
}
