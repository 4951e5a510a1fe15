//! How long influence takes: the share of successful tries that have taken effect after each delay.
//!
//! The curve is linear between *knots*, which are the longest delay seen in each octave, so it is exact
//! for a log in whole steps. It is fitted as Kaplan and Meier (1958) fit a survival curve: a try whose
//! target acted for another cause counts only until then.

use bytemuck::{Pod, Zeroable};

use super::sum::Sum;

const OCTAVES: usize = 256;

#[inline(always)]
fn octave(delay: f32) -> usize {
    (delay.to_bits() >> 23) as usize % OCTAVES
}

#[derive(Clone)]
pub(super) struct Knots([f32; OCTAVES]);

impl Default for Knots {
    fn default() -> Self {
        Self([0.0; OCTAVES])
    }
}

impl Knots {
    #[inline]
    pub fn add(&mut self, delay: f32) {
        let knot = &mut self.0[octave(delay)];
        *knot = knot.max(delay);
    }

    pub fn merge(&mut self, other: &Self) {
        other.0.iter().for_each(|&knot| self.add(knot));
    }
}

/// By octave, the tries that took effect then, and those that would have later.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Arrivals([[Sum; 2]; OCTAVES]);

impl Arrivals {
    #[inline]
    pub fn add(&mut self, delay: f32, arrived: f64, pending: f64) {
        let sums = &mut self.0[octave(delay)];
        sums[0] += arrived;
        sums[1] += pending;
    }
}

pub(super) struct Delays {
    knots: Knots,
    /// For each octave, the line that ends at its knot or at the next: its end, its height there, its slope.
    lines: [[f64; 3]; OCTAVES + 1],
}

impl Delays {
    /// With no arrivals, each octave that has a knot gets the same share.
    pub fn fit(knots: &Knots, arrivals: &Arrivals) -> Self {
        let used = Vec::from_iter((0..OCTAVES).filter(|&at| knots.0[at] > 0.0));
        let counts = |at: usize| {
            [
                arrivals.0[at][0].get() + 1.0 / used.len() as f64,
                arrivals.0[at][1].get(),
            ]
        };
        let mut at_risk: f64 = used.iter().flat_map(|&at| counts(at)).sum();
        let mut lines = [[0.0, 1.0, 0.0]; OCTAVES + 1];
        let (mut first, mut before, mut left) = (0, 0.0, 1.0);
        for &at in &used {
            let ([arrived, pending], knot) = (counts(at), f64::from(knots.0[at]));
            let is_last = Some(&at) == used.last();
            let share = left
                * if is_last {
                    1.0
                } else {
                    arrived / (at_risk - pending / 2.0)
                };
            (left, at_risk) = (left - share, at_risk - arrived - pending);
            lines[first..=at].fill([knot, 1.0 - left, share / (knot - before)]);
            (first, before) = (at + 1, knot);
        }
        Self {
            knots: knots.clone(),
            lines,
        }
    }

    /// The share that takes at most `delay`.
    #[inline]
    pub fn within(&self, delay: f64) -> f64 {
        let at = octave(delay as f32);
        let [knot, height, slope] = self.lines[at + usize::from(delay > self.knots.0[at].into())];
        (height - slope * (knot - delay)).max(0.0)
    }
}
