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

use crate::cluster::Cluster;
use crate::error::Result;
use crate::graph::Graph;
use crate::problem::{Budget, Prices, Roots};
use crate::sample::{Diffusion, Model, Probability};
use crate::select::knapsack::{Item, Knapsack};
use crate::store::RrSets;
use crate::sys::{Context, MIB};

/// The hops that are taken exactly, at most. A third removes little more noise.
pub(crate) const MAX_HOPS: usize = 2;
/// The value of one RR set.
const ONE: u64 = 1 << 16;
/// Below this share of the seeds' value lost to overlap, sets are not weighed by their load.
const SLIGHT_OVERLAP: f64 = 0.03;
/// Where seeds overlap, the budget is spent in this many parts, with new weights for each.
const SLICES: u64 = 3;
const SPLITS: usize = 16;

pub(crate) struct Hops<'a> {
    graph: &'a Graph,
    diffusion: Diffusion,
    roots: &'a Roots,
    prices: &'a Prices,
    cluster: &'a dyn Cluster,
    ctx: &'a Context,
    /// The passes over the graph so far.
    pub passes: Cell<u64>,
}

/// A node that was picked by its hops.
pub(crate) struct HopPick {
    pub node: u32,
    pub cost: u64,
    /// About how many of the sets it adds.
    pub gain: f64,
}

impl<'a> Hops<'a> {
    /// The memory that hops take beside the sets.
    pub fn bytes(graph: &Graph, diffusion: Diffusion, threads: usize) -> u64 {
        graph.header.nodes * 24 + threads as u64 * (graph.scan_bytes(diffusion.is_weighted()) + MIB)
    }

    pub fn new(
        graph: &'a Graph,
        diffusion: Diffusion,
        roots: &'a Roots,
        prices: &'a Prices,
        cluster: &'a dyn Cluster,
        ctx: &'a Context,
    ) -> Self {
        Self {
            graph,
            diffusion,
            roots,
            prices,
            cluster,
            ctx,
            passes: Cell::new(0),
        }
    }

    /// The hops to choose seeds by before any bound has been taken. One hop over small
    /// probabilities already spreads a node's estimate over many sets.
    pub fn usual_depth(&self) -> usize {
        match self.diffusion.probability {
            Probability::Uniform(_) | Probability::Trivalency => 1,
            _ => MAX_HOPS,
        }
    }

    /// Seeds for `budget` by `depth` hops into `sets`, of which all processes have drawn `drawn`.
    /// This is a greedy run in a few large steps. It needs no proof, as fresh sets judge its seeds.
    pub fn choose(
        &self,
        sets: &RrSets,
        drawn: u64,
        budget: Budget,
        depth: usize,
    ) -> Result<Vec<HopPick>> {
        let mut picks: Vec<HopPick> = Vec::new();
        let mut slices = 1;
        let mut slice = 0;
        while slice < slices {
            let nodes: Vec<u32> = picks.iter().map(|pick| pick.node).collect();
            let flow = (slice > 0).then(|| self.flow(&nodes, depth)).transpose()?;
            let (slopes, _) = self.weigh(sets, flow, |load| [(-load).exp(); 2])?;
            let mut values = self.pull_slopes(slopes, drawn)?;
            for _ in 1..depth {
                values = self.pull(values, drawn)?;
            }
            nodes.iter().for_each(|&node| values[node as usize] = 0);
            // Twice the budget leaves small items to fill what a large one does not fit in.
            let best = self.best_items(&values, budget, 2)?;
            if slice == 0 {
                let value = Knapsack::new(best.items.clone(), None, budget.amount)
                    .solve(0)
                    .value;
                if self.overlap(sets, value as f64 / ONE as f64)? > SLIGHT_OVERLAP {
                    slices = SLICES;
                }
            }
            slice += 1;
            let allowed = budget.amount - budget.amount / slices * (slices - slice);
            let mut spent: u64 = picks.iter().map(|pick| pick.cost).sum();
            for &Item {
                position: node,
                value,
                cost,
            } in &best.items
            {
                if spent >= allowed && cost > 0 {
                    break;
                }
                if spent + cost <= budget.amount {
                    spent += cost;
                    let gain = value as f64 / ONE as f64;
                    picks.push(HopPick { node, cost, gain });
                }
            }
        }
        Ok(picks)
    }

    /// For each number of hops from 1: at least the sum of X over the sets, plus
    /// `drawn` times the exact term, for every affordable T. X is linearised at
    /// `near`; any other point would give a valid bound.
    pub fn bound(
        &self,
        sets: &RrSets,
        drawn: u64,
        budget: Budget,
        near: Near,
    ) -> Result<[f64; MAX_HOPS]> {
        let saturates = self.diffusion.model == Model::IndependentCascade
            && self.overlap(sets, near.hits as f64)? > SLIGHT_OVERLAP;
        let flow = saturates
            .then(|| self.flow(near.seeds, near.depth))
            .transpose()?;
        let (slopes, constant) = self.weigh(sets, flow, line::tangent)?;
        let mut values = self.pull_slopes(slopes, drawn)?;
        let mut bounds = [f64::INFINITY; MAX_HOPS];
        for (depth, bound) in (1..).zip(&mut bounds) {
            if depth > 1 {
                values = self.pull(values, drawn)?;
            }
            let best = self.best_items(&values, budget, 1)?;
            let total: u128 = best.items.iter().map(|item| u128::from(item.value)).sum();
            // Values that have saturated their integers bound nothing.
            if total < 1 << 60 {
                let knapsack = Knapsack::new(best.items, best.rest, budget.capacity);
                *bound = (constant + knapsack.solve(SPLITS).value) as f64 / ONE as f64;
            }
        }
        Ok(bounds)
    }
}

/// Seeds whose loads are about those of the best rival.
#[derive(Clone, Copy)]
pub(crate) struct Near<'a> {
    pub seeds: &'a [u32],
    /// The sets that they cover.
    pub hits: u64,
    /// The hops by which their loads are taken.
    pub depth: usize,
}
