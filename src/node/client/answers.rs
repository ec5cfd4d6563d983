//! What is taken from a node's replies. Each function gives `None` for one that is malformed.

use std::collections::BTreeSet;
use std::ops::Range;
use std::sync::Arc;

use super::http::Payload;
use crate::base::error::Place;
use crate::base::json::{Json, Object};
use crate::ethereum::block::{Block, SignedHeader, layout_of_json};
use crate::ethereum::fork::Fork;
use crate::ethereum::preset::Preset;
use crate::ethereum::state::{self, State};
use crate::model::{Hash, Origin};

/// A block's place in the tree.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BlockRef {
    pub slot: u64,
    pub root: Hash,
    pub parent: Hash,
    pub state_root: Hash,
    pub proposer: u64,
}

impl BlockRef {
    pub(crate) fn new(root: Hash, signed: &SignedHeader) -> Self {
        Self {
            slot: signed.slot,
            root,
            parent: signed.header.parent_root,
            state_root: signed.header.state_root,
            proposer: signed.proposer,
        }
    }

    /// Hashes the block, and so proves that the bytes are whole.
    pub(crate) fn of_ssz(bytes: &[u8], preset: Preset) -> Option<Self> {
        let Block {
            mut header, body, ..
        } = Block::from_ssz(bytes, &nowhere().file).ok()?;
        let (_, body_root) = body.roots.iter().find(|(fits, _)| *fits == preset)?;
        header.header.body_root = Some(*body_root);
        Some(Self::new(header.root()?, &header))
    }
}

pub(crate) fn nowhere() -> Origin {
    Origin::new(&Arc::from(""), Place::Item(1))
}

pub(crate) fn object(bytes: &[u8]) -> Option<Object<'_>> {
    Json::new(serde_json::from_slice(bytes).ok()?).object().ok()
}

/// What an answer has under `data`.
pub(crate) fn data(bytes: &[u8]) -> Option<Json<'_>> {
    object(bytes)?.get("data")
}

/// And whether the node's execution client has yet to check the block.
pub(super) fn header(bytes: &[u8]) -> Option<(BlockRef, bool)> {
    let answer = object(bytes)?;
    let data = answer.get("data")?.object().ok()?;
    let message = data.get("header")?.object().ok()?.get("message")?;
    let header = SignedHeader::from_json(&message.object().ok()?, None, nowhere()).ok()?;
    let block = BlockRef::new(data.get("root")?.hex_array().ok()?, &header);
    Some((block, flag(&answer, "execution_optimistic")))
}

/// As JSON, if it hashes to `root`.
pub(super) fn header_message(bytes: &[u8], root: Hash) -> Option<String> {
    let message = data(bytes)?
        .object()
        .ok()?
        .get("header")?
        .object()
        .ok()?
        .get("message")?;
    let header = SignedHeader::from_json(&message.object().ok()?, None, nowhere()).ok()?;
    (header.root()? == root).then(|| message.source().into())
}

pub(super) fn flag(object: &Object, key: &'static str) -> bool {
    object
        .get(key)
        .is_some_and(|flag| flag.bool().unwrap_or(false))
}

/// The slot and root of each head in a `heads` answer.
pub(super) fn heads(bytes: &[u8]) -> Option<Vec<(u64, Hash)>> {
    let items = data(bytes)?.items().ok()?.into_iter();
    items
        .map(|item| placed(&item.object().ok()?, "root"))
        .collect()
}

/// The slot and root of each leaf in a `fork_choice` answer.
pub(super) fn leaves(bytes: &[u8]) -> Option<Vec<(u64, Hash)>> {
    let (mut blocks, mut parents) = (Vec::new(), foldhash::HashSet::<Hash>::default());
    for item in object(bytes)?.get("fork_choice_nodes")?.items().ok()? {
        let node = item.object().ok()?;
        blocks.push(placed(&node, "block_root")?);
        parents.extend(
            node.get("parent_root")
                .and_then(|p| p.hex_array::<32>().ok()),
        );
    }
    blocks.retain(|(_, root)| !parents.contains(root));
    Some(blocks)
}

pub(super) fn placed(block: &Object, root: &'static str) -> Option<(u64, Hash)> {
    let slot = block.get("slot")?.whole().ok()?;
    Some((slot, block.get(root)?.hex_array().ok()?))
}

/// A block as the node gave it.
pub(crate) struct Served {
    pub slot: u64,
    /// Absent for JSON that is no whole block of a known fork.
    pub whole: Option<(BlockRef, Vec<u8>)>,
    /// Of a JSON block, as a JSON list.
    pub attestations: Option<String>,
    pub later: Option<LaterBlock>,
}

/// A block of a fork that is not known here, in pieces of JSON.
pub(crate) struct LaterBlock {
    /// Without its root.
    pub place: BlockRef,
    version: Option<String>,
    pub message: String,
    signature: String,
}

