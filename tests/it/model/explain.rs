//! `explain` against the definitions of its classes and causes.

use std::collections::BTreeMap;

use serde_json::Value;

use super::generate::{self, root};
use super::naive::{Node, World};
use super::{Case, seeds, stake};
use crate::common::{json, list};

const CLASSES: [&str; 4] = ["on_target", "wrong_source", "other_target", "absent"];

fn label(validator: usize) -> Option<&'static str> {
    [Some("red"), Some("blue"), None][validator % 3]
}

fn class(world: &World, validator: usize, at: Node) -> usize {
    let weight = |source: &&Node| {
        (
            world.weigh(world.voters(**source, at), at),
            world.heights[**source],
        )
    };
    let ancestors = world.chain(at);
    let linked = ancestors[1..]
        .iter()
        .filter(|source| !world.voters(**source, at).is_empty());
    let heaviest = linked.max_by_key(weight);
    let own = world
        .votes
        .iter()
        .filter(|vote| vote.validator == validator);
    let classes = own
        .filter(|vote| world.heights[vote.target] == world.heights[at])
        .map(|vote| match vote.target == at {
            true if Some(&vote.source) == heaviest => 0,
            true => 1,
            false => 2,
        });
    classes.min().unwrap_or(3)
}

fn turnout(world: &World, at: Node, wanted: impl Fn(usize) -> bool) -> [u128; 4] {
    let mut sums = [0; 4];
    for validator in (0..world.validators.len()).filter(|validator| wanted(*validator)) {
        sums[class(world, validator, at)] += world.stake(validator, at);
    }
    sums
}

fn check_causes(heights: &[Value], causes: &Value) {
    let is_short = |at: &Value| stake(&at["short_by"]) > 0 && at["height"] != 0;
    let off_target = |at: &Value| {
        let rows = list(&at["labels"]).iter();
        BTreeMap::from_iter(rows.map(|row| {
            (
                row["label"].to_string(),
                stake(&row["total_stake"]) - stake(&row["on_target"]),
            )
        }))
    };
    let mut expected = BTreeMap::new();
    if let Some(last) = heights
        .iter()
        .rposition(|at| is_short(at) && at["partial"] == false)
    {
        let before = heights[..last].iter().rfind(|at| !is_short(at));
        let before = before.filter(|at| at["height"] != 0).map(off_target);
        for (label, off) in off_target(&heights[last]) {
            let rise = off.saturating_sub(before.as_ref().map_or(0, |before| before[&label]));
            expected.extend((rise > 0).then_some((label, rise)));
        }
    }
    let found = list(causes)
        .iter()
        .map(|cause| (cause["label"].to_string(), stake(&cause["stake"])));
    assert!(found.clone().map(|(_, stake)| stake).rev().is_sorted());
    assert_eq!(BTreeMap::from_iter(found), expected);
}

#[test]
fn explain_agrees_with_the_naive_model() {
    let mut seen = [0; 4];
    for seed in seeds().step_by(4) {
        let Case {
            world,
            names,
            mut random,
            ..
        } = Case::new(seed, true);
        let labelled = (0..world.validators.len())
            .filter_map(|v| Some(format!("{},{}\n", names[v], label(v)?)));
        let folder = generate::write(&world, &names, &mut random).with(
            "teams",
            format!("validator,team\n{}", String::from_iter(labelled)),
        );
        let head = world.known().end - 1;
        let flag = format!("--head={}:{}", root(head), world.heights[head]);
        let found = json(&["explain", folder.path(), &flag, "--by=team"]);

        let mut path = world.chain(head);
        path.retain(|at| {
            world
                .votes
                .iter()
                .any(|vote| world.heights[vote.target] == world.heights[*at])
        });
        let heights = list(&found["heights"]);
        assert_eq!(heights.len(), path.len());
        for (row, at) in heights.iter().zip(path.into_iter().rev()) {
            let (classes, all) = (
                |row: &Value| CLASSES.map(|name| stake(&row[name])),
                turnout(&world, at, |_| true),
            );
            assert_eq!((&row["root"], classes(row)), (&root(at).into(), all));
            assert_eq!(
                stake(&row["short_by"]),
                (2 * world.total(at)).div_ceil(3).saturating_sub(all[0])
            );
            for group in list(&row["labels"]) {
                assert_eq!(
                    classes(group),
                    turnout(&world, at, |v| label(v) == group["label"].as_str())
                );
            }
            let totals = list(&row["labels"])
                .iter()
                .map(|group| stake(&group["total_stake"]));
            assert_eq!(totals.sum::<u128>(), world.total(at));
            for target in list(&row["targets"]) {
                let votes = world
                    .votes
                    .iter()
                    .filter(|vote| target["root"] == root(vote.target));
                let voters = votes
                    .map(|vote| vote.validator)
                    .filter(|v| class(&world, *v, at) == 2);
                assert_eq!(
                    stake(&target["stake"]),
                    world.weigh(std::collections::BTreeSet::from_iter(voters), at)
                );
            }
            (0..4).for_each(|class| seen[class] += usize::from(all[class] > 0));
        }
        check_causes(heights, &found["causes"]);
    }
    assert!(seen.iter().all(|heights| *heights > 10), "{seen:?}");
}
