//! What each subcommand prints. Its help, and `schema`, are made from this list.

use std::path::PathBuf;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::parser::ValueSource;
use clap::{ArgMatches, Command, ValueEnum};
use schemars::JsonSchema;
use serde_json::Value;

use crate::node::{fetch, watch, xatu};
use crate::protocols::{self, settlement::Depths};
use crate::render::schema::schema;
use crate::render::{Format, Render};
use crate::report::sweep::{ChurnSweep, WhatIfSweep};
use crate::report::{Report, batch, churn, explain, keys, recovery, summary, what_if};

pub(super) struct Printed {
    /// A subcommand, or a second kind of result that one has.
    pub name: &'static str,
    /// `None` if it does not take the usual `--format`.
    formats: Option<&'static [Format]>,
    pub schema: fn() -> Value,
}

const fn usual<T: Render + JsonSchema>(name: &'static str) -> Printed {
    Printed {
        name,
        formats: Some(T::FORMATS),
        schema: schema::<T>,
    }
}

const fn other<T: JsonSchema>(name: &'static str) -> Printed {
    Printed {
        name,
        formats: None,
        schema: schema::<T>,
    }
}

pub(super) const ALL: &[Printed] = &[
    usual::<Report>("audit"),
    other::<protocols::Audit>("audit-protocol"),
    usual::<explain::Explanation>("explain"),
    usual::<keys::KeysReport>("keys"),
    usual::<what_if::Comparison>("what-if"),
    other::<WhatIfSweep>("what-if-sweep"),
    usual::<churn::Forecast>("churn"),
    other::<ChurnSweep>("churn-sweep"),
    usual::<recovery::Recovery>("recover"),
    // JSON Lines, so the schema is that of a line.
    Printed {
        schema: schema::<batch::Row>,
        ..usual::<batch::Batch>("batch")
    },
    other::<summary::Summarized>("summarize"),
    usual::<protocols::Verification>("verify"),
    usual::<Depths>("settlement"),
    usual::<fetch::receipt::Receipt>("fetch"),
    other::<xatu::Receipt>("fetch-xatu"),
    other::<watch::Alarm>("watch"),
];

/// Hides the formats that a subcommand refuses. They still parse, so that it can say why.
pub(super) fn offer_what_works(command: Command) -> Command {
    let usual = ALL
        .iter()
        .filter_map(|printed| Some((printed.name, printed.formats?)));
    usual.fold(command, |command, (name, formats)| {
        let values = Format::value_variants()
            .iter()
            .map(|format| PossibleValue::new(format.name()).hide(!formats.contains(format)));
        let parser =
            PossibleValuesParser::new(values).try_map(|name| Format::from_str(&name, false));
        command.mut_subcommand(name, |subcommand| {
            subcommand.mut_args(|flag| {
                if flag.get_id() == "format" {
                    flag.value_parser(parser.clone())
                } else {
                    flag
                }
            })
        })
    })
}

/// `-o report.html` alone writes text, as scripts expect, but hardly what a person meant.
pub(super) fn warning(matches: &ArgMatches) -> Option<String> {
    let (name, flags) = matches.subcommand()?;
    let formats = ALL.iter().find(|printed| printed.name == name)?.formats?;
    let file: &PathBuf = flags.try_get_one("output").ok()??;
    let ending = file.extension()?.to_str()?.to_ascii_lowercase();
    let meant = formats
        .iter()
        .find(|format| format.name() == ending && **format != Format::Text)?
        .name();
    let is_default = flags.value_source("format") == Some(ValueSource::DefaultValue);
    is_default.then(|| {
        format!(
            "warning: {} will hold plain text; add --format {meant} for what its name says",
            file.display()
        )
    })
}
