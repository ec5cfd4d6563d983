//! The result of `summarize`.

use serde::Serialize;

use super::wording::{caveat, with_notes};
use crate::audit::Contents;
use crate::base::words::count;
use crate::render::{Document, Format, Medium, Render, Tone};

#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct Summarized {
    pub file: String,
    #[serde(flatten)]
    pub contents: Contents,
}

impl Render for Summarized {
    const FORMATS: &[Format] = &[Format::Text, Format::Json];

    fn document(&self, _: Medium) -> Document {
        let Self { file, contents } = self;
        let finding = format!(
            "heights {} into {file}: {} on {}, {}{}",
            contents.heights,
            count(contents.votes, "vote"),
            count(contents.links, "link"),
            count(contents.double_voters, "double voter"),
            caveat(&contents.notes)
        );
        let (tone, lead) = match contents.notes.is_complete() {
            true => (Tone::Good, None),
            false => (Tone::Warning, Some("So is any audit of it.".into())),
        };
        with_notes(
            Document::new(tone, "summarized", finding).lead(lead),
            &contents.notes,
        )
    }
}
