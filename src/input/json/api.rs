//! Beacon API answers.

use super::found::{Envelope, Found};
use crate::base::documents::Lines;
use crate::base::error::Place;
use crate::base::json::{Fault, Json, Object};
use crate::ethereum::attestation::{
    Attestation, Inclusion, Indexed, checkpoint_from_json, root_from_json,
};
use crate::ethereum::block::{Body, SignedHeader};
use crate::ethereum::network::Network;
use crate::ethereum::state::{self, Prefix};
use crate::input::config;
use crate::input::records::{BeaconBlock, DatedRow, PendingState, StakeList};
use crate::model::{Block, Height, Label, Origin, Recorded, RecordedAs, RegistryEntry, Root};

pub(super) fn attestation(
    found: &mut Found,
    object: &Object,
    envelope: &Envelope,
    lines: &Lines,
) -> Result<(), Fault> {
    let inclusion = if envelope.about_a_block {
        Inclusion::SomeBlock
    } else {
        Inclusion::Unknown
    };
    add_attestation(found, object, inclusion, found.origin(object.whole, lines))
}

fn add_attestation(
    found: &mut Found,
    object: &Object,
    inclusion: Inclusion,
    origin: Origin,
) -> Result<(), Fault> {
    if object.has("aggregation_bits") && !object.has("attesting_indices") {
        found
            .records
            .attestations
            .push(Attestation::from_json(object, inclusion, origin)?);
    } else {
        let indexed = Indexed::from_json(object)?;
        found
            .records
            .add_indexed(indexed, origin, found.context.validators)
            .map_err(|cause| object.refusal(cause))?;
    }
    found.records.count("attestation", 1);
    Ok(())
}

