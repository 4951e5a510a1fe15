//! The second half of a wave: each *cohort*, a share of the open sets, adds what its visits got,
//! serves its misses, and lists its next visits.
//!
//! Invariant: whether a choice is used is settled before its sources are looked at. If it is not,
//! it is lost, and its node goes back on the set's frontier. What a cohort does follows from its
//! [`Quota`] and its answers alone, whichever thread runs it.

use std::ops::Range;

use super::misses::{Miss, MissQueue, MissReader};
use super::open::OpenSet;
use super::plan::{Plan, SOURCES_AT_ONCE, VISITS_PER_WAVE};
use super::presampled::{Choices, Taken};
use super::shard::Shard;
use crate::error::Result;
use crate::problem::Roots;
use crate::sample::range::SampleRange;
use crate::sample::sink::RrSetSink;
use crate::sys::cpu::with_simd;
use crate::sys::{KIB, Memory};

/// No set is begun while so many misses wait, which is enough to keep a disk's queue full.
const ENOUGH_MISSES: usize = 128;

/// Misses wait for the next wave once this one's have cost so many random reads, as lists may be long.
const READS_PER_WAVE: f64 = 2.0 * VISITS_PER_WAVE as f64;

/// What all cohorts share in a wave.
#[derive(Clone, Copy)]
pub(super) struct Wave<'a> {
    pub number: u64,
    pub plan: Plan<'a>,
    pub range: &'a SampleRange<'a>,
    pub roots: &'a Roots,
    pub memory: &'a Memory,
    /// The presampled choices and the shards that have taken some, once there has been a pass.
    pub presampled: Option<(Choices<'a>, &'a [Shard])>,
    pub quota: Quota,
}

/// How far each cohort may grow in a wave.
#[derive(Clone, Copy)]
pub(super) struct Quota {
    pub entries: usize,
    /// The oldest set of all may add `grace` entries more, so some set can always grow.
    pub oldest: u32,
    pub grace: usize,
}

/// What a thread needs to run cohorts.
pub(super) struct Worker<'a, 'b, G> {
    pub sink: &'b mut G,
    pub reader: MissReader<'a>,
    pub sources: Vec<u32>,
}

/// What a cohort has done in a wave.
#[derive(Default)]
pub(super) struct Report {
    pub finished_sets: u64,
    pub finished_entries: usize,
    pub reads: f64,
    /// Each node that was read, with the mean words of its choice.
    pub missed: Vec<(u32, f32)>,
}

pub(super) struct Cohort {
    index: usize,
    /// By ascending number.
    sets: Vec<OpenSet>,
    /// The nodes of the coming wave, set after set.
    visits: Vec<u32>,
    misses: MissQueue,
    /// What the sets count against the window.
    pub entries: usize,
    /// The sets to begin in the coming wave.
    pub to_begin: Range<u32>,
    pub report: Report,
}

/// A wave's [`Quota`], as a limit on a cohort's entries.
#[derive(Clone, Copy)]
struct Limit {
    entries: usize,
    quota: Quota,
}

impl Limit {
    /// The entries that `set` may add to a cohort that has `entries`.
    #[inline(always)]
    fn room(self, set: &OpenSet, entries: usize) -> usize {
        let grace = usize::from(set.number == self.quota.oldest) * self.quota.grace;
        (self.entries + grace).saturating_sub(entries)
    }

    #[inline(always)]
    fn lets_grow(self, set: &OpenSet, entries: usize) -> bool {
        self.room(set, entries) > 0
    }
}

/// The set that waits for `miss`, which then waits no longer. A set that was cut has gone.
fn set_of<'a>(sets: &'a mut [OpenSet], miss: &Miss) -> Option<&'a mut OpenSet> {
    let place = sets
        .binary_search_by_key(&miss.set, |set| set.number)
        .ok()?;
    sets[place].misses -= 1;
    Some(&mut sets[place])
}

/// Adds `sources` to `set`, and its growth to `entries`.
#[inline(always)]
fn extend(
    set: &mut OpenSet,
    sources: &mut Vec<u32>,
    entries: &mut usize,
    sink: &impl RrSetSink,
) -> Result<()> {
    let before = set.footprint();
    set.extend(sources, sink)?;
    *entries += set.footprint() - before;
    sources.clear();
    Ok(())
}

impl Cohort {
    /// Beside what its sets count against the window.
    pub const BYTES: u64 = (VISITS_PER_WAVE * size_of::<OpenSet>()
        + MissQueue::CAPACITY * size_of::<Miss>()) as u64
        + 6 * KIB;

    pub fn new(index: usize) -> Self {
        Self {
            index,
            sets: Vec::with_capacity(VISITS_PER_WAVE),
            visits: Vec::with_capacity(VISITS_PER_WAVE),
            misses: MissQueue::new(),
            entries: 0,
            to_begin: 0..0,
            report: Report::default(),
        }
    }

    pub fn visits(&self) -> &[u32] {
        &self.visits
    }

    pub fn misses(&self) -> usize {
        self.misses.len()
    }

    pub fn oldest(&self) -> Option<u32> {
        self.sets.first().map(|set| set.number)
    }

    /// How many more sets it could keep busy.
    pub fn vacancies(&self) -> usize {
        match self.misses.len() {
            ENOUGH_MISSES.. => 0,
            _ => VISITS_PER_WAVE - self.visits.len().max(self.sets.len()),
        }
    }

