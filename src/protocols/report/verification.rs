//! The result of a replay.

use std::sync::Arc;

use serde::Serialize;

use super::document::with_notes;
use crate::base::words::count;
use crate::model::Notes;
use crate::protocols::chains::Chains;

use crate::protocols::protocol::Protocol;
use crate::render::{Document, Format, Medium, Render, Section, Tone};

#[derive(Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Verification {
    pub format: u32,
    pub protocol: Protocol,
    pub valid: bool,
    pub line: Option<u64>,
    pub rule: Option<&'static str>,
    pub failed: Option<&'static str>,
    pub reason: Option<String>,
    /// Legal actions replayed.
    pub steps: usize,
    #[serde(flatten)]
    pub state: LastState,
    /// The one node that was replayed, if not all were.
    pub node: Option<Arc<str>>,
    pub conflict: Option<Disagreement>,
    #[serde(flatten)]
    pub notes: Notes,
    #[serde(skip)]
    pub file: Arc<str>,
}

/// Two conflicting blocks that honest nodes hold as final, or as confirmed in their last ledgers.
#[derive(Debug, Serialize, schemars::JsonSchema)]
pub(crate) struct Disagreement {
    pub nodes: [Arc<str>; 2],
    pub blocks: [Arc<str>; 2],
    pub ancestor: Arc<str>,
}

#[derive(Debug, Serialize, schemars::JsonSchema)]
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
            _ if self.conflict.is_some() => {
                let finding = format!(
                    "every step of this {title} trace is legal, yet honest final chains conflict"
                );
                Document::new(Tone::Bad, "valid", finding).lead([format!("{steps}. The model's assumptions did not hold, so its theorems promise nothing.")])
            }
            _ if !self.notes.is_complete() => Document::new(
                Tone::Warning,
                "incomplete",
                format!("{title} trace, {steps}"),
            ),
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
            None => "The clique invariant does not apply: it is about all nodes, in a clique, with ties by name.",
        });
        let conflict = self.conflict.iter().map(|found| {
            let ([p, q], [a, b]) = (&found.nodes, &found.blocks);
            format!(
                "{a} is final for {p}, and {b} for {q}. They conflict, and part after {}.",
                found.ancestor
            )
        });
        let document = document.sections([
            Section::new("Conflict").text(conflict),
            Section::new(label).list(chains.in_words()),
            Section::new("Invariant").text(clique.map(Into::into)),
        ]);
        with_notes(document, &self.notes)
    }
}
