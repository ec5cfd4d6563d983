//! Tells the kind of a JSON object by its keys.

use super::found::{Envelope, Found};
use super::{api, interchange, recording};
use crate::base::documents::Lines;
use crate::base::json::{Fault, Json, Object};
use crate::input::config;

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
        () if recording::is_own(object) => recording::read,
        () => return None,
    })
}
