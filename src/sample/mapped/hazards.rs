//! IC with stored weights, in time proportional to the live arcs however unequal the weights are.
//!
//! A list is cut into *blocks* at every 16th arc of the graph, so that a block's weights fill at most
//! one cache line. A block's *hazard* is h = -ln Π(1 - w), so it has a live arc with probability
//! 1 - e^-h. The index holds each list's running total of hazards, a number for each block.
//!
//! From any point of a list, the hazard that goes by before the next live arc is exponential with
//! mean 1. So one exponential draw and a binary search find the next block that has one. The draw
//! enters that block with x to spare, and t = 1 - e^-x is uniform below 1 - e^-h. The block's first
//! live arc is the first at which 1 - Π(1 - w) exceeds t, and later ones are found in the same way
//! from fresh uniform numbers.
//!
//! Invariant: the index never understates a hazard. A block whose hazard is overstated is merely
//! searched in vain at times, so rounding changes no probability.

use std::ops::Range;

use super::live_arcs::{LiveArcs, Proposal};
use crate::error::Result;
use crate::graph::{Arcs, Graph};
use crate::sample::random::SplitMix;
use crate::sample::rules::{Proposals, node_rng};
use crate::sys::cpu::{prefetch, with_simd};
use crate::sys::{Context, KIB, Pages};

const BLOCK: usize = 16;
/// Stands for an infinite hazard: no exponential made from 53 random bits is larger.
const MAX_HAZARD: f64 = 37.0;

/// The running totals. Node v's total at block b of the graph is at b + v, which needs no offsets
/// of its own.
pub(super) struct HazardIndex(Pages<f32>);

/// The positions of `node`'s in-arcs. `None` means a damaged file.
#[inline(always)]
fn list_of(arcs: Arcs, node: usize) -> Option<Range<usize>> {
    let ends = arcs.offsets.get(node..node + 2)?;
    let list = ends[0] as usize..ends[1] as usize;
    arcs.weights.get(list.clone()).map(|_| list)
}

/// The rest of the block that holds `arc`, in a list that ends at `end`.
#[inline(always)]
fn block_from(arc: usize, end: usize) -> Range<usize> {
    arc..end.min((arc / BLOCK + 1) * BLOCK)
}

/// Π(1 - w).
#[inline(always)]
fn survival(weights: &[f32]) -> f64 {
    let spared = |weight: &f32| 1.0 - f64::from(*weight);
    match weights.as_array::<BLOCK>() {
        // Four independent products, which fit a vector register.
        Some(block) => (0..4)
            .map(|lane| block[lane..].iter().step_by(4).map(spared).product::<f64>())
            .product(),
        None => weights.iter().map(spared).product(),
    }
}

impl HazardIndex {
    fn len(graph: &Graph) -> usize {
        graph.header.arcs as usize / BLOCK + graph.nodes()
    }

    pub fn bytes(graph: &Graph) -> u64 {
        Self::len(graph) as u64 * 4 + 4 * KIB
    }

    pub fn new(graph: &Graph, arcs: Arcs, ctx: &Context) -> Result<Self> {
        let mut totals = Pages::zeroed(Self::len(graph), &ctx.memory, "the graph")?;
        let all = &mut totals[..];
        let filled = ctx
            .pool
            .install(|| fill(arcs, 0..graph.nodes(), 0, all, ctx));
        ctx.check_stop()?;
        filled.ok_or_else(|| graph.bad_arcs())?;
        Ok(Self(totals))
    }
}

/// Fills the entries of `nodes` in `totals`, which is the index from entry `first` on. `None` means
/// a damaged file, or that the job was stopped.
fn fill(
    arcs: Arcs,
    nodes: Range<usize>,
    first: usize,
    totals: &mut [f32],
    ctx: &Context,
) -> Option<()> {
    const ENTRIES_PER_TASK: usize = 1 << 16;
    if totals.len() > ENTRIES_PER_TASK && nodes.len() > 1 {
        let middle = nodes.start.midpoint(nodes.end);
        let split = list_of(arcs, middle)?.start / BLOCK + middle;
        let (low, high) = totals.split_at_mut_checked(split.checked_sub(first)?)?;
        let (low, high) = rayon::join(
            || fill(arcs, nodes.start..middle, first, low, ctx),
            || fill(arcs, middle..nodes.end, split, high, ctx),
        );
        return low.and(high);
    }
    ctx.check_stop().ok()?;
    with_simd(
        #[inline(always)]
        || {
            for node in nodes {
                let Range { mut start, end } = list_of(arcs, node)?;
                let mut total = 0.0_f32;
                while start < end {
                    let block = block_from(start, end);
                    let hazard = -survival(&arcs.weights[block.clone()]).ln();
                    // Also for a damaged weight, whose hazard may be negative or not a number.
                    if hazard != 0.0 {
                        let hazard = MAX_HAZARD.min(hazard.abs());
                        total = ((f64::from(total) + hazard) as f32).next_up();
                    }
                    *totals.get_mut((start / BLOCK + node).checked_sub(first)?)? = total;
                    start = block.end;
                }
            }
            Some(())
        },
    )
}

