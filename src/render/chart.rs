//! What a chart shows. `plot` lays it out.

use std::collections::BTreeMap;
use std::ops::RangeInclusive;

pub(crate) struct Chart {
    pub(super) title: String,
    pub(super) across: Axis,
    pub(super) series: Vec<Series>,
    /// `None` for lines.
    pub(super) bars: Option<Keep>,
    /// What the values are, the highest to show, and what follows each.
    pub(super) up: (String, f64, &'static str),
    /// Its value, its mark on the axis, and its name in the key.
    pub(super) threshold: Option<(f64, String, String)>,
    pub(super) shaded: (&'static str, Vec<RangeInclusive<u64>>),
    pub(super) tips: BTreeMap<u64, String>,
    pub(super) caption: String,
}

/// The horizontal axis.
#[derive(Clone)]
pub(crate) struct Axis {
    pub(super) name: String,
    pub(super) range: RangeInclusive<u64>,
    /// If it skips some of `range`, those that it has.
    pub(super) listed: Option<Vec<u64>>,
}

pub(crate) struct Series {
    pub name: String,
    pub colour: Colour,
    /// Ascending along the axis.
    pub points: Vec<(u64, f64)>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Colour {
    Good,
    Warning,
    Bad,
    Faint,
    /// An outline: less than was needed.
    Hollow,
    /// One of several that are neither good nor bad.
    Nth(usize),
}

/// Which point a bar shows where several must share it: by the first series, and then by all.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Keep {
    Lowest,
    Highest,
}

impl Axis {
    /// `name` is a singular noun, such as `epoch`.
    pub(crate) fn new(name: &str, range: RangeInclusive<u64>) -> Self {
        Self {
            name: name.into(),
            range,
            listed: None,
        }
    }

    /// Just these values, evenly spaced. `None` if there are none.
    pub(crate) fn of(name: &str, values: impl IntoIterator<Item = u64>) -> Option<Self> {
        let mut values = Vec::from_iter(values);
        values.sort_unstable();
        values.dedup();
        let (first, last) = (*values.first()?, *values.last()?);
        Some(Self {
            listed: (last - first >= values.len() as u64).then_some(values),
            ..Self::new(name, first..=last)
        })
    }
}

impl Chart {
    /// A long series keeps the lowest point of each run. Values are in per cent unless [`Self::up`] says otherwise.
    pub(crate) fn lines(title: impl Into<String>, across: Axis, series: Vec<Series>) -> Self {
        Self {
            title: title.into(),
            across,
            series,
            bars: None,
            up: ("share of stake".into(), 100.0, "%"),
            threshold: None,
            shaded: ("", Vec::new()),
            tips: BTreeMap::new(),
            caption: String::new(),
        }
    }

    /// The series are stacked, the first lowest.
    pub(crate) fn bars(
        title: impl Into<String>,
        across: Axis,
        series: Vec<Series>,
        keep: Keep,
    ) -> Self {
        Self {
            bars: Some(keep),
            ..Self::lines(title, across, series)
        }
    }

    /// The vertical axis, from 0 to `top`.
    pub(crate) fn up(mut self, name: &str, top: f64, unit: &'static str) -> Self {
        self.up = (name.into(), top.max(1.0), unit);
        self
    }

    /// A dashed line, with a `mark` of up to four letters on the axis and a `name` in the key.
    pub(crate) fn threshold(mut self, value: f64, mark: &str, name: impl Into<String>) -> Self {
        self.threshold = Some((value, mark.into(), name.into()));
        self
    }

    pub(crate) fn two_thirds(self) -> Self {
        self.threshold(200.0 / 3.0, "2/3", "two thirds")
    }

    pub(crate) fn shaded(mut self, name: &'static str, ranges: Vec<RangeInclusive<u64>>) -> Self {
        self.shaded = (name, ranges);
        self
    }

    /// What hovering over a bar says, in place of its values.
    pub(crate) fn tips(mut self, tips: impl IntoIterator<Item = (u64, String)>) -> Self {
        self.tips.extend(tips);
        self
    }

    pub(crate) fn caption(mut self, caption: impl Into<String>) -> Self {
        self.caption = caption.into();
        self
    }
}
