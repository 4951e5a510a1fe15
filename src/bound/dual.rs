//! The dual bound. For any weights y in [0, 1] on the sets, with w(v) the sum over v's sets,
//!
//! ```text
//! coverage(S) ≤ Σ (1 - y) + max { Σ w(v) over T : T affordable }
//! ```
//!
//! Each pass evaluates this, tries the knapsack's items as seeds, and takes a Polyak step on y.

use super::Search;
use super::weights::{ONCE, ONE, Weights};
use crate::error::Result;
use crate::select::knapsack::{Item, Knapsack, Packing};
use crate::select::top_up;

pub(super) const MAX_PASSES: usize = 400;
const SPLITS: usize = 64;
/// Progress is judged over this many passes.
const WINDOW: usize = 8;
const MAX_TOP_UPS: usize = 24;

/// The seed sets that hold all of `forced`, and none of the rest of `decided`.
#[derive(Default)]
pub(super) struct Case<'a> {
    pub forced: Vec<u32>,
    /// Ascending.
    pub decided: &'a [u32],
}

impl Search<'_, '_> {
    /// Lowers `bound`, which holds for `case`, until it meets the goal or passes no longer pay.
    pub(super) fn descend(&mut self, case: &Case, mut bound: u64, passes: usize) -> Result<u64> {
        if bound <= self.goal() {
            return Ok(bound);
        }
        let seeds = if case.decided.is_empty() {
            self.best.ranks()
        } else {
            Vec::new()
        };
        let mut weights = Weights::new(self.index, &seeds, &case.forced)?;
        let (mut depth, mut step_size, mut history) =
            (2 * seeds.len() as u32 + 16, 1.0, Vec::new());
        let (mut lowest, mut since_lowest) = (u64::MAX, 0);
        for pass in 0..passes {
            self.index
                .ctx
                .progress("tightening the bound", pass as u64, 0);
            let packing = self.pack(case, &weights, &mut depth)?;
            let value = weights.slack + packing.value;
            bound = bound.min(value / u64::from(ONE));
            let mut picks = case.forced.clone();
            picks.extend(packing.whole.iter().map(|item| item.rank));
            picks
                .iter()
                .try_for_each(|&rank| weights.cover(self.index, rank, ONCE))?;
            if let Some((item, part)) = packing.broken {
                weights.cover(
                    self.index,
                    item.rank,
                    (part * f64::from(ONCE)).round().min(f64::from(ONCE - 1)) as u8,
                )?;
            }
            let (squares, covered) = weights.turn(self.index)?;
            self.try_seeds(picks, covered)?;

            (lowest, since_lowest) = if value < lowest {
                (value, 0)
            } else {
                (lowest, since_lowest + 1)
            };
            if since_lowest == 3 {
                (step_size, since_lowest) = (step_size / 2.0, 0);
            }
            history.push(lowest as f64 / f64::from(ONE));
            if bound <= self.goal()
                || squares == 0.0
                || self.is_spent()
                || has_stalled(&history, self.goal())
            {
                break;
            }
            let gap = value as f64 / f64::from(ONE) - self.best.covered as f64;
            weights.step(self.index, step_size * gap / squares)?;
        }
        Ok(bound)
    }

    /// The knapsack over the weighted candidates. Only the first `depth` are weighed, as no weight
    /// is above a count; `depth` grows until the others make no difference.
    pub(super) fn pack(
        &mut self,
        case: &Case,
        weights: &Weights,
        depth: &mut u32,
    ) -> Result<Packing> {
        let of_set = &weights.of_set[..];
        let weigh = move |set: u32| u32::from(of_set[set as usize]);
        let spent: u64 = case
            .forced
            .iter()
            .map(|&rank| self.index.candidate(rank).cost)
            .sum();
        let (capacity, most) = (self.budget.capacity - spent, self.budget.amount);
        let (mut items, mut weighed) = (Vec::new(), 0);
        loop {
            let mut ranks = Vec::new();
            let rest = loop {
                let next = if self.index.may_afford_from(weighed, capacity) {
                    self.index.reach(weighed)?
                } else {
                    None
                };
                let Some(next) = next.filter(|next| weighed < *depth || next.cost == 0) else {
                    break next;
                };
                if next.cost <= capacity.min(most) && case.decided.binary_search(&weighed).is_err()
                {
                    ranks.push(weighed);
                }
                weighed += 1;
            };
            let values = self.index.sum_each(&ranks, weigh)?;
            items.extend(ranks.iter().zip(values).map(|(&rank, value)| Item {
                rank,
                value,
                cost: self.index.candidate(rank).cost,
            }));
            let rest = rest.map(|next| Item {
                rank: weighed,
                value: u64::from(next.count) * u64::from(ONE),
                cost: next.cost,
            });
            self.index.charge(32 * items.len() as u64);
            let mut packing = Knapsack::new(items.clone(), rest, capacity).solve(SPLITS);
            let value = packing.value + weights.slack;
            let excess = value.saturating_sub(self.goal() * u64::from(ONE));
            if packing.from_rest <= (value / 10_000).max(excess / 16)
                || excess == 0
                || self.is_spent()
            {
                packing.value += self
                    .index
                    .sum_each(&case.forced, weigh)?
                    .iter()
                    .sum::<u64>();
                return Ok(packing);
            }
            *depth = weighed.saturating_add(weighed / 2 + 16);
        }
    }

    /// Tops up `picks`, which cover `covered` sets, if they might then be the best seeds so far.
    pub(super) fn try_seeds(&mut self, picks: Vec<u32>, covered: u64) -> Result<()> {
        let cost: u64 = picks
            .iter()
            .map(|&rank| self.index.candidate(rank).cost)
            .sum();
        let Some(left) = self.budget.amount.checked_sub(cost) else {
            return Ok(());
        };
        // What is left would buy about as much as the end of the best seeds' budget does.
        let last_ratio = self
            .best
            .picks
            .last()
            .map_or(0.0, |pick| pick.gain as f64 / pick.cost.max(1) as f64);
        let hope = covered.saturating_add((2.0 * last_ratio * left as f64) as u64);
        let key = picks.iter().fold(0u32, |key, rank| {
            key.wrapping_add(crc32fast::hash(&rank.to_le_bytes()))
        });
        let worth_it = covered > self.best.covered
            || (hope > self.best.covered && self.tried.len() < MAX_TOP_UPS);
        if worth_it && !self.tried.contains(&key) {
            self.tried.push(key);
            self.best
                .improve(top_up(self.index, self.budget, self.xi, &picks)?);
        }
        Ok(())
    }
}

/// Whether the last passes gained too little, both in themselves and towards `goal`.
fn has_stalled(history: &[f64], goal: u64) -> bool {
    let Some(&[earlier, .., now]) = history.last_chunk::<WINDOW>() else {
        return false;
    };
    earlier - now < (now / 2000.0).min((now - goal as f64) / 16.0)
}
