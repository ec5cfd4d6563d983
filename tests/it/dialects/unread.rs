//! Whatever may hold a vote is read, refused with its place, or a lack.

use serde_json::json;

use super::{MAINNET, key, named, signature};
use crate::common::*;
use crate::signer::Vote;

fn audit_of(file: impl AsRef<[u8]>) -> serde_json::Value {
    Folder::new().with("a", file).audit(&[])
}

#[test]
fn rows_above_the_header_are_read_and_titles_are_not() {
    let report = audit_of(format!(
        "Votes of 2026,,,,\n7,a,1,b,2\n{VOTES}\n7,a,1,c,2\n"
    ));
    assert_eq!(
        (accused(&report, "double"), lacks(&report)),
        (vec!["7"], vec![])
    );
    assert_eq!(report["offenders"][0]["double"][0]["line"], 2);
    assert_eq!(
        lacks(&audit_of(format!("7,a,x,b,2\n{VOTES}\n7,a,1,c,2\n"))),
        ["above-header"]
    );
}

#[test]
fn a_list_in_the_validator_column_names_each() {
    for file in [
        format!("{VOTES}\n6,a,1,b,2\n\"[7, 8]\",a,1,b,2\n9,a,1,b,2\n\"{{7,5}}\",a,1,c,2\n"),
        json!([{"voter": [7, 8], "source": "a", "source_height": 1, "target": "b", "target_height": 2},
               {"voter": 7, "source": "a", "source_height": 1, "target": "c", "target_height": 2}]).to_string(),
    ] {
        assert_eq!(accused(&audit_of(file), "double"), ["7"]);
    }
    for (cell, cause) in [
        ("7;8", "list"),
        ("\"(7, 8)\"", "list"),
        ("<memory at 0x7f00>", "address"),
    ] {
        let folder = Folder::new().with("a", format!("{VOTES}\n{cell},a,1,b,2\n"));
        assert_mentions(&folder.refusal(&[]), &["line 2", cause]);
    }
}

#[test]
fn a_stray_quote_swallows_no_rows() {
    for last in ["\"hodl", "hodl\"", "x"] {
        let rows = format!(
            "{VOTES},graffiti\n1,a,1,b,2,\"hodl\n7,a,1,b,2,x\n7,a,1,c,2,x\n2,a,1,b,2,{last}\n"
        );
        let report = audit_of(rows.replace(',', "\t"));
        assert_eq!(
            (accused(&report, "double"), &report["votes"]["count"]),
            (vec!["7"], &json!(4))
        );
        assert_eq!(report["offenders"][0]["double"][1]["line"], 4);
    }
}

#[test]
fn a_last_row_that_looks_cut_counts_and_accuses_no_one() {
    let [a, b, c] = [0xa1, 0xb2, 0xc3].map(hash);
    let by_height = format!("{VOTES}\n7,{a},3700,{b},3701\n7,{b},3701,{c},37");
    let by_root = format!(
        "{VOTES},head\n7,{a},1,{b},2,{c}\n7,{a},1,{b},2,{}",
        &a[..20]
    );
    for file in [by_height, by_root] {
        let report = audit_of(&file);
        assert_eq!(
            (named(&report, "undecided"), &report["verdict"]),
            (vec!["7"], &json!("clean"))
        );
        assert!(lacks(&report).contains(&"cut-row"));
        assert_eq!(audit_of(file + "\n")["verdict"], "slashable");
    }
    let short_but_sound = audit_of(format!("{VOTES}\n7,a,1,d,10\n7,b,2,c,3"));
    assert_eq!(accused(&short_but_sound, "surround"), ["7"]);
}

