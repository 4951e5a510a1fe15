//! Case splits on expensive nodes: the few that each take a good part of the budget.
//!
//! The dual bound lets a mix of several choices among them cover what no one choice does. So the
//! coverage of every subset of them is counted exactly, by a subset-sum transform, and only the other
//! nodes are bounded. The most promising subsets then get weights of their own. The highest bound
//! of any affordable subset holds for all seeds.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Search;
use super::dual::Case;
use super::weights::ONE;
use crate::certify::knapsack::Item;
use crate::error::Result;
use crate::problem::Limit;
use crate::store::{Candidate, Coverage};
use crate::sys::Pages;

/// Their subsets take 2 MiB.
const MAX_EXPENSIVE: u32 = 18;
const MAX_CASES: usize = 64;
const PASSES_PER_CASE: usize = 12;

/// The positions of the expensive nodes, ascending, or none if splitting would not help.
pub(super) fn find(search: &mut Search<impl Coverage>, work: u64) -> Result<Vec<u32>> {
    let limit = search.limit;
    let covered = search.best.covered;
    let most = (work / 32).max(1 << 10).ilog2().min(MAX_EXPENSIVE) as usize;
    let mut expensive = Vec::new();
    let mut others_share = 0.0;
    let mut position = 0;
    while let Some(next) = search
        .index
        .load_candidate(position)?
        .filter(|next| f64::from(next.count) >= covered as f64 * limit.share(next.cost) / 2.0)
    {
        let is_expensive =
            limit.share(next.cost) > 1.0 / 32.0 && u64::from(next.count) > covered / 64;
        if is_expensive && limit.fits(next.cost) && expensive.len() < most {
            expensive.push(position);
        } else if limit.fits(next.cost) {
            others_share += limit.share(next.cost);
        }
        if others_share > 4.0 {
            // So many others are as good that they, not the expensive nodes, make the bound.
            return Ok(Vec::new());
        }
        position += 1;
    }
    Ok(expensive)
}

/// For each subset of `expensive`, as a mask, the worth of the sets that hold none of the rest of
/// them, in the units of weights.
fn sum_subsets(search: &Search<impl Coverage>, expensive: &[u32]) -> Result<Pages<u64>> {
    let index = &*search.index;
    let memory = &index.ctx().memory;
    let purpose = "splitting on expensive nodes";
    let mut masks = Pages::<u32>::zeroed(index.local_sets(), memory, purpose)?;
    for (bit, &position) in expensive.iter().enumerate() {
        let masks = &mut masks[..];
        index.read(position, |sets| {
            sets.iter().for_each(|&set| masks[set as usize] |= 1 << bit)
        })?;
    }
    let mut pages = Pages::<u64>::zeroed(1 << expensive.len(), memory, purpose)?;
    let sums = &mut pages[..];
    for (set, &mask) in (0..).zip(masks.iter()) {
        sums[mask as usize] += u64::from(search.worths.map_or(ONE, |worths| worths.of(set)));
    }
    index.total(sums)?;
    for bit in 0..expensive.len() {
        for pair in sums.chunks_exact_mut(2 << bit) {
            let (without, with) = pair.split_at_mut(1 << bit);
            with.iter_mut()
                .zip(without)
                .for_each(|(with, without)| *with += *without);
        }
    }
    Ok(pages)
}

/// A node that is not expensive, with the price and count of all the better ones.
struct Prefix {
    price: u128,
    count: u64,
    next: Item,
}

/// The fractional knapsack over the counts of the nodes that are not expensive. Their prices have the
/// index's fee, so that they come in its order.
struct Others {
    prefixes: Vec<Prefix>,
    fee: u64,
}

impl Others {
    fn new(search: &mut Search<impl Coverage>, expensive: &[u32]) -> Result<Self> {
        let fee = search.index.fee();
        let mut prefixes = Vec::new();
        let mut price = 0;
        let mut count = 0;
        let mut position = 0;
        while price <= search.limit.relaxed_with(fee) {
            let prefix = |next: Candidate| Prefix {
                price,
                count,
                next: Item {
                    position,
                    value: next.count.into(),
                    cost: next.cost + fee,
                },
            };
            let Some(next) = search.index.load_candidate(position)? else {
                // The last item stands for any number like it.
                let nobody = Candidate {
                    cost: 1,
                    ..Candidate::default()
                };
                prefixes.push(prefix(search.index.unlisted().unwrap_or(nobody)));
                break;
            };
            if search.limit.fits(next.cost) && !expensive.contains(&position) {
                prefixes.push(prefix(next));
                price += u128::from(next.cost + fee);
                count += u64::from(next.count);
            }
            position += 1;
        }
        Ok(Self { prefixes, fee })
    }

    /// The most that they can add within `room`.
    fn most_for(&self, room: Limit) -> u64 {
        if room.seeds() == Some(0) {
            return 0;
        }
        let room = room.relaxed_with(self.fee);
        let prefix = &self.prefixes[self.prefixes.partition_point(|one| one.price <= room) - 1];
        prefix.count + prefix.next.any_number(room - prefix.price)
    }
}

/// Lowers `bound` by going through the subsets of `expensive`.
pub(super) fn split(
    search: &mut Search<impl Coverage>,
    expensive: &[u32],
    bound: u64,
) -> Result<u64> {
    let within = sum_subsets(search, expensive)?;
    let others = Others::new(search, expensive)?;
    let costs: Vec<_> = expensive
        .iter()
        .map(|&position| search.index.candidate(position).cost)
        .collect();
    let all = within.len() - 1;
    // The best subsets: their rough bound, their own coverage and their mask.
    let mut top = BinaryHeap::new();
    // Subsets yet to be seen: their mask, what they leave, and the first node that may still be added.
    let mut pending = vec![(0, search.limit.for_rivals(), 0)];
    while let Some((mask, room, first_free)) = pending.pop() {
        let covered = search.in_sets(within[all] - within[all & !mask]);
        top.push(Reverse((covered + others.most_for(room), covered, mask)));
        if top.len() > MAX_CASES + 1 {
            top.pop();
        }
        let with = |bit: usize| Some((mask | 1 << bit, room.after(costs[bit])?, bit + 1));
        pending.extend((first_free..expensive.len()).filter_map(with));
    }
    drop(within);
    let mut highest = search.best.covered;
    for (place, Reverse((rough, covered, mask))) in top.into_sorted_vec().into_iter().enumerate() {
        let forced: Vec<_> = (0..expensive.len())
            .filter(|bit| mask >> bit & 1 == 1)
            .map(|bit| expensive[bit])
            .collect();
        if place == 0 {
            search.try_seeds(forced.clone(), covered)?;
        }
        // This subset's rough bound holds for all later ones too.
        if rough <= highest.max(search.goal()) || place == MAX_CASES || search.is_spent() {
            return Ok(bound.min(highest.max(rough)));
        }
        let case = Case {
            forced,
            decided: expensive,
        };
        highest = highest.max(search.descend(&case, rough, PASSES_PER_CASE)?);
    }
    Ok(bound.min(highest))
}
