//! The rules that keep a partial dump from inventing a finding or hiding one.

use serde_json::json;

use crate::common::*;

pub fn dump(tree: String, table: String) -> Folder {
    Folder::new()
        .with("tree", tree)
        .with("stakes", stakes(&[1; 3]))
        .with("votes", table)
}

/// As Xatu's canonical table has them: blocks included these votes.
pub fn included(table: String) -> String {
    table
        .replace('\n', ",1\n")
        .replacen(",1\n", ",block_slot\n", 1)
}

#[test]
fn votes_alone_say_what_would_allow_more() {
    let report = Folder::new().with("v", votes(&["0: G>A1"])).audit(&[]);
    assert_eq!(
        (&report["complete"], &report["finality_checked"]),
        (&json!(true), &json!(false))
    );
    assert_mentions(
        &notes(&report),
        &["Finality was not checked", "checkpoints", "validators"],
    );
}

#[test]
fn no_votes_is_incomplete_and_no_stall() {
    let report = dump(branch("G", "A", 1..=9), format!("{VOTES}\n")).audit(&[]);
    assert_eq!(
        (&report["complete"], &report["stalls"]),
        (&json!(false), &json!([]))
    );
}

#[test]
fn stray_votes_are_counted_and_weigh_nothing() {
    let report = dump(
        branch("G", "A", 1..=2),
        votes(&["0: G>A1", "5-6: G>A1", "1: A2>A1", "2: G>X1"]),
    )
    .audit(&[]);
    assert_eq!(names(&report["justified"]), ["G:0"]);
    assert_mentions(
        &notes(&report),
        &[
            "2 votes by outsiders",
            "1 vote backward",
            "1 vote for an unknown",
        ],
    );
}

#[test]
fn anchors_are_the_sources_below_the_first_strong_target() {
    let report = dump(
        branch("A9", "A", 10..=12),
        votes(&["0-2: A8>A10 A9>A11 A11>A12", "0: A5>A9"]),
    )
    .audit(&[]);
    assert_eq!(names(&report["anchors"]), ["A8:8", "A9:9"]);
    assert_eq!(
        report["finalized"][0],
        json!({"root": "A8", "height": 8, "k": 2})
    );
    assert_eq!(report["complete"], true);
}

#[test]
fn a_given_anchor_replaces_genesis() {
    let folder = dump(branch("G", "A", 1..=3), votes(&["0-2: A2>A3"]));
    let unfounded = folder.audit(&[]);
    assert_eq!(
        (names(&unfounded["justified"]), &unfounded["complete"]),
        (vec!["G:0".to_owned()], &json!(false))
    );
    let anchored = folder.audit(&["--anchor", "A2:2"]);
    assert_eq!(
        (names(&anchored["justified"]), &anchored["complete"]),
        (vec!["A2:2".to_owned(), "A3:3".into()], &json!(true))
    );
    let mistyped = folder.audit(&["--anchor", "Z2:2"]);
    assert_eq!(
        (&mistyped["complete"], &mistyped["liveness"]),
        (&json!(false), &json!([]))
    );
    assert_mentions(&notes(&mistyped), &["Z2:2"]);
}

#[test]
fn an_old_anchor_joins_only_the_trees_that_name_it() {
    let folder = dump(branch("", "A", 10..=11), votes(&["0-2: X5>A10 A10>A11"]))
        .with("other", branch("", "B", 10..=20));
    let report = folder.audit(&[]);
    assert_eq!(
        Vec::from_iter(
            list(&report["liveness"])
                .iter()
                .map(|leaf| name(&leaf["head"]))
        ),
        ["A11:11"]
    );
    // Heights before the first vote do not count.
    assert_eq!(report["stalls"], json!([]));
}

