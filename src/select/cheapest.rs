//! The cheapest seeds that cover a number of sets.
//!
//! Greedy by gain over cost comes near them but for its last pick, which may cover far more than was
//! left, and for any limit on the number of seeds. So the budgets in between are searched.

use super::{Selection, first_picks, greedy_max, top_up};
use crate::error::Result;
use crate::problem::Limit;
use crate::store::{Coverage, Index};

/// The search ends when one part in so many of the cost is in doubt.
const PRECISION: u64 = 200;
const MOST_BUDGETS: usize = 12;

/// What is wanted of the seeds.
#[derive(Clone, Copy)]
pub(crate) struct Wanted {
    pub sets: u64,
    pub limit: Limit,
    /// The cost of any seeds is a multiple of this.
    pub grain: u64,
}

/// Seeds that are as `wanted` and cost less than `known`, if any are found.
/// `by_ratio` is what greedy picks if seeds are not counted.
pub(crate) fn cheaper(
    index: &mut Index,
    wanted: Wanted,
    xi: f64,
    by_ratio: &Selection,
    known: u64,
) -> Result<Option<Selection>> {
    let short = by_ratio.prefix_for(wanted.sets);
    let short = short.and_then(|prefix| Some(prefix.cost - prefix.picks.last()?.cost));
    let (mut low, mut high) = (short.unwrap_or(known), known);
    let mut best = None;
    for _ in 0..MOST_BUDGETS {
        if high.saturating_sub(low) <= wanted.grain.max(high / PRECISION) {
            break;
        }
        let middle = ((low.max(high / 16) as f64).sqrt() * (high as f64).sqrt()) as u64;
        let budget = (middle - middle % wanted.grain).clamp(low + wanted.grain, high - 1);
        let (limit, mut found) = first_picks(index, wanted.limit.capped(budget), xi)?;
        if found.covered < wanted.sets
            && let Some(positions) = greedy_max(index, limit, &found)?
        {
            found.improve(top_up(index, limit, xi, &positions)?);
        }
        match found.or_single(index, limit).prefix_for(wanted.sets) {
            Some(found) => (high, best) = (found.cost, Some((limit, found))),
            None => low = budget,
        }
    }
    best.iter()
        .for_each(|(limit, _)| index.prefer_fee(limit.fee()));
    Ok(best.map(|(_, found)| found))
}
