//! The result of `explain`.

mod charts;
mod sections;
mod story;

use serde::Serialize;

use super::Report;
use super::wording::{remarks, with_notes};
use crate::analysis::explain::classes::Class;
use crate::audit::AuditedDump;
use crate::audit::explain::Diagnosis;
use crate::model::{Label, Notes};
use crate::render::{Document, Medium, Records, Render, Tone, optional};
pub(crate) use story::Story;

#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct Explanation {
    format: u32,
    status: &'static str,
    #[serde(flatten)]
    pub notes: Notes,
    #[serde(flatten)]
    pub diagnosis: Diagnosis,
    #[serde(skip)]
    tone: Tone,
    /// What the audit found beside a stall.
    #[serde(skip)]
    offences: Option<String>,
}

impl Explanation {
    pub(crate) fn of(report: &Report, diagnosis: Diagnosis) -> Self {
        let mut notes = diagnosis.notes.clone();
        notes.extend(&report.notes);
        let is_short = diagnosis.run.is_some_and(|run| run.ongoing);
        Self {
            format: 1,
            status: report.word(),
            notes: notes.lacks_first(),
            tone: match report.tone() {
                Tone::Good if is_short => Tone::Warning,
                tone => tone,
            },
            offences: (report.accused() > 0 || !report.forks.is_empty()).then(|| report.finding()),
            diagnosis,
        }
    }

    pub(crate) fn story(&self) -> Story<'_> {
        Story {
            diagnosis: &self.diagnosis,
        }
    }

    /// A row for each validator of these classes at the height that is judged, with all its labels.
    pub(crate) fn validators<'a>(
        &'a self,
        audited: &'a AuditedDump,
        classes: &[Class],
    ) -> Records<'a> {
        let (validators, diagnosis) = (&audited.dump.validators, &self.diagnosis);
        let height = diagnosis.judged.map(|at| diagnosis.heights[at].height);
        let failed = diagnosis
            .failed
            .iter()
            .filter(|member| height.is_some() && classes.contains(&member.class));
        let mut named =
            Vec::from_iter(failed.map(|member| (validators.name(member.validator), member)));
        named.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        let kinds = || {
            validators
                .labels()
                .iter()
                .filter(|(kind, _)| ***kind != *Label::INDEX)
        };
        let header = ["validator", "stake", "height", "class"].map(String::from);
        let rows = named.into_iter().map(move |(name, member)| {
            let own = [
                name.to_string(),
                member.stake.to_string(),
                optional(height),
                member.class.name().into(),
            ];
            let labels = kinds().map(|(_, grouping)| optional(grouping.get(member.validator)));
            Vec::from_iter(own.into_iter().chain(labels))
        });
        Records::new(
            header
                .into_iter()
                .chain(kinds().map(|(kind, _)| kind.to_string())),
            rows,
        )
    }
}

impl Render for Explanation {
    fn document(&self, medium: Medium) -> Document {
        let story = self.story();
        let own = story.finding(self.notes.is_complete());
        let (finding, branch) = match &self.offences {
            Some(found) => (
                found.clone(),
                Some(format!("On the branch explained, {own}")),
            ),
            None => (own, None),
        };
        let lead = branch
            .into_iter()
            .chain(story.causes(5, medium))
            .chain(story.outlook());
        let document = Document::new(self.tone, self.status, finding)
            .lead(lead)
            .facts(story.facts())
            .sections(story.sections(medium));
        with_notes(document, &self.notes)
    }

    /// A row for each height and label.
    fn records(&self) -> Option<Records<'_>> {
        let own = [
            "height",
            "root",
            "partial",
            "short_by",
            "label",
            "total_stake",
        ];
        let rows = self.diagnosis.heights.iter().flat_map(|at| {
            at.labels.iter().map(move |row| {
                let own = [
                    at.height.to_string(),
                    at.root.to_string(),
                    at.partial.to_string(),
                    at.short_by.to_string(),
                    optional(row.label.as_ref()),
                    row.turnout.total().to_string(),
                ];
                Vec::from_iter(
                    own.into_iter()
                        .chain(row.turnout.0.map(|stake| stake.to_string())),
                )
            })
        });
        Some(Records::new(
            own.into_iter().chain(Class::ALL.map(Class::name)),
            rows,
        ))
    }

    fn remarks(&self) -> Vec<String> {
        remarks(&self.notes)
    }
}
