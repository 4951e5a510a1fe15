//! Greedy+Max (Yaroslavtsev, Zhou and Avdiukhin, 2020): a greedy prefix plus the best node that fits.

use super::{Cover, Selection};
use crate::error::Result;
use crate::problem::{Bill, Limit};
use crate::store::Coverage;

/// The positions of the best prefix of `greedy` and one more node, if they cover more than `greedy`.
///
/// A node is best added to the longest prefix that leaves room for it, so one replay does for all.
pub(crate) fn greedy_max(
    index: &mut impl Coverage,
    limit: Limit,
    greedy: &Selection,
) -> Result<Option<Vec<u32>>> {
    let mut prefixes = vec![(Bill::default(), 0)];
    for pick in &greedy.picks {
        let (Bill { cost, seeds }, covered) = prefixes[prefixes.len() - 1];
        let (cost, seeds) = (cost + pick.cost, seeds + 1);
        prefixes.push((Bill { cost, seeds }, covered + pick.gain));
    }
    // A node with a worse ratio than every pick beats those that it displaces only by using
    // money that they leave over.
    let ratios = greedy
        .picks
        .iter()
        .map(|pick| index.gain_per_cost(pick.gain as u32, pick.cost));
    let floor = ratios.fold(f64::INFINITY, f64::min) * limit.share_of(greedy.bill());
    let mut tries = Vec::new();
    let mut position = 0;
    while let Some(candidate) = index
        .load_candidate(position)?
        .filter(|next| index.gain_per_cost(next.count, next.cost) > floor)
    {
        if let Some(room) = limit.after(candidate.cost) {
            let len = prefixes.partition_point(|&(bill, _)| room.holds(bill)) - 1;
            if prefixes[len].1 + u64::from(candidate.count) > greedy.covered {
                tries.push((len, position));
            }
        }
        position += 1;
    }
    tries.sort_unstable();
    let positions = greedy.positions();
    let mut cover = Cover::new(index)?;
    let mut marked = 0;
    let mut gains = Vec::with_capacity(tries.len());
    for &(len, position) in &tries {
        for &picked in &positions[std::mem::replace(&mut marked, len)..len] {
            cover.mark(index, picked)?;
        }
        gains.push(cover.local_gain(index, position)?);
    }
    index.total(&mut gains)?;
    let totals = tries
        .into_iter()
        .zip(gains)
        .map(|((len, position), gain)| (prefixes[len].1 + gain, len, position));
    let best = totals
        .max()
        .filter(|(covered, ..)| *covered > greedy.covered);
    Ok(best.map(|(_, len, position)| [&positions[..len], &[position]].concat()))
}
