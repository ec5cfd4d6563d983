//! The two halves of an audit, for a watcher that keeps its own ledger.

use super::run::find;
use super::settings::Settings;
use super::weigh::{Weighed, weigh};
use crate::analysis::finality::Finality;
use crate::analysis::findings::Findings;
use crate::base::error::Result;
use crate::input::Dump;
use crate::model::{Height, Ledger, Notes, VoterSet};

/// The whole audit of the votes that `dump` holds.
pub(crate) fn evidence(dump: &Dump) -> Result<Findings> {
    find(dump, &Default::default(), &Settings::default())
}

/// What `ledger` justifies and finalizes, and the highest target that a fork rests on. No signature
/// is verified, and no one is accused.
pub(crate) fn finality(dump: &Dump, ledger: &Ledger) -> Result<(Findings, Option<Height>)> {
    let (mut notes, slashable) = (Notes::default(), VoterSet::default());
    let Weighed {
        tree,
        coverage,
        finality,
    } = weigh(
        dump,
        &Default::default(),
        ledger,
        &[],
        &slashable,
        &mut notes,
    )?;
    let top = finality.as_ref().and_then(Finality::top_of_forks);
    let findings = Findings {
        ledger: Ledger::default(),
        surrounds: Default::default(),
        proposers: Vec::new(),
        undecided_proposers: Vec::new(),
        chain: Vec::new(),
        coverage,
        slashable,
        signed_pairs: Vec::new(),
        tree,
        finality,
        notes,
    };
    Ok((findings, top))
}
