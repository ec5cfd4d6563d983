//! CSV, TSV and their kin. All threads read and parse blocks of whole rows.

mod blocks;
mod fast;
mod fields;
mod header;
mod parser;

use rayon::prelude::*;

use super::records::{Context, Reading, Records};
use crate::base::error::{Error, Result};
use crate::base::source::{Source, Stream};
use blocks::{Block, Blocks};
pub(super) use header::candidates;
use parser::{Ending, Parser};

pub(super) fn read(source: &Source, stream: Stream, context: &Context) -> Result<Reading> {
    let header = match header::find(stream.head(), source, context.columns) {
        Ok(header) => header,
        Err(reason) => return Ok(Reading::Unrecognised(reason.to_string())),
    };
    // Such a file is read at offsets, and not through the stream, which counts its own bytes.
    let plain = stream.verbatim;
    let (skipped, line) = (header.length as u64, header.lines + 1);
    let blocks = Blocks::new(source, stream, header.delimiter, skipped, line)
        .map_err(|error| source.failed(error))?;
    let workers = if blocks.is_small() {
        1
    } else {
        rayon::current_num_threads()
    };
    // A failure carries its line, so that the first one wins whichever thread met it.
    let work = |_| -> Result<(Records, Ending), (u64, Error)> {
        let mut parser = Parser::new(&header, source, context);
        let mut block = Block::default();
        loop {
            let more = blocks.next(&mut block);
            if !more.map_err(|error| (u64::MAX, error))? {
                return Ok((parser.table.finish(), parser.ending));
            }
            parser
                .parse(block.bytes(), block.first_line)
                .and_then(|()| parser.table.check_room())
                .and_then(|()| parser.table.spool_if_due())
                .inspect_err(|_| blocks.stop())
                .map_err(|error| (block.first_line, error))?;
            context
                .progress
                .advance(if plain { block.bytes().len() as u64 } else { 0 });
        }
    };
    let mut results: Vec<_> = (0..workers).into_par_iter().map(work).collect();

    results.sort_by_key(|result| result.as_ref().err().map(|(line, _)| *line));
    let (mut records, mut ends) = (Records::default(), Parser::new(&header, source, context));
    for result in results {
        let (part, ending) = result.map_err(|(_, error)| error)?;
        records.merge(part);
        ends.ending.merge(ending);
    }
    ends.read_ending()?;
    records.merge(ends.table.finish());
    // By itself, since a reader takes its rows in order.
    let mut title = Parser::new(&header, source, context);
    title.read_title();
    records.merge(title.table.finish());
    Ok(records.into())
}
