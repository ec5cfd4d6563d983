//! Closes the heights of a dump, and goes back to them for evidence and for signatures.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use parking_lot::{Mutex, MutexGuard};

use super::engine::{Engine, Pass};
use super::settings::Settings;
use super::slashings;
use super::summarized::{Cite, Summarized};
use crate::analysis::closing::Closed;
use crate::analysis::judge::{Judgement, Rules, Signed};
use crate::analysis::surround_votes::{self, LinkAt};
use crate::base::error::Result;
use crate::input::{Dump, VoteSource};
use crate::model::{Citation, Doubt, Height, Ledger, Notes, Pair, ValidatorId, VoterSet};
use crate::summary::Summaries;

pub(super) struct OffenceSearch<'a> {
    dump: &'a Dump,
    settings: &'a Settings,
    engine: Engine<'a>,
    summarized: Summarized<'a>,
    /// Each different pair of signed aggregates that showed a double vote, by height.
    signed_pairs: Mutex<BTreeMap<Height, Vec<Pair>>>,
    /// More pairs of signed aggregates that show a surround vote.
    signed_surrounds: Vec<Pair>,
    /// Heights up to here have every signature verified.
    verified_through: Option<Height>,
    /// Everyone who has seemed to surround. Their signatures are verified wherever they are met.
    suspects: VoterSet,
}

impl<'a> OffenceSearch<'a> {
    pub(super) fn new(
        dump: &'a Dump,
        summaries: &'a Summaries,
        settings: &'a Settings,
        rules: Rules<'a>,
    ) -> Self {
        Self {
            dump,
            settings,
            engine: Engine::new(rules),
            summarized: Summarized::new(dump, summaries, rules.verifier),
            signed_pairs: Mutex::default(),
            signed_surrounds: Vec::new(),
            verified_through: settings.verify_through(),
            suspects: VoterSet::default(),
        }
    }

