//! Rows of votes, gathered into one aggregate for each content.

use std::sync::Arc;

use foldhash::HashMap;

use super::cell::{Cell, Row};
use super::layout::Column::{self, *};
use crate::base::error::Place;
use crate::base::json::decode_hex;
use crate::ethereum::fork::Fork;
use crate::ethereum::network;
use crate::input::error::RecordError;
use crate::input::records::Records;
use crate::model::note::Omitted;
use crate::model::{self, Aggregate, Grade, Origin, Places, Provenance, ValidatorId, VoteData};

/// All that decides which aggregate a row belongs to, but for its aggregation bits.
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
    /// By the content's cells as they were written, so that each content is parsed once.
    known: HashMap<Box<[u8]>, usize>,
    key: Vec<u8>,
    last_key: Vec<u8>,
    /// The aggregate of the last row, if more rows may join it.
    last: Option<usize>,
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
        let row_each = row.layout.position(Validator).is_some();
        if row.layout.observed && row.cell(Validator).present().is_none() {
            records.omitted.add(
                Omitted::NoValidator,
                Origin::new(file, place),
                String::new(),
            );
            return Ok(());
        }
        if !row_each && row.cell(Signature).present().is_some() {
            // The signature is for exactly this list.
            let whole = whole_row(row, Origin::new(file, place))?;
            self.size += 2 * size_of::<VoteData>() + size_of_val(&whole.voters[..]);
            self.whole.push(whole);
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

    /// Adds voters with the last row's content, from consecutive rows that start at `place`.
    pub(in crate::input) fn repeat(&mut self, voters: &[ValidatorId], place: Place) {
        if let Some(number) = self.last {
            let position = self.aggregates[number].voters.len();
            self.aggregates[number].voters.extend_from_slice(voters);
            self.mark(number, position, place);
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
            self.aggregates.clear();
            self.known.clear();
        }
        (self.last, self.size) = (None, 0);
        taken
    }
}

fn write_key(row: &Row, key: &mut Vec<u8>) {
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
    key.push(has_bits(row).into());
}

fn has_bits(row: &Row) -> bool {
    !matches!(
        row.cell(AggregationBits).present(),
        None | Some(Cell::Text(b"0x"))
    )
}

/// Before Electra an observer finds the voter in its own branch's committees. Since then the vote
/// names its voter, and has no bits.
fn voter_was_looked_up(row: &Row, data: &VoteData) -> Result<bool, RecordError> {
    let name = row.optional(Network, Cell::name)?;
    let network = name.and_then(|name| network::Network::built_in(&name));
    let since_electra =
        network.and_then(|network| network.schedule.is_since(Fork::Electra, data.target.height));
    Ok(has_bits(row) || !since_electra.unwrap_or(row.layout.position(AggregationBits).is_some()))
}

fn without_voters(row: &Row, origin: Origin) -> Result<Aggregate, RecordError> {
    let data = VoteData {
        slot: row.optional(Slot, Cell::whole)?,
        index: row.optional(Index, Cell::whole)?,
        head: row.optional_root(Head)?,
        signing_root: row
            .optional_root(SigningRoot)?
            .filter(|root| *root != model::Root::ZERO),
        ..VoteData::link(
            row.checkpoint(Source, SourceHeight)?,
            row.checkpoint(Target, TargetHeight)?,
        )
    };
    let signature = row
        .optional(Signature, Cell::name)?
        .filter(|text| text != "0x");
    // What is not hex can never verify, but still tells that the vote was signed.
    let signature = signature.map(|text| {
        model::Signature::new(
            &decode_hex(text.as_bytes()).unwrap_or_else(|| text.as_bytes().to_vec()),
        )
    });
    let provenance = Provenance {
        included: row.layout.included,
        grade: match row.layout.observed && voter_was_looked_up(row, &data)? {
            true => Grade::LookedUp,
            false => Grade::Stated,
        },
    };
    Ok(Aggregate {
        signature,
        ..Aggregate::new(Arc::new(data), Vec::new(), origin, provenance)
    })
}

/// A row as an aggregate of its own.
pub(super) fn whole_row(row: &Row, origin: Origin) -> Result<Aggregate, RecordError> {
    let mut aggregate = without_voters(row, origin)?;
    row.voters(&mut aggregate.voters)?;
    Ok(aggregate)
}
