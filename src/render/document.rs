//! What a result looks like to a reader: a verdict, a few facts, and sections.

use askama::Template;

use super::chart::Chart;
use super::fit::Excerpt;
use super::table::Table;

/// Entries of a list on a page, and unless it asks for another number, in a terminal.
const PAGE_ENTRIES: usize = 200;
const TERMINAL_ENTRIES: usize = 12;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Tone {
    Good,
    Warning,
    Bad,
}

pub(crate) struct Document {
    pub(super) tone: Tone,
    pub(super) word: String,
    pub(super) finding: String,
    pub(super) lead: Vec<String>,
    pub(super) missing: Vec<String>,
    pub(super) facts: Vec<Fact>,
    pub(super) sections: Vec<Section>,
}

/// One of the few numbers at the top of a page. A terminal leaves these to the sections.
pub(crate) struct Fact {
    pub(super) name: String,
    pub(super) value: String,
    pub(super) detail: String,
}

pub(crate) struct Section {
    pub(super) id: String,
    pub(super) label: String,
    pub(super) heading: String,
    pub(super) blocks: Vec<Block>,
}

pub(super) enum Block {
    Heading(String),
    Text(String),
    Aside(String),
    /// With how many entries a terminal shows.
    List(Excerpt<String>, usize),
    Table(Table),
    /// With whether they are small, and side by side.
    Charts(Vec<Chart>, bool),
    Figure(Figure),
}

/// A part of a page that a result draws for itself. Only a template makes one, so it is escaped.
pub(crate) struct Figure(pub(super) askama::Result<String>);

impl Document {
    /// The first line reads `WORD: finding`.
    pub(crate) fn new(tone: Tone, word: &str, finding: impl Into<String>) -> Self {
        Self {
            tone,
            word: word.to_uppercase(),
            finding: finding.into(),
            lead: Vec::new(),
            missing: Vec::new(),
            facts: Vec::new(),
            sections: Vec::new(),
        }
    }

    /// Lines that belong with the verdict.
    pub(crate) fn lead(mut self, lines: impl IntoIterator<Item = String>) -> Self {
        self.lead.extend(lines);
        self
    }

    pub(crate) fn facts(mut self, facts: impl IntoIterator<Item = Fact>) -> Self {
        self.facts.extend(facts);
        self
    }

    /// Empty sections are passed over.
    pub(crate) fn sections(mut self, sections: impl IntoIterator<Item = Section>) -> Self {
        let filled = sections.into_iter().filter(|s| !s.blocks.is_empty());
        self.sections.extend(filled);
        self
    }

    /// The last two sections: what the data lacks, of which a page also warns at its top, and what
    /// was assumed.
    pub(crate) fn notes(mut self, missing: Vec<String>, assumed: Vec<String>) -> Self {
        self.missing = missing.clone();
        self.sections([
            Section::headed("missing", "Incomplete", "What is missing").short_list(missing, 5),
            Section::headed("notes", "Notes", "What was assumed, or not checked")
                .short_list(assumed, 8),
        ])
    }
}

impl Fact {
    pub(crate) fn new(name: impl ToString, value: impl ToString, detail: impl ToString) -> Self {
        Self {
            name: name.to_string(),
            value: value.to_string(),
            detail: detail.to_string(),
        }
    }
}

impl Figure {
    pub(crate) fn of(template: &impl Template) -> Self {
        Self(template.render())
    }
}

impl Section {
    /// `label` is a word or two: a terminal has a margin of ten letters for it.
    pub(crate) fn new(label: &str) -> Self {
        Self::headed(&label.to_lowercase().replace(' ', "-"), label, label)
    }

    /// A page has room for a longer `heading`, and links to it as `#id`.
    pub(crate) fn headed(id: &str, label: &str, heading: impl Into<String>) -> Self {
        Self {
            id: id.into(),
            label: label.into(),
            heading: heading.into(),
            blocks: Vec::new(),
        }
    }

    fn with(mut self, blocks: impl IntoIterator<Item = Block>) -> Self {
        self.blocks.extend(blocks);
        self
    }

    pub(crate) fn subheading(self, text: impl Into<String>) -> Self {
        self.with([Block::Heading(text.into())])
    }

    /// A paragraph each.
    pub(crate) fn text(self, paragraphs: impl IntoIterator<Item = String>) -> Self {
        self.with(paragraphs.into_iter().map(Block::Text))
    }

    /// Small print.
    pub(crate) fn aside(self, paragraphs: impl IntoIterator<Item = String>) -> Self {
        self.with(paragraphs.into_iter().map(Block::Aside))
    }

    /// Of any length: what has no room is counted.
    pub(crate) fn list(self, entries: impl IntoIterator<Item = String>) -> Self {
        self.short_list(entries, TERMINAL_ENTRIES)
    }

    pub(crate) fn short_list(
        self,
        entries: impl IntoIterator<Item = String>,
        in_terminal: usize,
    ) -> Self {
        let entries = Excerpt::of(entries, PAGE_ENTRIES);
        self.with((!entries.is_empty()).then_some(Block::List(entries, in_terminal)))
    }

    pub(crate) fn table(self, table: Table) -> Self {
        self.with((!table.rows.is_empty()).then_some(Block::Table(table)))
    }

    /// One above the other, with the last one's key and caption for all. Only a page draws them.
    pub(crate) fn charts(self, charts: impl IntoIterator<Item = Chart>) -> Self {
        self.plots(charts, false)
    }

    /// The same, small and side by side.
    pub(crate) fn small_charts(self, charts: impl IntoIterator<Item = Chart>) -> Self {
        self.plots(charts, true)
    }

    fn plots(self, charts: impl IntoIterator<Item = Chart>, small: bool) -> Self {
        let charts = Vec::from_iter(charts);
        self.with((!charts.is_empty()).then_some(Block::Charts(charts, small)))
    }

    /// Only a page draws it.
    pub(crate) fn figure(self, figure: Figure) -> Self {
        self.with([Block::Figure(figure)])
    }

    pub(crate) fn figure_if(self, wanted: bool, template: &impl Template) -> Self {
        self.with(wanted.then(|| Block::Figure(Figure::of(template))))
    }
}
