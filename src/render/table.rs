//! A table for people.

use super::fit::Excerpt;

/// With these a page stays far under 10 MiB.
const PAGE_ROWS: usize = 1000;
const TERMINAL_ROWS: usize = 12;

pub(crate) struct Table {
    pub(super) columns: Vec<Column>,
    pub(super) rows: Excerpt<Vec<Cell>>,
    pub(super) in_terminal: usize,
    pub(super) searchable: bool,
}

pub(super) struct Column {
    pub name: String,
    pub is_figure: bool,
    pub is_answer: bool,
}

#[derive(Default)]
pub(crate) struct Cell {
    pub text: String,
    /// A relative address.
    pub link: Option<String>,
    /// It is what the reader is looking for.
    pub marked: bool,
    /// It runs on to the end of its row, and is the row's last.
    pub spans: bool,
}

impl<T: ToString> From<T> for Cell {
    fn from(text: T) -> Self {
        Self {
            text: text.to_string(),
            ..Self::default()
        }
    }
}

impl Cell {
    pub(crate) fn marked_if(self, marked: bool) -> Self {
        Self { marked, ..self }
    }
}

/// Where a document is read. A terminal gets about a screen, and no drawings.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Medium {
    Terminal,
    Page,
}

impl Medium {
    /// The rows of a table that it shows.
    pub(crate) fn rows(self) -> usize {
        match self {
            Self::Terminal => TERMINAL_ROWS,
            Self::Page => PAGE_ROWS,
        }
    }
}

impl Table {
    /// A heading that starts with `>` is that of a column of figures. Rows without room are counted.
    pub(crate) fn new(
        header: &[impl AsRef<str>],
        rows: impl ExactSizeIterator<Item = Vec<Cell>>,
    ) -> Self {
        Self::with_room(header, rows, PAGE_ROWS)
    }

    pub(crate) fn with_room(
        header: &[impl AsRef<str>],
        mut rows: impl ExactSizeIterator<Item = Vec<Cell>>,
        room: usize,
    ) -> Self {
        let column = |name: &str| Column {
            name: name.trim_start_matches('>').into(),
            is_figure: name.starts_with('>'),
            is_answer: false,
        };
        Self {
            columns: header.iter().map(|name| column(name.as_ref())).collect(),
            searchable: rows.len() > TERMINAL_ROWS,
            rows: Excerpt {
                shown: rows.by_ref().take(room).collect(),
                left_out: rows.len(),
            },
            in_terminal: TERMINAL_ROWS,
        }
    }

    /// The column of this name stays in view while a narrow screen scrolls the others.
    pub(crate) fn answer(mut self, name: &str) -> Self {
        for column in &mut self.columns {
            column.is_answer = column.name == name;
        }
        self
    }

    pub(crate) fn in_terminal(self, in_terminal: usize) -> Self {
        Self {
            in_terminal,
            ..self
        }
    }
}
