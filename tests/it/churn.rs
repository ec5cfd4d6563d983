//! `churn`.

use serde_json::{Value, json as value};

use crate::common::{Folder, assert_mentions, audit, json, list, name, refusal, stakes, stdout};

const ETH: u128 = 1_000_000_000;

fn words(flags: &str) -> Vec<&str> {
    ["churn"].into_iter().chain(flags.split(' ')).collect()
}

fn churn(flags: &str) -> Value {
    json(&words(flags))
}

fn amount(stake: &Value) -> u128 {
    stake.as_str().unwrap().parse().unwrap()
}

#[test]
fn phase0_periods_are_those_of_the_specifications_table() {
    for (average, periods) in [
        (28, [504, 752, 1248, 2241, 2241, 2241]),
        (32, [665, 1075, 1894, 3532, 3532, 3532]),
    ] {
        for (doublings, period) in periods.into_iter().enumerate() {
            let count = 32_768u64 << doublings;
            let flags = format!(
                "--rules phase0 --total-stake {} --validators {count} --epochs 0",
                average * count
            );
            assert_eq!(churn(&flags)["weak_subjectivity_period"], period, "{flags}");
        }
    }
    // The specification divides by zero here.
    let no_decay = churn("--rules phase0 --total-stake 1048576 --safety-decay 0");
    assert_eq!(no_decay["weak_subjectivity_period"], 256);
}

#[test]
fn electra_periods_are_those_of_the_table_and_where_the_curve_crosses_the_decay() {
    for (doublings, period) in [665, 1075, 1894, 3532, 3532, 3532].into_iter().enumerate() {
        let result = churn(&format!(
            "--rules electra --total-stake {} --epochs 0",
            1u64 << (20 + doublings)
        ));
        assert_eq!(result["weak_subjectivity_period"], period);
        assert_eq!(result["policies"][0]["epochs_within_decay"], period - 256);
    }
}

#[test]
fn gloas_weighs_exits_activations_and_consolidations() {
    let result = churn("--rules gloas --total-stake 33,554,432 --epochs 0");
    let limits =
        ["exit", "activation", "consolidation"].map(|kind| amount(&result["limits"][kind]) / ETH);
    assert_eq!(limits, [1024, 256, 512]);
    assert_eq!(result["weak_subjectivity_period"], 1566);
    assert_eq!(result["policies"][0]["epochs_within_decay"], 1566 - 256);
}

#[test]
fn a_sweep_follows_the_closed_form_for_each_pair_of_rates() {
    let flags = "--total-stake 9000 --exit-per-epoch 0,30 --activation-per-epoch 0,1.5";
    let result = churn(flags);
    let zeros = Vec::from_iter(
        list(&result["policies"])
            .iter()
            .map(|policy| &policy["zero_epoch"]),
    );
    assert_eq!(value!(zeros), value!([null, 3000, 75, 74]));
    let point = &result["policies"][3]["curve"][10];
    assert_eq!(
        *point,
        value!({"epoch": 10, "bound": "2590000000000", "bound_eth": "2590", "share": 0.287777})
    );
    let table = stdout(&words(&format!("{flags} --epochs 10 --format csv")));
    assert_eq!(table.lines().count(), 1 + 4 * 11);
    assert!(table.ends_with("30,1.5,10,2590000000000,2590,0.287777\n"));
    let page = stdout(&words(&format!("{flags} --format html")));
    assert_eq!(page.matches("<polyline").count(), 4);
}

