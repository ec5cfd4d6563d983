//! The command line: one file for each subcommand.

mod audit;
mod batch;
mod chains;
mod churn;
mod dump;
mod explain;
mod fetch;
mod heights;
mod keys;
mod node;
mod outcome;
mod output;
mod recover;
mod results;
mod settlement;
mod simulate;
mod simulate_protocol;
mod summarize;
mod values;
mod verify;
mod watch;
mod what_if;

use std::io::Write;
use std::process::ExitCode;

use clap::{CommandFactory, FromArgMatches, Parser, Subcommand};

use crate::base::error::{Error, Result};
use crate::base::escape;
use outcome::Exit;

/// Tells what consensus votes justify and finalize, who broke a slashing rule, who caused a fork,
/// and whether finality can resume.
#[derive(Parser)]
#[command(name = "finality-audit", version, max_term_width = 100)]
#[command(after_help = "Example:
  finality-audit simulate surround-fork --out demo
  finality-audit audit demo

Exit codes: 0 the job ran, whatever it found; 1 --fail-on was met; 2 bad usage or input.")]
struct Cli {
    #[command(subcommand)]
    command: Command,
    /// Worker threads [default: one for each core]
    #[arg(long, global = true, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    threads: Option<u16>,
}

#[derive(Subcommand)]
enum Command {
    Audit(audit::Arguments),
    Explain(explain::Arguments),
    Fetch(fetch::Arguments),
    Watch(watch::Arguments),
    Batch(batch::Arguments),
    Churn(churn::Arguments),
    WhatIf(what_if::Arguments),
    Keys(keys::Arguments),
    Recover(recover::Arguments),
    Summarize(summarize::Arguments),
    Heights(heights::Arguments),
    Verify(verify::Verify),
    Settlement(settlement::Settlement),
    Simulate(simulate::Arguments),
    /// Print a completion script for a shell
    #[command(after_help = "Example:
  finality-audit completions bash > ~/.local/share/bash-completion/completions/finality-audit")]
    Completions {
        shell: clap_complete::Shell,
    },
    /// Write a man page for each subcommand
    #[command(after_help = "Example:
  finality-audit man ~/.local/share/man/man1")]
    Man {
        #[arg(value_name = "DIR")]
        folder: std::path::PathBuf,
    },
    /// Print the JSON Schema of a subcommand's result
    #[command(
        after_help = "Later versions may add keys to any object, so ignore those that you do not know.

Example:
  finality-audit schema audit"
    )]
    Schema {
        #[arg(value_parser = clap::builder::PossibleValuesParser::new(results::ALL.iter().map(|printed| printed.name)))]
        result: String,
    },
}

/// Runs the `finality-audit` binary. Not part of the library's interface.
pub fn run() -> ExitCode {
    let matches = command().get_matches();
    let cli = Cli::from_arg_matches(&matches).unwrap_or_else(|error| error.exit());
    results::warning(&matches)
        .iter()
        .for_each(|warning| tell(warning));
    // Without the handler an interrupt still ends the process, and leaves only a hidden file.
    let _ = ctrlc::set_handler(|| {
        if !crate::base::interrupt::request() {
            crate::base::output::abandon_and_exit(130)
        }
    });
    let report_panic = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !crate::input::is_guarding() {
            report_panic(panic);
        }
    }));
    ExitCode::from(match dispatch(cli) {
        Ok(exit) => exit as u8,
        Err(error) => {
            tell(&format!("error: {error}"));
            Exit::BadInput as u8
        }
    })
}

fn command() -> clap::Command {
    results::offer_what_works(Cli::command())
}

fn dispatch(cli: Cli) -> Result<Exit> {
    rayon::ThreadPoolBuilder::new()
        .num_threads(cli.threads.map_or(0, usize::from))
        .build_global()
        .map_err(|error| Error::usage(format!("cannot start the worker threads: {error}")))?;
    match cli.command {
        Command::Audit(arguments) => audit::run(&arguments),
        Command::Explain(arguments) => explain::run(&arguments),
        Command::Fetch(arguments) => fetch::run(&arguments),
        Command::Watch(arguments) => watch::run(&arguments),
        Command::Batch(arguments) => batch::run(&arguments),
        Command::Churn(arguments) => churn::run(&arguments),
        Command::WhatIf(arguments) => what_if::run(&arguments),
        Command::Keys(arguments) => keys::run(&arguments),
        Command::Recover(arguments) => recover::run(&arguments),
        Command::Summarize(arguments) => summarize::run(&arguments),
        Command::Heights(arguments) => heights::run(&arguments),
        Command::Verify(command) => command.run(),
        Command::Settlement(command) => command.run(),
        Command::Simulate(arguments) => simulate::run(&arguments),
        Command::Man { folder } => {
            crate::base::output::create_folder(&folder)?;
            let mut command = command().disable_help_subcommand(true);
            command.build();
            for page in command.get_subcommands().chain([&command]) {
                let page = clap_mangen::Man::new(page.clone());
                crate::base::output::write_file(&folder.join(page.get_filename()), |out| {
                    page.render(out)
                })?;
            }
            Ok(Exit::Done)
        }
        Command::Schema { result } => {
            let mut chosen = results::ALL.iter().filter(|printed| printed.name == result);
            output::print(false, |out| {
                chosen.try_for_each(|printed| writeln!(out, "{:#}", (printed.schema)()))
            })
            .map(|()| Exit::Done)
        }
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut command(), "finality-audit", &mut script);
            output::print(false, |out| out.write_all(&script)).map(|()| Exit::Done)
        }
    }
}

/// One line on standard error. A closed standard error is no reason to stop.
fn tell(message: &str) {
    let _ = writeln!(std::io::stderr(), "{}", escape::terminal(message));
}
