//! Runs the audit's analyses on a dump as it grows. They first see the votes without signatures,
//! which is cheap. What they find is then read again from the files and verified, before it is raised.

use std::collections::{BTreeMap, BTreeSet};
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::SeqCst};
use std::time::{Duration, Instant};

use super::alarm::{self, Alarms, DOUBLE, SURROUND};
use super::heights::Heights;
use crate::analysis::judge::Rules;
use crate::analysis::{double_proposals, hearsay, surround_votes};
use crate::audit::{self, AuditedDump, Engine, Pass};
use crate::base::error::Result;
use crate::base::source;
use crate::input::{Batch, Dump};
use crate::model::note::{Omission, Omitted};
use crate::model::{Aggregate, Check, Checkpoint, Height, ValidatorId, Verifier, VoterSet};
use crate::node::Tell;
use crate::node::client::answers::nowhere;
use crate::node::store::{Shelf, Store, tie_of};
use crate::report::of_findings;

/// Weighing the links takes seconds on mainnet, so it rests this many times as long as it ran.
const FINALITY_REST: u32 = 4;
/// A stream is a slot ahead of the blocks. With so many validators, waiting for those is cheaper than verifying.
const MANY_VALIDATORS: usize = 1 << 16;
const WAIT_FOR_BLOCKS: Duration = Duration::from_secs(30);

pub(super) struct Monitor<'a> {
    store: Arc<Store>,
    history: usize,
    dump: Dump,
    /// Config, states and validator lists.
    basis: BTreeSet<PathBuf>,
    heights: Heights,
    /// It is given no signatures, and keeps no evidence.
    engine: Engine<'static>,
    /// Heights with votes that the ledger lacks, or has wrongly.
    stale: BTreeSet<Height>,
    /// Rival proposals that were verified, by their alarm's key and the number of rivals.
    examined: BTreeSet<(String, usize)>,
    has_new_proposals: bool,
    has_new_keys: bool,
    /// When finality may next be checked, and whether anything has changed since it was.
    finality_due: (Instant, bool),
    /// The links that hearsay carries: when each is to be verified, or `None` once it has been.
    carried: BTreeMap<[Checkpoint; 2], Option<Instant>>,
    pub alarms: Alarms<'a>,
    /// Set once the nodes turn out to serve no keys. Until then, no one is accused without them.
    pub is_keyless: Arc<AtomicBool>,
    tell: Tell,
}

impl<'a> Monitor<'a> {
    pub(super) fn new(
        store: Arc<Store>,
        history: usize,
        alarms: Alarms<'a>,
        tell: Tell,
    ) -> Result<Self> {
        Ok(Self {
            alarms,
            dump: Dump::live(&store.sources(&[Shelf::Config])?, BTreeSet::new())?,
            heights: Heights::new(store.clone()),
            store,
            history,
            is_keyless: Arc::default(),
            tell,
            basis: BTreeSet::new(),
            engine: Engine::new(Rules::default()),
            stale: BTreeSet::new(),
            examined: BTreeSet::new(),
            carried: BTreeMap::new(),
            has_new_proposals: false,
            has_new_keys: true,
            finality_due: (Instant::now(), false),
        })
    }

    /// Raises what `files` show that is new. Returns whether anyone is still reading the alarms.
    pub(super) fn take_in(&mut self, files: Vec<PathBuf>, is_last: bool) -> Result<bool> {
        self.sort(files)?;
        if self.dump.keys_as_of.is_none() && !self.is_keyless.load(SeqCst) {
            return Ok(true);
        }
        if std::mem::take(&mut self.has_new_keys)
            && self.alarms.resolve(&self.dump.validators, self.tell)
        {
            self.stale.extend(self.heights.files.keys());
        }
        loop {
            while !self.stale.is_empty() || self.has_new_proposals {
                self.find_offences()?;
            }
            let (due, has_changed) = self.finality_due;
            if has_changed && (is_last || due <= Instant::now()) {
                self.check_finality(is_last)?;
            }
            if self.stale.is_empty() {
                return Ok(self.alarms.is_read);
            }
        }
    }

    /// Votes that were set aside as junk since the last call.
    pub(super) fn take_junk(&mut self) -> u64 {
        std::mem::take(&mut self.heights.junk)
    }

    pub(super) fn finish(mut self) -> Result<()> {
        self.heights.close_down_to(0)
    }

