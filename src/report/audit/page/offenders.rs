//! The offenders: by offence, by label, by pair of votes, and one by one.

use std::cmp::Reverse;
use std::collections::BTreeMap;

use foldhash::{HashMap, HashSet};

use super::spans::{Ends, Spans};
use crate::base::words::{grouped, percent, some_of};
use crate::model::{Root, Stake, ValidatorName};
use crate::render::fit::{Excerpt, Percent, escaped_size, name};
use crate::report::audit::prose::Group;
use crate::report::audit::{CitedVote, Offender, Report};

const LABELS: usize = 20;
const PAIRS: usize = 48;
/// Offenders shown with their evidence. The search knows the others by name.
const ROWS: usize = 500;
/// Rows that go on paper.
pub(super) const PRINTED_ROWS: usize = 100;
/// Bytes of markup around one roster, and a charge that keeps their number low.
const ROSTER_OVERHEAD: usize = 500;

pub(super) struct Offenders<'a> {
    pub by_offence: Vec<Total>,
    pub by_label: Excerpt<Total>,
    pub pairs: Excerpt<Pair>,
    pub rows: Excerpt<Row<'a>>,
    pub rosters: Vec<Roster>,
    /// Offenders in neither a row nor a roster.
    pub unsearchable: usize,
    unlisted: Vec<&'a Offender>,
    culprits: HashSet<&'a ValidatorName>,
}

pub(super) struct Total {
    pub name: String,
    pub validators: String,
    pub stake: String,
    pub share: Option<(String, Percent)>,
}

/// Two links, and everyone whose evidence is a vote for each.
pub(super) struct Pair {
    pub offence: &'static str,
    pub explanation: String,
    pub spans: Spans,
    pub weight: String,
    pub names: String,
}

pub(super) struct Row<'a> {
    pub offender: &'a Offender,
    pub culprit: bool,
    pub evidence: Vec<Evidence<'a>>,
}

pub(super) struct Evidence<'a> {
    pub offence: &'static str,
    pub votes: &'a [CitedVote; 2],
    /// The number of its drawing, if it has one.
    pub pair: Option<usize>,
}

/// Offenders without a row that have the same offences and label.
pub(super) struct Roster {
    pub about: String,
    /// A line each.
    pub names: String,
}

const DOUBLE: &str = "Double vote";
const SURROUND: &str = "Surround vote";

type PairKey<'a> = (&'static str, [Ends<'a>; 2]);

fn offences(offender: &Offender) -> impl Iterator<Item = (&'static str, &[CitedVote; 2])> {
    [(DOUBLE, &offender.double), (SURROUND, &offender.surround)]
        .into_iter()
        .filter_map(|(offence, votes)| Some((offence, votes.as_deref()?)))
}

fn key<'a>((offence, votes): (&'static str, &'a [CitedVote; 2])) -> PairKey<'a> {
    let ends = |vote: &'a CitedVote| [&vote.data.source, &vote.data.target];
    let mut links = votes.each_ref().map(ends);
    links.sort();
    (offence, links)
}

impl<'a> Offenders<'a> {
    pub(super) fn of(report: &'a Report) -> Self {
        let culprits: HashSet<_> = (report.forks.iter())
            .flat_map(|fork| &fork.culprits)
            .collect();
        let pairs = heaviest_pairs(report);
        let row = |offender: &'a Offender| Row {
            offender,
            culprit: culprits.contains(&offender.validator),
            evidence: Vec::from_iter(offences(offender).map(|(offence, votes)| {
                let own = key((offence, votes));
                let drawn = pairs.shown.iter().position(|(key, _)| *key == own);
                Evidence {
                    offence,
                    votes,
                    pair: drawn.map(|position| position + 1),
                }
            })),
        };
        // Every drawing has a row that shows where its votes came from.
        let examples: HashSet<_> = (pairs.shown.iter())
            .map(|(_, group)| &group.members[0].validator)
            .collect();
        let mut listed: Vec<_> = report.offenders.iter().collect();
        listed.sort_by_cached_key(|offender| !examples.contains(&offender.validator));
        let unlisted = listed.split_off(listed.len().min(ROWS));
        listed.sort_by_key(|offender| &offender.validator);
        Self {
            by_offence: by_offence(report),
            by_label: Excerpt::of(report.by_label(), LABELS)
                .map(|(label, group)| total(report, label, &group)),
            rows: Excerpt {
                shown: listed.into_iter().map(row).collect(),
                left_out: unlisted.len(),
            },
            pairs: pairs.map(|(key, group)| pair(report, key, &group)),
            rosters: Vec::new(),
            unsearchable: unlisted.len(),
            unlisted,
            culprits,
        }
    }

    /// Lets the search know as many of the offenders without a row as fit in `room` bytes.
    pub(super) fn add_rosters(&mut self, room: usize) {
        (self.rosters, self.unsearchable) = rosters(&self.unlisted, &self.culprits, room);
    }
}

