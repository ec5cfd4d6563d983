//! Text as people save it: byte-order marks, UTF-16, legacy code pages and old line ends.

use std::borrow::Cow;
use std::io::{self, Read};

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use encoding_rs_io::DecodeReaderBytesBuilder;

use super::source::Stream;

/// UTF-16 without a mark shows itself by a zero in every other byte.
fn utf16(head: &[u8]) -> Option<&'static Encoding> {
    let pairs = || head.chunks_exact(2).take(64);
    let mostly = |zero: usize| {
        let plain = pairs().filter(|pair| pair[zero] == 0 && is_printable(pair[1 - zero]));
        pairs().count() >= 4 && plain.count() * 4 >= pairs().count() * 3
    };
    match head {
        [0xff, 0xfe, ..] if head.get(2..4) != Some(&[0, 0]) && !has_nul16(head) => Some(UTF_16LE),
        [0xfe, 0xff, ..] if !has_nul16(head) => Some(UTF_16BE),
        _ if mostly(1) => Some(UTF_16LE),
        _ if mostly(0) => Some(UTF_16BE),
        _ => None,
    }
}

/// SSZ can start with the bytes of a mark, but soon has two zeros in a row.
fn has_nul16(head: &[u8]) -> bool {
    head.chunks_exact(2).take(64).any(|pair| pair == [0, 0])
}

fn is_printable(byte: u8) -> bool {
    byte >= b' ' || matches!(byte, b'\t' | b'\n' | b'\r')
}

/// Whether a file that starts with `head` is text in some encoding.
pub(crate) fn is_text(head: &[u8]) -> bool {
    // Below a header, ClickHouse pads fixed strings with zeros.
    let first_line = head.split(|byte| *byte == b'\n').next().unwrap_or(head);
    let has_header = first_line.len() >= 16
        && first_line
            .iter()
            .all(|byte| byte.is_ascii() && is_printable(*byte));
    utf16(head).is_some() || has_header || !head[..head.len().min(1024)].contains(&0)
}

/// `stream` with no byte-order mark, with UTF-16 made UTF-8, and with lines ended by `\n` or
/// `\r\n`. A legacy code page passes through: see [`string`].
pub(crate) fn decode(mut stream: Stream) -> io::Result<Stream> {
    if let Some(encoding) = utf16(stream.head()) {
        let mut builder = DecodeReaderBytesBuilder::new();
        stream = Stream::new(
            builder
                .encoding(Some(encoding))
                .strip_bom(true)
                .build(stream),
        )?;
    }
    while stream.head().starts_with(BOM) {
        stream.read_exact(&mut [0; 3])?;
        stream = Stream::new(stream)?;
    }
    let head = stream.head();
    if memchr::memchr(b'\n', head).is_none()
        && head[..head.len().saturating_sub(1)].contains(&b'\r')
    {
        stream = Stream::new(CarriageReturns(stream))?;
    }
    Ok(stream)
}

/// UTF-8's byte-order mark, which `cat` also leaves in the middle of a file.
pub(crate) const BOM: &[u8] = b"\xef\xbb\xbf";

/// Bytes as UTF-8, else as Windows-1252, which keeps different names different.
pub(crate) fn string(bytes: &[u8]) -> Cow<'_, str> {
    match std::str::from_utf8(bytes) {
        Ok(text) => text.into(),
        Err(_) => WINDOWS_1252.decode_without_bom_handling(bytes).0,
    }
}

/// The start of a value, quoted for an error message.
pub(crate) fn excerpt(bytes: &[u8]) -> String {
    const SHOWN: usize = 100;
    let text = string(&bytes[..bytes.len().min(4 * SHOWN)]);
    let shown: String = text.chars().take(SHOWN).collect();
    let more = if shown.len() < text.len() { "…" } else { "" };
    format!("`{shown}{more}`")
}

struct CarriageReturns(Stream);

impl Read for CarriageReturns {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.0.read(buffer)?;
        for byte in buffer[..count].iter_mut().filter(|byte| **byte == b'\r') {
            *byte = b'\n';
        }
        Ok(count)
    }
}
