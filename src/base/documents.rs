//! Cuts a text into its top-level JSON values, holding one at a time.

use std::cell::Cell;
use std::io::{self, Read};

use memchr::memchr_iter;
use serde::Deserialize;
use serde_json::value::RawValue;

use super::json::Json;
use super::source::Stream;
use super::{limits, text};

const FIRST_READ: usize = 1 << 20;
/// What may stand between values. The last is the end-of-file mark that `copy` appends on Windows.
const BETWEEN: [char; 8] = [' ', '\t', '\r', '\n', ',', '\u{feff}', '\u{1e}', '\u{1a}'];

/// What a value is parsed into while its end is sought, which saves its reader a second pass.
pub(crate) trait Shape {
    type Value<'a>: Deserialize<'a>;
}

struct Unparsed;

impl Shape for Unparsed {
    type Value<'a> = &'a RawValue;
}

pub(crate) enum Piece<'a, V = Json<'a>> {
    /// With the name of its event, in an event stream.
    Value {
        value: V,
        /// See [`Lines::of`].
        address: usize,
        topic: Option<&'a str>,
    },
    Malformed {
        line: u64,
        cause: String,
    },
}

/// Tells the line of any part of the text. Quick for places near the last one asked for.
pub(crate) struct Lines<'a> {
    text: &'a str,
    /// An offset and its line.
    known: &'a Cell<(usize, u64)>,
    after_value: Option<usize>,
}

impl Lines<'_> {
    pub(crate) fn of(&self, address: usize) -> u64 {
        self.at(address - self.text.as_ptr().addr())
    }

    /// The text between the last value and the one at `address`, if all of it is at hand and sound.
    pub(crate) fn lead(&self, address: usize) -> Option<&str> {
        self.text
            .get(self.after_value?..address - self.text.as_ptr().addr())
    }

    fn at(&self, offset: usize) -> u64 {
        let (from, line) = self.known.get();
        let between = memchr_iter(
            b'\n',
            &self.text.as_bytes()[from.min(offset)..from.max(offset)],
        )
        .count() as u64;
        let line = if offset < from {
            line - between
        } else {
            line + between
        };
        self.known.set((offset, line));
        line
    }
}

/// A line of an event stream that carries no event.
pub(crate) fn is_stream_noise(line: &[u8]) -> bool {
    line.is_empty()
        || [&b":"[..], b"id:", b"retry:"]
            .iter()
            .any(|start| line.starts_with(start))
}

pub(crate) struct Documents {
    stream: Option<Stream>,
    text: String,
    /// Room for one read, which starts with a character that the last one cut in two.
    undecoded: Vec<u8>,
    position: usize,
    line: Cell<(usize, u64)>,
    topic: Option<String>,
    /// After malformed JSON, nothing counts until a line starts a value at its very left.
    recovering: bool,
    /// Where the last piece ended, if it was a value.
    after_value: Option<usize>,
}

impl Documents {
    pub(crate) fn new(stream: Stream) -> Self {
        Self {
            stream: Some(stream),
            text: String::new(),
            undecoded: Vec::new(),
            position: 0,
            line: Cell::new((0, 1)),
            topic: None,
            recovering: false,
            after_value: None,
        }
    }

    /// Lets `read` take whole values, each with what leads up to it, from the text that follows a
    /// value. It is told the line, and returns the length that it took and the line after that.
    pub(crate) fn skim(&mut self, read: impl FnOnce(&[u8], u64) -> (usize, u64)) -> usize {
        if self.after_value != Some(self.position) {
            return 0;
        }
        let lines = Lines {
            text: &self.text,
            known: &self.line,
            after_value: None,
        };
        let (length, line) = read(
            &self.text.as_bytes()[self.position..],
            lines.at(self.position),
        );
        self.position += length;
        self.line.set((self.position, line));
        self.after_value = Some(self.position);
        length
    }

    /// Steps into a list too long to hold, whose items then come as pieces. `opening` gives the
    /// length of the text up to and with its `[`, which is returned for [`Self::leave_list`].
    pub(crate) fn enter_list(
        &mut self,
        opening: impl FnOnce(&str) -> Option<usize>,
    ) -> io::Result<Option<String>> {
        if self.text.is_empty() {
            self.read_more()?;
        }
        let rest = &self.text[self.position..];
        let opening = opening(rest).map(|length| rest[..length].to_owned());
        self.position += opening.as_ref().map_or(0, String::len);
        Ok(opening)
    }

    /// Where the list has no more objects, puts `opening` back, so that the next piece is the value
    /// around it, with the list empty. Returns whether it did.
    pub(crate) fn leave_list(&mut self, opening: &str) -> io::Result<bool> {
        loop {
            let rest = self.text[self.position..].trim_start_matches(BETWEEN);
            match rest.chars().next() {
                Some('{') => return Ok(false),
                None if self.stream.is_some() => self.read_more()?,
                _ => {
                    self.position = self.text.len() - rest.len();
                    self.text
                        .insert_str(self.position, &opening.replace('\n', " "));
                    (self.recovering, self.after_value) = (false, None);
                    return Ok(true);
                }
            }
        }
    }

