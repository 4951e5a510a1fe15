//! Local search by exchange: drop the seeds that add least, and spend their cost again.
//!
//! Greedy never takes a pick back, though later picks may cover most of its sets. Invariant: the
//! seeds are replaced only by seeds that cover more.

use super::{Selection, top_up};
use crate::error::Result;
use crate::problem::Limit;
use crate::store::Coverage;
use crate::sys::Pages;

/// The shares of the seeds to drop. Each is tried until it brings no gain.
const DROPPED: [f64; 2] = [0.25, 0.08];
/// A smaller gain than this share of the coverage is not worth another try.
const LEAST_GAIN: f64 = 0.0002;

/// Improves `best`, reading about `work` index entries at most.
pub(crate) fn exchange(
    index: &mut impl Coverage,
    limit: Limit,
    xi: f64,
    best: &mut Selection,
    work: u64,
) -> Result<()> {
    let work_limit = index.work() + work;
    for dropped in DROPPED {
        while index.work() < work_limit && best.picks.len() > 2 {
            let before = best.covered;
            let kept = strongest(index, limit, best.positions(), dropped)?;
            best.improve(top_up(index, limit, xi, &kept)?);
            if (best.covered - before) as f64 <= before as f64 * LEAST_GAIN {
                break;
            }
        }
    }
    Ok(())
}

/// `seeds`, in their order, less the share `dropped` that cover the fewest sets alone for their price.
fn strongest(
    index: &impl Coverage,
    limit: Limit,
    seeds: Vec<u32>,
    dropped: f64,
) -> Result<Vec<u32>> {
    let memory = &index.ctx().memory;
    let mut pages = Pages::<u8>::zeroed(index.local_sets(), memory, "a count for each RR set")?;
    index.add_to_each(&seeds, 1, &mut pages)?;
    let times = &pages[..];
    let alone = index.sum_each(&seeds, |set| u32::from(times[set as usize] == 1))?;
    let ratio =
        |at: usize| alone[at] as f64 / limit.price(index.candidate(seeds[at]).cost).max(1) as f64;
    let mut order: Vec<usize> = (0..seeds.len()).collect();
    order.sort_by_cached_key(|&at| ratio(at).to_bits());
    let mut kept = order.split_off((seeds.len() as f64 * dropped).ceil() as usize);
    kept.sort_unstable();
    Ok(kept.into_iter().map(|at| seeds[at]).collect())
}
