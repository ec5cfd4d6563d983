//! The findings in words, for every format that a person reads. Names are not escaped here.

use std::collections::BTreeMap;

use super::{CitedVote, Fork, Link, Liveness, Offender, Report, Stall};
use crate::analysis::forks::Case;
use crate::base::words::{count, grouped, percent, some_of};
use crate::model::{Stake, Status, VoteData};
use crate::render::Tone;
use crate::render::fit::Excerpt;
use crate::report::wording::{height_noun, tone};

/// Offenders with something in common.
#[derive(Debug, Default)]
pub(crate) struct Group<'a> {
    pub members: Vec<&'a Offender>,
    pub stake: Stake,
}

impl<'a> FromIterator<&'a Offender> for Group<'a> {
    fn from_iter<I: IntoIterator<Item = &'a Offender>>(offenders: I) -> Self {
        let members: Vec<_> = offenders.into_iter().collect();
        Self {
            stake: members.iter().filter_map(|offender| offender.stake).sum(),
            members,
        }
    }
}

impl Link {
    pub(crate) fn arrow(&self) -> String {
        format!("{} → {}", self.source.short(), self.target.short())
    }

    pub(crate) fn share(&self) -> String {
        percent(self.stake.0, self.total_stake.0)
    }
}

/// Two votes, each with just the fields in which they differ.
pub(crate) fn contrast(votes: &[CitedVote; 2]) -> [String; 2] {
    contrast_data(&votes[0].data, &votes[1].data)
}

pub(crate) fn contrast_data(a: &VoteData, b: &VoteData) -> [String; 2] {
    [a, b].map(|own| {
        let mut text = match own.is_record() {
            true => format!("{} → {}", own.source.height, own.target.height),
            false => format!("{} → {}", own.source.short(), own.target.short()),
        };
        let fields = [
            (
                "slot",
                a.slot != b.slot,
                own.slot.map(|slot| slot.to_string()),
            ),
            (
                "index",
                a.index != b.index,
                own.index.map(|index| index.to_string()),
            ),
            (
                "head",
                a.head != b.head,
                own.head.as_ref().map(|head| head.short()),
            ),
            (
                "signing root",
                a.signing_root != b.signing_root,
                own.signing_root.as_ref().map(|root| root.short()),
            ),
        ];
        for (name, _, value) in fields
            .into_iter()
            .filter(|(_, differs, _)| *differs && a.same_link(b))
        {
            text.extend(value.map(|value| format!(", {name} {value}")));
        }
        text
    })
}

impl Report {
    pub(crate) fn amount(&self, stake: Stake) -> String {
        stake.display(self.unit)
    }