    /// Gives the next piece to `read`. `None` at the end.
    pub(crate) fn next<T>(
        &mut self,
        read: impl FnOnce(Piece, &Lines) -> T,
    ) -> io::Result<Option<T>> {
        self.next_as::<Unparsed, T>(|piece, lines| {
            let piece = match piece {
                Piece::Value {
                    value,
                    address,
                    topic,
                } => Piece::Value {
                    value: Json::new(value),
                    address,
                    topic,
                },
                Piece::Malformed { line, cause } => Piece::Malformed { line, cause },
            };
            read(piece, lines)
        })
    }

    pub(crate) fn next_as<S: Shape, T>(
        &mut self,
        read: impl for<'a> FnOnce(Piece<'_, S::Value<'a>>, &Lines) -> T,
    ) -> io::Result<Option<T>> {
        loop {
            let whole = &self.text[self.position..];
            let rest = if self.recovering {
                whole
            } else {
                whole.trim_start_matches(BETWEEN)
            };
            self.position = self.text.len() - rest.len();
            let (lines, at_end) = (
                Lines {
                    text: &self.text,
                    known: &self.line,
                    after_value: self.after_value,
                },
                self.stream.is_none(),
            );
            let malformed = |line, cause| Piece::Malformed { line, cause };
            if rest.starts_with(['{', '[']) {
                let mut values = serde_json::Deserializer::from_str(rest).into_iter();
                match values.next() {
                    Some(Ok(value)) => {
                        self.position += values.byte_offset();
                        self.recovering = false;
                        self.after_value = Some(self.position);
                        let topic = self.topic.take();
                        return Ok(Some(read(
                            Piece::Value {
                                value,
                                address: rest.as_ptr().addr(),
                                topic: topic.as_deref(),
                            },
                            &lines,
                        )));
                    }
                    // A number that the read cut in two is an error, but not an early end.
                    Some(Err(error)) if at_end || !(error.is_eof() || ends_there(rest, &error)) => {
                        let first = lines.at(self.position);
                        let cause = describe(&error, first);
                        // A cut line of JSON Lines is noticed only on the next.
                        let line = if error.line() > 2 {
                            first + error.line() as u64 - 1
                        } else {
                            first
                        };
                        self.position += if error.is_eof() && error.line() > 2 {
                            rest.len()
                        } else {
                            line_length(rest).unwrap_or(rest.len())
                        };
                        (self.recovering, self.after_value) = (true, None);
                        return Ok(Some(read(malformed(line, cause), &lines)));
                    }
                    _ => {}
                }
            } else if rest.starts_with("data:") {
                self.position += "data:".len();
                self.recovering = false;
                continue;
            } else if let Some(length) =
                line_length(rest).or((at_end && !rest.is_empty()).then_some(rest.len()))
            {
                let (line, start) = (rest[..length].trim(), self.position);
                self.position += length;
                if let Some(topic) = line.strip_prefix("event:") {
                    self.topic = Some(topic.trim().into());
                } else if !is_stream_noise(line.as_bytes()) && !self.recovering {
                    let cause = format!(
                        "{} is not a JSON object or array",
                        text::excerpt(line.as_bytes())
                    );
                    self.after_value = None;
                    return Ok(Some(read(malformed(lines.at(start), cause), &lines)));
                }
                continue;
            }
            if at_end {
                return Ok(None);
            }
            self.read_more()?;
        }
    }

    /// Drops what is done with, and reads several times what is left, so that a large value is
    /// scanned only a few times.
    fn read_more(&mut self) -> io::Result<()> {
        let line = Lines {
            text: &self.text,
            known: &self.line,
            after_value: self.after_value,
        }
        .at(self.position);
        self.text.drain(..self.position);
        (self.position, self.after_value) = (0, None);
        self.line.set((0, line));
        if self.text.len() > limits::DOCUMENT {
            return Err(io::Error::other(format!(
                "the JSON value at line {line} is larger than the limit of {}",
                limits::in_mib(limits::DOCUMENT)
            )));
        }
        let goal = (8 * self.text.len()).clamp(FIRST_READ, limits::DOCUMENT + 1);
        while let Some(stream) = self.stream.as_mut().filter(|_| self.text.len() < goal) {
            let bytes = &mut self.undecoded;
            if stream.take(FIRST_READ as u64).read_to_end(bytes)? < FIRST_READ {
                self.stream = None;
            }
            let (whole, checked) = match std::str::from_utf8(bytes) {
                Err(error) if error.error_len().is_none() && self.stream.is_some() => {
                    (error.valid_up_to(), None)
                }
                checked => (bytes.len(), checked.ok()),
            };
            self.text
                .push_str(&checked.map_or_else(|| text::string(&bytes[..whole]), Into::into));
            bytes.drain(..whole);
        }
        Ok(())
    }
}

fn line_length(text: &str) -> Option<usize> {
    text.find('\n').map(|end| end + 1)
}

fn ends_there(text: &str, error: &serde_json::Error) -> bool {
    let mut lines = text.split('\n').skip(error.line().saturating_sub(1));
    lines.next().is_none_or(|line| line.len() <= error.column()) && lines.next().is_none()
}

fn describe(error: &serde_json::Error, first_line: u64) -> String {
    if error.is_eof() {
        return format!("the JSON that starts at line {first_line} is cut short");
    }
    let message = error.to_string();
    let problem = message
        .rsplit_once(" at line ")
        .map_or(&*message, |(problem, _)| problem);
    format!(
        "the JSON is malformed: {problem} at line {}, column {}",
        first_line + error.line() as u64 - 1,
        error.column()
    )
}
