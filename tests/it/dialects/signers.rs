//! Signers' own files.

use std::fs;

use rusqlite::Connection;
use serde_json::{Value, json};

use super::{MAINNET, key, named};
use crate::common::*;

const TABLES: &str = "
    CREATE TABLE validators (id INTEGER PRIMARY KEY, public_key BLOB NOT NULL UNIQUE);
    CREATE TABLE signed_blocks (validator_id INTEGER, slot INTEGER, signing_root BLOB);
    CREATE TABLE signed_attestations
        (validator_id INTEGER, source_epoch INTEGER, target_epoch INTEGER, signing_root BLOB);";

fn blob(hex: &str) -> String {
    format!("X'{}'", &hex[2..])
}

fn database(folder: &Folder, name: &str, statements: &str) -> Connection {
    let database = Connection::open(folder.join(name)).unwrap();
    database
        .execute_batch(&format!("{TABLES}{statements}"))
        .unwrap();
    database
}

fn export(records: Value) -> String {
    let metadata = json!({"interchange_format_version": "5", "genesis_validators_root": MAINNET});
    json!({"metadata": metadata, "data": [{"pubkey": key(1), "signed_attestations": records}]})
        .to_string()
}

fn record(source: u64, target: u64, root: Option<u8>) -> Value {
    json!({"source_epoch": source, "target_epoch": target, "signing_root": root.map(hash)})
}

#[test]
fn two_clients_databases_are_compared_by_key_and_left_untouched() {
    let (folder, [a, b]) = (Folder::new(), [0xa, 0xb].map(|byte| blob(&hash(byte))));
    let lighthouse = format!(
        "INSERT INTO validators VALUES (1, '{}'), (2, '{}');
         INSERT INTO signed_attestations VALUES (1, 4, 5, {a}), (2, 4, 5, {b});
         INSERT INTO signed_blocks VALUES (2, 70, {a});
         PRAGMA locking_mode = EXCLUSIVE; BEGIN EXCLUSIVE; COMMIT;",
        key(1),
        key(2)
    );
    // Its rows are only in the log, and it numbers the keys the other way round.
    let nimbus = format!(
        "PRAGMA journal_mode = WAL;
         CREATE TABLE metadata (slashing_db_version INTEGER, genesis_validators_root BLOB);
         INSERT INTO metadata VALUES (2, {});
         INSERT INTO validators VALUES (1, {}), (2, {});
         INSERT INTO signed_attestations VALUES (2, 4, 5, {b}), (1, 4, 5, {b});
         INSERT INTO signed_blocks VALUES (1, 70, {b});",
        blob(MAINNET),
        blob(&key(2)),
        blob(&key(1))
    );
    let _running = [
        database(&folder, "a.sqlite", &lighthouse),
        database(&folder, "b.sqlite3", &nimbus),
    ];
    let contents = || {
        Vec::from_iter(
            files_in(folder.path())
                .iter()
                .map(|file| fs::read(file).unwrap()),
        )
    };
    let before = contents();
    let report = folder.audit(&[]);
    assert_eq!(accused(&report, "double"), [key(1)]);
    assert_eq!(named(&report, "proposers"), [key(2)]);
    assert_eq!(
        (&report["network"], lacks(&report)),
        (&json!("mainnet"), vec![])
    );
    let dialects = Vec::from_iter(
        list(&report["inputs"])
            .iter()
            .map(|input| &input["dialects"][0]),
    );
    assert_eq!(dialects, ["Lighthouse database", "Nimbus database"]);
    assert!(before.len() == 4 && before == contents());
}

#[test]
fn a_bad_row_or_a_damaged_database_is_refused_with_its_place() {
    let folder = Folder::new();
    let rows = format!(
        "INSERT INTO validators VALUES (1, '{}');
         INSERT INTO signed_attestations VALUES (1, 1, 4, NULL), (3, 1, 2, NULL), (1, 2, 3, NULL);",
        key(1)
    );
    drop(database(&folder, "db", &rows));
    assert_mentions(
        &folder.refusal(&[]),
        &["db, row 2", "signed_attestations", "validator_id"],
    );
    let report = folder.audit(&["--skip-bad-rows"]);
    assert_eq!(
        (accused(&report, "surround"), lacks(&report)),
        (vec![&*key(1)], vec!["bad-row"])
    );

    let whole = fs::read(folder.join("db")).unwrap();
    for length in [20, 100, 4096, whole.len() - 4096] {
        assert_mentions(
            &Folder::new().with("db", &whole[..length]).refusal(&[]),
            &["SQLite"],
        );
    }
}

#[test]
fn a_view_is_never_run() {
    let folder = Folder::new();
    let view = "DROP TABLE signed_attestations; CREATE VIEW signed_attestations AS \
                WITH RECURSIVE n(x) AS (SELECT 1 UNION ALL SELECT x + 1 FROM n) SELECT x FROM n;";
    drop(database(&folder, "db", view));
    assert_mentions(&folder.refusal(&[]), &["SQLite", "sqlite3 -header -csv"]);
}

