//! Sums in fixed point, which come out the same in any order, and so on any number of threads.

use bytemuck::{Pod, Zeroable};

const UNITS: f64 = (1u64 << 30) as f64;

pub(super) const HALF_OCTAVES: usize = 64;

/// The place of `value` in a table of sums by half-octaves, from 2⁻¹⁶ to 2¹⁶.
#[inline]
pub(super) fn half_octave(value: f64) -> usize {
    let from_zero = (value as f32).to_bits() as usize >> 22;
    (from_zero.saturating_sub(2 * (127 - 16))).min(HALF_OCTAVES - 1)
}

/// Each term must be below 2³³.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(transparent)]
pub(super) struct Sum(i128);

impl std::ops::AddAssign<f64> for Sum {
    #[inline(always)]
    fn add_assign(&mut self, term: f64) {
        self.0 += i128::from((term * UNITS) as i64);
    }
}

impl Sum {
    pub fn get(self) -> f64 {
        self.0 as f64 / UNITS
    }

    /// Adds `more` to `total`, both of which consist of sums alone.
    pub fn merge<T: Pod>(total: &mut T, more: &T) {
        let terms: &[Sum] = bytemuck::cast_slice(std::slice::from_ref(more));
        let sums: &mut [Sum] = bytemuck::cast_slice_mut(std::slice::from_mut(total));
        (sums.iter_mut().zip(terms)).for_each(|(sum, term)| sum.0 += term.0);
    }
}
