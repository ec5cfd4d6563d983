//! Runs the `console` blocks of the README and the docs, and checks their links and claims.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use crate::common::*;

fn pages() -> Vec<PathBuf> {
    let mut pages = files_in("docs");
    pages.retain(|page| page.extension().is_some_and(|ending| ending == "md"));
    pages.push("README.md".into());
    pages
}

/// Each command, with the lines shown below it.
fn examples(page: &str) -> Vec<(String, Vec<&str>)> {
    let mut examples: Vec<(String, Vec<&str>)> = Vec::new();
    for block in page.split("```console\n").skip(1) {
        for line in block.lines().take_while(|line| *line != "```") {
            match (line.strip_prefix("$ "), examples.last_mut()) {
                (Some(command), _) => examples.push((command.into(), Vec::new())),
                (None, Some((command, _))) if command.ends_with('\\') => {
                    *command += &format!("\n{line}");
                }
                (None, last) => last.expect("output before any command").1.push(line),
            }
        }
    }
    examples
}

/// A line of just `…` stands for any number of lines.
fn fits(shown: &[&str], printed: &[&str]) -> bool {
    match (shown, printed) {
        (["…", rest @ ..], _) => (0..=printed.len()).any(|skip| fits(rest, &printed[skip..])),
        ([line, shown @ ..], [other, printed @ ..]) => {
            line.trim_end() == other.trim_end() && fits(shown, printed)
        }
        _ => shown.iter().chain(printed).all(|line| line.is_empty()),
    }
}

#[test]
fn the_commands_print_what_the_docs_show() {
    let tools = Path::new(env!("CARGO_BIN_EXE_finality-audit")).with_file_name("");
    let path = format!("{}:{}", tools.display(), std::env::var("PATH").unwrap());
    let (mut run, mut wrong) = (0, String::new());
    for page in pages() {
        let folder = Folder::new();
        let copied = Command::new("cp")
            .args(["-R", "data", folder.path()])
            .status();
        assert!(copied.unwrap().success());
        for (command, shown) in examples(&fs::read_to_string(&page).unwrap()) {
            let output = Command::new("sh")
                .args(["-c", &format!("exec 2>&1; {command}")])
                .env("PATH", &path)
                .current_dir(folder.path())
                .output()
                .unwrap();
            let printed = String::from_utf8(output.stdout).unwrap();
            let as_shown = match shown[..] {
                [] => matches!(output.status.code(), Some(0 | 1)),
                _ => fits(&shown, &Vec::from_iter(printed.lines())),
            };
            if !as_shown {
                wrong += &format!("{}: $ {command}\n{printed}\n", page.display());
            }
            run += 1;
        }
    }
    assert!(run > 20 && wrong.is_empty(), "{wrong}");
}

#[test]
fn links_lead_to_files_and_the_readme_lists_every_page() {
    let readme = fs::read_to_string("README.md").unwrap();
    for page in pages() {
        for link in fs::read_to_string(&page).unwrap().split("](").skip(1) {
            let target = link.split([')', '#']).next().unwrap();
            let exists = page.with_file_name(target).exists();
            assert!(
                exists || target.is_empty() || target.contains("://"),
                "{target} in {page:?}"
            );
        }
        assert!(
            page.ends_with("README.md") || readme.contains(page.to_str().unwrap()),
            "{page:?}"
        );
    }
}

/// The folders of `src/` that `path` names, outside its tests.
fn imports(path: &Path, found: &mut BTreeSet<String>) {
    if path.is_dir() {
        return files_in(path).iter().for_each(|path| imports(path, found));
    }
    let source = fs::read_to_string(path).unwrap();
    let code = source.split("#[cfg(test)]").next().unwrap();
    let paths = code.split("crate::").skip(1);
    let names = paths.filter_map(|rest| rest.split(|c: char| !c.is_ascii_lowercase()).next());
    found.extend(names.filter(|name| !name.is_empty()).map(String::from));
}

#[test]
fn the_architecture_matches_the_imports() {
    let page = fs::read_to_string("docs/architecture.md").unwrap();
    for folder in files_in("src").iter().filter(|path| path.is_dir()) {
        let (name, mut used) = (
            folder.file_name().unwrap().to_str().unwrap(),
            BTreeSet::new(),
        );
        imports(folder, &mut used);
        used.remove(name);
        let row = page
            .lines()
            .find(|line| line.starts_with(&format!("| `{name}` |")));
        let listed = row
            .unwrap()
            .split('|')
            .nth(3)
            .unwrap()
            .split('`')
            .skip(1)
            .step_by(2);
        assert_eq!(Vec::from_iter(listed), Vec::from_iter(&used), "{name}");
    }
}
