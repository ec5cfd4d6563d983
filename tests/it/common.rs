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
