//! The passes that hops are made of: over the RR sets, and over the graph in either direction.
//!
//! The graph is read in order from its file, so these work whether or not it fits in memory.

use std::ops::Range;

use rayon::prelude::*;

use super::{Hops, ONE, line};
use crate::error::Result;
use crate::graph::InArcs;
use crate::sample::{Diffusion, Probability};
use crate::store::{NodeSums, RrSets, each_set};
use crate::sys::Pages;

const PURPOSE: &str = "exact first hops";
/// The steps in a flow of 1. Any flow above 16 saturates a set, so 32 bits will do.
const FLOW_UNITS: f32 = (1 << 28) as f32;
/// A set with a load above this counts as reached, and one below that gets the tangent at 0. Either
/// loses under a percent of the set, and saves the time of its entries or of an exponential.
const FULL_LOAD: f64 = 5.0;
const SLIGHT_LOAD: f64 = 0.002;
/// Parts of the graph for each thread, so that they end at about the same time.
const PARTS_PER_THREAD: usize = 8;
/// A part takes buffers of its own, which a small graph does not repay.
const LEAST_ARCS_PER_PART: u64 = 1 << 19;

/// The probability of all of `arcs`, if they share one.
#[inline]
fn shared_probability(diffusion: Diffusion, arcs: InArcs) -> Option<f64> {
    matches!(
        diffusion.probability,
        Probability::WeightedCascade | Probability::Uniform(_)
    )
    .then(|| diffusion.of(arcs, 0))
}

/// `value` rounded up, by enough to make good what floating point lost on the way.
#[inline]
fn round_up(value: f64) -> u64 {
    if value > 0.0 {
        ((value * (1.0 + 1e-12)) as u64).saturating_add(1)
    } else {
        0
    }
}

