//! The kind of label that best separates failed stake from sound.

use std::sync::Arc;

use super::classes::{Class, Turnout};
use crate::model::{Grouping, ValidatorId};

/// A longer run of failed neighbours is never taken for chance.
const LONGEST_CHANCE_RUN: f64 = 32.0;
/// What a kind's score loses each time that it has twice the labels: of two that explain alike,
/// the coarser is the better story.
const COST_OF_DETAIL: f64 = 0.004;

/// A validator with stake at one height.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Member {
    pub validator: ValidatorId,
    pub stake: u64,
    pub slashed: bool,
    pub class: Class,
}

impl Member {
    pub(crate) fn failed(&self) -> bool {
        self.class != Class::OnTarget
    }
}

pub(crate) fn turnouts(grouping: &Grouping, members: &[Member]) -> Vec<Turnout> {
    let mut turnouts = vec![Turnout::default(); grouping.groups()];
    for member in members {
        turnouts[grouping.number(member.validator)].add(member.class, member.stake.into());
    }
    turnouts
}

/// Labels `A..B` for neighbouring indices that all failed, where chance would hardly put so many in a
/// row. `members` ascend.
pub(crate) fn index_runs(members: &[Member]) -> Grouping {
    let indexed =
        &members[..members.partition_point(|member| member.validator.0 < ValidatorId::FIRST_NAMED)];
    let (all, failed) = (
        indexed.len() as f64,
        indexed.iter().filter(|member| member.failed()).count() as f64,
    );
    let shortest = (all.ln() / (all / failed).ln())
        .clamp(2.0, LONGEST_CHANCE_RUN)
        .min(failed.max(2.0));
    let mut grouping = Grouping::default();
    for run in indexed.chunk_by(|a, b| (a.class, b.failed()) == (b.class, true)) {
        if run[0].failed() && run.len() as f64 >= shortest {
            let (first, last) = (run[0].validator.0, run[run.len() - 1].validator.0);
            let name = Arc::from(format!("{first}..{}", last + 1));
            grouping.set(name, run.iter().map(|member| member.validator));
        }
    }
    grouping
}

/// The share of the variance of failure, by stake, that the labels explain. It is adjusted for their
/// number, or a label for each validator would explain everything. It only chooses what to show.
pub(crate) fn separation(grouping: &Grouping, members: &[Member]) -> f64 {
    let spread = |turnout: &Turnout| {
        turnout.off_target().0 as f64 * turnout.of(Class::OnTarget).0 as f64
            / turnout.total().0 as f64
    };
    let groups = turnouts(grouping, members);
    let mut spreads = Vec::from_iter(
        groups
            .iter()
            .filter(|group| group.total().0 > 0)
            .map(spread),
    );
    // Labels are numbered in the order of the files, which must not round the sum.
    spreads.sort_by(f64::total_cmp);
    let (size, labels) = (members.len() as f64, spreads.len() as f64);
    let whole = spread(&turnouts(&Grouping::default(), members)[0]);
    let unexplained = spreads.iter().sum::<f64>() / whole * (size - 1.0) / (size - labels);
    // `min` also takes the place of what is no number: no one failed, or no two share a label.
    1.0 - unexplained.min(1.0) - COST_OF_DETAIL * labels.max(2.0).log2()
}
