//! The few numbers at the top of the page.

use crate::base::words::{count, grouped, percent};
use crate::render::Fact;
use crate::report::audit::Report;
use crate::report::audit::prose::Group;

pub(in crate::report) fn facts(report: &Report) -> impl Iterator<Item = Fact> {
    let facts = [
        Some(finalized(report)),
        Some(slashable(report)),
        culprits(report),
        longest_stall(report),
        recovery(report).filter(|_| report.recovery_matters()),
        Some(votes(report)),
    ];
    facts.into_iter().flatten()
}

fn finalized(report: &Report) -> Fact {
    let name = format!("Last finalized {}", report.height_noun());
    let Some(justified) = report.justified.last() else {
        return Fact::new(&name, "unknown", "finality was not checked");
    };
    let last = report.finalized.last();
    Fact::new(
        &name,
        last.map_or("none".into(), |last| last.checkpoint.height.to_string()),
        format!("last justified: {}", justified.height),
    )
}

fn slashable(report: &Report) -> Fact {
    let group: Group = report.offenders.iter().collect();
    let accused = report.accused();
    let detail = match report.total_stake {
        _ if accused == 0 && report.undecided.is_empty() => "in the votes read".into(),
        _ if accused == 0 => format!("{} undecided", count(report.undecided.len(), "pair")),
        _ if accused > group.members.len() => {
            format!("{} for their votes", grouped(group.members.len()))
        }
        Some(total) => format!("with {} of the stake", percent(group.stake.0, total.0)),
        None => "share of stake unknown".into(),
    };
    Fact::new("Slashable validators", grouped(accused), detail)
}

fn culprits(report: &Report) -> Option<Fact> {
    let explained = report.forks.iter().filter(|fork| fork.bound.is_some());
    let fork = explained.rev().max_by_key(|fork| fork.culprit_stake)?;
    let total = report.whole_of(fork);
    Some(Fact::new(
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

fn longest_stall(report: &Report) -> Option<Fact> {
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
    Some(Fact::new(name, count(length, report.height_noun()), detail))
}

fn recovery(report: &Report) -> Option<Fact> {
    let leaves = &report.liveness;
    let able = leaves
        .iter()
        .filter(|leaf| leaf.known && leaf.can_recover)
        .count();
    let (value, detail) = match &leaves[..] {
        [] => return None,
        _ if able == 0 && leaves.iter().any(|leaf| !leaf.known) => {
            ("unknown".into(), "the dump breaks off".to_owned())
        }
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
    Some(Fact::new("Can finalize again", value, detail))
}

fn votes(report: &Report) -> Fact {
    let noun = report.height_noun();
    let range = match report.votes.first_height.zip(report.votes.last_height) {
        None => String::new(),
        Some((first, last)) if first == last => format!("{noun} {first}"),
        Some((first, last)) => format!("{noun}s {first} to {last}"),
    };
    let start = report.clock.zip(report.votes.first_height);
    let start = start.and_then(|(clock, first)| clock.date(first));
    let detail = range + &start.map_or_else(String::new, |date| format!(", from {date}"));
    Fact::new("Votes read", grouped(report.votes.count), detail)
}
