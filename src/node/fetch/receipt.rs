//! What `fetch` did, for a reader.

use std::ops::Range;

use indicatif::HumanBytes;
use serde::Serialize;

use super::request::{Fetched, Request};
use crate::base::words::{count, grouped};
use crate::render::{Document, Format, Medium, Render, Section, Tone};

#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct Receipt<'a> {
    #[serde(flatten)]
    pub fetched: &'a Fetched,
    #[serde(skip)]
    pub request: &'a Request,
}

impl Render for Receipt<'_> {
    const FORMATS: &'static [Format] = &[Format::Text, Format::Json];

    fn document(&self, _: Medium) -> Document {
        let Self { fetched, request } = self;
        let Range { start, end } = fetched.epochs;
        let branches = match fetched.branches {
            1 => "1 branch".into(),
            many => format!("{many} branches"),
        };
        let what = format!(
            "epochs {start}..{end}: {} on {branches}",
            count(fetched.blocks, "block")
        );
        if request.dry_run {
            let size = HumanBytes(fetched.estimated_bytes);
            return Document::new(Tone::Good, "would save", format!("{what}, about {size}."));
        }
        let kept = match fetched.blocks_kept {
            0 => String::new(),
            kept => format!(" ({} from an earlier run)", grouped(kept)),
        };
        let (stakes, received) = (
            count(fetched.states, "checkpoint"),
            HumanBytes(fetched.received_bytes),
        );
        let finding = format!("{what}{kept}, and the stakes of {stakes}; {received} received.");
        let gaps = format!(
            "INCOMPLETE: the dump has {}.",
            count(fetched.gaps.len(), "gap")
        );
        let next = format!(
            "finality-audit audit {} --verify all",
            request.out.display()
        );
        let tone = if fetched.complete {
            Tone::Good
        } else {
            Tone::Warning
        };
        Document::new(tone, "saved", finding)
            .lead((!fetched.complete).then_some(gaps))
            .sections([
                Section::new("Gaps").list(fetched.gaps.clone()),
                Section::new("Next").text([next]),
            ])
    }
}
