//! The tuning of the paired loop: the sizes of blocks, how hard to work, and when to try hops.
//!
//! Nothing here can make a certificate false: it returns only sizes, and sees nothing of a block that
//! may yet be handed out for the trial's shape.
//! *Work* is counted in RR entries drawn, and other work is converted to that, so that runs repeat.

use super::certificate::Trial;
use super::forecast::{IDLE_GAP, Outlook, is_near_ceiling, loss};
use super::look::Outcome;
use super::pool::Pool;
use super::steps::{GROWTH, Step};
use crate::sample::Model;
use crate::select::Selection;
use crate::solve::budget_state::Seeds;
use crate::solve::options::MAX_SETS;
use crate::solve::source::{Counts, SampleSource, Shape};
use crate::solve::{Algorithm, Setup, Target};
use crate::store::Totals;

/// Where [`Target::Auto`] stops even if more would be cheap.
const HIGHEST_AUTO_RATIO: f64 = 0.99;
/// The work of a set beside its entries: its root, its place in the store and its weight.
const WORK_PER_SET: u64 = 4;
/// Drawing an entry takes about as long as reading this many from an index, or this many arcs in a
/// pass, or as ranking this many nodes.
const INDEX_ENTRIES_PER_WORK: u64 = 16;
const ARCS_PER_WORK: u64 = 16;
const NODES_PER_WORK: u64 = 8;
/// The passes over the graph that hops add to a trial, typically.
const HOP_PASSES: u64 = 6;

/// The first sets are truncated here, so that a graph with huge sets shows it at little cost.
const PILOT_LEN: usize = 4096;
/// Enough to tell hubs from other nodes where sets are huge.
const PILOT_SETS: u64 = 256;
/// A streamed pilot takes random reads for every entry. Under LT huge sets are rare, so this many
/// sets will do if they have this many entries.
const FEW_PILOT_SETS: u64 = 32;
const ENOUGH_PILOT_ENTRIES: u64 = 4096;
const MOST_PILOT_SETS: u64 = FEW_PILOT_SETS + PILOT_SETS;
/// A few milliseconds of sampling. With less, selecting costs more than it can show.
const LEAST_WORK: u64 = 1 << 18;
/// The first test aims at this many covered sets at least, which estimates the spread to 3%.
const LEAST_HITS: f64 = 1000.0;
/// Cutting sets that are shorter than this on average saves too little beside the work for each set.
const SHORT_SET: u64 = 2 * WORK_PER_SET;
/// Selection spends about as long on a seed as drawing this many entries takes.
const WORK_PER_SEED: u64 = 256;

/// A test is drawn in this many blocks, so that a deadline finds a whole one not far behind.
const BLOCKS_PER_TEST: u64 = 8;
/// The work of a block, so that threads stay busy and a checkpoint is synced every few seconds.
const BLOCK_WORK: [u64; 2] = [1 << 21, 1 << 27];
/// A seed that reaches fewer than this owes much of its count to its own roots, so whole sweeps pay.
const SMALL_SPREAD: f64 = 10.0;
/// A streamed call draws this many blocks.
const STREAMED_BLOCKS: u32 = 16;
/// A few sets say little of the mean size, so a call draws at most this many ahead for each so far.
const MOST_DRAWN_AHEAD: u64 = 8192;
/// What selection and the bound keep for each set, and a third more for all else.
const BYTES_PER_SET: u64 = 14;

/// Seeds that keep less than this share of their coverage on fresh sets were mostly lucky.
const LUCKY: f64 = 0.75;
/// A gap above this, and above half of the loss that the target allows, is worth trying hops on.
const WIDE_GAP: f64 = 0.05;

/// A thorough bound reads this many index entries for each entry drawn, which takes about as long.
const THOROUGH_WORK: u64 = INDEX_ENTRIES_PER_WORK;
/// A few milliseconds, so that a small problem gets the best bound there is.
const LEAST_THOROUGH_WORK: u64 = 1 << 22;
/// A search improves on greedy if there are this many sets for each seed, or only this many seeds.
const SETS_TO_SEARCH: u64 = 40;
const FEW_SEEDS: usize = 16;

pub(super) struct Block {
    pub sets: u32,
    /// How many such blocks to draw in one call.
    pub at_once: u32,
}

#[derive(Clone, Copy, PartialEq)]
enum HopStatus {
    /// The seeds may be overfitting the pool, so sets are kept in a form that hops could use.
    Likely,
    Unlikely,
    /// They have been tried, or cannot be.
    Closed,
}

