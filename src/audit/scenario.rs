//! From the words of a what-if to validators and stake changes of the dump.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::str::FromStr;
use std::sync::Arc;

use super::AuditedDump;
use super::leaks::{self, Estimate};
use crate::analysis::finality::Finality;
use crate::analysis::labels::{self, Power};
use crate::analysis::participation::members;
use crate::analysis::what_if::Scenario;
use crate::base::error::{Error, Result};
use crate::base::{limits, number, source, words};
use crate::input;
use crate::model::note::PlanNote;
use crate::model::{
    Change, CheckpointId, Height, Holding, Notes, Stake, Stakes, Status, Tree, ValidatorId,
    ValidatorName, VoterSet,
};

const SHARE_PLACES: usize = 4;
const WHOLE: u64 = 100 * 10u64.pow(SHARE_PLACES as u32);

#[derive(Clone, Debug)]
pub(crate) enum Selection {
    Label(String),
    /// Names and `A..B` ranges, with commas between.
    List(String),
    /// Of the stake, out of [`WHOLE`].
    Share(u64),
}

impl FromStr for Selection {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        if let Some(label) = text.strip_prefix("label:") {
            return Ok(Self::Label(label.into()));
        }
        let Some(share) = text.strip_suffix('%') else {
            return Ok(Self::List(text.into()));
        };
        match number::decimal(share.trim(), SHARE_PLACES).map_err(Error::usage)? {
            share if share <= WHOLE => Ok(Self::Share(share)),
            _ => Err(Error::usage(format!(
                "{text} is more than all the stake; a share is at most 100%"
            ))),
        }
    }
}

pub(crate) struct Request<'a> {
    pub offline: &'a [Selection],
    pub exit: &'a [Selection],
    pub equivocate: &'a [Selection],
    pub from: Height,
    pub changes: Option<&'a PathBuf>,
}

struct Resolver<'a> {
    audited: &'a AuditedDump,
    listed: VoterSet,
    labels: BTreeMap<Arc<str>, VoterSet>,
    notes: Notes,
}

/// A scenario, and what the dump's votes would have made of it.
pub(crate) struct Replay<'a> {
    pub scenario: Scenario,
    pub before: &'a Finality,
    pub after: Finality,
    /// Where the scenario's shares are measured, and the total stake there.
    pub measured_at: (CheckpointId, Stake),
    /// The stake there of those who are offline, who exit and who equivocate.
    pub stakes: [Stake; 3],
    /// At the highest leaf, with the total stake there.
    pub powers: (Vec<Power>, Stake),
    pub leaks: Vec<Estimate>,
    /// That of the dump as it is.
    pub status: Status,
    pub notes: Notes,
}

