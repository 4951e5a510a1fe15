//! Finishes a large RR set on its own.
//!
//! Its frontier is wide enough for the cache misses of its own nodes to overlap, and a bit for each
//! node of the graph tests membership faster than a lane's filter. Nodes are added in the same
//! breadth-first order as in a lane, so it does not matter when a set moves here.

use super::live_arcs::{LiveArcs, Proposal};
use crate::error::Result;
use crate::graph::Graph;
use crate::sample::levels::Levels;
use crate::sample::members::LargeSet;
use crate::sample::random::SplitMix;
use crate::sample::rules::Proposals;
use crate::sample::sink::RrSetSink;
use crate::sys::Context;
use crate::sys::cpu::with_simd;

/// Proposals are followed when there are this many. More would overshoot the end of a cut set.
const BATCH: usize = 512;
/// How far ahead of their visits nodes are prefetched.
const NODES_AHEAD: usize = 64;

/// A set as it leaves its lane.
pub(super) struct Begun<'a> {
    pub number: u32,
    pub world: SplitMix,
    pub nodes: &'a [u32],
    /// How many of `nodes` have had all their live in-arcs followed.
    pub visited: usize,
    pub marks: u64,
    pub levels: Levels,
    pub deadline: Option<u32>,
}

struct Search<'a, L, G> {
    live_arcs: L,
    sink: &'a mut G,
    graph: &'a Graph,
    set: &'a mut LargeSet,
    world: SplitMix,
    /// Each is owned by the node that it leads to.
    proposals: [Proposal; BATCH],
    queued: usize,
    target: u32,
    /// The nodes that belong to the result. Those that follow a cut do not.
    len: usize,
    marks: u64,
    outcome: Result<()>,
}

impl<L: LiveArcs, G: RrSetSink> Proposals for Search<'_, L, G> {
    #[inline(always)]
    fn add(&mut self, wanted: bool, arc: usize, threshold: f32) {
        self.live_arcs.prefetch_arc(arc);
        self.proposals[self.queued % BATCH] = Proposal {
            arc,
            threshold,
            owner: self.target,
        };
        self.queued += usize::from(wanted);
        if self.queued == BATCH {
            self.flush();
        }
    }
}

impl<L: LiveArcs, G: RrSetSink> Search<'_, L, G> {
    #[inline(always)]
    fn is_over(&self) -> bool {
        self.sink.is_done(self.marks, self.len) || self.outcome.is_err()
    }

    /// Empties the queue.
    #[inline(never)]
    fn flush(&mut self) {
        let queued = std::mem::take(&mut self.queued);
        if !self.is_over() {
            self.outcome = with_simd(
                #[inline(always)]
                || self.follow(queued),
            );
        }
    }

    #[inline(always)]
    fn follow(&mut self, queued: usize) -> Result<()> {
        let live_arcs = self.live_arcs;
        let last_node = live_arcs.nodes() as u32 - 1;
        let mut growing = self.set.growing(queued)?;
        let mut highest = 0;
        for &proposal in &self.proposals[..queued] {
            if let Some(source) = live_arcs.follow(proposal, proposal.owner, self.world) {
                highest = highest.max(source);
                growing.insert(source.min(last_node));
            }
        }
        if highest > last_node {
            return Err(self.graph.bad_arcs());
        }
        for &node in &self.set.nodes()[self.len..] {
            self.marks |= self.sink.marks(node);
            self.len += 1;
            if self.sink.is_done(self.marks, self.len) {
                break;
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn run(&mut self, begun: &Begun, ctx: &Context) -> Result<()> {
        let live_arcs = self.live_arcs;
        let (mut head, mut levels) = (begun.visited, begun.levels);
        let mut prefetched = head;
        while head < self.len && !self.is_over() {
            if head.is_multiple_of(1024) {
                ctx.check_stop()?;
            }
            let nodes = self.set.nodes();
            while prefetched < self.len.min(head + NODES_AHEAD) {
                live_arcs.prefetch_node(nodes[prefetched]);
                prefetched += 1;
            }
            self.target = nodes[head];
            head += 1;
            live_arcs
                .propose(self.target, self.world, self)
                .ok_or_else(|| self.graph.bad_arcs())?;
            if head == self.len.min(levels.end()) {
                self.flush();
                if let Some(deadline) = begun.deadline
                    && !levels.close((self.len, self.marks), deadline, self.sink)
                {
                    break;
                }
            }
        }
        if let Some(deadline) = begun.deadline {
            // A set may have been cut within a level.
            levels.close((self.len, self.marks), deadline, self.sink);
        }
        self.outcome.clone()
    }
}

/// Grows `begun` to its end in `set`, which is empty before and after, and gives it to `sink`.
/// Returns its size.
#[inline(never)]
pub(super) fn finish(
    begun: Begun,
    set: &mut LargeSet,
    live_arcs: impl LiveArcs,
    sink: &mut impl RrSetSink,
    graph: &Graph,
    ctx: &Context,
) -> Result<usize> {
    let mut growing = set.growing(begun.nodes.len())?;
    begun
        .nodes
        .iter()
        .for_each(|&node| _ = growing.insert(node));
    let mut search = Search {
        live_arcs,
        sink,
        graph,
        set,
        world: begun.world,
        proposals: [Proposal::default(); BATCH],
        queued: 0,
        target: 0,
        len: begun.nodes.len(),
        marks: begun.marks,
        outcome: Ok(()),
    };
    with_simd(
        #[inline(always)]
        || search.run(&begun, ctx),
    )?;
    let Search { len, marks, .. } = search;
    sink.finish(begun.number, &set.nodes()[..len], marks)?;
    set.clear();
    Ok(len)
}
