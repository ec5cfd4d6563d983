//! Runs the real binary on files in a temporary folder.

use std::fs;
use std::path::{Path, PathBuf};

use assert_cmd::Command;
use serde_json::Value;
use tempfile::TempDir;

pub const VOTES: &str = "validator,source,source_height,target,target_height";

pub fn binary() -> Command {
    assert_cmd::cargo::cargo_bin_cmd!("finality-audit")
}

/// A path under `../shared`, for ignored tests.
pub fn shared(path: &str) -> String {
    format!("{}/../shared/{path}", env!("CARGO_MANIFEST_DIR"))
}

/// Standard output of a run that must exit with 0.
pub fn stdout(arguments: &[&str]) -> String {
    let run = binary().args(arguments).assert().success();
    String::from_utf8(run.get_output().stdout.clone()).unwrap()
}

/// The JSON result of any subcommand.
pub fn json(arguments: &[&str]) -> Value {
    serde_json::from_str(&stdout(&[arguments, &["--format", "json"]].concat())).unwrap()
}

pub fn audit(arguments: &[&str]) -> Value {
    json(&[&["audit"], arguments].concat())
}

/// Standard error of a run that must exit with 2 and print no result.
pub fn refusal(arguments: &[&str]) -> String {
    let run = binary().args(arguments).assert().code(2).stdout("");
    String::from_utf8(run.get_output().stderr.clone()).unwrap()
}

#[track_caller]
pub fn assert_mentions(text: &str, parts: &[&str]) {
    for part in parts {
        assert!(text.contains(part), "no `{part}` in: {text}");
    }
}

pub fn list(value: &Value) -> &[Value] {
    value.as_array().unwrap()
}

/// The offenders that have evidence of `offence`: `double` or `surround`.
pub fn accused<'a>(report: &'a Value, offence: &str) -> Vec<&'a str> {
    let guilty = list(&report["offenders"])
        .iter()
        .filter(|offender| !offender[offence].is_null());
    guilty
        .map(|offender| offender["validator"].as_str().unwrap())
        .collect()
}

/// A checkpoint as `ROOT:HEIGHT`.
pub fn name(checkpoint: &Value) -> String {
    format!(
        "{}:{}",
        checkpoint["root"].as_str().unwrap(),
        checkpoint["height"]
    )
}

pub fn names(checkpoints: &Value) -> Vec<String> {
    list(checkpoints).iter().map(name).collect()
}

pub fn read_json(path: impl AsRef<Path>) -> Value {
    serde_json::from_slice(&fs::read(path).unwrap()).unwrap()
}

/// The files of a folder, sorted.
pub fn files_in(folder: impl AsRef<Path>) -> Vec<PathBuf> {
    let mut files: Vec<_> = fs::read_dir(folder)
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .collect();
    files.sort();
    files
}

/// A temporary folder.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        Self(tempfile::Builder::new().prefix("dump").tempdir().unwrap())
    }

    pub fn with(self, name: &str, content: impl AsRef<[u8]>) -> Self {
        let path = self.0.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, content).unwrap();
        self
    }

    pub fn path(&self) -> &str {
        self.0.path().to_str().unwrap()
    }

    pub fn join(&self, name: &str) -> String {
        format!("{}/{name}", self.path())
    }

    pub fn audit(&self, flags: &[&str]) -> Value {
        audit(&[&[self.path()], flags].concat())
    }

    pub fn refusal(&self, flags: &[&str]) -> String {
        refusal(&[&["audit", self.path()], flags].concat())
    }
}

/// A votes table from lines such as `0-2: G>A1 A1>A2`: validators, then their links. A checkpoint's
/// height is the number in its name.
pub fn votes(lines: &[&str]) -> String {
    let height = |root: &str| {
        root.trim_start_matches(char::is_alphabetic)
            .parse()
            .unwrap_or(0u64)
    };
    let mut table = format!("{VOTES}\n");
    for line in lines {
        let (validators, links) = line.split_once(": ").unwrap();
        let (first, last) = validators
            .split_once('-')
            .unwrap_or((validators, validators));
        for (source, target) in links.split(' ').map(|link| link.split_once('>').unwrap()) {
            for validator in first.parse::<u64>().unwrap()..=last.parse().unwrap() {
                table += &format!(
                    "{validator},{source},{},{target},{}\n",
                    height(source),
                    height(target)
                );
            }
        }
    }
    table
}

/// A checkpoints table with `{branch}{height}` for each of `heights`, the first a child of `parent`.
pub fn branch(parent: &str, branch: &str, heights: std::ops::RangeInclusive<u64>) -> String {
    let first = *heights.start();
    let genesis = if parent == "G" { "G,0,\n" } else { "" };
    let row = |height| {
        format!(
            "{branch}{height},{height},{}\n",
            if height == first {
                parent.into()
            } else {
                format!("{branch}{}", height - 1)
            }
        )
    };
    format!(
        "root,height,parent\n{genesis}{}",
        String::from_iter(heights.map(row))
    )
}

/// A validators table with these stakes, for validators 0, 1, ….
pub fn stakes(stakes: &[u64]) -> String {
    let rows = stakes
        .iter()
        .enumerate()
        .map(|(validator, stake)| format!("{validator},{stake}\n"));
    format!("validator,stake\n{}", String::from_iter(rows))
}

/// A root of 32 equal bytes.
pub fn hash(byte: u8) -> String {
    format!("0x{}", format!("{byte:02x}").repeat(32))
}

pub fn notes(report: &Value) -> String {
    report["notes"].to_string()
}

/// The codes of the notes that make a result incomplete.
pub fn lacks(result: &Value) -> Vec<&str> {
    let lacks = list(&result["note_codes"])
        .iter()
        .filter(|note| note["lack"] == true);
    lacks.map(|note| note["code"].as_str().unwrap()).collect()
}
