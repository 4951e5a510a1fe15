//! What follows a look: more fresh sets, a new trial, or the end.
//!
//! It takes the step that the forecasts say reaches the aim for the fewest sets.

use super::forecast::{Outlook, Sizes, Winner};
use super::{Ahead, HopUse, Hops, SCANNED_PER_WORK, Schedule, Tally};

/// A trial's fresh sets as a multiple of its pool, on the way to a far target. Job: `k10-netphy`.
pub const GROWTH: f64 = 2.0;
/// Hops may take the place of sentinels that cut at most this share of the sets. Job: `high-budgets`.
const FEW_CUT: f64 = 0.25;
/// A test has at most this many times the sets of its pool, as a larger pool gives better seeds. Job:
/// `quick-actors`.
const LONGEST_TEST: f64 = 3.0;
/// Sizes grow at most this many times in a step, as forecasts from few sets are rough. Job:
/// `degree-pokec-lt`.
pub const LONGEST_STEP: f64 = 8.0;
/// A step must change the sets or the loss by this factor, or it is not worth its look. Job:
/// `k10-netphy`.
const LEAST_STEP: f64 = 1.15;
/// The passes over the graph that hops add to a trial, typically, and twice those of the bound alone.
/// Job: `quick-actors`.
const HOP_PASSES: u64 = 6;
/// A streamed entry takes about as long as this many from a graph in memory. Job: `streamed-degree-pokec`.
const STREAMED_WORK: u64 = 6;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Step {
    Stop,
    /// Go on with the trial until it has this many fresh sets.
    Extend(u64),
    /// Choose seeds again, and test them on this many.
    NewTrial(u64),
}

/// The limits that a look left below an aim that more sets may reach.
struct Open {
    outlooks: Vec<Outlook>,
    aim: f64,
    now: Sizes,
}

impl Open {
    /// Of the limit that would be furthest from done.
    fn excess(&self, pool: f64, fresh: f64) -> f64 {
        let then = Sizes { pool, fresh };
        let each = self.outlooks.iter();
        each.map(|outlook| outlook.excess(self.aim, self.now, then))
            .fold(0.0, f64::max)
    }

    /// The least size from `least` on for which the pool and test that `sizes` makes of it will do.
    fn first_size(&self, least: f64, sizes: impl Fn(f64) -> (f64, f64)) -> f64 {
        let (mut low, mut high) = (least.ceil() as u64, u64::MAX);
        while low < high {
            let middle = low.midpoint(high);
            let (pool, fresh) = sizes(middle as f64);
            match self.excess(pool, fresh) <= 1.0 {
                true => high = middle,
                false => low = middle + 1,
            }
        }
        high as f64
    }
}

impl Schedule {
    /// What follows a look at `fresh` that showed `outlooks`. `is_met` says that all limits have the
    /// target, and `scanned` is all that indexes and hops have read.
    pub fn next_step(
        &mut self,
        outlooks: Vec<Outlook>,
        [pool, fresh]: [Tally; 2],
        is_met: bool,
        scanned: u64,
        ahead: Ahead,
    ) -> Step {
        // Seeds from a mere pilot are poor, so they are no answer while better ones cost no sampling.
        let is_pilot = self.outlooks.is_empty() && matches!(ahead, Ahead::Ready(_));
        // Sentinels narrow the gap too, so a ceiling without them is none for a trial with them.
        let misses_sentinels = self.hop_use() == Some(HopUse::Bound)
            && self.outlooks[0].has_sentinels
            && widest_gap(&self.outlooks) < widest_gap(&outlooks);
        self.outlooks = outlooks;
        self.sampled = self.sampled.max(pool.work());
        self.spent = self.sampled + fresh.work() + scanned / SCANNED_PER_WORK;
        let spare = self.job.spare_work.saturating_sub(self.spent) / fresh.work_per_set();
        let mut step = self.step_toward(self.job.aim, pool, fresh, spare);
        if step == Step::Stop && !is_met {
            step = self.step_toward(self.job.target, pool, fresh, u64::MAX);
        }
        if is_pilot && fresh.sets > pool.sets && !matches!(step, Step::NewTrial(_)) {
            step = Step::NewTrial(fresh.sets);
        }
        self.is_on_the_way &= !is_pilot;
        let more = match step {
            Step::Stop if is_met => return step,
            Step::Stop => u64::MAX,
            Step::Extend(sets) => sets.saturating_sub(fresh.sets),
            Step::NewTrial(sets) => sets,
        };
        if misses_sentinels {
            self.hops = Hops::Closed;
            step = Step::NewTrial(fresh.sets);
        } else if self.hop_use().is_some() && !self.outlooks.iter().any(gains_by_hops) {
            self.hops = Hops::Closed;
        } else if let Some(purpose) = self.hops_to_try(fresh, more, ahead) {
            self.hops = Hops::InUse(purpose);
            let may_look_again = purpose == HopUse::Bound && !is_pilot && self.outlooks[0].is_whole;
            step = match step {
                _ if may_look_again => Step::Extend(fresh.sets),
                Step::NewTrial(_) => step,
                _ => Step::NewTrial(fresh.sets),
            };
        }
        if let Step::NewTrial(_) = step {
            self.sampled += fresh.work();
        }
        step
    }

