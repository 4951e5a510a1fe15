//! Diffusion models, and the samplers that draw RR sets under them.
//!
//! A reverse-reachable (RR) set holds the nodes that would influence one random root in one random
//! outcome of the model. The chance that seeds meet such a set is the share of the graph that they
//! reach (Borgs, Brautbar, Chayes and Lucier, SODA 2014).
//!
//! `rules` draws one node's live in-arcs. `mapped` grows sets from those in a graph that is in memory,
//! and `streamed` in one that is not. Both draw the sets that a [`SampleRange`] names, and give them
//! to a sink.
//!
//! Invariant: given their roots, the sets of a call are independent of each other, and of the sets
//! with other numbers or of other streams. They do not depend on the number of threads.

mod census;
mod first_hits;
mod levels;
mod mapped;
mod members;
mod model;
mod random;
mod range;
mod rules;
mod scaling;
mod sink;
mod streamed;
mod survey;
#[cfg(test)]
mod tests;

use census::Counter;
pub(crate) use census::{Census, Hits};
use first_hits::FirstHits;
pub(crate) use first_hits::Lists;
pub(crate) use levels::listed_steps;
use mapped::MappedSampler;
pub(crate) use members::{Growing, LargeSet};
pub(crate) use model::Diffusion;
pub use model::{Model, Probability};
pub(crate) use random::SplitMix;
pub(crate) use range::{Quotas, RootOf, SampleRange};
pub(crate) use rules::{GeometricSkip, Proposals, Rule, SkipTable, WithRule};
pub(crate) use scaling::{Scaled, is_scale, scale_rule};
use sink::{Collector, RrSetSink};
pub(crate) use sink::{Keep, SeedSets, Stops};
use streamed::{Plan, StreamedSampler};
pub(crate) use survey::Survey;

use crate::error::Result;
use crate::graph::Graph;
use crate::problem::Roots;
use crate::store::SetBatch;
use crate::sys::{Context, Pages};

/// How a sampler gets at the graph.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Access {
    /// The whole graph is in memory.
    Resident,
    /// It is read in passes, each of which presamples this many words of live arcs.
    Streamed(u64),
}

impl Access {
    /// The memory that is held throughout, and what sampling adds but for very large sets.
    pub fn bytes(self, diffusion: Diffusion, graph: &Graph, threads: usize) -> (u64, u64) {
        match self {
            Self::Resident => {
                let buffers = threads as u64
                    * (MappedSampler::thread_bytes(graph, diffusion) + SetBatch::BYTES);
                (MappedSampler::graph_bytes(graph, diffusion), buffers)
            }
            Self::Streamed(words) => {
                let plan = Plan::new(words, diffusion, graph);
                (0, plan.bytes(threads))
            }
        }
    }

    /// The ways to sample `graph`, fastest first. The steps are coarse, so that a small change in
    /// the memory limit seldom changes the results.
    pub fn choices(graph: &Graph) -> impl Iterator<Item = Self> + Clone {
        let nodes = graph.header.nodes.max(1 << 16);
        let words = [
            64, 48, 40, 32, 28, 24, 20, 18, 16, 14, 12, 10, 8, 7, 6, 5, 4, 3, 2,
        ]
        .map(|quarters| (nodes * quarters / 4).min(Plan::MAX_WORDS));
        std::iter::once(Self::Resident).chain(words.map(Self::Streamed))
    }
}

#[derive(Clone)]
enum Method<'a> {
    Mapped(MappedSampler),
    Streamed(Plan<'a>),
}

