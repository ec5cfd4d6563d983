//! A stall that goes on: one client is offline, and another votes on a branch of its own.

use rand::RngExt;
use rand::seq::SliceRandom;
use rand_chacha::ChaCha8Rng;

use super::tables::{Tables, ValidatorRow};
use crate::model::{Checkpoint, Stake};

/// Each with the per cent of the validators that it and those before it run.
const CLIENTS: [(&str, usize); 4] = [
    ("client-a", 36),
    ("client-b", 63),
    ("client-c", 89),
    ("client-d", 100),
];
const OFFLINE: &str = "client-b";
const ASTRAY: &str = "client-d";
const MISSED: f64 = 0.01;

/// The trouble starts after a third of the epochs, and the last is half over.
pub(super) fn tables(
    validators: u64,
    epochs: u64,
    operators: &[&'static str],
    random: &mut ChaCha8Rng,
) -> Tables {
    let mut order = Vec::from_iter(0..validators as usize);
    order.shuffle(random);
    let client = |validator: u64| {
        let place = 100 * order[validator as usize] / order.len();
        CLIENTS[CLIENTS.partition_point(|(_, end)| *end <= place)].0
    };
    let row = |validator| ValidatorRow {
        validator,
        stake: 32 * Stake::GWEI_PER_ETH as u64,
        label: operators[validator as usize * operators.len() / order.len()],
    };
    let mut tables = Tables {
        validators: (0..validators).map(row).collect(),
        clients: (0..validators)
            .map(|validator| (validator, client(validator)))
            .collect(),
        ..Tables::default()
    };
    let at = |branch: &str, height: u64| match height {
        0 => Checkpoint::new("G", 0),
        _ => Checkpoint::new(&format!("{branch}{height}"), height),
    };
    let calm = epochs / 3;
    tables.checkpoints.push((at("C", 0), None));
    for height in 1..=epochs {
        tables
            .checkpoints
            .push((at("C", height), Some(at("C", height - 1).root)));
        let missed = if height == epochs { 0.5 } else { MISSED };
        let is_up = |validator: &u64| height <= calm || client(*validator) != OFFLINE;
        let (astray, sound) = (0..validators)
            .filter(|validator| is_up(validator) && !random.random_bool(missed))
            .partition(|validator| height > calm && client(*validator) == ASTRAY);
        let source = at("C", calm.min(height - 1));
        tables.votes.push((source.clone(), at("C", height), sound));
        tables.votes.push((source, at("X", height), astray));
    }
    tables
}
