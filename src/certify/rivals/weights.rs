//! The dual variables: a weight for each RR set, moved by projected subgradient steps.
//!
//! Invariant: each weight lies between 0 and its set's worth, and `slack` is the sum of what the
//! weights leave of the worths. All are integers, so no result depends on threads or processes.

use crate::certify::knapsack::Item;
use crate::error::Result;
use crate::problem::Limit;
use crate::select::Selection;
use crate::store::Coverage;
use crate::sys::cpu::with_simd;
use crate::sys::{Bits, Pages};

/// A weight of 1.
pub(super) const ONE: u16 = 1 << 14;
/// Being covered by one whole seed.
pub(super) const ONCE: u8 = 16;
/// A task's sums must fit in 32 bits.
const SETS_PER_TASK: usize = 64 << 10;

/// What each set is worth to a rival in the paired test: less if the seeds cover it.
pub(crate) struct Worths {
    /// The local sets that the seeds cover.
    covered: Bits,
    of_covered: u16,
}

impl Worths {
    /// All sets are worth 1, until those that are `covered` are given another worth.
    pub fn new(covered: Bits) -> Self {
        Self {
            covered,
            of_covered: ONE,
        }
    }

    /// Sets the worth of the covered sets to about `worth`.
    pub fn set_covered_worth(&mut self, worth: f64) {
        self.of_covered = (worth.clamp(0.0, 1.0) * f64::from(ONE)) as u16;
    }

    /// Exactly what a covered set is worth.
    pub fn covered_worth(&self) -> f64 {
        f64::from(self.of_covered) / f64::from(ONE)
    }

    #[inline]
    pub(super) fn of(&self, set: u32) -> u16 {
        if self.covered.contains(set) {
            self.of_covered
        } else {
            ONE
        }
    }

    /// How many sets `rival` covers that the seeds do too, and how many others.
    pub fn split(&self, index: &impl Coverage, rival: &Selection) -> Result<[u64; 2]> {
        let mut seen = Bits::new(
            index.local_sets(),
            &index.ctx().memory,
            "a bit for each RR set",
        )?;
        let words = &mut seen.0[..];
        for position in rival.positions() {
            index.read(position, |sets| {
                sets.iter().for_each(|&set| _ = Bits::set(words, set))
            })?;
        }
        let mut counts = [0; 2];
        for (rival, seeds) in words.iter().zip(self.covered.0.iter()) {
            counts[0] += u64::from((rival & seeds).count_ones());
            counts[1] += u64::from((rival & !seeds).count_ones());
        }
        index.total(&mut counts).map(|()| counts)
    }

    /// `rival`, with the worth of its sets in place of their number.
    pub fn value(&self, index: &impl Coverage, mut rival: Selection) -> Result<Selection> {
        let [shared, own] = self.split(index, &rival)?;
        rival.covered = own + (shared as f64 * self.covered_worth()) as u64;
        Ok(rival)
    }
}

pub(super) struct Weights {
    pub of_set: Pages<u16>,
    pub worth: Pages<u16>,
    /// How often the seeds at hand cover each set, in units of [`ONCE`].
    times: Pages<u8>,
    /// The last direction of each weight, in the same units.
    direction: Pages<i8>,
    /// The sum of worth - weight, over all processes.
    pub slack: u64,
}

/// One set's entries in the arrays of [`Weights`].
struct SetState<'a> {
    weight: &'a mut u16,
    worth: u16,
    times: &'a mut u8,
    direction: &'a mut i8,
}

impl Weights {
    /// Starts at the whole worth for the sets that `seeds` miss, half for those covered once and 0
    /// for the rest. Those that `forced` cover start at 0.
    pub fn new(
        index: &impl Coverage,
        worths: Option<&Worths>,
        seeds: &[u32],
        forced: &[u32],
    ) -> Result<Self> {
        let sets = index.local_sets();
        let memory = &index.ctx().memory;
        let purpose = "a weight for each RR set";
        let mut this = Self {
            of_set: Pages::zeroed(sets, memory, purpose)?,
            worth: Pages::zeroed(sets, memory, purpose)?,
            times: Pages::zeroed(sets, memory, purpose)?,
            direction: Pages::zeroed(sets, memory, purpose)?,
            slack: 0,
        };
        let fill = |(task, worth): (usize, &mut [u16])| {
            worth.fill(ONE);
            if let Some(worths) = worths {
                let words =
                    &worths.covered.0[task * SETS_PER_TASK / 64..][..worth.len().div_ceil(64)];
                Bits::ones(words).for_each(|set| worth[set as usize] = worths.of_covered);
            }
        };
        let tasks = this.worth.chunks_mut(SETS_PER_TASK).enumerate();
        index.ctx().pool.for_each(tasks, fill);
        this.cover(index, seeds, ONCE)?;
        this.cover(index, forced, 2 * ONCE)?;
        [this.slack, _] = this.update(index, |set| {
            let halves = 2 - u16::from(std::mem::take(set.times) / ONCE).min(2);
            *set.weight = set.worth * halves / 2;
            (u32::from(set.worth - *set.weight), 0)
        })?;
        Ok(this)
    }

