//! The swap-or-not shuffle, on a whole list at once.

use ethereum_hashing::hash_fixed;

use crate::model::Hash;

/// Afterwards `list[i]` is the old `list[compute_shuffled_index(i)]`.
pub(crate) fn shuffle<T: Copy>(list: &mut [T], seed: &Hash, rounds: u8) {
    let count = list.len();
    if count < 2 {
        return;
    }
    let mut input = [0; 37];
    input[..32].copy_from_slice(seed);
    // A round is its own inverse, so swapping in reverse order composes them as an index sees them.
    for round in (0..rounds).rev() {
        input[32] = round;
        let digest = hash_fixed(&input[..33]);
        let pivot =
            (u64::from_le_bytes(std::array::from_fn(|byte| digest[byte])) % count as u64) as usize;
        // Positions pair up mirrored, on each side of the pivot. The higher one's bit decides.
        for (start, end) in [(0, pivot + 1), (pivot + 1, count)] {
            let mut source = [0; 32];
            for step in 0..(end - start) / 2 {
                let (low, high) = (start + step, end - 1 - step);
                if step == 0 || high % 256 == 255 {
                    input[33..].copy_from_slice(&((high / 256) as u32).to_le_bytes());
                    source = hash_fixed(&input);
                }
                let swap = source[high % 256 / 8] >> (high % 8) & 1 == 1;
                let (a, b) = (list[low], list[high]);
                // The bits are random, so a branch would be mispredicted half the time.
                list[low] = std::hint::select_unpredictable(swap, b, a);
                list[high] = std::hint::select_unpredictable(swap, a, b);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// One index at a time, as the specification defines it.
    fn shuffled_index(mut index: u64, count: u64, seed: &Hash, rounds: u8) -> u64 {
        for round in 0..rounds {
            let digest = hash_fixed(&[&seed[..], &[round]].concat());
            let pivot = u64::from_le_bytes(digest[..8].try_into().unwrap()) % count;
            let flip = (pivot + count - index) % count;
            let position = index.max(flip);
            let source =
                hash_fixed(&[&seed[..], &[round], &(position as u32 / 256).to_le_bytes()].concat());
            if source[position as usize % 256 / 8] >> (position % 8) & 1 == 1 {
                index = flip;
            }
        }
        index
    }

    #[test]
    fn the_whole_list_agrees_with_single_indices() {
        for count in [1, 2, 3, 100, 255, 256, 257, 1000] {
            let seed = [count as u8; 32];
            let mut list: Vec<u64> = (0..count).collect();
            shuffle(&mut list, &seed, 10);
            assert_eq!(
                list,
                Vec::from_iter((0..count).map(|index| shuffled_index(index, count, &seed, 10)))
            );
        }
    }
}
