//! What went into exported slashings.

use super::table::notes;
use crate::base::words::{count, some_of};
use crate::model::{Height, ValidatorName};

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
        Assumption("already-withdrawable") AlreadyWithdrawable { names: Vec<ValidatorName>, now: Height } => (
            "{} left out as withdrawable by epoch {now}, and so no longer slashable: {}.",
            count(names.len(), "validator"), some_of(names, 20)
        ),
        Assumption("not-yet-active") NotYetActive { names: Vec<ValidatorName>, now: Height } => (
            "{} left out as not activated by epoch {now}, and so not yet slashable: {}.",
            count(names.len(), "validator"), some_of(names, 20)
        ),
        Assumption("evidence-too-old") EvidenceTooOld { names: Vec<ValidatorName>, checkable_from: Height } => (
            "{} left out because the evidence is too old: the chain knows only its current and \
             previous fork versions, which sign from epoch {checkable_from} on: {}.",
            count(names.len(), "validator"), some_of(names, 20)
        ),
        Assumption("submit-as") SubmitAs { fork: String } => (
            "A node takes the attester slashings with the header `Eth-Consensus-Version: {fork}`."
        ),
        Assumption("exports-unverified") ExportsUnverified { slashings: usize } => (
            "The signatures in {} were not checked here; a node will check them.",
            count(slashings, "exported slashing")
        ),
    }
}
