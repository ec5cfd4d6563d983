//! The same votes give the same findings, whatever holds them.

mod fast_paths;
mod parquet;
mod signed;

use std::collections::{BTreeMap, BTreeSet};

use ::parquet::basic::{Compression, Encoding};
use ::parquet::file::properties::{WriterProperties, WriterVersion};
use rand::prelude::*;
use rand_chacha::ChaCha8Rng;
use serde_json::{Value, json};

use crate::common::*;

const BUDGET: &str = "FINALITY_AUDIT_SPOOL_BYTES";
const VALIDATORS: u64 = 40;
const HEIGHTS: u64 = 8;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Content {
    source: u64,
    target: u64,
    head: u8,
}

type Vote = (u64, Content);

/// A chain that mostly finalizes, with repeats, double votes and surround votes, in any order.
fn cast(rng: &mut ChaCha8Rng) -> Vec<Vote> {
    let mut votes = Vec::new();
    for target in 1..=HEIGHTS {
        for validator in 0..VALIDATORS {
            for _ in 0..*[0, 1, 1, 1, 1, 1, 1, 1, 1, 2, 2].choose(rng).unwrap() {
                let source = if rng.random_bool(0.04) {
                    rng.random_range(0..target)
                } else {
                    target - 1
                };
                let head = 100 + u8::from(rng.random_bool(0.08));
                votes.push((
                    validator,
                    Content {
                        source,
                        target,
                        head,
                    },
                ));
            }
        }
    }
    if rng.random() {
        votes.shuffle(rng);
    }
    votes
}

fn root(height: u64) -> String {
    hash(height as u8 + 1)
}

const COLUMNS: [(&str, &str); 7] = [
    ("source", "binary"),
    ("source_height", "int64"),
    ("target", "binary"),
    ("target_height", "int32"),
    ("slot", "int32"),
    ("index", "int32"),
    ("head", "binary"),
];

impl Content {
    fn row(self, voters: Value) -> Value {
        let Self {
            source,
            target,
            head,
        } = self;
        json!([
            voters,
            root(source),
            source,
            root(target),
            target,
            32 * target,
            0,
            hash(head)
        ])
    }

