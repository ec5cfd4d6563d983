//! Reads a summary's original files again, where they still exist and have not changed.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use rayon::prelude::*;

use super::{Original, Summary, frame};
use crate::base::error::Result;
use crate::base::source::{self, Source};
use crate::input::{self, Batch, Dump, Options};
use crate::model::{Aggregate, Hash, Height, ValidatorId, Verifier};

/// What is left of the files of one summary.
struct Opened {
    wanted: Vec<Original>,
    found: BTreeSet<Hash>,
    dump: Option<Dump>,
}

pub(crate) struct Originals<'a> {
    audited: &'a Dump,
    /// Ranges are often cut from the same files, and an audit comes back to a range.
    last: Mutex<Option<Arc<Opened>>>,
}

impl<'a> Originals<'a> {
    pub(crate) fn new(audited: &'a Dump) -> Self {
        Self {
            audited,
            last: Mutex::default(),
        }
    }

    /// Calls `each` for those of `heights` whose votes are all found again, and returns the others.
    pub(crate) fn visit(
        &self,
        summary: &Summary,
        heights: &BTreeSet<Height>,
        verifier: Option<&dyn Verifier>,
        each: &(dyn Fn(Batch) + Sync),
    ) -> Result<BTreeSet<Height>> {
        if heights.is_empty() {
            return Ok(BTreeSet::new());
        }
        let opened = self.open(summary);
        let Some(dump) = &opened.dump else {
            return Ok(heights.clone());
        };
        let is_found = |height: &&Height| {
            let mut files = summary.originals_of(**height);
            files.all(|file| opened.found.contains(&file.digest))
        };
        let found = heights.iter().filter(is_found).copied().collect();
        let lost = Mutex::new(heights.clone());
        dump.visit(Some(&found), verifier, &|mut batch| {
            // Without the state or the committees that decoded them, votes are missing.
            let read = summary.find(batch.height).map(|(kept, _)| kept.facts.read);
            let is_whole = read == Some(batch.votes());
            if is_whole && (batch.aggregates.iter_mut()).all(|votes| self.rename(votes, dump)) {
                (lost.lock().unwrap_or_else(PoisonError::into_inner)).remove(&batch.height);
                each(batch);
            }
        })?;
        Ok(lost.into_inner().unwrap_or_else(PoisonError::into_inner))
    }

    /// Gives named voters their ids in the audit. Returns whether it knows them all.
    fn rename(&self, aggregate: &mut Arc<Aggregate>, from: &Dump) -> bool {
        let is_named = |id: &ValidatorId| id.0 >= ValidatorId::FIRST_NAMED;
        if !aggregate.voters.iter().any(is_named) {
            return true;
        }
        Arc::make_mut(aggregate).voters.iter_mut().all(|id| {
            let known = self.audited.validators.find(&from.validators.name(*id));
            known.map(|known| *id = known).is_some()
        })
    }

    fn open(&self, summary: &Summary) -> Arc<Opened> {
        let last = || self.last.lock().unwrap_or_else(PoisonError::into_inner);
        let wanted = &summary.about.originals;
        let known = last().take().filter(|opened| opened.wanted == *wanted);
        let opened = known.unwrap_or_else(|| {
            let located = |file: &Original| Some((file.digest, self.locate(file)?));
            let (found, sources): (_, Vec<_>) = wanted.par_iter().filter_map(located).unzip();
            let options = Options {
                // The summary has counted them.
                skip_bad_rows: true,
                network: Some(summary.about.network.clone()),
                progress: self.audited.options.progress,
            };
            Arc::new(Opened {
                wanted: wanted.clone(),
                found,
                // What is left may not make sense alone, and is then as good as gone.
                dump: input::read(&sources, &options).ok(),
            })
        });
        last().insert(opened).clone()
    }

    /// Among the audit's inputs, where it was, or by the name it had.
    fn locate(&self, original: &Original) -> Option<Source> {
        if let Some(source) = self.audited.summaries.at_hand.get(&original.digest) {
            return Some(source.clone());
        }
        let paths = original.path.as_deref().into_iter();
        let mut paths = paths.chain([&*original.name]).map(PathBuf::from);
        paths.find_map(|path| {
            let found = path.metadata().ok()?;
            // A file of the kernel's has no size, and reading it may never end.
            let fits = found.is_file() && found.len() == original.size && original.size > 0;
            (fits && path.as_os_str() != "-").then_some(())?;
            let mut source = source::list(&[path]).ok()?.pop()?;
            source.name = original.name.clone();
            let content = std::io::Read::take(source.file().ok()?, original.size);
            (frame::digest(content).ok()? == original.digest).then_some(source)
        })
    }
}