/// An attester or a proposer slashing.
pub(super) fn slashing(
    found: &mut Found,
    object: &Object,
    _: &Envelope,
    lines: &Lines,
) -> Result<(), Fault> {
    if object.has("attestation_1") {
        for half in [object.need("attestation_1")?, object.need("attestation_2")?] {
            add_attestation(
                found,
                &half.object()?,
                Inclusion::Unknown,
                found.origin(half, lines),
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
            found.origin(half, lines),
        )?;
        found.records.add_beacon_block(BeaconBlock {
            header,
            body: None,
            stated_root: None,
            from_ssz: false,
            evidence_only: true,
        });
        found.records.count("header", 1);
    }
    Ok(())
}

/// A block or a header.
pub(super) fn block(
    found: &mut Found,
    message: &Object,
    envelope: &Envelope,
    lines: &Lines,
) -> Result<(), Fault> {
    let header = SignedHeader::from_json(
        message,
        envelope.signature,
        found.origin(message.whole, lines),
    )?;
    let stated_root = envelope.root.map(root_from_json).transpose()?;
    let body = message.get("body").map(Json::object).transpose()?;
    if let Some(body) = &body {
        // A later fork's block is read as long as its votes are where they were.
        if !body.has("attestations") {
            envelope.check_fork(message.whole)?;
        }
        let list = |key| body.get(key).map_or(Ok(Vec::new()), Json::items);
        let inclusion = Inclusion::ChildOf(Root::Hash(header.header.parent_root));
        for item in list("attestations")? {
            let origin = found.origin(item, lines);
            let read = item
                .object()
                .and_then(|item| add_attestation(found, &item, inclusion.clone(), origin));
            found.reject(read, &|address| lines.of(address));
        }
        for item in list("attester_slashings")?
            .into_iter()
            .chain(list("proposer_slashings")?)
        {
            let read = item
                .object()
                .and_then(|item| slashing(found, &item, envelope, lines));
            found.reject(read, &|address| lines.of(address));
        }
    }
    found
        .records
        .count(if body.is_some() { "block" } else { "header" }, 1);
    let body = body.map(|body| Body {
        of_unknown_fork: envelope.check_fork(message.whole).is_err(),
        ..Body::from_json(&body, header.slot)
    });
    found.records.add_beacon_block(BeaconBlock {
        header,
        body,
        stated_root,
        from_ssz: false,
        evidence_only: false,
    });
    Ok(())
}

pub(super) fn state(
    found: &mut Found,
    object: &Object,
    envelope: &Envelope,
    _: &Lines,
) -> Result<(), Fault> {
    envelope.check_fork(object.whole)?;
    let bytes = state::json_to_ssz(object)?;
    let prefix = Prefix::read(&bytes)
        .ok_or_else(|| object.refusal("this is no state"))?
        .map_err(|cause| object.refusal(cause))?;
    let origin = Origin::new(found.file, Place::State(prefix.slot));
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
    found.records.add_state(PendingState {
        prefix,
        origin,
        load: Box::new(load),
    });
    Ok(())
}

pub(super) fn record_of(fields: &Object) -> Result<RegistryEntry, Fault> {
    Ok(RegistryEntry {
        balance: fields.need("effective_balance")?.whole()?,
        activation: fields.need("activation_epoch")?.whole()?,
        exit: fields.need("exit_epoch")?.whole()?,
        slashed: fields.get("slashed").map_or(Ok(false), Json::bool)?,
        ..RegistryEntry::ABSENT
    }
    .withdrawable_at(
        fields
            .get("withdrawable_epoch")
            .and_then(|epoch| epoch.whole().ok())
            .unwrap_or(RegistryEntry::NEVER),
    ))
}

pub(super) fn validator(
    found: &mut Found,
    object: &Object,
    envelope: &Envelope,
    lines: &Lines,
) -> Result<(), Fault> {
    let fields = object.need("validator")?.object()?;
    let record = record_of(&fields)?;
    let validator = found
        .context
        .validators
        .intern_index(object.need("index")?.whole()?)
        .map_err(|cause| object.refusal(cause))?;
    // Caplin called it `public_key` until 2025.
    let key = fields.get("pubkey").or(fields.get("public_key"));
    let key = key.map(Json::hex_array).transpose()?;
    (found.records.withdrawals).extend(address_of(&fields).map(|address| (validator, address)));
    let origin = found.origin(object.whole, lines);
    found
        .records
        .keys
        .extend(key.map(|key| (origin.clone(), validator, key)));
    if let Some(first) = envelope.epoch.map(Json::whole).transpose()?.map(Height) {
        found.dated.push(DatedRow {
            validator,
            record,
            first,
            last: first,
            from_node: true,
            origin,
        });
    } else {
        if found.records.stakes.is_empty() {
            let origin = Origin::new(found.file, Place::Line(0));
            found.records.stakes.push(StakeList {
                origin,
                from_node: true,
                has_terms: true,
                rows: Vec::new(),
            });
        }
        found.records.stakes[0]
            .rows
            .push((validator, record, origin.place.number()));
    }
    found.records.count("validator row", 1);
    Ok(())
}

fn add_recorded(
    found: &mut Found,
    object: &Object,
    keys: &[(&'static str, RecordedAs)],
    lines: &Lines,
) -> Result<(), Fault> {
    for &(key, status) in keys {
        if let Some(value) = object.get(key) {
            let recorded = Recorded {
                checkpoint: checkpoint_from_json(value)?,
                status,
                origin: found.origin(value, lines),
            };
            found.records.recorded.push(recorded);
            found.records.count("recorded checkpoint", 1);
        }
    }
    Ok(())
}

pub(super) fn finality_checkpoints(
    found: &mut Found,
    object: &Object,
    _: &Envelope,
    lines: &Lines,
) -> Result<(), Fault> {
    use RecordedAs::{Finalized, Justified};
    add_recorded(
        found,
        object,
        &[
            ("previous_justified", Justified),
            ("current_justified", Justified),
            ("finalized", Finalized),
        ],
        lines,
    )
}

pub(super) fn fork_choice(
    found: &mut Found,
    object: &Object,
    _: &Envelope,
    lines: &Lines,
) -> Result<(), Fault> {
    add_recorded(
        found,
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
            origin: found.origin(item, lines),
        };
        let root = root_from_json(node.need("block_root")?)?;
        if node
            .get("validity")
            .is_some_and(|said| said.text().eq_ignore_ascii_case("invalid"))
        {
            found.records.invalid.push(root.clone());
        }
        found.records.blocks.push((root, block));
        found.records.count("fork-choice node", 1);
    }
    Ok(())
}

pub(super) fn genesis(
    found: &mut Found,
    object: &Object,
    _: &Envelope,
    _: &Lines,
) -> Result<(), Fault> {
    found.records.add_network(
        found.file,
        Network::with_genesis(
            object.need("genesis_validators_root")?.hex_array()?,
            object.need("genesis_time")?.whole().unwrap_or(0),
        ),
    );
    found.records.count("genesis record", 1);
    Ok(())
}

pub(super) fn spec(
    found: &mut Found,
    object: &Object,
    _: &Envelope,
    _: &Lines,
) -> Result<(), Fault> {
    let texts: Vec<_> = object
        .entries
        .iter()
        .map(|(key, value)| (&**key, value.text()))
        .collect();
    let network = config::network(&texts.iter().map(|(key, text)| (*key, &**text)).collect())
        .map_err(|cause| object.refusal(cause))?;
    found.records.add_network(found.file, network);
    found.records.count("config", 1);
    Ok(())
}

pub(super) fn address_of(validator: &Object) -> Option<[u8; 20]> {
    Label::address_in(&validator.get("withdrawal_credentials")?.hex_array().ok()?)
}
