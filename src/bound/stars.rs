//! Splitting on stars: the few nodes that each take a good part of the budget.
//!
//! The dual bound lets a mix of several star choices cover what no one choice does. So the coverage
//! of every subset of the stars is counted exactly, and only the other nodes are bounded. The most
//! promising subsets then get weights of their own.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::Search;
use super::dual::Case;
use crate::error::Result;
use crate::select::knapsack::Item;
use crate::store::Index;
use crate::sys::Pages;

/// Their subsets take 2 MiB.
const MAX_STARS: u32 = 18;
const MAX_CASES: usize = 64;
const PASSES_PER_CASE: usize = 12;

/// The ranks of the stars, ascending, or none if splitting would not help.
pub(super) fn find(search: &mut Search, work: u64) -> Result<Vec<u32>> {
    let (amount, covered) = (search.budget.amount, search.best.covered);
    let most = (work / 32).max(1 << 10).ilog2().min(MAX_STARS) as usize;
    let floor = covered as f64 / amount as f64 / 2.0;
    let (mut stars, mut rank, mut others) = (Vec::new(), 0, 0u128);
    while let Some(next) = search
        .index
        .reach(rank)?
        .filter(|next| search.index.ratio(next.count, next.cost) >= floor)
    {
        let is_star = next.cost > amount / 32 && u64::from(next.count) > covered / 64;
        if is_star && next.cost <= amount && stars.len() < most {
            stars.push(rank);
        } else if next.cost <= amount {
            others += u128::from(next.cost);
        }
        if others > 4 * u128::from(amount) {
            // So many others are as good that they, not the stars, make the bound.
            return Ok(Vec::new());
        }
        rank += 1;
    }
    Ok(stars)
}

/// For each subset of `stars`, as a mask, the sets that hold none of the other stars.
fn count_subsets(index: &Index, stars: &[u32]) -> Result<Pages<u64>> {
    let (memory, purpose) = (&index.ctx.memory, "splitting on stars");
    let mut masks = Pages::<u32>::zeroed(index.local_sets, memory, purpose)?;
    for (bit, &rank) in stars.iter().enumerate() {
        let masks = &mut masks[..];
        index.read(rank, |sets| {
            sets.iter().for_each(|&set| masks[set as usize] |= 1 << bit)
        })?;
    }
    let mut pages = Pages::<u64>::zeroed(1 << stars.len(), memory, purpose)?;
    let counts = &mut pages[..];
    masks.iter().for_each(|&mask| counts[mask as usize] += 1);
    index.cluster.sum(counts)?;
    for bit in 0..stars.len() {
        for pair in counts.chunks_exact_mut(2 << bit) {
            let (without, with) = pair.split_at_mut(1 << bit);
            with.iter_mut()
                .zip(without)
                .for_each(|(with, without)| *with += *without);
        }
    }
    Ok(pages)
}

/// The nodes that are not stars, best first, each with the cost and count of those before it.
struct Others(Vec<(u64, u64, Item)>);

impl Others {
    fn new(search: &mut Search, stars: &[u32]) -> Result<Self> {
        let (mut list, mut cost, mut count, mut rank) = (Vec::new(), 0, 0, 0);
        while cost <= search.budget.capacity {
            let Some(next) = search.index.reach(rank)? else {
                list.push((
                    cost,
                    count,
                    Item {
                        rank,
                        value: 0,
                        cost: 1,
                    },
                ));
                break;
            };
            if next.cost <= search.budget.amount && !stars.contains(&rank) {
                list.push((
                    cost,
                    count,
                    Item {
                        rank,
                        value: next.count.into(),
                        cost: next.cost,
                    },
                ));
                (cost, count) = (cost + next.cost, count + u64::from(next.count));
            }
            rank += 1;
        }
        Ok(Self(list))
    }

    /// The most that they can add for `room`.
    fn most_for(&self, room: u64) -> u64 {
        let (cost, count, broken) = self.0[self.0.partition_point(|&(cost, ..)| cost <= room) - 1];
        count + broken.share(room - cost)
    }
}

/// Lowers `bound` by going through the subsets of `stars`.
pub(super) fn split(search: &mut Search, stars: &[u32], bound: u64) -> Result<u64> {
    let (within, others) = (
        count_subsets(search.index, stars)?,
        Others::new(search, stars)?,
    );
    let costs: Vec<_> = stars
        .iter()
        .map(|&rank| search.index.candidate(rank).cost)
        .collect();
    let (all, capacity) = (within.len() - 1, search.budget.capacity);
    // The best subsets: their bound, their own coverage and their mask.
    let (mut top, mut pending) = (BinaryHeap::new(), vec![(0, 0, 0)]);
    while let Some((mask, cost, first_free)) = pending.pop() {
        let covered = within[all] - within[all & !mask];
        top.push(Reverse((
            covered + others.most_for(capacity - cost),
            covered,
            mask,
        )));
        if top.len() > MAX_CASES + 1 {
            top.pop();
        }
        let additions = (first_free..stars.len()).filter(|&bit| cost + costs[bit] <= capacity);
        pending.extend(additions.map(|bit| (mask | 1 << bit, cost + costs[bit], bit + 1)));
    }
    drop(within);
    let mut highest = search.best.covered;
    for (place, Reverse((rough, covered, mask))) in top.into_sorted_vec().into_iter().enumerate() {
        let forced: Vec<_> = (0..stars.len())
            .filter(|bit| mask >> bit & 1 == 1)
            .map(|bit| stars[bit])
            .collect();
        if place == 0 {
            search.try_seeds(forced.clone(), covered)?;
        }
        // This subset's rough bound holds for all later ones too.
        if rough <= highest.max(search.goal()) || place == MAX_CASES || search.is_spent() {
            return Ok(bound.min(highest.max(rough)));
        }
        highest = highest.max(search.descend(
            &Case {
                forced,
                decided: stars,
            },
            rough,
            PASSES_PER_CASE,
        )?);
    }
    Ok(bound.min(highest))
}
