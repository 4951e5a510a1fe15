//! Picks each of a node's in-arcs with one probability, without a draw for each.

use super::random::SplitMix;
use super::rules::{Proposals, SURE};

/// From this probability on, tossing 64 coins at once is quicker than a logarithm for each pick.
const DENSE: f64 = 0.04;

#[derive(Clone, Copy)]
pub(super) struct GeometricSkip {
    p: f64,
    per_log: f64,
}

impl GeometricSkip {
    #[inline(always)]
    pub fn new(p: f64) -> Self {
        Self {
            p,
            per_log: if p < DENSE { 1.0 / (-p).ln_1p() } else { 0.0 },
        }
    }

    /// Proposes the picked arcs, with bars spread evenly below `p` if `thinned`.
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
                let mut picked = self.toss(u64::MAX >> (64 - (degree - first).min(64)), &mut rng);
                while picked != 0 {
                    out.add(
                        true,
                        first + picked.trailing_zeros() as usize,
                        self.bar(thinned, &mut rng),
                    );
                    picked &= picked - 1;
                }
            }
            return;
        }
        let mut index = 0;
        loop {
            // Some arc is picked with a chance of at most left·p, which often saves the logarithm.
            let (draw, left) = (rng.unit(), (degree - index) as f64);
            if draw >= left * self.p || self.p.is_nan() {
                return;
            }
            let skip = (1.0 - draw).ln() * self.per_log;
            if skip >= left {
                return;
            }
            index += skip as usize;
            out.add(true, index, self.bar(thinned, &mut rng));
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
        let (mut digits, mut heads) = (((self.p * 2f64.powi(63)) as i64) << 1, 0);
        while open != 0 {
            for _ in 0..4 {
                let (digit, differs) = ((digits >> 63) as u64, open & rng.bits());
                heads |= differs & digit;
                (open, digits) = (open ^ differs, digits << 1);
            }
        }
        heads
    }

    #[inline(always)]
    fn bar(self, thinned: bool, rng: &mut SplitMix) -> f32 {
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
}