/// Draws RR sets by whichever sampler its [`Access`] calls for.
pub(crate) struct Sampler<'a> {
    graph: &'a Graph,
    diffusion: Diffusion,
    roots: &'a Roots,
    ctx: &'a Context,
    pub access: Access,
    method: Method<'a>,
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
        let method = match access {
            Access::Resident => Method::Mapped(MappedSampler::new(graph, diffusion, ctx)?),
            Access::Streamed(words) => Method::Streamed(Plan::new(words, diffusion, graph)),
        };
        Ok(Self {
            graph,
            diffusion,
            roots,
            ctx,
            access,
            method,
            width: mapped::LANES,
        })
    }

    /// A sampler for other `roots`, which shares this one's graph.
    pub fn with_roots(&self, roots: &'a Roots) -> Self {
        Self {
            roots,
            method: self.method.clone(),
            ..*self
        }
    }

    /// Draws the sets of `range`, and delivers what is to be kept of them in batches, in any order.
    pub fn collect(
        &self,
        range: &SampleRange,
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
                range,
                max_len: keep.max_len,
                sink,
            })
            .map(drop)
    }

    /// Takes `census` of the sets of `range`.
    pub fn count(&self, range: &SampleRange, census: Census) -> Result<Hits> {
        Ok(self.count_each(range, census)?.swap_remove(0))
    }

    /// The same for each audience of its quotas.
    fn count_each(&self, range: &SampleRange, census: Census) -> Result<Vec<Hits>> {
        let quotas = range.quotas;
        let no_hits = || vec![census.no_hits(); quotas.map_or(1, Quotas::audiences)];
        let mut hits = no_hits();
        let bytes = hits.len() * (8 * hits[0].counts.len() + 64) * (self.ctx.threads + 1);
        let _lease = quotas
            .map(|_| self.ctx.memory.lease(bytes as u64, "counting by group"))
            .transpose()?;
        let counters = self.diffusion.with_rule(Job {
            sampler: self,
            range,
            max_len: usize::MAX,
            sink: || {
                Ok(Counter {
                    census,
                    quotas,
                    hits: no_hits(),
                })
            },
        })?;
        for counter in &counters {
            (hits.iter_mut().zip(&counter.hits)).for_each(|(hits, more)| hits.add(more));
        }
        Ok(hits)
    }

    /// For each seed of `lists`, how many sets of `range` hold it and no earlier seed of its list. The
    /// nodes visited come last.
    pub fn count_first_hits(&self, range: &SampleRange, lists: &Lists) -> Result<Vec<u64>> {
        let mut pages = Pages::<u32>::zeroed(lists.len(), &self.ctx.memory, "measuring gains")?;
        let hits = pages.atomic();
        let sinks = self.diffusion.with_rule(Job {
            sampler: self,
            range,
            max_len: usize::MAX,
            sink: || {
                Ok(FirstHits {
                    lists,
                    hits,
                    visited: 0,
                })
            },
        })?;
        let visited = sinks.iter().map(|sink| sink.visited).sum();
        let hits = pages.iter().map(|&hits| hits.into());
        Ok(hits.chain([visited]).collect())
    }

    /// About how many entries one call can draw for its least cost, which is one pass over a
    /// streamed graph. It is 0 for a resident graph, where a call has no fixed cost.
    pub fn entries_per_call(&self) -> u64 {
        match self.method {
            Method::Mapped(_) => 0,
            Method::Streamed(plan) => plan.entries_per_pass(),
        }
    }

    /// Goes up whenever this sampler comes to draw other sets from the same random numbers, so that a
    /// checkpoint's older sets are drawn again. Completing a range with another sampler's sets would be
    /// biased, as small sets finish first.
    pub fn revision(&self) -> u64 {
        match self.method {
            Method::Mapped(_) if self.diffusion.is_weighted() => 4,
            Method::Mapped(_) | Method::Streamed(_) => 3,
        }
    }

    /// Whether each set is the one that checkpoints of format 1 hold under its number. If not, a
    /// range that such a checkpoint holds in part must be drawn anew: small sets finish first, so
    /// completing it with other sets would be biased.
    pub fn draws_as_format_1(&self) -> bool {
        self.access == Access::Resident && !self.diffusion.is_weighted()
    }
}

/// One call, which runs under any rule.
struct Job<'a, F> {
    sampler: &'a Sampler<'a>,
    range: &'a SampleRange<'a>,
    /// The sink ends every set at about this length.
    max_len: usize,
    sink: F,
}

impl<G: RrSetSink + Send, F: Fn() -> Result<G> + Sync> WithRule for Job<'_, F> {
    type Output = Result<Vec<G>>;

    fn run(self, rule: impl Rule) -> Self::Output {
        let Self { sampler, range, .. } = self;
        match &sampler.method {
            Method::Mapped(mapped) => mapped.run(sampler, rule, range, self.sink),
            Method::Streamed(_) if range.numbers.is_empty() => Ok(Vec::new()),
            Method::Streamed(plan) => {
                let longest = self.max_len.min(sampler.graph.nodes()) as u64;
                let sinks = (0..plan.workers(sampler.ctx.threads)).map(|_| (self.sink)());
                let mut sinks = sinks.collect::<Result<Vec<_>>>()?;
                let mut streamed = StreamedSampler::new(*plan, range, sampler.roots, sampler.ctx)?;
                streamed.run(rule, range.numbers.len() as u64 * longest, &mut sinks)?;
                Ok(sinks)
            }
        }
    }
}