    fn sort(&mut self, mut files: Vec<PathBuf>) -> Result<()> {
        let store = self.store.clone();
        for path in files.extract_if(.., |path| store.is_on(Shelf::Votes, path)) {
            let folder = path
                .parent()
                .and_then(|folder| folder.file_name()?.to_str()?.parse().ok());
            if let Some(height) = folder.map(Height) {
                self.heights.add_file(height, &path);
                self.stale.insert(height);
            }
        }
        let is_basis = |path: &mut PathBuf| {
            [Shelf::Config, Shelf::States, Shelf::Validators]
                .iter()
                .any(|shelf| store.is_on(*shelf, path))
        };
        let basis: Vec<_> = files.extract_if(.., is_basis).collect();
        if !files.is_empty() {
            let (sources, proposals) = (source::list(&files)?, self.dump.proposals.len());
            for (source, heights) in sources.iter().zip(self.dump.grow(&sources)?) {
                heights
                    .iter()
                    .for_each(|height| self.heights.add_file(*height, &source.path));
                self.stale.extend(heights);
            }
            self.has_new_proposals |= self.dump.proposals.len() > proposals;
        }
        self.forget();
        if !basis.is_empty() {
            self.reload(basis.clone())?;
            self.has_new_keys = true;
            self.stale.extend(self.heights.reconsider()?);
        }
        if !basis.is_empty() || !files.is_empty() {
            self.stale.extend(self.heights.retry());
            self.finality_due.1 = true;
        }
        Ok(())
    }

    /// Keeps the highest `history` heights that have votes.
    fn forget(&mut self) {
        let mut heights = self.heights.files.keys().rev().skip(self.history - 1);
        if let (Some(&first), Some(_)) = (heights.next(), heights.next()) {
            self.heights.forget_before(first);
            self.engine
                .ledger()
                .heights
                .retain(|height, _| *height >= first);
            self.stale = self.stale.split_off(&first);
            self.carried.retain(|[_, target], _| target.height >= first);
            self.dump.forget_before(Height(first.0.saturating_sub(1)));
        }
    }

    /// Reads the states again. A few from before the oldest vote stay, for their keys and seeds.
    fn reload(&mut self, new: Vec<PathBuf>) -> Result<()> {
        self.basis.extend(new);
        let epochs = || self.basis.iter().filter_map(|path| Some(tie_of(path)?.0));
        let top = epochs().max().unwrap_or(0).saturating_add(2);
        let oldest = self
            .heights
            .files
            .keys()
            .next()
            .map_or(top, |height| height.0);
        let first = epochs().filter(|epoch| *epoch < oldest).max().unwrap_or(0);
        let is_kept =
            |path: &&PathBuf| tie_of(path).is_none_or(|(epoch, _)| epoch >= first) && path.exists();
        let mut files: Vec<_> = self.basis.iter().filter(is_kept).cloned().collect();
        // With its last block at hand, a state need not be hashed.
        let last_block = |path: &PathBuf| {
            let (epoch, root) = tie_of(path)?;
            let slot = epoch.checked_mul(self.dump.network.slots_per_epoch()?)?;
            Some(self.store.tied(Shelf::Blocks, slot, &root)).filter(|block| block.exists())
        };
        files.extend(Vec::from_iter(files.iter().filter_map(last_block)));
        let recent = (top.saturating_sub(self.history as u64)..=top).map(Height);
        let epochs = self.heights.files.keys().copied().chain(recent).collect();
        self.dump.reload(&source::list(&files)?, epochs)
    }

    fn find_offences(&mut self) -> Result<()> {
        let (mut suspects, mut heights) = (Vec::new(), BTreeSet::new());
        let mut suspect = |kind, validator: ValidatorId, at: &[Height]| {
            if self.alarms.own.has(validator.0.into())
                && !self
                    .alarms
                    .has_raised(&alarm::offence_key(kind, validator.0))
            {
                suspects.push(validator);
                heights.extend(at);
            }
        };
        for height in std::mem::take(&mut self.stale) {
            let aggregates = self.heights.update(&self.dump, height)?;
            let mut batch = Batch {
                height,
                aggregates,
                ..Batch::default()
            };
            // However many they are, a block's votes that cannot be read yet are no sign of a stall.
            if self.heights.undecoded.contains(&height) {
                let (reason, first) = (Omitted::NoCommittee, (nowhere(), String::new()));
                batch.omitted.add_counted(Omission {
                    reason,
                    count: u32::MAX.into(),
                    first,
                });
            }
            self.engine.close_one(batch, Pass::default())?;
            let mut ledger = self.engine.ledger();
            ledger.undecided.clear();
            for (validator, _) in ledger.doubles.drain() {
                suspect(DOUBLE, validator, &[height]);
            }
            self.finality_due.1 = true;
        }
        for surround in surround_votes::find(&self.engine.ledger())? {
            suspect(
                SURROUND,
                surround.validator,
                &surround.links.map(|link| link.height),
            );
        }
        if !self.has_new_rivals() && suspects.is_empty() {
            return Ok(());
        }
        let (suspects, mut votes) = (VoterSet::from_iter(suspects), Vec::new());
        for height in heights {
            votes.extend(self.verified(height, Some(&suspects))?);
        }
        self.dump.hold(votes)?;
        let findings = audit::live::evidence(&self.dump);
        self.dump.hold(Vec::new())?;
        self.alarms.offences(&of_findings(&self.dump, &findings?))
    }

