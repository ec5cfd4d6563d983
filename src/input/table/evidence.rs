//! Rows of blocks, proposer slashings and signers' records.

use super::cell::{Cell, Row};
use crate::base::hex;
use crate::ethereum::block::{SignedHeader, header_root};
use crate::input::dialect::Column::*;
use crate::input::dialect::Table;
use crate::input::error::RecordError;
use crate::input::records::{BeaconBlock, Records};
use crate::model::note::Omitted;
use crate::model::{Block, Grade, Header, Height, Origin, Proposal, Proposed};

/// Explorers have a row for every slot. One without a block has no parent, and no hash for a root.
pub(super) fn is_missed_slot(row: &Row) -> bool {
    let is_stub = |cell: Cell| match cell.present() {
        Some(Cell::Text(text)) => hex::digits(text).is_some_and(|digits| digits <= 2),
        other => other.is_none(),
    };
    row.layout.dialect.is_of_a_tool()
        && is_stub(row.cell(Root))
        && is_stub(row.cell(Parent))
        && row.whole(Slot).is_ok()
}

pub(super) fn block(row: &Row, origin: Origin, records: &mut Records) -> Result<(), RecordError> {
    let (root, slot) = (row.root(Root)?, row.whole(Slot)?);
    let parent = row.optional_root(Parent)?;
    let proposer = row.optional(Proposer, |cell| cell.validator(row.validators))?;
    let computed = || {
        let hash = |column| row.optional(column, Cell::bytes).ok()?;
        let header = Header {
            parent_root: hash(Parent)?,
            state_root: hash(StateRoot)?,
            body_root: Some(hash(BodyRoot)?),
        };
        header_root(slot, row.whole(Proposer).ok()?, &header)
    };
    if root
        .hash()
        .is_some_and(|stated| computed().is_some_and(|computed| computed != *stated))
    {
        records
            .omitted
            .add(Omitted::WrongRoot, origin.clone(), String::new());
    } else if let Some(proposer) = proposer.filter(|_| slot > 0) {
        records.proposals.push(Proposal {
            proposer,
            slot,
            proposed: Proposed::Row {
                root: root.clone(),
                grade: row.grade(Grade::Stated),
            },
            origin: origin.clone(),
        });
    }
    records.blocks.push((
        root,
        Block {
            slot,
            parent,
            origin,
        },
    ));
    Ok(())
}

/// Half of a proposer slashing.
pub(super) fn header(row: &Row, origin: Origin) -> Result<BeaconBlock, RecordError> {
    let hash = |column| row.required(column, Cell::bytes);
    let header = SignedHeader {
        slot: row.whole(Slot)?,
        proposer: row.whole(Proposer)?,
        header: Header {
            parent_root: hash(Parent)?,
            state_root: hash(StateRoot)?,
            body_root: Some(hash(BodyRoot)?),
        },
        signature: Some(row.required(Signature, Cell::bytes::<96>)?.into()),
        origin,
    };
    Ok(BeaconBlock {
        header,
        body: None,
        stated_root: None,
        from_ssz: false,
        evidence_only: true,
    })
}

/// A row of a signer's `signed_attestations` or `signed_blocks`.
pub(super) fn signed(row: &Row, origin: Origin, records: &mut Records) -> Result<(), RecordError> {
    // A column of keys that holds anything else, such as a spreadsheet's total, names no signer.
    if row
        .layout
        .name(Validator)
        .is_some_and(|name| name.to_lowercase().contains("key"))
    {
        row.required(Validator, Cell::bytes::<48>)?;
    }
    let validator = row.validator()?;
    let root = match row.cell(SigningRoot).present_bytes() {
        None => None,
        Some(cell) if row.is_cut => cell.bytes().ok(),
        Some(_) => Some(row.required(SigningRoot, Cell::bytes)?),
    };
    if row.layout.table == Table::SignedBlocks {
        records.add_signed_block(validator, row.whole(Slot)?, root, origin);
    } else {
        let heights = [row.whole(SourceHeight)?, row.whole(TargetHeight)?].map(Height);
        records.add_signed_vote(validator, heights, root, row.grade(Grade::Stated), origin);
    }
    Ok(())
}
