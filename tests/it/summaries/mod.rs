//! `summarize`, and summaries as the input of an audit.

mod coverage;
mod format;
mod signed;

use std::fs;
use std::ops::Range;

use serde_json::{Value, json};

use crate::common::*;

/// Writes a summary into `folder`, and returns its path.
pub fn summarize(arguments: &[&str], heights: Range<u64>, folder: &Folder) -> String {
    let path = folder.join(&format!("{}-{}", heights.start, heights.end));
    let heights = format!("--heights={heights:?}");
    stdout(&[&["summarize", &heights, "-o", &path], arguments].concat());
    path
}

/// Summaries of `arguments` for the heights between each two of `cuts`.
fn cut_up(arguments: &[&str], cuts: &[u64]) -> Folder {
    let folder = Folder::new();
    for ends in cuts.windows(2) {
        summarize(arguments, ends[0]..ends[1], &folder);
    }
    folder
}

/// A report without its notes, its inputs and the details of its evidence.
pub fn findings(report: &Value) -> Value {
    let mut findings = report.clone();
    let entries = findings.as_object_mut().unwrap();
    entries.retain(|key, _| !["notes", "note_codes", "inputs"].contains(&key.as_str()));
    for offender in entries["offenders"].as_array_mut().unwrap() {
        offender["surround"] = offender["surround"].is_null().into();
    }
    for pair in entries["undecided"].as_array_mut().unwrap() {
        *pair = pair["validator"].take();
    }
    findings
}

/// Audits `dump` and, once it is gone, its summaries. Returns the second report.
#[track_caller]
fn survives(dump: Folder, flags: &[&str], cuts: &[u64]) -> Value {
    let raw = dump.audit(flags);
    let summaries = cut_up(&[&[dump.path()], flags].concat(), cuts);
    drop(dump);
    let report = summaries.audit(&[]);
    assert_eq!(findings(&report), findings(&raw));
    report
}

fn copy_of(dump: &str) -> Folder {
    let (mut folder, mut pending) = (Folder::new(), files_in(dump));
    while let Some(path) = pending.pop() {
        if path.is_dir() {
            pending.extend(files_in(path));
        } else {
            let name = path.strip_prefix(dump).unwrap().to_str().unwrap();
            folder = folder.with(name, fs::read(&path).unwrap());
        }
    }
    folder
}

#[test]
fn the_samples_need_no_originals() {
    for sample in [
        "churn-escape",
        "double-fork",
        "leak-fork",
        "stall",
        "surround-fork",
    ] {
        survives(copy_of(&format!("data/{sample}")), &[], &[0, 2, 3, 5, 1000]);
    }
}

#[test]
#[ignore = "reads ../shared"]
fn the_specifications_chains_need_no_originals() {
    for chain in [
        "double-fork",
        "healthy",
        "stall",
        "surround-fork",
        "upgrades",
    ] {
        let dump = copy_of(&shared(&format!("chains/{chain}/dump")));
        survives(dump, &[], &[0, 4, 7, 100]);
    }
}

#[test]
fn votes_alone_keep_their_double_votes_and_tell_where_a_surround_is() {
    let dump = Folder::new().with(
        "votes.csv",
        votes(&["0-2: G>A1 A1>A2", "1: G>B1", "2: G>A9"]),
    );
    let report = survives(dump, &[], &[0, 5, 10]);
    assert_eq!(report["offenders"][0]["double"][1]["line"], 8);
    assert_eq!(accused(&report, "surround"), ["2"]);
    assert_mentions(&notes(&report), &["cited from a summary", "votes.csv"]);
}

