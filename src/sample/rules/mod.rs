//! Draws which of a node's in-arcs are live, without a coin for each arc.
//!
//! Both models have a live-arc form (Kempe, Kleinberg and Tardos, KDD 2003): each node makes one
//! random *choice* of in-arcs, independently of the other nodes, and an RR set is the nodes that
//! reach its root by chosen arcs. Under IC each arc is chosen with its own probability; under LT at
//! most one is. A [`Rule`] draws that choice for one model and one kind of probabilities.
//!
//! A rule works in two steps, so that a sampler can prefetch in between. It *proposes* arcs, mostly
//! from the in-degree alone, each with a *threshold*. A proposed arc is live if its probability is
//! above its threshold.
//!
//! Invariant: a choice is a function of the set's generator and the node. Checkpoints rely on it,
//! so a change in how a rule uses random numbers must show in `Sampler::revision` and
//! `Sampler::draws_as_format_1`.

mod cascade;
mod geometric;
mod linear_threshold;

use cascade::{CascadeByDegree, CascadeStored, CascadeTrivalent, CascadeUniform};
pub(crate) use geometric::{GeometricSkip, SkipTable};
use linear_threshold::{ThresholdByDegree, ThresholdComputed, ThresholdStored};

use super::model::{Diffusion, Model, Probability};
use super::random::SplitMix;
use crate::graph::InArcs;

/// A threshold that every arc passes.
const SURE: f32 = -1.0;

/// Takes the arcs that a rule proposes.
pub(crate) trait Proposals {
    /// Proposes the arc at `index` if `wanted`. A flag is cheaper than a branch that is often missed.
    fn add(&mut self, wanted: bool, index: usize, threshold: f32);
}

/// A way to draw one node's choice.
pub(crate) trait Rule: Copy + Sync {
    /// Whether the rule reads stored weights.
    const WEIGHTED: bool = false;
    /// Whether a node proposes at most one arc at a time.
    const AT_MOST_ONE: bool = false;
    /// Whether a proposal that fails is followed by another attempt.
    const RETRIES: bool = false;
    /// Whether about one arc is proposed, from the in-degree alone, and all that are proposed are live.
    const BY_DEGREE: bool = false;

    fn propose(self, arcs: InArcs, attempt: u32, rng: SplitMix, out: &mut impl Proposals);

    #[inline(always)]
    fn is_live(self, threshold: f32, _source: u32, _target: u32, weight: f32) -> bool {
        !Self::WEIGHTED || threshold < weight
    }

    /// Both steps at once. A source may be given twice.
    #[inline(always)]
    fn live_sources(self, arcs: InArcs, world: SplitMix, live: impl FnMut(u32)) {
        self.live_sources_by(arcs, |attempt| node_rng(world, arcs.node, attempt), live);
    }

    /// The same with a generator for each attempt.
    #[inline(always)]
    fn live_sources_by(
        self,
        arcs: InArcs,
        mut rng: impl FnMut(u32) -> SplitMix,
        live: impl FnMut(u32),
    ) {
        let mut direct = Direct {
            rule: self,
            arcs,
            live,
            failed: false,
        };
        for attempt in 0.. {
            self.propose(arcs, attempt, rng(attempt), &mut direct);
            if !(Self::RETRIES && std::mem::take(&mut direct.failed)) {
                break;
            }
        }
    }
}

/// The generator of one attempt at one node, in the set whose generator is `world`.
#[inline(always)]
pub(super) fn node_rng(world: SplitMix, node: u32, attempt: u32) -> SplitMix {
    world.keyed(u64::from(attempt) << 32 | u64::from(node))
}

/// Follows each proposal at once.
struct Direct<'a, R, F> {
    rule: R,
    arcs: InArcs<'a>,
    live: F,
    failed: bool,
}

impl<R: Rule, F: FnMut(u32)> Proposals for Direct<'_, R, F> {
    #[inline(always)]
    fn add(&mut self, wanted: bool, index: usize, threshold: f32) {
        if wanted {
            let source = self.arcs.sources[index];
            let weight = if R::WEIGHTED {
                self.arcs.weights[index]
            } else {
                0.0
            };
            match self.rule.is_live(threshold, source, self.arcs.node, weight) {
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
                work.run(CascadeByDegree::new())
            }
            (Model::IndependentCascade, Probability::Uniform(p)) => {
                work.run(CascadeUniform(SkipTable::new(p).skip()))
            }
            (Model::IndependentCascade, Probability::Trivalency) => {
                work.run(CascadeTrivalent::new())
            }
            (Model::IndependentCascade, Probability::Stored) => work.run(CascadeStored),
            (Model::LinearThreshold, Probability::WeightedCascade) => work.run(ThresholdByDegree),
            (Model::LinearThreshold, Probability::Stored) => work.run(ThresholdStored),
            (Model::LinearThreshold, _) => work.run(ThresholdComputed(self)),
        }
    }
}
