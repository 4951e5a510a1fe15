//! Draws RR sets from a graph that is larger than memory.
//!
//! A *choice* is one random draw of a node's live in-arcs. An RR set starts as its root and grows by
//! *visits*: a visit gets a choice for one of the set's nodes, and adds the sources of those arcs.
//! With the graph on disk, each visit would take a random read.
//!
//! So choices are drawn ahead, as NosWalker does for random walks (Wang and others, ASPLOS 2023). A
//! *pass* reads the graph in order and *presamples* a few choices for every node, and a visit takes
//! its node's next one. A visit that finds none left is a *miss*: the node's in-arcs are fetched by a
//! random read, and the set draws the choice from its own generator. The sampler starts with no
//! choices, and makes a pass whenever that looks cheaper than the misses that it would save.
//!
//! # Many sets at once
//!
//! A set is *open* from when it is begun until it is finished. Up to thousands are open at once, so
//! that some can grow while others wait for the disk. Each node that they hold is an *entry*, and
//! the *window* is the number of entries that they may hold together.
//!
//! To share the work among threads, the nodes are divided into *shards* and the open sets into
//! *cohorts*. All open sets advance together in *waves*, each of two parallel halves:
//!
//! 1. Each shard takes a choice for every listed visit to its nodes.
//! 2. Each cohort adds those choices to its sets, serves its misses, hands its finished sets to the
//!    sink, begins new ones, and lists its visits for the next wave.
//!
//! If the window has no room for a set to grow, its choice is dropped unread and the visit is made
//! again later. The oldest open set may always grow. Under a deadline, a set lists no visit to one
//! level until it has had all its choices for the level before.
//!
//! # Invariant
//!
//! No choice serves two visits, and which choice a visit gets is settled before anything has
//! depended on that choice's value. Every set that is begun is finished. So, given their roots, the
//! sets are independent RR sets. `docs/algorithm.md` has the proof.
//!
//! The cohorts and their shares of the window do not depend on the threads, and costs are counted
//! rather than timed. So the sets depend on the [`Plan`], the range and the sink alone.
//!
//! # Files
//!
//! Each imports only from those above it.
//!
//! | module | what it holds |
//! | --- | --- |
//! | [`plan`] | the size of the window, the number of cohorts, and each node's number of choices |
//! | [`packed`] | arrays of bit fields |
//! | [`presampled`] | the stored choices: their layout, the pass that draws them, and how one is taken |
//! | [`draws`] | the model's [`Rule`] behind a pointer, so that most of this code is compiled once |
//! | [`misses`] | the queue of misses, and their reads |
//! | [`open`] | one open set |
//! | [`shard`] | the first half of a wave |
//! | [`cohort`] | the second half of a wave |
//! | [`memory`] | the bytes that all of these take |
//! | this one | the loop of waves, and when to begin sets and to make a pass |

mod cohort;
mod draws;
mod memory;
mod misses;
mod open;
mod packed;
mod plan;
mod presampled;
mod shard;
#[cfg(test)]
mod tests;

use std::ops::Range;
use std::sync::Mutex;

use cohort::{Cohort, Quota, Wave, Worker};
use draws::Draws;
use misses::MissReader;
use open::ENTRIES_PER_SET;
pub(super) use plan::Plan;
use plan::{MissLog, Shares};
use presampled::PresampledArcs;
use shard::Shard;

use super::range::SampleRange;
use super::rules::Rule;
use super::sink::RrSetSink;
use crate::error::Result;
use crate::problem::Roots;
use crate::sys::{Context, Lease, lock};

const PURPOSE: &str = "unfinished RR sets";
/// A wave with less work than this many visits is not worth waking threads for.
const VISITS_TO_SHARE: usize = 512;
/// A miss takes about as much of a thread's time in a wave as this many visits.
const VISITS_PER_MISS: usize = 32;
/// Before the first pass every visit is a miss, so this few sets are begun in a wave.
const SETS_BEFORE_PASS: usize = 512;
/// What a set is taken to need before any has grown.
const GUESSED_ENTRIES: usize = 128;
/// A thread's heap keeps what other threads free, so it is trimmed after at least this many entries.
const ENTRIES_PER_TRIM: usize = 1 << 20;
/// Presampling this many words takes about as long as a random read.
const WORDS_PER_READ: f64 = 8192.0;

/// What a call has done so far. Costs are counted in random reads.
#[derive(Clone, Copy, Debug, Default)]
struct Work {
    waves: u64,
    finished_sets: u64,
    finished_entries: u64,
    visits: u64,
    passes: u64,
    visits_since_pass: u64,
    reads_since_pass: f64,
}