#[test]
fn a_witness_has_the_predicted_bound_and_culprits_within_two_validators() {
    for (total, count, exit, activation, epochs) in [
        (9600, 300, 32, 32, 10),
        (9600, 300, 0, 0, 0),
        (9600, 300, 100, 0, 7),
        (9600, 300, 0, 50, 30),
        (1000, 7, 3, 11, 9),
        (9600, 300, 32, 64, 500),
        (96, 3, 200, 1, 1),
    ] {
        let folder = Folder::new();
        let flags = format!(
            "--total-stake {total} --validators {count} --exit-per-epoch {exit} --activation-per-epoch {activation} --epochs {epochs} --witness {}",
            folder.path()
        );
        let witness = &churn(&flags)["policies"][0]["witness"];
        let predicted =
            (total * ETH).saturating_sub(epochs * (4 * exit + 2 * activation) * ETH) / 3;
        let report = folder.audit(&[]);
        let [fork] = list(&report["forks"]) else {
            panic!("{flags}")
        };
        assert_eq!(report["complete"], true);
        assert_eq!(
            fork["bound"]["stake"], witness["predicted_stake"],
            "{flags}"
        );
        assert!(
            amount(&fork["bound"]["stake"]).abs_diff(predicted) <= 2,
            "{flags}"
        );
        assert_eq!(fork["culprit_stake"], witness["culprit_stake"]);
        let held = amount(&fork["culprit_stake"]);
        assert!(
            (predicted..predicted + 2 * total * ETH / count).contains(&held),
            "{flags}: {held}"
        );
        assert_eq!(
            list(&report["offenders"]).len(),
            list(&fork["culprits"]).len()
        );
    }
}

#[test]
fn a_sweep_has_a_witness_for_each_policy() {
    let folder = Folder::new();
    churn(&format!(
        "--total-stake 3200 --exit-per-epoch 8,16 --activation-per-epoch 0 --epochs 3 --witness {}",
        folder.path()
    ));
    let bound = |policy| amount(&audit(&[&folder.join(policy)])["forks"][0]["bound"]["stake"]);
    assert_eq!(bound("policy-01") - bound("policy-02"), 32 * ETH);
}

#[test]
fn a_dump_gives_its_own_churn_and_the_bound_from_each_reference() {
    let fork = &audit(&["data/churn-escape"])["forks"][0];
    let observed = &churn("data/churn-escape")["dump"];
    assert_eq!(observed["bounds"][0]["stake"], fork["bound"]["stake"]);
    assert_eq!(
        observed["bounds"][0]["reference"],
        fork["bound"]["reference"]
    );

    let folder = Folder::new()
        .with(
            "tree",
            "root,height,parent\nG,0,\nA1,1,G\nA2,2,A1\nB2,2,A1\n",
        )
        .with("stakes", stakes(&[30; 10]))
        .with(
            "changes",
            "root,height,validator,stake\nA1,1,0,0\nA2,2,1,21\nB2,2,10,6\n",
        );
    let result = churn(&format!(
        "{} --reference G:0 --reference A1:1",
        folder.path()
    ));
    assert_eq!(amount(&result["total_stake"]), 261 * ETH);
    let branches = list(&result["dump"]["branches"]).iter();
    let branches = branches.map(|it| {
        value!([
            name(&it["from"]),
            name(&it["head"]),
            it["exited"],
            it["activated"]
        ])
    });
    assert_eq!(
        Value::from_iter(branches),
        value!([["A1:1", "A2:2", "9", "0"], ["A1:1", "B2:2", "0", "6"]])
    );
    // max(261 − 0 − 30, 276 − 6 − 39) − 87 − 92, and then without the exit that both share.
    let bounds = list(&result["dump"]["bounds"])
        .iter()
        .map(|bound| amount(&bound["stake"]));
    assert_eq!(Vec::from_iter(bounds), [52, 82]);
}

#[test]
fn a_validator_list_alone_gives_the_stake() {
    let folder = Folder::new().with("stakes", stakes(&[32_000_000_000; 5]));
    let result = churn(folder.path());
    assert_eq!(
        (amount(&result["total_stake"]), &result["validators"]),
        (160 * ETH, &value!(5))
    );
}

