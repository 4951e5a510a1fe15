//! Gets sets for the solver: this process's share, from a checkpoint if it has them.

use std::ops::Range;
use std::sync::Arc;

use crate::cluster::Cluster;
use crate::error::Result;
use crate::sample::{Access, Keep, SampleRange, Sampler, SeedSets, SplitMix};
use crate::store::{Checkpoint, SetBatch, SetStore};
use crate::sys::{Bits, Context};

/// Processes meet, and a checkpoint is synced, after each has drawn about this many entries.
const ENTRIES_PER_STRETCH: u64 = 1 << 27;
/// A streamed stretch takes several passes over the graph, however few its sets.
const STREAMED_SETS_PER_STRETCH: u64 = 1 << 22;
const FIRST_STRETCH: u64 = 1 << 16;

pub(super) struct Supply<'a> {
    pub sampler: Sampler<'a>,
    pub store: Arc<SetStore>,
    pub checkpoint: Option<Checkpoint<'a>>,
    pub buyable: &'a Bits,
    pub cluster: &'a dyn Cluster,
    pub ctx: &'a Context,
    pub seed: SplitMix,
    pub counts: Counts,
}

/// Over all processes, but for `resumed`.
#[derive(Clone, Copy, Default)]
pub(super) struct Counts {
    pub selection_sets: u64,
    pub selection_visits: u64,
    pub validation_sets: u64,
    pub validation_visits: u64,
    pub resumed: u64,
}

impl Supply<'_> {
    pub fn is_streamed(&self) -> bool {
        self.sampler.access != Access::Resident
    }

    /// Takes the next stretch off `sets`, and returns this process's share of it.
    fn next_share(&self, sets: &mut Range<u64>) -> Range<u32> {
        let Counts {
            selection_sets,
            selection_visits,
            ..
        } = self.counts;
        let each = match selection_visits.checked_div(selection_sets) {
            _ if self.is_streamed() => STREAMED_SETS_PER_STRETCH,
            Some(mean_size) => (ENTRIES_PER_STRETCH / mean_size.max(1)).max(1024),
            None => FIRST_STRETCH,
        };
        let (rank, size) = (self.cluster.rank() as u64, self.cluster.size() as u64);
        let (start, len) = (sets.start, (sets.end - sets.start).min(each * size));
        sets.start += len;
        (start + len * rank / size) as u32..(start + len * (rank + 1) / size) as u32
    }

    /// Draws selection sets until there are `size`.
    pub fn grow_to(&mut self, size: u64) -> Result<()> {
        let mut wanted = self.counts.selection_sets..size;
        while !wanted.is_empty() {
            let (before, ranks) = (self.store.totals().drawn, self.cluster.size() as u64);
            let numbers = self.next_share(&mut wanted);
            let (store, checkpoint) = (&self.store, self.checkpoint.as_ref());
            let restore =
                |checkpoint: &Checkpoint| checkpoint.restore(&numbers, &|batch| store.add(batch));
            let supplied = checkpoint
                .filter(|checkpoint| checkpoint.is_resumed())
                .map(restore)
                .transpose()?;
            let resumed = store.totals().drawn - before;
            self.counts.resumed += resumed;
            if resumed < numbers.len() as u64 {
                let progress = ("sampling", before, size.div_ceil(ranks));
                let order = SampleRange {
                    stream: self.seed.keyed(0),
                    numbers,
                    sweep: 0,
                    supplied: supplied.as_ref(),
                    progress,
                };
                let deliver = |batch: &SetBatch| {
                    checkpoint.map_or(Ok(()), |checkpoint| checkpoint.add_sets(batch))?;
                    store.add(batch)
                };
                self.sampler
                    .collect(&order, Keep::whole(Some(self.buyable)), &deliver)?;
                checkpoint.map_or(Ok(()), Checkpoint::sync)?;
            }
            let mut visits = [store.totals().visited];
            self.cluster.sum(&mut visits)?;
            (self.counts.selection_sets, self.counts.selection_visits) = (wanted.start, visits[0]);
        }
        Ok(())
    }

    /// Adds to `hits` the validation `sets` of `round` that each of `seeds` covers. Each round has
    /// a stream of its own, so no validation set has had a say in the seeds that it counter.
    pub fn validate(
        &mut self,
        round: usize,
        mut sets: Range<u64>,
        seeds: &[Vec<u32>],
        hits: &mut [u64],
    ) -> Result<()> {
        let (stream, marks) = (
            self.seed.keyed(1 + round as u64),
            SeedSets::new(seeds, self.ctx)?,
        );
        let of_set = |key: SplitMix, set: &Vec<u32>| {
            set.iter()
                .fold(key.keyed(u64::MAX), |key, &node| key.keyed(node.into()))
        };
        let (subject, ranks) = (
            seeds.iter().fold(stream, of_set),
            self.cluster.size() as u64,
        );
        while !sets.is_empty() {
            let (first, numbers) = (sets.start, self.next_share(&mut sets));
            let key = subject
                .keyed(u64::from(numbers.start) << 32 | u64::from(numbers.end))
                .bits();
            let stored = self.checkpoint.as_ref().map_or(Ok(None), |checkpoint| {
                checkpoint.tally(key, seeds.len() + 1)
            })?;
            let mut tally = match stored {
                Some(tally) => tally,
                None => {
                    let progress = ("validating", first / ranks, sets.end.div_ceil(ranks));
                    let tally = self.sampler.count_coverage(
                        &SampleRange {
                            stream,
                            numbers,
                            sweep: 0,
                            supplied: None,
                            progress,
                        },
                        &marks,
                    )?;
                    self.checkpoint
                        .iter()
                        .try_for_each(|checkpoint| checkpoint.add_tally(key, &tally))?;
                    tally
                }
            };
            self.cluster.sum(&mut tally)?;
            hits.iter_mut()
                .zip(&tally)
                .for_each(|(hits, more)| *hits += more);
            self.counts.validation_sets += sets.start - first;
            self.counts.validation_visits += tally[seeds.len()];
        }
        Ok(())
    }
}