impl Work {
    /// Whether to pay `cost` for a pass, with `unfinished` sets to go.
    fn calls_for_pass(&self, cost: f64, unfinished: u64) -> bool {
        // Misses grow more frequent as choices are used up, and the cost per visit is near its least
        // if they may cost as much as a pass. With no choices yet, a glimpse of the sets will do.
        let patience = if self.passes == 0 { 1.0 / 32.0 } else { 1.0 };
        let visits_per_set = self.visits as f64 / (self.finished_sets + 1) as f64;
        let reads_per_visit = self.reads_since_pass / self.visits_since_pass.max(1) as f64;
        let reads_to_come = unfinished as f64 * visits_per_set * reads_per_visit;
        // The last term limits the loss when the forecast is too low.
        self.reads_since_pass >= patience * cost && reads_to_come >= 0.5 * cost
            || self.reads_since_pass >= 2.5 * cost
    }
}

pub(super) struct StreamedSampler<'a> {
    plan: Plan<'a>,
    range: &'a SampleRange<'a>,
    roots: &'a Roots,
    ctx: &'a Context,
    unbegun: Range<u32>,
    cohorts: Vec<Cohort>,
    presampled: Option<PresampledArcs>,
    miss_log: MissLog,
    work: Work,
    /// The entries of the sets that have finished since the heap was trimmed.
    freed_entries: usize,
    lease: Lease,
}

impl<'a> StreamedSampler<'a> {
    pub fn new(
        plan: Plan<'a>,
        range: &'a SampleRange<'a>,
        roots: &'a Roots,
        ctx: &'a Context,
    ) -> Result<Self> {
        Ok(Self {
            lease: ctx.memory.lease(plan.bookkeeping_bytes(0), PURPOSE)?,
            plan,
            range,
            roots,
            ctx,
            unbegun: range.numbers.clone(),
            cohorts: (0..plan.cohorts()).map(Cohort::new).collect(),
            presampled: None,
            miss_log: MissLog::new(plan),
            work: Work::default(),
            freed_entries: 0,
        })
    }

    /// Draws the whole range, which takes at most `most_visits` visits, with a thread for each of
    /// `sinks`.
    pub fn run<G: RrSetSink + Send>(
        &mut self,
        rule: impl Rule,
        most_visits: u64,
        sinks: &mut [G],
    ) -> Result<()> {
        self.draw_all(&rule, most_visits, sinks)
    }

    fn draw_all<G: RrSetSink + Send>(
        &mut self,
        draws: &dyn Draws,
        most_visits: u64,
        sinks: &mut [G],
    ) -> Result<()> {
        let Self { plan, ctx, .. } = *self;
        let words = plan.words_for(most_visits);
        let pass_cost =
            plan.graph.scan_cost(plan.diffusion.is_weighted()) + words as f64 / WORDS_PER_READ;
        let worker_bytes = sinks.len() as u64 * plan.worker_bytes();
        let _workers = ctx.memory.lease(worker_bytes, PURPOSE)?;
        // From within the pool, a wave wakes no thread that has not yet gone to sleep.
        while !ctx.pool.install(|| self.grow(draws, pass_cost, sinks))? {
            self.pass(draws, words)?;
        }
        sinks.iter_mut().try_for_each(G::close)
    }

    /// Makes waves until all sets are finished, which it says, or until a pass is called for.
    fn grow<G: RrSetSink + Send>(
        &mut self,
        draws: &dyn Draws,
        pass_cost: f64,
        sinks: &mut [G],
    ) -> Result<bool> {
        let Self { plan, ctx, .. } = *self;
        let mut shards = Shard::all(sinks.len(), self.cohorts.len());
        let worker = |sink| {
            let reader = MissReader {
                draws,
                lists: plan.graph.list_reader(plan.diffusion.is_weighted(), ctx)?,
                positions: Vec::new(),
            };
            Ok(Worker {
                sink,
                reader,
                sources: Vec::new(),
            })
        };
        let mut workers: Vec<_> = sinks.iter_mut().map(worker).collect::<Result<_>>()?;
        loop {
            ctx.check_stop()?;
            if self.work.waves.is_multiple_of(16) {
                self.range.report(self.work.finished_sets, ctx);
            }
            self.wave(&mut shards, &mut workers)?;
            self.take_reports();
            let unfinished = self.range.numbers.len() as u64 - self.work.finished_sets;
            if unfinished == 0 || self.work.calls_for_pass(pass_cost, unfinished) {
                return Ok(unfinished == 0);
            }
        }
    }

    /// Sets go on growing, and in a full window few can. So they are begun only while half of it is
    /// free, and would be with every open set at the mean size.
    fn sets_to_begin(&self, entries: usize) -> usize {
        let half = self.plan.window() / 2;
        let finished = self.work.finished_sets;
        let open = u64::from(self.unbegun.start - self.range.numbers.start) - finished;
        let grown = (self.work.finished_entries + entries as u64)
            .saturating_sub((finished + open) * ENTRIES_PER_SET as u64);
        // The open sets' entries count too, as the small ones finish first.
        let mean = ENTRIES_PER_SET as u64 + 1 + grown / (finished + 1);
        let by_mean = (half as u64 / mean).max(1).saturating_sub(open) as usize;
        let sets = by_mean.min(half.saturating_sub(entries) / (ENTRIES_PER_SET + 1));
        match self.presampled {
            Some(_) => sets,
            None => sets.min(SETS_BEFORE_PASS).min(half / GUESSED_ENTRIES),
        }
    }

