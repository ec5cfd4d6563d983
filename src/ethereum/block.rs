//! Blocks and headers, from SSZ and from JSON.

use super::attestation::{Attestation, Inclusion, Indexed, u64_chunk};
use super::containers::{LAYOUTS, Layout};
use super::error::DecodeError;
use super::network::Network;
use super::preset::Preset;
use super::ssz::{SszError, View, offset_at, root_of_chunks};
use crate::base::error::Place;
use crate::base::json::{Fault, Json, Object};
use crate::model::{Hash, Header, Origin, Root};

/// Where a signed block's message starts, and where a block's body does.
const MESSAGE: usize = 100;
const BODY: usize = 84;

/// A block or a header, without its operations.
#[derive(Clone, Debug)]
pub(crate) struct SignedHeader {
    pub slot: u64,
    pub proposer: u64,
    pub header: Header,
    /// Absent from an unsigned block.
    pub signature: Option<Box<[u8]>>,
    pub origin: Origin,
}

pub(crate) fn header_root(slot: u64, proposer: u64, header: &Header) -> Option<Hash> {
    Some(root_of_chunks(&[
        u64_chunk(slot),
        u64_chunk(proposer),
        header.parent_root,
        header.state_root,
        header.body_root?,
    ]))
}

impl SignedHeader {
    /// From a `BeaconBlockHeader`, or from a `BeaconBlock` without its body's root.
    pub(crate) fn from_ssz(
        message: View,
        signature: Option<&[u8]>,
        origin: Origin,
    ) -> Result<Self, SszError> {
        let body_root = message
            .get("body_root")?
            .map(|root| root.array())
            .transpose()?;
        let header = Header {
            parent_root: message.hash("parent_root")?,
            state_root: message.hash("state_root")?,
            body_root,
        };
        Ok(Self {
            slot: message.u64("slot")?,
            proposer: message.u64("proposer_index")?,
            header,
            signature: signature.map(Box::from),
            origin,
        })
    }

    pub(crate) fn from_json(
        message: &Object,
        signature: Option<Json>,
        origin: Origin,
    ) -> Result<Self, Fault> {
        let header = Header {
            parent_root: message.need("parent_root")?.hex_array()?,
            state_root: message.need("state_root")?.hex_array()?,
            body_root: message.get("body_root").map(Json::hex_array).transpose()?,
        };
        let signature = signature
            .map(Json::hex)
            .transpose()?
            .filter(|bytes| !bytes.is_empty())
            .map(Vec::into);
        Ok(Self {
            slot: message.need("slot")?.whole()?,
            proposer: message.need("proposer_index")?.whole()?,
            header,
            signature,
            origin,
        })
    }

    pub(crate) fn root(&self) -> Option<Hash> {
        header_root(self.slot, self.proposer, &self.header)
    }
}

/// What a block's own bytes tell of how to hash it. The network may be learned only later.
#[derive(Clone, Debug, Default)]
pub(crate) struct Body {
    /// Its root under each preset that it fits.
    pub roots: Vec<(Preset, Hash)>,
    /// The built-in network whose clock its execution payload keeps.
    pub network: Option<Network>,
    /// It is said to be of a later fork, which may hash it otherwise.
    pub of_unknown_fork: bool,
    /// It has no room for another attestation.
    pub is_full: bool,
}

impl Body {
    /// `bytes` are a body in SSZ, and `layouts` those that it may have, all of one fork.
    fn hash(bytes: &[u8], slot: u64, mut layouts: Vec<&'static Layout>) -> Result<Self, SszError> {
        let Some(&first) = layouts.first() else {
            return Ok(Self::default());
        };
        let payload = View::new("body", &first.body, bytes).get("execution_payload")?;
        let attestations = View::new("body", &first.body, bytes)
            .field("attestations")?
            .items()?
            .len();
        let is_full = attestations >= first.fork.max_attestations();
        let timestamp = payload
            .map(|payload| payload.u64("timestamp"))
            .transpose()?;
        let network = timestamp.and_then(|timestamp| Network::with_timestamp(slot, timestamp));
        if let Some(only) = layouts
            .iter()
            .find(|layout| Some(layout.preset) == network.as_ref().and_then(|n| n.preset))
        {
            layouts = vec![only];
        }
        let mut hashed: Vec<(&Layout, Result<Hash, SszError>)> = Vec::new();
        for layout in layouts {
            let same = hashed
                .iter()
                .find(|(other, _)| other.body == layout.body)
                .map(|(_, root)| root.clone());
            hashed.push((
                layout,
                same.unwrap_or_else(|| View::new("body", &layout.body, bytes).root()),
            ));
        }
        let roots: Vec<_> = hashed
            .iter()
            .filter_map(|(layout, root)| Some((layout.preset, *root.as_ref().ok()?)))
            .collect();
        match hashed.swap_remove(0) {
            (_, Err(cause)) if roots.is_empty() => Err(cause),
            _ => Ok(Self {
                roots,
                network,
                of_unknown_fork: false,
                is_full,
            }),
        }
    }

