//! A fork's explanation: the two quorums and their overlap, and the culprits beside the bound.

use super::spans::Spans;
use crate::base::words::{count, percent};
use crate::model::Stake;
use crate::render::fit::{Percent, name};
use crate::report::audit::{Fork, Link, Report};

pub(super) struct Card<'a> {
    pub fork: &'a Fork,
    pub story: Vec<String>,
    /// None if no two links explain the fork.
    pub picture: Option<Picture>,
}

pub(super) struct Picture {
    pub spans: Spans,
    pub quorums: [Band; 2],
    pub overlap: Band,
    /// The culprits' stake, the bound and one third.
    pub measures: Vec<Band>,
    pub third: Percent,
    /// How the stakes moved on the way to each link's target, if they did.
    pub churn: Vec<String>,
}

/// A stretch of a bar that stands for all stake.
pub(super) struct Band {
    pub class: &'static str,
    pub name: String,
    pub value: String,
    pub x: Percent,
    pub width: Percent,
}

impl<'a> Card<'a> {
    pub(super) fn of(report: &Report, fork: &'a Fork) -> Self {
        Self {
            fork,
            story: report.tell_fork(fork),
            picture: picture(report, fork),
        }
    }
}

fn picture(report: &Report, fork: &Fork) -> Option<Picture> {
    let ([left, right], Some(bound)) = (&fork.links[..], &fork.bound) else {
        return None;
    };
    let total = report.whole_of(fork);
    // One order for both drawings, so that a link keeps its colour.
    let mut links = [left, right];
    links.sort_by_key(|link| link.source.height);
    let [upper, lower] = links;
    let overlap_at = upper.stake - fork.culprit_stake;
    // After churn, the two quorums together can hold more than either branch's total.
    let scale = total.max(overlap_at + lower.stake);
    let weight =
        |stake: Stake, of: Stake| format!("{} ({})", report.amount(stake), percent(stake.0, of.0));
    let quorum = |class, link: &Link, start: Stake| Band {
        class,
        name: name(link.arrow()),
        value: format!(
            "{}, {}",
            count(link.voters, "voter"),
            weight(link.stake, link.total_stake)
        ),
        x: Percent::of(start.0, scale.0),
        width: Percent::of(link.stake.0, scale.0),
    };
    let measure = |class, name: &str, stake: Stake| Band {
        class,
        name: name.into(),
        value: weight(stake, total),
        x: Percent(0.0),
        width: Percent::of(stake.0, total.0),
    };
    let churn = ([left, right].into_iter())
        .zip(bound.activated.into_iter().zip(bound.exited))
        .filter(|(_, (rise, fall))| *rise + *fall > Stake::ZERO)
        .map(|(link, (rise, fall))| {
            format!(
                "From {} to {}, stakes rose by {} and fell by {}, to a total of {}.",
                bound.reference.short(),
                link.target.short(),
                report.amount(rise),
                report.amount(fall),
                report.amount(link.total_stake)
            )
        });
    Some(Picture {
        spans: Spans::of(links.map(|link| [&link.source, &link.target])),
        quorums: [
            quorum("first", upper, Stake::ZERO),
            quorum("second", lower, overlap_at),
        ],
        overlap: Band {
            x: Percent::of(overlap_at.0, scale.0),
            width: Percent::of(fork.culprit_stake.0, scale.0),
            ..measure("guilty", "Voted for both", fork.culprit_stake)
        },
        measures: vec![
            measure("guilty", "Culprits’ stake", fork.culprit_stake),
            measure("neutral", "Slashable bound", bound.stake),
            Band {
                value: report.amount(total.third()),
                width: Percent::of(1, 3),
                ..measure("faint", "One third", total.third())
            },
        ],
        third: Percent::of(1, 3),
        churn: churn.collect(),
    })
}
