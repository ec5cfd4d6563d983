//! What a row of votes says but for its voters, and how far it is believed.

use std::sync::Arc;

use super::cell::{Cell, Row};
use crate::base::hex;
use crate::ethereum::fork::Fork;
use crate::ethereum::network;
use crate::input::dialect::Column::{self, *};
use crate::input::dialect::Trust;
use crate::input::error::RecordError;
use crate::model::{self, Aggregate, Grade, Origin, Provenance, VoteData};

const CONTENT: [Column; 10] = [
    Source,
    SourceHeight,
    Target,
    TargetHeight,
    Slot,
    Index,
    Head,
    SigningRoot,
    Signature,
    Network,
];

/// Equal for two rows only if [`without_voters`] gives the same for both.
pub(super) fn write_key(row: &Row, key: &mut Vec<u8>) {
    key.clear();
    for column in CONTENT {
        match row.cell(column) {
            Cell::Missing => key.push(0),
            Cell::Number(value) => {
                key.push(1);
                key.extend(value.to_le_bytes());
            }
            Cell::Text(text) => {
                key.push(2);
                key.extend((text.len() as u32).to_le_bytes());
                key.extend_from_slice(text);
            }
            Cell::List(_) => key.push(3),
        }
    }
    let flag = payload_flag(row).unwrap_or(2) as u8;
    key.extend([
        has_bits(row).into(),
        is_canonical(row).into(),
        row.is_cut.into(),
        flag,
    ]);
}

fn has_bits(row: &Row) -> bool {
    row.cell(AggregationBits).present_bytes().is_some()
}

fn is_canonical(row: &Row) -> bool {
    let is_set = |cell: Cell| {
        cell.whole()
            .map_or_else(|_| cell.flag().unwrap_or(false), |number| number > 0)
    };
    row.cell(Canonical).present().is_some_and(is_set)
}

/// Since Gloas the signed index is 0 or 1, and tells whether the voter saw the payload.
fn payload_flag(row: &Row) -> Option<u64> {
    row.cell(CommitteeIndex)
        .present()?
        .whole()
        .ok()
        .filter(|index| *index <= 1)
}

pub(super) fn without_voters(row: &Row, origin: Origin) -> Result<Aggregate, RecordError> {
    let (source, target) = (
        row.checkpoint(Source, SourceHeight)?,
        row.checkpoint(Target, TargetHeight)?,
    );
    let name = row.optional(Network, Cell::name)?;
    let is_since = |fork| {
        network::Network::built_in(name.as_ref()?)?
            .schedule
            .is_since(fork, target.height)
    };
    let canonical = is_canonical(row);
    let is_stated = match row.layout.dialect.trust {
        Trust::Stated => true,
        Trust::LookedUp => false,
        // Before Electra an observer finds the voter from its bit, in its own branch's committees.
        Trust::StatedSinceElectra => {
            !has_bits(row)
                && is_since(Fork::Electra).unwrap_or(row.layout.position(AggregationBits).is_some())
        }
        Trust::StatedIfCanonical => canonical,
    };
    let provenance = Provenance {
        included: row.layout.dialect.included || canonical,
        grade: row.grade(if is_stated {
            Grade::Stated
        } else {
            Grade::LookedUp
        }),
    };
    // What is not hex can never verify, but still tells that the vote was signed.
    let signature = row
        .optional(Signature, Cell::name)?
        .filter(|text| !hex::is_empty(text.as_bytes()));
    let signature = signature
        .map(|text| hex::bytes(text.as_bytes()).unwrap_or_else(|| text.as_bytes().to_vec()));
    let is_given = |root: &model::Root| *root != model::Root::ZERO;
    let data = VoteData {
        slot: row.optional(Slot, Cell::whole)?,
        index: (row.optional(Index, Cell::whole)?)
            .or_else(|| payload_flag(row).filter(|_| is_since(Fork::Gloas) == Some(true))),
        // Tools write zeros for a head that they lack, but a signature may be over zeros.
        head: row
            .optional_root(Head)?
            .filter(|head| is_given(head) || signature.is_some()),
        signing_root: row.optional_root(SigningRoot)?.filter(is_given),
        ..VoteData::link(source, target)
    };
    Ok(Aggregate {
        signature: signature.map(|bytes| model::Signature::new(&bytes)),
        ..Aggregate::new(Arc::new(data), Vec::new(), origin, provenance)
    })
}

/// A row as an aggregate of its own.
pub(super) fn whole_row(row: &Row, origin: Origin) -> Result<Aggregate, RecordError> {
    let mut aggregate = without_voters(row, origin)?;
    row.voters(&mut aggregate.voters)?;
    Ok(aggregate)
}
