//! Who holds stake at a checkpoint, and who still votes on a branch that has stopped justifying.

use super::graph::Graph;
use crate::base::error::Result;
use crate::base::limits;
use crate::model::{CheckpointId, Height, Holding, Stakes, ValidatorId, VoterSet, Voters};

/// Everyone with stake at `id`, in no order.
pub(crate) fn members(stakes: &Stakes, id: CheckpointId) -> Vec<(ValidatorId, Holding)> {
    let mut members = Vec::new();
    stakes.cursor().seek_with(id, |validator, _, holding| {
        if holding.stake > 0 {
            members.push((validator, holding));
        }
    });
    members
}

/// A branch whose latest votes come from less than two thirds of the stake.
pub(crate) struct Outage {
    pub head: CheckpointId,
    /// The last finalized checkpoint on the branch, or else its anchor.
    pub finalized: CheckpointId,
    pub justified: CheckpointId,
    pub online: VoterSet,
}

/// The highest first. A branch is judged by its votes from `from` on, if it has any.
pub(crate) fn outages(graph: &Graph, stakes: &Stakes, from: Height) -> Result<Vec<Outage>> {
    let tree = &graph.tree;
    let voted = tree.nearest(|id| !graph.links_to(id).is_empty());
    let justified = tree.nearest(|id| graph.justification.holds(id));
    let finalized =
        tree.nearest(|id| graph.is_finalized(id) || graph.justification.anchor(id).is_some());
    let mut cursor = stakes.cursor();
    let outage = |head: CheckpointId| {
        let last = voted[head.index()]?;
        // A dump may end in the middle of an epoch, so the one before gets a say.
        let before = tree.parent(last).and_then(|parent| voted[parent.index()]);
        let before = before.filter(|id| tree.height(*id) >= from || tree.height(last) < from);
        let voters = |id| Voters::union(graph.links_to(id).iter().map(|link| &link.tally.voters));
        cursor.seek(head);
        let recent = before.into_iter().chain([last]).map(voters);
        let online = match recent.collect::<Result<Vec<_>>>() {
            Ok(sets) => sets
                .into_iter()
                .max_by_key(|voters| cursor.weigh(voters).stake)?,
            Err(error) => return Some(Err(error)),
        };
        let justified = justified[head.index()]?;
        let enough = cursor
            .weigh(&online)
            .stake
            .is_supermajority_of(cursor.total());
        (!enough && !tree.is_at_or_before(last, justified)).then_some(Ok(Outage {
            head,
            finalized: finalized[head.index()]?,
            justified,
            online,
        }))
    };
    let leaves = graph.leaves().into_iter().take(limits::LEAVES_STUDIED);
    leaves.filter_map(outage).collect()
}
