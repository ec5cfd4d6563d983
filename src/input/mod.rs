//! Recognises each file by its content, reads it, and puts the parts together as one dump.

mod assemble;
mod config;
mod delimited;
mod era;
mod json;
mod live;
mod parquet;
mod recognise;
mod records;
mod ssz;
mod table;
mod votes;

use rayon::prelude::*;

pub(crate) use self::parquet::is_guarding;
pub(crate) use assemble::Dump;
pub(crate) use config::network as network_of_config;
pub(crate) use live::FileVotes;
pub(crate) use records::Records;
pub(crate) use votes::Batch;

use crate::beacon::network::Network;
use crate::model::Validators;
use crate::support::error::Result;
use crate::support::progress::Progress;
use crate::support::source::Source;
use records::Context;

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
    let progress = Progress::new(
        options.progress,
        "Reading",
        sources.iter().map(|source| source.size).sum(),
    );
    let context = Context::new(&validators, options.skip_bad_rows, progress);
    // Every file is tried, so that the error shown is the first by name at any thread count.
    let read: Vec<_> = sources
        .par_iter()
        .map(|source| recognise::read(source, &context))
        .collect();
    let files = sources
        .iter()
        .zip(read)
        .map(|(source, reading)| Ok((source, reading?)));
    let files = files.collect::<Result<Vec<_>>>()?;
    let (dated, given) = (context.into_dated(), given(&validators)?);
    assemble::assemble(files, given, validators, dated, options)
}
