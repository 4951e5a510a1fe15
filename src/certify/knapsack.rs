//! Upper bounds on a 0/1 knapsack, in integers.
//!
//! Items are ordered by a floating-point ratio. That can swap two whose ratios agree to 15 digits,
//! which costs far less than the one unit that rounding the broken item up adds.

use std::collections::BinaryHeap;

/// Above any real value, with room to add some.
pub(super) const UNBOUNDED: u64 = 1 << 62;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Item {
    pub position: u32,
    pub value: u64,
    pub cost: u64,
}

impl Item {
    #[inline]
    pub fn ratio(&self) -> f64 {
        self.value as i64 as f64 / self.cost as i64 as f64
    }

    /// Ascends as the ratio falls.
    #[inline]
    pub fn rank(&self) -> (u64, u32) {
        (!self.ratio().to_bits(), self.position)
    }

    /// The value of as much of this item as `cost` buys, rounded up.
    pub fn share(&self, cost: impl Into<u128>) -> u64 {
        let value = u128::from(self.value).saturating_mul(cost.into());
        value
            .div_ceil(self.cost.max(1).into())
            .min(UNBOUNDED.into()) as u64
    }

    /// The value of as many items like this as `cost` buys.
    pub fn any_number(&self, cost: impl Into<u128>) -> u64 {
        if self.cost == 0 {
            UNBOUNDED
        } else {
            self.share(cost)
        }
    }
}

/// A way to fill the knapsack whose value no affordable choice exceeds.
#[derive(Clone, Debug, Default)]
pub(crate) struct Packing {
    pub value: u64,
    pub whole: Vec<Item>,
    /// The item that fits only in part, and that part.
    pub broken: Option<(Item, f64)>,
    /// The part of `value` that comes from items that were not listed.
    pub from_rest: u64,
}

pub(crate) struct Knapsack {
    /// Best ratio first.
    items: Vec<Item>,
    /// Stands for any number of other items, none with a better ratio than this.
    rest: Option<Item>,
    capacity: u64,
}

/// Some items forced in or out, by ascending place, and the bound that follows.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Branch {
    value: u64,
    decided: Vec<(usize, bool)>,
    broken: Option<usize>,
}

impl Knapsack {
    pub fn new(mut items: Vec<Item>, rest: Option<Item>, capacity: u64) -> Self {
        let floor = rest.map_or(0.0, |rest| rest.ratio());
        items.retain(|item| item.value > 0 && item.cost <= capacity && item.ratio() >= floor);
        if !items.is_sorted_by_key(Item::rank) {
            items.sort_by_cached_key(Item::rank);
        }
        Self {
            items,
            rest,
            capacity,
        }
    }

    /// What `room` buys of `items`, best ratio first, if any of them may be bought in part.
    pub fn in_part(items: &[Item], mut room: u128) -> u64 {
        let mut value = 0;
        for item in items {
            if u128::from(item.cost) > room {
                return value + item.share(room);
            }
            room -= u128::from(item.cost);
            value += item.value;
        }
        value
    }

    /// No choice that fits and is worth `wanted` costs less than this.
    pub fn cost_for(&self, wanted: u64) -> u64 {
        // One unit less, for items that floating point has swapped.
        let (mut left, mut cost) = (wanted.saturating_sub(1), 0);
        let mut last = self.rest;
        for &item in &self.items {
            if item.value >= left || cost > self.capacity {
                last = Some(item);
                break;
            }
            (left, cost) = (left - item.value, cost + item.cost);
        }
        let part =
            |item: Item| (u128::from(left) * u128::from(item.cost)).checked_div(item.value.into());
        let part = last.and_then(part).or((left == 0).then_some(0));
        let beyond = self.capacity + 1;
        part.map_or(beyond, |part| {
            (u128::from(cost) + part).min(beyond.into()) as u64
        })
    }

    /// Fills the knapsack greedily, with the last item in part. `None` if `decided` is too dear.
    fn fill(
        &self,
        decided: &[(usize, bool)],
        mut take: impl FnMut(Item),
    ) -> Option<(u64, Option<usize>, u64)> {
        let mut room = self.capacity;
        let mut value = 0;
        for &(place, _) in decided.iter().filter(|(_, inside)| *inside) {
            room = room.checked_sub(self.items[place].cost)?;
            value += self.items[place].value;
            take(self.items[place]);
        }
        let largest = room;
        let mut decided = decided.iter().peekable();
        for (place, item) in self.items.iter().enumerate() {
            if decided.next_if(|(next, _)| *next == place).is_some() || item.cost > largest {
                continue;
            }
            if item.cost > room {
                return Some((value + item.share(room), (room > 0).then_some(place), room));
            }
            room -= item.cost;
            value += item.value;
            take(*item);
        }
        let rest = self.rest.map_or(0, |rest| rest.any_number(room));
        Some((value + rest, None, room))
    }

    fn branch(&self, decided: Vec<(usize, bool)>) -> Option<Branch> {
        let (value, broken, _) = self.fill(&decided, |_| {})?;
        Some(Branch {
            value,
            decided,
            broken,
        })
    }

    /// The fractional bound, tightened by up to `splits` case splits on the broken item.
    pub fn solve(&self, splits: usize) -> Packing {
        let mut open: BinaryHeap<_> = self.branch(Vec::new()).into_iter().collect();
        for _ in 0..splits {
            // An item that is a sliver of the total leaves nothing to gain.
            let worth_it = |best: &Branch| {
                best.broken
                    .filter(|&place| self.items[place].value > best.value / 2000)
            };
            let Some(place) = open.peek().and_then(worth_it) else {
                break;
            };
            let decided = open.pop().map(|best| best.decided).unwrap_or_default();
            for inside in [false, true] {
                let mut decided = decided.clone();
                decided.insert(
                    decided.partition_point(|&(other, _)| other < place),
                    (place, inside),
                );
                open.extend(self.branch(decided));
            }
        }
        let decided = open.pop().map(|best| best.decided).unwrap_or_default();
        let mut whole = Vec::new();
        let (value, broken, room) = self
            .fill(&decided, |item| whole.push(item))
            .unwrap_or((UNBOUNDED, None, 0));
        let broken = broken.map(|place| {
            (
                self.items[place],
                room as f64 / self.items[place].cost as f64,
            )
        });
        let listed: u64 = whole.iter().map(|item| item.value).sum();
        Packing {
            value,
            whole,
            broken,
            from_rest: if broken.is_none() { value - listed } else { 0 },
        }
    }
}
