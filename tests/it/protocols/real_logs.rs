//! Several logs, windows, real values and one node's trace.

use std::collections::BTreeSet;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use super::{assert_matches, audit_of, jsonl, lacks, result, run};

const PROTOCOLS: [&str; 4] = ["streamlet", "jolteon", "toychain", "pos-nsb"];

/// The log and the trace of a seeded run, of which some fork and some are partitioned.
fn simulated(protocol: &str, seed: u64) -> [Vec<Value>; 2] {
    let folder = tempfile::tempdir().unwrap();
    let trouble = [
        "--fork",
        "--slow=0.2",
        "--partition=12..20",
        "--byzantine=0",
    ][seed as usize % 4];
    let (out, seed) = (folder.path().to_str().unwrap(), format!("--seed={seed}"));
    let made = run(
        &[
            "simulate",
            protocol,
            "--out",
            out,
            "--rounds=24",
            "--confirmations=2",
            &seed,
            trouble,
        ],
        "",
    );
    assert!(made.status.success(), "{made:?}");
    ["log", "trace"].map(|name| {
        let text = std::fs::read_to_string(format!("{out}/{name}.jsonl")).unwrap();
        text.lines().map(|line| line.parse().unwrap()).collect()
    })
}

fn list<'a>(report: &'a Value, key: &str) -> impl Iterator<Item = &'a Value> {
    report[key].as_array().into_iter().flatten()
}

/// All that a report holds against the run, without the places that show it.
fn charges(report: &Value) -> BTreeSet<String> {
    let offenders =
        list(report, "offenders").map(|found| format!("{} {}", found["validator"], found["rule"]));
    let forks = list(report, "forks").map(|fork| format!("{} {}", fork["left"], fork["right"]));
    let violations = list(report, "violations").map(|found| found["property"].to_string());
    let verdict = (report["verdict"] == "fork").then(|| "fork".into());
    offenders
        .chain(forks)
        .chain(violations)
        .chain(verdict)
        .collect()
}

#[test]
fn splitting_a_log_changes_no_finding() {
    for (protocol, seed) in PROTOCOLS
        .iter()
        .flat_map(|p| (0..8).map(move |seed| (p, seed)))
    {
        let ([log, _], mut random) = (simulated(protocol, seed), ChaCha8Rng::seed_from_u64(seed));
        let mut parts = vec![vec![log[0].clone()]; 12];
        for (at, line) in log.iter().enumerate().skip(1) {
            // A Toychain node's receipts are in order of time, and so must their files be.
            let is_ordered = *protocol == "toychain" && line["type"] == "receive";
            let first = if is_ordered {
                12 * at / log.len()
            } else {
                random.random_range(0..12)
            };
            parts[first].push(line.clone());
            parts[random.random_range(first..12)]
                .extend(random.random_bool(0.3).then(|| line.clone()));
        }
        parts[5].remove(0);
        let names = Vec::from_iter((0..12).map(|part| format!("part{part}")));
        let files = Vec::from_iter(
            names
                .iter()
                .map(String::as_str)
                .zip(parts.iter().map(|part| jsonl(part))),
        );
        let whole = result(&["audit", "-"], jsonl(&log));
        for split in [
            audit_of(&files, &[]).unwrap(),
            result(&["audit", "-"], jsonl(&parts.concat())),
        ] {
            assert_eq!(charges(&split), charges(&whole), "{protocol} {seed}");
            for key in [
                "status",
                "finalized",
                "notarized",
                "certified",
                "ledgers",
                "safe_depth",
                "safe_slots",
                "theorems",
            ] {
                assert_eq!(split[key], whole[key], "{key} of {protocol} {seed}");
            }
            assert_eq!(
                list(&split, "reorgs").count(),
                list(&whole, "reorgs").count()
            );
        }
    }
}

/// The part of a log that is about the descendants of `genesis`, up to its line `end`.
fn window(log: &[Value], genesis: &Value, end: usize) -> Vec<Value> {
    let declared = |id: &Value| log.iter().find(|line| line["id"] == *id);
    let (mut header, mut kept) = (log[0].clone(), vec![genesis]);
    header["genesis"] = genesis.clone();
    let mut lines = vec![header];
    for line in &log[1..end] {
        let parent = line
            .get("parent")
            .or_else(|| declared(line.get("qc")?)?.get("block"));
        let is_kept = match line["type"].as_str().unwrap() {
            "block" => parent.is_some_and(|parent| kept.contains(&parent)),
            "qc" | "tc" | "timeout" | "tc_formed" => true,
            _ => kept[1..].contains(&&line["block"]),
        };
        if is_kept {
            kept.extend(line.get("id"));
            lines.push(line.clone());
        }
    }
    lines
}

