//! The dual bound: the Lagrangian dual of budgeted maximum coverage.
//!
//! Give each set R a weight y(R) from 0 to its worth, and let w(v) be the sum over v's sets. Then
//!
//! ```text
//! worth covered by S ≤ Σ (worth(R) - y(R)) + max { Σ w(v) over T : T affordable }
//! ```
//!
//! for every affordable S. Each pass evaluates this, tries the knapsack's items as seeds, and takes
//! a subgradient step on y, with Polyak's step size.
//!
//! Invariant: only a *full* pass, which allows for every candidate, lowers the bound. In the paired
//! test, most passes weigh just a shortlist of the full passes' best, and only move y.

use rayon::slice::ParallelSliceMut;

use super::Search;
use super::weights::{ONCE, ONE, Weights};
use crate::certify::counted::{Relaxation, Rest};
use crate::certify::knapsack::{Item, Packing};
use crate::error::Result;
use crate::problem::{Bill, Limit};
use crate::select::top_up;
use crate::store::Coverage;

pub(super) const MAX_PASSES: usize = 400;
const SPLITS: usize = 64;
/// Progress is judged over this many passes, or over three full ones if there is a shortlist.
const WINDOW: usize = 8;
const SHORTLIST_WINDOW: usize = 2 * SHORTLIST_PASSES + 1;
/// The step size halves after this many passes without a new lowest value.
const PATIENCE: usize = 3;
const MAX_TOP_UPS: usize = 24;
/// A full pass shortlists what costs this many budgets, and comes once in this many passes.
const SHORTLIST_BUDGETS: u128 = 4;
const SHORTLIST_PASSES: usize = 8;
/// Passes that stall at this multiple of the best coverage get a second start. Job: `communities-thin`.
const WIDE_GAP: f64 = 1.15;
/// Fewer are not worth sorting on several threads.
const ITEMS_TO_SHARE: usize = 4096;

/// The seed sets that hold all of `forced`, and none of the rest of `decided`.
#[derive(Default)]
pub(super) struct Case<'a> {
    pub forced: Vec<u32>,
    /// Ascending.
    pub decided: &'a [u32],
}

/// How far down the order of candidates the passes look.
pub(super) struct Horizon {
    /// The candidates that a full pass weighs.
    depth: u32,
    /// Ascending positions. Empty where it would save little.
    shortlist: Vec<u32>,
}

impl Horizon {
    pub fn new(depth: u32) -> Self {
        Self {
            depth,
            shortlist: Vec::new(),
        }
    }

    /// Earlier candidates stay, or the steps would push weight back onto them. An empty `best`
    /// says that no shortlist pays.
    fn add_to_shortlist(&mut self, mut best: Vec<u32>) {
        if !best.is_empty() {
            best.append(&mut self.shortlist);
            best.sort_unstable();
            best.dedup();
        }
        self.shortlist = best;
    }
}

