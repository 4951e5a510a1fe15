//! RR sets for the certifier: this process's share of each range, from a checkpoint if it has them.
//!
//! Invariant: no random stream is used twice. Stream 0 is the selection sets of separate bounds,
//! stream 1 + i the validation sets of their size i, and stream 2^40 + b a range that starts with
//! block b. Those from 2^41 serve outside the loop, one purpose each. So the sets of different blocks and sizes are
//! independent. Nothing is shown of a block that was drawn ahead until it is handed out or discarded.

use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use serde_json::Value;

use crate::cluster::{Cluster, require_same, share};
use crate::error::Result;
use crate::problem::Problem;
use crate::sample::{Access, Census, Keep, SampleRange, Sampler, SeedSets, SplitMix, Stops};
use crate::store::{Checkpoint, Restore, SetBatch, SetStore, Totals};
use crate::sys::Context;

/// Sets are numbered in 32 bits, and a sweep must be shorter than the prime that it strides by.
pub(crate) const MAX_SETS: u64 = 1 << 31;
const FIRST_BLOCK_STREAM: u64 = 1 << 40;
pub(crate) const GAINS_STREAM: u64 = 1 << 41;
pub(crate) const STEPS_STREAM: u64 = GAINS_STREAM + 1;
pub(super) const LISTS_STREAM: u64 = GAINS_STREAM + 2;
pub(super) const GROUPS_STREAM: u64 = GAINS_STREAM + 3;
pub(super) const FLOORS_STREAM: u64 = GAINS_STREAM + 5;
pub(crate) const BALANCE_STREAM: u64 = GAINS_STREAM + 4;

// Processes meet, and a checkpoint is synced, after each stretch of sets. A checkpoint's keys hold
// the ends of the stretches, so these three numbers are part of its format.
const FIRST_STRETCH: u64 = 1 << 16;
const ENTRIES_PER_STRETCH: u64 = 1 << 27;
/// A streamed stretch takes passes over the graph, however few its sets.
const STREAMED_SETS_PER_STRETCH: u64 = 1 << 22;

/// The sets in a block of one stretch, if they are `like` these.
pub(crate) fn most_in_block(like: &Totals, is_streamed: bool) -> u64 {
    match like.visited.checked_div(like.drawn) {
        _ if is_streamed => STREAMED_SETS_PER_STRETCH,
        Some(mean_size) => (ENTRIES_PER_STRETCH / (mean_size + 4)).max(256),
        None => FIRST_STRETCH,
    }
}

/// All that decides which sets are drawn, and where.
#[derive(Clone, Copy)]
pub(crate) struct Sampling<'a> {
    pub problem: &'a Problem<'a>,
    pub cluster: &'a dyn Cluster,
    pub ctx: &'a Arc<Context>,
    pub access: Access,
    pub seed: u64,
    /// The job, as a checkpoint's manifest spells it.
    pub key: &'a Value,
    pub checkpoint: Option<&'a Path>,
}

pub(super) struct SampleSource<'a> {
    pub setup: Sampling<'a>,
    pub sampler: Sampler<'a>,
    pub store: Arc<SetStore>,
    checkpoint: Option<Checkpoint<'a>>,
    seed: SplitMix,
    /// The blocks that have been handed out, or passed over.
    blocks: u32,
    /// The blocks from `blocks` up to this one were drawn ahead.
    drawn_to: u32,
    /// Of those blocks, and of the next ones to be drawn.
    shape: Shape,
    /// All the blocks of the last call, over all processes.
    last_call: Totals,
    /// For each block, the sets of this process that came from a checkpoint.
    resumed: Vec<u64>,
    pub counts: Counts,
}

