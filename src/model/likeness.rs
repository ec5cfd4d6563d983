//! Whether two roots name one block, when logs shorten them and tables give them names.

use super::checkpoint::Root;

/// Ordered so that the greatest among several fields is that of the whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Likeness {
    /// Nothing shows a difference.
    Alike,
    /// They cannot be compared.
    Unclear,
    Different,
}

/// Fewer hex digits than this, with neither `0x` nor dots, are a name such as `B12`.
const BARE_DIGITS: usize = 6;

/// The digits at each end of a hash.
struct Ends {
    head: String,
    tail: String,
    /// It is written as a hash, where bare digits could be a name.
    marked: bool,
}

impl Ends {
    fn of(root: &Root) -> Option<Self> {
        let text = root.to_string().to_ascii_lowercase().replace('…', "..");
        let digits = ["0x", "\\x"]
            .iter()
            .find_map(|prefix| text.strip_prefix(prefix));
        let parts = digits.unwrap_or(&text).split_once("..");
        let marked = digits.is_some() || parts.is_some();
        let (head, tail) = parts.unwrap_or((digits.unwrap_or(&text), ""));
        let tail = if root.hash().is_some() {
            head
        } else {
            tail.trim_start_matches('.')
        };
        let is_hex = head
            .bytes()
            .chain(tail.bytes())
            .all(|byte| byte.is_ascii_hexdigit());
        let fits = head.len() <= 64 && (marked || head.len() >= BARE_DIGITS);
        (is_hex && fits).then(|| Self {
            head: head.into(),
            tail: tail.into(),
            marked,
        })
    }

    fn fit(&self, other: &Self) -> bool {
        (self.head.starts_with(&other.head) || other.head.starts_with(&self.head))
            && (self.tail.ends_with(&other.tail) || other.tail.ends_with(&self.tail))
    }
}

impl Likeness {
    /// A value that either lacks never differs.
    pub(crate) fn of_values<T: PartialEq>(a: Option<T>, b: Option<T>) -> Self {
        match a.zip(b) {
            Some((a, b)) if a != b => Self::Different,
            _ => Self::Alike,
        }
    }

    pub(crate) fn of_roots(a: &Root, b: &Root) -> Self {
        match (a, b) {
            _ if a == b => Self::Alike,
            (Root::Unknown, _) | (_, Root::Unknown) => Self::Alike,
            (Root::Hash(_), Root::Hash(_)) => Self::Different,
            _ => match (Ends::of(a), Ends::of(b)) {
                (Some(a), Some(b)) if !a.fit(&b) => Self::Different,
                (Some(a), Some(b)) if a.marked || b.marked => Self::Alike,
                (Some(_), Some(_)) => Self::Unclear,
                (Some(ends), None) | (None, Some(ends)) if ends.marked => Self::Unclear,
                _ => Self::Different,
            },
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Likeness::{self, *};
    use super::Root;

    #[test]
    fn a_short_root_differs_only_from_what_it_does_not_fit() {
        let hash = format!("0x1a2b3c4d{}9f0e", "0".repeat(52));
        for (a, b, likeness) in [
            ("0x1a2b…9f0e", &hash[..], Alike),
            ("1A2B3C..9f0e", &hash, Alike),
            ("0x1a2b3c...", &hash, Alike),
            ("1a2b3c4d", &hash, Alike),
            ("0x1a2b…9f0e", "0x1a2b3c4d", Alike),
            ("0x1a2b…9f0f", &hash, Different),
            ("1a2b3c4e", &hash, Different),
            ("A1", &hash, Unclear),
            ("genesis", "0x1a2b…9f0e", Unclear),
            ("100000", "1000000", Unclear),
            ("A1", "A10", Different),
            ("A1", "abcdef12", Different),
        ] {
            let [a, b] = [a, b].map(Root::parse);
            assert_eq!(Likeness::of_roots(&a, &b), likeness, "{a} {b}");
            assert_eq!(Likeness::of_roots(&b, &a), likeness, "{b} {a}");
        }
    }
}
