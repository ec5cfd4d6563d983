//! All votes of a dump by target height: held, still undecoded, or still on disk.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use rayon::prelude::*;

use super::assemble::Dump;
use super::parquet::{self, ParquetFile};
use super::records::Context;
use crate::base::error::Result;
use crate::base::progress::Progress;
use crate::ethereum::attestation::Attestation;
use crate::ethereum::network::Network;
use crate::model::{Aggregate, Height, Omissions, Places, Spans, Verifier};

/// Every vote for one target height.
pub(crate) struct Batch {
    pub height: Height,
    pub aggregates: Vec<Arc<Aggregate>>,
    /// Those that could not be decoded.
    pub omitted: Omissions,
}

impl Batch {
    /// With repeats.
    pub(crate) fn votes(&self) -> u64 {
        let sizes = self.aggregates.iter().map(|votes| votes.voters.len());
        sizes.sum::<usize>() as u64
    }
}

#[derive(Default)]
pub(crate) struct Votes {
    held: BTreeMap<Height, Vec<Arc<Aggregate>>>,
    attestations: BTreeMap<Height, Vec<Attestation>>,
    parquet: Vec<ParquetFile>,
    /// Heights that are never visited: a summary's, or those outside the range to summarize.
    ignored: Spans,
}

impl Votes {
    pub(crate) fn new(
        aggregates: Vec<Aggregate>,
        attestations: Vec<Attestation>,
        parquet: Vec<ParquetFile>,
    ) -> Self {
        let mut votes = Self {
            parquet,
            ..Self::default()
        };
        for aggregate in join_signed_rows(aggregates) {
            votes
                .held
                .entry(aggregate.data.target.height)
                .or_default()
                .push(Arc::new(aggregate));
        }
        for attestation in attestations {
            votes
                .attestations
                .entry(attestation.data.target.height)
                .or_default()
                .push(attestation);
        }
        votes
    }

    pub(crate) fn ignore(&mut self, heights: Spans) {
        self.held.retain(|height, _| !heights.contains(*height));
        self.ignored = heights;
    }

    fn streamed_heights(&self) -> BTreeSet<Height> {
        self.parquet.iter().flat_map(ParquetFile::heights).collect()
    }

    /// Every target height that has a vote.
    pub(crate) fn heights(&self) -> BTreeSet<Height> {
        self.held
            .keys()
            .chain(self.attestations.keys())
            .copied()
            .chain(self.streamed_heights())
            .collect()
    }
}

impl Dump {
    /// Calls `each` once for each of `heights`, or of all heights, in parallel and in no fixed order.
    /// Returns the rows that were left out without a height to count them under.
    pub(crate) fn visit(
        &self,
        heights: Option<&BTreeSet<Height>>,
        verifier: Option<&dyn Verifier>,
        each: &(dyn Fn(Batch) + Sync),
    ) -> Result<Omissions> {
        let votes = &self.votes;
        let mut wanted = heights.cloned().unwrap_or_else(|| votes.heights());
        wanted.retain(|height| !votes.ignored.contains(*height));
        let progress = Progress::new(self.options.progress, "Auditing", wanted.len() as u64);
        let complete = |height: Height, streamed: Vec<Aggregate>| {
            let mut aggregates = votes.held.get(&height).cloned().unwrap_or_default();
            aggregates.extend(join_signed_rows(streamed).into_iter().map(Arc::new));
            let (mut omitted, mut decoder) = (
                Omissions::default(),
                self.committees.decoder(self.registry(), verifier),
            );
            let attestations = votes.attestations.get(&height).into_iter().flatten();
            aggregates.extend(
                attestations
                    .filter_map(|attestation| decoder.decode(attestation, &mut omitted))
                    .map(Arc::new),
            );
            each(Batch {
                height,
                aggregates,
                omitted,
            });
            progress.advance(1);
        };

        let on_disk = votes.streamed_heights();
        let (streamed, in_memory): (BTreeSet<_>, BTreeSet<_>) =
            wanted.iter().partition(|height| on_disk.contains(height));
        let context = Context::new(
            &self.validators,
            self.options.skip_bad_rows,
            Progress::new(false, "", 0),
        );
        let mut rest = parquet::stream(
            &votes.parquet,
            &streamed,
            heights.is_none(),
            &context,
            &complete,
        )?;
        Vec::from_iter(in_memory)
            .into_par_iter()
            .for_each(|height| complete(height, Vec::new()));

        rest.networks
            .sort_by(|a, b| (&a.0, &a.1.name).cmp(&(&b.0, &b.1.name)));
        let named = rest
            .networks
            .into_iter()
            .map(|(file, network)| (file.to_string(), network));
        Network::resolve(&Vec::from_iter(
            [("the other input".into(), self.network.clone())]
                .into_iter()
                .chain(named),
        ))?;
        Ok(rest.omitted)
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
