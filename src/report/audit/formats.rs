//! A report in each format.

use std::io::{self, Write};

use super::{Report, csv, dot, page, text};
use crate::render::{Document, Format, Medium, Records, Render};
use crate::report::explain::Story;
use crate::report::wording::{remarks, with_notes};

impl Render for Report {
    const FORMATS: &[Format] = &[
        Format::Text,
        Format::Json,
        Format::Csv,
        Format::Html,
        Format::Dot,
    ];

    fn document(&self, medium: Medium) -> Document {
        let document = Document::new(self.tone(), self.word(), self.finding());
        let story = (self.diagnosis.as_deref()).map(|diagnosis| Story { diagnosis });
        let more = "`finality-audit explain` on the same input tells more, and what would end it.";
        let document = match medium {
            Medium::Terminal => document
                .lead(
                    story
                        .into_iter()
                        .flat_map(|story| story.causes(3, medium).into_iter().chain([more.into()])),
                )
                .sections(text::sections(self)),
            Medium::Page => document
                .facts(page::facts(self))
                .sections(story.map(|story| story.section().aside([more.into()])))
                .sections(page::sections(self)),
        };
        with_notes(document, &self.notes)
    }

    fn records(&self) -> Option<Records<'_>> {
        Some(csv::offenders(self))
    }

    fn dot(&self, out: &mut dyn Write) -> io::Result<()> {
        dot::write(self, out)
    }

    fn remarks(&self) -> Vec<String> {
        // An empty table must not pass for a clean bill.
        [vec![self.headline()], remarks(&self.notes)].concat()
    }
}
