//! The definitions, word for word and with all pairs. It shares no code with the engine.

use std::collections::{BTreeMap, BTreeSet};

/// A checkpoint's position in `World::parents`. Positions past its end are unknown checkpoints.
pub type Node = usize;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Vote {
    pub validator: usize,
    pub source: Node,
    pub target: Node,
    pub slot: Option<u64>,
    pub head: Option<u64>,
}

#[derive(Clone, Debug, Default)]
pub struct World {
    /// Node 0 is genesis.
    pub parents: Vec<Option<Node>>,
    /// Of known and unknown checkpoints.
    pub heights: Vec<u64>,
    /// Stake, activation and exit.
    pub validators: Vec<(u64, u64, u64)>,
    pub changes: BTreeMap<(Node, usize), u64>,
    pub votes: BTreeSet<Vote>,
}

impl World {
    pub fn known(&self) -> std::ops::Range<Node> {
        0..self.parents.len()
    }

    /// From `node` down to genesis.
    pub fn chain(&self, node: Node) -> Vec<Node> {
        std::iter::successors(Some(node), |node| *self.parents.get(*node)?).collect()
    }

    pub fn is_ancestor(&self, ancestor: Node, node: Node) -> bool {
        self.chain(node)[1..].contains(&ancestor)
    }

    pub fn conflict(&self, a: Node, b: Node) -> bool {
        a != b && !self.is_ancestor(a, b) && !self.is_ancestor(b, a)
    }

    pub fn stake(&self, validator: usize, node: Node) -> u128 {
        let changed = self
            .chain(node)
            .into_iter()
            .find_map(|at| self.changes.get(&(at, validator)).copied());
        let listed = self
            .validators
            .get(validator)
            .filter(|(_, from, to)| (*from..*to).contains(&self.heights[node]));
        changed.or(listed.map(|row| row.0)).unwrap_or(0).into()
    }

    pub fn weigh(&self, validators: impl IntoIterator<Item = usize>, node: Node) -> u128 {
        validators
            .into_iter()
            .map(|validator| self.stake(validator, node))
            .sum()
    }

    pub fn total(&self, node: Node) -> u128 {
        self.weigh(0..self.validators.len(), node)
    }

    pub fn voters(&self, source: Node, target: Node) -> BTreeSet<usize> {
        let votes = self
            .votes
            .iter()
            .filter(|vote| (vote.source, vote.target) == (source, target));
        votes.map(|vote| vote.validator).collect()
    }

    pub fn is_link(&self, source: Node, target: Node) -> bool {
        self.is_ancestor(source, target) && {
            let weight = self.weigh(self.voters(source, target), target);
            weight > 0 && 3 * weight >= 2 * self.total(target)
        }
    }

    pub fn justified(&self) -> BTreeSet<Node> {
        // Parents come before their children.
        let mut justified = BTreeSet::from([0]);
        for target in self.known() {
            if justified.iter().any(|source| self.is_link(*source, target)) {
                justified.insert(target);
            }
        }
        justified
    }

    /// Each with its smallest k.
    pub fn finalized(&self) -> BTreeMap<Node, u64> {
        let justified = self.justified();
        let k = |source: Node| {
            let on_the_way = |target| {
                self.chain(target)
                    .into_iter()
                    .filter(move |node| self.heights[*node] >= self.heights[source])
            };
            let ends = self.known().filter(|target| {
                self.is_link(source, *target)
                    && on_the_way(*target).all(|node| justified.contains(&node))
            });
            ends.map(|target| self.heights[target] - self.heights[source])
                .min()
        };
        self.known()
            .filter_map(|source| Some((source, k(source)?)))
            .collect()
    }

    pub fn is_double(&self, a: &Vote, b: &Vote, any_difference: bool) -> bool {
        let differs = |a: Option<u64>, b: Option<u64>| a.is_some() && b.is_some() && a != b;
        let otherwise = a.source != b.source || differs(a.slot, b.slot) || differs(a.head, b.head);
        self.heights[a.target] == self.heights[b.target]
            && (a.target != b.target || (any_difference && otherwise))
    }

