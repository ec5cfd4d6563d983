//! Cases that other tools have got wrong, each rule just met and just missed.

use serde_json::{Value, json};

use crate::common::*;

fn alone(links: &str) -> Value {
    Folder::new()
        .with("votes", votes(&[&format!("7: {links}")]))
        .audit(&[])
}

/// The heights of the surround that validator 7 is accused of, outer first.
fn spans(report: &Value) -> Value {
    let cited = list(&report["offenders"][0]["surround"]).iter();
    cited
        .map(|vote| json!([vote["source"]["height"], vote["target"]["height"]]))
        .collect()
}

#[test]
fn a_surround_is_found_in_either_order_and_across_files() {
    let split = Folder::new()
        .with("a", votes(&["7: A2>A3"]))
        .with("b", votes(&["7: A1>A4"]));
    for report in [alone("A2>A3 A1>A4"), alone("A1>A4 A2>A3"), split.audit(&[])] {
        assert_eq!(
            (accused(&report, "surround"), accused(&report, "double")),
            (vec!["7"], vec![])
        );
        assert_eq!(spans(&report), json!([[1, 4], [2, 3]]));
    }
}

#[test]
fn touching_spans_and_shared_sources_are_clean() {
    for links in [
        "A10>A20 A20>A30 A40>A50",
        "A1>A2 A1>A3",
        "A1>A2 B1>B9",
        "A1>A2 A1>A2",
    ] {
        assert_eq!(alone(links)["verdict"], "clean", "{links}");
    }
}

#[test]
fn backward_distant_and_abandoned_votes_are_surrounded() {
    assert_eq!(spans(&alone("A1>A4 A5>A3")), json!([[1, 4], [5, 3]]));
    assert_eq!(
        spans(&alone("A5000>A5001 A1>A5002")),
        json!([[1, 5002], [5000, 5001]])
    );
    assert_eq!(spans(&alone("A1>A2 A2>A3 A1>B9")), json!([[1, 9], [2, 3]]));
    assert_eq!(accused(&alone("A1>A5000 A1>B5000"), "double"), ["7"]);
}

#[test]
fn many_suspects_give_the_same_answer() {
    // One stray high source makes every later link a suspect's.
    let table = votes(&[
        "0-5999: A1>A2 A2>A3",
        "6000: A99>A1",
        "6000: A2>A3",
        "17: G>A9",
    ]);
    assert_eq!(
        accused(&Folder::new().with("votes", table).audit(&[]), "surround"),
        ["17", "6000"]
    );
}

#[test]
fn a_link_over_two_justified_heights_finalizes_with_k_2() {
    let dump = Folder::new()
        .with("c", branch("G", "A", 1..=3))
        .with("s", stakes(&[1; 3]));
    let report = dump.with("v", votes(&["0-2: G>A1 G>A2 A1>A3"])).audit(&[]);
    assert_eq!(
        report["finalized"],
        json!([{"root": "G", "height": 0, "k": 1}, {"root": "A1", "height": 1, "k": 2}])
    );
}

#[test]
fn exactly_two_thirds_justifies_and_one_unit_less_does_not() {
    let third = u64::MAX - 1;
    for (weights, justified) in [
        ([third, third, third], 2),
        ([third, third - 1, third + 1], 1),
    ] {
        let dump = Folder::new()
            .with("c", branch("G", "A", 1..=1))
            .with("s", stakes(&weights));
        assert_eq!(
            list(&dump.with("v", votes(&["0-1: G>A1"])).audit(&[])["justified"]).len(),
            justified
        );
    }
}

#[test]
fn a_field_that_one_vote_lacks_never_differs() {
    let with = |rows: &str| Folder::new().with("v", format!("{VOTES},slot,head\n{rows}"));
    assert_eq!(
        with("7,G,0,A,1,5,\n7,G,0,A,1,,H\n7,G,0,A,1,NULL,\\N\n").audit(&[])["verdict"],
        "clean"
    );
    let differing = with("7,G,0,A,1,,\n7,G,0,A,1,5,H\n7,G,0,A,1,6,\n");
    let cited = &differing.audit(&[])["offenders"][0]["double"];
    assert_eq!(
        (&cited[0]["line"], &cited[1]["line"]),
        (&json!(3), &json!(4))
    );
    assert_eq!(
        differing.audit(&["--double-vote", "different-target"])["verdict"],
        "clean"
    );
}

#[test]
fn the_zero_root_is_genesis() {
    let (zero, genesis, next) = (hash(0), hash(1), hash(2));
    let report = Folder::new()
        .with("c", format!("root,height,parent\n{genesis},0,\n{next},1,{genesis}\n"))
        .with("s", stakes(&[1; 3]))
        .with("v", format!("{VOTES}\n0,{zero},0,{next},1\n0,{genesis},0,{next},1\n1,{genesis},0,{next},1\n2,{zero},0,{next},1\n"))
        .audit(&[]);
    assert_eq!(
        (&report["verdict"], &report["links"][0]["voters"]),
        (&json!("clean"), &json!(3))
    );
}

#[test]
fn a_three_way_split_gives_three_forks() {
    let mut dump = Folder::new().with("s", stakes(&[1]));
    for name in ["A", "B", "C"] {
        let links = format!("0: G>{name}1 {name}1>{name}2 {name}2>{name}3");
        dump = dump
            .with(&format!("c{name}"), branch("G", name, 1..=3))
            .with(&format!("v{name}"), votes(&[&links]));
    }
    assert_eq!(list(&dump.audit(&[])["forks"]).len(), 3);
}

#[test]
fn four_heights_are_no_stall_and_five_are() {
    for (top, stalls) in [(4, 0), (5, 1)] {
        let dump = Folder::new()
            .with("c", branch("G", "A", 1..=top))
            .with("s", stakes(&[1; 3]));
        let links = Vec::from_iter((1..=top).map(|height| format!("G>A{height}"))).join(" ");
        assert_eq!(
            list(&dump.with("v", votes(&[&format!("0: {links}")])).audit(&[])["stalls"]).len(),
            stalls
        );
    }
}

#[test]
fn a_validator_marked_slashed_is_not_free() {
    let dump = Folder::new()
        .with("c", branch("G", "A", 1..=1))
        .with("s", "validator,stake,slashed\n0,1,false\n1,1,TRUE\n");
    let report = dump.with("v", votes(&["0-1: G>A1"])).audit(&[]);
    assert_eq!(
        (
            &report["liveness"][0]["free_stake"],
            &report["links"][0]["slashed_stake"]
        ),
        (&json!("1"), &json!("1"))
    );
}

#[test]
fn a_dated_row_holds_from_its_height_on() {
    let dump = Folder::new()
        .with("c", branch("G", "A", 1..=3))
        .with("s", "validator,stake,epoch\n0,2,0\n1,1,0\n1,5,2\n");
    let report = dump.with("v", votes(&["0: G>A1 A1>A2 A1>A3"])).audit(&[]);
    assert_eq!(
        Vec::from_iter(
            list(&report["links"])
                .iter()
                .map(|link| &link["total_stake"])
        ),
        ["3", "7", "7"]
    );
    assert_eq!(report["links"][2]["stakes_assumed"], false);
}
