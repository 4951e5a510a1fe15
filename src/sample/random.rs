//! Random numbers by key, so that a set is the same whoever draws it, and in whatever order.
//!
//! Generators form a tree: the seed keys a stream, a stream keys each of its sets, and a set keys
//! each node that it visits.

const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// SplitMix64 (Steele, Lea and Flood, 2014). Checkpoints depend on its exact output.
#[derive(Clone, Copy, Debug)]
pub(crate) struct SplitMix(u64);

#[inline(always)]
fn mix(mut bits: u64) -> u64 {
    bits = (bits ^ (bits >> 30)).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    bits = (bits ^ (bits >> 27)).wrapping_mul(0x94d0_49bb_1331_11eb);
    bits ^ (bits >> 31)
}

/// Takes a number below `bound` off the top of `bits`, and leaves the randomness that is unused.
#[inline(always)]
pub(super) fn take_below(bits: &mut u64, bound: usize) -> usize {
    let product = u128::from(*bits) * bound as u128;
    *bits = product as u64;
    (product >> 64) as usize
}

/// The number in [0, 1) that 64 random bits stand for.
#[inline(always)]
pub(super) fn unit_of(bits: u64) -> f64 {
    (bits >> 11) as i64 as f64 / (1u64 << 53) as f64
}

impl SplitMix {
    #[inline(always)]
    pub fn new(seed: u64) -> Self {
        Self(mix(seed.wrapping_add(GOLDEN)))
    }

    /// An independent generator for each `key`.
    #[inline(always)]
    pub fn keyed(self, key: u64) -> Self {
        Self(mix(self.0.wrapping_sub(key.wrapping_mul(GOLDEN))))
    }

    #[inline(always)]
    pub fn bits(&mut self) -> u64 {
        self.0 = self.0.wrapping_add(GOLDEN);
        mix(self.0)
    }

    /// An independent generator for each call.
    #[inline(always)]
    pub fn fork(&mut self) -> Self {
        Self(self.bits())
    }

    /// 64 bits that cost nothing, as keying has mixed them already. A second call returns the same.
    #[inline(always)]
    pub fn first_bits(&self) -> u64 {
        self.0
    }

    #[inline(always)]
    pub fn below(&mut self, bound: usize) -> usize {
        take_below(&mut self.bits(), bound)
    }

    /// In [0, 1).
    #[inline(always)]
    pub fn unit(&mut self) -> f64 {
        unit_of(self.bits())
    }
}

#[cfg(test)]
mod tests {
    #[test]
    fn matches_the_published_sequence() {
        let mut rng = super::SplitMix(0);
        assert_eq!(
            [rng.bits(), rng.bits()],
            [0xe220_a839_7b1d_cdaf, 0x6e78_9e6a_a1b9_65f4]
        );
    }
}
