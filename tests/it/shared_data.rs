//! The reference dumps, the specification's test chains and real chain data.

use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::common::*;

fn paths(folder: &str) -> Vec<String> {
    files_in(shared(folder))
        .iter()
        .map(|path| path.display().to_string())
        .filter(|path| !path.ends_with("README.md"))
        .collect()
}

/// `found` has all that `expected` has. Evidence of a double vote may be any valid pair.
fn contains(found: &Value, expected: &Value) -> bool {
    match expected {
        Value::Object(entries) => entries.iter().all(|(key, value)| match key.as_str() {
            "double" if !value.is_null() => {
                found[key][0]["target"]["height"] == found[key][1]["target"]["height"]
                    && found[key][0]["target"] != found[key][1]["target"]
            }
            _ => contains(&found[key], value),
        }),
        Value::Array(items) => {
            list(found).len() == items.len()
                && list(found)
                    .iter()
                    .zip(items)
                    .all(|(found, item)| contains(found, item))
        }
        _ => found == expected,
    }
}

fn assert_offenders(report: &Value, expected: &Value) {
    for offence in ["double", "surround"] {
        assert_eq!(json!(accused(report, offence)), expected[offence]);
    }
}

#[test]
#[ignore = "reads ../shared"]
fn every_example_gives_its_report() {
    for example in paths("examples") {
        assert!(
            contains(
                &audit(&[&format!("{example}/dump")]),
                &read_json(format!("{example}/expected.json"))
            ),
            "{example}"
        );
    }
}

#[test]
#[ignore = "reads ../shared"]
fn every_chain_gives_the_specifications_answers() {
    for chain in paths("chains") {
        let (dump, table, expected) = (
            format!("{chain}/dump"),
            format!("{chain}/votes.csv.gz"),
            read_json(format!("{chain}/expected.json")),
        );
        let report = audit(&[&dump, "--verify", "all"]);
        assert_eq!(
            (&report["complete"], &report["verdict"]),
            (&json!(true), &expected["verdict"]),
            "{chain}"
        );
        assert!(contains(&report, &expected["by_votes"]), "{chain}");
        assert_offenders(&report, &expected);
        assert!(
            list(&report["offenders"])
                .iter()
                .chain(list(&report["proposers"]))
                .all(|accused| accused["signatures"] == "valid")
        );
        assert_eq!(
            list(&report["proposers"]).len(),
            match chain.rsplit('/').next() {
                Some("double-fork") => 5,
                Some("gloas-fork") => 9,
                _ => 0,
            }
        );
        let recorded = list(&report["chain"])
            .iter()
            .filter(|entry| !entry["recorded"].is_null());
        assert!(
            recorded.clone().count() > 2
                && recorded
                    .clone()
                    .all(|entry| entry["agreement"] == "confirmed")
        );

        // Were one decoded vote not in the table, together they would give more votes or offenders.
        let (alone, both) = (audit(&[&table]), audit(&[&dump, &table]));
        for other in [&alone, &both] {
            assert_offenders(other, &expected);
            assert_eq!(other["votes"], report["votes"]);
        }
        assert_eq!(both["links"], report["links"]);
    }
}

#[test]
#[ignore = "reads ../shared"]
fn one_late_state_still_shows_the_stall() {
    let dump = shared("chains/stall/dump");
    let folder = Folder::new().with(
        "era",
        crate::signatures::era(&dump, |name| name.starts_with("160-")),
    );
    let report = folder.audit(&[&format!("{dump}/config.yaml"), "--verify", "all"]);
    assert_eq!(report["votes"], audit(&[&dump])["votes"]);
    let stall = &report["stalls"][0];
    assert_eq!(
        (
            &stall["from"]["height"],
            &stall["to"]["height"],
            &report["verdict"]
        ),
        (&json!(2), &json!(12), &json!("clean"))
    );
}

#[test]
#[ignore = "reads ../shared"]
fn who_is_already_slashed_is_said_and_not_exported() {
    let folder = Folder::new();
    let report = audit(&[
        &shared("chains/upgrades/dump"),
        "--export-slashings",
        folder.path(),
    ]);
    assert_mentions(&notes(&report), &["already slashed: 35, 39"]);
    assert!(files_in(folder.path()).is_empty());
}

#[test]
#[ignore = "reads ../shared"]
fn the_sepolia_run_gives_its_link_from_the_api_and_from_xatu() {
    let run = shared("real/api/sepolia-electra-run");
    let rest: Vec<_> = paths("real/api/sepolia-electra-run")
        .into_iter()
        .filter(|path| !path.ends_with("attestations"))
        .collect();
    let mut inputs = vec![vec![run.clone(), "--verify=all".into()]];
    for xatu in paths("real/xatu") {
        inputs.extend([
            vec![run.clone(), xatu.clone()],
            [&rest[..], &[xatu]].concat(),
        ]);
    }
    for input in inputs {
        let report = audit(&Vec::from_iter(input.iter().map(String::as_str)));
        let link = json!({"target": {"height": 240_250}, "voters": 1556, "stake": "49948000000000", "total_stake": "57145000000000", "supermajority": true});
        let expected = json!({"verdict": "clean", "complete": true, "undecided": [], "anchors": [{"height": 240_249}], "justified": [{}, {"height": 240_250}], "links": [link]});
        assert!(contains(&report, &expected), "{input:?}");
    }
    assert_mentions(&stdout(&["audit", &run]), &["CLEAN", "240250"]);
}

