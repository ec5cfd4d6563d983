//! Attestations, from SSZ and from JSON.

use std::sync::Arc;

use super::ssz::{SszError, View, root_of_chunks};
use crate::base::json::{Fault, Json, Object};
use crate::model::{Checkpoint, Hash, Height, Origin, Root, Signature, VoteData};

/// An attestation whose voters are still bits in a committee.
#[derive(Clone, Debug)]
pub(crate) struct Attestation {
    pub data: Arc<VoteData>,
    pub aggregation_bits: Box<[u8]>,
    /// Since Electra.
    pub committee_bits: Option<Box<[u8]>>,
    pub signature: Option<Arc<Signature>>,
    pub inclusion: Inclusion,
    pub origin: Origin,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) enum Inclusion {
    /// From a pool or an event stream.
    Unknown,
    /// From a block's list of attestations, which does not name the block.
    SomeBlock,
    ChildOf(Root),
}

/// An attestation that names its voters.
#[derive(Clone, Debug)]
pub(crate) struct Indexed {
    pub data: Arc<VoteData>,
    pub indices: Vec<u64>,
    pub signature: Option<Arc<Signature>>,
}

pub(crate) fn checkpoint_from_ssz(view: View) -> Result<Checkpoint, SszError> {
    Ok(Checkpoint::at(
        Root::Hash(view.hash("root")?),
        Height(view.u64("epoch")?),
    ))
}

pub(crate) fn root_from_json(value: Json) -> Result<Root, Fault> {
    value.hex_array().map(Root::Hash)
}

pub(crate) fn checkpoint_from_json(value: Json) -> Result<Checkpoint, Fault> {
    let object = value.object()?;
    Ok(Checkpoint::at(
        root_from_json(object.need("root")?)?,
        Height(object.need("epoch")?.whole()?),
    ))
}

fn data_from_ssz(attestation: View) -> Result<Arc<VoteData>, SszError> {
    let data = attestation.field("data")?;
    Ok(Arc::new(VoteData {
        slot: Some(data.u64("slot")?),
        index: Some(data.u64("index")?),
        head: Some(Root::Hash(data.hash("beacon_block_root")?)),
        ..VoteData::link(
            checkpoint_from_ssz(data.field("source")?)?,
            checkpoint_from_ssz(data.field("target")?)?,
        )
    }))
}

fn data_from_json(attestation: &Object) -> Result<Arc<VoteData>, Fault> {
    let data = attestation.need("data")?.object()?;
    Ok(Arc::new(VoteData {
        slot: Some(data.need("slot")?.whole()?),
        index: Some(data.need("index")?.whole()?),
        head: Some(root_from_json(data.need("beacon_block_root")?)?),
        ..VoteData::link(
            checkpoint_from_json(data.need("source")?)?,
            checkpoint_from_json(data.need("target")?)?,
        )
    }))
}

fn signature_from_json(attestation: &Object) -> Result<Option<Arc<Signature>>, Fault> {
    let bytes = attestation.get("signature").map(Json::hex).transpose()?;
    Ok(bytes
        .filter(|bytes| !bytes.is_empty())
        .map(|bytes| Signature::new(&bytes)))
}

impl Attestation {
    pub(crate) fn from_ssz(
        view: View,
        inclusion: Inclusion,
        origin: Origin,
    ) -> Result<Self, SszError> {
        Ok(Self {
            data: data_from_ssz(view)?,
            aggregation_bits: view.field("aggregation_bits")?.bytes.into(),
            committee_bits: view.get("committee_bits")?.map(|bits| bits.bytes.into()),
            signature: Some(Signature::new(view.field("signature")?.bytes)),
            inclusion,
            origin,
        })
    }

    pub(crate) fn from_json(
        object: &Object,
        inclusion: Inclusion,
        origin: Origin,
    ) -> Result<Self, Fault> {
        Ok(Self {
            data: data_from_json(object)?,
            aggregation_bits: object.need("aggregation_bits")?.hex()?.into(),
            committee_bits: object
                .get("committee_bits")
                .map(Json::hex)
                .transpose()?
                .map(Vec::into),
            signature: signature_from_json(object)?,
            inclusion,
            origin,
        })
    }
}

impl Indexed {
    /// Both halves of an `AttesterSlashing`.
    pub(crate) fn from_ssz_slashing(slashing: View) -> Result<Vec<Self>, SszError> {
        let half = |view: View| {
            let indices = view.field("attesting_indices")?.items()?;
            Ok(Self {
                data: data_from_ssz(view)?,
                indices: indices
                    .iter()
                    .map(|index| index.array().map(u64::from_le_bytes))
                    .collect::<Result<_, _>>()?,
                signature: Some(Signature::new(view.field("signature")?.bytes)),
            })
        };
        slashing.fields()?.into_iter().map(half).collect()
    }

    /// An `IndexedAttestation` or a `SingleAttestation`.
    pub(crate) fn from_json(object: &Object) -> Result<Self, Fault> {
        let indices = match object.get("attester_index") {
            Some(single) => vec![single],
            None => object.need("attesting_indices")?.items()?,
        };
        Ok(Self {
            data: data_from_json(object)?,
            indices: indices
                .into_iter()
                .map(Json::whole)
                .collect::<Result<_, _>>()?,
            signature: signature_from_json(object)?,
        })
    }
}

pub(crate) fn u64_chunk(value: u64) -> Hash {
    let mut chunk = [0; 32];
    chunk[..8].copy_from_slice(&value.to_le_bytes());
    chunk
}

/// The root of the `AttestationData`, if the vote has all of its fields.
pub(crate) fn data_root(data: &VoteData) -> Option<Hash> {
    let checkpoint =
        |at: &Checkpoint| Some(root_of_chunks(&[u64_chunk(at.height.0), *at.root.hash()?]));
    let head = *data.head.as_ref()?.hash()?;
    Some(root_of_chunks(&[
        u64_chunk(data.slot?),
        u64_chunk(data.index?),
        head,
        checkpoint(&data.source)?,
        checkpoint(&data.target)?,
    ]))
}
