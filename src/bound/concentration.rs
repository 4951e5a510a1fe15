//! From covered sets to bounds on the share of the graph reached (Tang, Tang, Xiao and Yuan, 2018).
//!
//! Each bound fails with probability at most e^-`a`.

/// Far more than floating point can lose here.
const MARGIN: f64 = 1e-12;

/// Below the share that seeds reach, if they cover `hits` of `sets` sets that did not choose them.
pub(crate) fn lower_share(hits: f64, sets: f64, a: f64) -> f64 {
    let root = (hits + 2.0 * a / 9.0).sqrt() - (a / 2.0).sqrt();
    ((root.max(0.0).powi(2) - a / 18.0) / sets * (1.0 - MARGIN)).max(0.0)
}

/// Above the best share, if no affordable seeds cover more than `bound` of `sets` sets.
pub(crate) fn upper_share(bound: f64, sets: f64, a: f64) -> f64 {
    let root = (bound + a / 2.0).sqrt() + (a / 2.0).sqrt();
    (root * root / sets * (1.0 + MARGIN)).min(1.0)
}

/// The largest `bound` for which [`upper_share`] is at most `share`.
pub(crate) fn bound_for(share: f64, sets: f64, a: f64) -> f64 {
    if share >= 1.0 {
        return sets;
    }
    ((share * sets).sqrt() - (a / 2.0).sqrt()).max(0.0).powi(2) - a / 2.0
}
