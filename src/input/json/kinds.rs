//! Tells the kind of a JSON object by its keys.

use super::found::{Envelope, Found};
use super::{api, interchange, recording};
use crate::base::documents::Lines;
use crate::base::json::{Fault, Json, Object};
use crate::input::config;

/// The position of the value for which `object` is only an envelope.
pub(super) fn wrapped(object: &Object) -> Option<usize> {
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
    WRAPPERS.iter().find_map(|wrapper| {
        let mut entries = object.entries.iter();
        entries.position(|(key, value)| key == wrapper && (value.is_object() || value.is_array()))
    })
}

/// A step of an EIP-3076 test lists, beside its export, what a signer is then asked to sign.
pub(super) fn lists_requests(object: &Object) -> bool {
    object.has("interchange") && object.has("should_succeed")
}

/// Whether a value beside an envelope's own, or in a row, has records that must not be passed over.
pub(super) fn holds_records(key: &str, value: Json, in_row: bool) -> bool {
    if !value.is_array() && !value.is_object() {
        return false;
    }
    let text = value.source();
    let lists_objects = value.is_array() && text[1..].trim_start().starts_with('{');
    let mentions = |words: &[&str]| words.iter().any(|word| text.contains(word));
    let is_listed = matches!(
        key,
        "attestations" | "attester_slashings" | "proposer_slashings"
    ) || (!in_row
        && matches!(
            key,
            "validators" | "slots" | "blocks" | "headers" | "checkpoints" | "changes"
        ));
    (lists_objects && is_listed)
        || mentions(&["header_1", "header1_"])
        || (mentions(&["source"]) && mentions(&["target"]) && mentions(&["poch\"", "eight\""]))
}

/// A saved 404 stands for a missed slot. Any other error of a node is a fault.
pub(super) fn error_answer(object: &Object) -> Option<Result<(), Fault>> {
    let code = object.get("code").filter(|_| object.has("message"))?;
    Some(code.whole().and_then(|code| match code {
        404 => Ok(()),
        code => Err(object.whole.fault(format!(
            "is a node's error answer with code {code}, and no data; fetch it again"
        ))),
    }))
}

type Read = fn(&mut Found, &Object, &Envelope, &Lines) -> Result<(), Fault>;

pub(super) fn reader_for(object: &Object) -> Option<Read> {
    let has = |key| object.has(key);
    let nests = |key| object.get(key).is_some_and(Json::is_object);
    Some(match () {
        () if nests("data")
            && (has("aggregation_bits") || has("attesting_indices") || has("attester_index")) =>
        {
            api::attestation
        }
        () if nests("validator") && has("index") => api::validator,
        () if nests("attestation_1") || nests("signed_header_1") => api::slashing,
        () if has("parent_root")
            && (nests("body")
                || (has("body_root")
                    && has("proposer_index")
                    && !has("root")
                    && !has("block_root"))) =>
        {
            api::block
        }
        () if has("validators") && has("block_roots") => api::state,
        () if nests("current_justified") => api::finality_checkpoints,
        () if has("fork_choice_nodes") => api::fork_choice,
        () if has("genesis_validators_root") && has("genesis_time") => api::genesis,
        () if config::MARKS.into_iter().any(has) => api::spec,
        () if nests("metadata") && has("data") && interchange::is_export(object) => {
            interchange::read
        }
        () if has("slashing_protection") => interchange::read_answer,
        () if recording::is_own(object) => recording::read,
        () => return None,
    })
}