impl LaterBlock {
    /// Its body cannot be hashed here, so its signature can be verified only with its `header`.
    pub(crate) fn into_json(self, root: &Hash, header: Option<String>) -> String {
        let Self {
            message, signature, ..
        } = self;
        let version = self
            .version
            .map(|name| format!("\"version\":{name},"))
            .unwrap_or_default();
        let start = format!(
            "{{{version}\"root\":\"{}\",\"data\":{{\"message\":",
            const_hex::encode_prefixed(root)
        );
        let signed = |message| format!("{start}{message},\"signature\":\"{signature}\"}}}}\n");
        match &header {
            Some(header) => format!("{}{start}{message}}}}}\n", signed(header)),
            None => signed(&message),
        }
    }
}

/// `is_later` if the node's spec puts it in a fork that is not known here.
pub(super) fn block(payload: Payload, preset: Preset, is_later: bool) -> Option<Served> {
    if !payload.is_json {
        let block = BlockRef::of_ssz(&payload.bytes, preset)?;
        return Some(Served {
            slot: block.slot,
            whole: Some((block, payload.bytes)),
            attestations: None,
            later: None,
        });
    }
    let answer = object(&payload.bytes)?;
    let signed = answer.get("data")?.object().ok()?;
    let message = signed.get("message")?.object().ok()?;
    let signature: [u8; 96] = signed.get("signature")?.hex_array().ok()?;
    let body = message.get("body")?.object().ok()?;
    let encoded = layout_of_json(&body, preset).and_then(|layout| {
        let mut bytes = [&100u32.to_le_bytes()[..], &signature].concat();
        layout
            .block
            .encode(message.whole, &mut bytes)
            .ok()
            .map(|()| bytes)
    });
    let version = answer.get("version");
    let is_later =
        is_later || version.is_some_and(|name| Fork::named(&name.text().to_lowercase()).is_none());
    let later = || {
        body.get("attestations")?;
        Some(LaterBlock {
            place: place_of_block(&payload.bytes, Hash::default())?,
            version: version.map(|name| name.source().into()),
            message: message.whole.source().into(),
            signature: const_hex::encode_prefixed(signature),
        })
    };
    Some(Served {
        later: is_later.then(later).flatten(),
        slot: message.get("slot")?.whole().ok()?,
        whole: encoded.and_then(|bytes| Some((BlockRef::of_ssz(&bytes, preset)?, bytes))),
        attestations: body.get("attestations").map(|list| list.source().into()),
    })
}

/// Of the first block or header in `json`.
pub(crate) fn place_of_block(json: &[u8], root: Hash) -> Option<BlockRef> {
    let first = serde_json::Deserializer::from_slice(json)
        .into_iter()
        .next()?
        .ok()?;
    let message = Json::new(first)
        .object()
        .ok()?
        .get("data")?
        .object()
        .ok()?
        .get("message")?
        .object()
        .ok()?;
    let header = SignedHeader::from_json(&message, None, nowhere()).ok()?;
    Some(BlockRef::new(root, &header))
}

/// As SSZ, whichever way it came.
pub(super) fn state(payload: Payload, preset: Preset) -> Option<Vec<u8>> {
    let bytes = match payload.is_json {
        true => state::json_to_ssz(&data(&payload.bytes)?.object().ok()?).ok()?,
        false => payload.bytes,
    };
    State::new(&bytes, preset)
        .ok()?
        .validators()
        .ok()
        .map(drop)?;
    Some(bytes)
}

/// The whole answer, if it lists at least one validator.
pub(super) fn validators(payload: Payload) -> Option<Vec<u8>> {
    let first = *data(&payload.bytes)?.items().ok()?.first()?;
    first.object().ok()?.get("validator")?;
    Some(payload.bytes)
}

/// The whole answer, if its committees are of `slots`, and each slot's are numbered from 0. One
/// client swapped the two numbers.
pub(super) fn committees(payload: Payload, slots: &Range<u64>) -> Option<Vec<u8>> {
    let mut places = BTreeSet::new();
    for item in data(&payload.bytes)?.items().ok()? {
        let committee = item.object().ok()?;
        committee.get("validators")?;
        let number = |key| committee.get(key)?.whole().ok();
        places.insert((number("slot")?, number("index")?));
    }
    let is_sound = |&(slot, index): &(u64, u64)| {
        slots.contains(&slot) && (index == 0 || places.contains(&(slot, index - 1)))
    };
    // In epoch 0, swapped numbers pass that test, but leave slots out.
    let is_whole = slots.start > 0 || places.contains(&(slots.end - 1, 0));
    (!places.is_empty() && is_whole && places.iter().all(is_sound)).then_some(payload.bytes)
}
