//! Formats, exit codes, and what happens when the machine lets a job down.

use std::fs;

use crate::common::*;

#[test]
fn each_scenario_shows_what_it_is_named_for_at_any_size() {
    for (validators, epochs) in [("4", "6"), ("7", "7"), ("50", "13"), ("101", "40")] {
        let report = |scenario| {
            let folder = Folder::new();
            stdout(&[
                "simulate",
                scenario,
                "--out",
                folder.path(),
                "--validators",
                validators,
                "--epochs",
                epochs,
                "--seed",
                epochs,
            ]);
            let report = folder.audit(&[]);
            assert_eq!(report["complete"], true);
            report
        };
        let (healthy, stall) = (report("healthy"), report("stall"));
        assert!(healthy["verdict"] == "clean" && list(&healthy["stalls"]).is_empty());
        assert!(stall["verdict"] == "clean" && stall["stalls"][0]["ongoing"] == false);
        assert_eq!(report("double-fork")["forks"][0]["case"], "double");
        let surround = report("surround-fork");
        assert!(
            surround["forks"][0]["case"] == "surround" && accused(&surround, "double").is_empty()
        );
        let culprits = list(&report("churn-escape")["forks"][0]["culprits"]).len();
        assert!(3 * culprits < validators.parse().unwrap());
        let leak = report("leak-fork");
        assert!(leak["verdict"] == "fork" && list(&leak["offenders"]).is_empty());
    }
}

#[test]
fn the_samples_are_what_simulate_writes() {
    for scenario in [
        "healthy",
        "stall",
        "double-fork",
        "surround-fork",
        "churn-escape",
        "leak-fork",
    ] {
        let folder = Folder::new();
        stdout(&[
            "simulate",
            scenario,
            "--out",
            folder.path(),
            "--validators",
            "12",
            "--epochs",
            "8",
        ]);
        let contents =
            |folder| Vec::from_iter(files_in(folder).iter().map(|file| fs::read(file).unwrap()));
        assert_eq!(
            contents(folder.path().to_owned()),
            contents(format!("data/{scenario}"))
        );
        assert_mentions(
            &refusal(&["simulate", scenario, "--out", folder.path()]),
            &["not empty"],
        );
    }
}

#[test]
fn fail_on_picks_the_exit_code() {
    for (dump, findings, code) in [
        ("leak-fork", "slashable", 1),
        ("stall", "slashable,fork,incomplete", 0),
        ("stall", "stall", 1),
        ("double-fork", "fork", 1),
        ("healthy", "nonsense", 2),
    ] {
        binary()
            .args(["audit", &format!("data/{dump}"), "--fail-on", findings])
            .assert()
            .code(code);
    }
    binary()
        .args(["audit", "-", "--fail-on", "incomplete"])
        .write_stdin(format!("{VOTES}\n"))
        .assert()
        .code(1);
}

#[test]
fn text_fits_a_screen_however_many_offend() {
    let folder = Folder::new();
    stdout(&[
        "simulate",
        "double-fork",
        "--out",
        folder.path(),
        "--validators",
        "3000",
    ]);
    let text = stdout(&["audit", folder.path()]);
    assert!(text.starts_with(
        "FORK: A3:3 and B3:3 conflict and are both finalized, and 1,000 validators are slashable.\n"
    ));
    assert!(
        text.lines().count() < 30 && !text.contains('\x1b'),
        "{text}"
    );
    assert_eq!(
        stdout(&["audit", folder.path(), "--format", "csv"])
            .lines()
            .count(),
        1001
    );
    assert_mentions(
        &stdout(&["audit", "data/signed-fork"]),
        &["47 culprits with 3,230 ETH"],
    );
}