#[test]
fn cutting_a_log_to_a_window_adds_no_finding() {
    let mut with_charges = 0;
    for (protocol, seed) in PROTOCOLS
        .iter()
        .flat_map(|p| (0..12).map(move |seed| (p, seed)))
    {
        let ([log, _], mut random) = (simulated(protocol, seed), ChaCha8Rng::seed_from_u64(seed));
        let whole = result(&["audit", "-"], jsonl(&log));
        let settled =
            Vec::from_iter(list(&whole, "finalized").chain(list(&whole["ledgers"], "n0").skip(1)));
        for _ in 0..settled.len().min(3) {
            let genesis = settled[random.random_range(0..settled.len())];
            // A proof-of-stake header promises its last slot.
            let end = if *protocol == "pos-nsb" {
                log.len()
            } else {
                random.random_range(log.len() / 2..=log.len())
            };
            let text = jsonl(&window(&log, genesis, end));
            let cut = result(&["audit", "-"], &*text);
            assert!(charges(&cut).is_subset(&charges(&whole)), "{cut}\n{text}");
            assert!(list(&cut, "finalized").all(|block| settled.contains(&block)));
            with_charges += usize::from(!charges(&cut).is_empty());
        }
    }
    assert!(with_charges > 10, "{with_charges}");
}

#[test]
fn windows_that_meet_are_one_run() {
    for protocol in PROTOCOLS {
        let [log, _] = simulated(protocol, 3);
        let whole = result(&["audit", "-"], jsonl(&log));
        let settled =
            Vec::from_iter(list(&whole, "finalized").chain(list(&whole["ledgers"], "n0")));
        let (late, early) = (
            jsonl(&window(&log, settled[3], log.len())),
            jsonl(&log[..3 * log.len() / 4]),
        );
        let joined = audit_of(&[("a", &late), ("b", &early)], &[]).unwrap();
        for joined in [joined, result(&["audit", "-"], late + &early)] {
            assert_eq!(
                [&joined["finalized"], &joined["ledgers"]],
                [&whole["finalized"], &whole["ledgers"]]
            );
            assert_eq!(joined["status"], "clean", "{joined}");
        }
    }
}

/// A Jolteon window after `genesis`, of `round`, with two certified blocks whose names start with `side`.
fn branch(genesis: &str, round: u64, side: &str, signers: [&str; 3]) -> String {
    let mut lines = vec![
        json!({"protocol": "jolteon", "nodes": ["A", "B", "C", "D"], "genesis": genesis}),
        json!({"type": "qc", "id": format!("q{genesis}"), "block": genesis, "round": round, "signers": ["A", "B", "C"]}),
    ];
    let mut parent = genesis.to_owned();
    for round in round + 1..round + 3 {
        let id = format!("{side}{round}");
        lines.push(json!({"type": "block", "id": id, "round": round, "qc": format!("q{parent}")}));
        lines.push(json!({"type": "qc", "id": format!("q{id}"), "block": id, "round": round, "signers": signers}));
        parent = id;
    }
    jsonl(&lines)
}

#[test]
fn a_fork_between_two_logs_names_both_files() {
    let files = [
        ("a", branch("r", 1000, "x", ["A", "B", "C"])),
        ("d", branch("r", 1000, "y", ["B", "C", "D"])),
    ];
    let offender = |node| json!({"validator": node, "rule": "double-vote", "evidence": [4, 4], "files": ["a", "d"]});
    let expected = json!({"status": "fork", "complete": true, "finalized": ["x1001", "y1001"], "offenders": [offender("B"), offender("C")]});
    assert_matches(&audit_of(&files, &[]).unwrap(), &expected, "");
    let apart = ("0", branch("s", 5, "z", ["A", "B", "C"]));
    let report = audit_of(&[&files[..], &[apart]].concat(), &[]).unwrap();
    assert!(report["status"] == "fork" && lacks(&report).contains(&"windows-unjoined"));
}

