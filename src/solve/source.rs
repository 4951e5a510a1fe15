//! RR sets for the solver: this process's share of each range, from a checkpoint if it has them.
//!
//! Invariant: no random stream is used twice. Stream 0 is the selection sets of separate bounds,
//! stream 1 + i the validation sets of their round i, and stream 2^40 + b a range that starts with
//! block b. So the sets of different blocks and rounds are independent.

use std::ops::Range;
use std::sync::Arc;

use super::setup::require_same;
use super::{Setup, manifest};
use crate::cluster::Cluster;
use crate::error::Result;
use crate::sample::{Access, DRAWS_REVISION, Keep, SampleRange, Sampler, SeedSets, SplitMix};
use crate::store::{Checkpoint, Restore, SetBatch, SetStore, Totals, each_set};
use crate::sys::Context;

/// Processes meet, and a checkpoint is synced, after each has drawn about this many entries.
const ENTRIES_PER_STRETCH: u64 = 1 << 27;
/// A streamed stretch takes passes over the graph, however few its sets.
const STREAMED_SETS_PER_STRETCH: u64 = 1 << 22;
const FIRST_STRETCH: u64 = 1 << 16;
const FIRST_BLOCK_STREAM: u64 = 1 << 40;

pub(super) struct SampleSource<'a> {
    setup: &'a Setup<'a>,
    pub sampler: Sampler<'a>,
    pub store: Arc<SetStore>,
    checkpoint: Option<Checkpoint<'a>>,
    seed: SplitMix,
    /// The blocks that have been handed out, or passed over.
    blocks: u32,
    /// Blocks that were drawn ahead, of which nothing has been shown yet, and what was kept of them.
    ahead: (Range<u32>, Shape),
    /// All the blocks of the last call, over all processes.
    last_call: Totals,
    /// For each block, the sets of this process that came from a checkpoint.
    resumed: Vec<u64>,
    pub counts: Counts,
}

/// Over all processes, but for `resumed` and `stored_entries`.
#[derive(Clone, Copy, Default)]
pub(super) struct Counts {
    pub stored_sets: u64,
    pub stored_visits: u64,
    /// The stored sets that seeds have been chosen from.
    pub selection_sets: u64,
    /// The sets that were only counted.
    pub validation_sets: u64,
    pub validation_visits: u64,
    /// The selection sets that came from a checkpoint.
    pub resumed: u64,
    pub stored_entries: u64,
}

/// What is kept of the sets of a block.
#[derive(Clone, Default, PartialEq)]
pub(super) struct Shape {
    /// A set that meets one of these is cut there.
    pub sentinels: Vec<u32>,
    /// Whether the nodes that cannot be bought are stored too.
    pub all_nodes: bool,
    /// The size at which sets are truncated, if they are.
    pub max_len: Option<usize>,
}

impl Shape {
    fn key(&self, stream: SplitMix) -> SplitMix {
        let flags = self.max_len.unwrap_or(0) as u64 * 2 + u64::from(self.all_nodes);
        let add = |key: SplitMix, &node: &u32| key.keyed(node.into());
        self.sentinels.iter().fold(stream.keyed(flags), add)
    }
}

/// This process's part of `sets`.
fn share(cluster: &dyn Cluster, sets: &Range<u64>) -> Range<u32> {
    let len = sets.end - sets.start;
    let end_of = |ranks: usize| (sets.start + len * ranks as u64 / cluster.size() as u64) as u32;
    end_of(cluster.rank())..end_of(cluster.rank() + 1)
}

/// Sets to be stored, and the blocks that they go to.
struct Request<'a> {
    stream: u64,
    sets: Range<u64>,
    /// The sets in each block, which is one sweep. With 0, all are in one and roots are independent.
    block_len: u32,
    first_block: u32,
    shape: &'a Shape,
    /// For the progress report: the sets before these, and the sets in all.
    progress: [u64; 2],
}

impl<'a> SampleSource<'a> {
    pub fn new(setup: &'a Setup<'a>) -> Result<Self> {
        let Setup {
            cluster,
            graph,
            ctx,
            ..
        } = *setup;
        let job = manifest::job(setup);
        let checksum = crc32fast::hash(job.to_string().as_bytes());
        require_same(cluster, checksum, "settings, costs or benefits")?;
        let open = |dir| Checkpoint::open(dir, &job, cluster.rank(), graph.nodes(), ctx);
        Ok(Self {
            setup,
            checkpoint: setup.options.checkpoint.as_deref().map(open).transpose()?,
            sampler: Sampler::new(graph, setup.diffusion, &setup.roots, setup.access, ctx)?,
            store: SetStore::new(graph.nodes(), ctx)?,
            seed: SplitMix::new(setup.options.seed),
            blocks: 0,
            ahead: Default::default(),
            last_call: Totals::default(),
            resumed: Vec::new(),
            counts: Counts::default(),
        })
    }

    pub fn is_streamed(&self) -> bool {
        self.setup.access != Access::Resident
    }

    /// No set of this block or a later one has been shown to anybody.
    pub fn next_block(&self) -> u32 {
        self.blocks
    }

