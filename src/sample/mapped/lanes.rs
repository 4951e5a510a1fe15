//! Grows many RR sets together on one thread, so that their cache misses overlap.
//!
//! A visit to a node costs two cache misses, one after the other: the node's offsets, then the
//! chosen arcs. Each set has a *lane*, and an iteration takes every lane one breadth-first level
//! further, in two stages. Each stage prefetches what the other will read. A set that gets too long
//! or too wide for a lane moves on to [`alone`].

use std::hint::select_unpredictable;

use super::alone::{self, Begun};
use super::live_arcs::{LiveArcs, Proposal};
use crate::error::Result;
use crate::graph::Graph;
use crate::problem::Roots;
use crate::sample::levels::Levels;
use crate::sample::members::{LargeSet, SmallSet};
use crate::sample::random::SplitMix;
use crate::sample::range::{SampleRange, WorkQueue};
use crate::sample::rules::Proposals;
use crate::sample::sink::RrSetSink;
use crate::sys::cpu::with_simd;
use crate::sys::{Bits, Context, KIB};

/// Lanes are tracked in the bits of a `u64`.
pub(in crate::sample) const LANES: usize = 64;
/// A set leaves its lane when one level makes this many proposals, or has this many nodes.
const MAX_WIDTH: usize = 128;
const MAX_PROPOSALS: usize = LANES * MAX_WIDTH;
/// The lanes, the proposals, and the visits of two iterations.
pub(super) const BYTES_PER_THREAD: u64 = LANES as u64 * SmallSet::MAX_BYTES + 400 * KIB;

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Idle,
    Growing,
    /// The sink needs no more of it, or it has come to the deadline.
    Cut,
    /// It is to be finished alone, from the level that begins with this node.
    Outgrown(u32),
}

struct Lane {
    set: SmallSet,
    world: SplitMix,
    number: u32,
    marks: u64,
    state: State,
    /// Kept only under a deadline.
    levels: Levels,
}

impl Lane {
    fn close_level(&mut self, deadline: u32, sink: &mut impl RrSetSink) {
        let grown = (self.set.nodes.len(), self.marks);
        if !matches!(self.state, State::Outgrown(_)) && !self.levels.close(grown, deadline, sink) {
            self.state = State::Cut;
        }
    }
}

/// A node whose in-arcs are yet to be drawn. In an iteration, those of one lane are consecutive.
#[derive(Clone, Copy, Default)]
struct Visit {
    node: u32,
    lane: u32,
}

/// Proposals, each owned by the position of its visit in the iteration.
struct Queue<'a> {
    proposals: &'a mut [Proposal; MAX_PROPOSALS],
    /// Counts on when the queue is full, and the last slot takes the overflow.
    len: usize,
    visit: u32,
}

impl Proposals for Queue<'_> {
    #[inline(always)]
    fn add(&mut self, wanted: bool, arc: usize, threshold: f32) {
        self.proposals[self.len.min(MAX_PROPOSALS - 1)] = Proposal {
            arc,
            threshold,
            owner: self.visit,
        };
        self.len += usize::from(wanted);
    }
}

/// The state of a set that outgrows its lane during the visit at `index`.
#[cold]
fn outgrown(visits: &[Visit], index: usize) -> State {
    let lane = visits[index].lane;
    let before = visits[..index].iter().rposition(|visit| visit.lane != lane);
    State::Outgrown(visits[before.map_or(0, |other| other + 1)].node)
}

pub(super) struct Worker<'a, L, G> {
    pub live_arcs: L,
    pub sink: G,
    pub roots: &'a Roots,
    pub deadline: Option<u32>,
    pub graph: &'a Graph,
    pub range: &'a SampleRange<'a>,
    pub ctx: &'a Context,
}

