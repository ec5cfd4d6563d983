//! Whole numbers as people save them. What a spreadsheet has blurred is refused, never guessed.

use super::text::excerpt;

const EXPORT_AGAIN: &str = "export the column again as text or plain whole numbers";

/// Why a field holds no whole number. It completes a sentence that starts with the field's name.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub(crate) enum NumberError {
    #[error("is empty, but needs a whole number")]
    Empty,
    #[error("is {0}, which is not a whole number of 0 or more")]
    NotWhole(String),
    #[error("is {0}, which is above the limit of 2^64 − 1")]
    TooLarge(String),
    #[error("is {0}, a floating-point number too large to be exact; {EXPORT_AGAIN}")]
    Inexact(String),
    #[error("is {0}, in full-width digits; {EXPORT_AGAIN}")]
    FullWidth(String),
    #[error(
        "is {0}, in scientific notation, so a spreadsheet may have lost digits; {EXPORT_AGAIN}"
    )]
    Scientific(String),
    #[error(
        "is {0}, with a thousands separator or a decimal mark, and there is no telling which; {EXPORT_AGAIN}"
    )]
    Grouped(String),
}

/// Why a flag's value is not the number that it needs.
#[derive(Debug, thiserror::Error)]
pub(crate) enum DecimalError {
    #[error("`{0}` is not a plain number")]
    NotPlain(String),
    #[error("{0} is negative; it must be 0 or more")]
    Negative(String),
    #[error("{0} is too large")]
    TooLarge(String),
    #[error("{0} is not a whole number")]
    NotWhole(String),
    #[error("{0} has more than {1} decimal places")]
    TooFine(String, usize),
}

/// Clap takes a flag's error as text.
impl From<DecimalError> for String {
    fn from(error: DecimalError) -> Self {
        error.to_string()
    }
}

/// The value of 1 to 19 plain digits, which cannot overflow.
#[inline]
pub(crate) fn digits(text: &[u8]) -> Option<u64> {
    let step = |value: u64, byte: &u8| {
        byte.is_ascii_digit()
            .then(|| value * 10 + u64::from(byte - b'0'))
    };
    (1..20)
        .contains(&text.len())
        .then(|| text.iter().try_fold(0, step))
        .flatten()
}

fn all_digits(text: &[u8]) -> bool {
    !text.is_empty() && text.iter().all(u8::is_ascii_digit)
}

/// Reads `32` and `32.0`.
#[inline]
pub(crate) fn whole(text: &[u8]) -> Result<u64, NumberError> {
    digits(text).map_or_else(|| unusual(text), Ok)
}

#[cold]
fn unusual(text: &[u8]) -> Result<u64, NumberError> {
    let shown = excerpt(text);
    if let Some(value) = exact_scientific(text) {
        return Ok(value);
    }
    if let Some(error) = blurred(text) {
        return Err(error);
    }
    let (integer, had_fraction) =
        without_zero_fraction(text).map_or((text, false), |integer| (integer, true));
    if !all_digits(integer) {
        return Err(match text {
            [] => NumberError::Empty,
            _ => NumberError::NotWhole(shown),
        });
    }
    match String::from_utf8_lossy(integer).parse::<u64>() {
        Ok(value) if had_fraction && value > 1 << 53 => Err(NumberError::Inexact(shown)),
        Ok(value) => Ok(value),
        Err(_) => Err(NumberError::TooLarge(shown)),
    }
}

/// `1.2E+01` shows every digit of 12, where `3.2E+10` may have lost some.
fn exact_scientific(text: &[u8]) -> Option<u64> {
    let (mantissa, exponent) = std::str::from_utf8(text).ok()?.split_once(['e', 'E'])?;
    let (integer, fraction) = mantissa.split_once(['.', ',']).unwrap_or((mantissa, ""));
    let exponent = digits(exponent.strip_prefix('+')?.as_bytes())?;
    let (shifted, rest) = fraction.split_at_checked(usize::try_from(exponent).ok()?)?;
    let value = digits(format!("{integer}{shifted}").as_bytes())?;
    (rest.bytes().all(|byte| byte == b'0') && value <= 1 << 53).then_some(value)
}

