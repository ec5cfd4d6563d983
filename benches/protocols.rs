//! Times the binary on simulated protocol runs of two lengths, to show the rate and the growth.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::process::{Command, Stdio};
use std::time::Instant;

fn seconds(arguments: &[&str]) -> f64 {
    let mut command = Command::new(env!("CARGO_BIN_EXE_finality-audit"));
    command
        .args(arguments)
        .stdout(Stdio::null())
        .stderr(Stdio::null());
    let started = Instant::now();
    assert!(command.status().unwrap().success(), "{arguments:?}");
    started.elapsed().as_secs_f64()
}

fn main() {
    // A Streamlet trace has 2n² steps an epoch, so its runs are the shortest.
    let runs = [
        ("streamlet", 100, 20),
        ("streamlet", 100, 200),
        ("jolteon", 100, 1_000),
        ("jolteon", 100, 10_000),
        ("toychain", 20, 10_000),
        ("toychain", 20, 100_000),
        ("pos-nsb", 20, 100_000),
        ("pos-nsb", 20, 1_000_000),
    ];
    let only = std::env::args().skip(1).find(|word| !word.starts_with('-'));
    for (protocol, nodes, rounds) in runs {
        if only.as_ref().is_some_and(|only| only != protocol) {
            continue;
        }
        let folder = tempfile::tempdir().unwrap();
        let out = folder.path().to_str().unwrap();
        seconds(&[
            "simulate",
            protocol,
            "--out",
            out,
            &format!("--nodes={nodes}"),
            &format!("--rounds={rounds}"),
        ]);
        for (command, file) in [("audit", "log"), ("verify", "trace")] {
            let path = format!("{out}/{file}.jsonl");
            let lines = BufReader::new(File::open(&path).unwrap())
                .split(b'\n')
                .count();
            let taken = seconds(&[command, &path, "--format=json"]);
            let rate = lines as f64 / taken;
            println!(
                "{protocol}, {nodes} nodes, {rounds} rounds: {command} {lines} lines in {taken:.2} s, {rate:.0} a second"
            );
        }
    }
}
