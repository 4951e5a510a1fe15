//! Which of a node's in-arcs are live, drawn without a coin for each.
//!
//! A rule works in two steps, so that a sampler can prefetch in between. It proposes arcs from the
//! in-degree alone, each with a bar; an arc is live if its probability is above its bar.

use std::sync::LazyLock;

use super::geometric::GeometricSkip;
use super::model::{Diffusion, Model, Probability, TRIVALENCY, trivalency};
use super::random::{SplitMix, take_below};
use crate::graph::InArcs;

/// A bar that every arc passes.
pub(super) const SURE: f32 = -1.0;

pub(crate) trait Proposals {
    /// Proposes the arc at `index` if `wanted`. A flag is cheaper than a branch that is often missed.
    fn add(&mut self, wanted: bool, index: usize, bar: f32);
}

pub(crate) trait Rule: Copy + Sync {
    /// Whether the rule reads stored weights.
    const WEIGHTED: bool = false;
    /// Whether a node proposes at most one arc at a time.
    const AT_MOST_ONE: bool = false;
    /// Whether a proposal that fails is followed by another attempt.
    const RETRIES: bool = false;

    fn propose(self, arcs: InArcs, attempt: u32, rng: SplitMix, out: &mut impl Proposals);

    #[inline(always)]
    fn is_live(self, bar: f32, _source: u32, _target: u32, weight: f32) -> bool {
        !Self::WEIGHTED || bar < weight
    }

    /// Both steps at once. A source may be given twice.
    #[inline(always)]
    fn live_sources(self, arcs: InArcs, world: SplitMix, live: impl FnMut(u32)) {
        let mut direct = Direct {
            rule: self,
            arcs,
            live,
            failed: false,
        };
        for attempt in 0.. {
            self.propose(
                arcs,
                attempt,
                node_rng(world, arcs.node, attempt),
                &mut direct,
            );
            if !(Self::RETRIES && std::mem::take(&mut direct.failed)) {
                break;
            }
        }
    }
}

#[inline(always)]
pub(super) fn node_rng(world: SplitMix, node: u32, attempt: u32) -> SplitMix {
    world.keyed(u64::from(attempt) << 32 | u64::from(node))
}

struct Direct<'a, R, F> {
    rule: R,
    arcs: InArcs<'a>,
    live: F,
    failed: bool,
}

impl<R: Rule, F: FnMut(u32)> Proposals for Direct<'_, R, F> {
    #[inline(always)]
    fn add(&mut self, wanted: bool, index: usize, bar: f32) {
        if wanted {
            let source = self.arcs.sources[index];
            let weight = if R::WEIGHTED {
                self.arcs.weights[index]
            } else {
                0.0
            };
            match self.rule.is_live(bar, source, self.arcs.node, weight) {
                true => (self.live)(source),
                false => self.failed = true,
            }
        }
    }
}

/// Work that is compiled once for each rule.
pub(crate) trait WithRule {
    type Output;
    fn run(self, rule: impl Rule) -> Self::Output;
}

impl Diffusion {
    pub fn with_rule<W: WithRule>(self, work: W) -> W::Output {
        match (self.model, self.probability) {
            (Model::IndependentCascade, Probability::WeightedCascade) => {
                work.run(CascadeByDegree(&HIT_TABLE))
            }
            (Model::IndependentCascade, Probability::Uniform(p)) => {
                work.run(CascadeUniform(GeometricSkip::new(p)))
            }
            (Model::IndependentCascade, Probability::Trivalency) => {
                work.run(CascadeTrivalent(GeometricSkip::new(TRIVALENCY[0].into())))
            }
            (Model::IndependentCascade, Probability::Stored) => work.run(CascadeStored),
            (Model::LinearThreshold, Probability::WeightedCascade) => work.run(ThresholdByDegree),
            (Model::LinearThreshold, Probability::Stored) => work.run(ThresholdStored),
            (Model::LinearThreshold, _) => work.run(ThresholdComputed(self)),
        }
    }
}

