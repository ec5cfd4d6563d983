//! Holds the engine against a naive model, and checks the three theorems, on seeded worlds.

mod explain;
pub mod generate;
mod losses;
mod naive;
mod summaries;

use std::collections::{BTreeMap, BTreeSet};

use finality_audit::{Audit, DoubleVoteRule};
use rand::SeedableRng;
use rand_chacha::ChaCha8Rng;
use serde_json::Value;

use crate::common::list;
use naive::{Node, Vote, World};

/// `SEEDS=100000 cargo test model` searches further.
fn seeds() -> std::ops::Range<u64> {
    0..std::env::var("SEEDS").map_or(400, |seeds| seeds.parse().unwrap())
}

struct Case {
    world: World,
    names: Vec<String>,
    any_difference: bool,
    random: ChaCha8Rng,
}

impl Case {
    fn new(seed: u64, churn: bool) -> Self {
        println!("seed {seed}");
        let mut random = ChaCha8Rng::seed_from_u64(seed);
        let (world, names) = (
            generate::world(&mut random, churn),
            generate::validator_names(&mut random),
        );
        Self {
            world,
            names,
            any_difference: !seed.is_multiple_of(3),
            random,
        }
    }

    fn audit(&mut self) -> Value {
        let folder = generate::write(&self.world, &self.names, &mut self.random);
        let rule = if self.any_difference {
            DoubleVoteRule::AnyDifference
        } else {
            DoubleVoteRule::DifferentTarget
        };
        serde_json::to_value(
            Audit::new()
                .input(folder.path())
                .double_vote(rule)
                .run()
                .unwrap(),
        )
        .unwrap()
    }

    fn validator(&self, name: &Value) -> usize {
        self.names.iter().position(|known| name == known).unwrap()
    }

    fn check_offenders(&self, report: &Value) {
        let world = &self.world;
        let is_double = |a: &Vote, b: &Vote| world.is_double(a, b, self.any_difference);
        let surrounds = |a: &Vote, b: &Vote| world.surrounds(a, b);
        for (offence, rule) in [
            ("double", &is_double as &dyn Fn(&Vote, &Vote) -> bool),
            ("surround", &surrounds),
        ] {
            let mut found = BTreeSet::new();
            for offender in list(&report["offenders"])
                .iter()
                .filter(|offender| !offender[offence].is_null())
            {
                let validator = self.validator(&offender["validator"]);
                let [a, b] = [0, 1].map(|half| {
                    let cited = &offender[offence][half];
                    let head = cited["head"].as_str().map(|head| head.parse().unwrap());
                    Vote {
                        validator,
                        source: node(&cited["source"]),
                        target: node(&cited["target"]),
                        slot: cited["slot"].as_u64(),
                        head,
                    }
                });
                assert!(
                    world.votes.contains(&a) && world.votes.contains(&b) && rule(&a, &b),
                    "{offender}"
                );
                found.insert(validator);
            }
            assert_eq!(found, world.guilty(rule), "{offence}");
        }
    }

