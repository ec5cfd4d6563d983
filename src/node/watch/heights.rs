//! The votes of each target height, at three levels of detail: signed in the dump's files, by
//! content in memory for the few heights that are open, and by content in a hidden file for the rest.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::fs::File;
use std::io::BufReader;
use std::path::PathBuf;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};
use rayon::prelude::*;
use serde::{Deserialize, Serialize};

use crate::analysis::hearsay::Proof;
use crate::base::error::{Error, Result};
use crate::base::source;
use crate::input::{Dump, FileVotes};
use crate::model::{
    Aggregate, Checkpoint, Grade, Height, Provenance, Root, Signature, ValidatorId, Verifier,
    VoteData, VoterSet,
};
use crate::node::client::answers::nowhere;
use crate::node::store::{self, Shelf, Store};

/// Nodes pass on votes for two epochs, and blocks include those of one more.
const OPEN_HEIGHTS: usize = 4;
const FILES_AT_ONCE: usize = 8;

/// What a vote says, and whether a block included it.
type Content = (Arc<VoteData>, bool);

#[derive(Default)]
struct Open {
    voters: BTreeMap<Content, VoterSet>,
    /// Files of which every vote is in `voters`, by their paths within the dump.
    read: BTreeSet<PathBuf>,
    /// Files with votes that lack committees.
    waiting: BTreeSet<PathBuf>,
    is_saved: bool,
}

#[derive(Serialize, Deserialize)]
struct Saved {
    read: BTreeSet<PathBuf>,
    votes: Vec<SavedVote>,
}

#[derive(Serialize, Deserialize)]
struct SavedVote {
    link: [(String, u64); 2],
    slot: Option<u64>,
    index: Option<u64>,
    head: Option<String>,
    included: bool,
    voters: Vec<u32>,
}

type Fingerprint = (Arc<VoteData>, Vec<ValidatorId>, Option<Box<[u8]>>);

fn fingerprint(vote: &Aggregate) -> Fingerprint {
    let signature = vote
        .signature
        .as_ref()
        .map(|signature| signature.bytes.clone());
    (vote.data.clone(), vote.voters.clone(), signature)
}

pub(super) struct Heights {
    store: Arc<Store>,
    /// By their paths within the dump, which sort blocks before gossip.
    pub files: BTreeMap<Height, BTreeSet<PathBuf>>,
    /// The last one used is last.
    open: VecDeque<(Height, Open)>,
    /// Votes whose signatures failed.
    rejected: BTreeMap<Height, HashSet<Fingerprint>>,
    /// Heights at which blocks hold votes that lack committees.
    pub undecoded: BTreeSet<Height>,
    /// Heights at which votes were rejected only for lack of a key.
    pub unproven: BTreeSet<Height>,
    /// Votes that were set aside as junk since this was last taken.
    pub junk: u64,
}

impl Heights {
    pub(super) fn new(store: Arc<Store>) -> Self {
        let (files, open, rejected, undecoded, unproven, junk) = Default::default();
        Self {
            store,
            files,
            open,
            rejected,
            undecoded,
            unproven,
            junk,
        }
    }

    pub(super) fn add_file(&mut self, height: Height, path: &std::path::Path) {
        let within = path.strip_prefix(&self.store.folder).unwrap_or(path);
        self.files.entry(height).or_default().insert(within.into());
    }

    /// The heights to update once there are new blocks or committees.
    pub(super) fn retry(&mut self) -> BTreeSet<Height> {
        let open = self.open.iter_mut();
        let waited = open.filter_map(|(height, open)| {
            (!std::mem::take(&mut open.waiting).is_empty()).then_some(*height)
        });
        waited.collect()
    }

