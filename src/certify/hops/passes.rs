//! The passes that hops are made of: over the RR sets, and over the graph in either direction.
//!
//! The graph is read in order from its file, so these work whether or not it fits in memory. Each pass
//! reads 4 bytes for each node and sums into 8, which are then rounded up to 4 for the next.

use std::ops::Range;

use super::{Hops, ONE, line};
use crate::error::Result;
use crate::store::{NodeSums, RrSets, each_set};
use crate::sys::cpu::prefetch;
use crate::sys::{Bits, Pages};

const PURPOSE: &str = "exact first hops";
/// The steps in a flow of 1. Any flow above 16 saturates a set, so 32 bits will do.
const FLOW_UNITS: f32 = (1 << 28) as f32;
/// A set with a load above this counts as reached, and one below that gets the tangent at 0. Either
/// loses under a percent of the set, and saves the time of its entries or of an exponential.
const FULL_LOAD: f64 = 5.0;
const SLIGHT_LOAD: f64 = 0.002;
const NODES_PER_TASK: usize = 1 << 14;
/// How many additions ahead a node's sum is prefetched.
const AHEAD: usize = 64;

/// For each node, the sums of the slopes y and u of its sets, in steps of `step`.
pub(super) struct Slopes {
    sums: Pages<[u16; 2]>,
    step: f64,
}

/// At least `value`, as 11 bits and a shift.
#[inline]
fn shorten(value: u32) -> u16 {
    let shift = (u32::BITS - value.leading_zeros()).saturating_sub(11);
    let leading = value.div_ceil(1 << shift);
    let carry = leading >> 11;
    ((shift + carry) << 11 | leading >> carry) as u16
}

