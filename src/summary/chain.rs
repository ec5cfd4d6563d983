//! A range's part of the tree, with its proposals and stake changes.

use std::collections::BTreeSet;

use foldhash::HashSet;

use super::codec::{Added, Numbering, fields};
use crate::input::{Dump, Records};
use crate::model::{
    Block, Change, Checkpoint, Height, HeightRange, Origin, Proposal, Recorded, Root, ValidatorId,
};

pub(super) struct Chain {
    checkpoints: Vec<(Origin, Checkpoint, Option<Root>)>,
    blocks: Vec<(Root, Block)>,
    proposals: Vec<Proposal>,
    recorded: Vec<Recorded>,
    changes: Vec<(Origin, Change)>,
    bodies: Added<Vec<(u64, Option<Root>)>>,
    invalid: Added<Vec<Root>>,
    full: Added<Vec<Root>>,
}

fields!(Chain {
    checkpoints,
    blocks,
    proposals,
    recorded,
    changes,
    bodies,
    invalid,
    full
});

impl Chain {
    /// `voted` are the roots of the range's targets.
    pub(super) fn of<'a>(
        dump: &'a Dump,
        range: HeightRange,
        mut changes: Vec<(Origin, Change)>,
        voted: impl Iterator<Item = &'a Root>,
        numbering: &Numbering,
    ) -> Self {
        // The height below holds the source of the first links.
        let heights = Height(range.start.0.saturating_sub(1))..range.end;
        let checkpoints = dump.skeleton.checkpoints.iter();
        let checkpoints = checkpoints
            .filter(|(checkpoint, _)| heights.contains(&checkpoint.height))
            .map(|(at, (parent, origin))| (origin.clone(), at.clone(), parent.clone()));

        // After empty epochs, a checkpoint's block is older than its height.
        let known = &dump.skeleton.blocks;
        let within = known.iter();
        let within = within.filter(|(_, block)| heights.contains(&dump.epoch_of(block.slot)));
        let is_older = |block: &&Block| dump.epoch_of(block.slot) < range.start;
        let followed = known.values().filter(is_older);
        let followed: HashSet<_> = followed.filter_map(|block| block.parent.as_ref()).collect();
        // A stale target, kept without the blocks that follow it, would look like a gap.
        let is_last =
            |root: &&Root| known.get(*root).filter(is_older).is_some() && !followed.contains(*root);
        let roots: BTreeSet<_> = within
            .flat_map(|(root, block)| block.parent.iter().chain([root]))
            .chain(voted.filter(is_last))
            .collect();
        let blocks = roots.into_iter();
        let mut blocks: Vec<_> = blocks
            .filter_map(|root| Some((root.clone(), known.get(root)?.clone())))
            .collect();
        blocks.sort_by_key(|(_, block)| block.slot);

        let proposals = dump.proposals.iter();
        let mut proposals: Vec<_> = proposals
            .filter(|proposal| range.contains(dump.epoch_of(proposal.slot)))
            .cloned()
            .collect();
        proposals.sort_by_cached_key(|proposal| {
            let (slot, proposer) = (proposal.slot, numbering.number(proposal.proposer));
            let rest = (proposal.proposed.clone(), proposal.origin.clone());
            (slot, proposer, rest)
        });

        // Earlier changes still hold. An audit that lacks their checkpoints must know of them.
        changes.retain(|(_, change)| change.checkpoint.height < range.end);
        changes.sort_by_cached_key(|(origin, change)| {
            let validator = numbering.number(change.validator);
            (change.checkpoint.clone(), validator, origin.clone())
        });
        let mut recorded = dump.recorded.clone();
        recorded.sort();
        let slots: HashSet<_> = blocks.iter().map(|(_, block)| block.slot).collect();
        let bodies = dump
            .skeleton
            .bodies
            .iter()
            .filter(|(slot, _)| slots.contains(slot));
        let full = blocks
            .iter()
            .map(|(root, _)| root)
            .filter(|root| dump.skeleton.full.contains(*root));
        Self {
            invalid: Added(dump.skeleton.invalid.iter().cloned().collect()),
            full: Added(full.cloned().collect()),
            bodies: Added(bodies.cloned().collect()),
            checkpoints: checkpoints.collect(),
            blocks,
            proposals,
            recorded,
            changes,
        }
    }

    /// `seen` are the changes that other summaries gave.
    pub(super) fn enter(
        mut self,
        records: &mut Records,
        seen: &mut HashSet<(Checkpoint, ValidatorId, u64)>,
    ) {
        self.changes.retain(|(_, change)| {
            seen.insert((change.checkpoint.clone(), change.validator, change.stake))
        });
        self.changes.shrink_to_fit();
        records.checkpoints = self.checkpoints;
        records.blocks = self.blocks;
        records.bodies = self.bodies.0;
        (records.invalid, records.full) = (self.invalid.0, self.full.0);
        records.proposals = self.proposals;
        records.recorded = self.recorded;
        records.changes = self.changes;
    }
}
