//! `keys` and `--only`.

use std::collections::BTreeMap;
use std::fs;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::common::*;
use crate::signer::{self, MAINNET, Vote};

const CHAIN: &str = "data/signed-fork";

/// Source, target, and a byte that stands for the signing root.
type Record = (u64, u64, Option<u8>);

#[derive(Clone, Default)]
struct History {
    votes: Vec<Record>,
    blocks: Vec<(u64, u8)>,
}

fn key(number: u8) -> String {
    format!("0x{}", format!("{number:02x}").repeat(48))
}

fn export(keys: impl IntoIterator<Item = (String, History)>) -> String {
    let entry = |(key, history): (String, History)| {
        let vote = |&(source, target, root): &Record| {
            let mut vote =
                json!({"source_epoch": source.to_string(), "target_epoch": target.to_string()});
            if let Some(root) = root {
                vote["signing_root"] = format!("0x{source:030x}{target:032x}{root:02x}").into();
            }
            vote
        };
        let block = |(slot, root): &(u64, u8)| json!({"slot": slot.to_string(), "signing_root": format!("0x{slot:062x}{root:02x}")});
        json!({
            "pubkey": key,
            "signed_blocks": Vec::from_iter(history.blocks.iter().map(block)),
            "signed_attestations": Vec::from_iter(history.votes.iter().map(vote)),
        })
    };
    let metadata = json!({"interchange_format_version": "5", "genesis_validators_root": MAINNET});
    serde_json::to_string_pretty(
        &json!({"metadata": metadata, "data": Vec::from_iter(keys.into_iter().map(entry))}),
    )
    .unwrap()
}

fn voted(votes: &[Record]) -> History {
    History {
        votes: votes.to_vec(),
        blocks: Vec::new(),
    }
}

fn keys(arguments: &[&str]) -> Value {
    json(&[&["keys"], arguments].concat())
}

fn statuses(report: &Value) -> Vec<&str> {
    list(&report["keys"])
        .iter()
        .map(|key| key["status"].as_str().unwrap())
        .collect()
}

fn marks(histories: &[&History]) -> [Option<u64>; 3] {
    let votes = || histories.iter().flat_map(|history| &history.votes);
    let slots = histories
        .iter()
        .flat_map(|history| &history.blocks)
        .map(|block| block.0);
    [
        votes().map(|vote| vote.0).max(),
        votes().map(|vote| vote.1).max(),
        slots.max(),
    ]
}

/// Every pair, by the rules as they are written.
fn naive_status(histories: &[&History]) -> &'static str {
    let votes = Vec::from_iter(histories.iter().flat_map(|history| &history.votes));
    let blocks = Vec::from_iter(histories.iter().flat_map(|history| &history.blocks));
    let mut status = if votes.is_empty() && blocks.is_empty() {
        "no-record"
    } else {
        "clean"
    };
    for (position, a) in votes.iter().enumerate() {
        for b in &votes[..position] {
            let roots = a.2.zip(b.2);
            let is_double = a.1 == b.1 && (a.0 != b.0 || roots.is_some_and(|(a, b)| a != b));
            if is_double || (a.0 < b.0 && b.1 < a.1) || (b.0 < a.0 && a.1 < b.1) {
                return "slashable";
            } else if a.1 == b.1 && roots.is_none() {
                status = "undecided";
            }
        }
    }
    let proposed_twice = blocks
        .iter()
        .any(|a| blocks.iter().any(|b| a.0 == b.0 && a.1 != b.1));
    if proposed_twice { "slashable" } else { status }
}

fn random_history(chance: &mut ChaCha8Rng) -> History {
    let mut history = History::default();
    let epochs = chance.random_range(5..9)..chance.random_range(4..20);
    for target in epochs {
        let source = target - if chance.random_bool(0.02) { 3 } else { 1 };
        let root = (!chance.random_bool(0.03)).then(|| 1 + u8::from(chance.random_bool(0.02)));
        history.votes.push((source, target, root));
    }
    history.blocks.extend(
        chance
            .random_bool(0.3)
            .then(|| (chance.random_range(1..6), chance.random_range(1..3))),
    );
    history
}

