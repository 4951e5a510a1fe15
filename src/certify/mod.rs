//! All that must be right for a certificate to be true, given RR sets that are drawn and stored right.
//!
//! A [`Certifier`] owns every RR set and all of δ. From outside it takes only seeds, sizes and
//! amounts of effort, and it is sound for any of them: it checks what it relies on, and panics rather
//! than go on. Of its sets it lends only the *pool*, read-only, and those never judge seeds.
//!
//! | file | what it ensures |
//! | --- | --- |
//! | `source` | no two blocks share random numbers, and nothing is shown of a block before it is handed out |
//! | `trial`, `look` | the paired test: seeds are fixed before their sets, and δ is shared out |
//! | `separate` | the same for separate bounds |
//! | `rivals`, `hops`, `knapsack` | no affordable seeds exceed a bound on the sets |
//! | `bets`, `concentration` | the formulas from counts to bounds on spreads |
//! | `standings` | only true bounds are combined, across looks and limits |
//!
//! docs/algorithm.md has the proofs.

mod bets;
mod concentration;
pub(crate) mod hops;
pub(crate) mod knapsack;
mod look;
mod pool;
pub(crate) mod rivals;
mod separate;
mod source;
mod standings;
#[cfg(test)]
mod tests;
mod trial;

pub(crate) use look::{Finding, Ratios, Tuning};
pub(crate) use pool::PoolView;
pub(crate) use separate::Method;
pub(crate) use source::{Counts, MAX_SETS, Sampling, most_in_block};
pub(crate) use standings::{Seeds, Standing};
pub(crate) use trial::{Proposal, Trial};

use hops::Hops;
use pool::Pool;
use source::SampleSource;
use standings::Standings;

use crate::cluster::{Cluster, gather, require_same};
use crate::error::Result;
use crate::problem::Problem;
use crate::store::{BYTES_PER_CANDIDATE, IndexOptions, Indexer, NodeCounts};
use crate::sys::Context;

pub(crate) struct Certifier<'a> {
    problem: &'a Problem<'a>,
    cluster: &'a dyn Cluster,
    ctx: &'a Context,
    source: SampleSource<'a>,
    indexer: Indexer<'a>,
    hops: Hops<'a>,
    pool: Pool,
    standings: Standings,
    delta: f64,
    /// The share of δ that has been given out.
    spent: f64,
    trials: u32,
    room: u64,
}

impl<'a> Certifier<'a> {
    /// All that it will ever certify is true together with probability 1 − `delta`.
    pub fn new(sampling: Sampling<'a>, delta: f64) -> Result<Self> {
        let Sampling {
            problem,
            cluster,
            ctx,
            ..
        } = sampling;
        let source = SampleSource::new(sampling)?;
        let rooms = gather(cluster, ctx.memory.available_with_last_resort())?;
        Ok(Self {
            problem,
            cluster,
            ctx,
            source,
            indexer: Indexer::new(problem, cluster),
            hops: Hops::new(problem, cluster, ctx),
            pool: Pool::default(),
            standings: Standings::new(problem.limits.len()),
            delta,
            spent: 0.0,
            trials: 0,
            room: rooms.into_iter().min().unwrap_or(0),
        })
    }

    /// The best certificate so far for each limit.
    pub fn standings(&self) -> &[Standing] {
        self.standings.each()
    }

    /// The memory that every process could free for selection, the graph's included.
    pub fn room(&self) -> u64 {
        self.room
    }

    /// What the run took. It ends the run, as the counts show blocks that were drawn ahead.
    pub fn into_usage(self) -> (Counts, [u64; 3]) {
        let (evicted, compressed) = self.source.store.spilled_bytes();
        let spilled = [evicted, compressed, self.indexer.spilled_bytes];
        (self.source.counts, spilled)
    }

    /// About how many entries one pass over the graph can draw, if it is streamed.
    pub fn entries_per_pass(&self) -> Option<u64> {
        let entries = self.source.sampler.entries_per_call();
        self.source.is_streamed().then_some(entries)
    }

    /// The index entries, arcs and nodes that have been read in order.
    pub fn scanned(&self) -> u64 {
        self.indexer.work + self.hops.scanned()
    }

    /// Gives out `share` of δ.
    fn spend(&mut self, share: f64) -> f64 {
        self.spent += share;
        assert!(self.spent <= 1.0, "more than δ was given out");
        self.delta * share
    }

    /// The cost of each contender, by the problem's own prices. Every limit must have one that fits.
    fn admit(&self, contenders: &[Seeds]) -> Result<Vec<u64>> {
        let mut checksum = crc32fast::Hasher::new();
        let mut costs = Vec::new();
        for seeds in contenders {
            assert_eq!(seeds.nodes.len(), seeds.gains.len());
            let nodes = self.problem.graph.nodes();
            assert!(seeds.nodes.iter().all(|&node| (node as usize) < nodes));
            checksum.update(&seeds.nodes.len().to_le_bytes());
            checksum.update(bytemuck::cast_slice(&seeds.nodes));
            costs.push(self.problem.cost_of(&seeds.nodes));
        }
        assert!(costs.iter().any(|&cost| self.problem.limits[0].fits(cost)));
        require_same(self.cluster, checksum.finalize(), "seeds")?;
        Ok(costs)
    }

    fn offer(&mut self, findings: &mut [Finding], target: f64) {
        let offered = findings.iter_mut().map(|finding| &mut finding.certified);
        self.standings.offer(offered.collect(), target);
    }

    fn close_round(&mut self) {
        self.standings
            .close_round(self.source.counts.selection_sets);
    }

    fn index_options(&self, pinned: Vec<u32>) -> IndexOptions {
        IndexOptions {
            // The other half is for the lists, and for what is kept for each set.
            max_candidates: (self.room / 2 / BYTES_PER_CANDIDATE).max(1),
            pinned,
            ..IndexOptions::default()
        }
    }

    /// `counts`, if they take so little of the free memory that they may wait for the next index.
    fn kept(&self, counts: NodeCounts) -> Option<NodeCounts> {
        let has_room = self.ctx.memory.available() > 32 * self.problem.graph.header.nodes;
        (has_room && !self.source.is_streamed()).then_some(counts)
    }
}
