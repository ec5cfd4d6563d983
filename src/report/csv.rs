//! A row for each offender.

use std::io::{self, Write};

use super::Report;
use super::sheet::shown;
use crate::base::escape::csv_cell;
use crate::base::output::csv_error;

const OFFENDER: [&str; 6] = [
    "validator",
    "label",
    "stake",
    "offences",
    "signatures",
    "culprit",
];
const VOTES: [&str; 4] = ["double_1", "double_2", "surround_outer", "surround_inner"];
const VOTE: [&str; 8] = [
    "source",
    "source_height",
    "target",
    "target_height",
    "slot",
    "index",
    "head",
    "origin",
];

pub(super) fn write(report: &Report, out: &mut dyn Write) -> io::Result<()> {
    rows(report, &mut csv::Writer::from_writer(out)).map_err(csv_error)
}

fn rows(report: &Report, table: &mut csv::Writer<&mut dyn Write>) -> csv::Result<()> {
    let votes = VOTES
        .iter()
        .flat_map(|vote| VOTE.map(|field| format!("{vote}_{field}")));
    table.write_record(OFFENDER.map(String::from).into_iter().chain(votes))?;
    let culprits: foldhash::HashSet<_> = report
        .forks
        .iter()
        .flat_map(|fork| &fork.culprits)
        .collect();
    for offender in &report.offenders {
        let pairs = [
            ("double", &offender.double),
            ("surround", &offender.surround),
        ];
        let offences: Vec<_> = pairs
            .iter()
            .filter(|(_, pair)| pair.is_some())
            .map(|(name, _)| *name)
            .collect();
        let mut row = vec![
            offender.validator.to_string(),
            shown(offender.label.as_ref()),
            shown(offender.stake),
            offences.join(" "),
            offender.signatures.name().into(),
            culprits.contains(&offender.validator).to_string(),
        ];
        for (_, pair) in pairs {
            let end = row.len() + 2 * VOTE.len();
            for vote in pair.iter().flat_map(|pair| pair.iter()) {
                let data = &vote.data;
                for checkpoint in [&data.source, &data.target] {
                    row.extend([
                        shown((!data.is_record()).then_some(&checkpoint.root)),
                        checkpoint.height.to_string(),
                    ]);
                }
                row.extend([
                    shown(data.slot),
                    shown(data.index),
                    shown(data.head.as_ref()),
                    vote.origin.to_string(),
                ]);
            }
            row.resize(end, String::new());
        }
        table.write_record(row.iter().map(|cell| csv_cell(cell).into_owned()))?;
    }
    Ok(table.flush()?)
}