#[test]
fn nonsense_is_named() {
    for (flags, parts) in [
        (
            "--total-stake 100 --exit-per-epoch -5",
            ["--exit-per-epoch", "-5 is negative"],
        ),
        (
            "--total-stake 100 --activation-per-epoch 1,-2",
            ["--activation-per-epoch", "-2 is negative"],
        ),
        (
            "--total-stake 100 --exit-per-epoch 1,024",
            ["024", "commas"],
        ),
        (
            "--total-stake 100 --exit-per-epoch NaN",
            ["NaN", "not a plain number"],
        ),
        ("--total-stake -100", ["--total-stake", "negative"]),
        ("--total-stake 0", ["--total-stake", "more than 0"]),
        (
            "--total-stake 99999999999999",
            ["--total-stake", "too large"],
        ),
        (
            "--total-stake 100 --validators 0",
            ["--validators", "more than 0"],
        ),
        (
            "--total-stake 100 --validators 101",
            ["--validators 101", "less than 1 ETH"],
        ),
        (
            "--total-stake 100 --safety-decay 101",
            ["--safety-decay", "at most 100%"],
        ),
        ("--total-stake 100 --epochs -1", ["--epochs", "negative"]),
        (
            "data/healthy --reference nowhere:3",
            ["--reference nowhere:3", "not a checkpoint"],
        ),
        (
            "data/healthy --witness data/healthy/new",
            ["data/healthy/new", "inside the input"],
        ),
        ("data/healthy/votes.csv", ["any stake", "validators table"]),
    ] {
        assert_mentions(&refusal(&words(flags)), &parts);
    }
}

#[test]
fn extreme_rates_and_spans_stay_in_range() {
    let result = churn(
        "--total-stake 18000000000 --exit-per-epoch 0.000000001,18000000000 --activation-per-epoch 0,18000000000 --consolidation-per-epoch 0 --epochs 18446744073709551615",
    );
    assert_eq!(
        result["policies"][0]["zero_epoch"],
        4_500_000_000_000_000_000u64
    );
    assert_eq!(result["policies"][3]["zero_epoch"], 1);
    assert!(list(&result["policies"][0]["curve"]).len() <= 50_001);
}

#[test]
fn a_network_has_its_own_limits_clock_and_unit() {
    let flags = "--total-stake 1048576 --network gnosis --epochs 0";
    let result = churn(flags);
    assert_eq!(result["weak_subjectivity_period"], 460);
    assert_eq!(amount(&result["limits"]["exit"]) / ETH, 64);
    let text = stdout(&Vec::from_iter(
        ["churn"].into_iter().chain(flags.split(' ')),
    ));
    assert_mentions(&text, &["32,768 GNO", "460 epochs (10.2 hours)"]);
    assert!(!text.contains("ETH"), "{text}");

    assert_eq!(
        churn("--total-stake 99 --network sepolia")["rules"],
        "gloas"
    );
    assert_mentions(
        &crate::common::notes(&churn("--total-stake 99")),
        &["mainnet"],
    );
    let minimal = churn("data/signed-fork --epochs 0");
    assert_eq!(minimal["epoch_seconds"], 48.0);
}

#[test]
fn every_fork_names_rules() {
    let limits =
        |fork| churn(&format!("--rules {fork} --total-stake 33554432 --epochs 0"))["limits"].take();
    assert_eq!(limits("Fulu"), limits("electra"));
    assert_eq!(limits("capella"), limits("phase0"));
    assert_eq!(amount(&limits("deneb")["activation"]) / ETH, 8 * 32);
}

#[test]
fn a_checkpoint_is_within_its_period_through_the_last_epoch() {
    let within = |flags| {
        churn(&format!(
            "--total-stake 33554432 --epochs 0 --checkpoint 100 {flags}"
        ))["checkpoint"]["within"]
            .as_bool()
    };
    assert_eq!(within("--now 3632"), Some(true));
    assert_eq!(within("--now 3633"), Some(false));
    assert_eq!(within("--network mainnet"), Some(false));
    assert_eq!(within("--network minimal"), None);
    let own = &churn("data/signed-fork --epochs 0")["checkpoint"];
    assert_eq!(
        (own["epoch"].as_u64(), own["within"].as_bool()),
        (Some(9), Some(true))
    );
}
