//! The proof of plausible liveness as a plan: the free validators vote J→A, and then A→B.

use std::cmp::Reverse;

use foldhash::HashMap;

use super::finality::Finality;
use super::findings::Findings;
use super::graph::Graph;
use super::participation::members;
use super::surround_votes::LinkAt;
use crate::base::error::Result;
use crate::base::limits;
use crate::model::{
    Checkpoint, CheckpointId, Dating, Height, Holding, Ledger, Paged, Root, Stake, StakeBook,
    Stakes, Tree, ValidatorId,
};

/// Why a validator cannot take part.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Lock {
    Slashable,
    /// Marked so on this branch.
    Slashed,
    /// J→A would surround this vote.
    HigherSource(LinkAt),
    /// This vote's target is too far ahead to wait for.
    FarTarget(LinkAt),
}

/// One of the two links.
#[derive(Clone, Debug)]
pub(crate) struct Step {
    pub source: Checkpoint,
    pub target: Checkpoint,
    /// The free validators with stake at the target.
    pub voters: Vec<ValidatorId>,
    pub free_stake: Stake,
    pub total_stake: Stake,
}

impl Step {
    pub(crate) fn missing(&self) -> Stake {
        self.total_stake.two_thirds() - self.free_stake
    }
}

pub(crate) struct Member {
    pub validator: ValidatorId,
    /// At A, or at B for one that joins there.
    pub stake: Stake,
    pub lock: Option<Lock>,
}

/// A plan, or the earliest attempt at one.
pub(crate) struct Attempt {
    pub head: Checkpoint,
    pub steps: [Step; 2],
    /// From the head's child up to B.
    pub placeholders: Vec<Checkpoint>,
    /// Heights by which A was put off, for scheduled changes of stake.
    pub wait: u64,
    pub members: Vec<Member>,
    /// A finalized checkpoint on another branch.
    pub conflict: Option<Checkpoint>,
}

impl Attempt {
    pub(crate) fn works(&self) -> bool {
        self.steps.iter().all(|step| step.missing() == Stake::ZERO)
    }
}

/// The leaves in the order to try them: those that fork nothing and can recover as they stand,
/// and then as fork choice would, by their justified checkpoints.
pub(crate) fn heads(finality: &Finality) -> Vec<CheckpointId> {
    let graph = &finality.graph;
    let tree = &graph.tree;
    let finalized = tree.nearest(|id| graph.is_finalized(id));
    let mut leaves: Vec<_> = finality.liveness.iter().collect();
    leaves.sort_by_key(|leaf| {
        Reverse((
            finalized[leaf.head.index()].map(|id| tree.height(id)),
            leaf.can_recover(),
            tree.height(leaf.justified),
            tree.height(leaf.head),
        ))
    });
    // Where every leaf is invalid, a new branch has to start just before one.
    let (invalid, mut heads): (Vec<_>, Vec<_>) = leaves
        .iter()
        .map(|leaf| leaf.head)
        .partition(|id| tree.is_invalid(*id));
    if heads.is_empty() {
        let valid = tree.nearest(|id| !tree.is_invalid(id));
        heads.extend(invalid.iter().filter_map(|id| valid[id.index()]));
        heads.dedup();
    }
    heads
}

