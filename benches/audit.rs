//! The whole audit, from CSV files to a report, on simulated dumps.

use std::process::{Command, Stdio};

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use finality_audit::{Audit, Verdict};

const VALIDATORS: u64 = 1 << 16;
const EPOCHS: u64 = 16;

fn scenarios(criterion: &mut Criterion) {
    let mut group = criterion.benchmark_group("audit");
    group.sample_size(10);
    for (scenario, verdict) in [
        ("healthy", Verdict::Clean),
        ("stall", Verdict::Clean),
        ("double-fork", Verdict::Fork),
        ("surround-fork", Verdict::Fork),
    ] {
        let folder = tempfile::tempdir().unwrap();
        let simulated = Command::new(env!("CARGO_BIN_EXE_finality-audit"))
            .args(["simulate", scenario, "--out"])
            .arg(folder.path())
            .arg(format!("--validators={VALIDATORS}"))
            .arg(format!("--epochs={EPOCHS}"))
            .stdout(Stdio::null())
            .stderr(Stdio::null())
            .status();
        assert!(simulated.unwrap().success());

        let audit = Audit::new().input(folder.path());
        let report = audit.run().unwrap();
        assert_eq!(report.verdict(), verdict);
        let votes = serde_json::to_value(report).unwrap()["votes"]["count"].as_u64();
        group.throughput(Throughput::Elements(votes.unwrap()));
        group.bench_function(scenario, |bencher| bencher.iter(|| audit.run().unwrap()));
    }
    group.finish();
}

criterion_group!(benches, scenarios);
criterion_main!(benches);
