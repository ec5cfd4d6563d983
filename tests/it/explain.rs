//! `explain`, labels of several kinds, invalid branches, and checkpoints named in short.

use std::fs;
use std::ops::Range;

use serde_json::{Value, json};

use crate::common::*;

const SAMPLE: &str = "data/ongoing-stall";

fn explain(folder: &Folder, flags: &[&str]) -> Value {
    json(&[&["explain", folder.path()], flags].concat())
}

fn causes(found: &Value) -> Vec<String> {
    let tell = |cause: &Value| {
        format!("{} {} {}", cause["label"], cause["how"], cause["stake"]).replace('"', "")
    };
    list(&found["causes"]).iter().map(tell).collect()
}

fn cast(validators: impl Iterator<Item = u64>, links: &str) -> String {
    let lines = Vec::from_iter(validators.map(|validator| format!("{validator}: {links}")));
    votes(&Vec::from_iter(lines.iter().map(String::as_str)))
}

/// Of 100 equal validators, those that `fail` stop after height 2. The tree goes on to height 9.
fn outage(fail: impl Fn(u64) -> bool) -> Folder {
    Folder::new()
        .with("tree", branch("G", "A", 1..=9))
        .with("stakes", stakes(&[1; 100]))
        .with("calm", cast(0..100, "G>A1 A1>A2"))
        .with(
            "stall",
            cast(
                (0..100).filter(|v| !fail(*v)),
                "A2>A3 A2>A4 A2>A5 A2>A6 A2>A7 A2>A8",
            ),
        )
}

fn table(header: &str, rows: Range<u64>, row: impl Fn(u64) -> String) -> String {
    format!(
        "{header}\n{}",
        String::from_iter(rows.map(|v| format!("{v},{}\n", row(v))))
    )
}

#[test]
fn the_sample_names_its_two_clients_and_what_would_end_it() {
    let found = json(&["explain", SAMPLE]);
    assert_eq!(
        (&found["status"], &found["by"]),
        (&json!("stalled"), &json!("client"))
    );
    let causes = causes(&found);
    assert!(
        causes[0].starts_with("client-b absent") && causes[1].starts_with("client-d other_target")
    );
    assert_eq!(found["remedies"], json!([["client-b"], ["client-d"]]));
    let partial = list(&found["heights"])
        .iter()
        .filter(|at| at["partial"] == true);
    assert_eq!(Vec::from_iter(partial.map(|at| &at["height"])), [16]);
    // The what-if counts from the first missed epoch, and this from the last.
    let from_start = json(&["what-if", SAMPLE])["leaks"][0]["epochs_to_finality"]
        .as_i64()
        .unwrap();
    assert!((found["leak"]["epochs_to_finality"].as_i64().unwrap() + 10 - from_start).abs() <= 2);
    assert_mentions(
        &stdout(&["audit", SAMPLE]),
        &["client-b", "went absent at epoch 6", "explain"],
    );
    let page = stdout(&["audit", SAMPLE, "--format=html"]);
    assert!(page.find("id=\"causes\"").unwrap() < page.find("id=\"tree\"").unwrap());
}

#[test]
fn the_kind_that_explains_is_chosen_over_finer_and_unrelated_ones() {
    let folder = outage(|v| v % 5 < 2).with(
        "labels",
        table("validator,Region,client,machine,rack,uptime", 0..100, |v| {
            format!(
                "r{},{},m{v},k{},9{v}.5",
                v / 50,
                ["x", "y"][usize::from(v % 5 < 2)],
                v % 10
            )
        }),
    );
    let found = explain(&folder, &[]);
    assert_eq!(
        found["kinds"],
        json!(["client", "machine", "rack", "region", "index"])
    );
    assert_eq!(causes(&found), ["y absent 40"]);
    assert_eq!(
        causes(&explain(&folder, &["--by", "Region"])),
        ["r0 absent 20", "r1 absent 20"]
    );
    assert_eq!(
        explain(&folder, &["--by=rack"])["remedies"][3],
        json!(["k6"])
    );
    assert_mentions(
        &refusal(&["explain", folder.path(), "--by=isp"]),
        &["isp", "client, machine, rack, region, index"],
    );
}

#[test]
fn the_smallest_sets_whose_return_is_enough_are_listed() {
    // 50 are away, and 17 are needed.
    let team = |v| match v {
        0..12 => "a",
        12..22 => "b",
        22..29 => "c",
        29..35 => "d",
        35..38 => "e",
        _ => "",
    };
    let folder = outage(|v| v < 50).with(
        "labels",
        table("validator,team", 0..100, |v| team(v).into()),
    );
    let found = explain(&folder, &[]);
    assert_eq!(
        found["remedies"],
        json!([["a", "b"], ["a", "c"], ["a", "d"], ["b", "c"]])
    );
    assert_eq!(causes(&found)[..2], ["a absent 12", "null absent 12"]);
}

