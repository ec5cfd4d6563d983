//! What `keys` and `--only` could not join, and what a merged file cannot cover.

use super::table::notes;
use crate::base::words::{count, some_of};
use crate::model::ValidatorName;

notes! {
    enum KeysNote {
        Assumption("only-listed") OnlyListed { listed: usize, others: usize } => (
            "Only the {} of --only are reported; of the others, {others} are slashable.",
            count(listed, "validator")
        ),
        Lack("listed-keys-not-joined") NotJoined { names: Vec<ValidatorName> } => (
            "{} could not be joined to the input, which names some by index and some by key: {}. A \
             state, a validator list or a table of index,pubkey that has them would join them.",
            count(names.len(), "validator"), some_of(names, 20)
        ),
        Assumption("keys-not-covered") NotCovered { names: Vec<ValidatorName> } => (
            "The merged file does NOT cover {}, for lack of a public key or of any record from a \
             signer, a block or a verified signature: {}.",
            count(names.len(), "validator"), some_of(names, 20)
        ),
        Assumption("marks-raised") MarksRaised { keys: usize, epoch: u64, by_clock: bool } => (
            "For {} that no signer's file lists, the merged target and slot are raised to epoch \
             {epoch}, {}. A vote on a branch that the input lacks could still be surrounded.",
            count(keys, "key"),
            if *by_clock { "the present" } else { "where the input ends; the network's config and genesis would give the present" }
        ),
        Assumption("marks-below-claims") MarksBelowClaims { names: Vec<ValidatorName> } => (
            "For {}, the merged marks stay below votes or blocks that no signer's file, block or \
             verified signature vouches for: {}.",
            count(names.len(), "validator"), some_of(names, 20)
        ),
        Assumption("marks-not-dated") MarksNotDated => (
            "The network's clock is unknown, so a mark in the future, which would silence its key, \
             could not be refused; its config and genesis would allow that."
        ),
    }
}
