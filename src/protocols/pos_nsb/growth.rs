//! Chain growth: len R(p, s1) + lucky[s1, s2 − 1) ≤ len R(q, s2), for all s1 < s2.
//!
//! The slots separate: only the greatest len R(p, s1) − lucky[1, s1) so far matters, and it can
//! rise only when some node first reaches a length. A chain is tested just before it changes.

use super::setting::{Setting, Timeline};
use crate::protocols::report::Violation;

pub(super) fn check(setting: &Setting, ready: &[Timeline]) -> Option<Violation> {
    let (tree, lucky) = (setting.tree, &setting.lottery.lucky);
    let mut first = vec![(u64::MAX, 0); tree.len()];
    for (p, timeline) in ready.iter().enumerate() {
        for &(s1, tip) in timeline {
            let earliest = &mut first[tree.height(tip) as usize];
            *earliest = (s1, p).min(*earliest);
        }
    }
    let lead = |(height, &(s1, p)): (usize, &(u64, usize))| {
        (s1, height as i64 - lucky.through(s1 - 1), p, height)
    };
    let mut leads: Vec<_> = first.iter().enumerate().map(lead).collect();
    leads.sort_unstable();
    leads.dedup_by(|later, kept| later.1 <= kept.1);
    let failure = |s2: u64, height: u64| {
        let lead = leads[..leads.partition_point(|lead| lead.0 < s2)].last()?;
        (lead.1 + lucky.through(s2 - 2) > height as i64).then_some(*lead)
    };
    let earliest = |(q, timeline): (usize, &Timeline)| {
        timeline
            .iter()
            .enumerate()
            .find_map(|(step, &(mut from, tip))| {
                let (mut to, height) = (
                    timeline
                        .get(step + 1)
                        .map_or(setting.last_slot, |next| next.0 - 1),
                    tree.height(tip),
                );
                failure(to, height)?;
                while from < to {
                    let middle = from.midpoint(to);
                    (from, to) = if failure(middle, height).is_some() {
                        (from, middle)
                    } else {
                        (middle + 1, to)
                    };
                }
                Some((to, q, height, failure(to, height)?))
            })
    };
    let (s2, q, short, (s1, _, p, long)) = ready.iter().enumerate().filter_map(earliest).min()?;
    let between = lucky.through(s2 - 2) - lucky.through(s1 - 1);
    let detail = format!(
        "{} had a chain of length {} in slot {s1}, and lucky[{s1}, {}) = {between}, but in slot {s2} the chain of {} had length {}.",
        setting.name(p),
        long + 1,
        s2 - 1,
        setting.name(q),
        short + 1
    );
    Some(setting.violation("growth", &[p, q], [s1, s2], detail))
}
