//! Single stages of the engine, for the benchmarks.

use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use crate::certify::rivals::{Bracket, Effort, tighten};
use crate::cluster::SingleProcess;
use crate::error::{Error, Result, quote};
use crate::graph::{Graph, IdIndex};
use crate::input::{ArcSink, Batch, CHUNK_BYTES, Reader, read_graph};
use crate::problem::{Costs, Prices, Roots, Tariff};
use crate::sample::{
    Access, Census, Diffusion, Keep, Model, Probability, SampleRange, Sampler, SeedSets, SplitMix,
};
use crate::select::{greedy, top_up};
use crate::store::{Coverage, Index, NodeCounts, SetStore};
use crate::sys::{Context, Resources};

const BUDGET: f64 = 200.0;

/// A graph with unit costs and a budget of 200, on one thread. Each method times its own stage.
pub struct Kernels<'a> {
    graph: &'a Graph,
    ctx: Arc<Context>,
    diffusion: Diffusion,
    prices: Prices,
    roots: Roots,
    store: Arc<SetStore>,
}

#[derive(Default)]
struct ArcCount(AtomicU64);

impl ArcSink for ArcCount {
    fn store(&self, batch: &mut Batch) -> Result<()> {
        self.0.fetch_add(batch.arcs.len() as u64, Relaxed);
        Ok(())
    }

    fn add_nodes(&self, _: std::ops::Range<u64>) -> Result<()> {
        Ok(())
    }

    fn id_counts(&self) -> (u64, u64) {
        (0, 0)
    }

    fn start_group(&self) -> Result<usize> {
        Ok(0)
    }

    fn mirror(&self, _: usize) -> Result<()> {
        Ok(())
    }
}

fn timed<T>(work: impl FnOnce() -> Result<T>) -> Result<Duration> {
    let start = Instant::now();
    std::hint::black_box(work()?);
    Ok(start.elapsed())
}

impl<'a> Kernels<'a> {
    /// Holds no sets until [`Self::sample`] is called.
    pub fn new(graph: &'a Graph, model: Model, probability: Probability) -> Result<Self> {
        let ctx = Arc::new(Context::new(&Resources {
            threads: Some(1),
            ..Resources::default()
        })?);
        let diffusion = Diffusion::new(model, Some(probability), graph, &ctx)?;
        let prices = Prices::new(Tariff::new(&Costs::Unit, graph, &ctx)?, [1.0, BUDGET], &ctx)?;
        let roots = Roots::new(None, graph, &ctx)?;
        Ok(Self {
            graph,
            diffusion,
            prices,
            roots,
            store: SetStore::new(graph.nodes(), &ctx)?,
            ctx,
        })
    }

    /// Reads and parses an edge list `times` times, and stores nothing. Also returns its arcs.
    pub fn parse(path: &Path, times: u64) -> Result<(Duration, u64)> {
        let ctx = Context::new(&Resources {
            threads: Some(1),
            ..Resources::default()
        })?;
        let arcs = ArcCount::default();
        let mut reader = Reader {
            options: &Default::default(),
            ctx: &ctx,
            sink: &arcs,
            summary: Default::default(),
        };
        let time =
            timed(|| (0..times).try_for_each(|_| read_graph(&[path], CHUNK_BYTES, &mut reader)))?;
        Ok((time, arcs.0.into_inner() / times.max(1)))
    }

