//! What one index leaves to the next: how deep it was read, and what it cost.

use super::Setup;
use crate::error::Result;
use crate::store::{Coverage, Index, IndexOptions, NodeCounts, SetStore};

/// The first tier is this much larger than what the last index used, as a second costs a pass.
const HEADROOM: f64 = 1.25;
const LEAST_FIRST_TIER: f64 = 1.0 / 64.0;

pub(super) struct Indexer {
    /// The share of the entries that the last index was read to.
    share_used: f64,
    depth: Option<u64>,
    pub spilled_bytes: u64,
    /// The list entries read from all indexes.
    pub work: u64,
}

impl Default for Indexer {
    fn default() -> Self {
        Self {
            share_used: 0.25,
            depth: None,
            spilled_bytes: 0,
            work: 0,
        }
    }
}

/// Greedy and the bound look at a few times as many candidates as there are seeds.
fn first_depth(setup: &Setup) -> u64 {
    let prices = &setup.prices;
    4 * prices.seed_count_range(prices.largest_budget()).0 as u64 + 1024
}

impl Indexer {
    pub fn open<'a>(
        &self,
        setup: &'a Setup,
        store: &'a SetStore,
        counts: &'a NodeCounts,
        options: IndexOptions,
    ) -> Result<Index<'a>> {
        let options = IndexOptions {
            first_tier: (self.share_used * HEADROOM).max(LEAST_FIRST_TIER),
            expected_depth: (self.depth.unwrap_or_else(|| first_depth(setup)) as f64 * HEADROOM)
                as u64,
            ..options
        };
        Index::new(store, counts, &setup.prices, options, setup.cluster)
    }

    pub fn close(&mut self, index: Index, setup: &Setup) {
        self.share_used = index.share_used();
        self.depth = Some(index.depth());
        self.spilled_bytes += index.spilled_bytes();
        self.work += index.work();
        drop(index);
        setup.ctx.memory.trim_heap();
    }
}
