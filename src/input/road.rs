//! The one road from a dump's files to the engine. Whatever held a vote, it is decoded, joined and
//! renamed here.

use std::collections::{BTreeMap, BTreeSet};

use rayon::prelude::*;

use super::assemble::names;
use super::dump::Dump;
use super::parquet::{self, ParquetFile};
use super::records::{Context, Records};
use super::source::{Batch, TakeBatch, VoteSource};
use crate::base::error::Result;
use crate::base::progress::Progress;
use crate::ethereum::attestation::Attestation;
use crate::ethereum::network::Network;
use crate::model::note::Omitted;
use crate::model::{Aggregate, Height, Ledger, Note, Notes, Omissions, Places, Verifier};

/// A target that is voted for in so many slots is taken for a real branch's, of which nothing was served.
const SLOTS_OF_A_BRANCH: usize = 3;
/// No chain votes so many epochs past its last block.
const EPOCHS_WITHOUT_BLOCKS: u64 = 256;

impl VoteSource for Dump {
    fn heights(&self) -> BTreeSet<Height> {
        let mut heights = self.votes.spool.heights();
        heights.extend(self.votes.tables.iter().flat_map(ParquetFile::heights));
        heights.retain(|height| !self.votes.ignored.contains(*height));
        heights
    }

    fn visit(
        &self,
        heights: &BTreeSet<Height>,
        verifier: Option<&dyn Verifier>,
        each: TakeBatch,
    ) -> Result<()> {
        let (votes, wanted) = (&self.votes, heights & &self.heights());
        if wanted.is_empty() {
            return Ok(());
        }
        let progress = Progress::new(self.options.progress, "Auditing", wanted.len() as u64);
        let complete = |height, streamed| {
            each(self.batch(height, streamed, verifier)?).map(|()| progress.advance(1))
        };
        let in_tables = votes.tables.iter().flat_map(ParquetFile::heights).collect();
        let mut streamed = &(&wanted & &in_tables) - &votes.moved.lock();
        let context = Context::new(&self.validators, &votes.spool, self.options.skip_bad_rows);
        let beside = if parquet::are_scattered(&votes.tables, &streamed, &context) {
            let beside = parquet::spool(&votes.tables, &streamed, &context)?;
            votes.moved.lock().append(&mut streamed);
            beside
        } else {
            parquet::stream(&votes.tables, &streamed, &context, &complete)?
        };
        self.check_networks(&beside)?;
        votes.beside.get_or_init(|| beside);
        let spooled = Vec::from_iter(&wanted - &streamed).into_par_iter();
        spooled.try_for_each(|height| complete(height, Vec::new()))
    }
}

impl Dump {
    fn batch(
        &self,
        height: Height,
        streamed: Vec<Aggregate>,
        verifier: Option<&dyn Verifier>,
    ) -> Result<Batch> {
        let mut spooled = self.votes.spool.read(height)?;
        spooled.aggregates.extend(streamed);
        let mut batch = Batch {
            height,
            aggregates: join_signed_rows(spooled.aggregates),
            singles: spooled.singles,
            omitted: Omissions::default(),
        };
        let aliases = &self.votes.aliases;
        if !aliases.is_empty() {
            batch
                .voters_mut()
                .for_each(|id| *id = *aliases.get(id).unwrap_or(id));
        }
        let decoded = self.decode(&spooled.attestations, verifier, &mut batch.omitted);
        batch.aggregates.extend(decoded);
        Ok(batch)
    }

