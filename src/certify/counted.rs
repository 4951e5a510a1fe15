//! Upper bounds on a knapsack whose items may be counted too, by Lagrangian relaxation.
//!
//! Take a *toll* m ≥ 0 off the value of every item. Then any k items or fewer are worth at most m·k
//! more than the plain knapsack over what is left.
//!
//! Invariant: every toll gives a true bound, so floating point only chooses it.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::knapsack::{Item, Knapsack, Packing, UNBOUNDED};
use crate::problem::Limit;

/// The search for a toll ends within this share of the lowest bound, or after so many tries.
const PRECISION: f64 = 1e-4;
const MOST_TOLLS: usize = 24;

/// Any number of items that are not listed.
#[derive(Clone, Copy)]
pub(crate) struct Rest {
    /// None has more value than this one for its cost plus `fee`.
    pub best: Item,
    pub fee: u64,
    /// None costs less, and none has more value.
    pub cheapest: u64,
    pub highest: u64,
}

/// A plain knapsack that bounds all items that fit a limit.
pub(crate) struct Relaxation {
    knapsack: Knapsack,
    room: Limit,
    toll: u64,
    /// Where items are counted: those that may matter, and about what the others add to the bound.
    items: Vec<Item>,
    from_rest: u64,
    /// About the items that were sorted to find it.
    pub work: u64,
}

impl Rest {
    /// Any number of items that are no better than `item`.
    #[inline]
    pub fn of(item: Item, fee: u64) -> Self {
        Self {
            best: item,
            fee,
            cheapest: item.cost,
            highest: item.value,
        }
    }

    /// These and `others`, which have the same fee.
    #[inline]
    pub fn join(self, others: Self) -> Self {
        let ratio = |item: Item| {
            Item {
                cost: item.cost + self.fee,
                ..item
            }
            .ratio()
        };
        let is_better = ratio(others.best) > ratio(self.best);
        Self {
            best: if is_better { others.best } else { self.best },
            fee: self.fee,
            cheapest: self.cheapest.min(others.cheapest),
            highest: self.highest.max(others.highest),
        }
    }

    /// At least the value of one that has this cost.
    fn value_at(self, cost: u64) -> u64 {
        let value = u128::from(self.best.value) * u128::from(cost + self.fee);
        let value = match self.best.cost + self.fee {
            0 => u128::MAX,
            price => value.div_ceil(price.into()),
        };
        value.min(self.highest.into()) as u64
    }

    /// An item with as good a ratio as any of them has after `toll`. Their values lie below a line in their
    /// costs that rises to the highest value, so the best ratio is at one of its ends.
    fn tolled(self, toll: u64, capacity: u64) -> Option<Item> {
        let price = u128::from(self.highest) * u128::from(self.best.cost + self.fee);
        let bend = (price / u128::from(self.best.value)).saturating_sub(self.fee.into());
        let cheapest = self.cheapest.min(capacity);
        let within = |cost: u128| cost.clamp(cheapest.into(), capacity.into()) as u64;
        let at = |cost: u64| Item {
            value: self.value_at(cost).saturating_sub(toll),
            cost,
            ..self.best
        };
        let ends = [0, bend, bend + 1].map(within).map(at).into_iter();
        let cross = |a: &Item, b: &Item| u128::from(a.value) * u128::from(b.cost);
        (ends.filter(|end| end.value > 0)).max_by(|a, b| cross(a, b).cmp(&cross(b, a)))
    }
}

/// `items` without those that `seeds` others beat in both cost and value. A choice that holds such an
/// item lacks one of those others, which can take its place.
fn undominated(mut items: Vec<Item>, seeds: u64) -> Vec<Item> {
    items.sort_unstable_by_key(|item| (item.cost, Reverse(item.value), item.position));
    let mut highest = BinaryHeap::new();
    items.retain(|item| {
        let is_full = highest.len() as u64 >= seeds;
        let is_kept = !is_full
            || highest
                .peek()
                .is_some_and(|&Reverse(least)| item.value > least);
        if is_kept {
            highest.push(Reverse(item.value));
            if is_full {
                highest.pop();
            }
        }
        is_kept
    });
    items
}

/// The bound at one toll, and how it changes with the toll.
struct Tangent {
    toll: u64,
    knapsack: Knapsack,
    value: f64,
    slope: f64,
}

