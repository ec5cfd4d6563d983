//! The library's builders, `--tables`, the sweeps, and the command line's habits.

use std::collections::BTreeMap;

use finality_audit::{
    Audit, Batch, Churn, Error, Explain, Keys, Offence, ProtocolRun, Recover, Status, WhatIf,
};
use serde_json::{Value, json};

use crate::common::*;

fn printed(command: &str) -> Value {
    let arguments = Vec::from_iter(command.split(' ').chain(["--format=json"]));
    serde_json::from_slice(&binary().args(arguments).output().unwrap().stdout).unwrap()
}

fn errors(arguments: &[&str]) -> String {
    String::from_utf8(binary().args(arguments).output().unwrap().stderr).unwrap()
}

type Rows = Vec<BTreeMap<String, String>>;

fn tables(command: &str) -> BTreeMap<String, Rows> {
    let folder = Folder::new();
    stdout(&Vec::from_iter(
        command.split(' ').chain(["--tables", folder.path()]),
    ));
    let table = |path: std::path::PathBuf| {
        let rows = csv::Reader::from_path(&path)
            .unwrap()
            .into_deserialize()
            .map(Result::unwrap);
        (
            path.file_stem().unwrap().to_str().unwrap().to_owned(),
            rows.collect(),
        )
    };
    files_in(folder.path()).into_iter().map(table).collect()
}

#[test]
fn each_builder_gives_what_its_subcommand_prints() {
    let dump = |name: &str| Audit::new().input(format!("data/{name}"));
    let comparison = WhatIf::new(dump("healthy"))
        .offline("40%")
        .starting_at(4)
        .run()
        .unwrap();
    assert_eq!(
        json!(comparison),
        printed("what-if data/healthy --offline 40% --from 4")
    );
    assert!(!comparison.finality_held() && !comparison.lost_finality().is_empty());
    let explanation = Explain::new(dump("ongoing-stall")).run().unwrap();
    assert_eq!(json!(explanation), printed("explain data/ongoing-stall"));
    let (last, tables) = (
        explanation.heights().last().unwrap(),
        tables("explain data/ongoing-stall"),
    );
    let row = tables["heights"].last().unwrap();
    assert_eq!(
        row["absent_share"].parse(),
        Ok(last.absent as f64 / last.total_stake as f64)
    );
    assert_eq!(
        tables["labels"].last().unwrap()["height"],
        last.height.to_string()
    );
    assert_eq!(
        explanation.causes().next().unwrap().label.as_ref(),
        Some(&tables["causes"][0]["label"])
    );
    let (keys, json) = (
        Keys::new(dump("failover")).run().unwrap(),
        printed("keys data/failover"),
    );
    assert_eq!(json!(keys), json);
    assert_eq!(
        json!(keys.keys().next().unwrap().highest_target),
        json["keys"][0]["highest_target"]
    );
    let recovery = Recover::new(dump("stall")).run().unwrap();
    assert_eq!(
        (json!(recovery), recovery.can_recover()),
        (printed("recover data/stall"), Some(true))
    );
    let forecast = Churn::of_dump(dump("churn-escape"))
        .rules("electra")
        .run()
        .unwrap();
    assert_eq!(
        json!(forecast),
        printed("churn data/churn-escape --rules electra")
    );
    let log = "data/protocols/jolteon/log-fork-double-vote.jsonl";
    let report = ProtocolRun::new().input(log).audit().unwrap();
    assert_eq!(json!(report), printed(&format!("audit {log}")));
    assert!(
        report.breaches().all(|breach| breach.evidence[0].0 == log)
            && report.to_string().starts_with("FORK")
    );
    let batch = Batch::new(dump("surround-fork").input("data/healthy").input(log))
        .run()
        .unwrap();
    let rows = Vec::from_iter(batch.rows().map(|(name, status)| (name, status.unwrap())));
    assert_eq!(
        rows,
        [
            ("data/surround-fork", Status::Fork),
            ("data/healthy", Status::Clean),
            (log, Status::Fork)
        ]
    );
    assert!(matches!(
        WhatIf::new(dump("healthy")).offline("1%,2%").run(),
        Err(Error::Usage(_))
    ));
    assert!(matches!(
        Recover::new(dump("absent")).run(),
        Err(Error::Io { .. })
    ));
}

#[test]
fn a_builder_takes_invalid_branches_and_own_columns() {
    let fork = Audit::new().input("data/surround-fork");
    let explanation = Explain::new(fork.invalid("B5")).run().unwrap();
    assert_eq!(
        json!(explanation),
        printed("explain data/surround-fork --invalid B5")
    );
    assert_ne!(json!(explanation), printed("explain data/surround-fork"));

    let table = votes(&["7: G>A1 G>B1"]).replace("target_height", "tgt");
    let folder = Folder::new().with("votes", table);
    let own = Audit::new().input(folder.path());
    assert!(own.run().is_err());
    let report = own.column("target_height", "tgt").run().unwrap();
    assert_eq!(report.offenders()[0].validator(), "7");
}

