//! The slashable bound: the stake that two supermajorities were sure to share, given the churn.

use crate::model::{CheckpointId, Cursor, Stake};

/// One branch, from the reference checkpoint to a link's target.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Churn {
    /// The total stake at the target.
    pub total: Stake,
    /// The sum of each validator's rise in stake.
    pub activated: Stake,
    /// The sum of the falls.
    pub exited: Stake,
}

impl Churn {
    /// Leaves `cursor` at `target`.
    pub(crate) fn between(
        cursor: &mut Cursor,
        reference: CheckpointId,
        target: CheckpointId,
    ) -> Self {
        let mut churn = Self::default();
        cursor.seek(reference);
        cursor.seek_with(target, |_, before, after| {
            churn.activated += after.stake.saturating_sub(before.stake).into();
            churn.exited += before.stake.saturating_sub(after.stake).into();
        });
        Self {
            total: cursor.total(),
            ..churn
        }
    }
}

/// max(wL − aL − eR, wR − aR − eL) − ⌊wL/3⌋ − ⌊wR/3⌋, and at least 0.
pub(crate) fn slashable_bound(left: Churn, right: Churn) -> Stake {
    let shared = |one: Churn, other: Churn| one.total - one.activated - other.exited;
    shared(left, right).max(shared(right, left)) - left.total.third() - right.total.third()
}
