//! What follows a look: more fresh sets, a new trial, or the end.
//!
//! It takes the step that the forecasts say reaches the aim for the fewest sets. Invariant: like the
//! rest of the [`Plan`], it returns only sizes, so it cannot make a certificate false.

use super::forecast::{Outlook, Sizes};
use super::plan::{Plan, work_per_set};
use crate::store::Totals;

/// About a second on two cores.
const AUTO_WORK: u64 = 40 << 20;

/// A trial's fresh sets as a multiple of its pool, on the way to a far target. It is low, so that an
/// answer is never far behind the work done.
pub(super) const GROWTH: f64 = 2.0;
/// The same, while trials are tiny.
const EARLY_GROWTH: f64 = 3.0;
/// The same, for a trial that is forecast to be the last.
const MOST_GROWTH: f64 = 4.0;
/// A test is made longer up to this multiple of its pool.
const LONGEST_TEST: f64 = 6.0;
/// Seeds that hops chose gain less from a larger pool, so their test may be longer.
const LONGEST_HOP_TEST: f64 = 24.0;
/// Choosing seeds again costs about as much as drawing this share of the pool.
const RENEWAL_COST: f64 = 0.25;
/// Trials are tiny below this many visits in all.
const TINY_VISITS: u64 = 1 << 22;
/// The share of all sets that the last trial's pool should have.
const POOL_SHARE: f64 = 0.4;
/// A test is made longer by at least this factor, or the look would cost more than the sets.
const LEAST_EXTENSION: f64 = 1.15;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Step {
    Stop,
    /// Go on with the trial until it has this many fresh sets.
    Extend(u64),
    /// Choose seeds again, and test them on this many.
    NewTrial(u64),
}

/// The first of `start` and its multiples by 1.05 for which `is_enough`, or else infinity.
fn first_size(start: f64, is_enough: impl Fn(f64) -> bool) -> f64 {
    std::iter::successors(Some(start), |size| Some(size * 1.05))
        .take_while(|&size| size < 1e12)
        .find(|&size| is_enough(size))
        .unwrap_or(f64::INFINITY)
}

impl Plan {
    /// Whether more sets could not meet the target.
    pub fn is_ceiling(&self, outlook: &Outlook) -> bool {
        outlook.is_ceiling(self.target.unwrap_or(1.0))
    }

    /// What follows a look. `is_met` says that all budgets have the target, after `spent` work.
    pub fn next_step(
        &self,
        outlooks: &[Outlook],
        pool: &Totals,
        fresh: &Totals,
        is_met: bool,
        spent: u64,
    ) -> Step {
        let Some(target) = self.target else {
            return Step::Stop;
        };
        if self.aim > target {
            let affordable = AUTO_WORK.saturating_sub(spent) / work_per_set(fresh);
            let step = self.step_toward(self.aim, outlooks, pool, fresh, affordable);
            if step != Step::Stop || is_met {
                return step;
            }
        }
        if is_met {
            return Step::Stop;
        }
        self.step_toward(target, outlooks, pool, fresh, u64::MAX)
    }

    /// The cheapest step toward `aim` that draws at most `most` sets.
    fn step_toward(
        &self,
        aim: f64,
        outlooks: &[Outlook],
        pool: &Totals,
        fresh: &Totals,
        most: u64,
    ) -> Step {
        let is_open = |outlook: &&Outlook| outlook.ratio < aim && !outlook.is_ceiling(aim);
        let open: Vec<&Outlook> = outlooks.iter().filter(is_open).collect();
        if open.is_empty() {
            return Step::Stop;
        }
        let now = Sizes {
            pool: pool.drawn as f64,
            fresh: fresh.drawn as f64,
        };
        // Of the budget that is furthest from done.
        let excess = |pool: f64, fresh: f64| {
            let each = open
                .iter()
                .map(|outlook| outlook.excess(aim, now, Sizes { pool, fresh }));
            each.fold(0.0, f64::max)
        };
        let is_tiny = pool.visited + fresh.visited < TINY_VISITS;
        let max_sets = self.max_sets(fresh) as f64;
        let Sizes { pool, fresh } = now;
        let all = pool + fresh;
        let is_capped = most < u64::MAX;
        let most = (most as f64).min(max_sets - all).max(0.0).floor();
        let has_hop_seeds = open.iter().all(|outlook| outlook.hop_seeds_won);
        let longest = pool
            * if has_hop_seeds {
                LONGEST_HOP_TEST
            } else {
                LONGEST_TEST
            };

        let extended = first_size(fresh * LEAST_EXTENSION, |fresh| excess(pool, fresh) <= 1.0);
        let renewed = first_size(fresh / 2.0, |fresh| excess(all, fresh) <= 1.0);
        if extended <= longest.min(fresh + most) && extended - fresh <= renewed + RENEWAL_COST * all
        {
            // A long way is gone in steps, with a look after each.
            let is_far = extended > fresh * (1.0 + MOST_GROWTH);
            return Step::Extend(
                if is_far {
                    (extended * fresh).sqrt()
                } else {
                    extended
                } as u64
                    + 1,
            );
        }
        if renewed <= (MOST_GROWTH * all).min(most) {
            return Step::NewTrial(renewed as u64 + 1);
        }
        if most > MOST_GROWTH * all {
            // A trial on the way, which leaves the last one a pool of the right size.
            let total = first_size(all, |total| {
                excess(POOL_SHARE * total, (1.0 - POOL_SHARE) * total) <= 1.0
            });
            let growth = if is_tiny { EARLY_GROWTH } else { GROWTH };
            let sets = (POOL_SHARE * total.min(all + most) - all).clamp(all * 0.7, all * growth);
            return Step::NewTrial(sets as u64 + 1);
        }
        // What may still be drawn goes where it does most, if that is worth a look.
        let by_extending = excess(pool, fresh + most);
        let by_renewing = excess(all, most.max(1.0));
        let worthwhile = if is_capped { 0.85 } else { 0.95 };
        if by_extending.min(by_renewing) > worthwhile * excess(pool, fresh) {
            Step::Stop
        } else if by_extending <= by_renewing {
            Step::Extend((fresh + most) as u64)
        } else {
            Step::NewTrial(most as u64)
        }
    }
}
