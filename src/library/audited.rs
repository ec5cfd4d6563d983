//! An audit of either kind: a Gasper dump, or the log of another protocol.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use serde::Serialize;

use super::export::export;
use crate::audit::{AuditedDump, Settings};
use crate::base::error::{Error, Result};
use crate::base::source::{self, Source};
use crate::base::text;
use crate::model::Stake;
use crate::model::{Outcome, Status};
use crate::protocols;
use crate::render::{Document, Format, Medium, Records, Render};
use crate::report::Report;
use crate::report::batch::Outline;

/// More files than this are a dump, and a log among them is named as unrecognised.
const FILES_BESIDE_A_LOG: usize = 64;

#[derive(Serialize)]
#[serde(untagged)]
pub(crate) enum Audited {
    Gasper(Box<Report>),
    Protocol(Box<protocols::Audit>),
}

/// With `slashings`, signed evidence is written to that folder.
pub(crate) fn audit(
    inputs: &[PathBuf],
    settings: &Settings,
    slashings: Option<&Path>,
) -> Result<Audited> {
    let sources = source::list(inputs)?;
    match (protocol_log(&sources)?, slashings) {
        (Some(log), Some(_)) => Err(Error::input(
            &log.name,
            "--export-slashings is for Ethereum, and this is another protocol's log",
        )),
        (Some(log), None) => Ok(Audited::Protocol(protocols::audit(log)?.into())),
        (None, _) => {
            let settings = Settings {
                keep_signed_pairs: slashings.is_some(),
                ..settings.clone()
            };
            let audited = AuditedDump::of(&sources, &settings)?;
            let mut report = Report::of(&audited)?;
            if let Some(folder) = slashings {
                report.notes.extend(export(&audited, folder, inputs)?);
            }
            // Freeing millions of pieces takes a while, and the caller need not wait for it.
            rayon::spawn(move || drop(audited.findings));
            Ok(Audited::Gasper(report.into()))
        }
    }
}

/// The protocol log that `sources` come down to, if they do. A folder may also hold its trace.
fn protocol_log(sources: &[Source]) -> Result<Option<&Source>> {
    let has_header = |source: &&Source| {
        let stream = source
            .open()
            .ok()
            .filter(|stream| text::is_text(stream.head()));
        stream
            .and_then(|stream| text::decode(stream).ok())
            .is_some_and(|stream| protocols::is_log(stream.head()))
    };
    let headed: Vec<_> = sources
        .iter()
        .filter(|_| sources.len() <= FILES_BESIDE_A_LOG)
        .filter(has_header)
        .collect();
    let logs: Vec<_> = headed
        .iter()
        .copied()
        .filter(|source| source.named || !protocols::is_trace(source))
        .collect();
    match (&headed[..], &logs[..]) {
        ([], _) => Ok(None),
        (_, [log]) | ([log], &[]) if headed.len() == sources.len() => Ok(Some(log)),
        ([first, ..], _) => Err(Error::input(
            &first.name,
            "a protocol log is audited alone; name one log, or use `batch` for a folder of them",
        )),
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
            status: Status::of(Outcome {
                verdict: audit.verdict(),
                stalled: false,
                stuck: false,
                complete: found.complete,
                undecided: false,
            }),
            undecided: 0,
            finality_checked: true,
            complete: found.complete,
            finalized_height: found.finalized_height,
            forks: found.forks,
            offenders: found.offenders,
            culprit_stake: found.culprit_stake.map(Stake),
            bound: found.bound.map(Stake),
            double_proposals: 0,
            stalls: 0,
            in_gwei: false,
        }
    }
}
