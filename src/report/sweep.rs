//! A what-if or a churn forecast for each of several values, a row each.

use schemars::JsonSchema;
use serde::Serialize;

use super::churn::Forecast;
use super::what_if::Comparison;
use super::wording::{caveat, remarks, with_notes};
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::base::words::{Unit, count, grouped, percent};
use crate::ethereum::fork::Fork;
use crate::model::{Notes, Stake, Status};
use crate::render::{Cell, Document, Medium, Records, Render, Section, Table, Tone, optional};

pub(crate) fn check_sweep(rows: usize) -> Result<()> {
    let limit = limits::POLICIES;
    let refusal = || {
        Error::usage(format!(
            "these values make {rows} combinations, and the limit is {limit}; try fewer at a time"
        ))
    };
    (rows <= limit).then_some(()).ok_or_else(refusal)
}

fn merged<'a>(all: impl Iterator<Item = &'a Notes>) -> Notes {
    let mut notes = Notes::default();
    for note in all.flatten() {
        if !notes.iter().any(|known| known == note) {
            notes.add(note);
        }
    }
    notes
}

fn or_dash(number: Option<u64>) -> Cell {
    number.map_or("-".into(), grouped).into()
}

/// A what-if for each of several shares.
#[derive(Serialize, JsonSchema)]
pub(crate) struct WhatIfSweep {
    format: u32,
    /// That of the audit, before any change.
    status: Option<Status>,
    rows: Vec<ScenarioRow>,
    #[serde(flatten)]
    notes: Notes,
    #[serde(skip)]
    pub unit: Unit,
}

/// Each stake is that of the whole validators who make up the share asked for.
#[derive(Serialize, JsonSchema)]
struct ScenarioRow {
    offline_stake: Stake,
    exit_stake: Stake,
    equivocate_stake: Stake,
    total_stake: Stake,
    finality_held: bool,
    /// How many checkpoints lose finality.
    lost_finality: usize,
    finalized_height: Option<u64>,
    forks: usize,
    stalls: usize,
    /// The fewest epochs in which the inactivity leak restores finality on a stalled branch.
    leak_epochs: Option<u64>,
}

impl WhatIfSweep {
    pub(crate) fn of(comparisons: &[&Comparison]) -> Self {
        let row = |found: &&Comparison| ScenarioRow {
            offline_stake: found.scenario.offline.stake,
            exit_stake: found.scenario.exit.stake,
            equivocate_stake: found.scenario.equivocate.stake,
            total_stake: found.scenario.total_stake,
            finality_held: found.finality_held,
            lost_finality: found.lost_finality.len(),
            finalized_height: found.after.finalized.last().map(|at| at.height.0),
            forks: found.after.forks.len(),
            stalls: found.after.stalls.len(),
            leak_epochs: found.leak_epochs(),
        };
        Self {
            format: 1,
            status: comparisons.first().map(|found| found.status),
            rows: comparisons.iter().map(row).collect(),
            notes: merged(comparisons.iter().map(|found| &found.notes)),
            unit: comparisons.first().map_or(Unit::Plain, |found| found.unit),
        }
    }
}

impl ScenarioRow {
    fn stakes(&self) -> [Stake; 3] {
        [self.offline_stake, self.exit_stake, self.equivocate_stake]
    }
}

impl Render for WhatIfSweep {
    fn document(&self, _: Medium) -> Document {
        let row = |row: &ScenarioRow| {
            let shares = row
                .stakes()
                .map(|stake| Cell::from(percent(stake.0, row.total_stake.0)));
            let held = Cell::from(if row.finality_held { "yes" } else { "no" })
                .marked_if(!row.finality_held);
            let rest = [
                held,
                or_dash(row.finalized_height),
                row.forks.into(),
                row.stalls.into(),
                or_dash(row.leak_epochs),
            ];
            shares.into_iter().chain(rest).collect()
        };
        let header = [
            ">offline",
            ">exit",
            ">equivocate",
            "finality held",
            ">finalized",
            ">forks",
            ">stalls",
            ">leak epochs",
        ];
        let table = Table::new(&header, self.rows.iter().map(row)).answer("finality held");
        let held = self.rows.iter().filter(|row| row.finality_held).count();
        let is_good = held == self.rows.len()
            && self.status == Some(Status::Clean)
            && self.notes.is_complete();
        let finding = format!(
            "finality held in {held} of {}{}",
            count(self.rows.len(), "scenario"),
            caveat(&self.notes)
        );
        let document = Document::new(
            if is_good { Tone::Good } else { Tone::Warning },
            "sweep",
            finding,
        );
        with_notes(
            document
                .sections([Section::new("Scenarios").table(table.in_terminal(self.rows.len()))]),
            &self.notes,
        )
    }

