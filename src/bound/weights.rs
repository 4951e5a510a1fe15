//! A weight for each selection set, moved by projected subgradient steps.
//!
//! Weights and sums are integers, so no result depends on threads or processes.

use rayon::prelude::*;

use crate::error::Result;
use crate::store::Index;
use crate::sys::Pages;
use crate::sys::cpu::with_simd;

/// A weight of 1.
pub(super) const ONE: u16 = 1 << 14;
/// Being covered by one whole seed.
pub(super) const ONCE: u8 = 16;
const SETS_PER_TASK: usize = 64 << 10;

pub(super) struct Weights {
    pub of_set: Pages<u16>,
    /// How often the seeds at hand cover each set, in units of [`ONCE`].
    times: Pages<u8>,
    /// The last direction of each weight, in the same units.
    direction: Pages<i8>,
    /// The sum of 1 - weight, over all processes.
    pub slack: u64,
}

impl Weights {
    /// Starts at 1 for the sets that `seeds` miss, ½ for those covered once and 0 for the rest.
    /// Those that `forced` cover start at 0.
    pub fn new(index: &Index, seeds: &[u32], forced: &[u32]) -> Result<Self> {
        let (sets, memory, purpose) = (
            index.local_sets,
            &index.ctx.memory,
            "a weight for each RR set",
        );
        let mut this = Self {
            of_set: Pages::zeroed(sets, memory, purpose)?,
            times: Pages::zeroed(sets, memory, purpose)?,
            direction: Pages::zeroed(sets, memory, purpose)?,
            slack: 0,
        };
        seeds
            .iter()
            .try_for_each(|&rank| this.cover(index, rank, ONCE))?;
        forced
            .iter()
            .try_for_each(|&rank| this.cover(index, rank, 2 * ONCE))?;
        [this.slack, _] = this.update(index, |weight, times, _| {
            *weight = ONE / 2 * (2 - u16::from(std::mem::take(times) / ONCE).min(2));
            [u32::from(ONE - *weight), 0]
        })?;
        Ok(this)
    }

    /// Counts `part` of the candidate at `rank` among the seeds at hand.
    pub fn cover(&mut self, index: &Index, rank: u32, part: u8) -> Result<()> {
        let times = &mut self.times[..];
        index.read(rank, |sets| {
            sets.iter()
                .for_each(|&set| times[set as usize] = times[set as usize].saturating_add(part))
        })
    }

    /// Sequencer towards the sets that the seeds at hand cover too often or too seldom, and forgets
    /// those seeds. Returns the squared length of the direction, and the sets covered whole.
    pub fn turn(&mut self, index: &Index) -> Result<(f64, u64)> {
        let [squares, covered] = self.update(index, |weight, times, direction| {
            let times = i16::from(std::mem::take(times));
            // Keeping part of the last direction damps the zigzag between two seed sets.
            let turned = (i16::from(ONCE) - times + i16::from(*direction) / 2).clamp(-127, 127);
            let blocked = (turned > 0) & (*weight == ONE) | (turned < 0) & (*weight == 0);
            *direction = if blocked { 0 } else { turned as i8 };
            [
                (i32::from(*direction) * i32::from(*direction)) as u32,
                u32::from(times >= i16::from(ONCE)),
            ]
        })?;
        Ok((squares as f64 / f64::from(ONCE).powi(2), covered))
    }

    /// Moves each weight by `length` times its direction.
    pub fn step(&mut self, index: &Index, length: f64) -> Result<()> {
        let factor = (length.min(1.0) * f64::from(ONE) / f64::from(ONCE) * 256.0) as i32;
        [self.slack, _] = self.update(index, |weight, _, direction| {
            let moved = i32::from(*weight) + ((i32::from(*direction) * factor + 128) >> 8);
            *weight = moved.clamp(0, ONE.into()) as u16;
            [u32::from(ONE - *weight), 0]
        })?;
        Ok(())
    }

    /// Applies `change` to each set, and sums what it returns, which is below 2^16.
    #[inline]
    fn update(
        &mut self,
        index: &Index,
        change: impl Fn(&mut u16, &mut u8, &mut i8) -> [u32; 2] + Sync,
    ) -> Result<[u64; 2]> {
        let task = |((weights, times), directions): ((&mut [u16], &mut [u8]), &mut [i8])| {
            with_simd(
                #[inline(always)]
                || {
                    let sets = weights.iter_mut().zip(times).zip(directions);
                    let sums = sets.fold([0u32; 2], |sums, ((weight, times), direction)| {
                        let parts = change(weight, times, direction);
                        [
                            sums[0].wrapping_add(parts[0]),
                            sums[1].wrapping_add(parts[1]),
                        ]
                    });
                    sums.map(u64::from)
                },
            )
        };
        let mut sums = if index.local_sets <= SETS_PER_TASK {
            task(((&mut self.of_set, &mut self.times), &mut self.direction))
        } else {
            let tasks = self
                .of_set
                .par_chunks_mut(SETS_PER_TASK)
                .zip(self.times.par_chunks_mut(SETS_PER_TASK));
            let tasks = tasks.zip(self.direction.par_chunks_mut(SETS_PER_TASK));
            index.ctx.pool.install(|| {
                tasks
                    .map(task)
                    .reduce(|| [0; 2], |a, b| [a[0] + b[0], a[1] + b[1]])
            })
        };
        index.charge(index.sets / 4);
        index.cluster.sum(&mut sums).map(|()| sums)
    }
}
