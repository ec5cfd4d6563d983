//! Which fork version signs the messages of each epoch, and how sure that is.
//!
//! A schedule is sure only below its last fork: past it, the network may have had another.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeInclusive;

use super::fork::Fork;
use crate::model::Height;

pub(crate) type Version = [u8; 4];

/// The epoch that a config gives to a fork without a date.
const FAR_FUTURE: u64 = u64::MAX;

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct Schedule {
    /// Each dated fork's epoch and version, by its lower-case name. Empty without a config.
    pub upgrades: BTreeMap<String, (u64, Version)>,
    /// The versions that states prove for some epochs.
    pub proven: Vec<(RangeInclusive<u64>, Version)>,
    /// The versions of forks that have no date yet.
    pub announced: BTreeSet<Version>,
    /// The epochs that other configs give to a fork, which may since have been moved.
    pub rivals: BTreeSet<(String, u64)>,
}

impl Schedule {
    /// Enters a fork as a config gives it.
    pub(crate) fn add(&mut self, name: String, epoch: Option<u64>, version: Version) {
        match epoch {
            None | Some(FAR_FUTURE) => {
                self.announced.insert(version);
                self.rivals.insert((name, FAR_FUTURE));
            }
            Some(epoch) => self.date(name, (epoch, version)),
        }
    }

    /// Of two dates the later is kept, since forks are postponed far more often than advanced.
    fn date(&mut self, name: String, upgrade: (u64, Version)) {
        let known = self.upgrades.entry(name.clone()).or_insert(upgrade);
        if *known != upgrade {
            self.rivals.insert((name, known.0.min(upgrade.0)));
            *known = upgrade.max(*known);
        }
    }

    pub(super) fn absorb(&mut self, other: &Self) {
        for (name, upgrade) in &other.upgrades {
            self.date(name.clone(), *upgrade);
        }
        self.proven.extend(other.proven.iter().cloned());
        self.announced.extend(&other.announced);
        self.rivals.extend(other.rivals.iter().cloned());
    }

    /// Takes the dates of forks that are known to have happened over those of any config.
    pub(super) fn overrule(&mut self, past: &Self) {
        self.upgrades.extend(past.upgrades.clone());
        self.announced.extend(&past.announced);
        let is_past = |name: &String| past.upgrades.contains_key(name);
        self.rivals.retain(|(name, _)| !is_past(name));
    }

    /// Oldest first: epoch, name and version.
    fn in_order(&self) -> Vec<(u64, &str, Version)> {
        let upgrades = self.upgrades.iter();
        let mut forks: Vec<_> = upgrades
            .map(|(name, (epoch, version))| (*epoch, name.as_str(), *version))
            .collect();
        forks.sort_by_key(|fork| order(*fork));
        forks
    }

    fn begun(&self, epoch: Height) -> Option<(u64, &str, Version)> {
        let upgrades = self.upgrades.iter();
        upgrades
            .map(|(name, (from, version))| (*from, name.as_str(), *version))
            .filter(|(from, ..)| *from <= epoch.0)
            .max_by_key(|fork| order(*fork))
    }

    pub(super) fn last_epoch(&self) -> Option<u64> {
        self.upgrades.values().map(|(epoch, _)| *epoch).max()
    }

    fn is_dated(&self, version: Version) -> bool {
        self.upgrades.values().any(|(_, own)| *own == version)
    }

    /// The first epoch of a fork that both date, but differently.
    pub(crate) fn parts_from(&self, other: &Self) -> Option<Height> {
        let moved = self.upgrades.iter().filter_map(|(name, own)| {
            let theirs = other.upgrades.get(name).filter(|theirs| *theirs != own)?;
            Some(Height(own.0.min(theirs.0)))
        });
        moved.min()
    }

    /// Whether the two cannot be of one network, even with its latest forks moved.
    pub(super) fn contradicts(&self, other: &Self) -> bool {
        let shared = self.upgrades.iter();
        let shared = shared.filter_map(|(name, own)| Some((own, other.upgrades.get(name)?)));
        let parted = self.parts_from(other);
        let misfits = |(own, theirs): (&(u64, Version), &(u64, Version))| {
            own.1 != theirs.1 || (own.0 == theirs.0 && parted.is_some_and(|at| at.0 < own.0))
        };
        // A version that first appears after the last dated fork is a later fork's.
        let foreign = |a: &Self, b: &Self| {
            b.proven.iter().any(|(epochs, version)| {
                Some(*epochs.start()) <= a.last_epoch() && !a.is_dated(*version)
            })
        };
        parted == Some(Height(0))
            || shared.into_iter().any(misfits)
            || foreign(self, other)
            || foreign(other, self)
    }

    /// The first epoch on whose fork the configs disagree.
    fn disputed_from(&self) -> Option<u64> {
        let rivals = self.rivals.iter();
        rivals
            .filter_map(|(name, epoch)| Some(self.upgrades.get(name)?.0.min(*epoch)))
            .min()
    }

    fn is_past(&self, epoch: Height) -> bool {
        Some(epoch.0) < self.last_epoch() && self.disputed_from().is_none_or(|from| epoch.0 < from)
    }

    /// The name of the fork in force at `epoch`, which may be one that is not known here.
    pub(crate) fn name_at(&self, epoch: Height) -> Option<&str> {
        self.begun(epoch).map(|(_, name, _)| name)
    }

    /// The name of the fork at `epoch`, if its containers are not known here.
    pub(crate) fn unknown_fork_at(&self, epoch: Height) -> Option<&str> {
        self.name_at(epoch)
            .filter(|name| Fork::named(name).is_none())
    }

