//! Common prefix, and `safe_slots`.
//!
//! If a block is in one ledger in slot s1 and missing from one in s2 ≥ s1, then between them there
//! is a slot in which only some ledgers have it, or a last slot in which all do. That is the harder
//! case, so only pairs with s2 = s1 or s2 = s1 + 1 need testing.

use super::setting::{Setting, Timeline};
use crate::protocols::format::Block;
use crate::protocols::report::Violation;
use crate::protocols::tree::Tree;

/// For some ledgers: the last block that all have, and the oldest that only some have.
type Shared = Option<(Block, Option<Block>)>;

fn join(tree: &Tree, left: Shared, right: Shared) -> Shared {
    let (Some(a), Some(b)) = (left, right) else {
        return left.or(right);
    };
    let common = tree.common(a.0, b.0);
    let disputed = [a, b].into_iter().filter_map(|(tip, own)| {
        if tip == common {
            own
        } else {
            Some(tree.toward(common, tip))
        }
    });
    Some((common, disputed.min_by_key(|block| tree.rank(*block))))
}

pub(super) fn check(setting: &Setting, delivered: &[Timeline]) -> (u64, Option<Violation>) {
    let (tree, supers, adversarial) = (
        setting.tree,
        &setting.lottery.supers,
        &setting.lottery.adversarial,
    );
    // The theorem's inequality reads late(t2) ≤ early(t1), and t1 is free up to x.
    let late = |t2: u64| supers.through(t2 - 2) - 2 * adversarial.through(t2);
    let mut early = vec![0];
    for &t1 in &supers.0 {
        early.push(early[early.len() - 1].max(supers.through(t1) - 2 * adversarial.through(t1)));
    }
    let fails = |block: Block, s1: u64, s2: u64| {
        let x = tree.rank(block);
        s1 - x >= 3 && late(s1).min(late(s2)) > early[supers.through(x) as usize]
    };
    let mut changes: Vec<_> = (delivered.iter().enumerate())
        .flat_map(|(node, timeline)| {
            timeline
                .iter()
                .map(move |&(slot, tip)| (slot, node as u32, tip))
        })
        .collect();
    changes.sort_unstable();
    let leaves = delivered.len().next_power_of_two();
    let (mut shared, mut stale) = (vec![None; 2 * leaves], Vec::new());
    let (mut safe_slots, mut failure, mut before) = (0, None, Block::GENESIS);
    let mut slots = changes.chunk_by(|a, b| a.0 == b.0).peekable();
    while let Some(changes) = slots.next() {
        let (from, to) = (
            changes[0].0,
            slots.peek().map_or(setting.last_slot, |next| next[0].0 - 1),
        );
        stale.clear();
        for &(_, node, tip) in changes {
            shared[leaves + node as usize] = Some((tip, None));
            stale.push(leaves + node as usize);
        }
        while stale[0] > 1 {
            stale.iter_mut().for_each(|at| *at /= 2);
            stale.dedup();
            stale
                .iter()
                .for_each(|&at| shared[at] = join(tree, shared[2 * at], shared[2 * at + 1]));
        }
        let (now, disputed) = shared[1].unwrap_or_default();
        let kept = tree.common(before, now);
        if kept != before {
            let lost = tree.toward(kept, before);
            safe_slots = safe_slots.max(from - tree.rank(lost));
            failure =
                failure.or_else(|| fails(lost, from - 1, from).then_some((lost, from - 1, from)));
        }
        if let Some(block) = disputed {
            safe_slots = safe_slots.max(to - tree.rank(block) + 1);
            // late() rises only two slots after a super slot.
            let rises =
                &supers.0[supers.through(from - 2) as usize..supers.through(to - 2) as usize];
            let slots = [from, tree.rank(block).saturating_add(3)]
                .into_iter()
                .chain(rises.iter().map(|slot| slot + 2));
            failure = failure.or_else(|| {
                slots
                    .filter(|s| (from..=to).contains(s) && fails(block, *s, *s))
                    .min()
                    .map(|s| (block, s, s))
            });
        }
        before = now;
    }
    let violation = failure.map(|(block, s1, s2)| {
        let holds = |timeline: &Timeline, slot| tree.is_prefix(block, timeline[timeline.partition_point(|step| step.0 <= slot) - 1].1);
        let p = delivered.iter().position(|timeline| holds(timeline, s1)).unwrap_or(0);
        let q = delivered.iter().position(|timeline| !holds(timeline, s2)).unwrap_or(0);
        let detail = format!(
            "{} of slot {} was in the ledger of {} in slot {s1} and not in that of {} in slot {s2}, and the adversary won too few slots to explain it.",
            tree.name(block), tree.rank(block), setting.name(p), setting.name(q)
        );
        setting.violation("common_prefix", &[p, q], [s1, s2], detail)
    });
    (safe_slots, violation)
}
