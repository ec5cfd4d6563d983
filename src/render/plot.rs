//! A chart's geometry. Lengths are in per cent, so that it stretches with the page and its text does not.

use std::collections::BTreeMap;

use super::chart::{Axis, Chart, Colour, Keep};
use super::fit::Percent;
use crate::base::words::{count, grouped};

/// With more points than this, several share a bar, or a point of a line.
const BARS: u64 = 120;
const POINTS: usize = 500;
/// Up to this many bars have room for their values, and points for a dot each.
const LABELLED: u64 = 21;
const DOTTED: usize = 40;
/// The letters that fit along the axis of a phone, or of a small chart. A desk has twice as many.
const LETTERS: u64 = 36;
/// `.colour-N` in the style sheet.
const COLOURS: usize = 6;
const DASHES: [&str; 4] = ["none", "7 4", "2 3", "10 3 2 3"];

pub(super) struct Bar {
    pub x: Percent,
    pub middle: Percent,
    pub width: Percent,
    /// The class, top and height of each part, in the order of drawing.
    pub parts: Vec<(String, Percent, Percent)>,
    /// Its text, its baseline, and whether that lies on a fill.
    pub value: Option<(String, Percent, bool)>,
    pub tip: String,
}

pub(super) struct Line {
    pub class: String,
    pub dashes: &'static str,
    pub path: String,
    pub dots: String,
}

pub(super) struct Tick {
    pub x: Percent,
    pub value: u64,
    /// Left out where there is little room.
    pub minor: bool,
}

impl Colour {
    pub(super) fn class(self) -> String {
        match self {
            Self::Nth(number) => format!("colour-{}", number % COLOURS),
            named => format!("{named:?}").to_lowercase() + "-colour",
        }
    }

    pub(super) fn dashes(self) -> &'static str {
        match self {
            Self::Nth(number) => DASHES[(number + number / COLOURS) % DASHES.len()],
            _ => DASHES[0],
        }
    }
}

/// 1, 2, 5, 10, 20, …: the first that is `wide_enough`.
fn round_step(wide_enough: impl Fn(u64) -> bool) -> u64 {
    let mut steps = (0..19).flat_map(|power| [1, 2, 5].map(|digit| digit * 10u64.pow(power)));
    steps.find(|step| wide_enough(*step)).unwrap_or(u64::MAX)
}

impl Axis {
    fn index(&self, value: u64) -> u64 {
        match &self.listed {
            Some(listed) => listed.partition_point(|other| *other < value) as u64,
            None => value.saturating_sub(*self.range.start()),
        }
    }

    fn last(&self) -> u64 {
        self.index(*self.range.end())
    }
}

impl Chart {
    fn per_bar(&self) -> u64 {
        self.across.last() / BARS + 1
    }

    fn bar_count(&self) -> u64 {
        self.across.last() / self.per_bar() + 1
    }

    /// So many bars from the left. A few would be slabs if they filled the page.
    fn along(&self, bars: f64) -> Percent {
        Percent(100.0 * bars / self.bar_count().max(6) as f64)
    }

    fn x(&self, value: u64) -> Percent {
        let index = self.across.index(value) as f64;
        match self.bars {
            Some(_) => self.along((index + 0.5) / self.per_bar() as f64),
            None => Percent(100.0 * index / self.across.last().max(1) as f64),
        }
    }

    fn height(&self, value: f64) -> Percent {
        Percent((100.0 * value / self.up.1).clamp(0.0, 100.0))
    }

    pub(super) fn y(&self, value: &f64) -> Percent {
        self.height(*value).rest()
    }

    /// Too many bars for a phone to show their values.
    pub(super) fn is_dense(&self) -> bool {
        self.bar_count() > 9
    }

    pub(super) fn ticks(&self) -> Vec<Tick> {
        let Axis { range, listed, .. } = &self.across;
        let (last, letters) = (self.across.last(), range.end().to_string().len() as u64 + 2);
        let step = round_step(|step| last / step < (2 * LETTERS / letters).min(LABELLED));
        let values = match listed {
            Some(listed) => listed.iter().copied().step_by(step as usize).collect(),
            None => Vec::from_iter(
                (range.start().div_ceil(step)..=range.end() / step).map(|n| n * step),
            ),
        };
        let crowded = values.len() as u64 * letters > LETTERS;
        let tick = |(number, value)| Tick {
            x: self.x(value),
            value,
            minor: crowded && number % 2 == 1,
        };
        values.into_iter().enumerate().map(tick).collect()
    }

    /// Round values of the vertical axis. The threshold's mark displaces a label that it would touch.
    pub(super) fn levels(&self) -> Vec<(Percent, String)> {
        let (_, top, unit) = self.up;
        let step = match top as u64 {
            100 => 25,
            top => round_step(|step| top / step <= 5),
        };
        let level = |value: u64| {
            let touches = |line: &(f64, _, _)| (line.0 - value as f64).abs() < top / 10.0;
            let label = match self.threshold.as_ref().is_some_and(touches) {
                true => String::new(),
                false if value >= 10_000 => format!("{value:e}"),
                false => grouped(value) + unit,
            };
            (self.y(&(value as f64)), label)
        };
        (0..=top as u64 / step).map(|n| level(n * step)).collect()
    }

    /// The start and width of each shaded stretch.
    pub(super) fn shades(&self) -> Vec<(Percent, Percent)> {
        let bar = |value: &u64| self.across.index(*value).min(self.across.last()) / self.per_bar();
        let ranges = self.shaded.1.iter();
        let mut bars =
            Vec::from_iter(ranges.flat_map(|range| bar(range.start())..=bar(range.end())));
        bars.sort_unstable();
        bars.dedup();
        (bars.chunk_by(|a, b| a + 1 == *b))
            .map(|run| (self.along(run[0] as f64), self.along(run.len() as f64)))
            .collect()
    }

