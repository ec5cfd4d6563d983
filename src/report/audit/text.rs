//! The verdict, then about one screen, whatever the size of the input.

use std::cmp::Reverse;

use super::prose::{Group, contrast};
use super::{CitedVote, Node, Offender, Report};
use crate::analysis::chain::Agreement;
use crate::base::words::{count, grouped, some_of};
use crate::model::Check;
use crate::render::Section;

const FORKS: usize = 2;

pub(super) fn sections(report: &Report) -> Vec<Section> {
    let mut sections = vec![Section::new("Read").text([report.what_was_read(), report.coverage()])];
    if report.finality_checked {
        sections.push(Section::new("Justified").text([latest(report, |node| node.justified)]));
        sections.push(Section::new("Finalized").text([latest(report, |node| node.finalized)]));
    }
    let forks = report.forks.iter().take(FORKS);
    sections.extend(forks.map(|fork| Section::new("Fork").text(report.tell_fork(fork))));
    let more = report.forks.len().saturating_sub(FORKS);
    let more =
        (more > 0).then(|| format!("… and {}; --format json has all.", count(more, "more fork")));
    let labels = report.by_label();
    let labels = (labels.iter()).map(|(label, group)| format!("{label}: {}", report.weigh(group)));
    let stalls = report.stalls.iter().map(|stall| report.tell_stall(stall));
    let latest_stall = report
        .stalls
        .iter()
        .filter(|stall| stall.ongoing)
        .max_by_key(|stall| stall.to.height);
    let mut leaves = Vec::from_iter(&report.liveness);
    leaves.sort_by_key(|leaf| Reverse(leaf.head.height));
    let leaves = leaves.into_iter().map(|leaf| report.tell_liveness(leaf));
    sections.extend([
        Section::new("").text(more),
        Section::new("Double").text(offence(report, |one| one.double.as_deref(), "and")),
        Section::new("Surround").text(offence(report, |one| one.surround.as_deref(), "around")),
        Section::new("By label").short_list(labels, 4),
        Section::new("Proposals").text(proposals(report)),
        Section::new("Signatures").text(signatures(report)),
        Section::new("Undecided").text(undecided(report)),
        Section::new("Stall").short_list(stalls, 3),
        Section::new("Latest").text(
            latest_stall
                .map(|stall| report.tell_latest(stall))
                .unwrap_or_default(),
        ),
        Section::new("Liveness").short_list(leaves, 3),
        Section::new("Chain").text(chain(report)),
    ]);
    sections
}

/// The last such checkpoint of each branch, the highest first.
pub(super) fn latest(report: &Report, marked: fn(&Node) -> bool) -> String {
    let mut superseded = vec![false; report.tree.len()];
    for (number, node) in report.tree.iter().enumerate().rev() {
        if let Some(parent) = node.parent {
            superseded[parent] |= superseded[number] || marked(node);
        }
    }
    let last = report
        .tree
        .iter()
        .zip(superseded)
        .filter(|(node, superseded)| marked(node) && !superseded);
    let mut last: Vec<_> = last.map(|(node, _)| &node.checkpoint).collect();
    last.sort_by_key(|checkpoint| Reverse(checkpoint.height));
    let all = report.tree.iter().filter(|node| marked(node)).count();
    match all {
        0 => "nothing by the votes here".into(),
        _ => format!(
            "up to {} ({} in all)",
            some_of(last.iter().map(|checkpoint| checkpoint.short()), 3),
            grouped(all)
        ),
    }
}

fn offence(
    report: &Report,
    evidence: fn(&Offender) -> Option<&[CitedVote; 2]>,
    joint: &str,
) -> Vec<String> {
    let group: Group = report
        .offenders
        .iter()
        .filter(|offender| evidence(offender).is_some())
        .collect();
    let Some((first, votes)) = group
        .members
        .first()
        .and_then(|first| Some((first, evidence(first)?)))
    else {
        return Vec::new();
    };
    let [a, b] = contrast(votes);
    let names = some_of(
        group
            .members
            .iter()
            .map(|offender| offender.validator.short()),
        8,
    );
    let lead = if group.members.len() > 1 {
        "For example, validator"
    } else {
        "Validator"
    };
    vec![
        format!("{}: {names}.", report.weigh(&group)),
        format!(
            "{lead} {} voted {a} ({}) {joint} {b} ({}).",
            first.validator.short(),
            votes[0].origin,
            votes[1].origin
        ),
    ]
}

fn proposals(report: &Report) -> Option<String> {
    let doubles = report.proposers.iter().map(|proposer| {
        format!(
            "validator {} at slot {}",
            proposer.validator.short(),
            proposer.slot
        )
    });
    (!report.proposers.is_empty()).then(|| {
        format!(
            "{}: {}.",
            count(report.proposers.len(), "double proposal"),
            some_of(doubles, 3)
        )
    })
}

pub(super) fn signatures(report: &Report) -> Option<String> {
    let checks = || {
        report
            .offenders
            .iter()
            .map(|offender| offender.signatures)
            .chain(report.proposers.iter().map(|proposer| proposer.signatures))
    };
    let kinds = [Check::Valid, Check::Unchecked, Check::Absent]
        .map(|kind| (kind, checks().filter(|check| *check == kind).count()));
    let present: Vec<_> = kinds
        .into_iter()
        .filter(|(_, number)| *number > 0)
        .collect();
    let slashed = report
        .offenders
        .iter()
        .filter(|offender| offender.already_slashed)
        .count();
    let slashed = if slashed > 0 {
        format!("; already slashed: {}", count(slashed, "validator"))
    } else {
        String::new()
    };
    match &present[..] {
        [] => None,
        [(kind, _)] => Some(format!("{} in all evidence{slashed}.", kind.name())),
        several => Some(
            some_of(
                several.iter().map(|(kind, number)| {
                    format!("{} for {}", kind.name(), count(number, "accusation"))
                }),
                3,
            ) + &slashed
                + ".",
        ),
    }
}

fn undecided(report: &Report) -> Vec<String> {
    let mut reasons: Vec<_> = report.undecided.iter().map(|pair| pair.reason).collect();
    reasons.sort_unstable();
    reasons.dedup();
    let tell = |reason| {
        let names: Vec<_> = report
            .undecided
            .iter()
            .filter(|pair| pair.reason == reason)
            .map(|pair| pair.validator.short())
            .collect();
        format!(
            "{}, not accused: {}. {reason}",
            count(names.len(), "validator"),
            some_of(&names, 5)
        )
    };
    reasons.into_iter().map(tell).collect()
}

pub(super) fn chain(report: &Report) -> Option<String> {
    let kinds = [
        (Agreement::Confirmed, "confirmed by the votes"),
        (Agreement::Explained, "different for an ordinary reason"),
        (Agreement::NotCovered, "outside the dump"),
        (Agreement::Flagged, "NOT SUPPORTED by the votes"),
    ];
    let recorded: Vec<_> = report
        .chain
        .iter()
        .filter(|comparison| comparison.recorded.is_some())
        .collect();
    let counts = kinds.map(|(kind, words)| {
        (
            recorded
                .iter()
                .filter(|comparison| comparison.agreement == kind)
                .count(),
            words,
        )
    });
    let parts = counts
        .iter()
        .filter(|(number, _)| *number > 0)
        .map(|(number, words)| format!("{} {words}", grouped(number)));
    (!recorded.is_empty()).then(|| {
        format!(
            "{} recorded by nodes: {}.",
            count(recorded.len(), "checkpoint"),
            some_of(parts, 4)
        )
    })
}
