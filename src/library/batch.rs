//! Audits many dumps, each on its own.

use std::fs;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Component, Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};

use super::audited::audit;
use super::builder::Audit;
use super::result::result;
use crate::audit::Settings;
use crate::base::error::{Error, Result};
use crate::base::output::{create_folder, keep_outside, protect_inputs, real_path, write_file};
use crate::base::progress::Progress;
use crate::base::source;
use crate::model::Status;
use crate::protocols::{self, Selection};
use crate::render::{self, Format};
use crate::report::batch::{self as report, Row};

const ENCODED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_');

/// Audits many dumps and protocol logs, each on its own.
#[derive(Clone, Debug)]
#[must_use]
pub struct Batch {
    pub(crate) dumps: Audit,
    pub(crate) reports: Option<Reports>,
}

/// Where each full report is kept.
#[derive(Clone, Debug)]
pub(crate) struct Reports {
    pub folder: PathBuf,
    /// Otherwise as JSON.
    pub as_pages: bool,
    /// The file that the batch's own result goes to.
    pub index: Option<PathBuf>,
}

/// A dump, and its name in the result.
pub(crate) struct Entry {
    pub path: PathBuf,
    name: String,
}

impl Batch {
    /// Each input of `dumps` is a protocol log, or a folder whose every entry is a dump. Its options
    /// hold for them all.
    pub fn new(dumps: Audit) -> Self {
        Self {
            dumps,
            reports: None,
        }
    }

    /// Keeps each full report in this folder, as JSON.
    pub fn save_reports(self, folder: impl Into<PathBuf>) -> Self {
        Self {
            reports: Some(Reports {
                folder: folder.into(),
                as_pages: false,
                index: None,
            }),
            ..self
        }
    }

    /// Audits them all. A dump that cannot be audited has its error in its row.
    ///
    /// # Errors
    /// If a folder cannot be listed or is empty, or the reports have no place.
    pub fn run(&self) -> Result<BatchReport> {
        let (settings, inputs, reports) = (
            self.dumps.settings()?,
            self.dumps.inputs(),
            self.reports.as_ref(),
        );
        let listed = self.list()?;
        for (input, entries) in inputs.iter().zip(&listed) {
            reports
                .iter()
                .try_for_each(|reports| reports.prepare(input, entries))?;
        }
        let mut all =
            audit_each(&Vec::from_iter(listed.iter().flatten()), &settings, reports).into_iter();
        let (mut rows, mut whole_dumps) = (Vec::new(), Vec::new());
        for (input, entries) in inputs.iter().zip(&listed) {
            let own = Vec::from_iter(all.by_ref().take(entries.len()));
            // A dump's own parts have no votes, or no tree and stakes to weigh them by.
            let outlines = || own.iter().flat_map(|row| &row.outline);
            let is_one_dump = own.len() > 1
                && outlines().any(|found| found.is_without_votes)
                && !outlines().any(|found| found.finality_checked);
            let whole = Entry {
                path: input.clone(),
                name: input.display().to_string(),
            };
            whole_dumps.extend(is_one_dump.then(|| whole.name.clone()));
            match is_one_dump && inputs.len() > 1 {
                true => rows.push(row(&whole, &settings, reports)),
                false => rows.extend(own),
            }
        }
        let remark = (!whole_dumps.is_empty()).then_some(match inputs.len() {
            1 => report::Remark::Split(whole_dumps),
            _ => report::Remark::Joined(whole_dumps),
        });
        Ok(BatchReport(report::Batch(rows, remark)))
    }

    /// The dumps of each input.
    pub(crate) fn list(&self) -> Result<Vec<Vec<Entry>>> {
        let inputs = self.dumps.inputs();
        let entries = |input: &PathBuf| {
            let entry = |path: PathBuf| {
                let within = path
                    .strip_prefix(input)
                    .ok()
                    .filter(|_| inputs.len() == 1 && input.is_dir());
                Entry {
                    name: within.unwrap_or(&path).display().to_string(),
                    path,
                }
            };
            Ok(list(input, inputs.len() == 1)?
                .into_iter()
                .map(entry)
                .collect())
        };
        inputs.iter().map(entries).collect()
    }
}

result! {
    /// A row for each dump of a [`Batch`], by input and then by name. It serializes to a list of them.
    BatchReport(report::Batch)
}

impl BatchReport {
    /// Each dump's name, and its status or why it could not be audited.
    pub fn rows(&self) -> impl Iterator<Item = (&str, Result<Status, &Error>)> {
        self.0.0.iter().map(|row| {
            let status = row
                .outline
                .as_ref()
                .map_or(Status::Incomplete, |found| found.status);
            (&*row.dump, row.error.as_ref().map_or(Ok(status), Err))
        })
    }
}

