//! EIP-3076 slashing-protection exports.

use std::sync::Arc;

use super::found::{Envelope, Found};
use crate::base::documents::Lines;
use crate::base::json::{Fault, Json, Object};
use crate::ethereum::network::Network;
use crate::model::{
    Aggregate, Checkpoint, Grade, Height, Proposal, Proposed, Root, ValidatorName, VoteData,
};

pub(super) fn is_export(object: &Object) -> bool {
    let metadata = object
        .get("metadata")
        .and_then(|metadata| metadata.object().ok());
    metadata.is_some_and(|metadata| metadata.has("interchange_format_version"))
}

/// Lighthouse writes zeros for a root that it does not have.
fn signing_root(record: &Object) -> Result<Option<Root>, Fault> {
    let root = record
        .get("signing_root")
        .filter(|root| !root.text().is_empty())
        .map(Json::hex_array)
        .transpose()?;
    Ok(root.map(Root::Hash).filter(|root| *root != Root::ZERO))
}

pub(super) fn read(
    found: &mut Found,
    export: &Object,
    _: &Envelope,
    lines: &Lines,
) -> Result<(), Fault> {
    let metadata = export.need("metadata")?.object()?;
    let version = metadata.need("interchange_format_version")?;
    if !matches!(version.whole()?, 4 | 5) {
        return Err(version.fault(format!(
            "is {}, but only versions 4 and 5 are known",
            version.text()
        )));
    }
    let genesis_root = metadata.need("genesis_validators_root")?.hex_array()?;
    found
        .records
        .add_network(found.file, Network::with_genesis_root(genesis_root));
    found.records.count("slashing-protection record", 0);

    for entry in export.need("data")?.items()? {
        let entry = entry.object()?;
        let key = entry.need("pubkey")?;
        let name = ValidatorName::Key(Arc::new(key.hex_array()?));
        let validator = found
            .context
            .validators
            .intern(name)
            .map_err(|cause| key.fault(cause))?;
        let list = |key| entry.get(key).map_or(Ok(Vec::new()), Json::items);
        for item in list("signed_blocks")? {
            let record = item.object()?;
            let (slot, origin) = (record.need("slot")?.whole()?, found.origin(item, lines));
            let proposed =
                signing_root(&record)?.map(|signing_root| Proposed::Record { signing_root });
            found
                .records
                .proposals
                .extend(proposed.map(|proposed| Proposal {
                    proposer: validator,
                    slot,
                    proposed,
                    origin,
                }));
            found.records.count("slashing-protection record", 1);
        }
        for item in list("signed_attestations")? {
            let record = item.object()?;
            let checkpoint = |key| {
                Ok(Checkpoint::at(
                    Root::Unknown,
                    Height(record.need(key)?.whole()?),
                ))
            };
            let data = VoteData {
                signing_root: signing_root(&record)?,
                ..VoteData::link(checkpoint("source_epoch")?, checkpoint("target_epoch")?)
            };
            let origin = found.origin(item, lines);
            found.records.aggregates.push(Aggregate::new(
                Arc::new(data),
                vec![validator],
                origin,
                Grade::Stated,
            ));
            found.records.count("slashing-protection record", 1);
        }
    }
    Ok(())
}
