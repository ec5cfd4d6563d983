//! Each checkpoint's stakes: one registry and sparse changes, applied and undone by a cursor.

use std::sync::OnceLock;

use fixedbitset::Block;
use foldhash::HashMap;

use super::voter_set::{WORD, ids_in};
use super::{
    Checkpoint, CheckpointId, Height, Paged, Registry, Revision, Spans, Stake, Tree, ValidatorId,
    VoterSet,
};

/// Which revision of the registry holds where.
#[derive(Clone, Debug)]
pub(crate) enum Dating {
    /// From tables and lists, the same on every branch.
    Heights {
        /// What holds below the first dated revision.
        undated: Revision,
        /// A table says so, where a node's list only happens to be at hand.
        undated_is_stated: bool,
        /// Ascending. Each holds from its height on.
        dated: Vec<(Height, Revision)>,
        /// For dated lists from a node or Xatu: the only heights that they really describe.
        listed: Option<Spans>,
    },
    /// From states, each tied to its checkpoint. Ascending, and not empty.
    States(Vec<(Checkpoint, Revision)>),
}

/// A stake that holds at a checkpoint and its descendants.
#[derive(Clone, Debug)]
pub(crate) struct Change {
    pub checkpoint: Checkpoint,
    pub validator: ValidatorId,
    pub stake: u64,
}

/// All that the input says of stakes, before it is laid over a tree.
#[derive(Clone, Debug)]
pub(crate) struct StakeBook {
    pub registry: Registry,
    pub dating: Dating,
    pub changes: Vec<Change>,
}

impl StakeBook {
    /// For each checkpoint, whether it is weighed with another epoch's stakes.
    pub(crate) fn assumed(&self, tree: &Tree) -> Vec<bool> {
        Vec::from_iter(self.dating.basis(tree).iter().map(|basis| basis.assumed))
    }

    /// Those that a change or a state is tied to.
    pub(crate) fn checkpoints(&self) -> impl Iterator<Item = &Checkpoint> {
        let states = if let Dating::States(states) = &self.dating {
            &states[..]
        } else {
            &[]
        };
        self.changes
            .iter()
            .map(|change| &change.checkpoint)
            .chain(states.iter().map(|(checkpoint, _)| checkpoint))
    }
}

#[derive(Clone, Copy, Debug)]
struct Basis {
    revision: Revision,
    /// The revision is another epoch's.
    assumed: bool,
}

/// A stake book laid over a tree.
pub(crate) struct Stakes<'a> {
    tree: &'a Tree,
    registry: &'a Registry,
    basis: Vec<Basis>,
    changes: HashMap<CheckpointId, Vec<(ValidatorId, u64)>>,
    /// For each checkpoint, the nearest one at or before it that has changes.
    last_changed: Vec<Option<CheckpointId>>,
    /// Found when a cursor first moves from one height to another.
    turnover: OnceLock<Vec<(Height, ValidatorId)>>,
    usual_balance: u64,
}

impl<'a> Stakes<'a> {
    /// Changes at checkpoints that the tree lacks are left out.
    pub(crate) fn new(book: &'a StakeBook, tree: &'a Tree) -> Self {
        let mut changes: HashMap<_, Vec<_>> = HashMap::default();
        for change in &book.changes {
            if let Some(id) = tree.find(&change.checkpoint) {
                changes
                    .entry(id)
                    .or_default()
                    .push((change.validator, change.stake));
            }
        }
        let registry = &book.registry;
        Self {
            tree,
            registry,
            basis: book.dating.basis(tree),
            last_changed: tree.nearest(|id| changes.contains_key(&id)),
            changes,
            turnover: OnceLock::new(),
            usual_balance: registry.usual_balance(),
        }
    }

    /// Whether the checkpoint is weighed with another epoch's stakes.
    pub(crate) fn are_assumed(&self, id: CheckpointId) -> bool {
        self.basis[id.index()].assumed
    }

    /// Visiting checkpoints in this order spares a cursor nearly all undoing.
    pub(crate) fn visiting_order(&self, id: CheckpointId) -> impl Ord + use<> {
        let changed =
            self.last_changed[id.index()].map(|changed| self.tree.preorder_number(changed));
        (
            changed,
            self.basis[id.index()].revision,
            self.tree.height(id),
            id,
        )
    }

    /// One stake without a cursor, unless changes apply at the checkpoint.
    pub(crate) fn unchanged(&self, validator: ValidatorId, id: CheckpointId) -> Option<u64> {
        self.last_changed[id.index()].is_none().then(|| {
            let record = self
                .registry
                .record(validator, self.basis[id.index()].revision);
            record.stake(self.tree.height(id))
        })
    }

