//! Recognises each file by its content, reads it, and puts the parts together as one dump.

pub(crate) mod assemble;
mod config;
mod delimited;
mod era;
mod error;
mod json;
mod live;
mod parquet;
mod recognise;
pub(crate) mod records;
mod ssz;
mod table;
mod votes;

use rayon::prelude::*;

pub(crate) use self::parquet::is_guarding;
pub(crate) use assemble::{DEFAULT_SLOTS_PER_EPOCH, Dump};
pub(crate) use config::network as network_of_config;
pub(crate) use live::FileVotes;
pub(crate) use records::Records;
pub(crate) use votes::Batch;

use crate::base::error::Result;
use crate::base::progress::Progress;
use crate::base::source::Source;
use crate::ethereum::network::Network;
use crate::model::Validators;
use crate::summary;
use records::{Context, Reading};

#[derive(Clone, Debug, Default)]
pub(crate) struct Options {
    pub skip_bad_rows: bool,
    /// From `--network`.
    pub network: Option<Network>,
    pub progress: bool,
}

/// Reads all but the votes of Parquet files, which stay on disk until they are visited.
pub(crate) fn read(sources: &[Source], options: &Options) -> Result<Dump> {
    read_with(sources, options, |_| Ok(None))
}

/// Like [`read`], with more records that `given` makes in memory.
pub(crate) fn read_with(
    sources: &[Source],
    options: &Options,
    given: impl FnOnce(&Validators) -> Result<Option<Records>>,
) -> Result<Dump> {
    let validators = Validators::default();
    let context = context(sources, options, &validators);
    let mut files = read_each(sources, &context)?;
    let given = given(&validators)?;
    let summaries = summary::admit(&mut files, given.as_ref(), &context)?;
    let dated = context.into_dated();
    assemble::assemble(files, given, validators, dated, summaries, options)
}

pub(crate) fn context<'a>(
    sources: &[Source],
    options: &Options,
    validators: &'a Validators,
) -> Context<'a> {
    let size = sources.iter().map(|source| source.size).sum();
    let progress = Progress::new(options.progress, "Reading", size);
    Context::new(validators, options.skip_bad_rows, progress)
}

pub(crate) fn read_each<'a>(
    sources: &'a [Source],
    context: &Context,
) -> Result<Vec<(&'a Source, Reading)>> {
    // Every file is tried, so that the error shown is the first by name at any thread count.
    let read: Vec<_> = sources
        .par_iter()
        .map(|source| recognise::read(source, context))
        .collect();
    let files = sources.iter().zip(read);
    files
        .map(|(source, reading)| Ok((source, reading?)))
        .collect()
}
