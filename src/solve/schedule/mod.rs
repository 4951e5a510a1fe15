//! The tuning of a run: how many sets to draw next, how hard to work on a bound, and when to smooth
//! sets or take hops.
//!
//! Invariant: this folder is handed numbers and returns numbers. It imports nothing, which
//! `tests/boundaries.rs` holds it to by compiling it alone, so it cannot name a set. A mistake here makes
//! a run slow or its ratio low, but not false.
//!
//! *Work* is counted in RR entries drawn, and other work is converted to that, so that runs repeat.
//! Each tuning number names a job of `suite corpus` that is worse without it.

mod blocks;
mod floors;
mod forecast;
mod grid;
mod steps;
#[cfg(test)]
mod tests;

pub use blocks::{Ahead, PILOT_LEN};
pub use floors::{FloorOutlook, FloorSchedule};
pub use forecast::{Losses, Outlook, Winner};
pub use grid::Grid;
pub use steps::Step;

use forecast::{IDLE_GAP, NEGLIGIBLE_LOSS, loss};
use steps::LONGEST_STEP;

/// The work of a set beside its entries: its root, its place in the store and its weight. Job:
/// `pairs`.
const WORK_PER_SET: u64 = 4;
/// Drawing an entry takes about as long as reading this many index entries or arcs in order. Job:
/// `fine-nethept`.
const SCANNED_PER_WORK: u64 = 16;
/// A few milliseconds of sampling. With less, selecting and bounding cost more than they can show.
/// Job: `k10-netphy`.
const LEAST_WORK: u64 = 1 << 18;
/// A bound that cannot be the answer reads this many index entries for each entry drawn. Job:
/// `spilled-slashdot`.
const ROUGH_WORK: u64 = 2;
/// Sentinels may give away this share of the loss that is allowed. Job: `quick-actors`.
const SLACK_SHARE: f64 = 0.25;
/// Seeds whose gains are known to this share of their spread gain nothing by smoothing. Job:
/// `high-actors`.
const SLIGHT_NOISE: f64 = 0.03;
/// Seeds that reach fewer users than this each gain so little by it that, once the target is met, their
/// share of δ is better kept. Job: `default-netphy`.
const SMALL_SEED: f64 = 8.0;
/// A pool is not worth a pass over the graph if it took less than this share of one. Job: `rough-pokec`.
const LEAST_POOL_FOR_PASS: f64 = 0.45;

/// A goal may be just what some seeds reach, and signed users may leave nothing to add. No number of sets
/// shows either. So a run ends once its blur is this share of the loss that is allowed. Job: `reach-tie`.
const FINEST_BLUR: f64 = 1.0 / 16.0;
/// It does so only after this much work, as many a near tie is cheap to break. Job: `reach-high`.
const WORK_FOR_TIE: u64 = 1 << 26;

/// The work of drawing so many `sets`, with so many `entries` in all.
pub fn work_of([sets, entries]: [u64; 2]) -> u64 {
    entries + WORK_PER_SET * sets
}

/// What the schedule knows of a job.
#[derive(Clone, Copy)]
pub struct Job {
    pub nodes: u64,
    pub arcs: u64,
    /// About how many of the dearest nodes fill the largest limit.
    pub fewest_seeds: u64,
    /// The ratio that is owed however long it takes, or 1 if the samples are fixed.
    pub target: f64,
    /// The ratio to go on to, while the work so far is below `spare_work`.
    pub aim: f64,
    pub spare_work: u64,
    /// Any lower target is proved to be met by enough sets, whatever a forecast says.
    pub sure_ratio: f64,
    pub fixed_samples: Option<u64>,
    /// The stored sets that memory allows, and the sets that their numbers do.
    pub max_stored: u64,
    pub max_sets: u64,
    /// About how many entries one pass over the graph can draw, if it is streamed.
    pub entries_per_pass: Option<u64>,
    pub allows_hops: bool,
    pub allows_smoothing: bool,
}

/// Counts of some RR sets.
#[derive(Clone, Copy, Debug, Default)]
pub struct Tally {
    pub sets: u64,
    /// Those that met a sentinel, and those that take room.
    pub cut: u64,
    pub stored: u64,
    /// The nodes that they reached.
    pub entries: u64,
}

impl Tally {
    fn work(self) -> u64 {
        work_of([self.sets, self.entries])
    }

    fn work_per_set(self) -> u64 {
        self.entries / self.sets.max(1) + WORK_PER_SET
    }
}

/// Hops are tried once in a run.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Hops {
    Untried,
    InUse(HopUse),
    Closed,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum HopUse {
    /// Where seeds are so small that their own sets are mostly luck.
    SeedsAndBound,
    /// Where the plain bound stays far above any rival.
    Bound,
}

pub struct Schedule {
    pub job: Job,
    /// What the last look showed for each limit.
    outlooks: Vec<Outlook>,
    hops: Hops,
    /// Until the pool is so large that luck no longer misleads greedy.
    may_smooth: bool,
    /// Whether the next trial serves only to fill the pool.
    is_on_the_way: bool,
    /// The work of drawing the sets before the present trial's.
    sampled: u64,
    /// All the work up to the last look.
    spent: u64,
}

impl Schedule {
    pub fn new(job: Job) -> Self {
        Self {
            job,
            outlooks: Vec::new(),
            hops: match job.allows_hops {
                true => Hops::Untried,
                false => Hops::Closed,
            },
            may_smooth: job.allows_smoothing,
            is_on_the_way: false,
            sampled: 0,
            spent: 0,
        }
    }

