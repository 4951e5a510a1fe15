//! This process's inverted lists, tier by tier: where each list is, and how to read it.
//!
//! A *tier* is a run of candidates whose lists were built together, in one pass over the sets.

use std::cell::RefCell;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use super::RrSets;
use super::lists::{ListReader, Lists};
use crate::error::Result;
use crate::sys::cpu::with_simd;
use crate::sys::{Context, Pages};

/// Looking at a list costs about as much as reading this many entries.
pub(super) const WORK_PER_LIST: u64 = 32;
/// Less work than this is not worth waking threads for.
const WORK_PER_TASK: u64 = 32 << 10;

/// Merging a thread's own counts takes as long as counting one entry for this many sets.
const SETS_MERGED_PER_ENTRY: u64 = 8;
/// Those counts may take this share of the memory that is available.
const COPIES_SHARE: u64 = 16;
const SETS_PER_TASK: usize = 64 << 10;

/// Where a list is.
#[derive(Clone, Copy)]
pub(super) struct Place {
    start: u64,
    len: u32,
    tier: u32,
}

pub(super) struct Tiers<'a> {
    pub sets: RrSets<'a>,
    /// For each node, the sets that hold it.
    counts: &'a [u32],
    built: Vec<Lists>,
    reader: RefCell<ListReader>,
    /// A zero for each set, for each further thread that has counted.
    copies: RefCell<Vec<Pages<u8>>>,
    pub spilled_bytes: u64,
}

impl<'a> Tiers<'a> {
    pub fn new(sets: RrSets<'a>, counts: &'a [u32]) -> Self {
        Self {
            sets,
            counts,
            built: Vec::new(),
            reader: RefCell::default(),
            copies: RefCell::default(),
            spilled_bytes: 0,
        }
    }

    /// Builds the lists of `nodes`, which are distinct, and returns their places. They are held in
    /// memory only if that leaves `to_come` bytes.
    pub fn add(&mut self, nodes: &[u32], to_come: u64) -> Result<Vec<Place>> {
        let mut end = 0;
        let place = |&node: &u32| {
            let len = self.counts[node as usize];
            end += u64::from(len);
            Place {
                start: end - u64::from(len),
                len,
                tier: self.built.len() as u32,
            }
        };
        let places: Vec<_> = nodes.iter().map(place).collect();
        let starts = places.iter().map(|place| place.start);
        let (lists, spilled) =
            Lists::build(nodes, starts, end, self.counts.len(), to_come, &self.sets)?;
        self.built.push(lists);
        self.spilled_bytes += spilled;
        Ok(places)
    }

    #[inline]
    pub fn read(&self, place: Place, visit: impl FnMut(&[u32])) -> Result<()> {
        let ctx = self.sets.ctx();
        if place.len > 1 << 12 {
            ctx.check_stop()?;
        }
        let reader = &mut self.reader.borrow_mut();
        place.read(reader, &self.built, self.sets.totals.sets, ctx, visit)
    }

    /// For each of `positions` among `places`, the sum of `value` over its list.
    pub fn sum_each(
        &self,
        places: &[Place],
        positions: &[u32],
        value: impl Fn(u32) -> u32 + Sync + Copy,
    ) -> Result<Vec<u64>> {
        let ctx = self.sets.ctx();
        let built = &self.built[..];
        let sets = self.sets.totals.sets;
        let sum_task = |reader: &mut ListReader, positions: &[u32], sums: &mut [u64]| {
            ctx.check_stop()?;
            with_simd(
                #[inline(always)]
                || {
                    for (&position, sum) in positions.iter().zip(sums) {
                        places[position as usize].read(
                            reader,
                            built,
                            sets,
                            ctx,
                            #[inline(always)]
                            |list| {
                                *sum += list.iter().map(|&set| u64::from(value(set))).sum::<u64>();
                            },
                        )?;
                    }
                    Ok(())
                },
            )
        };
        let mut sums = vec![0; positions.len()];
        let work = |&position: &u32| u64::from(places[position as usize].len) + WORK_PER_LIST;
        let total: u64 = positions.iter().map(work).sum();
        if total <= 2 * WORK_PER_TASK {
            sum_task(&mut self.reader.borrow_mut(), positions, &mut sums)?;
            return Ok(sums);
        }
        let per_task = (total / ctx.threads as u64 / 8).clamp(WORK_PER_TASK, 4 << 20);
        let mut tasks = Vec::new();
        let mut rest = &mut sums[..];
        let mut held = 0;
        for part in positions.split_inclusive(|position| {
            held = if held >= per_task { 0 } else { held } + work(position);
            held >= per_task
        }) {
            tasks.extend(rest.split_off_mut(..part.len()).map(|sums| (part, sums)));
        }
        let run = |(positions, sums)| sum_task(&mut ListReader::default(), positions, sums);
        ctx.pool.try_for_each(tasks, run)?;
        Ok(sums)
    }

