//! Who won each slot. Only slots with a winner are stored, so a far-future slot costs nothing.

use crate::protocols::format::{Header, Node};

#[derive(Default)]
pub(super) struct Lottery {
    wins: Vec<(u64, Node)>,
    pub lucky: Slots,
    pub supers: Slots,
    pub adversarial: Slots,
}

/// Slots from 1 on, ascending.
#[derive(Default)]
pub(super) struct Slots(pub Vec<u64>);

impl Slots {
    /// How many are at most `slot`.
    pub(super) fn through(&self, slot: u64) -> i64 {
        self.0.partition_point(|other| *other <= slot) as i64
    }
}

impl Lottery {
    pub(super) fn of(header: &Header) -> Self {
        let mut lottery = Self {
            wins: header.wins.clone(),
            ..Self::default()
        };
        lottery.wins.sort_unstable();
        lottery.wins.dedup();
        for wins in lottery
            .wins
            .chunk_by(|a, b| a.0 == b.0)
            .filter(|wins| wins[0].0 > 0)
        {
            let (slot, honest) = (
                wins[0].0,
                wins.iter().filter(|win| header.is_honest(win.1)).count(),
            );
            lottery.lucky.0.extend((honest > 0).then_some(slot));
            lottery.supers.0.extend((honest == 1).then_some(slot));
            lottery
                .adversarial
                .0
                .extend((honest < wins.len()).then_some(slot));
        }
        lottery
    }

    /// The theorems are then about a run that starts at `first`.
    pub(super) fn forget_before(&mut self, first: u64) {
        for slots in [&mut self.lucky, &mut self.supers, &mut self.adversarial] {
            slots.0.retain(|slot| *slot >= first);
        }
    }

    pub(super) fn won(&self, node: Node, slot: u64) -> bool {
        self.wins.binary_search(&(slot, node)).is_ok()
    }

    pub(super) fn winners(&self, slot: u64) -> impl Iterator<Item = Node> {
        let from = self.wins[self.wins.partition_point(|win| win.0 < slot)..].iter();
        from.take_while(move |win| win.0 == slot).map(|win| win.1)
    }
}
