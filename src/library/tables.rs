//! Each result as tidy tables, for `--tables`.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;

use schemars::JsonSchema;
use serde::Serialize;

use super::audited::Audited;
use crate::base::error::Result;
use crate::base::words::Unit;
use crate::model::{Checkpoint, Stake};
use crate::protocols::{self, settlement::Depths};
use crate::render::tidy;
use crate::report::batch::{Batch, Row};
use crate::report::explain::Explanation;
use crate::report::sweep::{ChurnSweep, WhatIfSweep};
use crate::report::{Report, churn::Forecast, recovery::Recovery, what_if::Comparison};

/// A table's own numbers have no unit that we know.
pub(crate) fn unit(in_gwei: bool) -> &'static str {
    if in_gwei { "gwei" } else { "stake" }
}

pub(crate) trait Tabular: Serialize + JsonSchema + Sized {
    /// Whether the stakes in the table of this name are in Gwei.
    fn in_gwei(&self, _table: &str) -> bool {
        false
    }

    fn write_tables(&self, folder: &Path) -> Result<()> {
        tidy::write(self, folder, |table| unit(self.in_gwei(table)))
    }
}

impl Tabular for crate::report::keys::KeysReport {}
impl Tabular for protocols::Audit {}
impl Tabular for protocols::Verification {}
impl Tabular for Depths {}

impl Tabular for Comparison {
    fn in_gwei(&self, _: &str) -> bool {
        self.unit != Unit::Plain
    }
}

impl Tabular for WhatIfSweep {
    fn in_gwei(&self, _: &str) -> bool {
        self.unit != Unit::Plain
    }
}

impl Tabular for Recovery {
    fn in_gwei(&self, _: &str) -> bool {
        self.unit != Unit::Plain
    }
}

impl Tabular for Forecast {
    fn in_gwei(&self, table: &str) -> bool {
        !table.starts_with("dump") || self.dump.as_ref().is_some_and(|dump| dump.unit == "gwei")
    }
}

impl Tabular for ChurnSweep {
    fn in_gwei(&self, _: &str) -> bool {
        true
    }
}

impl Tabular for Batch {
    fn write_tables(&self, folder: &Path) -> Result<()> {
        #[derive(Serialize, JsonSchema)]
        struct Listed<'a> {
            count: usize,
            dumps: &'a [Row],
        }
        let (count, dumps) = (self.0.len(), &self.0[..]);
        // Each row has its own unit.
        tidy::write(&Listed { count, dumps }, folder, |_| "")
    }
}

impl Tabular for Explanation {
    fn write_tables(&self, folder: &Path) -> Result<()> {
        #[derive(Serialize, JsonSchema)]
        struct Extended<'a> {
            #[serde(flatten)]
            explanation: &'a Explanation,
            /// At the height by which the causes are judged.
            total_stake: Option<Stake>,
        }
        let found = &self.diagnosis;
        let total_stake = found.judged.map(|at| found.heights[at].turnout.total());
        tidy::write(
            &Extended {
                explanation: self,
                total_stake,
            },
            folder,
            |_| unit(found.unit != Unit::Plain),
        )
    }
}

impl Tabular for Audited {
    fn write_tables(&self, folder: &Path) -> Result<()> {
        match self {
            Self::Gasper(report) => report.write_tables(folder),
            Self::Protocol(audit) => audit.write_tables(folder),
        }
    }
}

/// A checkpoint, with the heaviest link into it.
#[derive(Serialize, JsonSchema)]
struct HeightRow {
    height: u64,
    root: String,
    justified: bool,
    finalized: bool,
    voters: u64,
    stake: Option<Stake>,
    total_stake: Option<Stake>,
}

/// The offenders that have one label.
#[derive(Serialize, JsonSchema)]
struct LabelRow<'a> {
    label: Option<&'a str>,
    offenders: usize,
    stake: Option<Stake>,
}

impl Tabular for Report {
    fn write_tables(&self, folder: &Path) -> Result<()> {
        #[derive(Serialize, JsonSchema)]
        struct Extended<'a> {
            #[serde(flatten)]
            report: &'a Report,
            total_stake: Option<Stake>,
            heights: Vec<HeightRow>,
            labels: Vec<LabelRow<'a>>,
        }
        let (total_stake, heights, labels) = (self.total_stake, heights(self), labels(self));
        let extended = Extended {
            report: self,
            total_stake,
            heights,
            labels,
        };
        tidy::write(&extended, folder, |_| unit(self.ethereum))
    }
}

fn heights(report: &Report) -> Vec<HeightRow> {
    let mut links = Vec::from_iter(&report.links);
    links.sort_by_key(|link| link.stake);
    let heaviest: HashMap<&Checkpoint, _> =
        links.into_iter().map(|link| (&link.target, link)).collect();
    let mut nodes = Vec::from_iter(&report.tree);
    nodes.sort_by_key(|node| &node.checkpoint);
    let rows = nodes.into_iter().map(|node| {
        let link = heaviest.get(&node.checkpoint);
        HeightRow {
            height: node.checkpoint.height(),
            root: node.checkpoint.root(),
            justified: node.justified,
            finalized: node.finalized,
            voters: link.map_or(0, |link| link.voters),
            stake: link.map(|link| link.stake),
            total_stake: link.map(|link| link.total_stake),
        }
    });
    rows.collect()
}

fn labels(report: &Report) -> Vec<LabelRow<'_>> {
    let mut labels = BTreeMap::new();
    for offender in &report.offenders {
        let label = offender.label.as_deref();
        let row = labels.entry(label).or_insert(LabelRow {
            label,
            offenders: 0,
            stake: Some(Stake::ZERO),
        });
        row.offenders += 1;
        row.stake = row
            .stake
            .zip(offender.stake)
            .map(|(sum, stake)| sum + stake);
    }
    labels.into_values().collect()
}
