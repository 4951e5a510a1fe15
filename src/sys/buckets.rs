//! Records dealt into buckets in scratch, so that each bucket can then be sorted in memory.
//!
//! Each thread gathers a *run* of records, orders it by bucket, and appends it to one file. Invariant: a
//! bucket gives back the records that were dealt to it, in an order that means nothing.

use std::sync::Mutex;

use bytemuck::Pod;

use super::{Context, KIB, Lease, MIB, Pages, ScratchLog, lock, thread_index, unlocked};
use crate::error::Result;

pub(crate) const BUCKETS: usize = 1024;
const PURPOSE: &str = "sorting the log";

struct Run {
    offset: u64,
    /// Where each bucket starts, and the last ends.
    starts: Vec<u32>,
    _lease: Lease,
}

struct Gathered<T> {
    records: Pages<T>,
    spare: Pages<T>,
    len: usize,
}

/// Takes records from the threads of a pool.
pub(crate) struct Dealer<'a, T, F> {
    ctx: &'a Context,
    bucket_of: F,
    gathered: Vec<Mutex<Gathered<T>>>,
    scratch: ScratchLog,
    runs: Mutex<Vec<Run>>,
}

/// The least memory of a [`Dealer`], for each thread.
pub(crate) const LEAST_DEALING_BYTES: u64 = 2 * MIB;

impl<'a, T: Pod + Send, F: Fn(&T) -> usize> Dealer<'a, T, F> {
    /// Takes about `bytes` at most. Longer runs mean longer reads.
    pub fn new(bytes: u64, ctx: &'a Context, bucket_of: F) -> Result<Self> {
        let each = (bytes / ctx.threads as u64).clamp(LEAST_DEALING_BYTES, 32 * MIB) / 2 - 4 * KIB;
        let buffer = || Pages::zeroed(each as usize / size_of::<T>(), &ctx.memory, PURPOSE);
        let gathered = |_| {
            let (records, spare) = (buffer()?, buffer()?);
            Ok(Mutex::new(Gathered {
                records,
                spare,
                len: 0,
            }))
        };
        Ok(Self {
            ctx,
            bucket_of,
            gathered: (0..ctx.threads).map(gathered).collect::<Result<_>>()?,
            scratch: ctx.scratch_log()?,
            runs: Mutex::default(),
        })
    }

    pub fn deal(&self, records: impl IntoIterator<Item = T>) -> Result<()> {
        let gathered = &mut *lock(&self.gathered[thread_index()]);
        let mut records = records.into_iter();
        loop {
            let room = gathered.records[gathered.len..].iter_mut();
            gathered.len += room
                .zip(&mut records)
                .map(|(slot, record)| *slot = record)
                .count();
            if gathered.len < gathered.records.len() {
                return Ok(());
            }
            self.flush(gathered)?;
        }
    }

    fn flush(&self, gathered: &mut Gathered<T>) -> Result<()> {
        let records = &gathered.records[..std::mem::take(&mut gathered.len)];
        let spare = &mut gathered.spare[..records.len()];
        let mut starts = vec![0; BUCKETS + 1];
        (records.iter()).for_each(|record| starts[(self.bucket_of)(record)] += 1);
        (1..=BUCKETS).for_each(|bucket| starts[bucket] += starts[bucket - 1]);
        for record in records {
            let start = &mut starts[(self.bucket_of)(record)];
            *start -= 1;
            spare[*start as usize] = *record;
        }
        let _lease = (self.ctx.memory).lease(size_of_val(&starts[..]) as u64, PURPOSE)?;
        let offset = self.scratch.append(spare)?;
        lock(&self.runs).push(Run {
            offset,
            starts,
            _lease,
        });
        Ok(())
    }

    pub fn finish(self) -> Result<Buckets<T>> {
        (self.gathered.iter()).try_for_each(|gathered| self.flush(&mut lock(gathered)))?;
        let runs = unlocked(self.runs);
        let len = |run: &Run, bucket: usize| (run.starts[bucket + 1] - run.starts[bucket]) as usize;
        let lens = (0..BUCKETS).map(|bucket| runs.iter().map(|run| len(run, bucket)).sum());
        Ok(Buckets {
            lens: lens.collect(),
            scratch: self.scratch,
            runs,
            record: std::marker::PhantomData,
        })
    }
}

pub(crate) struct Buckets<T> {
    pub lens: Vec<usize>,
    scratch: ScratchLog,
    runs: Vec<Run>,
    record: std::marker::PhantomData<T>,
}

impl<T: Pod> Buckets<T> {
    pub fn longest(&self) -> usize {
        self.lens.iter().copied().max().unwrap_or(0)
    }

    /// Reads a bucket into the start of `buffer`.
    pub fn read<'b>(&self, bucket: usize, buffer: &'b mut [T]) -> Result<&'b mut [T]> {
        let mut len = 0;
        for Run { offset, starts, .. } in &self.runs {
            let (start, end) = (starts[bucket] as usize, starts[bucket + 1] as usize);
            let offset = offset + (start * size_of::<T>()) as u64;
            (self.scratch.file).read_at(&mut buffer[len..len + end - start], offset)?;
            len += end - start;
        }
        Ok(&mut buffer[..len])
    }
}
