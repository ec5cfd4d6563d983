//! The logs and traces of the four other protocols.

use std::sync::Arc;

use super::table::notes;
use crate::base::words::{count, grouped, some_of};

type Name = Arc<str>;

notes! {
    enum ProtocolNote {
        Lack("missing-ancestors") MissingAncestors { genesis: Name, missing: Vec<Name> } => (
            "Some blocks have no chain to genesis ({genesis}), so a fork among them would go \
             unseen; declare their missing ancestors: {}.",
            some_of(missing, 5)
        ),
        Lack("log-without-votes") NoVotes => ("The log has no vote for any declared block."),
        Lack("log-without-receipts") NoReceipts => ("The log has no `receive` line of an honest node."),
        Lack("nodes-unobserved") NodesUnobserved { nodes: Vec<Name> } => (
            "No log shows what {} received ({}), so their ledgers are unknown, and stand here as \
             genesis alone; add their logs.",
            count(nodes.len(), "node"), some_of(nodes, 3)
        ),
        Lack("views-lacking") ViewsLacking { nodes: Vec<Name> } => (
            "The theorems are not judged: they need every honest node's view of every slot, and \
             the logs lack some or all of that for {}.",
            some_of(nodes, 3)
        ),
        Lack("blocks-unseen") BlocksUnseen { slot: u64 } => (
            "A block of slot {slot} is missing, or does not join the tree, so the ledgers may have \
             been on a branch that the logs lack, and no theorem is said to fail; add that block \
             and its ancestors."
        ),
        Lack("earlier-slots") EarlierSlots { start: u64 } => (
            "What the adversary won before slot {start} could explain a failure of chain quality \
             or common prefix, so neither is said to fail; give the run from its start."
        ),
        Assumption("seeming-violation") SeemingViolation { detail: String } => (
            "Within what the logs do show: {detail}"
        ),
        Lack("windows-unjoined") WindowsUnjoined { geneses: Vec<Name>, shown: Name } => (
            "The logs start from blocks that nothing joins ({}), so a fork between them would go \
             unseen, and the blocks listed are those after {shown}; add the blocks between.",
            some_of(geneses, 5)
        ),
        Lack("before-the-window") BeforeTheWindow { blocks: Vec<Name> } => (
            "The QC of {} is not of the round that the window's genesis has, so that branch was \
             not followed; start the window earlier.",
            some_of(blocks, 5)
        ),
        Assumption("window") Window { genesis: Name, period: &'static str, start: u64 } => (
            "This is a window from {period} {start}: {genesis} is taken as settled, and nothing \
             before it is checked."
        ),
        Lack("files-beside-logs") FilesUnread { files: Vec<Name> } => (
            "Not read, for being no log of this run: {}.", some_of(files, 5)
        ),
        Lack("rows-without-header") RowsWithoutHeader { rows: usize } => (
            "{} with a hash but no header could not be placed in the tree.", count(rows, "row")
        ),
        Lack("blocks-without-certificates") WithoutCertificates { blocks: usize } => (
            "Votes for {} with a `parent` but no `qc` were checked only for double votes; give \
             each block's QC and TC to check the rest.",
            count(blocks, "block")
        ),
        Lack("nodes-from-signers") NodesFromSigners => (
            "The nodes are taken to be those that the tables name, with equal stakes, so quorums \
             may be wrong; add a file with the header line, to give `nodes` and `weights`."
        ),
        Assumption("winners-from-bakers") WinnersFromBakers => (
            "Each block's baker is taken to be honest, and to have won its slot."
        ),
        Assumption("order-assumed") OrderAssumed => (
            "No row names a `node`, so one observer is taken to have received the blocks in the \
             order given; the reorgs follow from that order."
        ),
        Lack("deep-rival") DeepRival { depth: u64, tips: [Name; 2] } => (
            "The chains of {} and {} part {} deep, so another order of receipt could have needed \
             that depth; give the rows in the order that a node received them, with a `node` column.",
            tips[0], tips[1], count(depth, "block")
        ),
        Assumption("proofs-unchecked") ProofsUnchecked => (
            "No block's hash meets the target of its `bits`, so proofs of work are taken as \
             already checked."
        ),
        Assumption("weights-ignored") WeightsIgnored => (
            "The formal models count nodes, so the header's `weights` play no part in a replay."
        ),
        Assumption("deliveries-given") DeliveriesGiven { node: Name } => (
            "Only the steps of {node} were replayed, and each delivery to it was taken as given."
        ),
        Lack("no-own-steps") NoOwnSteps { node: Name } => ("The trace has no step of {node}."),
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