#[test]
fn the_tree_is_kept_for_the_range_and_a_little_past_the_last_vote() {
    let dump = |top| {
        Folder::new()
            .with("tree", branch("G", "A", 1..=top))
            .with("stakes", stakes(&[1]))
            .with("votes", votes(&["0: G>A1 A1>A2 A2>A3"]))
    };
    let head =
        |top, end| name(&cut_up(&[dump(top).path()], &[1, end]).audit(&[])["liveness"][0]["head"]);
    assert_eq!([head(9, 3), head(500, 4)], ["A2:2", "A3:3"]);
    assert_eq!(
        survives(dump(9), &[], &[1, 2, 4])["liveness"][0]["head"]["height"],
        9
    );
}

#[test]
fn a_note_keeps_its_code() {
    let dump = Folder::new().with("votes", votes(&["1: G>A1"]) + "2,G,zero,A1,1\n");
    let out = Folder::new();
    stdout(&[
        "summarize",
        dump.path(),
        "--skip-bad-rows",
        "--heights",
        "0..2",
        "-o",
        &out.join("summary"),
    ]);
    assert_eq!(lacks(&out.audit(&[])), ["bad-row"]);
}

#[test]
fn a_changed_original_is_not_cited() {
    let dump = Folder::new().with("votes", votes(&["1: A1>A2 G>A3", "2: A1>A2 G>A1"]));
    let summaries = cut_up(&[dump.path()], &[0, 3, 4]);
    let cited = |report: Value| report["offenders"][0]["surround"][0]["file"].clone();
    assert_eq!(cited(summaries.audit(&[])), dump.join("votes"));
    let _dump = dump.with("votes", votes(&["2: A1>A2 G>A3", "1: A1>A2 G>A1"]));
    assert_eq!(accused(&summaries.audit(&[]), "surround"), ["1"]);
    assert_eq!(cited(summaries.audit(&[])), summaries.join("3-4"));
}

#[test]
fn what_was_left_out_stays_left_out() {
    let good = votes(&["0: G>A1 A1>A2"]);
    let bad_row = Folder::new().with("votes", format!("{good}0,A2,two,A3,3\n"));
    let report = survives(bad_row, &["--skip-bad-rows"], &[0, 2, 4]);
    assert_eq!(notes(&report).matches("1 bad row skipped").count(), 1);
    let stranger = Folder::new().with("votes", &good).with("what", "is,this\n");
    assert_eq!(survives(stranger, &[], &[0, 4])["complete"], false);
}

#[test]
fn a_voter_of_unknown_branch_stays_undecided() {
    let table = "attesting_validator_index,source_root,source_epoch,target_root,target_epoch
1,G,0,A1,1\n1,G,0,B1,1\n2,A1,1,A2,2\n2,G,0,A3,3\n";
    let report = survives(Folder::new().with("events", table), &[], &[0, 3, 4]);
    assert_eq!(
        (&report["offenders"], list(&report["undecided"]).len()),
        (&json!([]), 2)
    );
}

#[test]
fn only_included_votes_vouch_for_their_source() {
    let anchors = |extra_column: &str| {
        let dump = Folder::new()
            .with("tree", branch("G", "A", 1..=3))
            .with("stakes", stakes(&[1]))
            .with("seen", votes(&["5: A2>A3"]))
            .with("votes", format!("{VOTES},{extra_column}\n0,A2,2,A3,3,97\n"));
        names(&survives(dump, &[], &[0, 3, 4])["anchors"])
    };
    assert_eq!(anchors("block_slot"), ["G:0", "A2:2"]);
    assert_eq!(anchors("remark"), ["G:0"]);
}

#[test]
fn dated_stakes_and_labels_hold_in_a_range_that_is_audited_alone() {
    let dump = Folder::new()
        .with("tree", branch("G", "A", 1..=6))
        .with(
            "stakes",
            "validator,stake,epoch\n0,1,0\n0,7,2\n1,2,0\n1,3,5\n",
        )
        .with("labels", "validator,label\n0,acme\n")
        .with("votes", votes(&["0-1: A3>A4 A4>A5", "0: A4>B5"]));
    let report = cut_up(&[dump.path()], &[4, 6]).audit(&[]);
    let totals = list(&report["links"])
        .iter()
        .map(|link| &link["total_stake"]);
    assert_eq!(Vec::from_iter(totals), ["9", "10"]);
    assert_eq!(report["offenders"][0]["label"], "acme");
    survives(dump, &[], &[0, 4, 7]);
}

