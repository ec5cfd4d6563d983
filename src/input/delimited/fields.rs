//! Splits one row into fields without copying them.
//!
//! The `csv` crate copies each field and owns its reader, so it can neither parse blocks on
//! several threads nor show the fast path where a field lies in the row.

use std::ops::Range;

use memchr::{memchr, memchr_iter, memchr2};

use crate::base::text::BOM;

pub(super) struct Split {
    /// Bytes of the row, with its line end.
    pub length: usize,
    pub lines: u64,
    /// A quote was never closed. The row is then its first line.
    pub unclosed: bool,
    /// Text follows the quote that closes a field of several lines, which no writer of CSV does.
    pub has_tail: bool,
}

enum Field {
    /// In the row itself.
    Plain(Range<usize>),
    /// In `unescaped`, because it had doubled quotes.
    Copied(Range<usize>),
}

#[derive(Default)]
pub(super) struct Fields {
    fields: Vec<Field>,
    unescaped: Vec<u8>,
}

/// Whether a quote at `position` opens a field: only blanks stand between it and the field's start.
pub(super) fn opens_field(bytes: &[u8], position: usize, delimiter: u8) -> bool {
    let before = bytes[..position]
        .iter()
        .rposition(|byte| *byte != b' ')
        .map_or(&bytes[..0], |last| &bytes[..=last]);
    before
        .last()
        .is_none_or(|byte| *byte == delimiter || *byte == b'\n')
        || before.ends_with(BOM)
}

/// The position of the quote that closes a field whose content starts at `from`.
pub(super) fn closing_quote(bytes: &[u8], mut from: usize) -> Option<usize> {
    loop {
        let quote = from + memchr(b'"', &bytes[from..])?;
        if bytes.get(quote + 1) != Some(&b'"') {
            return Some(quote);
        }
        from = quote + 2;
    }
}

/// Without blanks, no-break spaces, byte-order marks and the padding of fixed strings.
#[inline]
fn trimmed(bytes: &[u8], mut range: Range<usize>) -> Range<usize> {
    loop {
        match bytes[range.clone()] {
            [b'!'..=b'~', .., b'!'..=b'~'] => return range,
            [b' ' | b'\t', ..] => range.start += 1,
            [.., b' ' | b'\t' | b'\r' | 0] => range.end -= 1,
            [0xc2, 0xa0, ..] => range.start += 2,
            [.., 0xc2, 0xa0] => range.end -= 2,
            [0xef, 0xbb, 0xbf, ..] => range.start += 3,
            _ => return range,
        }
    }
}

impl Fields {
    /// Splits the first row of `bytes`.
    pub(super) fn split(&mut self, bytes: &[u8], delimiter: u8) -> Split {
        self.fields.clear();
        self.unescaped.clear();
        let end_from = |from: usize| {
            memchr2(delimiter, b'\n', &bytes[from..]).map_or(bytes.len(), |offset| from + offset)
        };
        let (mut start, mut lines, mut has_tail) = (0, 1, false);
        loop {
            let mut end = end_from(start);
            let mut field = Field::Plain(trimmed(bytes, start..end));
            if let Field::Plain(range) = &field
                && bytes[range.clone()].starts_with(b"\"")
            {
                let Some(quote) = closing_quote(bytes, range.start + 1) else {
                    let length = memchr(b'\n', bytes).map_or(bytes.len(), |end| end + 1);
                    self.fields.clear();
                    return Split {
                        length,
                        lines: 1,
                        unclosed: true,
                        has_tail,
                    };
                };
                let content = range.start + 1..quote;
                lines += memchr_iter(b'\n', &bytes[content.clone()]).count() as u64;
                end = end_from(quote);
                let tail = trimmed(bytes, quote + 1..end);
                has_tail |= lines > 1 && !tail.is_empty();
                field = self.unquoted(bytes, content, tail);
            }
            self.fields.push(field);
            if bytes.get(end) != Some(&delimiter) {
                return Split {
                    length: bytes.len().min(end + 1),
                    lines,
                    unclosed: false,
                    has_tail,
                };
            }
            start = end + 1;
        }
    }

    /// Splits the first line of `bytes`, in which a quote is a character like any other.
    pub(super) fn split_unquoted(&mut self, bytes: &[u8], delimiter: u8) -> Split {
        let end = memchr(b'\n', bytes).unwrap_or(bytes.len());
        let mut start = 0;
        self.fields.clear();
        for end in memchr_iter(delimiter, &bytes[..end]).chain([end]) {
            self.fields.push(Field::Plain(trimmed(bytes, start..end)));
            start = end + 1;
        }
        Split {
            length: bytes.len().min(end + 1),
            lines: 1,
            unclosed: true,
            has_tail: false,
        }
    }

    /// `tail` is any text between the closing quote and the delimiter.
    fn unquoted(&mut self, bytes: &[u8], content: Range<usize>, tail: Range<usize>) -> Field {
        let content = trimmed(bytes, content);
        if tail.is_empty() && memchr(b'"', &bytes[content.clone()]).is_none() {
            return Field::Plain(content);
        }
        let (start, mut after_quote) = (self.unescaped.len(), false);
        for &byte in &bytes[content] {
            after_quote = byte == b'"' && !after_quote;
            if byte != b'"' || after_quote {
                self.unescaped.push(byte);
            }
        }
        self.unescaped.extend_from_slice(&bytes[tail]);
        Field::Copied(start..self.unescaped.len())
    }

    /// `row` is what was last split.
    pub(super) fn texts<'a>(&'a self, row: &'a [u8]) -> impl Iterator<Item = &'a [u8]> {
        self.fields.iter().map(|field| match field {
            Field::Plain(range) => &row[range.clone()],
            Field::Copied(range) => &self.unescaped[range.clone()],
        })
    }

    /// Where a field's text lies in the row.
    pub(super) fn range(&self, field: usize) -> Option<Range<usize>> {
        match self.fields.get(field)? {
            Field::Plain(range) => Some(range.clone()),
            Field::Copied(_) => None,
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn reads_back_what_the_csv_crate_writes(row in proptest::collection::vec("(x[a,\"\n é]{0,6}y)?", 2..6)) {
            let mut writer = csv::Writer::from_writer(Vec::new());
            writer.write_record(&row).unwrap();
            let mut bytes = writer.into_inner().unwrap();
            let length = bytes.len();
            bytes.extend(b"next,row\n");

            let mut fields = Fields::default();
            prop_assert_eq!(fields.split(&bytes, b',').length, length);
            prop_assert_eq!(Vec::from_iter(fields.texts(&bytes)), Vec::from_iter(row.iter().map(String::as_bytes)));
        }
    }
}
