//! Each height's vote as a share of stake: a bar chart for each branch, all on one axis.

use super::branches::Branches;
use super::fit::{Percent, name};
use crate::model::Height;
use crate::report::{Link, Report};

/// With more heights than this, several share a bar.
const BARS: usize = 120;
/// Up to this many bars have room for their values and heights.
const LABELLED: usize = 21;

pub(super) struct Charts {
    pub charts: Vec<Chart>,
    pub ticks: Vec<Tick>,
    pub heights_per_bar: usize,
    /// The axis skips heights that the dump lacks.
    pub has_gaps: bool,
    /// Of each bar.
    pub width: Percent,
    pub labelled: bool,
    /// Too many bars for a phone to show their values.
    pub dense: bool,
}

pub(super) struct Chart {
    pub title: String,
    pub bars: Vec<Bar>,
    /// The start and width of each shaded stretch.
    pub stalls: Vec<(Percent, Percent)>,
}

pub(super) struct Bar {
    pub x: Percent,
    pub middle: Percent,
    pub lowest: Percent,
    pub highest: Percent,
    pub supermajority: bool,
    /// With no more characters than the narrowest labelled bar has room for.
    pub value: String,
    pub title: String,
}

pub(super) struct Tick {
    pub x: Percent,
    pub anchor: &'static str,
    pub height: Height,
    /// A phone leaves it out.
    pub minor: bool,
}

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
            stalled: stalled[*at],
        })
    };
    let along = |branch: &Vec<usize>| branch.iter().filter_map(point).collect();
    (!report.links.is_empty()).then(|| branches.drawn.iter().map(along).collect())
}

struct Axis {
    heights: Vec<Height>,
    per_bar: usize,
    bars: usize,
}

impl Axis {
    fn bar(&self, point: &Point) -> usize {
        self.heights.partition_point(|other| *other < point.height) / self.per_bar
    }

    fn at(&self, bars: f64) -> Percent {
        // A few bars would be slabs if they filled the page.
        Percent(100.0 * bars / self.bars.max(6) as f64)
    }

    fn ticks(&self) -> Vec<Tick> {
        let digits = self.heights[self.heights.len() - 1].to_string().len();
        let step = self.bars.div_ceil((64 / (digits + 1)).clamp(2, LABELLED));
        let tick = |(number, bar): (usize, usize)| {
            let (offset, anchor) = match self.bars > LABELLED {
                true => (0.0, "start"),
                false => (0.5, "middle"),
            };
            Tick {
                x: self.at(bar as f64 + offset),
                anchor,
                height: self.heights[bar * self.per_bar],
                minor: number % 2 == 1 && self.bars * (digits + 1) > 36,
            }
        };
        // A label at the very end would run off the page.
        let room = self.bars - if self.bars > LABELLED { step / 2 } else { 0 };
        (0..room).step_by(step).enumerate().map(tick).collect()
    }
}

impl Charts {
    pub(super) fn of(report: &Report, branches: &Branches) -> Option<Self> {
        let points = points(report, branches)?;
        let mut heights: Vec<_> = points.iter().flatten().map(|point| point.height).collect();
        heights.sort_unstable();
        heights.dedup();
        let has_gaps = heights.last()?.above(heights[0]) >= heights.len() as u64;
        let per_bar = heights.len().div_ceil(BARS);
        let axis = Axis {
            bars: heights.len().div_ceil(per_bar),
            heights,
            per_bar,
        };
        let charts = (branches.drawn.iter().zip(&points))
            .filter(|(_, points)| !points.is_empty())
            .map(|(branch, points)| chart(report, branch, points, &axis));
        Some(Self {
            charts: charts.collect(),
            ticks: axis.ticks(),
            heights_per_bar: per_bar,
            has_gaps,
            width: axis.at(0.76),
            labelled: axis.bars <= LABELLED,
            dense: axis.bars > 9,
        })
    }
}

fn chart(report: &Report, branch: &[usize], points: &[Point], axis: &Axis) -> Chart {
    let short = |at: usize| name(report.tree[at].checkpoint.short());
    let mut title = format!("Branch to {}", short(branch[branch.len() - 1]));
    if let Some(parent) = report.tree[branch[0]].parent {
        title += &format!(", which parts after {}", short(parent));
    }
    let bins = || points.chunk_by(|a, b| axis.bar(a) == axis.bar(b));
    let shaded: Vec<_> = bins()
        .filter(|bin| bin.iter().any(|point| point.stalled))
        .map(|bin| axis.bar(&bin[0]))
        .collect();
    Chart {
        title,
        bars: bins().filter_map(|bin| bar(report, bin, axis)).collect(),
        stalls: (shaded.chunk_by(|a, b| a + 1 == *b))
            .map(|run| (axis.at(run[0] as f64), axis.at(run.len() as f64)))
            .collect(),
    }
}

fn bar(report: &Report, bin: &[Point], axis: &Axis) -> Option<Bar> {
    let by_share = |a: &&Point, b: &&Point| a.share().0.total_cmp(&b.share().0);
    let (lowest, highest) = (bin.iter().min_by(by_share)?, bin.iter().max_by(by_share)?);
    let [value, top] = [lowest, highest].map(|point| point.link.map_or("0%".into(), Link::share));
    let (noun, first, last) = (report.height_noun(), bin[0].height, bin.last()?.height);
    let title = match (bin, lowest.link) {
        ([_], Some(link)) => format!(
            "{}: {value}, {} of {}",
            name(link.arrow()),
            report.amount(link.stake),
            report.amount(link.total_stake)
        ),
        ([_], None) => format!("{noun} {first}: no votes"),
        _ => format!("{noun}s {first} to {last}: {value} to {top}"),
    };
    let place = axis.bar(lowest) as f64;
    Some(Bar {
        x: axis.at(place + 0.12),
        middle: axis.at(place + 0.5),
        lowest: lowest.share(),
        highest: highest.share(),
        supermajority: bin.iter().all(Point::is_supermajority),
        value: value.trim_end_matches('%').replace("100.0", "100"),
        title,
    })
}
