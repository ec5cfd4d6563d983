//! `settlement`: how deep a block must be.

use clap::Args;

use super::outcome::Exit;
use super::output::Output;
use super::values::share;
use crate::base::error::{Error, Result};
use crate::protocols::settlement::{Depths, Question, Resource};
use crate::render::Render;

/// Tell how deep a block of a longest-chain protocol must be, given the adversary's share
#[derive(Args, Debug)]
#[command(after_help = "Example:
  finality-audit settlement --model work --adversary 0.1,0.2,0.3 --risk 1e-3,1e-6")]
pub(super) struct Settlement {
    /// What the adversary has a share of
    #[arg(long, value_enum)]
    model: Resource,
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

impl Settlement {
    pub(super) fn run(self) -> Result<Exit> {
        self.output.check(Depths::FORMATS, &[])?;
        if self.trials.is_some() && self.model != Resource::Stake {
            return Err(Error::usage("--trials checks the bound of --model stake"));
        }
        let question = Question {
            resource: self.model,
            slot_rate: self.slot_rate,
            trials: self.trials,
            seed: self.seed,
        };
        let depths = question.depths(&self.adversary, &self.risk);
        self.output.show(&depths)?;
        Ok(Exit::Done)
    }
}
