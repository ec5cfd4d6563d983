//! Seeded worlds, and the many ways to write one down.

use std::io::Write;
use std::sync::Arc;

use parquet::data_type::{ByteArray, ByteArrayType, Int64Type};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;
use rand::RngExt;
use rand::seq::{IndexedRandom, SliceRandom};
use rand_chacha::ChaCha8Rng as Random;

use super::naive::{Node, Vote, World};
use crate::common::Folder;

/// A forked tree whose links are mostly within one validator of two thirds.
pub fn world(random: &mut Random, churn: bool) -> World {
    let mut world = World {
        parents: vec![None],
        heights: vec![0],
        ..World::default()
    };
    let (count, equal) = (random.random_range(3..14), random.random_bool(0.4));
    for _ in 0..count {
        let stake = if equal {
            32
        } else {
            *[1, 2, 3, 32, 32, u64::MAX].choose(random).unwrap()
        };
        let term = if churn && random.random_bool(0.2) {
            (random.random_range(0..3), random.random_range(3..9))
        } else {
            (0, u64::MAX)
        };
        world.validators.push((stake, term.0, term.1));
    }
    for _ in 0..random.random_range(1..5) {
        let mut tip = random.random_range(0..world.parents.len().min(5));
        for _ in 0..random.random_range(1..8) {
            world.parents.push(Some(tip));
            world.heights.push(world.heights[tip] + 1);
            tip = world.parents.len() - 1;
            while churn && random.random_bool(0.25) {
                world.changes.insert(
                    (tip, random.random_range(0..count)),
                    *[0, 1, 16, 64].choose(random).unwrap(),
                );
            }
        }
    }
    world
        .heights
        .extend([random.random_range(1..9), random.random_range(1..9)]);

    for target in 1..world.parents.len() {
        let justified = world.justified();
        let sources: Vec<_> = world.chain(target)[1..]
            .iter()
            .copied()
            .filter(|node| justified.contains(node) || random.random_bool(0.1))
            .collect();
        let source = sources[usize::from(random.random_bool(0.25)).min(sources.len() - 1)];
        let mut order: Vec<_> = (0..count).collect();
        order.shuffle(random);
        let enough = (1..=count)
            .find(|n| 3 * world.weigh(order[..*n].to_vec(), target) >= 2 * world.total(target))
            .unwrap();
        for &validator in &order[..enough - usize::from(random.random_bool(0.2))] {
            world.votes.insert(Vote {
                validator,
                source,
                target,
                slot: random.random_bool(0.9).then_some(7),
                head: None,
            });
        }
    }
    // Outsiders, backward votes, unknown checkpoints, and votes that differ only in a field.
    while random.random_bool(0.7) {
        let [source, target] = [(); 2].map(|()| random.random_range(0..world.heights.len()));
        let stray = Vote {
            validator: random.random_range(0..count + 2),
            source,
            target,
            slot: None,
            head: None,
        };
        let like = world
            .votes
            .iter()
            .nth(random.random_range(0..2 * world.votes.len() + 1))
            .cloned()
            .unwrap_or(stray);
        let [slot, head] =
            [(); 2].map(|()| random.random_bool(0.6).then(|| random.random_range(7..9)));
        world.votes.insert(Vote { slot, head, ..like });
    }
    world
}

/// Dense indices, sparse ones, huge ones, and names, all in one dump or not.
pub fn validator_names(random: &mut Random) -> Vec<String> {
    let style = random.random_range(0..5);
    let name = |n: u64| match if style == 4 { n % 4 } else { style } {
        0 => n.to_string(),
        1 => (n * 400_009 + 100).to_string(),
        2 => (u64::MAX - n).to_string(),
        _ => format!("v{n}"),
    };
    (0..16).map(name).collect()
}

pub fn root(node: Node) -> String {
    format!("r{node}")
}

