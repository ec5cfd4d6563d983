//! Numbers and lists as a person reads them.

/// What stakes are shown in.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) enum Unit {
    /// A table's own numbers.
    #[default]
    Plain,
    Eth,
    /// Gnosis counts 32 of the protocol's ETH as one.
    Gno,
}

/// `1234567` as `1,234,567`.
pub(crate) fn grouped(number: impl ToString) -> String {
    let digits = number.to_string();
    let mut text = String::new();
    for (position, digit) in digits.chars().enumerate() {
        if position > 0 && (digits.len() - position).is_multiple_of(3) {
            text.push(',');
        }
        text.push(digit);
    }
    text
}

/// `1 vote`, `2 votes`, for a noun whose plural ends in a plain s.
pub(crate) fn count(number: impl ToString, noun: &str) -> String {
    let number = grouped(number);
    let ending = if number == "1" { "" } else { "s" };
    format!("{number} {noun}{ending}")
}

/// The first `shown` items, and how many more there are.
pub(crate) fn some_of(items: impl IntoIterator<Item = impl ToString>, shown: usize) -> String {
    let mut items = items.into_iter();
    let first: Vec<_> = items
        .by_ref()
        .take(shown)
        .map(|item| item.to_string())
        .collect();
    match items.count() {
        0 => first.join(", "),
        more => format!("{} and {} more", first.join(", "), grouped(more)),
    }
}

/// `part` of `whole` to one decimal, rounded down so that nothing short of a line reaches it.
/// Two thirds are 66.7%, so that they do not look like a share just short of them.
pub(crate) fn percent(part: u128, whole: u128) -> String {
    let mut tenths = part.saturating_mul(1000).checked_div(whole).unwrap_or(0);
    if tenths == 666 && part.saturating_mul(3) >= whole.saturating_mul(2) {
        tenths += 1;
    }
    format!("{}.{}%", tenths / 10, tenths % 10)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_read_well() {
        assert_eq!(count(1, "vote"), "1 vote");
        assert_eq!(count(1_234_567, "vote"), "1,234,567 votes");
        assert_eq!(some_of(1..=5, 2), "1, 2 and 3 more");
        assert_eq!(percent(1999, 3000), "66.6%");
        assert_eq!(percent(2000, 3000), "66.7%");
        assert_eq!(percent(1, 0), "0.0%");
    }
}