    /// The newest known fork that has begun by `epoch`.
    pub(crate) fn fork_at(&self, epoch: Height) -> Option<Fork> {
        Fork::all().rfind(|fork| self.is_since(*fork, epoch) == Some(true))
    }

    /// `None` without a schedule.
    pub(crate) fn is_since(&self, fork: Fork, epoch: Height) -> Option<bool> {
        let from = self.upgrades.get(fork.name()).map(|(from, _)| *from);
        (!self.upgrades.is_empty()).then(|| from.is_some_and(|from| from <= epoch.0))
    }

    /// The fork version under which messages of `epoch` are signed, as far as is known.
    pub(crate) fn version_at(&self, epoch: Height) -> Option<Version> {
        let dated = self.begun(epoch);
        let proven = self.proven.iter();
        let shown = proven
            .filter(|(epochs, _)| *epochs.start() <= epoch.0 && !self.is_past(epoch))
            .map(|(epochs, version)| (epoch.0.min(*epochs.end()), *epochs.start(), *version))
            .max();
        match (dated, shown) {
            // A state knows better than a config, unless the config's fork came after it.
            (Some((from, ..)), Some((until, _, version))) if from <= until => Some(version),
            (Some((.., version)), _) | (None, Some((.., version))) => Some(version),
            (None, None) => None,
        }
    }

    /// Whether no unknown upgrade can have changed the version of `epoch`.
    pub(crate) fn covers(&self, epoch: Height) -> bool {
        let version = self.version_at(epoch);
        let still_held = |(epochs, own): &(RangeInclusive<u64>, Version)| {
            *epochs.end() >= epoch.0 && Some(*own) == version
        };
        self.is_past(epoch) || self.proven.iter().any(still_held)
    }

    /// Every version that may be in force at `epoch`, the likeliest first.
    pub(crate) fn versions_at(&self, epoch: Height) -> Vec<Version> {
        let Some(likeliest) = self.version_at(epoch) else {
            return Vec::new();
        };
        let mut others = BTreeSet::new();
        if !self.covers(epoch) {
            let undated = self.announced.iter();
            others.extend(undated.filter(|version| !self.is_dated(**version)));
            if let Some(from) = self.disputed_from().filter(|from| *from <= epoch.0) {
                let later = self.upgrades.values().filter(|(at, _)| *at >= from);
                others.extend(later.map(|(_, version)| *version));
                others.extend(self.version_at(Height(from.saturating_sub(1))));
            }
            others.remove(&likeliest);
        }
        [likeliest].into_iter().chain(others).collect()
    }

    /// The first epoch whose signatures a chain at `now` can still check: a state holds only its
    /// current fork version and the one before.
    pub(crate) fn checkable_from(&self, now: Height) -> Height {
        let forks = self.in_order();
        let mut begun = forks.iter().rev().filter(|(from, ..)| *from <= now.0);
        Height(begun.nth(1).map_or(0, |(from, ..)| *from))
    }
}

/// Devnets start many forks in one epoch. Those that are not known here come last.
fn order((epoch, name, version): (u64, &str, Version)) -> impl Ord + use<> {
    let fork = Fork::named(name).map_or(usize::MAX, |fork| fork as usize);
    (epoch, fork, version)
}

#[cfg(test)]
mod tests {
    use super::*;

    const FULU: Version = [6, 0, 0, 1];
    const GLOAS: Version = [7, 0, 0, 1];

    fn config(fulu: u64, gloas: u64) -> Schedule {
        let mut schedule = Schedule::default();
        schedule.add("phase0".into(), Some(0), [0, 0, 0, 1]);
        schedule.add("fulu".into(), Some(fulu), FULU);
        schedule.add("gloas".into(), Some(gloas), GLOAS);
        schedule
    }

    #[test]
    fn the_next_version_is_tried_only_where_no_state_rules_it_out() {
        let mut schedule = config(10, FAR_FUTURE);
        assert!(schedule.covers(Height(9)) && !schedule.covers(Height(10)));
        assert_eq!(schedule.versions_at(Height(20)), [FULU, GLOAS]);
        schedule.proven.push((10..=20, FULU));
        assert_eq!(schedule.versions_at(Height(20)), [FULU]);
        assert_eq!(schedule.versions_at(Height(21)), [FULU, GLOAS]);
        schedule.proven.push((30..=31, GLOAS));
        assert_eq!(schedule.versions_at(Height(31)), [GLOAS]);
        assert_eq!(schedule.version_at(Height(40)), Some(GLOAS));
    }

    #[test]
    fn a_moved_fork_leaves_both_versions_open_in_either_order() {
        for (first, second) in [(1000, 2000), (2000, 1000)] {
            let mut schedule = config(10, first);
            assert!(!schedule.contradicts(&config(10, second)));
            schedule.absorb(&config(10, second));
            assert_eq!(schedule.versions_at(Height(999)), [FULU]);
            assert_eq!(schedule.versions_at(Height(1000)), [FULU, GLOAS]);
            assert_eq!(schedule.versions_at(Height(2000)), [GLOAS, FULU]);
        }
    }

    #[test]
    fn a_fork_cannot_have_moved_behind_one_that_did_not() {
        assert!(config(10, 1000).contradicts(&config(11, 1000)));
        assert!(config(0, 1000).contradicts(&config(11, 2000)));
    }

    #[test]
    fn a_chain_checks_two_versions() {
        let schedule = config(10, 20);
        let from = |now| schedule.checkable_from(Height(now)).0;
        assert_eq!([from(5), from(19), from(20)], [0, 0, 10]);
    }
}