#[test]
fn a_stake_change_below_every_range_is_not_forgotten() {
    let dump = Folder::new()
        .with("tree", branch("G", "A", 1..=5))
        .with("stakes", stakes(&[1, 1]))
        .with("changes", "root,height,validator,stake\nA1,1,1,100\n")
        .with("votes", votes(&["0: A4>A5"]));
    let report = cut_up(&[dump.path()], &[5, 6]).audit(&[]);
    assert_eq!(report["complete"], false);
    assert_mentions(&notes(&report), &["1 stake change"]);
}

#[test]
fn a_key_joins_its_index_across_summaries() {
    let key = format!("0x{}", "ab".repeat(48));
    let rows = format!("{VOTES}\n{key},A1,1,A2,2\n7,G,0,A3,3\n{key},G,0,B3,3\n");
    let (dump, keys) = (
        Folder::new().with("votes", rows),
        Folder::new().with("keys", format!("validator,pubkey\n7,{key}\n")),
    );
    let [without, with] =
        [&[dump.path()][..], &[dump.path(), keys.path()]].map(|inputs| cut_up(inputs, &[0, 3, 4]));
    drop(dump);
    let report = with.audit(&[]);
    assert_eq!(
        [accused(&report, "surround"), accused(&report, "double")],
        [["7"], ["7"]]
    );
    let report = without.audit(&[keys.path()]);
    assert_eq!(
        (accused(&report, "surround"), &report["complete"]),
        (vec!["7"], &json!(false))
    );
    assert_mentions(&notes(&report), &["both by key and by index", "3..4 again"]);
}

#[test]
fn the_same_input_gives_the_same_bytes_at_any_thread_count() {
    let mut dump = Folder::new();
    for file in 0..8 {
        let rows = (0..300).map(|n| format!("v{},G,0,A{file},{}\n", n * (file + 1), 1 + file % 3));
        dump = dump.with(
            &file.to_string(),
            format!("{VOTES}\n{}", String::from_iter(rows)),
        );
    }
    let [one, many] = ["--threads=1", "--threads=8"]
        .map(|threads| fs::read(summarize(&[dump.path(), threads], 0..9, &Folder::new())).unwrap());
    assert!(one == many);
}

#[test]
fn bad_requests_are_refused_and_write_nothing() {
    let dump = Folder::new().with("votes", votes(&["0: G>A1"]));
    let (folder, other) = (Folder::new(), Folder::new());
    let (new, old) = (folder.join("new"), summarize(&[dump.path()], 0..2, &other));
    for (input, heights, output, cause) in [
        (dump.path(), "3..3", &new, "the range is empty"),
        (dump.path(), "3", &new, "write A..B"),
        (dump.path(), "0..2", &dump.join("votes"), "would overwrite"),
        (&old, "0..2", &new, "cannot be summarized again"),
    ] {
        let said = refusal(&["summarize", input, "--heights", heights, "-o", output]);
        assert_mentions(&said, &[cause]);
    }
    assert!(files_in(folder.path()).is_empty());
}

#[test]
fn the_result_tells_what_was_written() {
    let dump = Folder::new().with("votes", votes(&["0-2: G>A1 A1>A2", "1: G>B1"]));
    let path = dump.join("summary");
    let told = json(&["summarize", dump.path(), "--heights=0..2", "-o", &path]);
    let expected = [4, 2, 1, fs::metadata(&path).unwrap().len()];
    assert_eq!(
        ["votes", "links", "double_voters", "bytes"].map(|key| told[key].clone()),
        expected
    );
    assert_mentions(&notes(&told), &["2..3"]);
}
