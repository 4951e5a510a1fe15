//! Bit sets whose memory is on the ledger.
//!
//! Bit i is bit i mod 64 of word i / 64. [`RankedBits`] is the usual succinct rank structure with
//! one level: it stores the number of ones before each word.

use super::{Memory, Pages};
use crate::error::Result;

pub(crate) struct Bits(pub Pages<u64>);

impl Bits {
    pub fn new(len: usize, memory: &Memory, purpose: &'static str) -> Result<Self> {
        Pages::zeroed(len.div_ceil(64), memory, purpose).map(Self)
    }

    /// Tests a bit of borrowed words, which a hot loop can keep in registers.
    #[inline(always)]
    pub fn test(words: &[u64], index: u32) -> bool {
        words[index as usize / 64] >> (index % 64) & 1 == 1
    }

    /// Sets a bit of borrowed words, and tells whether it was clear.
    #[inline(always)]
    pub fn set(words: &mut [u64], index: u32) -> bool {
        let word = &mut words[index as usize / 64];
        let bit = 1 << (index % 64);
        let was_clear = *word & bit == 0;
        *word |= bit;
        was_clear
    }

    #[inline]
    pub fn contains(&self, index: u32) -> bool {
        Self::test(&self.0, index)
    }

    #[inline]
    pub fn insert(&mut self, index: u32) -> bool {
        Self::set(&mut self.0, index)
    }

    /// Shows `visit` the places of those `indexes` whose bits are set. All tests of a stretch come
    /// first, so that none waits for the outcome of another. An index beyond `words` is passed over.
    #[inline(always)]
    pub fn for_each_among(words: &[u64], indexes: &[u32], mut visit: impl FnMut(usize)) {
        let halves: &[u32] = bytemuck::cast_slice(words);
        let Some(last) = halves.len().checked_sub(1) else {
            return;
        };
        for (stretch, indexes) in indexes.chunks(32).enumerate() {
            let mut found = 0;
            for (at, &index) in (0u32..).zip(indexes) {
                found |= (halves[last.min(index as usize / 32)] >> (index % 32) & 1) << at;
            }
            for at in Self::ones_of(found.into()).filter(|&at| indexes[at] as usize / 32 <= last) {
                visit(stretch * 32 + at);
            }
        }
    }

    /// The set bits of `words`, ascending.
    pub fn ones(words: &[u64]) -> impl Iterator<Item = u32> {
        let ones =
            |(at, &word): (usize, _)| Self::ones_of(word).map(move |bit| (at * 64 + bit) as u32);
        let used = words.iter().enumerate().filter(|(_, word)| **word != 0);
        used.flat_map(ones)
    }

    /// The set bits of `word`, ascending.
    #[inline(always)]
    pub fn ones_of(mut word: u64) -> impl Iterator<Item = usize> {
        std::iter::from_fn(move || {
            let bit = (word != 0).then_some(word.trailing_zeros() as usize);
            word &= word.wrapping_sub(1);
            bit
        })
    }
}

/// A bit set that numbers its members in ascending order.
pub(crate) struct RankedBits {
    words: Pages<u64>,
    before: Pages<u32>,
    members: u32,
}

impl RankedBits {
    /// Ranks the first `used` of `words`.
    pub fn new(words: Pages<u64>, used: usize, memory: &Memory) -> Result<Self> {
        let mut before = Pages::zeroed(used, memory, "numbering the nodes")?;
        let mut members = 0;
        for (slot, &word) in before.iter_mut().zip(words.iter()) {
            // Only members are ranked, so a gap between them needs no page.
            if word != 0 {
                *slot = members;
                members += word.count_ones();
            }
        }
        Ok(Self {
            words,
            before,
            members,
        })
    }

    pub fn members(&self) -> u32 {
        self.members
    }

    pub fn words(&self) -> &[u64] {
        &self.words[..self.before.len()]
    }

    /// A function that gives the number of members below a member.
    #[inline(always)]
    pub fn ranker(&self) -> impl Fn(u32) -> u32 + Copy {
        let words = self.words();
        let before = &self.before[..];
        #[inline(always)]
        move |index| {
            let at = index as usize / 64;
            before[at] + (words[at] & ((1 << (index % 64)) - 1)).count_ones()
        }
    }
}