    /// The attestations of one height, with their voters. The others are entered in `omitted`.
    /// A recorded stream holds whatever peers sent, and what in it cannot be a vote is junk.
    fn decode(
        &self,
        attestations: &[Attestation],
        verifier: Option<&dyn Verifier>,
        omitted: &mut Omissions,
    ) -> Vec<Aggregate> {
        let mut decoder = self.committees.decoder(self.registry(), verifier);
        let (mut decoded, mut strays) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
        for attestation in attestations {
            let mut why = Omissions::default();
            let aggregate = decoder.decode(attestation, &mut why);
            match aggregate.is_none() && attestation.origin.is_streamed() {
                true => strays
                    .entry(&attestation.data.target)
                    .or_default()
                    .push((attestation, why)),
                false => omitted.merge(why),
            }
            decoded.extend(aggregate);
        }
        let last_body = self
            .skeleton
            .bodies
            .last()
            .map(|(slot, _)| self.epoch_of(*slot));
        for (target, strays) in strays {
            let slot_of = |stray: &Attestation| {
                stray
                    .data
                    .slot
                    .filter(|slot| self.epoch_of(*slot) == target.height)
            };
            let slots = BTreeSet::from_iter(strays.iter().filter_map(|(stray, _)| slot_of(stray)));
            let block = self.skeleton.blocks.get(&target.root);
            let is_near = |epochs| last_body.is_none_or(|last| target.height <= last.plus(epochs));
            // A node accepts no vote for a block that it lacks, and was asked for each.
            let may_be_real = last_body.is_none()
                || (block.is_some_and(|block| self.epoch_of(block.slot) <= target.height)
                    && is_near(1))
                || (slots.len() >= SLOTS_OF_A_BRANCH && is_near(EPOCHS_WITHOUT_BLOCKS));
            for (stray, why) in strays {
                match may_be_real && slot_of(stray).is_some() {
                    true => omitted.merge(why),
                    false => omitted.add(Omitted::Junk, stray.origin.clone(), String::new()),
                }
            }
        }
        decoded
    }

    fn check_networks(&self, rows: &Records) -> Result<()> {
        let named = rows.networks.iter();
        let mut clues =
            Vec::from_iter(named.map(|(file, network)| (file.to_string(), network.clone())));
        clues.sort_by(|a, b| (&a.0, &a.1.name).cmp(&(&b.0, &b.1.name)));
        clues.insert(0, ("the other input".into(), self.network.clone()));
        Network::resolve(&clues).map(drop)
    }

    /// What reading assumed, and what it left out at no particular height. Some of that is known
    /// only once every height has been closed into `ledger`.
    pub(crate) fn remarks(&self, ledger: &Ledger) -> Result<(Notes, Omissions)> {
        let (mut notes, mut omitted, mut late) =
            (self.notes.clone(), self.omitted.clone(), Notes::default());
        if let Some(beside) = self.votes.beside.get() {
            omitted.merge(beside.omitted.clone());
            late.extend(beside.notes.iter().cloned());
        }
        names::note_lookalikes(self, ledger, &mut late)?;
        // A summary has stored the same as text.
        let is_new = |note: &&Note| !self.notes.sentences().any(|said| said == note.to_string());
        notes.extend(late.iter().filter(is_new));
        Ok((notes, omitted))
    }
}

/// A table with a row for each voter repeats the aggregate's signature in each. Threads read such
/// rows in pieces, and the signature verifies only for all of them together.
fn join_signed_rows(mut aggregates: Vec<Aggregate>) -> Vec<Aggregate> {
    let mut pieces: Vec<_> = aggregates
        .extract_if(.., |piece| {
            piece.places.row_each && piece.signature.is_some()
        })
        .collect();
    fn key(piece: &Aggregate) -> impl Ord {
        (
            &piece.file,
            &piece.data,
            piece.signature.as_ref().map(|signature| &signature.bytes),
            piece.provenance,
        )
    }
    pieces.sort_by(|a, b| key(a).cmp(&key(b)));
    for same in pieces.chunk_by(|a, b| key(a) == key(b)) {
        let rows = same.iter().flat_map(|piece| {
            piece
                .voters
                .iter()
                .enumerate()
                .map(|(position, voter)| (piece.places.of(position), *voter))
        });
        let mut rows: Vec<_> = rows.collect();
        rows.sort_unstable();
        let mut places = Places::new(rows[0].0, true);
        rows.iter()
            .enumerate()
            .for_each(|(position, (place, _))| places.mark(position, *place));
        aggregates.push(Aggregate {
            voters: rows.into_iter().map(|(_, voter)| voter).collect(),
            places,
            ..same[0].clone()
        });
    }
    aggregates
}
