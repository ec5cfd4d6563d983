//! What went into exported slashings.

use super::table::notes;
use crate::base::words::{count, some_of};
use crate::model::ValidatorName;

notes! {
    enum ExportNote {
        Assumption("slashings-exported") SlashingsExported { attester: usize, proposer: usize, folder: String } => (
            "Exported {} and {} to {folder}; nothing was submitted.",
            count(attester, "attester slashing"), count(proposer, "proposer slashing")
        ),
        Assumption("offenders-not-exported") OffendersNotExported { names: Vec<ValidatorName> } => (
            "{} could not be covered, because the evidence is not two whole signed messages: \
             {}.",
            count(names.len(), "validator"), some_of(names, 20)
        ),
        Assumption("already-slashed") AlreadySlashed { names: Vec<ValidatorName> } => (
            "{} left out as already slashed: {}.",
            count(names.len(), "validator"), some_of(names, 20)
        ),
        Assumption("exports-unverified") ExportsUnverified { slashings: usize } => (
            "The signatures in {} were not checked here; a node will check them.",
            count(slashings, "exported slashing")
        ),
    }
}