    pub fn hop_use(&self) -> Option<HopUse> {
        match self.hops {
            Hops::InUse(purpose) => Some(purpose),
            Hops::Untried | Hops::Closed => None,
        }
    }

    /// Whether to smooth a `pool` that misleads the choice of its `contenders` by `noise`. Only a trial
    /// that may be the last is worth it.
    pub fn smooths(&mut self, pool: Tally, contenders: &[(usize, f64)], noise: f64) -> bool {
        let (is_first, is_streamed) = (
            self.outlooks.is_empty(),
            self.job.entries_per_pass.is_some(),
        );
        // The pass that smoothing takes is a large part of a streamed run.
        let is_noisy = noise > SLIGHT_NOISE * if is_streamed { 2.0 } else { 1.0 };
        let is_small = |&(seeds, share): &(usize, f64)| {
            share * (self.job.nodes as f64) < SMALL_SEED * seeds as f64
        };
        let is_met = self
            .outlooks
            .iter()
            .all(|last| last.ratio >= self.job.target);
        self.may_smooth &= is_first || (is_noisy && !(is_met && contenders.iter().all(is_small)));
        let is_far = is_streamed || self.needed(contenders) > LONGEST_STEP * pool.sets as f64;
        let pays_for_pass =
            is_streamed || pool.work() as f64 >= LEAST_POOL_FOR_PASS * self.pass_work() as f64;
        self.may_smooth && is_noisy && pays_for_pass && !self.is_on_the_way && !(is_first && is_far)
    }

    /// Whether the next sets are to keep all their nodes, for smoothing, or for hops if none is to be cut.
    /// A streamed run's always do, as a change would cost the blocks that were drawn ahead.
    pub fn wants_all_nodes(&self, are_uncut: bool) -> bool {
        let may_be_lucky = self.outlooks.is_empty() || self.outlooks.iter().any(Outlook::is_lucky);
        self.may_smooth
            || (self.job.allows_smoothing && self.job.entries_per_pass.is_some())
            || (are_uncut && self.hops == Hops::Untried && may_be_lucky)
    }

    /// The index entries that a thorough bound on `sets` may read, which takes as long as drawing them.
    pub fn thorough_work(sets: Tally) -> u64 {
        SCANNED_PER_WORK * (sets.entries + LEAST_WORK)
    }

    /// Whether a bound is worth the work that shows its gap, where the best rival allows `ratio`: if it
    /// may be the answer, or if so little loss is left that the gap may be all of it.
    pub fn is_thorough(&self, ratio: f64) -> bool {
        self.job.fixed_samples.is_some()
            || ratio >= self.job.target
            || loss(ratio) < 2.0 * NEGLIGIBLE_LOSS
    }

    /// The index entries that a bound on `sets` may read, and the gap that it may leave, where the
    /// best rival so far allows `ratio`.
    pub fn effort(&self, sets: Tally, ratio: f64) -> (u64, f64) {
        let work = match self.is_thorough(ratio) {
            true => Self::thorough_work(sets),
            false => ROUGH_WORK * sets.entries,
        };
        let gap = match self.job.fixed_samples {
            Some(_) => 0.0,
            None => IDLE_GAP * loss(ratio),
        };
        (work, gap)
    }

    /// The share of the seeds' spread that sentinels may give away, if there are to be any.
    pub fn allowed_slack(&self) -> Option<f64> {
        // While the loss is far above the aim's, the slack is a rough figure, and can shrink later.
        let present = self.outlooks.first().map_or(0.0, |last| loss(last.ratio));
        let allowed = SLACK_SHARE * loss(self.job.aim).max(SLACK_SHARE * present);
        (self.job.fixed_samples.is_none() && self.hop_use().is_none()).then_some(allowed)
    }

    /// For each limit, whether the last look showed that more sets could not meet the target.
    pub fn ceilings(&self) -> Vec<bool> {
        let is_ceiling = |outlook| self.is_ceiling(outlook, self.job.target);
        self.outlooks.iter().map(is_ceiling).collect()
    }

    fn is_ceiling(&self, outlook: &Outlook, aim: f64) -> bool {
        let finest = FINEST_BLUR * loss(aim).max(NEGLIGIBLE_LOSS);
        let is_tied = outlook.ratio < aim && outlook.blur < finest && self.spent >= WORK_FOR_TIE;
        is_tied || (aim >= self.job.sure_ratio && outlook.is_ceiling(aim))
    }

    /// Whether the last look showed a loss of the kind that hops remove.
    pub fn wants_hops(&self) -> bool {
        let allowed = loss(self.job.target);
        let helps = |outlook: &Outlook| outlook.is_lucky() || outlook.plain.gap > allowed / 2.0;
        self.outlooks.iter().any(helps)
    }

    /// The fixed number of samples, or as many `like` these as memory allows.
    pub fn fixed_samples(&self, like: Tally) -> Option<u64> {
        let most = self.max_sets(like);
        self.job.fixed_samples.map(|sets| sets.min(most))
    }

    /// The sets that memory and their numbers allow, if they are like these.
    pub fn max_sets(&self, like: Tally) -> u64 {
        let sets = self.job.max_stored as f64 * like.sets.max(1) as f64 / like.stored.max(1) as f64;
        (sets as u64).min(self.job.max_sets)
    }

    /// The work of a pass over the graph.
    fn pass_work(&self) -> u64 {
        (self.job.arcs + 2 * self.job.nodes) / SCANNED_PER_WORK
    }
}
