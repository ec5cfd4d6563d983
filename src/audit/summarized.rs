//! The summarized heights of an audit, and what stands in for their votes when those are gone.

use std::collections::BTreeSet;
use std::sync::Arc;

use parking_lot::Mutex;

use super::engine::{Engine, Pass};
use crate::analysis::closing::Closed;
use crate::base::error::Result;
use crate::input::Dump;
use crate::model::note::SummaryNote;
use crate::model::{Aggregate, Check, Doubt, Height, Ledger, Notes, Pair, Spans, Verifier};
use crate::summary::{Originals, Summaries, Summary};

/// Up to this many bytes of originals are read again even for unsigned votes, to cite their rows.
const CHEAP_TO_READ: u64 = 64 << 20;

/// Is shown the aggregates that count at a height, to cite the suspects' votes from.
pub(super) type Cite<'a> = &'a (dyn Fn(Height, &[Arc<Aggregate>]) + Sync);

pub(super) struct Summarized<'a> {
    all: &'a [Summary],
    originals: Originals<'a>,
    verifier: Option<&'a dyn Verifier>,
    /// An audit of the originals would have had keys to verify with.
    has_keys: bool,
    /// Heights whose signatures had to be verified, and were out of reach.
    unverified: Mutex<BTreeSet<Height>>,
    /// The files with the whole votes of what was cited from a summary.
    uncited: Mutex<BTreeSet<Arc<str>>>,
}

impl<'a> Summarized<'a> {
    pub(super) fn new(
        dump: &'a Dump,
        summaries: &'a Summaries,
        verifier: Option<&'a dyn Verifier>,
    ) -> Self {
        Self {
            all: &summaries.all,
            originals: Originals::new(dump, summaries),
            verifier,
            has_keys: verifier.is_some() && dump.validators.keyed().len() > 0,
            unverified: Mutex::default(),
            uncited: Mutex::default(),
        }
    }

    /// Enters every height. Returns those whose signatures an audit verifies from the start.
    pub(super) fn enter(&self, ledger: &mut Ledger, verify_all: bool) -> Result<BTreeSet<Height>> {
        let heights = || self.all.iter().flat_map(|summary| &summary.heights);
        for kept in heights() {
            ledger.heights.insert(kept.height, kept.closed(false)?);
        }
        let due = heights().filter(|kept| kept.facts.unchecked > 0 && self.has_keys);
        let due = due.filter(|kept| verify_all || kept.facts.contested);
        Ok(due.map(|kept| kept.height).collect())
    }

    /// The summaries' double votes and undecided pairs. Those of the heights that were `due` and
    /// were closed again have been found anew.
    pub(super) fn pairs(&self, due: &BTreeSet<Height>) -> Vec<(Pair, Option<Doubt>)> {
        let unverified = self.unverified.lock().clone();
        let stored = self.all.iter().flat_map(|summary| &summary.evidence.0);
        let current = |(pair, doubt): &(Pair, Option<Doubt>)| {
            let height = pair.votes[0].data.target.height;
            match (due.contains(&height), unverified.contains(&height)) {
                (false, _) => Some((pair.clone(), *doubt)),
                (true, true) => self.verified(pair.clone(), *doubt),
                (true, false) => None,
            }
        };
        stored.filter_map(current).collect()
    }

    /// A pair holds its own signatures. Nothing is left of one with a forgery in it.
    fn verified(&self, mut pair: Pair, doubt: Option<Doubt>) -> Option<(Pair, Option<Doubt>)> {
        for vote in &mut pair.votes {
            if let (Some(whole), Some(verifier)) = (&vote.signed, self.verifier) {
                if whole.awaits_verdict() {
                    verifier.verify(&[whole]);
                }
                (vote.check, vote.grade) = (whole.check(), whole.provenance.grade);
            }
        }
        let of_signer = [
            Doubt::UnknownBranch,
            Doubt::UnknownSigner,
            Doubt::Summarized,
        ];
        let doubt = doubt
            .filter(|doubt| !of_signer.contains(doubt))
            .or(pair.doubt());
        (pair.check() != Check::Invalid).then_some((pair, doubt))
    }

    /// Closes the summarized ones among `heights` again, from the original files.
    /// Where those are gone, a signature that could have been checked accuses no one.
    pub(super) fn revisit(
        &self,
        heights: &BTreeSet<Height>,
        engine: &Engine,
        pass: Pass,
        cite: Option<Cite>,
    ) -> Result<()> {
        for summary in self.all {
            let range = summary.range();
            let own = || heights.range(range.start..range.end);
            let own = || own().filter_map(|height| summary.find(*height));
            let worth_reading = own().filter(|(kept, _)| match cite {
                None => self.has_keys,
                Some(_) => {
                    let signed = kept.facts.valid > 0 || kept.facts.unchecked > 0;
                    signed || summary.original_size() <= CHEAP_TO_READ
                }
            });
            let tried = worth_reading.map(|(kept, _)| kept.height).collect();
            let found = Mutex::new(BTreeSet::new());
            let inspect = |height, closed: &Closed| {
                found.lock().insert(height);
                (pass.inspect)(height, closed);
            };
            // Every signature is verified, or a forgery that the summary left out would come back.
            let again = Pass {
                verify_through: Some(Height(u64::MAX)),
                inspect: &inspect,
                ..pass
            };
            engine.close(&self.originals.of(summary), &tried, again)?;
            for (kept, origin) in own().filter(|(kept, _)| !found.lock().contains(&kept.height)) {
                let doubting = self.has_keys && kept.facts.unchecked > 0;
                if doubting && self.unverified.lock().insert(kept.height) {
                    engine
                        .ledger()
                        .heights
                        .insert(kept.height, kept.closed(true)?);
                }
                if let Some(cite) = cite {
                    cite(
                        kept.height,
                        &kept.outlines(pass.suspects, &origin, doubting)?,
                    );
                    let files = summary.originals_of(kept.height);
                    self.uncited
                        .lock()
                        .extend(files.map(|file| file.name.clone()));
                }
            }
        }
        Ok(())
    }

    pub(super) fn note(&self, notes: &mut Notes) {
        let unverified: Spans = self.unverified.lock().iter().map(|at| (*at, *at)).collect();
        if !unverified.is_empty() {
            notes.add(SummaryNote::OriginalsLost { unverified });
        }
        let uncited = self.uncited.lock();
        if !uncited.is_empty() {
            notes.add(SummaryNote::CitedFromSummary {
                files: uncited.iter().cloned().collect(),
            });
        }
    }
}
