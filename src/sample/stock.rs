//! Choices of live in-arcs, drawn ahead of need while the graph streams past.
//!
//! How many choices a node gets never depends on how any choice turns out, and each is used at
//! most once. So whichever set takes one gets a fresh draw.

use super::model::{Diffusion, Model};
use super::random::SplitMix;
use super::rules::Rule;
use crate::error::{Error, ErrorKind, Result};
use crate::graph::Graph;
use crate::graph::format::Section;
use crate::sys::{Bits, Context, Pages};

/// In a cursor: the node has no choice left, and the other bits count the sets that wait for one.
const SPENT: u32 = 1 << 31;
/// In a word: the last source of a choice.
const LAST: u32 = 1 << 31;
/// A choice of no arcs.
const NOBODY: u32 = u32::MAX;

pub(super) struct Stock<'a> {
    graph: &'a Graph,
    diffusion: Diffusion,
    /// For each node, where its next choice starts in `words`.
    cursors: Pages<u32>,
    words: Pages<u32>,
    /// Marks the word after each node's last choice.
    boundaries: Bits,
    /// The words to plan for. The rest is a margin for chance.
    planned: f64,
}

/// How many words a stock that plans for `planned` must hold.
fn capacity(planned: u64, diffusion: Diffusion, graph: &Graph) -> u64 {
    let degree = f64::from(graph.header.max_in_degree);
    let widest = diffusion.mean_live_arcs(degree, graph.header.heaviest_sum) + 2.0;
    planned + (10.0 * (planned as f64 * widest).sqrt() + 2.0 * degree) as u64
}

impl<'a> Stock<'a> {
    /// Cursors must stay below the flag.
    pub const MAX_WORDS: u64 = 3 << 29;

    pub fn bytes(planned: u64, diffusion: Diffusion, graph: &Graph) -> u64 {
        let words = capacity(planned, diffusion, graph);
        graph.header.nodes * 4 + words * 4 + words / 8 + graph.scan_bytes(diffusion.is_weighted())
    }

    pub fn new(
        planned: u64,
        diffusion: Diffusion,
        graph: &'a Graph,
        ctx: &Context,
    ) -> Result<Self> {
        let (len, purpose) = (
            capacity(planned, diffusion, graph).min(u64::from(SPENT) - 1) as usize,
            "streaming the graph",
        );
        let mut cursors = Pages::zeroed(graph.nodes(), &ctx.memory, purpose)?;
        cursors.fill(SPENT);
        let (words, boundaries) = (
            Pages::zeroed(len, &ctx.memory, purpose)?,
            Bits::new(len + 1, &ctx.memory, purpose)?,
        );
        Ok(Self {
            graph,
            diffusion,
            cursors,
            words,
            boundaries,
            planned: planned as f64,
        })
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

    /// Reads the whole graph, and replaces all choices. Sets that wait are served first; the other
    /// words go half evenly and half by followers, who bring a node its visits.
    pub fn refill<R: Rule>(
        &mut self,
        rule: R,
        mut rng: SplitMix,
        waiting: u64,
        ctx: &Context,
    ) -> Result<()> {
        let (graph, diffusion) = (self.graph, self.diffusion);
        let (cursors, words, boundaries) = (
            &mut self.cursors[..],
            &mut self.words[..],
            &mut self.boundaries.0[..],
        );
        boundaries.fill(0);
        let mut for_waiting = (self.planned / 2.0)
            .min(waiting as f64 * 2.0)
            .max(self.planned / 16.0);
        let half = (self.planned - for_waiting) / 2.0;
        let (per_node, per_follower) = (
            half / graph.nodes() as f64,
            half / graph.header.arcs.max(1) as f64,
        );
        let (mut followers, mut counted) = (graph.reader::<u32>(Section::Followers), 0);
        let mut len = 0;
        graph.scan(R::WEIGHTED, ctx, |arcs| {
            let (cursor, followers) = (&mut cursors[arcs.node as usize], followers.one()?);
            counted += u64::from(followers);
            let words_each = match diffusion.model {
                Model::LinearThreshold => 1.0,
                _ => {
                    diffusion.mean_live_arcs(arcs.sources.len() as f64, arcs.summary.sum.into())
                        + 1.0
                }
            };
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
            *cursor = if choices > 0 { len as u32 } else { SPENT };
            let mut sound = counted <= graph.header.arcs;
            for _ in 0..if sound { choices } else { 0 } {
                let start = len;
                rule.live_sources(arcs, SplitMix::new(rng.bits()), |source| {
                    sound &= (source as usize) < graph.nodes();
                    words[len.min(words.len() - 1)] = source;
                    len += 1;
                });
                if len >= words.len() {
                    let message =
                        "the choices drawn ahead outgrew their memory; raise --memory-limit";
                    return Err(Error::new(ErrorKind::Memory, message));
                } else if len == start {
                    (words[len], len) = (NOBODY, len + 1);
                }
                words[len - 1] |= LAST;
            }
            Bits::set(boundaries, len as u32);
            sound.then_some(()).ok_or_else(|| graph.bad_arcs())
        })
    }
}
