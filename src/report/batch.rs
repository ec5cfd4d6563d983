//! The result of `batch`: one row for each dump.

use std::io::{self, Write};

use serde::Serialize;

use super::sheet::{Cell, Section, Sheet, Table, shown, write_csv};
use super::{Report, Verdict};
use crate::base::output::Format;
use crate::base::page::Tone;
use crate::base::words::{count, grouped};
use crate::model::Stake;

const PAGE_ROWS: usize = 10_000;

#[derive(Serialize)]
pub(crate) struct Row {
    pub dump: String,
    #[serde(flatten)]
    pub summary: Option<Summary>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    /// The address of its report, from the page.
    #[serde(skip)]
    pub link: Option<String>,
}

#[derive(Serialize)]
pub(crate) struct Summary {
    pub verdict: Verdict,
    pub complete: bool,
    pub finalized_height: Option<u64>,
    pub forks: usize,
    pub offenders: usize,
    /// Of the fork with the least culprit stake, as is `bound`.
    pub culprit_stake: Option<Stake>,
    pub bound: Option<Stake>,
    pub double_proposals: usize,
    pub stalls: usize,
    #[serde(skip)]
    pub in_gwei: bool,
}

impl Summary {
    pub(crate) fn of(report: &Report) -> Self {
        let weakest = report.forks.iter().min_by_key(|fork| fork.culprit_stake);
        Self {
            verdict: report.verdict,
            complete: report.is_complete(),
            finalized_height: report.finalized().map(|at| at.height.0).max(),
            forks: report.forks.len(),
            offenders: report.offenders.len(),
            culprit_stake: weakest.map(|fork| fork.culprit_stake),
            bound: weakest.and_then(|fork| Some(fork.bound.as_ref()?.stake)),
            double_proposals: report.proposers.len(),
            stalls: report.stalls.len(),
            in_gwei: report.ethereum,
        }
    }

    fn verdict(&self) -> &'static str {
        match self.verdict {
            Verdict::Clean => "clean",
            Verdict::Slashable => "slashable",
            Verdict::Fork => "fork",
        }
    }

    fn is_untroubled(&self) -> bool {
        self.verdict == Verdict::Clean && self.complete && self.stalls == 0
    }
}

pub(crate) fn write(
    rows: &[Row],
    format: Format,
    out: &mut dyn Write,
    colour: bool,
) -> io::Result<()> {
    match format {
        Format::Json => rows.iter().try_for_each(|row| {
            serde_json::to_writer(&mut *out, row)?;
            writeln!(out)
        }),
        Format::Csv => csv(rows, out),
        _ => sheet(rows, format).write(format, out, colour),
    }
}

fn csv(rows: &[Row], out: &mut dyn Write) -> io::Result<()> {
    let header = [
        "dump",
        "verdict",
        "complete",
        "finalized_height",
        "forks",
        "offenders",
        "culprit_stake",
        "bound",
        "double_proposals",
        "stalls",
        "error",
    ];
    let cells = |row: &Row| {
        let found = row.summary.as_ref();
        [
            row.dump.clone(),
            shown(found.map(Summary::verdict)),
            shown(found.map(|found| found.complete)),
            shown(found.and_then(|found| found.finalized_height)),
            shown(found.map(|found| found.forks)),
            shown(found.map(|found| found.offenders)),
            shown(found.and_then(|found| found.culprit_stake)),
            shown(found.and_then(|found| found.bound)),
            shown(found.map(|found| found.double_proposals)),
            shown(found.map(|found| found.stalls)),
            shown(row.error.as_ref()),
        ]
    };
    write_csv(out, header, &[], rows.iter().map(cells))
}

fn sheet(rows: &[Row], format: Format) -> Sheet {
    let summaries = || rows.iter().filter_map(|row| row.summary.as_ref());
    let number = |test: fn(&Summary) -> bool| summaries().filter(|found| test(found)).count();
    let (accusing, broken) = (
        number(|found| found.verdict != Verdict::Clean),
        rows.len() - summaries().count(),
    );
    let verdicts = [
        (
            number(|found| found.verdict == Verdict::Fork),
            "with a fork",
        ),
        (
            number(|found| found.verdict == Verdict::Slashable),
            "slashable",
        ),
        (number(|found| found.verdict == Verdict::Clean), "clean"),
        (broken, "NOT AUDITED"),
    ];
    let caveats = [
        (number(|found| found.stalls > 0), "with a stall"),
        (number(|found| !found.complete), "INCOMPLETE"),
    ];
    let tally = |parts: &[(usize, &str)]| {
        let present = parts.iter().filter(|(number, _)| *number > 0);
        Vec::from_iter(present.map(|(number, words)| format!("{} {words}", grouped(number))))
            .join(", ")
    };
    let mut parts = vec![tally(&verdicts), tally(&caveats)];
    parts.retain(|part| !part.is_empty());
    let is_untroubled = |row: &Row| row.summary.as_ref().is_some_and(Summary::is_untroubled);

    let (mut listed, mut lines) = (Vec::from_iter(rows), Vec::new());
    let room = if format == Format::Html {
        PAGE_ROWS
    } else {
        rows.len()
    };
    if rows.len() > room {
        listed.sort_by_key(|row| is_untroubled(row));
        lines.push(
            "There are too many to list, so those with a finding or an error come first.".into(),
        );
    }
    if format == Format::Html && rows.iter().all(|row| row.link.is_none()) {
        lines.push("With --reports DIR, each name links to its full report.".into());
    }
    let header = [
        "dump",
        "verdict",
        "complete",
        ">finalized",
        ">stalls",
        ">forks",
        ">offenders",
        ">culprit stake",
        ">bound",
    ];
    let table = Table::new(&header, listed.into_iter().map(cells), room);
    Sheet {
        title: "Batch audit",
        tone: match accusing {
            0 if rows.iter().all(is_untroubled) => Tone::Good,
            0 => Tone::Warning,
            _ => Tone::Bad,
        },
        headline: format!("{}: {}.", count(rows.len(), "dump"), parts.join("; ")),
        sections: vec![Section::of("Dumps", lines).with(table)],
    }
}

fn cells(row: &Row) -> Vec<Cell> {
    let name = Cell {
        link: row.link.clone(),
        ..Cell::from(&row.dump)
    };
    let Some(found) = &row.summary else {
        let cause = Cell {
            spans: true,
            ..Cell::from(shown(row.error.as_ref()))
        };
        return vec![name, Cell::from("error").marked_if(true), cause];
    };
    let or_dash = |text: Option<String>| Cell::from(text.unwrap_or("-".into()));
    let amount = |stake: Option<Stake>| or_dash(stake.map(|stake| stake.display(found.in_gwei)));
    vec![
        name,
        Cell::from(found.verdict()).marked_if(found.verdict != Verdict::Clean),
        Cell::from(if found.complete { "yes" } else { "no" }).marked_if(!found.complete),
        or_dash(found.finalized_height.map(|height| height.to_string())),
        Cell::from(grouped(found.stalls)).marked_if(found.stalls > 0),
        grouped(found.forks).into(),
        grouped(found.offenders).into(),
        amount(found.culprit_stake),
        amount(found.bound),
    ]
}
