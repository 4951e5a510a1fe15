//! Linear bounds on the chance that arcs reach an RR set, under IC.
//!
//! Arcs with probabilities pᵢ reach a set with chance 1 − Π(1 − pᵢ). For any ℓ ≥ 0 let y = exp(−ℓ) and
//! u = y·(1 + ℓ). Then that chance is at most
//!
//! ```text
//! 1 − u + Σ aᵢ        where each aᵢ is either y·(−ln(1 − pᵢ)) or u·pᵢ
//! ```
//!
//! The first form is the tangent to 1 − exp(−x) at ℓ, and is the better for small probabilities.

/// y and u for a set whose load is about `load`.
#[inline]
pub(super) fn tangent(load: f64) -> [f64; 2] {
    let y = (-load).exp();
    [y, y * (1.0 + load)]
}

/// The lesser of the two terms for an arc of probability `p`.
#[inline]
pub(super) fn term([y, u]: [f64; 2], p: f64) -> f64 {
    // As −ln(1 − p) ≥ p, the logarithm is needed only where u is the larger.
    if u > y && p < 1.0 {
        (-(-p).ln_1p() * y).min(u * p)
    } else {
        u * p
    }
}
