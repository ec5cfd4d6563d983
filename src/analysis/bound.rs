//! The slashable bound: the stake that two supermajorities were sure to share, given the churn.

use crate::model::{CheckpointId, Cursor, Stake, Stakes, Tree};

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

#[derive(Clone, Copy, Debug)]
pub(crate) struct Bound {
    pub reference: CheckpointId,
    pub stake: Stake,
    pub churn: [Churn; 2],
}

impl Bound {
    pub(crate) fn of(
        cursor: &mut Cursor,
        reference: CheckpointId,
        targets: [CheckpointId; 2],
    ) -> Self {
        Self::given(
            reference,
            targets.map(|target| Churn::between(cursor, reference, target)),
        )
    }

    fn given(reference: CheckpointId, churn: [Churn; 2]) -> Self {
        let stake = slashable_bound(churn[0], churn[1]);
        Self {
            reference,
            stake,
            churn,
        }
    }

    /// The theorem holds for any reference, so this tries each from its own up to both targets.
    pub(super) fn tightest(self, tree: &Tree, stakes: &Stakes, targets: [CheckpointId; 2]) -> Self {
        if self
            .churn
            .iter()
            .all(|churn| churn.activated + churn.exited == Stake::ZERO)
        {
            return self;
        }
        let at_targets = targets.map(|target| {
            let mut cursor = stakes.cursor();
            cursor.seek(target);
            cursor
        });
        let (mut best, mut cursor) = (self, stakes.cursor());
        for target in targets {
            let path = std::iter::successors(Some(target), |id| tree.parent(*id));
            let path: Vec<_> = path.take_while(|id| *id != self.reference).collect();
            let mut churn = self.churn;
            cursor.seek(self.reference);
            for reference in path.into_iter().rev() {
                cursor.seek_with(reference, |validator, before, after| {
                    for (churn, at_target) in churn.iter_mut().zip(&at_targets) {
                        let end = Stake::from(at_target.holding(validator).stake);
                        let [before, after] = [before.stake, after.stake].map(Stake::from);
                        churn.activated = churn.activated + (end - after) - (end - before);
                        churn.exited = churn.exited + (after - end) - (before - end);
                    }
                });
                let bound = Self::given(reference, churn);
                if bound.stake > best.stake {
                    best = bound;
                }
            }
        }
        best
    }
}

/// max(wL − aL − eR, wR − aR − eL) − ⌊wL/3⌋ − ⌊wR/3⌋, and at least 0.
pub(crate) fn slashable_bound(left: Churn, right: Churn) -> Stake {
    let shared = |one: Churn, other: Churn| one.total - one.activated - other.exited;
    shared(left, right).max(shared(right, left)) - left.total.third() - right.total.third()
}