#[test]
fn names_stay_text() {
    let root = "\"x\"\"]; evil [label=\"\"\x1b[2J\"";
    let folder = Folder::new()
        .with("c", format!("root,height,parent\nG,0,\n{root},1,G\n"))
        .with("s", "validator,stake,label\n=cmd(),1,@SUM(1)\n")
        .with(
            "v",
            format!("{VOTES}\n=cmd(),G,0,{root},1\n=cmd(),G,0,B,1\n"),
        );
    let show = |format| stdout(&["audit", folder.path(), "--format", format]);
    assert!(
        ["text", "json", "csv", "dot"]
            .map(show)
            .iter()
            .all(|output| !output.contains('\x1b'))
    );
    assert_mentions(&show("csv"), &["\n'=cmd(),'@SUM(1),"]);
    assert_mentions(
        &show("dot"),
        &[r#"label="x\"]; evil [label=\"\\u{1b}[2J:1""#],
    );
}

#[test]
fn an_output_never_overwrites_an_input() {
    let folder = Folder::new().with("votes.csv", votes(&["0: G>A1"]));
    let input = folder.join("votes.csv");
    assert_mentions(&folder.refusal(&["-o", &input]), &["overwrite"]);
    assert_mentions(
        &refusal(&["audit", &input, "-o", &folder.join("./votes.csv")]),
        &["overwrite"],
    );
    assert_eq!(fs::read_to_string(&input).unwrap(), votes(&["0: G>A1"]));
    assert_eq!(
        stdout(&["audit", &input, "-o", &folder.join("report.txt")]),
        ""
    );
    assert!(
        fs::read_to_string(folder.join("report.txt"))
            .unwrap()
            .starts_with("CLEAN")
    );
    assert_mentions(&refusal(&["audit", "no/such/file"]), &["no/such/file"]);
}

#[test]
fn every_subcommand_shows_an_example() {
    let help = stdout(&["--help"]);
    let listed = help
        .lines()
        .skip_while(|line| *line != "Commands:")
        .skip(1)
        .take_while(|line| !line.is_empty());
    let commands: Vec<_> = listed
        .filter(|line| !line.starts_with("   "))
        .filter_map(|line| line.split_whitespace().next())
        .filter(|name| *name != "help")
        .collect();
    assert!(commands.len() > 4);
    for command in commands {
        assert_mentions(
            &stdout(&[command, "--help"]),
            &["Example", &format!("finality-audit {command}")],
        );
    }
    assert_mentions(&stdout(&["completions", "bash"]), &["--export-slashings"]);
}

#[cfg(target_os = "linux")]
mod when_the_system_fails {
    use std::process::{Command, Stdio};

    use super::*;

    fn command() -> Command {
        Command::new(env!("CARGO_BIN_EXE_finality-audit"))
    }

    #[test]
    fn a_full_disk_is_an_error() {
        assert_mentions(
            &refusal(&["audit", "data/stall", "-o", "/dev/full"]),
            &["/dev/full", "space"],
        );
        let run = command()
            .args(["audit", "data/stall"])
            .stdout(fs::File::create("/dev/full").unwrap())
            .output()
            .unwrap();
        assert_eq!(run.status.code(), Some(2));
    }

    #[test]
    fn a_closed_pipe_is_quiet_and_keeps_the_exit_code() {
        for format in ["text", "json", "csv", "html", "dot"] {
            let (reader, writer) = std::io::pipe().unwrap();
            drop(reader);
            let run = command()
                .args([
                    "audit",
                    "data/double-fork",
                    "--fail-on=fork",
                    "--format",
                    format,
                ])
                .stdout(writer)
                .output()
                .unwrap();
            assert_eq!(run.status.code(), Some(1), "{format}");
            assert!(!String::from_utf8_lossy(&run.stderr).contains("error"));
        }
    }

    #[test]
    fn link_loops_end() {
        let folder = Folder::new().with("votes", votes(&["0: G>A1"]));
        std::os::unix::fs::symlink(folder.path(), folder.join("again")).unwrap();
        assert_eq!(list(&folder.audit(&[])["inputs"]).len(), 1);
        std::os::unix::fs::symlink("itself", folder.join("itself")).unwrap();
        assert_mentions(&folder.refusal(&[]), &["itself", "symbolic links"]);
    }

    #[test]
    fn an_interrupt_leaves_nothing_behind() {
        let folder = Folder::new();
        let mut child = command()
            .args(["audit", "-"])
            .env("TMPDIR", folder.path())
            .stdin(Stdio::piped())
            .spawn()
            .unwrap();
        // More than a pipe holds, so the copy has begun when this returns.
        let mut open = child.stdin.take().unwrap();
        std::io::Write::write_all(&mut open, &vec![b'\n'; 4 << 20]).unwrap();
        Command::new("sh")
            .args(["-c", &format!("kill -INT {}", child.id())])
            .status()
            .unwrap();
        assert_eq!(child.wait().unwrap().code(), Some(130));
        assert!(files_in(folder.path()).is_empty());
    }
}
