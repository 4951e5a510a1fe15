//! The sampler for a graph that is larger than memory.
//!
//! A set grows by *visits*: each of its nodes needs one *choice*, a draw of that node's live in-arcs.
//! One sequential *pass* over the graph presamples a few choices for every node. A visit takes the
//! node's next unused choice. If there is none, the visit is a *miss*: the node's in-arcs are fetched
//! by a random read, together with those of many other misses, and the set draws the choice from its
//! own generator. A call starts with no choices, and makes a pass whenever that is cheaper than the
//! misses that it would save.
//!
//! # Invariant
//!
//! No choice serves two visits, and which choice a visit gets is settled before anything has
//! depended on that choice's value. So the choices of all visits are independent, each with its
//! node's distribution, and the sets are independent RR sets. Every set that is begun is finished.
//! `docs/algorithm.md` gives the argument in full.
//!
//! Visits are made in one fixed order, on one thread, and costs are counted rather than timed. So the
//! sets depend on the [`Plan`], the range and the sink alone.

mod open;
mod packed;
mod plan;
mod presampled;
#[cfg(test)]
mod tests;

use std::ops::Range;

use open::{BYTES_PER_ENTRY, OpenSet};
pub(super) use plan::Plan;
use plan::{MissLog, Shares};
use presampled::PresampledArcs;

use super::range::SampleRange;
use super::rules::Rule;
use super::sink::RrSetSink;
use crate::error::Result;
use crate::graph::InArcs;
use crate::problem::Roots;
use crate::sys::cpu::with_simd;
use crate::sys::{Context, Lease};

/// Sets that grow in turn, so that their cache misses overlap.
const LANES: usize = 128;
/// The most visits in a round, which the lanes share evenly.
const VISITS_PER_ROUND: usize = 2 * LANES;
/// Misses are read when there are this many, which keeps a disk's queue full.
const MISSES_PER_BATCH: usize = 1024;
/// Presampling this many words takes about as long as a random read.
const WORDS_PER_READ: f64 = 8192.0;

/// What a call has done so far. Costs are counted in random reads.
#[derive(Clone, Copy, Debug, Default)]
struct Work {
    finished_sets: u64,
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

/// Bounds the memory of the unfinished sets. When it is full only the oldest set grows, so some set
/// always can, and none is ever given up.
struct Window {
    entries: usize,
    most: usize,
    oldest: u32,
    lease: Lease,
    /// What the lease covers besides entries.
    other_bytes: u64,
}

impl Window {
    #[inline(always)]
    fn lets_grow(&self, set: &OpenSet) -> bool {
        self.entries < self.most || set.number == self.oldest
    }

    /// Sets that are begun go on growing, so half of the room is kept for that.
    fn admits_more(&self) -> bool {
        self.entries < self.most / 2
    }

    #[inline(always)]
    fn extend(&mut self, set: &mut OpenSet, sources: &[u32], sink: &impl RrSetSink) -> Result<()> {
        let before = set.footprint();
        set.extend(sources, sink)?;
        self.entries += set.footprint() - before;
        if self.entries > self.most {
            self.lease
                .grow_to(self.other_bytes + (self.entries * BYTES_PER_ENTRY) as u64)?;
        }
        Ok(())
    }
}

/// The visits that the lanes make next.
#[derive(Default)]
struct Round {
    nodes: Vec<u32>,
    /// Where each node's presampled words begin.
    first_bits: Vec<usize>,
    /// Lane i has the visits `starts[i]..starts[i + 1]`.
    starts: Vec<usize>,
}

pub(super) struct StreamedSampler<'a, G> {
    plan: Plan<'a>,
    range: &'a SampleRange<'a>,
    roots: &'a Roots,
    sink: G,
    ctx: &'a Context,
    unbegun: Range<u32>,
    /// The unfinished sets, by ascending number, except while they grow.
    open: Vec<OpenSet>,
    window: Window,
    presampled: Option<PresampledArcs>,
    miss_log: MissLog,
    work: Work,
    /// Those of one choice.
    sources: Vec<u32>,
}

