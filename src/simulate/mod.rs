//! Seeded scenarios that write dumps.

mod outage;
pub(crate) mod tables;
pub(crate) mod witness;

use rand::RngExt;
use rand::SeedableRng;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use crate::base::error::{Error, Result};
use crate::model::{Checkpoint, Stake};
use tables::{Tables, ValidatorRow};

const STAKE: u64 = 32;
const LABELS: [&str; 4] = ["operator-a", "operator-b", "operator-c", "operator-d"];
const MIN_VALIDATORS: u64 = 4;
/// Validators times epochs. All votes are held in memory, and written a row each.
const MAX_VOTES: u64 = 100_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Scenario {
    Healthy,
    Stall,
    OngoingStall,
    DoubleFork,
    SurroundFork,
    ChurnEscape,
    LeakFork,
}

/// One line of checkpoints, and how its voters see it.
#[derive(Clone)]
struct Branch {
    name: &'static str,
    tip: Checkpoint,
    justified: Checkpoint,
    stakes: Vec<u64>,
}

struct Run {
    tables: Tables,
    random: ChaCha8Rng,
    /// All validators in a seeded order. The left branch's voters come from its start.
    order: Vec<u64>,
    epochs: u64,
}

pub(crate) fn simulate(
    scenario: Scenario,
    validators: u64,
    epochs: u64,
    seed: u64,
) -> Result<Tables> {
    let min_epochs = match scenario {
        Scenario::Healthy => 1,
        Scenario::DoubleFork | Scenario::ChurnEscape | Scenario::LeakFork => 2,
        Scenario::SurroundFork => 4,
        Scenario::Stall | Scenario::OngoingStall => 6,
    };
    if validators < MIN_VALIDATORS || epochs < min_epochs {
        return Err(Error::usage(format!(
            "this scenario needs --validators {MIN_VALIDATORS} or more, and --epochs {min_epochs} or more"
        )));
    }
    if validators.saturating_mul(epochs) > MAX_VOTES {
        return Err(Error::usage(format!(
            "--validators times --epochs is above the limit of {MAX_VOTES}"
        )));
    }
    let mut random = ChaCha8Rng::seed_from_u64(seed);
    if scenario == Scenario::OngoingStall {
        return Ok(outage::tables(validators, epochs, &LABELS, &mut random));
    }
    let mut run = Run {
        tables: Tables::default(),
        random,
        order: (0..validators).collect(),
        epochs,
    };
    run.order.shuffle(&mut run.random);
    let mut labels = vec![""; run.order.len()];
    for (position, validator) in run.order.iter().enumerate() {
        labels[*validator as usize] = LABELS[position * LABELS.len() / run.order.len()];
    }
    run.tables.validators =
        Vec::from_iter((0..).zip(labels).map(|(validator, label)| ValidatorRow {
            validator,
            stake: STAKE,
            label,
        }));

    let genesis = Checkpoint::new("G", 0);
    run.tables.checkpoints.push((genesis.clone(), None));
    let mut trunk = Branch {
        name: "C",
        tip: genesis.clone(),
        justified: genesis,
        stakes: vec![STAKE; run.order.len()],
    };
    let calm = match scenario {
        Scenario::Healthy => epochs,
        Scenario::Stall => (epochs / 4).max(1),
        _ => (epochs / 4).min(epochs - min_epochs),
    };
    run.healthy(&mut trunk, calm);
    let branches = || {
        [
            Branch {
                name: "A",
                ..trunk.clone()
            },
            Branch {
                name: "B",
                ..trunk.clone()
            },
        ]
    };
    match scenario {
        Scenario::Healthy | Scenario::OngoingStall => {}
        Scenario::Stall => run.stall(&mut trunk),
        Scenario::DoubleFork => run.double_fork(branches(), 0),
        Scenario::ChurnEscape => run.double_fork(branches(), run.order.len().div_ceil(6)),
        Scenario::SurroundFork => run.surround_fork(branches()),
        Scenario::LeakFork => run.leak_fork(branches()),
    }
    Ok(run.tables)
}

fn quorum(validators: usize) -> usize {
    (2 * validators).div_ceil(3)
}

