//! The result of `batch`: one row for each dump.

use std::io::{self, Write};

use serde::{Serialize, Serializer};

use super::Report;
use super::wording::tone;
use crate::base::error::Error;
use crate::base::words::{Unit, count, grouped, some_of};
use crate::model::{Amount, Status, Verdict};
use crate::render::{
    Axis, Cell, Chart, Colour, Document, Fact, Keep, Medium, Records, Render, Section, Series,
    Table, optional,
};

const PAGE_ROWS: usize = 10_000;

#[derive(Serialize, schemars::JsonSchema)]
#[serde(transparent)]
pub(crate) struct Batch(pub Vec<Row>, #[serde(skip)] pub Option<Remark>);

/// Some arguments look like one dump each.
pub(crate) enum Remark {
    /// Their files were still audited one by one.
    Split(Vec<String>),
    Joined(Vec<String>),
}

impl std::fmt::Display for Remark {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Split(folders) => write!(
                f,
                "{} looks like one dump, whose files say little one by one; use `audit` on it.",
                some_of(folders, 3)
            ),
            Self::Joined(folders) => write!(
                f,
                "Each of these looks like one dump, and has one row: {}.",
                some_of(folders, 3)
            ),
        }
    }
}

#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct Row {
    pub dump: String,
    #[serde(flatten)]
    pub outline: Option<Outline>,
    #[serde(skip_serializing_if = "Option::is_none", serialize_with = "message")]
    #[schemars(with = "Option<String>")]
    pub error: Option<Error>,
    /// The address of its report, from the page.
    #[serde(skip)]
    pub link: Option<String>,
}

fn message<S: Serializer>(error: &Option<Error>, serializer: S) -> Result<S::Ok, S::Error> {
    serializer.serialize_str(&optional(error.as_ref()))
}

/// An audit of either kind in a few numbers.
#[derive(Serialize, schemars::JsonSchema)]
pub(crate) struct Outline {
    pub verdict: Verdict,
    pub status: Status,
    pub complete: bool,
    pub finalized_height: Option<u64>,
    pub forks: usize,
    pub offenders: usize,
    /// Of the fork with the least culprit stake, as is `bound`.
    pub culprit_stake: Option<Amount>,
    pub bound: Option<Amount>,
    /// `culprit_stake`, as a share of `total_stake`.
    pub culprit_share: Option<f64>,
    pub total_stake: Option<Amount>,
    pub double_proposals: usize,
    pub stalls: usize,
    pub undecided: usize,
    pub finality_checked: bool,
    /// Of the stakes: `gwei`, or `stake` for an input's own numbers.
    pub unit: &'static str,
    #[serde(skip)]
    pub shown_in: Unit,
    #[serde(skip)]
    pub is_without_votes: bool,
}

impl Outline {
    pub(crate) fn of(report: &Report) -> Self {
        let weakest = report.forks.iter().min_by_key(|fork| fork.culprit_stake);
        let culprit_stake = weakest.map(|fork| Amount::from(fork.culprit_stake));
        let total_stake = report.total_stake.map(Amount::from);
        Self {
            verdict: report.verdict,
            status: report.status,
            undecided: report.undecided.len(),
            finality_checked: report.finality_checked,
            complete: report.is_complete(),
            finalized_height: report.finalized().map(|at| at.height.0).max(),
            forks: report.forks.len(),
            offenders: report.offenders.len(),
            culprit_stake,
            culprit_share: culprit_stake
                .zip(total_stake)
                .map(|(stake, total)| stake.share_of(total)),
            total_stake,
            bound: weakest.and_then(|fork| Some(fork.bound.as_ref()?.stake.into())),
            double_proposals: report.proposers.len(),
            stalls: report.stalls.len(),
            unit: if report.ethereum { "gwei" } else { "stake" },
            shown_in: report.unit,
            is_without_votes: report.votes.count == 0,
        }
    }

    fn is_untroubled(&self) -> bool {
        self.status == Status::Clean && self.stalls == 0
    }
}

impl Render for Batch {
    fn document(&self, medium: Medium) -> Document {
        document(&self.0, medium)
    }

    fn records(&self) -> Option<Records<'_>> {
        Some(records(&self.0))
    }

    /// JSON Lines.
    fn json(&self, out: &mut dyn Write) -> io::Result<()> {
        self.0.iter().try_for_each(|row| {
            serde_json::to_writer(&mut *out, row)?;
            writeln!(out)
        })
    }
}

fn records(rows: &[Row]) -> Records<'_> {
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
        "status",
        "culprit_share",
        "total_stake",
        "unit",
    ];
    let cells = |row: &Row| {
        let found = row.outline.as_ref();
        [
            row.dump.clone(),
            optional(found.map(|found| found.verdict.name())),
            optional(found.map(|found| found.complete)),
            optional(found.and_then(|found| found.finalized_height)),
            optional(found.map(|found| found.forks)),
            optional(found.map(|found| found.offenders)),
            optional(found.and_then(|found| found.culprit_stake)),
            optional(found.and_then(|found| found.bound)),
            optional(found.map(|found| found.double_proposals)),
            optional(found.map(|found| found.stalls)),
            optional(row.error.as_ref()),
            optional(found.map(|found| found.status.name())),
            optional(found.and_then(|found| found.culprit_share)),
            optional(found.and_then(|found| found.total_stake)),
            optional(found.map(|found| found.unit)),
        ]
    };
    Records::new(header, rows.iter().map(cells))
}

