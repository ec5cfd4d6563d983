//! What `fetch` and `watch` write beside a node's own answers: lists tied to a branch, gaps, and a node's
//! word that it was optimistic.

use super::api::record_of;
use super::found::{Envelope, Found};
use crate::base::documents::Lines;
use crate::base::json::{Fault, Json, Object};
use crate::ethereum::attestation::checkpoint_from_json;
use crate::ethereum::committees::BranchCommittees;
use crate::input::records::BranchValidators;
use crate::model::ValidatorId;
use crate::model::note::{InputNote, Omitted};

pub(super) fn is_own(object: &Object) -> bool {
    object.has("recorded_gap")
        || object.has("recorded_optimistic")
        || (object.has("checkpoint")
            && (object.has("validators_answer") || object.has("committees_answer")))
}

pub(super) fn read(
    found: &mut Found,
    object: &Object,
    _: &Envelope,
    lines: &Lines,
) -> Result<(), Fault> {
    if let Some(gap) = object.get("recorded_gap") {
        let origin = found.origin(object.whole, lines);
        found
            .records
            .omitted
            .add(Omitted::RecordingGap, origin, gap.text().into());
        found.records.count("gap", 1);
        return Ok(());
    }
    if let Some(fact) = object.get("recorded_optimistic") {
        let fact = fact.object()?;
        found.records.notes.insert(InputNote::NodeOptimistic {
            node: fact.need("node")?.text().into(),
            first_slot: fact.need("first_slot")?.whole()?,
            last_slot: fact.need("last_slot")?.whole()?,
        });
        found.records.count("optimistic node", 1);
        return Ok(());
    }
    let checkpoint = checkpoint_from_json(object.need("checkpoint")?)?;
    let items_of = |key| {
        object
            .get(key)
            .map(|answer| answer.object()?.need("data")?.items())
    };
    if let Some(items) = items_of("validators_answer").transpose()? {
        let row = |item: Json| {
            let row = item.object()?;
            let fields = row.need("validator")?.object()?;
            let key = fields.need("pubkey")?.hex_array()?;
            let validator = index(row.need("index")?)?;
            (found.records.withdrawals)
                .extend(super::api::address_of(&fields).map(|address| (validator, address)));
            Ok((validator, key, record_of(&fields)?))
        };
        let rows = items.into_iter().map(row).collect::<Result<Vec<_>, _>>()?;
        found.records.count("validator row", rows.len() as u64);
        let checkpoint = checkpoint.clone();
        found
            .records
            .branch_validators
            .push(BranchValidators { checkpoint, rows });
    }
    if let Some(items) = items_of("committees_answer").transpose()? {
        found.records.count("committee", items.len() as u64);
        let committee = |item: Json| {
            let row = item.object()?;
            let members = row.need("validators")?.items()?.into_iter().map(index);
            let place = (row.need("slot")?.whole()?, row.need("index")?.whole()?);
            Ok((place, members.collect::<Result<_, _>>()?))
        };
        let members = items.into_iter().map(committee).collect::<Result<_, _>>()?;
        found.records.branch_committees.push(BranchCommittees {
            checkpoint,
            members,
        });
    }
    Ok(())
}

fn index(value: Json) -> Result<ValidatorId, Fault> {
    ValidatorId::dense(value.whole()?)
        .ok_or_else(|| value.fault("is too large for a validator's index"))
}
