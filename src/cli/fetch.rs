//! `fetch`.

use std::ops::Range;
use std::path::PathBuf;

use clap::{ArgGroup, Args, ValueEnum, value_parser};

use super::node::NodeOptions;
use super::outcome::Exit;
use super::output::Output;
use super::tell;
use crate::base::error::{Error, Result};
use crate::base::limits;
use crate::library::Tabular;
use crate::node::client::{Address, Mirror};
use crate::node::fetch::receipt::Receipt;
use crate::node::fetch::{Epochs, Request, fetch};
use crate::node::xatu;
use crate::render::Render;

#[derive(Clone, Copy, PartialEq, Eq, ValueEnum)]
enum States {
    /// The range's first and last, and any whose stakes could change a result; from Xatu, each day's last hour
    Needed,
    /// Every epoch's, so that no stakes are assumed
    All,
}

/// Save a range of epochs from beacon nodes, or days from Xatu, as a dump for `audit`
#[derive(Args)]
#[command(group(ArgGroup::new("range").required(true)))]
#[command(group(ArgGroup::new("source").required(true).args(["node", "xatu"])))]
#[command(
    after_help = "It only reads from the nodes. Run it again to resume, or to fill a gap from another node.

Example:
  finality-audit fetch --node http://localhost:5052 --last 8 --out dump
  finality-audit audit dump --verify all
  finality-audit fetch --xatu mainnet --days 2025-06-01..2025-06-03 --out days"
)]
pub(super) struct Arguments {
    /// The epochs from A up to but without B; epoch B's blocks are taken too, for late votes
    #[arg(long, group = "range", value_name = "A..B", value_parser = epochs)]
    epochs: Option<Range<u64>>,
    /// The last N epochs, up to and with the head's
    #[arg(long, group = "range", value_name = "N", value_parser = value_parser!(u64).range(1..))]
    last: Option<u64>,
    /// Download this network's votes, blocks and validators from Xatu's public archive
    #[arg(long, value_name = "NETWORK", requires = "days", conflicts_with_all = ["epochs", "last"])]
    xatu: Option<String>,
    /// With --xatu: the days from A up to but without B, as in 2025-06-01..2025-06-03, or one day
    #[arg(long, group = "range", value_name = "A..B", conflicts_with = "node")]
    days: Option<xatu::Days>,
    /// With --xatu: a mirror of the archive
    #[arg(long, value_name = "URL", default_value = xatu::XATU, conflicts_with = "node")]
    xatu_url: String,
    /// The dump's folder, which may hold an earlier fetch or watch
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Which states to download [default: needed from nodes, all from Xatu]
    #[arg(long, value_enum, value_name = "WHICH")]
    states: Option<States>,
    /// Say what the range would cost, and save nothing
    #[arg(long)]
    dry_run: bool,
    /// Requests at once
    #[arg(long, default_value_t = 4, value_name = "N", value_parser = value_parser!(u8).range(1..=limits::NODE_REQUESTS as i64))]
    jobs: u8,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    nodes: NodeOptions,
}

fn epochs(text: &str) -> Result<Range<u64>, &'static str> {
    let (start, end) = text.split_once("..").unwrap_or_default();
    match (start.parse(), end.parse()) {
        (Ok(start), Ok(end)) if start < end => Ok(start..end),
        _ => Err("write A..B with A below B: 100..108 is epochs 100 to 107"),
    }
}

pub(super) fn run(arguments: &Arguments) -> Result<Exit> {
    let Arguments { output, out, .. } = arguments;
    output.check(Receipt::FORMATS, std::slice::from_ref(out))?;
    if let (Some(network), Some(days)) = (&arguments.xatu, arguments.days) {
        return from_xatu(arguments, network, days);
    }
    let last = Epochs::Last(arguments.last.unwrap_or(1));
    let request = Request {
        epochs: arguments.epochs.clone().map_or(last, Epochs::Range),
        out: out.clone(),
        every_state: arguments.states == Some(States::All),
        jobs: arguments.jobs.into(),
        dry_run: arguments.dry_run,
    };
    let fetched = fetch(&arguments.nodes.nodes()?, &request, tell)?;
    output.show(&Receipt {
        fetched: &fetched,
        request: &request,
    })?;
    fetched.refusal.map_or(Ok(Exit::Done), |why| {
        Err(Error::usage(format!("the dump is incomplete: {why}")))
    })
}

fn from_xatu(arguments: &Arguments, network: &str, days: xatu::Days) -> Result<Exit> {
    let address = Address::of_flag("--xatu-url", &arguments.xatu_url)?;
    let request = xatu::Request {
        network: network.to_ascii_lowercase(),
        days,
        out: arguments.out.clone(),
        every_hour: arguments.states != Some(States::Needed),
        jobs: arguments.jobs.into(),
        dry_run: arguments.dry_run,
    };
    let receipt = xatu::fetch(
        &Mirror::new(address, &arguments.nodes.access()?),
        &request,
        tell,
    )?;
    arguments.output.show(&receipt)?;
    receipt.refusal.map_or(Ok(Exit::Done), |why| {
        Err(Error::usage(format!("the dump is incomplete: {why}")))
    })
}

impl Tabular for Receipt<'_> {}
impl Tabular for xatu::Receipt {}
