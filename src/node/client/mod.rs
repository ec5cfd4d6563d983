//! A client for the Beacon API. It only ever sends GET.

mod address;
pub(crate) mod answers;
mod events;
mod fault;
mod http;

use std::fmt;
use std::io::Read;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

pub(crate) use address::{Address, parse_header};
pub(crate) use answers::{BlockRef, Served};
pub(crate) use events::{Event, Events};
pub(crate) use http::{Access, trusted_roots};

use crate::base::error::Result;
use crate::ethereum::attestation::checkpoint_from_json;
use crate::ethereum::preset::Preset;
use crate::model::{Hash, Height};
use http::{Budget, Client, JSON, Payload, Reply, SSZ, SSZ_OR_JSON};

/// `Accept` headers, in the order in which they are tried.
const ENCODINGS: [&str; 3] = [SSZ_OR_JSON, JSON, SSZ];

/// The most useful first: a node refuses a whole subscription for one topic that it does not know.
const TOPICS: [&[&str]; 4] = [
    &[
        "block",
        "attestation",
        "single_attestation",
        "attester_slashing",
        "proposer_slashing",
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

pub(crate) struct Syncing {
    pub is_syncing: bool,
    pub is_optimistic: bool,
    pub distance: u64,
}

pub(crate) struct Node {
    client: Client,
    /// The position in [`ENCODINGS`] of the one that last worked, for blocks and for states.
    encodings: [AtomicUsize; 2],
}

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.client.address.fmt(f)
    }
}

impl Node {
    pub(crate) fn new(address: Address, access: &Access) -> Self {
        Self {
            client: Client::new(address, access),
            encodings: Default::default(),
        }
    }

    /// Bytes of replies so far.
    pub(crate) fn received(&self) -> u64 {
        self.client.received.load(Relaxed)
    }

    fn optional<T>(
        &self,
        route: &str,
        budget: Budget,
        parse: impl Fn(Payload) -> Option<T>,
    ) -> Result<Option<T>> {
        Ok(self.client.get(route, JSON, budget, parse)?.found())
    }

    fn required<T>(&self, route: &str, parse: impl Fn(Payload) -> Option<T>) -> Result<T> {
        let cause = match self.client.get(route, JSON, Budget::SMALL, parse)? {
            Reply::Found(found) => return Ok(found),
            Reply::Absent(403) => "answered 403 Forbidden; pass a valid token with --header".into(),
            Reply::Absent(status) => format!(
                "answered {status}; check that --node is a beacon node's REST API, and that its chain has started"
            ),
        };
        Err(self.client.error(route, cause))
    }

    /// Asks for SSZ, and for something else if the node refuses that or cannot get it right.
    fn encoded<T>(
        &self,
        route: &str,
        budget: Budget,
        remembered: &AtomicUsize,
        parse: impl Fn(Payload) -> Option<T>,
    ) -> Result<Option<T>> {
        let (first, mut failure) = (remembered.load(Relaxed), None);
        for position in (first..).take(ENCODINGS.len()).map(|n| n % ENCODINGS.len()) {
            let accept = ENCODINGS[position];
            match self.client.get(route, accept, budget, &parse) {
                Ok(Reply::Found(found)) => {
                    remembered.store(position, Relaxed);
                    return Ok(Some(found));
                }
                Ok(Reply::Absent(400 | 406 | 415 | 501)) => {}
                Ok(Reply::Absent(_)) => break,
                Err(gave_up) if gave_up.fault.may_be_encoding() && accept == SSZ_OR_JSON => {
                    failure = Some(gave_up.error)
                }
                Err(gave_up) => return Err(gave_up.error),
            }
        }
        failure.map_or(Ok(None), Err)
    }

    fn document(&self, route: &str) -> Result<Vec<u8>> {
        self.required(route, |reply| {
            answers::data(&reply.bytes)?.object().ok()?;
            Some(reply.bytes)
        })
    }