/// A flag's `12.5`, in units of 10^−`places`.
pub(crate) fn decimal(text: &str, places: usize) -> Result<u64, DecimalError> {
    let unsigned = text.strip_prefix('-').unwrap_or(text);
    let (integer, fraction) = unsigned.split_once('.').unwrap_or((unsigned, "0"));
    if !all_digits(integer.as_bytes()) || !all_digits(fraction.as_bytes()) {
        return Err(DecimalError::NotPlain(text.into()));
    }
    if unsigned != text {
        return Err(DecimalError::Negative(text.into()));
    }
    let fraction = fraction.trim_end_matches('0');
    match places {
        _ if fraction.len() <= places => format!("{integer}{fraction:0<places$}")
            .parse()
            .map_err(|_| DecimalError::TooLarge(text.into())),
        0 => Err(DecimalError::NotWhole(text.into())),
        _ => Err(DecimalError::TooFine(text.into(), places)),
    }
}

/// `32` of `32.0` or `32,00`.
pub(crate) fn without_zero_fraction(text: &[u8]) -> Option<&[u8]> {
    let point = text.iter().position(|byte| matches!(byte, b'.' | b','))?;
    let (integer, fraction) = (&text[..point], &text[point + 1..]);
    (all_digits(integer) && all_digits(fraction) && fraction.iter().all(|byte| *byte == b'0'))
        .then_some(integer)
}

/// Why `text` cannot be trusted, if it looks like a number that a spreadsheet has reformatted.
pub(crate) fn blurred(text: &[u8]) -> Option<NumberError> {
    let shown = || excerpt(text);
    let is_wide_digit = |bytes: &[u8]| matches!(bytes, [0xef, 0xbc, 0x90..=0x99]);
    if !text.is_empty() && text.chunks(3).all(is_wide_digit) {
        return Some(NumberError::FullWidth(shown()));
    }
    if !text.first()?.is_ascii_digit() {
        return None;
    }
    let text = super::text::string(text);
    if let Some((mantissa, exponent)) = text.split_once(['e', 'E']) {
        // Without a point or a sign, `12e4` is as likely a short hex name.
        let marked = mantissa.contains(['.', ',']) || exponent.starts_with(['+', '-']);
        let mantissa = mantissa.replacen(['.', ','], "", 1);
        let numeric = all_digits(mantissa.as_bytes())
            && all_digits(exponent.trim_start_matches(['+', '-']).as_bytes());
        return (marked && numeric).then(|| NumberError::Scientific(shown()));
    }
    let mut groups = text.split([',', '.', ' ', '\'', '\u{a0}', '\u{202f}', '’']);
    let first = groups.next().filter(|first| {
        first.len() <= 3 && all_digits(first.as_bytes()) && !first.starts_with('0')
    });
    let rest: Vec<_> = groups.collect();
    let grouped = first.is_some()
        && !rest.is_empty()
        && rest
            .iter()
            .all(|group| group.len() == 3 && all_digits(group.as_bytes()));
    grouped.then(|| NumberError::Grouped(shown()))
}

/// The number that up to `most` leading digits spell, if it has no leading zero, and what follows.
#[inline]
pub(crate) fn leading_number(bytes: &[u8], most: usize) -> Option<(u64, &[u8])> {
    let (mut value, mut length) = (0, 0);
    while let Some(digit) = bytes
        .get(length)
        .filter(|byte| byte.is_ascii_digit() && length < most)
    {
        (value, length) = (value * 10 + u64::from(digit - b'0'), length + 1);
    }
    (length == 1 || (length > 1 && bytes[0] != b'0')).then(|| (value, &bytes[length..]))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn exact_spellings_are_read() {
        for (text, value) in [
            ("0", 0),
            ("032", 32),
            ("32.0", 32),
            ("32,00", 32),
            ("0.000", 0),
            ("1E+00", 1),
            ("1.20e+01", 12),
            ("18446744073709551615", u64::MAX),
        ] {
            assert_eq!(whole(text.as_bytes()), Ok(value), "{text}");
        }
    }

    #[test]
    fn blurred_values_are_refused_with_their_cause() {
        for (text, cause) in [
            ("3.2E+10", "scientific"),
            ("1e+21", "scientific"),
            ("1.25E+01", "scientific"),
            ("1,000", "thousands"),
            ("32.000", "thousands"),
            ("1 000 000", "thousands"),
            ("３２", "full-width"),
            ("32.5", "not a whole"),
            ("-1", "not a whole"),
            ("", "empty"),
            ("18446744073709551616", "above the limit"),
            ("9007199254740994.0", "exact"),
        ] {
            assert!(
                whole(text.as_bytes())
                    .unwrap_err()
                    .to_string()
                    .contains(cause),
                "{text}"
            );
        }
    }
}