    /// It has no roots if it fits no layout.
    pub(crate) fn from_json(body: &Object, slot: u64) -> Self {
        let hashed = |bytes: Vec<u8>| Self::hash(&bytes, slot, layouts_of(&bytes)).ok();
        let encoded = [Preset::Mainnet, Preset::Minimal]
            .into_iter()
            .find_map(|preset| {
                let mut bytes = Vec::new();
                layout_of_json(body, preset)?
                    .body
                    .encode(body.whole, &mut bytes)
                    .ok()?;
                Some(bytes)
            });
        encoded.and_then(hashed).unwrap_or_default()
    }
}

/// A JSON body shows its fork by its fields. A blinded one has no layout here.
pub(crate) fn layout_of_json(body: &Object, preset: Preset) -> Option<&'static Layout> {
    let fork = *Layout::forks_of(body, |layout| &layout.body).first()?;
    (!body.has("execution_payload_header")).then(|| Layout::of(preset, fork))
}

/// One layout for each preset that `body` fits. Electra's and Gloas's fixed parts have one size, so
/// the containers within decide. If those are damaged, any will do to name the damage.
fn layouts_of(body: &[u8]) -> Vec<&'static Layout> {
    let fitting = || LAYOUTS.iter().filter(|layout| layout.body.fits(body));
    let is_sound = |layout: &&Layout| {
        View::new("body", &layout.body, body)
            .check_containers()
            .is_ok()
    };
    let mut layouts: Vec<_> = fitting().filter(is_sound).collect();
    if layouts.is_empty() {
        layouts.extend(fitting());
    }
    layouts.dedup_by_key(|layout| layout.preset);
    layouts
}

/// All that the audit takes from an SSZ block.
#[derive(Debug)]
pub(crate) struct Block {
    pub header: SignedHeader,
    pub body: Body,
    pub attestations: Vec<Attestation>,
    /// The halves of its attester slashings.
    pub indexed: Vec<Indexed>,
    /// The halves of its proposer slashings.
    pub slashed_headers: Vec<SignedHeader>,
}

/// The signature, if any, and the message, if `bytes` start as a block does.
pub(crate) fn split_ssz(bytes: &[u8]) -> Option<(Option<&[u8]>, &[u8])> {
    let has_body = |start| offset_at(bytes, start + BODY - 4) == Some(BODY);
    if offset_at(bytes, 0) == Some(MESSAGE) && has_body(MESSAGE) {
        return Some((Some(&bytes[4..MESSAGE]), &bytes[MESSAGE..]));
    }
    has_body(0).then_some((None, bytes))
}

impl Block {
    /// The layout tells the fork, so no network is needed.
    pub(crate) fn from_ssz(bytes: &[u8], file: &std::sync::Arc<str>) -> Result<Self, DecodeError> {
        let (signature, message) = split_ssz(bytes).ok_or(DecodeError::NoBlock)?;
        let layouts = layouts_of(&message[BODY..]);
        let &layout = layouts.first().ok_or(DecodeError::UnknownBlock)?;
        Self::read(
            View::new("block", &layout.block, message),
            signature,
            layouts,
            file,
        )
        .map_err(DecodeError::DamagedBlock)
    }

    fn read(
        message: View,
        signature: Option<&[u8]>,
        layouts: Vec<&'static Layout>,
        file: &std::sync::Arc<str>,
    ) -> Result<Self, SszError> {
        let origin = Origin::new(file, Place::Block(message.u64("slot")?));
        let header = SignedHeader::from_ssz(message, signature, origin.clone())?;
        let body = message.field("body")?;
        let mut block = Self {
            body: Body::hash(body.bytes, header.slot, layouts)?,
            header,
            attestations: vec![],
            indexed: vec![],
            slashed_headers: vec![],
        };
        let inclusion = Inclusion::ChildOf(Root::Hash(block.header.header.parent_root));
        for attestation in body.field("attestations")?.items()? {
            block.attestations.push(Attestation::from_ssz(
                attestation,
                inclusion.clone(),
                origin.clone(),
            )?);
        }
        for slashing in body.field("attester_slashings")?.items()? {
            block.indexed.extend(Indexed::from_ssz_slashing(slashing)?);
        }
        for slashing in body.field("proposer_slashings")?.items()? {
            for half in slashing.fields()? {
                let signature = Some(half.field("signature")?.bytes);
                block.slashed_headers.push(SignedHeader::from_ssz(
                    half.field("message")?,
                    signature,
                    origin.clone(),
                )?);
            }
        }
        Ok(block)
    }
}
