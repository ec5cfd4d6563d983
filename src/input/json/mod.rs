//! JSON in any arrangement: one document, several in a row, JSON Lines, or an event-stream log.

mod api;
mod events;
mod found;
mod interchange;
mod kinds;
mod recording;
mod rows;
mod walk;

use super::records::{Context, Reading};
use crate::base::documents::{self, Documents};
use crate::base::error::Result;
use crate::base::source::{Source, Stream};
use walk::Walk;

pub(super) fn starts(head: &[u8]) -> bool {
    let head = head.trim_ascii_start();
    let is_event = |line: &[u8]| line.starts_with(b"event:") || line.starts_with(b"data:");
    let mut lines = head.split(|byte| *byte == b'\n').map(<[u8]>::trim_ascii);
    let first = lines.find(|line| !documents::is_stream_noise(line));
    // `[Export]` above a CSV header is a title.
    let is_array = head
        .strip_prefix(b"[")
        .is_some_and(|rest| matches!(rest.trim_ascii_start(), [] | [b'{' | b'[' | b']', ..]));
    head.starts_with(b"{") || is_array || first.is_some_and(is_event)
}

pub(super) fn read(source: &Source, stream: Stream, context: &Context) -> Result<Reading> {
    let is_long = stream.length().is_none();
    let (mut walk, mut documents) = (Walk::new(source, context), Documents::new(stream));
    if is_long {
        walk.stream_export(&mut documents, source)?;
    }
    while !walk.has_given_up() {
        walk.skim(&mut documents)?;
        let more = documents.next(|piece, lines| walk.read_piece(piece, lines));
        match more.map_err(|error| source.failed(error))? {
            Some(outcome) => outcome?,
            None => break,
        }
    }
    Ok(walk.finish())
}
