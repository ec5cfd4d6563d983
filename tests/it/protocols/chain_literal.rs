//! The longest-chain audits against the specification's definitions, taken literally. Ledgers are
//! recomputed here from sets of blocks, so agreement shows the five tree laws, and that the order
//! of arrival changes no ledger.

use std::collections::BTreeMap;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use serde_json::json;

use super::{assert_matches, chain, jsonl, name, result};

fn names(chain: &[usize]) -> Vec<String> {
    chain.iter().copied().map(name).collect()
}

fn common(a: &[usize], b: &[usize]) -> usize {
    a.iter().zip(b).take_while(|(a, b)| a == b).count()
}

fn widest_split(observed: &[Vec<usize>]) -> usize {
    let splits = observed.iter().flat_map(|a| {
        observed
            .iter()
            .map(move |b| a.len().min(b.len()) - common(a, b))
    });
    splits.max().unwrap_or(0)
}

#[test]
fn toychain() {
    for seed in 0..200 {
        let random = &mut ChaCha8Rng::seed_from_u64(seed);
        let parents: Vec<usize> = (0..12)
            .map(|b: usize| random.random_range(0..if b % 5 == 4 { 13 } else { b.max(1) }))
            .collect();
        let [txs, work, proofs] = [20, 3, 12].map(|most| {
            (0..12)
                .map(|_| random.random_range(0..most))
                .collect::<Vec<u64>>()
        });
        let mut lines = vec![json!({"protocol": "toychain", "nodes": ["n0", "n1"]})];
        lines.extend((1..12).map(|b| json!({"type": "block", "id": name(b), "parent": name(parents[b]), "txs": [format!("t{}", txs[b])], "work": work[b], "proof_ok": proofs[b] > 0})));
        let is_valid = |c: &Vec<usize>| {
            (1..c.len()).all(|i| proofs[c[i]] > 0 && c[1..i].iter().all(|b| txs[*b] != txs[c[i]]))
        };
        let (mut forests, mut ledgers) = ([vec![0], vec![0]], [vec![0], vec![0]]);
        let (mut observed, mut reorgs, mut deepest) = (Vec::new(), Vec::new(), 0);
        for _ in 0..40 {
            let (node, block) = (random.random_range(0..2), random.random_range(1..12));
            lines
                .push(json!({"type": "receive", "node": format!("n{node}"), "block": name(block)}));
            forests[node].push(block);
            let held = forests[node]
                .iter()
                .filter_map(|b| chain(&parents, *b))
                .filter(|c| is_valid(c) && c.iter().all(|b| forests[node].contains(b)));
            let best = held
                .max_by_key(|c| {
                    (
                        c[1..].iter().map(|b| work[*b]).sum::<u64>(),
                        c.len(),
                        names(c),
                    )
                })
                .unwrap();
            let depth = ledgers[node].len() - common(&ledgers[node], &best);
            reorgs.extend(
                (depth > 0).then(
                    || json!({"node": format!("n{node}"), "line": lines.len(), "depth": depth}),
                ),
            );
            (deepest, ledgers[node]) = (deepest.max(depth), best.clone());
            observed.push(best);
        }
        let expected = json!({"ledgers": {"n0": names(&ledgers[0]), "n1": names(&ledgers[1])}, "reorgs": reorgs, "safe_depth": widest_split(&observed).max(deepest)});
        assert_matches(
            &result(&["audit", "-"], jsonl(&lines)),
            &expected,
            &jsonl(&lines),
        );
    }
}

/// A run with delays and lost blocks among n0, n1 and n2, and the adversary n3.
struct Run {
    last: usize,
    winners: Vec<Vec<usize>>,
    parents: Vec<usize>,
    /// Each block's slot and baker, and when each honest node received it.
    blocks: Vec<(usize, usize, [usize; 3])>,
}

impl Run {
    fn new(random: &mut ChaCha8Rng) -> Self {
        let last = random.random_range(1..20);
        let (lag, rates) = (
            random.random_range(1..9),
            [0.35, 0.35, 0.2, random.random_range(0.0..0.3)],
        );
        let winners = (0..=last)
            .map(|slot| {
                (0..4)
                    .filter(|node| slot > 0 && random.random_bool(rates[*node]))
                    .collect()
            })
            .collect();
        let mut run = Self {
            last,
            winners,
            parents: vec![0],
            blocks: vec![(0, 0, [0; 3])],
        };
        for slot in 1..=last {
            for baker in run.winners[slot].clone() {
                let is_stray = baker == 3 && random.random_bool(0.3);
                run.parents.push(if is_stray {
                    random.random_range(0..run.blocks.len())
                } else {
                    *run.best(baker % 3, slot, slot).last().unwrap()
                });
                run.blocks.push((
                    slot,
                    baker,
                    [0, 1, 2].map(|node| {
                        slot + if node == baker {
                            0
                        } else {
                            random.random_range(1..=lag)
                        }
                    }),
                ));
            }
        }
        run
    }

