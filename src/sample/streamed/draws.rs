//! What the streamed sampler asks of a [`Rule`], behind a pointer, so that the code that grows sets
//! is compiled once for all rules.

use super::plan::{Plan, Shares};
use super::presampled::PresampledArcs;
use crate::error::Result;
use crate::graph::InArcs;
use crate::sample::random::SplitMix;
use crate::sample::rules::{Proposals, Rule, node_rng};
use crate::sys::Context;

pub(super) trait Draws: Sync {
    /// Appends the choice of the set whose generator is `world`.
    fn choice(&self, arcs: InArcs, world: SplitMix, sources: &mut Vec<u32>);

    /// Gives the positions of that choice's arcs, if they follow from the length of the list alone.
    fn positions(&self, blank: InArcs, world: SplitMix, positions: &mut Vec<u32>) -> bool;

    /// See [`PresampledArcs::refill`].
    fn refill(
        &self,
        presampled: &mut PresampledArcs,
        plan: Plan,
        shares: Shares,
        rng: SplitMix,
        ctx: &Context,
    ) -> Result<()>;
}

struct Positions<'a>(&'a mut Vec<u32>);

impl Proposals for Positions<'_> {
    fn add(&mut self, wanted: bool, index: usize, _: f32) {
        self.0.extend(wanted.then_some(index as u32));
    }
}

impl<R: Rule> Draws for R {
    fn choice(&self, arcs: InArcs, world: SplitMix, sources: &mut Vec<u32>) {
        self.live_sources(arcs, world, |source| sources.push(source));
    }

    fn positions(&self, blank: InArcs, world: SplitMix, positions: &mut Vec<u32>) -> bool {
        if R::BY_DEGREE {
            positions.clear();
            let rng = node_rng(world, blank.node, 0);
            self.propose(blank, 0, rng, &mut Positions(positions));
        }
        R::BY_DEGREE
    }

    fn refill(
        &self,
        presampled: &mut PresampledArcs,
        plan: Plan,
        shares: Shares,
        rng: SplitMix,
        ctx: &Context,
    ) -> Result<()> {
        presampled.refill(plan, *self, shares, rng, ctx)
    }
}