impl Run {
    /// Grows `branch` by one checkpoint, at which `changes` hold and for which `voters` vote.
    fn step(&mut self, branch: &mut Branch, voters: &[u64], changes: &[(u64, u64)]) {
        let height = branch.tip.height() + 1;
        let tip = Checkpoint::new(&format!("{}{height}", branch.name), height);
        self.tables
            .checkpoints
            .push((tip.clone(), Some(branch.tip.root.clone())));
        for &(validator, stake) in changes {
            if std::mem::replace(&mut branch.stakes[validator as usize], stake) != stake {
                self.tables.changes.push((tip.clone(), validator, stake));
            }
        }
        let mut voters = voters.to_vec();
        voters.sort_unstable();
        let weight: Stake = voters
            .iter()
            .map(|voter| branch.stakes[*voter as usize].into())
            .sum();
        self.tables
            .votes
            .push((branch.justified.clone(), tip.clone(), voters));
        if weight.is_supermajority_of(branch.stakes.iter().map(|stake| (*stake).into()).sum()) {
            branch.justified = tip.clone();
        }
        branch.tip = tip;
    }

    /// The first `count` validators for the left branch, and the last for the right.
    fn ends(&self, count: usize) -> [Vec<u64>; 2] {
        [
            self.order[..count].to_vec(),
            self.order[self.order.len() - count..].to_vec(),
        ]
    }

    fn healthy(&mut self, branch: &mut Branch, until: u64) {
        while branch.tip.height() < until {
            let mut voters = self.order.clone();
            voters.shuffle(&mut self.random);
            voters.truncate(voters.len() - self.random.random_range(0..=voters.len() / 10));
            self.step(branch, &voters, &[]);
        }
    }

    /// Over a third is away until two epochs before the end.
    fn stall(&mut self, branch: &mut Branch) {
        while branch.tip.height() < self.epochs - 2 {
            let online =
                quorum(self.order.len()) - 1 - self.random.random_range(0..=self.order.len() / 8);
            let [voters, _] = self.ends(online);
            self.step(branch, &voters, &[]);
        }
        self.healthy(branch, self.epochs);
    }

    /// Two quorums vote on both branches at once. On each, `exits` of the other's voters leave,
    /// which lets the quorums overlap in less than a third.
    fn double_fork(&mut self, branches: [Branch; 2], exits: usize) {
        let [first, last] = self.ends(exits);
        let quorums = self.ends(quorum(self.order.len() - exits));
        for ((mut branch, voters), leaving) in branches.into_iter().zip(quorums).zip([last, first])
        {
            let changes: Vec<_> = leaving
                .into_iter()
                .map(|validator| (validator, 0))
                .collect();
            while branch.tip.height() < self.epochs {
                self.step(&mut branch, &voters, &changes);
            }
        }
    }

    /// One quorum finalizes the left branch. Then half of it moves to the right, from the old source.
    fn surround_fork(&mut self, [mut left, mut right]: [Branch; 2]) {
        let [left_quorum, right_quorum] = self.ends(quorum(self.order.len()));
        let [_, stayed_right] = self.ends(self.order.len() - left_quorum.len());
        for _ in 0..2 {
            self.step(&mut left, &left_quorum, &[]);
            self.step(&mut right, &stayed_right, &[]);
        }
        while right.tip.height() < self.epochs {
            self.step(&mut right, &right_quorum, &[]);
        }
    }

    /// A partition. Each side leaks the other's stake until it finalizes alone.
    fn leak_fork(&mut self, branches: [Branch; 2]) {
        let order = self.order.clone();
        let (first, second) = order.split_at(order.len() / 2);
        for (mut branch, (online, offline)) in
            branches.into_iter().zip([(first, second), (second, first)])
        {
            let leaked = STAKE - STAKE * online.len() as u64 / (2 * offline.len() as u64);
            let steps = self.epochs - branch.tip.height() - 1;
            for step in 1..=steps + 1 {
                let stake = STAKE - leaked * step.min(steps) / steps;
                self.step(
                    &mut branch,
                    online,
                    &Vec::from_iter(offline.iter().map(|validator| (*validator, stake))),
                );
            }
        }
    }
}