#[test]
fn logs_that_contradict_each_other_name_both_places() {
    let first = branch("r", 1000, "x", ["A", "B", "C"]);
    for (second, here, there) in [
        (
            branch("r", 1000, "x", ["B", "C", "D"]),
            "b, line 4: `qx1001`",
            "a, line 4",
        ),
        (
            first.replace(r#","D"]"#, "]"),
            "b, line 1: logs of one run must agree on `nodes`",
            "a, line 1",
        ),
    ] {
        let error = audit_of(&[("a", &first), ("b", &second)], &[]).unwrap_err();
        assert!(error.contains(here) && error.contains(there), "{error}");
    }
}

#[test]
fn stakes_are_exact_up_to_two_to_the_256() {
    let half = "57896044618658097711785492504343953926634992332820282019728792003956564819968";
    let most = "115792089237316195423570985008687907853269984665640564039457584007913129639936";
    let log = |a: &str, b: &str| {
        let header = format!(
            r#"{{"protocol":"streamlet","nodes":["A","B"],"weights":{{"A":{a},"B":"{b}"}}}}"#
        );
        let vote = json!({"type": "vote", "node": "A", "block": "x"});
        audit_of(
            &[(
                "log",
                header
                    + &jsonl(&[
                        json!({"type": "block", "id": "x", "parent": "G", "epoch": 1}),
                        vote,
                    ]),
            )],
            &[],
        )
    };
    assert_eq!(log(most, half).unwrap()["notarized"], json!(["x"]));
    assert_eq!(
        log(most, &half.replace("968", "969")).unwrap()["notarized"],
        json!([])
    );
    assert!(
        log(&most.replace("936", "937"), half)
            .unwrap_err()
            .contains("2^256")
    );
}

#[test]
fn a_timeout_may_give_only_its_qcs_round() {
    let entries = ["B", "C", "D"]
        .map(|node| json!({"node": node, "qc_round": if node == "B" { 1000 } else { 1001 }}));
    let log = branch("r", 1000, "x", ["A", "B", "C"])
        + &jsonl(&[json!({"type": "tc", "id": "t", "round": 1003, "timeouts": entries})]);
    let expected = json!([{"validator": "B", "rule": "stale-timeout", "evidence": [6, 7]}]);
    assert_eq!(result(&["audit", "-"], log)["offenders"], expected);
}

#[test]
fn a_theorem_without_its_views_is_unknown() {
    let [mut log, _] = simulated("pos-nsb", 3);
    assert_eq!(
        result(&["audit", "-"], jsonl(&log))["theorems"]["growth"],
        true
    );
    let cut = result(&["audit", "-"], jsonl(&log[..log.len() / 2]));
    assert!(
        cut["theorems"]["growth"].is_null() && lacks(&cut) == ["blocks-unseen"],
        "{cut}"
    );
    log.retain(|line| line["node"] != "n1");
    let expected = json!({"status": "incomplete", "unobserved": ["n1"], "violations": [], "theorems": {"growth": null, "quality": null, "common_prefix": null}});
    assert_matches(&result(&["audit", "-"], jsonl(&log)), &expected, "");
}

#[test]
fn one_nodes_steps_replay_alone() {
    for (protocol, seed) in PROTOCOLS.iter().flat_map(|p| [(p, 0), (p, 1)]) {
        let [_, mut trace] = simulated(protocol, seed);
        let (whole, key) = (
            result(&["verify", "-"], jsonl(&trace)),
            if PROTOCOLS[..2].contains(protocol) {
                "final"
            } else {
                "ledgers"
            },
        );
        assert_eq!(
            whole["conflict"].is_object(),
            seed == 0 && key == "final",
            "{protocol} {seed}"
        );
        let alone = |trace: &[Value]| result(&["verify", "-", "--node=n1"], jsonl(trace));
        let expected = json!({"valid": true, key: {"n1": whole[key]["n1"]}});
        assert_matches(&alone(&trace), &expected, protocol);
        if *protocol != "pos-nsb" {
            trace.retain(|line| line.get("node").is_none_or(|node| node == "n1"));
            assert_matches(&alone(&trace), &expected, protocol);
            assert_eq!(
                result(&["verify", "-"], jsonl(&trace))["failed"],
                "in-flight"
            );
        }
        // Its own steps are still checked, against what it was given.
        trace.retain(|line| line["type"] != "Deliver" && line["type"] != "Receive");
        assert_eq!(alone(&trace)["valid"], false, "{protocol} {seed}");
    }
}
