//! The inverted index: [`Coverage`] over stored RR sets, in one process or in many.
//!
//! [`Ranking`] orders the candidates and [`Tiers`] holds their lists. A tier is added when one of
//! its positions is first asked for. Invariant: no result depends on where the tiers end, so each
//! process may end them where its memory suggests.

use std::cell::{Cell, OnceCell};

use super::capacity::{BYTES_PER_CANDIDATE, BYTES_PER_PINNED};
use super::lists::WINDOW_BYTES;
use super::ranking::Ranking;
use super::tiers::{Place, Tiers, WORK_PER_LIST};
use super::{Candidate, Capacity, Coverage, NodeCounts, SetStore};
use crate::cluster::Cluster;
use crate::error::{ErrorKind, Result};
use crate::problem::{Limit, Prices};
use crate::sys::{Bits, Context, Lease, MIB, Pages};

/// For building a tier's lists, if need be in scratch.
const ROOM_TO_WORK: u64 = 8 * MIB;

/// Listing a candidate takes about as long as scanning this many entries or nodes for a new tier.
const SCANNED_PER_CANDIDATE: u64 = 128;

#[derive(Clone)]
pub(crate) struct IndexOptions {
    /// Order the candidates by count alone.
    pub ignore_costs: bool,
    /// See [`Coverage::fee`]. It must be the same in all processes.
    pub fee: u64,
    /// The share of all entries that the first tier is to have.
    pub first_tier: f64,
    /// How many positions are likely to be asked for.
    pub expected_depth: u64,
    /// Candidates beyond it are left unlisted. It must be the same in all processes.
    pub capacity: Capacity,
    /// Nodes whose lists [`Index::cover_pinned`] is to have, whatever their positions.
    pub pinned: Vec<u32>,
}

impl Default for IndexOptions {
    fn default() -> Self {
        Self {
            ignore_costs: false,
            fee: 0,
            first_tier: 1.0 / 8.0,
            expected_depth: 0,
            capacity: Capacity::UNLIMITED,
            pinned: Vec::new(),
        }
    }
}

/// The candidates that have lists, by position.
#[derive(Default)]
struct Listed {
    candidates: Vec<Candidate>,
    places: Vec<Place>,
    entries: u64,
    /// The highest position asked for.
    deepest: usize,
    /// The places of the pinned nodes, in their order.
    pinned: Vec<Place>,
    unlisted: OnceCell<Option<Candidate>>,
}

pub(crate) struct Index<'a> {
    cluster: &'a dyn Cluster,
    options: IndexOptions,
    ranking: Ranking<'a>,
    tiers: Tiers<'a>,
    listed: Listed,
    /// The sets that are not empty, over all processes.
    sets: u64,
    work: Cell<u64>,
    lease: Lease,
    is_listing: bool,
    pub(super) preferred_fees: Vec<u64>,
}

impl<'a> Index<'a> {
    /// The index of the blocks that `counts` is of.
    pub fn new(
        store: &'a SetStore,
        counts: &'a NodeCounts,
        prices: &'a Prices,
        mut options: IndexOptions,
        cluster: &'a dyn Cluster,
    ) -> Result<Self> {
        let ctx = store.ctx();
        let sets = store.blocks(counts.blocks.clone());
        let mut all_sets = [sets.totals.sets];
        cluster.sum(&mut all_sets)?;
        let local = &counts.counts[..];
        let mut summed = None;
        if cluster.size() > 1 {
            let pages = Pages::<u32>::zeroed(local.len(), &ctx.memory, "a count for each node")?;
            let summed = summed.insert(pages);
            summed.copy_from_slice(local);
            // Two counts to a word; neither can carry into the other.
            cluster.sum(bytemuck::cast_slice_mut(summed))?;
        }
        options.pinned.sort_unstable();
        options.pinned.dedup();
        let windows = (ctx.threads as u64 + 1) * WINDOW_BYTES;
        let pinned_bytes = options.pinned.len() as u64 * BYTES_PER_PINNED;
        let mut this = Self {
            cluster,
            ranking: Ranking::new(
                local,
                summed,
                prices,
                (!options.ignore_costs).then_some(options.fee),
                ctx,
            ),
            tiers: Tiers::new(sets, &local[..prices.nodes]),
            options,
            listed: Listed::default(),
            sets: all_sets[0],
            work: Cell::new(0),
            is_listing: false,
            preferred_fees: Vec::new(),
            lease: ctx.memory.lease(windows + pinned_bytes, "the index")?,
        };
        if !this.options.pinned.is_empty() {
            this.add_tier()?;
        }
        Ok(this)
    }