    pub(super) fn drawn_lines(&self) -> Vec<Line> {
        let mut lines = Vec::new();
        for series in self.series.iter().filter(|_| self.bars.is_none()) {
            let points = &series.points;
            let runs = points.chunks(points.len().div_ceil(POINTS).max(1));
            let lowest = runs.filter_map(|run| run.iter().min_by(|a, b| a.1.total_cmp(&b.1)));
            let place = |(x, y): &(u64, f64)| format!("{:.2} {:.2}", self.x(*x).0, self.y(y).0);
            let places = Vec::from_iter(points.first().into_iter().chain(lowest).map(place));
            let dotted = places.iter().filter(|_| points.len() <= DOTTED);
            lines.push(Line {
                class: series.colour.class(),
                dashes: series.colour.dashes(),
                path: places.join(" "),
                dots: dotted.map(|place| format!("M{place}h0")).collect(),
            });
        }
        lines
    }

    pub(super) fn drawn_bars(&self) -> Vec<Bar> {
        let mut stacks: BTreeMap<u64, Vec<f64>> = BTreeMap::new();
        for (number, series) in self
            .series
            .iter()
            .enumerate()
            .filter(|_| self.bars.is_some())
        {
            for (x, value) in &series.points {
                let stack = stacks
                    .entry(*x)
                    .or_insert_with(|| vec![0.0; self.series.len()]);
                stack[number] = stack[number].max(*value);
            }
        }
        let place = |x: u64| self.across.index(x) / self.per_bar();
        (Vec::from_iter(stacks).chunk_by(|a, b| place(a.0) == place(b.0)))
            .filter_map(|sharing| self.bar(place(sharing[0].0) as f64, sharing))
            .collect()
    }

    fn bar(&self, place: f64, sharing: &[(u64, Vec<f64>)]) -> Option<Bar> {
        let total = |stack: &[f64]| stack.iter().sum::<f64>();
        let order = |(_, a): &&(u64, Vec<f64>), (_, b): &&(u64, Vec<f64>)| {
            a[0].total_cmp(&b[0]).then(total(a).total_cmp(&total(b)))
        };
        let (x, stack) = match self.bars? {
            Keep::Lowest => sharing.iter().min_by(order)?,
            Keep::Highest => sharing.iter().max_by(order)?,
        };
        let highest = (sharing.iter().map(|(_, stack)| total(stack))).fold(0.0, f64::max);
        let behind = (highest > total(stack))
            .then(|| ("range".into(), self.y(&highest), self.height(highest)));
        let (mut parts, mut top) = (Vec::from_iter(behind), 0.0);
        let filled = || {
            self.series
                .iter()
                .zip(stack)
                .filter(|(_, value)| **value > 0.0)
        };
        for (series, value) in filled() {
            top += value;
            parts.push((series.colour.class(), self.y(&top), self.height(*value)));
        }
        // Rounded down, as in the sentences.
        let figure = |value: f64| {
            match self.threshold {
                // What reaches the line must not look short of it.
                Some((line, ..)) if (line..line + 0.03).contains(&(value + 1e-9)) => {
                    (value * 10.0).round() / 10.0
                }
                _ => (value * 10.0 + 1e-9).floor() / 10.0,
            }
            .to_string()
        };
        let value = match filled().next() {
            _ if self.bar_count() > LABELLED => None,
            Some((series, value)) if self.height(*value).0 >= 12.0 => Some((
                figure(*value),
                Percent(100.0),
                series.colour != Colour::Hollow,
            )),
            lowest if filled().count() <= 1 => Some((
                figure(lowest.map_or(0.0, |part| *part.1)),
                self.y(&top),
                false,
            )),
            _ => None,
        };
        let tip = self.tips.get(x).cloned().unwrap_or_else(|| {
            let values = filled()
                .map(|(series, value)| format!("{} {}{}", series.name, figure(*value), self.up.2));
            format!(
                "{} {x}: {}",
                self.across.name,
                Vec::from_iter(values).join(", ")
            )
        });
        Some(Bar {
            x: self.along(place + 0.12),
            middle: self.along(place + 0.5),
            width: self.along(0.76),
            parts,
            value,
            tip,
        })
    }

    /// What the drawing leaves out.
    pub(super) fn remarks(&self) -> String {
        let name = &self.across.name;
        let shared = self.bars.filter(|_| self.per_bar() > 1).map(|keep| {
            let which = format!("{keep:?}").to_lowercase();
            format!(
                " Each bar is the {which} of {}; --format json has all.",
                count(self.per_bar(), name)
            )
        });
        let skips = (self.across.listed.as_ref())
            .map(|_| format!(" The axis skips {name}s that the data lacks."));
        shared.into_iter().chain(skips).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::super::chart::Series;
    use super::*;

    #[test]
    fn the_widest_axis_has_a_few_ticks_and_keeps_its_lowest_bar() {
        let series = Series {
            name: "vote".into(),
            colour: Colour::Good,
            points: vec![(0, 90.0), (1, 10.0), (u64::MAX, 50.0)],
        };
        let chart = Chart::bars(
            "",
            Axis::new("epoch", 0..=u64::MAX),
            vec![series],
            Keep::Lowest,
        );
        assert!((1..=4).contains(&chart.ticks().len()));
        let bars = chart.drawn_bars();
        assert_eq!(bars[0].tip, "epoch 1: vote 10%");
        assert!(bars[1].middle.0 < 100.0);
    }
}
