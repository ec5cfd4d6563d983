//! Files as other tools write them.

mod signers;
mod spellings;
mod tables;
mod unread;

use serde_json::Value;

use crate::common::list;

const MAINNET: &str = "0x4b363db94e286120d76eb905340fdd4e54bfe9f06bf33ff6cf5ad27f511bfe95";

/// 48 equal bytes. Below 0x80 they are no point of the curve, so signatures stay unchecked.
fn key(byte: u8) -> String {
    format!("0x{}", format!("{byte:02x}").repeat(48))
}

fn signature(byte: u8) -> String {
    format!("0x{}", format!("{byte:02x}").repeat(96))
}

/// The validators under `proposers` or `undecided`.
fn named<'a>(report: &'a Value, section: &str) -> Vec<&'a str> {
    let names = list(&report[section])
        .iter()
        .map(|one| one["validator"].as_str().unwrap());
    let mut names = Vec::from_iter(names);
    names.dedup();
    names
}

/// A table from rows of names and values. Lists and texts with commas get quotes.
fn csv(rows: &[Vec<(String, String)>]) -> String {
    let mut table = csv::Writer::from_writer(Vec::new());
    table
        .write_record(rows[0].iter().map(|(name, _)| name))
        .unwrap();
    for row in rows {
        table
            .write_record(row.iter().map(|(_, value)| value))
            .unwrap();
    }
    String::from_utf8(table.into_inner().unwrap()).unwrap()
}

/// `a=1 b=2` as a row.
fn row(text: &str) -> Vec<(String, String)> {
    let pairs = text
        .split_whitespace()
        .map(|pair| pair.split_once('=').unwrap());
    pairs
        .map(|(name, value)| (name.into(), value.into()))
        .collect()
}
