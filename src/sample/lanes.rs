//! The sampler for a graph in memory.
//!
//! A step of a set costs two cache misses, one after the other: the node's offsets, then the
//! chosen in-neighbour. So a thread advances many sets together, each in a lane, in rounds of two
//! stages. Each stage prefetches what the other will read.

use super::members::{LargeSet, SmallSet};
use super::random::SplitMix;
use super::range::{SampleRange, WorkQueue};
use super::rules::{Proposals, Rule, node_rng};
use super::sink::RrSetSink;
use crate::error::Result;
use crate::graph::{Arcs, Graph};
use crate::problem::Roots;
use crate::sys::cpu::{prefetch, with_simd};
use crate::sys::{Context, KIB};

pub(crate) const LANES: usize = 64;
const MAX_PROPOSALS: usize = 16 << 10;
pub(super) const BYTES_PER_THREAD: u64 = LANES as u64 * SmallSet::MAX_BYTES + 700 * KIB;

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Idle,
    Growing,
    /// It has met every seed set.
    Settled,
    /// It has outgrown its lane, and will be drawn again on its own.
    Oversized,
}

struct Lane {
    set: SmallSet,
    world: SplitMix,
    number: u32,
    marks: u64,
    state: State,
}

/// A node whose in-arcs are yet to be drawn.
#[derive(Clone, Copy, Default)]
struct Visit {
    node: u32,
    attempt: u32,
    lane: u32,
}

#[derive(Clone, Copy, Default)]
struct Proposal {
    arc: usize,
    bar: f32,
    /// The place of its visit, or for a set drawn alone the visited node.
    visit: u32,
}

struct Queue<'a> {
    proposals: &'a mut [Proposal; MAX_PROPOSALS],
    /// Counts on when the queue is full, and the last slot takes the overflow.
    len: usize,
    first_arc: usize,
    visit: u32,
}

impl Proposals for Queue<'_> {
    #[inline(always)]
    fn add(&mut self, wanted: bool, index: usize, bar: f32) {
        self.proposals[self.len.min(MAX_PROPOSALS - 1)] = Proposal {
            arc: self.first_arc + index,
            bar,
            visit: self.visit,
        };
        self.len += usize::from(wanted);
    }
}

pub(super) struct Worker<'a, R, G> {
    pub rule: R,
    pub sink: G,
    pub arcs: Arcs<'a>,
    pub roots: &'a Roots,
    pub graph: &'a Graph,
    pub order: &'a SampleRange<'a>,
    pub ctx: &'a Context,
}

