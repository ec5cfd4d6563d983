//! `fetch` and `watch`, against servers on loopback. `tests/python/test_node.py` has the nodes that
//! speak JSON only, serve no states, or need TLS.

mod chain;
mod faults;
mod fetch;
mod forks;
mod habits;
mod hearsay;
mod server;
mod vigilance;
mod watch;
mod watcher;
mod xatu;

use std::process::Output;

use serde_json::Value;

use crate::common::*;
use server::Server;

/// The chain of `data/`: a surround fork that parts after slot 31.
const SIGNED_FORK: &str = "data/signed-fork";

fn fetch(nodes: &[&Server], out: &Folder, flags: &[&str]) -> Output {
    let mut command = binary();
    command.args(["fetch", "--out", out.path()]).args(flags);
    for node in nodes {
        command.args(["--node", &node.url]);
    }
    command.output().unwrap()
}

/// All that a run printed, which must have ended with `code`.
#[track_caller]
fn said(run: Output, code: i32) -> String {
    let text = String::from_utf8([run.stderr, run.stdout].concat()).unwrap();
    assert_eq!(run.status.code(), Some(code), "{text}");
    text
}

#[track_caller]
fn complete_audit(dump: &Folder) -> Value {
    let report = dump.audit(&["--verify", "all"]);
    assert_eq!(report["complete"], true, "{}", notes(&report));
    report
}

#[track_caller]
fn assert_incomplete(dump: &Folder, parts: &[&str]) {
    let report = dump.audit(&[]);
    assert_eq!(report["complete"], false);
    assert_mentions(&notes(&report), parts);
}

/// How many whole blocks are saved.
fn saved_blocks(dump: &Folder) -> usize {
    let is_block = |file: &&String| file.contains("/blocks/") && file.ends_with(".ssz");
    all_files(dump.path()).iter().filter(is_block).count()
}

/// Hidden ones too.
fn all_files(folder: &str) -> Vec<String> {
    let below = |path: std::path::PathBuf| match path.is_dir() {
        true => all_files(path.to_str().unwrap()),
        false => vec![path.display().to_string()],
    };
    files_in(folder).into_iter().flat_map(below).collect()
}

#[track_caller]
fn wait_for(what: &str, mut holds: impl FnMut() -> bool) {
    for _ in 0..6000 {
        if holds() {
            return;
        }
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    panic!("waited in vain for {what}");
}
