//! The result of a replay.

use std::sync::Arc;

use serde::Serialize;

use crate::base::words::count;
use crate::protocols::chains::Chains;
use crate::protocols::format::Line;
use crate::protocols::protocol::Protocol;
use crate::render::{Document, Format, Medium, Render, Section, Tone};

#[derive(Debug, Serialize)]
pub(crate) struct Verification {
    pub format: u32,
    pub protocol: Protocol,
    pub valid: bool,
    pub line: Option<Line>,
    pub rule: Option<&'static str>,
    pub failed: Option<&'static str>,
    pub reason: Option<String>,
    /// Legal actions replayed.
    pub steps: usize,
    #[serde(flatten)]
    pub state: LastState,
    #[serde(skip)]
    pub file: Arc<str>,
}

#[derive(Debug, Serialize)]
#[serde(untagged)]
pub(crate) enum LastState {
    Bft {
        r#final: Chains,
    },
    Toychain {
        ledgers: Chains,
        clique_invariant: Option<bool>,
    },
    PosNsb {
        ledgers: Chains,
    },
}

impl Render for Verification {
    const FORMATS: &[Format] = &[Format::Text, Format::Json];

    fn document(&self, _: Medium) -> Document {
        let (title, steps) = (self.protocol.title(), count(self.steps, "legal step"));
        let document = match (self.line, self.rule, self.failed, &self.reason) {
            (Some(line), Some(rule), Some(failed), Some(reason)) => {
                let finding = format!("{}, line {line}: {rule} fails [{failed}]", self.file);
                let lead = [
                    format!("Why: {reason}."),
                    format!("{title} trace, {steps} before it."),
                ];
                Document::new(Tone::Bad, "invalid", finding).lead(lead)
            }
            _ => Document::new(Tone::Good, "valid", format!("{title} trace, {steps}")),
        };
        let (label, chains, clique) = match &self.state {
            LastState::Bft { r#final } => ("Final", r#final, None),
            LastState::PosNsb { ledgers } => ("Ledgers", ledgers, None),
            LastState::Toychain {
                ledgers,
                clique_invariant,
            } => ("Ledgers", ledgers, Some(clique_invariant)),
        };
        let clique = clique.map(|held| match held {
            Some(true) => "The clique invariant held in every state.",
            Some(false) => "The clique invariant was broken.",
            None => "The clique invariant does not apply: it needs all nodes to start with all as peers.",
        });
        document.sections([
            Section::new(label).list(chains.in_words()),
            Section::new("Invariant").text(clique.map(Into::into)),
        ])
    }
}