#[test]
fn a_fork_between_two_anchors_may_be_unexplained() {
    let folder = dump(branch("G", "A", 1..=2), votes(&["0-2: A1>A2 B5>B6"]))
        .with("other", branch("G", "B", 1..=6));
    let fork = &folder.audit(&["--anchor", "A1:1", "--anchor", "B5:5"])["forks"][0];
    assert_eq!(
        (&fork["case"], &fork["links"], &fork["culprits"]),
        (&json!("unexplained"), &json!([]), &json!([]))
    );
    assert_eq!(
        (&fork["culprit_stake"], &fork["bound"]),
        (&json!("0"), &json!(null))
    );

    let folder = folder.with("votes", votes(&["0-2: A1>A2 B1>B2"]));
    let fork = &folder.audit(&["--anchor", "A1:1", "--anchor", "B1:1"])["forks"][0];
    assert_eq!(
        (&fork["case"], &fork["culprit_stake"]),
        (&json!("double"), &json!("3"))
    );
}

#[test]
fn a_gap_gives_no_fork_and_no_stall_and_names_the_block() {
    let table = included(votes(&["0-2: G>A1 A1>A2 A10>A11 A11>A12", "0: G>A12"]));
    let report = dump(branch("G", "A", 1..=2), table)
        .with("later", branch("A9", "A", 10..=12))
        .audit(&[]);
    assert_eq!(
        (&report["forks"], &report["stalls"], &report["complete"]),
        (&json!([]), &json!([]), &json!(false))
    );
    assert_eq!(
        names(&report["finalized"]),
        ["G:0", "A1:1", "A10:10", "A11:11"]
    );
    assert_mentions(&notes(&report), &["block A9 is missing"]);
}

#[test]
fn a_conflict_that_the_data_shows_is_not_hidden_by_a_gap() {
    let table = included(votes(&["0-2: G>A1 A1>A2 A2>A3 A3>A4 B3>B4"]));
    let report = dump(branch("G", "A", 1..=4), table)
        .with("other", branch("B2", "B", 3..=4))
        .audit(&[]);
    assert_eq!(
        Vec::from_iter(
            list(&report["forks"])
                .iter()
                .map(|fork| name(&fork["left"]) + &name(&fork["right"]))
        ),
        ["A3:3B3:3"]
    );
}

#[test]
fn a_tree_older_than_the_votes_is_no_stall() {
    let report = dump(
        branch("G", "A", 1..=21),
        included(votes(&["0-2: A19>A20 A20>A21"])),
    )
    .audit(&[]);
    assert_eq!(
        (&report["stalls"], names(&report["anchors"])),
        (&json!([]), vec!["G:0".to_owned(), "A19:19".into()])
    );
}

/// The online validator holds 1999 of 3000 at epoch 8, and two thirds only at epoch 9.
fn end_of_a_leak() -> Folder {
    let tree = (1..=10).map(|epoch| format!("{},{epoch},{}\n", hash(epoch + 1), hash(epoch)));
    let rows = (1..=10).map(|epoch| {
        let source = if epoch <= 8 { 0 } else { epoch - 1 };
        format!(
            "0,{},{source},{},{epoch}\n",
            hash(source + 1),
            hash(epoch + 1)
        )
    });
    Folder::new()
        .with(
            "tree",
            format!(
                "root,height,parent\n{},0,\n{}",
                hash(1),
                String::from_iter(tree)
            ),
        )
        .with(
            "stakes",
            "validator,stake,epoch\n0,1999,0\n1,1500,0\n1,1001,8\n1,999,9\n",
        )
        .with("votes", format!("{VOTES}\n{}", String::from_iter(rows)))
}

fn recorded(epoch: u8) -> String {
    json!({"data": {"current_justified": {"epoch": epoch.to_string(), "root": hash(epoch + 1)}}})
        .to_string()
}

#[test]
fn the_audit_resumes_with_the_chain_at_the_end_of_a_leak() {
    let unvouched = end_of_a_leak().audit(&[]);
    assert_eq!(
        (list(&unvouched["justified"]).len(), &unvouched["complete"]),
        (1, &json!(false))
    );

    let by_state = end_of_a_leak().with("state", recorded(8)).audit(&[]);
    let folder = end_of_a_leak();
    let table = included(std::fs::read_to_string(folder.join("votes")).unwrap());
    for report in [&by_state, &folder.with("votes", table).audit(&[])] {
        assert_eq!(
            Vec::from_iter(list(&report["finalized"]).iter().map(|at| &at["height"])),
            [8, 9]
        );
        assert_eq!(
            (
                &report["stalls"][0]["to"]["height"],
                &report["stalls"][0]["ongoing"]
            ),
            (&json!(8), &json!(false))
        );
        assert_eq!(
            (&report["links"][7]["supermajority"], &report["complete"]),
            (&json!(false), &json!(true))
        );
    }
    assert_eq!(by_state["chain"][0]["agreement"], "explained");
}

