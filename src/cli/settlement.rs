//! `settlement`: how deep a block must be.

use std::io::{self, Write};

use clap::{Args, ValueEnum};
use serde::Serialize;

use super::outcome::Exit;
use super::output::Output;
use crate::base::error::{Error, Result};
use crate::base::output::Format;
use crate::base::words::grouped;
use crate::protocols::settlement;

/// Tell how deep a block of a longest-chain protocol must be, given the adversary's share
#[derive(Args, Debug)]
#[command(after_help = "Example:
  finality-audit settlement --model work --adversary 0.1,0.2,0.3 --risk 1e-3,1e-6")]
pub(super) struct Settlement {
    /// What the adversary has a share of
    #[arg(long, value_enum)]
    model: Model,
    /// Its share, such as 0.1 or 10%; a list gives a table
    #[arg(long, required = true, value_delimiter = ',', value_name = "SHARE", value_parser = share)]
    adversary: Vec<f64>,
    /// The tolerated chance of a reversal; a list gives a table
    #[arg(long, required = true, value_delimiter = ',', value_name = "EPSILON", value_parser = share)]
    risk: Vec<f64>,
    /// For stake: the chance f that a slot has any winner
    #[arg(long, default_value_t = 0.05, value_name = "F", value_parser = share)]
    slot_rate: f64,
    /// For stake: also simulate this many attacks by a private chain, to see how loose the bound is
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=10_000_000))]
    trials: Option<u32>,
    /// The seed of that simulation
    #[arg(long, default_value_t = 1, value_name = "N")]
    seed: u64,
    #[command(flatten)]
    output: Output,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
enum Model {
    /// Proof of work; the depth is in blocks
    Work,
    /// Proof of stake; the depth is in slots
    Stake,
}

#[derive(Serialize)]
struct Table<'a> {
    format: u32,
    model: Model,
    unit: &'static str,
    slot_rate: Option<f64>,
    /// The only row, if there is just one.
    #[serde(flatten)]
    single: Option<&'a Row>,
    rows: &'a [Row],
    notes: [&'static str; 1],
}

#[derive(Serialize)]
struct Row {
    adversary: f64,
    risk: f64,
    depth: Option<u64>,
    blocks: Option<u64>,
    simulated_depth: Option<u64>,
    reason: Option<String>,
}

pub(super) fn share(text: &str) -> Result<f64, String> {
    let (number, scale) = text
        .trim()
        .strip_suffix('%')
        .map_or((text, 1.0), |number| (number, 100.0));
    let share = number
        .trim()
        .parse::<f64>()
        .map(|number| number / scale)
        .ok();
    share
        .filter(|share| *share > 0.0 && *share < 1.0)
        .ok_or("expected a share above 0 and below 1, such as 0.1 or 10%".into())
}

impl Settlement {
    pub(super) fn run(self) -> Result<Exit> {
        self.output
            .check(&[Format::Text, Format::Json, Format::Csv], &[])?;
        let is_stake = self.model == Model::Stake;
        if self.trials.is_some() && !is_stake {
            return Err(Error::usage("--trials checks the bound of --model stake"));
        }
        let pairs = self
            .adversary
            .iter()
            .flat_map(|share| self.risk.iter().map(move |risk| (*share, *risk)));
        let rows: Vec<_> = pairs
            .map(|(adversary, risk)| self.row(adversary, risk))
            .collect();
        let table = Table {
            format: 1,
            model: self.model,
            unit: if is_stake { "slots" } else { "blocks" },
            slot_rate: is_stake.then_some(self.slot_rate),
            single: rows.first().filter(|_| rows.len() == 1),
            rows: &rows,
            notes: [match self.model {
                Model::Work => {
                    "This is the Bitcoin paper's estimate. It covers one attack only, a private race."
                }
                Model::Stake => {
                    "This is a guarantee, and far from tight: it gives up just below a share of 1/3, while finer analyses reach 1/2. --trials N shows the depth that simulated attacks needed."
                }
            }],
        };
        self.output.write(|out, _| match self.output.format {
            Format::Json => writeln!(out, "{}", serde_json::to_string_pretty(&table)?),
            Format::Csv => {
                let mut csv = csv::Writer::from_writer(out);
                rows.iter().try_for_each(|row| csv.serialize(row))?;
                csv.flush()
            }
            _ => table.write_text(out),
        })?;
        Ok(Exit::Done)
    }

    fn row(&self, adversary: f64, risk: f64) -> Row {
        let (found, blocks_each) = match self.model {
            Model::Work => (settlement::work(adversary, risk), 1.0),
            Model::Stake => (
                settlement::stake(adversary, self.slot_rate, risk),
                self.slot_rate,
            ),
        };
        let depth = found.as_ref().ok().copied();
        let simulate = |trials| {
            settlement::simulated_stake(adversary, self.slot_rate, risk, trials, self.seed)
        };
        let blocks = depth.map(|depth| (depth as f64 * blocks_each).round() as u64);
        Row {
            adversary,
            risk,
            depth,
            blocks,
            simulated_depth: depth.and(self.trials).map(simulate),
            reason: found.err(),
        }
    }
}

impl Table<'_> {
    fn write_text(&self, out: &mut dyn Write) -> io::Result<()> {
        writeln!(out, "Adversary  Risk      Depth")?;
        for row in self.rows {
            let mut depth = row.depth.map_or("none".into(), |depth| {
                format!("{} {}", grouped(depth), self.unit)
            });
            depth.extend(row.reason.iter().map(|reason| format!(": {reason}")));
            depth.extend(
                self.slot_rate
                    .and(row.blocks)
                    .map(|blocks| format!(", about {} blocks", grouped(blocks))),
            );
            depth.extend(
                row.simulated_depth
                    .map(|slots| format!("; simulated attacks needed {} slots", grouped(slots))),
            );
            writeln!(
                out,
                "{:<10} {:<9} {depth}",
                row.adversary,
                format!("{:e}", row.risk)
            )?;
        }
        writeln!(out, "\n{}", self.notes[0])
    }
}
