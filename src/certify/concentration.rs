//! From covered sets to bounds on the share of the graph reached (Tang, Tang, Xiao and Yuan, 2018).
//!
//! Each bound fails with probability at most e^-`a`.

/// Far more than floating point can lose here.
const MARGIN: f64 = 1e-12;

/// Below the share that seeds reach, if they cover `hits` of `sets` sets that did not choose them.
pub(super) fn lower_share(hits: f64, sets: f64, a: f64) -> f64 {
    let root = (hits + 2.0 * a / 9.0).sqrt() - (a / 2.0).sqrt();
    ((root.max(0.0).powi(2) - a / 18.0) / sets * (1.0 - MARGIN)).max(0.0)
}

/// Above the best share, if no affordable seeds cover more than `bound` of `sets` sets.
pub(super) fn upper_share(bound: f64, sets: f64, a: f64) -> f64 {
    let root = (bound + a / 2.0).sqrt() + (a / 2.0).sqrt();
    (root * root / sets * (1.0 + MARGIN)).min(1.0)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_bounds_follow_their_formulas() {
        // With a = 18 the roots are whole: ((√100 - 3)² - 1) and (√100 + 3)².
        assert!((lower_share(96.0, 1000.0, 18.0) - 0.048).abs() < 1e-9);
        assert!((upper_share(91.0, 1000.0, 18.0) - 0.169).abs() < 1e-9);
        assert_eq!(lower_share(0.0, 10.0, 7.0), 0.0);
        assert_eq!(upper_share(10.0, 10.0, 7.0), 1.0);
    }
}