/// IC with p = 1/d. Throw a Poisson number of darts at the d arcs, with mean -d·ln(1 - 1/d): each
/// arc is then hit with probability 1/d, independently of the others.
#[derive(Clone, Copy)]
struct CascadeByDegree(&'static HitTable);

const TABLED_DEGREES: usize = 4096;
/// For each degree, the chance of at most 0, 1, 2 and 3 darts, out of 2^32.
type HitTable = [[u32; 4]; TABLED_DEGREES];

static HIT_TABLE: LazyLock<HitTable> = LazyLock::new(|| {
    std::array::from_fn(|degree| match degree {
        0 => [u32::MAX; 4],
        1 => [0, u32::MAX, u32::MAX, u32::MAX],
        _ => hit_row(degree),
    })
});

#[inline]
fn mean_darts(degree: usize) -> f64 {
    let p = 1.0 / degree as f64;
    if degree >= TABLED_DEGREES {
        // The logarithm's series, whose next term is below 10^-15.
        return 1.0 + p * (1.0 / 2.0 + p * (1.0 / 3.0 + p / 4.0));
    }
    -(-p).ln_1p() / p
}

#[inline]
fn hit_row(degree: usize) -> [u32; 4] {
    let mean = mean_darts(degree);
    let (mut term, mut total) = ((-mean).exp() * 2f64.powi(32), 0.0);
    std::array::from_fn(|darts| {
        total += term;
        term *= mean / (darts + 1) as f64;
        total as u32
    })
}

/// The number of darts, for a degree or a draw beyond the table.
#[inline(never)]
fn count_darts(degree: usize, bits: u64) -> usize {
    let (mean, draw) = (mean_darts(degree.max(2)), bits as f64 / 2f64.powi(64));
    let (mut term, mut total, mut darts) = ((-mean).exp(), 0.0, 0);
    while darts < 32 && total + term <= draw {
        (total, darts) = (total + term, darts + 1);
        term *= mean / darts as f64;
    }
    darts
}

impl Rule for CascadeByDegree {
    #[inline(always)]
    fn propose(self, arcs: InArcs, _: u32, mut rng: SplitMix, out: &mut impl Proposals) {
        let (degree, bits) = (arcs.sources.len(), rng.first_bits());
        let Some(row) = self.0.get(degree) else {
            return (0..count_darts(degree, bits))
                .for_each(|_| out.add(true, rng.below(degree), SURE));
        };
        // Three places take at most 36 of these bits.
        let mut places = rng.bits();
        // The last value would pass a row's "never".
        let draw = ((bits >> 32) as u32).min(u32::MAX - 1);
        for at_most in &row[..3] {
            out.add(draw >= *at_most, take_below(&mut places, degree), SURE);
        }
        if draw >= row[3] {
            (3..count_darts(degree, bits).max(4))
                .for_each(|_| out.add(true, rng.below(degree), SURE));
        }
    }
}

#[derive(Clone, Copy)]
struct CascadeUniform(GeometricSkip);

impl Rule for CascadeUniform {
    #[inline(always)]
    fn propose(self, arcs: InArcs, _: u32, rng: SplitMix, out: &mut impl Proposals) {
        self.0.propose(arcs.sources.len(), false, rng, out);
    }
}

#[derive(Clone, Copy)]
struct CascadeTrivalent(GeometricSkip);

impl Rule for CascadeTrivalent {
    #[inline(always)]
    fn propose(self, arcs: InArcs, _: u32, rng: SplitMix, out: &mut impl Proposals) {
        self.0.propose(arcs.sources.len(), true, rng, out);
    }

    #[inline(always)]
    fn is_live(self, bar: f32, source: u32, target: u32, _: f32) -> bool {
        bar < trivalency(source, target)
    }
}

/// IC with stored weights: skip at the node's largest weight, and thin out by each arc's own.
#[derive(Clone, Copy)]
struct CascadeStored;

impl Rule for CascadeStored {
    const WEIGHTED: bool = true;

    #[inline(always)]
    fn propose(self, arcs: InArcs, _: u32, rng: SplitMix, out: &mut impl Proposals) {
        GeometricSkip::new(arcs.summary.largest.into()).propose(arcs.sources.len(), true, rng, out);
    }
}

#[derive(Clone, Copy)]
struct ThresholdByDegree;

impl Rule for ThresholdByDegree {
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

/// LT with stored weights: rejection sampling, or a scan where that would be quicker.
#[derive(Clone, Copy)]
struct ThresholdStored;

impl Rule for ThresholdStored {
    const WEIGHTED: bool = true;
    const RETRIES: bool = true;
    const AT_MOST_ONE: bool = true;

    #[inline(always)]
    fn propose(self, arcs: InArcs, attempt: u32, mut rng: SplitMix, out: &mut impl Proposals) {
        /// An attempt costs about as much as scanning this many weights.
        const SCAN_PER_ATTEMPT: usize = 16;
        let (degree, largest, sum) = (
            arcs.sources.len(),
            f64::from(arcs.summary.largest),
            f64::from(arcs.summary.sum),
        );
        if degree == 0 || (attempt == 0 && rng.unit() >= sum) {
            return;
        }
        let patience = 8 + degree / SCAN_PER_ATTEMPT;
        if degree as f64 * largest <= patience as f64 * sum && (attempt as usize) < 4 * patience {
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
struct ThresholdComputed(Diffusion);

impl Rule for ThresholdComputed {
    const AT_MOST_ONE: bool = true;

    #[inline(always)]
    fn propose(self, arcs: InArcs, _: u32, mut rng: SplitMix, out: &mut impl Proposals) {
        let (degree, sum, draw) = (arcs.sources.len(), self.0.sum(arcs), rng.unit());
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
