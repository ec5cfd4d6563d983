//! JSON with a line for each key and for each entry of its lists, so that `grep` and `diff` work.

use std::cell::Cell;
use std::io::{self, Write};

use rayon::prelude::*;
use serde::ser::{Error, Serialize, SerializeSeq, Serializer};
use serde_json::ser::Formatter;

/// Values nested deeper than this stay on their entry's line.
const OPEN_DEPTH: usize = 2;

thread_local!(static IS_WRITING: Cell<bool> = const { Cell::new(false) });

/// For `serialize_with` on a list at the top of a result, which may have a million entries.
/// [`write`] gets them spelled out by all threads. Any other serializer gets a plain list.
pub(crate) fn long_list<T: Serialize + Sync, S: Serializer>(
    entries: &[T],
    serializer: S,
) -> Result<S::Ok, S::Error> {
    if !IS_WRITING.get() {
        return entries.serialize(serializer);
    }
    let spell = |some: &[T]| {
        let mut text = Vec::new();
        for entry in some {
            text.extend_from_slice(if text.is_empty() { b"" } else { b",\n    " });
            serde_json::to_writer(&mut text, entry)?;
        }
        serde_json::Result::Ok(Spelled(text))
    };
    let mut list = serializer.serialize_seq(Some(entries.len()))?;
    let mut ready = Vec::new();
    // One round is written while the next is spelled out.
    for round in entries.chunks(1 << 12).chain([&[][..]]) {
        let mut next = Vec::new();
        rayon::in_place_scope(|scope| {
            scope.spawn(|_| next = round.par_chunks(128).map(spell).collect());
            ready.drain(..).try_for_each(|text: serde_json::Result<_>| {
                list.serialize_element(&text.map_err(S::Error::custom)?)
            })
        })?;
        ready = next;
    }
    list.end()
}

/// JSON that [`Shallow`] passes on as it is. No result has bytes of its own.
struct Spelled(Vec<u8>);

impl Serialize for Spelled {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_bytes(&self.0)
    }
}

pub(crate) fn write(value: &impl Serialize, out: &mut dyn Write) -> io::Result<()> {
    // The serializer writes a few bytes at a time, which is slow through `dyn`.
    let mut out = io::BufWriter::with_capacity(1 << 16, out);
    IS_WRITING.set(true);
    let written = value.serialize(&mut serde_json::Serializer::with_formatter(
        &mut out,
        Shallow::default(),
    ));
    IS_WRITING.set(false);
    written?;
    out.write_all(b"\n")?;
    out.flush()
}

#[derive(Default)]
struct Shallow {
    depth: usize,
    empty: bool,
}

impl Shallow {
    fn open(&mut self, out: &mut (impl Write + ?Sized), bracket: &[u8]) -> io::Result<()> {
        (self.depth, self.empty) = (self.depth + 1, true);
        out.write_all(bracket)
    }

    fn close(&mut self, out: &mut (impl Write + ?Sized), bracket: &[u8]) -> io::Result<()> {
        self.depth -= 1;
        if self.depth < OPEN_DEPTH && !self.empty {
            self.new_line(out)?;
        }
        self.empty = false;
        out.write_all(bracket)
    }

    fn entry(&mut self, out: &mut (impl Write + ?Sized), first: bool) -> io::Result<()> {
        self.empty = false;
        if !first {
            out.write_all(b",")?;
        }
        if self.depth <= OPEN_DEPTH {
            self.new_line(out)
        } else {
            Ok(())
        }
    }

    fn new_line(&self, out: &mut (impl Write + ?Sized)) -> io::Result<()> {
        out.write_all(&b"\n    "[..1 + 2 * self.depth])
    }
}

impl Formatter for Shallow {
    fn write_byte_array<W: Write + ?Sized>(
        &mut self,
        out: &mut W,
        spelled: &[u8],
    ) -> io::Result<()> {
        out.write_all(spelled)
    }

    fn begin_array<W: Write + ?Sized>(&mut self, out: &mut W) -> io::Result<()> {
        self.open(out, b"[")
    }

    fn end_array<W: Write + ?Sized>(&mut self, out: &mut W) -> io::Result<()> {
        self.close(out, b"]")
    }

    fn begin_array_value<W: Write + ?Sized>(&mut self, out: &mut W, first: bool) -> io::Result<()> {
        self.entry(out, first)
    }

    fn begin_object<W: Write + ?Sized>(&mut self, out: &mut W) -> io::Result<()> {
        self.open(out, b"{")
    }

    fn end_object<W: Write + ?Sized>(&mut self, out: &mut W) -> io::Result<()> {
        self.close(out, b"}")
    }

    fn begin_object_key<W: Write + ?Sized>(&mut self, out: &mut W, first: bool) -> io::Result<()> {
        self.entry(out, first)
    }

    fn begin_object_value<W: Write + ?Sized>(&mut self, out: &mut W) -> io::Result<()> {
        if self.depth <= OPEN_DEPTH {
            out.write_all(b": ")
        } else {
            out.write_all(b":")
        }
    }
}