    /// Shares the window's room among the cohorts, and gives them new sets.
    fn deal(&mut self) -> Result<Quota> {
        let plan = self.plan;
        let cohorts = self.cohorts.len();
        let entries: usize = self.cohorts.iter().map(|cohort| cohort.entries).sum();
        self.lease.grow_to(plan.bookkeeping_bytes(entries))?;
        let oldest = self.cohorts.iter().filter_map(Cohort::oldest).min();
        let oldest = oldest.unwrap_or(self.unbegun.start);
        let sets = self.sets_to_begin(entries);
        let first = self.unbegun.start;
        let each = sets.min(self.unbegun.len()).div_ceil(cohorts);
        for cohort in &mut self.cohorts {
            let len = each.min(cohort.vacancies()).min(self.unbegun.len()) as u32;
            cohort.to_begin = self.unbegun.start..self.unbegun.start + len;
            self.unbegun.start += len;
        }
        let begun = (self.unbegun.start - first) as usize * (ENTRIES_PER_SET + 1);
        Ok(Quota {
            entries: plan.window().saturating_sub(entries + begun) / cohorts,
            oldest,
            grace: plan.grace(),
        })
    }

    fn wave<G: RrSetSink + Send>(
        &mut self,
        shards: &mut [Shard],
        workers: &mut [Worker<G>],
    ) -> Result<()> {
        let quota = self.deal()?;
        let cohorts = &mut self.cohorts;
        let visits: usize = cohorts.iter().map(|cohort| cohort.visits().len()).sum();
        let misses: usize = cohorts.iter().map(Cohort::misses).sum();
        self.work.waves += 1;
        self.work.visits += visits as u64;
        self.work.visits_since_pass += visits as u64;
        let choices = self.presampled.as_mut().map(PresampledArcs::choices);
        if let Some(choices) = choices {
            let answer =
                |shard: &mut Shard| shard.answer(cohorts.iter().map(Cohort::visits), choices);
            match visits >= VISITS_TO_SHARE {
                true => self.ctx.pool.for_each(&mut *shards, answer),
                false => shards.iter_mut().for_each(answer),
            }
        }
        let wave = Wave {
            number: self.work.waves,
            plan: self.plan,
            range: self.range,
            roots: self.roots,
            memory: &self.ctx.memory,
            presampled: choices.map(|choices| (choices, &*shards)),
            quota,
        };
        let waiting = Mutex::new(cohorts.iter_mut());
        let next = || lock(&waiting).next();
        let work = |worker: &mut Worker<G>| {
            std::iter::from_fn(next).try_for_each(|cohort| cohort.advance(&wave, worker))
        };
        match visits + misses * VISITS_PER_MISS >= VISITS_TO_SHARE {
            true => self.ctx.pool.try_for_each(workers, work),
            false => work(&mut workers[0]),
        }
    }

    fn take_reports(&mut self) {
        for report in self.cohorts.iter_mut().map(|cohort| &mut cohort.report) {
            self.work.finished_sets += std::mem::take(&mut report.finished_sets);
            self.work.reads_since_pass += std::mem::take(&mut report.reads);
            self.work.finished_entries += report.finished_entries as u64;
            self.freed_entries += std::mem::take(&mut report.finished_entries);
            for (node, words) in report.missed.drain(..) {
                self.miss_log.add(node, words.into());
            }
        }
        if self.freed_entries > ENTRIES_PER_TRIM.max(self.plan.window()) {
            self.freed_entries = 0;
            self.ctx.memory.trim_heap();
        }
    }

    /// Replaces the presampled choices by about `words` words of new ones.
    fn pass(&mut self, draws: &dyn Draws, words: u64) -> Result<()> {
        let plan = self.plan;
        let presampled = match &mut self.presampled {
            Some(presampled) => presampled,
            none => none.insert(PresampledArcs::new(
                plan.graph,
                plan.capacity(words),
                self.ctx,
            )?),
        };
        // Keys below 2^32 are the sets' own, and ranges that share no set have different starts.
        let call = self.range.stream.keyed(1 << 32);
        let rng = call
            .keyed(self.range.numbers.start.into())
            .keyed(self.work.passes);
        let shares = Shares::new(plan, words, &mut self.miss_log);
        draws.refill(presampled, plan, shares, rng, self.ctx)?;
        self.cohorts.iter_mut().for_each(Cohort::postpone_misses);
        self.work.passes += 1;
        self.work.visits_since_pass = 0;
        self.work.reads_since_pass = 0.0;
        Ok(())
    }
}