fn total(report: &Report, title: &str, group: &Group) -> Total {
    let weighed = group.members.iter().any(|member| member.stake.is_some());
    let share = |all: Stake| {
        let (part, all) = (group.stake.0, all.0);
        (percent(part, all), Percent::of(part, all))
    };
    Total {
        name: name(title),
        validators: grouped(group.members.len()),
        stake: match weighed {
            true => report.amount(group.stake),
            false => "unknown".into(),
        },
        share: report.total_stake.filter(|_| weighed).map(share),
    }
}

fn by_offence(report: &Report) -> Vec<Total> {
    let kinds = [
        (DOUBLE, (true, false)),
        (SURROUND, (false, true)),
        ("Double and surround", (true, true)),
    ];
    let rows = kinds.into_iter().filter_map(|(title, kind)| {
        let group: Group = (report.offenders.iter())
            .filter(|offender| (offender.double.is_some(), offender.surround.is_some()) == kind)
            .collect();
        (!group.members.is_empty()).then(|| total(report, title, &group))
    });
    let mut rows: Vec<_> = rows.collect();
    if rows.len() > 1 {
        rows.push(total(report, "All", &report.offenders.iter().collect()));
    }
    rows
}

fn heaviest_pairs(report: &Report) -> Excerpt<(PairKey<'_>, Group<'_>)> {
    let mut pairs: HashMap<PairKey, Vec<&Offender>> = HashMap::default();
    for offender in &report.offenders {
        for evidence in offences(offender) {
            pairs.entry(key(evidence)).or_default().push(offender);
        }
    }
    let groups = (pairs.into_iter()).map(|(key, members)| (key, Group::from_iter(members)));
    Excerpt::least(groups, PAIRS, |(key, group)| {
        (Reverse((group.stake, group.members.len())), *key)
    })
}

fn pair(report: &Report, (offence, links): PairKey, group: &Group) -> Pair {
    let noun = report.height_noun();
    let [[_, first_target], [_, second_target]] = links;
    let rooted = links.iter().all(|[_, target]| target.root != Root::Unknown);
    let explanation = if offence == SURROUND {
        "The upper vote starts before the lower one and ends after it.".into()
    } else if first_target != second_target && rooted {
        format!("Two different targets at one {noun}.")
    } else if links[0] == links[1] {
        format!("One link, but the votes differ in {}.", differences(group))
    } else {
        format!("Two different votes for one target {noun}.")
    };
    let names = group.members.iter().map(|member| member.validator.short());
    Pair {
        offence,
        explanation,
        spans: Spans::of(links),
        weight: report.weigh(group),
        names: some_of(names, 8),
    }
}

/// The fields in which any member's double votes differ.
fn differences(group: &Group) -> String {
    fn differ<T: PartialEq>(a: &Option<T>, b: &Option<T>) -> bool {
        a.is_some() && b.is_some() && a != b
    }
    let mut found = [false; 4];
    for [a, b] in group.members.iter().filter_map(|m| m.double.as_deref()) {
        let (a, b) = (&a.data, &b.data);
        found[0] |= differ(&a.slot, &b.slot);
        found[1] |= differ(&a.index, &b.index);
        found[2] |= differ(&a.head, &b.head);
        found[3] |= differ(&a.signing_root, &b.signing_root);
    }
    let fields = ["slot", "index", "head", "signing root"].into_iter();
    let fields = fields.zip(found).filter(|(_, differs)| *differs);
    Vec::from_iter(fields.map(|(field, _)| field)).join(" or ")
}

/// Also returns how many offenders there was no room for.
fn rosters(
    unlisted: &[&Offender],
    culprits: &HashSet<&ValidatorName>,
    room: usize,
) -> (Vec<Roster>, usize) {
    let mut groups: BTreeMap<_, Vec<&Offender>> = BTreeMap::new();
    for offender in unlisted {
        let facts = [
            offender.double.is_some(),
            offender.surround.is_some(),
            culprits.contains(&offender.validator),
        ];
        let key = (offender.label.as_deref(), facts, offender.signatures);
        groups.entry(key).or_default().push(offender);
    }
    let (mut rosters, mut bytes, mut unsearchable) = (Vec::new(), 0, unlisted.len());
    for ((label, facts, signatures), members) in groups {
        let facts = ["double vote", "surround vote", "fork culprit"]
            .into_iter()
            .zip(facts)
            .filter(|(_, holds)| *holds)
            .map(|(words, _)| words.to_owned());
        let signatures = format!("signatures {}", signatures.name());
        let about = Vec::from_iter(label.map(name).into_iter().chain(facts).chain([signatures]));
        let mut roster = Roster {
            about: about.join(", "),
            names: String::new(),
        };
        bytes += ROSTER_OVERHEAD;
        for member in members {
            let line = name(&member.validator) + "\n";
            bytes += escaped_size(&line);
            if bytes > room {
                break;
            }
            roster.names += &line;
            unsearchable -= 1;
        }
        if roster.names.is_empty() {
            break;
        }
        rosters.push(roster);
    }
    (rosters, unsearchable)
}
