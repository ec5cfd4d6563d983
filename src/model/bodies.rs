//! Which blocks were read whole. A header places a block in the tree, and shows none of its votes.

use super::checkpoint::{Height, Root};
use super::skeleton::Skeleton;
use super::spans::Spans;

impl Skeleton {
    fn has_body(&self, root: &Root, slot: u64) -> bool {
        [Some(root.clone()), None]
            .into_iter()
            .any(|root| self.bodies.contains(&(slot, root)))
    }

    /// The blocks of the tree, with their slots, that lack a body and lie among those that have one.
    pub(crate) fn bodiless(&self) -> Vec<(u64, &Root)> {
        let Some((first, last)) = self.bodies.first().zip(self.bodies.last()) else {
            return Vec::new();
        };
        let blocks = self.blocks.iter().map(|(root, block)| (block.slot, root));
        // Genesis holds no votes.
        let among = blocks.filter(|(slot, _)| (first.0.max(1)..=last.0).contains(slot));
        let mut bodiless: Vec<_> = among
            .filter(|(slot, root)| !self.has_body(root, *slot))
            .collect();
        bodiless.sort_unstable();
        bodiless
    }

    /// The target heights for which every block that could include a vote was read whole: those of
    /// that epoch and the next.
    pub(crate) fn whole_heights(&self, slots_per_epoch: u64) -> Spans {
        let whole = self
            .blocks
            .iter()
            .filter(|(root, block)| self.has_body(root, block.slot));
        let since_parent = whole.map(|(_, block)| {
            let parent = block.parent.as_ref().and_then(|root| self.blocks.get(root));
            let first = parent.map_or(block.slot, |parent| parent.slot.saturating_add(1));
            (Height(first.min(block.slot)), Height(block.slot))
        });
        let bodiless = self
            .bodiless()
            .into_iter()
            .map(|(slot, _)| (Height(slot), Height(slot)));
        let slots = Spans::from_iter(since_parent).without(&bodiless.collect());
        let heights = slots.iter().filter_map(|(first, last)| {
            // No block includes a vote of its own slot.
            let first = first.0.saturating_sub(1).div_ceil(slots_per_epoch);
            let last = (last.0.saturating_add(1) / slots_per_epoch).checked_sub(2)?;
            (first <= last).then_some((Height(first), Height(last)))
        });
        heights.collect()
    }
}