impl<R: Rule, G: RrSetSink> Worker<'_, R, G> {
    /// Draws this thread's share of the order, with `width` sets under way at a time.
    pub fn run(mut self, work_queue: &WorkQueue, width: usize) -> Result<G> {
        let _lease = self.ctx.memory.lease(BYTES_PER_THREAD, "sampling")?;
        with_simd(
            #[inline(always)]
            || self.advance_all(work_queue, width),
        )?;
        self.sink.close()?;
        Ok(self.sink)
    }

    #[inline(always)]
    fn advance_all(&mut self, work_queue: &WorkQueue, width: usize) -> Result<()> {
        let lane = |_| Lane {
            set: SmallSet::new(),
            world: self.order.stream,
            number: 0,
            marks: 0,
            state: State::Idle,
        };
        let mut lanes: [Lane; LANES] = std::array::from_fn(lane);
        let mut proposals = vec![Proposal::default(); MAX_PROPOSALS];
        let Some(proposals) = proposals.first_chunk_mut() else {
            return Ok(());
        };
        let [mut visits, mut next] = [(); 2].map(|()| Vec::with_capacity(MAX_PROPOSALS + LANES));
        let (mut numbers, mut large) = (work_queue.numbers(), None);
        let (mut occupied, mut busy) = (u64::MAX >> (64 - width), 0);
        // 16 times a moving average of the sizes of sets.
        let mut recent_sizes = 0;
        let mut work = 0;
        while occupied != 0 {
            let mut finished = occupied & !busy;
            while finished != 0 {
                let index = finished.trailing_zeros();
                finished &= finished - 1;
                let lane = &mut lanes[index as usize % LANES];
                match lane.state {
                    State::Idle => {}
                    State::Oversized => {
                        work += self.draw_alone(lane.number, &mut large, proposals)?
                    }
                    _ => self.sink.finish(lane.number, &lane.set.nodes, lane.marks)?,
                }
                recent_sizes = recent_sizes - recent_sizes / 16 + lane.set.nodes.len();
                match numbers.next() {
                    Some(number) => visits.push(self.begin(lane, index, number, recent_sizes / 16)),
                    None => occupied &= !(1 << index),
                }
            }
            let proposed = self.propose(&visits, &mut lanes, proposals)?;

            busy = self.follow(&proposals[..proposed], &visits, &mut lanes, &mut next)?;
            work += visits.len();
            std::mem::swap(&mut visits, &mut next);
            next.clear();
            if work >= 1 << 16 {
                work = 0;
                self.ctx.check_stop()?;
                self.order.report(work_queue.dealt(), self.ctx);
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn begin(&self, lane: &mut Lane, index: u32, number: u32, expected: usize) -> Visit {
        let (world, root) = self.order.start(number, self.roots);

        self.prefetch_node(root);
        lane.set.clear(expected);
        lane.set.insert(root);
        (lane.world, lane.number, lane.marks) = (world, number, self.sink.marks(root));
        lane.state = if self.sink.is_done(lane.marks, 1) {
            State::Settled
        } else {
            State::Growing
        };
        Visit {
            node: root,
            attempt: 0,
            lane: index,
        }
    }

    #[inline(always)]
    fn prefetch_node(&self, node: u32) {
        prefetch(self.arcs.offsets, node as usize);
        prefetch(self.arcs.offsets, node as usize + 1);

        if R::WEIGHTED {
            prefetch(self.arcs.summaries, node as usize);
        }
    }

    /// The first stage: from nodes to the positions of their proposed in-arcs.
    #[inline(always)]
    fn propose(
        &self,
        visits: &[Visit],
        lanes: &mut [Lane; LANES],
        proposals: &mut [Proposal; MAX_PROPOSALS],
    ) -> Result<usize> {
        let (arcs, mut queue) = (
            self.arcs,
            Queue {
                proposals,
                len: 0,
                first_arc: 0,
                visit: 0,
            },
        );

        for (index, visit) in visits.iter().enumerate() {
            let lane = &mut lanes[visit.lane as usize % LANES];
            let Some((first_arc, in_arcs)) = arcs.leading_to(visit.node, R::WEIGHTED) else {
                return Err(self.graph.bad_arcs());
            };
            let (before, attempt) = (queue.len, if R::RETRIES { visit.attempt } else { 0 });
            (queue.first_arc, queue.visit) = (first_arc, index as u32);
            self.rule.propose(
                in_arcs,
                attempt,
                node_rng(lane.world, visit.node, attempt),
                &mut queue,
            );
            if queue.len >= MAX_PROPOSALS {
                (queue.len, lane.state) = (before, State::Oversized);
            }
            // Without a branch on how many there are: a node with none asks for a line twice.
            self.prefetch_arc(queue.proposals[queue.len.saturating_sub(1) % MAX_PROPOSALS].arc);
        }
        if !R::AT_MOST_ONE {
            queue.proposals[..queue.len]
                .iter()
                .for_each(|proposal| self.prefetch_arc(proposal.arc));
        }
        Ok(queue.len)
    }

    #[inline(always)]
    fn prefetch_arc(&self, arc: usize) {
        prefetch(self.arcs.sources, arc);
        if R::WEIGHTED {
            prefetch(self.arcs.weights, arc);
        }
    }

    /// The second stage: from arcs to the nodes that are new. Returns the lanes that have any.
    #[inline(always)]
    fn follow(
        &self,
        proposals: &[Proposal],
        visits: &[Visit],
        lanes: &mut [Lane; LANES],
        next: &mut Vec<Visit>,
    ) -> Result<u64> {
        let arcs = self.arcs;
        let mut busy = 0;
        for proposal in proposals {
            let (visit, source) = (visits[proposal.visit as usize], arcs.sources[proposal.arc]);
            let lane = &mut lanes[visit.lane as usize % LANES];
            if source as usize >= arcs.nodes() {
                return Err(self.graph.bad_arcs());
            }
            if lane.state != State::Growing {
                continue;
            }
            let weight = if R::WEIGHTED {
                arcs.weights[proposal.arc]
            } else {
                0.0
            };
            if !self.rule.is_live(proposal.bar, source, visit.node, weight) {
                if R::RETRIES {
                    next.push(Visit {
                        attempt: visit.attempt + 1,
                        ..visit
                    });
                    busy |= 1 << visit.lane;
                }
            } else if lane.set.insert(source) {
                self.prefetch_node(source);

                next.push(Visit {
                    node: source,
                    attempt: 0,
                    lane: visit.lane,
                });
                busy |= 1 << visit.lane;
                lane.marks |= self.sink.marks(source);
                if self.sink.is_done(lane.marks, lane.set.nodes.len()) {
                    lane.state = State::Settled;
                } else if lane.set.nodes.len() == SmallSet::MAX_LEN {
                    lane.state = State::Oversized;
                }
            }
        }
        Ok(busy)
    }

    /// Draws a large set, in the same two stages. Returns its size.
    #[inline(never)]
    fn draw_alone(
        &mut self,
        number: u32,
        large: &mut Option<LargeSet>,
        proposals: &mut [Proposal; MAX_PROPOSALS],
    ) -> Result<usize> {
        let (arcs, sink) = (self.arcs, &self.sink);
        let set = match large {
            Some(set) => set,
            None => large.insert(LargeSet::new(arcs.nodes(), &self.ctx.memory)?),
        };
        let (world, root) = self.order.start(number, self.roots);
        set.growing(1)?.insert(root);
        let (mut marks, mut sound, mut head) = (sink.marks(root), true, 0);
        while head < set.nodes().len() && !sink.is_done(marks, set.nodes().len()) {
            self.ctx.check_stop()?;
            let in_arcs = |node| {
                arcs.leading_to(node, R::WEIGHTED)
                    .ok_or_else(|| self.graph.bad_arcs())
            };
            let mut queue = Queue {
                proposals,
                len: 0,
                first_arc: 0,
                visit: 0,
            };
            let (first, frontier) = (head, &set.nodes()[head..]);
            let frontier = &frontier[..if R::RETRIES {
                0
            } else {
                frontier.len().min(2 * LANES)
            }];
            frontier.iter().for_each(|&node| self.prefetch_node(node));
            for &node in frontier {
                let (before, (first_arc, list)) = (queue.len, in_arcs(node)?);
                (queue.first_arc, queue.visit) = (first_arc, node);
                self.rule
                    .propose(list, 0, node_rng(world, node, 0), &mut queue);
                if queue.len >= MAX_PROPOSALS {
                    queue.len = before;
                    break;
                }
                head += 1;
            }
            // A node that is too much for the queue, or may need several attempts, goes on its own.
            let single = (head == first)
                .then(|| in_arcs(set.nodes()[head]))
                .transpose()?;
            let proposed = &queue.proposals[..queue.len];
            proposed
                .iter()
                .for_each(|proposal| self.prefetch_arc(proposal.arc));
            let mut growing =
                set.growing(single.map_or(proposed.len(), |(_, list)| list.sources.len()))?;
            let mut reach = |source: u32| {
                sound &= (source as usize) < arcs.nodes();
                if sound && !sink.is_done(marks, *growing.len) {
                    growing.insert(source);
                    marks |= sink.marks(source);
                }
            };
            for &Proposal {
                arc,
                bar,
                visit: target,
            } in proposed
            {
                let weight = if R::WEIGHTED { arcs.weights[arc] } else { 0.0 };
                if self.rule.is_live(bar, arcs.sources[arc], target, weight) {
                    reach(arcs.sources[arc]);
                }
            }
            if let Some((_, list)) = single {
                self.rule.live_sources(list, world, reach);
                head += 1;
            }
        }
        if !sound {
            return Err(self.graph.bad_arcs());
        }
        self.sink.finish(number, set.nodes(), marks)?;
        let size = set.nodes().len();
        set.clear();
        Ok(size)
    }
}