#[test]
fn a_signing_record_takes_its_key_from_its_name() {
    let yaml = |slot: &str, source: &str, target: &str| {
        format!(
            "---\n{slot}\nlastSignedAttestationSourceEpoch: {source}\nlastSignedAttestationTargetEpoch: {target}\n"
        )
    };
    let teku = format!("genesisValidatorsRoot: \"{MAINNET}\"\nlastSignedBlockSlot: 0");
    let folder = Folder::new()
        .with(&format!("teku/{}.yml", &key(1)[2..]), yaml(&teku, "1", "4"))
        .with(
            &format!("teku/{}.yml", &key(2)[2..]),
            yaml(&teku, "null", "null"),
        )
        .with(
            &format!("prysm/{}.yaml", key(1)),
            yaml("latestSignedBlockSlot: 9", "2", "3"),
        );
    let report = folder.audit(&[]);
    assert_eq!(
        (accused(&report, "surround"), lacks(&report)),
        (vec![&*key(1)], vec![])
    );
    assert_eq!(named(&report, "undecided"), [""; 0]);
    let renamed = Folder::new().with("record.yml", yaml(&teku, "1", "4"));
    assert_mentions(&renamed.refusal(&[]), &["PUBLIC_KEY.yml"]);
}

#[test]
fn stores_that_are_not_read_are_named_with_the_command_that_exports_them() {
    let bolt = [&[0; 16][..], &[0xed, 0xda, 0x0c, 0xed], &[0; 4000]].concat();
    assert_mentions(
        &Folder::new().with("validator.db", bolt).refusal(&[]),
        &["Prysm", "slashing-protection-history export"],
    );
    let level = Folder::new()
        .with("CURRENT", "MANIFEST-000002\n")
        .with("000003.log", [0, 1, 2]);
    assert_mentions(
        &level.refusal(&[]),
        &["Lodestar", "slashing-protection export"],
    );
}

#[test]
fn a_watermark_accuses_no_one_in_any_container() {
    for (marks, accuses) in [
        (vec![(0, 9, None), (11, 12, Some(2))], false),
        (vec![(4, 4, None)], false),
        (vec![(0, 9, None)], true),
        (vec![(0, 9, Some(3)), (11, 12, Some(2))], true),
    ] {
        let records = marks
            .iter()
            .map(|(source, target, root)| record(*source, *target, *root));
        let rows = marks.iter().map(|(source, target, root)| {
            format!(
                "{},{source},{target},{}\n",
                key(1),
                root.map(hash).unwrap_or_default()
            )
        });
        let table = format!(
            "public_key,source_epoch,target_epoch,signing_root\n{}",
            String::from_iter(rows)
        );
        for file in [export(records.collect()), table] {
            let report = Folder::new()
                .with("a", export(json!([record(3, 4, Some(1))])))
                .with("b", &file)
                .audit(&[]);
            assert_eq!(
                (
                    report["verdict"] == "slashable",
                    named(&report, "undecided").is_empty()
                ),
                (accuses, accuses),
                "{file}"
            );
        }
    }
}

#[test]
fn old_exports_are_read() {
    let minimal = json!({
        "metadata": {"interchange_format": "minimal", "interchange_format_version": "4"},
        "data": [{"pubkey": key(1), "last_signed_block_slot": "9",
                  "last_signed_attestation_source_epoch": "1", "last_signed_attestation_target_epoch": "4"}],
    });
    let folder = Folder::new()
        .with("a", minimal.to_string())
        .with("b", export(json!([{}, record(2, 3, None)])));
    let report = folder.audit(&[]);
    assert_eq!(
        (accused(&report, "surround"), lacks(&report)),
        (vec![&*key(1)], vec!["empty-record"])
    );
}

#[test]
fn a_bad_record_is_dropped_alone() {
    let file = export(json!([record(1, 4, None), {"source_epoch": "x"}, record(2, 3, None)]));
    for file in [json!({"slashing_protection": file}).to_string(), file] {
        let folder = Folder::new().with("export", file);
        assert_mentions(&folder.refusal(&[]), &["export, line 1", "source_epoch"]);
        let report = folder.audit(&["--skip-bad-rows"]);
        assert_eq!(
            (accused(&report, "surround"), lacks(&report)),
            (vec![&*key(1)], vec!["bad-row"])
        );
    }
}

#[test]
fn an_export_without_records_is_a_lack() {
    let misspelt =
        export(json!([record(1, 2, None)])).replace("signed_attestations", "signedAttestations");
    for empty in [
        export(json!([])),
        misspelt,
        "public_key,source_epoch,target_epoch,signing_root\n".into(),
    ] {
        let report = Folder::new()
            .with("a", export(json!([record(1, 2, None)])))
            .with("b", empty)
            .audit(&[]);
        assert!(lacks(&report).contains(&"no-rows"), "{report}");
    }
}

#[test]
fn a_signers_row_numbers_are_no_indices() {
    let table = format!(
        "validator_id,source_epoch,target_epoch,signing_root\n1,1,4,{}\n",
        hash(1)
    );
    assert_mentions(
        &Folder::new().with("rows", table).refusal(&[]),
        &["validator_id", "public_key"],
    );
}
