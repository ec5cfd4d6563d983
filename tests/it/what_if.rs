//! `what-if`.

use std::collections::BTreeSet;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json as value};

use crate::common::{
    Folder, VOTES, assert_mentions, branch, json, list, names, refusal, stakes, stdout, votes,
};
use crate::model::generate;

fn what_if(folder: &Folder, flags: &str) -> Value {
    json(&Vec::from_iter(
        ["what-if", folder.path()]
            .into_iter()
            .chain(flags.split_whitespace()),
    ))
}

/// Twelve validators of stake 10, of which the last never votes.
fn chain() -> Folder {
    let label = |validator| match validator {
        0..5 => "big",
        5..9 => "<b>mid",
        _ => "small",
    };
    let labels =
        String::from_iter((0..12).map(|validator| format!("{validator},{}\n", label(validator))));
    Folder::new()
        .with("tree", branch("G", "A", 1..=4))
        .with("stakes", stakes(&[10; 12]))
        .with("labels", format!("validator,label\n{labels}"))
        .with("votes", votes(&["0-10: G>A1 A1>A2 A2>A3 A3>A4"]))
}

#[test]
fn finality_holds_at_exactly_two_thirds_and_not_below() {
    let held = what_if(&chain(), "--offline 0,1,2");
    assert_eq!(
        (&held["finality_held"], &held["leaks"]),
        (&value!(true), &value!([]))
    );
    assert_eq!(held["links"][0]["before"]["margin"], "30");
    assert_eq!(held["links"][0]["after"]["margin"], "0");

    let lost = what_if(&chain(), "--offline 0..4 --from 3");
    assert_eq!(lost["finality_held"], false);
    assert_eq!(names(&lost["lost_justification"]), ["A3:3", "A4:4"]);
    assert_eq!(names(&lost["lost_finality"]), ["A2:2", "A3:3"]);
    assert_eq!(lost["links"][2]["after"]["margin"], "-10");
    assert_mentions(&lost["notes"].to_string(), &["kept as cast"]);
}

#[test]
fn an_exit_shrinks_the_total_too() {
    let result = what_if(&chain(), "--exit label:big --from 2");
    assert_eq!(result["finality_held"], true);
    let totals = list(&result["links"])
        .iter()
        .map(|link| link["after"]["total_stake"].clone());
    assert_eq!(Value::from_iter(totals), value!(["120", "70", "70", "70"]));
}

#[test]
fn a_share_is_the_fewest_validators_that_reach_it_and_avoids_other_choices() {
    let size = |flags, role| what_if(&chain(), flags)["scenario"][role]["validators"].clone();
    assert_eq!(size("--offline 25%", "offline"), 3);
    assert_eq!(size("--offline 25.01%", "offline"), 4);
    assert_eq!(size("--offline 0%", "offline"), 0);
    let both = what_if(&chain(), "--offline 25% --exit 0,1");
    assert_eq!(both["links"][0]["after"]["stake"], "60");
}

#[test]
fn a_third_that_equivocates_finalizes_both_sides_of_a_partition() {
    let folder = Folder::new()
        .with("a", branch("G", "A", 1..=2))
        .with("b", branch("G", "B", 1..=2))
        .with("stakes", stakes(&[1; 6]))
        .with("votes", votes(&["0-3: G>A1 A1>A2", "4-5: G>B1 B1>B2"]));
    assert_eq!(what_if(&folder, "--equivocate 0")["finality_held"], true);
    let result = what_if(&folder, "--equivocate 0,1");
    assert_eq!(result["finality_held"], false);
    assert_eq!(names(&result["gained_finality"]), ["B1:1"]);
    assert_eq!(result["after"]["forks"][0]["culprit_stake"], "2");
}

#[test]
fn changes_are_laid_over_the_dumps_own() {
    let header = "root,height,validator,stake";
    let dump = chain().with("changes", format!("{header}\nA3,3,11,20\n"));
    let other = Folder::new()
        .with("more", format!("{header}\nA3,3,11,50\nA4,4,whale,6\n"))
        .with("astray", format!("{header}\nZ,3,11,50\n"))
        .with("list", stakes(&[1]));
    let result = what_if(&dump, &format!("--changes {}", other.join("more")));
    assert_eq!(result["links"][2]["after"]["total_stake"], "160");
    assert_eq!(names(&result["lost_justification"]), ["A4:4"]);
    for (file, cause) in [
        ("astray", "Z:3 is not a checkpoint"),
        ("list", "no stake changes"),
    ] {
        assert_mentions(
            &refusal(&["what-if", dump.path(), "--changes", &other.join(file)]),
            &[file, cause],
        );
    }
}

#[test]
fn labels_are_judged_by_their_stake_and_by_the_votes_as_cast() {
    let powers = |folder: &Folder| {
        let result = what_if(folder, "");
        let row = |it: &Value| {
            value!([
                it["label"],
                it["can_stall"],
                it["can_finalize"],
                it["links_lost"]
            ])
        };
        Value::from_iter(list(&result["labels"]).iter().map(row))
    };
    let expected = value!([
        ["big", true, false, 4],
        ["<b>mid", false, false, 4],
        ["small", false, false, 0]
    ]);
    assert_eq!(powers(&chain()), expected);
    let grown = chain().with("changes", "root,height,validator,stake\nA4,4,0,100\n");
    assert_eq!(powers(&grown)[0], value!(["big", true, true, 4]));
}

