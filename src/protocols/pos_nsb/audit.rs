//! The ledgers of a proof-of-stake log over time, its offenders, and the theorems on it.

use std::sync::Arc;

use super::lottery::Slots;
use super::model::PosNsb;
use super::setting::{Setting, Timeline};
use super::{common_prefix, growth, quality};
use crate::model::note::ProtocolNote;
use crate::protocols::evidence::{self, Offenders, Signed};
use crate::protocols::format::{Block, Id, Log};
use crate::protocols::ledgers::Observer;
use crate::protocols::report::{Audit, Moment, Offender, Theorems, Theory, Violation};

impl Setting<'_> {
    /// D(p, ·) and R(p, ·), from one node's first receipts with parents first. `complete` is
    /// scratch space: the slot in which a block's whole chain has arrived, or 0.
    fn timelines(&self, receipts: &[(Block, u64)], complete: &mut [u64]) -> (Timeline, Timeline) {
        let tree = self.tree;
        let mut chains = Vec::new();
        for &(block, slot) in receipts {
            let parent = complete[tree.parent(block).index()];
            if tree.has_valid_chain(block) && parent > 0 {
                complete[block.index()] = slot.max(parent);
                chains.push((slot.max(parent), block));
            }
        }
        chains
            .iter()
            .for_each(|chain| complete[chain.1.index()] = 0);
        let timeline = |delay: u64| {
            let usable = |&(slot, block): &(u64, Block)| {
                Some((
                    slot.checked_add(delay)?
                        .max(tree.rank(block).checked_add(1)?),
                    block,
                ))
            };
            let mut events: Vec<_> = chains
                .iter()
                .filter_map(usable)
                .filter(|event| event.0 <= self.last_slot)
                .collect();
            events.sort_unstable();
            let (mut timeline, mut best) = (vec![(1, Block::GENESIS)], Block::GENESIS);
            for (slot, block) in events {
                if tree.is_longer(block, best) {
                    best = block;
                    timeline.pop_if(|last| last.0 == slot);
                    timeline.push((slot, block));
                }
            }
            timeline
        };
        (timeline(0), timeline(1))
    }

    fn synchrony(&self, receipts: &[Vec<(Block, u64)>]) -> Option<Violation> {
        let mut first = vec![(u64::MAX, 0); self.tree.len()];
        for (node, receipts) in receipts.iter().enumerate() {
            for &(block, slot) in receipts {
                first[block.index()] = first[block.index()].min((slot, node));
            }
        }
        let in_time = |&(block, slot): &(Block, u64)| slot - first[block.index()].0 <= 1;
        let mut reached = vec![0; self.tree.len()];
        receipts
            .iter()
            .flatten()
            .filter(|receipt| in_time(receipt))
            .for_each(|receipt| reached[receipt.0.index()] += 1);
        let short = |block: &Block| {
            first[block.index()].0 < self.last_slot && reached[block.index()] < receipts.len()
        };
        let block = self
            .tree
            .declared()
            .filter(short)
            .min_by_key(|block| first[block.index()])?;
        let (slot, p) = first[block.index()];
        let q = receipts.iter().position(|own| {
            !own.iter()
                .any(|receipt| receipt.0 == block && in_time(receipt))
        })?;
        let detail = format!(
            "{} had {} in slot {slot}, and {} did not have it by slot {}.",
            self.name(p),
            self.tree.name(block),
            self.name(q),
            slot + 1
        );
        Some(self.violation("synchronous", &[p, q], [slot, slot + 1], detail))
    }

    fn offenders(&self) -> Vec<Offender> {
        let tree = self.tree;
        let mut by_baker = vec![Vec::new(); self.header.size()];
        for block in tree.declared() {
            let (rank, line) = (tree.rank(block), tree.names.declared_on(block).unwrap_or(0));
            by_baker[self.bakers[block.index()].index()].push(Signed { rank, block, line });
        }
        let (mut offenders, name) = (Offenders::new(self.header), |signed: Signed| {
            tree.name(signed.block)
        });
        for (node, mut baked) in self.header.nodes().zip(by_baker) {
            evidence::tidy(&mut baked);
            if let Some([a, b]) = evidence::double(&baked) {
                offenders.accuse(
                    node,
                    "double-bake",
                    &[a, b],
                    format!("baked both {} and {} in slot {}", name(a), name(b), a.rank),
                );
            }
            if let Some(a) = evidence::single(&baked, |signed| tree.is_backward(signed.block)) {
                let parent = tree.parent(a.block);
                offenders.accuse(
                    node,
                    "invalid-block",
                    &[a],
                    format!(
                        "baked {} in slot {}, on {} of slot {}",
                        name(a),
                        a.rank,
                        tree.name(parent),
                        tree.rank(parent)
                    ),
                );
            }
            if let Some(a) = evidence::single(&baked, |signed| !self.lottery.won(node, signed.rank))
            {
                offenders.accuse(
                    node,
                    "not-winner",
                    &[a],
                    format!("baked {} in slot {}, which it did not win", name(a), a.rank),
                );
            }
        }
        offenders.found
    }
}