    fn records(&self) -> Option<Records<'_>> {
        let row = |row: &ScenarioRow| {
            let shares = row
                .stakes()
                .map(|stake| (stake.0 as f64 / row.total_stake.0.max(1) as f64).to_string());
            let rest = [
                row.total_stake.to_string(),
                row.finality_held.to_string(),
                row.lost_finality.to_string(),
                optional(row.finalized_height),
                row.forks.to_string(),
                row.stalls.to_string(),
                optional(row.leak_epochs),
            ];
            [&shares[..], &rest].concat()
        };
        let header = [
            "offline_share",
            "exit_share",
            "equivocate_share",
            "total_stake",
            "finality_held",
            "lost_finality",
            "finalized_height",
            "forks",
            "stalls",
            "leak_epochs",
        ];
        Some(Records::new(header, self.rows.iter().map(row)))
    }

    fn remarks(&self) -> Vec<String> {
        remarks(&self.notes)
    }
}

/// A churn forecast for each of several stakes and rules. Stakes are in Gwei.
#[derive(Serialize, JsonSchema)]
pub(crate) struct ChurnSweep {
    format: u32,
    rows: Vec<PolicyRow>,
    #[serde(flatten)]
    notes: Notes,
    #[serde(skip)]
    unit: Unit,
}

/// The rates include consolidation. A number of epochs is null for "never ends".
#[derive(Serialize, JsonSchema)]
struct PolicyRow {
    rules: Fork,
    total_stake: Stake,
    exit_per_epoch: Stake,
    activation_per_epoch: Stake,
    weak_subjectivity_period: u64,
    epochs_within_decay: Option<u64>,
    zero_epoch: Option<u64>,
}

impl ChurnSweep {
    pub(crate) fn of(forecasts: &[&Forecast]) -> Self {
        let rows = forecasts.iter().flat_map(|found| {
            found.policies.iter().map(|policy| PolicyRow {
                rules: found.rules,
                total_stake: found.total_stake,
                exit_per_epoch: policy.exit_per_epoch,
                activation_per_epoch: policy.activation_per_epoch,
                weak_subjectivity_period: found.weak_subjectivity_period,
                epochs_within_decay: policy.epochs_within_decay,
                zero_epoch: policy.zero_epoch,
            })
        });
        Self {
            format: 1,
            rows: rows.collect(),
            notes: merged(forecasts.iter().map(|found| &found.notes)),
            unit: forecasts.first().map_or(Unit::Plain, |found| found.unit),
        }
    }
}

impl PolicyRow {
    fn cells(
        &self,
        stake: impl Fn(Stake) -> String,
        epochs: impl Fn(Option<u64>) -> String,
    ) -> Vec<String> {
        let stakes = [
            self.total_stake,
            self.exit_per_epoch,
            self.activation_per_epoch,
        ]
        .map(stake);
        let epochs = [
            Some(self.weak_subjectivity_period),
            self.epochs_within_decay,
            self.zero_epoch,
        ]
        .map(epochs);
        [&[self.rules.name().into()][..], &stakes, &epochs].concat()
    }
}

impl Render for ChurnSweep {
    fn document(&self, _: Medium) -> Document {
        let row = |row: &PolicyRow| {
            let cells = row.cells(
                |stake| stake.display(self.unit),
                |epochs| epochs.map_or("-".into(), grouped),
            );
            cells.into_iter().map(Cell::from).collect()
        };
        let header = [
            "rules",
            ">stake",
            ">exits",
            ">activations",
            ">period",
            ">within decay",
            ">zero after",
        ];
        let table = Table::new(&header, self.rows.iter().map(row)).answer("zero after");
        let course = match self.rows.iter().filter_map(|row| row.zero_epoch).min() {
            Some(epochs) => format!("falls to zero in {} at the soonest", count(epochs, "epoch")),
            None => "never reaches zero".into(),
        };
        let finding = format!(
            "the stake that a fork is sure to make slashable {course}{}",
            caveat(&self.notes)
        );
        let key = "Rates are for one epoch. The weak subjectivity period and the last two columns are in epochs.";
        let section = Section::new("Policies")
            .table(table.in_terminal(self.rows.len()))
            .aside([key.into()]);
        with_notes(
            Document::new(Tone::Warning, "churn", finding).sections([section]),
            &self.notes,
        )
    }

    fn records(&self) -> Option<Records<'_>> {
        let header = [
            "rules",
            "total_stake_eth",
            "exit_per_epoch_eth",
            "activation_per_epoch_eth",
            "weak_subjectivity_period",
            "epochs_within_decay",
            "zero_epoch",
        ];
        Some(Records::new(
            header,
            self.rows
                .iter()
                .map(|row| row.cells(Stake::in_eth, optional)),
        ))
    }

    fn remarks(&self) -> Vec<String> {
        remarks(&self.notes)
    }
}
