//! All that must be right for a certificate to be true, given RR sets that are drawn and stored right.
//!
//! A [`Certifier`] owns every RR set and all of δ. From outside it takes only seeds, sizes and
//! amounts of effort, and it is sound for any of them: it checks what it relies on, and panics rather
//! than go on. Of its sets it lends only the *pool*, read-only, and those never judge seeds.
//!
//! | file | what it ensures |
//! | --- | --- |
//! | `source` | no two blocks share random numbers, and nothing is shown of a block before it is handed out |
//! | `contenders` | seeds are distinct, and fit the limit that they answer |
//! | `trial`, `look` | the paired test: seeds are fixed before their sets, and δ is shared out |
//! | `goal` | a look for the least spend: the seeds meet the goal, and no much cheaper ones do |
//! | `separate` | the same for separate bounds |
//! | `lists` | other lists are compared with the final seeds on sets of their own |
//! | `groups` | each group's reach is bounded on sets of its own, with the δ that the loop has left |
//! | `floors` | no seeds do much better under a floor, by way of problems with other benefits |
//! | `rivals`, `hops`, `knapsack`, `counted` | no affordable seeds exceed a bound on the sets |
//! | `bets`, `concentration` | the formulas from counts to bounds on spreads |
//! | `standings` | only true bounds are combined, across looks and limits |
//!
//! docs/algorithm.md has the proofs.

mod bets;
mod concentration;
mod contenders;
mod counted;
mod floors;
mod goal;
mod groups;
pub(crate) mod hops;
pub(crate) mod knapsack;
mod lists;
mod look;
mod pool;
pub(crate) mod rivals;
mod separate;
mod source;
mod standings;
#[cfg(test)]
mod tests;
mod trial;

pub(crate) use floors::{FloorStanding, Precision, Prospect};
pub(crate) use lists::{Duel, Duels};
pub(crate) use look::{Finding, Ratios, Tuning};
pub(crate) use pool::PoolView;
pub(crate) use separate::Method;
pub(crate) use source::{
    BALANCE_STREAM, Counts, GAINS_STREAM, MAX_SETS, STEPS_STREAM, Sampling, most_in_block,
};
pub(crate) use standings::{Certified, Seeds, Standing};
pub(crate) use trial::{Proposal, Trial};

use hops::Hops;
use pool::Pool;
use source::SampleSource;
use standings::Standings;

use crate::cluster::Cluster;
use crate::error::Result;
use crate::problem::Problem;
use crate::sample::Sampler;
use crate::store::{Capacity, IndexOptions, Indexer, NodeCounts};
use crate::sys::Context;

/// The share of δ for comparing lists, if there are any.
const LISTS_SHARE: f64 = 0.25;

pub(crate) struct Certifier<'a> {
    problem: &'a Problem<'a>,
    cluster: &'a dyn Cluster,
    ctx: &'a Context,
    source: SampleSource<'a>,
    indexer: Indexer<'a>,
    hops: Hops<'a>,
    pool: Pool,
    standings: Standings,
    /// For the answers, and for the lists.
    delta: f64,
    lists_delta: f64,
    /// The share of the first that has been given out.
    spent: f64,
    trials: u32,
    capacity: Capacity,
}

/// What is left of a [`Certifier`] that can certify no more.
pub(crate) struct Finished<'a> {
    pub standings: Vec<Standing>,
    pub counts: Counts,
    /// The bytes of the spilled sets in memory and in scratch, and those of spilled indexes.
    pub spilled: [u64; 3],
    /// Whether the last round wanted candidates that there was no room to list.
    pub left_unlisted: bool,
    pub sampler: Sampler<'a>,
    sampling: Sampling<'a>,
    /// Until it is spent.
    lists_delta: Option<f64>,
    /// What has not been given out of the rest.
    delta_left: f64,
}

impl Finished<'_> {
    /// Gives out `share` of what is left of δ.
    fn spend(&mut self, share: f64) -> f64 {
        let delta = self.delta_left * share;
        self.delta_left -= delta;
        delta
    }
}

impl<'a> Certifier<'a> {
    /// All that it will ever certify is true together with probability 1 − `delta`.
    pub fn new(sampling: Sampling<'a>, capacity: Capacity, delta: f64) -> Result<Self> {
        Self::with_source(SampleSource::new(sampling, None)?, capacity, delta)
    }

    fn with_source(source: SampleSource<'a>, capacity: Capacity, delta: f64) -> Result<Self> {
        let Sampling {
            problem,
            cluster,
            ctx,
            ..
        } = source.setup;
        let lists_delta = delta * LISTS_SHARE * f64::from(!problem.list_costs.is_empty());
        Ok(Self {
            problem,
            cluster,
            ctx,
            source,
            indexer: Indexer::new(problem, cluster),
            hops: Hops::new(problem, cluster, capacity.candidates, ctx),
            pool: Pool::default(),
            standings: Standings::new(problem.limits.len()),
            delta: delta - lists_delta,
            lists_delta,
            spent: 0.0,
            trials: 0,
            capacity,
        })
    }

    /// The best certificate so far for each limit.
    pub fn standings(&self) -> &[Standing] {
        self.standings.each()
    }

    /// Ends the run, as the counts show blocks that were drawn ahead, and frees its sets.
    pub fn finish(mut self) -> Finished<'a> {
        let (evicted, compressed) = self.source.store.spilled_bytes();
        Finished {
            standings: self.standings.take(),
            counts: self.source.counts,
            spilled: [evicted, compressed, self.indexer.spilled_bytes],
            left_unlisted: self.indexer.left_unlisted(),
            sampler: self.source.sampler,
            sampling: self.source.setup,
            lists_delta: Some(self.lists_delta),
            delta_left: self.delta * (1.0 - self.spent),
        }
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

    fn close_round(&mut self) {
        self.standings
            .close_round(self.source.counts.selection_sets);
    }

    fn index_options(&self, pinned: Vec<u32>) -> IndexOptions {
        IndexOptions {
            capacity: self.capacity,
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
