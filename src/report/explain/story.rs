//! A diagnosis in a few sentences, like the opening of a post-mortem.

use std::cmp::Reverse;
use std::sync::Arc;

use crate::analysis::explain::causes::{Cause, HeightTurnout, LabelTurnout, ShortRun};
use crate::analysis::explain::classes::Class;
use crate::audit::explain::Diagnosis;
use crate::base::words::{Unit, count, percent, some_of};
use crate::model::{Label, Root, Stake};
use crate::render::{Fact, Medium};
use crate::report::wording::{duration, height_noun, span};

/// A cause with less than this part of the largest one's stake is noise, and left to the tables.
const NOISE: u128 = 20;

#[derive(Clone, Copy)]
pub(crate) struct Story<'a> {
    pub diagnosis: &'a Diagnosis,
}

impl<'a> Story<'a> {
    pub(super) fn noun(self) -> &'static str {
        height_noun(self.diagnosis.unit != Unit::Plain)
    }

    pub(super) fn amount(self, stake: Stake) -> String {
        stake.display(self.diagnosis.unit)
    }

    /// A guess is never worded as a name.
    pub(super) fn name(self, label: Option<&Arc<str>>) -> String {
        match (label, &*self.diagnosis.by) {
            (Some(run), Label::INDEX) => format!("validators {run}"),
            (Some(address), Label::WITHDRAWAL) => {
                format!("address {}…", address.get(..10).unwrap_or(address))
            }
            (Some(name), _) => name.to_string(),
            (None, Label::INDEX) => "(in no run)".into(),
            (None, _) => "(no label)".into(),
        }
    }

    pub(super) fn ongoing(self) -> Option<ShortRun> {
        self.diagnosis.run.filter(|run| run.ongoing)
    }

    pub(super) fn judged(self) -> Option<&'a HeightTurnout> {
        Some(&self.diagnosis.heights[self.diagnosis.judged?])
    }

    /// The last height that says how the branch stands.
    fn latest(self) -> Option<&'a HeightTurnout> {
        let heights = &self.diagnosis.heights;
        let over = self
            .diagnosis
            .run
            .filter(|run| !run.ongoing)
            .map_or(0, |run| run.last_whole + 1);
        let since = || heights[over..].iter();
        (since().rfind(|at| at.is_whole())).or(since().rfind(|at| at.short_by == Stake::ZERO))
    }

    fn on_target(self, at: &HeightTurnout) -> String {
        percent(at.turnout.of(Class::OnTarget).0, at.turnout.total().0)
    }

    fn margin(self, at: &HeightTurnout) -> Stake {
        at.turnout.of(Class::OnTarget) - at.turnout.total().two_thirds()
    }

    /// The heights since the last finalized one, or since the last justified one, and which it is.
    fn wait(self) -> Option<(&'static str, u64, u64)> {
        let Diagnosis {
            finalized,
            justified,
            heights,
            ..
        } = self.diagnosis;
        let finalized = finalized.iter().map(|at| ("finalized", at.height));
        let (status, since) = finalized
            .chain(justified.iter().map(|at| ("justified", at.height)))
            .next()?;
        Some((status, since.0, heights.last()?.height.above(since)))
    }

    pub(super) fn finding(self, is_complete: bool) -> String {
        let (noun, end) = (
            self.noun(),
            if is_complete {
                ""
            } else {
                "; the data is INCOMPLETE"
            },
        );
        let Some(at) = self.latest() else {
            return format!(
                "no {noun} of the dump has all its votes in yet, so no one is blamed{end}."
            );
        };
        let standing = match (self.wait(), self.ongoing()) {
            (Some((status, since, length)), Some(_)) => format!(
                "nothing is {status} since {noun} {since} ({})",
                count(length, noun)
            ),
            (Some((status, since, _)), None) => format!("{noun} {since} is {status}"),
            (None, _) => "nothing on this branch is justified".into(),
        };
        let balance = match at.short_by {
            Stake::ZERO => format!("{} more than two thirds", self.amount(self.margin(at))),
            short_by => format!("{} short of two thirds", self.amount(short_by)),
        };
        format!(
            "{standing}. {} of the stake votes for the target, {balance}{end}.",
            self.on_target(at)
        )
    }

    /// Up to `most` causes, a line each.
    pub(crate) fn causes(self, most: usize, medium: Medium) -> Vec<String> {
        let Diagnosis {
            causes, heights, ..
        } = self.diagnosis;
        let Some((run, at)) = self.diagnosis.run.zip(self.judged()) else {
            return Vec::new();
        };
        let large = causes
            .iter()
            .take_while(|cause| NOISE * cause.stake.0 >= causes[0].stake.0);
        let shown = Vec::from_iter(
            large
                .take(most)
                .map(|cause| (self.name(cause.label.as_ref()), cause)),
        );
        let width = shown
            .iter()
            .map(|(name, _)| name.chars().count().min(32))
            .max()
            .unwrap_or(0);
        let share = |stake: Stake| percent(stake.0, at.turnout.total().0);
        let past = (!run.ongoing).then(|| match heights[run.first].height {
            first if first == at.height => {
                format!("Before that, {} {first} fell short:", self.noun())
            }
            first => format!(
                "Before that, {}s {first} to {} fell short:",
                self.noun(),
                at.height
            ),
        });
        let lines = shown.iter().map(|(name, cause)| match medium {
            Medium::Terminal => format!(
                "{name:width$}  {:>5} of all stake {}",
                share(cause.stake),
                self.failure(cause, run, at)
            ),
            Medium::Page => format!(
                "{name}: {} of all stake {}.",
                share(cause.stake),
                self.failure(cause, run, at)
            ),
        });
        let rest: Stake = causes[shown.len()..].iter().map(|cause| cause.stake).sum();
        let rest = (100 * rest.0 >= at.turnout.total().0).then(|| {
            format!(
                "Another {} is spread over {}.",
                share(rest),
                count(causes.len() - shown.len(), "label")
            )
        });
        past.into_iter().chain(lines).chain(rest).collect()
    }

    fn failure(self, cause: &Cause, run: ShortRun, at: &HeightTurnout) -> String {
        let heights = &self.diagnosis.heights;
        let is_unseen = run.before(heights).is_none()
            && heights[run.first..]
                .iter()
                .find(|at| at.is_whole())
                .is_some_and(|first| first.height == cause.since);
        let since = format!(
            "{} {}{}",
            self.noun(),
            cause.since,
            if is_unseen { " or before" } else { "" }
        );
        let votes = if run.ongoing { "votes" } else { "voted" };
        match cause.how {
            Class::Absent | Class::OnTarget => format!("went absent at {since}"),
            Class::WrongSource => format!("{votes} from another source since {since}"),
            Class::OtherTarget => format!(
                "{votes} for other targets since {since}{}",
                self.elsewhere(cause, at)
            ),
        }
    }

    fn elsewhere(self, cause: &Cause, at: &HeightTurnout) -> &'static str {
        let sides = self.diagnosis.sides.iter().skip(1);
        let is_there = |root: &Root| at.targets.iter().any(|target| target.root == *root);
        let held = sides
            .filter(|side| is_there(&side.root))
            .filter_map(|side| {
                let holder = side
                    .labels
                    .iter()
                    .find(|holder| holder.label == cause.label)?;
                Some((holder.stake, side))
            });
        match held.max_by_key(|(stake, _)| *stake) {
            Some((_, side)) if side.invalid => ", on an invalid branch",
            Some((_, side)) if side.in_tree => ", on another branch",
            Some(_) => ", on a branch that this dump lacks",
            None => "",
        }
    }

    /// What would end the stall, or else who could start one.
    pub(crate) fn outlook(self) -> Vec<String> {
        let Some(leak) = &self.diagnosis.leak else {
            return Vec::from_iter(self.latest().and_then(|at| self.risks(at)));
        };
        let remedies = &self.diagnosis.remedies;
        let set = |labels: &Vec<Arc<str>>| match Vec::from_iter(
            labels.iter().map(|label| self.name(Some(label))),
        ) {
            names if names.len() <= 3 => names.join(" + "),
            names => some_of(names, 3),
        };
        let back = match &remedies[..] {
            [] => "No return of these labels would restore finality.".into(),
            [first, ..] if first.len() > 3 => format!(
                "Finality needs {} back, such as {}.",
                count(first.len(), "label"),
                set(first)
            ),
            all => format!(
                "The return of {} restores finality.",
                Vec::from_iter(all.iter().map(set)).join(" or of ")
            ),
        };
        let wait = match leak.epochs_to_finality {
            Some(epochs) => format!(
                "With no return, the leak does in about {}, and costs those away {} ({} of theirs).",
                span(epochs, leak.epoch_seconds),
                self.amount(leak.lost_stake),
                percent(leak.lost_stake.0, leak.off_target_stake.0)
            ),
            None => "The inactivity leak cannot restore it.".into(),
        };
        vec![back, wait]
    }

    fn risks(self, at: &HeightTurnout) -> Option<String> {
        let mut named = Vec::from_iter(at.labels.iter().filter(|row| row.label.is_some()));
        named.sort_by_key(|row| Reverse(row.turnout.of(Class::OnTarget)));
        let tell = |row: &&LabelTurnout| {
            format!(
                "{} ({})",
                self.name(row.label.as_ref()),
                percent(row.turnout.of(Class::OnTarget).0, at.turnout.total().0)
            )
        };
        let able = named
            .iter()
            .take_while(|row| row.turnout.of(Class::OnTarget) > self.margin(at));
        let largest = named
            .first()
            .filter(|_| *self.diagnosis.by != *Label::INDEX)?;
        Some(match some_of(able.map(tell), 5) {
            none if none.is_empty() => format!(
                "No {} could stall finality alone; the largest is {}.",
                self.kind(),
                tell(largest)
            ),
            able => {
                format!("Each of these could stall finality alone, were it to go away: {able}.")
            }
        })
    }

    pub(super) fn kind(self) -> &'a str {
        match &*self.diagnosis.by {
            Label::WITHDRAWAL => "withdrawal address",
            Label::INDEX => "run of indices",
            kind => kind,
        }
    }

    pub(super) fn facts(self) -> Vec<Fact> {
        let (noun, mut facts) = (self.noun(), Vec::new());
        facts.extend(self.wait().map(|(status, since, length)| {
            Fact::new(
                format!("Last {status} {noun}"),
                since,
                format!("{} ago", count(length, noun)),
            )
        }));
        if let Some(at) = self.latest() {
            let (name, stake) = match at.short_by {
                Stake::ZERO => ("Above two thirds", self.margin(at)),
                short_by => ("Short of two thirds", short_by),
            };
            let share = |stake: Stake| percent(stake.0, at.turnout.total().0);
            facts.extend([
                Fact::new(
                    "On target",
                    self.on_target(at),
                    format!("at {noun} {}", at.height),
                ),
                Fact::new(
                    name,
                    self.amount(stake),
                    format!("{} of the stake", share(stake)),
                ),
                Fact::new(
                    "Absent",
                    share(at.turnout.of(Class::Absent)),
                    "from this dump",
                ),
            ]);
        }
        facts.extend(self.diagnosis.leak.as_ref().and_then(|leak| {
            let epochs = leak.epochs_to_finality?;
            let detail = format!("{}, estimated", count(epochs, "epoch"));
            Some(Fact::new(
                "The leak ends it in",
                span(epochs, leak.epoch_seconds),
                detail,
            ))
        }));
        facts
    }

    pub(super) fn tell_leak(self) -> Option<String> {
        let leak = self.diagnosis.leak.as_ref()?;
        Some(format!(
            "If no one returns, finality resumes about {} after {} {}. Those off target will have lost {} of their {}.",
            duration(leak.epochs_to_finality?, leak.epoch_seconds),
            self.noun(),
            leak.from,
            self.amount(leak.lost_stake),
            self.amount(leak.off_target_stake)
        ))
    }
}
