//! The BFT audits against the specification's definitions, taken literally, on random logs.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use super::{assert_matches, chain, jsonl, name, offenders, result};

const BLOCKS: usize = 11;

/// Two branches with random faults: each block's parent and its epoch or round.
fn tree(random: &mut ChaCha8Rng) -> (Vec<usize>, Vec<usize>) {
    let (mut parents, mut ranks) = (vec![0], vec![0]);
    for block in 1..BLOCKS {
        let parent = if random.random_bool(0.9) {
            block.saturating_sub(2)
        } else {
            random.random_range(0..block)
        };
        let step = if block == 2 {
            random.random_range(1..8)
        } else {
            [0, 2, 3, 1][random.random_range(0..20).min(3)]
        };
        ranks.push(ranks[parent] + step);
        parents.push(parent);
    }
    (parents, ranks)
}

/// Checks a report, given the blocks finalized directly. Returns the case of its first fork.
fn check(
    lines: &[Value],
    (parents, ranks): &(Vec<usize>, Vec<usize>),
    direct: &[usize],
    offenders: Value,
) -> Value {
    let chains: Vec<_> = direct
        .iter()
        .map(|block| chain(parents, *block).unwrap())
        .collect();
    let mut finalized: Vec<_> = (1..BLOCKS)
        .filter(|block| chains.iter().any(|chain| chain.contains(block)))
        .collect();
    finalized.sort_by_key(|block| (ranks[*block], name(*block)));
    let is_fork = chains.iter().any(|a| {
        chains
            .iter()
            .any(|b| !a.starts_with(b) && !b.starts_with(a))
    });
    let (log, finalized) = (
        jsonl(lines),
        Vec::from_iter(finalized.into_iter().map(name)),
    );
    let report = result(&["audit", "-"], log.clone());
    assert_matches(
        &report,
        &json!({"finalized": finalized, "offenders": offenders}),
        &log,
    );
    assert_eq!(report["verdict"] == "fork", is_fork, "{log}");
    for fork in report["forks"].as_array().unwrap() {
        let culprits = fork["culprits"].as_array().unwrap();
        assert!(3 * culprits.len() >= 4, "{log}");
        let is_proven = |node: &Value| {
            offenders
                .as_array()
                .unwrap()
                .iter()
                .any(|o| o["validator"] == *node && o["rule"] == fork["case"])
        };
        assert!(culprits.iter().all(is_proven), "{log}");
    }
    report["forks"][0]["case"].clone()
}

#[test]
fn streamlet() {
    let case = |seed| {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let tree = &tree(random);
        let (parents, epochs) = tree;
        let mut lines = vec![json!({"protocol": "streamlet", "nodes": ["n0", "n1", "n2", "n3"]})];
        lines.extend((1..BLOCKS).map(|b| json!({"type": "block", "id": name(b), "parent": name(parents[b]), "epoch": epochs[b]})));
        let mut signed: Vec<(usize, usize, usize)> = Vec::new();
        for _ in 0..random.random_range(10..120) {
            let (node, block) = (random.random_range(0..4), random.random_range(1..BLOCKS));
            lines.push(json!({"type": "vote", "node": format!("n{node}"), "block": name(block)}));
            signed.push((node, block, lines.len()));
        }
        let valid = |b: usize| -> Option<Vec<usize>> {
            chain(parents, b).filter(|chain| chain.is_sorted_by(|a, b| epochs[*a] < epochs[*b]))
        };
        let notarized = |b: &usize| {
            (0..4)
                .filter(|node| signed.iter().any(|s| (s.0, s.1) == (*node, *b)))
                .count()
                >= 3
        };
        let direct = (1..BLOCKS)
            .filter_map(valid)
            .filter_map(|chain| match chain[1..] {
                [.., x, y, z] if chain[1..].iter().all(notarized) && epochs[z] == epochs[x] + 2 => {
                    Some(y)
                }
                _ => None,
            });
        let mut breaches = Vec::new();
        for &(node, a, first) in &signed {
            breaches.extend(
                (epochs[a] <= epochs[parents[a]]).then(|| (node, "invalid-block", vec![first])),
            );
            for &(_, b, second) in signed.iter().filter(|s| s.0 == node) {
                let is_lower = epochs[a] < epochs[b]
                    && valid(a)
                        .zip(valid(b))
                        .is_some_and(|(a, b)| b.len() < a.len());
                breaches.extend(
                    (a != b && epochs[a] == epochs[b])
                        .then(|| (node, "double-vote", vec![first, second])),
                );
                breaches.extend(is_lower.then(|| (node, "lower-vote", vec![first, second])));
            }
        }
        check(
            &lines,
            tree,
            &direct.collect::<Vec<_>>(),
            offenders(breaches),
        )
    };
    let cases: Vec<_> = (0..300).map(case).collect();
    assert!(
        ["double-vote", "lower-vote"]
            .iter()
            .all(|case| cases.contains(&json!(case)))
    );
}

