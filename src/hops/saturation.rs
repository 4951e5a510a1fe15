//! How the chance of reaching an RR set saturates with its load, under IC.
//!
//! Arcs with probabilities pᵢ reach a set with chance 1 − Π(1 − pᵢ). With load ℓ = Σ pᵢ, and
//! κ = −ln(1 − p)/p for the largest probability p in the graph, that is at most
//!
//! ```text
//! φ(ℓ) = min(ℓ, 1 − exp(−κ·ℓ))
//! ```
//!
//! which is concave. Where p is 1, κ is infinite and φ(ℓ) is min(ℓ, 1).

use crate::error::Result;
use crate::graph::Graph;
use crate::graph::format::{Section, WeightSummary};
use crate::sample::{Diffusion, Probability};

/// The slope falls from 1 to 0 between these loads where φ has a corner at 1. A rival's loads differ
/// from those that are known, so a sudden fall would do worse.
const CORNER: [f64; 2] = [0.5, 1.3];
/// Up to this κ, which is a probability of about a half, φ is smooth enough to take tangents.
const SMOOTH: f64 = 1.4;

#[derive(Clone, Copy)]
pub(super) struct Saturation {
    kappa: f64,
}

impl Saturation {
    pub fn new(graph: &Graph, diffusion: Diffusion) -> Result<Self> {
        let largest = match diffusion.probability {
            Probability::Uniform(p) => p,
            Probability::Trivalency => 0.1f32.into(),
            Probability::WeightedCascade => 1.0,
            Probability::Stored => {
                let mut summaries = graph.reader::<WeightSummary>(Section::WeightSummaries, 0);
                let mut largest = 0f32;
                while !summaries.is_empty() {
                    largest = largest.max(summaries.one()?.largest);
                }
                largest.min(1.0).into()
            }
        };
        Ok(Self::for_probability(largest))
    }

    pub fn for_probability(largest: f64) -> Self {
        // A larger κ is always safe.
        let p = largest.max(1e-6);
        Self {
            kappa: -(-p).ln_1p() / p * (1.0 + 1e-9),
        }
    }

    pub fn has_small_probabilities(self) -> bool {
        self.kappa <= SMOOTH
    }

    /// The slope and intercept of a line that lies above φ everywhere, and close to it at `load`.
    #[inline]
    pub fn line_near(self, load: f64) -> (f64, f64) {
        let slope = if self.has_small_probabilities() {
            self.kappa * (-self.kappa * load).exp()
        } else {
            (CORNER[1] - load) / (CORNER[1] - CORNER[0])
        };
        if slope >= 1.0 {
            return (1.0, 0.0);
        }
        if slope <= 0.0 || slope.is_nan() {
            return (0.0, 1.0);
        }
        // The tangent to 1 − exp(−κ·ℓ) with this slope, or the line through the corner (1, 1).
        let u = slope / self.kappa;
        let tangent = if u > 0.0 { 1.0 - u + u * u.ln() } else { 1.0 };
        (slope, tangent.min(1.0 - slope))
    }
}
