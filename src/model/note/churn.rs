//! What `churn` assumes.

use super::table::notes;
use crate::base::words::grouped;
use crate::model::Stake;

notes! {
    enum ChurnNote {
        Assumption("stakes-taken-as-eth") StakesTakenAsEth => (
            "The dump's stakes are too small to be Gwei, and were taken as ETH."
        ),
        Assumption("churn-not-shown") ChurnNotShown => (
            "The dump has no tree, so its own churn is not shown, and a validator list was taken \
             to be whole."
        ),
        Assumption("worst-case") WorstCase => (
            "This is the worst case: both branches churn at the full rate, each with different \
             validators. Shares are of the stake at the split. An inactivity leak is not counted; \
             the what-if command estimates it."
        ),
        Assumption("consolidation-counted") ConsolidationCounted { rate: Stake } => (
            "The rules' rates include {} of consolidation, which lowers one stake and raises \
             another, and so counts as both exit and activation.",
            rate.display(true)
        ),
        Assumption("period-of-rules") PeriodOfRules { rules: &'static str } => (
            "The weak subjectivity period is that of {}'s own limits, whatever rates are tried.",
            rules
        ),
        Assumption("top-ups-left-out") TopUpsLeftOut => (
            "Phase 0's period also allows for balance top-ups, which the curve leaves out."
        ),
        Assumption("average-above-maximum") AverageAboveMaximum { average: Stake } => (
            "The average stake is {}, more than the 32 ETH that Phase 0 allows.",
            average.display(true)
        ),
        Assumption("curve-thinned") CurveThinned { step: u64 } => (
            "JSON and CSV give one epoch in {}; a lower --epochs gives them all.",
            grouped(step)
        ),
        Assumption("churn-understated") ChurnUnderstated => (
            "Some checkpoints were weighed with another epoch's stakes, so the real churn may be \
             greater; a state or dated validator list for each would settle it."
        ),
        Assumption("leaves-limited") LeavesLimited { leaves: usize } => (
            "Bounds are given between the {} highest leaves only.",
            leaves
        ),
    }
}