#[inline]
fn lengthen(short: u16) -> f64 {
    (i64::from(short & 2047) << (short >> 11)) as f64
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
    fn begin_pass(&self) {
        self.passes.set(self.passes.get() + 1);
        self.ctx
            .progress_in("passes", "taking exact hops", self.passes.get(), 0);
    }

    /// `sums` in half of their room.
    fn halve<T: bytemuck::Pod + Send>(
        &self,
        sums: Pages<u64>,
        half: impl Fn(u64) -> T + Sync,
    ) -> Result<Pages<T>> {
        let mut halves = Pages::zeroed(sums.len(), &self.ctx.memory, PURPOSE)?;
        let tasks = halves
            .chunks_mut(NODES_PER_TASK)
            .zip(sums.chunks(NODES_PER_TASK));
        self.ctx.pool.for_each(tasks, |(halves, sums)| {
            for (short, &sum) in halves.iter_mut().zip(sums) {
                *short = half(sum);
            }
        });
        Ok(halves)
    }

    /// 1_T·P^`depth`, on average over the `lists` T. It steers weights, and enters no bound.
    pub(super) fn flow(&self, lists: &[&[u32]], depth: usize) -> Result<Pages<f32>> {
        let Self {
            graph,
            diffusion,
            ctx,
            ..
        } = *self;
        let per_part = graph.nodes_per_part(ctx);
        let mut flow = Pages::<f32>::zeroed(graph.nodes(), &ctx.memory, PURPOSE)?;
        for &seed in lists.iter().copied().flatten() {
            flow[seed as usize] += 1.0 / lists.len() as f32;
        }
        for _ in 0..depth {
            self.begin_pass();
            // Most sources have no flow, and bits stay in the cache.
            let mut has_flow = Bits::new(graph.nodes(), &ctx.memory, PURPOSE)?;
            for (word, flows) in has_flow.0.iter_mut().zip(flow.chunks(64)) {
                *word =
                    (flows.iter().rev()).fold(0, |word, &flow| word << 1 | u64::from(flow > 0.0));
            }
            let mut next = Pages::<f32>::zeroed(graph.nodes(), &ctx.memory, PURPOSE)?;
            let (from, has_flow) = (&flow[..], &has_flow.0[..]);
            let gather = |(part, sums): (usize, &mut [f32])| {
                let first = (part * per_part) as u32;
                let nodes = first..first + sums.len() as u32;
                graph.scan_part_with_simd(
                    nodes,
                    diffusion.is_weighted(),
                    ctx,
                    #[inline(always)]
                    |arcs| {
                        let flow_of = |index: usize| from[arcs.sources[index] as usize];
                        let mut sum = 0.0;
                        // A source out of range is reported by the pass that bounds.
                        Bits::for_each_among(has_flow, arcs.sources, |index| {
                            sum += flow_of(index) * diffusion.of(arcs, index) as f32;
                        });
                        // The sign is for marking seeds, so a damaged weight must not set it.
                        sums[(arcs.node - first) as usize] = sum.abs();
                        Ok(())
                    },
                )
            };
            let parts = next.chunks_mut(per_part).enumerate();
            ctx.pool.try_for_each(parts, gather)?;
            flow = next;
        }
        Ok(flow)
    }

    /// The first hop backwards, from the slopes that [`Self::weigh`] sums.
    pub(super) fn pull_slopes(
        &self,
        Slopes { sums, step }: Slopes,
        drawn: u64,
    ) -> Result<Pages<u64>> {
        self.scatter(&sums, drawn, |sums, p| {
            line::term(sums.map(|sum| lengthen(sum) * step), p)
        })
    }

    /// One more hop backwards.
    pub(super) fn pull(&self, values: Pages<u64>, drawn: u64) -> Result<Pages<u64>> {
        let values = self.halve(values, |value| match value as f32 {
            // A sum that has saturated may stand for any larger one.
            _ if value == u64::MAX => f32::INFINITY,
            rounded if (rounded as u64) < value => rounded.next_up(),
            rounded => rounded,
        })?;
        self.scatter(&values, drawn, |value, p| f64::from(value) * p)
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
        let per_part = graph.nodes_per_part(ctx);
        let mut own = Pages::<u64>::zeroed(graph.nodes(), &ctx.memory, PURPOSE)?;
        let scale = drawn as f64 * ONE as f64;
        let tasks = own.chunks_mut(NODES_PER_TASK).enumerate();
        ctx.pool.for_each(tasks, |(task, part)| {
            for (node, own) in (task * NODES_PER_TASK..).zip(part) {
                *own = round_up(roots.share_of(node) * scale);
            }
        });
        let sums = NodeSums::new(own, graph.header.arcs, ctx)?;
        let scatter = |nodes: Range<u32>, sums: &mut [u64]| {
            // An addition waits here until its sum has been prefetched.
            let mut waiting = [(0, 0); AHEAD];
            let mut next = 0;
            let mut add = |source: u32, part: u64| {
                prefetch(sums, source as usize);
                let (source, part) = std::mem::replace(&mut waiting[next % AHEAD], (source, part));
                next += 1;
                let sum = sums.get_mut(source as usize);
                sum.map(|sum| *sum = sum.saturating_add(part)).is_some()
            };
            let mut is_sound = true;
            graph.scan_part(nodes, diffusion.is_weighted(), ctx, |arcs| {
                let value = values[arcs.node as usize];
                if value == T::default() || arcs.sources.is_empty() {
                    return Ok(());
                }
                let part = |p| round_up(term(value, p));
                match diffusion.shared(arcs).map(part) {
                    Some(part) => arcs
                        .sources
                        .iter()
                        .for_each(|&source| is_sound &= add(source, part)),
                    None => (arcs.sources.iter().enumerate()).for_each(|(index, &source)| {
                        is_sound &= add(source, part(diffusion.of(arcs, index)))
                    }),
                }
                Ok(())
            })?;
            (0..AHEAD).for_each(|_| is_sound &= add(0, 0));
            is_sound.then_some(()).ok_or_else(|| graph.bad_arcs())
        };
        let part = |first: usize| {
            let nodes = first as u32..graph.nodes().min(first + per_part) as u32;
            sums.with(|sums| scatter(nodes, sums))
        };
        let firsts = (0..graph.nodes()).step_by(per_part);
        ctx.pool.try_for_each(firsts, part)?;
        Ok(sums.merge(u64::saturating_add, ctx))
    }

    /// Gives each set the slopes y and u that `line` has for its load under `flow`, or 1 and 1
    /// without one. A set that holds a node whose flow has a minus sign is worth `covered_worth`, and any
    /// other 1. Returns the sums of the slopes of each node's sets, and the sum of 1 − u, by worth.
    /// Over all processes, no node may be in more than `most` sets.
    pub(super) fn weigh(
        &self,
        (sets, most): (&RrSets, u64),
        flow: Option<Pages<f32>>,
        covered_worth: f64,
        line: impl Fn(f64) -> [f64; 2] + Sync,
    ) -> Result<(Slopes, u64)> {
        assert!((0.0..=1.0).contains(&covered_worth));
        // A slope of 1. Two sums share a word, and with this neither can carry into the other.
        let whole = ONE.min(1 << (u64::from(u32::MAX) / most.max(1)).ilog2());
        let zeros = Pages::<u64>::zeroed(self.graph.nodes(), &self.ctx.memory, PURPOSE)?;
        let sums = NodeSums::new(zeros, sets.totals.entries, self.ctx)?;
        let flows = flow.as_deref();
        let add = |constant: &mut u64, _, ends: &[u32], nodes: &[u32]| {
            sums.with(|sums| {
                for set in each_set(ends, nodes) {
                    // In fixed point, so that the order of a set's nodes makes no difference.
                    let (mut load, mut is_covered) = (0, false);
                    for flow in flows
                        .iter()
                        .flat_map(|flows| set.iter().map(|&node| flows[node as usize]))
                    {
                        load += u64::from((flow.abs() * FLOW_UNITS) as u32);
                        is_covered |= flow.is_sign_negative();
                    }
                    let worth = if is_covered { covered_worth } else { 1.0 };
                    let [y, u] = match load as f64 / f64::from(FLOW_UNITS) {
                        load if load > FULL_LOAD => [0.0; 2],
                        load if load > SLIGHT_LOAD => line(load),
                        _ => [1.0; 2],
                    };
                    *constant += round_up(worth * (1.0 - u) * ONE as f64);
                    let [y, u] =
                        [y, u].map(|slope| round_up(worth * slope * whole as f64).min(whole));
                    if u > 0 {
                        set.iter()
                            .for_each(|&node| sums[node as usize] += u << 32 | y);
                    }
                }
            });
            Ok(())
        };
        let mut constant = [sets.for_each_segment(|| Ok(0), add)?.iter().sum()];
        drop(flow);
        let mut sums = sums.merge(u64::strict_add, self.ctx);
        self.cluster.sum(&mut sums)?;
        self.cluster.sum(&mut constant)?;
        let slopes = Slopes {
            sums: self.halve(sums, |sums| [sums as u32, (sums >> 32) as u32].map(shorten))?,
            step: (ONE / whole) as f64,
        };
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

#[cfg(test)]
#[test]
fn a_sum_is_shortened_upward_by_a_thousandth_at_most() {
    let near_powers = (0..32).flat_map(|shift| [u32::MAX >> shift, 1 << shift, (1 << shift) + 1]);
    for value in (0..10_000).chain(near_powers) {
        let excess = lengthen(shorten(value)) - f64::from(value);
        assert!(
            (0.0..=f64::from(value) / 1024.0).contains(&excess),
            "{value}"
        );
    }
}
