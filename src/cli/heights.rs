//! `heights`, with which the Spark job plans its tasks.

use std::path::PathBuf;

use clap::Args;

use super::dump::DumpOptions;
use super::outcome::Exit;
use super::output;
use crate::base::error::Result;
use crate::{library, render};

/// Tell as JSON which heights and slots each file holds
#[derive(Args, Debug)]
#[command(hide = true)]
pub(super) struct Arguments {
    /// Files and folders
    #[arg(required = true, value_name = "INPUT")]
    inputs: Vec<PathBuf>,
    #[command(flatten)]
    dump: DumpOptions,
}

pub(super) fn run(arguments: &Arguments) -> Result<Exit> {
    let files = library::heights(&arguments.inputs, &arguments.dump.settings()?.input)?;
    output::print(false, |out| render::json::write(&files, out)).map(|()| Exit::Done)
}