    pub(super) fn ledger(&self) -> MutexGuard<'_, Ledger> {
        self.engine.ledger()
    }

    pub(super) fn finish(self, notes: &mut Notes) -> (Ledger, Vec<Pair>) {
        self.summarized.note(notes);
        let pairs = self.signed_pairs.into_inner().into_values();
        let pairs = pairs.flatten().chain(self.signed_surrounds);
        (self.engine.into_ledger(), pairs.collect())
    }

    pub(super) fn close_all(&self) -> Result<()> {
        let due = (self.summarized).enter(&mut self.ledger(), self.settings.verify_all)?;
        self.close(&due, None)?;
        for (pair, doubt) in self.summarized.pairs(&due) {
            // A summary may be from a release that accused on less.
            match doubt.map_or_else(|| self.judge(&pair), Judgement::Undecided) {
                Judgement::Guilty => {}
                Judgement::Innocent => continue,
                Judgement::Undecided(doubt) => {
                    self.ledger().add_undecided(pair, doubt);
                    continue;
                }
            }
            if self.settings.keep_signed_pairs && pair.signed().is_some() {
                let (mut all, height) =
                    (self.signed_pairs.lock(), pair.votes[0].data.target.height);
                all.entry(height).or_default().push(pair.clone());
            }
            self.ledger().add_double(pair);
        }
        self.close(&self.dump.heights(), None)
    }

    /// Closes `heights`, wherever their votes are.
    fn close(&self, heights: &BTreeSet<Height>, cite: Option<Cite>) -> Result<()> {
        self.close_and_cite(heights, cite, None)
    }

    fn close_and_cite(
        &self,
        heights: &BTreeSet<Height>,
        cite: Option<Cite>,
        unscheduled: Option<Cite>,
    ) -> Result<()> {
        let inspect = |height, closed: &Closed| {
            cite.inspect(|cite| cite(height, &closed.aggregates));
            unscheduled.inspect(|cite| cite(height, &closed.unscheduled));
            self.keep_signed_pairs(height, closed);
        };
        let pass = Pass {
            suspects: &self.suspects,
            verify_through: self.verified_through,
            inspect: &inspect,
        };
        self.engine.close(self.dump, heights, pass)?;
        self.summarized.revisit(heights, &self.engine, pass, cite)
    }

    fn keep_signed_pairs(&self, height: Height, closed: &Closed) {
        if self.settings.keep_signed_pairs {
            let mut seen = HashSet::default();
            let is_new = |pair: &&Pair| {
                pair.signed()
                    .is_some_and(|signed| seen.insert(signed.map(Arc::as_ptr)))
            };
            let doubles = closed.conflicts.doubles.iter();
            self.signed_pairs
                .lock()
                .insert(height, doubles.filter(is_new).cloned().collect());
        }
    }

    fn heights_with_unchecked_signatures(&self) -> BTreeSet<Height> {
        let ledger = self.ledger();
        let unchecked = ledger
            .heights
            .iter()
            .filter(|(_, closed)| closed.unchecked > 0 && self.engine.rules.verifier.is_some());
        unchecked.map(|(height, _)| *height).collect()
    }

    /// Verifies every signature up to `top`. Returns whether there was any left to try.
    pub(super) fn verify_through(&mut self, top: Option<Height>) -> Result<bool> {
        let mut heights = self.heights_with_unchecked_signatures();
        heights.retain(|height| self.verified_through < Some(*height) && Some(*height) <= top);
        if heights.is_empty() {
            return Ok(false);
        }
        self.verified_through = top;
        self.close(&heights, None).map(|()| true)
    }

    /// Verifies the hearsay at `heights`. Returns whether there was any left to try.
    pub(super) fn verify_hearsay(&mut self, mut heights: BTreeSet<Height>) -> Result<bool> {
        heights.retain(|height| {
            self.engine.rules.verifier.is_some() && self.engine.doubted.insert(*height)
        });
        self.close(&heights, None).map(|()| !heights.is_empty())
    }

    /// The surround votes that accuse. Those that cannot are entered as undecided.
    pub(super) fn surrounds(&mut self) -> Result<HashMap<ValidatorId, Pair>> {
        let (mut pairs, all_stand) = self.cite_surrounds()?;
        let heights = self.heights_with_unchecked_signatures();
        if !all_stand {
            // A vote fell, and must not hide a real offence at any other height.
            self.close(&heights, None)?;
            pairs = self.cite_surrounds()?.0;
        }
        let (mut accusing, mut unsettled) = (HashMap::default(), Vec::new());
        for pair in pairs {
            match self.judge(&pair) {
                Judgement::Guilty => drop(accusing.insert(pair.validator, pair)),
                // The sweep has tried the votes that can accuse first.
                Judgement::Undecided(doubt) if pair.doubt().is_some() => {
                    self.ledger().add_undecided(pair, doubt)
                }
                _ => unsettled.push(pair.validator),
            }
        }
        unsettled.extend(
            self.surrounders_if_valid()?
                .filter(|id| !accusing.contains_key(id)),
        );
        for (pair, doubt) in
            self.judge_all_surrounds(&unsettled.into_iter().collect(), Height(0))?
        {
            match doubt {
                Some(doubt) => self.ledger().add_undecided(pair, doubt),
                None => drop(accusing.insert(pair.validator, pair)),
            }
        }
        if self.settings.keep_signed_pairs {
            self.signed_surrounds = self.other_signed_surrounds(&accusing)?;
            self.signed_surrounds
                .extend(self.later_surrounds(&accusing)?);
        }
        Ok(accusing)
    }

    /// Who would surround if the signatures of an unknown fork counted.
    fn surrounders_if_valid(&self) -> Result<impl Iterator<Item = ValidatorId> + use<>> {
        let mut supposed = Ledger::default();
        let heights = &self.ledger().heights;
        if heights
            .values()
            .any(|closed| !closed.links_if_valid.is_empty())
        {
            supposed.heights = heights.clone();
        }
        for closed in supposed
            .heights
            .values_mut()
            .filter(|closed| !closed.links_if_valid.is_empty())
        {
            closed.links = std::mem::take(&mut closed.links_if_valid);
        }
        let found = surround_votes::find(&supposed)?;
        Ok(found.into_iter().map(|surround| surround.validator))
    }

    /// For those whose first surround is too old for the chain, one that is not.
    fn later_surrounds(&self, accusing: &HashMap<ValidatorId, Pair>) -> Result<Vec<Pair>> {
        let (_, from) = slashings::window(self.dump, &self.ledger());
        let old = accusing
            .values()
            .filter(|pair| pair.votes[1].data.target.height < from);
        let judged = self.judge_all_surrounds(&old.map(|pair| pair.validator).collect(), from)?;
        let guilty = judged.into_iter().filter(|(_, doubt)| doubt.is_none());
        Ok(guilty.map(|(pair, _)| pair).collect())
    }

    fn judge(&self, pair: &Pair) -> Judgement {
        let [first, second] = pair.votes.each_ref().map(Signed::Vote);
        self.engine.rules.judge(first, second)
    }

    /// Reads every vote of `validators` from a height on, where their first surround will not do.
    fn judge_all_surrounds(
        &self,
        validators: &VoterSet,
        from: Height,
    ) -> Result<Vec<(Pair, Option<Doubt>)>> {
        if validators.is_empty() {
            return Ok(Vec::new());
        }
        let cast = Mutex::new(HashMap::<_, Vec<_>>::default());
        let cite: Cite = &|_, aggregates| {
            let mut cast = cast.lock();
            for aggregate in aggregates {
                let voters = aggregate.voters.iter().enumerate();
                for (position, id) in voters.filter(|(_, id)| validators.contains(**id)) {
                    cast.entry(*id)
                        .or_default()
                        .push(Citation::new(aggregate, position));
                }
            }
        };
        let heights = self
            .ledger()
            .heights
            .range(from..)
            .map(|(height, _)| *height)
            .collect();
        self.close_and_cite(&heights, Some(cite), Some(cite))?;
        let judged = |(id, votes)| surround_votes::among(id, votes, self.engine.rules);
        Ok(cast.into_inner().into_iter().filter_map(judged).collect())
    }

    /// The same offenders' surrounds at nearby heights. Committees change with each epoch, so with
    /// more pairs to choose from, fewer slashings cover everyone.
    fn other_signed_surrounds(&self, accusing: &HashMap<ValidatorId, Pair>) -> Result<Vec<Pair>> {
        let signed = accusing.values().filter(|pair| pair.signed().is_some());
        let nearby = signed.flat_map(|pair| {
            let [outer, inner] = pair.votes.each_ref().map(|vote| vote.data.target.height);
            (0..=2).flat_map(move |step| [outer.plus(step), Height(inner.0.saturating_sub(step))])
        });
        let mut heights: BTreeSet<_> = nearby.collect();
        heights.retain(|height| self.ledger().heights.contains_key(height));
        let seen = Mutex::new(Vec::new());
        let cite: Cite = &|_, aggregates| seen.lock().extend_from_slice(aggregates);
        self.close(&heights, Some(cite))?;
        Ok(surround_votes::alternatives(&seen.lock(), accusing))
    }

    /// Reads the heights of the surround votes again, for their full votes, and tells whether
    /// verifying those left every one standing.
    fn cite_surrounds(&mut self) -> Result<(Vec<Pair>, bool)> {
        let found = surround_votes::find(&self.ledger())?;
        if found.is_empty() {
            return Ok((Vec::new(), true));
        }
        self.suspects = self
            .suspects
            .iter()
            .chain(found.iter().map(|surround| surround.validator))
            .collect();
        let mut voters: BTreeMap<LinkAt, Vec<ValidatorId>> = BTreeMap::new();
        for surround in &found {
            surround
                .links
                .iter()
                .for_each(|at| voters.entry(*at).or_default().push(surround.validator));
        }
        let mut wanted: BTreeMap<Height, Vec<_>> = BTreeMap::new();
        for (at, voters) in voters {
            let link = self.ledger().heights[&at.height].links[at.position].clone();
            wanted
                .entry(at.height)
                .or_insert_with(|| Vec::with_capacity(1))
                .push((at, link, VoterSet::from_iter(voters)));
        }

        let cited = Mutex::new(HashMap::default());
        let cite: Cite = &|height, aggregates| {
            for (at, link, voters) in &wanted[&height] {
                let citations = surround_votes::cite(link, voters, aggregates);
                cited.lock().insert(*at, citations);
            }
        };
        let heights = wanted.keys().copied().collect();
        self.close(&heights, Some(cite))?;
        let mut cited = cited.into_inner();
        let as_pair = |surround: &surround_votes::Surround| {
            let [outer, inner] = surround
                .links
                .map(|at| cited.get_mut(&at)?.remove(&surround.validator));
            Some(Pair {
                validator: surround.validator,
                votes: [outer?, inner?],
            })
        };
        let pairs: Vec<_> = found.iter().filter_map(as_pair).collect();
        let settled =
            self.engine.rules.verifier.is_none() || pairs.iter().all(|pair| pair.doubt().is_none());
        let all_stand = pairs.len() == found.len() && settled;
        Ok((pairs, all_stand))
    }
}