impl Hops<'_> {
    fn nodes_per_part(&self) -> usize {
        let useful = (self.graph.header.arcs / LEAST_ARCS_PER_PART).max(1) as usize;
        self.graph
            .nodes()
            .div_ceil(useful.min(self.ctx.threads * PARTS_PER_THREAD))
    }

    fn begin_pass(&self) {
        self.passes.set(self.passes.get() + 1);
        self.ctx
            .progress_in("passes", "taking exact hops", self.passes.get(), 0);
    }

    /// 1_T·P^`depth` for the seeds T. It steers weights, and enters no bound.
    pub(super) fn flow(&self, seeds: &[u32], depth: usize) -> Result<Pages<f32>> {
        let Self {
            graph,
            diffusion,
            ctx,
            ..
        } = *self;
        let per_part = self.nodes_per_part();
        let mut flow = Pages::<f32>::zeroed(graph.nodes(), &ctx.memory, PURPOSE)?;
        seeds.iter().for_each(|&seed| flow[seed as usize] = 1.0);
        for _ in 0..depth {
            self.begin_pass();
            let mut next = Pages::<f32>::zeroed(graph.nodes(), &ctx.memory, PURPOSE)?;
            let from = &flow[..];
            let gather = |(part, sums): (usize, &mut [f32])| {
                let first = (part * per_part) as u32;
                graph.scan_part(
                    first..first + sums.len() as u32,
                    diffusion.is_weighted(),
                    ctx,
                    |arcs| {
                        // A source out of range is reported by the pass that bounds.
                        let flows = arcs
                            .sources
                            .iter()
                            .map(|&source| from.get(source as usize).copied().unwrap_or(0.0));
                        sums[(arcs.node - first) as usize] =
                            match shared_probability(diffusion, arcs) {
                                Some(p) => flows.sum::<f32>() * p.min(1.0) as f32,
                                None => flows
                                    .enumerate()
                                    .filter(|(_, flow)| *flow > 0.0)
                                    .map(|(index, flow)| flow * diffusion.of(arcs, index) as f32)
                                    .sum(),
                            };
                        Ok(())
                    },
                )
            };
            let parts = next.par_chunks_mut(per_part).enumerate();
            ctx.pool.install(|| parts.try_for_each(gather))?;
            flow = next;
        }
        Ok(flow)
    }

    /// The first hop backwards, from the slopes that [`Self::weigh`] sums.
    pub(super) fn pull_slopes(&self, slopes: Pages<[u64; 2]>, drawn: u64) -> Result<Pages<u64>> {
        self.scatter(&slopes, drawn, |slopes, p| {
            line::term(slopes.map(|slope| slope as f64), p)
        })
    }

    /// One more hop backwards.
    pub(super) fn pull(&self, values: Pages<u64>, drawn: u64) -> Result<Pages<u64>> {
        self.scatter(&values, drawn, |value, p| value as f64 * p)
    }

    /// Each node's own share of `drawn` sets, plus `term` for each of its followers' `values` and the
    /// probability of the arc to it.
    fn scatter<T: Copy + Default + PartialEq + Sync>(
        &self,
        values: &[T],
        drawn: u64,
        term: impl Fn(T, f64) -> f64 + Sync,
    ) -> Result<Pages<u64>> {
        let Self {
            graph,
            diffusion,
            roots,
            ctx,
            ..
        } = *self;
        self.begin_pass();
        let per_part = self.nodes_per_part();
        let mut own = Pages::<u64>::zeroed(graph.nodes(), &ctx.memory, PURPOSE)?;
        let scale = drawn as f64 * ONE as f64;
        let nodes = own.par_iter_mut().enumerate().with_min_len(1 << 14);
        ctx.pool.install(|| {
            nodes.for_each(|(node, own)| *own = round_up(roots.share_of(node) * scale))
        });
        let sums = NodeSums::new(own, graph.header.arcs, ctx)?;
        let scatter = |nodes: Range<u32>, sums: &mut [u64]| {
            graph.scan_part(nodes, diffusion.is_weighted(), ctx, |arcs| {
                let value = values[arcs.node as usize];
                if value == T::default() || arcs.sources.is_empty() {
                    return Ok(());
                }
                let shared = shared_probability(diffusion, arcs).map(|p| round_up(term(value, p)));
                for (index, &source) in arcs.sources.iter().enumerate() {
                    let sum = sums
                        .get_mut(source as usize)
                        .ok_or_else(|| graph.bad_arcs())?;
                    let part =
                        shared.unwrap_or_else(|| round_up(term(value, diffusion.of(arcs, index))));
                    *sum = sum.saturating_add(part);
                }
                Ok(())
            })
        };
        let part = |first: usize| {
            let nodes = first as u32..graph.nodes().min(first + per_part) as u32;
            sums.with(|sums| scatter(nodes, sums))
        };
        let firsts = (0..graph.nodes()).into_par_iter().step_by(per_part);
        ctx.pool.install(|| firsts.try_for_each(part))?;
        Ok(sums.merge(u64::saturating_add, ctx))
    }

    /// Gives each set the slopes y and u that `line` has for its load under `flow`, or 1 and 1 without
    /// one. Returns the sums of the slopes of each node's sets, and the sum of 1 − u.
    pub(super) fn weigh(
        &self,
        sets: &RrSets,
        flow: Option<Pages<f32>>,
        line: impl Fn(f64) -> [f64; 2] + Sync,
    ) -> Result<(Pages<[u64; 2]>, u64)> {
        let zeros = Pages::<[u64; 2]>::zeroed(self.graph.nodes(), &self.ctx.memory, PURPOSE)?;
        let sums = NodeSums::new(zeros, sets.totals.entries, self.ctx)?;
        let plus = |a: [u64; 2], b: [u64; 2]| [a[0] + b[0], a[1] + b[1]];
        let flow = flow.as_deref();
        let add = |constant: &mut u64, _, ends: &[u32], nodes: &[u32]| {
            sums.with(|sums| {
                for set in each_set(ends, nodes) {
                    let mut slopes = [ONE; 2];
                    // In fixed point, so that the order of a set's nodes makes no difference.
                    let units = |flow: &[f32], node: u32| {
                        u64::from((flow[node as usize] * FLOW_UNITS) as u32)
                    };
                    let load: u64 =
                        flow.map_or(0, |flow| set.iter().map(|&node| units(flow, node)).sum());
                    let load = load as f64 / f64::from(FLOW_UNITS);
                    if load > FULL_LOAD {
                        *constant += ONE;
                        continue;
                    }
                    if load > SLIGHT_LOAD {
                        let exact = line(load);
                        slopes = exact.map(|slope| round_up(slope * ONE as f64));
                        *constant += round_up((1.0 - exact[1]) * ONE as f64);
                    }
                    for &node in set {
                        sums[node as usize] = plus(sums[node as usize], slopes);
                    }
                }
            });
            Ok(())
        };
        let mut constant = [sets.for_each_segment(|| Ok(0), add)?.iter().sum()];
        let mut slopes = sums.merge(plus, self.ctx);
        self.cluster.sum(slopes.as_flattened_mut())?;
        self.cluster.sum(&mut constant)?;
        Ok((slopes, constant[0]))
    }

    /// About the share of `value`, a sum of loads, that overlap would lose if each set's load went
    /// by its size.
    pub(super) fn overlap(&self, sets: &RrSets, value: f64) -> Result<f64> {
        // The sets and their entries, by the bit length of their size.
        let tally = |classes: &mut [u64; 64], _, ends: &[u32], nodes: &[u32]| {
            for set in each_set(ends, nodes) {
                let class = set.len().ilog2() as usize;
                classes[2 * class] += 1;
                classes[2 * class + 1] += set.len() as u64;
            }
            Ok(())
        };
        let mut classes = [0; 64];
        for part in sets.for_each_segment(|| Ok([0; 64]), tally)? {
            classes
                .iter_mut()
                .zip(part)
                .for_each(|(sum, part)| *sum += part);
        }
        self.cluster.sum(&mut classes)?;
        let entries: u64 = classes.iter().skip(1).step_by(2).sum();
        let reached = |class: &[u64]| {
            let load = value * class[1] as f64 / class[0] as f64 / entries as f64;
            -(-load).exp_m1() * class[0] as f64
        };
        let reached: f64 = classes
            .chunks(2)
            .filter(|class| class[0] > 0)
            .map(reached)
            .sum();
        Ok(if value > 0.0 {
            1.0 - reached / value
        } else {
            0.0
        })
    }
}