    fn check_finality(&self, report: &Value) {
        let world = &self.world;
        assert_eq!(
            BTreeSet::from_iter(list(&report["justified"]).iter().map(node)),
            world.justified()
        );
        assert_eq!(
            BTreeMap::from_iter(
                list(&report["finalized"])
                    .iter()
                    .map(|at| (node(at), at["k"].as_u64().unwrap()))
            ),
            world.finalized()
        );
        let voted: BTreeSet<_> = world
            .votes
            .iter()
            .map(|vote| (vote.source, vote.target))
            .filter(|(s, t)| world.is_ancestor(*s, *t))
            .collect();
        assert_eq!(
            BTreeSet::from_iter(list(&report["links"]).iter().map(ends)),
            voted
        );
        for link in list(&report["links"]) {
            let (source, target) = ends(link);
            let voters = world.voters(source, target);
            assert_eq!(
                link["voters"],
                voters
                    .iter()
                    .filter(|voter| world.stake(**voter, target) > 0)
                    .count()
            );
            assert_eq!(
                (stake(&link["stake"]), stake(&link["total_stake"])),
                (world.weigh(voters, target), world.total(target))
            );
            assert_eq!(link["supermajority"], world.is_link(source, target));
        }
        let stalls = list(&report["stalls"]).iter().map(|stall| {
            (
                node(&stall["from"]),
                node(&stall["to"]),
                stall["ongoing"] == true,
            )
        });
        assert_eq!(BTreeSet::from_iter(stalls), world.stalls());
        assert_eq!(list(&report["liveness"]).len(), world.leaves().len());
        for leaf in list(&report["liveness"]) {
            let head = node(&leaf["head"]);
            let (justified, free) = world.free(head, self.any_difference);
            let (free, total) = (world.weigh(free, head), world.total(head));
            assert_eq!(
                (
                    node(&leaf["justified"]),
                    stake(&leaf["free_stake"]),
                    stake(&leaf["total_stake"])
                ),
                (justified, free, total)
            );
            assert_eq!(leaf["can_recover"], free > 0 && 3 * free >= 2 * total);
        }
    }

    fn check_forks(&self, report: &Value) {
        let world = &self.world;
        let forks = list(&report["forks"]);
        assert_eq!(
            BTreeSet::from_iter(
                forks
                    .iter()
                    .map(|fork| BTreeSet::from([node(&fork["left"]), node(&fork["right"])]))
            ),
            world.forks()
        );
        assert_eq!(forks.len(), world.forks().len());
        for fork in forks {
            let [left, right] = [0, 1].map(|side| ends(&fork["links"][side]));
            for ((source, target), side) in [(left, "left"), (right, "right")] {
                assert!(
                    world.is_link(source, target)
                        && world.justified().contains(&source)
                        && !world.conflict(target, node(&fork[side]))
                );
            }
            let [a, b] = [left, right].map(|(source, target)| Vote {
                validator: 0,
                source,
                target,
                slot: None,
                head: None,
            });
            let broken = if fork["case"] == "double" {
                world.is_double(&a, &b, false)
            } else {
                world.surrounds(&a, &b) || world.surrounds(&b, &a)
            };
            assert!(broken, "{fork}");
            let culprits = &world.voters(left.0, left.1) & &world.voters(right.0, right.1);
            assert_eq!(
                BTreeSet::from_iter(
                    list(&fork["culprits"])
                        .iter()
                        .map(|name| self.validator(name))
                ),
                culprits
            );
            let lesser = culprits.iter().map(|culprit| {
                world
                    .stake(*culprit, left.1)
                    .min(world.stake(*culprit, right.1))
            });
            assert_eq!(stake(&fork["culprit_stake"]), lesser.sum());
            assert_eq!(
                (
                    node(&fork["bound"]["reference"]),
                    stake(&fork["bound"]["stake"])
                ),
                world.bound(left.1, right.1)
            );
            assert_eq!(
                stake(&fork["tightest_bound"]["stake"]),
                world.tightest_bound(left.1, right.1)
            );
        }
    }
}

fn node(checkpoint: &Value) -> Node {
    checkpoint["root"].as_str().unwrap()[1..].parse().unwrap()
}

fn ends(link: &Value) -> (Node, Node) {
    (node(&link["source"]), node(&link["target"]))
}

fn stake(value: &Value) -> u128 {
    value.as_str().unwrap().parse().unwrap()
}

#[test]
fn the_engine_agrees_with_the_naive_model() {
    let mut seen = BTreeSet::new();
    for seed in seeds() {
        let mut case = Case::new(seed, seed % 2 == 0);
        let report = case.audit();
        case.check_offenders(&report);
        case.check_finality(&report);
        case.check_forks(&report);
        seen.extend(
            list(&report["forks"])
                .iter()
                .map(|fork| fork["case"].to_string()),
        );
        seen.extend(
            list(&report["finalized"])
                .iter()
                .map(|at| format!("k = {}", at["k"])),
        );
        seen.extend(
            list(&report["stalls"])
                .iter()
                .map(|stall| format!("ongoing: {}", stall["ongoing"])),
        );
        seen.insert(report["verdict"].to_string());
    }
    for kind in [
        "\"double\"",
        "\"surround\"",
        "k = 2",
        "ongoing: true",
        "ongoing: false",
        "\"clean\"",
        "\"slashable\"",
    ] {
        assert!(seen.contains(kind), "no world had {kind}");
    }
}

