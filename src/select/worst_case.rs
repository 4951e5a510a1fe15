//! The share of the best coverage that each greedy algorithm is sure to reach.
//!
//! Sources: Khuller, Moss and Naor (1999), and the IMAGE paper's Theorems 1 and 2.

/// Khuller, Moss and Naor's (1 - 1/e)/2.
pub(crate) fn baseline() -> f64 {
    -(-1f64).exp_m1() / 2.0
}

/// 1 - e^(-η(1-ξ)), where (1-η)(1 - e^(-(1-ξ))) equals the same. That is the paper's Theorem 2,
/// and with ξ = 0 its Theorem 1.
pub(crate) fn threshold_greedy(xi: f64) -> f64 {
    let reached = |eta: f64| -(-eta * (1.0 - xi)).exp_m1();
    let mut low = 0.0;
    let mut high = 1.0;
    for _ in 0..40 {
        let eta = (low + high) / 2.0;
        *if reached(eta) < (1.0 - eta) * reached(1.0) {
            &mut low
        } else {
            &mut high
        } = eta;
    }
    // The lower end, so that rounding goes against us.
    reached(low)
}
