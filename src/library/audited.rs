//! An audit of either kind: a Gasper dump, or the logs of another protocol.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::export::export;
use crate::audit::keys::only::listed;
use crate::audit::{AuditedDump, Settings, explain};
use crate::base::error::{Error, Result};
use crate::base::words::Unit;
use crate::input::key_list::KeyList;

use crate::base::source;
use crate::protocols::{self, Selection};

use crate::render::{Document, Format, Medium, Records, Render};
use crate::report::Report;
use crate::report::batch::Outline;

#[derive(Serialize, schemars::JsonSchema)]
#[serde(untagged)]
pub(crate) enum Audited {
    Gasper(Box<Report>),
    Protocol(Box<protocols::Audit>),
}

/// With `slashings`, signed evidence is written to that folder.
pub(crate) fn audit(
    inputs: &[PathBuf],
    settings: &Settings,
    chains: &protocols::Options,
    slashings: Option<&Path>,
    only: Option<&KeyList>,
) -> Result<Audited> {
    let sources = source::list(inputs)?;
    match (Selection::of(&sources)?, slashings) {
        (Some(_), Some(_)) => Err(Error::usage(
            "--export-slashings is for Ethereum, and this is another protocol's log",
        )),
        (Some(_), None) if only.is_some() => Err(Error::usage(
            "--only is for Ethereum, and this is another protocol's log",
        )),
        (Some(logs), None) => Ok(Audited::Protocol(protocols::audit(&logs, chains)?.into())),
        (None, _) => {
            chains.refuse_unless(false)?;
            let settings = Settings {
                keep_signed_pairs: slashings.is_some(),
                ..settings.clone()
            };
            let mut audited = AuditedDump::of(&sources, &settings)?;
            if let Some(list) = only {
                audited.narrow(&listed(list, &audited.dump)?)?;
            }
            let mut report = Report::of(&audited)?;
            report.diagnosis = explain::of_stall(&audited)?.map(Box::new);
            if let Some(folder) = slashings {
                report.notes.extend(export(&audited, folder, inputs)?);
            }
            // Freeing millions of pieces takes a while, and the caller need not wait for it.
            rayon::spawn(move || drop(audited.findings));
            Ok(Audited::Gasper(report.into()))
        }
    }
}

impl Render for Audited {
    const FORMATS: &[Format] = Report::FORMATS;

    fn document(&self, medium: Medium) -> Document {
        match self {
            Self::Gasper(report) => report.document(medium),
            Self::Protocol(audit) => audit.document(medium),
        }
    }

    fn records(&self) -> Option<Records<'_>> {
        match self {
            Self::Gasper(report) => report.records(),
            Self::Protocol(audit) => audit.records(),
        }
    }

    fn dot(&self, out: &mut dyn Write) -> io::Result<()> {
        match self {
            Self::Gasper(report) => report.dot(out),
            Self::Protocol(audit) => audit.dot(out),
        }
    }

    fn remarks(&self) -> Vec<String> {
        match self {
            Self::Gasper(report) => report.remarks(),
            Self::Protocol(audit) => audit.remarks(),
        }
    }
}

impl Audited {
    pub(crate) fn outline(&self) -> Outline {
        let audit = match self {
            Self::Gasper(report) => return Outline::of(report),
            Self::Protocol(audit) => audit,
        };
        let found = audit.summary();
        Outline {
            verdict: audit.verdict(),
            status: audit.status,
            undecided: 0,
            finality_checked: true,
            complete: found.complete,
            finalized_height: found.finalized_height,
            forks: found.forks,
            offenders: found.offenders,
            culprit_stake: found.culprit_stake,
            bound: found.bound,
            culprit_share: found
                .culprit_stake
                .zip(found.total_stake)
                .map(|(stake, total)| stake.share_of(total)),
            total_stake: found.total_stake,
            double_proposals: 0,
            stalls: 0,
            unit: "stake",
            shown_in: Unit::Plain,
            is_without_votes: false,
        }
    }
}