    /// The mean spread of each of two groups of seed lists, up to 64 lists in all, and the standard
    /// error of the difference. All are counted on the same fresh RR sets, until that error is below
    /// the share `precision` of the first spread, or `most_entries` have been drawn.
    pub fn compare(
        graph: &Graph,
        model: Model,
        probability: Probability,
        groups: [Vec<Vec<&str>>; 2],
        precision: f64,
        most_entries: u64,
    ) -> Result<[f64; 3]> {
        /// The error is read from the differences among this many equal batches.
        const BATCHES: usize = 16;
        const LEAST_HITS: f64 = 20_000.0;
        let ctx = Context::new(&Resources::default())?;
        let index = IdIndex::load(graph, &ctx)?;
        let find = |id: &&str| {
            index
                .find(id)
                .ok_or_else(|| Error::input(format!("the graph has no node {}", quote(id))))
        };
        let lists = groups.iter().flatten();
        let lists = lists.map(|ids| ids.iter().map(find).collect());
        let seeds = SeedSets::new(&lists.collect::<Result<Vec<Vec<u32>>>>()?, &ctx)?;
        let roots = Roots::new(None, graph, &ctx)?;
        let diffusion = Diffusion::new(model, Some(probability), graph, &ctx)?;
        let sampler = Sampler::new(graph, diffusion, &roots, Access::Resident, &ctx)?;
        let mean = |hits: &[u64]| hits.iter().sum::<u64>() as f64 / hits.len() as f64;
        let mut hits = [[0.0; 2]; BATCHES];
        let (mut sets, mut entries) = (0, 0);
        loop {
            let more = sets / 4 + 64;
            for (batch, hits) in (0..).zip(&mut hits) {
                let range = SampleRange {
                    // Not a stream that a solve uses.
                    stream: SplitMix::new(0).keyed(u64::MAX - batch),
                    numbers: sets..sets + more,
                    sweep: 0,
                    quotas: None,
                    supplied: None,
                    progress: ("", 0, 0),
                };
                let tally = sampler.count(&range, Census::of(&seeds))?.counts;
                hits[0] += mean(&tally[..groups[0].len()]);
                hits[1] += mean(&tally[groups[0].len()..seeds.len()]);
                entries += tally[seeds.len()];
            }
            sets += more;
            let [first, second] = [0, 1].map(|side| hits.iter().map(|hits| hits[side]).sum());
            let usual: f64 = (second - first) / BATCHES as f64;
            let squares = hits.iter().map(|hits| (hits[1] - hits[0] - usual).powi(2));
            let error = (squares.sum::<f64>() * BATCHES as f64 / (BATCHES - 1) as f64).sqrt();
            if (first >= LEAST_HITS && error <= precision * first) || entries > most_entries {
                let scale = roots.total / f64::from(sets) / BATCHES as f64;
                return Ok([first, second, error].map(|count| count * scale));
            }
        }
    }

    /// The mean number of live arcs into a node of an RR set, over the first `sets` sets.
    pub fn live_arcs_per_entry(&self, sets: u32) -> Result<f64> {
        let mut sums = Vec::with_capacity(self.graph.nodes());
        let diffusion = self.diffusion;
        self.graph
            .scan(diffusion.is_weighted(), &self.ctx, |arcs| {
                sums.push(diffusion.sum(arcs));
                Ok(())
            })?;
        let range = SampleRange {
            stream: SplitMix::new(0),
            numbers: 0..sets,
            sweep: 0,
            quotas: None,
            supplied: None,
            progress: ("", 0, 0),
        };
        let totals = std::sync::Mutex::new([0.0; 2]);
        let sampler = Sampler::new(
            self.graph,
            diffusion,
            &self.roots,
            Access::Resident,
            &self.ctx,
        )?;
        sampler.collect(&range, Keep::whole(None), &|batch| {
            let [live, entries] = &mut *crate::sys::lock(&totals);
            *live += batch
                .nodes
                .iter()
                .map(|&node| sums[node as usize])
                .sum::<f64>();
            *entries += batch.nodes.len() as f64;
            Ok(())
        })?;
        let [live, entries] = *crate::sys::lock(&totals);
        Ok(live / entries)
    }

    /// Replaces the sets by `sets` new ones, drawn `width` at a time. Also returns their entries.
    pub fn sample(&mut self, sets: u32, width: Option<usize>) -> Result<(Duration, u64)> {
        self.store = SetStore::new(self.graph.nodes(), &self.ctx)?;
        let mut sampler = Sampler::new(
            self.graph,
            self.diffusion,
            &self.roots,
            Access::Resident,
            &self.ctx,
        )?;
        sampler.width = width.unwrap_or(sampler.width);
        let order = SampleRange {
            stream: SplitMix::new(0),
            numbers: 0..sets,
            sweep: 0,
            quotas: None,
            supplied: None,
            progress: ("", 0, 0),
        };
        let time = timed(|| {
            sampler.collect(&order, Keep::whole(Some(&self.prices.buyable)), &|batch| {
                self.store.add(0, batch, Default::default())
            })
        })?;
        Ok((time, self.store.blocks(0..1).totals.visited))
    }

    /// The times of building the whole index, greedy, threshold greedy and the dual bound.
    pub fn select(&self) -> Result<[Duration; 4]> {
        let budget = self.prices.limit(BUDGET)?;
        let counts = NodeCounts::new(&self.store, 0..1, None)?;
        let mut index = Index::new(
            &self.store,
            &counts,
            &self.prices,
            Default::default(),
            &SingleProcess,
        )?;
        let indexing = timed(|| index.load_candidate(u32::MAX))?;
        let plain = timed(|| greedy(&mut index, budget))?;
        let start = Instant::now();
        let best = top_up(&mut index, budget, 0.05, &[])?;
        let threshold = start.elapsed();
        let effort = Effort {
            aim: 1.0,
            work: 8 * index.entries(),
            enough: 0,
        };
        let mut bracket = Bracket {
            best,
            bound: index.sets(),
        };
        Ok([
            indexing,
            plain,
            threshold,
            timed(|| tighten(&mut index, budget, 0.05, None, &mut bracket, effort))?,
        ])
    }
}
