//! Times `audit` and `verify` on simulated protocol runs of two lengths, one ten times the other.
//! Fails if `verify` takes under 500,000 steps a second, or over twelve times as long on the longer.

mod common;

use std::fs;
use std::io::{BufRead, BufReader};
use std::process::ExitCode;

/// The CPU seconds of all finished children, where the system tells: load disturbs those least.
fn children_seconds() -> Option<f64> {
    let stat = fs::read_to_string("/proc/self/stat").ok()?;
    let ticks = stat.rsplit(')').next()?.split_whitespace().skip(13).take(2);
    ticks
        .map(|ticks| Some(ticks.parse::<f64>().ok()? / 100.0))
        .sum()
}

/// The best of three runs.
fn seconds(command: &str, path: &str) -> f64 {
    let once = |_| {
        let before = children_seconds();
        let wall = common::seconds(&[command, path, "--format=json"]);
        before
            .zip(children_seconds())
            .map_or(wall, |(before, after)| after - before)
    };
    (0..3).map(once).fold(f64::MAX, f64::min)
}

/// The steps of a run's trace, and the seconds that `verify` takes.
fn measure(protocol: &str, nodes: u32, rounds: u32) -> (f64, f64) {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().to_str().unwrap();
    let (size, length) = (format!("--nodes={nodes}"), format!("--rounds={rounds}"));
    common::seconds(&["simulate", protocol, "--out", out, &size, &length]);
    let (log, trace) = (format!("{out}/log.jsonl"), format!("{out}/trace.jsonl"));
    let lines = BufReader::new(fs::File::open(&trace).unwrap()).lines();
    let is_step = |line: &String| {
        line.strip_prefix(r#"{"type":""#)
            .is_some_and(|rest| rest.starts_with(char::is_uppercase))
    };
    let steps = lines.map(Result::unwrap).filter(is_step).count() as f64;
    let (audit, verify) = (seconds("audit", &log), seconds("verify", &trace));
    let rate = steps / verify;
    println!(
        "{protocol}, {nodes} nodes, {rounds} rounds: audit {audit:.2} s; verify {steps} steps in {verify:.2} s, {rate:.0} a second"
    );
    (steps, verify)
}

fn main() -> ExitCode {
    let runs = [
        ("streamlet", 16, 1_000),
        ("jolteon", 16, 1_000),
        ("toychain", 20, 10_000),
        ("pos-nsb", 20, 100_000),
    ];
    let only = std::env::args().skip(1).find(|word| !word.starts_with('-'));
    let mut is_met = true;
    for (protocol, nodes, rounds) in runs {
        if only.as_ref().is_none_or(|only| only == protocol) {
            let [short, long] =
                [rounds, 10 * rounds].map(|rounds| measure(protocol, nodes, rounds));
            let growth = 10.0 * (long.1 / long.0) / (short.1 / short.0);
            println!("{protocol}: ten times the steps take {growth:.1} times as long");
            is_met &= growth <= 12.0 && long.0 / long.1 >= 500_000.0;
        }
    }
    ExitCode::from(u8::from(!is_met))
}
