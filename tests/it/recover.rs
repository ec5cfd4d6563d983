//! `recover`.

use std::path::Path;

use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json as value};

use crate::common::{
    Folder, assert_mentions, audit, binary, branch, files_in, lacks, list, name, names, refusal,
    shared, stakes, votes,
};
use crate::model::generate;

/// Runs `recover`. If it writes a plan, holds that to its promise by auditing it with the dump.
fn recover(dump: &[&str], flags: &[&str]) -> Value {
    let scratch = Folder::new();
    let out = scratch.join("plan");
    let arguments = [
        &["recover"],
        dump,
        flags,
        &["--out", &out, "--format", "json"],
    ]
    .concat();
    let run = binary().args(arguments).output().unwrap();
    let result: Value = serde_json::from_slice(&run.stdout).unwrap_or_else(|_| panic!("{run:?}"));
    let has_plan = result["can_recover"] == true;
    assert_eq!(run.status.code(), Some(i32::from(!has_plan)));
    assert_eq!(Path::new(&out).exists(), has_plan);
    if has_plan {
        let (before, after) = (audit(dump), audit(&[dump, &[&out]].concat()));
        let a = name(&result["links"][0]["target"]);
        assert!(!names(&before["justified"]).contains(&a));
        assert!(
            names(&after["finalized"]).contains(&a),
            "{a} in {}",
            after["finalized"]
        );
        for key in ["offenders", "undecided"] {
            assert_eq!(before[key], after[key], "{key}");
        }
        // No one votes while a plan waits.
        let is_old = |lack: &&str| {
            lacks(&before).contains(lack) || ["holes", "stall-unproven"].contains(lack)
        };
        assert!(lacks(&after).iter().all(is_old), "{:?}", lacks(&after));
        assert!(before["forks"] == after["forks"] || !result["conflicts_with"].is_null());
    }
    result
}

#[test]
fn every_plan_finalizes_with_no_new_offence_and_exists_where_liveness_says() {
    let mut outcomes = [0; 2];
    for seed in 0..std::env::var("SEEDS").map_or(120, |seeds| seeds.parse().unwrap()) {
        println!("seed {seed}");
        let (mut random, churn) = (ChaCha8Rng::seed_from_u64(seed), seed % 2 == 0);
        let world = generate::world(&mut random, churn);
        let folder = generate::write(&world, &generate::validator_names(&mut random), &mut random);
        let mut any = false;
        for leaf in list(&folder.audit(&[])["liveness"]) {
            let result = recover(&[folder.path()], &["--head", &name(&leaf["head"])]);
            assert_eq!(result["justified"], leaf["justified"]);
            assert!(churn || result["can_recover"] == leaf["can_recover"]);
            any |= result["can_recover"] == true;
        }
        assert_eq!(recover(&[folder.path()], &[])["can_recover"], any);
        outcomes[usize::from(any)] += 1;
    }
    assert!(outcomes.iter().all(|count| *count > 10), "{outcomes:?}");
}

fn stuck() -> Folder {
    Folder::new()
        .with("a", branch("G", "A", 1..=2))
        .with("b", branch("G", "B", 1..=2))
        .with("votes", votes(&["0-1: G>A1 A1>A2", "2-2: G>A1 G>B1"]))
}

#[test]
fn without_a_plan_each_lock_and_the_missing_stake_are_named() {
    let rows = "validator,stake,slashed\n0,10,\n1,10,\n2,10,\n3,10,true\n4,10,\n5,10,\n";
    let folder = stuck().with("stakes", rows);
    let result = recover(&[folder.path()], &[]);
    assert_eq!(result["missing_stake"], "20");
    let lock = |it: &Value| value!([it["validator"], it["reason"], list(&it["votes"]).len()]);
    assert_eq!(
        Value::from_iter(list(&result["locked_out"]).iter().map(lock)),
        value!([
            ["0", "higher_source", 1],
            ["1", "higher_source", 1],
            ["2", "slashable", 2],
            ["3", "slashed", 0]
        ])
    );
    let vote = &result["locked_out"][1]["votes"][0];
    assert_eq!(
        (name(&vote["source"]), &vote["line"]),
        ("A1:1".into(), &value!(5))
    );
    let run = binary().args(["recover", folder.path()]).assert().code(1);
    let text = String::from_utf8_lossy(&run.get_output().stdout);
    assert_mentions(&text, &["NO PLAN", "20 short", "0, 1.", "A1:1 → A2:2"]);
}

