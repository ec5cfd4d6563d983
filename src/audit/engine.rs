//! The one place where heights are closed, for `audit`, `summarize` and `watch` alike.

use std::collections::BTreeSet;
use std::sync::Arc;

use parking_lot::{Mutex, MutexGuard};

use crate::analysis::closing::{self, Closed, Scrutiny};
use crate::analysis::hearsay::{self, Proof};
use crate::analysis::judge::Rules;
use crate::base::error::Result;
use crate::input::{Batch, VoteSource};
use crate::model::note::Omitted;
use crate::model::{Check, ClosedHeight, Height, Ledger, Verifier, VoterSet};

/// Is shown each height as it is closed, while its votes are still at hand.
pub(crate) type Inspect<'a> = &'a (dyn Fn(Height, &Closed) + Sync);

/// How closely some heights are read. The signatures that show a double vote are always verified.
#[derive(Clone, Copy)]
pub(crate) struct Pass<'a> {
    /// Their votes can be cited, and their signatures are verified.
    pub suspects: &'a VoterSet,
    /// Up to this height, every signature is verified.
    pub verify_through: Option<Height>,
    pub inspect: Inspect<'a>,
}

impl Default for Pass<'_> {
    fn default() -> Self {
        static NO_ONE: VoterSet = VoterSet::List(Vec::new());
        Self {
            suspects: &NO_ONE,
            verify_through: None,
            inspect: &|_, _| {},
        }
    }
}

/// Turns votes into a ledger. To close a height again replaces its links.
pub(crate) struct Engine<'a> {
    pub rules: Rules<'a>,
    /// The heights at which hearsay counts only once it is verified.
    pub doubted: BTreeSet<Height>,
    ledger: Mutex<Ledger>,
    /// Heights at which every signature was valid, so that a second pass need not try a million again.
    all_valid: Mutex<BTreeSet<Height>>,
}

impl<'a> Engine<'a> {
    pub(crate) fn new(rules: Rules<'a>) -> Self {
        let (doubted, ledger, all_valid) = Default::default();
        Self {
            rules,
            doubted,
            ledger,
            all_valid,
        }
    }

    pub(crate) fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.ledger.lock()
    }

    pub(crate) fn into_ledger(self) -> Ledger {
        self.ledger.into_inner()
    }

    pub(crate) fn close_all(&self, source: &dyn VoteSource, pass: Pass) -> Result<()> {
        self.close(source, &source.heights(), pass)
    }

    /// Closes those of `heights` that `source` holds.
    pub(crate) fn close(
        &self,
        source: &dyn VoteSource,
        heights: &BTreeSet<Height>,
        pass: Pass,
    ) -> Result<()> {
        source.visit(heights, self.rules.verifier, &|batch| {
            self.close_one(batch, pass)
        })
    }

    pub(crate) fn close_one(&self, mut batch: Batch, pass: Pass) -> Result<()> {
        let height = batch.height;
        let verify_all = Some(height) <= pass.verify_through;
        let prover = self
            .rules
            .verifier
            .filter(|_| self.doubted.contains(&height));
        let all_valid = self.all_valid.lock().contains(&height);
        let unshown = prover.map(|_| unshown_singles(&batch)).unwrap_or_default();
        let is_tried = |id| !all_valid && (verify_all || unshown.contains(id));
        let untried = if all_valid {
            Check::Valid
        } else {
            Check::Unchecked
        };
        batch.open_singles(pass.suspects, self.rules.verifier, is_tried, untried)?;
        prover.inspect(|prover| sift(&mut batch, *prover));
        let scrutiny = if verify_all {
            Scrutiny::All
        } else {
            Scrutiny::Voters(pass.suspects)
        };
        let aggregates = batch.aggregates.into_iter().map(Arc::new).collect();
        let mut closed = closing::close(aggregates, batch.omitted, self.rules, scrutiny);
        let ClosedHeight {
            valid,
            unchecked,
            omitted,
            ..
        } = &closed.height;
        if *valid > 0 && *unchecked == 0 && omitted.is_empty() {
            self.all_valid.lock().insert(height);
        }
        (pass.inspect)(height, &closed);
        // Freed before the lock is taken.
        closed.aggregates = Vec::new();
        closed.enter(height, &mut self.ledger());
        Ok(())
    }
}

/// Those whose vote only a single attestation shows.
fn unshown_singles(batch: &Batch) -> VoterSet {
    let mut proof = Proof::default();
    proof.trust(&batch.aggregates);
    let singles = batch.singles.iter().map(|singles| singles.votes());
    singles
        .filter(|votes| hearsay::is_whole(&votes.data))
        .flat_map(|votes| proof.unshown(votes))
        .collect()
}

/// Takes out the hearsay that does not verify.
fn sift(batch: &mut Batch, prover: &dyn Verifier) {
    for vote in Proof::default().sift(&mut batch.aggregates, prover) {
        let origin = vote.origin(0);
        let reason = match (vote.check(), origin.is_streamed()) {
            // Closing tells of it, or has no key by which to doubt it.
            (Check::Invalid, _) | (Check::Unchecked, false) => {
                batch.aggregates.push(vote);
                continue;
            }
            (Check::Unchecked, true) | (_, false) => Omitted::Unverifiable,
            (_, true) => Omitted::Junk,
        };
        (0..vote.signatures()).for_each(|_| {
            batch
                .omitted
                .add(reason.clone(), origin.clone(), String::new())
        });
    }
}
