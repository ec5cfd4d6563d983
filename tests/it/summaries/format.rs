//! The file itself: version 1 is read for good, and nothing damaged is.

use std::fs;

use finality_audit::Audit;

use super::findings;
use crate::common::*;

/// Never write these again: they stand for the summaries that users keep.
const VERSION_1: &str = "tests/data/summaries-v1";
const SECTIONS: usize = 10;
const HEAD: usize = 12 + 8 * SECTIONS;

fn tables() -> Vec<u8> {
    fs::read(format!("{VERSION_1}/tables.summary")).unwrap()
}

fn error_of(bytes: &[u8]) -> Option<String> {
    let folder = Folder::new().with("file", bytes);
    let outcome = Audit::new().input(folder.path()).run();
    outcome.err().map(|error| error.to_string())
}

#[test]
fn version_1_is_still_read() {
    let report = audit(&[&format!("{VERSION_1}/tables.summary")]);
    assert_eq!(accused(&report, "double"), ["1"]);
    assert_eq!(accused(&report, "surround"), ["carol"]);
    assert_eq!(report["offenders"][0]["label"], "acme");
    assert_eq!(report["offenders"][0]["double"][1]["slot"], 33);
    assert_eq!(names(&report["finalized"]), ["G:0", "A1:1"]);
    let totals = list(&report["links"])
        .iter()
        .map(|link| &link["total_stake"]);
    assert_eq!(Vec::from_iter(totals), ["400", "410", "430"]);
    assert_mentions(&notes(&report), &["1 bad row skipped"]);

    let report = audit(&[&format!("{VERSION_1}/signed.summary")]);
    assert_eq!(
        (
            accused(&report, "double").len(),
            list(&report["proposers"]).len()
        ),
        (59, 5)
    );
    assert!(report["verdict"] == "fork" && report["complete"] == true);
    assert!(
        list(&report["offenders"])
            .iter()
            .all(|at| at["signatures"] == "valid")
    );
    assert_eq!(
        findings(&report)["forks"][0]["culprit_stake"],
        "2866000000000"
    );
}

#[test]
fn any_cut_or_changed_byte_is_refused() {
    let whole = tables();
    for position in 0..whole.len() {
        let mut changed = whole.clone();
        changed[position] ^= 0x10;
        let longer = [&whole[..], &whole[..=position]].concat();
        for bytes in [&changed, &whole[..position.max(1)], &longer] {
            let said = error_of(bytes).unwrap();
            assert!(
                said.contains("damaged or cut short") || said.contains("newer"),
                "{said}"
            );
        }
    }
}

#[test]
fn a_newer_version_is_refused() {
    let mut bytes = tables();
    bytes[8] = 3;
    let said = Folder::new().with("next", bytes).refusal(&[]);
    assert_mentions(&said, &["next", "version 3", "upgrade"]);
}

/// The sections, unpacked.
fn taken_apart(file: &[u8]) -> Vec<Vec<u8>> {
    let mut rest = &file[HEAD..];
    let lengths = file[12..HEAD].as_chunks().0.iter();
    let mut sections: Vec<_> = lengths
        .map(|length| {
            rest.split_off(..u64::from_le_bytes(*length) as usize)
                .unwrap()
                .to_vec()
        })
        .collect();
    for section in &mut sections[..SECTIONS - 1] {
        *section = zstd::decode_all(&section[..]).unwrap();
    }
    sections
}

/// A file with the right lengths and checksum, whatever its sections hold.
fn sealed(mut sections: Vec<Vec<u8>>) -> Vec<u8> {
    for section in &mut sections[..SECTIONS - 1] {
        *section = zstd::bulk::compress(section, 1).unwrap();
    }
    let mut file = b"\x89FASUM\r\n\x01\0\0\0".to_vec();
    file.extend(
        sections
            .iter()
            .flat_map(|section| (section.len() as u64).to_le_bytes()),
    );
    file.extend(sections.concat());
    file.extend(ethereum_hashing::hash_fixed(&file));
    file
}

#[test]
fn nonsense_under_a_right_checksum_is_an_error_and_never_a_panic() {
    let sections = taken_apart(&tables());
    assert_eq!(error_of(&sealed(sections.clone())), None);
    let huge = [0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 1];
    let (mut tried, mut refused) = (0, 0);
    for (number, section) in sections.iter().enumerate() {
        for (position, byte) in section.iter().enumerate() {
            for replacement in [&[byte ^ 1][..], &huge] {
                let mut changed = sections.clone();
                changed[number].splice(position..=position, replacement.iter().copied());
                refused += usize::from(error_of(&sealed(changed)).is_some());
                tried += 1;
            }
        }
    }
    assert!(refused * 3 > tried, "{refused} of {tried}");
}