    /// A cursor at which no one holds anything yet.
    pub(crate) fn cursor(&self) -> Cursor<'_> {
        Cursor {
            stakes: self,
            revision: Revision::default(),
            height: Height(0),
            rows: Paged::default(),
            overrides: Paged::default(),
            path: Vec::new(),
            held: Paged::default(),
            masks: Paged::default(),
            total: Stake::ZERO,
        }
    }
}

impl Dating {
    fn basis(&self, tree: &Tree) -> Vec<Basis> {
        match self {
            Self::States(states) => nearest_states(states, tree),
            Self::Heights {
                undated,
                undated_is_stated,
                dated,
                listed,
            } => {
                let at = |height| match dated[..dated.partition_point(|(from, _)| *from <= height)]
                {
                    [.., (_, revision)] => Basis {
                        revision,
                        assumed: listed.as_ref().is_some_and(|l| !l.contains(height)),
                    },
                    [] => Basis {
                        revision: *undated,
                        assumed: !undated_is_stated,
                    },
                };
                tree.ids().map(|id| at(tree.height(id))).collect()
            }
        }
    }
}

/// A checkpoint's own state, else the nearest along the tree, else the nearest by height.
fn nearest_states(states: &[(Checkpoint, Revision)], tree: &Tree) -> Vec<Basis> {
    let mut nearest: Vec<Option<(u64, Revision)>> = vec![None; tree.len()];
    for (checkpoint, revision) in states {
        if let Some(id) = tree.find(checkpoint) {
            nearest[id.index()] = Some((0, *revision));
        }
    }
    let mut offer = |from: CheckpointId, to: CheckpointId| {
        let steps = tree.height(from).0.abs_diff(tree.height(to).0);
        if let Some((distance, revision)) = nearest[from.index()] {
            let offered = (distance.saturating_add(steps), revision);
            let best = &mut nearest[to.index()];
            *best = Some(best.map_or(offered, |best| best.min(offered)));
        }
    };
    let edges = || {
        tree.preorder()
            .filter_map(|id| Some((tree.parent(id)?, id)))
    };
    edges()
        .rev()
        .for_each(|(parent, child)| offer(child, parent));
    edges().for_each(|(parent, child)| offer(parent, child));
    let by_height = |id| {
        let next = states.partition_point(|(checkpoint, _)| checkpoint.height < tree.height(id));
        states[next.min(states.len() - 1)].1
    };
    let basis = |id: CheckpointId| match nearest[id.index()] {
        Some((distance, revision)) => Basis {
            revision,
            assumed: distance > 0,
        },
        None => Basis {
            revision: by_height(id),
            assumed: true,
        },
    };
    tree.ids().map(basis).collect()
}

/// One validator at one checkpoint.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Holding {
    /// 0 if it is not in the set.
    pub stake: u64,
    pub slashed: bool,
}

/// One word of each bitset that lets a whole word of voters be weighed at once.
#[derive(Clone, Copy, Default)]
struct Masks {
    member: Block,
    usual: Block,
    slashed: Block,
}

/// What a set of voters weighs at one checkpoint.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Weight {
    /// Voters in the set.
    pub members: u64,
    pub stake: Stake,
    /// The part of `stake` that is marked slashed.
    pub slashed: Stake,
}

/// The stakes at one checkpoint. Moving it costs only what differs between the two places.
pub(crate) struct Cursor<'a> {
    stakes: &'a Stakes<'a>,
    revision: Revision,
    height: Height,
    /// Each validator's registry row, counted from 1.
    rows: Paged<u32>,
    overrides: Paged<Option<u64>>,
    /// The checkpoints whose changes are applied, each with what they replaced.
    path: Vec<(CheckpointId, Vec<Option<u64>>)>,
    held: Paged<u64>,
    masks: Paged<Masks>,
    total: Stake,
}

