//! The ledgers of a proof-of-stake log over time, its offenders, and the theorems on it.

use std::sync::Arc;

use super::model::PosNsb;
use super::setting::{Setting, Timeline};
use super::views::{self, NodeView, Received};
use super::{common_prefix, growth, quality};
use crate::model::note::ProtocolNote;
use crate::protocols::evidence::{self, Offenders, Signed};
use crate::protocols::format::{Block, Files, Id, Log};
use crate::protocols::ledgers::{Observer, Time};
use crate::protocols::report::{Audit, Offender, Theorems, Theory, Violation};

impl Setting<'_> {
    /// D(p, ·) and R(p, ·), from one node's first receipts with parents first. `complete` is
    /// scratch space: the slot in which a block's whole chain has arrived, or 0.
    fn timelines(&self, receipts: &[Received], complete: &mut [u64]) -> (Timeline, Timeline) {
        let tree = self.tree;
        let mut chains = Vec::new();
        for &(block, slot, line) in receipts {
            let parent = complete[tree.parent(block).index()];
            if tree.has_valid_chain(block) && parent > 0 {
                complete[block.index()] = slot.max(parent);
                chains.push((slot.max(parent), line, block));
            }
        }
        chains
            .iter()
            .for_each(|chain| complete[chain.2.index()] = 0);
        let timeline = |delay: u64| {
            let usable = |&(slot, line, block): &(u64, _, Block)| {
                Some((
                    slot.checked_add(delay)?
                        .max(tree.rank(block).checked_add(1)?),
                    (slot, line),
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
            for (slot, _, block) in events {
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

    fn synchrony(&self, receipts: &[Vec<Received>]) -> Option<Violation> {
        let mut first = vec![(u64::MAX, 0); self.tree.len()];
        for (node, receipts) in receipts.iter().enumerate() {
            for &(block, slot, _) in receipts {
                first[block.index()] = first[block.index()].min((slot, node));
            }
        }
        let in_time = |&(block, slot, _): &Received| slot - first[block.index()].0 <= 1;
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

    /// The first block that its own baker, though observed, is not shown to have.
    fn unreceived(&self, views: &[NodeView]) -> Option<ProtocolNote> {
        let tree = self.tree;
        let key = |block| (tree.height(block), block);
        let is_unreceived = |block: &Block| {
            let baker = self.honest.binary_search(&self.bakers[block.index()]);
            let view = baker
                .ok()
                .map(|node| &views[node])
                .filter(|view| view.is_whole);
            tree.rank(*block) <= self.last_slot
                && view.is_some_and(|view| {
                    view.receipts
                        .binary_search_by_key(&key(*block), |own| key(own.0))
                        .is_err()
                })
        };
        let block = tree.name(tree.declared().find(is_unreceived)?).clone();
        Some(ProtocolNote::BakerWithoutReceipt { block })
    }

    fn offenders(&self, files: &Files) -> Vec<Offender> {
        let tree = self.tree;
        let mut by_baker = vec![Vec::new(); self.header.size()];
        for block in tree.declared() {
            let (rank, line) = (
                tree.rank(block),
                tree.names.declared_on(block).unwrap_or_default(),
            );
            by_baker[self.bakers[block.index()].index()].push(Signed { rank, block, line });
        }
        let (mut offenders, name) = (Offenders::new(self.header, files), |signed: Signed| {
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
        mut lottery,
        bakers,
        slots,
    } = log.model;
    let (tree, last_slot, mut scope) = (Arc::new(tree), slots.unwrap_or(1), log.scope);
    let [lucky_slots, super_slots, adversarial_slots] =
        [&lottery.lucky, &lottery.supers, &lottery.adversarial]
            .map(|slots| slots.through(last_slot));
    let valid = tree.declared().filter(|block| tree.has_valid_chain(*block));
    let first = valid.map(|block| tree.rank(block)).min();
    let start = first.filter(|first| *first > 1 && header.names_genesis());
    if let Some(start) = start {
        lottery.forget_before(start);
        let genesis = tree.name(Block::GENESIS).clone();
        scope.notes.add(ProtocolNote::Window {
            genesis,
            period: "slot",
            start,
        });
    }
    let mut setting = Setting {
        header: &header,
        tree: &tree,
        lottery: &lottery,
        bakers: &bakers,
        last_slot,
        honest: header.honest_nodes().collect(),
    };
    let views = views::of(&setting, &scope, log.entries);
    let gap = views::first_gap(&setting, &views);
    scope.notes.extend(setting.unreceived(&views));

    let (mut observer, mut complete) = (Observer::new(&header, &tree), vec![0; tree.len()]);
    complete[Block::GENESIS.index()] = 1;
    let (mut nodes, mut partial) = (Vec::new(), Vec::new());
    let (mut receipts, mut delivered, mut ready) = (Vec::new(), Vec::new(), Vec::new());
    // From here on, the setting has only the nodes that the logs show throughout.
    for (node, view) in std::mem::take(&mut setting.honest).into_iter().zip(views) {
        let timelines = setting.timelines(&view.receipts, &mut complete);
        for &(slot, tip) in &timelines.0 {
            observer.observe(node, Time::Slot(slot), tip);
        }
        nodes.push((node, !view.receipts.is_empty()));
        if view.is_whole {
            setting.honest.push(node);
            receipts.push(view.receipts);
            delivered.push(timelines.0);
            ready.push(timelines.1);
        } else {
            partial.push(header.name(node).clone());
        }
    }
    let last = Vec::from_iter(setting.honest.iter().map(|node| observer.ledger(*node)));
    let (safe_slots, prefix) = common_prefix::check(&setting, &delivered);
    let failures = [
        setting.synchrony(&receipts),
        growth::check(&setting, &ready),
        quality::check(&setting, &last),
        prefix,
    ];
    // Quality and common prefix count the adversary's slots from the very first.
    let earlier = start.filter(|_| header.honest_nodes().count() < header.size());
    let lacking = (!partial.is_empty()).then_some(ProtocolNote::ViewsLacking { nodes: partial });
    let gap = gap.map(|slot| ProtocolNote::BlocksUnseen { slot });
    let early = gap
        .clone()
        .or(earlier.map(|start| ProtocolNote::EarlierSlots { start }));
    let (mut outcomes, mut violations, mut doubts) =
        ([Some(true); 4], Vec::new(), Vec::from_iter(lacking.clone()));
    for ((failure, doubt), outcome) in failures
        .into_iter()
        .zip([&gap, &gap, &early, &early])
        .zip(&mut outcomes)
    {
        match (failure, lacking.as_ref().or(doubt.as_ref())) {
            (None, _) => *outcome = lacking.is_none().then_some(true),
            (Some(failure), None) => {
                *outcome = Some(false);
                violations.push(failure);
            }
            (Some(Violation { detail, .. }), Some(doubt)) => {
                *outcome = None;
                doubts.extend((!doubts.contains(doubt)).then(|| doubt.clone()));
                doubts.push(ProtocolNote::SeemingViolation { detail });
            }
        }
    }
    scope.notes.extend(doubts);
    let [synchronous, growth, quality, common_prefix] = outcomes;
    let theorems = Theorems {
        growth,
        quality,
        common_prefix,
    };
    let theory = Theory {
        slots: last_slot,
        lucky_slots,
        super_slots,
        adversarial_slots,
        safe_slots,
        synchronous,
        theorems,
        violations,
    };
    let offenders = setting.offenders(&scope.files);
    observer.conclude(scope, &nodes, offenders, Some(theory))
}