    /// The next size for separate bounds, after a look at `size`, unless they are done.
    pub fn next_size(&mut self, outlooks: Vec<Outlook>, size: u64) -> Option<u64> {
        self.outlooks = outlooks;
        let size = size as f64;
        let open = self.open(self.job.target, size, size)?;
        let needed = open.first_size(size, |size| (size, size));
        // Forecasts from few sets are rough, so a long way is gone in steps.
        let most = LONGEST_STEP * size;
        let on_the_way = (needed / LONGEST_STEP).clamp((1.0 + GROWTH) * size, most);
        Some(if needed <= most { needed } else { on_the_way } as u64)
    }

    fn open(&self, aim: f64, pool: f64, fresh: f64) -> Option<Open> {
        let mut outlooks = self.outlooks.clone();
        outlooks.retain(|outlook| outlook.ratio < aim && !self.is_ceiling(outlook, aim));
        let now = Sizes { pool, fresh };
        (!outlooks.is_empty()).then_some(Open { outlooks, aim, now })
    }

    /// The cheapest step toward `aim` that draws at most `most` sets.
    fn step_toward(&mut self, aim: f64, pool: Tally, fresh: Tally, most: u64) -> Step {
        self.is_on_the_way = false;
        let room = self.max_sets(fresh).saturating_sub(pool.sets + fresh.sets);
        let [pool, fresh, most] = [pool.sets, fresh.sets, most.min(room)].map(|sets| sets as f64);
        let Some(open) = self.open(aim, pool, fresh) else {
            return Step::Stop;
        };
        let all = pool + fresh;
        let extended = open.first_size(fresh * LEAST_STEP, |fresh| (pool, fresh));
        let renewed = open.first_size(fresh / GROWTH, |fresh| (all, fresh));
        // Seeds that gain little from a larger pool may have a longer test. So may those of a streamed
        // run, each of whose steps costs passes over the graph.
        let is_settled = open.outlooks.iter().all(|outlook| outlook.is_settled(aim));
        let usual = match self.job.entries_per_pass {
            Some(_) => LONGEST_STEP,
            None => LONGEST_TEST,
        };
        let longest = if is_settled { LONGEST_STEP } else { usual };
        if extended <= (longest * pool).min(fresh + renewed.min(most)) {
            Step::Extend(extended as u64)
        } else if renewed <= (usual * all).min(most) {
            Step::NewTrial(renewed as u64)
        } else if most > LONGEST_TEST * all {
            // A trial on the way, which leaves the last one a pool of the right size.
            self.is_on_the_way = true;
            let last_pool = open.first_size(all, |pool| (pool, pool));
            let last_pool = last_pool.min((all + most) / 2.0);
            Step::NewTrial((last_pool - all).clamp(all / GROWTH, all * GROWTH).ceil() as u64)
        } else {
            // What may still be drawn goes where it does most, if that is worth a look.
            let by_extending = open.excess(pool, fresh + most);
            let by_renewing = open.excess(all, most.max(1.0));
            if LEAST_STEP * by_extending.min(by_renewing) > open.excess(pool, fresh) {
                Step::Stop
            } else if by_extending <= by_renewing {
                Step::Extend((fresh + most) as u64)
            } else {
                Step::NewTrial(most as u64)
            }
        }
    }

    /// What untried hops are for, if luck rules or the gap is wide, while `more` sets would cost as much as
    /// hops do. Hops rule sentinels out, so those must have cut few of `fresh`.
    fn hops_to_try(&self, fresh: Tally, more: u64, ahead: Ahead) -> Option<HopUse> {
        let (purpose, passes) = match self.outlooks.iter().any(Outlook::is_lucky) {
            true => (HopUse::SeedsAndBound, HOP_PASSES),
            false => (HopUse::Bound, HOP_PASSES / 2),
        };
        let work = more.saturating_mul(fresh.work_per_set());
        let work = match (self.job.entries_per_pass, ahead) {
            (None, _) => work,
            (Some(_), Ahead::Ready(_)) => work.saturating_mul(STREAMED_WORK),
            // A call takes a pass, however few its sets.
            (Some(entries), Ahead::Spent(_)) => work.max(entries).saturating_mul(STREAMED_WORK),
        };
        let is_cheap = work >= passes * self.pass_work();
        let has_few_cut = fresh.cut as f64 <= FEW_CUT * fresh.sets as f64;
        (self.hops == Hops::Untried && is_cheap && has_few_cut && self.wants_hops())
            .then_some(purpose)
    }
}

fn widest_gap(outlooks: &[Outlook]) -> f64 {
    outlooks.iter().map(Outlook::gap).fold(0.0, f64::max)
}

fn gains_by_hops(outlook: &Outlook) -> bool {
    let plain = outlook.plain.total();
    outlook.winner == Winner::ByHops || outlook.hops.is_some_and(|hops| hops.total() <= plain)
}
