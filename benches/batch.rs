//! Times `batch` on 1,000 small simulated dumps, with and without their reports.

mod common;

use common::seconds;

const DUMPS: usize = 1000;
const RUNS: usize = 5;
const SCENARIOS: [&str; 6] = [
    "healthy",
    "stall",
    "double-fork",
    "surround-fork",
    "churn-escape",
    "leak-fork",
];

fn main() {
    let scratch = tempfile::tempdir().unwrap();
    let [dumps, reports] =
        ["dumps", "reports"].map(|name| format!("{}/{name}", scratch.path().display()));
    for (seed, scenario) in SCENARIOS.iter().cycle().take(DUMPS).enumerate() {
        let out = format!("{dumps}/{seed:04}");
        seconds(&[
            "simulate",
            scenario,
            "--seed",
            &seed.to_string(),
            "--out",
            &out,
        ]);
    }
    for (label, flags) in [
        ("rows", &["--format=json"][..]),
        ("rows, one thread", &["--format=json", "--threads=1"]),
        ("JSON reports", &["--format=json", "--reports", &reports]),
        ("HTML reports", &["--format=html", "--reports", &reports]),
    ] {
        let mut times = [(); RUNS].map(|()| seconds(&[&["batch", &dumps], flags].concat()));
        times.sort_by(f64::total_cmp);
        println!(
            "{DUMPS} dumps, {label}: {:.2} s, the median of {RUNS}",
            times[RUNS / 2]
        );
    }
}