pub(crate) fn replay<'a>(audited: &'a AuditedDump, request: &Request) -> Result<Replay<'a>> {
    let (finality, book) = audited.finality()?;
    let (tree, from) = (&finality.graph.tree, request.from);
    let head = finality.graph.leaves()[0];
    let path = std::iter::successors(Some(head), |id| tree.parent(*id));
    let Some(measured_at) = path.take_while(|id| tree.height(*id) >= from).last() else {
        return Err(Error::usage(format!(
            "--from {from} is past the end of the dump, at height {}",
            tree.height(head)
        )));
    };
    let mut resolver = Resolver {
        audited,
        listed: labels::listed(book),
        labels: labels::groups(book, &audited.dump.validators),
        notes: Notes::default(),
    };
    let flags = [
        ("--offline", request.offline),
        ("--exit", request.exit),
        ("--equivocate", request.equivocate),
    ];
    let mut sets = <[VoterSet; 3]>::default();
    for (set, (flag, selections)) in sets.iter_mut().zip(flags) {
        for selection in selections {
            *set = VoterSet::union(&[set, &resolver.named(flag, selection)?]);
        }
    }
    let (_, twice) = VoterSet::union_and_overlap(&sets.each_ref());
    if let Some(id) = twice
        .iter()
        .min_by_key(|id| audited.dump.validators.name(*id))
    {
        let naming = sets.iter().zip(flags).filter(|(set, _)| set.contains(id));
        return Err(Error::usage(format!(
            "validator {} is named by {}; it can do only one of these",
            audited.dump.validators.name(id),
            Vec::from_iter(naming.map(|(_, (flag, _))| flag)).join(" and ")
        )));
    }
    resolver.add_shares(&mut sets, flags, &Stakes::new(book, tree), measured_at)?;

    let [offline, exit, equivocate] = sets;
    let changes = request.changes.map(|path| resolver.changes(path, tree));
    let changes = changes.transpose()?.unwrap_or_default();
    let scenario = Scenario {
        from,
        offline,
        exit,
        equivocate,
        changes,
    };
    let branches = scenario.starts(tree).len();
    if scenario.exit.len().saturating_mul(branches) > limits::WHAT_IF_EXITS {
        return Err(Error::usage(format!(
            "--exit on {} branches comes to more than {} exits, which is the limit; use a --from before the branches part",
            words::grouped(branches),
            words::grouped(limits::WHAT_IF_EXITS)
        )));
    }
    let changed = scenario.stakes(book, tree);
    let stakes = [Stakes::new(book, tree), Stakes::new(&changed, tree)];
    let after = scenario.replay(finality, &stakes[1])?;
    let leaks = leaks::estimate(&after.graph, &stakes[1], from, &audited.dump.network)?;
    let mut notes = Notes::default();
    notes.add(PlanNote::OtherVotesKept);
    leaks::remark(&leaks, &audited.dump.network, &mut notes);
    for note in (resolver.notes.iter())
        .chain(&audited.findings.notes)
        .chain(&after.notes)
    {
        if !notes.iter().any(|known| known == note) {
            notes.add(note);
        }
    }
    let mut cursor = stakes[0].cursor();
    cursor.seek(measured_at);
    let sets = [&scenario.offline, &scenario.exit, &scenario.equivocate];
    Ok(Replay {
        measured_at: (measured_at, cursor.total()),
        stakes: sets.map(|set| cursor.weigh(set).stake),
        powers: labels::powers(&finality.graph, &stakes[0], &resolver.labels, head)?,
        scenario,
        before: finality,
        after,
        leaks,
        status: audited.findings.status(),
        notes,
    })
}

