//! Blocks in SSZ as lines of hex, which `ethdo block info --ssz` prints.

use std::io::{BufRead, BufReader, Read};

use super::records::{Context, Reading, Records};
use super::ssz;
use crate::base::error::{Error, Place, Result};
use crate::base::source::{Source, Stream};
use crate::base::{hex, limits};
use crate::ethereum::block::split_ssz;
use crate::model::Origin;

/// Enough digits to see that a block starts.
const START: usize = 400;

pub(super) fn starts(head: &[u8]) -> bool {
    let start = head.trim_ascii_start().get(..START).and_then(hex::bytes);
    start.is_some_and(|bytes| split_ssz(&bytes).is_some())
}

pub(super) fn read(source: &Source, stream: Stream, context: &Context) -> Result<Reading> {
    let mut records = Records {
        ethereum: true,
        ..Records::default()
    };
    records.dialects.insert("ethdo hex SSZ");
    let (mut lines, mut line) = (BufReader::new(stream), Vec::new());
    for number in 1.. {
        line.clear();
        let length = lines
            .by_ref()
            .take(limits::LINE as u64)
            .read_until(b'\n', &mut line);
        let origin = Origin::new(&source.name, Place::Line(number));
        let failure = match (
            length.map_err(|error| source.failed(error))?,
            line.trim_ascii(),
        ) {
            (0, _) => break,
            (limits::LINE, _) => {
                let cause = format!(
                    "the line is longer than the limit of {}",
                    limits::in_mib(limits::LINE)
                );
                return Err(Error::input(origin, cause));
            }
            (_, []) => None,
            (_, digits) => match hex::bytes(digits) {
                None => Some("the line is not whole bytes of hex, and may be cut short".into()),
                Some(bytes) => ssz::add_block(&bytes, &source.name, &mut records, context)
                    .err()
                    .map(|cause| cause.to_string()),
            },
        };
        if let Some(cause) = failure {
            context.bad_row(origin, cause, &mut records.omitted)?;
        }
    }
    Ok(records.into())
}
