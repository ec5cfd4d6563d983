//! Chain quality. A run of blocks with h honest ones breaks it just when its d is greater than the
//! length of every window with lucky − adv ≤ h + 1.

use foldhash::HashSet;

use super::setting::Setting;
use crate::protocols::format::{Block, Id};
use crate::protocols::report::Violation;

pub(super) fn check(setting: &Setting, ledgers: &[Block]) -> Option<Violation> {
    let (windows, mut seen) = (windows(setting), HashSet::default());
    let mut different = ledgers
        .iter()
        .enumerate()
        .filter(|(_, tip)| seen.insert(**tip));
    let (p, (honest, [i, j])) =
        different.find_map(|(p, tip)| Some((p, poor_run(setting, &windows, *tip)?)))?;
    let detail = format!(
        "In the last ledger of {}, {honest} of the blocks from slot {i} to slot {j} are honest, and the lottery promises at least {}.",
        setting.name(p),
        honest + 1
    );
    Some(setting.violation("quality", &[p], [i, j], detail))
}

/// Two ascending lists of one length, for the greatest `ends[u + gap] − starts[u]`.
struct Spans {
    starts: Vec<i128>,
    ends: Vec<i128>,
    /// Where either list changes its step. Between these the difference is linear.
    corners: Vec<usize>,
}

impl Spans {
    fn new(starts: Vec<i128>, ends: Vec<i128>) -> Self {
        let bends = |list: &[i128], u: usize| {
            u == 0 || u + 1 == list.len() || list[u - 1] + list[u + 1] != 2 * list[u]
        };
        let corners = (0..starts.len())
            .filter(|u| bends(&starts, *u) || bends(&ends, *u))
            .collect();
        Self {
            starts,
            ends,
            corners,
        }
    }

    /// The widest span and its `u`, if the lists are that long.
    fn widest(&self, gap: usize) -> Option<(i128, usize)> {
        let span = |u: usize| Some((self.ends.get(u + gap)? - self.starts[u], u));
        let at = |corner: &usize| span(*corner).max(corner.checked_sub(gap).and_then(span));
        self.corners.iter().filter_map(at).max()
    }
}

/// For each level of lucky[1, s) − adv[1, s): the first s that reaches it, and the last not above it.
fn windows(setting: &Setting) -> Spans {
    let (lucky, adversarial) = (&setting.lottery.lucky, &setting.lottery.adversarial);
    let level = |slot| lucky.through(slot) - adversarial.through(slot);
    let end = i128::from(setting.last_slot) + 1;
    let (mut starts, mut ends) = (vec![1], vec![end]);
    for &slot in lucky
        .0
        .iter()
        .take_while(|slot| **slot <= setting.last_slot)
    {
        let reached = level(slot);
        if reached > level(slot - 1).max(0) {
            if reached as usize == starts.len() {
                starts.push(i128::from(slot) + 1);
                ends.push(end);
            }
            ends[reached as usize - 1] = slot.into();
        }
    }
    ends[level(setting.last_slot).max(0) as usize..].fill(end);
    Spans::new(starts, ends)
}

/// The number of honest blocks, and the first and last slots, of a run with too few.
fn poor_run(setting: &Setting, windows: &Spans, tip: Block) -> Option<(usize, [u64; 2])> {
    let (tree, lottery, chain) = (setting.tree, setting.lottery, setting.tree.chain(tip));
    let is_honest =
        |at: &usize| *at == 0 || setting.header.is_honest(setting.bakers[chain[*at].index()]);
    let honest: Vec<_> = (0..chain.len()).filter(is_honest).collect();
    let slots: Vec<_> = honest.iter().map(|at| tree.rank(chain[*at])).collect();
    // A run lies inside the window between the honest blocks around it. On a legal run that window
    // already settles it, which takes one pass.
    let level = |slot| lottery.lucky.through(slot) - lottery.adversarial.through(slot);
    let mut lowest = 0;
    let mut suspects = slots.iter().enumerate().filter(|(before, slot)| {
        let count = *before as i64 + 1;
        lowest = lowest.min(level(**slot) - count);
        level(
            slots
                .get(before + 1)
                .map_or(setting.last_slot, |next| next - 1),
        ) - count
            - lowest
            >= 2
    });
    suspects.next()?;
    let slot = |at: usize| {
        chain
            .get(at)
            .map_or(i128::from(tree.rank(tip)) + 1, |block| {
                tree.rank(*block).into()
            })
    };
    let starts = [0].into_iter().chain(honest.iter().map(|at| slot(at + 1)));
    let ends = honest
        .iter()
        .copied()
        .chain([chain.len()])
        .map(|at| at.checked_sub(1).map_or(-1, slot));
    let runs = Spans::new(starts.collect(), ends.collect());
    // Both sides grow with h, so one comparison clears a whole range of it.
    let mut ranges = vec![(0, honest.len())];
    while let Some((low, high)) = ranges.pop() {
        let (span, u) = runs.widest(high)?;
        if windows
            .widest(low + 1)
            .is_none_or(|window| span - 1 <= window.0)
        {
            continue;
        } else if low == high {
            return Some((low, [runs.starts[u] as u64, runs.ends[u + low] as u64]));
        }
        ranges.extend([(low.midpoint(high) + 1, high), (low, low.midpoint(high))]);
    }
    None
}
