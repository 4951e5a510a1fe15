//! What to solve, and how.

use std::path::PathBuf;
use std::time::Duration;

use crate::bound::worst_case;
use crate::error::{Error, Result, setting};
use crate::problem::{Costs, ValueFile};
use crate::sample::{Model, Probability, SeedSets};

pub(super) const MAX_SETS: u64 = 1 << 31;
/// What [`Target::Auto`] certifies however long that takes.
pub(super) const LEAST_AUTO_RATIO: f64 = 0.8;

/// How seeds are chosen.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// Threshold greedy.
    #[default]
    Image,
    /// Greedy, with a bound from each of its prefixes.
    ImageBr,
    /// Greedy, with its worst-case ratio for a bound.
    Baseline,
    /// Greedy that ignores costs when it ranks nodes.
    Classic,
}

/// How the optimum is bounded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Bound {
    /// The paper's bound, tightened by optimised weights on the sets. It also finds better seeds.
    Dual,
    /// The algorithm as published.
    Paper,
    /// The seeds are compared with every affordable rival on the same fresh RR sets.
    Paired,
}

/// When to stop sampling.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Target {
    /// Once this ratio is certified.
    Ratio(f64),
    /// Once the algorithm's worst-case ratio less this is certified.
    Epsilon(f64),
    /// After one round of this many selection sets and as many validation sets.
    Samples(u64),
    /// Once 0.8 is certified, and then more, up to 0.99, while that takes about a second of work.
    Auto,
}

/// A problem, and how to solve it.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct SolveOptions {
    /// Up to 64 budgets, solved from the same RR sets. An empty list means max(100, 0.0002·n).
    pub budgets: Vec<f64>,
    /// What each user costs.
    pub costs: Costs,
    /// What reaching each user is worth. Without it, each is worth 1.
    pub benefits: Option<ValueFile>,
    /// How influence spreads.
    pub model: Model,
    /// By default the stored weights, or else the weighted cascade.
    pub probability: Option<Probability>,
    /// How seeds are chosen.
    pub algorithm: Algorithm,
    /// By default [`Bound::Paired`] for [`Algorithm::Image`], and the paper's for the others.
    pub bound: Option<Bound>,
    /// When to stop. By default [`Target::Auto`].
    pub target: Target,
    /// The chance that any certificate is false. By default 1/n, but at most 0.01.
    pub delta: Option<f64>,
    /// The step between thresholds.
    pub xi: f64,
    /// The seed of the random numbers.
    pub seed: u64,
    /// Stop after this long, with the best certified answer so far.
    pub time_limit: Option<Duration>,
    /// A folder in which to keep the work, so that the same call can go on from it.
    pub checkpoint: Option<PathBuf>,
}

impl Default for SolveOptions {
    fn default() -> Self {
        Self {
            budgets: Vec::new(),
            costs: Costs::default(),
            benefits: None,
            model: Model::default(),
            probability: None,
            algorithm: Algorithm::default(),
            bound: None,
            target: Target::Auto,
            delta: None,
            xi: 0.05,
            seed: 0,
            time_limit: None,
            checkpoint: None,
        }
    }
}

/// The options that have defaults, as they were settled.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Settled {
    /// Ascending, and each once.
    pub budgets: Vec<f64>,
    /// Where the probabilities came from.
    pub probability: Probability,
    /// How the optimum was bounded.
    pub bound: Bound,
    /// The ratio aimed at, unless the number of samples was fixed.
    pub ratio: Option<f64>,
    /// The chance that any certificate is false.
    pub delta: f64,
}

impl SolveOptions {
    /// The share of the best coverage that the algorithm is sure to reach.
    pub(super) fn worst_case(&self) -> f64 {
        match self.algorithm {
            Algorithm::Image => worst_case::threshold_greedy(self.xi),
            Algorithm::ImageBr => worst_case::threshold_greedy(0.0),
            Algorithm::Baseline => worst_case::baseline(),
            Algorithm::Classic => 0.0,
        }
    }

    /// Fails if an option is out of range. [`solve`](crate::solve) does this too.
    pub fn check(&self) -> Result<()> {
        let require = |holds: bool, rule: &str| {
            if holds {
                Ok(())
            } else {
                Err(Error::options(rule))
            }
        };
        let is_amount = |budget: &f64| *budget == 0.0 || (1e-15..=1e15).contains(budget);
        require(
            self.budgets.iter().all(is_amount),
            "a budget must be 0, or from 1e-15 to 1e15",
        )?;
        require(
            self.budgets.len() <= SeedSets::MOST,
            &format!("{} takes at most 64 budgets", setting("--budget")),
        )?;
        require(
            (1e-6..1.0).contains(&self.xi),
            &format!("{} must be at least 0.000001, and below 1", setting("--xi")),
        )?;
        require(
            self.delta
                .is_none_or(|delta| (1e-300..1.0).contains(&delta)),
            &format!("{} must be above 0 and below 1", setting("--delta")),
        )?;
        match self.target {
            Target::Auto => Ok(()),
            Target::Ratio(ratio) => require(
                ratio > 0.0 && ratio <= 1.0,
                &format!("{} must be above 0, and at most 1", setting("--ratio")),
            ),
            Target::Samples(sets) => require(
                (1..=MAX_SETS).contains(&sets),
                &format!("{} must be from 1 to 2147483648", setting("--samples")),
            ),
            Target::Epsilon(_) if self.algorithm == Algorithm::Classic => require(
                false,
                &format!(
                    "classic has no worst-case ratio to take {} from; use {}",
                    setting("--epsilon"),
                    setting("--ratio")
                ),
            ),
            Target::Epsilon(epsilon) => {
                let worst = self.worst_case();
                require(
                    epsilon > 0.0 && epsilon < worst,
                    &format!(
                        "{} must be above 0, and below the worst-case ratio {worst:.4}",
                        setting("--epsilon")
                    ),
                )
            }
        }
    }

    pub(super) fn settle(&self, nodes: usize, probability: Probability) -> Settled {
        let mut budgets: Vec<_> = self.budgets.iter().map(|budget| budget.abs()).collect();
        budgets.sort_by(f64::total_cmp);
        budgets.dedup();
        if budgets.is_empty() {
            budgets.push((nodes as f64 / 5000.0).max(100.0));
        }
        let usual_bound = if self.algorithm == Algorithm::Image {
            Bound::Paired
        } else {
            Bound::Paper
        };
        let ratio = match self.target {
            Target::Ratio(ratio) => Some(ratio),
            Target::Epsilon(epsilon) => Some(self.worst_case() - epsilon),
            Target::Samples(_) => None,
            Target::Auto => Some(LEAST_AUTO_RATIO),
        };
        let delta = self.delta.unwrap_or((1.0 / nodes as f64).min(0.01));
        Settled {
            budgets,
            probability,
            bound: self.bound.unwrap_or(usual_bound),
            ratio,
            delta,
        }
    }
}
