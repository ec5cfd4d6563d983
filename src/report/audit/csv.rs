//! A row for each offender.

use super::{Offender, Report};
use crate::render::{Records, optional};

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

pub(super) fn offenders(report: &Report) -> Records<'_> {
    let votes = VOTES
        .iter()
        .flat_map(|vote| VOTE.map(|field| format!("{vote}_{field}")));
    let header = OFFENDER.map(String::from).into_iter().chain(votes);
    let culprits: foldhash::HashSet<_> = report
        .forks
        .iter()
        .flat_map(|fork| &fork.culprits)
        .collect();
    let row = move |offender: &Offender| {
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
            optional(offender.label.as_ref()),
            optional(offender.stake),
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
                        optional((!data.is_record()).then_some(&checkpoint.root)),
                        checkpoint.height.to_string(),
                    ]);
                }
                row.extend([
                    optional(data.slot),
                    optional(data.index),
                    optional(data.head.as_ref()),
                    vote.origin.to_string(),
                ]);
            }
            row.resize(end, String::new());
        }
        row
    };
    Records::new(header, report.offenders.iter().map(row))
}
