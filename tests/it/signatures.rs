//! Blocks and states with real signatures: `data/signed-fork`.

use std::fs;
use std::io::Write;

use serde_json::{Value, json};

use crate::common::*;

const DUMP: &str = "data/signed-fork";

fn slashings() -> Vec<Value> {
    let folder = Folder::new();
    audit(&[DUMP, "--export-slashings", folder.path()]);
    files_in(folder.path()).iter().map(read_json).collect()
}

fn indices(attestation: &Value) -> Vec<&str> {
    list(&attestation["attesting_indices"])
        .iter()
        .map(|index| index.as_str().unwrap())
        .collect()
}

fn with_keys(folder: &Folder, flags: &[&str]) -> Value {
    audit(
        &[
            &[
                folder.path(),
                "data/signed-fork/states",
                "data/signed-fork/config.yaml",
            ],
            flags,
        ]
        .concat(),
    )
}

#[test]
fn a_signed_fork_is_verified_and_its_slashings_cover_every_offender() {
    let report = audit(&[DUMP]);
    assert_eq!(
        (
            &report["verdict"],
            &report["complete"],
            accused(&report, "surround").len()
        ),
        (&json!("fork"), &json!(true), 47)
    );
    assert!(
        list(&report["offenders"])
            .iter()
            .all(|offender| offender["signatures"] == "valid")
    );

    assert!(slashings().len() < 30);
    let exported = slashings().iter().map(Value::to_string).collect::<String>();
    let again = with_keys(
        &Folder::new().with("slashings", exported),
        &["--verify", "all"],
    );
    assert_eq!(accused(&again, "surround"), accused(&report, "surround"));
    assert!(!lacks(&again).contains(&"bad-signature"));
    assert!(
        slashings()
            .iter()
            .all(|slashing| slashing["attestation_1"]["data"]["source"]["epoch"] == "3")
    );
}

#[test]
fn a_forgery_accuses_no_one() {
    let real = slashings()[0]["attestation_1"].clone();
    let forgeries: [fn(&mut Value); 4] = [
        |vote| vote["data"]["beacon_block_root"] = hash(7).into(),
        |vote| vote["data"]["source"]["epoch"] = "0".into(),
        |vote| {
            (vote["data"]["slot"], vote["signature"]) =
                ("1".into(), format!("0xc0{}", "00".repeat(95)).into())
        },
        // A signer without a key must not switch the check off.
        |vote| {
            vote["data"]["slot"] = "1".into();
            vote["attesting_indices"]
                .as_array_mut()
                .unwrap()
                .push("5000".into());
        },
    ];
    for forge in forgeries {
        let mut forged = real.clone();
        forge(&mut forged);
        let report = with_keys(&Folder::new().with("pair", format!("{real}{forged}")), &[]);
        assert_eq!(report["offenders"], json!([]));
        assert!(report["complete"] == false || report["undecided"] != json!([]));
    }
}

#[test]
fn a_forgery_does_not_hide_a_real_offence() {
    let slashing = &slashings()[0];
    let (outer, inner) = (&slashing["attestation_1"], &slashing["attestation_2"]);
    let guilty: Vec<_> = indices(outer)
        .into_iter()
        .filter(|index| indices(inner).contains(index))
        .collect();
    // It has the highest source, so it is the first choice for the inner vote.
    let mut forged = inner.clone();
    (
        forged["data"]["source"]["epoch"],
        forged["data"]["target"]["epoch"],
    ) = ("50".into(), "1".into());
    let report = with_keys(
        &Folder::new().with("votes", format!("{slashing}{forged}")),
        &[],
    );
    assert_eq!(
        (accused(&report, "surround"), &report["complete"]),
        (guilty, &json!(false))
    );
    assert_eq!(
        report["offenders"][0]["surround"][1]["target"]["height"].to_string(),
        inner["data"]["target"]["epoch"]
    );
}

#[test]
fn forged_links_make_no_fork() {
    let real = audit(&[DUMP]);
    let everyone = Vec::from_iter(0..96);
    let links = list(&real["links"]).iter().filter(|link| link["supermajority"] == true).map(|link| {
        let [source, target] = ["source", "target"].map(|end| json!({"epoch": link[end]["height"], "root": link[end]["root"]}));
        let data = json!({"slot": 1, "index": 0, "beacon_block_root": hash(1), "source": source, "target": target});
        json!({"attesting_indices": everyone, "data": data, "signature": format!("0x{}", "ab".repeat(96))}).to_string()
    });
    let report = with_keys(&Folder::new().with("votes", String::from_iter(links)), &[]);
    assert_eq!(
        (&report["verdict"], &report["complete"]),
        (&json!("clean"), &json!(false))
    );
    assert_eq!(report["finalized"], json!([]));
}

