//! The models as they are defined, on a forward copy of the graph: a coin for each arc under IC, a
//! threshold for each node under LT.

use std::hint::select_unpredictable;
use std::ops::Range;
use std::sync::Mutex;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};
use rayon::prelude::*;

use super::{Campaign, Simulator};
use crate::error::Result;
use crate::graph::format::Section;
use crate::sample::{LargeSet, Model};
use crate::sys::cpu::prefetch;
use crate::sys::{KIB, Pages, lock};

const LOOKAHEAD: usize = 24;

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct OutArc {
    target: u32,
    weight: f32,
}

/// A node's threshold less the weight that has come in, and the run that this belongs to.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Resistance {
    left: f32,
    stamp: u32,
}

struct Scratch {
    reached: LargeSet,
    resistance: Pages<Resistance>,
    stamp: u32,
}

pub(super) struct Forward<'a> {
    campaign: &'a Campaign<'a>,
    offsets: Pages<u64>,
    arcs: Pages<OutArc>,
    scratch: Vec<Mutex<Scratch>>,
}

impl<'a> Forward<'a> {
    pub fn bytes(campaign: &Campaign) -> u64 {
        let (header, threads) = (&campaign.graph.header, campaign.ctx.threads as u64);
        let per_thread = header.nodes
            * if campaign.diffusion.model == Model::LinearThreshold {
                13
            } else {
                5
            };
        let reading = campaign.graph.scan_bytes(campaign.diffusion.is_weighted());
        (header.nodes + header.arcs) * 8 + reading + threads * (per_thread + 128 * KIB)
    }

    pub fn new(campaign: &'a Campaign) -> Result<Self> {
        let Campaign {
            graph,
            diffusion,
            ctx,
            ..
        } = *campaign;
        let (nodes, purpose) = (graph.nodes(), "the forward graph");
        // Entry u + 1 starts at u's first arc, and filling moves it to the end of u's arcs.
        let mut offsets = Pages::<u64>::zeroed(nodes + 1, &ctx.memory, purpose)?;
        let (mut followers, mut total) = (graph.reader::<u32>(Section::Followers, 0), 0);
        for slot in &mut offsets[1..] {
            *slot = total;
            total += u64::from(followers.one()?);
        }
        let mut arcs = Pages::<OutArc>::zeroed(graph.header.arcs as usize, &ctx.memory, purpose)?;
        let (cursors, slots) = (&mut offsets[1..], &mut arcs[..]);
        let is_lt = diffusion.model == Model::LinearThreshold;
        graph.scan(diffusion.is_weighted(), ctx, |in_arcs| {
            if in_arcs.node % 4096 == 0 {
                ctx.progress_in(
                    "nodes",
                    "turning the graph around",
                    in_arcs.node.into(),
                    nodes as u64,
                );
            }
            let divisor = if is_lt {
                diffusion.sum(in_arcs).max(1.0)
            } else {
                1.0
            };
            for (index, &source) in in_arcs.sources.iter().enumerate() {
                let cursor = cursors
                    .get_mut(source as usize)
                    .ok_or_else(|| graph.bad_arcs())?;
                let weight = (diffusion.of(in_arcs, index) / divisor) as f32;
                *slots
                    .get_mut(*cursor as usize)
                    .ok_or_else(|| graph.bad_arcs())? = OutArc {
                    target: in_arcs.node,
                    weight,
                };
                *cursor += 1;
            }
            Ok(())
        })?;
        if total != graph.header.arcs || !offsets.is_sorted() {
            return Err(graph.bad_arcs());
        }
        let scratch = |_| {
            let resistance =
                Pages::zeroed(if is_lt { nodes } else { 0 }, &ctx.memory, "thresholds")?;
            Ok(Mutex::new(Scratch {
                reached: LargeSet::new(nodes, &ctx.memory)?,
                resistance,
                stamp: 0,
            }))
        };
        Ok(Self {
            campaign,
            offsets,
            arcs,
            scratch: (0..ctx.threads).map(scratch).collect::<Result<_>>()?,
        })
    }

    fn arcs_from(&self, node: u32) -> &[OutArc] {
        &self.arcs[self.offsets[node as usize] as usize..self.offsets[node as usize + 1] as usize]
    }

    /// Prefetches, a step at a time, what the next nodes of `queue` will need.
    #[inline]
    fn look_ahead(&self, queue: &[u32], resistance: &[Resistance]) {
        let Some(&[_, next, _, _, soon, .., later]) = queue.first_chunk::<9>() else {
            return;
        };
        prefetch(&self.offsets, later as usize);
        for skipped in [0, 8, 16] {
            prefetch(&self.arcs, self.offsets[soon as usize] as usize + skipped);
        }
        if !resistance.is_empty() {
            for arc in self.arcs_from(next).iter().take(LOOKAHEAD) {
                prefetch(resistance, arc.target as usize);
            }
        }
    }

    fn one(&self, run: u64) -> Result<(f64, u64)> {
        let Campaign {
            graph,
            seeds,
            ctx,
            diffusion,
            stream,
            ..
        } = *self.campaign;
        ctx.check_stop()?;
        let scratch = &mut *lock(&self.scratch[rayon::current_thread_index().unwrap_or(0)]);
        scratch.stamp = scratch.stamp.checked_add(1).unwrap_or_else(|| {
            bytemuck::fill_zeroes(&mut scratch.resistance);
            1
        });
        let (resistance, stamp) = (&mut scratch.resistance[..], scratch.stamp);
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(stream.keyed(run).bits());
        let mut reached = scratch.reached.growing(graph.nodes())?;
        seeds.iter().for_each(|&seed| _ = reached.insert(seed));
        let (mut head, mut work) = (0, 1);
        while head < *reached.len {
            let queue = &reached.nodes[head..*reached.len];
            self.look_ahead(queue, resistance);
            let arcs = self.arcs_from(queue[0]);
            for (index, arc) in arcs.iter().enumerate() {
                let won = if diffusion.model == Model::LinearThreshold {
                    if let Some(ahead) = arcs.get(index + LOOKAHEAD) {
                        prefetch(resistance, ahead.target as usize);
                    }
                    let held = &mut resistance[arc.target as usize];
                    let before = select_unpredictable(
                        held.stamp == stamp,
                        held.left.to_bits(),
                        rng.random::<f32>().to_bits(),
                    );
                    let left = f32::from_bits(before) - arc.weight;
                    *held = Resistance { left, stamp };
                    // The sign bit turns on only once.
                    (!before & left.to_bits()) >= 1 << 31
                } else {
                    rng.random::<f64>() < arc.weight.into()
                };
                if won {
                    reached.insert(arc.target);
                }
            }
            (head, work) = (head + 1, work + 1 + arcs.len() as u64);
        }
        let worth = self.campaign.worth(scratch.reached.nodes());
        scratch.reached.clear();
        Ok((worth, work))
    }
}

impl Simulator for Forward<'_> {
    fn run(&mut self, runs: Range<u64>) -> Result<Vec<(f64, u64)>> {
        self.campaign
            .ctx
            .pool
            .install(|| runs.into_par_iter().map(|run| self.one(run)).collect())
    }
}