/// The votes repeated, perhaps shuffled, and split over files of several formats.
pub fn write(world: &World, names: &[String], random: &mut Random) -> Folder {
    let checkpoints = world.known().rev().map(|node| {
        format!(
            "{},{},{}\n",
            root(node),
            world.heights[node],
            world.parents[node].map_or(String::new(), root)
        )
    });
    let validators = world
        .validators
        .iter()
        .zip(names)
        .map(|((stake, from, to), name)| format!("{name},{stake},{from},{to}\n"));
    let changes = world.changes.iter().map(|((node, v), stake)| {
        format!(
            "{},{},{},{stake}\n",
            root(*node),
            world.heights[*node],
            names[*v]
        )
    });
    let mut folder = Folder::new()
        .with(
            "checkpoints",
            format!("root,height,parent\n{}", String::from_iter(checkpoints)),
        )
        .with(
            "validators",
            format!(
                "validator,stake,activation,exit\n{}",
                String::from_iter(validators)
            ),
        );
    if !world.changes.is_empty() {
        folder = folder.with(
            "changes",
            format!(
                "root,height,validator,stake\n{}",
                String::from_iter(changes)
            ),
        );
    }

    let mut votes: Vec<_> = world
        .votes
        .iter()
        .flat_map(|vote| vec![vote; random.random_range(1..3)])
        .collect();
    votes.sort_by_key(|vote| (vote.target, vote.source, vote.slot, vote.head));
    if random.random_bool(0.5) {
        votes.shuffle(random);
    }
    let size = votes.len() / random.random_range(1..4) + 1;
    for (number, part) in votes.chunks(size).enumerate() {
        let cells = |vote: &Vote| {
            let optional =
                |value: Option<u64>| value.map_or(String::new(), |value| value.to_string());
            let [source, target] = [vote.source, vote.target]
                .map(|node| [root(node), world.heights[node].to_string()]);
            [
                source.to_vec(),
                target.to_vec(),
                vec![optional(vote.slot), optional(vote.head)],
            ]
            .concat()
        };
        let same_content = || part.chunk_by(|a, b| cells(a) == cells(b));
        let voters =
            |run: &[&Vote]| Vec::from_iter(run.iter().map(|vote| names[vote.validator].clone()));
        let rows = |row: &dyn Fn(&str, Vec<String>) -> String| {
            String::from_iter(
                part.iter()
                    .map(|vote| row(&names[vote.validator], cells(vote)) + "\n"),
            )
        };
        let content = match random.random_range(0..6) {
            0 => format!(
                "validator,{}\n{}",
                COLUMNS.join(","),
                rows(&|name, cells| format!("{name},{}", cells.join(",")))
            )
            .into_bytes(),
            1 => gzip(&format!(
                "{}\tvalidator\n{}",
                COLUMNS.join("\t"),
                rows(&|name, cells| format!("{}\t{name}", cells.join("\t")))
            )),
            2 => {
                let lines = rows(&|name, cells| {
                    let entries = COLUMNS
                        .into_iter()
                        .zip(cells)
                        .filter(|(_, cell)| !cell.is_empty())
                        .chain([("validator", name.into())]);
                    serde_json::Value::from_iter(entries).to_string()
                });
                zstd::encode_all(lines.as_bytes(), 1).unwrap()
            }
            3 => {
                let lists = same_content().map(|run| {
                    format!(
                        "\"[{}]\",{}\n",
                        voters(run).join(","),
                        cells(run[0]).join(",")
                    )
                });
                format!(
                    "validators,{}\n{}",
                    COLUMNS.join(","),
                    String::from_iter(lists)
                )
                .into_bytes()
            }
            _ => parquet(
                &Vec::from_iter(same_content().map(|run| (voters(run), cells(run[0])))),
                random.random_range(1..20),
            ),
        };
        folder = folder.with(&format!("votes{number}"), content);
    }
    folder
}

const COLUMNS: [&str; 6] = [
    "source",
    "source_height",
    "target",
    "target_height",
    "slot",
    "head",
];

pub fn gzip(text: &str) -> Vec<u8> {
    let mut encoder = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    encoder.write_all(text.as_bytes()).unwrap();
    encoder.finish().unwrap()
}

fn parquet(rows: &[(Vec<String>, Vec<String>)], group_size: usize) -> Vec<u8> {
    let schema = "message votes { repeated binary validators; required binary source; required int64 source_height;
        required binary target; required int64 target_height; optional int64 slot; optional binary head; }";
    let mut writer = SerializedFileWriter::new(
        Vec::new(),
        Arc::new(parse_message_type(schema).unwrap()),
        Arc::default(),
    )
    .unwrap();
    for rows in rows.chunks(group_size) {
        let mut group = writer.next_row_group().unwrap();
        let voters: Vec<ByteArray> = rows
            .iter()
            .flat_map(|(voters, _)| voters)
            .map(|name| name.as_str().into())
            .collect();
        let repetition: Vec<i16> = rows
            .iter()
            .flat_map(|(voters, _)| (0..voters.len()).map(|n| (n > 0).into()))
            .collect();
        let mut column = group.next_column().unwrap().unwrap();
        column
            .typed::<ByteArrayType>()
            .write_batch(&voters, Some(&vec![1; voters.len()]), Some(&repetition))
            .unwrap();
        column.close().unwrap();
        for position in 0..COLUMNS.len() {
            let cells = || rows.iter().map(|(_, cells)| cells[position].as_str());
            let levels = Vec::from_iter(cells().map(|cell| i16::from(!cell.is_empty())));
            let (present, levels) = (
                cells().filter(|cell| !cell.is_empty()),
                (position > 3).then_some(&levels[..]),
            );
            let mut column = group.next_column().unwrap().unwrap();
            match position {
                1 | 3 | 4 => column.typed::<Int64Type>().write_batch(
                    &Vec::from_iter(present.map(|cell| cell.parse().unwrap())),
                    levels,
                    None,
                ),
                _ => column.typed::<ByteArrayType>().write_batch(
                    &Vec::from_iter(present.map(ByteArray::from)),
                    levels,
                    None,
                ),
            }
            .unwrap();
            column.close().unwrap();
        }
        group.close().unwrap();
    }
    writer.into_inner().unwrap()
}