#[test]
fn without_labels_it_groups_by_runs_or_by_withdrawal_address() {
    let runs = outage(|v| (20..60).contains(&v) || v == 90);
    assert_eq!(
        causes(&explain(&runs, &[])),
        ["20..60 absent 40", "null absent 1"]
    );
    assert_mentions(
        &stdout(&["explain", runs.path()]),
        &["validators 20..60", "names no client"],
    );

    let validator = |v: u64| {
        let credentials = format!(
            "0x01{}{}",
            "00".repeat(11),
            format!("{:02x}", v % 5 / 2 + 1).repeat(20)
        );
        json!({"index": v.to_string(), "validator": {
            "withdrawal_credentials": credentials, "effective_balance": "1", "slashed": false,
            "activation_epoch": "0", "exit_epoch": u64::MAX.to_string(),
        }})
    };
    let listed = json!({"data": Vec::from_iter((0..100).map(validator))});
    let addresses = outage(|v| v % 5 < 2).with("stakes", listed.to_string());
    assert_eq!(
        causes(&explain(&addresses, &[])),
        [format!("0x{} absent 40", "01".repeat(20))]
    );
}

#[test]
fn labels_for_no_validator_of_the_dump_are_refused() {
    let folder = outage(|v| v < 40).with("labels", "validator,client\n500,x\nbob,y\n");
    assert_mentions(
        &refusal(&["explain", folder.path()]),
        &["`client`", "0, 1, 2 and 97 more"],
    );
}

#[test]
fn a_label_for_a_mistyped_validator_is_noted() {
    let said = |rows: &str| {
        let folder = outage(|v| v < 40).with("labels", format!("validator,client\n{rows}"));
        notes(&explain(&folder, &[]))
    };
    assert_mentions(
        &said("1,x\n1O,x\n"),
        &["1 validator with a label, such as 1O"],
    );
    assert!(!said("1,x\n10,x\n").contains("with a label"));
}

#[test]
fn a_known_network_gives_the_dates() {
    let on_mainnet = |command| stdout(&[command, SAMPLE, "--network=mainnet"]);
    // Genesis was at 12:00:23, and an epoch takes 384 seconds.
    assert_mentions(
        &on_mainnet("audit"),
        &["epochs 1 to 16, from 2020-12-01 12:06 UTC to 2020-12-01 13:49 UTC"],
    );
    assert_mentions(
        &on_mainnet("explain"),
        &["Epoch 6, the first that fell short, began at 2020-12-01 12:38 UTC."],
    );
    assert!(!stdout(&["audit", SAMPLE]).contains("UTC"));
}

#[test]
fn no_one_is_blamed_for_a_height_in_progress() {
    let folder = Folder::new()
        .with("tree", branch("G", "A", 1..=3))
        .with("stakes", stakes(&[1; 10]))
        .with(
            "labels",
            table("validator,client", 0..10, |v| {
                ["big", "small"][usize::from(v > 6)].into()
            }),
        )
        .with("calm", cast(0..10, "G>A1 A1>A2"))
        .with("begun", cast(0..3, "A2>A3"));
    let (out, found) = (Folder::new(), explain(&folder, &[]));
    assert_eq!(
        (&found["causes"], &found["heights"][2]["partial"]),
        (&json!([]), &json!(true))
    );
    let text = stdout(&["explain", folder.path(), "--absent", &out.join("absent")]);
    assert_mentions(
        &text,
        &[
            "CLEAN",
            "3 more than two thirds",
            "alone, were it to go away: big (70.0%).",
        ],
    );
    assert_eq!(
        fs::read_to_string(out.join("absent")).unwrap(),
        "validator,stake,height,class,client\n"
    );
}

/// A phase0 block at slot 96, with the same attestation so many times.
fn block_with(attestations: usize) -> String {
    let (zero, signature) = (hash(0), format!("0x{}", "00".repeat(96)));
    let at = |epoch: u8| json!({"epoch": epoch.to_string(), "root": hash(epoch + 1)});
    let data = json!({"slot": "64", "index": "0", "beacon_block_root": hash(3), "source": at(1), "target": at(2)});
    let attestation = json!({"aggregation_bits": "0x03", "data": data, "signature": signature});
    let body = json!({
        "randao_reveal": signature, "graffiti": zero,
        "eth1_data": {"deposit_root": zero, "deposit_count": "0", "block_hash": zero},
        "proposer_slashings": [], "attester_slashings": [], "deposits": [], "voluntary_exits": [],
        "attestations": vec![attestation; attestations],
    });
    let message = json!({"slot": "96", "proposer_index": "0", "parent_root": hash(3), "state_root": zero, "body": body});
    json!({"message": message, "signature": signature}).to_string()
}

