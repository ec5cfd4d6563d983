//! Where a vote may have been cast, and yet not be in the dump.

use crate::analysis::explain::causes::{HeightTurnout, ShortRun};
use crate::analysis::explain::classes::{Class, Round, Turnout};
use crate::audit::AuditedDump;
use crate::input::{DEFAULT_SLOTS_PER_EPOCH, Dump};
use crate::model::note::ExplainNote;
use crate::model::{CheckpointId, Height, Notes, Root, Stake, Tree};

/// A healthy chain misses or fills some blocks too. From this part on, it is worth a note.
const NOTEWORTHY: u64 = 10;

pub(super) struct Fairness<'a> {
    dump: &'a Dump,
    head: &'a Root,
    slots_per_epoch: u64,
    /// If blocks included the votes, the slot of the last block.
    included_until: Option<u64>,
    /// The last height that has begun, by the votes or the tree.
    last: Height,
}

impl<'a> Fairness<'a> {
    pub(super) fn of(audited: &'a AuditedDump, tree: &'a Tree, head: CheckpointId) -> Self {
        let (dump, ledger) = (&audited.dump, &audited.findings.ledger);
        let is_included = ledger.links().any(|votes| !votes.included.is_empty());
        let slots = dump.skeleton.blocks.values().map(|block| block.slot);
        let voted = ledger.links().next_back().map(|votes| votes.target.height);
        Self {
            dump,
            head: &tree.checkpoint(head).root,
            slots_per_epoch: dump
                .network
                .slots_per_epoch()
                .unwrap_or(DEFAULT_SLOTS_PER_EPOCH),
            included_until: slots.max().filter(|_| is_included),
            last: tree.height(head).max(voted.unwrap_or_default()),
        }
    }

    fn first_slot(&self, height: Height) -> u64 {
        height.0.saturating_mul(self.slots_per_epoch)
    }

    /// Blocks can include a vote until the end of the next epoch.
    pub(super) fn is_partial(&self, round: &Round, turnout: &Turnout) -> bool {
        let is_open = match self.included_until {
            Some(slot) => slot < self.first_slot(round.height().plus(2)) - 1,
            None => round.height() >= self.last,
        };
        let blocks = &self.dump.skeleton.blocks;
        let began_earlier =
            self.included_until.is_some() && !blocks.contains_key(&round.checkpoint.root);
        (is_open || began_earlier) && turnout.of(Class::Absent) > Stake::ZERO
    }

    pub(super) fn remark(
        &self,
        heights: &[HeightTurnout],
        run: Option<ShortRun>,
        notes: &mut Notes,
    ) {
        let noun = self.dump.height_noun();
        notes.add(ExplainNote::AbsentFromDump);
        let partial = Vec::from_iter(heights.iter().filter(|at| at.partial).map(|at| at.height));
        if !partial.is_empty() {
            notes.add(ExplainNote::HeightsInProgress {
                noun,
                heights: partial,
            });
        }
        let Some(run) = run else { return };
        if run.before(heights).is_none() {
            notes.add(ExplainNote::NoHeightBefore { noun });
        }
        let Some(last_slot) = self.included_until else {
            return;
        };
        // The branch's blocks are known up to its head's, and the last epoch's are anyone's guess.
        let blocks = &self.dump.skeleton.blocks;
        let until = blocks
            .get(self.head)
            .map_or(last_slot, |head| head.slot.saturating_add(1));
        let end = self
            .first_slot(heights[run.last_whole].height.plus(2))
            .min(until);
        let range = self.first_slot(heights[run.first].height)..end;
        let branch = std::iter::successors(blocks.get_key_value(self.head), |(_, block)| {
            blocks.get_key_value(block.parent.as_ref()?)
        });
        let within = Vec::from_iter(branch.filter(|(_, block)| range.contains(&block.slot)));
        let (slots, blocks) = (range.end.saturating_sub(range.start), within.len() as u64);
        let missing = slots - blocks;
        if missing > 0 && missing >= slots / NOTEWORTHY {
            notes.add(ExplainNote::BlocksMissing { missing, slots });
        }
        let full = within
            .iter()
            .filter(|(root, _)| self.dump.skeleton.full.contains(*root))
            .count() as u64;
        if full > 0 && full >= blocks / NOTEWORTHY {
            notes.add(ExplainNote::BlocksFull { full, blocks });
        }
    }
}
