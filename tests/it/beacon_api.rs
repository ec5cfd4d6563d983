//! Beacon API answers and slashing-protection exports, written out by the tests.

use serde_json::{Value, json};

use crate::common::*;

fn data(head: u8) -> Value {
    json!({"slot": "70", "index": "0", "beacon_block_root": hash(head), "source": {"epoch": "1", "root": hash(1)}, "target": {"epoch": "2", "root": hash(2)}})
}

fn bits(head: u8, aggregation: &str, committees: Option<&str>) -> String {
    json!({"aggregation_bits": aggregation, "committee_bits": committees, "data": data(head), "signature": "0x01"}).to_string()
}

fn committees(lists: &[&[u64]]) -> String {
    let entries = lists
        .iter()
        .enumerate()
        .map(|(index, members)| json!({"index": index, "slot": 70, "validators": members}));
    json!({"data": Vec::from_iter(entries)}).to_string()
}

fn undecided(report: &Value) -> Vec<&Value> {
    list(&report["undecided"])
        .iter()
        .map(|pair| &pair["validator"])
        .collect()
}

#[test]
fn bits_run_through_the_named_committees_and_accuse_no_one_unverified() {
    let everyone =
        json!({"attesting_indices": [10, 11, 20, 30, 31, 32], "data": data(9)}).to_string();
    for (attestation, voters) in [
        (bits(8, "0x06", None), vec!["11"]),
        (bits(8, "0x35", Some("0x05")), vec!["10", "30", "32"]),
    ] {
        let folder = Folder::new()
            .with("c", committees(&[&[10, 11], &[20], &[30, 31, 32]]))
            .with("a", attestation);
        let report = folder.with("b", &everyone).audit(&[]);
        assert_eq!(
            (&report["verdict"], &report["complete"]),
            (&json!("clean"), &json!(true))
        );
        assert_eq!(undecided(&report), voters);
    }
}

#[test]
fn what_cannot_be_decoded_is_counted() {
    let base = |attestation| {
        Folder::new()
            .with("c", committees(&[&[10, 11]]))
            .with("a", attestation)
    };
    for (folder, cause) in [
        (base(bits(8, "0x0f", None)), "does not fit"),
        (base(bits(8, "0x0700", None)), "does not fit"),
        (base(bits(8, "0x07", Some("0x02"))), "lack of a committee"),
        (
            base(bits(8, "0x07", None)).with("d", committees(&[&[11, 12]])),
            "two different committees",
        ),
    ] {
        let report = folder.audit(&[]);
        assert_eq!(
            (&report["complete"], &report["votes"]["count"]),
            (&json!(false), &json!(0))
        );
        assert_mentions(
            &notes(&report),
            &["1 attestation could not be decoded", cause],
        );
    }
}

#[test]
fn an_event_log_is_read_and_other_topics_passed_over() {
    let single = |head| json!({"committee_index": "3", "attester_index": "5", "data": data(head), "signature": "0x01"});
    let log = format!(
        ": ping\n\nevent: head\ndata: {{\"slot\":\"1\"}}\n\nevent: single_attestation\ndata: {}\n\nevent:single_attestation\r\ndata:{}\r\n",
        single(8),
        single(9)
    );
    let report = Folder::new().with("events", log).audit(&[]);
    let offender = &report["offenders"][0];
    assert_eq!(
        (
            &offender["validator"],
            &offender["signatures"],
            &report["complete"]
        ),
        (&json!("5"), &json!("unchecked"), &json!(true))
    );
    assert_eq!(
        (
            &offender["double"][0]["line"],
            &offender["double"][1]["line"]
        ),
        (&json!(7), &json!(10))
    );
}