#[test]
fn blocks_that_were_missing_or_full_are_noted() {
    for (attestations, is_full) in [(127, false), (128, true)] {
        let folder = Folder::new().with("block", block_with(attestations));
        let own = folder.audit(&["--network=mainnet"])["inputs"][0]["block_root"].clone();
        let root = |epoch: u8| match epoch {
            3 => own.as_str().unwrap().to_owned(),
            _ => hash(epoch + 1),
        };
        let mut blocks = format!("root,parent,slot\n{},,0\n", root(0));
        let mut votes = format!("{VOTES},block_slot,position_in_block\n");
        for epoch in 1..8 {
            let (slot, source) = (32 * u64::from(epoch), (epoch - 1).min(2));
            if epoch != 3 {
                blocks += &format!("{},{},{slot}\n", root(epoch), root(epoch - 1));
            }
            let link = format!("{},{source},{},{epoch}", root(source), root(epoch));
            for voter in 0..if epoch < 3 { 3 } else { 1 } {
                votes += &format!("{voter},{link},{},0\n", slot + 1);
            }
        }
        let folder = folder.with("blocks", blocks).with("votes", votes);
        let folder = folder.with("stakes", stakes(&[1; 3]));
        let said = notes(&explain(&folder, &["--network=mainnet"]));
        assert_mentions(&said, &["no block in 124 of the 128 slots"]);
        assert_eq!(said.contains("1 of the 4 blocks"), is_full, "{said}");
    }
}

#[test]
fn the_absent_are_listed_with_their_labels() {
    let (out, folder) = (
        Folder::new(),
        outage(|v| v < 40).with("astray", cast(0..38, "A2>X8")),
    );
    let folder = folder.with("labels", "validator,client\n38,=cmd\n");
    stdout(&[
        "explain",
        folder.path(),
        "--absent",
        &out.join("absent"),
        "--off-target",
        &out.join("all"),
    ]);
    let read = |name| fs::read_to_string(out.join(name)).unwrap();
    assert_eq!(
        read("absent"),
        "validator,stake,height,class,client\n38,1,8,absent,'=cmd\n39,1,8,absent,\n"
    );
    assert_eq!(read("all").lines().count(), 41);
    assert_mentions(
        &refusal(&["explain", folder.path(), "--absent", &folder.join("calm")]),
        &["overwrite"],
    );
}

/// Seven of ten justify B3 and stay there, and the other three stay on A.
fn split() -> Folder {
    Folder::new()
        .with("a", branch("G", "A", 1..=5))
        .with("b", branch("A2", "B", 3..=5))
        .with("stakes", stakes(&[1; 10]))
        .with(
            "labels",
            table("validator,client", 0..10, |v| {
                ["buggy", "sound"][usize::from(v > 6)].into()
            }),
        )
        .with("calm", cast(0..10, "G>A1 A1>A2"))
        .with("left", cast(7..10, "A2>A3 A2>A4"))
        .with("right", cast(0..7, "A2>B3 B3>B4"))
}

#[test]
fn an_invalid_branch_is_shown_but_never_chosen() {
    let folder = split();
    assert_eq!(name(&explain(&folder, &[])["head"]), "B5:5");
    let found = explain(&folder, &["--invalid=B3"]);
    assert_eq!(
        (name(&found["head"]), causes(&found)),
        ("A5:5".into(), vec!["buggy other_target 7".into()])
    );
    let [ours, theirs] = list(&found["sides"]) else {
        panic!("{found}")
    };
    assert_eq!(
        (&ours["locked_out"], &theirs["locked_out"]),
        (&json!("7"), &json!("0"))
    );
    assert_eq!(
        (&theirs["invalid"], name(&theirs["last_common"])),
        (&json!(true), "A2:2".into())
    );
    // Their return would be a surround vote.
    assert_eq!(found["remedies"], json!([]));
    assert_mentions(
        &notes(&folder.audit(&["--invalid=B3"])),
        &["B3:3", "invalid"],
    );

    let plan = binary()
        .args(["recover", folder.path(), "--invalid=B3", "--format=json"])
        .output()
        .unwrap();
    let plan: Value = serde_json::from_slice(&plan.stdout).unwrap();
    assert_eq!(
        (name(&plan["head"]), &plan["can_recover"]),
        ("A5:5".into(), &json!(false))
    );
    assert_mentions(
        &refusal(&["recover", folder.path(), "--invalid=B3", "--head=B5"]),
        &["invalid"],
    );
    assert_mentions(&folder.refusal(&["--invalid=Q7"]), &["--invalid Q7"]);
}

