//! The first word, and the claims that need coverage: no fork, a stall, cannot recover.

use serde_json::{Value, json};

use crate::common::*;
use crate::partial_dumps::{dump, included};

/// Validators `who` vote from `source` for each of `targets` on branch A.
fn stalled(who: &str, source: u64, targets: std::ops::RangeInclusive<u64>) -> String {
    let links = Vec::from_iter(targets.map(|target| format!("A{source}>A{target}")));
    format!("{who}: {}", links.join(" "))
}

fn healthy(targets: std::ops::RangeInclusive<u64>) -> String {
    let links = Vec::from_iter(targets.map(|target| format!("A{}>A{target}", target - 1)));
    format!("0-2: {}", links.join(" ")).replace("A0>", "G>")
}

fn exit(folder: &Folder, findings: &str) -> Option<i32> {
    let run = binary()
        .args(["audit", folder.path(), "--fail-on", findings])
        .output();
    run.unwrap().status.code()
}

fn stalls(report: &Value) -> Vec<String> {
    let tell = |stall: &Value| format!("{} {}", name(&stall["from"]), name(&stall["to"]));
    list(&report["stalls"]).iter().map(tell).collect()
}

#[test]
fn a_stall_needs_five_heights_of_votes() {
    for (last, status, found) in [(7, "stalled", vec!["A2:2 A8:8"]), (6, "incomplete", vec![])] {
        let table = votes(&[&healthy(1..=3), &stalled("0", 3, 4..=last)]);
        let report = dump(branch("G", "A", 1..=8), table).audit(&[]);
        assert_eq!(
            (report["status"].as_str(), stalls(&report)),
            (Some(status), found.iter().map(|s| s.to_string()).collect())
        );
        assert_eq!(lacks(&report), ["stall-unproven"][..usize::from(last == 6)]);
    }
}

#[test]
fn every_subcommand_tells_of_a_window_inside_a_stall() {
    let folder = dump(
        branch("A19", "A", 20..=25),
        included(votes(&[&stalled("0", 9, 20..=25)])),
    );
    let report = folder.audit(&[]);
    assert_eq!(
        (stalls(&report), lacks(&report)),
        (vec!["A9:9 A25:25".into()], vec![])
    );
    let text = stdout(&["audit", folder.path()]);
    assert!(text.starts_with("STALLED: finality is stalled since epoch 9 (16 epochs)"));
    assert_mentions(&text, &["epoch 24: 33.3%, 0.000000001 ETH short"]);
    assert_eq!(exit(&folder, "stall"), Some(1));

    assert!(stdout(&["what-if", folder.path()]).starts_with("STALLED"));
    assert_eq!(json(&["what-if", folder.path()])["finality_held"], false);
    let plan = json(&["recover", folder.path()]);
    assert_eq!(
        (&plan["status"], &plan["can_recover"]),
        (&json!("stalled"), &json!(true))
    );
}

#[test]
fn a_short_window_needs_a_nodes_record_to_show_a_stall() {
    let hashed = |text: String| {
        (8..=21).fold(text, |text, n| {
            text.replace(&format!("A{n},"), &format!("{},", hash(n)))
                .replace(&format!("A{n}\n"), &format!("{}\n", hash(n)))
        })
    };
    let table = included(votes(&[&stalled("0", 9, 20..=21)]));
    let folder = dump(hashed(branch("A19", "A", 20..=21)), hashed(table));
    assert_eq!(lacks(&folder.audit(&[])), ["stall-unproven"]);

    let at = |epoch: u8| json!({"epoch": epoch.to_string(), "root": hash(epoch)});
    let record = json!({"data": {"previous_justified": at(9), "current_justified": at(9), "finalized": at(8)}});
    let report = folder.with("record", record.to_string()).audit(&[]);
    assert_eq!(
        (
            &report["status"],
            &report["stalls"][0]["from"]["height"],
            lacks(&report)
        ),
        (&json!("stalled"), &json!(8), vec![])
    );
}

#[test]
fn a_node_can_show_a_stall_in_which_links_still_justify() {
    let tree = format!(
        "root,height,parent\n{0},20,{1}\n{2},21,{0}\n",
        hash(20),
        hash(19),
        hash(21)
    );
    let rows = (0..3).map(|validator| format!("{validator},{},18,{},20\n", hash(18), hash(20)));
    let folder = dump(tree, format!("{VOTES}\n{}", String::from_iter(rows)));
    assert_eq!(folder.audit(&[])["status"], "clean");
    let at = |epoch: u8| json!({"epoch": epoch.to_string(), "root": hash(epoch)});
    let record = json!({"data": {"current_justified": at(20), "finalized": at(8)}});
    let report = folder.with("record", record.to_string()).audit(&[]);
    assert_eq!(
        (&report["status"], &report["stalls"][0]["from"]["height"]),
        (&json!("stalled"), &json!(8))
    );
}