#[test]
fn the_stakes_at_a_and_b_decide_and_not_those_at_the_head() {
    let with_exits = |exits: [&str; 10]| {
        let rows = exits
            .iter()
            .zip(0..)
            .map(|(exit, validator)| format!("{validator},10,{exit}\n"));
        let folder = stuck().with(
            "stakes",
            format!("validator,stake,exit\n{}", String::from_iter(rows)),
        );
        recover(&[folder.path()], &[])
    };
    assert_eq!(with_exits([""; 10])["links"][0]["target"]["height"], 3);
    let leaves_at_b = with_exits(["", "", "", "4", "4", "", "", "", "", ""]);
    assert_eq!(leaves_at_b["can_recover"], false);
    assert_eq!(
        [0, 1].map(|link| leaves_at_b["links"][link]["missing_stake"].clone()),
        ["0", "4"]
    );
    let worth_the_wait = with_exits(["40", "", "", "3", "3", "", "", "", "", ""]);
    assert_eq!(worth_the_wait["links"][0]["target"]["height"], 40);
}

#[test]
fn the_tree_grows_only_as_far_as_it_must() {
    let folder = Folder::new()
        .with("tree", branch("G", "A", 1..=9))
        .with("stakes", stakes(&[1; 4]))
        .with(
            "votes",
            votes(&["0-1: G>A1", "3-3: G>Z18446744073709551615"]),
        );
    let result = recover(&[folder.path()], &[]);
    assert_eq!(
        (name(&result["links"][0]["target"]), &result["placeholders"]),
        ("A9:9".into(), &value!(1))
    );
    assert_eq!(result["locked_out"][0]["reason"], "far_target");
}

#[test]
fn a_plan_can_follow_a_plan() {
    let (folder, first) = (stuck().with("stakes", stakes(&[1; 12])), Folder::new());
    binary()
        .args(["recover", folder.path(), "--out", first.path()])
        .assert()
        .success();
    assert_eq!(
        recover(&[folder.path(), first.path()], &[])["justified"]["height"],
        4
    );
    assert_eq!(
        recover(&[folder.path(), first.path()], &["--head", "B2:2"])["can_recover"],
        false
    );
}

#[test]
fn a_partial_dump_of_blocks_recovers_from_its_assumed_or_given_anchor() {
    let blocks = "root,parent,slot\nA10,x,320\nA11,A10,352\nA12,A11,380\nlast,A12,390\n";
    let folder = Folder::new()
        .with("blocks", blocks)
        .with("stakes", stakes(&[1; 3]));
    let weak = folder.with("votes", votes(&["0-0: A8>A11 A8>A12"]));
    assert_eq!(
        name(&recover(&[weak.path(), "--anchor", "A8:8"], &[])["justified"]),
        "A8:8"
    );
    assert_mentions(&refusal(&["recover", weak.path()]), &["--anchor A8:8"]);
    let strong = weak.with("more", votes(&["0-2: A8>A10"]));
    assert_eq!(recover(&[strong.path()], &[])["can_recover"], true);
}

#[test]
#[ignore = "reads ../shared"]
fn signed_chains_recover_where_their_audits_say() {
    for chain in [
        "healthy",
        "stall",
        "upgrades",
        "double-fork",
        "surround-fork",
    ] {
        let dump = shared(&format!("chains/{chain}/dump"));
        let able = list(&audit(&[&dump])["liveness"])
            .iter()
            .any(|leaf| leaf["can_recover"] == true);
        assert_eq!(recover(&[&dump], &[])["can_recover"], able, "{chain}");
    }
    // Here the states alone give the tree.
    let parts = ["dump/states", "dump/config.yaml", "votes.csv.gz"]
        .map(|part| shared(&format!("chains/stall/{part}")));
    assert_eq!(
        recover(&parts.each_ref().map(String::as_str), &[])["can_recover"],
        true
    );
}

#[test]
fn nonsense_is_named_and_the_dump_is_left_alone() {
    let folder = stuck()
        .with("stakes", stakes(&[1; 12]))
        .with("apart", "root,height,parent\nZ7,7,Z6\n");
    let files = files_in(folder.path());
    for (flags, parts) in [
        (["--head", "Q:2"], ["--head Q:2", "A2:2"]),
        (["--head", "Z7:7"], ["Z7:7", "no justified ancestor"]),
        (
            ["--out", &folder.join("plan")],
            ["plan", "inside the input"],
        ),
        (
            ["--out", Folder::new().with("old", "").path()],
            ["dump", "not empty"],
        ),
    ] {
        assert_mentions(
            &refusal(&[&["recover", folder.path()], &flags[..]].concat()),
            &parts,
        );
    }
    assert_eq!(files_in(folder.path()), files);
}
