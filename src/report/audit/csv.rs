//! A row for each offender, and one for each double proposal.

use super::{Offender, Proposer, Report};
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

const PROPOSAL: [&str; 5] = [
    "proposal_slot",
    "proposal_1_root",
    "proposal_1_origin",
    "proposal_2_root",
    "proposal_2_origin",
];

pub(super) fn offenders(report: &Report) -> Records<'_> {
    let votes = VOTES
        .iter()
        .flat_map(|vote| VOTE.map(|field| format!("{vote}_{field}")));
    let header = OFFENDER
        .map(String::from)
        .into_iter()
        .chain(votes)
        .chain(PROPOSAL.map(String::from));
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
        row.extend(PROPOSAL.map(|_| String::new()));
        row
    };
    let proposal = |proposer: &Proposer| {
        let mut row = vec![
            proposer.validator.to_string(),
            optional(proposer.label.as_ref()),
            String::new(),
            "proposal".into(),
            proposer.signatures.name().into(),
            false.to_string(),
        ];
        row.resize(OFFENDER.len() + VOTES.len() * VOTE.len(), String::new());
        row.push(proposer.slot.to_string());
        for (root, origin) in proposer.roots.iter().zip(&proposer.origins) {
            row.extend([root.to_string(), origin.to_string()]);
        }
        row
    };
    let rows = report.offenders.iter().map(row);
    Records::new(header, rows.chain(report.proposers.iter().map(proposal)))
}
