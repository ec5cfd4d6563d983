//! Beacon API answers, told apart by their keys.

use super::documents::Lines;
use super::{Reader, interchange, recording};
use crate::base::error::Place;
use crate::base::json::{Fault, Json, Object};
use crate::ethereum::attestation::{
    Attestation, Inclusion, Indexed, checkpoint_from_json, root_from_json,
};
use crate::ethereum::block::{Body, SignedHeader};
use crate::ethereum::network::Network;
use crate::ethereum::preset::Fork;
use crate::ethereum::state::{self, Prefix};
use crate::input::config;
use crate::input::records::{BeaconBlock, DatedRow, PendingState, StakeList};
use crate::model::{Block, Height, Origin, Record, Recorded, RecordedAs, Root};

/// What the objects around a value say of it.
#[derive(Clone, Default)]
pub(super) struct Envelope<'a> {
    pub depth: usize,
    version: Option<Json<'a>>,
    /// Only answers about a block or a state say whether it is finalized. A pool's do not.
    about_a_block: bool,
    /// Added by the user, to date a list of validators.
    epoch: Option<Json<'a>>,
    root: Option<Json<'a>>,
    signature: Option<Json<'a>>,
}

impl Envelope<'_> {
    pub(super) fn deeper(&self) -> Self {
        Self {
            depth: self.depth + 1,
            ..self.clone()
        }
    }

    fn check_fork(&self, value: Json) -> Result<(), Fault> {
        match self.version.map(Json::text) {
            Some(name) if Fork::named(&name).is_none() => {
                Err(value.fault(Fork::unknown(&format!("has the version `{name}`, and so"))))
            }
            _ => Ok(()),
        }
    }
}

/// The value inside `object`, if `object` is only an envelope.
pub(super) fn unwrap<'a>(
    object: &Object<'a>,
    outer: &Envelope<'a>,
) -> Option<(Json<'a>, Envelope<'a>)> {
    const WRAPPERS: [&str; 8] = [
        "data",
        "message",
        "header",
        "beacon_block",
        "signed_block",
        "aggregate",
        "steps",
        "interchange",
    ];
    let inner = WRAPPERS.iter().find_map(|key| {
        object
            .get(key)
            .filter(|inner| inner.is_object() || inner.is_array())
    });
    let inner = inner.filter(|_| reader_for(object).is_none())?;
    let envelope = Envelope {
        depth: outer.depth + 1,
        version: object.get("version").or(outer.version),
        about_a_block: outer.about_a_block
            || object.has("finalized")
            || object.has("execution_optimistic"),
        epoch: object.get("epoch").or(outer.epoch),
        root: object.get("root").or(outer.root),
        signature: object.get("signature"),
    };
    Some((inner, envelope))
}

type Read = fn(&mut Reader, &Object, &Envelope, &Lines) -> Result<(), Fault>;

pub(super) fn reader_for(object: &Object) -> Option<Read> {
    let has = |key| object.has(key);
    let nests = |key| object.get(key).is_some_and(Json::is_object);
    Some(match () {
        () if nests("data")
            && (has("aggregation_bits") || has("attesting_indices") || has("attester_index")) =>
        {
            attestation
        }
        () if nests("validator") && has("index") => validator,
        () if nests("attestation_1") || nests("signed_header_1") => slashing,
        () if has("parent_root")
            && (nests("body")
                || (has("body_root")
                    && has("proposer_index")
                    && !has("root")
                    && !has("block_root"))) =>
        {
            block
        }
        () if has("validators") && has("block_roots") => state,
        () if nests("current_justified") => finality_checkpoints,
        () if has("fork_choice_nodes") => fork_choice,
        () if has("genesis_validators_root") && has("genesis_time") => genesis,
        () if config::MARKS.into_iter().any(has) => spec,
        () if nests("metadata") && has("data") && interchange::is_export(object) => {
            interchange::read
        }
        () if recording::is_own(object) => recording::read,
        () => return None,
    })
}

fn attestation(
    reader: &mut Reader,
    object: &Object,
    envelope: &Envelope,
    lines: &Lines,
) -> Result<(), Fault> {
    let inclusion = if envelope.about_a_block {
        Inclusion::SomeBlock
    } else {
        Inclusion::Unknown
    };
    add_attestation(
        reader,
        object,
        inclusion,
        reader.origin(object.whole, lines),
    )
}

