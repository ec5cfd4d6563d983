//! Every file read by itself, before the parts are put together.

use rayon::prelude::*;

use super::dated::DatedRows;
use super::dump::Options;
use super::recognise;
use super::records::{Context, Reading, Records};
use super::votes::Votes;
use crate::base::error::Result;
use crate::base::progress::Progress;
use crate::base::source::Source;
use crate::model::{Height, Spans, Validators};

pub(crate) struct Files<'a> {
    pub readings: Vec<(&'a Source, Reading)>,
    /// What was given in memory.
    pub given: Option<Records>,
    pub validators: Validators,
    pub dated: DatedRows,
    pub(super) votes: Votes,
}

impl<'a> Files<'a> {
    /// Reads all but the votes of Parquet files, which stay there until they are visited.
    pub(crate) fn read(sources: &'a [Source], options: &Options) -> Result<Self> {
        let size = sources.iter().map(|source| source.size).sum();
        let (validators, mut votes) = (Validators::for_files(size), Votes::default());
        if let Some(range) = options.heights {
            let everything = Spans::from_iter([(Height(0), Height(u64::MAX))]);
            votes.ignored = everything.without(&Spans::from_iter([range.span()]));
            votes.spool.kept = Some(range);
        }
        let context = Context {
            progress: Progress::new(options.progress, "Reading", size),
            columns: &options.columns,
            ..Context::new(&validators, &votes.spool, options.skip_bad_rows)
        };
        // Every file is tried, so that the error shown is the first by name at any thread count.
        let read = |source| recognise::read(source, &context);
        let outcomes: Vec<_> = sources.par_iter().map(read).collect();
        let (mut readings, mut dated) = (Vec::new(), context.dated.into_inner());
        dated.baseline = context.baseline.into_entries().into();
        for (source, outcome) in sources.iter().zip(outcomes) {
            let (reading, table) = outcome?;
            readings.push((source, reading));
            votes.tables.extend(table);
        }
        Ok(Self {
            readings,
            given: None,
            validators,
            dated,
            votes,
        })
    }

    /// Adds what was made in memory.
    pub(crate) fn give(&mut self, mut records: Records) -> Result<()> {
        Context::new(&self.validators, &self.votes.spool, false).spool_votes(&mut records)?;
        self.given = Some(records);
        Ok(())
    }
}
