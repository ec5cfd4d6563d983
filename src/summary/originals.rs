//! Reads a summary's original files again, where they still exist and have not changed.

use std::collections::BTreeSet;
use std::path::PathBuf;
use std::sync::Arc;

use parking_lot::Mutex;
use rayon::prelude::*;

use super::about::Original;
use super::frame;
use super::stored::{Summaries, Summary};
use crate::base::error::Result;
use crate::base::source::{self, Source};
use crate::input::{self, Batch, Dump, Options, TakeBatch, VoteSource};
use crate::model::{Hash, Height, ValidatorId, Verifier};

/// What is left of the files of one summary.
struct Opened {
    wanted: Vec<Original>,
    found: BTreeSet<Hash>,
    dump: Option<Dump>,
}

pub(crate) struct Originals<'a> {
    audited: &'a Dump,
    summaries: &'a Summaries,
    /// Ranges are often cut from the same files, and an audit comes back to a range.
    last: Mutex<Option<Arc<Opened>>>,
}

/// The votes that one summary was made from. A height whose votes are not all found again is passed over.
struct Reread<'a> {
    originals: &'a Originals<'a>,
    summary: &'a Summary,
}

impl VoteSource for Reread<'_> {
    fn heights(&self) -> BTreeSet<Height> {
        self.summary
            .heights
            .iter()
            .map(|kept| kept.height)
            .collect()
    }

    fn visit(
        &self,
        heights: &BTreeSet<Height>,
        verifier: Option<&dyn Verifier>,
        each: TakeBatch,
    ) -> Result<()> {
        let Self { originals, summary } = self;
        if heights.is_empty() {
            return Ok(());
        }
        let opened = originals.open(summary);
        let Some(dump) = &opened.dump else {
            return Ok(());
        };
        let is_found = |height: &&Height| {
            let mut files = summary.originals_of(**height);
            files.all(|file| opened.found.contains(&file.digest))
        };
        let found = heights.iter().filter(is_found).copied().collect();
        dump.visit(&found, verifier, &|mut batch| {
            // Without the state or the committees that decoded them, votes are missing.
            let read = summary.find(batch.height).map(|(kept, _)| kept.facts.read);
            let is_whole = read == Some(batch.votes()) && originals.rename(&mut batch, dump);
            if is_whole { each(batch) } else { Ok(()) }
        })
    }
}

impl<'a> Originals<'a> {
    pub(crate) fn new(audited: &'a Dump, summaries: &'a Summaries) -> Self {
        Self {
            audited,
            summaries,
            last: Mutex::default(),
        }
    }

    pub(crate) fn of(&'a self, summary: &'a Summary) -> impl VoteSource {
        Reread {
            originals: self,
            summary,
        }
    }

    /// Gives named voters their ids in the audit. Returns whether it knows them all.
    fn rename(&self, batch: &mut Batch, from: &Dump) -> bool {
        let mut named = batch
            .voters_mut()
            .filter(|id| id.0 >= ValidatorId::FIRST_NAMED);
        named.all(|id| {
            let known = self.audited.validators.find(&from.validators.name(*id));
            known.map(|known| *id = known).is_some()
        })
    }

    fn open(&self, summary: &Summary) -> Arc<Opened> {
        let last = || self.last.lock();
        let wanted = &summary.about.originals;
        let known = last().take().filter(|opened| opened.wanted == *wanted);
        let opened = known.unwrap_or_else(|| {
            let located = |file: &Original| Some((file.digest, self.locate(file)?));
            let (found, sources): (_, Vec<_>) = wanted.par_iter().filter_map(located).unzip();
            let options = Options {
                // The summary has counted them.
                skip_bad_rows: true,
                network: Some(summary.about.network()),
                ..self.audited.options.clone()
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
        if let Some(source) = self.summaries.at_hand.get(&original.digest) {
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