/// `None` if `head` has no justified ancestor, or no heights left above it.
pub(crate) fn attempt(
    findings: &Findings,
    graph: &Graph,
    book: &StakeBook,
    head: CheckpointId,
) -> Option<Result<Attempt>> {
    let (tree, ledger) = (&graph.tree, &findings.ledger);
    let justified = tree.nearest(|id| graph.justification.holds(id))[head.index()]?;
    let (floor, start) = (tree.height(justified), tree.height(head));
    let reach = Height(start.0.checked_add(limits::PLACEHOLDERS)?);
    reach.0.checked_add(limits::RECOVERY_WAIT + 2)?;
    // A height whose votes could not be decoded has votes all the same.
    let targets = ledger.heights.keys().copied();
    let top = targets.rev().find(|target| *target < reach);
    let earliest = floor.max(top.unwrap_or_default()).plus(1).above(start) as usize;

    let locks = match locks(ledger, floor, reach) {
        Ok(locks) => locks,
        Err(error) => return Some(Err(error)),
    };
    let lock = |validator, holding: Holding| match locks.get(validator) {
        _ if holding.slashed => Some(Lock::Slashed),
        _ if findings.slashable.contains(validator) => Some(Lock::Slashable),
        by_vote => by_vote,
    };
    let patience = last_scheduled(book).above(start.plus(earliest as u64));
    let (grown, path) = grow(
        tree,
        head,
        earliest as u64 + patience.min(limits::RECOVERY_WAIT) + 1,
    );
    let stakes = Stakes::new(book, &grown);
    let (mut cursor, mut free) = (stakes.cursor(), Stake::ZERO);
    let mut suffices = path[earliest..].iter().map(|id| {
        cursor.seek_with(*id, |validator, before, after| {
            let usable = |holding| lock(validator, holding).map_or(holding.stake, |_| 0);
            free = free + usable(after).into() - usable(before).into();
        });
        free.is_supermajority_of(cursor.total())
    });
    let mut previous = suffices.next()?;
    let wait = suffices.position(|now| std::mem::replace(&mut previous, now) && now);
    let a = earliest + wait.unwrap_or(0);

    let mut everyone = HashMap::default();
    let steps = [(justified, path[a]), (path[a], path[a + 1])].map(|(source, target)| {
        let mut step = Step {
            source: grown.checkpoint(source).clone(),
            target: grown.checkpoint(target).clone(),
            voters: Vec::new(),
            free_stake: Stake::ZERO,
            total_stake: Stake::ZERO,
        };
        for (validator, holding) in members(&stakes, target) {
            let (stake, lock) = (holding.stake.into(), lock(validator, holding));
            everyone.entry(validator).or_insert(Member {
                validator,
                stake,
                lock,
            });
            step.total_stake += stake;
            if lock.is_none() {
                step.voters.push(validator);
                step.free_stake += stake;
            }
        }
        step
    });
    let name = |id: &CheckpointId| grown.checkpoint(*id).clone();
    let known_from = tree.height(tree.floor(head));
    let conflicts = |id: &CheckpointId| {
        graph.is_finalized(*id)
            && !tree.is_at_or_before(*id, head)
            && tree.height(*id) >= known_from
    };
    Some(Ok(Attempt {
        head: name(&head),
        steps,
        placeholders: path[1..=a + 1].iter().map(name).collect(),
        wait: (a - earliest) as u64,
        members: everyone.into_values().collect(),
        conflict: tree.ids().filter(conflicts).map(|id| name(&id)).max(),
    }))
}

/// The height from which stakes no longer change on a new branch.
fn last_scheduled(book: &StakeBook) -> Height {
    let dated = match &book.dating {
        Dating::Heights { dated, .. } => dated.last().map(|(height, _)| *height),
        Dating::States(_) => None,
    };
    book.registry.last_turnover().max(dated.unwrap_or_default())
}

/// For each validator, the latest of its votes with the highest source above `floor`, or else one
/// with a target from `reach` on.
fn locks(ledger: &Ledger, floor: Height, reach: Height) -> Result<Paged<Option<Lock>>> {
    let mut locking = Vec::new();
    for (&height, closed) in &ledger.heights {
        for (position, link) in closed.links.iter().enumerate() {
            let at = LinkAt { height, position };
            if link.source.height > floor {
                locking.push((link, Lock::HigherSource(at)));
            } else if height >= reach {
                locking.push((link, Lock::FarTarget(at)));
            }
        }
    }
    locking.sort_by_key(|(link, _)| link.source.height);
    let (mut locks, mut taken) = (Paged::default(), Paged::default());
    for (link, lock) in locking.into_iter().rev() {
        link.voters
            .get()?
            .take_new(&mut taken, |validator| *locks.entry(validator) = Some(lock));
    }
    Ok(locks)
}

/// `tree` with a chain of placeholders on `head`, and the path from `head` along it.
fn grow(tree: &Tree, head: CheckpointId, length: u64) -> (Tree, Vec<CheckpointId>) {
    let (mut grown, mut path) = (tree.clone(), vec![head]);
    for height in (1..=length).map(|steps| tree.height(head).plus(steps)) {
        // The dump may hold an earlier plan's placeholders, on another branch.
        let named = |name: &str| Checkpoint::at(Root::Name(name.into()), height);
        let mut name = format!("placeholder-{height}");
        while tree.find(&named(&name)).is_some() {
            name.push('b');
        }
        let id = grown.insert(named(&name), true);
        grown.attach(path[path.len() - 1], id);
        path.push(id);
    }
    grown.renumber();
    (grown, path)
}
