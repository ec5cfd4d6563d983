//! Gloas, and forks that are not known here.

use std::fs;

use serde_json::{Value, json};

use crate::common::*;
use crate::signer::{MAINNET, SEPOLIA, Vote, keys};

/// Slots 0 to 27 of a chain that the executable specification made. Gloas starts at slot 16.
const GLOAS: &str = "tests/data/gloas";
const INVENTED: u32 = 0x0f00_0000;

fn double_vote(epoch: u64, genesis_root: &str, versions: [u32; 2]) -> Folder {
    let [first, second] =
        [0, 1].map(|n| Vote::new(7, epoch, 1 + n as u8).signed(genesis_root, versions[n]));
    let slashing = json!({"attestation_1": first, "attestation_2": second});
    let genesis = json!({"genesis_time": "1", "genesis_validators_root": genesis_root});
    Folder::new()
        .with("slashing", slashing.to_string())
        .with("genesis", genesis.to_string())
        .with("keys", keys())
}

fn config(fork: &str, version: u32, epoch: u64) -> String {
    format!(
        "PRESET_BASE: mainnet\n{fork}_FORK_VERSION: {version:#010x}\n{fork}_FORK_EPOCH: {epoch}\n"
    )
}

#[track_caller]
fn assert_guilty(report: &Value) {
    assert_eq!(accused(report, "double"), ["7"]);
    assert_eq!(report["offenders"][0]["signatures"], "valid");
}

#[test]
fn a_chain_is_read_across_the_gloas_upgrade() {
    let era = Folder::new().with("era", crate::signatures::era(GLOAS, |_| true));
    let config = format!("{GLOAS}/config.yaml");
    for report in [
        audit(&[GLOAS, "--verify=all"]),
        era.audit(&[&config, "--verify=all"]),
    ] {
        assert_eq!(report["complete"], true, "{}", notes(&report));
        assert_mentions(&names(&report["justified"]).join(" "), &["0xb66f7adb"]);
    }
}

#[test]
fn a_blocks_root_needs_no_config() {
    let blocks = files_in(format!("{GLOAS}/blocks"));
    let report = audit(&[&format!("{GLOAS}/blocks")]);
    let inputs = list(&report["inputs"]);
    assert_eq!(inputs.len(), blocks.len());
    for input in inputs {
        let root = &input["block_root"].as_str().unwrap()[2..10];
        assert_mentions(input["file"].as_str().unwrap(), &[root]);
    }
}

#[test]
fn a_state_shows_a_fork_that_the_config_has_not_dated() {
    let config = fs::read_to_string(format!("{GLOAS}/config.yaml")).unwrap();
    let old = config.replace(
        "GLOAS_FORK_EPOCH: 2",
        &format!("GLOAS_FORK_EPOCH: {}", u64::MAX),
    );
    let parts = ["blocks", "states"].map(|part| format!("{GLOAS}/{part}"));
    let report = Folder::new()
        .with("config", old)
        .audit(&[&parts[0], &parts[1], "--verify=all"]);
    assert_eq!(report["complete"], true, "{}", notes(&report));
    assert_eq!(report["links"], audit(&[GLOAS])["links"]);
}

#[test]
fn sepolia_signs_under_gloas_from_its_epoch() {
    assert_guilty(&double_vote(353_024, SEPOLIA, [0x9000_0076; 2]).audit(&[]));
    assert_guilty(&double_vote(353_023, SEPOLIA, [0x9000_0075; 2]).audit(&[]));
    let early = double_vote(353_023, SEPOLIA, [0x9000_0076; 2]).audit(&[]);
    assert_eq!(
        (&early["offenders"], &early["undecided"]),
        (&json!([]), &json!([]))
    );
}

#[test]
fn a_config_gives_the_version_of_an_invented_fork() {
    let folder = double_vote(900_000, MAINNET, [INVENTED; 2]);
    assert_guilty(
        &folder
            .with("config", config("ZETA", INVENTED, 800_000))
            .audit(&[]),
    );
}

#[test]
fn a_postponed_fork_makes_no_other_network() {
    let folder = double_vote(700_000, MAINNET, [0x0600_0000; 2])
        .with("old", config("GLOAS", 0x0700_0000, 600_000))
        .with("new", config("GLOAS", 0x0700_0000, 800_000));
    assert_guilty(&folder.audit(&[]));
    let foreign = folder.with("other", config("DENEB", 0x0400_0000, 5));
    assert_mentions(&foreign.refusal(&[]), &["mixed networks"]);
}

#[test]
fn the_votes_in_a_later_forks_json_block_are_read() {
    let folder = double_vote(900_000, MAINNET, [INVENTED; 2]);
    let body = json!({"attestations": [], "attester_slashings": [read_json(folder.join("slashing"))], "novelty": "1"});
    let message = json!({"slot": "28800001", "proposer_index": "1", "parent_root": hash(1), "state_root": hash(2), "body": body});
    let block = json!({"version": "zeta", "data": {"message": message}});
    let report = folder
        .with("slashing", block.to_string())
        .with("config", config("ZETA", INVENTED, 800_000))
        .audit(&[]);
    assert_guilty(&report);
    assert_mentions(&notes(&report), &["were not computed"]);
}