#[test]
fn a_record_is_flagged_only_where_the_dump_covers_it() {
    let agreement = |epoch| {
        end_of_a_leak().with("state", recorded(epoch)).audit(&[])["chain"][0]["agreement"].clone()
    };
    assert_eq!([agreement(5), agreement(30)], ["flagged", "not_covered"]);
}

fn node_list(indices: std::ops::Range<u64>) -> String {
    let entry = |index: u64| json!({"index": index.to_string(), "validator": {"effective_balance": "32", "activation_epoch": "0", "exit_epoch": u64::MAX.to_string()}});
    json!({"data": Vec::from_iter(indices.map(entry))}).to_string()
}

#[test]
fn assumed_stakes_justify_nothing_that_the_chain_did_not() {
    for (later, justified) in [("0: G>A2", 2), ("0: G>A3", 1)] {
        let folder = dump(
            branch("G", "A", 1..=3),
            included(votes(&["0-1: G>A1", later])),
        )
        .with("stakes", node_list(0..3));
        let report = folder.audit(&[]);
        assert_eq!(
            (list(&report["justified"]).len(), &report["complete"]),
            (justified, &json!(justified == 2))
        );
        assert_eq!(report["links"][0]["stakes_assumed"], true);
    }
}

#[test]
fn a_filtered_list_gives_no_totals() {
    let report = dump(branch("G", "A", 1..=1), included(votes(&["0-2: G>A1"])))
        .with("stakes", node_list(0..2))
        .audit(&[]);
    assert_eq!(
        (&report["justified"], &report["complete"]),
        (&json!([]), &json!(false))
    );
    assert_mentions(&notes(&report), &["filtered", "validator 2"]);
}

#[test]
fn blocks_give_the_last_one_at_or_before_each_epochs_first_slot() {
    // Epoch 2 has no blocks. `b` is a late voter's target, and `d` a far-future one's.
    let tree = "root,parent,slot\ng,,0\nb,g,31\nc,b,32\nd,c,100\n";
    let rows =
        "0,g,0,c,1\n1,g,0,c,1\n2,g,0,b,1\n0,c,1,c,2\n1,c,1,c,2\n2,g,0,d,18446744073709551615\n";
    let report = dump(tree.into(), format!("{VOTES}\n{rows}")).audit(&[]);
    assert_eq!(names(&report["justified"]), ["g:0", "c:1", "c:2"]);
    assert_eq!(
        (list(&report["links"]).len(), &report["stalls"]),
        (4, &json!([]))
    );
    assert_eq!(
        Vec::from_iter(
            list(&report["liveness"])
                .iter()
                .map(|leaf| name(&leaf["head"]))
        ),
        ["c:3"]
    );
    assert_mentions(&notes(&report), &["Assumed 32 slots"]);
}

#[test]
fn contradictions_name_both_places() {
    let base = || dump(branch("G", "A", 1..=2), votes(&["0: G>A1"]));
    for (content, parts) in [
        (
            "root,height,parent\nA2,2,B1\n",
            &["tree, line 4", "extra, line 2", "parent"][..],
        ),
        (
            "validator,stake\n1,5\n",
            &["stakes, line 3", "extra, line 2", "`epoch` column"],
        ),
        (
            "validator,stake,epoch\n1,5,3\n1,6,3\n",
            &["extra, line 2", "extra, line 3"],
        ),
        (
            "root,height,validator,stake\nA1,1,0,5\nA1,1,0,6\n",
            &["extra, line 2", "extra, line 3"],
        ),
        (
            "root,parent,slot\na,b,5\nb,a,6\n",
            &["extra, line 2", "extra, line 3"],
        ),
    ] {
        assert_mentions(&base().with("extra", content).refusal(&[]), parts);
    }
    assert_eq!(
        base()
            .with("again", branch("G", "A", 1..=2))
            .with("more", stakes(&[1; 3]))
            .audit(&[])["complete"],
        true
    );
}
