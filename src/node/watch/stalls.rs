//! Gives every stall that was raised its end. A report alone would not: it drops a stall that turns
//! out one epoch too short, and never ends one on a branch that was abandoned.

use std::collections::BTreeSet;

use crate::model::Checkpoint;
use crate::report::Stall;

/// The starts and ends to raise, in order. `open` has the first checkpoints of the stalls that were
/// raised as ongoing, and `was_raised` tells of any that was raised at all.
pub(super) fn changes(
    stalls: &[Stall],
    finalized: &[&Checkpoint],
    open: &BTreeSet<Checkpoint>,
    was_raised: impl Fn(&Checkpoint) -> bool,
) -> Vec<Stall> {
    let finalized = || finalized.iter().copied();
    let latest = finalized().map(|at| at.height).max();
    let starting_at =
        |from: &Checkpoint| Vec::from_iter(stalls.iter().filter(|stall| stall.from == *from));
    // A branch is abandoned once another has finalized beyond its tip.
    let is_alive = |stall: &&Stall| stall.ongoing && Some(stall.to.height) >= latest;
    let mut changes = Vec::new();
    for from in BTreeSet::from_iter(open.iter().chain(stalls.iter().map(|stall| &stall.from))) {
        let stalls = starting_at(from);
        let ended = stalls.iter().copied().find(|stall| !stall.ongoing);
        // In a long stall the oldest epochs are forgotten, and the report's stall starts later.
        let is_known = finalized().all(|at| at != from)
            && open
                .iter()
                .any(|other| other.height < from.height && starting_at(other).is_empty());
        match (open.contains(from), stalls.iter().copied().find(is_alive)) {
            (true, Some(_)) => {}
            (true, None) => {
                let later = finalized()
                    .filter(|at| at.height > from.height)
                    .min_by_key(|at| at.height);
                let last = stalls.first().copied();
                changes.extend(
                    ended
                        .cloned()
                        .or_else(|| Some(end(from, last.map(|stall| &stall.to).or(later)?, last))),
                );
            }
            (false, _) if is_known => {}
            (false, Some(alive)) => changes.push(alive.clone()),
            (false, None) if was_raised(from) => {}
            (false, None) => changes.extend(
                ended
                    .or(stalls.first().copied())
                    .map(|stall| end(from, &stall.to, Some(stall))),
            ),
        }
    }
    changes
}

fn end(from: &Checkpoint, to: &Checkpoint, last_seen: Option<&Stall>) -> Stall {
    let mut stall = last_seen.cloned().unwrap_or_else(|| Stall {
        latest: Vec::new(),
        from: from.clone(),
        to: to.clone(),
        ongoing: false,
        short_links: 0,
        closest: None,
        weakest: None,
    });
    (stall.to, stall.ongoing) = (to.clone(), false);
    stall
}

#[cfg(test)]
mod tests {
    use super::*;

    fn at(height: u64) -> Checkpoint {
        Checkpoint::new("a", height)
    }

    /// Stalls are (from, to, ongoing).
    fn raised(
        stalls: &[(u64, u64, bool)],
        finalized: &[u64],
        open: &[u64],
    ) -> Vec<(u64, u64, bool)> {
        let stall = |&(from, to, ongoing): &(u64, u64, bool)| Stall {
            ongoing,
            ..end(&at(from), &at(to), None)
        };
        let (stalls, finalized) = (
            Vec::from_iter(stalls.iter().map(stall)),
            Vec::from_iter(finalized.iter().copied().map(at)),
        );
        let open = open.iter().copied().map(at).collect();
        let changes = changes(&stalls, &Vec::from_iter(&finalized), &open, |_| false);
        changes
            .iter()
            .map(|stall| (stall.from.height.0, stall.to.height.0, stall.ongoing))
            .collect()
    }

    #[test]
    fn a_stall_is_raised_once_and_always_ended() {
        assert_eq!(raised(&[(7, 12, true)], &[7], &[]), [(7, 12, true)]);
        assert_eq!(raised(&[(7, 13, true)], &[7], &[7]), []);
        assert_eq!(raised(&[(7, 14, false)], &[7, 14], &[7]), [(7, 14, false)]);
        // Four epochs in the end, and so no stall in the report.
        assert_eq!(raised(&[], &[7, 11], &[7]), [(7, 11, false)]);
        // Nothing shows that it is over.
        assert_eq!(raised(&[], &[7], &[7]), []);
    }

    #[test]
    fn a_stall_on_one_side_of_a_split_ends_when_that_side_is_left_behind() {
        assert_eq!(raised(&[(7, 13, true)], &[7, 8, 11], &[7]), []);
        assert_eq!(
            raised(&[(7, 13, true)], &[7, 8, 14], &[7]),
            [(7, 13, false)]
        );
    }

    #[test]
    fn a_stall_that_outlasts_the_history_is_still_one_stall() {
        assert_eq!(raised(&[(20, 28, true)], &[], &[7]), []);
        assert_eq!(raised(&[(22, 30, false)], &[30], &[7]), [(7, 30, false)]);
    }
}
