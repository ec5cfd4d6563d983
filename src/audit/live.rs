//! The two halves of an audit, for a watcher that keeps its own ledger.

use super::run::{find, tree, usable_stakes};
use super::settings::Settings;
use crate::analysis::finality::{self, Finality, Question};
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
    let tree = tree(dump, ledger, &Settings::default(), &mut notes)?;
    let finality = usable_stakes(dump, ledger, &tree, &mut notes)?
        .map(|stakes| {
            let question = Question {
                ledger,
                stakes,
                anchors: &[],
                recorded: &dump.recorded,
                slashable: &slashable,
            };
            finality::check(tree.clone(), &question)
        })
        .transpose()?;
    let top = finality.as_ref().and_then(Finality::top_of_forks);
    let findings = Findings {
        ledger: Ledger::default(),
        surrounds: Default::default(),
        proposers: Vec::new(),
        slashable,
        signed_pairs: Vec::new(),
        tree,
        finality,
        notes,
    };
    Ok((findings, top))
}
