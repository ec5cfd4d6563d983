//! Times the binary on simulated protocol runs of two lengths, to show the rate and the growth.

mod common;

use std::fs::File;
use std::io::{self, BufRead, BufReader, BufWriter, Write};

use common::seconds;

fn measure(label: &str, command: &str, path: &str) {
    let lines = BufReader::new(File::open(path).unwrap())
        .split(b'\n')
        .count();
    let taken = seconds(&[command, path, "--format=json"]);
    let rate = lines as f64 / taken;
    println!("{label}: {command} {lines} lines in {taken:.2} s, {rate:.0} a second");
}

/// A log alone, in which 100 nodes vote in every epoch.
fn streamlet_log(epochs: u32) -> io::Result<()> {
    let file = tempfile::NamedTempFile::new()?;
    let mut out = BufWriter::new(file.as_file());
    let nodes: Vec<_> = (0..100).map(|node| format!("n{node}")).collect();
    writeln!(
        out,
        r#"{{"protocol":"streamlet","nodes":{nodes:?},"genesis":"b0"}}"#
    )?;
    for epoch in 1..=epochs {
        writeln!(
            out,
            r#"{{"type":"block","id":"b{epoch}","parent":"b{}","epoch":{epoch}}}"#,
            epoch - 1
        )?;
        for node in &nodes {
            writeln!(
                out,
                r#"{{"type":"vote","node":"{node}","block":"b{epoch}"}}"#
            )?;
        }
    }
    out.flush()?;
    measure(
        &format!("streamlet, 100 nodes, {epochs} rounds"),
        "audit",
        file.path().to_str().unwrap(),
    );
    Ok(())
}

fn main() {
    // A Streamlet epoch takes about 2n² steps, and so does a Jolteon round that times out. So the
    // Streamlet runs are short, and no round is slow.
    let runs = [
        ("streamlet", 100, 20),
        ("streamlet", 100, 200),
        ("jolteon", 100, 1_000),
        ("jolteon", 100, 10_000),
        ("toychain", 20, 2_000),
        ("toychain", 20, 20_000),
        ("pos-nsb", 20, 100_000),
        ("pos-nsb", 20, 1_000_000),
    ];
    let only = std::env::args().skip(1).find(|word| !word.starts_with('-'));
    if only.as_ref().is_none_or(|only| only == "streamlet") {
        [1_000, 10_000]
            .into_iter()
            .try_for_each(streamlet_log)
            .unwrap();
    }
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
            "--slow=0",
        ]);
        let label = format!("{protocol}, {nodes} nodes, {rounds} rounds");
        measure(&label, "audit", &format!("{out}/log.jsonl"));
        measure(&label, "verify", &format!("{out}/trace.jsonl"));
    }
}
