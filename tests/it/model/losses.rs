//! Absent data is never evidence: what a report may and may not say once part of a dump is gone.

use std::collections::BTreeSet;
use std::path::PathBuf;

use finality_audit::{Audit, Checkpoint};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::Value;

use super::generate::{self, root};
use super::naive::{Node, World};
use crate::common::{files_in, list, name, shared};

fn accused(report: &Value) -> BTreeSet<String> {
    let all = list(&report["offenders"])
        .iter()
        .chain(list(&report["proposers"]));
    all.map(|one| one["validator"].to_string()).collect()
}

/// Returns whether the loss hid a fork or an offence.
#[track_caller]
fn assert_nothing_is_added(whole: &Value, part: &Value, gap_is_visible: bool) -> bool {
    assert!(accused(part).is_subset(&accused(whole)));
    assert!(part["verdict"] != "fork" || whole["verdict"] == "fork");
    if part["complete"] == true {
        let heights = |stall: &Value| ["from", "to"].map(|end| stall[end]["height"].as_u64());
        for [from, to] in list(&part["stalls"]).iter().map(heights) {
            let mut real = list(&whole["stalls"]).iter().map(heights);
            assert!(
                real.any(|real| real[0] < to && from < real[1]),
                "a stall from {from:?}"
            );
        }
        for leaf in list(&part["liveness"])
            .iter()
            .filter(|leaf| leaf["can_recover"] == false)
        {
            let mut real = list(&whole["liveness"]).iter();
            let could =
                real.any(|real| real["head"] == leaf["head"] && real["can_recover"] == true);
            assert!(!could, "{} cannot recover", name(&leaf["head"]));
        }
    }
    let hid = part["verdict"] != whole["verdict"] || accused(part) != accused(whole);
    assert!(!(hid && gap_is_visible && part["status"] == "clean"));
    hid
}

fn audit_of(
    world: &World,
    has_row: impl Fn(Node) -> bool,
    has_votes: impl Fn(u64) -> bool,
) -> Value {
    let at = |node| Checkpoint::new(&root(node), world.heights[node]);
    let mut audit = Audit::new();
    for node in world.known().filter(|node| has_row(*node)) {
        audit = audit.checkpoint(at(node), world.parents[node].map(root).as_deref());
    }
    for (validator, (stake, ..)) in world.validators.iter().enumerate() {
        audit = audit.stake(&validator.to_string(), *stake);
    }
    for vote in &world.votes {
        if vote.validator < world.validators.len() && has_votes(world.heights[vote.target]) {
            audit = audit.vote(
                &vote.validator.to_string(),
                at(vote.source),
                at(vote.target),
            );
        }
    }
    serde_json::to_value(audit.run().unwrap()).unwrap()
}

#[test]
fn tables_without_some_heights_or_checkpoints_show_nothing_new() {
    let mut hidden = 0;
    for seed in super::seeds() {
        println!("seed {seed}");
        let mut random = ChaCha8Rng::seed_from_u64(seed + 3_000_000);
        let world = generate::world(&mut random, false);
        let whole = audit_of(&world, |_| true, |_| true);
        let (height, node) = (
            random.random_range(1..8),
            random.random_range(1..world.parents.len()),
        );
        let lost = height..height + random.random_range(1..4);
        let voted = |range: std::ops::Range<u64>| {
            let votes = world
                .votes
                .iter()
                .filter(|vote| vote.validator < world.validators.len());
            votes
                .map(|vote| world.heights[vote.target])
                .any(|height| range.contains(&height))
        };
        let is_interior = voted(0..lost.start) && voted(lost.end..u64::MAX);
        let has_child = world.parents.contains(&Some(node));
        for (part, gap_is_visible) in [
            (
                audit_of(&world, |_| true, |at| !lost.contains(&at)),
                is_interior,
            ),
            (audit_of(&world, |_| true, |at| at <= height), false),
            (audit_of(&world, |_| true, |at| at > height), false),
            (audit_of(&world, |other| other != node, |_| true), has_child),
        ] {
            hidden += u32::from(assert_nothing_is_added(&whole, &part, gap_is_visible));
        }
    }
    assert!(hidden > 100);
}

/// The last state stays, for its keys and stakes.
fn lose_files_of(chain: &str, seeds: std::ops::Range<u64>) {
    let slot = |path: &PathBuf| {
        let name = path.file_name().unwrap().to_str().unwrap();
        name.split('-').next().unwrap().parse::<u64>().unwrap()
    };
    let [blocks, states] = ["blocks", "states"].map(|kind| files_in(format!("{chain}/{kind}")));
    let audit = |blocks: &[&PathBuf], states: &[&PathBuf]| {
        let audit = Audit::new().input(format!("{chain}/config.yaml"));
        let audit = blocks
            .iter()
            .chain(states)
            .fold(audit, |audit, path| audit.input(path));
        serde_json::to_value(audit.run().unwrap()).unwrap()
    };
    let whole = audit(&Vec::from_iter(&blocks), &Vec::from_iter(&states));
    let [top, last_state] = [&blocks, &states].map(|files| files.iter().map(slot).max().unwrap());
    for seed in seeds {
        println!("{chain}, seed {seed}");
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let at = random.random_range(10..top - 20);
        let lost = [
            0..at,
            at..top + 1,
            at..at + random.random_range(1..16),
            0..0,
        ][seed as usize % 4]
            .clone();
        let kept = Vec::from_iter(blocks.iter().filter(|path| !lost.contains(&slot(path))));
        let states = states
            .iter()
            .filter(|path| slot(path) == last_state || random.random_bool(0.5));
        let gap_is_visible = seed % 4 == 2 && kept.len() < blocks.len();
        let part = audit(&kept, &Vec::from_iter(states));
        assert_nothing_is_added(&whole, &part, gap_is_visible);
    }
}

#[test]
fn a_signed_chain_without_some_blocks_and_states_shows_nothing_new() {
    lose_files_of("data/signed-fork", 0..8);
}

#[test]
#[ignore = "reads ../shared"]
fn nor_do_the_shared_chains() {
    for chain in ["healthy", "stall", "double-fork", "upgrades"] {
        lose_files_of(&shared(&format!("chains/{chain}/dump")), 0..12);
    }
}
