//! What each validator did at each height of one branch.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::analysis::graph::Graph;
use crate::base::error::Result;
use crate::model::{
    Checkpoint, CheckpointId, Cursor, Height, Ledger, LinkVotes, Root, Stake, Stakes, ValidatorId,
    VoterSet, Voters,
};

/// A validator is in the first that fits.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, schemars::JsonSchema)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Class {
    /// It voted for the heaviest link into the branch's checkpoint.
    OnTarget,
    WrongSource,
    OtherTarget,
    Absent,
}

impl Class {
    pub(crate) const ALL: [Self; 4] = [
        Self::OnTarget,
        Self::WrongSource,
        Self::OtherTarget,
        Self::Absent,
    ];

    pub(crate) fn name(self) -> &'static str {
        ["on_target", "wrong_source", "other_target", "absent"][self as usize]
    }
}

/// The stake in each class.
#[derive(Clone, Copy, Debug, Default, Serialize, schemars::JsonSchema)]
#[serde(into = "NamedTurnout")]
pub(crate) struct Turnout(pub [Stake; 4]);

impl Turnout {
    pub(crate) fn of(&self, class: Class) -> Stake {
        self.0[class as usize]
    }

    pub(crate) fn total(&self) -> Stake {
        self.0.into_iter().sum()
    }

    pub(crate) fn off_target(&self) -> Stake {
        self.total() - self.of(Class::OnTarget)
    }

    pub(crate) fn short_by(&self) -> Stake {
        Stake((2 * self.total().0).div_ceil(3)) - self.of(Class::OnTarget)
    }

    /// The largest class that is off target; of equals, the first.
    pub(crate) fn failure(&self) -> Class {
        let failures = Class::ALL[1..].iter().rev().copied();
        failures
            .max_by_key(|class| self.of(*class))
            .unwrap_or(Class::Absent)
    }

    pub(crate) fn add(&mut self, class: Class, stake: Stake) {
        self.0[class as usize] += stake;
    }

    fn take(&mut self, class: Class, stake: Stake) {
        self.0[class as usize] = self.of(class) - stake;
    }
}

#[derive(Serialize, schemars::JsonSchema)]
struct NamedTurnout {
    total_stake: Stake,
    on_target: Stake,
    wrong_source: Stake,
    other_target: Stake,
    absent: Stake,
}

impl From<Turnout> for NamedTurnout {
    fn from(turnout: Turnout) -> Self {
        let [on_target, wrong_source, other_target, absent] = turnout.0;
        Self {
            total_stake: turnout.total(),
            on_target,
            wrong_source,
            other_target,
            absent,
        }
    }
}

/// A height that has votes, on one branch.
pub(crate) struct Round<'a> {
    pub checkpoint: Checkpoint,
    /// In the tree. After epochs without a block that no one voted for, the last one before them.
    pub at: CheckpointId,
    pub votes: &'a [LinkVotes],
}

/// Those who voted, by their class. Everyone else is absent.
#[derive(Default)]
pub(crate) struct Classes(pub [VoterSet; 3]);

impl Classes {
    #[inline]
    pub(crate) fn of(&self, validator: ValidatorId) -> Class {
        let found = self.0.iter().position(|set| set.contains(validator));
        Class::ALL[found.unwrap_or(3)]
    }
}

/// Ascending, on the way to `head`, as far back as its ancestry is known.
pub(crate) fn rounds<'a>(graph: &Graph, ledger: &'a Ledger, head: CheckpointId) -> Vec<Round<'a>> {
    let tree = &graph.tree;
    // Nothing is known of the heights between an attached anchor and its child.
    let (mut at, mut is_bridged, mut rounds) = (head, false, Vec::new());
    for (height, closed) in ledger.heights.range(..=tree.height(head)).rev() {
        while tree.height(at) > *height
            && let Some(parent) = tree.parent(at)
        {
            (is_bridged, at) = (tree.floor(at) == at, parent);
        }
        let is_known = tree.height(at) == *height || (tree.height(at) < *height && !is_bridged);
        if is_known && !closed.links.is_empty() {
            let checkpoint = Checkpoint::at(tree.checkpoint(at).root.clone(), *height);
            let votes = &closed.links;
            rounds.push(Round {
                checkpoint,
                at,
                votes,
            });
        }
    }
    rounds.reverse();
    rounds
}

impl Round<'_> {
    pub(crate) fn height(&self) -> Height {
        self.checkpoint.height
    }

    pub(crate) fn classes(&self, graph: &Graph) -> Result<Classes> {
        let tree = &graph.tree;
        let links = graph.links_to(self.at).iter();
        let heaviest = (links.filter(|_| tree.height(self.at) == self.height()))
            .max_by_key(|link| (link.tally.weight.stake, tree.height(link.source)));
        let on_target = Voters::union(heaviest.map(|link| &link.tally.voters))?;
        let ours =
            (self.votes.iter()).filter(|votes| tree.resolve(&votes.target) == self.checkpoint);
        let ours = Voters::union(ours.map(|votes| &votes.voters))?;
        let all = Voters::union(self.votes.iter().map(|votes| &votes.voters))?;
        let (wrong_source, other_target) = (ours.without(&on_target), all.without(&ours));
        Ok(Classes([on_target, wrong_source, other_target]))
    }

    /// For each other root, those of `other_target` who voted for it.
    pub(crate) fn targets(
        &self,
        graph: &Graph,
        classes: &Classes,
    ) -> Result<Vec<(Root, VoterSet)>> {
        let mut by_root: BTreeMap<Root, Vec<&Voters>> = BTreeMap::new();
        for votes in self.votes {
            let root = graph.tree.resolve(&votes.target).root;
            by_root.entry(root).or_default().push(&votes.voters);
        }
        by_root.remove(&self.checkpoint.root);
        let elsewhere = &classes.0[Class::OtherTarget as usize];
        let voters =
            |(root, sets): (_, Vec<_>)| Ok((root, Voters::union(sets)?.intersection(elsewhere)));
        by_root.into_iter().map(voters).collect()
    }
}

/// Calls `each` with every round's turnout by group. Only those whose class or stake changed since
/// the round before are looked at, so that a steady stall costs as little as a healthy chain.
pub(crate) fn tally(
    graph: &Graph,
    stakes: &Stakes,
    rounds: &[Round],
    (groups, group_of): (usize, impl Fn(ValidatorId) -> usize),
    mut each: impl FnMut(&Round, &[Turnout], &Classes, &Cursor) -> Result<()>,
) -> Result<()> {
    let (mut cursor, mut before) = (stakes.cursor(), Classes::default());
    let mut turnouts = vec![Turnout::default(); groups];
    for round in rounds {
        cursor.seek_with(round.at, |validator, was, is| {
            let (turnout, class) = (&mut turnouts[group_of(validator)], before.of(validator));
            turnout.add(class, is.stake.into());
            turnout.take(class, was.stake.into());
        });
        let classes = round.classes(graph)?;
        let mut shift = |these: &VoterSet, but: &VoterSet, from, to| {
            these.without(but).iter().for_each(|validator| {
                let (turnout, stake) = (
                    &mut turnouts[group_of(validator)],
                    cursor.holding(validator).stake,
                );
                turnout.take(from, stake.into());
                turnout.add(to, stake.into());
            });
        };
        let pairs = || before.0.iter().zip(&classes.0).zip(Class::ALL);
        pairs().for_each(|((was, is), class)| shift(was, is, class, Class::Absent));
        pairs().for_each(|((was, is), class)| shift(is, was, Class::Absent, class));
        each(round, &turnouts, &classes, &cursor)?;
        before = classes;
    }
    Ok(())
}
