//! The logs and traces of the four other protocols.

use std::sync::Arc;

use super::table::notes;
use crate::base::words::{grouped, some_of};

type Name = Arc<str>;

notes! {
    enum ProtocolNote {
        Lack("missing-ancestors") MissingAncestors { genesis: Name, missing: Vec<Name> } => (
            "Some blocks have no chain to genesis ({genesis}), so a fork among them would go \
             unseen; declare their missing ancestors: {}.",
            some_of(missing, 5)
        ),
        Lack("log-without-votes") NoVotes => ("The log has no vote for any declared block."),
        Lack("log-without-receipts") NoReceipts => ("The log has no `receive` line."),
        Lack("log-without-honest-receipts") NoHonestReceipts => (
            "The log has no `receive` line of an honest node."
        ),
        Lack("votes-for-undeclared-blocks") UndeclaredVoted { blocks: Vec<Name> } => (
            "Votes for undeclared blocks ({}) were checked only for double votes; declare those \
             blocks to check the rest.",
            some_of(blocks, 5)
        ),
        Assumption("forks-not-explained") ForksNotExplained { explained: usize, all: usize } => (
            "Only the first {} of {} forks are explained; every offender is listed.",
            grouped(explained), grouped(all)
        ),
        Assumption("signatures-taken-as-checked") SignaturesTaken => (
            "Signatures are taken as already checked."
        ),
        Assumption("baker-without-receipt") BakerWithoutReceipt { block: Name } => (
            "The honest baker of {block} has no `receive` line for it; a baker's own block counts \
             only from such a line."
        ),
        Assumption("private-race-only") PrivateRaceOnly => (
            "This is the Bitcoin paper's estimate. It covers one attack only, a private race."
        ),
        Assumption("loose-bound") LooseBound => (
            "This is a guarantee, and far from tight: it gives up just below a share of 1/3, while \
             finer analyses reach 1/2. --trials N shows the depth that simulated attacks needed."
        ),
    }
}