    fn read(&self, dump: &Dump, height: Height, files: &[&PathBuf]) -> Result<Vec<FileVotes>> {
        let read = |within: &&PathBuf| {
            let path = self.store.folder.join(within);
            // Old files may be moved away to save space.
            let sources = if path.exists() {
                source::list(&[path])?
            } else {
                Vec::new()
            };
            let mut votes = sources
                .first()
                .map(|source| dump.votes_in(source, height))
                .transpose()?
                .unwrap_or_default();
            if let Some(rejected) = self.rejected.get(&height) {
                votes
                    .aggregates
                    .retain(|vote| !rejected.contains(&fingerprint(vote)));
            }
            Ok(votes)
        };
        files.par_iter().map(read).collect()
    }

    /// Reads the height's new files, and gives one aggregate for each content. They look signed but
    /// prove nothing: what they show must be confirmed with [`Self::recall`].
    pub(super) fn update(&mut self, dump: &Dump, height: Height) -> Result<Vec<Aggregate>> {
        let known = self.open.iter().position(|(other, _)| *other == height);
        let known = known
            .and_then(|position| self.open.remove(position))
            .map(|(_, open)| open);
        let mut open = known.or_else(|| self.load(height)).unwrap_or_default();
        let (files, mut junk) = (self.files.get(&height).into_iter().flatten(), 0);
        let unread: Vec<_> = files
            .filter(|file| !open.read.contains(*file) && !open.waiting.contains(*file))
            .collect();
        for files in unread.chunks(FILES_AT_ONCE) {
            let votes = self.read(dump, height, files)?;
            let mut lists: HashMap<_, Vec<_>> = HashMap::default();
            for vote in votes.iter().flat_map(|votes| &votes.aggregates) {
                lists
                    .entry((&vote.data, vote.provenance.included))
                    .or_default()
                    .push(&vote.voters[..]);
            }
            for ((data, included), lists) in lists {
                let voters = open.voters.entry((data.clone(), included)).or_default();
                *voters = VoterSet::union(&[voters, &VoterSet::gather(&[lists]).0]);
            }
            for (file, votes) in files.iter().zip(votes) {
                let list = if votes.undecoded {
                    &mut open.waiting
                } else {
                    &mut open.read
                };
                list.insert((*file).clone());
                junk += votes.junk * u64::from(!votes.undecoded);
            }
            open.is_saved = false;
        }
        self.junk += junk;
        let in_block = |file: &PathBuf| {
            self.store
                .is_on(Shelf::Blocks, &self.store.folder.join(file))
        };
        match open.waiting.iter().any(in_block) {
            true => self.undecoded.insert(height),
            false => self.undecoded.remove(&height),
        };
        let origin = nowhere();
        let condense = |((data, included), voters): (&Content, &VoterSet)| Aggregate {
            signature: Some(Signature::new(&[])),

            ..Aggregate::new(
                data.clone(),
                voters.iter().collect(),
                origin.clone(),
                Provenance {
                    included: *included,
                    grade: Grade::Stated,
                },
            )
        };
        let aggregates = open.voters.iter().map(condense).collect();
        self.open.push_back((height, open));
        self.close_down_to(OPEN_HEIGHTS)?;
        Ok(aggregates)
    }

    /// The signed votes of `voters`, or of everyone. One that only repeats earlier ones is left out,
    /// so that a block's aggregate spares verifying its voters one by one.
    pub(super) fn recall(
        &self,
        dump: &Dump,
        height: Height,
        voters: Option<&VoterSet>,
    ) -> Result<Vec<Aggregate>> {
        let files: Vec<_> = self.files.get(&height).into_iter().flatten().collect();
        let (mut shown, mut kept) = (HashMap::<_, HashSet<ValidatorId>>::default(), Vec::new());
        for files in files.chunks(FILES_AT_ONCE) {
            for vote in self
                .read(dump, height, files)?
                .into_iter()
                .flat_map(|votes| votes.aggregates)
            {
                let mut wanted = vote
                    .voters
                    .iter()
                    .filter(|id| voters.is_none_or(|voters| voters.contains(**id)))
                    .peekable();
                if wanted.peek().is_some() {
                    let shown = shown.entry(vote.data.clone()).or_default();
                    let before = shown.len();
                    shown.extend(wanted);
                    if shown.len() > before {
                        kept.push(vote);
                    }
                }
            }
        }
        Ok(kept)
    }

