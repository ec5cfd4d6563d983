//! An audit of either kind: a Gasper dump, or the log of another protocol.

use std::io::{self, Write};

use super::outcome::Outcome;
use crate::base::error::{Error, Result};
use crate::base::output::Format;
use crate::base::source::Source;
use crate::base::text;
use crate::model::Stake;
use crate::model::Verdict;
use crate::protocols;
use crate::report::Report;
use crate::report::batch::Outline;

/// More files than this are a dump, and a log among them is named as unrecognised.
const FILES_BESIDE_A_LOG: usize = 64;

pub(super) enum Audited {
    Gasper(Box<Report>),
    Protocol(Box<protocols::Audit>),
}

/// The protocol log that `sources` come down to, if they do. A folder may also hold its trace.
pub(super) fn protocol_log(sources: &[Source]) -> Result<Option<&Source>> {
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

impl Audited {
    pub(super) fn write(
        &self,
        format: Format,
        out: &mut dyn Write,
        colour: bool,
    ) -> io::Result<()> {
        match self {
            Self::Gasper(report) => crate::render::write(&**report, format, out, colour),
            Self::Protocol(audit) => audit.write(format, out, colour),
        }
    }

    pub(super) fn outline(&self) -> Outline {
        let audit = match self {
            Self::Gasper(report) => return Outline::of(report),
            Self::Protocol(audit) => audit,
        };
        let found = audit.summary();
        Outline {
            verdict: match audit.verdict() {
                protocols::Verdict::Clean => Verdict::Clean,
                protocols::Verdict::Slashable => Verdict::Slashable,
                protocols::Verdict::Fork => Verdict::Fork,
            },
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

    pub(super) fn outcome(&self) -> Outcome {
        match self {
            Self::Gasper(report) => Outcome {
                slashable: report.accused() > 0,
                fork: !report.forks.is_empty(),
                stall: !report.stalls.is_empty(),
                incomplete: !report.is_complete(),
            },
            Self::Protocol(audit) => Outcome {
                slashable: audit.verdict() == protocols::Verdict::Slashable,
                fork: audit.verdict() == protocols::Verdict::Fork,
                stall: false,
                incomplete: !audit.summary().complete,
            },
        }
    }
}
