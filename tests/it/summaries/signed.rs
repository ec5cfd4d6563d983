//! The rules on signatures hold for summaries, with their originals and without.

use std::fs;
use std::ops::Range;

use serde_json::{Value, json};

use super::{copy_of, cut_up, findings, summarize, survives};
use crate::common::*;

const DUMP: &str = "data/signed-fork";
const KEYS: [&str; 2] = ["data/signed-fork/states", "data/signed-fork/config.yaml"];

fn exported(inputs: &[&str]) -> Vec<Value> {
    let folder = Folder::new();
    audit(&[inputs, &["--export-slashings", folder.path()]].concat());
    let files = files_in(folder.path()).into_iter();
    files.filter(|path| path.is_file()).map(read_json).collect()
}

/// The outer and the inner half of a real surround.
fn halves() -> [Value; 2] {
    let slashing = exported(&[DUMP]).remove(0);
    ["attestation_1", "attestation_2"].map(|half| slashing[half].clone())
}

#[test]
fn signed_evidence_is_fetched_again_while_the_originals_exist() {
    let dump = copy_of(DUMP);
    let (raw, summaries) = (dump.audit(&[]), cut_up(&[dump.path()], &[0, 6, 100]));
    assert_eq!(summaries.audit(&[])["offenders"], raw["offenders"]);
    assert_eq!(exported(&[summaries.path()]), exported(&[DUMP]));

    drop(dump);
    let alone = summaries.audit(&[]);
    assert_eq!(findings(&alone), findings(&raw));
    assert_eq!(alone["offenders"][0]["signatures"], "valid");
    assert!(exported(&[summaries.path()]).is_empty());
    // The files may have moved.
    assert_eq!(exported(&[summaries.path(), DUMP]), exported(&[DUMP]));
}

/// The config, and the blocks and states of these epochs.
fn part(epochs: Range<u64>) -> Folder {
    let dump = copy_of(DUMP);
    for file in ["blocks", "states"]
        .iter()
        .flat_map(|at| files_in(dump.join(at)))
    {
        let name = file.file_name().unwrap().to_str().unwrap();
        let slot: u64 = name.split('-').next().unwrap().parse().unwrap();
        if !epochs.contains(&(slot / 8)) {
            fs::remove_file(&file).unwrap();
        }
    }
    dump
}

#[test]
fn each_range_needs_only_the_files_that_touch_it() {
    let (raw, summaries) = (findings(&audit(&[DUMP])), Folder::new());
    let same_as_raw = |report: Value| {
        for (key, found) in findings(&report).as_object().unwrap() {
            // That one cites files.
            assert!(
                key == "chain" || *found == raw[key],
                "{key}: {}",
                notes(&report)
            );
        }
    };
    summarize(&[part(0..5).path()], 0..4, &summaries);
    summarize(&[part(4..9).path()], 4..8, &summaries);
    let today = part(8..100);
    same_as_raw(summaries.audit(&[today.path()]));
    summarize(&[today.path()], 8..100, &summaries);
    drop(today);
    same_as_raw(summaries.audit(&[]));
}

#[test]
fn an_era_file_need_not_be_read_again() {
    let dump = Folder::new()
        .with("era", crate::signatures::era(DUMP, |_| true))
        .with("config", fs::read(KEYS[1]).unwrap());
    assert_eq!(survives(dump, &[], &[0, 5, 9, 100])["verdict"], "fork");
}

#[test]
fn attestations_that_could_not_be_decoded_leave_the_audit_incomplete() {
    let undecoded = copy_of(DUMP);
    fs::remove_dir_all(undecoded.join("states")).unwrap();
    assert_eq!(survives(undecoded, &[], &[0, 6, 100])["complete"], false);
}

#[test]
fn a_forgery_that_was_never_verified_accuses_no_one() {
    let [outer, inner] = halves();
    let (mut double, mut surrounding) = (inner.clone(), outer.clone());
    double["data"]["beacon_block_root"] = hash(7).into();
    surrounding["data"]["source"]["epoch"] = "0".into();
    for forged in [double, surrounding] {
        let dump = Folder::new().with("votes", format!("{inner}{forged}"));
        let summaries = cut_up(&[dump.path()], &[0, 6, 100]);
        assert_eq!(summaries.audit(&[])["verdict"], "slashable");
        let report = summaries.audit(&KEYS);
        assert_eq!(findings(&report), findings(&dump.audit(&KEYS)));
        drop(dump);
        for report in [report, summaries.audit(&KEYS)] {
            assert_eq!(
                (&report["offenders"], &report["complete"]),
                (&json!([]), &json!(false))
            );
        }
    }
}

#[test]
fn a_forgery_that_the_summary_caught_stays_out() {
    let [outer, inner] = halves();
    let mut forged = inner.clone();
    forged["data"]["beacon_block_root"] = hash(7).into();
    let dump = Folder::new().with("votes", format!("{outer}{inner}{forged}"));
    let raw = dump.audit(&KEYS);
    let summaries = cut_up(&[dump.path(), KEYS[0], KEYS[1]], &[0, 6, 100]);
    assert_eq!(findings(&summaries.audit(&[])), findings(&raw));
    drop(dump);
    let report = summaries.audit(&[]);
    assert_eq!(findings(&report), findings(&raw));
    assert_mentions(
        &notes(&report),
        &["1 aggregate failed signature verification"],
    );
}

#[test]
fn a_fork_that_can_no_longer_be_verified_names_no_culprit() {
    let dump = copy_of(DUMP);
    let summaries = cut_up(&[dump.path(), "--verify=evidence"], &[0, 6, 100]);
    assert_eq!(findings(&summaries.audit(&[])), findings(&dump.audit(&[])));
    drop(dump);
    let report = summaries.audit(&[]);
    assert_eq!(
        [
            &report["offenders"],
            &report["forks"][0]["culprits"],
            &report["complete"]
        ],
        [&json!([]), &json!([]), &json!(false)]
    );
    assert_eq!(list(&report["undecided"]).len(), 47);
    assert_mentions(
        &report["undecided"][0]["reason"].to_string(),
        &["original files"],
    );
}

#[test]
#[ignore = "reads ../shared"]
fn a_summary_alone_can_slash_its_double_voters_and_proposers() {
    let dump = copy_of(&shared("chains/double-fork/dump"));
    let summaries = cut_up(&[dump.path()], &[0, 5, 100]);
    drop(dump);
    let slashings = String::from_iter(exported(&[summaries.path()]).iter().map(Value::to_string));
    let folder = Folder::new().with("slashings", slashings);
    let keys = ["states", "config.yaml"].map(|at| shared(&format!("chains/double-fork/dump/{at}")));
    let proven = folder.audit(&[&keys[0], &keys[1], "--verify=all"]);
    assert_eq!(accused(&proven, "double").len(), 59);
    assert_eq!(list(&summaries.audit(&[])["proposers"]).len(), 5);
}