/// The larger runs are long enough to be streamed, and for their records to travel together.
#[test]
fn random_exports_give_the_naive_models_answers_and_marks() {
    for (seed, size) in (0..8).zip([5, 200].into_iter().cycle()) {
        let (mut chance, mut folder) = (ChaCha8Rng::seed_from_u64(seed), Folder::new());
        let mut by_key: BTreeMap<String, Vec<(String, History)>> = BTreeMap::new();
        for name in ["a", "b", "c"].into_iter().take(1 + seed as usize % 3) {
            let mut listed = Vec::new();
            for number in 1..=size {
                let history = random_history(&mut chance);
                if number == 1 || chance.random_bool(0.9) {
                    by_key
                        .entry(key(number))
                        .or_default()
                        .push((folder.join(name), history.clone()));
                    listed.push((key(number), history));
                }
            }
            folder = folder.with(name, export(listed));
        }
        let out = Folder::new();
        let merged = out.join("merged.json");
        let report = keys(&[folder.path(), "--merge", &merged]);
        let (mut floors, mut uncovered) = (Vec::new(), Vec::new());
        assert_eq!(list(&report["keys"]).len(), by_key.len());
        for (found, (key, files)) in list(&report["keys"]).iter().zip(&by_key) {
            let all = Vec::from_iter(files.iter().map(|(_, history)| history));
            let [source, target, slot] = marks(&all);
            let behind = files
                .iter()
                .filter(|(_, history)| marks(&[history]) != marks(&all));
            let expected = json!([
                key,
                naive_status(&all),
                source,
                target,
                slot,
                Vec::from_iter(behind.map(|(file, _)| file))
            ]);
            let fields = [
                "validator",
                "status",
                "highest_source",
                "highest_target",
                "highest_slot",
                "behind",
            ];
            assert_eq!(
                json!(fields.map(|field| &found[field])),
                expected,
                "seed {seed}"
            );
            let shared = (0..20).filter(|epoch| {
                all.iter()
                    .filter(|own| own.votes.iter().any(|vote| vote.1 == *epoch))
                    .count()
                    > 1
            });
            assert_eq!(
                found["overlap"]["epochs"].as_u64().unwrap_or(0),
                shared.count() as u64
            );
            if target.is_some() || slot.is_some() {
                let votes = source.zip(target).map(|(source, target)| json!({"source_epoch": source.to_string(), "target_epoch": target.to_string()}));
                let blocks = slot.map(|slot| json!({"slot": slot.to_string()}));
                floors.push(json!({"pubkey": key, "signed_blocks": Vec::from_iter(blocks), "signed_attestations": Vec::from_iter(votes)}));
            } else {
                uncovered.push(key);
            }
        }
        assert_eq!(read_json(&merged)["data"], json!(floors), "seed {seed}");
        assert_eq!(
            read_json(&merged)["metadata"],
            json!({"interchange_format_version": "5", "genesis_validators_root": MAINNET})
        );
        assert_eq!(report["merged"]["not_covered"], json!(uncovered));
        assert_eq!(
            statuses(&keys(&[folder.path(), &merged])),
            statuses(&report),
            "seed {seed}"
        );
    }
}

#[test]
fn the_text_names_both_machines_and_the_stale_one() {
    let folder = Folder::new()
        .with("old.json", export([(key(1), voted(&[(4, 5, Some(1))]))]))
        .with(
            "new.json",
            export([(key(1), voted(&[(4, 5, Some(2)), (5, 8, Some(1))]))]),
        );
    let text = stdout(&["keys", folder.path()])
        .split_whitespace()
        .collect::<Vec<_>>()
        .join(" ");
    assert!(
        text.starts_with("SLASHABLE: of 1 key, 1 slashable")
            && !text.to_lowercase().contains("safe")
    );
    assert_mentions(
        &text,
        &[
            &key(1),
            "new.json",
            "old.json is behind for 1 key: by up to 3 epochs",
            "both signed in 1 epoch (5)",
            "reach epoch 8",
        ],
    );
    for (condition, code) in [("slashable", 1), ("behind", 1), ("undecided,no-record", 0)] {
        binary()
            .args(["keys", folder.path(), "--fail-on", condition])
            .assert()
            .code(code);
    }
    assert_mentions(
        &stdout(&["keys", folder.path(), "--format=csv"]),
        &[",slashable,5,8,,"],
    );
    assert_mentions(
        &stdout(&["keys", folder.path(), "--format=html"]),
        &["How far each key has signed"],
    );
}