    /// Whether [`Self::draw_block`] has a block of this shape ready.
    pub fn has_drawn_ahead(&self, shape: &Shape) -> bool {
        !self.ahead.0.is_empty() && self.ahead.1 == *shape
    }

    /// The totals of the last call, with its true visits, unless a block of it may yet be handed out
    /// for `shape`. If none may, the next [`Self::draw_block`] discards any that are left.
    pub fn spent_call(&self, shape: &Shape) -> Option<Totals> {
        (!self.has_drawn_ahead(shape)).then_some(self.last_call)
    }

    /// Hands out the next block, a sweep of `sets` sets, and returns its totals over all processes.
    /// With `blocks` above 1, so many are drawn at once, and the others are handed out by later calls
    /// for the same shape, whatever size those ask for.
    pub fn draw_block(
        &mut self,
        sets: u32,
        blocks: u32,
        shape: &Shape,
        progress: [u64; 2],
    ) -> Result<Totals> {
        if !self.has_drawn_ahead(shape) {
            self.store.discard(self.ahead.0.clone());
            self.blocks = self.blocks.max(self.ahead.0.end);
            self.store_sets(&Request {
                stream: FIRST_BLOCK_STREAM + u64::from(self.blocks),
                sets: 0..u64::from(sets) * u64::from(blocks),
                block_len: sets,
                first_block: self.blocks,
                shape,
                progress,
            })?;
            self.ahead = (self.blocks..self.blocks + blocks, shape.clone());
        }
        self.blocks += 1;
        self.ahead.0.start = self.blocks;
        let mut totals = self.totals(self.blocks - 1..self.blocks)?;
        if self.is_streamed() {
            // Visits are known only for blocks drawn together, and would leak the later ones' sizes.
            totals.visited = totals.entries + totals.drawn;
        }
        Ok(totals)
    }

    /// Counts `blocks`, which have `sets` sets, among those that seeds are chosen from.
    pub fn book_selection(&mut self, blocks: Range<u32>, sets: u64) {
        self.counts.selection_sets += sets;
        self.counts.resumed += blocks
            .map(|block| self.resumed[block as usize])
            .sum::<u64>();
    }

    fn totals(&self, blocks: Range<u32>) -> Result<Totals> {
        let Totals {
            drawn,
            cut,
            sets,
            entries,
            visited,
        } = self.store.blocks(blocks).totals;
        let mut sums = [drawn, cut, sets, entries, visited];
        self.setup.cluster.sum(&mut sums)?;
        let [drawn, cut, sets, entries, visited] = sums;
        Ok(Totals {
            drawn,
            cut,
            sets,
            entries,
            visited,
        })
    }

    /// Restores or draws this process's share of the request, and stores it.
    fn store_sets(&mut self, request: &Request) -> Result<()> {
        let Setup { cluster, ctx, .. } = *self.setup;
        let Request {
            shape,
            first_block,
            block_len,
            ..
        } = *request;
        let stream = self.seed.keyed(request.stream);
        let numbers = share(cluster, &request.sets);
        let sentinels = (!shape.sentinels.is_empty())
            .then(|| SeedSets::new(std::slice::from_ref(&shape.sentinels), ctx))
            .transpose()?;
        let keep = Keep {
            nodes: (!shape.all_nodes).then_some(&self.setup.prices.buyable),
            sentinels: sentinels.as_ref(),
            max_len: shape.max_len.unwrap_or(usize::MAX),
        };
        let sampler = match self.setup.access {
            Access::Resident => 0,
            Access::Streamed(words) => words,
        };
        let facts = [
            request.sets.start,
            request.sets.end,
            block_len.into(),
            sampler,
            DRAWS_REVISION,
        ];
        let which = Restore {
            key: facts
                .into_iter()
                .fold(shape.key(stream), SplitMix::keyed)
                .bits(),
            format_1: (request.stream == 0).then(|| self.sampler.draws_as_format_1()),
        };
        let store = &*self.store;
        let cut_marker = shape.sentinels.first().copied();
        let is_one_block = block_len == 0 || request.sets.end == u64::from(block_len);
        let add = |batch: &SetBatch| match is_one_block {
            true => store.add(first_block, batch, cut_marker),
            false => split_by_block(batch, block_len, ctx, |block, part| {
                store.add(first_block + block, part, cut_marker)
            }),
        };
        let local = || store.blocks(first_block..u32::MAX).totals;
        let checkpoint = self.checkpoint.as_ref();
        let supplied = checkpoint
            .filter(|checkpoint| checkpoint.is_resumed())
            .map(|checkpoint| checkpoint.restore(which, &numbers, &add))
            .transpose()?;
        let resumed = local().drawn;
        let blocks = if is_one_block {
            1
        } else {
            request.sets.end / u64::from(block_len)
        };
        let resumed_in = |block: u32| store.blocks(block..block + 1).totals.drawn;
        self.resumed
            .extend((first_block..).take(blocks as usize).map(resumed_in));
        if resumed < numbers.len() as u64 {
            let [before, total] = request
                .progress
                .map(|sets| sets.div_ceil(cluster.size() as u64));
            let range = SampleRange {
                stream,
                numbers,
                sweep: block_len,
                supplied: supplied.as_ref(),
                progress: ("sampling", before, total),
            };
            let deliver = |batch: &SetBatch| {
                checkpoint.map_or(Ok(()), |checkpoint| checkpoint.add_sets(which.key, batch))?;
                add(batch)
            };
            self.sampler.collect(&range, keep, &deliver)?;
            checkpoint.map_or(Ok(()), Checkpoint::sync)?;
        }
        self.counts.stored_entries += local().entries;
        let totals = self.totals(first_block..u32::MAX)?;
        self.counts.stored_sets += totals.drawn;
        self.counts.stored_visits += totals.visited;
        self.last_call = totals;
        Ok(())
    }

