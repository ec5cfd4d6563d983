//! Ranges and sets of heights.

use std::fmt;
use std::str::FromStr;

use serde::Serialize;

use super::Height;
use crate::base::words;

/// `A..B`, which includes A and not B, and is not empty.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, schemars::JsonSchema)]
pub(crate) struct HeightRange {
    pub start: Height,
    pub end: Height,
}

impl HeightRange {
    pub(crate) fn contains(self, height: Height) -> bool {
        (self.start..self.end).contains(&height)
    }

    /// Its first and its last height.
    pub(crate) fn span(self) -> (Height, Height) {
        (self.start, Height(self.end.0 - 1))
    }
}

impl fmt::Display for HeightRange {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}..{}", self.start, self.end)
    }
}

impl FromStr for HeightRange {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let height = |text: &str| text.parse().ok().map(Height);
        let ends = text.split_once("..");
        match ends.and_then(|(start, end)| height(start).zip(height(end))) {
            Some((start, end)) if start < end => Ok(Self { start, end }),
            Some(_) => Err("the range is empty; A..B includes A and not B"),
            None => Err("write A..B with two whole numbers, as in 0..225"),
        }
    }
}

/// A set of heights, as the first and last of each run. Ascending, and no two runs touch.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Spans(Vec<(Height, Height)>);

impl Spans {
    pub(crate) fn iter(&self) -> impl Iterator<Item = (Height, Height)> {
        self.0.iter().copied()
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// The runs that end at `height` or later.
    fn onward(&self, height: Height) -> &[(Height, Height)] {
        &self.0[self.0.partition_point(|(_, last)| *last < height)..]
    }

    pub(crate) fn contains(&self, height: Height) -> bool {
        self.end_of_run(height).is_some()
    }

    /// The last height of the run that holds `height`.
    pub(crate) fn end_of_run(&self, height: Height) -> Option<Height> {
        let (first, last) = *self.onward(height).first()?;
        (first <= height).then_some(last)
    }

    pub(crate) fn first_within(&self, range: HeightRange) -> Option<Height> {
        let (first, _) = self.onward(range.start).first()?;
        Some(range.start.max(*first)).filter(|height| *height < range.end)
    }

    /// Everything from the lowest to the highest.
    pub(crate) fn hull(&self) -> Self {
        let ends = self.0.first().zip(self.0.last());
        Self(Vec::from_iter(ends.map(|(low, high)| (low.0, high.1))))
    }

    /// What lies between the runs.
    pub(crate) fn holes(&self) -> Self {
        self.hull().without(self)
    }

    pub(crate) fn without(&self, other: &Self) -> Self {
        let mut left = Vec::new();
        for (first, last) in self.iter() {
            let mut next = Some(first);
            let cuts = other.onward(first).iter();
            for (start, end) in cuts.take_while(|(start, _)| *start <= last) {
                let before = next.filter(|next| next < start);
                left.extend(before.map(|next| (next, Height(start.0 - 1))));
                next = end.0.checked_add(1).map(Height);
            }
            left.extend(next.filter(|next| *next <= last).map(|next| (next, last)));
        }
        Self(left)
    }
}

impl FromIterator<(Height, Height)> for Spans {
    fn from_iter<I: IntoIterator<Item = (Height, Height)>>(spans: I) -> Self {
        let mut spans = Vec::from_iter(spans);
        spans.sort_unstable();
        spans.dedup_by(|next, kept| {
            let touches = next.0 <= kept.1.plus(1);
            if touches {
                kept.1 = kept.1.max(next.1);
            }
            touches
        });
        spans.shrink_to_fit();
        Self(spans)
    }
}

/// As ranges that `--heights` takes.
impl fmt::Display for Spans {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let range = |(first, last): (Height, Height)| format!("{first}..{}", last.0 as u128 + 1);
        f.write_str(&words::some_of(self.iter().map(range), 50))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::collection::btree_set;
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn spans_agree_with_a_plain_set(
            base in prop_oneof![Just(0), Just(u64::MAX - 19)],
            a in btree_set(0..20u64, 0..16),
            b in btree_set(0..20u64, 0..16),
        ) {
            let spans = |set: &BTreeSet<u64>| {
                Spans::from_iter(set.iter().map(|n| (Height(base + n), Height(base + n))))
            };
            prop_assert_eq!(spans(&a).without(&spans(&b)), spans(&(&a - &b)));
            prop_assert!((0..20).all(|n| spans(&a).contains(Height(base + n)) == a.contains(&n)));
            let range = HeightRange { start: Height(base + 5), end: Height(base + 9) };
            prop_assert_eq!(spans(&a).first_within(range), a.range(5..9).next().map(|n| Height(base + n)));
        }
    }
}
