//! Keeps users' text as text in the terminal, CSV and DOT. Templates escape HTML themselves.

use std::borrow::Cow;

/// Control characters, and the marks that reorder or break the text around them.
fn is_unsafe(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{200e}' | '\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// One line with no escape codes.
pub(crate) fn terminal(text: &str) -> Cow<'_, str> {
    if !text.contains(is_unsafe) {
        return text.into();
    }
    let mut safe = String::with_capacity(text.len() + 8);
    for c in text.chars() {
        if is_unsafe(c) {
            safe.extend(c.escape_default());
        } else {
            safe.push(c);
        }
    }
    safe.into()
}

/// A cell that no spreadsheet runs as a formula. The CSV writer adds the quotes.
pub(crate) fn csv_cell(text: &str) -> Cow<'_, str> {
    let text = terminal(text);
    if text.trim_start().starts_with(['=', '+', '-', '@']) {
        format!("'{text}").into()
    } else {
        text
    }
}

/// The inside of a quoted DOT string. Graphviz reads entities in labels, so `&` is one too.
pub(crate) fn dot(text: &str) -> String {
    let text = terminal(text).replace('\\', "\\\\");
    text.replace('"', "\\\"").replace('&', "&amp;")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stay_text() {
        assert_eq!(terminal("a\x1b[31m\n\u{202e}é"), r"a\u{1b}[31m\n\u{202e}é");
        assert_eq!(csv_cell("=1+1"), "'=1+1");
        assert_eq!(csv_cell(" @x"), "' @x");
        assert_eq!(csv_cell("a-b"), "a-b");
        assert_eq!(dot(r#"a"]; b\"#), r#"a\"]; b\\"#);
    }
}