/// The target epochs in the exported slashings, and the notes.
fn export(folder: &Folder) -> (Vec<String>, String) {
    let out = Folder::new();
    let report = folder.audit(&["--export-slashings", out.path()]);
    let epoch = |path| {
        read_json(path)["attestation_1"]["data"]["target"]["epoch"]
            .as_str()
            .unwrap()
            .to_owned()
    };
    (
        files_in(out.path()).into_iter().map(epoch).collect(),
        notes(&report),
    )
}

#[test]
fn evidence_two_forks_old_is_not_exported() {
    let electra = double_vote(272_639, SEPOLIA, [0x9000_0074; 2]);
    let (epochs, notes) = export(&electra);
    assert!(epochs.is_empty());
    assert_mentions(&notes, &["too old", "272640"]);

    let fulu = double_vote(272_640, SEPOLIA, [0x9000_0075; 2]);
    let (epochs, notes) = export(&electra.with("later", fs::read(fulu.join("slashing")).unwrap()));
    assert_eq!(epochs, ["272640"]);
    assert_mentions(&notes, &["Eth-Consensus-Version: gloas"]);
}

#[test]
fn who_cannot_be_slashed_is_named_and_not_exported() {
    let never = u64::MAX;
    for (activation, exit, withdrawable, reason) in [
        (0, never, never, None),
        (0, 100, 356, Some("withdrawable")),
        (0, never, 2, Some("withdrawable")),
        (never, never, never, Some("not activated")),
    ] {
        let entry = json!({
            "effective_balance": "32000000000",
            "activation_epoch": activation.to_string(),
            "exit_epoch": exit.to_string(),
            "withdrawable_epoch": withdrawable.to_string(),
        });
        let list = json!({"data": [{"index": "7", "validator": entry}]});
        let folder = double_vote(353_024, SEPOLIA, [0x9000_0076; 2]).with("list", list.to_string());
        let (epochs, notes) = export(&folder);
        assert_eq!(epochs.is_empty(), reason.is_some(), "{notes}");
        assert_mentions(&notes, reason.as_slice());
    }
}

fn undecided(report: &Value) -> String {
    assert_eq!(report["offenders"], json!([]));
    report["undecided"].to_string()
}

#[test]
fn an_announced_version_is_tried_past_the_last_fork() {
    assert_guilty(&double_vote(600_000, MAINNET, [0x0700_0000; 2]).audit(&[]));
    let split = double_vote(600_000, MAINNET, [0x0600_0000, 0x0700_0000]);
    assert_mentions(&undecided(&split.audit(&[])), &["misses an upgrade"]);
}

#[test]
fn a_signature_of_an_invented_fork_is_neither_valid_nor_forged() {
    let outer = Vote {
        source: 899_990,
        ..Vote::new(7, 900_001, 1)
    };
    let surround = [outer, Vote::new(7, 900_000, 1)].map(|vote| vote.signed(MAINNET, INVENTED));
    let double = || double_vote(900_000, MAINNET, [INVENTED; 2]);
    for folder in [
        double(),
        double().with("slashing", json!(surround).to_string()),
    ] {
        for verify in ["--verify=evidence", "--verify=all"] {
            let report = folder.audit(&[verify]);
            assert_mentions(&undecided(&report), &["config.yaml"]);
            assert_eq!(
                (&report["votes"]["count"], &report["complete"]),
                (&json!(0), &json!(false))
            );
        }
    }
    for (epoch, is_forged) in [(899_999, false), (900_000, true), (900_005, true)] {
        let other = Vote::new(3, epoch, 1).signed(MAINNET, 0x0600_0000);
        let report = double().with("other", other.to_string()).audit(&[]);
        assert_eq!(undecided(&report) == "[]", is_forged, "{epoch}");
    }
}

#[test]
fn a_signers_root_is_not_held_against_a_vote_of_an_unknown_fork() {
    let vote = Vote::new(7, 900_000, 1);
    for version in [0x0700_0000, INVENTED] {
        let root = const_hex::encode_prefixed(vote.signing_root(MAINNET, version));
        let record =
            json!({"source_epoch": "899999", "target_epoch": "900000", "signing_root": root});
        let export = json!({
            "metadata": {"interchange_format_version": "5", "genesis_validators_root": MAINNET},
            "data": [{"pubkey": crate::signer::key(7), "signed_blocks": [], "signed_attestations": [record]}],
        });
        let mut unsigned = vote.signed(MAINNET, version);
        unsigned["signature"] = "0x".into();
        let folder = Folder::new()
            .with("keys", keys())
            .with("export", export.to_string());
        let report = folder.with("vote", unsigned.to_string()).audit(&[]);
        assert_eq!(undecided(&report) == "[]", version != INVENTED);
    }
}

#[test]
fn a_later_surround_is_exported_in_place_of_an_old_one() {
    let surround = |epoch: u64, version| {
        let outer = Vote {
            source: epoch - 5,
            ..Vote::new(7, epoch + 1, 1)
        };
        json!([outer, Vote::new(7, epoch, 1)].map(|vote| vote.signed(SEPOLIA, version))).to_string()
    };
    let folder = double_vote(1, SEPOLIA, [0; 2])
        .with("slashing", surround(230_000, 0x9000_0074))
        .with("later", surround(300_000, 0x9000_0075));
    assert_eq!(export(&folder).0, ["300001"]);
}
