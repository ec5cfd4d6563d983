//! The theorems on seeded runs, and the settlement bounds.

use serde_json::{Value, json};

use super::{result, run};

/// The audit of a simulated run's log, and the replay of its trace, which must be valid.
fn simulate(options: &str) -> (Value, Value) {
    let folder = tempfile::tempdir().unwrap();
    let out = folder.path().to_str().unwrap();
    let output = run(
        &[vec!["simulate", "--out", out], options.split(' ').collect()].concat(),
        "",
    );
    assert!(output.status.success(), "{options}: {output:?}");
    let replay = result(&["verify", &format!("{out}/trace.jsonl")], "");
    assert_eq!(replay["valid"], true, "{options}");
    (result(&["audit", &format!("{out}/log.jsonl")], ""), replay)
}

#[test]
fn bft_runs_accuse_no_honest_node_and_fork_only_with_a_third() {
    for protocol in ["streamlet", "jolteon", "jolteon --formal-timeouts"] {
        let mut with_finality = 0;
        for seed in 0..36 {
            let (nodes, byzantine) = (4 + seed % 4, seed % 3 + seed / 30);
            let trouble = ["--slow=0.2", "--jitter=0.1", "--partition=4..7"][seed / 4 % 3];
            let options = format!(
                "{protocol} --seed={seed} --nodes={nodes} --byzantine={byzantine} --rounds=12 {trouble}"
            );
            let (report, _) = simulate(&options);
            for offender in report["offenders"].as_array().unwrap() {
                assert!(
                    offender["validator"].as_str().unwrap()[1..]
                        .parse::<usize>()
                        .unwrap()
                        >= nodes - byzantine,
                    "{options}"
                );
            }
            assert!(
                3 * byzantine >= nodes || report["verdict"] != "fork",
                "{options}"
            );
            with_finality += usize::from(report["finalized"] != json!([]));
        }
        assert!(with_finality >= 18, "{protocol}: {with_finality}");
        for nodes in 3..12 {
            let (report, _) = simulate(&format!(
                "{protocol} --fork --nodes={nodes} --seed={nodes} --rounds=6"
            ));
            assert!(3 * report["forks"][0]["culprits"].as_array().unwrap().len() >= nodes);
        }
    }
}

#[test]
fn legal_longest_chain_runs_keep_the_theorems() {
    for seed in 0..30 {
        let options = format!(
            "--seed={seed} --nodes=5 --byzantine={} --rounds=60",
            seed % 4
        );
        let (report, replay) = simulate(&format!("toychain {options} --partition=10..20"));
        assert_eq!(
            [&report["agree"], &replay["clique_invariant"]],
            [true, true]
        );
        assert_eq!(report["ledgers"], replay["ledgers"]);
        let (report, replay) = simulate(&format!("pos-nsb {options}"));
        assert_eq!(report["violations"], json!([]), "{options}");
        assert_eq!(report["ledgers"], replay["ledgers"]);
        for protocol in ["toychain", "pos-nsb"] {
            assert_eq!(
                simulate(&format!("{protocol} --fork --seed={seed}")).0["verdict"],
                "fork"
            );
        }
    }
    assert_eq!(
        simulate("pos-nsb --partition=5..40 --slots=50").0["synchronous"],
        false
    );
}

fn column(options: &str, key: &str) -> Vec<Option<u64>> {
    let table = result(
        &[vec!["settlement"], options.split(' ').collect()].concat(),
        "",
    );
    table["rows"]
        .as_array()
        .unwrap()
        .iter()
        .map(|row| row[key].as_u64())
        .collect()
}

#[test]
fn settlement_matches_the_published_tables() {
    let stake = column(
        "--model=stake --adversary=0.05,0.1,0.2,0.3,0.33 --risk=1e-3,1e-6",
        "depth",
    );
    assert_eq!(
        stake[..8],
        [959, 1393, 1879, 2669, 8784, 11947, 288_817, 366_827].map(Some)
    );
    assert_eq!(stake[8..], [None, None]);
    let work = column(
        "--model=work --adversary=0.1,0.2,0.3,0.4,0.45,0.5 --risk=0.001",
        "depth",
    );
    assert_eq!(
        work,
        [Some(5), Some(11), Some(24), Some(89), Some(340), None]
    );
}

#[test]
fn the_stake_bound_is_never_below_what_is_observed() {
    let options = "--model=stake --adversary=0.05,0.2,0.3 --risk=0.01,0.001 --trials=3000";
    for (bound, observed) in column(options, "depth")
        .into_iter()
        .zip(column(options, "simulated_depth"))
    {
        assert!(
            Some(1) < observed && observed <= bound,
            "{observed:?} {bound:?}"
        );
    }
    let (report, _) = simulate("pos-nsb --nodes=10 --byzantine=2 --slot-rate=0.05 --slots=20000");
    assert!((2..8784).contains(&report["safe_slots"].as_u64().unwrap()));
}
