//! A client for the Beacon API, and for a mirror of files. It only ever reads.

mod address;
mod advice;
pub(crate) mod answers;
mod events;
mod fault;
mod http;
mod mirror;
mod route;

use std::fmt;
use std::io::Read;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, OnceLock};
use std::time::Duration;

use parking_lot::Mutex;

pub(crate) use address::{Address, parse_header};
pub(crate) use advice::Setting;
pub(crate) use answers::{BlockRef, Served};
pub(crate) use events::{Event, Events};
pub(crate) use fault::{Answer, Miss};
pub(crate) use http::{Access, trusted_roots};
pub(crate) use mirror::{Mirror, Remote};

use crate::base::error::{Error, Result};
use crate::ethereum::attestation::checkpoint_from_json;
use crate::ethereum::preset::Preset;
use crate::model::{Hash, Height};
use fault::Fault;
use http::{Client, JSON, Payload, SSZ, SSZ_OR_JSON};
use route::Route;

/// `Accept` headers, in the order in which they are tried.
const ENCODINGS: [&str; 3] = [SSZ_OR_JSON, JSON, SSZ];

/// The most useful first: a node refuses a whole subscription for one topic that it does not know,
/// or keeps only the topics before that one.
const TOPICS: [&[&str]; 4] = [
    &[
        "block",
        "attestation",
        "attester_slashing",
        "proposer_slashing",
        "single_attestation",
    ],
    &[
        "block",
        "attestation",
        "attester_slashing",
        "proposer_slashing",
    ],
    &["block", "attestation", "single_attestation"],
    &["block", "attestation"],
];

/// Names a block, or a state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Id {
    Head,
    /// On the node's canonical chain.
    Slot(u64),
    Root(Hash),
}

impl fmt::Display for Id {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Head => f.write_str("head"),
            Self::Slot(slot) => slot.fmt(f),
            Self::Root(root) => f.write_str(&const_hex::encode_prefixed(root)),
        }
    }
}

#[derive(Default)]
pub(crate) struct Syncing {
    pub is_syncing: bool,
    pub is_optimistic: bool,
    pub distance: u64,
}

/// Clones share all that is learnt about the node.
#[derive(Clone)]
pub(crate) struct Node {
    client: Arc<Client>,
    learnt: Arc<Learnt>,
}

#[derive(Default)]
struct Learnt {
    /// The position in [`ENCODINGS`] of the one that last worked, for blocks and for states.
    encodings: [AtomicUsize; 2],
    client: OnceLock<Option<&'static str>>,
    /// The first slot of a fork that its spec has and that is not known here.
    later_fork: Mutex<Option<u64>>,
    /// The lowest and highest slots of blocks that its execution client had not checked.
    optimistic: Mutex<Option<(u64, u64)>>,
    /// What it last answered in place of a state, and of committees.
    misses: Mutex<[Option<String>; 2]>,
}

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.client.address.fmt(f)
    }
}

impl Node {
    pub(crate) fn new(address: Address, access: &Access) -> Self {
        Self {
            client: Arc::new(Client::new(address, access)),
            learnt: Arc::default(),
        }
    }

    /// Names the node in a file's name.
    pub(crate) fn digest(&self) -> Hash {
        ethereum_hashing::hash_fixed(self.to_string().as_bytes())
    }

    pub(crate) fn timeout(&self) -> Duration {
        self.client.access.timeout
    }

    /// Bytes of replies so far.
    pub(crate) fn received(&self) -> u64 {
        self.client.received.load(Relaxed)
    }

    /// Requests that have failed for good.
    pub(crate) fn failures(&self) -> u64 {
        self.client.failures()
    }

    pub(crate) fn expect_later_fork(&self, first_slot: Option<u64>) {
        *self.learnt.later_fork.lock() = first_slot;
    }

    /// Whether only JSON can be read of this slot's blocks, and only the lists of its state.
    pub(crate) fn is_in_later_fork(&self, slot: u64) -> bool {
        self.learnt
            .later_fork
            .lock()
            .is_some_and(|first| first <= slot)
    }

    pub(crate) fn note_optimistic(&self, slot: u64) {
        let mut slots = self.learnt.optimistic.lock();
        let (lowest, highest) = slots.unwrap_or((slot, slot));
        *slots = Some((lowest.min(slot), highest.max(slot)));
    }

    pub(crate) fn optimistic_slots(&self) -> Option<(u64, u64)> {
        *self.learnt.optimistic.lock()
    }

    /// What to change in this node's client.
    pub(crate) fn advice(&self, setting: Setting) -> String {
        let client = self.learnt.client.get_or_init(|| {
            let version = self.json(Route::Version, "/eth/v1/node/version", |reply| {
                let data = answers::data(&reply.bytes)?.object().ok()?;
                Some(data.get("version")?.text().to_lowercase())
            });
            let version = version.ok()?;
            let is_named = |name: &&str| version.starts_with(&name.to_lowercase());
            advice::CLIENTS.into_iter().find(is_named)
        });
        advice::on(setting, *client)
    }

