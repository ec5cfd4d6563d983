//! The last run of short heights, the labels behind it, and whose return would end it.

use std::cmp::Reverse;
use std::sync::Arc;

use serde::Serialize;

use super::classes::{Class, Turnout};
use crate::model::{Height, Root, Stake};

/// Sets of labels to offer.
const REMEDIES: usize = 5;

#[derive(Clone, Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct HeightTurnout {
    pub height: Height,
    pub root: Root,
    #[serde(flatten)]
    pub turnout: Turnout,
    pub short_by: Stake,
    /// Its votes may not all be in yet.
    pub partial: bool,
    /// The heaviest first.
    pub targets: Vec<Target>,
    /// The same labels in the same order at every height, with the unlabelled last.
    pub labels: Vec<LabelTurnout>,
    /// No link can lead to the first checkpoint of a tree, so it has not fallen short.
    #[serde(skip)]
    pub is_first: bool,
}

#[derive(Clone, Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Target {
    pub root: Root,
    pub stake: Stake,
}

#[derive(Clone, Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct LabelTurnout {
    pub label: Option<Arc<str>>,
    #[serde(flatten)]
    pub turnout: Turnout,
}

/// Positions among the heights.
#[derive(Clone, Copy, Debug)]
pub(crate) struct ShortRun {
    pub first: usize,
    pub last_whole: usize,
    /// No later height reaches two thirds.
    pub ongoing: bool,
}

#[derive(Clone, Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Cause {
    pub label: Option<Arc<str>>,
    /// The rise of its stake off target.
    pub stake: Stake,
    pub how: Class,
    /// Where half of that rise was first there.
    pub since: Height,
}

impl HeightTurnout {
    pub(crate) fn is_short(&self) -> bool {
        self.short_by > Stake::ZERO && !self.is_first
    }

    pub(crate) fn is_whole(&self) -> bool {
        !self.partial && !self.is_first
    }
}

/// Heights still in progress make no run of their own.
pub(crate) fn last_run(heights: &[HeightTurnout]) -> Option<ShortRun> {
    let last_whole = heights
        .iter()
        .rposition(|at| at.is_short() && at.is_whole())?;
    let before = heights[..last_whole].iter().rposition(|at| !at.is_short());
    Some(ShortRun {
        first: before.map_or(0, |before| before + 1),
        last_whole,
        ongoing: heights[last_whole..].iter().all(HeightTurnout::is_short),
    })
}

impl ShortRun {
    /// The height to compare with, if the dump has one.
    pub(crate) fn before(self, heights: &[HeightTurnout]) -> Option<usize> {
        self.first
            .checked_sub(1)
            .filter(|before| !heights[*before].is_first)
    }

    /// The largest first.
    pub(crate) fn causes(self, heights: &[HeightTurnout]) -> Vec<Cause> {
        let run = &heights[self.first..=self.last_whole];
        let cause = |(number, last): (usize, &LabelTurnout)| {
            let off_target = |at: &HeightTurnout| at.labels[number].turnout.off_target();
            let usual = self
                .before(heights)
                .map_or(Stake::ZERO, |before| off_target(&heights[before]));
            let stake =
                Some(last.turnout.off_target() - usual).filter(|rise| *rise > Stake::ZERO)?;
            let began = run
                .iter()
                .find(|at| at.is_whole() && 2 * (off_target(at) - usual).0 >= stake.0)?;
            Some(Cause {
                label: last.label.clone(),
                stake,
                how: last.turnout.failure(),
                since: began.height,
            })
        };
        let mut causes = Vec::from_iter(
            heights[self.last_whole]
                .labels
                .iter()
                .enumerate()
                .filter_map(cause),
        );
        causes.sort_by_key(|cause| {
            (
                Reverse(cause.stake),
                cause.label.is_none(),
                cause.label.clone(),
            )
        });
        causes
    }
}

/// The smallest sets of labels whose stake makes up for `short_by`, the heaviest first.
pub(crate) fn remedies(mut away: Vec<(Arc<str>, Stake)>, short_by: Stake) -> Vec<Vec<Arc<str>>> {
    away.sort_by(|a, b| (b.1, &a.0).cmp(&(a.1, &b.0)));
    let weight = |set: &[usize]| set.iter().map(|at| away[*at].1).sum::<Stake>();
    let (mut set, mut found) = (Vec::new(), Vec::new());
    while weight(&set) < short_by {
        if set.len() == away.len() {
            return found;
        }
        set.push(set.len());
    }
    while found.len() < REMEDIES {
        found.push(Vec::from_iter(set.iter().map(|at| away[*at].0.clone())));
        // The next set in order. Its tail is the heaviest that can follow, so if it fails all such do.
        let mut next = (0..set.len()).rev().map(|kept| {
            let tail = (set[kept] + 1..away.len()).take(set.len() - kept);
            Vec::from_iter(set[..kept].iter().copied().chain(tail))
        });
        match next.find(|next| next.len() == set.len() && weight(next) >= short_by) {
            Some(next) => set = next,
            None => break,
        }
    }
    found
}
