//! A set of validators as runs or as a bitmap, whichever is shorter.

use std::ops::Range;

use fixedbitset::{Block, FixedBitSet};

use super::codec::{Decoded, Decoder, Encoder, Numbering, UNKNOWN_CODE, Wire, ensure, id_of};
use crate::model::{ValidatorId, VoterSet};

const WORD: usize = Block::BITS as usize;
const RUNS: u64 = 0;
const BITMAP: u64 = 1;
/// A bitmap starts at a multiple of this on every machine.
const ALIGNMENT: usize = 64;
const OUT_OF_RANGE: &str = "a set names a validator that the file lacks";

pub(super) fn encode(set: &VoterSet, numbering: &Numbering) -> Box<[u8]> {
    let mut runs = runs_of(set);
    if runs.last().is_some_and(|run| has_names(run.end)) {
        let numbers = set.iter().map(|id| ValidatorId(numbering.number(id)));
        runs = runs_of(&numbers.collect());
    }
    let mut out = Encoder::new(numbering);
    out.number(RUNS);
    let mut end = 0;
    for run in &runs {
        out.number((run.start - end) as u64);
        out.number(run.len() as u64 - 1);
        end = run.end;
    }
    let start = runs.first().map_or(0, |run| run.start) / ALIGNMENT * ALIGNMENT;
    let length = (end - start).div_ceil(8);
    if length + 4 < out.bytes.len() {
        out.bytes.clear();
        out.number(BITMAP);
        out.number((start / ALIGNMENT) as u64);
        let bits = bits_of(&runs, start);
        let bytes = bits.as_slice().iter().flat_map(|word| word.to_le_bytes());
        out.bytes.extend(bytes.take(length));
    }
    out.bytes.into()
}

pub(super) fn decode(bytes: &[u8], named: &[ValidatorId]) -> Decoded<VoterSet> {
    let limit = u64::from(ValidatorId::FIRST_NAMED) + named.len() as u64;
    let mut from = Decoder::new(bytes, named);
    let (numbers, end) = match from.number()? {
        RUNS => from_runs(&mut from, limit)?,
        BITMAP => from_bitmap(&mut from, limit)?,
        _ => return Err(UNKNOWN_CODE),
    };
    if !has_names(end) {
        return Ok(numbers);
    }
    numbers
        .iter()
        .map(|number| id_of(number.0, named))
        .collect()
}

fn has_names(end: usize) -> bool {
    end > ValidatorId::FIRST_NAMED as usize
}

fn runs_of(set: &VoterSet) -> Vec<Range<usize>> {
    let mut runs: Vec<Range<usize>> = Vec::new();
    set.words().for_each(|(index, mut word)| {
        while word != 0 {
            let skipped = word.trailing_zeros();
            let start = index * WORD + skipped as usize;
            let end = start + (word >> skipped).trailing_ones() as usize;
            match runs.last_mut() {
                Some(last) if last.end == start => last.end = end,
                _ => runs.push(start..end),
            }
            // The carry clears the lowest run of ones.
            word &= word.wrapping_add(1 << skipped);
        }
    });
    runs
}

fn bits_of(runs: &[Range<usize>], start: usize) -> FixedBitSet {
    let end = runs.last().map_or(start, |run| run.end);
    let mut bits = FixedBitSet::with_capacity((end - start).next_multiple_of(WORD));
    // Marks where each run starts and ends, and then fills between the marks without a branch.
    let words = bits.as_mut_slice();
    for edge in runs.iter().flat_map(|run| [run.start, run.end]) {
        if let Some(word) = words.get_mut((edge - start) / WORD) {
            *word ^= 1 << ((edge - start) % WORD);
        }
    }
    let mut inside: Block = 0;
    for word in words {
        for step in 0..Block::BITS.ilog2() {
            *word ^= *word << (1 << step);
        }
        *word ^= inside;
        inside = (*word >> (WORD - 1)).wrapping_neg();
    }
    bits
}

/// Also returns a number that all members are below.
fn from_runs(from: &mut Decoder, limit: u64) -> Decoded<(VoterSet, usize)> {
    let (mut runs, mut end, mut members) = (Vec::new(), 0u64, 0);
    while !from.rest.is_empty() {
        let start = end.saturating_add(from.number()?);
        end = start.saturating_add(from.number()?).saturating_add(1);
        ensure(end <= limit, OUT_OF_RANGE)?;
        runs.push(start as usize..end as usize);
        members += (end - start) as usize;
    }
    let (first_word, end) = (runs.first().map_or(0, |run| run.start / WORD), end as usize);
    let set = if members * 32 <= end - first_word * WORD {
        let ids = runs.into_iter().flatten().map(|id| ValidatorId(id as u32));
        VoterSet::List(ids.collect())
    } else {
        VoterSet::from_bits(first_word, bits_of(&runs, first_word * WORD))
    };
    Ok((set, end))
}

fn from_bitmap(from: &mut Decoder, limit: u64) -> Decoded<(VoterSet, usize)> {
    let start = from.number()?.saturating_mul(ALIGNMENT as u64);
    let end = start.saturating_add(8 * from.rest.len() as u64);
    ensure(end <= limit.next_multiple_of(8), OUT_OF_RANGE)?;
    let words = from.rest.chunks(size_of::<Block>()).map(|bytes| {
        let mut word = [0; size_of::<Block>()];
        word[..bytes.len()].copy_from_slice(bytes);
        Block::from_le_bytes(word)
    });
    let bits = FixedBitSet::with_capacity_and_blocks(words.len() * WORD, words);
    let set = VoterSet::from_bits(start as usize / WORD, bits);
    Ok((set, end as usize))
}

impl Wire for VoterSet {
    fn put(&self, out: &mut Encoder) {
        out.blob(&encode(self, out.numbering));
    }

    fn take(from: &mut Decoder) -> Decoded<Self> {
        decode(from.blob()?, from.named)
    }
}

#[cfg(test)]
mod tests {
    use proptest::collection::{btree_set, vec};
    use proptest::prelude::*;

    use super::*;

    fn encoded(ids: impl IntoIterator<Item = u32>) -> Box<[u8]> {
        let set = ids.into_iter().map(ValidatorId).collect();
        encode(&set, &Numbering::default())
    }

    #[test]
    fn the_shorter_form_is_written() {
        assert_eq!(*encoded((3..200).chain([201])), [0, 3, 196, 1, 1, 0]);
        assert_eq!(*encoded((64..80).step_by(2)), [1, 1, 0x55, 0x55]);
        assert_eq!(*encoded([]), [0]);
    }

    proptest! {
        #[test]
        fn a_set_survives(
            ids in prop_oneof![Just(70..400u32), Just(0..1 << 23)]
                .prop_flat_map(|range| btree_set(range, 0..250))
        ) {
            let set = decode(&encoded(ids.clone()), &[]).unwrap();
            prop_assert_eq!(set.len(), ids.len());
            prop_assert!(set.iter().map(|id| id.0).eq(ids));
        }

        #[test]
        fn any_bytes_give_a_sound_set_or_an_error(form in 0..2u8, rest in vec(any::<u8>(), 0..12)) {
            if let Ok(set) = decode(&[vec![form], rest].concat(), &[]) {
                prop_assert_eq!(set.words().map(|(_, word)| word.count_ones() as usize).sum::<usize>(), set.len());
            }
        }
    }
}