    /// Takes the next stretch off `sets`.
    fn next_stretch(&self, sets: &mut Range<u64>) -> Range<u64> {
        let each = match self
            .counts
            .stored_visits
            .checked_div(self.counts.stored_sets)
        {
            _ if self.is_streamed() => STREAMED_SETS_PER_STRETCH,
            Some(mean_size) => (ENTRIES_PER_STRETCH / mean_size.max(1)).max(1024),
            None => FIRST_STRETCH,
        };
        let end = sets
            .end
            .min(sets.start + each * self.setup.cluster.size() as u64);
        std::mem::replace(&mut sets.start, end)..end
    }

    /// Draws selection sets with independent roots until there are `size`.
    pub fn grow_to(&mut self, size: u64) -> Result<()> {
        let mut wanted = self.counts.stored_sets..size;
        while !wanted.is_empty() {
            let sets = self.next_stretch(&mut wanted);
            let len = sets.end - sets.start;
            self.store_sets(&Request {
                stream: 0,
                progress: [sets.start, size],
                sets,
                block_len: 0,
                first_block: self.blocks,
                shape: &Shape::default(),
            })?;
            self.blocks += 1;
            self.book_selection(self.blocks - 1..self.blocks, len);
        }
        Ok(())
    }

    /// Adds to `hits` the validation `sets` of `round` that each of `seeds` covers. They are not stored.
    pub fn validate(
        &mut self,
        round: usize,
        mut sets: Range<u64>,
        seeds: &[Vec<u32>],
        hits: &mut [u64],
    ) -> Result<()> {
        let Setup { cluster, ctx, .. } = *self.setup;
        let stream = self.seed.keyed(1 + round as u64);
        let marks = SeedSets::new(seeds, ctx)?;
        let of_set = |key: SplitMix, set: &Vec<u32>| {
            set.iter()
                .fold(key.keyed(u64::MAX), |key, &node| key.keyed(node.into()))
        };
        let subject = seeds.iter().fold(stream, of_set);
        let ranks = cluster.size() as u64;
        while !sets.is_empty() {
            let stretch = self.next_stretch(&mut sets);
            let numbers = share(cluster, &stretch);
            let key = subject
                .keyed(u64::from(numbers.start) << 32 | u64::from(numbers.end))
                .bits();
            let checkpoint = self.checkpoint.as_ref();
            let stored = checkpoint.map_or(Ok(None), |checkpoint| {
                checkpoint.tally(key, seeds.len() + 1)
            })?;
            let mut tally = match stored {
                Some(tally) => tally,
                None => {
                    let range = SampleRange {
                        stream,
                        numbers,
                        sweep: 0,
                        supplied: None,
                        progress: (
                            "validating",
                            stretch.start / ranks,
                            sets.end.div_ceil(ranks),
                        ),
                    };
                    let tally = self.sampler.count_coverage(&range, &marks)?;
                    checkpoint.map_or(Ok(()), |checkpoint| checkpoint.add_tally(key, &tally))?;
                    tally
                }
            };
            cluster.sum(&mut tally)?;
            hits.iter_mut()
                .zip(&tally)
                .for_each(|(hits, more)| *hits += more);
            self.counts.validation_sets += stretch.end - stretch.start;
            self.counts.validation_visits += tally[seeds.len()];
        }
        Ok(())
    }
}

/// Shows `add` the sets of `batch` block by block. The first part has all the visits.
fn split_by_block(
    batch: &SetBatch,
    block_len: u32,
    ctx: &Context,
    add: impl Fn(u32, &SetBatch) -> Result<()>,
) -> Result<()> {
    let blocks = batch.numbers.iter().map(|number| number / block_len);
    let mut part = SetBatch::new(&ctx.memory)?;
    let mut visited = batch.visited;
    for block in blocks.clone().min().unwrap_or(0)..=blocks.max().unwrap_or(0) {
        part.clear();
        for (&number, set) in batch
            .numbers
            .iter()
            .zip(each_set(&batch.ends, &batch.nodes))
        {
            if number / block_len == block {
                part.push(number, set, |_| true)?;
            }
        }
        if !part.numbers.is_empty() {
            part.visited = std::mem::take(&mut visited);
            add(block, &part)?;
        }
    }
    Ok(())
}
