//! The options of `simulate streamlet|jolteon|toychain|pos-nsb`.

use std::ops::Range;
use std::path::Path;

use clap::{Args, value_parser};

use super::outcome::Exit;
use super::values::{chance, rounds};
use crate::base::error::Result;
use crate::base::output;
use crate::protocols::Protocol;
use crate::protocols::simulation::Settings;

#[derive(Args, Debug)]
#[command(next_help_heading = "Options for streamlet, jolteon, toychain and pos-nsb")]
pub(super) struct ProtocolOptions {
    /// The adversary's nodes [default: under a third, or enough for --fork]
    #[arg(long, value_name = "N")]
    byzantine: Option<usize>,
    /// Let the adversary bring about a fork
    #[arg(long)]
    fork: bool,
    /// The longest delay of a message, in rounds (for jolteon, ticks; pos-nsb fixes its own)
    #[arg(long, default_value_t = 2, value_name = "N", value_parser = value_parser!(u64).range(1..=1000))]
    delay: u64,
    /// The share of BFT rounds in which the whole network is slow [default: 0.1, or 0 with --fork]
    #[arg(long, value_name = "SHARE", value_parser = chance)]
    slow: Option<f64>,
    /// The share of single BFT messages that are late, or for streamlet sometimes lost
    #[arg(long, default_value_t = 0.0, value_name = "SHARE", value_parser = chance)]
    jitter: f64,
    /// Hold messages between even and odd nodes during these rounds
    #[arg(long, value_name = "A..B", value_parser = rounds)]
    partition: Option<Range<u64>>,
    /// The confirmation depth that a longest-chain log puts under test
    #[arg(long, default_value_t = 6, value_name = "K")]
    confirmations: u32,
    /// The chance that a longest-chain round or slot has a block
    #[arg(long, default_value_t = 0.5, value_name = "SHARE", value_parser = chance)]
    slot_rate: f64,
    /// Jolteon: a timeout also bars a vote in the next round, as in the formal model
    #[arg(long)]
    formal_timeouts: bool,
}

impl ProtocolOptions {
    pub(super) fn run(
        &self,
        protocol: Protocol,
        out: &Path,
        seed: u64,
        nodes: Option<u64>,
        rounds: Option<u64>,
    ) -> Result<Exit> {
        let nodes = nodes.map_or(4, |nodes| nodes.min(u32::MAX.into()) as usize);
        let usual = if self.fork {
            Settings::enough_to_fork(nodes)
        } else {
            nodes.saturating_sub(1) / 3
        };
        let settings = Settings {
            nodes,
            rounds: rounds.unwrap_or(20),
            seed,
            byzantine: self.byzantine.unwrap_or(usual),
            fork: self.fork,
            delay: self.delay,
            slow: self.slow.unwrap_or(if self.fork { 0.0 } else { 0.1 }),
            jitter: self.jitter,
            partition: self.partition.clone(),
            k: self.confirmations.into(),
            slot_rate: self.slot_rate,
            formal_timeouts: self.formal_timeouts,
        };
        output::create_empty_folder(out)?;
        if !crate::protocols::simulate(protocol, &settings, out)? {
            super::tell(
                "note: the model has no partitions, so the trace stops before the first step that this one made illegal; the log is whole",
            );
        }
        let (name, out) = (protocol.name(), out.display());
        super::tell(&format!(
            "Wrote a simulated {name} run: audit {out}/log.jsonl, and verify {out}/trace.jsonl"
        ));
        Ok(Exit::Done)
    }
}