#[test]
fn a_sample_of_a_healthy_chains_votes_is_no_stall() {
    let table = included(votes(&[&healthy(20..=28).replace("0-2:", "0:")]));
    let report = dump(branch("A19", "A", 20..=28), table).audit(&[]);
    assert_eq!(
        (&report["status"], stalls(&report)),
        (&json!("incomplete"), vec![])
    );
}

#[test]
fn a_window_with_no_word_from_the_chain_is_incomplete() {
    let folder = dump(
        branch("A19", "A", 20..=25),
        votes(&[&stalled("0", 9, 20..=25)]),
    );
    assert_eq!(lacks(&folder.audit(&[])), ["no-anchor-for-the-tree"]);
    let folder = folder.with("votes", votes(&["0: A9>A20"]));
    assert_eq!(
        (exit(&folder, "incomplete"), exit(&folder, "unchecked")),
        (Some(0), Some(1))
    );
}

#[test]
fn holes_are_listed_and_matter_where_finality_is_checked() {
    let table = included(votes(&[&healthy(1..=3), &healthy(6..=7)]));
    let alone = Folder::new().with("votes", &table).audit(&[]);
    let report = dump(branch("G", "A", 1..=7), table).audit(&[]);
    assert_eq!(report["votes"]["holes"], json!([{"from": 4, "to": 6}]));
    assert_eq!(
        (&alone["votes"], lacks(&alone), lacks(&report)),
        (&report["votes"], vec![], vec!["holes"])
    );
}

#[test]
fn a_third_of_the_stake_off_the_tree_leaves_finality_unknown() {
    let table = votes(&[&healthy(1..=2), "0: A1>X2"]);
    let folder = dump(branch("G", "A", 1..=2), table);
    assert_eq!(lacks(&folder.audit(&[])), ["votes-off-the-tree"]);
    assert!(!stdout(&["audit", folder.path()]).contains("did not fork"));
    let folder = folder.with("stakes", stakes(&[1, 1, 2]));
    assert_mentions(&stdout(&["audit", folder.path()]), &["did not fork"]);
}

#[test]
fn stuck_is_said_only_when_it_is_known() {
    let table = votes(&["0: G>A1 A1>A2", "1-2: G>B1"]).replace("2,G,0,B1,1", "2,G,0,A1,1");
    let folder = dump(branch("G", "A", 1..=2), table)
        .with("other", branch("G", "B", 1..=1))
        .with("stakes", stakes(&[4, 5, 1]));
    assert_eq!(folder.audit(&[])["status"], "stuck");

    let folder = dump(branch("G", "A", 1..=2), votes(&[&healthy(1..=4)]));
    let report = folder.audit(&[]);
    assert_eq!(
        (&report["status"], &report["liveness"][0]["known"]),
        (&json!("incomplete"), &json!(false))
    );
    let plan = binary().args(["recover", folder.path()]).output().unwrap();
    assert_mentions(
        &String::from_utf8(plan.stdout).unwrap(),
        &["does not show whether"],
    );
}

#[test]
fn voters_that_no_table_lists_cast_doubt_on_the_totals() {
    for (others, lack, checked) in [
        ("3-5", "voters-unlisted", true),
        ("3-6", "voters-mostly-unlisted", false),
    ] {
        let table = votes(&["0-2: G>A1", &format!("{others}: G>A1")]);
        let report = dump(branch("G", "A", 1..=1), table).audit(&[]);
        assert_eq!(
            (lacks(&report), &report["finality_checked"]),
            (vec![lack], &json!(checked))
        );
    }
}

#[test]
fn trees_and_votes_that_do_not_fit_are_incomplete() {
    let parentless = dump(
        "root,height,parent\nG,0,\nA1,1,\nA2,2,\n".into(),
        votes(&[&healthy(1..=2)]),
    );
    assert!(lacks(&parentless.audit(&[])).contains(&"link-across-trees"));

    let apart = dump(
        branch("G", "A", 1..=2),
        included(votes(&[&healthy(1..=2), "0-2: B3>B4"])),
    )
    .with("other", branch("", "B", 3..=4));
    assert!(lacks(&apart.audit(&[])).contains(&"trees-apart"));

    let eight_slots = "root,parent,slot\nG,,0\nA1,G,8\nA2,A1,16\nA3,A2,24\n";
    let report = dump(eight_slots.into(), votes(&[&healthy(1..=3)]));
    assert!(lacks(&report.audit(&[])).contains(&"epoch-length-denied"));
    assert_eq!(report.audit(&["--network", "minimal"])["status"], "clean");
}