impl Tangent {
    fn at(toll: u64, items: &[Item], rest: Option<Rest>, room: Limit) -> Self {
        let tolled = |item: &Item| Item {
            value: item.value.saturating_sub(toll),
            ..*item
        };
        let rest = rest.and_then(|rest| rest.tolled(toll, room.relaxed()));
        let knapsack = Knapsack::new(items.iter().map(tolled).collect(), rest, room.relaxed());
        let packing = knapsack.solve(0);
        let taken = packing.whole.len() as f64
            + packing.broken.map_or(0.0, |(_, part)| part)
            + rest.map_or(0.0, |rest| packing.from_rest as f64 / rest.value as f64);
        let seeds = room.seeds().unwrap_or(0) as f64;
        Self {
            toll,
            knapsack,
            value: packing.value as f64 + seeds * toll as f64,
            slope: seeds - taken,
        }
    }

    /// At about the best toll, by cutting planes: the bound is convex in the toll.
    fn lowest(items: &[Item], rest: Option<Rest>, room: Limit, work: &mut u64) -> Self {
        let mut at = |toll| {
            *work += items.len() as u64;
            Self::at(toll, items, rest, room)
        };
        let rest_at = |cost| rest.map_or(0, |rest| rest.value_at(cost));
        // Any number of free items must be worth nothing.
        let has_free = rest.is_some_and(|rest| rest.cheapest.min(room.relaxed()) == 0);
        let mut low = at(if has_free { rest_at(0) } else { 0 });
        if low.slope >= 0.0 {
            return low;
        }
        let values = items.iter().map(|item| item.value);
        let mut high = at(values.fold(rest_at(room.relaxed()), u64::max));
        for _ in 0..MOST_TOLLS {
            let width = high.toll.saturating_sub(low.toll);
            let step =
                (low.value - high.value + high.slope * width as f64) / (high.slope - low.slope);
            let floor = low.value + low.slope * step;
            if width < 2 || low.value.min(high.value) * (1.0 - PRECISION) <= floor {
                break;
            }
            let next = at(low.toll + (step as u64).clamp(1, width - 1));
            let end = if next.slope < 0.0 {
                &mut low
            } else {
                &mut high
            };
            *end = next;
        }
        if low.value <= high.value { low } else { high }
    }
}

impl Relaxation {
    /// For the choices among `items` and the `rest` that fit `room`, with its rounding.
    pub fn new(mut items: Vec<Item>, rest: Option<Rest>, room: Limit) -> Self {
        let Some(seeds) = room.seeds() else {
            assert!(rest.is_none_or(|rest| rest.fee == 0));
            return Self {
                knapsack: Knapsack::new(items, rest.map(|rest| rest.best), room.relaxed()),
                room,
                toll: 0,
                items: Vec::new(),
                from_rest: 0,
                work: 0,
            };
        };
        let mut work = items.len() as u64;
        items.retain(|item| item.value > 0 && item.cost <= room.relaxed());
        let items = undominated(items, seeds);
        let rest = rest.filter(|rest| seeds > 0 && rest.best.value > 0);
        let listed = Tangent::lowest(&items, None, room, &mut work);
        let mut all = Tangent::at(listed.toll, &items, rest, room);
        if all.value > listed.value {
            all = Tangent::lowest(&items, rest, room, &mut work);
        }
        Self {
            knapsack: all.knapsack,
            room,
            toll: all.toll,
            items,
            from_rest: (all.value - listed.value) as u64,
            work,
        }
    }

    fn tolls(&self) -> u64 {
        let seeds = self.room.seeds().unwrap_or(0);
        self.toll.saturating_mul(seeds).min(UNBOUNDED)
    }

    /// No choice that fits and is worth `wanted` costs less than this.
    pub fn cost_for(&self, wanted: u64) -> u64 {
        self.knapsack.cost_for(wanted.saturating_sub(self.tolls()))
    }

    /// As [`Knapsack::solve`]. Its items fit the limit, but their values are of no use.
    pub fn solve(&self, splits: usize) -> Packing {
        let mut packing = self.knapsack.solve(splits);
        let Some(seeds) = self.room.seeds() else {
            return packing;
        };
        packing.value += self.tolls();
        packing.from_rest = self.from_rest;
        packing.whole.truncate(seeds as usize);
        packing.broken = packing
            .broken
            .filter(|_| (packing.whole.len() as u64) < seeds);
        // Items that are worth about the toll were left out, though they may fit.
        let taken = packing.whole.iter().map(|item| item.cost).collect();
        if let Some(mut left) = self
            .room
            .for_rivals()
            .less(taken)
            .filter(|_| packing.broken.is_none())
        {
            let mut others = self.items.clone();
            others.retain(|item| item.value <= self.toll);
            others.sort_by_key(|item| Reverse(item.value));
            others.retain(|item| left.after(item.cost).map(|rest| left = rest).is_some());
            packing.whole.extend(others);
        }
        packing
    }
}
