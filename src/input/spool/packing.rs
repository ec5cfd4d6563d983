//! Votes as bytes. What a vote says is not packed: it is a [`Content`], kept once in memory and
//! named by its number. Only this process reads the bytes, so their form is no promise.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::singles::{DETAIL, RECORD_DETAIL, Singles};
use super::store::Stored;
use crate::base::error::Place;
use crate::ethereum::attestation::{Attestation, Inclusion};
use crate::model::{
    Aggregate, Check, Origin, Places, Provenance, Signature, ValidatorId, VoteData,
};

/// All that many votes share. Whatever is added to [`VoteData`], [`Provenance`] or [`Inclusion`]
/// passes through the spool with no change here.
#[derive(Clone, PartialEq, Eq)]
pub(super) struct Content {
    pub data: Arc<VoteData>,
    pub file: Arc<str>,
    pub form: Form,
}

#[derive(Clone, PartialEq, Eq)]
pub(super) enum Form {
    Aggregate(Provenance),
    Singles(Provenance),
    Attestation(Inclusion),
}

impl Hash for Content {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (&self.data, &self.file).hash(state);
    }
}

impl Content {
    pub(super) fn of(votes: &Aggregate, form: fn(Provenance) -> Form) -> Self {
        Self {
            data: votes.data.clone(),
            file: votes.file.clone(),
            form: form(votes.provenance),
        }
    }
}

/// Votes in the three forms that readers give.
pub(crate) struct RawVotes<Details = Vec<u8>> {
    pub aggregates: Vec<Aggregate>,
    pub singles: Vec<Singles<Details>>,
    /// Their voters are still bits in a committee.
    pub attestations: Vec<Attestation>,
}

impl<Details> Default for RawVotes<Details> {
    fn default() -> Self {
        Self {
            aggregates: Vec::new(),
            singles: Vec::new(),
            attestations: Vec::new(),
        }
    }
}

const PLACES: [fn(u64) -> Place; 5] = [
    Place::Line,
    Place::Row,
    Place::Block,
    Place::State,
    Place::Item,
];
const VERDICTS: [Check; 5] = [
    Check::Valid,
    Check::Unchecked,
    Check::Unprovable,
    Check::Unscheduled,
    Check::Invalid,
];

pub(super) struct Packer(pub Vec<u8>);

impl Packer {
    /// LEB128.
    #[inline]
    pub(super) fn number(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.0.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.0.push(number as u8);
    }

    fn bytes(&mut self, bytes: Option<&[u8]>) {
        self.number(bytes.map_or(0, |bytes| bytes.len() as u64 + 1));
        self.0.extend_from_slice(bytes.unwrap_or_default());
    }

    fn place(&mut self, place: Place) {
        let kind = PLACES.iter().position(|kind| kind(place.number()) == place);
        self.number(kind.unwrap_or(0) as u64);
        self.number(place.number());
    }

    fn signature(&mut self, signature: Option<&Signature>) {
        self.bytes(signature.map(|signature| &*signature.bytes));
        let verdict = signature.and_then(|signature| signature.verdict.get());
        let code = VERDICTS.iter().position(|known| Some(known) == verdict);
        self.number(code.unwrap_or(VERDICTS.len()) as u64);
    }

    pub(super) fn aggregate(&mut self, votes: &Aggregate) {
        self.number(votes.voters.len() as u64);
        self.0
            .extend(votes.voters.iter().flat_map(|id| id.0.to_le_bytes()));
        self.signature(votes.signature.as_deref());
        self.place(votes.places.first);
        self.number(votes.places.row_each.into());
        self.number(votes.places.breaks.len() as u64);
        let mut last = (0, 0);
        for next in &votes.places.breaks {
            self.number((next.0 - last.0) as u64);
            self.number(next.1.wrapping_sub(last.1));
            last = *next;
        }
    }

    pub(super) fn attestation(&mut self, attestation: &Attestation) {
        self.bytes(Some(&attestation.aggregation_bits));
        self.bytes(attestation.committee_bits.as_deref());
        self.signature(attestation.signature.as_deref());
        self.place(attestation.origin.place);
    }
}

pub(super) struct Unpacker<'a>(pub &'a [u8]);

impl<'a> Unpacker<'a> {
    #[inline]
    pub(super) fn number(&mut self) -> Option<u64> {
        let mut number = 0;
        for shift in (0..64).step_by(7) {
            let byte = *self.0.split_off_first()?;
            number |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                break;
            }
        }
        Some(number)
    }

    fn count(&mut self) -> Option<usize> {
        self.number()?.try_into().ok()
    }

    fn bytes(&mut self) -> Option<Option<&'a [u8]>> {
        match self.count()?.checked_sub(1) {
            None => Some(None),
            Some(length) => self.0.split_off(..length).map(Some),
        }
    }

    fn place(&mut self) -> Option<Place> {
        Some(PLACES.get(self.count()?)?(self.number()?))
    }

    fn signature(&mut self) -> Option<Option<Arc<Signature>>> {
        let (bytes, verdict) = (self.bytes()?, VERDICTS.get(self.count()?));
        Some(bytes.map(|bytes| match verdict {
            Some(verdict) => Signature::judged(bytes, *verdict),
            None => Signature::new(bytes),
        }))
    }

    fn aggregate(&mut self, content: &Content, provenance: Provenance) -> Option<Aggregate> {
        let length = self.count()?.checked_mul(4)?;
        let voters = self.0.split_off(..length)?.as_chunks().0.iter();
        let voters = voters
            .map(|id| ValidatorId(u32::from_le_bytes(*id)))
            .collect();
        let signature = self.signature()?;
        let mut places = Places::new(self.place()?, self.number()? == 1);
        let mut last = (0, 0u64);
        for _ in 0..self.number()? {
            last = (last.0 + self.count()?, last.1.wrapping_add(self.number()?));
            places.breaks.push(last);
        }
        Some(Aggregate {
            data: content.data.clone(),
            voters,
            signature,
            provenance,
            file: content.file.clone(),
            places,
        })
    }

    /// Adds the next item, which has `content`, to `into`. Singles have their part of `details`.
    pub(super) fn item(
        &mut self,
        content: &Content,
        details: &Stored,
        into: &mut RawVotes<Stored>,
    ) -> Option<()> {
        match &content.form {
            Form::Aggregate(provenance) => {
                into.aggregates.push(self.aggregate(content, *provenance)?)
            }
            Form::Singles(provenance) => {
                let (votes, start) = (self.aggregate(content, *provenance)?, self.count()?);
                let each = if votes.data.is_record() {
                    RECORD_DETAIL
                } else {
                    DETAIL
                };
                let details = details.slice(start..start + votes.voters.len() * each);
                into.singles.push(Singles { votes, details });
            }
            Form::Attestation(inclusion) => into.attestations.push(Attestation {
                data: content.data.clone(),
                aggregation_bits: self.bytes()??.into(),
                committee_bits: self.bytes()?.map(Box::from),
                signature: self.signature()?,
                inclusion: inclusion.clone(),
                origin: Origin::new(&content.file, self.place()?),
            }),
        }
        Some(())
    }
}
