//! The flags that say how to read and judge a dump, shared by every subcommand that audits one.

use clap::{Args, ValueEnum};

use crate::audit::Settings;
use crate::base::error::Result;
use crate::ethereum::network::Network;
use crate::input;
use crate::model::{DoubleVoteRule, Pointer};

#[derive(Clone, Copy, Debug, ValueEnum)]
enum DoubleVote {
    /// Ethereum's rule
    AnyDifference,
    /// The Coq model's rule
    DifferentTarget,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Verify {
    /// Those that accuse someone or show a fork
    Evidence,
    /// Every one, before it counts
    All,
}

#[derive(Args, Debug)]
#[command(next_help_heading = "Reading and judging a dump")]
pub(super) struct DumpOptions {
    /// Take this checkpoint as justified, in place of height 0; a root's prefix or an epoch will do (repeatable)
    #[arg(long, value_name = "ROOT:HEIGHT")]
    anchor: Vec<Pointer>,
    /// Take this block and all that follows it as invalid, and never as the head (repeatable)
    #[arg(long, value_name = "ROOT")]
    invalid: Vec<Pointer>,
    /// When two votes for one target height differ
    #[arg(long, value_enum, default_value_t = DoubleVote::AnyDifference, value_name = "RULE")]
    double_vote: DoubleVote,
    /// mainnet, sepolia, hoodi, holesky, gnosis or minimal, where the data does not tell
    #[arg(long, value_name = "NAME")]
    network: Option<String>,
    /// Which signatures to verify, when the keys are in the dump
    #[arg(long, value_enum, default_value_t = Verify::Evidence, value_name = "WHICH")]
    verify: Verify,
    /// Read the column NAME as KEY, as in target_height=tgt_epoch (repeatable)
    #[arg(long, value_name = "KEY=NAME")]
    column: Vec<input::Mapping>,
    /// Go on past bad rows, count them, and mark the report incomplete
    #[arg(long)]
    skip_bad_rows: bool,
}

impl DumpOptions {
    pub(super) fn audit(&self, inputs: &[std::path::PathBuf]) -> Result<crate::Audit> {
        Ok(crate::Audit::of(inputs, self.settings()?))
    }

    pub(super) fn settings(&self) -> Result<Settings> {
        let network = self
            .network
            .as_deref()
            .map(Network::from_flag)
            .transpose()?;
        Ok(Settings {
            input: input::Options {
                skip_bad_rows: self.skip_bad_rows,
                network,
                columns: self.column.clone(),
                heights: None,
                progress: true,
            },
            anchors: self.anchor.clone(),
            invalid: self.invalid.clone(),
            double_vote: match self.double_vote {
                DoubleVote::AnyDifference => DoubleVoteRule::AnyDifference,
                DoubleVote::DifferentTarget => DoubleVoteRule::DifferentTarget,
            },
            verify_all: self.verify == Verify::All,
            keep_signed_pairs: false,
        })
    }
}
