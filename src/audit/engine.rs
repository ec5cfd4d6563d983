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
use crate::model::{Check, Height, Ledger, Verifier, VoterSet};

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
}

impl<'a> Engine<'a> {
    pub(crate) fn new(rules: Rules<'a>) -> Self {
        let (doubted, ledger) = Default::default();
        Self {
            rules,
            doubted,
            ledger,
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
        let (scrutiny, verifier) = match Some(height) <= pass.verify_through {
            true => (Scrutiny::All, self.rules.verifier),
            false => (Scrutiny::Voters(pass.suspects), None),
        };
        match self
            .rules
            .verifier
            .filter(|_| self.doubted.contains(&height))
        {
            Some(prover) => sift(&mut batch, pass.suspects, verifier, prover)?,
            None => batch.open_singles(pass.suspects, verifier)?,
        }
        let aggregates = batch.aggregates.into_iter().map(Arc::new).collect();
        let mut closed = closing::close(aggregates, batch.omitted, self.rules, scrutiny);
        (pass.inspect)(height, &closed);
        // Freed before the lock is taken.
        closed.aggregates = Vec::new();
        closed.enter(height, &mut self.ledger());
        Ok(())
    }
}

/// Opens the singles as [`Batch::open_singles`] does, and takes out the hearsay that does not verify.
fn sift(
    batch: &mut Batch,
    suspects: &VoterSet,
    verifier: Option<&dyn Verifier>,
    prover: &dyn Verifier,
) -> Result<()> {
    let mut proof = Proof::default();
    proof.trust(&batch.aggregates);
    let singles = batch.singles.iter().map(|singles| singles.votes());
    let unshown = singles
        .filter(|votes| hearsay::is_whole(&votes.data))
        .flat_map(|votes| proof.unshown(votes));
    let wanted = VoterSet::from_iter(unshown.chain(suspects.iter()));
    batch.open_singles(&wanted, verifier)?;
    for vote in proof.sift(&mut batch.aggregates, prover) {
        let origin = vote.origin(0);
        match (vote.check(), origin.is_streamed()) {
            // Closing tells of it, or has no key by which to doubt it.
            (Check::Invalid, _) | (Check::Unchecked, false) => batch.aggregates.push(vote),
            (Check::Unchecked, true) | (_, false) => {
                batch
                    .omitted
                    .add(Omitted::Unverifiable, origin, String::new())
            }
            (_, true) => batch.omitted.add(Omitted::Junk, origin, String::new()),
        }
    }
    Ok(())
}
