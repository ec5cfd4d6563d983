//! `explain`.

use std::path::PathBuf;

use clap::Args;

use super::dump::DumpOptions;
use super::node::Recent;
use super::outcome::Exit;
use super::output::Output;

use crate::audit::explain::Question;
use crate::base::error::Result;
use crate::library::Explain;
use crate::model::{HeightRange, Pointer};
use crate::render::Render;
use crate::report::explain::Explanation;

/// Tell why finality stalled: who is missing, by how much, and until when
#[derive(Args)]
#[command(
    after_help = "To name clients or operators, add a table of labels to the inputs, such as validator,client,operator.
Each of its text columns is a kind. Without one, validators are grouped by withdrawal address or by
runs of indices that failed together.

Example:
  finality-audit explain data/ongoing-stall
  finality-audit explain data/ongoing-stall --by operator --absent absent.csv
  finality-audit explain data/ongoing-stall --format html -o stall.html
  finality-audit explain --node http://localhost:5052 labels.csv"
)]
pub(super) struct Arguments {
    /// Files and folders, or - for standard input
    #[arg(required_unless_present = "node", value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    /// The branch's tip, as reports print it, or a prefix or an epoch [default: the one that the latest votes favour]
    #[arg(long, value_name = "ROOT:HEIGHT")]
    head: Option<Pointer>,
    /// The kind of label: a column of yours, withdrawal or index [default: the one that explains most]
    #[arg(long, value_name = "KIND")]
    by: Option<String>,
    /// Only the target heights from A up to but not including B
    #[arg(long, value_name = "A..B")]
    heights: Option<HeightRange>,
    /// List the absent validators here, as CSV
    #[arg(long, value_name = "FILE")]
    absent: Option<PathBuf>,
    /// The same, with those who voted for another target or source too
    #[arg(long, value_name = "FILE")]
    off_target: Option<PathBuf>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    dump: DumpOptions,
    #[command(flatten)]
    recent: Recent,
}

pub(super) fn run(arguments: &Arguments) -> Result<Exit> {
    let Arguments { inputs, output, .. } = arguments;
    output.check(Explanation::FORMATS, inputs)?;
    let (inputs, _fetched) = &arguments.recent.add_to(inputs)?;
    let question = Question {
        head: arguments.head.clone(),
        by: arguments.by.clone(),
        heights: arguments.heights,
    };
    let lists = [arguments.absent.clone(), arguments.off_target.clone()];
    let explain = Explain {
        dump: arguments.dump.audit(inputs)?,
        question,
        lists,
    };
    output.show(&explain.run()?.0)?;
    Ok(Exit::Done)
}