    /// What the node answered in place of states and committees, and what would help.
    pub(crate) fn why_no_states(&self) -> String {
        let misses = self.learnt.misses.lock().clone();
        let seen = Vec::from_iter(misses.into_iter().flatten()).join(", and ");
        let head = self.client.open(
            Route::State,
            "/eth/v2/debug/beacon/states/head",
            SSZ_OR_JSON,
        );
        match head {
            Err(miss) if matches!(miss.fault.status(), Some(401 | 403..=405 | 501)) => format!(
                "{self} serves no state, not even its head's ({seen}); {}",
                self.advice(Setting::DebugApi)
            ),
            _ if seen.is_empty() => format!("{self} is on another branch; ask a node on this one"),
            _ => format!(
                "{self} has pruned the states, or cannot build them ({seen}); ask an archive node on that branch"
            ),
        }
    }

    fn remember_miss<T>(&self, position: usize, answer: Answer<T>) -> Answer<T> {
        answer.inspect_err(|miss| {
            let kept = &mut self.learnt.misses.lock()[position];
            // A failure tells more than the absence of what was tried in its place.
            if kept.is_none() || !(miss.is_absence() || matches!(miss.fault, Fault::Resting)) {
                *kept = Some(miss.to_string());
            }
        })
    }

    fn json<T>(&self, route: Route, path: &str, parse: impl Fn(Payload) -> Option<T>) -> Answer<T> {
        self.client.get(route, path, JSON, parse)
    }

    fn required<T>(&self, path: &str, parse: impl Fn(Payload) -> Option<T>) -> Result<T> {
        self.json(Route::Network, path, parse).map_err(|miss| {
            let advice = match miss.is_absence() && miss.fault.status() != Some(403) {
                true => "; check that --node is a beacon node's REST API, and that its chain has started",
                false => "",
            };
            Error::input(self, format!("{miss}{advice}"))
        })
    }

    /// Asks for SSZ, and for something else if the node refuses that or cannot get it right.
    fn encoded<T>(
        &self,
        route: Route,
        path: &str,
        parse: impl Fn(Payload) -> Option<T>,
    ) -> Answer<T> {
        let remembered = &self.learnt.encodings[usize::from(route == Route::State)];
        let (first, mut failure) = (remembered.load(Relaxed), None);
        let mut position = first;
        loop {
            let miss = match self.client.get(route, path, ENCODINGS[position], &parse) {
                Ok(found) => {
                    remembered.store(position, Relaxed);
                    return Ok(found);
                }
                Err(miss) => miss,
            };
            let is_refused = matches!(miss.fault.status(), Some(400 | 406 | 415 | 501));
            let is_botched = miss.fault.may_be_habit() && ENCODINGS[position] == SSZ_OR_JSON;
            position = (position + 1) % ENCODINGS.len();
            if position == first || !(is_refused || is_botched) {
                return Err(failure.unwrap_or(miss));
            }
            failure = failure.or(is_botched.then_some(miss));
        }
    }

    pub(crate) fn spec(&self) -> Result<Vec<u8>> {
        self.required("/eth/v1/config/spec", |reply| {
            answers::data(&reply.bytes)?.object().ok()?;
            Some(reply.bytes)
        })
    }

    /// The answer, and the genesis validators root in it.
    pub(crate) fn genesis(&self) -> Result<(Vec<u8>, Hash)> {
        self.required("/eth/v1/beacon/genesis", |reply| {
            let data = answers::data(&reply.bytes)?.object().ok()?;
            data.get("genesis_time")?;
            let root = data.get("genesis_validators_root")?.hex_array().ok()?;
            Some((reply.bytes, root))
        })
    }

    pub(crate) fn syncing(&self) -> Answer<Syncing> {
        self.json(Route::Syncing, "/eth/v1/node/syncing", |reply| {
            let data = answers::data(&reply.bytes)?.object().ok()?;
            Some(Syncing {
                is_syncing: answers::flag(&data, "is_syncing"),
                is_optimistic: answers::flag(&data, "is_optimistic"),
                distance: data
                    .get("sync_distance")
                    .map_or(Some(0), |d| d.whole().ok())?,
            })
        })
    }

    /// `None` is no proof that there is no such block.
    pub(crate) fn header(&self, id: Id) -> Option<BlockRef> {
        self.try_header(id).ok().flatten()
    }

    /// Tells a node that fails from one that says that it has none.
    pub(crate) fn try_header(&self, id: Id) -> Answer<Option<BlockRef>> {
        let path = format!("/eth/v1/beacon/headers/{id}");
        let (header, is_optimistic) =
            match self.json(Route::Header, &path, |reply| answers::header(&reply.bytes)) {
                Err(miss) if miss.is_absence() => return Ok(None),
                answer => answer?,
            };
        if is_optimistic {
            self.note_optimistic(header.slot);
        }
        // Some nodes answer for an empty slot with the block before it.
        Ok(Some(header).filter(|header| match id {
            Id::Head => true,
            Id::Slot(slot) => header.slot == slot,
            Id::Root(root) => header.root == root,
        }))
    }