/// Proposes blocks, each by its first arc.
#[derive(Clone, Copy)]
pub(super) struct ByHazards<'a> {
    arcs: Arcs<'a>,
    totals: &'a [f32],
}

impl<'a> ByHazards<'a> {
    pub fn new(arcs: Arcs<'a>, index: &'a HazardIndex) -> Self {
        Self {
            arcs,
            totals: &index.0,
        }
    }
}

impl LiveArcs for ByHazards<'_> {
    const INDEXED: bool = true;
    const MOST_LIVE_PER_PROPOSAL: usize = BLOCK;

    #[inline(always)]
    fn nodes(self) -> usize {
        self.arcs.nodes()
    }

    #[inline(always)]
    fn prefetch_node(self, node: u32) {
        prefetch(self.arcs.offsets, node as usize);
        prefetch(self.arcs.offsets, node as usize + 1);
    }

    #[inline(always)]
    fn prefetch_index(self, node: u32) {
        if let Some(list) = list_of(self.arcs, node as usize) {
            // All of a short list's totals, and where the search of a long one begins.
            for quarters in 0..=4 {
                let arc = list.start + list.len() * quarters / 4;
                prefetch(self.totals, arc / BLOCK + node as usize);
            }
        }
    }

    #[inline(always)]
    fn propose(self, node: u32, _: u32, world: SplitMix, out: &mut impl Proposals) -> Option<()> {
        let list = list_of(self.arcs, node as usize)?;
        if list.is_empty() {
            return Some(());
        }
        let first_block = list.start / BLOCK;
        let totals = self
            .totals
            .get(first_block + node as usize..list.end.div_ceil(BLOCK) + node as usize)?;
        let whole = f64::from(*totals.last()?);
        let mut rng = node_rng(world, node, 0);
        let mut passed = 0.0;
        loop {
            let draw = rng.unit();
            // The exponential is at least `draw`, which often saves its logarithm.
            if passed + draw >= whole {
                return Some(());
            }
            let point = passed - (1.0 - draw).ln();
            if point >= whole {
                return Some(());
            }
            let block = totals.partition_point(|&total| f64::from(total) <= point);
            let before = totals[block.saturating_sub(1)] * f32::from(block > 0);
            let threshold = 1.0 - (f64::from(before) - point).exp();
            let arc = list.start.max((first_block + block) * BLOCK);
            out.add(true, arc, (threshold as f32).min(1f32.next_down()));
            passed = f64::from(*totals.get(block)?);
        }
    }

    #[inline(always)]
    fn prefetch_arc(self, arc: usize) {
        prefetch(self.arcs.sources, arc);
        prefetch(self.arcs.weights, arc);
    }

    #[inline(always)]
    fn follow(
        self,
        proposal: Proposal,
        target: u32,
        world: SplitMix,
        mut live: impl FnMut(u32),
    ) -> bool {
        let end = self.arcs.offsets[target as usize + 1] as usize;
        let block = block_from(proposal.arc, end);
        // Nodes have the keys below 2^32.
        let mut rng = world.keyed((1 << 32) + proposal.arc as u64);
        let mut least_survival = 1.0 - f64::from(proposal.threshold);
        let mut survival = 1.0;
        let mut any = false;
        for (weight, &source) in self.arcs.weights[block.clone()]
            .iter()
            .zip(&self.arcs.sources[block])
        {
            survival *= 1.0 - f64::from(*weight);
            if survival < least_survival {
                live(source);
                any = true;
                survival = 1.0;
                least_survival = 1.0 - rng.unit();
            }
        }
        any
    }
}