#[test]
fn a_checkpoint_may_be_named_as_printed_or_by_prefix_or_height() {
    let [a, b, c] = [0xab, 0xac, 0xcd].map(hash);
    let folder = Folder::new()
        .with(
            "tree",
            format!("root,height,parent\n{a},10,\n{b},11,{a}\n{c},11,{a}\n"),
        )
        .with("stakes", stakes(&[1]))
        .with("votes", format!("{VOTES}\n0,{a},10,{b},11\n"));
    for short in [
        "0xabababab…:10",
        "0xABAB:10",
        "0xab...abab",
        "abababab",
        "10",
        &a,
    ] {
        assert_eq!(
            names(&folder.audit(&["--anchor", short])["anchors"]),
            [format!("{a}:10")]
        );
    }
    assert_eq!(explain(&folder, &["--head=0xcd"])["head"]["root"], c);
    assert_eq!(
        explain(&folder, &["--invalid=0xacacacac…:11"])["head"]["root"],
        c
    );
    for (unclear, cause) in [
        ("11", "more than one"),
        ("0xa", "more than one"),
        ("0xee:10", "fits no"),
        ("12", "fits no"),
    ] {
        assert_mentions(&folder.refusal(&["--anchor", unclear]), &[unclear, cause]);
    }
}

#[test]
fn summaries_give_the_same_explanation() {
    let folder = Folder::new();
    for heights in ["0..8", "8..20"] {
        stdout(&[
            "summarize",
            SAMPLE,
            "--heights",
            heights,
            "-o",
            &folder.join(heights),
        ]);
    }
    let (stored, direct) = (explain(&folder, &[]), json(&["explain", SAMPLE]));
    for key in [
        "by", "kinds", "heights", "causes", "remedies", "leak", "sides",
    ] {
        assert_eq!(stored[key], direct[key], "{key}");
    }
}

#[test]
fn a_summary_keeps_the_constants_and_the_clock_of_its_network() {
    let config = "PRESET_BASE: mainnet\nGENESIS_FORK_VERSION: 0x10000000\nSECONDS_PER_SLOT: 2\nCHURN_LIMIT_QUOTIENT: 9\n";
    let genesis = json!({"genesis_time": "1800000000", "genesis_validators_root": hash(1), "genesis_fork_version": "0x10000000"});
    let own = Folder::new().with("config.yaml", config);
    let (own, folder) = (own.with("genesis", genesis.to_string()), Folder::new());
    crate::summaries::summarize(&[SAMPLE, own.path()], 0..20, &folder);
    let leak = &explain(&folder, &[])["leak"];
    assert_eq!(*leak, json(&["explain", SAMPLE, own.path()])["leak"]);
    assert_ne!(*leak, json(&["explain", SAMPLE])["leak"]);
    assert_mentions(
        &stdout(&["explain", folder.path()]),
        &["2027-01-15 08:06 UTC"],
    );
}

#[test]
fn a_range_of_heights_is_explained_alone() {
    let found = json(&["explain", SAMPLE, "--heights=1..6"]);
    assert_eq!(
        (list(&found["heights"]).len(), &found["causes"]),
        (5, &json!([]))
    );
    assert_mentions(
        &refusal(&["explain", SAMPLE, "--heights=40..50"]),
        &["1..17"],
    );
}

#[test]
fn the_sample_is_what_simulate_writes() {
    let folder = Folder::new();
    stdout(&[
        "simulate",
        "ongoing-stall",
        "--validators=200",
        "--epochs=16",
        "--out",
        folder.path(),
    ]);
    let contents =
        |folder| Vec::from_iter(files_in(folder).iter().map(|file| fs::read(file).unwrap()));
    assert!(contents(folder.path()) == contents(SAMPLE));
}

#[test]
fn a_table_of_numbers_does_not_pass_for_labels() {
    let folder = outage(|v| v < 40).with("stakes", "validator,steak\n0,32\n");
    assert_mentions(&folder.refusal(&[]), &["--column stake="]);
}

#[test]
fn a_fork_leads_even_where_the_branch_finalizes() {
    let text = stdout(&["explain", "data/surround-fork"]);
    assert!(text.starts_with("FORK: A3:3 and B5:5 conflict"), "{text}");
    assert_mentions(&text, &["On the branch explained, height 7 is finalized"]);
}
