//! The two promises: what release 03b34f7 stored still opens, and what it printed is still printed.
//! Everything in `tests/data/release` that is no table was written by that release.

use std::fs;

use serde_json::Value;

use crate::common::{Folder, binary};

/// Sentences may be reworded; programs read the keys beside them.
const PROSE: [&str; 4] = ["notes", "reason", "explanation", "message"];

/// Where `new` lacks or changes something of `old`. It may have more keys.
fn first_break(old: &Value, new: &Value, path: &str) -> Option<String> {
    match (old, new) {
        (Value::Object(old), Value::Object(new)) => old.iter().find_map(|(key, old)| {
            let path = format!("{path}.{key}");
            match new.get(key) {
                None => Some(format!("{path} is gone")),
                Some(new) if !PROSE.contains(&key.as_str()) => first_break(old, new, &path),
                Some(new) if new.is_array() == old.is_array() => None,
                Some(_) => Some(format!("{path} has another type")),
            }
        }),
        (Value::Array(old), Value::Array(new)) if old.len() == new.len() => {
            let mut items = old.iter().zip(new).enumerate();
            items.find_map(|(at, (old, new))| first_break(old, new, &format!("{path}[{at}]")))
        }
        _ => (old != new).then(|| format!("{path} was {old} and is {new}")),
    }
}

#[test]
fn every_subcommand_gives_what_the_release_gave() {
    let (folder, mut breaks) = (Folder::new(), Vec::new());
    let results = fs::read_to_string("tests/data/release/results.jsonl").unwrap();
    for line in results.lines() {
        let kept: Value = serde_json::from_str(line).unwrap();
        let (command, out) = (kept["command"].as_str().unwrap(), folder.join("out"));
        let words = command.split(' ');
        let arguments = words.map(|word| if word == "OUT" { &out } else { word });
        let run = binary().args(arguments).arg("--format=json").output();
        let run = run.unwrap();
        let documents = serde_json::Deserializer::from_slice(&run.stdout).into_iter();
        let mut result = Value::Array(documents.map(Result::unwrap).collect());
        if !kept["result"].is_array() {
            result = result[0].take();
        }
        let now = serde_json::json!({
            "command": command, "exit": run.status.code(), "result": result
        });
        breaks.extend(first_break(&kept, &now, command));
    }
    assert!(breaks.is_empty(), "{breaks:#?}");
}
