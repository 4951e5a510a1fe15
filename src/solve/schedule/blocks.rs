//! The sizes of the first pool and of the first test, and the blocks that sets are drawn in.

use super::forecast::loss;
use super::steps::{GROWTH, LONGEST_STEP};
use super::{LEAST_WORK, Schedule, Tally};

/// The first pool's sets are truncated here, so that a graph with huge sets shows it at little cost.
/// Job: `high-actors-trivalency`.
pub const PILOT_LEN: usize = 4096;
/// Its first block, the *pilot*, is enough to tell hubs from other nodes where sets are huge. Job:
/// `streamed-actors-high`.
const PILOT_SETS: u64 = 256;
/// Selection spends about as long on a seed as drawing this many entries takes. Job: `k1500-nethept`.
const WORK_PER_SEED: u64 = 256;
/// It spends about as long on this many nodes as on drawing one entry. Job: `quick-pokec-lt`.
const NODES_PER_WORK: u64 = 4;
/// The first pool takes no more work than this for the sake of its seeds, so that a deadline finds an
/// answer. Job: `deadline-many-seeds`.
const FIRST_POOL_WORK: u64 = 1 << 21;
/// A run that aims below this ratio gets a smaller first pool. Job: `rough-pokec`.
const CAREFUL_RATIO: f64 = 0.8;
/// The first test aims at this many covered sets at least, which estimates the spread to 3%. Job:
/// `quick-pokec-lt`.
const LEAST_HITS: f64 = 1000.0;
/// A test is drawn in this many blocks, so that a deadline finds a whole one not far behind. Job:
/// `deadline-pokec`.
const BLOCKS_PER_TEST: u64 = 8;
/// A streamed call draws this many blocks. Job: `streamed-pokec-lt`.
const STREAMED_BLOCKS: u32 = 16;

/// What is known of the blocks that were last drawn together.
#[derive(Clone, Copy)]
pub enum Ahead {
    /// So many are left, so nothing may be known of them.
    Ready(u32),
    /// None is left, and this is what they took.
    Spent(Tally),
}

#[derive(Debug, PartialEq)]
pub struct Block {
    pub sets: u64,
    /// How many such blocks to draw in one call.
    pub at_once: u32,
}

impl Schedule {
    /// The sets of the least pool that is worth selecting from, if they are `like` these. It leaves
    /// room for a trial.
    pub fn least_pool(&self, like: Tally) -> u64 {
        let selecting =
            (self.job.nodes / NODES_PER_WORK).max(self.job.fewest_seeds * WORK_PER_SEED);
        // Smoothing takes a pass over the graph, so the pool may as well take as long, unless the aim
        // says that rough seeds will do.
        let care = (loss(CAREFUL_RATIO) / loss(self.job.aim)).min(1.0);
        let smoothing = match self.may_smooth && self.job.entries_per_pass.is_none() {
            true => (care * self.pass_work() as f64) as u64,
            false => 0,
        };
        let sets = selecting.max(smoothing).max(LEAST_WORK) / like.work_per_set();
        sets.min((self.max_sets(like) as f64 / (1.0 + GROWTH)) as u64)
    }

    /// The sets to add to the first pool, if it needs more.
    pub fn first_pool_block(&self, pool: Tally) -> Option<u64> {
        if pool.sets == 0 {
            return Some(PILOT_SETS);
        }
        // A streamed call is dear, so there the first trial fills the pool instead.
        let most = (self.job.nodes / NODES_PER_WORK).max(FIRST_POOL_WORK) / pool.work_per_set();
        let missing = self.least_pool(pool).min(most).saturating_sub(pool.sets);
        (missing > pool.sets && self.job.entries_per_pass.is_none())
            // The mean size of a few sets is a rough guide, so a long way is gone in steps.
            .then(|| missing.min((LONGEST_STEP * pool.sets as f64) as u64))
    }

    /// The fresh sets of the first trial. Each contender is its seeds, and their share of the pool.
    pub fn first_test(&self, pool: Tally, contenders: &[(usize, f64)]) -> u64 {
        let sets = self.needed(contenders).min(GROWTH * pool.sets as f64);
        self.fixed_samples(pool).unwrap_or(sets.ceil() as u64)
    }

    /// About the fresh sets that those contenders need for the aim.
    pub(super) fn needed(&self, contenders: &[(usize, f64)]) -> f64 {
        // With k seeds that cover Λ sets, chance and luck lose about √(k/Λ).
        let needed = |&(seeds, share): &(usize, f64)| {
            (seeds as f64 / loss(self.job.aim).powi(2)).max(LEAST_HITS) / share
        };
        contenders.iter().map(needed).fold(0.0, f64::max)
    }

    /// The next block of a test that has `fresh` and is to have about `wanted` sets, if it needs one.
    /// A block should have at most `most` sets.
    pub fn next_block(
        &self,
        [pool, fresh]: [Tally; 2],
        wanted: u64,
        most: u64,
        ahead: Ahead,
    ) -> Option<Block> {
        let like = if fresh.sets > 0 { fresh } else { pool };
        let one = |sets| Some(Block { sets, at_once: 1 });
        let missing = wanted.saturating_sub(fresh.sets);
        let is_short = self.outlooks.is_empty() && fresh.sets < self.least_pool(like);
        let each = match ahead {
            // The first trial shares the blocks with the next, until it will do as that one's pool.
            Ahead::Ready(left) if is_short && left > STREAMED_BLOCKS / 2 => return one(1),
            _ if missing == 0 => return None,
            _ if self.job.fixed_samples.is_some() => return one(missing.min(most)),
            Ahead::Ready(_) => return one(1),
            Ahead::Spent(_) if self.job.entries_per_pass.is_none() => like.work_per_set(),
            // A streamed block's own tally leaves out the work on cut sets, which can be nearly all.
            Ahead::Spent(call) => call.work_per_set().max(like.work_per_set()),
        };
        if let Some(entries) = self.job.entries_per_pass {
            // Sets that may never be shown should cost about as much as the pass that they may save.
            let ahead = self.pass_work() / each;
            let sets = (entries / each).clamp(missing, missing + ahead).min(most);
            return Some(Block {
                sets: sets.div_ceil(STREAMED_BLOCKS.into()),
                at_once: STREAMED_BLOCKS,
            });
        }
        // Truncated sets do not tell how long whole ones take.
        if self.outlooks.is_empty() && fresh.sets == 0 && each * BLOCKS_PER_TEST > PILOT_LEN as u64
        {
            return one(missing.div_ceil(BLOCKS_PER_TEST.pow(2)));
        }
        let usual = (wanted / BLOCKS_PER_TEST).max(BLOCKS_PER_TEST * LEAST_WORK / each);
        let sets = missing.div_ceil((missing / usual.clamp(1, most)).max(1));
        // A multiple of the nodes has every root equally often.
        let is_long = sets >= self.job.nodes;
        let sets = sets.next_multiple_of(if is_long { self.job.nodes } else { 1 });
        one(sets.min(self.job.max_sets))
    }
}
