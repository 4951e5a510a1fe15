//! Turns forward runs into an estimate, and decides which runs to follow to their end.
//!
//! With high probabilities a cascade either dies at once or takes in much of the graph. The chance of
//! each needs thousands of runs, but the size of a large cascade needs only a few, and those are
//! nearly all of the cost. So each run is first *probed*: stopped once it has reached [`TAKE_OFF`]
//! more users. Of the runs that take off, the earliest are then *completed*.
//!
//! This is two-phase sampling for stratification (Neyman, 1938). The completed runs are a random sample
//! of those that took off, so their mean can stand in for the rest, and the variance has a term for
//! each phase. When every run is completed, the estimate is the plain mean with its usual error.

use std::collections::VecDeque;

use super::{Campaign, Estimate, EvalMethod};
use crate::error::Result;
use crate::sample::listed_steps;

const TAKE_OFF: usize = 1024;
/// No more runs than this are remembered for completion.
const MAX_PENDING: usize = 1 << 16;
const MIN_BATCH: u64 = 4;
const MAX_BATCH: u64 = 4096;
/// The first runs whose reach is kept, for its quantiles.
const MOST_KEPT: usize = 100_000;

/// The users or benefit that a run reached.
pub(super) struct Worth {
    pub total: f64,
    /// By the end of its first steps. Any later step has the total.
    pub by_step: Vec<f64>,
}

/// One run.
pub(super) struct Outcome {
    /// `None` if the run was stopped.
    pub worth: Option<Worth>,
    /// A count that stands for nanoseconds.
    pub work: u64,
}

pub(super) trait Simulator {
    /// Simulates the runs of `campaign` with these numbers, each of which may stop once it has reached
    /// `limit` nodes. A run takes the same course whatever the limit.
    fn run(&mut self, campaign: &Campaign, runs: &[u64], limit: usize) -> Result<Vec<Outcome>>;

    /// Makes every probability `scale` times what it was at first, if it can.
    fn set_scale(&mut self, _scale: f64) -> bool {
        false
    }
}

/// How many whole runs to make: up to `most`, while their `work` lasts.
#[derive(Clone, Copy)]
pub(super) struct Size {
    /// So many are made whatever they take.
    pub owed: u64,
    /// If the work is seen not to last for so many, no more is spent.
    pub least: u64,
    pub most: u64,
    pub work: u64,
}

impl Size {
    pub fn exactly(count: u64) -> Self {
        Self {
            owed: count,
            least: count,
            most: count,
            work: 0,
        }
    }
}

/// A running mean and sum of squared deviations, by Welford's update.
#[derive(Default)]
struct Moments {
    count: u64,
    mean: f64,
    squares: f64,
    /// For the first steps, the sum of what was yet to be reached after each.
    later: Vec<f64>,
    /// What the seeds are worth themselves, which no sum is to blur.
    own: f64,
}

impl Moments {
    fn add(&mut self, worth: &Worth) {
        let value = worth.total;
        self.own = worth.by_step.first().copied().unwrap_or(value);
        (self.later).resize(self.later.len().max(worth.by_step.len()), 0.0);
        for (later, so_far) in self.later.iter_mut().zip(&worth.by_step) {
            *later += value - so_far;
        }
        self.count += 1;
        let before = value - self.mean;
        self.mean += before / self.count as f64;
        self.squares += before * (value - self.mean);
    }

    fn mean_after(&self, step: usize) -> f64 {
        self.mean
            - self
                .later
                .get(step)
                .map_or(0.0, |sum| sum / self.count as f64)
    }

    fn variance(&self) -> f64 {
        self.squares / (self.count.max(2) - 1) as f64
    }
}

/// The runs so far. They are tallied in the order of their numbers, so threads make no difference.
#[derive(Default)]
pub(super) struct Runs {
    /// The steps to list under a deadline. Without one, as many are listed as any run took.
    steps: usize,
    /// What the first whole runs reached.
    pub totals: Vec<f64>,
    probed: u64,
    /// Those that ended within their probe.
    small: Moments,
    completed: Moments,
    pending: VecDeque<u64>,
    probe_work: u64,
    completion_work: u64,
}

impl Runs {
    pub fn new(campaign: &Campaign) -> Self {
        Self {
            steps: listed_steps(campaign.diffusion.deadline),
            ..Self::default()
        }
    }

    fn listed(&self) -> usize {
        (self.steps).max(self.small.later.len().max(self.completed.later.len()))
    }

    /// About an eighth more work than `count` runs have taken. Runs that list many steps take more room.
    fn batch_after(&self, count: u64) -> u64 {
        (count / 8).clamp(MIN_BATCH, MAX_BATCH / (1 + self.listed() as u64 / 16))
    }