pub(crate) fn audit(log: Log<PosNsb>) -> Audit {
    let PosNsb {
        header,
        tree,
        lottery,
        bakers,
        slots,
    } = log.model;
    let (tree, last_slot) = (Arc::new(tree), slots.unwrap_or(1));
    let setting = Setting {
        header: &header,
        tree: &tree,
        lottery: &lottery,
        bakers: &bakers,
        last_slot,
        honest: header.honest_nodes().collect(),
    };
    let mut receipts = vec![Vec::new(); setting.honest.len()];
    for (_, receipt) in log.entries {
        if let Ok(node) = setting.honest.binary_search(&receipt.node) {
            receipts[node].push((receipt.block, receipt.slot));
        }
    }
    let mut complete = vec![0; tree.len()];
    complete[Block::GENESIS.index()] = 1;
    let timelines = receipts.iter_mut().map(|own| {
        own.sort_unstable_by_key(|&(block, slot)| (tree.height(block), block, slot));
        own.dedup_by_key(|receipt| receipt.0);
        setting.timelines(own, &mut complete)
    });
    let (delivered, ready): (Vec<_>, Vec<_>) = timelines.unzip();
    let mut observer = Observer::new(&header, &tree);
    for (node, timeline) in setting.honest.iter().zip(&delivered) {
        timeline
            .iter()
            .for_each(|&(slot, tip)| observer.observe(*node, Moment::Slot(slot), tip));
    }
    let last: Vec<_> = setting
        .honest
        .iter()
        .map(|node| observer.ledger(*node))
        .collect();
    let (safe_slots, prefix) = common_prefix::check(&setting, &delivered);
    let (late, growth, quality) = (
        setting.synchrony(&receipts),
        growth::check(&setting, &ready),
        quality::check(&setting, &last),
    );
    let count = |slots: &Slots| slots.through(last_slot);
    let theory = Theory {
        slots: last_slot,
        lucky_slots: count(&lottery.lucky),
        super_slots: count(&lottery.supers),
        adversarial_slots: count(&lottery.adversarial),
        safe_slots,
        synchronous: late.is_none(),
        theorems: Theorems {
            growth: growth.is_none(),
            quality: quality.is_none(),
            common_prefix: prefix.is_none(),
        },
        violations: [late, growth, quality, prefix]
            .into_iter()
            .flatten()
            .collect(),
    };
    let mut audit = observer.conclude(
        log.file,
        header.honest_nodes(),
        setting.offenders(),
        Some(theory),
    );
    if receipts.iter().all(Vec::is_empty) {
        audit.notes.add(ProtocolNote::NoHonestReceipts);
    }
    let unreceived = |block: &Block| {
        let (key, baker) = (
            (tree.height(*block), *block),
            setting.honest.binary_search(&bakers[block.index()]),
        );
        baker.is_ok_and(|node| {
            tree.rank(*block) <= last_slot
                && receipts[node]
                    .binary_search_by_key(&key, |own| (tree.height(own.0), own.0))
                    .is_err()
        })
    };
    if let Some(block) = tree.declared().find(unreceived) {
        let block = tree.name(block).clone();
        audit.notes.add(ProtocolNote::BakerWithoutReceipt { block });
    }
    audit
}
