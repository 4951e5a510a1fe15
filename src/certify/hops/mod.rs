//! Exact first hops: a node's value from the RR sets of its followers, not from its own few.
//!
//! Let P be the matrix of probabilities, T some seeds, and b the share of roots at each node. Then
//!
//! ```text
//! share reached by T ≤ Σ_{j<h} 1_T·Pʲ·b + E[ X(R) ]
//! ```
//!
//! The first term is exact. Under IC, X is the chance that h hops from T reach the RR set R. Under LT
//! it is the set's *load*: the sum over its nodes of 1_T·Pʰ, the expected flow after h hops. Either is
//! at most a constant plus a sum over T, so a knapsack bounds it for all affordable T.
//! docs/algorithm.md has the proofs.
//!
//! Invariant: the values that enter a bound are integers, rounded up, so they are the same for any
//! threads and processes. The sets must hold all their nodes, and none may be cut.

mod knapsack;
mod line;
mod passes;
#[cfg(test)]
mod tests;

use std::cell::Cell;

use crate::certify::counted::Relaxation;
use crate::cluster::Cluster;
use crate::error::Result;
use crate::graph::Graph;
use crate::problem::{Limit, Prices, Problem, Roots};
use crate::sample::{Diffusion, Model};
use crate::store::RrSets;
use crate::sys::{Context, MIB, Pages};

/// The hops that are taken exactly, at most. A third removes little more noise.
pub(crate) const MAX_HOPS: usize = 2;
/// The value of one RR set.
pub(crate) const ONE: u64 = 1 << 16;
/// Below this share of the seeds' value lost to overlap, sets are not weighed by their load.
const SLIGHT_OVERLAP: f64 = 0.03;
const SPLITS: usize = 16;

pub(crate) struct Hops<'a> {
    graph: &'a Graph,
    diffusion: Diffusion,
    roots: &'a Roots,
    prices: &'a Prices,
    cluster: &'a dyn Cluster,
    /// The most nodes that a knapsack may list.
    most_items: u64,
    ctx: &'a Context,
    /// The passes over the graph so far.
    passes: Cell<u64>,
}

impl<'a> Hops<'a> {
    /// The memory that hops take beside the sets, if a knapsack lists so many `items`.
    pub fn bytes(graph: &Graph, diffusion: Diffusion, items: u64, threads: usize) -> u64 {
        let nodes = graph.header.nodes;
        (nodes * 12).max(nodes * 8 + items * knapsack::BYTES_PER_ITEM)
            + threads as u64 * (graph.scan_bytes(diffusion.is_weighted()) + MIB)
    }

    pub fn new(
        problem: &'a Problem,
        cluster: &'a dyn Cluster,
        most_items: u64,
        ctx: &'a Context,
    ) -> Self {
        Self {
            graph: problem.graph,
            diffusion: problem.diffusion,
            roots: &problem.roots,
            prices: &problem.prices,
            cluster,
            most_items,
            ctx,
            passes: Cell::new(0),
        }
    }

    /// The arcs and nodes that the passes so far have read. A node takes about as long as two arcs.
    pub fn scanned(&self) -> u64 {
        self.passes.get() * (self.graph.header.arcs + 2 * self.graph.header.nodes)
    }

    /// For each node, about how many of `sets` it would add to `seeds` by `depth` hops, where all
    /// processes have drawn `drawn`. It serves to choose seeds, and enters no bound.
    pub fn gains(
        &self,
        sets: &RrSets,
        drawn: u64,
        seeds: &[u32],
        depth: usize,
    ) -> Result<Pages<u64>> {
        let flow = (!seeds.is_empty()).then(|| self.flow(&[seeds], depth));
        let missed = |load: f64| [(-load).exp(); 2];
        let (slopes, _) = self.weigh((sets, drawn), flow.transpose()?, 1.0, missed)?;
        let mut values = self.pull_slopes(slopes, drawn)?;
        for _ in 1..depth {
            values = self.pull(values, drawn)?;
        }
        seeds.iter().for_each(|&node| values[node as usize] = 0);
        Ok(values)
    }

    /// Whether seeds whose loads sum to `value` sets would lose much of that to overlap.
    pub fn is_crowded(&self, sets: &RrSets, value: f64) -> Result<bool> {
        Ok(self.overlap(sets, value)? > SLIGHT_OVERLAP)
    }

    /// For each number of hops up to `depths.most`, a bound on every affordable T: at least the sum of X
    /// over the sets by their worth, plus `drawn` times the exact term. Also returns the worth of a set
    /// that the seeds cover, which is either `near.covered_worth` or 1. Any other set is worth 1.
    /// No node may be in more than `highest_count` of all processes' sets.
    pub(super) fn bound(
        &self,
        sets: &RrSets,
        [drawn, highest_count]: [u64; 2],
        limit: Limit,
        (near, depths): (Near, Depths),
    ) -> Result<(Vec<f64>, f64)> {
        assert!((1..=MAX_HOPS).contains(&depths.most));
        let saturates = match self.diffusion.model {
            Model::IndependentCascade => self.is_crowded(sets, near.hits as f64)?,
            Model::LinearThreshold => false,
        };
        let (mut flow, mut covered_worth) = (None, 1.0);
        if saturates {
            // The best rival of the relaxation lies among many good ones, and not at any one of them.
            let flow = flow.insert(self.flow(&[near.seeds, near.rival], depths.of_loads)?);
            near.seeds
                .iter()
                .for_each(|&seed| flow[seed as usize] *= -1.0);
            covered_worth = near.covered_worth;
        }
        let (slopes, constant) =
            self.weigh((sets, highest_count), flow, covered_worth, line::tangent)?;
        let mut values = self.pull_slopes(slopes, drawn)?;
        let mut bounds = vec![f64::INFINITY; depths.most];
        for (depth, bound) in (1..).zip(&mut bounds) {
            if depth > 1 {
                values = self.pull(values, drawn)?;
            }
            // The order's fee is only near the best one, so more items may matter.
            let times = limit.seeds().map_or(1, |_| 4);
            let best = self.best_items(&values, limit, times)?;
            let total: u128 = best.items.iter().map(|item| u128::from(item.value)).sum();
            // Values that have saturated their integers bound nothing.
            if total < 1 << 60 && best.rest.is_none_or(|rest| rest.highest < 1 << 60) {
                let knapsack = Relaxation::new(best.items, best.rest, limit);
                *bound = (constant + knapsack.solve(SPLITS).value) as f64 / ONE as f64;
            }
        }
        Ok((bounds, covered_worth))
    }
}

/// The numbers of hops that a bound tries, from 1 to `most`, and the one by which it takes loads.
#[derive(Clone, Copy)]
pub(crate) struct Depths {
    pub most: usize,
    pub of_loads: usize,
}

impl Depths {
    pub const ONE: Self = Self {
        most: 1,
        of_loads: 1,
    };
}

/// Where X is linearised. Any choice gives a valid bound, if `seeds` are those under test.
#[derive(Clone, Copy)]
pub(super) struct Near<'a> {
    /// Distinct nodes, and the sets that they cover.
    pub seeds: &'a [u32],
    pub hits: u64,
    /// Other good seeds.
    pub rival: &'a [u32],
    pub covered_worth: f64,
}
