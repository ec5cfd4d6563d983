//! The top of the page: the verdict, and the few numbers that matter.

use super::fit::sentence;
use crate::base::words::{count, grouped, percent};
use crate::report::prose::Group;
use crate::report::{Report, Verdict};

pub(super) struct Summary {
    /// The class that colours the verdict.
    pub tone: &'static str,
    /// The headline's first word, and the rest of it.
    pub verdict: String,
    pub finding: String,
    pub figures: Vec<Figure>,
}

pub(super) struct Figure {
    pub name: String,
    pub value: String,
    pub detail: String,
}

fn figure(name: &str, value: impl ToString, detail: impl ToString) -> Figure {
    Figure {
        name: name.into(),
        value: value.to_string(),
        detail: detail.to_string(),
    }
}

impl Summary {
    pub(super) fn of(report: &Report) -> Self {
        let headline = sentence(report.headline());
        let (verdict, finding) = headline.split_once(": ").unwrap_or_default();
        let leaves = &report.liveness;
        let stuck = !leaves.is_empty() && leaves.iter().all(|leaf| !leaf.can_recover);
        let untroubled = report.is_complete()
            && !stuck
            && report.stalls.is_empty()
            && report.undecided.is_empty();
        let figures = [
            Some(finalized(report)),
            Some(slashable(report)),
            culprits(report),
            longest_stall(report),
            recovery(report),
            Some(votes(report)),
        ];
        Self {
            tone: match report.verdict {
                Verdict::Clean if untroubled => "clean",
                Verdict::Clean => "troubled",
                Verdict::Slashable => "slashable",
                Verdict::Fork => "fork",
            },
            verdict: verdict.into(),
            finding: finding.into(),
            figures: figures.into_iter().flatten().collect(),
        }
    }
}

fn finalized(report: &Report) -> Figure {
    let name = format!("Last finalized {}", report.height_noun());
    let Some(justified) = report.justified.last() else {
        return figure(&name, "unknown", "finality was not checked");
    };
    let last = report.finalized.last();
    figure(
        &name,
        last.map_or("none".into(), |last| last.checkpoint.height.to_string()),
        format!("last justified: {}", justified.height),
    )
}

fn slashable(report: &Report) -> Figure {
    let group: Group = report.offenders.iter().collect();
    let accused = report.accused();
    let detail = match report.total_stake {
        _ if accused == 0 && report.undecided.is_empty() => "in the votes read".into(),
        _ if accused == 0 => format!("{} undecided", count(report.undecided.len(), "pair")),
        _ if accused > group.members.len() => {
            format!("{} for their votes", grouped(group.members.len()))
        }
        Some(total) => {
            // After churn, the culprits' share beside this one is of a smaller total.
            let mut links = report.forks.iter().flat_map(|fork| &fork.links);
            let shrank = links.any(|link| link.total_stake < total);
            let whole = if shrank { "peak stake" } else { "stake" };
            format!("with {} of the {whole}", percent(group.stake.0, total.0))
        }
        None => "share of stake unknown".into(),
    };
    figure("Slashable validators", grouped(accused), detail)
}

fn culprits(report: &Report) -> Option<Figure> {
    let explained = report.forks.iter().filter(|fork| fork.bound.is_some());
    let fork = explained.rev().max_by_key(|fork| fork.culprit_stake)?;
    let total = fork.links.iter().map(|link| link.total_stake).max()?;
    Some(figure(
        match report.forks.len() {
            1 => "Culprits’ stake",
            _ => "Most culprit stake",
        },
        percent(fork.culprit_stake.0, total.0),
        format!(
            "the bound is {}",
            percent(fork.bound.as_ref()?.stake.0, total.0)
        ),
    ))
}

fn longest_stall(report: &Report) -> Option<Figure> {
    let stalls = report.stalls.iter();
    let (ongoing, length, from) = stalls
        .map(|stall| {
            let from = stall.from.height;
            (stall.ongoing, stall.to.height.above(from), from)
        })
        .max()?;
    let (name, detail) = match ongoing {
        true => ("Ongoing stall", format!("since {from}")),
        false => ("Longest stall", format!("{from} to {}", from.plus(length))),
    };
    Some(figure(name, count(length, report.height_noun()), detail))
}

fn recovery(report: &Report) -> Option<Figure> {
    let leaves = &report.liveness;
    let able = leaves.iter().filter(|leaf| leaf.can_recover).count();
    let (value, detail) = match &leaves[..] {
        [] => return None,
        [only] => (
            if only.can_recover { "yes" } else { "no" }.into(),
            format!(
                "{} of the stake is free",
                percent(only.free_stake.0, only.total_stake.0)
            ),
        ),
        _ => (
            format!("{} of {}", grouped(able), grouped(leaves.len())),
            "branches".to_owned(),
        ),
    };
    // A leaf may only be where the dump breaks off.
    let doubt = if report.is_complete() {
        ""
    } else {
        ", on incomplete data"
    };
    Some(figure("Can finalize again", value, detail + doubt))
}

fn votes(report: &Report) -> Figure {
    let noun = report.height_noun();
    let range = match report.votes.first_height.zip(report.votes.last_height) {
        None => String::new(),
        Some((first, last)) if first == last => format!("{noun} {first}"),
        Some((first, last)) => format!("{noun}s {first} to {last}"),
    };
    figure("Votes read", grouped(report.votes.count), range)
}
