//! `batch`.

use std::fs;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Component, Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use clap::Args;
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};

use super::audited::{Audited, protocol_log};
use super::dump::DumpOptions;
use super::outcome::{Exit, FailOn};
use super::output::Output;
use super::tell;
use crate::audit::{AuditedDump, Settings};
use crate::base::error::{Error, Result};
use crate::base::output::{
    Format, create_folder, keep_outside, protect_inputs, real_path, write_file,
};
use crate::base::progress::Progress;
use crate::base::{source, words};
use crate::protocols;
use crate::report::batch::{Batch, Outline, Row};

const ENCODED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_');

/// Audit each subfolder or file of a folder as its own dump, and give a row for each
#[derive(Args, Debug)]
#[command(after_help = "Example:
  finality-audit batch runs/ --format json --fail-on fork
  finality-audit batch runs/ --format html --reports site -o site/index.html

--format json is JSON Lines. A broken dump gets a row with its error, and the exit code is 2.")]
pub(super) struct Arguments {
    /// A folder of dumps and protocol logs
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    #[command(flatten)]
    output: Output,
    /// Keep each full report here, as NAME.json, or as NAME.html with --format html
    #[arg(long, value_name = "DIR")]
    reports: Option<PathBuf>,
    #[command(flatten)]
    fail_on: FailOn,
    #[command(flatten)]
    dump: DumpOptions,
}

pub(super) fn run(arguments: &Arguments) -> Result<Exit> {
    let Arguments { folder, output, .. } = arguments;
    let formats = [Format::Text, Format::Json, Format::Csv, Format::Html];
    output.check(&formats, &[])?;
    let mut settings = arguments.dump.settings()?;
    settings.input.progress = false;
    let dumps = list(folder)?;
    output.check(&formats, &dumps)?;
    arguments.prepare_reports(&dumps)?;

    // Each thread finishes one dump before it takes the next. A parallel iterator would not: a
    // thread that waits within one audit could start another.
    let (next, progress) = (
        AtomicUsize::new(0),
        Progress::new(true, "Auditing", dumps.len() as u64),
    );
    let done = rayon::broadcast(|_| {
        let mut done = Vec::new();
        loop {
            let number = next.fetch_add(1, Ordering::Relaxed);
            let Some(path) = dumps.get(number) else {
                return done;
            };
            done.push((number, arguments.row(path, &settings)));
            progress.advance(1);
        }
    });
    drop(progress);
    let mut done: Vec<_> = done.into_iter().flatten().collect();
    done.sort_by_key(|(number, _)| *number);
    let (rows, exits): (Vec<_>, Vec<_>) = done.into_iter().map(|(_, result)| result).unzip();

    let batch = Batch(rows);
    output.show(&batch)?;
    let broken: Vec<_> = batch
        .0
        .iter()
        .filter(|row| row.error.is_some())
        .map(|row| &row.dump)
        .collect();
    if !broken.is_empty() {
        tell(&format!(
            "error: {} could not be audited ({}); the rows say why",
            words::count(broken.len(), "dump"),
            words::some_of(broken, 3)
        ));
    }
    Ok(exits.into_iter().max().unwrap_or(Exit::Done))
}

fn list(folder: &Path) -> Result<Vec<PathBuf>> {
    if folder.is_file() {
        return Err(Error::input(
            folder.display(),
            "batch takes a folder of dumps; use `audit` for one file",
        ));
    }
    let entries =
        fs::read_dir(folder).and_then(|entries| entries.map(|entry| Ok(entry?.path())).collect());
    let mut dumps: Vec<PathBuf> = entries.map_err(|error| Error::io(folder.display(), error))?;
    dumps.retain(|path| !source::is_passed_over(path));
    dumps.sort();
    if dumps.is_empty() {
        return Err(Error::input(
            folder.display(),
            "there are no dumps here, only hidden files and READMEs at most",
        ));
    }
    Ok(dumps)
}

