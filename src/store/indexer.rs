//! What one index leaves to the next: how deep it was read, and what it cost.
//!
//! Invariant: this only sets where the tiers end, which changes no result, and the fee in the order of
//! candidates, for which every bound allows.

use super::{Coverage, Index, IndexOptions, NodeCounts, SetStore};
use crate::cluster::Cluster;
use crate::error::Result;
use crate::problem::Problem;

/// The first tier is this much larger than what the last index used, as a second costs a pass.
const HEADROOM: f64 = 1.25;
const LEAST_FIRST_TIER: f64 = 1.0 / 64.0;

pub(crate) struct Indexer<'a> {
    problem: &'a Problem<'a>,
    cluster: &'a dyn Cluster,
    /// The share of the entries that the last index was read to.
    share_used: f64,
    depth: u64,
    fee: u64,
    pub spilled_bytes: u64,
    /// For each of the last two indexes, whether it lacked the room for a candidate.
    left_unlisted: [bool; 2],
    /// The nodes ranked and the list entries read, over all indexes.
    pub work: u64,
}

/// About the geometric mean of those `fees` that are not 0.
fn middle_fee(fees: impl Iterator<Item = u64>) -> Option<u64> {
    let logs: Vec<_> = fees.filter_map(u64::checked_ilog2).collect();
    let mean = logs.iter().sum::<u32>().checked_div(logs.len() as u32)?;
    Some(1 << mean)
}

impl<'a> Indexer<'a> {
    pub fn new(problem: &'a Problem, cluster: &'a dyn Cluster) -> Self {
        Self {
            problem,
            cluster,
            share_used: 0.25,
            // Greedy and the bound look at a few times as many candidates as there are seeds.
            depth: 4 * problem.fewest_seeds() + 1024,
            fee: middle_fee(problem.limits.iter().map(|limit| limit.fee())).unwrap_or(0),
            spilled_bytes: 0,
            left_unlisted: [false; 2],
            work: 0,
        }
    }

    /// For sets that hold only nodes that are likely to be read.
    pub fn for_shortlist(problem: &'a Problem, cluster: &'a dyn Cluster) -> Self {
        Self {
            share_used: 1.0,
            ..Self::new(problem, cluster)
        }
    }

    /// Whether memory limited the last choice of seeds or the last bound.
    pub fn left_unlisted(&self) -> bool {
        self.left_unlisted.contains(&true)
    }

    /// Lends `read` the index of the blocks that `counts` is of.
    pub fn with<T>(
        &mut self,
        store: &SetStore,
        counts: &NodeCounts,
        options: IndexOptions,
        read: impl FnOnce(&mut Index) -> Result<T>,
    ) -> Result<T> {
        let options = IndexOptions {
            first_tier: (self.share_used * HEADROOM).max(LEAST_FIRST_TIER),
            expected_depth: (self.depth as f64 * HEADROOM) as u64,
            fee: self.fee,
            ..options
        };
        let prices = &self.problem.prices;
        let mut index = Index::new(store, counts, prices, options, self.cluster)?;
        let found = read(&mut index)?;
        self.share_used = index.share_used();
        self.depth = index.depth();
        self.fee = middle_fee(index.preferred_fees.drain(..)).unwrap_or(self.fee);
        self.left_unlisted = [self.left_unlisted[1], index.left_unlisted()];
        self.spilled_bytes += index.spilled_bytes();
        // Ranking a node takes about as long as reading two entries.
        self.work += index.work() + 2 * prices.nodes as u64;
        drop(index);
        store.ctx().memory.trim_heap();
        Ok(found)
    }
}