fn add_attestation(
    reader: &mut Reader,
    object: &Object,
    inclusion: Inclusion,
    origin: Origin,
) -> Result<(), Fault> {
    if object.has("aggregation_bits") && !object.has("attesting_indices") {
        reader
            .records
            .attestations
            .push(Attestation::from_json(object, inclusion, origin)?);
    } else {
        let indexed = Indexed::from_json(object)?;
        reader
            .records
            .add_indexed(indexed, origin, reader.context.validators)
            .map_err(|cause| object.refusal(cause))?;
    }
    reader.records.count("attestation", 1);
    Ok(())
}

/// An attester or a proposer slashing.
fn slashing(
    reader: &mut Reader,
    object: &Object,
    _: &Envelope,
    lines: &Lines,
) -> Result<(), Fault> {
    if object.has("attestation_1") {
        for half in [object.need("attestation_1")?, object.need("attestation_2")?] {
            add_attestation(
                reader,
                &half.object()?,
                Inclusion::Unknown,
                reader.origin(half, lines),
            )?;
        }
        return Ok(());
    }
    for half in [
        object.need("signed_header_1")?,
        object.need("signed_header_2")?,
    ] {
        let signed = half.object()?;
        let header = SignedHeader::from_json(
            &signed.need("message")?.object()?,
            signed.get("signature"),
            reader.origin(half, lines),
        )?;
        reader.records.add_beacon_block(BeaconBlock {
            header,
            body: None,
            stated_root: None,
            from_ssz: false,
            evidence_only: true,
        });
        reader.records.count("header", 1);
    }
    Ok(())
}

/// A block or a header.
fn block(
    reader: &mut Reader,
    message: &Object,
    envelope: &Envelope,
    lines: &Lines,
) -> Result<(), Fault> {
    let header = SignedHeader::from_json(
        message,
        envelope.signature,
        reader.origin(message.whole, lines),
    )?;
    let stated_root = envelope.root.map(root_from_json).transpose()?;
    let body = message.get("body").map(Json::object).transpose()?;
    if let Some(body) = &body {
        envelope.check_fork(message.whole)?;
        if body.has("signed_execution_payload_bid") {
            return Err(message.whole.fault(Fork::unknown("is a block that")));
        }
        let list = |key| body.get(key).map_or(Ok(Vec::new()), Json::items);
        let inclusion = Inclusion::ChildOf(Root::Hash(header.header.parent_root));
        for item in list("attestations")? {
            add_attestation(
                reader,
                &item.object()?,
                inclusion.clone(),
                reader.origin(item, lines),
            )?;
        }
        for item in list("attester_slashings")?
            .into_iter()
            .chain(list("proposer_slashings")?)
        {
            slashing(reader, &item.object()?, envelope, lines)?;
        }
    }
    reader
        .records
        .count(if body.is_some() { "block" } else { "header" }, 1);
    let body = body.map(|body| Body::from_json(&body, header.slot));
    reader.records.add_beacon_block(BeaconBlock {
        header,
        body,
        stated_root,
        from_ssz: false,
        evidence_only: false,
    });
    Ok(())
}

fn state(
    reader: &mut Reader,
    object: &Object,
    envelope: &Envelope,
    _: &Lines,
) -> Result<(), Fault> {
    envelope.check_fork(object.whole)?;
    let bytes = state::json_to_ssz(object)?;
    let prefix = Prefix::read(&bytes)
        .ok_or_else(|| object.refusal("this is no state"))?
        .map_err(|cause| object.refusal(cause))?;
    let origin = Origin::new(reader.file, Place::State(prefix.slot));
    // Compressed, because all states wait until every file is read.
    let packed = snap::raw::Encoder::new()
        .compress_vec(&bytes)
        .map_err(|error| object.whole.fault(error))?;
    let place = origin.clone();
    let load = move || {
        snap::raw::Decoder::new()
            .decompress_vec(&packed)
            .map_err(|error| crate::Error::input(&place, error))
    };
    reader.records.add_state(PendingState {
        prefix,
        origin,
        load: Box::new(load),
    });
    Ok(())
}

