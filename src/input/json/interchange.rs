//! EIP-3076 slashing-protection exports, alone or in a key manager's answer.

use std::sync::Arc;

use serde::Deserialize;
use serde_json::value::RawValue;

use super::found::{Envelope, Found};
use crate::base::documents::Lines;
use crate::base::json::{Fault, Json, Object};
use crate::base::{hex, number};
use crate::ethereum::network::Network;
use crate::input::dialect::Table;
use crate::input::signers::history::MERGED_START;
use crate::model::note::Omitted;
use crate::model::{Grade, Hash, Height, Origin, ValidatorId, ValidatorName, hex_array};

/// The line of what starts at an address.
type Locate<'a> = &'a dyn Fn(usize) -> u64;

/// An editor may have changed the line end.
pub(super) fn is_merged(text: &str) -> bool {
    text.starts_with(MERGED_START.trim_end_matches('\n'))
}

pub(super) fn is_export(object: &Object) -> bool {
    let metadata = object
        .get("metadata")
        .and_then(|metadata| metadata.object().ok());
    metadata.is_some_and(|metadata| metadata.has("interchange_format_version"))
}

pub(super) fn read(
    found: &mut Found,
    export: &Object,
    _: &Envelope,
    lines: &Lines,
) -> Result<(), Fault> {
    found.records.dialects.insert("EIP-3076 export");
    read_export(found, export, &|address| lines.of(address))
}

/// `DELETE /eth/v1/keystores` answers with the export as one string.
pub(super) fn read_answer(
    found: &mut Found,
    answer: &Object,
    _: &Envelope,
    lines: &Lines,
) -> Result<(), Fault> {
    found.records.dialects.insert("key manager's export");
    found.records.needs_rows = Some(Table::SignedVotes);
    let value = answer.need("slashing_protection")?;
    let (text, line) = (value.text(), lines.of(value.address()));
    if text.is_empty() {
        return Ok(());
    }
    let export: &RawValue = serde_json::from_str(&text)
        .map_err(|error| value.fault(format!("holds no whole export ({error})")))?;
    let read = Json::new(export)
        .object()
        .and_then(|export| read_export(found, &export, &|_| line));
    read.map_err(|fault| value.fault(format!("holds an export in which {}", fault.cause)))
}

fn read_export(found: &mut Found, export: &Object, locate: Locate) -> Result<(), Fault> {
    let metadata = export.need("metadata")?.object()?;
    let version = metadata.need("interchange_format_version")?;
    if !matches!(version.whole()?, 4 | 5) {
        return Err(version.fault(format!(
            "is {}, but only versions 4 and 5 are known",
            version.text()
        )));
    }
    // Teku leaves it out where its records have none.
    if let Some(root) = metadata.get("genesis_validators_root") {
        found
            .records
            .add_network(found.file, Network::with_genesis_root(root.hex_array()?));
    }
    found.records.needs_rows = Some(Table::SignedVotes);
    found.records.count("slashing-protection record", 0);
    found.records.signings.merged = is_merged(export.whole.source());
    for entry in export.need("data")?.items()? {
        read_entry(found, entry, locate);
    }
    Ok(())
}

/// The length of an export's text up to its first key, if it starts as one.
pub(super) fn opening(text: &str) -> Option<usize> {
    fn after<'a>(text: &'a str, tokens: &[&str]) -> Option<&'a str> {
        tokens
            .iter()
            .try_fold(text, |rest, token| rest.trim_start().strip_prefix(token))
    }
    let mut rest = after(text, &["{"])?;
    if let Some(metadata) = after(rest, &["\"metadata\"", ":"]) {
        let mut values = serde_json::Deserializer::from_str(metadata).into_iter::<&RawValue>();
        values.next()?.ok()?;
        rest = after(&metadata[values.byte_offset()..], &[","])?;
    }
    let entries = after(rest, &["\"data\"", ":", "["])?;
    let first = &entries[..entries.find(']')?];
    let is_export =
        first.contains("\"signed_blocks\"") || first.contains("\"signed_attestations\"");
    is_export.then_some(text.len() - entries.len())
}

/// An entry just as the EIP has it, which is read in one pass.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PlainEntry<'a> {
    pubkey: &'a str,
    signed_blocks: &'a RawValue,
    signed_attestations: Vec<PlainVote<'a>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PlainVote<'a> {
    source_epoch: &'a str,
    target_epoch: &'a str,
    signing_root: Option<&'a str>,
}

