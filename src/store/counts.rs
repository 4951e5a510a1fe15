//! Sums for each node that many threads add to, and the commonest of them: the sets that hold it.
//!
//! Each thread adds to a copy of its own where memory allows, and shares one where it does not.
//! The sums are integers, so the number of copies changes no result.

use std::ops::Range;
use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;

use bytemuck::Pod;

use super::{RrSets, SetStore};
use crate::error::Result;
use crate::sys::cpu::prefetch;
use crate::sys::{Context, Pages, lock, thread_index, unlocked};

/// A copy costs a pass over the nodes to clear and another to merge, so it takes this many
/// additions for each node to pay.
const ADDITIONS_PER_COPY: u64 = 2;
const NODES_PER_TASK: usize = 1 << 16;
const PURPOSE: &str = "a count for each node";

pub(crate) struct NodeSums<T> {
    copies: Vec<Mutex<Pages<T>>>,
}

impl<T: Pod + Send + Sync> NodeSums<T> {
    /// Sums that start at `first`, and will get about `additions` additions.
    pub fn new(first: Pages<T>, additions: u64, ctx: &Context) -> Result<Self> {
        let len = first.len();
        let affordable = ctx.memory.available() / 3 / first.leased_bytes();
        let useful = additions / ADDITIONS_PER_COPY / len as u64;
        let mut copies = vec![Mutex::new(first)];
        for _ in 0..affordable.min(useful).min(ctx.threads as u64 - 1) {
            copies.push(Mutex::new(Pages::zeroed(len, &ctx.memory, PURPOSE)?));
        }
        Ok(Self { copies })
    }

    /// Lends the calling thread its copy.
    pub fn with<R>(&self, add: impl FnOnce(&mut [T]) -> R) -> R {
        add(&mut lock(&self.copies[thread_index() % self.copies.len()]))
    }

    pub fn merge(mut self, add: impl Fn(T, T) -> T + Sync, ctx: &Context) -> Pages<T> {
        let mut sums = unlocked(self.copies.swap_remove(0));
        for copy in self.copies {
            add_to(&mut sums, &unlocked(copy), &add, ctx);
        }
        sums
    }
}

impl NodeSums<u32> {
    /// Adds one for each entry of `sets`. Threads that share a copy add atomically, without its lock.
    fn count(&self, sets: &RrSets, ctx: &Context) -> Result<()> {
        let for_each = |add: &(dyn Fn(&[u32]) + Sync)| {
            let visit = |(): &mut (), _, _: &[u32], nodes: &[u32]| {
                add(nodes);
                Ok(())
            };
            sets.for_each_segment(|| Ok(()), visit).map(drop)
        };
        if self.copies.len() == ctx.threads {
            return for_each(&|nodes| {
                self.with(|counts| nodes.iter().for_each(|&node| counts[node as usize] += 1))
            });
        }
        let mut held: Vec<_> = self.copies.iter().map(lock).collect();
        let copies: Vec<_> = held.iter_mut().map(|copy| copy.atomic()).collect();
        for_each(&|nodes| {
            let counts = copies[thread_index() % copies.len()];
            for (index, &node) in nodes.iter().enumerate() {
                if let Some(&ahead) = nodes.get(index + 32) {
                    prefetch(counts, ahead as usize);
                }
                counts[node as usize].fetch_add(1, Relaxed);
            }
        })
    }
}

pub(crate) fn add_to<T: Copy + Send + Sync>(
    sums: &mut [T],
    parts: &[T],
    add: impl Fn(T, T) -> T + Sync,
    ctx: &Context,
) {
    let tasks = sums
        .chunks_mut(NODES_PER_TASK)
        .zip(parts.chunks(NODES_PER_TASK));
    ctx.pool.for_each(tasks, |(sums, parts)| {
        for (sum, &part) in sums.iter_mut().zip(parts) {
            *sum = add(*sum, part);
        }
    });
}

/// For each node, how many of this process's sets in some blocks hold it.
pub(crate) struct NodeCounts {
    /// Its length is even, so that it can be summed as 64-bit words.
    pub(super) counts: Pages<u32>,
    pub blocks: Range<u32>,
}

impl NodeCounts {
    /// The counts for `blocks`. `earlier` counts save work if they are of a prefix of those blocks.
    pub fn new(store: &SetStore, blocks: Range<u32>, earlier: Option<Self>) -> Result<Self> {
        let ctx = store.ctx();
        let is_prefix =
            |held: &Self| held.blocks.start == blocks.start && held.blocks.end <= blocks.end;
        let (counts, next) = match earlier.filter(is_prefix) {
            Some(held) => (held.counts, held.blocks.end),
            None => {
                let len = store.nodes().next_multiple_of(2);
                (Pages::zeroed(len, &ctx.memory, PURPOSE)?, blocks.start)
            }
        };
        let sets = store.blocks(next..blocks.end);
        let sums = NodeSums::new(counts, sets.totals.entries, ctx)?;
        sums.count(&sets, ctx)?;
        let counts = sums.merge(u32::wrapping_add, ctx);
        Ok(Self { counts, blocks })
    }

    pub fn into_counts(self) -> Pages<u32> {
        self.counts
    }

    /// These counts with those of the blocks that follow them. If `later` is of other blocks, it
    /// alone is kept.
    pub fn join(mut self, later: Self, ctx: &Context) -> Self {
        if self.blocks.end != later.blocks.start {
            return later;
        }
        add_to(&mut self.counts, &later.counts, u32::wrapping_add, ctx);
        self.blocks.end = later.blocks.end;
        self
    }
}
