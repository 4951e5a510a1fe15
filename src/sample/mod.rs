//! Diffusion models and RR-set samplers.
//!
//! A reverse-reachable (RR) set holds the nodes that would influence one random root in one random
//! outcome of the model. The share of such sets that seeds meet is the share of the graph they reach.

mod geometric;
mod lanes;
mod members;
mod model;
mod random;
mod range;
mod resident;
mod rules;
mod sink;
mod streamed;
#[cfg(test)]
mod tests;

use std::sync::Arc;

pub(crate) use members::LargeSet;
pub(crate) use model::Diffusion;
pub use model::{Model, Probability};
pub(crate) use random::SplitMix;
pub(crate) use range::SampleRange;
use range::WorkQueue;
use resident::GraphCache;
pub(crate) use rules::{Rule, WithRule};
use sink::{Collector, CoverageCounter, RrSetSink};
pub(crate) use sink::{Keep, SeedSets};
use streamed::{Plan, StreamedSampler};

use crate::error::Result;
use crate::graph::{Graph, ResidentArcs};
use crate::problem::Roots;
use crate::store::SetBatch;
use crate::sys::Context;

/// How a sampler gets at the graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    Resident,
    /// In passes, with this many words of choices drawn ahead.
    Streamed(u64),
}

impl Access {
    /// The memory that is held throughout, and what sampling adds but for very large sets.
    pub fn bytes(self, diffusion: Diffusion, graph: &Graph, threads: usize) -> (u64, u64) {
        match self {
            Self::Resident => {
                let buffers = threads as u64 * (lanes::BYTES_PER_THREAD + SetBatch::BYTES);
                (ResidentArcs::bytes(graph, diffusion.is_weighted()), buffers)
            }
            Self::Streamed(words) => {
                let plan = Plan::new(words, diffusion, graph);
                (0, plan.bytes(threads) + SetBatch::BYTES)
            }
        }
    }

    /// The ways to sample `graph`, fastest first. The steps are coarse, so that a small change in
    /// the memory limit seldom changes the results.
    pub fn choices(graph: &Graph) -> impl Iterator<Item = Self> + Clone {
        let nodes = graph.header.nodes.max(1 << 16);
        let words = [64, 48, 32, 24, 16, 12, 10, 8, 7, 6, 5, 4, 3, 2]
            .map(|quarters| (nodes * quarters / 4).min(Plan::MAX_WORDS));
        std::iter::once(Self::Resident).chain(words.map(Self::Streamed))
    }
}

pub(crate) struct Sampler<'a> {
    graph: &'a Graph,
    diffusion: Diffusion,
    roots: &'a Roots,
    ctx: &'a Context,
    pub access: Access,
    /// `None` if the graph is streamed.
    resident: Option<Arc<GraphCache>>,
    /// Sets under way in each thread. Benchmarks lower it.
    pub width: usize,
}

impl<'a> Sampler<'a> {
    pub fn new(
        graph: &'a Graph,
        diffusion: Diffusion,
        roots: &'a Roots,
        access: Access,
        ctx: &'a Context,
    ) -> Result<Self> {
        let load = || GraphCache::new(graph, diffusion, ctx);
        let resident = (access == Access::Resident).then(load).transpose()?;
        Ok(Self {
            graph,
            diffusion,
            roots,
            ctx,
            access,
            resident,
            width: lanes::LANES,
        })
    }

    /// Draws the sets of `order`, and delivers what is to be kept of them in batches, in any order.
    pub fn collect(
        &self,
        order: &SampleRange,
        keep: Keep,
        deliver: &(dyn Fn(&SetBatch) -> Result<()> + Sync),
    ) -> Result<()> {
        let sink = || {
            Ok(Collector {
                batch: SetBatch::new(&self.ctx.memory)?,
                keep,
                deliver,
            })
        };
        self.diffusion
            .with_rule(Job {
                sampler: self,
                order,
                max_len: keep.max_len,
                sink,
            })
            .map(drop)
    }

    /// How many sets of `order` each of `seeds` covers, and last the nodes visited.
    pub fn count_coverage(&self, order: &SampleRange, seeds: &SeedSets) -> Result<Vec<u64>> {
        let counter = self.diffusion.with_rule(Job {
            sampler: self,
            order,
            max_len: usize::MAX,
            sink: || Ok(CoverageCounter::new(seeds)),
        })?;
        Ok((0..=seeds.len())
            .map(|index| counter.iter().map(|counter| counter.tally[index]).sum())
            .collect())
    }

    /// About how many entries one call can draw for its least cost, which is one pass over a
    /// streamed graph. It is 0 for a resident graph, where a call has no fixed cost.
    #[allow(dead_code)]
    pub fn entries_per_call(&self) -> u64 {
        match self.access {
            Access::Resident => 0,
            Access::Streamed(words) => {
                Plan::new(words, self.diffusion, self.graph).entries_per_pass()
            }
        }
    }

    /// Whether each set is the one that checkpoints of format 1 hold under its number. If not, a
    /// range that such a checkpoint holds in part must be drawn anew: small sets finish first, so
    /// completing it with other sets would be biased.
    #[allow(dead_code)]
    pub fn draws_as_format_1(&self) -> bool {
        let by_hazards =
            self.diffusion.model == Model::IndependentCascade && self.diffusion.is_weighted();
        self.access == Access::Resident && !by_hazards
    }

    /// Gives up the graph's memory until the next sets are drawn.
    #[allow(dead_code)]
    pub fn release_graph(&self) {
        self.resident.iter().for_each(|cache| _ = cache.release());
    }

    #[allow(dead_code)]
    pub fn spilled_bytes(&self) -> u64 {
        0
    }
}

struct Job<'a, F> {
    sampler: &'a Sampler<'a>,
    order: &'a SampleRange<'a>,
    /// The sink ends every set at about this length.
    max_len: usize,
    sink: F,
}

impl<G: RrSetSink + Send, F: Fn() -> Result<G> + Sync> WithRule for Job<'_, F> {
    type Output = Result<Vec<G>>;

    fn run(self, rule: impl Rule) -> Self::Output {
        let (
            &Sampler {
                graph,
                diffusion,
                roots,
                ctx,
                width,
                ..
            },
            order,
        ) = (self.sampler, self.order);
        match self.sampler.access {
            Access::Streamed(_) if order.numbers.is_empty() => Ok(Vec::new()),
            Access::Streamed(words) => {
                let plan = Plan::new(words, diffusion, graph);
                let most_visits = (order.numbers.len() as u64)
                    .saturating_mul(self.max_len.min(graph.nodes()) as u64);
                let sampler = StreamedSampler::new(plan, order, roots, (self.sink)()?, ctx)?;
                Ok(vec![sampler.run(rule, most_visits)?])
            }
            Access::Resident => {
                let Some(cache) = &self.sampler.resident else {
                    return Ok(Vec::new());
                };
                let resident = cache.get(graph, diffusion, ctx)?;
                let work_queue = WorkQueue::new(order, ctx.threads);
                let work = || {
                    lanes::Worker {
                        rule,
                        sink: (self.sink)()?,
                        arcs: resident.arcs(),
                        roots,
                        graph,
                        order,
                        ctx,
                    }
                    .run(&work_queue, width)
                };
                ctx.on_each_thread(|| work().inspect_err(|_| work_queue.close()))
            }
        }
    }
}