fn audit(path: &Path, settings: &Settings) -> Result<Audited> {
    // Reading a pipe that no one writes to would hold up all the rest.
    if fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir()) {
        return Err(Error::input(
            path.display(),
            "a pipe, socket or device is no dump; move it away",
        ));
    }
    let sources = source::list(&[path.to_owned()])?;
    Ok(match protocol_log(&sources)? {
        Some(log) => Audited::Protocol(protocols::audit(log)?.into()),
        None => Audited::Gasper(AuditedDump::of(&sources, settings)?.report()?.into()),
    })
}

/// A panic becomes an error like any other.
fn contained<T>(job: impl FnOnce() -> Result<T>) -> Result<T, String> {
    match catch_unwind(AssertUnwindSafe(job)) {
        Ok(result) => result.map_err(|error| error.to_string()),
        Err(panic) => {
            let owned = panic.downcast_ref::<String>().map(String::as_str);
            let message = owned.or(panic.downcast_ref::<&str>().copied());
            Err(format!(
                "a bug in finality-audit stopped this audit: {}",
                message.unwrap_or("no message")
            ))
        }
    }
}

impl Arguments {
    fn report_format(&self) -> Format {
        if self.output.format == Format::Html {
            Format::Html
        } else {
            Format::Json
        }
    }

    fn report_path(&self, dump: &Path) -> Option<PathBuf> {
        let path = self.reports.as_ref()?.join(dump.file_name()?);
        Some(path.with_added_extension(self.report_format().name()))
    }

    fn prepare_reports(&self, dumps: &[PathBuf]) -> Result<()> {
        let Some(reports) = &self.reports else {
            return Ok(());
        };
        if real_path(reports) == real_path(&self.folder) {
            return Err(Error::input(
                reports.display(),
                "the reports would land among the dumps; name another folder",
            ));
        }
        keep_outside(reports, dumps)?;
        let index = self.output.file().map(|path| real_path(path));
        let takes_index = |dump: &&PathBuf| {
            index.is_some() && self.report_path(dump).map(|path| real_path(&path)) == index
        };
        if let Some(dump) = dumps.iter().find(takes_index) {
            return Err(Error::usage(format!(
                "-o names the file that the report of {} goes to; choose another",
                dump.display()
            )));
        }
        create_folder(reports)
    }

    fn row(&self, dump: &Path, settings: &Settings) -> (Row, Exit) {
        let report = self.report_path(dump);
        let result = contained(|| {
            let audited = audit(dump, settings)?;
            if let Some(path) = &report {
                protect_inputs(path, &[dump.to_owned()])?;
                write_file(path, |out| audited.write(self.report_format(), out, false))?;
            }
            Ok((audited.outline(), self.fail_on.exit(audited.outcome())))
        });
        let (outline, error, exit): (Option<Outline>, _, _) = match result {
            Ok((outline, exit)) => (Some(outline), None, exit),
            Err(error) => (None, Some(error), Exit::BadInput),
        };
        let is_linked = outline.is_some() && self.output.format == Format::Html;
        let link = report.filter(|_| is_linked).map(|path| self.address(&path));
        let dump = dump
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into();
        (
            Row {
                dump,
                outline,
                error,
                link,
            },
            exit,
        )
    }

    /// From the index's folder, which for standard output is taken to be the current one.
    fn address(&self, report: &Path) -> String {
        let index = real_path(
            self.output
                .file()
                .map_or(Path::new("index.html"), |path| path),
        );
        let (from, to) = (index.parent().unwrap_or(&index), real_path(report));
        let shared = from
            .components()
            .zip(to.components())
            .take_while(|(a, b)| a == b)
            .count();
        let up = from.components().skip(shared).map(|_| Component::ParentDir);
        let encode = |part: Component| {
            percent_encode(part.as_os_str().as_encoded_bytes(), ENCODED).to_string()
        };
        Vec::from_iter(up.chain(to.components().skip(shared)).map(encode)).join("/")
    }
}

#[cfg(test)]
mod tests {
    use rayon::prelude::*;

    use super::*;

    #[test]
    fn a_panic_on_any_thread_becomes_the_dumps_error() {
        let job = || {
            (0..100)
                .into_par_iter()
                .for_each(|n| assert!(n != 77, "item {n}"));
            Ok(())
        };
        assert!(contained(job).unwrap_err().ends_with("audit: item 77"));
    }
}