impl<L: LiveArcs, G: RrSetSink> Worker<'_, L, G> {
    /// Draws this thread's share of the range, with `width` sets under way at a time.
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
        let mut lanes: [Lane; LANES] = std::array::from_fn(|_| Lane {
            set: SmallSet::new(),
            world: self.range.stream,
            number: 0,
            marks: 0,
            state: State::Idle,
            levels: Levels::new(None),
        });
        let mut proposals = vec![Proposal::default(); MAX_PROPOSALS];
        let Some(proposals) = proposals.first_chunk_mut() else {
            return Ok(());
        };
        let [mut visits, mut next] = [(); 2].map(|()| Vec::with_capacity(LANES * MAX_WIDTH));
        let mut numbers = work_queue.numbers();
        let mut large = None;
        // A bit for each lane that is in use, and for each that has visits in the coming iteration.
        let mut occupied = u64::MAX >> (64 - width);
        let mut busy = 0;
        // 16 times a moving average of the sizes of sets.
        let mut recent_sizes = 0;
        let mut work = 0;
        while occupied != 0 {
            for index in Bits::ones_of(occupied & !busy) {
                let lane = &mut lanes[index % LANES];
                match lane.state {
                    State::Idle => {}
                    State::Outgrown(level) => work += self.finish_alone(lane, level, &mut large)?,
                    _ => self.sink.finish(lane.number, &lane.set.nodes, lane.marks)?,
                }
                recent_sizes = recent_sizes - recent_sizes / 16 + lane.set.nodes.len();
                match numbers.next() {
                    Some(number) => {
                        visits.push(self.begin(lane, index as u32, number, recent_sizes / 16))
                    }
                    None => occupied &= !(1 << index),
                }
            }
            let proposed = self.propose(&visits, &mut lanes, proposals)?;
            busy = self.follow(&proposals[..proposed], &visits, &mut lanes, &mut next)?;
            if let Some(deadline) = self.deadline {
                busy &= self.close_levels(&mut lanes, occupied, deadline, &mut next);
            }
            work += visits.len();
            std::mem::swap(&mut visits, &mut next);
            next.clear();
            if work >= 1 << 16 {
                work = 0;
                self.ctx.check_stop()?;
                self.range.report(work_queue.taken(), self.ctx);
            }
        }
        Ok(())
    }

    #[inline(always)]
    fn begin(&mut self, lane: &mut Lane, index: u32, number: u32, expected: usize) -> Visit {
        let (world, root) = self.range.start(number, self.roots);
        self.live_arcs.prefetch_node(root);
        lane.set.clear(expected);
        lane.set.insert(root);
        lane.world = world;
        lane.number = number;
        lane.marks = self.sink.marks(root);
        lane.state = match self.sink.is_done(lane.marks, 1) {
            true => State::Cut,
            false => State::Growing,
        };
        if let Some(deadline) = self.deadline {
            lane.levels = Levels::new(self.deadline);
            lane.close_level(deadline, &mut self.sink);
        }
        Visit {
            node: root,
            lane: index,
        }
    }

    /// Ends an iteration under a deadline. Returns the lanes that grow on, and keeps only their visits.
    #[inline(never)]
    fn close_levels(
        &mut self,
        lanes: &mut [Lane; LANES],
        occupied: u64,
        deadline: u32,
        next: &mut Vec<Visit>,
    ) -> u64 {
        let mut growing = 0;
        for index in Bits::ones_of(occupied) {
            let lane = &mut lanes[index % LANES];
            lane.close_level(deadline, &mut self.sink);
            growing |= u64::from(lane.state == State::Growing) << index;
        }
        next.retain(|visit| growing >> visit.lane & 1 == 1);
        growing
    }

    /// The first stage: from nodes to the positions of their proposed in-arcs.
    #[inline(always)]
    fn propose(
        &self,
        visits: &[Visit],
        lanes: &mut [Lane; LANES],
        proposals: &mut [Proposal; MAX_PROPOSALS],
    ) -> Result<usize> {
        let live_arcs = self.live_arcs;
        let mut queue = Queue {
            proposals,
            len: 0,
            visit: 0,
        };
        let mut last_lane = u32::MAX;
        let mut lane_start = 0;
        for (index, visit) in visits.iter().enumerate() {
            let lane = &mut lanes[visit.lane as usize % LANES];
            if !L::AT_MOST_ONE && lane.state != State::Growing {
                continue;
            }
            lane_start = select_unpredictable(visit.lane == last_lane, lane_start, queue.len);
            last_lane = visit.lane;
            queue.visit = index as u32;
            live_arcs
                .propose(visit.node, lane.world, &mut queue)
                .ok_or_else(|| self.graph.bad_arcs())?;
            // This also takes back any overflow, as the other lanes have fewer each.
            if !L::AT_MOST_ONE && queue.len - lane_start >= MAX_WIDTH {
                queue.len = lane_start;
                lane.state = outgrown(visits, index);
            }
            if L::AT_MOST_ONE {
                // Without a branch: a node with no proposal asks for a line twice.
                let last = queue.len.saturating_sub(1) % MAX_PROPOSALS;
                live_arcs.prefetch_arc(queue.proposals[last].arc);
            }
        }
        // A prefetch that misses the TLB holds up all that follows it, so few of them overlap if
        // there is much work in between.
        if !L::AT_MOST_ONE {
            for proposal in &queue.proposals[..queue.len] {
                live_arcs.prefetch_arc(proposal.arc);
            }
        }
        Ok(queue.len)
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
        let live_arcs = self.live_arcs;
        let mut busy = 0;
        let mut sound = true;
        for &proposal in proposals {
            let visit = visits[proposal.owner as usize];
            let lane = &mut lanes[visit.lane as usize % LANES];
            let Some(source) = live_arcs.follow(proposal, visit.node, lane.world) else {
                continue;
            };
            if source as usize >= live_arcs.nodes() {
                sound = false;
            } else if lane.state == State::Growing && lane.set.insert(source) {
                live_arcs.prefetch_node(source);
                next.push(Visit {
                    node: source,
                    lane: visit.lane,
                });
                busy |= 1 << visit.lane;
                lane.marks |= self.sink.marks(source);
                if self.sink.is_done(lane.marks, lane.set.nodes.len()) {
                    lane.state = State::Cut;
                } else if lane.set.nodes.len() == SmallSet::MAX_LEN {
                    lane.state = outgrown(visits, proposal.owner as usize);
                }
            }
        }
        match sound {
            true => Ok(busy),
            false => Err(self.graph.bad_arcs()),
        }
    }

    /// Finishes a set whose first unfinished level begins with the node `level`. Returns its size.
    fn finish_alone(
        &mut self,
        lane: &Lane,
        level: u32,
        large: &mut Option<LargeSet>,
    ) -> Result<usize> {
        let set = match large {
            Some(set) => set,
            None => large.insert(LargeSet::new(self.graph.nodes(), &self.ctx.memory)?),
        };
        let nodes = &lane.set.nodes;
        let visited = nodes.iter().rposition(|&node| node == level).unwrap_or(0);
        let begun = Begun {
            number: lane.number,
            world: lane.world,
            nodes,
            visited,
            marks: lane.marks,
            levels: lane.levels,
            deadline: self.deadline,
        };
        alone::finish(
            begun,
            set,
            self.live_arcs,
            &mut self.sink,
            self.graph,
            self.ctx,
        )
    }
}