#[test]
fn rows_that_share_an_aggregates_signature_verify_together() {
    let slashing = &slashings()[0];
    let mut table = format!("{VOTES},slot,index,head,signature\n");
    for half in ["attestation_1", "attestation_2"].map(|half| &slashing[half]) {
        let data = &half["data"];
        let cells = [
            &data["source"]["root"],
            &data["source"]["epoch"],
            &data["target"]["root"],
            &data["target"]["epoch"],
            &data["slot"],
            &data["index"],
            &data["beacon_block_root"],
            &half["signature"],
        ];
        table.extend(
            indices(half)
                .iter()
                .map(|index| format!("{index},{}\n", cells.map(Value::to_string).join(","))),
        );
    }
    let report = with_keys(&Folder::new().with("votes", table), &["--verify", "all"]);
    assert_eq!(report["offenders"][0]["signatures"], "valid");
    assert!(!lacks(&report).contains(&"bad-signature"));
}

#[test]
fn verify_all_without_keys_is_incomplete() {
    let folder = Folder::new().with("slashing", slashings()[0].to_string());
    assert_eq!(folder.audit(&[])["offenders"][0]["signatures"], "unchecked");
    assert_eq!(folder.audit(&["--verify", "all"])["complete"], false);
}

fn ssz(path: &std::path::Path) -> Vec<u8> {
    snap::raw::Decoder::new()
        .decompress_vec(&fs::read(path).unwrap())
        .unwrap()
}

fn framed(bytes: &[u8]) -> Vec<u8> {
    let mut encoder = snap::write::FrameEncoder::new(Vec::new());
    encoder.write_all(bytes).unwrap();
    encoder.into_inner().unwrap()
}

/// All blocks of `dump`, and its states that `keep` picks by file name, as one era file.
pub fn era(dump: &str, keep: impl Fn(&str) -> bool) -> Vec<u8> {
    let record = |kind: [u8; 2], data: &[u8]| {
        [&kind[..], &(data.len() as u32).to_le_bytes(), &[0, 0], data].concat()
    };
    let blocks = files_in(format!("{dump}/blocks"))
        .into_iter()
        .map(|path| record([1, 0], &framed(&ssz(&path))));
    let states = files_in(format!("{dump}/states"))
        .into_iter()
        .filter(|path| keep(path.file_name().unwrap().to_str().unwrap()));
    let states = states.map(|path| record([2, 0], &framed(&ssz(&path))));
    [record(*b"e2", &[])]
        .into_iter()
        .chain(blocks)
        .chain(states)
        .chain([record(*b"i2", &[0; 24])])
        .flatten()
        .collect()
}

#[test]
fn every_wrapping_of_ssz_gives_the_same_findings() {
    let expected = audit(&[DUMP]);
    let mut rewrapped = Folder::new();
    for (number, path) in [
        files_in(format!("{DUMP}/blocks")),
        files_in(format!("{DUMP}/states")),
    ]
    .concat()
    .iter()
    .enumerate()
    {
        let bytes = ssz(path);
        let wrapped = [
            framed(&bytes),
            zstd::encode_all(&bytes[..], 1).unwrap(),
            bytes,
        ];
        rewrapped = rewrapped.with(&number.to_string(), &wrapped[number % 3]);
    }
    for folder in [rewrapped, Folder::new().with("era", era(DUMP, |_| true))] {
        let report = folder.audit(&["data/signed-fork/config.yaml"]);
        for key in ["justified", "finalized", "forks", "links", "complete"] {
            assert_eq!(report[key], expected[key], "{key}");
        }
    }
}

#[test]
fn a_missing_block_is_named_even_where_a_state_shows_it() {
    for missing in ["10-", "16-"] {
        let mut arguments = vec![
            "data/signed-fork/states".to_owned(),
            "data/signed-fork/config.yaml".into(),
        ];
        let (gone, kept): (Vec<_>, Vec<_>) = files_in(format!("{DUMP}/blocks"))
            .into_iter()
            .partition(|path| {
                path.file_name()
                    .unwrap()
                    .to_str()
                    .unwrap()
                    .starts_with(missing)
            });
        arguments.extend(kept.iter().map(|path| path.display().to_string()));
        let report = audit(&Vec::from_iter(arguments.iter().map(String::as_str)));
        assert_eq!(report["complete"], false);
        assert_mentions(
            &notes(&report),
            &[
                &gone[0].file_stem().unwrap().to_str().unwrap()[3..],
                "is missing",
            ],
        );
    }
}

#[test]
fn cut_binary_files_are_refused() {
    let whole = era(DUMP, |name| name.starts_with("0-"));
    let (block, state) = (
        ssz(&files_in(format!("{DUMP}/blocks"))[0]),
        ssz(&files_in(format!("{DUMP}/states"))[0]),
    );
    for bytes in [
        &whole[..whole.len() / 2],
        &block[..block.len() / 2],
        &state[..state.len() / 2],
    ] {
        assert_mentions(
            &Folder::new().with("cut", bytes).refusal(&[]),
            &["cut short"],
        );
    }
}