    /// Runs that are all followed to their end.
    pub fn whole(size: Size, simulator: &mut dyn Simulator, campaign: &Campaign) -> Result<Self> {
        let mut this = Self::new(campaign);
        let ctx = campaign.ctx;
        while this.probed < size.most {
            let (done, work) = (this.probed, this.probe_work);
            let affordable = (size.work as f64 / work as f64 * done as f64) as u64;
            let is_in_vain = work > size.work / 4 && affordable < size.least;
            let batch = match size.owed.saturating_sub(done) {
                0 if work >= size.work || is_in_vain => break,
                0 => this.batch_after(done).min(size.most - done),
                // Their number is settled, so the threads may have a say.
                owed => this.batch_after(done).max(8 * ctx.threads as u64).min(owed),
            };
            let planned = affordable.clamp(size.owed, size.most);
            ctx.progress_in("runs", "simulating", done, planned.max(done + batch));
            for worth in this.probe(batch, usize::MAX, simulator, campaign)? {
                (this.totals).extend((this.totals.len() < MOST_KEPT).then_some(worth));
            }
        }
        Ok(this)
    }

    /// Whether `count` runs have all been followed to their end.
    pub fn has_finished(&self, count: u64) -> bool {
        self.small.count + self.completed.count >= count
    }

    /// Whether `count` runs that took off are completed, or all of them.
    pub fn has_completed(&self, count: u64) -> bool {
        self.probed > 0 && (self.completed.count >= count || self.pending.is_empty())
    }

    /// Makes one batch of probes or of completions, whichever lowers the variance more for its work.
    /// At most `most` runs are probed in all, and `least` are completed before all else.
    pub fn advance(
        &mut self,
        most: u64,
        least: u64,
        simulator: &mut dyn Simulator,
        campaign: &Campaign,
    ) -> Result<()> {
        // Each term is in inverse proportion to the work spent on it.
        let probing = self.variance_of_probes() / self.probe_work as f64;
        let completing = self.variance_of_completions() / self.completion_work as f64;
        let probes_pay = self.completed.count >= least && probing > completing;
        if self.probed < most && (self.pending.is_empty() || probes_pay) {
            let batch = self.batch_after(self.probed).min(most - self.probed);
            let limit = campaign.seeds.len() + TAKE_OFF;
            return self.probe(batch, limit, simulator, campaign).map(drop);
        }
        let batch = self
            .pending
            .len()
            .min(self.batch_after(self.completed.count) as usize);
        let runs: Vec<_> = self.pending.drain(..batch).collect();
        for outcome in simulator.run(campaign, &runs, usize::MAX)? {
            self.completion_work += outcome.work;
            outcome.worth.inspect(|worth| self.completed.add(worth));
        }
        Ok(())
    }

    /// Returns the reach of those that ended.
    fn probe(
        &mut self,
        count: u64,
        limit: usize,
        simulator: &mut dyn Simulator,
        campaign: &Campaign,
    ) -> Result<Vec<f64>> {
        let runs: Vec<_> = (self.probed..self.probed + count).collect();
        let mut totals = Vec::new();
        for (outcome, &run) in simulator
            .run(campaign, &runs, limit)?
            .into_iter()
            .zip(&runs)
        {
            self.probe_work += outcome.work;
            totals.extend(outcome.worth.as_ref().map(|worth| worth.total));
            match outcome.worth {
                Some(worth) => self.small.add(&worth),
                None if self.pending.len() < MAX_PENDING => self.pending.push_back(run),
                None => {}
            }
        }
        self.probed += count;
        Ok(totals)
    }

    fn taken_off(&self) -> u64 {
        self.probed - self.small.count
    }

    fn share_taken_off(&self) -> f64 {
        self.taken_off() as f64 / self.probed.max(1) as f64
    }

    /// The variance that would remain if the mean of the runs that take off were known.
    fn variance_of_probes(&self) -> f64 {
        let gap = self.completed.mean - self.small.mean;
        let between = self.small.count as f64 * self.share_taken_off() * gap * gap;
        // If no run has yet died early, one in so many still may.
        let is_one_sided = self.small.count == 0 && self.completed.count < self.taken_off();
        let unseen = if is_one_sided { gap * gap } else { 0.0 };
        (self.small.squares + between + unseen) / self.pairs()
    }

    /// The variance that comes from the sizes of the runs that take off.
    fn variance_of_completions(&self) -> f64 {
        let taken_off = self.taken_off().max(1) as f64;
        let if_all_completed = (taken_off - 1.0) / self.pairs();
        let for_the_rest = 1.0 / self.completed.count.max(1) as f64 - 1.0 / taken_off;
        self.completed.variance()
            * (if_all_completed + self.share_taken_off().powi(2) * for_the_rest)
    }

    /// N(N - 1), which turns a sum of squares into the variance of a mean.
    fn pairs(&self) -> f64 {
        self.probed.max(1) as f64 * (self.probed.max(2) - 1) as f64
    }

    pub fn estimate(&self) -> Estimate {
        let share = self.share_taken_off();
        let after = |step| match step {
            0 => self.small.own.max(self.completed.own),
            _ => {
                (1.0 - share) * self.small.mean_after(step)
                    + share * self.completed.mean_after(step)
            }
        };
        Estimate {
            method: EvalMethod::Forward,
            mean: after(usize::MAX),
            by_step: (0..self.listed()).map(after).collect(),
            variance: self.variance_of_probes() + self.variance_of_completions(),
            samples: self.small.count + self.completed.count,
            work: self.probe_work + self.completion_work,
        }
    }
}
