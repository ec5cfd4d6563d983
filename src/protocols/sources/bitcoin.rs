//! Bitcoin's block header: its hash, its parent, and the work that its `bits` stand for.

use ethereum_hashing::hash_fixed;
use ruint::aliases::U320;

use crate::model::Amount;
use crate::protocols::format::{Fault, Parsed, quoted};

pub(super) const LENGTH: usize = 80;

/// Hashes are written as people see them, which is last byte first.
pub(super) struct RawHeader {
    pub hash: String,
    pub parent: String,
    pub bits: String,
}

impl RawHeader {
    pub(super) fn read(bytes: &[u8]) -> Parsed<Self> {
        let bytes: &[u8; LENGTH] = bytes.try_into().map_err(|_| Fault::HeaderLength)?;
        let reversed =
            |bytes: &[u8]| const_hex::encode(Vec::from_iter(bytes.iter().rev().copied()));
        Ok(Self {
            hash: reversed(&hash_fixed(&hash_fixed(bytes))),
            parent: reversed(&bytes[4..36]),
            bits: reversed(&bytes[72..76]),
        })
    }

    pub(super) fn from_hex(text: &str) -> Parsed<Self> {
        Self::read(&const_hex::decode(text).map_err(|_| Fault::HeaderLength)?)
    }
}

/// The greatest hash that a block may have.
pub(super) struct Target(U320);

impl Target {
    /// `bits` is a float: a byte of length, a sign, and 23 bits of digits. Nodes write it in hex,
    /// and databases as a number, which for any real target has 9 digits.
    pub(super) fn of(bits: &str) -> Parsed<Self> {
        let number = match bits
            .strip_prefix("0x")
            .or((bits.len() == 8).then_some(bits))
        {
            Some(hex) => u32::from_str_radix(hex, 16),
            None => bits.parse(),
        };
        let target = number
            .ok()
            .filter(|bits| bits & 0x0080_0000 == 0 && bits >> 24 <= 34);
        let target = target
            .map(|bits| (U320::from(bits & 0x007f_ffff) << (8 * (bits >> 24) as usize)) >> 24usize);
        let target = target.filter(|target| (1..=256).contains(&target.bit_len()));
        target.map(Self).ok_or_else(|| Fault::Bits(quoted(bits)))
    }

    pub(super) fn work(&self) -> Amount {
        Amount::to_reach(self.0)
    }

    pub(super) fn is_met_by(&self, hash: &str) -> bool {
        U320::from_str_radix(hash, 16).is_ok_and(|hash| hash <= self.0)
    }
}

/// Whether a file starts with raw headers: just one, one with its proof of work, or a linked pair.
pub(super) fn starts(head: &[u8]) -> bool {
    let mut headers = head.chunks(LENGTH).map(RawHeader::read);
    let Some(Ok(first)) = headers.next() else {
        return false;
    };
    // Real targets have 16 to 32 bytes, and text has no zero byte.
    let target = Target::of(&first.bits)
        .ok()
        .filter(|_| (0x10..=0x20).contains(&head[75]) && head[..LENGTH].contains(&0));
    target.is_some_and(|target| match headers.next() {
        None => true,
        Some(Err(_)) => false,
        Some(Ok(next)) => {
            let is_linked = next.parent == first.hash || first.parent == next.hash;
            is_linked || Target::of(&next.bits).is_ok() && target.is_met_by(&first.hash)
        }
    })
}
