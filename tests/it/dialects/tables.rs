//! Other tools' blocks, validators and proposer slashings, and the user's own column names.

use serde_json::{Value, json};

use super::{csv, key, named, row, signature};
use crate::common::*;

fn dialect(report: &Value) -> &Value {
    &report["inputs"][0]["dialects"][0]
}

#[test]
fn each_tools_proposer_slashing_names_the_proposer() {
    for (name, half, inner, beside) in [
        (
            "Xatu proposer slashings",
            "signed_header_N_",
            "message_",
            "slot=70",
        ),
        (
            "chaind proposer slashings",
            "f_header_N_",
            "",
            "f_inclusion_slot=70",
        ),
        (
            "era-parser proposer slashings",
            "header_N_",
            "",
            "slot=70 slashing_index=0",
        ),
        (
            "ethereum2-etl proposer slashings",
            "header_N_",
            "",
            "item_type=proposer_slashing",
        ),
        (
            "beaconcha.in proposer slashings",
            "headerN_",
            "",
            "block_slot=70 proposerindex=7",
        ),
    ] {
        let halves = [1, 2].map(|number| {
            let half = half.replace('N', &number.to_string());
            let (own, [parent, body]) = (format!("{half}{inner}"), [9, number].map(hash));
            let proposer = if beside.contains("proposerindex") { String::new() } else { format!("{own}proposer_index=7") };
            format!("{own}slot=69 {proposer} {own}parent_root={parent} {own}state_root={body} {own}body_root={body} {half}signature={}", signature(number))
        });
        let folder =
            Folder::new().with("a", csv(&[row(&format!("{beside} {}", halves.join(" ")))]));
        let report = folder.audit(&[]);
        assert_eq!(
            (dialect(&report), named(&report, "proposers")),
            (&json!(name), vec!["7"])
        );
        assert_mentions(
            &stdout(&["audit", folder.path(), "--format=csv"]),
            &["\n7,", "proposal"],
        );
        assert_mentions(
            &stdout(&["audit", folder.path()]).replace("\n          ", ""),
            &[name],
        );
    }
}

#[test]
fn each_tools_blocks_give_the_tree_and_double_proposals() {
    for (name, header, missed) in [
        (
            "Xatu blocks",
            "slot,block_root,parent_root,proposer_index,block_version",
            "",
        ),
        (
            "chaind blocks",
            "f_slot,f_root,f_parent_root,f_proposer_index,f_canonical",
            "",
        ),
        (
            "beaconcha.in slots",
            "slot,blockroot,parentroot,proposer,attestationscount",
            "33,0x01,0x,5,\n",
        ),
        (
            "Dora slots",
            "slot,block_root,parent_root,proposer,attestation_count,proposer_name",
            "33,,,5,\n",
        ),
        (
            "ethereum2-etl blocks",
            "block_slot,block_root,parent_root,proposer_index,skipped",
            "33,,,,true\n",
        ),
    ] {
        let [g, a, b, c] = [1, 2, 3, 4].map(hash);
        let blocks = format!(
            "{header}\n0,{g},{},0,\n32,{a},{g},5,\n{missed}34,{b},{a},6,\n34,{c},{a},6,\n",
            hash(0)
        );
        let folder = Folder::new().with("a", blocks).with("stakes", stakes(&[1]));
        let report = folder
            .with("votes", format!("{VOTES}\n0,{g},0,{a},1\n"))
            .audit(&[]);
        assert_eq!(
            (dialect(&report), named(&report, "proposers")),
            (&json!(name), vec!["6"])
        );
        assert_eq!(
            names(&report["justified"]),
            [format!("{g}:0"), format!("{a}:1")]
        );
    }
}

#[test]
fn each_tools_way_to_say_never_keeps_a_pending_validator_out_of_the_total() {
    let never = i64::MAX;
    let dora = |index: u8, status| json!({"index": index, "public_key": key(index), "effective_balance": 32, "status": status});
    for (name, file) in [
        ("chaind validators", format!("f_public_key,f_index,f_activation_epoch,f_exit_epoch,f_effective_balance\n{},0,0,,32\n{},1,,,32\n", key(0), key(1))),
        ("beaconcha.in validators", format!("validatorindex,name,status,effectivebalance,activationepoch,exitepoch\n0,,active_online,32,0,{never}\n1,,deposited,32,{never},{never}\n")),
        ("Dora validators", json!({"status": "OK", "data": {"validators": [dora(0, "Active"), dora(1, "Pending")], "count": 2}}).to_string()),
        ("Xatu validators", "index,status,effective_balance,activation_epoch,meta_network_name\n0,b'active_ongoing',32,,b'mainnet'\n1,b'pending_queued',32,,b'mainnet'\n".into()),
    ] {
        let folder = Folder::new().with("a", file).with("tree", branch("G", "A", 1..=1));
        let report = folder.with("votes", votes(&["0: G>A1"])).audit(&[]);
        assert_eq!((dialect(&report), &report["links"][0]["total_stake"]), (&json!(name), &json!("32")));
    }
}