fn audit_each(dumps: &[&Entry], settings: &Settings, reports: Option<&Reports>) -> Vec<Row> {
    let (shown, mut settings) = (settings.input.progress, settings.clone());
    settings.input.progress = false;
    // Each thread finishes one dump before it takes the next. A parallel iterator would not: a
    // thread that waits within one audit could start another.
    let (next, progress) = (
        AtomicUsize::new(0),
        Progress::new(shown, "Auditing", dumps.len() as u64),
    );
    let done = rayon::broadcast(|_| {
        let mut done = Vec::new();
        loop {
            let number = next.fetch_add(1, Ordering::Relaxed);
            let Some(path) = dumps.get(number) else {
                return done;
            };
            done.push((number, row(path, &settings, reports)));
            progress.advance(1);
        }
    });
    let mut done: Vec<_> = done.into_iter().flatten().collect();
    done.sort_by_key(|(number, _)| *number);
    done.into_iter().map(|(_, row)| row).collect()
}

fn list(folder: &Path, is_alone: bool) -> Result<Vec<PathBuf>> {
    if folder.is_file() {
        let file = vec![folder.to_owned()];
        if is_alone && Selection::of(&source::list(&file)?)?.is_none() {
            return Err(Error::input(
                folder.display(),
                "batch takes folders of dumps, and protocol logs; use `audit` for this file",
            ));
        }
        return Ok(file);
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
    // Logs of several protocols are no one run, so each is a dump.
    let parts = |dump: PathBuf| {
        let sources = source::list(std::slice::from_ref(&dump)).ok();
        let logs = sources
            .as_deref()
            .and_then(protocols::logs_of_several_protocols);
        logs.map_or(vec![dump], |logs| {
            logs.into_iter().map(|log| log.path.clone()).collect()
        })
    };
    let is_folder_of_folders = |dump: &Path| {
        fs::read_dir(dump).is_ok_and(|entries| {
            entries
                .flatten()
                .all(|entry| entry.path().is_dir() || source::is_passed_over(&entry.path()))
        })
    };
    Ok(dumps
        .into_iter()
        .flat_map(|dump| {
            if is_folder_of_folders(&dump) {
                parts(dump)
            } else {
                vec![dump]
            }
        })
        .collect())
}

fn row(entry: &Entry, settings: &Settings, reports: Option<&Reports>) -> Row {
    let dump = &entry.path;
    let (inputs, mut link) = ([dump.to_owned()], None);
    let result = contained(|| {
        // Reading a pipe that no one writes to would hold up all the rest.
        if fs::metadata(dump).is_ok_and(|found| !found.is_file() && !found.is_dir()) {
            return Err(Error::input(
                dump.display(),
                "a pipe, socket or device is no dump; move it away",
            ));
        }
        let audited = audit(&inputs, settings, &Default::default(), None, None)?;
        if let Some(reports) = reports {
            let path = reports.path(entry);
            protect_inputs(&path, &inputs)?;
            write_file(&path, |out| {
                render::write(&audited, reports.format(), out, false)
            })?;
            link = reports.as_pages.then(|| reports.address(&path));
        }
        Ok(audited.outline())
    });
    let (outline, error) =
        result.map_or_else(|error| (None, Some(error)), |found| (Some(found), None));
    Row {
        dump: entry.name.clone(),
        outline,
        error,
        link,
    }
}

/// A panic becomes an error like any other.
fn contained<T>(job: impl FnOnce() -> Result<T>) -> Result<T> {
    catch_unwind(AssertUnwindSafe(job)).unwrap_or_else(|panic| {
        let owned = panic.downcast_ref::<String>().map(String::as_str);
        let message = owned.or(panic.downcast_ref::<&str>().copied());
        Err(Error::usage(format!(
            "a bug in finality-audit stopped this audit: {}",
            message.unwrap_or("no message")
        )))
    })
}

impl Reports {
    fn format(&self) -> Format {
        if self.as_pages {
            Format::Html
        } else {
            Format::Json
        }
    }

    fn path(&self, dump: &Entry) -> PathBuf {
        let path = self
            .folder
            .join(dump.name.replace(std::path::is_separator, "--"));
        path.with_added_extension(self.format().name())
    }

    fn prepare(&self, audited: &Path, dumps: &[Entry]) -> Result<()> {
        if real_path(&self.folder) == real_path(audited) {
            return Err(Error::input(
                self.folder.display(),
                "the reports would land among the dumps; name another folder",
            ));
        }
        keep_outside(
            &self.folder,
            &Vec::from_iter(dumps.iter().map(|dump| dump.path.clone())),
        )?;
        let index = self.index.as_deref().map(real_path);
        let takes_index = |dump: &&Entry| {
            index
                .as_ref()
                .is_some_and(|index| *index == real_path(&self.path(dump)))
        };
        if let Some(dump) = dumps.iter().find(takes_index) {
            return Err(Error::usage(format!(
                "-o names the file that the report of {} goes to; choose another",
                dump.path.display()
            )));
        }
        create_folder(&self.folder)
    }

    /// From the index's folder, which for standard output is taken to be the current one.
    fn address(&self, report: &Path) -> String {
        let index = real_path(self.index.as_deref().unwrap_or(Path::new("index.html")));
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
        assert!(
            contained(job)
                .unwrap_err()
                .to_string()
                .ends_with("audit: item 77")
        );
    }
}
