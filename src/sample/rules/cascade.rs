//! Rules for the independent cascade, where each arc is live independently of the others.
//!
//! - **Weighted cascade**, p = 1/d. Draw a Poisson number of positions in the list, with mean
//!   -d·ln(1 - 1/d), uniformly and with replacement. By Poisson splitting, each arc is then drawn a
//!   Poisson(-ln(1 - 1/d)) number of times, independently, so at least once with probability 1/d.
//! - **One probability.** [`GeometricSkip`] picks the live arcs directly.
//! - **Unequal probabilities**, by thinning. Pick arcs with the largest probability q, and give each
//!   a threshold that is uniform below q. An arc of probability p is then live with probability
//!   q·(p/q). For trivalency that makes 2.7 proposals for each live arc. Stored weights have no
//!   such bound, so the mapped sampler uses `mapped::alias` for them instead.

use std::sync::LazyLock;

use super::{GeometricSkip, Proposals, Rule, SURE};
use crate::graph::InArcs;
use crate::sample::model::{TRIVALENCY, trivalency};
use crate::sample::random::{SplitMix, take_below};

#[derive(Clone, Copy)]
pub(super) struct CascadeByDegree(&'static PoissonTable);

impl CascadeByDegree {
    pub fn new() -> Self {
        Self(&POISSON_TABLE)
    }
}

const TABLED_DEGREES: usize = 4096;
/// For each degree, the chance of at most 0, 1, 2 and 3 positions, out of 2^32.
type PoissonTable = [[u32; 4]; TABLED_DEGREES];

static POISSON_TABLE: LazyLock<PoissonTable> = LazyLock::new(|| {
    std::array::from_fn(|degree| match degree {
        0 => [u32::MAX; 4],
        1 => [0, u32::MAX, u32::MAX, u32::MAX],
        _ => poisson_row(degree),
    })
});

#[inline]
fn mean_positions(degree: usize) -> f64 {
    let p = 1.0 / degree as f64;
    if degree >= TABLED_DEGREES {
        // The logarithm's series, whose next term is below 10^-15.
        return 1.0 + p * (1.0 / 2.0 + p * (1.0 / 3.0 + p / 4.0));
    }
    -(-p).ln_1p() / p
}

#[inline]
fn poisson_row(degree: usize) -> [u32; 4] {
    let mean = mean_positions(degree);
    let mut term = (-mean).exp() * 2f64.powi(32);
    let mut total = 0.0;
    std::array::from_fn(|count| {
        total += term;
        term *= mean / (count + 1) as f64;
        total as u32
    })
}

/// The number of positions, for a degree or a draw beyond the table.
#[inline(never)]
fn count_positions(degree: usize, bits: u64) -> usize {
    let mean = mean_positions(degree.max(2));
    let draw = bits as f64 / 2f64.powi(64);
    let mut term = (-mean).exp();
    let mut total = 0.0;
    let mut count = 0;
    while count < 32 && total + term <= draw {
        total += term;
        count += 1;
        term *= mean / count as f64;
    }
    count
}

/// The same beyond the table. The mean is then so near 1 that a mean of 1 settles most draws.
#[inline(always)]
fn count_in_long_list(degree: usize, bits: u64) -> usize {
    /// For a mean of 1, the chance of at most 0 to 4 positions, out of 2^14 and rounded up.
    const AT_MOST: [u64; 5] = [6028, 12055, 15069, 16073, 16325];
    // The true mean lowers each of those chances by less than 1 in 2^14.
    let draw = bits >> 50;
    let count_below = |draw: u64| AT_MOST.iter().filter(|&&chance| chance <= draw).count();
    match count_below(draw) {
        count @ 0..5 if count == count_below(draw + 2) => count,
        _ => count_positions(degree, bits),
    }
}

impl Rule for CascadeByDegree {
    const BY_DEGREE: bool = true;

    #[inline(always)]
    fn propose(self, arcs: InArcs, _: u32, mut rng: SplitMix, out: &mut impl Proposals) {
        let degree = arcs.sources.len();
        let bits = rng.first_bits();
        let Some(row) = self.0.get(degree) else {
            for _ in 0..count_in_long_list(degree, bits) {
                out.add(true, rng.below(degree), SURE);
            }
            return;
        };
        // Three positions take at most 36 of these bits.
        let mut position_bits = rng.bits();
        // In a row, `u32::MAX` stands for certainty, so no draw may reach it.
        let draw = ((bits >> 32) as u32).min(u32::MAX - 1);
        for at_most in &row[..3] {
            out.add(
                draw >= *at_most,
                take_below(&mut position_bits, degree),
                SURE,
            );
        }
        if draw >= row[3] {
            for _ in 3..count_positions(degree, bits).max(4) {
                out.add(true, rng.below(degree), SURE);
            }
        }
    }
}

#[derive(Clone, Copy)]
pub(super) struct CascadeUniform<'a>(pub GeometricSkip<'a>);

impl Rule for CascadeUniform<'_> {
    #[inline(always)]
    fn propose(self, arcs: InArcs, _: u32, rng: SplitMix, out: &mut impl Proposals) {
        self.0.propose(arcs.sources.len(), false, rng, out);
    }
}

#[derive(Clone, Copy)]
pub(super) struct CascadeTrivalent(GeometricSkip<'static>);

impl CascadeTrivalent {
    pub fn new() -> Self {
        Self(GeometricSkip::new(TRIVALENCY[0].into()))
    }
}

impl Rule for CascadeTrivalent {
    #[inline(always)]
    fn propose(self, arcs: InArcs, _: u32, rng: SplitMix, out: &mut impl Proposals) {
        self.0.propose(arcs.sources.len(), true, rng, out);
    }

    #[inline(always)]
    fn is_live(self, threshold: f32, source: u32, target: u32, _: f32) -> bool {
        threshold < trivalency(source, target)
    }
}

#[derive(Clone, Copy)]
pub(super) struct CascadeStored;

impl Rule for CascadeStored {
    const WEIGHTED: bool = true;

    #[inline(always)]
    fn propose(self, arcs: InArcs, _: u32, rng: SplitMix, out: &mut impl Proposals) {
        GeometricSkip::new(arcs.summary.largest.into()).propose(arcs.sources.len(), true, rng, out);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_short_cut_for_long_lists_changes_no_count() {
        for degree in [TABLED_DEGREES, 10_000, 1 << 31] {
            for bits in (0..1 << 14).flat_map(|draw| [draw << 50, draw << 50 | ((1 << 50) - 1)]) {
                assert_eq!(
                    count_in_long_list(degree, bits),
                    count_positions(degree, bits)
                );
            }
        }
    }
}
