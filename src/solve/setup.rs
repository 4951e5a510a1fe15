//! What a solve settles before its first RR set: the model, the prices, and how memory is spent.
//!
//! Invariant: all processes of a cluster end up with the same set-up, or all fail.

use std::sync::Arc;

use super::{Bound, Overrides, Settled, SolveOptions, manifest};
use crate::cluster::{Cluster, gather};
use crate::error::{Error, Result};
use crate::graph::{Graph, IdIndex};
use crate::input::Chunk;
use crate::problem::{Costs, Prices, Roots};
use crate::sample::{Access, Diffusion};
use crate::store::{BYTES_PER_CANDIDATE, SetStore};
use crate::sys::{Context, MIB};

pub(super) struct Setup<'a> {
    pub cluster: &'a dyn Cluster,
    pub graph: &'a Graph,
    pub options: &'a SolveOptions,
    pub overrides: Overrides,
    pub ctx: &'a Arc<Context>,
    pub diffusion: Diffusion,
    pub settled: Settled,
    pub access: Access,
    pub prices: Prices,
    pub roots: Roots,
}

impl<'a> Setup<'a> {
    pub fn new(
        cluster: &'a dyn Cluster,
        graph: &'a Graph,
        options: &'a SolveOptions,
        overrides: Overrides,
        ctx: &'a Arc<Context>,
    ) -> Result<Self> {
        require_same(cluster, graph.header.checksum, "graph files")?;
        let diffusion = Diffusion::new(options.model, options.probability, graph, ctx)?;
        let mut settled = options.settle(graph.nodes(), diffusion.probability);
        if manifest::had_dual_by_default(options)? {
            ctx.notice("the checkpoint is of format 1, so the run goes on with its dual bound");
            settled.bound = Bound::Dual;
        }
        let fastest = choose_access(
            graph,
            options,
            settled.bound,
            diffusion,
            cluster.size(),
            ctx,
        )?;
        // All processes sample as the one with the least memory does.
        let slowest = gather(cluster, fastest as u64)?.into_iter().max();
        let access = overrides
            .access
            .or(Access::choices(graph).nth(slowest.unwrap_or(0) as usize))
            .unwrap_or(Access::Resident);
        if access != Access::Resident {
            ctx.notice("the graph does not fit in the memory limit, so it is read in passes, which is slower");
        }
        let prices = Prices::new(&options.costs, &settled.budgets, graph, ctx)?;
        // Even the dearest seeds that fill the budget must be listed.
        let fewest_seeds = prices.seed_count_range(prices.largest_budget()).0 as u64;
        let selecting = SetStore::fixed_bytes(graph.header.nodes, ctx.threads)
            + 2 * fewest_seeds * BYTES_PER_CANDIDATE;
        ctx.memory.require(selecting, "so many seeds")?;
        Ok(Self {
            roots: Roots::new(options.benefits.as_ref(), graph, ctx)?,
            cluster,
            graph,
            options,
            overrides,
            ctx,
            diffusion,
            settled,
            access,
            prices,
        })
    }

    /// The memory that every process could free for selection, the graph's included.
    pub fn least_room(&self) -> Result<u64> {
        let rooms = gather(self.cluster, self.ctx.memory.available_with_last_resort())?;
        Ok(rooms.into_iter().min().unwrap_or(0))
    }
}

pub(super) fn require_same(cluster: &dyn Cluster, checksum: u32, what: &str) -> Result<()> {
    let all = gather(cluster, checksum.into())?;
    match all.iter().position(|other| *other != all[0]) {
        Some(rank) => Err(Error::input(format!(
            "ranks 0 and {rank} see different {what}; give every rank the same"
        ))),
        None => Ok(()),
    }
}

/// The place among [`Access::choices`] of the fastest that fits. Refuses if none does.
fn choose_access(
    graph: &Graph,
    options: &SolveOptions,
    bound: Bound,
    diffusion: Diffusion,
    ranks: usize,
    ctx: &Context,
) -> Result<usize> {
    let nodes = graph.header.nodes;
    let threads = ctx.threads as u64;
    let benefits = options.benefits.as_ref().map_or(0, |_| nodes * 8);
    let given = Prices::bytes(&options.costs, nodes) + benefits;
    let reads_values = options.benefits.is_some() || matches!(options.costs, Costs::File(_));
    let reading = if reads_values {
        given + IdIndex::bytes(graph) + Chunk::WORKING_BYTES
    } else {
        0
    };
    let held = given + SetStore::fixed_bytes(nodes, ctx.threads) + threads * MIB;
    // For the ranking, the index's buffers and what is kept for each set.
    let selecting = (4 + 2 * threads) * MIB + nodes * if ranks > 1 { 8 } else { 4 };
    let needs = Access::choices(graph).map(|access| {
        let (always, sampling) = access.bytes(diffusion, graph, ctx.threads);
        // The paired loop holds no counts while it streams the graph.
        let lends_counts = bound == Bound::Paired && access != Access::Resident;
        let sampling = sampling.saturating_sub(u64::from(lends_counts) * nodes * 4);
        reading.max(held + always + sampling.max(selecting))
    });
    ctx.memory
        .require(needs.clone().min().unwrap_or(0), "this graph")?;
    Ok(needs
        .into_iter()
        .position(|bytes| bytes <= ctx.memory.available())
        .unwrap_or(0))
}
