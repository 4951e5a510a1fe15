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

use std::hint::select_unpredictable;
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

/// A search ends by comparing this many totals at once, so the index is padded by as many.
const WINDOW: usize = 16;
/// Stands for 1 - w at w = 1. It is below any uniform draw, and a block's product cannot underflow.
const LEAST_FACTOR: f64 = 1.0 / (1u64 << 60) as f64;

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
        graph.header.arcs as usize / BLOCK + graph.nodes() + WINDOW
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
            let first = list.start / BLOCK + node as usize;
            let last = list.end / BLOCK + node as usize;
            for entry in [first, first + WINDOW - 1, first.midpoint(last), last] {
                prefetch(self.totals, entry);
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
        let blocks = list.end.div_ceil(BLOCK) - first_block;
        let totals = self.totals.get(first_block + node as usize..)?;
        let whole = f64::from(*totals.get(blocks - 1)?);
        let mut rng = node_rng(world, node, 0);
        let mut exponential = || -(1.0 - rng.unit()).ln();
        let mut point = exponential();
        while point < whole {
            let gap = exponential();
            let block = blocks_before(point, totals, blocks)?;
            let before = totals[block.saturating_sub(1)] * f32::from(block > 0);
            let threshold = 1.0 - (f64::from(before) - point).exp();
            let arc = list.start.max((first_block + block) * BLOCK);
            out.add(true, arc, (threshold as f32).min(1f32.next_down()));
            point = f64::from(totals[block]) + gap;
        }
        Some(())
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
        let first = proposal.arc / BLOCK * BLOCK;
        let survivals = survivals(
            &self.arcs.weights[first..],
            proposal.arc - first..end - first,
        );
        // Nodes have the keys below 2^32.
        let mut rng = world.keyed((1 << 32) + proposal.arc as u64);
        let mut least = 1.0 - f64::from(proposal.threshold);
        let any = survivals[BLOCK - 1] < least;
        while survivals[BLOCK - 1] < least {
            let spared = survivals
                .iter()
                .filter(|&&survival| survival >= least)
                .count();
            live(self.arcs.sources[first + spared]);
            least = survivals[spared % BLOCK] * (1.0 - rng.unit());
        }
        any
    }
}

/// How many of the first `blocks` of `totals` are at most `point`.
#[inline(always)]
fn blocks_before(point: f64, totals: &[f32], mut blocks: usize) -> Option<usize> {
    // Rounded down, it compares with an `f32` as before. So do the bits of numbers that have no sign.
    let nearest = point.abs() as f32;
    let point = nearest.to_bits() as i32 - i32::from(f64::from(nearest) > point);
    let is_passed = |total: f32| total.to_bits() as i32 <= point;
    let mut first = 0;
    while blocks > WINDOW {
        let half = blocks / 2;
        first = select_unpredictable(is_passed(totals[first + half]), first + half, first);
        blocks -= half;
    }
    let window: &[f32; WINDOW] = totals.get(first..)?.first_chunk()?;
    let mut passed = 0;
    for (index, &total) in (0..).zip(window) {
        passed += u32::from(is_passed(total) & (index < blocks as i32));
    }
    Some(first + passed as usize)
}

/// The running products of 1 - w over the first [`BLOCK`] of `weights`, counting only those `within`.
/// The loops have a fixed length and no branch, which matters more here than their arithmetic.
#[inline(always)]
fn survivals(weights: &[f32], within: Range<usize>) -> [f64; BLOCK] {
    let weights: [f32; BLOCK] = match weights.first_chunk() {
        Some(block) => *block,
        None => std::array::from_fn(|index| weights.get(index).copied().unwrap_or(0.0)),
    };
    let within = within.start as i32..within.end.min(BLOCK) as i32;
    let mut products = [1.0; BLOCK];
    for ((product, weight), index) in products.iter_mut().zip(weights).zip(0..) {
        // A damaged weight that is negative or not a number counts as 0.
        let counts = (index >= within.start) & (index < within.end) & (weight > 0.0);
        let factor = 1.0 - f64::from(select_unpredictable(counts, weight, 0.0));
        *product = select_unpredictable(factor > LEAST_FACTOR, factor, LEAST_FACTOR);
    }
    for index in 1..BLOCK {
        products[index] *= products[index - 1];
    }
    products
}
