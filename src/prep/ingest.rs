//! Takes batches of arcs, notes their ids, and fills runs with them.
//!
//! An arc is stored under provisional ids: a small number stands for itself, and a name for
//! [`NUMBERED_IDS`] plus its place among the names. Their order is that of the final node numbers.

use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError, RwLock, RwLockReadGuard, RwLockWriteGuard};

use super::key::Key;
use super::runs::{MAX_BLOCK_KEYS, RunBuffer, Runs};
use crate::error::Result;
use crate::graph::names::Names;
use crate::graph::{NUMBERED_IDS, small_number};
use crate::input::{ArcSink, Batch, Direction};
use crate::sys::cpu::{prefetch, with_simd};
use crate::sys::{Context, Lease, Pages, lock, unlocked};

const UNKNOWN: u32 = u32::MAX;
const MARK_LOOKAHEAD: usize = 48;

/// What has been read, besides the runs and the bits of the numeric ids.
pub(super) struct Ingested {
    pub names: Names,
    pub self_loops: u64,
    pub largest_number: u32,
    _numbers_lease: Lease,
}

/// The largest numeric id so far, and the lease for the bits up to it.
struct NumberRange {
    largest: u32,
    lease: Lease,
}

pub(super) struct Ingest<'a, K> {
    ctx: &'a Context,
    runs: &'a Runs<K>,
    /// A bit for each small number that is an id.
    numbers: &'a [AtomicU64],
    range: Mutex<NumberRange>,
    names: RwLock<Names>,
    self_loops: AtomicU64,
    /// One for each thread of the pool.
    buffers: Vec<Mutex<RunBuffer<K>>>,
}

impl<'a, K: Key> Ingest<'a, K> {
    /// A run holds at most `run_keys` keys.
    pub fn new(
        runs: &'a Runs<K>,
        numbers: &'a [AtomicU64],
        run_keys: usize,
        ctx: &'a Context,
    ) -> Result<Self> {
        let buffers = (0..ctx.threads).map(|_| RunBuffer::new(run_keys, ctx).map(Mutex::new));
        let lease = ctx.memory.lease(0, "the ids read so far")?;
        Ok(Self {
            ctx,
            runs,
            numbers,
            range: Mutex::new(NumberRange { largest: 0, lease }),
            names: RwLock::new(Names::new(&ctx.memory)?),
            self_loops: AtomicU64::new(0),
            buffers: buffers.collect::<Result<_>>()?,
        })
    }

    pub fn finish(self) -> Result<Ingested> {
        self.flush()?;
        let NumberRange { largest, lease } = unlocked(self.range);
        Ok(Ingested {
            names: self
                .names
                .into_inner()
                .unwrap_or_else(PoisonError::into_inner),
            self_loops: self.self_loops.into_inner(),
            largest_number: largest,
            _numbers_lease: lease,
        })
    }

    fn flush(&self) -> Result<()> {
        let flush = |buffer: &Mutex<RunBuffer<K>>| lock(buffer).flush(self.runs);
        self.ctx.pool.try_for_each(&self.buffers, flush)
    }

    fn names(&self) -> RwLockReadGuard<'_, Names> {
        self.names.read().unwrap_or_else(PoisonError::into_inner)
    }

    fn names_mut(&self) -> RwLockWriteGuard<'_, Names> {
        self.names.write().unwrap_or_else(PoisonError::into_inner)
    }

    /// Leases the bits up to `number`, which must be done before one of them is set.
    fn cover(&self, number: u32) -> Result<()> {
        let mut range = lock(&self.range);
        range.largest = range.largest.max(number);
        let bytes = (u64::from(range.largest) / 8 + 1).next_multiple_of(4096);
        range.lease.grow_to(bytes)
    }

    #[inline(always)]
    fn mark(&self, id: u32) {
        let bit = 1 << (id % 64);
        // Most ids have been seen before, and a load is far cheaper than a locked write.
        if let Some(word) = self.numbers.get(id as usize / 64)
            && word.load(Relaxed) & bit == 0
        {
            word.fetch_or(bit, Relaxed);
        }
    }
}

