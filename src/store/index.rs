//! The inverted index that selection and bounds work from.
//!
//! Candidates are known by their rank in the order of count over cost. Their lists are built a tier
//! at a time, as the ranks are first asked for. No result depends on where the tiers end.

use std::cell::{Cell, RefCell};

use rayon::prelude::*;

use super::SetStore;
use super::lists::{ListReader, Lists, WINDOW_BYTES};
use super::ranking::{Candidate, Ranking};
use crate::cluster::Cluster;
use crate::error::Result;
use crate::problem::Prices;
use crate::sys::cpu::with_simd;
use crate::sys::{Context, Lease, MIB};

/// What the index, the threshold lists and the knapsack together keep for a candidate.
const BYTES_PER_CANDIDATE: u64 = 128;
/// For building a tier's lists, if need be in scratch.
const ROOM_TO_WORK: u64 = 8 * MIB;
/// Looking at a list costs about as much as reading this many entries.
const WORK_PER_LIST: u64 = 32;
/// Less work than this is not worth waking threads for.
const WORK_PER_TASK: u64 = 32 << 10;

/// Where a candidate's list is in this process.
#[derive(Clone, Copy)]
struct Place {
    start: u64,
    len: u32,
    tier: u32,
}

pub(crate) struct Index<'a> {
    pub ctx: &'a Context,
    pub cluster: &'a dyn Cluster,
    pub prices: &'a Prices,
    /// The sets in this process, which lists number from 0.
    pub local_sets: usize,
    /// The sets that are not empty, and their entries, over all processes.
    pub sets: u64,
    pub entries: u64,
    /// The entries that the first tier is to have.
    pub first_tier: u64,
    pub spilled_bytes: u64,
    /// Frees what selection can do without, when the candidates would not fit beside it.
    pub make_room: &'a dyn Fn(),
    store: &'a SetStore,
    local_counts: &'a [u32],
    ranking: Ranking<'a>,
    candidates: Vec<Candidate>,
    places: Vec<Place>,
    tiers: Vec<Lists>,
    indexed_entries: u64,
    deepest: usize,
    work: Cell<u64>,
    reader: RefCell<ListReader>,
    lease: Lease,
}