#[test]
fn only_takes_lines_tables_and_a_key_managers_answer() {
    let folder = Folder::new().with(
        "export",
        export([1, 2].map(|n| (key(n), voted(&[(4, 5, Some(1))])))),
    );
    let (own, unseen) = (key(1), key(0xab));
    for listed in [
        format!("# mine\r\n{own}\r\n\r\n{}\r\n{own}", unseen[2..].to_uppercase()),
        format!("\u{feff}pubkey\n{own}\n{unseen}\n"),
        format!("name;Public Key\nx;{own}\ny;\"{unseen}\"\n"),
        json!({"data": [{"validating_pubkey": own, "readonly": false}, {"validating_pubkey": unseen}]}).to_string(),
        json!([own, unseen]).to_string(),
    ] {
        let only = Folder::new().with("list", &listed);
        assert_eq!(statuses(&keys(&[folder.path(), "--only", &only.join("list")])), ["clean", "no-record"], "{listed}");
    }
    for listed in ["", "legal winner thank year", &own[..60]] {
        let only = Folder::new().with("list", listed);
        let error = refusal(&["keys", folder.path(), "--only", &only.join("list")]);
        assert!(
            error.contains("public key") && !error.contains("legal") && !error.contains("0101"),
            "{error}"
        );
    }
}

#[test]
fn only_narrows_who_is_reported_and_not_what_is_weighed() {
    let only = Folder::new().with("both", "0\n1\n").with("honest", "0");
    let (whole, own) = (
        audit(&[CHAIN]),
        audit(&[CHAIN, "--only", &only.join("both")]),
    );
    assert_eq!(accused(&own, "surround"), ["1"]);
    for field in ["links", "forks", "liveness", "complete"] {
        assert_eq!(own[field], whole[field]);
    }
    assert_eq!(
        audit(&[CHAIN, "--only", &only.join("honest")])["offenders"],
        json!([])
    );

    let report = keys(&[CHAIN, "--only", &only.join("both")]);
    assert_eq!(statuses(&report), ["clean", "slashable"]);
    assert_eq!(report["stalled_or_split"], true);
    assert_eq!(
        report["keys"][1]["evidence"][0]["messages"][1]["on_chain"],
        true
    );
}

#[test]
fn a_key_that_cannot_be_joined_is_never_clean() {
    let folder = Folder::new()
        .with("export", export([(key(1), voted(&[(4, 5, Some(1))]))]))
        .with("votes", votes(&["7: A3>A9"]));
    let report = keys(&[folder.path()]);
    assert_eq!(statuses(&report), ["undecided"]);
    assert_mentions(&notes(&report), &[&key(1)]);
    let only = Folder::new().with("list", format!("index,pubkey\n7,{}\n", key(1)));
    assert_eq!(
        statuses(&keys(&[folder.path(), "--only", &only.join("list")])),
        ["slashable"]
    );
}

#[test]
fn a_key_that_the_chain_has_slashed_is_never_clean() {
    let folder = Folder::new()
        .with("votes", votes(&["7: A3>A4"]))
        .with("list", "validator,stake,slashed\n7,32,true\n");
    assert_eq!(
        statuses(&keys(&[folder.path(), "--only", &folder.join("list")])),
        ["undecided"]
    );
}