#[test]
fn votes_that_blocks_included_do_not_vouch_for_what_the_scenario_lost() {
    let rows = votes(&["0-2: G>A1", "0-3: A1>A2 A2>A3"]).replace('\n', ",9\n");
    let folder = Folder::new()
        .with("tree", branch("G", "A", 1..=3))
        .with("stakes", stakes(&[1; 4]))
        .with(
            "votes",
            rows.replace(&format!("{VOTES},9"), &format!("{VOTES},block_slot")),
        );
    let result = what_if(&folder, "--offline 0");
    assert_eq!(names(&result["after"]["justified"]), ["G:0"]);
}

#[test]
fn the_outcome_is_that_of_auditing_the_edited_dump() {
    let mut differed = 0;
    for seed in 0..60 {
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let mut world = generate::world(&mut random, true);
        let who = generate::validator_names(&mut random);
        let from = random.random_range(0..2);
        let flags = format!("--offline {} --exit {} --from {from}", who[0], who[1]);
        let result = what_if(&generate::write(&world, &who, &mut random), &flags);

        let heights = world.heights.clone();
        world
            .votes
            .retain(|vote| vote.validator != 0 || heights[vote.target] < from);
        for node in (0..world.parents.len()).filter(|node| heights[*node] >= from) {
            world.changes.insert((node, 1), 0);
        }
        let edited = generate::write(&world, &who, &mut random).audit(&[]);
        for key in ["justified", "finalized"] {
            let set = |report: &Value| BTreeSet::from_iter(names(&report[key]));
            assert_eq!(set(&result["after"]), set(&edited), "seed {seed}");
        }
        assert_eq!(
            list(&result["after"]["forks"]).len(),
            list(&edited["forks"]).len()
        );
        differed += usize::from(result["after"] != result["before"]);
    }
    assert!(differed > 20, "{differed}");
}

/// The values are the executable specification's, from `tests/python/test_leak_and_period.py`.
#[test]
fn the_leak_takes_as_long_as_in_the_specification() {
    let cases: [(&[u64], &[u64], u64); 6] = [
        (&[2048], &[1100], 1214),
        (&[32; 3], &[32, 20], 543),
        (&[32], &[17; 2], 101),
        (&[32], &[32], 2645),
        (&[256, 64], &[32, 100, 140], 3397),
        (&[32], &[17; 20], 216),
    ];
    for (online, offline, epochs) in cases {
        let gwei = Vec::from_iter(online.iter().chain(offline).map(|eth| eth * 1_000_000_000));
        let folder = Folder::new()
            .with("tree", branch("G", "A", 1..=3))
            .with("stakes", stakes(&gwei))
            .with(
                "votes",
                votes(&[&format!("0-{}: G>A1 A1>A2 A2>A3", gwei.len() - 1)]),
            );
        let result = what_if(
            &folder,
            &format!("--offline {}..{} --from 3", online.len(), gwei.len()),
        );
        assert_eq!(
            result["leaks"][0]["epochs_to_finality"], epochs,
            "{online:?} {offline:?}"
        );
    }
}

#[test]
fn a_partition_ends_when_its_smaller_side_finalizes() {
    let leak = |flags| what_if(&chain(), flags)["leaks"][0].clone();
    let (larger, smaller) = (leak("--offline 0..4"), leak("--offline 4..11 --exit 11"));
    assert_eq!(larger["both_sides_epochs"], larger["other_side_epochs"]);
    assert_eq!(smaller["both_sides_epochs"], smaller["epochs_to_finality"]);
    // Half the stake must shrink by half: exp(−t²/2^25) = 1/2 at t = 4,823, less the other penalties.
    let even = leak("--offline 0..5");
    assert_eq!(even["epochs_to_finality"], even["other_side_epochs"]);
    assert!(
        (4600..4823).contains(&even["both_sides_epochs"].as_u64().unwrap()),
        "{even}"
    );
    assert_eq!(leak("--offline 100%")["epochs_to_finality"], Value::Null);
}

#[test]
fn every_format_shows_the_loss_and_keeps_names_as_text() {
    let folder = chain();
    let run = |format| {
        stdout(&[
            "what-if",
            folder.path(),
            "--offline",
            "label:<b>mid",
            "--format",
            format,
        ])
    };
    assert_mentions(
        &run("text"),
        &[
            "LOST: 4 checkpoints",
            "finalized → unjustified",
            "kept as cast",
        ],
    );
    assert_mentions(
        &run("csv"),
        &["G,0,A1,1,110,120,30,finalized,70,120,-10,unjustified"],
    );
    let page = run("html");
    assert_eq!(page.matches("<polyline").count(), 2);
    assert!(page.contains("&#60;b&#62;mid") && !page.contains("<b>mid"));
}

#[test]
fn nonsense_is_named() {
    let folder = chain();
    for (flags, parts) in [
        ("--offline 101%", ["101%", "at most 100%"]),
        ("--exit -5%", ["--exit", "negative"]),
        ("--offline label:nobody", ["`nobody`", "big, small"]),
        ("--equivocate 3,99", ["--equivocate", "`99`"]),
        ("--offline 0..99999999999999", ["--offline", "`12`"]),
        ("--offline 4..4", ["4..4", "empty"]),
        (
            "--offline 1 --equivocate label:big",
            ["validator 1", "--offline and --equivocate"],
        ),
        ("--offline 75% --exit 50%", ["--exit", "25.0%"]),
        ("--offline 1 --from 5", ["--from 5", "height 4"]),
    ] {
        let arguments = Vec::from_iter(
            ["what-if", folder.path()]
                .into_iter()
                .chain(flags.split(' ')),
        );
        assert_mentions(&refusal(&arguments), &parts);
    }
    assert_mentions(
        &refusal(&["what-if", &folder.join("votes")]),
        &["validators table"],
    );
}
