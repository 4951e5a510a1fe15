//! The sizes at which separate bounds may be taken, from θ₀ to θ_max of the IMAGE paper.

/// The paper doubles. Finer steps cost a little of δ, and let a skip land close to what is needed.
/// Job: `dual-slashdot`.
const STEPS_PER_DOUBLING: f64 = 4.0;
/// Where many seeds make θ₀ larger, this size comes before it, so that a deadline finds an answer. Job:
/// `deadline-many-seeds-paper`.
const EARLY_SIZE: f64 = 65_536.0;

pub struct Grid {
    pub nodes: f64,
    /// The share of the best coverage that the algorithm is sure to reach.
    pub worst_case: f64,
    pub target: f64,
    /// For one limit.
    pub delta: f64,
    /// The paper's k_min for the smallest limit.
    pub fewest_seeds: f64,
    /// For each limit: its k_max, and a share that the best seeds are sure to reach.
    pub limits: Vec<(f64, f64)>,
    pub is_fine: bool,
    /// The sets that memory allows, and those that their numbers do.
    pub max_stored: u64,
    pub max_sets: u64,
}

impl Grid {
    /// Ascending. The ends are the paper's Equations 6 and 5.
    pub fn sizes(&self) -> Vec<u64> {
        // A target above the worst case is not sure to be reached, so nothing but the numbers limits it.
        let (alpha, epsilon) = match self.target < self.worst_case {
            true => (self.worst_case, self.worst_case - self.target),
            false => (1.0, 0.0),
        };
        let log = (6.0 / self.delta).ln();
        let sets_for = |seeds: f64| {
            2.0 * (alpha * log.sqrt() + (alpha * (seeds * self.nodes.ln() + log)).sqrt()).powi(2)
        };
        let enough = |&(seeds, share): &(f64, f64)| sets_for(seeds) / (epsilon * epsilon * share);
        let last = self.limits.iter().map(enough).fold(1.0, f64::max);
        let last = last.ceil().min(self.max_sets as f64);
        // Equation 6 divides by ε² too. Starting lower is safe, and small runs end sooner.
        let first = sets_for(self.fewest_seeds);
        let steps = if self.is_fine {
            STEPS_PER_DOUBLING
        } else {
            1.0
        };
        let rising = (0..).map(|step| (first * (f64::from(step) / steps).exp2()).ceil());
        // Memory may have room for far more sets than the early size, and yet not for θ₀.
        let early = [EARLY_SIZE].into_iter();
        let early = early.chain(Some(self.max_stored as f64).filter(|&most| most > EARLY_SIZE));
        let early = early.filter(|&size| size < first.min(last));
        let sizes = rising.take_while(|&size| size < last).chain([last]);
        let sizes = early.chain(sizes);
        sizes.map(|size| size as u64).collect()
    }
}
