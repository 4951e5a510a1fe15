//! Picks each arc of a list with one probability p, without a draw for each arc.
//!
//! For small p, the number of arcs passed over before the next pick is geometric, and is drawn by
//! inversion as ⌊ln(1 - u) / ln(1 - p)⌋ (SUBSIM: Guo, Wang, Wei and Chen, SIGMOD 2020). For larger
//! p, 64 coins are tossed at once in the bits of a word.

use super::{Proposals, SURE};
use crate::sample::random::{SplitMix, unit_of};
use crate::sys::Bits;

/// From this probability on, tossing 64 coins at once is quicker than a logarithm for each pick.
const DENSE: f64 = 0.04;
const TABLE_BITS: u32 = 14;
/// In a table: the leading bits do not settle the skip.
const UNSETTLED: u16 = u16::MAX;

#[derive(Clone, Copy)]
pub(crate) struct GeometricSkip<'a> {
    p: f64,
    per_log: f64,
    /// That of a [`SkipTable`], or empty.
    table: &'a [u16],
}

/// The skip for each value of a draw's leading bits. It saves most logarithms, and changes no pick.
pub(crate) struct SkipTable {
    plain: GeometricSkip<'static>,
    skips: Vec<u16>,
}

impl SkipTable {
    pub fn new(p: f64) -> Self {
        /// Far more than the rounding error of a logarithm.
        const MARGIN: f64 = 1e-9;
        let plain = GeometricSkip::new(p);
        let entry = |leading: u32| {
            let [low, high] = [leading, leading + 1]
                .map(|edge| plain.invert(f64::from(edge) / f64::from(1 << TABLE_BITS)));
            // The cast saturates at `UNSETTLED`.
            let [low, high] = [low - MARGIN, high + MARGIN].map(|skip| skip as u16);
            if low == high { low } else { UNSETTLED }
        };
        let len = if p > 0.0 && p < DENSE {
            1 << TABLE_BITS
        } else {
            0
        };
        Self {
            plain,
            skips: (0..len).map(entry).collect(),
        }
    }

    pub fn skip(&self) -> GeometricSkip<'_> {
        GeometricSkip {
            table: &self.skips,
            ..self.plain
        }
    }
}

impl GeometricSkip<'_> {
    #[inline(always)]
    pub fn new(p: f64) -> Self {
        Self {
            p,
            per_log: if p < DENSE { 1.0 / (-p).ln_1p() } else { 0.0 },
            table: &[],
        }
    }

    #[inline(always)]
    fn invert(self, draw: f64) -> f64 {
        (1.0 - draw).ln() * self.per_log
    }

    /// Proposes the picked arcs, with thresholds spread evenly below `p` if `thinned`.
    #[inline(always)]
    pub fn propose(
        self,
        degree: usize,
        thinned: bool,
        mut rng: SplitMix,
        out: &mut impl Proposals,
    ) {
        if self.p >= DENSE {
            for first in (0..degree).step_by(64) {
                let picked = self.toss(u64::MAX >> (64 - (degree - first).min(64)), &mut rng);
                for at in Bits::ones_of(picked) {
                    out.add(true, first + at, self.threshold(thinned, &mut rng));
                }
            }
            return;
        }
        let mut index = 0;
        loop {
            let bits = rng.bits();
            let left = degree - index;
            let skip = match self.table.get((bits >> (64 - TABLE_BITS)) as usize) {
                Some(&skip) if skip != UNSETTLED => skip.into(),
                // Some arc is picked with a chance of at most left·p, which saves a logarithm.
                _ if unit_of(bits) >= left as f64 * self.p || self.p.is_nan() => return,
                _ => self.invert(unit_of(bits)) as usize,
            };
            if skip >= left {
                return;
            }
            index += skip;
            out.add(true, index, self.threshold(thinned, &mut rng));
            index += 1;
        }
    }

    /// Tosses a coin for each bit of `open`. Each compares a random number with `p`, one binary
    /// digit at a time, and is decided at the first digit that differs.
    #[inline(always)]
    fn toss(self, mut open: u64, rng: &mut SplitMix) -> u64 {
        if self.p >= 1.0 {
            return open;
        }
        let mut digits = ((self.p * 2f64.powi(63)) as i64) << 1;
        let mut heads = 0;
        while open != 0 {
            for _ in 0..4 {
                let digit = (digits >> 63) as u64;
                let differs = open & rng.bits();
                heads |= differs & digit;
                open ^= differs;
                digits <<= 1;
            }
        }
        heads
    }

    #[inline(always)]
    fn threshold(self, thinned: bool, rng: &mut SplitMix) -> f32 {
        match thinned {
            true => ((rng.unit() * self.p) as f32).min(1f32.next_down()),
            false => SURE,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    impl Proposals for Vec<u32> {
        fn add(&mut self, wanted: bool, index: usize, _: f32) {
            self[index] += u32::from(wanted);
        }
    }

    #[test]
    fn each_arc_is_picked_with_its_probability() {
        const DRAWS: f64 = 40_000.0;
        for p in [0.0, 0.01, 0.039, 0.04, 0.1, 0.5, 0.93, 1.0] {
            for degree in [1, 63, 64, 65, 200] {
                let mut picks = vec![0; degree];
                for draw in 0..DRAWS as u64 {
                    GeometricSkip::new(p).propose(degree, false, SplitMix::new(draw), &mut picks);
                }
                let allowed = 4.5 * (DRAWS * p * (1.0 - p)).sqrt();
                assert!(
                    picks
                        .iter()
                        .all(|&count| (f64::from(count) - DRAWS * p).abs() <= allowed),
                    "{p}, {degree}"
                );
            }
        }
    }

    #[test]
    fn the_table_changes_no_pick() {
        for p in [0.0, 1e-9, 1e-5, 0.001, 0.01, 0.02, 0.039, 0.5] {
            let table = SkipTable::new(p);
            for seed in 0..300 {
                let [tabled, plain] = [table.skip(), GeometricSkip::new(p)].map(|skip| {
                    let mut picks = vec![0; 1 + seed * seed];
                    skip.propose(picks.len(), false, SplitMix::new(seed as u64), &mut picks);
                    picks
                });
                assert!(tabled == plain, "{p}");
            }
        }
    }
}