#[test]
fn order_repeats_and_formats_change_only_where_a_vote_is_cited_from() {
    fn strip(value: &mut Value) {
        match value {
            Value::Object(entries) => {
                entries.retain(|key, _| !["file", "line", "row", "inputs"].contains(&key.as_str()));
                entries.values_mut().for_each(strip);
            }
            Value::Array(items) => items.iter_mut().for_each(strip),
            _ => {}
        }
    }
    for seed in seeds().step_by(4) {
        let mut case = Case::new(seed, true);
        let mut reports = [case.audit(), case.audit()];
        reports.iter_mut().for_each(strip);
        assert_eq!(reports[0], reports[1]);
    }
}

#[test]
fn accountable_safety_and_the_slashable_bound_hold() {
    let mut forks = 0;
    for seed in seeds() {
        let churn = seed % 2 == 1;
        let mut case = Case::new(seed + 1_000_000, churn);
        let report = case.audit();
        let finalized = Vec::from_iter(list(&report["finalized"]).iter().map(node));
        let conflict = finalized
            .iter()
            .any(|a| finalized.iter().any(|b| case.world.conflict(*a, *b)));
        assert_eq!(report["verdict"] == "fork", conflict);
        for fork in list(&report["forks"]) {
            forks += 1;
            assert!(list(&fork["culprits"]).iter().all(|culprit| {
                list(&report["offenders"])
                    .iter()
                    .any(|offender| offender["validator"] == *culprit)
            }));
            assert!(stake(&fork["culprit_stake"]) >= stake(&fork["tightest_bound"]["stake"]));
            assert!(churn || 3 * stake(&fork["culprit_stake"]) >= case.world.total(0));
        }
    }
    assert!(forks > 50);
}

#[test]
fn plausible_liveness_holds() {
    let mut recoveries = 0;
    for seed in seeds() {
        let mut case = Case::new(seed + 2_000_000, false);
        let before = case.audit();
        let Some(leaf) = list(&before["liveness"])
            .iter()
            .find(|leaf| leaf["can_recover"] == true)
        else {
            continue;
        };
        let (justified, free) = case.world.free(node(&leaf["head"]), case.any_difference);

        // The new checkpoints take the numbers of the unknown ones, so votes for those go.
        let world = &mut case.world;
        let strays = world.parents.len()..world.heights.len();
        world
            .votes
            .retain(|vote| !strays.contains(&vote.source) && !strays.contains(&vote.target));
        world.heights.truncate(strays.start);
        let (mut tip, top, slashable) = (
            node(&leaf["head"]),
            *world.heights.iter().max().unwrap(),
            world.slashable(case.any_difference),
        );
        while world.heights[tip] < top + 2 {
            world.parents.push(Some(tip));
            world.heights.push(world.heights[tip] + 1);
            tip = world.parents.len() - 1;
        }
        for (validator, (source, target)) in free
            .iter()
            .flat_map(|v| [(*v, (justified, tip - 1)), (*v, (tip - 1, tip))])
        {
            world.votes.insert(Vote {
                validator,
                source,
                target,
                slot: None,
                head: None,
            });
        }
        let after = case.audit();
        assert!(
            list(&after["finalized"])
                .iter()
                .any(|at| node(at) == tip - 1)
        );
        assert_eq!(
            BTreeSet::from_iter(
                list(&after["offenders"])
                    .iter()
                    .map(|offender| case.validator(&offender["validator"]))
            ),
            slashable
        );
        recoveries += 1;
    }
    assert!(recoveries > 20);
}