pub(super) fn read_entry(found: &mut Found, entry: Json, locate: Locate) {
    if read_plain(found, entry, locate).is_none() {
        let read = read_key(found, entry, locate);
        found.reject(read, locate);
    }
}

/// Takes all of the entry, or nothing.
fn read_plain(found: &mut Found, entry: Json, locate: Locate) -> Option<()> {
    let plain: PlainEntry = serde_json::from_str(entry.source()).ok()?;
    let parse = |vote: &PlainVote| {
        let height = |text: &str| number::digits(text.as_bytes()).map(Height);
        let root = vote
            .signing_root
            .map_or(Some(None), |root| hex_array(root.as_bytes()).map(Some))?;
        let before =
            &entry.source().as_bytes()[..vote.source_epoch.as_ptr().addr() - entry.address()];
        let start = entry.address() + memchr::memrchr(b'{', before)?;
        Some((
            [height(vote.source_epoch)?, height(vote.target_epoch)?],
            root,
            start,
        ))
    };
    let votes: Vec<_> = plain
        .signed_attestations
        .iter()
        .map(parse)
        .collect::<Option<_>>()?;
    let blocks = Json::new(plain.signed_blocks).items().ok()?;
    let key = ValidatorName::Key(Arc::new(hex_array(plain.pubkey.as_bytes())?));
    let validator = found.context.validators.intern(key).ok()?;
    found.records.signings.list(validator);
    for item in blocks {
        let read = read_record(
            found,
            validator,
            item,
            true,
            found.at(locate(item.address())),
        );
        found.reject(read, locate);
    }
    for (heights, root, start) in votes {
        let origin = found.at(locate(start));
        found
            .records
            .add_signed_vote(validator, heights, root, Grade::Stated, origin);
    }
    Some(())
}

fn read_key(found: &mut Found, entry: Json, locate: Locate) -> Result<(), Fault> {
    let entry = entry.object()?;
    let key = entry.need("pubkey")?;
    let name = ValidatorName::Key(Arc::new(key.hex_array()?));
    let validator = found
        .context
        .validators
        .intern(name)
        .map_err(|cause| key.fault(cause))?;
    found.records.signings.list(validator);
    for (list, is_block) in [("signed_blocks", true), ("signed_attestations", false)] {
        let items = entry.get(list).map_or(Ok(Vec::new()), Json::items);
        for item in found.reject(items, locate).into_iter().flatten() {
            let origin = found.at(locate(item.address()));
            let read = read_record(found, validator, item, is_block, origin);
            found.reject(read, locate);
        }
    }
    // Version 4 had a minimal form, with the last of each.
    let origin = found.at(locate(entry.whole.address()));
    if let Some(slot) = entry.get("last_signed_block_slot") {
        found
            .records
            .add_signed_block(validator, slot.whole()?, None, origin.clone());
    }
    if let Some(target) = entry.get("last_signed_attestation_target_epoch") {
        let source = entry.need("last_signed_attestation_source_epoch")?;
        let heights = [source.whole()?, target.whole()?].map(Height);
        found
            .records
            .add_signed_vote(validator, heights, None, Grade::Stated, origin.clone());
    }
    let is_known = |key: &str| {
        key.starts_with("last_signed_") || matches!(key, "signed_blocks" | "signed_attestations")
    };
    for (key, value) in &entry.entries {
        if !is_known(key) && (value.is_array() || value.is_object()) && value.source().contains(':')
        {
            found.records.omitted.add(
                Omitted::Unread,
                origin.clone(),
                format!("`{key}` is no key of EIP-3076"),
            );
        }
    }
    Ok(())
}

fn read_record(
    found: &mut Found,
    validator: ValidatorId,
    item: Json,
    is_block: bool,
    origin: Origin,
) -> Result<(), Fault> {
    let (record, records) = (item.object()?, &mut found.records);
    let whole = |key| record.need(key)?.whole();
    if record.entries.iter().all(|(_, value)| value.is_null()) {
        records
            .omitted
            .add(Omitted::EmptyRecord, origin, String::new());
    } else if is_block {
        records.add_signed_block(validator, whole("slot")?, signing_root(&record)?, origin);
    } else {
        let heights = [whole("source_epoch")?, whole("target_epoch")?].map(Height);
        records.add_signed_vote(
            validator,
            heights,
            signing_root(&record)?,
            Grade::Stated,
            origin,
        );
    }
    Ok(())
}

fn signing_root(record: &Object) -> Result<Option<Hash>, Fault> {
    let root = record.get("signing_root");
    let root = root.filter(|root| !hex::is_empty(root.text().as_bytes()));
    root.map(Json::hex_array).transpose()
}
