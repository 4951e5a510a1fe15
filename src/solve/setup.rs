//! What a solve settles before its first RR set: the model, the prices, and how memory is spent.
//!
//! Invariant: all processes of a cluster end up with the same set-up, or all fail.

use std::sync::Arc;

use serde_json::Value;

use super::propose::Proposer;
use super::{Algorithm, Bound, Overrides, Settled, SolveOptions};
use crate::certify::{Certifier, Sampling};
use crate::cluster::{Cluster, gather, require_same};
use crate::error::Result;
use crate::graph::{Graph, IdIndex};
use crate::input::Chunk;
use crate::problem::{Prices, Problem};
use crate::sample::{Access, Diffusion};
use crate::store::{BYTES_PER_CANDIDATE, Manifest, SetStore};
use crate::sys::{Context, MIB};

pub(super) struct Setup<'a> {
    pub problem: Problem<'a>,
    pub cluster: &'a dyn Cluster,
    pub options: &'a SolveOptions,
    pub overrides: Overrides,
    pub ctx: &'a Arc<Context>,
    pub settled: Settled,
    pub access: Access,
    /// The job, as a checkpoint's manifest spells it.
    key: Value,
}

impl<'a> Setup<'a> {
    pub fn new(
        cluster: &'a dyn Cluster,
        graph: &'a Graph,
        options: &'a SolveOptions,
        overrides: Overrides,
        ctx: &'a Arc<Context>,
    ) -> Result<Self> {
        let header = &graph.header;
        require_same(cluster, header.checksum, "graph files")?;
        let diffusion = Diffusion::new(options.model, options.probability, graph, ctx)?;
        let mut settled = options.settle(graph.nodes(), diffusion.probability);
        if had_dual_by_default(options)? {
            ctx.notice("the checkpoint is of format 1, so the run goes on with its dual bound");
            settled.bound = Bound::Dual;
        }
        let ranks = cluster.size();
        let fastest = choose_access(graph, options, settled.bound, diffusion, ranks, ctx)?;
        // All processes sample as the one with the least memory does.
        let slowest = gather(cluster, fastest as u64)?.into_iter().max();
        let access = overrides
            .access
            .or(Access::choices(graph).nth(slowest.unwrap_or(0) as usize))
            .unwrap_or(Access::Resident);
        if access != Access::Resident {
            ctx.notice("the graph does not fit in the memory limit, so it is read in passes, which is slower");
        }
        let (benefits, costs) = (options.benefits.as_ref(), &options.costs);
        let problem = Problem::new(graph, diffusion, benefits, costs, &settled.budgets, ctx)?;
        // Even the dearest seeds that fill the budget must be listed.
        let selecting = SetStore::fixed_bytes(header.nodes, ctx.threads)
            + 2 * problem.fewest_seeds() * BYTES_PER_CANDIDATE;
        ctx.memory.require(selecting, "so many seeds")?;
        // These spellings are a file format, as the options' are.
        let mut key = options.key(&settled, &problem);
        let (checksum, nodes, arcs) = (header.checksum, header.nodes, header.arcs);
        key["graph"] = format!("{checksum:08x}, {nodes} nodes, {arcs} arcs").into();
        key["ranks"] = ranks.into();
        key["streaming"] = match access {
            Access::Resident => "none".into(),
            Access::Streamed(words) => {
                format!("{words} words ahead, as --memory-limit decides").into()
            }
        };
        Ok(Self {
            problem,
            cluster,
            options,
            overrides,
            ctx,
            settled,
            access,
            key,
        })
    }

    pub fn proposer(&self) -> Proposer<'_> {
        let SolveOptions { algorithm, xi, .. } = *self.options;
        Proposer::new(
            &self.problem,
            algorithm,
            xi,
            self.settled.bound != Bound::Paper,
        )
    }

    pub fn certifier(&self) -> Result<Certifier<'_>> {
        let sampling = Sampling {
            problem: &self.problem,
            cluster: self.cluster,
            ctx: self.ctx,
            access: self.access,
            seed: self.options.seed,
            key: &self.key,
            checkpoint: self.options.checkpoint.as_deref(),
        };
        Certifier::new(sampling, self.settled.delta)
    }
}

/// Whether the checkpoint is of format 1, whose commands got the dual bound without asking for it.
fn had_dual_by_default(options: &SolveOptions) -> Result<bool> {
    let is_default = options.bound.is_none() && options.algorithm == Algorithm::Image;
    let Some(dir) = options.checkpoint.as_deref().filter(|_| is_default) else {
        return Ok(false);
    };
    Ok(
        Manifest::read(dir)?
            .is_some_and(|found| found.version == 1 && found.job["bound"] == "Dual"),
    )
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
    let reading = if options.value_files().next().is_some() {
        given + IdIndex::bytes(graph) + Chunk::WORKING_BYTES
    } else {
        0
    };
    let held = given + SetStore::fixed_bytes(nodes, ctx.threads) + threads * MIB;
    // For the ranking, the index's buffers and what is kept for each set.
    let selecting = (4 + 2 * threads) * MIB + nodes * if ranks > 1 { 8 } else { 4 };
    let needs = Access::choices(graph).map(|access| {
        let (always, sampling) = access.bytes(diffusion, graph, ctx.threads);
        // No counts are held while the graph is streamed. Separate bounds leave their room unused, as
        // a checkpoint names the access that was chosen.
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
