//! Greedy under a budget and a number of seeds together.
//!
//! By gain over cost, greedy runs out of places, and by gain alone it runs out of money. So it goes by
//! gain over cost plus a fee, and the fee is searched for.

use super::{Selection, top_up};
use crate::error::Result;
use crate::problem::Limit;
use crate::store::Coverage;

/// The fee starts within this factor of the budget for each seed.
const NEAR_EVEN: u64 = 16;
/// The factors by which it is then changed in turn, each at most so many times.
const MOVES: [(f64, usize); 4] = [(4.0, 4), (0.25, 4), (2.0, 1), (0.5, 1)];

/// Threshold greedy's picks, and `limit` with the fee at which they were found.
pub(crate) fn first_picks(
    index: &mut impl Coverage,
    limit: Limit,
    xi: f64,
) -> Result<(Limit, Selection)> {
    let even = limit.with_seeds(limit.seeds()).fee();
    let start = (index.fee()).clamp(even / NEAR_EVEN, even.saturating_mul(NEAR_EVEN));
    let mut at = |fee: u64| {
        let limit = limit.with_fee(fee);
        top_up(index, limit, xi, &[]).map(|picks| (limit, picks))
    };
    let mut best = at(start)?;
    for (factor, times) in MOVES.into_iter().filter(|_| even > 0) {
        let mut fee = best.0.fee();
        for _ in 0..times {
            fee = (fee as f64 * factor) as u64;
            let next = at(fee)?;
            let has_places = Some(next.1.bill().seeds) < limit.seeds();
            let has_money = next.1.cost < limit.relaxed() / 2;
            if next.1.covered > best.1.covered {
                best = next;
            } else if has_places == has_money || has_money != (factor > 1.0) {
                // Otherwise a further move may still tell.
                break;
            }
        }
    }
    Ok(best)
}
