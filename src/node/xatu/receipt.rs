//! What `fetch --xatu` did.

use std::path::PathBuf;

use indicatif::HumanBytes;
use serde::Serialize;

use super::day::Days;
use crate::base::words::{count, grouped};
use crate::render::{Document, Format, Medium, Render, Section, Tone};

#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct Receipt {
    pub network: String,
    pub days: Days,
    pub files: usize,
    /// Those of `files` that an earlier run had saved.
    pub files_kept: usize,
    /// Of what was still to download.
    pub estimated_bytes: u64,
    pub received_bytes: u64,
    pub complete: bool,
    pub gaps: Vec<String>,
    /// `None` for a dry run.
    #[serde(skip)]
    pub out: Option<PathBuf>,
    /// The first gap in the days that were asked for.
    #[serde(skip)]
    pub refusal: Option<String>,
}

impl Render for Receipt {
    const FORMATS: &'static [Format] = &[Format::Text, Format::Json];

    fn document(&self, _: Medium) -> Document {
        let Days { start, end } = self.days;
        let what = format!(
            "{} of {} for {start}..{end}",
            count(self.files, "file"),
            self.network
        );
        let tone = if self.complete {
            Tone::Good
        } else {
            Tone::Warning
        };
        let gaps = Section::new("Gaps").list(self.gaps.clone());
        let Some(out) = &self.out else {
            let finding = format!(
                "{what}, with {} to download.",
                HumanBytes(self.estimated_bytes)
            );
            return Document::new(tone, "would save", finding).sections([gaps]);
        };
        let kept = match self.files_kept {
            0 => String::new(),
            kept => format!(" ({} from an earlier run)", grouped(kept)),
        };
        let incomplete = format!(
            "INCOMPLETE: the dump has {}.",
            count(self.gaps.len(), "gap")
        );
        let next = Section::new("Next").text([format!("finality-audit audit {}", out.display())]);
        Document::new(
            tone,
            "saved",
            format!(
                "{what}{kept}; {} received.",
                HumanBytes(self.received_bytes)
            ),
        )
        .lead((!self.complete).then_some(incomplete))
        .sections([gaps, next])
    }
}