pub(super) fn record_of(fields: &Object) -> Result<Record, Fault> {
    Ok(Record {
        balance: fields.need("effective_balance")?.whole()?,
        activation: fields.need("activation_epoch")?.whole()?,
        exit: fields.need("exit_epoch")?.whole()?,
        slashed: fields.get("slashed").map_or(Ok(false), Json::bool)?,
    })
}

fn validator(
    reader: &mut Reader,
    object: &Object,
    envelope: &Envelope,
    lines: &Lines,
) -> Result<(), Fault> {
    let fields = object.need("validator")?.object()?;
    let record = record_of(&fields)?;
    let validator = reader
        .context
        .validators
        .intern_index(object.need("index")?.whole()?)
        .map_err(|cause| object.refusal(cause))?;
    let key = fields.get("pubkey").map(Json::hex_array).transpose()?;
    let origin = reader.origin(object.whole, lines);
    reader
        .records
        .keys
        .extend(key.map(|key| (origin.clone(), validator, key)));
    if let Some(first) = envelope.epoch.map(Json::whole).transpose()?.map(Height) {
        reader.dated.push(DatedRow {
            validator,
            record,
            first,
            last: first,
            from_node: true,
            origin,
        });
    } else {
        if reader.records.stakes.is_empty() {
            let origin = Origin::new(reader.file, Place::Line(0));
            reader.records.stakes.push(StakeList {
                origin,
                from_node: true,
                has_terms: true,
                rows: Vec::new(),
            });
        }
        reader.records.stakes[0]
            .rows
            .push((validator, record, origin.place.number()));
    }
    reader.records.count("validator row", 1);
    Ok(())
}

fn add_recorded(
    reader: &mut Reader,
    object: &Object,
    keys: &[(&'static str, RecordedAs)],
    lines: &Lines,
) -> Result<(), Fault> {
    for &(key, status) in keys {
        if let Some(value) = object.get(key) {
            let recorded = Recorded {
                checkpoint: checkpoint_from_json(value)?,
                status,
                origin: reader.origin(value, lines),
            };
            reader.records.recorded.push(recorded);
            reader.records.count("recorded checkpoint", 1);
        }
    }
    Ok(())
}

fn finality_checkpoints(
    reader: &mut Reader,
    object: &Object,
    _: &Envelope,
    lines: &Lines,
) -> Result<(), Fault> {
    use RecordedAs::{Finalized, Justified};
    add_recorded(
        reader,
        object,
        &[
            ("previous_justified", Justified),
            ("current_justified", Justified),
            ("finalized", Finalized),
        ],
        lines,
    )
}

fn fork_choice(
    reader: &mut Reader,
    object: &Object,
    _: &Envelope,
    lines: &Lines,
) -> Result<(), Fault> {
    add_recorded(
        reader,
        object,
        &[
            ("justified_checkpoint", RecordedAs::Justified),
            ("finalized_checkpoint", RecordedAs::Finalized),
        ],
        lines,
    )?;
    for item in object.need("fork_choice_nodes")?.items()? {
        let node = item.object()?;
        let parent = node.get("parent_root").map(root_from_json).transpose()?;
        let block = Block {
            slot: node.need("slot")?.whole()?,
            parent,
            origin: reader.origin(item, lines),
        };
        reader
            .records
            .blocks
            .push((root_from_json(node.need("block_root")?)?, block));
        reader.records.count("fork-choice node", 1);
    }
    Ok(())
}

fn genesis(reader: &mut Reader, object: &Object, _: &Envelope, _: &Lines) -> Result<(), Fault> {
    reader.records.add_network(
        reader.file,
        Network::with_genesis_root(object.need("genesis_validators_root")?.hex_array()?),
    );
    reader.records.count("genesis record", 1);
    Ok(())
}

fn spec(reader: &mut Reader, object: &Object, _: &Envelope, _: &Lines) -> Result<(), Fault> {
    let texts: Vec<_> = object
        .entries
        .iter()
        .map(|(key, value)| (&**key, value.text()))
        .collect();
    let network = config::network(&texts.iter().map(|(key, text)| (*key, &**text)).collect())
        .map_err(|cause| object.refusal(cause))?;
    reader.records.add_network(reader.file, network);
    reader.records.count("config", 1);
    Ok(())
}