#[test]
fn only_vouched_votes_set_a_floor_and_a_lost_key_is_raised_to_the_present() {
    let signed =
        |validator, epoch, version| Vote::new(validator, epoch, 1).signed(MAINNET, version);
    let mut unsigned = signed(1, 300_002, 0x0400_0000);
    unsigned["signature"] = "0x".into();
    let gossip = json!([
        signed(1, 300_001, 0x0400_0000),
        unsigned,
        signed(1, 300_003, 0),
        signed(2, 300_001, 0x0400_0000)
    ]);
    let folder = Folder::new()
        .with(
            "export",
            export([(signer::key(1), voted(&[(4, 5, Some(1))]))]),
        )
        .with("keys", signer::keys())
        .with("gossip", gossip.to_string());
    let out = Folder::new().with("list", "1\n2\n3\n");
    let report = keys(&[
        folder.path(),
        "--only",
        &out.join("list"),
        "--merge",
        &out.join("merged"),
    ]);
    assert_eq!(report["keys"][0]["highest_target"], 300_002);
    assert_eq!(report["merged"]["not_covered"], json!(["3"]));
    assert_mentions(
        &notes(&report),
        &["could still be surrounded", "stay below"],
    );
    let merged = read_json(out.join("merged"));
    let [own, lost] = [0, 1].map(|position| &merged["data"][position]["signed_attestations"][0]);
    assert_eq!(
        own,
        &json!({"source_epoch": "300000", "target_epoch": "300001"})
    );
    assert_eq!(lost["source_epoch"], "300000");
    assert!(
        lost["target_epoch"]
            .as_str()
            .unwrap()
            .parse::<u64>()
            .unwrap()
            > 400_000
    );
}

#[test]
fn merging_refuses_a_future_mark_an_unknown_network_and_an_input() {
    let folder = Folder::new()
        .with(
            "future",
            export([(key(1), voted(&[(4, 1 << 40, Some(1))]))]),
        )
        .with("votes", votes(&["7: A3>A9"]))
        .with("list", "7");
    let [future, votes, list, out] =
        ["future", "votes", "list", "out"].map(|name| folder.join(name));
    assert_mentions(
        &refusal(&["keys", &future, "--merge", &out]),
        &["in the future", &key(1)],
    );
    assert_mentions(
        &refusal(&["keys", &votes, "--only", &list, "--merge", &out]),
        &["genesis_validators_root"],
    );
    refusal(&[
        "keys",
        &votes,
        "--only",
        &list,
        "--network=mainnet",
        "--merge",
        &list,
    ]);
    assert!(!fs::exists(out).unwrap() && fs::read(list).unwrap() == b"7");
}

#[test]
fn a_long_export_keeps_its_lines_and_its_errors() {
    let history = |number| voted(&[(4, 5, Some(1)), (4, 5, Some(1 + u8::from(number == 200)))]);
    let text = export((1..=250).map(|number| (key(number), history(number))));
    assert!(text.len() > 1 << 16);
    let folder = Folder::new().with("export", &text);
    let line = &keys(&[folder.path()])["keys"][199]["evidence"][0]["messages"][1]["line"];
    let record = Vec::from_iter(
        text.lines()
            .skip(line.as_u64().unwrap() as usize - 1)
            .take(4),
    )
    .concat();
    assert!(
        record.trim_start().starts_with('{') && record.contains("0502\""),
        "{record}"
    );
    for end in [text.len() / 2, text.rfind(']').unwrap()] {
        assert_mentions(
            &refusal(&["keys", Folder::new().with("export", &text[..end]).path()]),
            &["cut short"],
        );
    }
}

#[test]
fn what_a_test_step_asks_a_signer_to_sign_is_no_record() {
    let exported: Value =
        serde_json::from_str(&export([(key(1), voted(&[(15, 20, None)]))])).unwrap();
    let request = json!({
        "pubkey": key(1), "source_epoch": "16", "target_epoch": "19", "signing_root": MAINNET
    });
    let accused_in = |step: Value| {
        let folder = Folder::new().with("case.json", json!({"steps": [step]}).to_string());
        accused(&folder.audit(&[]), "surround").len()
    };
    let mut step = json!({"interchange": exported, "attestations": [request]});
    assert_eq!(accused_in(step.clone()), 1);
    step["should_succeed"] = true.into();
    assert_eq!(accused_in(step), 0);
}
