//! The sampler for a graph that is in memory, mapped or copied.
//!
//! An RR set is a breadth-first search from its root along live in-arcs. Threads take set numbers
//! from a queue, and each grows many sets at once in [`lanes`], since the search is bound by the
//! latency of memory.
//!
//! Invariant: every choice is drawn from the set's own generator, and nodes are added in
//! breadth-first order. So a set depends on its stream and number alone, and not on threads or lanes.

mod alias;
mod alone;
mod cache;
mod lanes;
mod live_arcs;

use std::sync::Arc;

use alias::AliasTables;
use cache::{GraphCache, ResidentGraph};
pub(super) use lanes::LANES;
use live_arcs::{ByRule, LiveArcs};

use super::range::{SampleRange, WorkQueue};
use super::rules::Rule;
use super::sink::RrSetSink;
use super::{Diffusion, Model, Sampler};
use crate::error::Result;
use crate::graph::Graph;
use crate::sys::{Context, KIB};

#[derive(Clone)]
pub(super) struct MappedSampler(Arc<GraphCache>);

impl MappedSampler {
    /// The memory that is held between calls.
    pub fn graph_bytes(graph: &Graph, diffusion: Diffusion) -> u64 {
        ResidentGraph::bytes(graph, diffusion)
    }

    /// The memory of one thread during a call, but for the list of a very large set.
    pub fn thread_bytes(graph: &Graph, diffusion: Diffusion) -> u64 {
        // Tables are made before there are any lanes or batches.
        let reading = graph
            .scan_bytes(true)
            .saturating_sub(lanes::BYTES_PER_THREAD);
        let tables =
            u64::from(diffusion.is_weighted()) * (AliasTables::thread_bytes(graph) + reading);
        lanes::BYTES_PER_THREAD + graph.header.nodes / 8 + 68 * KIB + tables
    }

    pub fn new(graph: &Graph, diffusion: Diffusion, ctx: &Context) -> Result<Self> {
        GraphCache::new(graph, diffusion, ctx).map(Self)
    }

    /// Draws `range` into a new sink on each thread, and returns the sinks.
    pub fn run<G: RrSetSink + Send, R: Rule>(
        &self,
        sampler: &Sampler,
        rule: R,
        range: &SampleRange,
        sink: impl Fn() -> Result<G> + Sync,
    ) -> Result<Vec<G>> {
        let Sampler { graph, ctx, .. } = *sampler;
        let resident = self.0.get(graph, sampler.diffusion, ctx)?;
        // Constants, so that each rule is compiled with its own loop alone.
        match &*resident {
            ResidentGraph::Arcs(arcs) if !R::WEIGHTED => {
                let arcs = arcs.arcs();
                on_each_thread(sampler, ByRule { rule, arcs }, range, sink)
            }
            ResidentGraph::Tables(tables) if R::WEIGHTED => {
                let ties = ctx.threads as u64 * AliasTables::thread_bytes(graph);
                let _ties = ctx.memory.lease(ties, "sampling")?;
                match sampler.diffusion.model {
                    Model::IndependentCascade => {
                        on_each_thread(sampler, tables.live_arcs::<false>(graph), range, sink)
                    }
                    Model::LinearThreshold => {
                        on_each_thread(sampler, tables.live_arcs::<true>(graph), range, sink)
                    }
                }
            }
            _ => unreachable!("the graph was loaded for this rule"),
        }
    }
}

fn on_each_thread<G: RrSetSink + Send>(
    sampler: &Sampler,
    live_arcs: impl LiveArcs,
    range: &SampleRange,
    sink: impl Fn() -> Result<G> + Sync,
) -> Result<Vec<G>> {
    let ctx = sampler.ctx;
    let work_queue = WorkQueue::new(range, ctx.threads);
    let work = || {
        let worker = lanes::Worker {
            live_arcs,
            sink: sink()?,
            roots: sampler.roots,
            deadline: sampler.diffusion.deadline,
            graph: sampler.graph,
            range,
            ctx,
        };
        worker.run(&work_queue, sampler.width)
    };
    ctx.pool
        .on_each_thread(|| work().inspect_err(|_| work_queue.close()))
}