impl<'a, G: RrSetSink> StreamedSampler<'a, G> {
    pub fn new(
        plan: Plan<'a>,
        range: &'a SampleRange<'a>,
        roots: &'a Roots,
        sink: G,
        ctx: &'a Context,
    ) -> Result<Self> {
        let bytes = plan.bookkeeping_bytes();
        let window = Window {
            entries: 0,
            most: plan.window(),
            oldest: 0,
            lease: ctx.memory.lease(bytes, "unfinished RR sets")?,
            other_bytes: plan.miss_bytes(),
        };
        Ok(Self {
            plan,
            range,
            roots,
            sink,
            ctx,
            unbegun: range.numbers.clone(),
            open: Vec::new(),
            window,
            presampled: None,
            miss_log: MissLog::new(plan),
            work: Work::default(),
            sources: Vec::new(),
        })
    }

    /// Draws the whole range, which takes at most `most_visits` visits, and returns the sink.
    pub fn run(mut self, rule: impl Rule, most_visits: u64) -> Result<G> {
        self.draw_all(rule, most_visits)?;
        self.sink.close()?;
        Ok(self.sink)
    }

    fn draw_all<R: Rule>(&mut self, rule: R, most_visits: u64) -> Result<()> {
        let graph = self.plan.graph;
        let words = self.plan.words_for(most_visits);
        let pass_cost = graph.scan_cost(R::WEIGHTED) + words as f64 / WORDS_PER_READ;
        let mut reader = graph.list_reader(R::WEIGHTED, self.ctx)?;
        loop {
            with_simd(
                #[inline(always)]
                || self.grow(),
            )?;
            let unfinished = self.range.numbers.len() as u64 - self.work.finished_sets;
            if unfinished == 0 {
                return Ok(());
            }
            let misses = self.take_misses();
            let mut nodes: Vec<u32> = misses.iter().map(|miss| miss.0).collect();
            nodes.dedup();
            let mut rest = &misses[..];
            let reads = reader.read(&nodes, |arcs| {
                let here;
                (here, rest) = rest.split_at(rest.partition_point(|miss| miss.0 == arcs.node));
                self.serve(rule, arcs, here)
            })?;
            self.work.reads_since_pass += reads;
            if self.work.calls_for_pass(pass_cost, unfinished) {
                self.pass(rule, words)?;
            }
        }
    }

    /// Grows sets from presampled choices, until a batch of misses is full or no set can go on.
    #[inline(always)]
    fn grow(&mut self) -> Result<()> {
        self.window.oldest = self
            .open
            .first()
            .map_or(self.unbegun.start, |set| set.number);
        let mut ready = std::mem::take(&mut self.open).into_iter();
        let mut lanes = Vec::with_capacity(LANES);
        let mut misses = 0;
        let mut round = Round::default();
        for count in 0_u64.. {
            if count.is_multiple_of(256) {
                self.ctx.check_stop()?;
                self.range.report(self.work.finished_sets, self.ctx);
            }
            while lanes.len() < LANES
                && let Some(set) = ready.next().or_else(|| self.begin(misses))
            {
                lanes.push(set);
            }
            if lanes.is_empty() {
                break;
            }
            self.plan_round(&lanes, &mut round);
            // Backwards, so that a lane which is removed makes way for one that has had its turn.
            for lane in (0..lanes.len()).rev() {
                let set = &mut lanes[lane];
                let turn = round.starts[lane]..round.starts[lane + 1];
                misses += self.visit(set, &round.nodes[turn.clone()], &round.first_bits[turn])?;
                let has_frontier = set.head < set.nodes().len();
                let must_wait = !set.missed.is_empty() && misses >= MISSES_PER_BATCH;
                if set.is_cut(&self.sink) || !has_frontier && set.missed.is_empty() {
                    self.finish(lanes.swap_remove(lane))?;
                } else if !has_frontier || must_wait || !self.window.lets_grow(set) {
                    self.open.push(lanes.swap_remove(lane));
                }
            }
        }
        self.open.sort_unstable_by_key(|set| set.number);
        Ok(())
    }