    /// Adds `part` to the `times` of the sets in the lists of `positions`, up to 255. Further
    /// threads add to copies, and saturating sums are the same in any order.
    pub fn add_to_each(
        &self,
        places: &[Place],
        positions: &[u32],
        part: u8,
        times: &mut [u8],
    ) -> Result<()> {
        let ctx = self.sets.ctx();
        let built = &self.built[..];
        let sets = self.sets.totals.sets;
        let len = |&position: &u32| u64::from(places[position as usize].len);
        let entries: u64 = positions.iter().map(len).sum();
        let useful = entries / (WORK_PER_TASK + sets / SETS_MERGED_PER_ENTRY);
        let further = (useful as usize).clamp(1, ctx.threads) - 1;
        let mut copies = self.copies.borrow_mut();
        while copies.len() < further
            && (copies.len() as u64 + 1) * sets * COPIES_SHARE < ctx.memory.available()
        {
            copies.push(Pages::zeroed(
                times.len(),
                &ctx.memory,
                "a count for each RR set",
            )?);
        }
        let further = further.min(copies.len());
        let copies = &mut copies[..further];
        let step = (positions.len() / (further + 1) / 32).max(1);
        let next = AtomicUsize::new(0);
        let count = |reader: &mut ListReader, times: &mut [u8]| {
            while let Some(some) = positions.chunks(step).nth(next.fetch_add(1, Relaxed)) {
                ctx.check_stop()?;
                for &position in some {
                    places[position as usize].read(reader, built, sets, ctx, |list| {
                        for &set in list {
                            times[set as usize] = times[set as usize].saturating_add(part);
                        }
                    })?;
                }
            }
            Ok(())
        };
        if copies.is_empty() {
            return count(&mut self.reader.borrow_mut(), times);
        }
        let all = (copies.iter_mut().map(|copy| &mut copy[..])).chain([&mut *times]);
        let counted = ctx
            .pool
            .try_for_each(all, |times| count(&mut ListReader::default(), times));
        merge(copies, times, ctx);
        counted
    }
}

/// Moves the counts of `copies` to `times`.
fn merge(copies: &mut [Pages<u8>], times: &mut [u8], ctx: &Context) {
    let mut parts: Vec<_> = copies
        .iter_mut()
        .map(|copy| copy.chunks_mut(SETS_PER_TASK))
        .collect();
    let task = |times| (times, parts.iter_mut().flat_map(Iterator::next).collect());
    let tasks: Vec<(&mut [u8], Vec<_>)> = times.chunks_mut(SETS_PER_TASK).map(task).collect();
    ctx.pool.for_each(tasks, |(times, parts)| {
        for part in parts {
            for (sum, more) in times.iter_mut().zip(part) {
                *sum = sum.saturating_add(std::mem::take(more));
            }
        }
    });
}

impl Place {
    #[inline(always)]
    fn read(
        self,
        reader: &mut ListReader,
        tiers: &[Lists],
        sets: u64,
        ctx: &Context,
        visit: impl FnMut(&[u32]),
    ) -> Result<()> {
        let range = self.start..self.start + u64::from(self.len);
        reader.read(tiers, self.tier as usize, range, sets, ctx.mmap, visit)
    }
}