    /// The height's hearsay that does not verify.
    pub(super) fn sift(
        &self,
        dump: &Dump,
        height: Height,
        keys: &dyn Verifier,
    ) -> Result<Vec<Aggregate>> {
        let files: Vec<_> = self.files.get(&height).into_iter().flatten().collect();
        let (mut proof, mut failed) = (Proof::default(), Vec::new());
        for files in files.chunks(FILES_AT_ONCE) {
            let votes = self.read(dump, height, files)?.into_iter();
            failed.extend(proof.sift(
                &mut votes.flat_map(|votes| votes.aggregates).collect(),
                keys,
            ));
        }
        Ok(failed)
    }

    /// The vote counts for nothing once its height is updated.
    pub(super) fn reject(&mut self, vote: &Aggregate) -> Result<()> {
        let height = vote.data.target.height;
        self.rejected
            .entry(height)
            .or_default()
            .insert(fingerprint(vote));
        self.reset(height)
    }

    /// The heights to update once there is a new state.
    pub(super) fn reconsider(&mut self) -> Result<BTreeSet<Height>> {
        let heights = std::mem::take(&mut self.unproven);
        for height in &heights {
            self.rejected.remove(height);
            self.reset(*height)?;
        }
        Ok(&heights | &self.undecoded)
    }

    fn reset(&mut self, height: Height) -> Result<()> {
        self.open.retain(|(other, _)| *other != height);
        store::remove(&self.path(height))
    }

    pub(super) fn forget_before(&mut self, height: Height) {
        self.files = self.files.split_off(&height);
        self.rejected = self.rejected.split_off(&height);
        self.undecoded = self.undecoded.split_off(&height);
        self.open.retain(|(other, _)| *other >= height);
    }

    fn path(&self, height: Height) -> PathBuf {
        self.store
            .path(Shelf::Memory, &format!("{height}.json.zst"))
    }

    pub(super) fn close_down_to(&mut self, count: usize) -> Result<()> {
        let closed: Vec<_> = self
            .open
            .drain(..self.open.len().saturating_sub(count))
            .collect();
        for (height, open) in closed.into_iter() {
            if open.is_saved || self.unproven.contains(&height) {
                continue;
            }
            let save = |((data, included), voters): (&Content, &VoterSet)| SavedVote {
                link: [&data.source, &data.target].map(|at| (at.root(), at.height())),
                slot: data.slot,
                index: data.index,
                head: data.head.as_ref().map(Root::to_string),
                included: *included,
                voters: voters.iter().map(|id| id.0).collect(),
            };
            let votes = open.voters.iter().map(save).collect();
            let path = self.path(height);
            let json = serde_json::to_vec(&Saved {
                read: open.read,
                votes,
            });
            store::write(
                &path,
                &[&json.map_err(|error| Error::input(path.display(), error))?],
            )?;
        }
        Ok(())
    }

    /// `None` if the file is missing or damaged, since the votes can be read again.
    fn load(&self, height: Height) -> Option<Open> {
        let json = zstd::decode_all(BufReader::new(File::open(self.path(height)).ok()?)).ok()?;
        let Saved { read, votes } = serde_json::from_slice(&json).ok()?;
        let load = |vote: SavedVote| {
            let [source, target] = vote
                .link
                .map(|(root, height)| Checkpoint::new(&root, height));
            let data = VoteData {
                slot: vote.slot,
                index: vote.index,
                head: vote.head.as_deref().map(Root::parse),
                ..VoteData::link(source, target)
            };
            let voters = vote
                .voters
                .into_iter()
                .filter_map(|id| ValidatorId::dense(id.into()));
            ((Arc::new(data), vote.included), voters.collect())
        };
        // Without its files a vote could not be confirmed.
        read.is_subset(self.files.get(&height)?).then(|| Open {
            voters: votes.into_iter().map(load).collect(),
            read,
            waiting: BTreeSet::new(),
            is_saved: true,
        })
    }
}