impl Resolver<'_> {
    /// Of any kind.
    fn labelled(&self, name: &str) -> Option<VoterSet> {
        let kinds = || self.audited.dump.validators.labels().values();
        let has =
            |id: &ValidatorId| kinds().any(|kind| kind.get(*id).is_some_and(|own| **own == *name));
        Some(VoterSet::from_iter(self.listed.iter().filter(has))).filter(|set| !set.is_empty())
    }

    /// No one for a share.
    fn named(&self, flag: &str, selection: &Selection) -> Result<VoterSet> {
        match selection {
            Selection::Share(_) => Ok(VoterSet::default()),
            Selection::Label(label) => self.labelled(label).ok_or_else(|| {
                let kinds = self.audited.dump.validators.labels().values();
                let all = kinds
                    .flat_map(|kind| (1..kind.groups()).filter_map(|number| kind.name(number)));
                let known = match words::some_of(std::collections::BTreeSet::from_iter(all), 10) {
                    none if none.is_empty() => {
                        "the dump has no labels; a table of validator,label would give them".into()
                    }
                    some => format!("the labels are {some}"),
                };
                Error::usage(format!(
                    "{flag}: no validator has the label `{label}`; {known}"
                ))
            }),
            Selection::List(list) => {
                let mut ids = Vec::new();
                for item in list.split(',').map(str::trim) {
                    let ends = item.split_once("..");
                    match ends.and_then(|(from, to)| from.parse().ok().zip(to.parse().ok())) {
                        Some((from, to)) if from < to => {
                            for index in from..to {
                                ids.push(self.find(flag, &ValidatorName::Index(index))?);
                            }
                        }
                        Some(_) => {
                            return Err(Error::usage(format!(
                                "{flag}: the range {item} is empty; A..B includes A and not B"
                            )));
                        }
                        None => ids.push(self.find(flag, &ValidatorName::parse(item))?),
                    }
                }
                Ok(VoterSet::from_iter(ids))
            }
        }
    }

    fn find(&self, flag: &str, name: &ValidatorName) -> Result<ValidatorId> {
        let id = self.audited.dump.validators.find(name);
        id.filter(|id| self.listed.contains(*id)).ok_or_else(|| {
            Error::usage(format!(
                "{flag}: the dump lists no validator `{name}`; write validators as 1,2,3, a label as label:NAME, or a share as 30%"
            ))
        })
    }

    /// Each share takes validators that nothing else has taken, in the order of their names.
    fn add_shares(
        &mut self,
        sets: &mut [VoterSet; 3],
        flags: [(&str, &[Selection]); 3],
        stakes: &Stakes,
        at: CheckpointId,
    ) -> Result<()> {
        let mut shares = Vec::new();
        for (number, (flag, selections)) in flags.into_iter().enumerate() {
            shares.extend(selections.iter().filter_map(|selection| match selection {
                Selection::Share(share) => Some((number, flag, u128::from(*share))),
                _ => None,
            }));
        }
        if shares.is_empty() {
            return Ok(());
        }
        let stake_of = |(id, holding): (_, Holding)| (id, Stake::from(holding.stake));
        let mut pool: Vec<_> = members(stakes, at).into_iter().map(stake_of).collect();
        let sum = |pool: &[(_, Stake)]| pool.iter().map(|(_, stake)| *stake).sum::<Stake>();
        let total = sum(&pool);
        pool.retain(|(id, _)| !sets.iter().any(|set| set.contains(*id)));
        pool.sort_by_cached_key(|(id, _)| self.audited.dump.validators.name(*id));
        for (number, flag, share) in shares {
            let mut wanted = Stake((total.0 * share).div_ceil(WHOLE.into()));
            if wanted > sum(&pool) {
                return Err(Error::usage(format!(
                    "{flag} asks for {} of the stake, but the other choices leave only {}",
                    words::percent(share, WHOLE.into()),
                    words::percent(sum(&pool).0, total.0)
                )));
            }
            let fits = |(_, stake): &mut (_, Stake)| {
                let fits = *stake <= wanted;
                if fits {
                    wanted = wanted - *stake;
                }
                fits
            };
            let mut taken: Vec<_> = pool.extract_if(.., fits).map(|(id, _)| id).collect();
            let smallest = (0..pool.len()).min_by_key(|position| pool[*position].1);
            if let Some(position) = smallest.filter(|_| wanted > Stake::ZERO) {
                taken.push(pool.remove(position).0);
            }
            sets[number] = VoterSet::union(&[&sets[number], &VoterSet::from_iter(taken)]);
        }
        self.notes.add(PlanNote::ShareFilled);
        Ok(())
    }

    fn changes(&mut self, path: &PathBuf, tree: &Tree) -> Result<Vec<Change>> {
        let table = input::read(
            &source::list(std::slice::from_ref(path))?,
            &input::Options::default(),
        )?;
        let failed = |cause: String| Error::input(path.display(), cause);
        let mut changes = table.stakes.map(|book| book.changes).unwrap_or_default();
        if changes.is_empty() {
            return Err(failed("no stake changes were found; --changes takes a table of root,height,validator,stake".into()));
        }
        let mut newcomers = Vec::new();
        for change in &mut changes {
            if tree.find(&change.checkpoint).is_none() {
                return Err(failed(format!(
                    "{} is not a checkpoint of the dump; correct its root or height",
                    change.checkpoint
                )));
            }
            let name = table.validators.name(change.validator);
            change.validator = self
                .audited
                .dump
                .validators
                .intern(name.clone())
                .map_err(|cause| failed(cause.to_string()))?;
            newcomers.extend((!self.listed.contains(change.validator)).then_some(name));
        }
        newcomers.sort();
        newcomers.dedup();
        if !newcomers.is_empty() {
            self.notes
                .add(PlanNote::ChangesAddValidators { names: newcomers });
        }
        Ok(changes)
    }
}