#[test]
fn records_nested_in_a_row_or_beside_an_envelope_are_read() {
    let mut slashing = json!({});
    for (half, source, target) in [(1, 1, 4), (2, 2, 3)] {
        let fields = json!({"attesting_indices": [7], "source_epoch": source, "source_root": hash(1),
            "target_epoch": target, "target_root": hash(2), "signature": signature(half)});
        for (name, value) in fields.as_object().unwrap() {
            slashing[format!("attestation_{half}_{name}")] = value.clone();
        }
    }
    let bits = json!({"aggregation_bits": "101", "source_epoch": 1, "source_root": hash(1), "target_epoch": 2, "target_root": hash(2)});
    let block = json!({"block_slot": 9, "block_root": hash(3), "parent_root": hash(4), "attestations": [bits], "attester_slashings": [slashing]});
    let report = audit_of(block.to_string());
    assert_eq!(accused(&report, "surround"), ["7"]);
    assert!(lacks(&report).contains(&"unread"));
    assert_eq!(
        accused(
            &audit_of(json!({"data": [], "found": slashing}).to_string()),
            "surround"
        ),
        ["7"]
    );

    let nested = slashing.to_string().replace('"', "'");
    let table = format!("slot,root,parent,attester_slashings\n1,a,,[]\n2,b,a,\"[{nested}]\"\n");
    assert_mentions(&notes(&audit_of(table)), &["line 3", "attester_slashings"]);
}

#[test]
fn columns_that_look_like_more_votes_are_a_lack() {
    for more in ["second_target_epoch", "attesting_indices"] {
        let report = audit_of(format!("{VOTES},{more}\n7,a,1,b,2,3\n"));
        assert_eq!(lacks(&report), ["columns-unread"]);
        assert_mentions(&notes(&report), &[more]);
    }
    assert_eq!(
        lacks(&audit_of(format!(
            "{VOTES},target_epoch_start_date_time\n7,a,1,b,2,x\n"
        ))),
        [""; 0]
    );
}

#[test]
fn stakes_without_rows_and_a_tree_without_parents_are_lacks() {
    for (file, lack) in [
        ("root,height,validator,stake\n", "no-rows"),
        ("validator,stake\n", "no-rows"),
        ("root,height,parent\nG,0,\nA1,1,\n", "no-parents"),
    ] {
        let report = Folder::new()
            .with("a", file)
            .with("votes", votes(&["0: G>A1"]))
            .audit(&[]);
        assert!(lacks(&report).contains(&lack), "{file}");
    }
}

#[test]
fn keys_that_nothing_joins_to_indices_are_a_lack() {
    let folder = Folder::new().with("a", format!("{VOTES}\n7,a,1,b,2\n{},a,1,c,2\n", key(1)));
    assert_eq!(lacks(&folder.audit(&[])), ["keys-not-joined"]);
    let report = folder
        .with("keys", format!("validator,pubkey\n7,{}\n", key(1)))
        .audit(&[]);
    assert_eq!(
        (accused(&report, "double"), lacks(&report)),
        (vec!["7"], vec![])
    );
}

#[test]
fn an_empty_part_of_a_table_is_no_lack() {
    let folder = Folder::new()
        .with("part-0", stakes(&[]))
        .with("part-1", stakes(&[1]));
    assert_eq!(
        lacks(&folder.with("votes", votes(&["0: G>A1"])).audit(&[])),
        [""; 0]
    );
}

#[test]
fn a_vote_under_an_unknown_topic_is_read() {
    let event = |head| {
        format!(
            "event: gossip\ndata: {}\n\n",
            Vote::new(7, 5, head).signed(MAINNET, 0)
        )
    };
    assert_eq!(accused(&audit_of(event(1) + &event(2)), "double"), ["7"]);
}

#[test]
fn the_first_keys_are_not_taken_for_the_whole_registry() {
    let pair = [1, 2].map(|head| Vote::new(7, 5, head).signed(MAINNET, 0));
    let folder = Folder::new().with("a", json!(pair).to_string());
    let folder = folder.with(
        "keys",
        format!("validator,pubkey\n0,{}\n", crate::signer::key(0)),
    );
    assert_eq!(
        accused(&folder.audit(&["--network=mainnet"]), "double"),
        ["7"]
    );
}

#[test]
fn blank_lines_and_padding_are_no_rows_without_voters() {
    let header = "f_aggregation_indices,f_source_root,f_source_epoch,f_target_root,f_target_epoch,f_graffiti";
    let table = format!("{header}\n-----\n{{7}},a,1,b,2,\0\0\0\n\n,,,,,\n");
    assert_eq!(lacks(&audit_of(&table)), [""; 0]);
    assert_eq!(lacks(&audit_of(table + ",a,1,b,2,\n")), ["no-voters"]);
}