#[test]
fn typed_findings_and_tables_agree_with_the_json() {
    let (report, json) = (
        Audit::new().input("data/surround-fork").run().unwrap(),
        printed("audit data/surround-fork"),
    );
    let (fork, tables) = (
        report.forks().next().unwrap(),
        tables("audit data/surround-fork"),
    );
    assert_eq!(
        (fork.offence, json!(fork.culprits)),
        (
            Some(Offence::SurroundVote),
            json["forks"][0]["culprits"].clone()
        )
    );
    let culprits = tables["culprits"]
        .iter()
        .map(|row| (&*row["fork"], &*row["validator"]));
    assert!(culprits.eq(fork.culprits.iter().map(|name| ("1", &**name))));
    assert_eq!(tables["links"].len(), report.links().count());
    for (row, link) in tables["links"].iter().zip(report.links()) {
        assert_eq!(row["target_root"], link.target.root());
        assert_eq!(
            row["share"].parse(),
            Ok(link.stake as f64 / link.total_stake as f64)
        );
    }
    let row = &tables["forks"][0];
    assert_eq!(
        row["culprit_share"].parse(),
        Ok(fork.culprit_stake as f64 / row["total_stake"].parse::<f64>().unwrap())
    );
    assert_eq!(
        tables["heights"]
            .iter()
            .filter(|row| row["finalized"] == "true")
            .count(),
        report.finalized().count()
    );
    assert_eq!(tables["offenders"].len(), report.offenders().len());
    assert!(
        tables["notes"]
            .iter()
            .map(|row| &*row["code"])
            .eq(report.coded_notes().iter().map(|note| &*note.code))
    );
    assert!(
        tables["undecided"].is_empty()
            && tables["result"][0]["status"] == "fork"
            && row.contains_key("unit")
    );
    let ledgers = &self::tables("audit data/protocols/toychain/log-partition.jsonl")["ledgers"];
    assert_eq!((&*ledgers[0]["node"], &*ledgers[0]["block"]), ("1", "GB"));
    assert_mentions(
        &refusal(&["audit", "data/healthy", "--tables", "data/healthy/t"]),
        &["inside the input"],
    );
}

#[test]
fn a_sweep_has_the_row_of_each_single_run() {
    let sweep = printed("what-if data/healthy --offline 10%,40% --from 4");
    for (row, share) in sweep["rows"].as_array().unwrap().iter().zip([10, 40]) {
        let single = printed(&format!("what-if data/healthy --offline {share}% --from 4"));
        assert_eq!(
            [&row["offline_stake"], &row["finality_held"]],
            [&single["scenario"]["offline"]["stake"], &json!(share == 10)]
        );
    }
    let rows = &tables("churn --total-stake 1000000,33554432 --rules electra,gloas")["rows"];
    let single = printed("churn --total-stake 33,554,432 --rules gloas");
    assert_eq!(
        (rows.len(), &*rows[3]["rules"], &*rows[3]["unit"]),
        (4, "gloas", "gwei")
    );
    assert_eq!(
        rows[3]["zero_epoch"],
        single["policies"][0]["zero_epoch"].to_string()
    );
}

#[test]
fn churns_flags_keep_the_limits_that_they_do_not_name() {
    let zero = |flags: &str| {
        printed(&format!(
            "churn --rules electra --total-stake 33554432{flags}"
        ))["policies"][0]["zero_epoch"]
            .clone()
    };
    assert_eq!(
        zero(" --exit-per-epoch 256 --activation-per-epoch 256"),
        zero("")
    );
    assert_eq!(
        [zero(""), zero(" --consolidation-per-epoch 0")],
        [10_923, 21_846]
    );
    assert_mentions(&errors(&["churn"]), &["--total-stake"]);
}

#[test]
fn batch_knows_one_dump_and_a_folder_of_logs() {
    assert_mentions(
        &errors(&["batch", "data/surround-fork"]),
        &["looks like one dump"],
    );
    let rows = &tables("batch data")["dumps"];
    let row = |name| rows.iter().find(|row| row["dump"] == name).unwrap();
    assert_eq!(
        row("protocols/streamlet/log-fork-double-vote.jsonl")["status"],
        "fork"
    );
    assert!(row("double-fork")["culprit_share"].parse::<f64>().unwrap() >= 1.0 / 3.0);
}

#[test]
fn help_offers_what_works_and_a_misleading_name_gets_a_warning() {
    assert!(stdout(&["audit", "-h"]).contains("dot") && !stdout(&["churn", "-h"]).contains("dot"));
    let folder = Folder::new();
    let page = folder.join("report.html");
    assert_eq!(
        errors(&["audit", "data/healthy", "-o", &page, "--format=text"]),
        ""
    );
    assert_mentions(
        &errors(&["audit", "data/healthy", "-o", &page]),
        &["warning", "--format html"],
    );
    assert!(std::fs::read_to_string(page).unwrap().starts_with("CLEAN"));
    stdout(&["man", folder.path()]);
    let page = std::fs::read_to_string(folder.join("finality-audit-what-if.1")).unwrap();
    assert_mentions(&page, &[".TH", "offline"]);
}
