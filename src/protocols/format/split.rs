//! Cuts text into JSON objects: one a line as a rule, but also several on a line, one over many
//! lines, or all in one array.

use std::io::{BufRead, Read};

use super::{Checked, Line, Parsed};
use crate::base::{limits, text};

pub(super) struct Splitter<R> {
    input: R,
    /// The line being cut, how much of it is used, and its number.
    text: Vec<u8>,
    used: usize,
    line: Line,
    /// The earlier lines of an object that spans several.
    unfinished: Vec<u8>,
    started: bool,
    in_array: bool,
}

/// Follows brackets and strings far enough to see where an object ends.
#[derive(Default)]
struct Nesting {
    depth: usize,
    in_string: bool,
}

impl Nesting {
    /// The length of the part of `text` that closes the object, if it does.
    fn close(&mut self, text: &[u8]) -> Option<usize> {
        let mut at = 0;
        while let Some(&byte) = text.get(at) {
            at += 1;
            match (self.in_string, byte) {
                (_, b'"') => self.in_string = !self.in_string,
                (true, b'\\') => at += 1,
                (false, b'{') => self.depth += 1,
                (false, b'}') if self.depth == 1 => return Some(at),
                (false, b'}') => self.depth -= 1,
                _ => {}
            }
        }
        None
    }
}

impl<R: BufRead> Splitter<R> {
    pub(super) fn new(input: R) -> Self {
        Self {
            input,
            text: Vec::new(),
            used: 0,
            line: 0,
            unfinished: Vec::new(),
            started: false,
            in_array: false,
        }
    }

    /// After an error, the start of the object that never ended.
    pub(super) fn unfinished(&self) -> &[u8] {
        &self.unfinished
    }

    /// Hands the next object, and the line it starts on, to `take`.
    pub(super) fn next<T>(
        &mut self,
        take: impl FnOnce(&str, Line) -> Parsed<T>,
    ) -> Checked<Option<T>> {
        if !self.find_object()? {
            return Ok(None);
        }
        let (first_line, mut nesting) = (self.line, Nesting::default());
        self.unfinished.clear();
        let length = loop {
            let rest = &self.text[self.used..];
            if let Some(length) = nesting.close(rest) {
                break length;
            }
            self.unfinished.extend_from_slice(rest);
            let too_long = self.unfinished.len() > limits::LINE;
            if nesting.in_string || too_long || !self.next_line()? {
                let cause = "bad JSON: the object that starts here never ends; was it cut short?";
                return Err((first_line, cause.into()));
            }
        };
        let mut object = &self.text[self.used..self.used + length];
        self.used += length;
        if !self.unfinished.is_empty() {
            self.unfinished.extend_from_slice(object);
            object = &self.unfinished;
        }
        let taken = take(&text::string(object), first_line);
        self.unfinished.clear();
        taken.map(Some).map_err(|cause| (first_line, cause))
    }

    /// Moves to the next `{`. False at the end of the input.
    fn find_object(&mut self) -> Checked<bool> {
        loop {
            match &self.text[self.used..] {
                [b'{', ..] => {
                    self.started = true;
                    return Ok(true);
                }
                [] => {
                    if self.next_line()? {
                        continue;
                    } else if self.in_array {
                        let cause = "bad JSON: the array never ends; was the file cut short?";
                        return Err((self.line, cause.into()));
                    }
                    return Ok(false);
                }
                // The last is the end-of-file mark that `copy` appends on Windows.
                [b' ' | b'\t' | b'\r' | b'\n' | 0x1a, ..] => {}
                [b'[', ..] if !self.started && !self.in_array => self.in_array = true,
                [b',', ..] if self.in_array => {}
                [b']', ..] if self.in_array => self.in_array = false,
                rest if rest.starts_with(text::BOM) => self.used += text::BOM.len() - 1,
                rest => {
                    let found = text::excerpt(rest.trim_ascii_end());
                    let cause = format!("bad JSON: expected an object, found {found}");
                    return Err((self.line, cause));
                }
            }
            self.used += 1;
        }
    }

    fn next_line(&mut self) -> Checked<bool> {
        self.text.clear();
        self.used = 0;
        let line = self.line + 1;
        let mut limited = self.input.by_ref().take(limits::LINE as u64 + 1);
        let read = limited.read_until(b'\n', &mut self.text);
        let length = read.map_err(|error| (line, error.to_string()))?;
        if length > limits::LINE {
            let limit = limits::in_mib(limits::LINE);
            return Err((line, format!("longer than the limit of {limit}")));
        }
        self.line += Line::from(length > 0);
        Ok(length > 0)
    }
}
