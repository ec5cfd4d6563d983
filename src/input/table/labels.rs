//! The labels in rows of validators. Each text column is a kind.

use std::sync::Arc;

use foldhash::HashMap;

use super::cell::{Cell, Row};
use crate::input::dialect::{Column, Layout};
use crate::input::error::RecordError;
use crate::input::records::Records;
use crate::model::{Label, ValidatorId};

/// For each of a layout's kinds, who has each label.
#[derive(Default)]
pub(super) struct LabelRows(Vec<HashMap<Arc<str>, Vec<ValidatorId>>>);

impl LabelRows {
    pub(super) fn read(
        &mut self,
        row: &Row,
        validator: ValidatorId,
        records: &mut Records,
    ) -> Result<(), RecordError> {
        let layout = row.layout;
        // The usual column must hold names. Another is passed over where it does not.
        row.optional(Column::Label, Cell::name)?;
        self.0.resize_with(layout.kinds.len(), HashMap::default);
        let (mut texts, mut numbers) = (0, 0);
        for ((position, kind), labels) in layout.kinds.iter().zip(&mut self.0) {
            let Some(Ok(name)) = Cell::at(*position, layout, row.cells)
                .present()
                .map(Cell::name)
            else {
                continue;
            };
            let is_usual = layout.position(Column::Label) == Some(*position)
                || Label::USUAL_KINDS.contains(&&**kind);
            if !is_usual && name.parse::<f64>().is_ok() {
                numbers += 1;
                continue;
            }
            texts += 1;
            if **kind == *Label::WITHDRAWAL {
                records
                    .withdrawals
                    .extend(Label::address(name.as_bytes()).map(|address| (validator, address)));
            } else if let Some(holders) = labels.get_mut(&*name) {
                holders.push(validator);
            } else {
                labels.insert(name.into(), vec![validator]);
            }
        }
        match layout.has_only_kinds() && texts == 0 && numbers > 0 {
            true => Err(RecordError::NoLabel),
            false => Ok(()),
        }
    }

    pub(super) fn finish(self, layout: &Layout, records: &mut Records) {
        for ((_, kind), labels) in layout.kinds.iter().zip(self.0) {
            let label = |name| Label {
                kind: kind.clone(),
                name,
            };
            records.labels.extend(
                labels
                    .into_iter()
                    .map(|(name, holders)| (label(name), holders)),
            );
        }
    }
}