    /// Starts again at the whole worth for the sets that `seeds` miss, and 0 for those that they cover
    /// twice. The sets of one seed alone are scaled down until it is no better a buy than the last that
    /// `limit` pays for, or to a sixteenth. That is best if every other node is a poor copy of a seed.
    pub fn level(&mut self, index: &impl Coverage, seeds: &[u32], limit: Limit) -> Result<()> {
        self.cover(index, seeds, 1)?;
        let (times, worth) = (&self.times[..], &self.worth[..]);
        let alone = |set: u32| u32::from(times[set as usize] == 1) * u32::from(worth[set as usize]);
        let item = |(&position, value)| Item {
            position,
            value,
            cost: limit.price(index.candidate(position).cost).max(1),
        };
        let values = index.sum_each(seeds, alone)?;
        let mut items: Vec<_> = seeds.iter().zip(values).map(item).collect();
        items.sort_unstable_by_key(Item::rank);
        let mut cost = 0;
        let paid = items.iter().take_while(|item| {
            cost += u128::from(item.cost);
            cost <= limit.relaxed_with(limit.fee())
        });
        let last = paid.last().map_or(f64::INFINITY, Item::ratio);
        // A set's `times` is `ONCE` - 1 more than its scale in parts of `ONCE`, or else at least 2·`ONCE`.
        let parts = |item: &Item| ((last / item.ratio()).min(1.0) * f64::from(ONCE)).max(1.0) as u8;
        self.times.fill(0);
        for alike in items.chunk_by(|a, b| parts(a) == parts(b)) {
            let positions: Vec<_> = alike.iter().map(|item| item.position).collect();
            self.cover(index, &positions, ONCE - 1 + parts(&alike[0]))?;
        }
        [self.slack, _] = self.update(index, |set| {
            let parts = match std::mem::take(set.times) {
                0 => ONCE,
                times if times < 2 * ONCE => times + 1 - ONCE,
                _ => 0,
            };
            *set.weight = (u32::from(set.worth) * u32::from(parts) / u32::from(ONCE)) as u16;
            (u32::from(set.worth - *set.weight), 0)
        })?;
        Ok(())
    }

    /// Counts `part` of each candidate at `positions` among the seeds at hand.
    pub fn cover(&mut self, index: &impl Coverage, positions: &[u32], part: u8) -> Result<()> {
        index.add_to_each(positions, part, &mut self.times)
    }

    /// Sets the direction to the subgradient at the seeds at hand, and forgets those seeds: up
    /// where they cover a set less than once, and down where more. Returns the squared length of
    /// the direction, and the worth of the sets that they cover whole.
    pub fn set_direction(&mut self, index: &impl Coverage) -> Result<(f64, u64)> {
        let [squares, covered] = self.update(index, |set| {
            let times = i16::from(std::mem::take(set.times));
            // Keeping part of the last direction damps the zigzag between two seed sets.
            let momentum = i16::from(*set.direction) / 2;
            let wanted = (i16::from(ONCE) - times + momentum).clamp(-127, 127);
            let blocked =
                (wanted > 0) & (*set.weight == set.worth) | (wanted < 0) & (*set.weight == 0);
            *set.direction = if blocked { 0 } else { wanted as i8 };
            (
                (i32::from(*set.direction) * i32::from(*set.direction)) as u32,
                u32::from(times >= i16::from(ONCE)) * u32::from(set.worth),
            )
        })?;
        Ok((
            squares as f64 / f64::from(ONCE).powi(2),
            covered / u64::from(ONE),
        ))
    }

    /// Moves each weight by `length` times its direction.
    pub fn step(&mut self, index: &impl Coverage, length: f64) -> Result<()> {
        // With 8 binary places.
        let factor = (length.min(1.0) * f64::from(ONE) / f64::from(ONCE) * 256.0) as i32;
        [self.slack, _] = self.update(index, move |set| {
            let moved = i32::from(*set.weight) + ((i32::from(*set.direction) * factor + 128) >> 8);
            *set.weight = moved.max(0).min(set.worth.into()) as u16;
            (u32::from(set.worth - *set.weight), 0)
        })?;
        Ok(())
    }

    /// Applies `change` to each set, and sums what it returns, which is below 2^16.
    #[inline]
    fn update(
        &mut self,
        index: &impl Coverage,
        change: impl Fn(SetState) -> (u32, u32) + Sync,
    ) -> Result<[u64; 2]> {
        let task =
            |(weights, worths, times, directions): (&mut [u16], &[u16], &mut [u8], &mut [i8])| {
                with_simd(
                    #[inline(always)]
                    || {
                        let sets = weights.iter_mut().zip(worths).zip(times).zip(directions);
                        // Two plain sums: with an array of them, the loop is not vectorised.
                        let (mut first, mut second) = (0u32, 0u32);
                        for (((weight, &worth), times), direction) in sets {
                            let (a, b) = change(SetState {
                                weight,
                                worth,
                                times,
                                direction,
                            });
                            first = first.wrapping_add(a);
                            second = second.wrapping_add(b);
                        }
                        [first.into(), second.into()]
                    },
                )
            };
        let mut sums = if index.local_sets() <= SETS_PER_TASK {
            task((
                &mut self.of_set,
                &self.worth,
                &mut self.times,
                &mut self.direction,
            ))
        } else {
            let tasks = (self.of_set.chunks_mut(SETS_PER_TASK))
                .zip(self.worth.chunks(SETS_PER_TASK))
                .zip(self.times.chunks_mut(SETS_PER_TASK))
                .zip(self.direction.chunks_mut(SETS_PER_TASK))
                .map(|(((weights, worths), times), directions)| {
                    (weights, worths, times, directions)
                });
            let sums = index.ctx().pool.map(tasks, task);
            (sums.iter()).fold([0; 2], |a, b| [a[0] + b[0], a[1] + b[1]])
        };
        index.charge(index.sets() / 4);
        index.total(&mut sums).map(|()| sums)
    }
}
