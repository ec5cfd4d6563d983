//! Bytes as tools spell them: hex in either case, bare or after `0x` or PostgreSQL's `\x`, in
//! SQL's `X'…'`, or as Python prints them.

use std::borrow::Cow;

/// Exactly `N` bytes.
#[inline]
pub(crate) fn array<const N: usize>(text: &[u8]) -> Option<[u8; N]> {
    if !matches!(text.last()?, b'\'' | b'"' | b')') {
        return const_hex::decode_to_array(unprefixed(text)).ok();
    }
    let inner = unwrapped(text)?;
    // Python prints a column of hex text and one of raw bytes alike, and only the length tells.
    match inner[..].try_into() {
        Ok(raw) if !text.starts_with(b"X") => Some(raw),
        _ => const_hex::decode_to_array(unprefixed(&inner)).ok(),
    }
}

/// Any number of bytes.
pub(crate) fn bytes(text: &[u8]) -> Option<Vec<u8>> {
    match unwrapped(text) {
        None => const_hex::decode(unprefixed(text)).ok(),
        Some(inner) => const_hex::decode(unprefixed(&inner))
            .ok()
            .or(Some(inner.into())),
    }
}

/// Whether `text` is a spelling of no bytes at all, or the padding of an empty fixed string.
pub(crate) fn is_empty(text: &[u8]) -> bool {
    let inner = unwrapped(text).unwrap_or(text.into());
    matches!(unprefixed(&inner), b"" | b"0x")
        || (inner.len() > 32 && inner.iter().all(|byte| *byte == 0))
}

/// How many digits `text` has, if it is hex or the start of it, however it is wrapped.
pub(crate) fn digits(text: &[u8]) -> Option<usize> {
    let inner = text
        .strip_prefix(b"b'")
        .map_or(text, |rest| rest.strip_suffix(b"'").unwrap_or(rest));
    let digits = unprefixed(inner);
    let digits = digits.strip_prefix(b"0x").unwrap_or(digits);
    digits
        .iter()
        .all(u8::is_ascii_hexdigit)
        .then_some(digits.len())
}

/// The decoder takes `0x` itself.
fn unprefixed(text: &[u8]) -> &[u8] {
    match text {
        [b'0', b'X', digits @ ..]
        | [b'\\', b'x', digits @ ..]
        | [b'\\', b'\\', b'x', digits @ ..] => digits,
        _ => text,
    }
}

/// What stands in `b'…'`, `bytearray(b'…')` or `X'…'`.
pub(crate) fn unwrapped(text: &[u8]) -> Option<Cow<'_, [u8]>> {
    let inner = text
        .strip_prefix(b"bytearray(")
        .and_then(|rest| rest.strip_suffix(b")"));
    let mut rest = match inner.unwrap_or(text) {
        [b'b' | b'B' | b'X', b'\'', inner @ .., b'\''] | [b'b', b'"', inner @ .., b'"'] => inner,
        _ => return None,
    };
    if !rest.contains(&b'\\') {
        return Some(rest.into());
    }
    let mut bytes = Vec::new();
    loop {
        let (byte, length) = match rest {
            [] => return Some(bytes.into()),
            [b'\\', b'x', high, low, ..] => (
                const_hex::decode_to_array::<_, 1>([*high, *low]).ok()?[0],
                4,
            ),
            [b'\\', b'n', ..] => (b'\n', 2),
            [b'\\', b'r', ..] => (b'\r', 2),
            [b'\\', b't', ..] => (b'\t', 2),
            [b'\\', other, ..] => (*other, 2),
            [other, ..] => (*other, 1),
        };
        bytes.push(byte);
        rest = &rest[length..];
    }
}
