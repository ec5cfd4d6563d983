//! What `explain` assumes, and what it cannot see.

use super::table::notes;
use crate::base::words::{count, grouped, some_of};
use crate::model::{Checkpoint, Height, ValidatorName};

notes! {
    enum ExplainNote {
        Assumption("absent-from-dump") AbsentFromDump => (
            "Absent means absent from this dump: a vote may have been cast, and not included or \
             not seen."
        ),
        Assumption("heights-in-progress") HeightsInProgress { noun: &'static str, heights: Vec<Height> } => (
            "Votes for {noun} {} may not all be in, so no one is blamed there.",
            some_of(heights, 4)
        ),
        Assumption("blocks-missing") BlocksMissing { missing: u64, slots: u64 } => (
            "The branch has no block in {} of the {} that could include the short epochs' votes, \
             so some may have been cast and left out.",
            grouped(missing), count(slots, "slot")
        ),
        Assumption("blocks-full") BlocksFull { full: u64, blocks: u64 } => (
            "{} of the {} that could include the short epochs' votes had no room for more, so \
             some may have been cast and left out.",
            grouped(full), count(blocks, "block")
        ),
        Assumption("labels-derived") LabelsDerived { what: &'static str } => (
            "Validators are grouped by {what}, which names no client or operator; a table of \
             validator,client,operator would."
        ),
        Assumption("labels-merged") LabelsMerged { kept: usize, all: usize } => (
            "Only the {} labels that failed most, of {}, are listed; the rest count as unlabelled.",
            grouped(kept), grouped(all)
        ),
        Assumption("labels-unused") LabelsUnused { validators: usize, first: ValidatorName } => (
            "The stakes do not list {} with a label, such as {}. If a name is mistyped, the \
             validator that it means counts as unlabelled.",
            count(validators, "validator"), first.short()
        ),
        Assumption("votes-past-head") VotesPastHead { noun: &'static str, last: Height } => (
            "Votes go on to {noun} {last}, past the head of this branch, and are not weighed there."
        ),
        Assumption("branch-invalid") BranchInvalid { firsts: Vec<Checkpoint> } => (
            "A node or --invalid marks the branch from {} on as invalid. Votes for it still \
             count, but it is never the default head or the base of a plan.",
            some_of(firsts, 3)
        ),
        Assumption("no-height-before") NoHeightBefore { noun: &'static str } => (
            "No {noun} before the short ones is at hand, so all stake off target counts as a \
             cause, even what was always away."
        ),
    }
}