impl<K: Key> ArcSink for Ingest<'_, K> {
    fn look_up(&self, batch: &mut Batch) {
        let mut numbers = std::mem::take(&mut batch.name_numbers);
        numbers.clear();
        if batch.name_bytes() > 0 {
            let names = self.names();
            numbers.extend(
                batch
                    .names()
                    .map(|name| names.find(name).unwrap_or(UNKNOWN)),
            );
        }
        batch.name_numbers = numbers;
        batch.largest_number =
            largest_number(batch.arcs.as_flattened()).max(largest_number(&batch.nodes));
    }

    fn number(&self, batch: &mut Batch) -> Result<()> {
        if batch.name_numbers.contains(&UNKNOWN) {
            let mut names = self.names_mut();
            let mut numbers = std::mem::take(&mut batch.name_numbers);
            for (number, name) in numbers
                .iter_mut()
                .zip(batch.names())
                .filter(|(number, _)| **number == UNKNOWN)
            {
                *number = names.intern(name)?;
            }
            batch.name_numbers = numbers;
        }
        self.cover(batch.largest_number)
    }

    fn store(&self, batch: &mut Batch) -> Result<()> {
        if !batch.name_numbers.is_empty() {
            for id in batch
                .arcs
                .as_flattened_mut()
                .iter_mut()
                .filter(|id| **id >= NUMBERED_IDS)
            {
                *id = NUMBERED_IDS + batch.name_numbers[(*id - NUMBERED_IDS) as usize];
            }
        }
        let ids = batch.arcs.as_flattened();
        for (index, &id) in ids.iter().enumerate() {
            if let Some(&ahead) = ids.get(index + MARK_LOOKAHEAD) {
                prefetch(self.numbers, ahead as usize / 64);
            }
            self.mark(id);
        }
        batch.nodes.iter().for_each(|&id| self.mark(id));
        let self_loops = with_simd(
            #[inline(always)]
            || batch.arcs.iter().filter(|[u, v]| u == v).count(),
        );
        self.self_loops.fetch_add(self_loops as u64, Relaxed);
        let mut buffer = lock(&self.buffers[self.ctx.pool.current_thread_index().unwrap_or(0)]);
        let weight = |index: usize| {
            if K::WEIGHTED {
                batch.weights.get(index).copied().unwrap_or(1.0)
            } else {
                0.0
            }
        };
        let arcs = || batch.arcs.iter().enumerate().filter(|(_, [u, v])| u != v);
        if batch.direction != Direction::Reversed {
            buffer.extend(
                arcs().map(|(index, &[u, v])| K::new(u, v, weight(index))),
                self.runs,
            )?;
        }
        if batch.direction != Direction::Forward {
            buffer.extend(
                arcs().map(|(index, &[u, v])| K::new(v, u, weight(index))),
                self.runs,
            )?;
        }
        Ok(())
    }

    fn add_nodes(&self, ids: Range<u64>) -> Result<()> {
        self.cover(ids.end.saturating_sub(1).min(u64::from(NUMBERED_IDS) - 1) as u32)?;
        let mut names = self.names_mut();
        for id in ids {
            if id % (1 << 20) == 0 {
                self.ctx.check_stop()?;
            }
            if id < u64::from(NUMBERED_IDS) {
                self.mark(id as u32);
            } else {
                names.intern(itoa::Buffer::new().format(id))?;
            }
        }
        Ok(())
    }

    fn id_counts(&self) -> (u64, u64) {
        let largest = lock(&self.range).largest;
        let words = &self.numbers[..=largest as usize / 64];
        let numbered: u64 = words
            .iter()
            .map(|word| u64::from(word.load(Relaxed).count_ones()))
            .sum();
        (numbered + self.names().len() as u64, largest.into())
    }

    fn has_id(&self, id: &str) -> bool {
        match small_number(id) {
            Some(id) if id > lock(&self.range).largest => false,
            Some(id) => self.numbers[id as usize / 64].load(Relaxed) >> (id % 64) & 1 == 1,
            None => self.names().find(id).is_some(),
        }
    }

    fn start_group(&self) -> Result<usize> {
        self.flush()?;
        Ok(self.runs.count())
    }

    fn mirror(&self, group: usize) -> Result<()> {
        self.flush()?;
        let mut buffer = lock(&self.buffers[0]);
        let mut keys = Pages::<K>::zeroed(MAX_BLOCK_KEYS, &self.ctx.memory, "mirroring arcs")?;
        let mut bytes = Vec::new();
        for block in (group..self.runs.count()).flat_map(|run| self.runs.blocks_of(run)) {
            self.ctx.check_stop()?;
            let keys = &mut keys[..block.len as usize];
            self.runs.read(&block, keys, &mut bytes)?;
            buffer.extend(
                keys.iter()
                    .map(|key| K::new(key.target(), key.source(), key.weight())),
                self.runs,
            )?;
        }
        Ok(())
    }
}

fn largest_number(ids: &[u32]) -> u32 {
    with_simd(
        #[inline(always)]
        || {
            ids.iter().fold(0, |largest, &id| {
                largest.max(if id < NUMBERED_IDS { id } else { 0 })
            })
        },
    )
}
