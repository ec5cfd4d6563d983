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
use crate::input::key_list::KeyList;
use crate::node::watch::{Alarm, Request, Trouble, watch};

#[derive(Clone, Copy, ValueEnum)]
enum Lines {
    Text,
    /// JSON Lines
    #[value(alias = "jsonl")]
    Json,
}

#[derive(Clone, Copy, ValueEnum)]
enum Condition {
    /// An offence, in this run or an earlier one; without --only, a fork too
    Slashable,
    /// Conflicting finalized checkpoints
    Fork,
    /// More than 4 epochs without finality
    Stall,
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
    /// Raise only the offences of these keys or indices: one on each line, a table, or a key manager's answer
    #[arg(long, value_name = "FILE")]
    only: Option<PathBuf>,
    /// Stop, and exit with 1, at the first of these findings
    #[arg(long, value_delimiter = ',', value_name = "FINDINGS")]
    fail_on: Vec<Condition>,
    /// Serve Prometheus metrics here, as in 127.0.0.1:9464
    #[arg(long, value_name = "ADDRESS")]
    metrics: Option<String>,
    #[command(flatten)]
    nodes: NodeOptions,
}

pub(super) fn run(arguments: &Arguments) -> Result<Exit> {
    let trouble = |condition: &Condition| match condition {
        Condition::Slashable => Trouble::Slashable,
        Condition::Fork => Trouble::Fork,
        Condition::Stall => Trouble::Stall,
    };
    let request = Request {
        only: arguments.only.as_deref().map(KeyList::read).transpose()?,
        fail_on: arguments.fail_on.iter().map(trouble).collect(),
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
    let has_failed = watch(arguments.nodes.nodes()?, &request, &mut print, tell)?;
    Ok(if has_failed { Exit::Failed } else { Exit::Done })
}