    /// Whether a proposer has two blocks for one slot that were not verified yet.
    fn has_new_rivals(&mut self) -> bool {
        if !std::mem::take(&mut self.has_new_proposals) {
            return false;
        }
        let (proposals, known) = (&self.dump.proposals, self.examined.len());
        for double in double_proposals::find(proposals, Rules::default(), false).proven {
            let (proposer, slot) = (double.proposals[0].proposer, double.proposals[0].slot);
            let key = alarm::proposal_key(proposer.0, slot);
            if !self.alarms.has_raised(&key) {
                let rivals = proposals
                    .iter()
                    .filter(|rival| (rival.proposer, rival.slot) == (proposer, slot));
                self.examined.insert((key, rivals.count()));
            }
        }
        self.examined.len() > known
    }

    /// The votes that can accuse. The others are taken out, which makes the height stale.
    fn verified(&mut self, height: Height, voters: Option<&VoterSet>) -> Result<Vec<Aggregate>> {
        let mut votes = self.heights.recall(&self.dump, height, voters)?;
        if let Some(keys) = self.dump.keys() {
            keys.verify(&Vec::from_iter(
                votes.iter().filter(|vote| vote.awaits_verdict()),
            ));
        }
        let failed = votes.extract_if(.., |vote| !vote.is_attributed()).collect();
        self.reject(height, failed).map(|()| votes)
    }

    fn reject(&mut self, height: Height, votes: Vec<Aggregate>) -> Result<()> {
        for vote in votes {
            if vote.check() == Check::Invalid {
                self.heights.junk += 1;
            } else if self.heights.unproven.insert(height) {
                (self.tell)(&format!(
                    "warning: a key is missing to verify some votes for epoch {height}; they accuse no one and justify nothing until a later state gives it."
                ));
            }
            self.heights.reject(&vote)?;
            self.stale.insert(height);
        }
        Ok(())
    }

    /// Verifies the hearsay that carries `links`. Returns whether all of them stand.
    fn verify_hearsay(&mut self, links: Vec<[Checkpoint; 2]>, is_last: bool) -> Result<bool> {
        let is_dear = self.dump.validators.keyed().len() > MANY_VALIDATORS;
        let (now, mut all_stand) = (Instant::now(), true);
        for link in links {
            let (height, first_due) = (link[1].height, now + WAIT_FOR_BLOCKS * u32::from(is_dear));
            match *self.carried.entry(link.clone()).or_insert(Some(first_due)) {
                None => {}
                Some(due) if due > now && !is_last => all_stand = false,
                Some(_) => {
                    let failed = self
                        .dump
                        .keys()
                        .map(|keys| self.heights.sift(&self.dump, height, &keys));
                    let failed = failed.transpose()?.unwrap_or_default();
                    if failed.is_empty() && !self.stale.contains(&height) {
                        self.carried.insert(link, None);
                    } else {
                        all_stand = false;
                    }
                    self.reject(height, failed)?;
                }
            }
        }
        Ok(all_stand)
    }

    fn check_finality(&mut self, is_last: bool) -> Result<()> {
        let started = Instant::now();
        let (findings, top) = audit::live::finality(&self.dump, &self.engine.ledger())?;
        let report = of_findings(&self.dump, &findings);
        self.finality_due = (Instant::now() + started.elapsed() * FINALITY_REST, false);
        let weighed = findings.finality.as_ref().zip(self.dump.stakes.as_ref());
        if let Some((found, book)) = weighed.filter(|_| self.dump.has_keys()) {
            let links = hearsay::carried_links(&found.graph, book, &self.engine.ledger())?;
            if !self.verify_hearsay(links, is_last)? {
                let rest = if self.stale.is_empty() {
                    self.finality_due.0
                } else {
                    started
                };
                self.finality_due = (rest, true);
                return Ok(());
            }
        }
        let forks = report
            .forks
            .iter()
            .filter(|fork| !self.alarms.has_raised(&alarm::fork_key(fork)));
        let rests_on = forks.flat_map(|fork| {
            let sources = fork.links.iter().map(|link| link.source.height);
            sources.chain([fork.left.height, fork.right.height])
        });
        if let Some((lowest, top)) = rests_on.min().zip(top) {
            let heights = Vec::from_iter(
                self.engine
                    .ledger()
                    .heights
                    .range(lowest..=top)
                    .map(|(height, _)| *height),
            );
            for height in heights {
                self.verified(height, None)?;
            }
        }
        if !self.stale.is_empty() {
            self.finality_due.0 = started;
            return Ok(());
        }
        // The question needs a whole audited dump, so the dump is lent to it.
        let dump = std::mem::replace(&mut self.dump, Dump::live(&[], BTreeSet::new())?);
        let mut audited = AuditedDump { dump, findings };
        let raised = self.alarms.finality(&report, || {
            audited.findings.ledger = self.engine.ledger().clone();
            audit::explain::of_stall(&audited)
        });
        self.dump = audited.dump;
        raised
    }
}
