//! What keeps a document small whatever the input: shortened text, shortened lists and proportions.

use std::fmt;

use crate::base::escape;

/// The bytes that a character takes once the template has escaped it.
fn cost(c: char) -> usize {
    match c {
        '<' | '>' | '&' | '"' | '\'' => 5,
        _ => c.len_utf8(),
    }
}

pub(crate) fn escaped_size(text: &str) -> usize {
    text.chars().map(cost).sum()
}

/// One line, which loses its middle if it is too long: paths and verdicts matter at both ends.
fn shortened(text: &str, most: usize, size: fn(char) -> usize) -> String {
    let text = escape::terminal(text);
    if text.chars().map(size).sum::<usize>() <= most {
        return text.into_owned();
    }
    let half = |chars: &mut dyn Iterator<Item = char>| {
        let mut used = 0;
        let kept = chars.take_while(|c| {
            used += size(*c);
            2 * used < most
        });
        kept.map(char::len_utf8).sum::<usize>()
    };
    let (head, tail) = (half(&mut text.chars()), half(&mut text.chars().rev()));
    format!("{}…{}", &text[..head], &text[text.len() - tail..])
}

/// A validator, label, checkpoint, vote or file.
pub(crate) fn name(text: impl ToString) -> String {
    shortened(&text.to_string(), 300, cost)
}

pub(crate) fn sentence(text: impl ToString) -> String {
    shortened(&text.to_string(), 2000, cost)
}

/// Text for a drawing, which has room for `columns` Latin letters.
pub(crate) fn label(text: &str, columns: usize) -> String {
    // From here on, characters may be twice as wide.
    shortened(text, columns, |c| {
        1 + usize::from(c >= '\u{1100}' && c != '…')
    })
}

/// The start of a list, and how much of it is left out.
pub(crate) struct Excerpt<T> {
    pub shown: Vec<T>,
    pub left_out: usize,
}

impl<T> Excerpt<T> {
    pub(crate) fn of(items: impl IntoIterator<Item = T>, most: usize) -> Self {
        let mut items = items.into_iter();
        Self {
            shown: items.by_ref().take(most).collect(),
            left_out: items.count(),
        }
    }

    /// Those with the least keys. Ties keep their order.
    pub(crate) fn least<K: Ord>(
        items: impl IntoIterator<Item = T>,
        most: usize,
        key: impl FnMut(&T) -> K,
    ) -> Self {
        let mut items: Vec<_> = items.into_iter().collect();
        items.sort_by_key(key);
        Self::of(items, most)
    }

    pub(crate) fn map<U>(self, change: impl FnMut(T) -> U) -> Excerpt<U> {
        Excerpt {
            shown: self.shown.into_iter().map(change).collect(),
            left_out: self.left_out,
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.shown.is_empty()
    }
}

/// A length in a drawing that stretches with the page. It decides nothing.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub(crate) struct Percent(pub f64);

impl Percent {
    pub(crate) fn of(part: u128, whole: u128) -> Self {
        Self((100.0 * part as f64 / whole.max(1) as f64).min(100.0))
    }

    pub(crate) fn rest(self) -> Self {
        Self(100.0 - self.0)
    }
}

impl fmt::Display for Percent {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:.2}%", self.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn long_text_keeps_both_ends() {
        assert_eq!(label("abcdefgh", 8), "abcdefgh");
        assert_eq!(label("abcdefghi", 8), "abc…ghi");
        assert_eq!(label("一二三四五", 8), "一…五");
        assert_eq!(name("a\n\u{202e}"), r"a\n\u{202e}");
        assert!(escaped_size(&name("<".repeat(4096))) <= 303);
    }
}
