//! Rows of votes, gathered into one aggregate for each content.

use std::sync::Arc;

use foldhash::HashMap;

use super::cell::Row;
use super::content::{whole_row, without_voters, write_key};
use crate::base::error::Place;
use crate::input::dialect::Column::{Signature, TargetHeight, Validator};
use crate::input::dialect::Trust;
use crate::input::error::RecordError;
use crate::input::records::Records;
use crate::model::note::Omitted;
use crate::model::{self, Aggregate, Origin, Places, ValidatorId, VoteData};

/// Past this many contents, they are forgotten when their votes are taken.
const CONTENTS_KEPT: usize = 1 << 15;

#[derive(Default)]
pub(in crate::input) struct VoteRows {
    /// One for each content. Those at the positions in `open` have voters.
    aggregates: Vec<Aggregate>,
    open: Vec<usize>,
    /// Rows that are aggregates by themselves.
    whole: Vec<Aggregate>,
    /// About how many bytes the votes take.
    pub size: usize,
    /// How many contents were parsed. Its owner may reset it.
    pub parsed: u64,
    /// By the content's cells as they were written, so that each content is parsed once.
    known: HashMap<Box<[u8]>, usize>,
    key: Vec<u8>,
    last_key: Vec<u8>,
    /// The aggregate of the last row, if more rows may join it.
    last: Option<usize>,
    /// How many contents were forgotten, so that no two ever have one number.
    forgotten: usize,
}

impl VoteRows {
    pub(super) fn read(
        &mut self,
        row: &Row,
        file: &Arc<str>,
        place: Place,
        records: &mut Records,
    ) -> Result<(), RecordError> {
        let previous = self.last.take();
        let column = row.voter_column();
        let (voters, row_each) = (row.cell(column), column == Validator);
        // A tool that looks voters up leaves the cell empty where it could not.
        if row.layout.dialect.trust != Trust::Stated && voters.present().is_none() {
            // A blank line or a rule has no voters either.
            row.whole(TargetHeight)?;
            let reason = if row_each {
                Omitted::NoValidator
            } else {
                Omitted::NoVoters
            };
            records
                .omitted
                .add(reason, Origin::new(file, place), String::new());
            return Ok(());
        }
        // A signature is for exactly its list, and a list among single voters has one place for all.
        if (row_each && voters.is_list())
            || (!row_each && row.cell(Signature).present_bytes().is_some())
        {
            let whole = whole_row(row, Origin::new(file, place))?;
            self.size += 2 * size_of::<VoteData>() + size_of_val(&whole.voters[..]);
            self.whole.push(whole);
            self.parsed += 1;
            return Ok(());
        }
        std::mem::swap(&mut self.key, &mut self.last_key);
        write_key(row, &mut self.key);
        let known = previous
            .filter(|_| self.key == self.last_key)
            .or_else(|| self.known.get(&self.key[..]).copied());
        let number = match known {
            Some(number) => number,
            None => {
                self.aggregates.push(Aggregate {
                    places: Places::new(place, row_each),
                    ..without_voters(row, Origin::new(file, place))?
                });
                self.size += 2 * size_of::<VoteData>() + self.key.len();
                self.parsed += 1;
                self.known
                    .insert(self.key[..].into(), self.aggregates.len() - 1);
                self.aggregates.len() - 1
            }
        };
        let position = self.aggregates[number].voters.len();
        row.voters(&mut self.aggregates[number].voters)?;
        self.mark(number, position, place);
        self.last = Some(number);
        Ok(())
    }

    /// Notes where the voters of an aggregate from `position` on were read.
    #[inline]
    fn mark(&mut self, number: usize, position: usize, place: Place) {
        let Aggregate { voters, places, .. } = &mut self.aggregates[number];
        if position == 0 && !voters.is_empty() {
            places.first = place;
            self.open.push(number);
        } else if position < voters.len() {
            places.mark(position, place);
        }
        self.size += size_of::<(usize, u64)>() + size_of_val(&voters[position..]);
    }

    /// Whether a row that differs from the last only in its validator may go to [`Self::repeat`].
    pub(in crate::input) fn can_repeat(&self) -> bool {
        self.last.is_some()
    }

    /// A number for the last row's content, if it [can be repeated](Self::can_repeat).
    pub(in crate::input) fn last_content(&self) -> Option<usize> {
        Some(self.last? + self.forgotten)
    }

    /// Goes on as if the last row had had this content, unless it is forgotten.
    pub(in crate::input) fn resume(&mut self, content: Option<usize>) {
        self.last = content.and_then(|number| number.checked_sub(self.forgotten));
        self.key.clear();
    }

    /// Adds voters with the last row's content, from consecutive rows that start at `place`.
    pub(in crate::input) fn repeat(&mut self, voters: &[ValidatorId], place: Place) {
        if let Some(number) = self.last {
            let position = self.aggregates[number].voters.len();
            self.aggregates[number].voters.extend_from_slice(voters);
            self.mark(number, position, place);
        }
    }

    /// Their size, as far as it speaks for taking the votes now. Each aggregate taken has a cost of its
    /// own, so long ones go early, while they are in the cache, and short ones are left to grow.
    pub(in crate::input) fn urgency(&self) -> usize {
        match self.size / (self.open.len() + self.whole.len()).max(1) > 1 << 14 {
            true => self.size * 4,
            false => self.size / 2,
        }
    }

    /// All that was read since the last call.
    pub(in crate::input) fn take(&mut self) -> Vec<Aggregate> {
        let mut taken = std::mem::take(&mut self.whole);
        for number in self.open.drain(..) {
            let content = &mut self.aggregates[number];
            let (voters, breaks) = (
                std::mem::take(&mut content.voters),
                std::mem::take(&mut content.places.breaks),
            );
            let mut aggregate = content.clone();
            (aggregate.voters, aggregate.places.breaks) = (voters, breaks);
            // A verdict is on these voters only.
            aggregate.signature = (content.signature.as_ref())
                .map(|signature| model::Signature::new(&signature.bytes));
            taken.push(aggregate);
        }
        if self.aggregates.len() > CONTENTS_KEPT {
            self.forgotten += self.aggregates.len();
            self.aggregates.clear();
            self.known.clear();
        }
        (self.last, self.size) = (None, 0);
        taken
    }
}
