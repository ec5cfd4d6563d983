//! The verdict, then about one screen, whatever the size of the input.

use std::io::{self, Write};

use super::prose::{Group, contrast};
use super::{CitedVote, Node, Offender, Report, Verdict};
use crate::analysis::chain::Agreement;
use crate::base::page::{Page, Tone, capped};
use crate::base::words::{count, grouped, some_of};
use crate::model::{Check, Note};

pub(super) fn write(report: &Report, out: &mut dyn Write, colour: bool) -> io::Result<()> {
    let mut page = Page::new(out, colour);
    let untroubled =
        report.is_complete() && report.stalls.is_empty() && report.undecided.is_empty();
    let tone = match report.verdict {
        Verdict::Clean if untroubled => Tone::Good,
        Verdict::Clean => Tone::Warning,
        _ => Tone::Bad,
    };
    page.headline(tone, &report.headline())?;
    page.section("Read", [report.what_was_read(), report.coverage()])?;
    if report.finality_checked {
        page.section("Justified", [latest(report, |node| node.justified)])?;
        page.section("Finalized", [latest(report, |node| node.finalized)])?;
    }
    for fork in report.forks.iter().take(2) {
        page.section("Fork", report.tell_fork(fork))?;
    }
    if report.forks.len() > 2 {
        page.section(
            "",
            [format!(
                "… and {}; --format json has all.",
                count(report.forks.len() - 2, "more fork")
            )],
        )?;
    }
    page.section(
        "Double",
        offence(report, |offender| offender.double.as_deref(), "and"),
    )?;
    page.section(
        "Surround",
        offence(report, |offender| offender.surround.as_deref(), "around"),
    )?;
    let labels = report.by_label();
    page.section(
        "By label",
        capped(
            labels
                .iter()
                .map(|(label, group)| format!("{label}: {}", report.weigh(group))),
            4,
        ),
    )?;
    page.section("Proposals", proposals(report))?;
    page.section("Signatures", signatures(report))?;
    page.section("Undecided", undecided(report))?;
    page.section(
        "Stall",
        capped(
            report.stalls.iter().map(|stall| report.tell_stall(stall)),
            3,
        ),
    )?;
    let mut leaves: Vec<_> = report.liveness.iter().collect();
    leaves.sort_by_key(|leaf| std::cmp::Reverse(leaf.head.height));
    page.section(
        "Liveness",
        capped(leaves.into_iter().map(|leaf| report.tell_liveness(leaf)), 3),
    )?;
    page.section("Chain", chain(report))?;
    let (missing, assumed): (Vec<&Note>, Vec<&Note>) =
        report.notes.iter().partition(|note| note.is_lack());
    page.section(
        "Incomplete",
        capped(missing.into_iter().map(|note| note.to_string()), 5),
    )?;
    page.section(
        "Notes",
        capped(
            assumed
                .into_iter()
                .map(|note| shorten_roots(&note.to_string())),
            8,
        ),
    )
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
    last.sort_by_key(|checkpoint| std::cmp::Reverse(checkpoint.height));
    let all = report.tree.iter().filter(|node| marked(node)).count();
    match all {
        0 => "nothing".into(),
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

/// What is missing keeps its whole root, to be fetched by; other notes need not.
pub(super) fn shorten_roots(text: &str) -> String {
    let mut parts = text.split("0x");
    let mut short = parts.next().unwrap_or_default().to_owned();
    for part in parts {
        let is_root = part.bytes().take_while(u8::is_ascii_hexdigit).count() == 64
            && !short.ends_with("--anchor ");
        short += &if is_root {
            format!("0x{}…{}", &part[..8], &part[64..])
        } else {
            format!("0x{part}")
        };
    }
    short
}