impl Cursor<'_> {
    pub(crate) fn seek(&mut self, id: CheckpointId) {
        self.seek_with(id, |_, _, _| {});
    }

    /// Calls `changed(validator, before, after)` once for each holding that differs at `id`.
    pub(crate) fn seek_with(
        &mut self,
        id: CheckpointId,
        mut changed: impl FnMut(ValidatorId, Holding, Holding),
    ) {
        let mut touched = Vec::new();
        self.move_height(self.stakes.tree.height(id), &mut touched);
        self.move_revision(self.stakes.basis[id.index()].revision, &mut touched);
        self.move_changes(id, &mut touched);
        for validator in touched {
            let record = self.stakes.registry.row(self.rows.get(validator));
            let stake = self
                .overrides
                .get(validator)
                .unwrap_or_else(|| record.stake(self.height));
            let (before, after) = (
                self.holding(validator),
                Holding {
                    stake,
                    slashed: record.slashed,
                },
            );
            if before != after {
                self.hold(validator, before, after);
                changed(validator, before, after);
            }
        }
    }

    fn move_height(&mut self, height: Height, touched: &mut Vec<ValidatorId>) {
        let from = std::mem::replace(&mut self.height, height);
        // With no row applied yet, no one has a term that could start or end.
        if self.revision == Revision::default() {
            return;
        }
        let Stakes {
            tree,
            registry,
            turnover,
            ..
        } = self.stakes;
        let heights = || tree.ids().map(|id| tree.height(id));
        let turnover = turnover.get_or_init(|| {
            registry.turnover(
                heights().min().unwrap_or(height),
                heights().max().unwrap_or(height),
            )
        });
        let passed = |height| turnover.partition_point(|(at, _)| *at <= height);
        let between = passed(height.min(from))..passed(height.max(from));
        touched.extend(turnover[between].iter().map(|(_, validator)| *validator));
    }

    fn move_revision(&mut self, revision: Revision, touched: &mut Vec<ValidatorId>) {
        let rows = &self.stakes.registry.rows;
        touched.reserve(revision.0.abs_diff(self.revision.0));
        for (index, row) in rows
            .iter()
            .enumerate()
            .take(revision.0)
            .skip(self.revision.0)
        {
            *self.rows.entry(row.validator) = index as u32 + 1;
            touched.push(row.validator);
        }
        for row in rows[revision.0.min(self.revision.0)..self.revision.0]
            .iter()
            .rev()
        {
            *self.rows.entry(row.validator) = row.replaces;
            touched.push(row.validator);
        }
        self.revision = revision;
    }

    fn move_changes(&mut self, id: CheckpointId, touched: &mut Vec<ValidatorId>) {
        let Stakes {
            tree,
            changes,
            last_changed,
            ..
        } = self.stakes;
        while let Some((left, replaced)) = self
            .path
            .pop_if(|(applied, _)| !tree.is_at_or_before(*applied, id))
        {
            for ((validator, _), before) in changes[&left].iter().zip(replaced).rev() {
                *self.overrides.entry(*validator) = before;
                touched.push(*validator);
            }
        }
        let applied = self.path.last().map(|(applied, _)| *applied);
        let earlier = |id: &CheckpointId| last_changed[tree.parent(*id)?.index()];
        let missing: Vec<_> = std::iter::successors(last_changed[id.index()], earlier)
            .take_while(|changed| Some(*changed) != applied)
            .collect();
        for entered in missing.into_iter().rev() {
            let apply = |(validator, stake): &(ValidatorId, u64)| {
                touched.push(*validator);
                self.overrides.entry(*validator).replace(*stake)
            };
            let replaced = changes[&entered].iter().map(apply).collect();
            self.path.push((entered, replaced));
        }
    }

    #[inline]
    fn hold(&mut self, validator: ValidatorId, before: Holding, after: Holding) {
        self.total = self.total - before.stake.into() + after.stake.into();
        *self.held.entry(validator) = after.stake;
        let (masks, bit) = (
            self.masks.entry(usize::from(validator) / WORD),
            usize::from(validator) % WORD,
        );
        let put =
            |word: &mut Block, set: bool| *word = *word & !(1 << bit) | Block::from(set) << bit;
        put(&mut masks.member, after.stake > 0);
        put(&mut masks.usual, after.stake == self.stakes.usual_balance);
        put(&mut masks.slashed, after.slashed);
    }

    #[inline]
    pub(crate) fn holding(&self, validator: ValidatorId) -> Holding {
        let position = usize::from(validator);
        let slashed = self.masks.get(position / WORD).slashed >> (position % WORD) & 1 == 1;
        Holding {
            stake: self.held.get(validator),
            slashed,
        }
    }

    pub(crate) fn total(&self) -> Stake {
        self.total
    }

    pub(crate) fn weigh(&self, voters: &VoterSet) -> Weight {
        let (mut weight, mut usual) = (Weight::default(), 0);
        let sum = |index, word| {
            ids_in(index, word)
                .map(|id| Stake::from(self.held.get(id)))
                .sum()
        };
        voters.words().for_each(|(index, word)| {
            let masks = self.masks.get(index);
            let (members, others) = (word & masks.member, word & masks.member & !masks.usual);
            weight.members += u64::from(members.count_ones());
            usual += u128::from((members ^ others).count_ones());
            weight.stake += sum(index, others);
            weight.slashed += sum(index, members & masks.slashed);
        });
        weight.stake += Stake(usual * u128::from(self.stakes.usual_balance));
        weight
    }
}
