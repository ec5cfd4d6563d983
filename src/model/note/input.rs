//! What reading the files assumed or left out.

use std::sync::Arc;

use super::table::notes;
use crate::base::words::{count, some_of};
use crate::model::Origin;

notes! {
    #[derive(PartialOrd, Ord)]
    enum InputNote {
        Assumption("epoch-length-assumed") EpochLengthAssumed { slots: u64 } => (
            "Assumed {slots} slots an epoch; a spec answer, a config.yaml or --network would \
             settle it."
        ),
        Assumption("block-roots-unknown") BlockRootsUnknown { blocks: usize, first: Origin, cause: &'static str } => (
            "The roots of {} were not computed, so they are not in the tree (first: {first}): \
             {cause}.",
            count(blocks, "block")
        ),
        Lack("file-unrecognised") FileUnrecognised { file: String } => (
            "Not recognised, and so not read: {file}."
        ),
        Assumption("missed-slot-answers") MissedSlotAnswers { answers: usize } => (
            "Passed over {}, as a missed slot leaves behind.",
            count(answers, "saved 404 answer")
        ),
        Lack("numbers-padded") NumbersPadded { numbers: usize, first: u32 } => (
            "The input has {} both with and without leading zeros (such as {}), and they were \
             taken as different validators; if they are the same, spell them alike.",
            count(numbers, "validator number"), first
        ),
        Lack("keys-not-joined") KeysNotJoined => (
            "Some validators are named by a key whose index is unknown, so their votes were not \
             compared with votes given by index; a state or validator list would join them."
        ),
        Assumption("stakes-from-states") StakesFromStates => (
            "Stakes come from the states; the validator lists and tables beside them gave only \
             keys and labels."
        ),
        Assumption("preset-assumed") PresetAssumed { preset: &'static str } => (
            "The states' layout fits the {} preset, which was assumed; the network's config.yaml \
             would settle it.",
            preset
        ),

        Assumption("balance-as-stake") BalanceAsStake => (
            "A `balance` column was taken as the stake; Ethereum weighs votes by \
             `effective_balance`."
        ),
        Assumption("index-not-compared") IndexNotCompared { tool: &'static str } => (
            "{tool}'s committee_index is not the signed index and was not compared, so two of its \
             votes that differ only in index would not be seen as a double vote."
        ),
        Assumption("node-optimistic") NodeOptimistic { node: String, first_slot: u64, last_slot: u64 } => (
            "The node {node} was optimistic between slots {first_slot} and {last_slot}: its \
             execution client had not checked those blocks, so they and what they finalize may \
             yet prove invalid."
        ),
        Assumption("head-unclear") HeadUnclear => (
            "A table of votes has a `block_root`, which was taken for the including block's; if \
             it is the head that was voted for, pass --column head=block_root."
        ),
        Lack("columns-unread") ColumnsUnread { file: Arc<str>, columns: Vec<String> } => (
            "{file} has columns that may hold votes or slashings and were not read ({}); give \
             them as a table of their own, or name them with --column.",
            some_of(columns, 5)
        ),
        Lack("no-rows") NoRows { file: Arc<str> } => (
            "{file} has no records; export it again, or leave it out if there are none."
        ),
        Lack("no-parents") NoParents { file: Arc<str> } => (
            "No row of {file} has a parent, so its checkpoints or blocks form no tree."
        ),
        Assumption("legacy-encoding") LegacyEncoding => (
            "A table is not in UTF-8, and was read as Windows-1252; if its names look wrong, \
             save it as UTF-8."
        ),
    }
}
