//! Cuts a file into blocks of whole rows. Workers read and scan their pieces side by side, and take
//! turns only to hand on the row that a piece cut in two.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering};

use memchr::{memchr, memchr_iter, memrchr};
use parking_lot::{Condvar, Mutex};

use super::fields::{closing_quote, opens_field};
use crate::base::error::{Error, Place, Result};
use crate::base::limits;
use crate::base::source::{Source, Stream};

/// Small enough to be parsed while it is still in the core's cache.
pub(super) const PIECE: usize = if cfg!(test) { 16 } else { 1 << 18 };
/// Left free before a piece, for the start of its first row.
const ROOM: usize = PIECE / 64 + 4;

/// A worker's buffer, used again for each block.
#[derive(Default)]
pub(super) struct Block {
    buffer: Vec<u8>,
    rows: Range<usize>,
    /// Each worker needs a file position of its own.
    file: Option<File>,
    pub first_line: u64,
}

impl Block {
    pub(super) fn bytes(&self) -> &[u8] {
        &self.buffer[self.rows.clone()]
    }
}

/// What each piece leaves for the next.
#[derive(Default)]
struct Seam {
    /// The number of the piece whose turn it is.
    turn: u64,
    ended: bool,
    /// The start of a row.
    carried: Vec<u8>,
    /// How much of it was searched in vain for a row's end.
    searched: usize,
    /// Where it starts.
    line: u64,
    /// Line ends within it, which only quotes allow.
    lines_carried: u64,
}

pub(super) struct Blocks<'a> {
    source: &'a Source,
    /// Absent if the text is the file's own bytes, which can be read at any offset.
    stream: Option<Mutex<Stream>>,
    skipped: u64,
    /// Smaller than [`PIECE`] for a small file.
    piece: usize,
    delimiter: u8,
    taken: AtomicU64,
    seam: Mutex<Seam>,
    turned: Condvar,
}

impl<'a> Blocks<'a> {
    /// The rows start `skipped` bytes into `stream`, at `line`.
    pub(super) fn new(
        source: &'a Source,
        mut stream: Stream,
        delimiter: u8,
        skipped: u64,
        line: u64,
    ) -> io::Result<Self> {
        let piece = stream.length().map_or(PIECE, |length| length + 1);
        io::copy(&mut stream.by_ref().take(skipped), &mut io::sink())?;
        Ok(Self {
            source,
            stream: (!stream.verbatim || piece < PIECE).then(|| Mutex::new(stream)),
            skipped,
            piece: piece.min(PIECE),
            delimiter,
            taken: AtomicU64::new(0),
            seam: Mutex::new(Seam {
                line,
                ..Seam::default()
            }),
            turned: Condvar::new(),
        })
    }

    /// Whether one piece holds it all.
    pub(super) fn is_small(&self) -> bool {
        self.piece < PIECE
    }

    pub(super) fn stop(&self) {
        self.seam.lock().ended = true;
        self.turned.notify_all();
    }

    /// Fills `block`, perhaps with no rows, unless the file is used up.
    pub(super) fn next(&self, block: &mut Block) -> Result<bool> {
        block.buffer.resize(ROOM + self.piece, 0);
        let (number, read) = self.read(block);
        let piece = &block.buffer[ROOM..ROOM + *read.as_ref().unwrap_or(&0)];
        let (lines, quoted) = (count_lines(piece), memchr(b'"', piece).is_some());

        let mut seam = self.seam.lock();
        (self.turned).wait_while(&mut seam, |seam| seam.turn != number && !seam.ended);
        if seam.ended {
            return Ok(false);
        }
        let joined = read
            .map_err(|error| self.source.failed(error))
            .and_then(|length| self.join(&mut seam, block, length, lines, quoted));
        seam.turn += 1;
        seam.ended |= joined.is_err();
        self.turned.notify_all();
        joined.map(|()| true)
    }

    /// Takes the next piece. Returns its number and its length.
    fn read(&self, block: &mut Block) -> (u64, io::Result<usize>) {
        let take = || self.taken.fetch_add(1, Ordering::Relaxed);
        let space = &mut block.buffer[ROOM..];
        if let Some(stream) = &self.stream {
            let mut stream = stream.lock();
            return (take(), fill(&mut *stream, space));
        }
        let number = take();
        let mut at_offset = || {
            let file = match &mut block.file {
                Some(file) => file,
                none => none.insert(File::open(&self.source.path)?),
            };
            file.seek(SeekFrom::Start(self.skipped + number * PIECE as u64))?;
            fill(file, space)
        };
        (number, at_offset())
    }