#[test]
fn jolteon() {
    let case = |seed| {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let tree = &tree(random);
        let (parents, rounds) = tree;
        let mut lines = vec![json!({"protocol": "jolteon", "nodes": ["n0", "n1", "n2", "n3"]})];
        let qc = |block: usize| format!("qc{block}");
        let (mut votes, mut timeouts, mut justified, mut tcs) =
            (Vec::new(), Vec::new(), vec![true], Vec::new());
        for b in 1..BLOCKS {
            let (round, q, absent) = (rounds[b], rounds[parents[b]], random.random_range(0..4));
            let signers: Vec<_> = (0..4).filter(|node| *node != absent).collect();
            let names: Vec<_> = signers.iter().map(|node| format!("n{node}")).collect();
            lines.push(json!({"type": "qc", "id": qc(b), "block": name(b), "round": round, "signers": names}));
            votes.extend(signers.iter().map(|node| (*node, b, round, lines.len())));
            let inner = random.random_range(0..b);
            let has_tc = rounds[inner] + 1 < round && !tcs.contains(&round);
            if has_tc {
                let entries: Vec<_> = names
                    .iter()
                    .map(|node| json!({"node": node, "qc": qc(inner)}))
                    .collect();
                lines.push(json!({"type": "tc", "id": format!("t{b}"), "round": round - 1, "timeouts": entries}));
                timeouts.extend(
                    signers
                        .iter()
                        .map(|node| (*node, round - 1, rounds[inner], lines.len())),
                );
                tcs.push(round);
            }
            lines.push(json!({"type": "block", "id": name(b), "round": round, "qc": qc(parents[b]), "tc": has_tc.then(|| format!("t{b}"))}));
            justified.push(round == q + 1 || has_tc && q >= rounds[inner]);
            let (node, other, when) = (
                random.random_range(0..4),
                random.random_range(1..BLOCKS),
                random.random_range(1..8),
            );
            lines.push(json!({"type": "vote", "node": format!("n{node}"), "block": name(other), "round": when}));
            votes.push((node, other, when, lines.len()));
        }
        let is_valid = |c| {
            chain(parents, c)
                .unwrap()
                .is_sorted_by(|a, b| rounds[*a] < rounds[*b])
        };
        let direct = (1..BLOCKS)
            .filter(|c| is_valid(*c) && parents[*c] != 0 && rounds[*c] == rounds[parents[*c]] + 1);
        let mut breaches = Vec::new();
        for &(node, b, r, first) in &votes {
            let q = rounds[parents[b]];
            breaches.extend(
                (!justified[b] || q >= rounds[b] || r != rounds[b])
                    .then(|| (node, "unjustified-vote", vec![first])),
            );
            let rivals = votes.iter().filter(|v| v.0 == node && v.1 != b && v.2 == r);
            breaches.extend(rivals.map(|v| (node, "double-vote", vec![first, v.3])));
            let stale = timeouts
                .iter()
                .filter(|t| t.0 == node && r == rounds[b] && t.1 >= r && t.2 < q);
            breaches.extend(stale.map(|t| (node, "stale-timeout", vec![first, t.3])));
        }
        check(
            &lines,
            tree,
            &direct.map(|c| parents[c]).collect::<Vec<_>>(),
            offenders(breaches),
        )
    };
    let cases: Vec<_> = (0..300).map(case).collect();
    assert!(
        ["double-vote", "unjustified-vote", "stale-timeout"]
            .iter()
            .all(|case| cases.contains(&json!(case)))
    );
}