    pub(crate) fn spec(&self) -> Result<Vec<u8>> {
        self.document("/eth/v1/config/spec")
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

    pub(crate) fn syncing(&self) -> Result<Syncing> {
        self.required("/eth/v1/node/syncing", |reply| {
            let data = answers::data(&reply.bytes)?.object().ok()?;
            let flag = |key| {
                data.get(key)
                    .is_some_and(|flag| flag.bool().unwrap_or(false))
            };
            Some(Syncing {
                is_syncing: flag("is_syncing"),
                is_optimistic: flag("is_optimistic"),
                distance: data
                    .get("sync_distance")
                    .map_or(Some(0), |d| d.whole().ok())?,
            })
        })
    }

    /// `None` is no proof that there is no such block.
    pub(crate) fn header(&self, id: Id) -> Result<Option<BlockRef>> {
        let route = format!("/eth/v1/beacon/headers/{id}");
        let header = self.optional(&route, Budget::SMALL, |reply| answers::header(&reply.bytes))?;
        // Some nodes answer for an empty slot with the block before it.
        Ok(header.filter(|header| match id {
            Id::Head => true,
            Id::Slot(slot) => header.slot == slot,
            Id::Root(root) => header.root == root,
        }))
    }

    /// The slot and root of every leaf of the node's fork choice, if it tells.
    pub(crate) fn heads(&self) -> Result<Option<Vec<(u64, Hash)>>> {
        let ask = |route, parse: fn(&[u8]) -> _| {
            self.optional(route, Budget::BLOCK, |reply| parse(&reply.bytes))
        };
        match ask("/eth/v2/debug/beacon/heads", answers::heads)? {
            None => ask("/eth/v1/debug/fork_choice", answers::leaves),
            heads => Ok(heads),
        }
    }

    pub(crate) fn block(&self, id: Id, preset: Preset) -> Result<Option<Served>> {
        let route = format!("/eth/v2/beacon/blocks/{id}");
        let parse = |reply| answers::block(reply, preset);
        self.encoded(&route, Budget::BLOCK, &self.encodings[0], parse)
    }

    /// A block's attestations, as a JSON list.
    pub(crate) fn attestations(&self, id: Id) -> Result<Option<String>> {
        let route = format!("/eth/v2/beacon/blocks/{id}/attestations");
        self.optional(&route, Budget::BLOCK, |reply| {
            let list = answers::data(&reply.bytes).filter(|list| list.is_array())?;
            Some(list.source().into())
        })
    }

    /// As SSZ.
    pub(crate) fn state(&self, id: Id, preset: Preset) -> Result<Option<Vec<u8>>> {
        let route = format!("/eth/v2/debug/beacon/states/{id}");
        let parse = |reply| answers::state(reply, preset);
        self.encoded(&route, Budget::STATE, &self.encodings[1], parse)
    }

    pub(crate) fn validators(&self, state: Id) -> Result<Option<Vec<u8>>> {
        let route = format!("/eth/v1/beacon/states/{state}/validators");
        self.optional(&route, Budget::STATE, |reply| {
            answers::list(reply, "validator")
        })
    }

    pub(crate) fn committees(&self, state: Id, epoch: u64) -> Result<Option<Vec<u8>>> {
        let route = format!("/eth/v1/beacon/states/{state}/committees?epoch={epoch}");
        self.optional(&route, Budget::ABOUT_STATE, |reply| {
            answers::list(reply, "validators")
        })
    }

    /// The answer, and the finalized epoch in it.
    pub(crate) fn finality(&self, state: Id) -> Result<Option<(Vec<u8>, Height)>> {
        let route = format!("/eth/v1/beacon/states/{state}/finality_checkpoints");
        self.optional(&route, Budget::ABOUT_STATE, |reply| {
            let data = answers::data(&reply.bytes)?.object().ok()?;
            let read = |key| checkpoint_from_json(data.get(key)?).ok();
            let finalized = read("current_justified").and(read("finalized"))?;
            Some((reply.bytes, finalized.height))
        })
    }

    /// The stream, and the topics that the node refused. `None` if it has no event stream.
    pub(crate) fn events(&self) -> Result<Option<(Events<impl Read + use<>>, Vec<&'static str>)>> {
        for topics in TOPICS {
            let route = format!("/eth/v1/events?topics={}", topics.join("&topics="));
            match self.client.stream(&route)? {
                Reply::Found(stream) => {
                    let refused = TOPICS[0].iter().filter(|topic| !topics.contains(topic));
                    return Ok(Some((Events::new(stream), refused.copied().collect())));
                }
                Reply::Absent(400) => {}
                Reply::Absent(_) => break,
            }
        }
        Ok(None)
    }
}
