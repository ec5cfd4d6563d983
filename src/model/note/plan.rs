//! What `what-if` and `recover` assume.

use super::table::notes;
use crate::base::limits;
use crate::base::words::{count, grouped, some_of};
use crate::model::{Checkpoint, Spans, ValidatorName};

notes! {
    enum PlanNote {
        Assumption("vouched-sources-dropped") VouchedSourcesDropped { sources: Vec<Checkpoint> } => (
            "The chain justified {} on votes that are short here already. They are fewer now, so \
             that was not kept.",
            some_of(sources, 5)
        ),
        Assumption("share-filled") ShareFilled => (
            "A share was filled with whole validators, the lowest-numbered first, whether or not \
             they voted."
        ),
        Assumption("changes-add-validators") ChangesAddValidators { names: Vec<ValidatorName> } => (
            "The changes give stake to validators that the dump does not list: {}.",
            some_of(names, 5)
        ),
        Assumption("keep-protection-on") KeepProtectionOn => (
            "The plan knows only the votes in the dump. A validator that signed others may be \
             slashed for following it, so keep slashing protection on."
        ),
        Assumption("placeholders") Placeholders => (
            "Placeholders stand for blocks yet to be made, with the head's stakes and any \
             scheduled exits and activations. The votes are unsigned."
        ),
        Assumption("plan-waits") PlanWaits { heights: u64 } => (
            "The plan waits {} more, until scheduled exits and activations give the free \
             validators two thirds.",
            count(heights, "height")
        ),
        Assumption("leak-estimated") LeakEstimated { rules: &'static str, constants: String } => (
            "The leak is an estimate under {rules}'s rules and {constants}'s constants: the latest \
             voters keep voting, the rest stay away, and each balance starts at its effective \
             balance."
        ),
        Assumption("leak-scaled") LeakScaled { validators: u64 } => (
            "The stakes are not Ethereum's balances in Gwei, so the leak was run for the same \
             shares of {} validators of 32 ETH.",
            grouped(validators)
        ),
        Assumption("other-votes-kept") OtherVotesKept => (
            "All other votes are kept as cast. Once a checkpoint loses justification, later \
             votes from it justify nothing, though real validators would have chosen an older \
             source."
        ),
        Assumption("other-branches") OtherBranches { others: Vec<Checkpoint> } => (
            "--head chooses another branch: {}.",
            some_of(others, 4)
        ),
        Assumption("no-other-plan") NoOtherPlan { others: Vec<Checkpoint> } => (
            "No other branch has a plan either; --head shows why: {}.",
            some_of(others, 4)
        ),
        Assumption("branches-untried") BranchesUntried { others: Vec<Checkpoint> } => (
            "Only the best {} branches were tried; --head tries another: {}.",
            limits::LEAVES_STUDIED, some_of(others, 4)
        ),
        Lack("plan-over-unread-votes") PlanOverUnreadVotes { heights: Spans } => (
            "No plan is given: the summarized files also have votes for heights {heights}, which \
             were not read, and a plan could make their voters slashable; add those files, or their \
             summaries."
        ),
    }
}