/// Over all processes, but for `resumed` and `stored_entries`.
#[derive(Clone, Copy, Default)]
pub(crate) struct Counts {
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

impl Counts {
    /// Takes in those of another part of the run.
    pub fn add(&mut self, more: Self) {
        self.stored_sets += more.stored_sets;
        self.stored_visits += more.stored_visits;
        self.selection_sets += more.selection_sets;
        self.validation_sets += more.validation_sets;
        self.validation_visits += more.validation_visits;
        self.resumed += more.resumed;
        self.stored_entries += more.stored_entries;
    }

    /// All the sets, and the nodes that they reached.
    pub fn totals(&self) -> [u64; 2] {
        [
            self.stored_sets + self.validation_sets,
            self.stored_visits + self.validation_visits,
        ]
    }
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
    /// Whether sets hold all their nodes, unless they are truncated.
    pub fn is_whole(&self) -> bool {
        self.all_nodes && self.sentinels.is_empty()
    }

    fn key(&self, stream: SplitMix) -> SplitMix {
        let flags = self.max_len.unwrap_or(0) as u64 * 2 + u64::from(self.all_nodes);
        let add = |key: SplitMix, &node: &u32| key.keyed(node.into());
        self.sentinels.iter().fold(stream.keyed(flags), add)
    }
}

/// Sets to be stored, and the blocks that they go to.
struct Request {
    stream: u64,
    sets: Range<u64>,
    /// The sets in each block, which is one sweep. With 0, all are in one and roots are independent.
    block_len: u32,
    /// For the progress report: the sets before these, and the sets in all.
    progress: [u64; 2],
}

impl<'a> SampleSource<'a> {
    /// The graph is loaded, unless there is a sampler to share it with.
    pub fn new(setup: Sampling<'a>, shared: Option<&Sampler<'a>>) -> Result<Self> {
        let Sampling {
            problem,
            cluster,
            ctx,
            key,
            ..
        } = setup;
        let graph = problem.graph;
        let checksum = crc32fast::hash(key.to_string().as_bytes());
        require_same(cluster, checksum, "settings, costs or benefits")?;
        let open = |dir| Checkpoint::open(dir, key, cluster.rank(), graph.nodes(), ctx);
        Ok(Self {
            setup,
            checkpoint: setup.checkpoint.map(open).transpose()?,
            sampler: match shared {
                Some(sampler) => sampler.with_roots(&problem.roots),
                None => Sampler::new(graph, problem.diffusion, &problem.roots, setup.access, ctx)?,
            },
            store: SetStore::new(graph.nodes(), ctx)?,
            seed: problem.generator(setup.seed),
            blocks: 0,
            drawn_to: 0,
            shape: Shape::default(),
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

    /// Sets the shape of the blocks to come, and returns the first of them. Any that were drawn ahead
    /// in another shape are discarded for good.
    pub fn begin(&mut self, shape: &Shape) -> u32 {
        if self.shape != *shape {
            self.shape = shape.clone();
            self.store.discard(self.blocks..self.drawn_to);
            self.blocks = self.drawn_to;
        }
        self.blocks
    }

    fn has_drawn_ahead(&self) -> bool {
        self.blocks < self.drawn_to
    }

    /// The totals of the last call, with its true visits, or else how many of its blocks are left.
    pub fn spent_call(&self) -> Result<Totals, u32> {
        match self.has_drawn_ahead() {
            true => Err(self.drawn_to - self.blocks),
            false => Ok(self.last_call),
        }
    }

    /// Hands out the next block, a sweep of `sets` sets, and returns its totals over all processes.
    /// With `at_once` above 1, so many are drawn together, and the others are handed out by later calls,
    /// whatever size those ask for.
    pub fn draw_block(&mut self, sets: u64, at_once: u32, progress: [u64; 2]) -> Result<Totals> {
        let all = sets.saturating_mul(at_once.into());
        assert!((1..=MAX_SETS).contains(&all));
        // Only then are the visits of the blocks that are drawn ahead kept from view, below.
        assert!(at_once == 1 || self.is_streamed());
        if !self.has_drawn_ahead() {
            self.store_sets(&Request {
                stream: FIRST_BLOCK_STREAM + u64::from(self.blocks),
                sets: 0..all,
                block_len: sets as u32,
                progress,
            })?;
            self.drawn_to = self.blocks.strict_add(at_once);
        }
        self.blocks += 1;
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
        let local = self.store.blocks(blocks).totals;
        let mut sums = [
            local.drawn,
            local.signed,
            local.cut,
            local.sets,
            local.entries,
            local.visited,
        ];
        self.setup.cluster.sum(&mut sums)?;
        let [drawn, signed, cut, sets, entries, visited] = sums;
        Ok(Totals {
            drawn,
            signed,
            cut,
            sets,
            entries,
            visited,
        })
    }

    /// Restores or draws this process's share of the request, and stores it.
    fn store_sets(&mut self, request: &Request) -> Result<()> {
        let Sampling { cluster, ctx, .. } = self.setup;
        let (shape, first_block, block_len) = (&self.shape, self.blocks, request.block_len);
        let stream = self.seed.keyed(request.stream);
        let numbers = share(cluster, &request.sets);
        let stops = Stops::new(&self.setup.problem.users.signed, &shape.sentinels, ctx)?;
        let keep = Keep {
            nodes: (!shape.all_nodes).then_some(&self.setup.problem.prices.buyable),
            stops: stops.as_ref(),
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
            self.sampler.revision(),
        ];
        let which = Restore {
            key: facts
                .into_iter()
                .fold(shape.key(stream), SplitMix::keyed)
                .bits(),
            format_1: (request.stream == 0).then(|| self.sampler.draws_as_format_1()),
        };
        require_same(cluster, which.key as u32, "sample sizes")?;
        let store = &*self.store;
        let markers = stops
            .as_ref()
            .map(|stops| stops.markers)
            .unwrap_or_default();
        let is_one_block = block_len == 0 || request.sets.end == u64::from(block_len);
        let add = |batch: &SetBatch| match is_one_block {
            true => store.add(first_block, batch, markers),
            false => batch.split(
                |number| number / block_len,
                &ctx.memory,
                |block, part| store.add(first_block + block, part, markers),
            ),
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
            checkpoint.inspect(|checkpoint| checkpoint.notice_unused_sets());
            let [before, total] = request
                .progress
                .map(|sets| sets.div_ceil(cluster.size() as u64));
            let range = SampleRange {
                stream,
                numbers,
                sweep: block_len,
                quotas: None,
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

    /// Draws the selection sets with these `numbers`, which have independent roots.
    pub fn draw_independent(&mut self, mut numbers: Range<u64>) -> Result<Totals> {
        let first = self.blocks;
        while !numbers.is_empty() {
            let sets = self.next_stretch(&mut numbers);
            self.store_sets(&Request {
                stream: 0,
                progress: [sets.start, numbers.end],
                sets,
                block_len: 0,
            })?;
            self.blocks += 1;
        }
        self.totals(first..self.blocks)
    }

    /// How many of the validation `sets` of the size at `place` each of `seeds` covers. They are not
    /// stored.
    pub fn validate(
        &mut self,
        place: usize,
        mut sets: Range<u64>,
        seeds: &[&[u32]],
    ) -> Result<Vec<u64>> {
        let mut hits = vec![0; seeds.len()];
        let Sampling { cluster, ctx, .. } = self.setup;
        let stream = self.seed.keyed(1 + place as u64);
        let marks = SeedSets::new(seeds, ctx)?;
        let of_set = |key: SplitMix, set: &&[u32]| {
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
                        quotas: None,
                        supplied: None,
                        progress: (
                            "validating",
                            stretch.start / ranks,
                            sets.end.div_ceil(ranks),
                        ),
                    };
                    let tally = self.sampler.count(&range, Census::of(&marks))?.counts;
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
        Ok(hits)
    }
}