#[test]
fn children_of_one_missing_block_conflict() {
    let tree = "root,parent,slot\nA3,P2,96\nA4,A3,128\nB5,P2,160\nB6,B5,192\n";
    let report = dump(
        tree.into(),
        votes(&["0-1: P2>A3 A3>A4", "1-2: P2>B5 B5>B6"]),
    )
    .audit(&[]);
    assert_eq!(
        (&report["forks"][0]["culprits"], &report["complete"]),
        (&json!(["1"]), &json!(true))
    );
}

#[test]
fn two_networks_accuse_only_within_each() {
    let table = votes(&["0-2: G>A1 A1>A2 A2>A3", "0-2: H>B3 B3>B4", "1: G>A4"]);
    let folder =
        dump(branch("G", "A", 1..=4), table).with("other", branch("H", "B", 1..=4) + "H,0,\n");
    let report = folder.audit(&[]);
    assert_eq!(
        (
            accused(&report, "double"),
            accused(&report, "surround"),
            &report["verdict"]
        ),
        (vec![], vec!["1"], &json!("slashable"))
    );
    assert!(lacks(&report).contains(&"two-networks"));
}

#[test]
fn a_name_against_a_hash_is_undecided() {
    let table = format!(
        "{VOTES}\n0,G,0,A1,1\n0,G,0,{0},1\n1,G,0,0x0707…0707,1\n1,G,0,{0},1\n",
        hash(7)
    );
    let folder = Folder::new().with("votes", table);
    let report = folder.audit(&[]);
    assert_eq!(
        (
            &report["status"],
            list(&report["undecided"]).len(),
            &report["undecided"][0]["validator"]
        ),
        (&json!("undecided"), 1, &json!("0"))
    );
    assert_eq!(
        (
            exit(&folder, "slashable,incomplete"),
            exit(&folder, "undecided")
        ),
        (Some(0), Some(1))
    );
}

#[test]
fn one_signing_root_is_one_message_and_hides_no_other_surround() {
    let rows = |rows: &[(u64, u64, u8)]| {
        let record = |(source, target, root): &(u64, u64, u8)| json!({"source_epoch": source.to_string(), "target_epoch": target.to_string(), "signing_root": hash(*root)});
        let key = format!("0x{}", "ab".repeat(48));
        let export = json!({
            "metadata": {"interchange_format_version": "5", "genesis_validators_root": hash(9)},
            "data": [{"pubkey": key, "signed_attestations": Vec::from_iter(rows.iter().map(record))}]
        });
        Folder::new().with("export", export.to_string()).audit(&[])["status"].clone()
    };
    assert_eq!(rows(&[(3, 4, 1), (2, 5, 1)]), "clean");
    assert_eq!(rows(&[(3, 4, 1), (4, 4, 1), (3, 5, 2)]), "clean");
    assert_eq!(
        rows(&[(3, 4, 1), (2, 5, 1), (7, 8, 2), (6, 9, 3)]),
        "slashable"
    );
}

#[test]
fn recover_does_not_plan_over_votes_that_a_summary_knows_of() {
    let (folder, out) = (
        dump(branch("G", "A", 1..=5), votes(&[&healthy(1..=5)])),
        Folder::new(),
    );
    stdout(&[
        "summarize",
        folder.path(),
        "--heights",
        "0..3",
        "-o",
        &out.join("early"),
    ]);
    let run = binary()
        .args(["recover", &out.join("early"), "--format=json"])
        .assert()
        .code(1);
    let plan: Value = serde_json::from_slice(&run.get_output().stdout).unwrap();
    assert_eq!(
        (&plan["known"], lacks(&plan)),
        (&json!(false), vec!["plan-over-unread-votes"])
    );
}

#[test]
fn one_stake_has_one_share_and_none_is_over_all() {
    let text = stdout(&["audit", "data/churn-escape"]);
    assert!(
        text.matches("64 (20.0%)").count() > 1 && !text.contains("64 (16.6%)"),
        "{text}"
    );

    let table = votes(&["0: G>A1 G>B1", "1: A1>A2 A1>B2"]);
    let folder = dump(branch("G", "A", 1..=2), table).with(
        "stakes",
        "validator,stake,activation,exit\n0,32,0,2\n1,32,2,\n",
    );
    assert_mentions(
        &stdout(&["audit", folder.path()]),
        &["2 validators with stake 64: 0, 1"],
    );
}
