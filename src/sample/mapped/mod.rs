//! The sampler for a graph that is in memory, mapped or copied.
//!
//! An RR set is a breadth-first search from its root along live in-arcs. Threads take set numbers
//! from a queue, and each grows many sets at once in [`lanes`], since the search is bound by the
//! latency of memory.
//!
//! Invariant: every choice is drawn from the set's own generator, and nodes are added in
//! breadth-first order. So a set depends on its stream and number alone, and not on threads or lanes.

mod alone;
mod cache;
mod hazards;
mod lanes;
mod live_arcs;

use std::sync::Arc;

use cache::{GraphCache, ResidentGraph};
use hazards::ByHazards;
pub(super) use lanes::LANES;
use live_arcs::{ByRule, LiveArcs};

use super::range::{SampleRange, WorkQueue};
use super::rules::Rule;
use super::sink::RrSetSink;
use super::{Diffusion, Sampler};
use crate::error::Result;
use crate::graph::Graph;
use crate::sys::{Context, KIB};

pub(super) struct MappedSampler(Arc<GraphCache>);

impl MappedSampler {
    /// The memory that is held between calls.
    pub fn graph_bytes(graph: &Graph, diffusion: Diffusion) -> u64 {
        ResidentGraph::bytes(graph, diffusion)
    }

    /// The memory of one thread during a call, but for the list of a very large set.
    pub fn thread_bytes(graph: &Graph) -> u64 {
        lanes::BYTES_PER_THREAD + graph.header.nodes / 8 + 68 * KIB
    }

    pub fn new(graph: &Graph, diffusion: Diffusion, ctx: &Context) -> Result<Self> {
        GraphCache::new(graph, diffusion, ctx).map(Self)
    }

    /// Draws `range` into a new sink on each thread, and returns the sinks.
    pub fn run<G: RrSetSink + Send>(
        &self,
        sampler: &Sampler,
        rule: impl Rule,
        range: &SampleRange,
        sink: impl Fn() -> Result<G> + Sync,
    ) -> Result<Vec<G>> {
        let resident = self.0.get(sampler.graph, sampler.diffusion, sampler.ctx)?;
        let arcs = resident.arcs.arcs();
        match &resident.hazards {
            Some(index) => on_each_thread(sampler, ByHazards::new(arcs, index), range, sink),
            None => on_each_thread(sampler, ByRule { rule, arcs }, range, sink),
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
            graph: sampler.graph,
            range,
            ctx,
        };
        worker.run(&work_queue, sampler.width)
    };
    ctx.on_each_thread(|| work().inspect_err(|_| work_queue.close()))
}
