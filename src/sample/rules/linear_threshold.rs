//! Rules for the linear threshold model, where a node chooses at most one in-arc, each with its
//! weight as probability. Weights whose sum is just above 1 are scaled to 1.
//!
//! - **Equal weights.** A uniform position in the list.
//! - **Stored weights.** First decide whether any arc is chosen. Then, by rejection, propose a
//!   uniform arc with a threshold that is uniform below the largest weight, until one is live. Where
//!   that would take long, scan the running total of the weights instead. Failed attempts say nothing
//!   of which arc will be chosen, so the scan may take over after any number of them. The mapped
//!   sampler uses `mapped::alias` instead.
//! - **Trivalency.** The scan.

use super::{Proposals, Rule, SURE};
use crate::graph::InArcs;
use crate::sample::model::{Diffusion, Probability};
use crate::sample::random::{SplitMix, take_below};

#[derive(Clone, Copy)]
pub(super) struct ThresholdByDegree;

impl Rule for ThresholdByDegree {
    const BY_DEGREE: bool = true;
    const AT_MOST_ONE: bool = true;

    #[inline(always)]
    fn propose(self, arcs: InArcs, _: u32, rng: SplitMix, out: &mut impl Proposals) {
        let index = take_below(&mut rng.first_bits(), arcs.sources.len());
        out.add(!arcs.sources.is_empty(), index, SURE);
    }
}

/// Proposes the arc at which the running total of `weights` passes `point`.
#[inline(always)]
fn propose_by_scan(
    mut weights: impl Iterator<Item = f64>,
    mut point: f64,
    out: &mut impl Proposals,
) {
    let passes = |weight| {
        point -= weight;
        point < 0.0
    };
    if let Some(index) = weights.position(passes) {
        out.add(true, index, SURE);
    }
}

#[derive(Clone, Copy)]
pub(super) struct ThresholdStored;

impl Rule for ThresholdStored {
    const WEIGHTED: bool = true;
    const RETRIES: bool = true;
    const AT_MOST_ONE: bool = true;

    #[inline(always)]
    fn propose(self, arcs: InArcs, attempt: u32, mut rng: SplitMix, out: &mut impl Proposals) {
        /// An attempt costs about as much as scanning this many weights.
        const SCAN_PER_ATTEMPT: usize = 16;
        let degree = arcs.sources.len();
        let largest = f64::from(arcs.summary.largest);
        let sum = f64::from(arcs.summary.sum);
        if degree == 0 || (attempt == 0 && rng.unit() >= sum) {
            return;
        }
        // In attempts. Rejection takes `degree · largest / sum` of them on average.
        let scan_cost = 8 + degree / SCAN_PER_ATTEMPT;
        if degree as f64 * largest <= scan_cost as f64 * sum && (attempt as usize) < 4 * scan_cost {
            out.add(true, rng.below(degree), (rng.unit() * largest) as f32);
        } else {
            propose_by_scan(
                arcs.weights.iter().map(|&weight| weight.into()),
                rng.unit() * sum,
                out,
            );
        }
    }
}

/// LT with uniform or trivalent weights. As they sum to at most 1, few lists are long.
#[derive(Clone, Copy)]
pub(super) struct ThresholdComputed(pub Diffusion);

impl Rule for ThresholdComputed {
    const AT_MOST_ONE: bool = true;

    #[inline(always)]
    fn propose(self, arcs: InArcs, _: u32, mut rng: SplitMix, out: &mut impl Proposals) {
        let degree = arcs.sources.len();
        let sum = self.0.sum(arcs);
        let draw = rng.unit();
        match self.0.probability {
            Probability::Uniform(_) => out.add(draw < sum, rng.below(degree), SURE),
            _ => propose_by_scan(
                (0..degree).map(|index| self.0.of(arcs, index)),
                draw * sum.max(1.0),
                out,
            ),
        }
    }
}