    /// As JSON.
    pub(crate) fn header_message(&self, root: Hash) -> Option<String> {
        let path = format!("/eth/v1/beacon/headers/{}", Id::Root(root));
        self.json(Route::Header, &path, |reply| {
            Some(answers::header_message(&reply.bytes, root))
        })
        .ok()?
    }

    /// From its header, or else from the block itself.
    pub(crate) fn locate(&self, id: Id, preset: Preset) -> Option<BlockRef> {
        self.header(id).or_else(|| {
            let (block, _) = self.block(id, preset).ok()?.whole?;
            (id == Id::Head || id == Id::Root(block.root)).then_some(block)
        })
    }

    /// The slot and root of every leaf of the node's fork choice.
    pub(crate) fn heads(&self) -> Answer<Vec<(u64, Hash)>> {
        let ask = |path, parse: fn(&[u8]) -> _| {
            self.json(Route::Heads, path, |reply| parse(&reply.bytes))
        };
        ask("/eth/v2/debug/beacon/heads", answers::heads)
            .or_else(|_| ask("/eth/v1/debug/fork_choice", answers::leaves))
    }

    pub(crate) fn block(&self, id: Id, preset: Preset) -> Answer<Served> {
        let path = format!("/eth/v2/beacon/blocks/{id}");
        self.encoded(Route::Block, &path, |reply| {
            answers::block(reply, preset, false)
        })
    }

    /// Like [`Self::block`], for one whose slot is known.
    pub(crate) fn block_at(&self, id: Id, slot: u64, preset: Preset) -> Answer<Served> {
        if !self.is_in_later_fork(slot) {
            return self.block(id, preset);
        }
        let path = format!("/eth/v2/beacon/blocks/{id}");
        self.json(Route::Block, &path, |reply| {
            answers::block(reply, preset, true)
        })
    }

    /// A block's attestations, as a JSON list.
    pub(crate) fn attestations(&self, id: Id) -> Option<String> {
        let ask = |version| {
            let path = format!("/eth/{version}/beacon/blocks/{id}/attestations");
            self.json(Route::Attestations, &path, |reply| {
                let list = answers::data(&reply.bytes).filter(|list| list.is_array())?;
                Some(list.source().into())
            })
        };
        // Clients from before Electra have only the first version.
        ask("v2")
            .or_else(|miss| {
                if miss.is_absence() {
                    ask("v1")
                } else {
                    Err(miss)
                }
            })
            .ok()
    }

    /// As SSZ.
    pub(crate) fn state(&self, id: Id, preset: Preset) -> Option<Vec<u8>> {
        let path = format!("/eth/v2/debug/beacon/states/{id}");
        let answer = self.encoded(Route::State, &path, |reply| answers::state(reply, preset));
        self.remember_miss(0, answer).ok()
    }

    pub(crate) fn validators(&self, state: Id) -> Option<Vec<u8>> {
        let path = format!("/eth/v1/beacon/states/{state}/validators");
        self.json(Route::Validators, &path, answers::validators)
            .ok()
    }

    pub(crate) fn committees(&self, state: Id, epoch: u64, slots: &Range<u64>) -> Option<Vec<u8>> {
        let path = format!("/eth/v1/beacon/states/{state}/committees?epoch={epoch}");
        let answer = self.json(Route::Committees, &path, |reply| {
            answers::committees(reply, slots)
        });
        self.remember_miss(1, answer).ok()
    }

    /// The answer, and the finalized epoch in it.
    pub(crate) fn finality(&self, state: Id) -> Option<(Vec<u8>, Height)> {
        let path = format!("/eth/v1/beacon/states/{state}/finality_checkpoints");
        let answer = self.json(Route::Finality, &path, |reply| {
            let data = answers::data(&reply.bytes)?.object().ok()?;
            let read = |key| checkpoint_from_json(data.get(key)?).ok();
            let finalized = read("current_justified").and(read("finalized"))?;
            Some((reply.bytes, finalized.height))
        });
        answer.ok()
    }

    /// The stream, and the topics that the node refused.
    pub(crate) fn events(&self) -> Answer<(Events<impl Read + use<>>, Vec<&'static str>)> {
        let subscribe = |topics: &[&str]| -> Answer<_> {
            let path = format!("/eth/v1/events?topics={}", topics.join("&topics="));
            let stream = self
                .client
                .open(Route::Events, &path, "text/event-stream")?;
            let refused = TOPICS[0].iter().filter(|topic| !topics.contains(topic));
            Ok((Events::new(stream), refused.copied().collect()))
        };
        TOPICS[1..]
            .iter()
            .fold(subscribe(TOPICS[0]), |answer, topics| match answer {
                Err(miss) if miss.fault.status() == Some(400) => subscribe(topics),
                answer => answer,
            })
    }
}
