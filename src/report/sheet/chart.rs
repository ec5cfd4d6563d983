//! A line chart of shares of stake by height, which stretches with the page.

use std::ops::RangeInclusive;

use crate::base::words::grouped;

/// A longer series keeps the lowest point of each run.
const POINTS: usize = 500;
/// A series up to this long has a dot at each point.
const DOTTED: usize = 40;
/// The styles in `templates/sheet/style.css`.
const COLOURS: usize = 4;
const DASHES: [&str; 4] = ["none", "7 4", "2 3", "10 3 2 3"];

pub(in crate::report) struct Chart {
    pub title: String,
    pub caption: String,
    pub heights: RangeInclusive<u64>,
    /// The share at the top, in percent.
    pub top: u64,
    /// A share to draw a line at, and its name.
    pub threshold: Option<(f64, String)>,
    pub series: Vec<Series>,
}

pub(in crate::report) struct Series {
    pub name: String,
    /// Heights, ascending, and shares of 1.
    pub points: Vec<(u64, f64)>,
}

pub(super) struct Line<'a> {
    pub name: &'a str,
    pub colour: usize,
    pub dashes: &'static str,
    pub path: String,
    pub dots: String,
}

impl Chart {
    /// In percent from the left.
    fn x(&self, height: u64) -> f64 {
        let (first, last) = (*self.heights.start(), *self.heights.end());
        100.0 * height.saturating_sub(first) as f64 / (last - first).max(1) as f64
    }

    /// In percent from the top.
    fn y(&self, share: f64) -> f64 {
        100.0 - 10_000.0 * share / self.top as f64
    }

    pub(super) fn lines(&self) -> Vec<Line<'_>> {
        let mut lines = Vec::new();
        for (number, Series { name, points }) in self.series.iter().enumerate() {
            let runs = points.chunks(points.len().div_ceil(POINTS).max(1));
            let lowest = runs.filter_map(|run| run.iter().min_by(|a, b| a.1.total_cmp(&b.1)));
            let place = |(height, share): &(u64, f64)| {
                format!("{:.2} {:.2}", self.x(*height), self.y(*share))
            };
            let places: Vec<_> = points
                .first()
                .into_iter()
                .chain(lowest)
                .map(place)
                .collect();
            let dotted = places.iter().filter(|_| points.len() <= DOTTED);
            lines.push(Line {
                name,
                colour: number % COLOURS,
                dashes: DASHES[(number + number / COLOURS) % DASHES.len()],
                path: places.join(" "),
                dots: dotted.map(|place| format!("M{place}h0")).collect(),
            });
        }
        lines
    }

    /// Up to five round heights.
    pub(super) fn ticks(&self) -> Vec<(String, String)> {
        let (first, last) = (*self.heights.start(), *self.heights.end());
        let round = (0..19).flat_map(|power| [1, 2, 5].map(|digit| digit * 10u64.pow(power)));
        let step = round
            .into_iter()
            .find(|step| (last - first) / step < 5)
            .unwrap_or(u64::MAX);
        let heights = (first.div_ceil(step)..=last / step).map(|number| number * step);
        heights
            .map(|height| (format!("{:.2}%", self.x(height)), grouped(height)))
            .collect()
    }

    pub(super) fn levels(&self) -> Vec<(String, u64)> {
        let levels = (0..=self.top).step_by(if self.top > 50 { 25 } else { 10 });
        levels
            .map(|level| (self.level(&(level as f64 / 100.0)), level))
            .collect()
    }

    pub(super) fn level(&self, share: &f64) -> String {
        format!("{:.2}%", self.y(*share))
    }
}
