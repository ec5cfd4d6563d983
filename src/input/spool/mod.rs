//! Where the votes of files that cannot seek wait until their height is closed. The spool groups
//! them by target height, packs them, and spills to the temporary folder past a budget.

mod packing;
pub(super) mod protection;
mod singles;
mod store;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use foldhash::HashMap;
use parking_lot::RwLock;

pub(crate) use packing::RawVotes;
pub(crate) use singles::Singles;

use crate::base::error::{Error, Result};
use crate::ethereum::attestation::Attestation;
use crate::model::{Aggregate, Height, HeightRange, Spans, VoteData};
use packing::{Content, Form, Packer, Unpacker};
use store::{Store, Stored};

const BUDGET_VARIABLE: &str = "FINALITY_AUDIT_SPOOL_BYTES";
const BUDGET: usize = 64 << 20;

pub(crate) struct Spool {
    /// Votes for other heights are dropped.
    pub(in crate::input) kept: Option<HeightRange>,
    budget: usize,
    store: Store,
    index: RwLock<Index>,
}

#[derive(Default)]
struct Index {
    contents: Vec<Content>,
    numbers: HashMap<Content, usize>,
    chunks: BTreeMap<Height, Vec<Chunk>>,
}

/// What one call of [`Spool::add`] had for one height.
#[derive(Clone)]
struct Chunk {
    packed: Stored,
    /// The lines and signatures of that call's single attestations.
    details: Arc<Stored>,
}

enum Item<'a> {
    Aggregate(&'a Aggregate),
    /// With the start of their details.
    Singles(&'a Aggregate, usize),
    Attestation(&'a Attestation),
}

impl Default for Spool {
    fn default() -> Self {
        let budget = std::env::var(BUDGET_VARIABLE).ok();
        let budget = budget
            .and_then(|bytes| bytes.parse().ok())
            .unwrap_or(BUDGET);
        Self {
            kept: None,
            budget,
            store: Store::new(budget),
            index: RwLock::default(),
        }
    }
}

impl Spool {
    /// Bytes of packed votes that stay in memory.
    pub(in crate::input) fn budget(&self) -> usize {
        self.budget
    }

    /// Whether a reader that took in this many bytes since it last added its votes should do so now.
    pub(in crate::input) fn is_due(&self, bytes: usize) -> bool {
        bytes > self.budget / 8
    }

    /// Returns the target heights of `votes`, kept or not.
    pub(in crate::input) fn add(&self, mut votes: RawVotes) -> Result<Spans> {
        let mut heights = Vec::new();
        let mut is_kept = |data: &VoteData| {
            let height = data.target.height;
            heights.extend((heights.last() != Some(&(height, height))).then_some((height, height)));
            self.kept.is_none_or(|range| range.contains(height))
        };
        votes.aggregates.retain(|votes| is_kept(&votes.data));
        votes.singles.retain(|all| is_kept(&all.votes.data));
        votes.attestations.retain(|one| is_kept(&one.data));
        self.pack(votes)?;
        Ok(heights.into_iter().collect())
    }

    fn pack(&self, mut votes: RawVotes) -> Result<()> {
        votes
            .singles
            .extend(protection::gather(&mut votes.aggregates));
        gather_singles(&mut votes);
        let mut items = Vec::from_iter(
            votes
                .aggregates
                .iter()
                .map(|votes| (Content::of(votes, Form::Aggregate), Item::Aggregate(votes))),
        );
        let mut details =
            Vec::with_capacity(votes.singles.iter().map(|all| all.details.len()).sum());
        for Singles {
            votes,
            details: own,
        } in &votes.singles
        {
            items.push((
                Content::of(votes, Form::Singles),
                Item::Singles(votes, details.len()),
            ));
            details.extend_from_slice(own);
        }
        items.extend(votes.attestations.iter().map(|attestation| {
            let content = Content {
                data: attestation.data.clone(),
                file: attestation.origin.file.clone(),
                form: Form::Attestation(attestation.inclusion.clone()),
            };
            (content, Item::Attestation(attestation))
        }));
        if items.is_empty() {
            return Ok(());
        }
        let mut index = self.index.write();
        let numbered = |(content, item): (Content, _)| {
            (content.data.target.height, index.number(content), item)
        };
        let mut items: Vec<_> = items.into_iter().map(numbered).collect();
        drop(index);
        items.sort_by_key(|(height, ..)| *height);

        // Growing would copy the bytes, and touch twice the memory.
        let voters = votes
            .aggregates
            .iter()
            .map(|all| size_of_val(&all.voters[..]));
        let room = voters.sum::<usize>() + 32 * items.len();
        let (mut out, mut parts) = (Packer(Vec::with_capacity(room)), Vec::new());
        for same in items.chunk_by(|a, b| a.0 == b.0) {
            let start = out.0.len();
            for (_, number, item) in same {
                out.number(*number as u64);
                match item {
                    Item::Aggregate(votes) => out.aggregate(votes),
                    Item::Singles(votes, start) => {
                        out.aggregate(votes);
                        out.number(*start as u64);
                    }
                    Item::Attestation(attestation) => out.attestation(attestation),
                }
            }
            parts.push((same[0].0, start..out.0.len()));
        }
        let (packed, details) = (self.store.put(out.0)?, Arc::new(self.store.put(details)?));
        let mut index = self.index.write();
        for (height, part) in parts {
            let chunks = index
                .chunks
                .entry(height)
                .or_insert_with(|| Vec::with_capacity(1));
            chunks.push(Chunk {
                packed: packed.slice(part),
                details: details.clone(),
            });
        }
        Ok(())
    }

    pub(in crate::input) fn heights(&self) -> BTreeSet<Height> {
        self.index.read().chunks.keys().copied().collect()
    }

    /// What the attestations say whose voters are still bits in a committee.
    pub(in crate::input) fn undecoded(&self) -> Vec<Arc<VoteData>> {
        let index = self.index.read();
        let contents = index.contents.iter();
        let undecoded = contents.filter(|content| matches!(content.form, Form::Attestation(_)));
        undecoded.map(|content| content.data.clone()).collect()
    }

    /// Every vote that was added for `height`.
    pub(in crate::input) fn read(&self, height: Height) -> Result<RawVotes<Stored>> {
        let (index, mut votes) = (self.index.read(), RawVotes::default());
        for Chunk { packed, details } in index.chunks.get(&height).into_iter().flatten() {
            let bytes = packed.read()?;
            let mut from = Unpacker(&bytes);
            while !from.0.is_empty() {
                let content = from.number().and_then(|n| index.contents.get(n as usize));
                content
                    .and_then(|content| from.item(content, details, &mut votes))
                    .ok_or_else(|| {
                        Error::input(
                            "the temporary file of votes",
                            "it was damaged; run the command again",
                        )
                    })?;
            }
        }
        Ok(votes)
    }
}

impl Index {
    fn number(&mut self, content: Content) -> usize {
        *self.numbers.entry(content).or_insert_with_key(|content| {
            self.contents.push(content.clone());
            self.contents.len() - 1
        })
    }
}

/// Moves the single attestations among the aggregates to the singles.
fn gather_singles(votes: &mut RawVotes) {
    let mut positions = HashMap::default();
    votes.aggregates.retain(|vote| {
        let Some((voter, line, signature)) = Singles::parts_of(vote) else {
            return true;
        };
        let position = *positions
            .entry(Content::of(vote, Form::Singles))
            .or_insert_with(|| {
                votes.singles.push(Singles::like(vote));
                votes.singles.len() - 1
            });
        votes.singles[position].push(voter, line, signature);
        false
    });
}