#[test]
fn a_folder_may_hold_clutter_but_a_named_file_must_be_known() {
    let folder = Folder::new()
        .with("v", votes(&["0: G>A1"]))
        .with(".DS_Store", "x")
        .with("README.md", "x");
    let folder = folder.with("123.json", r#"{"code":404,"message":"not found"}"#);
    assert_eq!(folder.audit(&[])["complete"], true);
    for junk in [
        "some notes",
        "",
        "{\"a\":1}",
        "{\"data\":[{\"aggr",
        r#"{"code":500,"message":"busy"}"#,
        "\0\u{1}\u{2}",
    ] {
        let folder = Folder::new()
            .with("v", votes(&["0: G>A1"]))
            .with("junk", junk);
        let report = folder.audit(&[]);
        assert_eq!(report["complete"], false);
        assert_mentions(&notes(&report), &["junk"]);
        assert_mentions(
            &refusal(&["audit", &folder.join("v"), &folder.join("junk")]),
            &["junk", "not recognised"],
        );
        assert_mentions(
            &Folder::new().with("junk", junk).refusal(&[]),
            &["nothing", "junk"],
        );
    }
}

#[test]
fn two_headers_for_one_slot_are_a_double_proposal() {
    let header = |state: u8| {
        let message = json!({"slot": "9", "proposer_index": "4", "parent_root": hash(1), "state_root": hash(state), "body_root": hash(3)});
        json!({"data": {"root": hash(state), "header": {"message": message, "signature": "0x01"}}})
            .to_string()
    };
    let folder = Folder::new().with("a", header(5)).with("again", header(5));
    assert_eq!(folder.audit(&[])["proposers"], json!([]));
    let report = folder.with("b", header(6)).audit(&[]);
    assert_eq!(
        (&report["verdict"], &report["proposers"][0]["roots"]),
        (&json!("slashable"), &json!([hash(5), hash(6)]))
    );
}

#[test]
fn unknown_forks_mixed_networks_and_era1_are_named() {
    let block = json!({"version": "zeta", "data": {"message": {"slot": "1", "proposer_index": "1", "parent_root": hash(1), "state_root": hash(1), "body": {}}}});
    assert_mentions(
        &Folder::new().with("b", block.to_string()).refusal(&[]),
        &["unknown fork", "zeta"],
    );
    assert_mentions(
        &refusal(&["audit", "data/signed-fork", "--network", "sepolia"]),
        &["mixed networks", "sepolia"],
    );
    assert_mentions(
        &refusal(&["audit", "data/healthy", "--network", "nowhere"]),
        &["nowhere", "mainnet"],
    );
    assert_mentions(
        &Folder::new()
            .with("e", b"e2\0\0\0\0\0\0\x03\0\x01\0\0\0\0\0x")
            .refusal(&[]),
        &["era1"],
    );
}

/// Each record is (source, target, signing root).
fn export(genesis: u8, records: &[(u64, u64, Option<u8>)]) -> String {
    let record = |(source, target, root): &(u64, u64, Option<u8>)| json!({"source_epoch": source.to_string(), "target_epoch": target.to_string(), "signing_root": root.map(hash)});
    let entry = json!({"pubkey": format!("0x{}", "AB".repeat(48)), "signed_blocks": [], "signed_attestations": Vec::from_iter(records.iter().map(record))});
    json!({"metadata": {"interchange_format_version": "5", "genesis_validators_root": hash(genesis)}, "data": [entry]}).to_string()
}

#[test]
fn records_accuse_only_where_missing_roots_cannot_matter() {
    for (other, offences, open) in [
        ((2, 3, Some(1)), 0, 0),
        ((2, 3, Some(2)), 1, 0),
        ((2, 3, None), 0, 1),
        ((2, 3, Some(0)), 0, 1),
        ((1, 3, None), 1, 0),
        ((1, 4, None), 1, 0),
    ] {
        let report = Folder::new()
            .with("a", export(7, &[(2, 3, Some(1))]))
            .with("b", export(7, &[other]))
            .audit(&[]);
        assert_eq!(
            (list(&report["offenders"]).len(), undecided(&report).len()),
            (offences, open),
            "{other:?}"
        );
        assert_eq!(
            notes(&report).contains("watermark"),
            offences == 1 && other.2.is_none()
        );
    }
    assert_mentions(
        &Folder::new()
            .with("a", export(7, &[]))
            .with("b", export(8, &[]))
            .refusal(&[]),
        &["mixed networks"],
    );
}

#[test]
fn a_key_and_its_index_are_one_validator() {
    let keys = format!("index,pubkey\n7,{}\n", "ab".repeat(48));
    let folder = Folder::new()
        .with("a", export(7, &[(1, 4, None)]))
        .with("v", votes(&["7: A2>A3"]));
    assert_mentions(&notes(&folder.audit(&[])), &["whose index is unknown"]);
    assert_eq!(
        accused(&folder.with("k", keys).audit(&[]), "surround"),
        ["7"]
    );
}
