//! Audits many dumps, each on its own.

use std::fs;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::path::{Component, Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};

use super::audited::audit;
use crate::audit::Settings;
use crate::base::error::{Error, Result};
use crate::base::output::{create_folder, keep_outside, protect_inputs, real_path, write_file};
use crate::base::progress::Progress;
use crate::base::source;
use crate::render::{self, Format};
use crate::report::batch::{Batch, Row};

const ENCODED: &AsciiSet = &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_');

/// Where each full report is kept.
#[derive(Clone, Copy)]
pub(crate) struct Reports<'a> {
    pub folder: &'a Path,
    /// Otherwise as JSON.
    pub as_pages: bool,
    /// The file that the batch's own result goes to.
    pub index: Option<&'a Path>,
}

/// `dumps` are those that [`list`] found in `folder`.
pub(crate) fn audit_each(
    folder: &Path,
    dumps: &[PathBuf],
    settings: &Settings,
    reports: Option<Reports>,
) -> Result<Batch> {
    reports
        .iter()
        .try_for_each(|reports| reports.prepare(folder, dumps))?;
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
    Ok(Batch(done.into_iter().map(|(_, row)| row).collect()))
}

pub(crate) fn list(folder: &Path) -> Result<Vec<PathBuf>> {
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

fn row(dump: &Path, settings: &Settings, reports: Option<Reports>) -> Row {
    let (inputs, mut link) = ([dump.to_owned()], None);
    let result = contained(|| {
        // Reading a pipe that no one writes to would hold up all the rest.
        if fs::metadata(dump).is_ok_and(|found| !found.is_file() && !found.is_dir()) {
            return Err(Error::input(
                dump.display(),
                "a pipe, socket or device is no dump; move it away",
            ));
        }
        let audited = audit(&inputs, settings, &Default::default(), None)?;
        if let Some(reports) = reports {
            let path = reports.path(dump);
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
        dump: dump
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .into(),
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

impl Reports<'_> {
    fn format(&self) -> Format {
        if self.as_pages {
            Format::Html
        } else {
            Format::Json
        }
    }

    fn path(&self, dump: &Path) -> PathBuf {
        let path = self.folder.join(dump.file_name().unwrap_or_default());
        path.with_added_extension(self.format().name())
    }

    fn prepare(&self, audited: &Path, dumps: &[PathBuf]) -> Result<()> {
        if real_path(self.folder) == real_path(audited) {
            return Err(Error::input(
                self.folder.display(),
                "the reports would land among the dumps; name another folder",
            ));
        }
        keep_outside(self.folder, dumps)?;
        let index = self.index.map(real_path);
        let takes_index = |dump: &&PathBuf| {
            index
                .as_ref()
                .is_some_and(|index| *index == real_path(&self.path(dump)))
        };
        if let Some(dump) = dumps.iter().find(takes_index) {
            return Err(Error::usage(format!(
                "-o names the file that the report of {} goes to; choose another",
                dump.display()
            )));
        }
        create_folder(self.folder)
    }

    /// From the index's folder, which for standard output is taken to be the current one.
    fn address(&self, report: &Path) -> String {
        let index = real_path(self.index.unwrap_or(Path::new("index.html")));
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
