//! From an adversary's share and a tolerated risk to a confirmation depth.

use std::f64::consts::TAU;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

/// Depths past this are given up on: no chain is that long.
const DEEPEST: u64 = 1 << 40;

/// Why no depth is safe.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Unbounded {
    #[error("the share is so near the threshold that no depth up to 2^40 is safe")]
    TooDeep,
    #[error("an adversary with half of the work or more catches up from any depth")]
    Majority,
    #[error(
        "the bound needs super slots (chance {p:.5}) to be over twice as likely as adversarial ones ({q:.5})"
    )]
    FewSuperSlots { p: f64, q: f64 },
}

type Depth = Result<u64, Unbounded>;

/// The least depth from `first` on whose risk, which falls with depth, is at most `tolerated`.
fn least(first: u64, tolerated: f64, risk: impl Fn(u64) -> f64) -> Depth {
    let is_safe = |depth| risk(depth) <= tolerated;
    let (mut low, mut high) = (first, first);
    while !is_safe(high) {
        if high >= DEEPEST {
            return Err(Unbounded::TooDeep);
        }
        (low, high) = (high + 1, 2 * high);
    }
    while low < high {
        let middle = low.midpoint(high);
        (low, high) = if is_safe(middle) {
            (low, middle)
        } else {
            (middle + 1, high)
        };
    }
    Ok(low)
}

/// In blocks, by section 11 of the Bitcoin paper.
pub(crate) fn work(adversary: f64, tolerated: f64) -> Depth {
    if adversary >= 0.5 {
        return Err(Unbounded::Majority);
    }
    least(1, tolerated, |z| {
        race_risk(adversary / (1.0 - adversary), z)
    })
}

/// The paper's sum, rearranged so that nothing cancels or underflows: P(X > z) plus the sum of
/// P(X = i)·ρ^(z − i) over i ≤ z, both as multiples of P(X = z).
fn race_risk(rho: f64, z: u64) -> f64 {
    let n = z as f64;
    // ln z! − z ln z + z
    let stirling = match z {
        ..64 => (1..=z).map(|i| (i as f64 / n).ln()).sum::<f64>() + n,
        _ => (TAU * n).ln() / 2.0 + 1.0 / (12.0 * n) - 1.0 / (360.0 * n.powi(3)),
    };
    let series = |ratio: &dyn Fn(f64) -> f64| -> f64 {
        let terms = (0_u32..).scan(1.0, |term, step| {
            *term *= ratio(step.into());
            Some(*term)
        });
        terms.take_while(|term| *term > 1e-20).sum()
    };
    let (above, below) = (
        series(&|step| n * rho / (n + 1.0 + step)),
        series(&|step| (n - step) / n),
    );
    (n * (1.0 - rho + rho.ln()) - stirling).exp() * (1.0 + above + below)
}

/// In slots, by a Chernoff bound on the second case of the common-prefix theorem.
pub(crate) fn stake(adversary: f64, slot_rate: f64, tolerated: f64) -> Depth {
    let log_empty = (-slot_rate).ln_1p();
    let (q, lambda) = (
        -(adversary * log_empty).exp_m1(),
        -(1.0 - adversary) * log_empty,
    );
    let p = lambda * (-lambda).exp();
    if p <= 2.0 * q {
        return Err(Unbounded::FewSuperSlots { p, q });
    }
    // M is convex, and its slope is negative at 1 and positive at the cube root below.
    let (mut low, mut z) = (1.0, (p / (2.0 * (1.0 - p) * q)).cbrt() + 1.0);
    for _ in 0..200 {
        let middle = f64::midpoint(low, z);
        let is_falling = p * q + 2.0 * (1.0 - p) * q * middle < p * (1.0 - q) / (middle * middle);
        (low, z) = if is_falling {
            (middle, z)
        } else {
            (low, middle)
        };
    }
    let (loss, gain) = (p * (1.0 - 1.0 / z), q * (z * z - 1.0));
    let (a, gap) = (1.0 + gain, loss - gain + loss * gain);
    least(2, tolerated, |depth| {
        (a / gap).powi(2) * ((depth - 2) as f64 * (-gap).ln_1p()).exp()
    })
}

/// The depth in slots that was enough in all but a `tolerated` share of simulated attacks by a
/// private chain. The share must be one for which [`stake`] gives a depth.
pub(crate) fn simulated_stake(
    adversary: f64,
    slot_rate: f64,
    tolerated: f64,
    trials: u32,
    seed: u64,
) -> u64 {
    /// With under a third of the stake, to make up this many blocks has a chance below 2^-40.
    const HOPELESS: i64 = 64;
    let (mut random, log_empty) = (ChaCha8Rng::seed_from_u64(seed), (-slot_rate).ln_1p());
    let wins = |share: f64| -(share * log_empty).exp_m1() / slot_rate;
    let (lucky, adversarial) = (wins(1.0 - adversary), wins(adversary));
    // The next slot with a winner: how far off it is, and what it adds to the adversary's lead.
    let mut next = || {
        let wait = ((1.0 - random.random::<f64>()).ln() / log_empty) as u64;
        let draw: f64 = random.random();
        (
            wait.saturating_add(1),
            i64::from(draw < adversarial) - i64::from(draw >= 1.0 - lucky),
        )
    };
    let attack = |_| {
        let head_start = (0..HOPELESS).fold(0, |lead, _| (lead + next().1).max(0));
        let (mut lead, mut age, mut needed) = (head_start - 1, 1_u64, 1);
        while lead > -HOPELESS {
            let (wait, change) = next();
            age = age.saturating_add(wait);
            needed = if lead >= 0 { age } else { needed };
            lead += change;
        }
        needed
    };
    let mut needed: Vec<_> = (0..trials).map(attack).collect();
    needed.sort_unstable();
    needed[needed.len() - 1 - (tolerated * f64::from(trials)) as usize]
}
