//! Streamlet, Jolteon, Toychain and proof-of-stake Nakamoto, through the binary.

mod bft_literal;
mod chain_literal;
mod files;
mod preconditions;
mod real_logs;
mod runs;
mod tables;

use std::process::Output;

use assert_cmd::cargo::cargo_bin_cmd;
use serde_json::{Value, json};

fn run(arguments: &[&str], input: impl Into<Vec<u8>>) -> Output {
    cargo_bin_cmd!("finality-audit")
        .args(arguments)
        .write_stdin(input)
        .output()
        .unwrap()
}

/// The JSON result of a command, with offenders cut down to the keys that the specification fixes.
fn result(arguments: &[&str], input: impl Into<Vec<u8>>) -> Value {
    let output = run(&[arguments, &["--format=json"]].concat(), input);
    let result: Value =
        serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{output:?}"));
    assert_eq!(
        output.status.code(),
        Some((result["valid"] == false).into())
    );
    result
}

/// The audit of a folder of these files.
fn audit_of<T: AsRef<[u8]>>(files: &[(&str, T)], flags: &[&str]) -> Result<Value, String> {
    let folder = tempfile::tempdir().unwrap();
    for (name, content) in files {
        std::fs::write(folder.path().join(name), content).unwrap();
    }
    let path = folder.path().to_str().unwrap();
    let output = run(&[&["audit", path, "--format=json"], flags].concat(), "");
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).replace(&format!("{path}/"), "");
    text(&output.stdout)
        .parse()
        .map_err(|_| text(&output.stderr))
}

fn lacks(report: &Value) -> Vec<&str> {
    let notes = report["note_codes"].as_array().unwrap().iter();
    notes
        .filter(|note| note["lack"] == true)
        .map(|note| note["code"].as_str().unwrap())
        .collect()
}

fn jsonl(lines: &[Value]) -> String {
    lines.iter().map(|line| format!("{line}\n")).collect()
}

fn assert_matches(actual: &Value, expected: &Value, input: &str) {
    for (key, value) in expected.as_object().unwrap() {
        assert_eq!(&actual[key], value, "{key} of\n{input}");
    }
}

/// Every breach, as (node, rule, lines), reduced to the `offenders` of a report.
fn offenders(mut breaches: Vec<(usize, &str, Vec<usize>)>) -> Value {
    breaches
        .iter_mut()
        .for_each(|breach| breach.2.sort_unstable());
    breaches.sort();
    breaches.dedup_by_key(|breach| (breach.0, breach.1));
    let entry = |(node, rule, lines)| json!({"validator": format!("n{node}"), "rule": rule, "evidence": lines});
    breaches.into_iter().map(entry).collect()
}

/// Block 0 is genesis.
fn name(block: usize) -> String {
    if block == 0 {
        "G".into()
    } else {
        format!("b{block}")
    }
}

/// Genesis first; `None` for an orphan. A parent past the end is undeclared.
fn chain(parents: &[usize], block: usize) -> Option<Vec<usize>> {
    let mut chain = vec![block];
    while chain[0] != 0 {
        chain.insert(
            0,
            *parents
                .get(chain[0])
                .filter(|parent| !chain.contains(parent))?,
        );
    }
    Some(chain)
}