pub(super) struct Plan {
    /// The ratio at which to stop.
    pub aim: f64,
    /// The ratio that is owed however long it takes, unless the samples are fixed.
    pub target: Option<f64>,
    fixed_samples: Option<u64>,
    first_pool: Option<u64>,
    nodes: u64,
    arcs: u64,
    fewest_seeds: u64,
    is_streamed: bool,
    is_linear_threshold: bool,
    /// The sets that are neither cut nor empty that memory allows.
    max_stored: u64,
    hops: HopStatus,
    wants_sweeps: bool,
    /// The work that is neither sampling nor reading an index.
    other_work: u64,
}

pub(super) fn work_per_set(totals: &Totals) -> u64 {
    totals.visited / totals.drawn.max(1) + WORK_PER_SET
}

impl Plan {
    /// `room` is the memory that selection can count on.
    pub fn new(setup: &Setup, room: u64, has_room_for_hops: bool) -> Self {
        let Setup {
            graph,
            options,
            prices,
            ..
        } = setup;
        let fixed_samples = match options.target {
            Target::Samples(sets) => Some(sets),
            _ => None,
        };
        let is_streamed = setup.access != crate::sample::Access::Resident;
        let allows_hops =
            has_room_for_hops && fixed_samples.is_none() && options.algorithm == Algorithm::Image;
        Self {
            aim: match options.target {
                // No more is cheap where the graph must be read again for it.
                Target::Auto if !is_streamed => HIGHEST_AUTO_RATIO,
                _ => setup.settled.ratio.unwrap_or(1.0),
            },
            target: setup.settled.ratio,
            fixed_samples,
            first_pool: setup.overrides.first_pool.or(fixed_samples),
            nodes: graph.header.nodes,
            arcs: graph.header.arcs,
            fewest_seeds: prices.seed_count_range(prices.largest_budget()).0 as u64,
            is_streamed,
            is_linear_threshold: setup.diffusion.model == Model::LinearThreshold,
            max_stored: room / BYTES_PER_SET * setup.cluster.size() as u64,
            hops: if allows_hops {
                HopStatus::Likely
            } else {
                HopStatus::Closed
            },
            wants_sweeps: false,
            other_work: 0,
        }
    }

    pub fn book_index(&mut self) {
        self.other_work += self.nodes / NODES_PER_WORK;
    }

    pub fn book_hop_passes(&mut self, passes: u64) {
        self.other_work += passes * self.hop_pass_work();
    }

    fn hop_pass_work(&self) -> u64 {
        self.arcs / ARCS_PER_WORK + self.nodes / NODES_PER_WORK
    }

    /// All the work so far.
    pub fn work(&self, counts: &Counts, index_entries: u64) -> u64 {
        counts.stored_visits
            + counts.stored_sets * WORK_PER_SET
            + index_entries / INDEX_ENTRIES_PER_WORK
            + self.other_work
    }

    pub fn first_pool_shape(&self, uses_hops: bool) -> Shape {
        let is_pilot = self.fixed_samples.is_none();
        Shape {
            sentinels: Vec::new(),
            all_nodes: is_pilot || uses_hops,
            max_len: is_pilot.then_some(PILOT_LEN),
        }
    }

    /// About how many of the first pool's sets were truncated, if those hold most of its entries.
    pub fn truncated_sets(&self, pool: &Totals) -> f64 {
        pool.entries as f64 / PILOT_LEN as f64
    }

    /// The sets to add to the first pool, if it needs more.
    pub fn first_pool_block(&self, pool: &Totals) -> Option<u32> {
        if let Some(sets) = self.first_pool {
            let most = self.most_in_block(pool);
            return (pool.drawn < sets).then(|| (sets - pool.drawn).min(most) as u32);
        }
        if self.is_streamed && self.is_linear_threshold {
            return match pool.drawn {
                0 => Some(FEW_PILOT_SETS as u32),
                FEW_PILOT_SETS if pool.visited < ENOUGH_PILOT_ENTRIES => Some(PILOT_SETS as u32),
                _ => None,
            };
        }
        if pool.drawn == 0 {
            return Some(PILOT_SETS as u32);
        }
        let missing = (self.first_pool_work() / work_per_set(pool))
            .min(self.max_first_pool(pool))
            .saturating_sub(pool.drawn);
        // The mean size of a few sets is a rough guide, so a long way is gone in steps.
        (missing > pool.drawn / 4 && !self.is_streamed)
            .then(|| missing.min(16 * pool.drawn).min(self.most_in_block(pool)) as u32)
    }

