//! `batch`.

use std::fs;

use serde_json::{Value, json as value};

use crate::common::{
    Folder, assert_mentions, audit, binary, files_in, read_json, refusal, stdout, votes,
};

fn with_copy(mut folder: Folder, name: &str, sample: &str) -> Folder {
    for file in files_in(format!("data/{sample}")) {
        let name = format!("{name}/{}", file.file_name().unwrap().display());
        folder = folder.with(&name, fs::read(file).unwrap());
    }
    folder
}

fn sound() -> Folder {
    let log = fs::read("data/protocols/streamlet/log-fork-double-vote.jsonl").unwrap();
    let folder = Folder::new()
        .with("c <i>#.csv", votes(&["0-1: A2>A3 A1>A4"]))
        .with("d.jsonl", log)
        .with("README.md", "")
        .with(".hidden", "");
    with_copy(with_copy(folder, "a", "healthy"), "b", "double-fork")
}

fn run(folder: &Folder, flags: &[&str], code: i32) -> String {
    let run = binary()
        .args(["batch", folder.path()])
        .args(flags)
        .assert()
        .code(code);
    String::from_utf8(run.get_output().stdout.clone()).unwrap()
}

fn rows(lines: &str) -> Vec<Value> {
    lines
        .lines()
        .map(|line| serde_json::from_str(line).unwrap())
        .collect()
}

#[test]
fn each_row_says_what_the_dumps_own_audit_does() {
    let (folder, kept) = (sound(), Folder::new());
    let rows = rows(&run(
        &folder,
        &["--format", "json", "--reports", kept.path()],
        0,
    ));
    let verdicts = Value::from_iter(rows.iter().map(|row| value!([row["dump"], row["verdict"]])));
    assert_eq!(
        verdicts,
        value!([
            ["a", "clean"],
            ["b", "fork"],
            ["c <i>#.csv", "slashable"],
            ["d.jsonl", "fork"]
        ])
    );
    for row in &rows {
        let name = row["dump"].as_str().unwrap();
        let report = audit(&[&folder.join(name)]);
        assert_eq!(read_json(kept.join(&format!("{name}.json"))), report);
        assert_eq!(row["complete"], report["complete"]);
        assert_eq!(row["forks"], report["forks"].as_array().unwrap().len());
        assert_eq!(row["culprit_stake"], report["forks"][0]["culprit_stake"]);
        assert_eq!(row["bound"], report["forks"][0]["bound"]["stake"]);
    }
    assert_eq!(rows[0]["finalized_height"], 7);
    assert_eq!(
        (&rows[2]["finalized_height"], &rows[2]["offenders"]),
        (&Value::Null, &value!(2))
    );
}

#[test]
fn a_broken_dump_gets_an_error_row_and_the_rest_go_on() {
    let folder = sound()
        .with("b2/votes.csv", votes(&["0-1: A2>A3"]) + "7,A,x,B,2\n")
        .with("b3", [0, 159, 146]);
    let rows = rows(&run(&folder, &["--format", "json", "--fail-on", "fork"], 2));
    let broken = Vec::from_iter(rows.iter().map(|row| row.get("error").is_some()));
    assert_eq!(broken, [false, false, true, true, false, false]);
    assert!(
        rows.iter()
            .all(|row| row.get("error").is_some() != row.get("verdict").is_some())
    );
    assert_mentions(rows[2]["error"].as_str().unwrap(), &["votes.csv, line 4"]);
    assert_mentions(
        &run(&folder, &[], 2),
        &["6 dumps", "2 NOT AUDITED", "line 4"],
    );
    assert_mentions(
        &run(&folder, &["--format", "csv"], 2),
        &[
            "dump,verdict,complete,finalized_height,forks,offenders,culprit_stake,bound,",
            "\nb2,,,",
        ],
    );
}

#[test]
fn fail_on_looks_at_every_dump() {
    run(&sound(), &["--fail-on", "fork"], 1);
    run(&sound(), &["--fail-on", "stall"], 0);
    run(
        &with_copy(sound(), "z", "stall"),
        &["--fail-on", "stall"],
        1,
    );
}

#[test]
fn the_order_is_by_name_at_any_thread_count() {
    let folder = (0..60).rev().fold(Folder::new(), |folder, number| {
        folder.with(
            &format!("{number:02}"),
            votes(&[&format!("0-{}: A2>A3 A1>A4", number * 37 % 60 * 20)]),
        )
    });
    let [one, many] =
        ["1", "7"].map(|threads| run(&folder, &["--format", "json", "--threads", threads], 0));
    assert_eq!(one, many);
    assert!(
        rows(&one)
            .iter()
            .zip(0..)
            .all(|(row, number)| row["dump"] == format!("{number:02}"))
    );
}

#[test]
fn the_index_links_to_each_report_from_where_it_is() {
    let (folder, site) = (sound(), Folder::new().with("pages/.keep", ""));
    let (index, reports) = (site.join("pages/index.html"), site.join("all reports"));
    run(
        &folder,
        &["--format", "html", "--reports", &reports, "-o", &index],
        0,
    );
    let page = fs::read_to_string(index).unwrap();
    assert_eq!(page.matches(r#"<a href="../all%20reports/"#).count(), 4);
    assert_mentions(
        &page,
        &[r#"/c%20%3Ci%3E%23.csv.html">c &#60;i&#62;#.csv</a>"#],
    );
    let kept = fs::read_to_string(format!("{reports}/b.html")).unwrap();
    assert_eq!(
        kept,
        stdout(&["audit", &folder.join("b"), "--format", "html"])
    );
}

#[test]
fn nonsense_is_named_and_no_dump_is_overwritten() {
    let (folder, site) = (sound(), Folder::new());
    let (path, log, inside) = (
        folder.path(),
        folder.join("d.jsonl"),
        folder.join("a/reports"),
    );
    for (arguments, cause) in [
        (&[site.path()][..], "no dumps here"),
        (&["data/healthy/votes.csv"], "use `audit`"),
        (&[path, "-o", &log], "overwrite"),
        (&[path, "--reports", path], "among the dumps"),
        (&[path, "--reports", &inside], "inside the input"),
        (
            &[path, "--reports", site.path(), "-o", &site.join("a.json")],
            "the report of",
        ),
    ] {
        assert_mentions(&refusal(&[&["batch"], arguments].concat()), &[cause]);
    }
}
