//! An arc as one integer, whose order is the order of the graph file.
//!
//! The target is in the highest bits. A weight is never negative, so its bits sort as it does.

use std::ops::{Add, BitAnd, Shl, Shr, Sub};

use bytemuck::Pod;

/// Target, then source, then the bits of the weight if there is one.
pub(crate) trait Key:
    Pod
    + Ord
    + Send
    + Sync
    + Add<Output = Self>
    + Sub<Output = Self>
    + BitAnd<Output = Self>
    + Shl<u32, Output = Self>
    + Shr<u32, Output = Self>
{
    const WEIGHTED: bool;
    const ONE: Self;
    /// Above every arc.
    const END: Self;

    fn new(source: u32, target: u32, weight: f32) -> Self;
    fn source(self) -> u32;
    fn target(self) -> u32;
    fn weight(self) -> f32;
    fn bit_len(self) -> u32;
    fn index(self) -> usize;
}

macro_rules! integer_methods {
    () => {
        const ONE: Self = 1;
        const END: Self = Self::MAX;

        #[inline(always)]
        fn bit_len(self) -> u32 {
            Self::BITS - self.leading_zeros()
        }

        #[inline(always)]
        fn index(self) -> usize {
            self as usize
        }
    };
}

impl Key for u64 {
    const WEIGHTED: bool = false;
    integer_methods!();

    #[inline(always)]
    fn new(source: u32, target: u32, _weight: f32) -> Self {
        Self::from(target) << 32 | Self::from(source)
    }

    #[inline(always)]
    fn source(self) -> u32 {
        self as u32
    }

    #[inline(always)]
    fn target(self) -> u32 {
        (self >> 32) as u32
    }

    #[inline(always)]
    fn weight(self) -> f32 {
        0.0
    }
}

impl Key for u128 {
    const WEIGHTED: bool = true;
    integer_methods!();

    #[inline(always)]
    fn new(source: u32, target: u32, weight: f32) -> Self {
        Self::from(u64::new(source, target, 0.0)) << 32 | Self::from(weight.to_bits())
    }

    #[inline(always)]
    fn source(self) -> u32 {
        (self >> 32) as u32
    }

    #[inline(always)]
    fn target(self) -> u32 {
        (self >> 64) as u32
    }

    #[inline(always)]
    fn weight(self) -> f32 {
        f32::from_bits(self as u32)
    }
}
