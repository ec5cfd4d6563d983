//! `watch`.

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::Duration;

use clap::{Args, ValueEnum, value_parser};

use super::node::NodeOptions;
use super::outcome::Exit;
use super::tell;
use crate::base::error::{Error, Result};
use crate::base::escape;
use crate::node::watch::{Alarm, Request, watch};

#[derive(Clone, Copy, ValueEnum)]
enum Lines {
    Text,
    /// JSON Lines
    #[value(alias = "jsonl")]
    Json,
}

/// Record a node's event stream as a dump, and print each new offence, fork, stall and finalization
#[derive(Args)]
#[command(mut_arg("node", |node| node.required(true)))]
#[command(
    after_help = "It only reads from the nodes, and runs until Ctrl-C or SIGTERM. Started again on the same folder, it
remembers the earlier votes.

Example:
  finality-audit watch --node http://localhost:5052 --out live --format json >> alarms.jsonl"
)]
pub(super) struct Arguments {
    /// The dump's folder, which may hold an earlier fetch or watch
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// The form of each line
    #[arg(long, value_enum, default_value_t = Lines::Text)]
    format: Lines,
    /// How many epochs of votes a new vote is held against
    #[arg(long, default_value_t = 1024, value_name = "EPOCHS", value_parser = value_parser!(u32).range(8..=65_536))]
    history: u32,
    /// Stop after this long
    #[arg(long, value_name = "SECONDS")]
    duration: Option<u64>,
    /// Serve Prometheus metrics here, as in 127.0.0.1:9464
    #[arg(long, value_name = "ADDRESS")]
    metrics: Option<String>,
    #[command(flatten)]
    nodes: NodeOptions,
}

pub(super) fn run(arguments: &Arguments) -> Result<Exit> {
    let request = Request {
        out: arguments.out.clone(),
        history: arguments.history as usize,
        duration: arguments.duration.map(Duration::from_secs),
        metrics: arguments.metrics.clone(),
    };
    let mut print = |alarm: &Alarm| {
        let line = match arguments.format {
            Lines::Text => Ok(escape::terminal(&alarm.text).into_owned()),
            Lines::Json => serde_json::to_string(alarm).map_err(io::Error::from),
        };
        match line.and_then(|line| writeln!(io::stdout(), "{line}")) {
            Ok(()) => Ok(true),
            Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(false),
            Err(error) => Err(Error::io("standard output", error)),
        }
    };
    watch(arguments.nodes.nodes()?, &request, &mut print, tell).map(|()| Exit::Done)
}
