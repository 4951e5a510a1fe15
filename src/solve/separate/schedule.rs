//! The sample sizes at which a bound may be taken, fixed before sampling, and δ shared among them.
//!
//! Invariant: the shares of all sizes, looks and budgets sum to at most δ, so any may be skipped.

use crate::bound::concentration::{bound_for, lower_share, upper_share};
use crate::problem::Prices;
use crate::solve::options::MAX_SETS;
use crate::solve::{Bound, Settled, SolveOptions, Target};

/// A round may look at these fractions of its validation sets, in turn.
const LOOKS: [u64; 4] = [16, 4, 2, 1];
/// The paper doubles. Finer steps cost a little of δ, and let a skip land close to what is needed.
const STEPS_PER_DOUBLING: f64 = 4.0;
const FIRST_FINE_SIZE: f64 = 64.0;

pub(super) struct Schedule {
    /// Ascending.
    pub sizes: Vec<u64>,
    /// Whether sizes and validations may be skipped.
    pub adaptive: bool,
    lower_a: f64,
    upper_a: f64,
}

impl Schedule {
    pub fn new(options: &SolveOptions, settled: &Settled, prices: &Prices, nodes: usize) -> Self {
        let delta = settled.delta / prices.budgets.len() as f64;
        let adaptive = settled.bound == Bound::Dual && settled.ratio.is_some();
        let sizes = if let Target::Samples(sets) = options.target {
            vec![sets]
        } else {
            let (first, last) = size_range(options, settled, prices, nodes as f64, delta);
            let (first, steps) = if adaptive {
                (FIRST_FINE_SIZE, STEPS_PER_DOUBLING)
            } else {
                (first, 1.0)
            };
            let rising = (0..).map(|step| (first * (f64::from(step) / steps).exp2()).ceil());
            rising
                .take_while(|&size| size < last)
                .chain([last])
                .map(|size| size as u64)
                .collect()
        };
        let upper_a = (3.0 * sizes.len() as f64 / delta).ln();
        let lower_a = upper_a
            + if adaptive {
                (LOOKS.len() as f64).ln()
            } else {
                0.0
            };
        Self {
            sizes,
            adaptive,
            lower_a,
            upper_a,
        }
    }

    /// The numbers of validation sets at which a round of `size` may take a bound.
    pub fn looks(&self, size: u64) -> Vec<u64> {
        if self.adaptive {
            LOOKS.map(|part| size.div_ceil(part)).into()
        } else {
            vec![size]
        }
    }

    /// The certified share of seeds that cover `share` of `sets` validation sets.
    pub fn lower(&self, share: f64, sets: u64) -> f64 {
        lower_share(share * sets as f64, sets as f64, self.lower_a)
    }

    /// The bound on the best share, if no affordable seeds cover more than `share` of `sets`.
    pub fn upper(&self, share: f64, sets: u64) -> f64 {
        upper_share(share * sets as f64, sets as f64, self.upper_a)
    }

    /// The largest share that [`Self::upper`] takes to at most `upper`.
    pub fn share_for(&self, upper: f64, sets: u64) -> f64 {
        bound_for(upper, sets as f64, self.upper_a) / sets as f64
    }
}

/// θ₀ and θ_max, from the paper's Equations 6 and 5.
fn size_range(
    options: &SolveOptions,
    settled: &Settled,
    prices: &Prices,
    nodes: f64,
    delta: f64,
) -> (f64, f64) {
    let worst = options.worst_case();
    let target = settled.ratio.unwrap_or(1.0);
    // A higher target is not sure to be reached, and gets an ε from its distance to 1.
    let (alpha, epsilon) = if target < worst {
        (worst, worst - target)
    } else {
        (1.0, (1.0 - target).max(0.004) / 4.0)
    };
    let log = (6.0 / delta).ln();
    let sets_for = |seeds: f64| {
        2.0 * (alpha * log.sqrt() + (alpha * (seeds * nodes.ln() + log)).sqrt()).powi(2)
    };
    let last = prices.budgets.iter().map(|&budget| {
        let most_seeds = prices.seed_count_range(budget).1;
        // Seeds reach at least themselves. With benefits, that may be next to nothing.
        let least_share = if options.benefits.is_some() {
            1e-9
        } else {
            most_seeds / nodes
        };
        sets_for(most_seeds) / (epsilon * epsilon * least_share)
    });
    // Equation 6 divides by ε² too. Starting lower is safe, and small runs end sooner.
    let first = sets_for(prices.seed_count_range(prices.budgets[0]).0);
    (
        first,
        last.fold(4096.0, f64::max).ceil().min(MAX_SETS as f64),
    )
}