    fn first_pool_work(&self) -> u64 {
        LEAST_WORK
            .max(self.nodes / 4)
            .max(self.fewest_seeds * WORK_PER_SEED)
    }

    /// This leaves room for a trial.
    fn max_first_pool(&self, like: &Totals) -> u64 {
        self.max_sets(like) / (1 + GROWTH as u64)
    }

    /// The sets that memory and their 32-bit numbers allow, if they are like these.
    pub fn max_sets(&self, like: &Totals) -> u64 {
        let sets = self.max_stored as f64 * like.drawn as f64 / like.sets.max(1) as f64;
        (sets as u64).min(MAX_SETS)
    }

    fn most_in_block(&self, like: &Totals) -> u64 {
        match like.drawn {
            _ if self.is_streamed => 1 << 22,
            0 => 1 << 16,
            _ => (BLOCK_WORK[1] / work_per_set(like)).max(PILOT_SETS),
        }
    }

    /// The fresh sets of the first trial.
    pub fn first_test(&self, pool: &Totals, contenders: &[Seeds]) -> u64 {
        // With k seeds that cover Λ sets, chance and luck lose about √(k/Λ).
        let needed = |seeds: &Seeds| {
            (seeds.0.len() as f64 / loss(self.aim).powi(2)).max(LEAST_HITS) / seeds.gain()
        };
        let needed = contenders.iter().map(needed).fold(0.0, f64::max);
        let pool = pool.drawn as f64;
        self.fixed_samples
            .unwrap_or(needed.clamp(pool / 4.0, pool * GROWTH).ceil() as u64)
    }

    /// The next block of a test that is to have about `wanted` sets, if it needs one.
    pub fn next_block(
        &self,
        source: &SampleSource,
        trial: &Trial,
        pool: &Pool,
        wanted: u64,
    ) -> Option<Block> {
        let fresh = trial.totals();
        let like = if fresh.drawn > 0 { fresh } else { pool.totals };
        // A streamed run's first pool is only a pilot, so its first trial fills the pool instead.
        let fills_pool = pool.totals.drawn <= MOST_PILOT_SETS
            && fresh.visited < self.first_pool_work()
            && fresh.drawn < self.max_first_pool(&like)
            && source.has_drawn_ahead(trial.shape());
        let missing = wanted.saturating_sub(fresh.drawn).max(fills_pool.into());
        if missing == 0 {
            return None;
        }
        let one = |sets: u64| {
            Some(Block {
                sets: sets as u32,
                at_once: 1,
            })
        };
        if self.fixed_samples.is_some() {
            return one(missing.min(self.most_in_block(&like)));
        }
        let each = work_per_set(&like);
        if self.is_streamed {
            // A streamed block's own totals leave out the work on cut sets, which can be nearly all.
            let each = source
                .spent_call(trial.shape())
                .map_or(each, |call| each.max(work_per_set(&call)));
            // Sets that may never be shown should cost about as much as the pass that they may save.
            // After the pilot all is still to come, and nothing says how much.
            let so_far = pool.totals.drawn + fresh.drawn;
            let after_pilot = so_far <= MOST_PILOT_SETS;
            let spare = self.arcs / ARCS_PER_WORK / if after_pilot { 1 } else { 2 };
            let ahead = (spare / each).min(so_far * MOST_DRAWN_AHEAD);
            let sets = (source.sampler.entries_per_call() / each)
                .clamp(missing, missing + ahead)
                .min(self.most_in_block(&like));
            return Some(Block {
                sets: sets.div_ceil(STREAMED_BLOCKS.into()) as u32,
                at_once: STREAMED_BLOCKS,
            });
        }
        let work = (wanted * each / BLOCKS_PER_TEST).clamp(BLOCK_WORK[0], BLOCK_WORK[1]);
        let size = (work / each).max(PILOT_SETS / 4);
        // What would be left for a small last block goes into this one.
        let size = if missing < size + size / 2 {
            missing
        } else {
            size
        };
        if size >= self.nodes {
            return one(size.next_multiple_of(self.nodes).min(MAX_SETS));
        }
        one(if self.wants_sweeps && wanted >= self.nodes / 2 {
            self.nodes
        } else {
            size
        })
    }

