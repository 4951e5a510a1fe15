//! The best seeds that can be found on the pool for one limit.

use super::Proposer;
use crate::certify::PoolView;
use crate::certify::rivals::{Bracket, Effort, tighten};
use crate::error::Result;
use crate::problem::Limit;
use crate::select::{Selection, exchange, first_picks, greedy, greedy_max, top_up};
use crate::solve::Algorithm;
use crate::store::Coverage;

/// With fewer sets than this for each seed, a search for better seeds would only fit their luck. Job:
/// `high-facebook`.
const SETS_TO_SEARCH: u64 = 40;

impl Proposer<'_> {
    /// The seeds, and the fee at which they were picked.
    pub(super) fn search(&self, pool: &mut PoolView, limit: Limit) -> Result<(u64, Selection)> {
        let index = &mut *pool.index;
        let (limit, first) = match self.algorithm {
            Algorithm::Image => first_picks(index, limit, self.xi)?,
            Algorithm::ImageBr | Algorithm::Baseline | Algorithm::Classic => {
                (limit, greedy(index, limit)?)
            }
        };
        index.prefer_fee(limit.fee());
        let best = if self.ignores_costs() {
            first
        } else if self.improves {
            self.improve(pool, limit, first)?
        } else {
            first.or_single(index, limit)
        };
        Ok((limit.fee(), best))
    }

    pub(super) fn improve(
        &self,
        pool: &mut PoolView,
        limit: Limit,
        first: Selection,
    ) -> Result<Selection> {
        let (index, xi) = (&mut *pool.index, self.xi);
        let is_noise = first.covered < SETS_TO_SEARCH * first.picks.len() as u64;
        // Each search may read the index about once.
        let work = if is_noise { 0 } else { pool.totals.visited };
        let mut bracket = Bracket {
            best: first,
            bound: index.sets(),
        };
        if !self.problem.prices.is_flat() {
            if let Some(positions) = greedy_max(index, limit, &bracket.best)? {
                bracket.best.improve(top_up(index, limit, xi, &positions)?);
            }
            // Its knapsacks and case splits find the combinations of expensive nodes that greedy misses.
            let effort = Effort {
                aim: 1.0,
                enough: 0,
                work,
            };
            if work > 0 {
                tighten(index, limit, xi, None, &mut bracket, effort)?;
            }
        }
        exchange(index, limit, xi, &mut bracket.best, work)?;
        Ok(bracket.best.or_single(index, limit))
    }
}
