//! Where the votes of one height divide between branches.

use std::cmp::Reverse;
use std::sync::Arc;

use serde::Serialize;

use super::causes::HeightTurnout;
use super::classes::{Classes, Round};
use crate::analysis::graph::Graph;
use crate::base::error::Result;
use crate::model::{
    Checkpoint, Cursor, Grouping, Height, Ledger, Root, Skeleton, Stake, VoterSet, Voters,
};

/// A target needs this part of the stake to be a side. Less is what a late block leaves behind.
const SMALLEST_SIDE: u128 = 20;
const SIDES: usize = 4;
const LABELS: usize = 8;

#[derive(Clone, Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Side {
    pub root: Root,
    pub stake: Stake,
    /// The heaviest first.
    pub labels: Vec<Holder>,
    pub in_tree: bool,
    pub invalid: bool,
    /// With the explained branch.
    pub last_common: Option<Common>,
    /// Its highest justified checkpoint, or else the highest source that its voters use.
    pub source: Checkpoint,
    /// The stake on the other sides that could come over only by a surround vote.
    pub locked_out: Stake,
    pub locked_labels: Vec<Holder>,
}

#[derive(Clone, Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Holder {
    pub label: Option<Arc<str>>,
    pub stake: Stake,
}

/// A block with its slot, or without blocks a checkpoint with its height.
#[derive(Clone, Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Common {
    pub root: Root,
    pub slot: Option<u64>,
    pub height: Option<Height>,
}

pub(crate) struct Division<'a> {
    pub graph: &'a Graph,
    pub ledger: &'a Ledger,
    pub skeleton: &'a Skeleton,
    pub grouping: &'a Grouping,
    pub round: &'a Round<'a>,
    /// At the round.
    pub cursor: &'a Cursor<'a>,
}

/// Those who voted from above `source`. A later vote from it would surround theirs.
pub(crate) fn locked_above(ledger: &Ledger, source: Height) -> Result<VoterSet> {
    let links = ledger.links().filter(|votes| votes.source.height > source);
    Voters::union(links.map(|votes| &votes.voters))
}

pub(crate) fn is_split(at: &HeightTurnout) -> bool {
    let heaviest = at.targets.first();
    heaviest.is_some_and(|target| SMALLEST_SIDE * target.stake.0 >= at.turnout.total().0)
}

impl Division<'_> {
    /// The explained branch, and then its rivals. Empty if it has none.
    pub(crate) fn sides(&self, classes: &Classes) -> Result<Vec<Side>> {
        let weigh = |voters: &VoterSet| self.cursor.weigh(voters).stake;
        let mut sides = self.round.targets(self.graph, classes)?;
        sides.retain(|(root, voters)| {
            *root != Root::Unknown
                && SMALLEST_SIDE * weigh(voters).0 >= self.cursor.total().0.max(1)
        });
        sides.sort_by_cached_key(|(_, voters)| Reverse(weigh(voters)));
        sides.truncate(SIDES);
        if sides.is_empty() {
            return Ok(Vec::new());
        }
        let ours = VoterSet::union(&[&classes.0[0], &classes.0[1]]);
        sides.insert(0, (self.round.checkpoint.root.clone(), ours));
        let everyone = VoterSet::union(&Vec::from_iter(sides.iter().map(|(_, voters)| voters)));
        let tree = &self.graph.tree;
        let justified = tree.nearest(|id| self.graph.justification.holds(id));
        let side = |((root, voters), number): (&(Root, VoterSet), usize)| {
            let target = Checkpoint::at(root.clone(), self.round.height());
            let id = if number == 0 {
                Some(self.round.at)
            } else {
                tree.find(&target)
            };
            let used = self
                .round
                .votes
                .iter()
                .filter(|votes| votes.target == target);
            let source = (id
                .and_then(|id| justified[id.index()])
                .map(|id| tree.checkpoint(id)))
            .or(used.map(|votes| &votes.source).max())
            .unwrap_or(&target);
            let locked =
                locked_above(self.ledger, source.height)?.intersection(&everyone.without(voters));
            let common = id.and_then(|id| tree.last_common_ancestor(id, self.round.at));
            let common = self.last_common_block(root).or(common.map(|id| Common {
                root: tree.checkpoint(id).root.clone(),
                slot: None,
                height: Some(tree.height(id)),
            }));
            Ok(Side {
                root: root.clone(),
                stake: weigh(voters),
                labels: self.holders(voters),
                in_tree: id.is_some(),
                invalid: id.is_some_and(|id| tree.is_invalid(id)),
                last_common: common.filter(|_| number > 0),
                source: source.clone(),
                locked_out: weigh(&locked),
                locked_labels: self.holders(&locked),
            })
        };
        sides.iter().zip(0..).map(side).collect()
    }

    fn holders(&self, voters: &VoterSet) -> Vec<Holder> {
        let mut stakes = vec![Stake::ZERO; self.grouping.groups()];
        for validator in voters.iter() {
            stakes[self.grouping.number(validator)] += self.cursor.holding(validator).stake.into();
        }
        let held = stakes
            .into_iter()
            .enumerate()
            .filter(|(_, stake)| *stake > Stake::ZERO);
        let mut held = Vec::from_iter(
            held.map(|(number, stake)| (Reverse(stake), self.grouping.name(number))),
        );
        held.sort_unstable();
        let holder = |(Reverse(stake), label): (_, Option<&Arc<str>>)| Holder {
            label: label.cloned(),
            stake,
        };
        held.into_iter().take(LABELS).map(holder).collect()
    }

    fn last_common_block(&self, rival: &Root) -> Option<Common> {
        let block = |root: &Root| self.skeleton.blocks.get_key_value(root);
        let mut ends = [block(rival)?, block(&self.round.checkpoint.root)?];
        while ends[0].0 != ends[1].0 {
            ends.sort_by_key(|(_, block)| block.slot);
            ends[1] = block(ends[1].1.parent.as_ref()?)?;
        }
        Some(Common {
            root: ends[0].0.clone(),
            slot: Some(ends[0].1.slot),
            height: None,
        })
    }
}