    pub(crate) fn height_noun(&self) -> &'static str {
        height_noun(self.ethereum)
    }

    /// Everyone accused of anything, each once.
    pub(crate) fn accused(&self) -> usize {
        let mut proposers: Vec<_> = self
            .proposers
            .iter()
            .map(|proposer| &proposer.validator)
            .collect();
        proposers.dedup();
        let voted = |name| {
            self.offenders
                .binary_search_by(|offender| offender.validator.cmp(name))
                .is_ok()
        };
        self.offenders.len() + proposers.into_iter().filter(|name| !voted(name)).count()
    }

    pub(crate) fn word(&self) -> &'static str {
        self.status.name()
    }

    pub(crate) fn tone(&self) -> Tone {
        tone(self.status)
    }

    /// The only fork, if its sides are hashes: then they are called A and B.
    pub(crate) fn lettered_fork(&self) -> Option<&Fork> {
        let is_hex = |fork: &&Fork| self.forks.len() == 1 && fork.left.root.hash().is_some();
        self.forks.first().filter(is_hex)
    }

    /// Whether it can finalize again is no question for a chain that is plainly finalizing.
    pub(crate) fn recovery_matters(&self) -> bool {
        let is_plain = self.status == Status::Clean && self.stalls.is_empty();
        !self.liveness.is_empty()
            && (!is_plain || self.liveness.iter().any(|leaf| !leaf.can_recover))
    }

    /// The verdict in one sentence.
    pub(crate) fn headline(&self) -> String {
        format!("{}: {}", self.word().to_uppercase(), self.finding())
    }

    pub(crate) fn finding(&self) -> String {
        let accused = match self.accused() {
            0 => "no validator is provably slashable".into(),
            1 => "1 validator is slashable".into(),
            many => format!("{} validators are slashable", grouped(many)),
        };
        let no_offence = "no slashable offence was found";
        // That finality did not fork rests on absence.
        let held = self.finality_checked && self.is_complete();
        let (pairs, stall) = (count(self.undecided.len(), "pair"), self.ongoing_stall());
        let mut sentence = match (self.status, &self.forks[..]) {
            (Status::Fork, [fork]) if self.lettered_fork().is_some() => format!(
                "branches A and B finalized conflicting checkpoints, at {}s {} and {}, and {accused}",
                self.height_noun(),
                fork.left.height,
                fork.right.height
            ),
            (Status::Fork, [fork]) => format!(
                "{} and {} conflict and are both finalized, and {accused}",
                fork.left.short(),
                fork.right.short()
            ),
            (Status::Fork, forks) => format!(
                "{} pairs of finalized checkpoints conflict, and {accused}",
                grouped(forks.len())
            ),
            (Status::Slashable, _) if held => format!("{accused}, and finality did not fork"),
            (Status::Slashable, _) => accused,
            (Status::Stalled, _) => format!("{}; {no_offence}", stall.clone().unwrap_or_default()),
            (Status::Stuck, _) => format!(
                "no branch can finalize again unless someone casts a slashable vote; {no_offence}"
            ),
            (Status::Incomplete, _) => {
                "no slashable offence was found in what could be read, but data is missing".into()
            }
            (Status::Undecided, _) => {
                format!("the data cannot settle {pairs}, and no one is accused")
            }
            (Status::Clean, _) if held => "no slashable offence and no fork were found".into(),
            (Status::Clean, _) => no_offence.into(),
        };
        let caveats = [
            (!self.finality_checked).then(|| "finality was not checked".to_owned()),
            (stall.is_none() && !self.stalls.is_empty())
                .then(|| "finality stalled and resumed".into()),
            stall.filter(|_| self.status != Status::Stalled),
            (!self.undecided.is_empty() && self.status != Status::Undecided)
                .then(|| format!("the data cannot settle {pairs}")),
            (!self.is_complete() && self.status != Status::Incomplete)
                .then(|| "the data is INCOMPLETE".into()),
        ];
        for caveat in caveats.into_iter().flatten() {
            sentence += "; ";
            sentence += &caveat;
        }
        sentence + "."
    }

    /// Of several, that of the highest branch.
    fn ongoing_stall(&self) -> Option<String> {
        let ongoing = self.stalls.iter().filter(|stall| stall.ongoing);
        let Stall { from, to, .. } = ongoing.max_by_key(|stall| stall.to.height)?;
        let branch = if self.liveness.len() > 1 {
            " on a branch"
        } else {
            ""
        };
        let noun = self.height_noun();
        Some(format!(
            "finality is stalled{branch} since {noun} {} ({})",
            from.height,
            count(to.height.above(from.height), noun)
        ))
    }

    /// `3 files: 70 vote rows, 5 checkpoints`.
    pub(crate) fn what_was_read(&self) -> String {
        let mut totals: BTreeMap<&str, u64> = BTreeMap::new();
        for (noun, number) in self.inputs.iter().flat_map(|input| &input.records) {
            *totals.entry(noun).or_default() += number;
        }
        let mut totals: Vec<_> = totals
            .into_iter()
            .filter(|(_, number)| *number > 0)
            .collect();
        totals.sort_by_key(|(_, number)| std::cmp::Reverse(*number));
        let network = self
            .network
            .as_ref()
            .map_or_else(String::new, |name| format!(" from {name}"));
        let contents = some_of(totals.iter().map(|(noun, number)| count(number, noun)), 8);
        let dialects = self.inputs.iter().flat_map(|input| &input.dialects);
        let dialects = std::collections::BTreeSet::from_iter(dialects);
        let taken = match dialects.is_empty() {
            true => String::new(),
            false => format!(", read as {}", some_of(dialects, 8)),
        };
        format!(
            "{}{network}{taken}: {}",
            count(self.inputs.len(), "file"),
            if totals.is_empty() {
                "no records"
            } else {
                &contents
            }
        )
    }

    /// Of the voted epochs.
    fn dates(&self) -> Option<String> {
        let (clock, votes) = (self.clock?, &self.votes);
        let start = clock.date(votes.first_height?)?;
        let end = clock.date(votes.last_height?.plus(1))?;
        Some(format!("from {start} to {end}"))
    }

    pub(crate) fn coverage(&self) -> String {
        let (votes, noun) = (count(self.votes.count, "vote"), self.height_noun());
        let dates = (self.dates()).map_or_else(String::new, |dates| format!(", {dates}"));
        match self.votes.first_height.zip(self.votes.last_height) {
            None => "no votes".into(),
            Some((first, last)) if first == last => {
                format!("{votes} for target {noun} {first}{dates}")
            }
            Some((first, last)) => {
                let holes = self
                    .votes
                    .holes
                    .iter()
                    .map(|hole| match hole.to.above(hole.from) {
                        1 => hole.from.to_string(),
                        _ => format!("{} to {}", hole.from, hole.to.0 - 1),
                    });
                let holes = match self.votes.holes.is_empty() {
                    true => String::new(),
                    false => format!(", with none for {}", some_of(holes, 4)),
                };
                format!("{votes} for target {noun}s {first} to {last}{dates}{holes}")
            }
        }
    }

    /// `12 validators with 384 ETH (33.3%)`.
    pub(crate) fn weigh(&self, group: &Group) -> String {
        let size = count(group.members.len(), "validator");
        if group
            .members
            .iter()
            .all(|offender| offender.stake.is_none())
        {
            return size;
        }
        let share = self.total_stake.map_or_else(String::new, |total| {
            format!(" ({})", percent(group.stake.0, total.0))
        });
        format!("{size} with {}{share}", self.stake_words(group.stake))
    }

    pub(crate) fn stake_words(&self, stake: Stake) -> String {
        if self.ethereum {
            self.amount(stake)
        } else {
            format!("stake {}", self.amount(stake))
        }
    }

    /// The heaviest first. Empty if no offender has a label.
    pub(crate) fn by_label(&self) -> Vec<(&str, Group<'_>)> {
        let mut labelled: BTreeMap<Option<&str>, Vec<&Offender>> = BTreeMap::new();
        self.offenders.iter().for_each(|offender| {
            labelled
                .entry(offender.label.as_deref())
                .or_default()
                .push(offender)
        });
        if labelled.keys().all(Option::is_none) {
            return Vec::new();
        }
        let mut groups: Vec<_> = labelled
            .into_iter()
            .map(|(label, members)| (label.unwrap_or("(no label)"), Group::from_iter(members)))
            .collect();
        groups.sort_by_key(|(_, group)| std::cmp::Reverse((group.stake, group.members.len())));
        groups
    }

    /// What the stakes of a fork's culprits and its bounds are shares of.
    pub(crate) fn whole_of(&self, fork: &Fork) -> Stake {
        let own = fork.links.iter().map(|link| link.total_stake).max();
        self.total_stake.or(own).unwrap_or_default()
    }

    /// A fork in a few sentences: what conflicts, which rule broke, who broke it, and the bound.
    pub(crate) fn tell_fork(&self, fork: &Fork) -> Vec<String> {
        let split = fork.bound.as_ref().map_or_else(String::new, |bound| {
            format!(", on branches that part after {}", bound.reference.short())
        });
        let [a, b] = match self.lettered_fork() {
            Some(_) => [" (branch A)", " (branch B)"],
            None => ["", ""],
        };
        let mut story = vec![format!(
            "{}{a} and {}{b} are both finalized{split}.",
            fork.left.short(),
            fork.right.short()
        )];
        let [left, right] = &fork.links[..] else {
            story.push("They rest on different anchors, so no two links in the dump explain it; the votes that justified those anchors would.".into());
            return story;
        };
        let (outer, inner) = if left.source.height < right.source.height {
            (left, right)
        } else {
            (right, left)
        };
        let shown = |link: &Link| format!("{} ({})", link.arrow(), link.share());
        story.push(match fork.case {
            Case::Surround => format!(
                "The link {} surrounds the link {}.",
                shown(outer),
                shown(inner)
            ),
            _ => format!(
                "The links {} and {} have different targets at one {}.",
                shown(left),
                shown(right),
                self.height_noun()
            ),
        });
        let total = self.whole_of(fork);
        story.push(match fork.culprits.len() {
            0 if fork.unattributed > 0 => format!("{} seem to have voted for both, but cannot be accused on this data.", count(fork.unattributed, "validator")),
            0 => "No one voted for both: the stakes on the branches moved so far apart that each reached two thirds with different validators.".into(),
            culprits => format!(
                "{} with {} ({}) voted for both: {}.",
                count(culprits, "culprit"),
                self.stake_words(fork.culprit_stake),
                percent(fork.culprit_stake.0, total.0),
                some_of(fork.culprits.iter().map(|name| name.short()), 8)
            ),
        });
        story.extend(fork.bound.as_ref().map(|bound| {
            let churned = bound
                .activated
                .iter()
                .chain(&bound.exited)
                .any(|stake| *stake > Stake::ZERO);
            let reason = if churned {
                "given the churn since the split"
            } else {
                "with no churn since the split"
            };
            format!(
                "The slashable bound is {} ({}), {reason}.",
                self.amount(bound.stake),
                percent(bound.stake.0, total.0)
            )
        }));
        let tighter = fork.tightest_bound.iter().filter(|best| {
            fork.bound
                .as_ref()
                .is_some_and(|bound| best.stake > bound.stake)
        });
        story.extend(tighter.map(|best| {
            format!(
                "Counting churn from {} instead, it is {} ({}).",
                best.reference.short(),
                self.amount(best.stake),
                percent(best.stake.0, total.0)
            )
        }));
        story
    }

    /// Those that go on, then the longest.
    pub(super) fn worst_stalls(&self) -> Excerpt<&Stall> {
        Excerpt::least(&self.stalls, 20, |stall| {
            std::cmp::Reverse((stall.ongoing, stall.to.height.above(stall.from.height)))
        })
    }

    pub(crate) fn tell_stall(&self, stall: &Stall) -> String {
        let length = count(stall.to.height.above(stall.from.height), self.height_noun());
        let end = if stall.ongoing { "ongoing" } else { "ended" };
        let gap = |link: &Link| self.amount(link.total_stake.two_thirds() - link.stake);
        let links = match (&stall.closest, &stall.weakest) {
            (Some(only), _) if stall.short_links == 1 => format!(
                "1 link fell short of two thirds, at {}, by {}",
                only.share(),
                gap(only)
            ),
            (Some(closest), Some(weakest)) => {
                let range = if weakest.share() == closest.share() {
                    closest.share()
                } else {
                    format!("{} to {}", weakest.share(), closest.share())
                };
                format!(
                    "{} fell short of two thirds, at {range}; the closest by {}",
                    count(stall.short_links, "link"),
                    gap(closest)
                )
            }
            _ => "no link fell short, so votes are missing or justify only with gaps".into(),
        };
        format!(
            "{} to {} ({length}, {end}): {links}.",
            stall.from.short(),
            stall.to.short()
        )
    }

    /// How far each of the last heights of an ongoing stall fell short.
    pub(super) fn tell_latest(&self, stall: &Stall) -> Vec<String> {
        let tell = |link: &Link| {
            let (noun, height, share) = (self.height_noun(), link.target.height, link.share());
            let so_far = if link.target == stall.to {
                " so far"
            } else {
                ""
            };
            match link.total_stake.two_thirds() - link.stake {
                Stake::ZERO => format!("{noun} {height}: {share}"),
                short => format!(
                    "{noun} {height}: {share}{so_far}, {} short",
                    self.amount(short)
                ),
            }
        };
        stall.latest.iter().map(tell).collect()
    }

    pub(crate) fn tell_liveness(&self, leaf: &Liveness) -> String {
        let free = format!(
            "{} of the stake is free to vote from {}",
            percent(leaf.free_stake.0, leaf.total_stake.0),
            leaf.justified.short()
        );
        let is_stalled = self
            .stalls
            .iter()
            .any(|stall| stall.ongoing && stall.to == leaf.head);
        match leaf.can_recover {
            _ if !leaf.known => format!(
                "Whether {} can finalize again is unknown: the dump does not show all that follows it.",
                leaf.head.short()
            ),
            true if is_stalled => format!(
                "{} can finalize again once enough of the stake returns: {free}.",
                leaf.head.short()
            ),
            true => format!("{} can finalize again: {free}.", leaf.head.short()),
            false => format!(
                "{} cannot finalize again: {free}, {} short.",
                leaf.head.short(),
                self.amount(leaf.total_stake.two_thirds() - leaf.free_stake)
            ),
        }
    }
}
