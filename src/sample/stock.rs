//! Choices of live in-arcs, drawn ahead of need while the graph streams past.
//!
//! How many choices a node gets never depends on how any choice turns out, and each is used at
//! most once. So whichever set takes one gets a fresh draw.

use rayon::prelude::*;

use super::model::{Diffusion, Model, Probability};
use super::random::SplitMix;
use super::rules::Rule;
use crate::error::{Error, ErrorKind, Result};
use crate::graph::format::Section;
use crate::graph::{Graph, InArcs};
use crate::sys::cpu::prefetch;
use crate::sys::{Bits, Context, Pages, WordReader};

/// In a cursor: the node has no choice left, and the other bits count the sets that wait for one.
const SPENT: u32 = 1 << 31;
/// In a word: the last source of a choice.
const LAST: u32 = 1 << 31;
/// A choice of no arcs.
const NOBODY: u32 = u32::MAX;
/// Ranges of nodes that are refilled in parallel. It is fixed, so that threads change no result.
const PARTS: usize = 8;

pub(super) struct Stock<'a> {
    plan: Plan<'a>,
    /// For each node, where its next choice starts in `words`.
    cursors: Pages<u32>,
    words: Pages<u32>,
    /// Marks the word after each node's last choice.
    boundaries: Bits,
    /// The followers of each part's nodes.
    followers: [u64; PARTS],
}

#[derive(Clone, Copy)]
struct Plan<'a> {
    graph: &'a Graph,
    diffusion: Diffusion,
    /// The words to plan for in each part, and those that it can hold: a margin is left for chance.
    planned: f64,
    capacity: usize,
}

impl<'a> Plan<'a> {
    fn new(words: u64, diffusion: Diffusion, graph: &'a Graph) -> Self {
        let (planned, degree) = (
            words as f64 / PARTS as f64,
            f64::from(graph.header.max_in_degree),
        );
        let widest = diffusion.mean_live_arcs(degree, graph.header.heaviest_sum) + 2.0;
        let capacity = (planned + 12.0 * (planned * widest).sqrt() + 4.0 * widest) as usize;
        Self {
            graph,
            diffusion,
            planned,
            capacity: capacity
                .next_multiple_of(64)
                .min(SPENT as usize / PARTS - 64),
        }
    }

    fn nodes_per_part(self) -> usize {
        self.graph.nodes().div_ceil(PARTS)
    }

    /// At least the mean words of a choice among `arcs`.
    #[inline]
    fn words_each(self, arcs: InArcs) -> f64 {
        match (self.diffusion.model, self.diffusion.probability) {
            (Model::LinearThreshold, _) => 1.0,
            // The most is at degree 2: 2·ln 2 darts, and a word for the quarter that has none.
            (_, Probability::WeightedCascade) => 1.64,
            _ => {
                self.diffusion
                    .mean_live_arcs(arcs.sources.len() as f64, arcs.summary.sum.into())
                    + 1.0
            }
        }
    }
}

impl<'a> Stock<'a> {
    /// Cursors must stay below the flag.
    pub const MAX_WORDS: u64 = 3 << 29;

    pub fn bytes(words: u64, diffusion: Diffusion, graph: &Graph, threads: usize) -> u64 {
        let words = (Plan::new(words, diffusion, graph).capacity * PARTS) as u64;
        let reading = graph.scan_bytes(diffusion.is_weighted()) + WordReader::<u32>::BUFFER_BYTES;
        graph.header.nodes * 4 + words * 4 + words / 8 + reading * threads.min(PARTS) as u64
    }

    pub fn new(words: u64, diffusion: Diffusion, graph: &'a Graph, ctx: &Context) -> Result<Self> {
        let (plan, memory, purpose) = (
            Plan::new(words, diffusion, graph),
            &ctx.memory,
            "streaming the graph",
        );
        let mut cursors = Pages::zeroed(graph.nodes(), memory, purpose)?;
        cursors.fill(SPENT);
        let (mut followers, mut reader) = ([0; PARTS], graph.reader::<u32>(Section::Followers, 0));
        for (total, part) in followers
            .iter_mut()
            .zip(cursors.chunks(plan.nodes_per_part()))
        {
            *total = part
                .iter()
                .map(|_| reader.one().map(u64::from))
                .sum::<Result<_>>()?;
        }
        let len = plan.capacity * PARTS;
        Ok(Self {
            plan,
            cursors,
            words: Pages::zeroed(len, memory, purpose)?,
            boundaries: Bits::new(len, memory, purpose)?,
            followers,
        })
    }

    /// Says that the choice for `near` will be taken soon, and that for `far` later.
    #[inline]
    pub fn prefetch(&self, near: u32, far: u32) {
        prefetch(&self.cursors, far as usize);
        let cursor = (self.cursors[near as usize] & !SPENT) as usize;
        prefetch(&self.words, cursor);
        prefetch(&self.boundaries.0, cursor / 64);
    }