#[test]
#[ignore = "reads ../shared"]
fn a_forged_slashing_beside_the_sepolia_run_accuses_no_one() {
    let run = shared("real/api/sepolia-electra-run");
    let real = &read_json(format!("{run}/attestations/7687990.json"))["data"][0];
    let half = |head| {
        let mut data = real["data"].clone();
        data["beacon_block_root"] = hash(head).into();
        json!({"attesting_indices": ["5"], "data": data, "signature": real["signature"]})
    };
    let report = Folder::new()
        .with(
            "forged",
            json!({"attestation_1": half(1), "attestation_2": half(2)}).to_string(),
        )
        .audit(&[&run]);
    assert_eq!(
        (&report["verdict"], &report["complete"]),
        (&json!("clean"), &json!(false))
    );
}

#[test]
#[ignore = "reads ../shared"]
fn real_slashings_name_their_validators() {
    for (file, expected) in read_json(shared("real/slashings/expected.json"))
        .as_object()
        .unwrap()
    {
        assert_offenders(
            &audit(&[&shared(&format!("real/slashings/{file}"))]),
            expected,
        );
    }
}

#[test]
#[ignore = "reads ../shared"]
fn real_blocks_give_the_roots_listed_for_them() {
    let listed = std::fs::read_to_string(shared("real/README.md")).unwrap();
    for file in paths("real/blocks") {
        let blocks = if file.ends_with("1-to-4.json") {
            list(&read_json(&file))
                .iter()
                .map(|block| block.to_string().into())
                .collect()
        } else {
            vec![std::fs::read(&file).unwrap()]
        };
        for block in blocks {
            let report = Folder::new().with("block", block).audit(&[]);
            let root = report["inputs"][0]["block_root"].as_str().unwrap();
            assert!(
                listed.contains(root) || listed.contains(&format!("{}…", &root[..10])),
                "{file}"
            );
            assert_eq!(report["verdict"], "clean");
        }
    }
}

#[test]
#[ignore = "reads ../shared"]
fn real_blocks_verify_with_their_states() {
    for (files, aggregates) in [
        (
            &[
                "states/mainnet-phase0-0.ssz.gz",
                "blocks/mainnet-phase0-1-to-4.json",
            ][..],
            45,
        ),
        (
            &["states/mainnet-phase0-0.ssz.gz", "api/mainnet-slot-128"],
            45,
        ),
        (
            &[
                "states/sepolia-deneb-4570816.ssz",
                "blocks/sepolia-deneb-4570818.json.gz",
            ],
            2,
        ),
        (
            &[
                "states/sepolia-fulu-9552074.ssz_snappy",
                "blocks/sepolia-fulu-9552074.ssz_snappy",
                "blocks/sepolia-fulu-9552075.ssz_snappy",
                "blocks/sepolia-fulu-9552076.ssz_snappy",
            ],
            3,
        ),
    ] {
        let files = Vec::from_iter(files.iter().map(|file| shared(&format!("real/{file}"))));
        let report = audit(&Vec::from_iter(
            files.iter().map(String::as_str).chain(["--verify=all"]),
        ));
        assert_eq!(report["complete"], true, "{files:?}");
        assert_mentions(
            &notes(&report),
            &[&format!("all {aggregates} signed aggregates")],
        );
    }
}

#[test]
#[ignore = "reads ../shared"]
fn the_built_in_networks_agree_with_their_configs() {
    for network in ["mainnet", "sepolia", "hoodi", "holesky", "gnosis"] {
        let root = std::fs::read_to_string(shared(&format!(
            "real/configs/{network}/genesis_validators_root.txt"
        )))
        .unwrap();
        let genesis = json!({"genesis_time": "1", "genesis_validators_root": root.trim()});
        let config = shared(&format!("real/configs/{network}/config.yaml"));
        assert_eq!(
            Folder::new().with("genesis", genesis.to_string()).audit(&[
                &config,
                "--network",
                network
            ])["network"],
            network
        );
    }
}

#[test]
#[ignore = "reads ../shared"]
fn the_interchange_cases_give_five_surrounds_and_nothing_else() {
    let mut surrounds = BTreeSet::new();
    for case in paths("real/interchange/eip3076-tests") {
        let report = Folder::new()
            .with("case", read_json(&case).to_string())
            .audit(&[]);
        assert!(accused(&report, "double").is_empty(), "{case}");
        assert_eq!(
            list(&report["undecided"])
                .iter()
                .any(|pair| pair["votes"] != json!([])),
            case.ends_with("repeat_idem.json") || case.ends_with("double_vote.json"),
            "{case}"
        );
        surrounds.extend(accused(&report, "surround").iter().map(|_| case.clone()));
    }
    assert_eq!(surrounds.len(), 5);
    assert!(surrounds.iter().all(
        |case| case.contains("surround") || case.ends_with("pubkey_slashable_attestation.json")
    ));
}