    /// The index entries that each search for better seeds than greedy's may read. With few sets for
    /// each seed, a search would only fit their luck.
    pub fn selection_work(&self, pool: &Totals, greedy: &Selection) -> u64 {
        let is_noise = greedy.covered < SETS_TO_SEARCH * greedy.picks.len() as u64;
        if is_noise && greedy.picks.len() > FEW_SEEDS {
            0
        } else {
            pool.visited
        }
    }

    /// The index entries that the bound may read, and whether that is enough to show its gap.
    /// `ratio` is what the best rival so far allows.
    pub fn bound_work(&self, fresh: &Totals, ratio: f64) -> (u64, bool) {
        let is_answer =
            self.fixed_samples.is_some() || self.target.is_some_and(|target| ratio >= target);
        if is_answer || is_near_ceiling(ratio) {
            (THOROUGH_WORK * fresh.visited + LEAST_THOROUGH_WORK, true)
        } else {
            // This bound matters only if the run stops early, and less so at a poor ratio.
            (
                (THOROUGH_WORK as f64 / 2.0 * ratio.powi(4) * fresh.visited as f64) as u64,
                false,
            )
        }
    }

    /// The gap that is not worth closing, where the best rival so far allows only `ratio`.
    pub fn tolerated_gap(&self, ratio: f64) -> f64 {
        if self.fixed_samples.is_some() {
            0.0
        } else {
            IDLE_GAP * loss(ratio)
        }
    }

    /// Whether the next trial is long enough for sentinels to be worth looking for.
    pub fn may_add_sentinels(&self, pool: &Totals) -> bool {
        self.fixed_samples.is_none()
            && pool.visited >= LEAST_WORK / 2
            && pool.visited >= SHORT_SET * pool.drawn
    }

    /// The share of the seeds' spread that sentinels may give away.
    pub fn allowed_slack(&self, outcomes: &[Outcome]) -> f64 {
        // While the loss is far above the target's, the slack can shrink later.
        let present = outcomes
            .first()
            .map_or(0.0, |outcome| loss(outcome.outlook.ratio));
        loss(self.aim).max(present / 4.0) / 4.0
    }

    pub fn may_need_hops(&self) -> bool {
        self.hops == HopStatus::Likely
    }

    pub fn update_sampling_hints(&mut self, outlooks: &[Outlook]) {
        self.wants_sweeps = outlooks
            .iter()
            .any(|outlook| outlook.spread_per_seed < SMALL_SPREAD);
        if self.hops == HopStatus::Likely && outlooks.iter().all(|outlook| outlook.kept >= LUCKY) {
            self.hops = HopStatus::Unlikely;
        }
    }

    /// Whether to try hops, which happens once: where luck still rules when sampling has come to
    /// cost as much as they do, or where the gap stands in the target's way.
    pub fn starts_hops(
        &mut self,
        outlooks: &[Outlook],
        trial: &Trial,
        step: Step,
        is_met: bool,
    ) -> bool {
        let fresh = trial.totals();
        let sets = match step {
            Step::Stop if is_met => return false,
            Step::Stop => u64::MAX,
            Step::Extend(sets) | Step::NewTrial(sets) => sets,
        };
        let is_cheap =
            sets.saturating_mul(work_per_set(&fresh)) >= HOP_PASSES * self.hop_pass_work();
        let owed = loss(self.target.unwrap_or(1.0));
        let helps = |outlook: &Outlook| {
            outlook.kept < LUCKY || outlook.plain.gap > WIDE_GAP.max(owed / 2.0)
        };
        let is_cut = fresh.cut * 4 > fresh.drawn;
        let starts =
            self.hops != HopStatus::Closed && is_cheap && !is_cut && outlooks.iter().any(helps);
        if starts {
            self.hops = HopStatus::Closed;
        }
        starts
    }

    /// Hops need a trial of their own.
    pub fn first_step_with_hops(&self, step: Step, fresh: &Totals) -> Step {
        match step {
            Step::NewTrial(_) => step,
            _ => Step::NewTrial(fresh.drawn),
        }
    }

    pub fn ends_hops(&self, outlooks: &[Outlook]) -> bool {
        let is_useless = |outlook: &Outlook| {
            let is_behind = outlook
                .hops
                .is_none_or(|hops| hops.total() > outlook.plain.total());
            is_behind && !outlook.hop_seeds_won
        };
        outlooks.iter().all(is_useless)
    }
}