    /// The next set, unless there are enough `misses` to read, or no room.
    #[inline]
    fn begin(&mut self, misses: usize) -> Option<OpenSet> {
        if misses >= MISSES_PER_BATCH || !self.window.admits_more() {
            return None;
        }
        let number = self.unbegun.next()?;
        let (world, root) = self.range.start(number, self.roots);
        let set = OpenSet::new(number, world, root, &self.sink);
        self.window.entries += set.footprint();
        Some(set)
    }

    #[inline(always)]
    fn plan_round(&self, lanes: &[OpenSet], round: &mut Round) {
        let each = VISITS_PER_ROUND / lanes.len();
        round.nodes.clear();
        round.starts.clear();
        round.starts.push(0);
        for set in lanes {
            round
                .nodes
                .extend(set.nodes()[set.head..].iter().take(each));
            round.starts.push(round.nodes.len());
        }
        match &self.presampled {
            Some(presampled) => presampled.locate(&round.nodes, &mut round.first_bits),
            None => round.first_bits.resize(round.nodes.len(), 0),
        }
    }

    /// Visits the next `nodes` of a set, as far as it may grow. Returns the number of misses.
    #[inline(always)]
    fn visit(&mut self, set: &mut OpenSet, nodes: &[u32], first_bits: &[usize]) -> Result<usize> {
        if set.number == self.window.oldest {
            self.window.entries -= set.footprint();
            set.enlarge_if_smaller(self.plan.graph.nodes(), &self.ctx.memory)?;
            self.window.entries += set.footprint();
        }
        let missed_before = set.missed.len();
        for (&node, &first) in nodes.iter().zip(first_bits) {
            if set.is_cut(&self.sink) || !self.window.lets_grow(set) {
                break;
            }
            set.head += 1;
            self.work.visits += 1;
            self.work.visits_since_pass += 1;
            self.sources.clear();
            if let Some(presampled) = &mut self.presampled
                && presampled.take(node, first, &mut self.sources)
            {
                self.window.extend(set, &self.sources, &self.sink)?;
            } else {
                set.missed.push(node);
            }
        }
        Ok(set.missed.len() - missed_before)
    }

    fn finish(&mut self, set: OpenSet) -> Result<()> {
        self.window.entries -= set.footprint();
        self.work.finished_sets += 1;
        // A set that a checkpoint supplied is drawn all the same, as it uses up choices.
        if self.range.wants(set.number) {
            self.sink.finish(set.number, set.nodes(), set.marks)?;
        }
        Ok(())
    }

    /// The misses of the sets that may grow, sorted: each a node, and its set's place in `open`.
    fn take_misses(&mut self) -> Vec<(u32, u32)> {
        let mut misses = Vec::new();
        for (set, place) in self.open.iter_mut().zip(0..) {
            if self.window.lets_grow(set) {
                let missed = std::mem::take(&mut set.missed);
                misses.extend(missed.into_iter().map(|node| (node, place)));
            }
        }
        misses.sort_unstable();
        misses
    }

    /// Draws a choice among `arcs` for each of `misses`.
    fn serve(&mut self, rule: impl Rule, arcs: InArcs, misses: &[(u32, u32)]) -> Result<()> {
        let graph = self.plan.graph;
        self.miss_log.add(
            arcs.node,
            misses.len() as f64 * self.plan.choice_words_of(arcs),
        );
        for &(node, place) in misses {
            let set = &mut self.open[place as usize];
            if set.is_cut(&self.sink) {
                continue;
            }
            if !self.window.lets_grow(set) {
                set.missed.push(node);
                continue;
            }
            self.sources.clear();
            rule.live_sources(arcs, set.world, |source| self.sources.push(source));
            if self
                .sources
                .iter()
                .any(|&source| source as usize >= graph.nodes())
            {
                return Err(graph.bad_arcs());
            }
            self.window.extend(set, &self.sources, &self.sink)?;
        }
        Ok(())
    }

    /// Replaces the presampled choices by about `words` words of new ones.
    fn pass(&mut self, rule: impl Rule, words: u64) -> Result<()> {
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
        presampled.refill(plan, rule, shares, rng, self.ctx)?;
        self.work.passes += 1;
        self.work.visits_since_pass = 0;
        self.work.reads_since_pass = 0.0;
        Ok(())
    }
}