    /// The node with the highest count that fits `limit`, if that count is above `least`.
    pub fn best_single(&self, limit: Limit, least: u64) -> Option<Candidate> {
        self.ranking.best_single(limit, least)
    }

    /// The most sets that any node is in, affordable or not.
    pub fn highest_count(&self) -> u32 {
        self.ranking.counts().iter().copied().max().unwrap_or(0)
    }

    /// The entries of affordable nodes.
    pub fn entries(&self) -> u64 {
        self.ranking.entries
    }

    /// The share of those entries that belongs to the positions asked for so far.
    pub fn share_used(&self) -> f64 {
        let used = self.listed.candidates.iter().take(self.listed.deepest + 1);
        let used: u64 = used.map(|candidate| u64::from(candidate.count)).sum();
        used as f64 / self.entries().max(1) as f64
    }

    /// How many positions have been asked for.
    pub fn depth(&self) -> u64 {
        self.listed.deepest as u64 + 1
    }

    /// Whether a position was asked for that there was no room to list.
    pub fn left_unlisted(&self) -> bool {
        self.listed.deepest >= self.listed.candidates.len() && self.unlisted().is_some()
    }

    pub fn spilled_bytes(&self) -> u64 {
        self.tiers.spilled_bytes
    }

    /// Marks the local sets that `nodes` cover, and returns how many sets each adds to those before
    /// it. They must have been pinned.
    pub fn cover_pinned(&self, nodes: &[u32]) -> Result<(Bits, Vec<u64>)> {
        let memory = &self.ctx().memory;
        let mut covered = Bits::new(self.local_sets(), memory, "a bit for each RR set")?;
        let words = &mut covered.0[..];
        let mut gains = vec![0; nodes.len()];
        for (node, gain) in nodes.iter().zip(&mut gains) {
            let at = self.options.pinned.binary_search(node);
            let place = self.listed.pinned[at.expect("the node was pinned")];
            self.tiers.read(place, |sets| {
                let is_new = |&set: &u32| u64::from(Bits::set(words, set));
                *gain += sets.iter().map(is_new).sum::<u64>();
            })?;
        }
        self.total(&mut gains).map(|()| (covered, gains))
    }

    fn charge_for(&self, positions: &[u32]) {
        let work = |&position: &u32| u64::from(self.candidate(position).count) + WORK_PER_LIST;
        self.charge(positions.iter().map(work).sum());
    }

    /// Lists the next candidates, and with the first of them the pinned nodes. False at the end.
    fn add_tier(&mut self) -> Result<bool> {
        // Candidates that were taken but failed to be listed would be missing from every later bound.
        assert!(!self.is_listing, "the index is used after a failure");
        let memory = &self.tiers.sets.ctx().memory;
        let listed = self.listed.candidates.len() as u64;
        let first_tier = (self.entries() as f64 * self.options.first_tier) as u64;
        let entries = first_tier.max(2 * self.listed.entries);
        let wanted = (4 * listed)
            .max(self.options.expected_depth)
            .max((self.entries() + self.ranking.nodes() as u64) / SCANNED_PER_CANDIDATE);
        let affordable = memory.available() / 4 / BYTES_PER_CANDIDATE;
        let capacity = self.options.capacity;
        let room = capacity.candidates - listed;
        let tier = self
            .ranking
            .plan(entries, wanted.min(affordable).max(1), room);
        let is_pinning = self.listed.pinned.len() < self.options.pinned.len();
        if tier.nodes == 0 && !is_pinning {
            return Ok(false);
        }
        let bytes_for = |more: u64| capacity.bytes(listed + more) - capacity.bytes(listed);
        let held = self.lease.bytes() + bytes_for(tier.nodes);
        // The room to work is taken too for a moment, so that the graph makes way for it if need be.
        match self.lease.grow_to(held + ROOM_TO_WORK) {
            Err(error) if error.kind() == ErrorKind::Memory => self.lease.grow_to(held)?,
            grown => grown?,
        }
        self.lease.shrink_to(held);
        let rest = self.ranking.plan(u64::MAX, u64::MAX, room).nodes;
        let to_come = bytes_for(rest) - bytes_for(tier.nodes)
            + self.local_sets() as u64 * Capacity::BYTES_PER_SET;
        self.is_listing = true;
        let candidates = self.ranking.take(&tier);
        let mut nodes: Vec<u32> = candidates.iter().map(|candidate| candidate.node).collect();
        let pinned = if is_pinning {
            &self.options.pinned[..]
        } else {
            &[]
        };
        let pinned_at = append_missing(&mut nodes, pinned);
        let places = self.tiers.add(&nodes, to_come)?;
        let listed = &mut self.listed;
        listed.pinned.extend(pinned_at.iter().map(|&at| places[at]));
        listed.entries += candidates.iter().map(|c| u64::from(c.count)).sum::<u64>();
        listed.places.reserve_exact(candidates.len());
        listed.places.extend(&places[..candidates.len()]);
        listed.candidates.reserve_exact(candidates.len());
        listed.candidates.extend(candidates);
        self.is_listing = false;
        memory.trim_heap();
        Ok(true)
    }
}