    fn best(&self, node: usize, slot: usize, received_by: usize) -> Vec<usize> {
        let usable = |c: &Vec<usize>| {
            c.is_sorted_by(|a, b| self.blocks[*a].0 < self.blocks[*b].0)
                && c.iter()
                    .all(|b| self.blocks[*b].0 < slot && self.blocks[*b].2[node] <= received_by)
        };
        (0..self.blocks.len())
            .filter_map(|b| chain(&self.parents, b))
            .filter(usable)
            .max_by_key(|c| (c.len(), names(c)))
            .unwrap()
    }

    /// lucky, super and adv over [a, b).
    fn counts(&self, a: usize, b: usize) -> [i64; 3] {
        let honest = |slot: usize| self.winners[slot].iter().filter(|node| **node < 3).count();
        (a..b).fold([0; 3], |[l, s, v], slot| {
            [
                l + i64::from(honest(slot) > 0),
                s + i64::from(honest(slot) == 1),
                v + i64::from(self.winners[slot].contains(&3)),
            ]
        })
    }

    fn has_quality(&self, run: &[usize]) -> bool {
        let d = self.blocks[run[run.len() - 1]].0 - self.blocks[run[0]].0 - 1;
        let windows = (1..=self.last + 1)
            .flat_map(|a| (a + d..=self.last + 1).map(move |b| self.counts(a, b)));
        run.iter().filter(|b| self.blocks[**b].1 < 3).count() as i64
            >= windows.map(|[lucky, _, adv]| lucky - adv).min().unwrap() - 1
    }

    fn log(&self) -> String {
        let winners: BTreeMap<_, Vec<_>> = self
            .winners
            .iter()
            .map(|nodes| nodes.iter().map(|node| format!("n{node}")).collect())
            .enumerate()
            .map(|(s, w)| (s.to_string(), w))
            .collect();
        let mut lines = vec![
            json!({"protocol": "pos-nsb", "nodes": ["n0", "n1", "n2", "n3"], "dishonest": ["n3"], "slots": self.last, "winners": winners}),
        ];
        for (b, (slot, baker, received)) in self.blocks.iter().enumerate().skip(1).rev() {
            let receipts = (0..3).filter(|node| received[*node] <= self.last);
            lines.extend(receipts.map(|node| json!({"type": "receive", "node": format!("n{node}"), "block": name(b), "slot": received[node]})));
            lines.push(json!({"type": "block", "id": name(b), "parent": name(self.parents[b]), "slot": slot, "baker": format!("n{baker}")}));
        }
        jsonl(&lines)
    }
}

#[test]
fn proof_of_stake() {
    let mut failures = [0; 3];
    for seed in 0..500 {
        let run = Run::new(&mut ChaCha8Rng::seed_from_u64(seed));
        let views: Vec<_> = (1..=run.last)
            .flat_map(|s| [0, 1, 2].map(|p| (s, run.best(p, s, s), run.best(p, s, s - 1))))
            .collect();
        let (mut growth, mut prefix, mut safe_slots) = (true, true, 0);
        for (s1, d1, r1) in &views {
            for (s2, d2, r2) in views.iter().filter(|view| view.0 >= *s1) {
                growth &= s1 == s2 || r1.len() + run.counts(*s1, s2 - 1)[0] as usize <= r2.len();
                if let Some(x) = d1.get(common(d1, d2)).map(|block| run.blocks[*block].0) {
                    safe_slots = safe_slots.max(s1 - x + 1);
                    prefix &= (0..=x).any(|t1| {
                        (*s1..=*s2).any(|t2| {
                            run.counts(t1 + 1, t2 - 1)[1] <= 2 * run.counts(t1 + 1, t2 + 1)[2]
                        })
                    });
                }
            }
        }
        let last = &views[views.len() - 3..];
        let quality = last.iter().all(|(_, c, _)| {
            (2..=c.len()).all(|length| c.windows(length).all(|blocks| run.has_quality(blocks)))
        });
        let is_prompt = |at: &[usize; 3]| {
            at.iter()
                .all(|s| *s >= run.last || at.iter().all(|other| *other <= s + 1))
        };
        let observed: Vec<_> = views.iter().map(|view| view.1.clone()).collect();
        let mut expected = json!({
            "ledgers": {"n0": names(&last[0].1), "n1": names(&last[1].1), "n2": names(&last[2].1)},
            "safe_depth": widest_split(&observed), "safe_slots": safe_slots, "synchronous": run.blocks.iter().all(|block| is_prompt(&block.2)),
            "theorems": {"growth": growth, "quality": quality, "common_prefix": prefix},
        });
        if (0..3).any(|node| run.blocks[1..].iter().all(|block| block.2[node] > run.last)) {
            expected = json!({"ledgers": expected["ledgers"], "synchronous": null, "theorems": {"growth": null, "quality": null, "common_prefix": null}});
        }
        assert_matches(&result(&["audit", "-"], run.log()), &expected, &run.log());
        failures = [(0, growth), (1, quality), (2, prefix)]
            .map(|(at, held)| failures[at] + u32::from(!held));
    }
    assert!(
        failures.iter().all(|count| (10..490).contains(count)),
        "{failures:?}"
    );
}
