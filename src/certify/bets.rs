//! The statistic of the paired test, and bounds on a spread that hold whenever one looks.
//!
//! This is testing by betting (Waudby-Smith and Ramdas, JRSS B 2024). For seeds S, a rival T, a
//! ratio r and a *stake* s in (0, 1), the *wealth* after some fresh RR sets is
//!
//! ```text
//! M(T) = Π over sets R of  1 + s·( [S covers R]/r − [T covers R] )
//! ```
//!
//! If S reaches at most r times what T does, M(T) is a supermartingale, so by Ville's inequality it
//! ever reaches eᵃ with probability at most e⁻ᵃ. If S covers Λ sets, of which T covers n₁₁, and T
//! covers n₀₁ others, then
//!
//! ```text
//! ln M(T) = Λ·ln(1 + s/r) − α·n₁₁ − β·n₀₁       α = −ln(1 − s·r/(r + s))       β = −ln(1 − s)
//! ```
//!
//! Invariant: each public bound is false with probability at most the `delta` given to [`Bets::new`],
//! however many times it is taken on growing prefixes of the sets. docs/algorithm.md has the proofs.

/// Stakes have odds s/(1 − s) that fall by √2 from this, which loses 2% at most against the best.
const HIGHEST_ODDS: f64 = 16.0;
/// The lowest is then 0.0003, which suits a ratio of 0.9999.
const STAKES: u32 = 32;
/// Far more than floating point can lose here.
pub(super) const MARGIN: f64 = 1e-12;

/// What is known of every affordable rival on the fresh sets.
#[derive(Clone, Copy, Debug)]
pub(super) enum RivalBound {
    /// `covered_worth`·n₁₁ + n₀₁ is at most `value`. The counts may be sums of parts in [0, 1],
    /// and `value` may include an exact term, as in the hop bound under IC.
    Coverage { covered_worth: f64, value: f64 },
    /// The hop bound under LT, whose parts may exceed 1: their sum and the exact term.
    Linear { value: f64 },
    /// There is one rival, and these are its n₁₁ and n₀₁.
    Exactly { shared: f64, others: f64 },
}

/// One bet at each stake, with a failure probability shared evenly among them.
#[derive(Clone, Copy, Debug)]
pub(super) struct Bets {
    /// The logarithm of the wealth that one of them must reach.
    pub a: f64,
}

fn odds() -> impl Iterator<Item = f64> {
    (0..STAKES).map(|step| HIGHEST_ODDS * (-f64::from(step) / 2.0).exp2())
}

fn stakes() -> impl Iterator<Item = f64> {
    odds().map(|odds| odds / (1.0 + odds))
}

/// α/β: what a set that the seeds cover is worth to a rival, where any other is worth 1.
fn covered_worth(stake: f64, ratio: f64) -> f64 {
    (-stake * ratio / (ratio + stake)).ln_1p() / (-stake).ln_1p()
}

/// At most ln M(T), for every rival within `bound`, if the seeds cover `hits` sets.
fn log_wealth(stake: f64, ratio: f64, hits: f64, bound: RivalBound) -> f64 {
    let lost = match bound {
        RivalBound::Coverage {
            covered_worth: assumed,
            value,
        } => {
            // As n₁₁ is at most Λ, a bound for one worth gives a bound for a higher one.
            let shortfall = (covered_worth(stake, ratio) - assumed).max(0.0);
            -(-stake).ln_1p() * (value + shortfall * hits)
        }
        RivalBound::Exactly { shared, others } => {
            -(-stake).ln_1p() * (covered_worth(stake, ratio) * shared + others)
        }
        // γ solves γ − γ² = s.
        RivalBound::Linear { value } if stake <= 0.25 => {
            2.0 * stake / (1.0 + (1.0 - 4.0 * stake).sqrt()) * value
        }
        RivalBound::Linear { .. } => return f64::NEG_INFINITY,
    };
    hits * (stake / ratio).ln_1p() * (1.0 - MARGIN) - lost * (1.0 + MARGIN)
}

/// About the highest number below 1 that `holds`, or 0.
fn highest(holds: impl Fn(f64) -> bool) -> f64 {
    let mut certified = 0.0;
    let mut refused = 1.0;
    for _ in 0..24 {
        let middle = (certified + refused) / 2.0;
        if holds(middle) {
            certified = middle;
        } else {
            refused = middle;
        }
    }
    certified
}

impl Bets {
    pub fn new(delta: f64) -> Self {
        Self {
            a: f64::from(STAKES).ln() - delta.ln(),
        }
    }

    /// What a set that the seeds cover is worth to a rival, at about the best stake. The seeds have
    /// `hits`, the rival covers `disagreement` times as many others, and `hoped` is their true ratio.
    pub fn best_worth(self, hits: f64, disagreement: f64, hoped: f64) -> f64 {
        // At stake s, the test loses about a/(Λ·s) + s·d of the ratio.
        let odds = (self.a / hits / disagreement).sqrt();
        let stake = odds / odds.hypot(1.0);
        covered_worth(stake, (hoped / (1.0 + stake * disagreement)).min(1.0))
    }

    pub fn certifies(self, ratio: f64, hits: f64, bound: RivalBound) -> bool {
        stakes().any(|stake| log_wealth(stake, ratio, hits, bound) >= self.a)
    }

