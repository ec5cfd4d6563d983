//! The examples, messy and bad files, and names that try to be more than text.

use std::fs;

use serde_json::{Value, json};

use super::{assert_matches, jsonl, result, run};

const DATA: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/data/protocols");

#[test]
fn every_example_gives_its_expected_result_however_it_is_saved() {
    let files = fs::read_dir(DATA)
        .unwrap()
        .flat_map(|folder| fs::read_dir(folder.unwrap().path()).unwrap());
    let examples: Vec<_> = files
        .map(|file| file.unwrap().path())
        .filter(|path| path.extension().unwrap() == "jsonl")
        .collect();
    assert_eq!(examples.len(), 43);
    for path in examples {
        let text = fs::read_to_string(&path).unwrap();
        let expected =
            serde_json::from_slice(&fs::read(path.with_extension("expected.json")).unwrap())
                .unwrap();
        let command = if path
            .file_name()
            .unwrap()
            .to_str()
            .unwrap()
            .starts_with("log")
        {
            "audit"
        } else {
            "verify"
        };
        let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
        let utf16 = windows.encode_utf16().flat_map(u16::to_le_bytes).collect();
        let loose = text
            .replace(":1,", ":1.0,")
            .replace(":2}", r#":"2","note":{"type":[1]}}"#)
            .replace(r#""node":"1""#, r#""node":1"#)
            .replace(r#""type":"vote""#, r#""type":" VOTE ""#)
            .replace(r#""type":"block""#, r#""type":"Block""#)
            .replace(r#""type":"Deliver""#, r#""type":"deliver ""#);
        for bytes in [
            text.clone().into_bytes(),
            windows.into_bytes(),
            utf16,
            loose.into_bytes(),
        ] {
            assert_matches(&result(&[command, "-"], bytes), &expected, &text);
        }
        let pretty: String = text
            .lines()
            .map(|line| format!("{:#}", line.parse::<Value>().unwrap()))
            .collect();
        let found = result(&[command, "-"], pretty);
        assert!(
            ["verdict", "failed", "ledgers", "final"]
                .iter()
                .all(|key| found[key] == expected[key])
        );
    }
}

#[test]
fn bad_input_gets_its_line_and_cause() {
    let qc = r#"{"type":"qc","id":"q","block":"x","round":1,"signers":["A","B"]}"#;
    for (line, cause) in [
        (r#"{"type":"vote","#, "bad JSON"),
        (r#"{"type":"vote" "node":"A"}"#, "bad JSON"),
        (
            r#"{"type":"vote","node":"A","block":"x"}"#,
            "`round` is missing",
        ),
        (
            r#"{"type":"vote","node":"A","block":"x","round":3.2E+10}"#,
            "whole number",
        ),
        (
            r#"{"type":"vote","node":"A","block":"x","round":-1}"#,
            "whole number",
        ),
        (
            r#"{"type":"vote","node":"Z","block":"x","round":1}"#,
            "unknown node `Z`",
        ),
        (r#"{"type":"ballot"}"#, "unknown type"),
        (r#"{"type":"InitTC","node":"A"}"#, "is an action"),
        (r#"{"type":"propose","node":"A","block":"x"}"#, "undeclared"),
        (r#"{"type":"propose","node":"A","block":"G"}"#, "genesis"),
        (
            r#"{"type":"block","id":"q","round":1,"qc":"qc0"}"#,
            "declared twice",
        ),
        (
            r#"{"type":"qc","id":"r","block":"x","round":1,"signers":["B","A"]}"#,
            "second name",
        ),
        (
            r#"{"type":"qc","id":"r","block":"x","round":1,"signers":["A","A"]}"#,
            "repeated",
        ),
        (
            r#"{"type":"qc","id":"r","block":"x","round":1,"signers":["A"]}"#,
            "not a quorum",
        ),
        (
            r#"{"type":"tc","id":"t","round":1,"timeouts":[{"node":"A","qc":"q"},{"node":"B","qc":"qc0"}]}"#,
            "not below",
        ),
    ] {
        let output = run(
            &["audit", "-"],
            format!(
                "{}\n{qc}\n\n{line}\n",
                json!({"protocol": "jolteon", "nodes": ["A", "B", "C"]})
            ),
        );
        let error = String::from_utf8(output.stderr).unwrap();
        assert!(
            output.status.code() == Some(2) && error.contains("line 4: ") && error.contains(cause),
            "{line}: {error}"
        );
    }
}

#[test]
fn weights_decide_a_quorum() {
    for (stake, notarized) in [(4, json!(["x"])), (3, json!([]))] {
        let log = jsonl(&[
            json!({"protocol": "streamlet", "nodes": ["A", "B", "C"], "weights": {"A": stake}}),
            json!({"type": "block", "id": "x", "parent": "G", "epoch": 1}),
            json!({"type": "vote", "node": "A", "block": "x"}),
        ]);
        assert_eq!(result(&["audit", "-"], log)["notarized"], notarized);
    }
}

#[test]
fn far_future_slots_cost_nothing() {
    let log = jsonl(&[
        json!({"protocol": "pos-nsb", "nodes": ["A", "B"], "slots": u64::MAX, "winners": {"1": ["A"], u64::MAX.to_string(): ["A"]}}),
        json!({"type": "block", "id": "x", "parent": "G", "slot": 1, "baker": "A"}),
        json!({"type": "receive", "node": "A", "block": "x", "slot": 1}),
        json!({"type": "receive", "node": "B", "block": "x", "slot": u64::MAX}),
    ]);
    assert_eq!(result(&["audit", "-"], log)["safe_slots"], u64::MAX - 1);
}

#[test]
fn names_stay_text() {
    let log = fs::read_to_string(format!("{DATA}/jolteon/log-fork-double-vote.jsonl")).unwrap();
    let log = log
        .replace(r#""C""#, r#""=<img>\u001b[2J""#)
        .replace(r#""x1""#, r#""\"];<img>""#);
    for (format, shown, hidden) in [
        ("text", r"\u{1b}[2J", "\x1b"),
        ("csv", "\n'=<img>", "\n="),
        ("html", "&#60;img&#62;", "<img>"),
        ("dot", r#""\"];<img>"#, r#"""];"#),
    ] {
        let output = run(
            &["audit", "-", "--format", format, "--fail-on=fork"],
            log.clone(),
        );
        let text = String::from_utf8(output.stdout).unwrap();
        assert!(
            output.status.code() == Some(1) && text.contains(shown) && !text.contains(hidden),
            "{text}"
        );
    }
}
