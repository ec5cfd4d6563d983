//! Parquet's mix of run-length encoding and bit packing, in which levels and dictionary indices are
//! written. The `parquet` crate keeps its decoder private, and its readers spell out every run.

use bytes::Bytes;

#[derive(Default)]
pub(super) struct Hybrid {
    bytes: Bytes,
    width: usize,
    /// Where the next run's header is.
    next: usize,
    /// Values left in this run.
    left: usize,
    /// The value that this run repeats, or else the bit at which its next value is packed.
    repeated: Option<u64>,
    bit: usize,
}

pub(super) fn varint(bytes: &mut &[u8]) -> Option<u64> {
    let length = 1 + bytes.iter().take(10).position(|byte| *byte < 0x80)?;
    let groups = bytes.split_off(..length)?.iter().rev();
    Some(groups.fold(0, |value, byte| value << 7 | u64::from(byte & 0x7f)))
}

impl Hybrid {
    pub(super) fn new(bytes: Bytes, width: u8) -> Option<Self> {
        (width <= 32).then(|| Self {
            bytes,
            width: width.into(),
            ..Self::default()
        })
    }

    /// Bits with no header, as plain booleans are written.
    pub(super) fn bits(bytes: Bytes) -> Self {
        Self {
            width: 1,
            next: bytes.len(),
            left: 8 * bytes.len(),
            bytes,
            ..Self::default()
        }
    }

    /// The levels of a column that has none.
    pub(super) fn zeros() -> Self {
        Self {
            left: usize::MAX,
            repeated: Some(0),
            ..Self::default()
        }
    }

    #[inline]
    fn start_run(&mut self) -> Option<()> {
        while self.left == 0 {
            let mut rest = self.bytes.get(self.next..)?;
            let header = u32::try_from(varint(&mut rest)?).ok()? as usize;
            let (start, count) = (self.bytes.len() - rest.len(), header >> 1);
            let length = if header & 1 == 0 {
                let value = rest.get(..self.width.div_ceil(8))?;
                self.repeated = Some(
                    value
                        .iter()
                        .rfold(0, |all, byte| all << 8 | u64::from(*byte)),
                );
                self.left = count;
                value.len()
            } else {
                // Some writers leave out the padding of the last group.
                let length = count.checked_mul(self.width)?.min(rest.len());
                self.repeated = (self.width == 0).then_some(0);
                self.left = (8 * length)
                    .checked_div(self.width)
                    .unwrap_or(count.checked_mul(8)?);
                self.bit = 8 * start;
                length
            };
            self.next = start + length;
        }
        Some(())
    }

    /// At least 57 bits, from `bit` on.
    #[inline]
    fn word(bytes: &[u8], bit: usize) -> u64 {
        let rest = &bytes[bit / 8..];
        let word = match rest.first_chunk() {
            Some(word) => u64::from_le_bytes(*word),
            None => rest
                .iter()
                .rfold(0, |all, byte| all << 8 | u64::from(*byte)),
        };
        word >> (bit % 8)
    }

    /// The next value, and how many times in a row it is sure to come.
    #[inline]
    pub(super) fn peek(&mut self) -> Option<(u64, usize)> {
        self.start_run()?;
        Some(match self.repeated {
            Some(value) => (value, self.left),
            None => (
                Self::word(&self.bytes, self.bit) & ((1 << self.width) - 1),
                1,
            ),
        })
    }

    /// Passes over no more values than [`Self::peek`] told of.
    #[inline]
    pub(super) fn skip(&mut self, count: usize) {
        self.left -= count;
        self.bit += count * self.width;
    }

    /// Fills `out` with what `meaning` has at each value.
    pub(super) fn fill(&mut self, mut out: &mut [u64], meaning: &[u64]) -> Option<()> {
        while !out.is_empty() {
            self.start_run()?;
            let run = out.split_off_mut(..self.left.min(out.len()))?;
            match (self.repeated, self.width) {
                (Some(value), _) => run.fill(*meaning.get(value as usize)?),
                (None, ..=7) => self.unpack::<8>(run, meaning)?,
                (None, ..=14) => self.unpack::<4>(run, meaning)?,
                (None, ..=28) => self.unpack::<2>(run, meaning)?,
                (None, _) => self.unpack::<1>(run, meaning)?,
            }
            self.skip(run.len());
        }
        Some(())
    }

    /// `N` values fit in one [`Self::word`].
    fn unpack<const N: usize>(&self, out: &mut [u64], meaning: &[u64]) -> Option<()> {
        let (bytes, width, mut bit) = (&self.bytes[..], self.width, self.bit);
        let mut unpack = |some: &mut [u64]| {
            let mut word = Self::word(bytes, bit);
            for value in some {
                *value = *meaning.get((word & ((1 << width) - 1)) as usize)?;
                word >>= width;
            }
            bit += N * width;
            Some(())
        };
        let (whole, rest) = out.as_chunks_mut::<N>();
        for some in whole {
            unpack(some)?;
        }
        unpack(rest)
    }
}