    /// About the highest ratio that is certified, or 0. Wealth falls as the ratio rises, so trying
    /// many ratios costs no more of δ than trying the true one.
    pub fn ratio(self, hits: f64, bound: RivalBound) -> f64 {
        highest(|ratio| self.certifies(ratio, hits, bound))
    }

    /// Below the quotient of the spreads of two lists, which may be above 1. They cover `first` and
    /// `second` sets, of which `shared` are the same.
    pub fn quotient(self, [first, second]: [f64; 2], shared: f64) -> f64 {
        let others = second - shared;
        let bound = RivalBound::Exactly { shared, others };
        // Odds map all quotients to [0, 1].
        let quotient = |point: f64| point / (1.0 - point);
        quotient(highest(|point| {
            self.certifies(quotient(point), first, bound)
        }))
    }

    /// Below the share μ that seeds reach, if they cover `hits` of `sets` fresh sets. For any t,
    /// exp(t·hits) / (1 + μ(eᵗ − 1))^sets is a supermartingale.
    pub fn lower_share(self, hits: f64, sets: f64) -> f64 {
        let bound = |t: f64| ((t * hits - self.a) / sets).exp_m1() / t.exp_m1();
        odds().map(bound).fold(0.0, f64::max) * (1.0 - MARGIN)
    }

    /// Above that share, by the same supermartingale with −t.
    pub fn upper_share(self, hits: f64, sets: f64) -> f64 {
        let bound = |t: f64| (-(t * hits + self.a) / sets).exp_m1() / (-t).exp_m1();
        odds()
            .map(|t| bound(t) * (1.0 + MARGIN))
            .fold(1.0, f64::min)
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::testing;

    const DELTA: f64 = 0.1;
    const RUNS: u64 = 400;

    /// The share of runs in which `is_false` ever holds, looking after every `step` of 12,000 sets.
    /// It sees the sets of the seeds and of a rival, 9% and 10% and never the same ones, and all sets.
    fn false_share(step: u32, is_false: impl Fn(f64, f64, f64) -> bool) -> f64 {
        let is_ever_false = |&run: &u64| {
            let mut rng = testing::rng(run);
            let mut counts = [0.0; 2];
            (1..=12_000).any(|sets| {
                let draw: f64 = rng.random();
                counts[0] += f64::from(draw < 0.09);
                counts[1] += f64::from(draw >= 0.9);
                sets % step == 0 && is_false(counts[0], counts[1], sets.into())
            })
        };
        (0..RUNS).filter(is_ever_false).count() as f64 / RUNS as f64
    }

    fn disjoint(value: f64) -> RivalBound {
        RivalBound::Coverage {
            covered_worth: 1.0,
            value,
        }
    }

    #[test]
    fn one_bet_is_false_nearly_as_often_as_it_may_be() {
        let a = Bets::new(DELTA * f64::from(STAKES)).a;
        let share = false_share(1, |hits, rival, _| {
            log_wealth(0.27, 0.9, hits, disjoint(rival)) >= a
        });
        // Ville's inequality is almost exact here, so the margin is that of 400 runs.
        assert!((0.05..=DELTA + 0.03).contains(&share), "{share}");
    }

    #[test]
    fn all_bets_together_are_false_no_more_often_than_delta() {
        let bets = Bets::new(DELTA);
        let shares = [
            false_share(25, |hits, rival, _| {
                bets.certifies(0.9, hits, disjoint(rival))
            }),
            false_share(25, |hits, _, sets| bets.lower_share(hits, sets) > 0.09),
            false_share(25, |hits, _, sets| bets.upper_share(hits, sets) < 0.09),
        ];
        assert!(shares.iter().all(|&share| share <= DELTA), "{shares:?}");
    }

    #[test]
    fn the_wealth_is_at_most_the_plain_product() {
        let both = 700.0;
        let seeds_only = 60.0;
        let rival_only = 45.0;
        for (stake, ratio) in [(0.01, 0.99), (0.3, 0.9), (0.9, 0.2)] {
            let factor = |seeds: f64, rival: f64| (1.0 + stake * (seeds / ratio - rival)).ln();
            let plain = both * factor(1.0, 1.0)
                + seeds_only * factor(1.0, 0.0)
                + rival_only * factor(0.0, 1.0);
            let with_worth = |covered_worth: f64| {
                let value = covered_worth * both + rival_only;
                log_wealth(
                    stake,
                    ratio,
                    both + seeds_only,
                    RivalBound::Coverage {
                        covered_worth,
                        value,
                    },
                )
            };
            assert!((plain - with_worth(covered_worth(stake, ratio))).abs() < 1e-6);
            assert!(
                [0.0, 0.5, 1.0]
                    .iter()
                    .all(|&worth| with_worth(worth) <= plain)
            );
        }
    }

    #[test]
    fn bounds_close_in_on_the_truth() {
        let bets = Bets::new(1e-6);
        let shared = RivalBound::Coverage {
            covered_worth: 1.0,
            value: 1e6,
        };
        for bound in [shared, RivalBound::Linear { value: 1e6 }] {
            assert!(
                (0.94..0.95).contains(&bets.ratio(0.958e6, bound)),
                "{bound:?}"
            );
        }
        assert!((0.0993..0.1).contains(&bets.lower_share(1e6, 1e7)));
        assert!((0.1..0.1007).contains(&bets.upper_share(1e6, 1e7)));
        assert_eq!(bets.ratio(0.0, shared), 0.0);
    }
}