    fn data(self) -> String {
        let at = |height: u64| format!(r#"{{"epoch":"{height}","root":"{}"}}"#, root(height));
        let (slot, head, source, target) = (
            32 * self.target,
            hash(self.head),
            at(self.source),
            at(self.target),
        );
        format!(
            r#"{{"slot":"{slot}","index":"0","beacon_block_root":"{head}","source":{source},"target":{target}}}"#
        )
    }
}

fn by_content(votes: &[Vote]) -> Vec<(Vec<u64>, Content)> {
    let group = |some: &[Vote]| {
        let mut voters: BTreeMap<_, Vec<_>> = BTreeMap::new();
        some.iter()
            .for_each(|(voter, content)| voters.entry(*content).or_default().push(*voter));
        voters
            .into_iter()
            .map(|(content, voters)| (voters, content))
    };
    votes.chunks(25).flat_map(group).collect()
}

fn table(votes: &[Vote], lists: bool) -> (Vec<(&'static str, &'static str)>, Vec<Value>) {
    let (first, rows) = match lists {
        true => (
            ("validators", "list"),
            Vec::from_iter(
                by_content(votes)
                    .into_iter()
                    .map(|(voters, content)| content.row(voters.into())),
            ),
        ),
        false => (
            ("validator", "int32"),
            Vec::from_iter(
                votes
                    .iter()
                    .map(|(voter, content)| content.row((*voter).into())),
            ),
        ),
    };
    ([&[first][..], &COLUMNS].concat(), rows)
}

fn csv(columns: &[(&str, &str)], rows: &[Value]) -> Vec<u8> {
    let mut out = csv::Writer::from_writer(Vec::new());
    out.write_record(columns.iter().map(|(name, _)| name))
        .unwrap();
    for row in rows {
        let text = |cell: &Value| match cell {
            Value::Null => String::new(),
            Value::String(text) => text.clone(),
            other => other.to_string(),
        };
        out.write_record(list(row).iter().map(text)).unwrap();
    }
    out.into_inner().unwrap()
}

/// With pages, dictionaries and row groups so small that every seam is met.
fn any_parquet(columns: &[(&str, &str)], rows: &[Value], rng: &mut ChaCha8Rng) -> Vec<u8> {
    let version = [WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0];
    let mut properties = WriterProperties::builder()
        .set_writer_version(*version.choose(rng).unwrap())
        .set_compression(
            *[Compression::UNCOMPRESSED, Compression::SNAPPY]
                .choose(rng)
                .unwrap(),
        )
        .set_dictionary_enabled(rng.random_bool(0.7))
        .set_dictionary_page_size_limit(*[60, 1 << 20].choose(rng).unwrap())
        .set_data_page_row_count_limit(*[7, 50, 100_000].choose(rng).unwrap());
    if rng.random() {
        properties = properties.set_encoding(Encoding::PLAIN);
    }
    let group = rng.random_range(rows.len() / 20 + 1..rows.len() + 2);
    parquet::write(columns, rows, group, properties.build())
}

fn signature(voter: u64, content: Content) -> String {
    format!(
        "0x{voter:0176x}{:04x}{:04x}{:08x}",
        content.source, content.target, content.head
    )
}

fn event(&(voter, content): &Vote) -> String {
    let (data, signature) = (content.data(), signature(voter, content));
    format!(
        "event: single_attestation\ndata: {{\"committee_index\":\"{}\",\"attester_index\":\"{voter}\",\"data\":{data},\"signature\":\"{signature}\"}}\n\n",
        voter % 64
    )
}

const CONTAINERS: u32 = 8;

fn container(kind: u32, votes: &[Vote], rng: &mut ChaCha8Rng) -> Vec<u8> {
    let (columns, rows) = table(votes, kind % 2 == 1);
    match kind {
        0 | 1 => csv(&columns, &rows),
        2 | 3 => any_parquet(&columns, &rows, rng),
        4 | 5 => {
            let names = || columns.iter().map(|(name, _)| name.to_string());
            let line = |row: &Value| {
                Value::Object(names().zip(list(row).to_vec()).collect()).to_string() + "\n"
            };
            String::from_iter(rows.iter().map(line)).into()
        }
        6 => zstd::encode_all(String::from_iter(votes.iter().map(event)).as_bytes(), 1).unwrap(),
        _ => {
            let indexed = |(voters, content): (Vec<u64>, Content)| {
                format!(
                    r#"{{"attesting_indices":{voters:?},"data":{}}}"#,
                    content.data()
                )
            };
            format!(
                "[{}]",
                Vec::from_iter(by_content(votes).into_iter().map(indexed)).join(",\n")
            )
            .into()
        }
    }
}

fn chain() -> Folder {
    let row = |height| format!("{},{height},{}\n", root(height), root(height - 1));
    let rows = String::from_iter((1..=HEIGHTS).map(row));
    Folder::new()
        .with(
            "checkpoints",
            format!("root,height,parent\n{},0,\n{rows}", root(0)),
        )
        .with("validators", stakes(&[1; VALIDATORS as usize]))
}

fn run(arguments: &[&str], budget: Option<u32>, input: Vec<u8>) -> Value {
    let mut command = binary();
    command.envs(budget.map(|bytes| (BUDGET, bytes.to_string())));
    let run = command
        .args(arguments)
        .arg("--format=json")
        .write_stdin(input)
        .assert()
        .success();
    serde_json::from_slice(&run.get_output().stdout).unwrap()
}

fn findings(report: &Value) -> Value {
    let keys = [
        "verdict",
        "justified",
        "finalized",
        "links",
        "votes",
        "undecided",
        "stalls",
    ];
    json!([
        keys.map(|key| &report[key]),
        accused(report, "double"),
        accused(report, "surround")
    ])
}

/// By the definitions, pair by pair.
fn guilty(votes: &[Vote], breaks: impl Fn(Content, Content) -> bool) -> Vec<String> {
    let is_guilty = |(voter, a): &&Vote| {
        votes
            .iter()
            .any(|(other, b)| voter == other && breaks(*a, *b))
    };
    let voters = BTreeSet::from_iter(votes.iter().filter(is_guilty).map(|(voter, _)| voter));
    voters.iter().map(ToString::to_string).collect()
}

#[test]
fn the_same_votes_give_the_same_findings_in_every_container_and_any_mix() {
    for seed in 0..8 {
        let rng = &mut ChaCha8Rng::seed_from_u64(seed);
        let votes = cast(rng);
        let (chain, plain) = (chain(), container(0, &votes, rng));
        let report = run(&["audit", chain.path(), "-"], None, plain);
        let double = guilty(&votes, |a, b| a.target == b.target && a != b);
        let surround = guilty(&votes, |a, b| a.source < b.source && b.target < a.target);
        assert_eq!(
            [accused(&report, "double"), accused(&report, "surround")],
            [double, surround],
            "seed {seed}"
        );

        for kind in 0..CONTAINERS + 4 {
            let mut parts = vec![Vec::new(); CONTAINERS as usize];
            for vote in &votes {
                let kind = if kind < CONTAINERS {
                    kind
                } else {
                    rng.random_range(0..CONTAINERS)
                };
                parts[kind as usize].push(*vote);
            }
            let mut dump = self::chain();
            for (kind, votes) in (0..).zip(parts).filter(|(_, votes)| !votes.is_empty()) {
                dump = dump.with(&format!("votes-{kind}"), container(kind, &votes, rng));
            }
            let budget = *[None, Some(0), Some(3000)].choose(rng).unwrap();
            let summaries = Folder::new();
            let mut input = dump.path();
            if rng.random_bool(0.2) {
                for range in ["0..4", "4..9"] {
                    run(
                        &[
                            "summarize",
                            input,
                            "--heights",
                            range,
                            "-o",
                            &summaries.join(range),
                        ],
                        budget,
                        Vec::new(),
                    );
                }
                input = summaries.path();
            }
            let found = findings(&run(&["audit", input], budget, Vec::new()));
            assert_eq!(
                found,
                findings(&report),
                "seed {seed}, container {kind}, budget {budget:?}"
            );
        }
    }
}

#[test]
fn a_spilled_single_attestation_is_cited_by_its_own_line() {
    let votes = cast(&mut ChaCha8Rng::seed_from_u64(1));
    let events = String::from_iter(votes.iter().map(event));
    let report = run(&["audit", "-"], Some(0), events.into());
    assert!(list(&report["offenders"]).len() > 5);
    for offender in list(&report["offenders"]) {
        for cited in ["double", "surround"]
            .iter()
            .filter_map(|key| offender[key].as_array())
            .flatten()
        {
            let (voter, content) = votes[cited["line"].as_u64().unwrap() as usize / 3];
            assert_eq!(offender["validator"], voter.to_string());
            let stated = json!([
                cited["source"]["height"],
                cited["target"]["height"],
                cited["head"]
            ]);
            assert_eq!(
                stated,
                json!([content.source, content.target, hash(content.head)])
            );
        }
    }
}

#[test]
fn names_are_checked_in_parquet_as_in_csv() {
    let columns = [&[("validator", "binary")][..], &COLUMNS].concat();
    let content = Content {
        source: 0,
        target: 1,
        head: 100,
    };
    let key = format!("0x{}", "ab".repeat(48));
    for (other, said) in [("007", "leading zeros"), (&key, "whose index is unknown")] {
        let rows = ["7", other].map(|name| content.row(name.into()));
        let in_parquet = parquet::write(&columns, &rows, 2, WriterProperties::default());
        let [a, b] = [csv(&columns, &rows), in_parquet]
            .map(|file| Folder::new().with("votes", file).audit(&[]));
        assert_mentions(&notes(&b), &[said]);
        assert_eq!((&a["notes"], &a["complete"]), (&b["notes"], &b["complete"]));
    }
}

#[cfg(unix)]
#[test]
fn spilled_votes_leave_nothing_behind_and_a_folder_without_room_is_named() {
    let rng = &mut ChaCha8Rng::seed_from_u64(0);
    let (dump, temporary) = (
        chain().with("votes", container(0, &cast(rng), rng)),
        Folder::new(),
    );
    let audit = |folder: &str| {
        binary()
            .env(BUDGET, "0")
            .env("TMPDIR", folder)
            .args(["audit", dump.path()])
            .assert()
    };
    audit(temporary.path()).success();
    assert!(files_in(temporary.path()).is_empty());
    let refused = audit(&temporary.join("missing")).code(2).stdout("");
    let message = String::from_utf8_lossy(&refused.get_output().stderr);
    assert_mentions(&message, &["temporary folder", "missing", "TMPDIR"]);
}

#[cfg(unix)]
#[test]
fn summarize_spools_no_vote_outside_its_range() {
    let (dump, out) = (
        Folder::new().with("votes", votes(&["0-9: G>A1 A1>A2"])),
        Folder::new(),
    );
    let without_room = |heights| {
        binary()
            .env(BUDGET, "0")
            .env("TMPDIR", out.join("missing"))
            .args([
                "summarize",
                dump.path(),
                heights,
                "-o",
                &out.join("summary"),
            ])
            .assert()
    };
    without_room("--heights=2..5").code(2);
    without_room("--heights=3..5").success();
}
