//! Two votes as spans over their heights, so that a surround is seen to surround.

use askama::Template;

use crate::model::{Checkpoint, Height, Root};
use crate::render::fit::{Percent, label};

/// A source and a target.
pub(super) type Ends<'a> = [&'a Checkpoint; 2];

#[derive(Template)]
#[template(path = "audit/spans.html")]
pub(super) struct Spans {
    spans: [Span; 2],
    ticks: Vec<(Percent, String)>,
}

struct Span {
    from: Percent,
    to: Percent,
    caption: String,
}

impl Spans {
    pub(super) fn of(votes: [Ends; 2]) -> Self {
        let mut heights: Vec<_> = votes.iter().flatten().map(|end| end.height).collect();
        heights.sort_unstable();
        heights.dedup();
        // In order but not to scale: one height of margin must show beside a million.
        let places: &[f64] = match heights.len() {
            1 => &[50.0],
            2 => &[10.0, 90.0],
            3 => &[10.0, 36.0, 90.0],
            _ => &[10.0, 30.0, 70.0, 90.0],
        };
        let place = |height: Height| Percent(places[heights.partition_point(|h| *h < height)]);
        let shown = |end: &Checkpoint| match end.root {
            Root::Unknown => end.height.to_string(),
            _ => label(&end.short(), 19),
        };
        let tick = |height: &Height| (place(*height), label(&height.to_string(), 8));
        Self {
            spans: votes.map(|[source, target]| Span {
                from: place(source.height),
                to: place(target.height),
                caption: format!("{} → {}", shown(source), shown(target)),
            }),
            ticks: heights.iter().map(tick).collect(),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_narrow_surround_of_a_long_vote_still_shows() {
        let [a, b, c, d] = [0, 1, u64::MAX - 1, u64::MAX].map(|h| Checkpoint::new("x", h));
        let [outer, inner] = Spans::of([[&a, &d], [&b, &c]]).spans;
        assert!(outer.from.0 + 10.0 < inner.from.0 && inner.to.0 + 10.0 < outer.to.0);
    }
}
