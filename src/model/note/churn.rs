//! What `churn` assumes.

use super::table::notes;
use crate::base::words::grouped;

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
        Assumption("constants-assumed") ConstantsAssumed { network: String } => (
            "The limits and the length of an epoch are those of the {network} config; --network or \
             the network's config.yaml would give its own."
        ),
        Assumption("gloas-constants-assumed") GloasConstantsAssumed => (
            "Gnosis's limits under Gloas are not known here, so mainnet's were used; a config.yaml \
             with them would settle it."
        ),
        Assumption("gno-shown") GnoShown => (
            "Flags, JSON, CSV and the policies' names count in the protocol's own unit, of which 32 \
             are 1 GNO."
        ),
        Assumption("present-assumed") PresentAssumed => (
            "The checkpoint's age is taken at the dump's last epoch; --now gives another."
        ),
        Assumption("consolidation-counted") ConsolidationCounted { rate: String } => (
            "The rates include {} of consolidation, which lowers one stake and raises \
             another, and so counts as both exit and activation; --consolidation-per-epoch sets it.",
            rate
        ),
        Assumption("period-of-rules") PeriodOfRules { rules: &'static str } => (
            "The weak subjectivity period is that of {}'s own limits, whatever rates are tried.",
            rules
        ),
        Assumption("top-ups-left-out") TopUpsLeftOut => (
            "Before Electra the period also allows for balance top-ups, which the curve leaves out."
        ),
        Assumption("average-above-maximum") AverageAboveMaximum { average: String, most: String } => (
            "The average stake is {average}, more than the {most} that was allowed before Electra."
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