fn document(rows: &[Row], medium: Medium) -> Document {
    let outlines = || rows.iter().filter_map(|row| row.outline.as_ref());
    let number = |test: fn(&Outline) -> bool| outlines().filter(|found| test(found)).count();
    let broken = rows.len() - outlines().count();
    let having = |status: Status| outlines().filter(|found| found.status == status).count();
    let verdicts = [
        (having(Status::Fork), "with a fork"),
        (having(Status::Slashable), "slashable"),
        (having(Status::Stalled), "STALLED"),
        (having(Status::Stuck), "STUCK"),
        (having(Status::Incomplete), "INCOMPLETE"),
        (having(Status::Undecided), "UNDECIDED"),
        (having(Status::Clean), "clean"),
        (broken, "NOT AUDITED"),
    ];
    let caveats = [
        (
            number(|found| found.stalls > 0 && found.status != Status::Stalled),
            "also with a stall",
        ),
        (
            number(|found| !found.complete && found.status != Status::Incomplete),
            "also INCOMPLETE",
        ),
    ];
    let tally = |parts: &[(usize, &str)]| {
        let present = parts.iter().filter(|(number, _)| *number > 0);
        Vec::from_iter(present.map(|(number, words)| format!("{} {words}", grouped(number))))
            .join(", ")
    };
    let mut parts = vec![tally(&verdicts), tally(&caveats)];
    parts.retain(|part| !part.is_empty());
    let is_untroubled = |row: &Row| row.outline.as_ref().is_some_and(Outline::is_untroubled);

    let (mut listed, mut lines) = (Vec::from_iter(rows), Vec::new());
    let room = if medium == Medium::Page {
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
    if medium == Medium::Page && rows.iter().all(|row| row.link.is_none()) {
        lines.push("With --reports DIR, each name links to its full report.".into());
    }
    let header = [
        "dump",
        "status",
        "complete",
        ">finalized",
        ">stalls",
        ">forks",
        ">offenders",
        ">culprit stake",
        ">share",
        ">bound",
    ];
    let table = Table::with_room(&header, listed.into_iter().map(cells), room);
    let worst = outlines()
        .map(|found| found.status)
        .chain((broken > 0).then_some(Status::Incomplete))
        .min();
    let tone = tone(worst.unwrap_or(Status::Incomplete));
    let finding = format!("{}: {}.", count(rows.len(), "dump"), parts.join("; "));
    let facts = verdicts
        .iter()
        .chain(&caveats)
        .filter(|(number, _)| *number > 0);
    let table = table.answer("status").in_terminal(room);
    Document::new(tone, "batch", finding)
        .facts(
            facts.map(|(number, words)| Fact::new("Dumps", grouped(number), words.to_lowercase())),
        )
        .sections([Section::new("Dumps")
            .text(lines)
            .table(table)
            .charts(chart(rows))])
}

/// For a batch with several forks to compare.
fn chart(rows: &[Row]) -> Option<Chart> {
    let forked = (1..).zip(rows).filter_map(|(number, row)| {
        Some((number, row, 100.0 * row.outline.as_ref()?.culprit_share?))
    });
    forked.clone().nth(1)?;
    let series = Series {
        name: "culprits".into(),
        colour: Colour::Bad,
        points: Vec::from_iter(forked.clone().map(|(number, _, share)| (number, share))),
    };
    let axis = Axis::new("dump", 1..=rows.len() as u64);
    let chart = Chart::bars(
        "The stake of each fork’s culprits",
        axis,
        vec![series],
        Keep::Lowest,
    );
    Some(
        chart
            .threshold(100.0 / 3.0, "1/3", "a third")
            .tips(forked.map(|(number, row, _)| (number, row.dump.clone())))
            .caption("Dumps are numbered in the order of their rows."),
    )
}

fn cells(row: &Row) -> Vec<Cell> {
    let name = Cell {
        link: row.link.clone(),
        ..Cell::from(&row.dump)
    };
    let Some(found) = &row.outline else {
        let cause = Cell {
            spans: true,
            ..Cell::from(optional(row.error.as_ref()))
        };
        return vec![name, Cell::from("error").marked_if(true), cause];
    };
    let or_dash = |text: Option<String>| Cell::from(text.unwrap_or("-".into()));
    let amount = |stake: Option<Amount>| or_dash(stake.map(|stake| stake.display(found.shown_in)));
    vec![
        name,
        Cell::from(found.status.name()).marked_if(found.status != Status::Clean),
        Cell::from(if found.complete { "yes" } else { "no" }).marked_if(!found.complete),
        or_dash(found.finalized_height.map(|height| height.to_string())),
        Cell::from(grouped(found.stalls)).marked_if(found.stalls > 0),
        grouped(found.forks).into(),
        grouped(found.offenders).into(),
        amount(found.culprit_stake),
        or_dash(
            found
                .culprit_stake
                .zip(found.total_stake)
                .map(|(stake, total)| stake.percent_of(total)),
        ),
        amount(found.bound),
    ]
}