    /// The next choice for `node`. If there is none, one is ordered for the next refill.
    #[inline]
    pub fn take(&mut self, node: u32) -> Option<impl ExactSizeIterator<Item = u32>> {
        let cursor = &mut self.cursors[node as usize];
        if *cursor & SPENT != 0 {
            *cursor = cursor.saturating_add(1);
            return None;
        }
        let rest = &self.words[*cursor as usize..];
        let len = rest
            .iter()
            .position(|word| word & LAST != 0)
            .map_or(0, |last| last + 1);
        *cursor += len as u32;
        if self.boundaries.contains(*cursor) {
            *cursor = SPENT;
        }
        Some(
            rest[..if rest[0] == NOBODY { 0 } else { len }]
                .iter()
                .map(|word| word & !LAST),
        )
    }

    /// Reads the whole graph, and replaces all choices. `waiting` sets are under way.
    pub fn refill(
        &mut self,
        rule: impl Rule,
        rng: SplitMix,
        waiting: u64,
        ctx: &Context,
    ) -> Result<()> {
        let (plan, followers) = (self.plan, self.followers);
        let memory = self
            .words
            .par_chunks_mut(plan.capacity)
            .zip(self.boundaries.0.par_chunks_mut(plan.capacity / 64));
        let parts = self
            .cursors
            .par_chunks_mut(plan.nodes_per_part())
            .zip(memory)
            .enumerate();
        ctx.pool.install(|| {
            parts.try_for_each(|(index, (cursors, (words, boundaries)))| {
                let part = Part {
                    plan,
                    index,
                    cursors,
                    words,
                    boundaries,
                    followers: followers[index],
                };
                part.refill(
                    rule,
                    rng.keyed(index as u64),
                    waiting as f64 / PARTS as f64,
                    ctx,
                )
            })
        })
    }
}

struct Part<'a> {
    plan: Plan<'a>,
    index: usize,
    cursors: &'a mut [u32],
    words: &'a mut [u32],
    boundaries: &'a mut [u64],
    followers: u64,
}

impl Part<'_> {
    /// Sets that wait are served first. The other words go half evenly and half by followers, who
    /// bring a node its visits.
    fn refill<R: Rule>(
        self,
        rule: R,
        mut rng: SplitMix,
        waiting: f64,
        ctx: &Context,
    ) -> Result<()> {
        let Self {
            plan,
            cursors,
            words,
            boundaries,
            ..
        } = self;
        let (graph, nodes, first) = (
            plan.graph,
            plan.graph.nodes(),
            (self.index * plan.nodes_per_part()) as u32,
        );
        boundaries.fill(0);
        let mut for_waiting = (waiting * 2.0).clamp(plan.planned / 16.0, plan.planned / 2.0);
        let half = (plan.planned - for_waiting) / 2.0;
        let (per_node, per_follower) = (
            half / cursors.len() as f64,
            half / self.followers.max(1) as f64,
        );
        let _reader = ctx
            .memory
            .lease(WordReader::<u32>::BUFFER_BYTES, "streaming the graph")?;
        let (mut followers, mut len) = (graph.reader::<u32>(Section::Followers, first), 0);
        graph.scan_part(
            first..first + cursors.len() as u32,
            R::WEIGHTED,
            ctx,
            |arcs| {
                let (cursor, followers, words_each) = (
                    &mut cursors[(arcs.node - first) as usize],
                    followers.one()?,
                    plan.words_each(arcs),
                );
                let waiting = if *cursor & SPENT != 0 {
                    f64::from(*cursor & !SPENT)
                } else {
                    0.0
                };
                let served = if waiting > 0.0 {
                    waiting.min((for_waiting / words_each).ceil()).max(0.0)
                } else {
                    0.0
                };
                for_waiting -= served * words_each;
                let allowance = if followers > 0 {
                    per_node + per_follower * f64::from(followers)
                } else {
                    0.0
                };
                let choices = (served + allowance / words_each + rng.unit()) as u64;
                *cursor = if choices > 0 {
                    (self.index * plan.capacity + len) as u32
                } else {
                    SPENT
                };
                let (mut sound, last) = (true, words.len() - 1);
                for _ in 0..choices {
                    let start = len;
                    words[len] = NOBODY;
                    rule.live_sources(arcs, SplitMix::new(rng.bits()), |source| {
                        sound &= (source as usize) < nodes;
                        (words[len.min(last)], len) = (source, len + 1);
                    });
                    len = len.max(start + 1);
                    if len > last {
                        let message =
                            "the choices drawn ahead outgrew their memory; raise --memory-limit";
                        return Err(Error::new(ErrorKind::Memory, message));
                    }
                    words[len - 1] |= LAST;
                }
                Bits::set(boundaries, len as u32);
                sound.then_some(()).ok_or_else(|| graph.bad_arcs())
            },
        )
    }
}