    /// Puts what was carried before the piece, and carries on what follows the last whole row.
    fn join(
        &self,
        seam: &mut Seam,
        block: &mut Block,
        length: usize,
        lines: u64,
        quoted: bool,
    ) -> Result<()> {
        let (piece, carried) = (ROOM..ROOM + length, seam.carried.len());
        seam.ended = length < self.piece;
        seam.lines_carried += lines;
        (block.rows, block.first_line) = (0..0, seam.line);
        let all = if carried <= ROOM {
            block.buffer[ROOM - carried..ROOM].copy_from_slice(&seam.carried);
            ROOM - carried..piece.end
        } else {
            seam.carried.extend_from_slice(&block.buffer[piece]);
            let all = 0..seam.carried.len();
            // A long row is searched again only once it has doubled, which keeps the cost linear.
            if all.end < (2 * seam.searched).min(limits::LINE) && !seam.ended {
                return Ok(());
            }
            std::mem::swap(&mut seam.carried, &mut block.buffer);
            all
        };

        let bytes = &block.buffer[all.clone()];
        let end = if seam.ended {
            bytes.len()
        } else if quoted || memchr(b'"', &bytes[..carried]).is_some() {
            end_of_last_row(bytes, self.delimiter)
        } else {
            memrchr(b'\n', bytes).map_or(0, |end| end + 1)
        };
        let rest = &bytes[end..];
        if end == 0 && rest.len() > limits::LINE {
            let cause = format!(
                "the row is longer than the limit of {}; a quote may be unclosed",
                limits::in_mib(limits::LINE)
            );
            return Err(Error::at(&self.source.name, Place::Line(seam.line), cause));
        }
        seam.carried.clear();
        seam.carried.extend_from_slice(rest);
        seam.searched = rest.len();
        let lines = std::mem::replace(&mut seam.lines_carried, count_lines(rest));
        seam.line += lines - seam.lines_carried;
        block.rows = all.start..all.start + end;
        Ok(())
    }
}

fn count_lines(bytes: &[u8]) -> u64 {
    memchr_iter(b'\n', bytes).count() as u64
}

/// Stops short of `space` only at the end.
fn fill(reader: &mut impl Read, space: &mut [u8]) -> io::Result<usize> {
    let mut filled = 0;
    while filled < space.len() {
        match reader.read(&mut space[filled..])? {
            0 => break,
            count => filled += count,
        }
    }
    Ok(filled)
}

/// Just past the last line end that is not inside quotes, else 0. `bytes` start at a row.
fn end_of_last_row(bytes: &[u8], delimiter: u8) -> usize {
    let (mut from, mut end) = (0, 0);
    loop {
        let quote = memchr(b'"', &bytes[from..]).map(|offset| from + offset);
        end = memrchr(b'\n', &bytes[from..quote.unwrap_or(bytes.len())])
            .map_or(end, |offset| from + offset + 1);
        from = match quote {
            None => return end,
            Some(quote) if !opens_field(bytes, quote, delimiter) => quote + 1,
            Some(quote) => match closing_quote(bytes, quote + 1) {
                Some(closing) => closing + 1,
                None => return end,
            },
        };
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;
    use crate::base::source;

    proptest! {
        #[test]
        fn blocks_hold_whole_rows_and_know_their_lines(
            rows in vec(vec("[ab]{0,40}|[a,\"\n]{0,30}", 2), 0..20),
            verbatim: bool,
        ) {
            let mut writer = csv::Writer::from_writer(b"header\n".to_vec());
            let mut starts = Vec::new();
            for row in &rows {
                starts.push(writer.get_ref().len());
                writer.write_record(row).unwrap();
                writer.flush().unwrap();
            }
            let (text, file) = (writer.into_inner().unwrap(), tempfile::NamedTempFile::new().unwrap());
            std::fs::write(&file, &text).unwrap();
            let sources = source::list(&[file.path().into()]).unwrap();
            let mut stream = sources[0].open().unwrap();
            stream.verbatim = verbatim;

            let blocks = Blocks::new(&sources[0], stream, b',', 7, 2).unwrap();
            let work = || {
                let (mut block, mut found) = (Block::default(), Vec::new());
                while blocks.next(&mut block).unwrap() {
                    found.push((block.first_line, block.bytes().to_vec()));
                }
                found
            };
            let mut found = std::thread::scope(|scope| {
                [(); 3].map(|()| scope.spawn(work)).map(|worker| worker.join().unwrap()).concat()
            });
            found.retain(|(_, bytes)| !bytes.is_empty());
            found.sort();
            let mut seen = b"header\n".to_vec();
            for (line, bytes) in found {
                prop_assert!(starts.contains(&seen.len()));
                prop_assert_eq!(line, 1 + count_lines(&seen));
                seen.extend(bytes);
            }
            prop_assert_eq!(seen, text);
        }
    }
}