impl<'a> Index<'a> {
    /// `counts` are this process's, and those summed over all. A `blind` index ranks by count alone.
    pub fn new(
        store: &'a SetStore,
        counts: [&'a [u32]; 2],
        prices: &'a Prices,
        blind: bool,
        cluster: &'a dyn Cluster,
        ctx: &'a Context,
    ) -> Result<Self> {
        let local = store.totals();
        let mut totals = [local.sets, local.entries];
        cluster.sum(&mut totals)?;
        Ok(Self {
            ctx,
            cluster,
            prices,
            local_sets: local.sets as usize,
            sets: totals[0],
            entries: totals[1],
            first_tier: totals[1] / 8,
            spilled_bytes: 0,
            make_room: &|| {},
            store,
            local_counts: counts[0],
            ranking: Ranking::new(counts[1], prices, blind, ctx),
            candidates: Vec::new(),
            places: Vec::new(),
            tiers: Vec::new(),
            indexed_entries: 0,
            deepest: 0,
            work: Cell::new(0),
            reader: RefCell::default(),
            lease: ctx
                .memory
                .lease(Self::window_bytes(ctx.threads), "the index")?,
        })
    }

    fn window_bytes(threads: usize) -> u64 {
        (threads as u64 + 1) * WINDOW_BYTES
    }

    /// The candidate at `rank`, if there are that many.
    #[inline]
    pub fn reach(&mut self, rank: u32) -> Result<Option<Candidate>> {
        self.deepest = self.deepest.max(rank as usize);
        while self.candidates.len() <= rank as usize && self.add_tier()? {}
        Ok(self.candidates.get(rank as usize).copied())
    }

    /// A candidate that has been reached.
    #[inline]
    pub fn candidate(&self, rank: u32) -> Candidate {
        self.candidates[rank as usize]
    }

    /// False if no candidate from `rank` on costs `amount` or less.
    pub fn may_afford_from(&self, rank: u32, amount: u64) -> bool {
        self.ranking
            .cheapest_from(self.candidates.get(rank as usize).copied())
            <= amount
    }

    #[inline]
    pub fn ratio(&self, gain: u32, cost: u64) -> f64 {
        self.ranking.ratio(gain, cost)
    }

    /// The node with the highest count that `amount`, which is one of the budgets, can pay for.
    pub fn best_single(&self, amount: u64) -> Option<Candidate> {
        let budget = self
            .prices
            .budgets
            .iter()
            .position(|budget| budget.amount == amount)?;
        self.ranking.best_singles[budget]
    }

    /// The share of all entries that belongs to the ranks asked for so far.
    pub fn share_used(&self) -> f64 {
        let used = self
            .candidates
            .iter()
            .take(self.deepest + 1)
            .map(|candidate| u64::from(candidate.count));
        used.sum::<u64>() as f64 / self.entries.max(1) as f64
    }

    /// The list entries read so far, over all processes. Effort is measured in this, never in time,
    /// so that results repeat.
    pub fn work(&self) -> u64 {
        self.work.get()
    }

    pub fn charge(&self, work: u64) {
        self.work.set(self.work.get() + work);
    }

    fn add_tier(&mut self) -> Result<bool> {
        let entries = self.first_tier.max(2 * self.indexed_entries);
        let most_nodes = (4 * self.candidates.len() as u64)
            .max(self.local_counts.len() as u64 / 16)
            .max(1 << 14);
        let memory = &self.ctx.memory;
        let plan = |ranking: &Ranking| {
            let affordable = memory.available() / 4 / BYTES_PER_CANDIDATE;
            ranking.plan(entries, most_nodes.min(affordable.max(1)))
        };
        let mut tier = plan(&self.ranking);
        if tier.nodes == 0 {
            return Ok(false);
        }
        if tier.nodes * BYTES_PER_CANDIDATE + ROOM_TO_WORK > memory.available() {
            (self.make_room)();
            tier = plan(&self.ranking);
        }
        if tier.nodes * BYTES_PER_CANDIDATE > memory.available() {
            // The refusal names a limit that does for all the tiers to come.
            let rest = self.ranking.plan(u64::MAX, u64::MAX).nodes;
            memory.require(rest * BYTES_PER_CANDIDATE + ROOM_TO_WORK, "the index")?;
        }
        self.lease
            .grow_to(self.lease.bytes() + tier.nodes * BYTES_PER_CANDIDATE)?;
        let tier = self.ranking.take(&tier);
        let (first, mut len) = (self.places.len(), 0);
        self.places.reserve_exact(tier.len());
        for candidate in &tier {
            let place = Place {
                start: len,
                len: self.local_counts[candidate.node as usize],
                tier: self.tiers.len() as u32,
            };
            len += u64::from(place.len);
            self.indexed_entries += u64::from(candidate.count);
            self.places.push(place);
        }
        let starts = self.places[first..].iter().map(|place| place.start);
        let (lists, spilled) = Lists::build(
            &tier,
            starts,
            len,
            self.local_counts.len(),
            self.store,
            self.ctx,
        )?;
        self.tiers.push(lists);
        self.spilled_bytes += spilled;
        self.candidates.reserve_exact(tier.len());
        self.candidates.extend(tier);
        self.ctx.memory.trim_heap();
        Ok(true)
    }

    /// Shows `visit` this process's sets that hold the candidate, in one piece or several.
    #[inline]
    pub fn read(&self, rank: u32, visit: impl FnMut(&[u32])) -> Result<()> {
        self.charge(u64::from(self.candidate(rank).count) + WORK_PER_LIST);
        let Place { start, len, tier } = self.places[rank as usize];
        if len > 1 << 12 {
            self.ctx.check_stop()?;
        }
        let range = start..start + u64::from(len);
        self.reader.borrow_mut().read(
            &self.tiers,
            tier as usize,
            range,
            self.local_sets as u64,
            self.ctx.mmap,
            visit,
        )
    }

    /// For each of `ranks`, the sum of `value` over its sets in all processes.
    pub fn sum_each(
        &self,
        ranks: &[u32],
        value: impl Fn(u32) -> u32 + Sync + Copy,
    ) -> Result<Vec<u64>> {
        let (places, tiers, sets, ctx) =
            (&self.places, &self.tiers, self.local_sets as u64, self.ctx);
        let sum_task = |reader: &mut ListReader, ranks: &[u32], sums: &mut [u64]| {
            ctx.check_stop()?;
            with_simd(
                #[inline(always)]
                || {
                    for (&rank, sum) in ranks.iter().zip(sums) {
                        let Place { start, len, tier } = places[rank as usize];
                        reader.read(
                            tiers,
                            tier as usize,
                            start..start + u64::from(len),
                            sets,
                            ctx.mmap,
                            #[inline(always)]
                            |list| {
                                *sum += list.iter().map(|&set| u64::from(value(set))).sum::<u64>();
                            },
                        )?;
                    }
                    Ok(())
                },
            )
        };
        let mut sums = vec![0; ranks.len()];
        let work = |&rank: &u32| u64::from(self.candidate(rank).count) + WORK_PER_LIST;
        let total: u64 = ranks.iter().map(work).sum();
        self.charge(total);
        let per_task = (total / ctx.threads as u64 / 8).clamp(WORK_PER_TASK, 4 << 20);
        if total <= 2 * WORK_PER_TASK {
            sum_task(&mut self.reader.borrow_mut(), ranks, &mut sums)?;
        } else {
            let (mut tasks, mut rest, mut held) = (Vec::new(), &mut sums[..], 0);
            for part in ranks.split_inclusive(|rank| {
                held = if held >= per_task { 0 } else { held } + work(rank);
                held >= per_task
            }) {
                tasks.extend(rest.split_off_mut(..part.len()).map(|sums| (part, sums)));
            }
            let run = |(ranks, sums)| sum_task(&mut ListReader::default(), ranks, sums);
            ctx.pool
                .install(|| tasks.into_par_iter().try_for_each(run))?;
        }
        self.cluster.sum(&mut sums)?;
        Ok(sums)
    }
}