impl<C: Coverage> Search<'_, C> {
    /// Lowers `bound`, which holds for `case`, until it meets the goal or passes no longer pay.
    pub(super) fn descend(&mut self, case: &Case, bound: u64, passes: usize) -> Result<u64> {
        if bound <= self.goal() {
            return Ok(bound);
        }
        let seeds = if case.decided.is_empty() {
            self.best.positions()
        } else {
            Vec::new()
        };
        let weights = Weights::new(self.index, self.worths, &seeds, &case.forced)?;
        let horizon = Horizon::new(2 * seeds.len() as u32 + 16);
        self.descend_from(weights, horizon, case, bound, passes)
    }

    /// Tries another start, where the passes have stalled far above the best seeds.
    ///
    /// A community that the seeds leave out has many nodes with nearly the same sets. The knapsack buys
    /// them all, and a step mends only that one community. Seeds for twice the limit leave out few.
    pub(super) fn restart(&mut self, bound: u64) -> Result<u64> {
        let is_far = bound as f64 > WIDE_GAP * self.best.covered as f64;
        if bound <= self.goal() || !is_far || self.is_spent() {
            return Ok(bound);
        }
        let best = self.best.positions();
        let mut wider = top_up(self.index, self.limit.doubled(), self.xi, &best)?.positions();
        wider.retain(|&position| self.limit.fits(self.index.candidate(position).cost));
        let mut weights = Weights::new(self.index, self.worths, &[], &[])?;
        weights.level(self.index, &wider, self.limit)?;
        let (case, mut horizon) = (Case::default(), Horizon::new(wider.len() as u32 + 16));
        let packing = self.pack(&case, &weights, &mut horizon)?;
        match self.in_sets(weights.slack + packing.value) {
            lower if lower < bound => self.descend_from(weights, horizon, &case, lower, MAX_PASSES),
            _ => Ok(bound),
        }
    }

    fn descend_from(
        &mut self,
        mut weights: Weights,
        mut horizon: Horizon,
        case: &Case,
        mut bound: u64,
        passes: usize,
    ) -> Result<u64> {
        let mut step_size = 1.0;
        // The lowest value of a full pass, after each pass. A shortlist's lower ones are no progress.
        let mut history = Vec::new();
        let mut lowest_full = u64::MAX;
        let mut was_full = true;
        let mut lowest = u64::MAX;
        let mut since_lowest = 0;
        for pass in 0..passes {
            self.index
                .ctx()
                .progress_in("passes", "tightening the bound", pass as u64, 0);
            let mut packing = None;
            let is_last = pass + 1 == passes || self.is_spent();
            if !horizon.shortlist.is_empty() && pass % SHORTLIST_PASSES != 0 && !is_last {
                let rough = self.pack_shortlist(case, &weights, &horizon)?;
                packing =
                    (self.in_sets(weights.slack + rough.value) > self.goal()).then_some(rough);
            }
            let is_full = packing.is_none();
            let packing = match packing {
                Some(rough) => rough,
                None => self.pack(case, &weights, &mut horizon)?,
            };
            let value = weights.slack + packing.value;
            if is_full {
                bound = bound.min(self.in_sets(value));
                lowest_full = lowest_full.min(value);
                if !was_full {
                    // The next shortlist is longer, so its values do not compare with the last one's.
                    lowest = u64::MAX;
                }
            }
            was_full = is_full;
            let mut picks = case.forced.clone();
            picks.extend(packing.whole.iter().map(|item| item.position));
            weights.cover(self.index, &picks, ONCE)?;
            if let Some((item, part)) = packing.broken {
                let part = (part * f64::from(ONCE)).round().min(f64::from(ONCE - 1));
                weights.cover(self.index, &[item.position], part as u8)?;
            }
            let (squares, covered) = weights.set_direction(self.index)?;
            self.try_seeds(picks, covered)?;

            since_lowest = if value < lowest { 0 } else { since_lowest + 1 };
            lowest = lowest.min(value);
            if since_lowest == PATIENCE {
                step_size /= 2.0;
                since_lowest = 0;
            }
            history.push(lowest_full as f64 / f64::from(ONE));
            let window = if horizon.shortlist.is_empty() {
                WINDOW
            } else {
                SHORTLIST_WINDOW
            };
            let is_over =
                squares == 0.0 || self.is_spent() || has_stalled(&history, window, self.goal());
            if bound <= self.goal() || (is_over && is_full) {
                break;
            }
            if squares == 0.0 {
                horizon.shortlist.clear();
                continue;
            }
            let gap = value as f64 / f64::from(ONE) - self.best.covered as f64;
            weights.step(self.index, step_size * gap / squares)?;
        }
        Ok(bound)
    }

    fn bill(&self, positions: &[u32]) -> Bill {
        let cost = |&position: &u32| self.index.candidate(position).cost;
        positions.iter().map(cost).collect()
    }

    /// What a rival has left beside the forced nodes.
    fn room(&self, case: &Case) -> Limit {
        let room = self.limit.for_rivals().less(self.bill(&case.forced));
        room.expect("the forced nodes fit")
    }

    fn relax(&self, items: Vec<Item>, rest: Option<Rest>, room: Limit) -> Relaxation {
        let listed = items.len() as u64;
        let relaxation = Relaxation::new(items, rest, room);
        self.index.charge(32 * (listed + relaxation.work));
        relaxation
    }

    fn weigh(&self, positions: &[u32], weights: &Weights) -> Result<Vec<Item>> {
        let of_set = &weights.of_set[..];
        let values = self
            .index
            .sum_each(positions, move |set| u32::from(of_set[set as usize]))?;
        let item = |(&position, value)| Item {
            position,
            value,
            cost: self.index.candidate(position).cost,
        };
        Ok(positions.iter().zip(values).map(item).collect())
    }

    fn best_first(&self, mut items: Vec<Item>) -> Vec<Item> {
        if items.len() < ITEMS_TO_SHARE {
            items.sort_by_cached_key(Item::rank);
        } else {
            let pool = &self.index.ctx().pool;
            pool.install(|| items.par_sort_by_cached_key(Item::rank));
        }
        items
    }

    fn with_forced(&self, mut packing: Packing, case: &Case, weights: &Weights) -> Result<Packing> {
        packing.value += self
            .weigh(&case.forced, weights)?
            .iter()
            .map(|item| item.value)
            .sum::<u64>();
        Ok(packing)
    }

    /// The knapsack over the shortlist alone, which is no bound.
    fn pack_shortlist(&self, case: &Case, weights: &Weights, horizon: &Horizon) -> Result<Packing> {
        let items = self.best_first(self.weigh(&horizon.shortlist, weights)?);
        let packing = self.relax(items, None, self.room(case)).solve(SPLITS);
        self.with_forced(packing, case, weights)
    }

    /// The knapsack over all candidates. Only the first `depth` are weighed, as no weight is above
    /// a count; `depth` grows until the others make no difference.
    pub(super) fn pack(
        &mut self,
        case: &Case,
        weights: &Weights,
        horizon: &mut Horizon,
    ) -> Result<Packing> {
        let (room, fee) = (self.room(case), self.index.fee());
        let mut items = Vec::new();
        let mut weighed = 0;
        loop {
            let mut positions = Vec::new();
            let mut is_exhausted = false;
            // The best candidate that is not weighed.
            let rest = loop {
                if !room.fits(self.index.cheapest_from(weighed)) {
                    break None;
                }
                let Some(next) = self.index.load_candidate(weighed)? else {
                    is_exhausted = true;
                    break self.index.unlisted();
                };
                if weighed >= horizon.depth && next.cost + fee > 0 {
                    break Some(next);
                }
                if room.fits(next.cost)
                    && self.limit.fits(next.cost)
                    && case.decided.binary_search(&weighed).is_err()
                {
                    positions.push(weighed);
                }
                weighed += 1;
            };
            items.extend(self.weigh(&positions, weights)?);
            items = self.best_first(items);
            let rest = rest.map(|next| Rest {
                best: Item {
                    position: weighed,
                    value: u64::from(next.count) * u64::from(ONE),
                    cost: next.cost,
                },
                fee,
                cheapest: self.index.cheapest_from(weighed),
                highest: u64::from(self.index.highest_from(weighed)) * u64::from(ONE),
            });
            let relaxation = self.relax(items.clone(), rest, room);
            let packing = relaxation.solve(SPLITS);
            if case.decided.is_empty() {
                let wanted = (self.effort.enough + 1) * u64::from(ONE);
                let cost = relaxation.cost_for(wanted.saturating_sub(weights.slack));
                self.least_cost = self.least_cost.max(cost);
            }
            let value = packing.value + weights.slack;
            let excess = value.saturating_sub(self.goal() * u64::from(ONE));
            if packing.from_rest <= (value / 10_000).max(excess / 16)
                || excess == 0
                || is_exhausted
                || self.is_spent()
            {
                if self.worths.is_some() {
                    horizon.add_to_shortlist(self.shortlist(items, room));
                }
                return self.with_forced(packing, case, weights);
            }
            horizon.depth = weighed.saturating_add(weighed / 2 + 16);
        }
    }

    /// The positions of the first of `items`, or none if weighing them would save little.
    fn shortlist(&self, mut items: Vec<Item>, room: Limit) -> Vec<u32> {
        let capacity = room.relaxed_with(room.fee());
        if room.fee() > 0 {
            items
                .iter_mut()
                .for_each(|item| item.cost = room.price(item.cost));
            items = self.best_first(items);
        }
        // As reading an index charges it.
        let work = |items: &[Item]| {
            items
                .iter()
                .map(|item| u64::from(self.index.candidate(item.position).count) + 64)
                .sum::<u64>()
        };
        let all = work(&items) + self.index.sets() / 2;
        let mut cost = 0;
        let len = items.iter().take_while(|item| {
            let is_wanted = cost <= SHORTLIST_BUDGETS * capacity;
            // A few dear items must not crowd out the small ones that fill the gaps.
            cost += u128::from(item.cost).min(capacity / 16);
            is_wanted
        });
        let best = &items[..len.count()];
        if 2 * (work(best) + self.index.sets() / 2) > all {
            return Vec::new();
        }
        best.iter().map(|item| item.position).collect()
    }

    /// Tops up `picks`, which cover `covered` sets, if they might then be the best seeds so far.
    pub(super) fn try_seeds(&mut self, picks: Vec<u32>, covered: u64) -> Result<()> {
        let Some(left) = self.limit.less(self.bill(&picks)) else {
            return Ok(());
        };
        // What is left would buy about as much as the end of the best seeds' budget does.
        let last_ratio = self.best.picks.last().map_or(0.0, |pick| {
            pick.gain as f64 / left.price(pick.cost).max(1) as f64
        });
        let money = left.relaxed_with(left.fee()) as f64;
        let hope = covered.saturating_add((2.0 * last_ratio * money) as u64);
        let key = picks.iter().fold(0u32, |key, position| {
            key.wrapping_add(crc32fast::hash(&position.to_le_bytes()))
        });
        let worth_it = covered > self.best.covered
            || (hope > self.best.covered && self.tried.len() < MAX_TOP_UPS);
        if worth_it && !self.tried.contains(&key) {
            self.tried.push(key);
            let seeds = top_up(self.index, self.limit, self.xi, &picks)?;
            self.best.improve(match self.worths {
                Some(worths) => worths.value(self.index, seeds)?,
                None => seeds,
            });
        }
        Ok(())
    }
}

/// Whether the last `window` passes gained too little, both in themselves and towards `goal`.
fn has_stalled(history: &[f64], window: usize, goal: u64) -> bool {
    let Some(&[earlier, .., now]) = history.windows(window).next_back() else {
        return false;
    };
    earlier - now < (now / 2000.0).min((now - goal as f64) / 16.0)
}
