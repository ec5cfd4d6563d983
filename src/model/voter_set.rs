//! Sets of validators: a bitset when that is smaller, else a sorted list.

use fixedbitset::{Block, FixedBitSet};

use super::ValidatorId;

pub(super) const WORD: usize = Block::BITS as usize;

#[derive(Clone, Debug)]
pub(crate) enum VoterSet {
    List(Vec<ValidatorId>),
    Bits {
        first_word: usize,
        bits: FixedBitSet,
        len: usize,
    },
}

impl Default for VoterSet {
    fn default() -> Self {
        Self::List(Vec::new())
    }
}

/// The ids in word number `index`, given its bits.
#[inline]
pub(super) fn ids_in(index: usize, mut word: Block) -> impl Iterator<Item = ValidatorId> {
    std::iter::from_fn(move || {
        let bit = (word != 0).then(|| word.trailing_zeros())?;
        word &= word - 1;
        Some(ValidatorId((index * WORD) as u32 + bit))
    })
}

/// Whether a scratch bitset of `words` costs no more than sorting `voters` ids.
fn worth_a_bitset(words: usize, voters: usize) -> bool {
    words <= 8 * voters
}

/// Every vote passes through this loop. By itself, it keeps all that it needs in registers.
#[inline(never)]
fn set_all(words: &mut [Block], first: usize, ids: &[ValidatorId]) {
    for id in ids {
        words[id.0 as usize / WORD - first] |= 1 << (id.0 as usize % WORD);
    }
}

impl VoterSet {
    /// Bit 0 stands for the first id of word number `first_word`.
    pub(crate) fn from_bits(first_word: usize, bits: FixedBitSet) -> Self {
        let words = bits.as_slice();
        let len = bits.count_ones(..);
        let used = words
            .iter()
            .rposition(|word| *word != 0)
            .map_or(0, |last| last + 1);
        if len * size_of::<ValidatorId>() <= used * size_of::<Block>() {
            let indexed = (first_word..).zip(&words[..used]);
            return Self::List(
                indexed
                    .flat_map(|(index, word)| ids_in(index, *word))
                    .collect(),
            );
        }
        let bits = if used < words.len() {
            FixedBitSet::with_capacity_and_blocks(used * WORD, words[..used].iter().copied())
        } else {
            bits
        };
        Self::Bits {
            first_word,
            bits,
            len,
        }
    }

