//! Each height's vote as a share of stake: a bar chart for each branch, all on one axis.

use super::branches::Branches;
use crate::base::words::count;
use crate::model::{Checkpoint, Height};
use crate::render::fit::{Percent, name};
use crate::render::{Axis, Chart, Colour, Keep, Section, Series};
use crate::report::audit::{Link, Report};

/// A checkpoint, and the heaviest link into it.
struct Point<'a> {
    height: Height,
    link: Option<&'a Link>,
    stalled: bool,
}

impl Point<'_> {
    fn share(&self) -> Percent {
        let share = |link: &Link| Percent::of(link.stake.0, link.total_stake.0);
        self.link.map_or(Percent(0.0), share)
    }

    fn is_supermajority(&self) -> bool {
        self.link.is_some_and(|link| link.supermajority)
    }
}

/// Whether each checkpoint of the tree lies within a stall.
fn stalled(report: &Report, branches: &Branches) -> Vec<bool> {
    let mut stalled = vec![false; report.tree.len()];
    for stall in &report.stalls {
        let mut next = branches.position(&stall.to);
        // Stalls that meet have one start, so no stretch is walked twice.
        while let Some(at) = next
            && !stalled[at]
            && report.tree[at].checkpoint != stall.from
        {
            stalled[at] = true;
            next = report.tree[at].parent;
        }
    }
    stalled
}

/// For each drawn branch, its checkpoints within the heights that were voted on.
fn points<'a>(report: &'a Report, branches: &Branches) -> Option<Vec<Vec<Point<'a>>>> {
    let voted = report.votes.first_height?..=report.votes.last_height?;
    let mut heaviest: Vec<Option<&Link>> = vec![None; report.tree.len()];
    for link in &report.links {
        if let Some(at) = branches.position(&link.target)
            && heaviest[at].is_none_or(|other| other.stake < link.stake)
        {
            heaviest[at] = Some(link);
        }
    }
    let stalled = stalled(report, branches);
    let point = |at: &usize| {
        let (node, link) = (&report.tree[*at], heaviest[*at]);
        let height = node.checkpoint.height;
        // No link can lead to the first checkpoint of a tree, so it has not fallen short.
        let expected = node.parent.is_some() && voted.contains(&height);
        (expected || link.is_some()).then_some(Point {
            height,
            link,
            stalled: stalled[*at] && !link.is_some_and(|link| link.supermajority),
        })
    };
    let along = |branch: &Vec<usize>| branch.iter().filter_map(point).collect();
    (!report.links.is_empty()).then(|| branches.drawn.iter().map(along).collect())
}

pub(super) fn section(report: &Report, branches: &Branches) -> Section {
    let (noun, points) = (
        report.height_noun(),
        points(report, branches).unwrap_or_default(),
    );
    let axis = Axis::of(noun, points.iter().flatten().map(|point| point.height.0));
    let charts = (branches.drawn.iter().zip(&points))
        .filter(|(_, points)| !points.is_empty())
        .filter_map(|(branch, points)| Some(chart(report, branch, points, axis.clone()?)));
    let undrawn =
        (branches.left_out > 0).then(|| "Only the branches drawn above have a chart.".into());
    let heading = format!("Each {noun}’s vote, as a share of stake");
    let section = Section::headed("shares", "Vote", heading)
        .charts(charts)
        .aside(undrawn);
    let stalls = report.worst_stalls();
    if stalls.is_empty() {
        return section;
    }
    let more = format!(
        "Left out: {}. --format json has them all.",
        count(stalls.left_out, "more stall")
    );
    (section.subheading("Stalls"))
        .list(stalls.shown.iter().map(|stall| report.tell_stall(stall)))
        .aside((stalls.left_out > 0).then_some(more))
}

fn chart(report: &Report, branch: &[usize], points: &[Point], axis: Axis) -> Chart {
    let short = |at: usize| name(report.tree[at].checkpoint.short());
    let has = |side: &Checkpoint| branch.iter().any(|at| report.tree[*at].checkpoint == *side);
    let letter = match report.lettered_fork() {
        Some(fork) if has(&fork.left) => " A,",
        Some(fork) if has(&fork.right) => " B,",
        _ => "",
    };
    let mut title = format!("Branch{letter} to {}", short(branch[branch.len() - 1]));
    if let Some(parent) = report.tree[branch[0]].parent {
        title += &format!(", which parts after {}", short(parent));
    }
    let series = |name: &str, colour, reached| Series {
        name: name.into(),
        colour,
        points: (points
            .iter()
            .filter(|point| point.is_supermajority() == reached))
        .map(|point| (point.height.0, point.share().0))
        .collect(),
    };
    let series = vec![
        series("two thirds or more", Colour::Good, true),
        series("short of two thirds", Colour::Hollow, false),
    ];
    let tip = |point: &Point| match point.link {
        Some(link) => format!(
            "{}: {}, {} of {}",
            link.arrow(),
            link.share(),
            report.amount(link.stake),
            report.amount(link.total_stake)
        ),
        None => format!("{} {}: no votes", report.height_noun(), point.height),
    };
    let stalls = points
        .chunk_by(|a, b| a.stalled == b.stalled)
        .filter(|run| run[0].stalled);
    let stalls = stalls.map(|run| run[0].height.0..=run[run.len() - 1].height.0);
    Chart::bars(title, axis, series, Keep::Lowest)
        .two_thirds()
        .shaded("stall", stalls.collect())
        .tips(points.iter().map(|point| (point.height.0, tip(point))))
        .caption("Each bar is the heaviest link into that checkpoint.")
}
