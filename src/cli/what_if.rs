//! `what-if`.

use std::path::PathBuf;

use clap::Args;

use super::dump::DumpOptions;
use super::outcome::Exit;
use super::output::Output;
use super::values::whole;

use crate::base::error::Result;
use crate::library::WhatIf;
use crate::render::Render;
use crate::report::sweep::WhatIfSweep;
use crate::report::what_if::Comparison;

/// Tell whether finality would have held with some validators offline, gone or voting twice
#[derive(Args, Debug)]
#[command(
    after_help = "WHO is label:NAME, validators such as 1,2,3 or 0..100, or a share of the stake such as 30%.
Each of those flags may be repeated. Several shares, as in 10%,20%,40%, give a row each.
All other votes are kept as cast. If finality stalls, the inactivity leak is estimated.

Example:
  finality-audit what-if data/healthy --offline label:operator-a --from 4
  finality-audit what-if data/healthy --offline 40% --format html -o outage.html"
)]
pub(super) struct Arguments {
    /// Files and folders, or - for standard input
    #[arg(required = true, value_name = "DUMP")]
    inputs: Vec<PathBuf>,
    /// These keep their stake and cast no vote
    #[arg(long, value_name = "WHO", allow_hyphen_values = true)]
    offline: Vec<String>,
    /// These leave the validator set
    #[arg(long, value_name = "WHO", allow_hyphen_values = true)]
    exit: Vec<String>,
    /// These vote for every link of every branch
    #[arg(long, value_name = "WHO", allow_hyphen_values = true)]
    equivocate: Vec<String>,
    /// The first target height at which they do so
    #[arg(long, value_name = "HEIGHT", default_value_t = 0, allow_negative_numbers = true, value_parser = whole)]
    from: u64,
    /// A table of root,height,validator,stake to lay over the dump's stakes
    #[arg(long, value_name = "FILE")]
    changes: Option<PathBuf>,
    #[command(flatten)]
    output: Output,
    #[command(flatten)]
    dump: DumpOptions,
}

pub(super) fn run(arguments: &Arguments) -> Result<Exit> {
    let Arguments {
        inputs,
        changes,
        output,
        ..
    } = arguments;
    let read: Vec<_> = inputs.iter().chain(changes).cloned().collect();
    output.check(Comparison::FORMATS, &read)?;
    let question = WhatIf {
        dump: arguments.dump.audit(inputs)?,
        who: [&arguments.offline, &arguments.exit, &arguments.equivocate].map(Clone::clone),
        from: arguments.from,
        changes: changes.clone(),
    };
    match &question.sweep()?[..] {
        [only] => output.show(&only.0)?,
        all => output.show(&WhatIfSweep::of(&Vec::from_iter(
            all.iter().map(|found| &found.0),
        )))?,
    }
    Ok(Exit::Done)
}