/// Appends those of `wanted`, which ascend, that `nodes` lacks. Returns where each of them stands.
fn append_missing(nodes: &mut Vec<u32>, wanted: &[u32]) -> Vec<usize> {
    let mut found = vec![None; wanted.len()];
    for (at, node) in nodes.iter().enumerate() {
        if let Ok(which) = wanted.binary_search(node) {
            found[which] = Some(at);
        }
    }
    let place = |(at, &node): (Option<usize>, &u32)| {
        at.unwrap_or_else(|| {
            nodes.push(node);
            nodes.len() - 1
        })
    };
    found.into_iter().zip(wanted).map(place).collect()
}

impl Coverage for Index<'_> {
    fn ctx(&self) -> &Context {
        self.tiers.sets.ctx()
    }

    fn sets(&self) -> u64 {
        self.sets
    }

    fn local_sets(&self) -> usize {
        self.tiers.sets.totals.sets as usize
    }

    #[inline]
    fn load_candidate(&mut self, position: u32) -> Result<Option<Candidate>> {
        let position = position as usize;
        self.listed.deepest = self.listed.deepest.max(position);
        while self.listed.candidates.len() <= position && self.add_tier()? {}
        Ok(self.listed.candidates.get(position).copied())
    }

    fn unlisted(&self) -> Option<Candidate> {
        *self
            .listed
            .unlisted
            .get_or_init(|| self.ranking.best_not_taken())
    }

    #[inline]
    fn candidate(&self, position: u32) -> Candidate {
        self.listed.candidates[position as usize]
    }

    fn cheapest_from(&self, position: u32) -> u64 {
        let first = self.listed.candidates.get(position as usize).copied();
        self.ranking.extremes_from(first).0
    }

    fn highest_from(&self, position: u32) -> u32 {
        let first = self.listed.candidates.get(position as usize).copied();
        self.ranking.extremes_from(first).1
    }

    fn fee(&self) -> u64 {
        self.options.fee
    }

    fn prefer_fee(&mut self, fee: u64) {
        self.preferred_fees.push(fee);
    }

    #[inline]
    fn gain_per_cost(&self, gain: u32, cost: u64) -> f64 {
        self.ranking.gain_per_cost(gain, cost)
    }

    #[inline]
    fn read(&self, position: u32, visit: impl FnMut(&[u32])) -> Result<()> {
        self.charge(u64::from(self.candidate(position).count) + WORK_PER_LIST);
        self.tiers
            .read(self.listed.places[position as usize], visit)
    }

    fn total(&self, sums: &mut [u64]) -> Result<()> {
        self.cluster.sum(sums)
    }

    fn sum_each(
        &self,
        positions: &[u32],
        value: impl Fn(u32) -> u32 + Sync + Copy,
    ) -> Result<Vec<u64>> {
        self.charge_for(positions);
        let mut sums = self.tiers.sum_each(&self.listed.places, positions, value)?;
        self.total(&mut sums).map(|()| sums)
    }

    fn add_to_each(&self, positions: &[u32], part: u8, times: &mut [u8]) -> Result<()> {
        self.charge_for(positions);
        self.tiers
            .add_to_each(&self.listed.places, positions, part, times)
    }

    fn work(&self) -> u64 {
        self.work.get()
    }

    fn charge(&self, work: u64) {
        self.work.set(self.work.get() + work);
    }
}