    pub(crate) fn len(&self) -> usize {
        match self {
            Self::List(ids) => ids.len(),
            Self::Bits { len, .. } => *len,
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.len() == 0
    }

    #[inline]
    pub(crate) fn contains(&self, id: ValidatorId) -> bool {
        match self {
            Self::List(ids) => ids.binary_search(&id).is_ok(),
            Self::Bits {
                first_word, bits, ..
            } => bits.contains(usize::from(id).wrapping_sub(first_word * WORD)),
        }
    }

    /// The set as (word number, bits), ascending. A list gives one bit at a time.
    #[inline]
    pub(crate) fn words(&self) -> impl Iterator<Item = (usize, Block)> {
        let (ids, first_word, words): (&[ValidatorId], _, &[Block]) = match self {
            Self::List(ids) => (ids, 0, &[]),
            Self::Bits {
                first_word, bits, ..
            } => (&[], *first_word, bits.as_slice()),
        };
        let singles = ids
            .iter()
            .map(|id| (id.0 as usize / WORD, 1 << (id.0 as usize % WORD)));
        singles.chain((first_word..).zip(words.iter().copied()))
    }

    /// Ascending by id.
    pub(crate) fn iter(&self) -> impl Iterator<Item = ValidatorId> {
        self.words().flat_map(|(index, word)| ids_in(index, word))
    }

    /// The members that `taken`, a table of words, does not hold yet. They are added to it.
    pub(crate) fn take_new(
        &self,
        taken: &mut super::Paged<Block>,
        mut each: impl FnMut(ValidatorId),
    ) {
        self.words().for_each(|(index, word)| {
            let before = taken.entry(index);
            ids_in(index, word & !*before).for_each(&mut each);
            *before |= word;
        });
    }

    fn word_range(&self) -> Option<(usize, usize)> {
        match self {
            Self::List(ids) => Some((
                ids.first()?.0 as usize / WORD,
                ids.last()?.0 as usize / WORD,
            )),
            Self::Bits {
                first_word, bits, ..
            } => Some((*first_word, first_word + bits.as_slice().len() - 1)),
        }
    }

    pub(crate) fn intersection(&self, other: &Self) -> Self {
        if let (Self::Bits { .. }, Self::Bits { .. }) = (self, other) {
            return Self::union_and_overlap(&[self, other]).1;
        }
        let (small, large) = if self.len() <= other.len() {
            (self, other)
        } else {
            (other, self)
        };
        Self::List(small.iter().filter(|id| large.contains(*id)).collect())
    }

    pub(crate) fn without(&self, other: &Self) -> Self {
        match self {
            Self::List(_) => Self::List(self.iter().filter(|id| !other.contains(*id)).collect()),
            Self::Bits {
                first_word, bits, ..
            } => {
                let mut bits = bits.clone();
                let words = bits.as_mut_slice();
                other.words().for_each(|(index, word)| {
                    if let Some(own) = words.get_mut(index.wrapping_sub(*first_word)) {
                        *own &= !word;
                    }
                });
                Self::from_bits(*first_word, bits)
            }
        }
    }

    pub(crate) fn union(sets: &[&Self]) -> Self {
        Self::union_and_overlap(sets).0
    }

    /// Who is in any of `sets`, and who is in more than one.
    pub(crate) fn union_and_overlap(sets: &[&Self]) -> (Self, Self) {
        let ranges = sets.iter().filter_map(|set| set.word_range());
        let (first, last) = ranges
            .reduce(|a, b| (a.0.min(b.0), a.1.max(b.1)))
            .unwrap_or((0, 0));
        if !worth_a_bitset(last - first + 1, sets.iter().map(|set| set.len()).sum()) {
            let numbered = sets
                .iter()
                .zip(0..)
                .flat_map(|(set, n)| set.iter().map(move |id| (id, n)));
            return Self::by_sorting(numbered.collect());
        }
        let mut any = FixedBitSet::with_capacity((last - first + 1) * WORD);
        let mut several = any.clone();
        let (any_words, several_words) = (any.as_mut_slice(), several.as_mut_slice());
        for set in sets {
            set.words().for_each(|(index, word)| {
                several_words[index - first] |= any_words[index - first] & word;
                any_words[index - first] |= word;
            });
        }
        (Self::from_bits(first, any), Self::from_bits(first, several))
    }

    /// Who is in any list of any group, and who is in more than one group. Every vote that is
    /// read passes through here.
    pub(crate) fn gather(groups: &[Vec<&[ValidatorId]>]) -> (Self, Self) {
        let lists = || groups.iter().flatten();
        // AND and OR bound the ids, and unlike min and max they vectorize on every target.
        let bounds = |(low, high): (u32, u32), id: &ValidatorId| (low & id.0, high | id.0);
        let (low, high) = lists().fold((u32::MAX, 0), |so_far, list| {
            list.iter().fold(so_far, bounds)
        });
        let first = low.min(high) as usize / WORD;
        let word_count = high as usize / WORD - first + 1;
        if !worth_a_bitset(word_count, lists().map(|list| list.len()).sum()) {
            let numbered = groups.iter().zip(0..).flat_map(|(group, n)| {
                group
                    .iter()
                    .flat_map(move |list| list.iter().map(move |id| (*id, n)))
            });
            return Self::by_sorting(numbered.collect());
        }
        let mut seen = FixedBitSet::with_capacity(word_count * WORD);
        let (words, mut again, mut own) = (seen.as_mut_slice(), Vec::new(), Vec::new());
        for (number, group) in groups.iter().enumerate() {
            // A group is tested as a whole, since a repeat within it is no news: word by word if it
            // is large, and else voter by voter.
            if number > 0 && 2 * group.iter().map(|list| list.len()).sum::<usize>() > word_count {
                own.resize(word_count, 0);
                group.iter().for_each(|list| set_all(&mut own, first, list));
                let mut any = 0;
                for (word, own) in words.iter_mut().zip(&mut own) {
                    (*word, *own) = (*word | *own, *word & *own);
                    any |= *own;
                }
                if any != 0 {
                    again.extend(
                        (first..)
                            .zip(own.drain(..))
                            .flat_map(|(index, word)| ids_in(index, word)),
                    );
                }
                continue;
            }
            for list in group.iter().filter(|_| number > 0) {
                let is_set = |id: &&ValidatorId| {
                    words[id.0 as usize / WORD - first] >> (id.0 as usize % WORD) & 1 == 1
                };
                again.extend(list.iter().filter(is_set));
            }
            group.iter().for_each(|list| set_all(words, first, list));
        }
        (Self::from_bits(first, seen), Self::from_iter(again))
    }

    fn by_sorting(mut numbered: Vec<(ValidatorId, u32)>) -> (Self, Self) {
        numbered.sort_unstable();
        numbered.dedup();
        let runs = || numbered.chunk_by(|a, b| a.0 == b.0);
        let several = runs().filter(|run| run.len() > 1).map(|run| run[0].0);
        (
            Self::List(runs().map(|run| run[0].0).collect()),
            Self::List(several.collect()),
        )
    }
}

impl FromIterator<ValidatorId> for VoterSet {
    fn from_iter<I: IntoIterator<Item = ValidatorId>>(ids: I) -> Self {
        let ids: Vec<_> = ids.into_iter().collect();
        if ids.len() < 2 {
            Self::List(ids)
        } else {
            Self::gather(&[vec![&ids]]).0
        }
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::collection::vec;
    use proptest::prelude::*;

    use super::*;

    fn ids() -> impl Strategy<Value = Vec<ValidatorId>> {
        let named = ValidatorId::FIRST_NAMED;
        let ranges = prop_oneof![
            Just(0..200),
            Just(0..20_000),
            Just(named..named + 300),
            Just(named - 90..named + 90)
        ];
        ranges.prop_flat_map(|range| vec(range.prop_map(ValidatorId), 0..150))
    }

    proptest! {
        #[test]
        fn both_forms_agree_with_a_plain_set(a in ids(), b in ids(), c in ids()) {
            let plain = |ids: &[ValidatorId]| ids.iter().copied().collect::<BTreeSet<_>>();
            let listed = |set: VoterSet| set.iter().collect::<Vec<_>>();
            let (left, right) = (&plain(&a) | &plain(&b), plain(&c));
            let (any, both) = (Vec::from_iter(&left | &right), Vec::from_iter(&left & &right));

            let gathered = VoterSet::gather(&[vec![&a, &b], vec![&c]]);
            prop_assert_eq!(gathered.0.len(), any.len());
            prop_assert!(any.iter().all(|id| gathered.0.contains(*id)));
            prop_assert_eq!((listed(gathered.0), listed(gathered.1)), (any.clone(), both.clone()));

            let only_left = Vec::from_iter(&left - &right);
            let (left, right) = (VoterSet::from_iter(left), VoterSet::from_iter(right));
            prop_assert_eq!(listed(left.without(&right)), only_left);
            prop_assert_eq!(listed(VoterSet::union(&[&left, &right])), any);
            prop_assert_eq!(listed(left.intersection(&right)), both);
        }
    }
}