    /// Gives up the reads that are under way, as a pass has brought choices for their nodes.
    pub fn postpone_misses(&mut self) {
        for miss in self.misses.drain() {
            if let Some(set) = set_of(&mut self.sets, &miss) {
                set.postpone(miss.node);
            }
        }
    }

    pub fn advance<G: RrSetSink>(&mut self, wave: &Wave, worker: &mut Worker<G>) -> Result<()> {
        let quota = wave.quota;
        let has_oldest = self.oldest() == Some(quota.oldest);
        let may_grow = has_oldest || quota.entries > 0 && !self.sets.is_empty();
        if !may_grow && self.visits.is_empty() && self.misses() == 0 && self.to_begin.is_empty() {
            return Ok(());
        }
        if has_oldest {
            let set = &mut self.sets[0];
            self.entries -= set.footprint();
            set.enlarge_if_smaller(wave.plan.graph.nodes(), wave.memory)?;
            self.entries += set.footprint();
        }
        let limit = Limit {
            entries: self.entries + quota.entries,
            quota,
        };
        with_simd(
            #[inline(always)]
            || self.add_answers(wave, limit, worker),
        )?;
        self.serve_misses(wave, limit, worker)?;
        let deadline = wave.plan.diffusion.deadline;
        if let Some(deadline) = deadline {
            (self.sets.iter_mut()).for_each(|set| set.close_level(deadline, worker.sink));
        }
        self.finish_sets(wave.range, worker.sink)?;
        for number in std::mem::take(&mut self.to_begin) {
            let start = wave.range.start(number, wave.roots);
            let set = OpenSet::new(number, start, deadline, worker.sink);
            self.entries += set.footprint();
            self.sets.push(set);
        }
        self.list_visits(limit);
        Ok(())
    }

    #[inline(always)]
    fn add_answers<G: RrSetSink>(
        &mut self,
        wave: &Wave,
        limit: Limit,
        worker: &mut Worker<G>,
    ) -> Result<()> {
        let (sink, sources) = (&*worker.sink, &mut worker.sources);
        let mut answers = [Taken::MISS; VISITS_PER_WAVE];
        if let Some((choices, shards)) = wave.presampled {
            Shard::gather(shards, self.index, &self.visits, &mut answers);
            let mut answers = answers.iter();
            for set in &self.sets {
                for &taken in answers.by_ref().take(set.turn as usize) {
                    set.prefetch(choices.prefetch(taken));
                }
            }
        }
        let mut visits = self.visits.iter().zip(&answers);
        for set in &mut self.sets {
            for (&node, &taken) in visits.by_ref().take(std::mem::take(&mut set.turn) as usize) {
                if set.is_cut(sink) {
                    continue;
                } else if !limit.lets_grow(set, self.entries) {
                    set.postpone(node);
                } else if let Some((choices, _)) = wave.presampled.filter(|_| !taken.is_miss()) {
                    choices.sources(taken, sources);
                    if sources.len() >= SOURCES_AT_ONCE {
                        extend(set, sources, &mut self.entries, sink)?;
                    }
                } else {
                    set.misses += 1;
                    let reader = &worker.reader;
                    self.misses
                        .add(set.number, node, set.world, wave.number, reader);
                }
            }
            extend(set, sources, &mut self.entries, sink)?;
        }
        Ok(())
    }

    fn serve_misses<G: RrSetSink>(
        &mut self,
        wave: &Wave,
        limit: Limit,
        worker: &mut Worker<G>,
    ) -> Result<()> {
        self.misses.locate(wave.number, &mut worker.reader)?;
        while self.report.reads < READS_PER_WAVE
            && let Some(miss) = self.misses.pop(wave.number)
        {
            let Some(set) = set_of(&mut self.sets, &miss) else {
                continue;
            };
            if set.is_cut(worker.sink) {
                continue;
            } else if !limit.lets_grow(set, self.entries) {
                set.postpone(miss.node);
                continue;
            }
            let (reads, words) = worker.reader.serve(&miss, wave.plan, &mut worker.sources)?;
            self.report.reads += reads;
            self.report.missed.push((miss.node, words as f32));
            extend(set, &mut worker.sources, &mut self.entries, worker.sink)?;
        }
        Ok(())
    }

    fn finish_sets(&mut self, range: &SampleRange, sink: &mut impl RrSetSink) -> Result<()> {
        let mut outcome = Ok(());
        self.sets.retain(|set| {
            if !set.is_finished(sink) {
                return true;
            }
            self.entries -= set.footprint();
            self.report.finished_sets += 1;
            self.report.finished_entries += set.footprint();
            // A set that a checkpoint supplied is drawn all the same, as it uses up choices.
            if outcome.is_ok() && range.wants(set.number) {
                outcome = sink.finish(set.number, set.nodes(), set.marks);
            }
            false
        });
        outcome
    }

    /// Older sets go first, so that few are open at a time. A visit is taken to add one entry, as a
    /// choice for which there is no room is lost.
    fn list_visits(&mut self, limit: Limit) {
        self.visits.clear();
        let most = VISITS_PER_WAVE.min(MissQueue::CAPACITY - self.misses.len());
        for set in &mut self.sets {
            let listed = self.visits.len();
            match (most - listed).min(limit.room(set, self.entries + listed)) {
                0 => break,
                turn => set.plan_turn(turn, &mut self.visits),
            }
        }
    }
}
