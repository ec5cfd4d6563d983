//! A depth for each share and risk.

use serde::Serialize;

use super::bounds;
use crate::base::words::grouped;
use crate::model::Notes;
use crate::model::note::ProtocolNote;
use crate::protocols::report::with_notes;
use crate::render::{
    Cell, Document, Format, Medium, Records, Render, Section, Table, Tone, optional,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, schemars::JsonSchema)]
#[cfg_attr(feature = "cli", derive(clap::ValueEnum))]
#[serde(rename_all = "lowercase")]
pub(crate) enum Resource {
    /// Proof of work; the depth is in blocks
    Work,
    /// Proof of stake; the depth is in slots
    Stake,
}

pub(crate) struct Question {
    pub resource: Resource,
    pub slot_rate: f64,
    pub trials: Option<u32>,
    pub seed: u64,
}

#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct Depths {
    format: u32,
    model: Resource,
    unit: &'static str,
    slot_rate: Option<f64>,
    /// The only row, if there is just one.
    #[serde(flatten)]
    single: Option<Row>,
    rows: Vec<Row>,
    #[serde(flatten)]
    notes: Notes,
}

#[derive(Clone, Serialize, schemars::JsonSchema)]
struct Row {
    adversary: f64,
    risk: f64,
    depth: Option<u64>,
    blocks: Option<u64>,
    simulated_depth: Option<u64>,
    reason: Option<String>,
}

impl Question {
    pub(crate) fn depths(&self, shares: &[f64], risks: &[f64]) -> Depths {
        let rows = shares
            .iter()
            .flat_map(|share| risks.iter().map(|risk| self.row(*share, *risk)));
        let (rows, mut notes) = (Vec::from_iter(rows), Notes::default());
        let (unit, slot_rate, note) = match self.resource {
            Resource::Work => ("blocks", None, ProtocolNote::PrivateRaceOnly),
            Resource::Stake => ("slots", Some(self.slot_rate), ProtocolNote::LooseBound),
        };
        notes.add(note);
        let single = rows.first().filter(|_| rows.len() == 1).cloned();
        Depths {
            format: 1,
            model: self.resource,
            unit,
            slot_rate,
            single,
            rows,
            notes,
        }
    }

    fn row(&self, adversary: f64, risk: f64) -> Row {
        let (found, blocks_each) = match self.resource {
            Resource::Work => (bounds::work(adversary, risk), 1.0),
            Resource::Stake => (
                bounds::stake(adversary, self.slot_rate, risk),
                self.slot_rate,
            ),
        };
        let depth = found.as_ref().ok().copied();
        let simulate =
            |trials| bounds::simulated_stake(adversary, self.slot_rate, risk, trials, self.seed);
        Row {
            adversary,
            risk,
            depth,
            blocks: depth.map(|depth| (depth as f64 * blocks_each).round() as u64),
            simulated_depth: depth.and(self.trials).map(simulate),
            reason: found.err().map(|reason| reason.to_string()),
        }
    }
}

impl Render for Depths {
    const FORMATS: &[Format] = &[Format::Text, Format::Json, Format::Csv];

    fn document(&self, _: Medium) -> Document {
        let row = |row: &Row| {
            let depth = row
                .depth
                .map(|depth| format!("{} {}", grouped(depth), self.unit));
            let remarks = [
                row.reason.clone(),
                self.slot_rate
                    .and(row.blocks)
                    .map(|blocks| format!("about {} blocks", grouped(blocks))),
                row.simulated_depth
                    .map(|slots| format!("simulated attacks needed {} slots", grouped(slots))),
            ];
            let remarks = Vec::from_iter(remarks.into_iter().flatten()).join("; ");
            let cells = [
                row.adversary.to_string(),
                format!("{:e}", row.risk),
                depth.unwrap_or("none".into()),
                remarks,
            ];
            Vec::from(cells.map(Cell::from))
        };
        let deepest = self
            .rows
            .iter()
            .map(|row| row.depth)
            .try_fold(0, |most, depth| Some(most.max(depth?)));
        let document = match deepest {
            Some(depth) => Document::new(
                Tone::Good,
                "depth",
                format!("{} {} are enough", grouped(depth), self.unit),
            ),
            None => Document::new(
                Tone::Warning,
                "unbounded",
                "against some share, no depth is known to be enough",
            ),
        };
        let table = Table::new(
            &["adversary", "risk", ">depth", ""],
            self.rows.iter().map(row),
        );
        let section = Section::new("Depths").table(table.in_terminal(self.rows.len()));
        with_notes(document.sections([section]), &self.notes)
    }

    fn records(&self) -> Option<Records<'_>> {
        let row = |row: &Row| {
            let [adversary, risk] =
                [row.adversary, row.risk].map(|share| serde_json::Value::from(share).to_string());
            let [depth, blocks, simulated] =
                [row.depth, row.blocks, row.simulated_depth].map(optional);
            [
                adversary,
                risk,
                depth,
                blocks,
                simulated,
                optional(row.reason.as_ref()),
            ]
        };
        let header = [
            "adversary",
            "risk",
            "depth",
            "blocks",
            "simulated_depth",
            "reason",
        ];
        Some(Records::new(header, self.rows.iter().map(row)))
    }
}
