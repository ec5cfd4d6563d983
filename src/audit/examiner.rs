//! Closes the heights of a dump, and goes back to them for evidence and for signatures.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use foldhash::{HashMap, HashSet};

use super::Settings;
use crate::analysis::closing::{self, Rules, Scrutiny};
use crate::analysis::surround_votes::{self, LinkAt};
use crate::input::{Batch, Dump};
use crate::model::{Aggregate, Height, Ledger, Omissions, Pair, ValidatorId, Verifier, VoterSet};
use crate::support::error::Result;

pub(super) struct Examiner<'a> {
    dump: &'a Dump,
    settings: &'a Settings,
    rules: Rules<'a>,
    ledger: Mutex<Ledger>,
    /// Each different pair of signed aggregates that showed a double vote, by height.
    signed_pairs: Mutex<BTreeMap<Height, Vec<Pair>>>,
    /// Heights up to here have every signature verified.
    verified_through: Option<Height>,
    /// Everyone who has seemed to surround. Their signatures are verified wherever they are met.
    suspects: VoterSet,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

impl<'a> Examiner<'a> {
    pub(super) fn new(
        dump: &'a Dump,
        settings: &'a Settings,
        verifier: Option<&'a dyn Verifier>,
    ) -> Self {
        let rules = Rules {
            double_vote: settings.double_vote,
            verifier,
        };
        let verified_through = settings.verify_all.then_some(Height(u64::MAX));
        let (ledger, signed_pairs, suspects) = Default::default();
        Self {
            dump,
            settings,
            rules,
            ledger,
            signed_pairs,
            verified_through,
            suspects,
        }
    }

    pub(super) fn ledger(&self) -> MutexGuard<'_, Ledger> {
        lock(&self.ledger)
    }

    pub(super) fn finish(self) -> (Ledger, Vec<Pair>) {
        let pairs = std::mem::take(&mut *lock(&self.signed_pairs));
        (
            std::mem::take(&mut *self.ledger()),
            pairs.into_values().flatten().collect(),
        )
    }

    pub(super) fn close_all(&self) -> Result<Omissions> {
        self.close(None, &|_, _| {})
    }

    /// Closes `heights`, or all, and shows `look` the aggregates that count at each.
    fn close(
        &self,
        heights: Option<&BTreeSet<Height>>,
        look: &(dyn Fn(Height, &[Arc<Aggregate>]) + Sync),
    ) -> Result<Omissions> {
        self.dump.visit(
            heights,
            self.rules.verifier,
            &|Batch {
                  height,
                  aggregates,
                  omitted,
              }| {
                let scrutiny = if Some(height) <= self.verified_through {
                    Scrutiny::All
                } else {
                    Scrutiny::Voters(&self.suspects)
                };
                let mut closed = closing::close(aggregates, omitted, self.rules, scrutiny);
                look(height, &std::mem::take(&mut closed.aggregates));
                if self.settings.keep_signed_pairs {
                    let mut seen = HashSet::default();
                    let is_new = |pair: &&Pair| {
                        pair.signed()
                            .is_some_and(|signed| seen.insert(signed.map(Arc::as_ptr)))
                    };
                    lock(&self.signed_pairs).insert(
                        height,
                        closed
                            .conflicts
                            .doubles
                            .iter()
                            .filter(is_new)
                            .cloned()
                            .collect(),
                    );
                }
                closed.enter(height, &mut self.ledger());
            },
        )
    }

    fn heights_with_unchecked_signatures(&self) -> BTreeSet<Height> {
        let ledger = self.ledger();
        let unchecked = ledger
            .heights
            .iter()
            .filter(|(_, closed)| closed.unchecked > 0 && self.rules.verifier.is_some());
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
        self.close(Some(&heights), &|_, _| {}).map(|_| true)
    }

    /// The surround votes that accuse. Those that cannot are entered as undecided.
    pub(super) fn surrounds(&mut self) -> Result<HashMap<ValidatorId, Pair>> {
        let (mut pairs, all_stand) = self.cite_surrounds()?;
        let heights = self.heights_with_unchecked_signatures();
        if !all_stand {
            // A vote fell, and must not hide a real offence at any other height.
            self.close(Some(&heights), &|_, _| {})?;
            pairs = self.cite_surrounds()?.0;
        }
        let mut accusing = HashMap::default();
        for pair in pairs {
            match pair.doubt() {
                Some(doubt) => self.ledger().add_undecided(pair, doubt),
                None => drop(accusing.insert(pair.validator, pair)),
            }
        }
        Ok(accusing)
    }

    /// Reads the heights of the surround votes again, for their full votes, and tells whether
    /// verifying those left every one standing.
    fn cite_surrounds(&mut self) -> Result<(Vec<Pair>, bool)> {
        let found = surround_votes::find(&self.ledger());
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
                .or_default()
                .push((at, link, VoterSet::from_iter(voters)));
        }

        let cited = Mutex::new(HashMap::default());
        self.close(
            Some(&wanted.keys().copied().collect()),
            &|height, aggregates| {
                for (at, link, voters) in &wanted[&height] {
                    let citations = surround_votes::cite(link, voters, aggregates);
                    lock(&cited).extend(
                        citations
                            .into_iter()
                            .map(|(validator, citation)| ((*at, validator), citation)),
                    );
                }
            },
        )?;
        let mut cited = lock(&cited);
        let as_pair = |surround: &surround_votes::Surround| {
            let [outer, inner] = surround
                .links
                .map(|at| cited.remove(&(at, surround.validator)));
            Some(Pair {
                validator: surround.validator,
                votes: [outer?, inner?],
            })
        };
        let pairs: Vec<_> = found.iter().filter_map(as_pair).collect();
        let settled =
            self.rules.verifier.is_none() || pairs.iter().all(|pair| pair.doubt().is_none());
        let all_stand = pairs.len() == found.len() && settled;
        Ok((pairs, all_stand))
    }
}
