//! Each vote must be compared with all others of its height, exactly once.

use std::fs;

use super::{cut_up, summarize};
use crate::common::*;

fn chain() -> Folder {
    Folder::new().with("votes", votes(&["0-1: G>A1 A1>A2 A2>A3 A3>A4 A4>A5"]))
}

#[test]
fn overlapping_ranges_are_refused_but_a_copy_is_harmless() {
    let (dump, folder) = (chain(), Folder::new());
    let first = summarize(&[dump.path()], 0..3, &folder);
    fs::copy(&first, folder.join("copy")).unwrap();
    assert_eq!(folder.audit(&[])["votes"]["count"], 4);
    summarize(&[dump.path()], 2..6, &folder);
    assert_mentions(
        &folder.refusal(&[]),
        &["overlap", "2..6", "summarize heights 0..6 again"],
    );
}

#[test]
fn raw_votes_in_a_range_are_refused_unless_the_summary_covers_their_file() {
    let dump = chain();
    let summaries = cut_up(&[dump.path()], &[0, 3]);
    let moved = Folder::new().with("renamed", fs::read(dump.join("votes")).unwrap());
    let report = summaries.audit(&[moved.path()]);
    assert!(report["votes"]["count"] == 10 && report["complete"] == true);

    let same_size = votes(&["0-1: G>B1 A1>A2 A2>A3 A3>A4 A4>A5"]);
    let dump = dump.with("votes", same_size);
    assert_mentions(
        &summaries.refusal(&[dump.path()]),
        &[
            &dump.join("votes"),
            "height 1",
            "summarize heights 0..3 again",
        ],
    );
}

#[test]
fn another_rule_is_refused_either_way() {
    let (dump, coq) = (chain(), "--double-vote=different-target");
    let said = cut_up(&[dump.path(), coq], &[0, 6]).refusal(&[]);
    assert_mentions(&said, &["0..6 again with --double-vote any-difference"]);
    let said = cut_up(&[dump.path()], &[0, 6]).refusal(&[coq]);
    assert_mentions(&said, &["0..6 again with --double-vote different-target"]);
}

#[test]
fn a_gap_is_named_until_it_is_filled() {
    let (dump, folder) = (chain(), Folder::new());
    summarize(&[dump.path()], 0..2, &folder);
    summarize(&[dump.path()], 4..6, &folder);
    let report = folder.audit(&[]);
    assert_eq!(report["complete"], false);
    assert_mentions(&notes(&report), &["gap", "2..4"]);
    let report = folder.audit(&[dump.path()]);
    assert!(report["complete"] == true && !notes(&report).contains("gap"));
}

#[test]
fn a_file_that_cuts_across_ranges_must_reach_both() {
    let days = Folder::new()
        .with("monday", votes(&["0: G>A1 A1>B2"]))
        .with("tuesday", votes(&["0: A1>A2 A2>A3"]));
    let [monday, tuesday] = ["monday", "tuesday"].map(|day| days.join(day));
    let folder = Folder::new();
    summarize(&[&monday], 0..2, &folder);
    assert_eq!(folder.audit(&[])["complete"], true);

    let report = folder.audit(&[&tuesday]);
    assert_eq!(report["complete"], false);
    assert_mentions(
        &notes(&report),
        &["No summary covers heights 2..3", "monday"],
    );

    summarize(&[&tuesday], 2..4, &folder);
    let report = folder.audit(&[]);
    assert_eq!(report["complete"], false);
    assert_mentions(
        &notes(&report),
        &["was made without", "monday", "2..4 again"],
    );

    summarize(&[&monday, &tuesday], 2..4, &folder);
    let report = folder.audit(&[]);
    assert!(report["complete"] == true && accused(&report, "double") == ["0"]);
}

#[test]
fn summaries_of_two_networks_are_refused() {
    let (dump, folder) = (chain(), Folder::new());
    summarize(&[dump.path(), "--network=mainnet"], 0..2, &folder);
    summarize(&[dump.path(), "--network=hoodi"], 2..6, &folder);
    assert_mentions(&folder.refusal(&[]), &["mixed networks"]);
}