    pub fn surrounds(&self, outer: &Vote, inner: &Vote) -> bool {
        self.heights[outer.source] < self.heights[inner.source]
            && self.heights[inner.target] < self.heights[outer.target]
    }

    pub fn guilty(&self, rule: impl Fn(&Vote, &Vote) -> bool) -> BTreeSet<usize> {
        let pairs = self
            .votes
            .iter()
            .flat_map(|a| self.votes.iter().map(move |b| (a, b)));
        pairs
            .filter(|(a, b)| a.validator == b.validator && rule(a, b))
            .map(|(a, _)| a.validator)
            .collect()
    }

    pub fn slashable(&self, any_difference: bool) -> BTreeSet<usize> {
        self.guilty(|a, b| self.is_double(a, b, any_difference) || self.surrounds(a, b))
    }

    /// The nearest proper ancestor in `among`.
    fn nearest<T>(&self, node: Node, among: &BTreeMap<Node, T>) -> Option<Node> {
        self.chain(node)[1..]
            .iter()
            .copied()
            .find(|node| among.contains_key(node))
    }

    pub fn forks(&self) -> BTreeSet<BTreeSet<Node>> {
        let finalized = self.finalized();
        let pairs = finalized
            .keys()
            .flat_map(|a| finalized.keys().map(move |b| (*a, *b)));
        let forks = pairs.filter(|(a, b)| {
            self.conflict(*a, *b) && self.nearest(*a, &finalized) == self.nearest(*b, &finalized)
        });
        forks.map(|(a, b)| [a, b].into()).collect()
    }

    /// The reference and the bound, for two links' targets.
    pub fn bound(&self, left: Node, right: Node) -> (Node, u128) {
        let reference = self
            .chain(left)
            .into_iter()
            .find(|node| self.chain(right).contains(node))
            .unwrap();
        (reference, self.bound_from(reference, left, right))
    }

    pub fn tightest_bound(&self, left: Node, right: Node) -> u128 {
        let floor = self.heights[self.bound(left, right).0];
        let references = self.chain(left).into_iter().chain(self.chain(right));
        let references = references.filter(|node| self.heights[*node] >= floor);
        references
            .map(|reference| self.bound_from(reference, left, right))
            .max()
            .unwrap()
    }

    fn bound_from(&self, reference: Node, left: Node, right: Node) -> u128 {
        let rise = |from, to| {
            (0..self.validators.len())
                .map(|v| self.stake(v, to).saturating_sub(self.stake(v, from)) as i128)
                .sum::<i128>()
        };
        let total = |node| self.total(node) as i128;
        let shared = |one, other| total(one) - rise(reference, one) - rise(other, reference);
        (shared(left, right).max(shared(right, left)) - total(left) / 3 - total(right) / 3).max(0)
            as u128
    }

    pub fn leaves(&self) -> Vec<Node> {
        self.known()
            .filter(|node| !self.parents.contains(&Some(*node)))
            .collect()
    }

    /// From, to and ongoing.
    pub fn stalls(&self) -> BTreeSet<(Node, Node, bool)> {
        let (finalized, leaves) = (self.finalized(), self.leaves());
        let ends = self
            .known()
            .filter(|node| finalized.contains_key(node) || leaves.contains(node));
        let waits = ends.map(|to| {
            (
                self.nearest(to, &finalized).unwrap_or(0),
                to,
                !finalized.contains_key(&to),
            )
        });
        waits
            .filter(|(from, to, _)| self.heights[*to] - self.heights[*from] > 4)
            .collect()
    }

    /// The leaf's highest justified ancestor, and the validators that are free under it.
    pub fn free(&self, leaf: Node, any_difference: bool) -> (Node, BTreeSet<usize>) {
        let (justified, slashable) = (self.justified(), self.slashable(any_difference));
        let highest = self
            .chain(leaf)
            .into_iter()
            .find(|node| justified.contains(node))
            .unwrap();
        let locked = |validator| {
            self.votes.iter().any(|vote| {
                vote.validator == validator && self.heights[vote.source] > self.heights[highest]
            })
        };
        (
            highest,
            (0..self.validators.len())
                .filter(|v| !slashable.contains(v) && !locked(*v))
                .collect(),
        )
    }
}
