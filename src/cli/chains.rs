//! The flags of the longest-chain protocols, shared by `audit` and `verify`.

use clap::Args;

use crate::protocols::{Options, Ties};

#[derive(Args, Debug)]
#[command(next_help_heading = "Toychain, proof-of-stake Nakamoto and Bitcoin")]
pub(super) struct ChainOptions {
    /// Which of two equal chains a node keeps [default: name, or first-seen for Bitcoin headers]
    #[arg(long, value_enum, value_name = "RULE")]
    ties: Option<Ties>,
    /// The confirmation depth under test [default: the header's k, or 6]
    #[arg(long, value_name = "K")]
    confirmations: Option<u64>,
}

impl ChainOptions {
    pub(super) fn options(&self) -> Options {
        Options {
            ties: self.ties,
            confirmations: self.confirmations,
        }
    }
}
