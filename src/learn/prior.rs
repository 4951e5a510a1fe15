//! What is believed of a user's factor before that user's own actions are seen.
//!
//! A factor is gamma-distributed, with a mean that depends on a degree and one shape for all. Both are
//! estimated from all users by weighted moments, which is empirical Bayes (Clayton and Kaldor, 1987). After
//! r successes where the mean would give e, the factor's own mean is mean·(shape + r)/(shape + e).

use bytemuck::{Pod, Zeroable};

use super::sum::Sum;

/// Degrees are classed by half-octaves.
const CLASSES: usize = 64;
/// A class starts from the mean of the one below it, which counts as this many successes.
const CLASS_SUCCESSES: f64 = 4.0;
/// One over the shape, and how much that first guess counts.
const FIRST_DISPERSION: f64 = 0.5;
const DISPERSION_WEIGHT: f64 = 4.0;
const DISPERSIONS: [f64; 2] = [0.01, 20.0];

#[inline]
pub(super) fn class(degree: usize) -> usize {
    (degree as u64 * degree as u64)
        .checked_ilog2()
        .map_or(0, |class| class as usize + 1)
}

/// What the log says of one factor or one arc. Successes are shared among causes, so they are fractions.
#[derive(Clone, Copy, Debug, Default)]
pub(super) struct Evidence {
    pub successes: f64,
    /// The variance that chance alone gives them.
    pub noise: f64,
    /// The successes that a factor of 1 would give.
    pub exposure: f64,
}

/// The shape of a gamma distribution whose variance over its squared mean is `excess` over `squares`.
pub(super) fn shape(excess: f64, squares: f64) -> f64 {
    let dispersion =
        (excess + FIRST_DISPERSION * DISPERSION_WEIGHT) / (squares + DISPERSION_WEIGHT);
    1.0 / dispersion.clamp(DISPERSIONS[0], DISPERSIONS[1])
}

/// For each class, weighted sums of r and e, and then of r² less noise, r·e and e².
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Moments([[Sum; 5]; CLASSES]);

#[derive(Clone, Debug)]
pub(super) struct Prior {
    pub means: [f64; CLASSES],
    pub shape: f64,
}

impl Prior {
    pub fn new(mean: f64) -> Self {
        Self {
            means: [mean; CLASSES],
            shape: 1.0 / FIRST_DISPERSION,
        }
    }

    #[inline]
    pub fn posterior(&self, class: usize, evidence: Evidence) -> f64 {
        (self.shape + evidence.successes) / (self.shape / self.means[class] + evidence.exposure)
    }

    #[inline]
    pub fn observe(&self, class: usize, evidence: Evidence, moments: &mut Moments) {
        let expected = self.means[class] * evidence.exposure;
        let weight = self.shape / (self.shape + expected);
        let (r, e) = (weight * evidence.successes, weight * expected);
        let terms = [r, e, r * r - weight * weight * evidence.noise, r * e, e * e];
        (moments.0[class].iter_mut().zip(terms)).for_each(|(sum, term)| *sum += term);
    }

    /// Fits the prior to what it has observed, and returns by how much the means grew as a whole.
    pub fn refit(&mut self, moments: &Moments) -> f64 {
        let sums = moments.0.map(|sums| sums.map(Sum::get));
        let total = |term: usize| sums.iter().map(|sums| sums[term]).sum::<f64>();
        let growth = (total(0) + 0.01) / (total(1) + 0.01);
        let exposure: f64 = (sums.iter().zip(self.means))
            .map(|(sums, mean)| sums[1] / mean)
            .sum();
        if exposure == 0.0 {
            return 1.0;
        }
        let (mut below, mut excess, mut squares) = (growth * total(1) / exposure, 0.0, 0.0);
        for (mean, [r, e, rr, re, ee]) in self.means.iter_mut().zip(sums) {
            below = (r + CLASS_SUCCESSES) / (e / *mean + CLASS_SUCCESSES / below);
            let ratio = below / std::mem::replace(mean, below);
            excess += rr - 2.0 * ratio * re + ratio * ratio * ee;
            squares += ratio * ratio * ee;
        }
        self.shape = shape(excess, squares);
        growth
    }

    pub fn scale(&mut self, factor: f64) {
        self.means.iter_mut().for_each(|mean| *mean *= factor);
    }
}