#[test]
fn a_block_as_hex_is_the_block() {
    let block = &files_in("data/signed-fork/blocks")[3];
    let bytes = snap::raw::Decoder::new()
        .decompress_vec(&std::fs::read(block).unwrap())
        .unwrap();
    let [binary, text] = [
        bytes.clone(),
        format!("{}\n", const_hex::encode(bytes)).into(),
    ]
    .map(|content| {
        Folder::new()
            .with("a", content)
            .audit(&["--network=minimal"])["inputs"][0]
            .take()
    });
    assert!(binary["block_root"].is_string());
    assert_eq!(
        (&binary["block_root"], &binary["records"]),
        (&text["block_root"], &text["records"])
    );
}

#[test]
fn a_stated_root_is_checked_against_its_header() {
    let [root, parent, state, body] = [1, 2, 3, 4].map(hash);
    let message = json!({"slot": "5", "proposer_index": "7", "parent_root": parent, "state_root": state, "body_root": body});
    let computed =
        Folder::new().with("a", message.to_string()).audit(&[])["inputs"][0]["block_root"].take();
    for (root, is_wrong) in [(root.as_str(), true), (computed.as_str().unwrap(), false)] {
        let table = format!(
            "f_slot,f_proposer_index,f_root,f_parent_root,f_state_root,f_body_root\n5,7,{root},{parent},{state},{body}\n"
        );
        for file in [
            json!({"root": root, "header": {"message": message}}).to_string(),
            table,
        ] {
            assert_eq!(
                lacks(&Folder::new().with("a", file).audit(&[])).contains(&"wrong-root"),
                is_wrong
            );
        }
    }
}

#[test]
fn the_flag_that_a_refusal_shows_makes_the_table_readable() {
    let table = "validator,source,source_height,target,tgt_epoch\n7,a,1,d,4\n7,b,2,c,3\n";
    let rows = r#"{"validator":8,"source":"a","source_height":1,"target":"b","tgt_epoch":2}"#;
    let folder = Folder::new().with("a", table).with("b", rows);
    assert_mentions(
        &folder.refusal(&[]),
        &[
            "closest to a table of votes",
            "--column target_height=tgt_epoch",
        ],
    );
    let report = folder.audit(&["--column", "target_height=tgt_epoch"]);
    assert_eq!(
        (accused(&report, "surround"), &report["votes"]["count"]),
        (vec!["7"], &json!(3))
    );
    assert_mentions(
        &folder.refusal(&["--column=target_height=tgt_epoch", "--column=head=typo"]),
        &["`typo`"],
    );
    assert_mentions(
        &folder.refusal(&["--column=goal=tgt_epoch"]),
        &["`goal`", "target_height"],
    );
    assert_mentions(
        &Folder::new().with("a", "root,height\nG,0\n").refusal(&[]),
        &["checkpoints", "parent"],
    );
}

#[test]
fn a_mapped_column_is_taken_from_its_usual_meaning() {
    let table = "validator,source,source_height,target,target_height,slot,duty\n7,a,1,b,2,65,64\n7,a,1,b,2,66,64\n";
    let folder = Folder::new().with("a", table);
    assert_eq!(folder.audit(&[])["verdict"], "slashable");
    assert_eq!(folder.audit(&["--column=slot=duty"])["verdict"], "clean");
}

#[test]
fn a_partitions_folders_give_its_columns() {
    let folder = Folder::new()
        .with("out/_SUCCESS", "")
        .with(
            "out/target_epoch=4/source=a%20b/part-0.csv",
            "validator,source_height,target\n7,1,d\n",
        )
        .with(
            "out/target_epoch=3/source=b/part-0.json",
            r#"{"validator":7,"source_height":2,"target":"c"}"#,
        );
    let report = folder.audit(&[]);
    assert_eq!(
        name(&report["offenders"][0]["surround"][0]["source"]),
        "a b:1"
    );
    assert_eq!(lacks(&report), [""; 0]);
}

#[test]
fn pandas_json_by_column_is_a_table() {
    let table = json!({"index": {"0": 0, "1": 1}, "validator": {"0": 7, "1": 7}, "source": {"0": "a", "1": "b"},
        "source_height": {"0": 1, "1": 2}, "target": {"0": "d", "1": "c"}, "target_height": {"0": 4, "1": 3}});
    assert_eq!(
        accused(
            &Folder::new().with("a", table.to_string()).audit(&[]),
            "surround"
        ),
        ["7"]
    );
}

#[test]
fn since_gloas_an_observers_committee_index_is_the_signed_one() {
    let seen = |epoch: u64| {
        let rows = [0, 1].map(|index| row(&format!(
            "slot={} committee_index={index} attesting_validator_index=7 aggregation_bits= source_epoch={} \
             source_root={root} target_epoch={epoch} target_root={root} meta_network_name=sepolia",
            32 * epoch, epoch - 1, root = hash(1)
        )));
        Folder::new().with("a", csv(&rows)).audit(&[])["verdict"].take()
    };
    assert_eq!([seen(353_000), seen(353_030)], ["clean", "slashable"]);
}
