//! Forward simulation of the models as they are defined, on a CSR of out-arcs.
//!
//! Under IC each arc out of a reached node gets one coin. Where the largest probability is known, the
//! coins are tossed by geometric skips at that probability, and thinned. Under LT each node
//! gets a uniform threshold when an arc first comes to it, and is reached once the weights from reached
//! nodes exceed that.
//!
//! Invariant: a run is a function of its number, so it can be stopped and later run again in full.

use std::hint::select_unpredictable;
use std::sync::Mutex;

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use super::Campaign;
use super::runs::{Outcome, Simulator};
use super::steps::Steps;
use crate::error::Result;
use crate::graph::Graph;
use crate::graph::format::Section;
use crate::sample::{
    Diffusion, GeometricSkip, Growing, LargeSet, Model, Probability, Proposals, SkipTable, SplitMix,
};
use crate::sys::cpu::prefetch;
use crate::sys::{KIB, Pages, lock, thread_index};

/// How many arcs ahead a target's threshold is prefetched.
const LOOKAHEAD: usize = 24;
/// Picked arcs are followed when there are this many, by when their prefetches have arrived.
const PICKS: usize = 256;

/// A weight of 1, in the units of a [`Threshold`].
const THRESHOLD_UNITS: f32 = (1u64 << 32) as f32;

/// About the nanoseconds of a node, of an arc under IC and under LT, and of a picked arc.
const NODE_WORK: u64 = 40;
const COIN_WORK: u64 = 3;
const THRESHOLD_WORK: u64 = 10;
const PICK_WORK: u64 = 12;
/// The same for reversing an arc. One thread does it, so it counts twice.
pub(super) const REVERSING_WORK: u64 = 16;

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct OutArc {
    target: u32,
    weight: f32,
}

/// A node's threshold less the weight that has come in, and the run that this belongs to. Weights
/// are whole multiples of 2^-32, as an f32 would drift over a million small ones.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Threshold {
    left: u32,
    stamp: u32,
}

/// The nodes at which a run is stopped, and its steps.
type Until<'a> = (usize, &'a mut Steps);

/// One thread's state.
struct Scratch {
    reached: LargeSet,
    thresholds: Pages<Threshold>,
    stamp: u32,
}

pub(super) struct Forward {
    diffusion: Diffusion,
    /// What the weights have been multiplied by, and the largest sum of them at any node before that.
    scale: f64,
    heaviest: f64,
    offsets: Pages<u64>,
    arcs: Pages<OutArc>,
    /// At the largest probability, if that is known.
    skips: Option<SkipTable>,
    scratch: Vec<Mutex<Scratch>>,
}

impl Forward {
    pub fn bytes(graph: &Graph, diffusion: Diffusion, threads: usize) -> u64 {
        let header = &graph.header;
        let threads = threads as u64;
        let per_thread = match diffusion.model {
            Model::IndependentCascade => 5 * header.nodes,
            Model::LinearThreshold => 13 * header.nodes,
        };
        let reading = graph.scan_bytes(diffusion.is_weighted());
        (header.nodes + header.arcs) * 8 + reading + threads * (per_thread + 128 * KIB)
    }

    /// About the work for each user that a run reaches. Those have more followers than most.
    pub fn work_per_user(graph: &Graph, diffusion: Diffusion) -> f64 {
        let arc = match (diffusion.model, diffusion.largest_probability()) {
            (Model::LinearThreshold, _) => THRESHOLD_WORK as f64,
            (Model::IndependentCascade, Some(p)) => PICK_WORK as f64 * p,
            (Model::IndependentCascade, None) => COIN_WORK as f64,
        };
        NODE_WORK as f64 + 3.0 * arc * graph.header.arcs as f64 / graph.header.nodes as f64
    }

    pub fn new(campaign: &Campaign) -> Result<Self> {
        let Campaign {
            graph,
            diffusion,
            ctx,
            ..
        } = *campaign;
        let nodes = graph.nodes();
        let purpose = "the forward graph";
        // Entry u + 1 starts at u's first arc, and filling moves it to the end of u's arcs.
        let mut offsets = Pages::<u64>::zeroed(nodes + 1, &ctx.memory, purpose)?;
        let mut followers = graph.reader::<u32>(Section::Followers, 0);
        let mut total = 0;
        for slot in &mut offsets[1..] {
            *slot = total;
            total += u64::from(followers.one()?);
        }
        let mut arcs = Pages::<OutArc>::zeroed(graph.header.arcs as usize, &ctx.memory, purpose)?;
        let cursors = &mut offsets[1..];
        let slots = &mut arcs[..];
        let mut heaviest = 0f64;
        graph.scan(diffusion.is_weighted(), ctx, |in_arcs| {
            if in_arcs.node % 4096 == 0 {
                ctx.progress_in(
                    "nodes",
                    "reversing the arcs",
                    in_arcs.node.into(),
                    nodes as u64,
                );
            }
            let sum = match diffusion.model {
                Model::IndependentCascade => 0.0,
                Model::LinearThreshold => diffusion.sum(in_arcs),
            };
            heaviest = heaviest.max(sum);
            let divisor = sum.max(1.0);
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
        let nodes_with_thresholds = match diffusion.model {
            Model::IndependentCascade => 0,
            Model::LinearThreshold => nodes,
        };
        let scratch = |_| {
            let thresholds = Pages::zeroed(nodes_with_thresholds, &ctx.memory, "thresholds")?;
            Ok(Mutex::new(Scratch {
                reached: LargeSet::new(nodes, &ctx.memory)?,
                thresholds,
                stamp: 0,
            }))
        };
        Ok(Self {
            diffusion,
            scale: 1.0,
            heaviest,
            offsets,
            arcs,
            skips: diffusion.largest_probability().map(SkipTable::new),
            scratch: (0..ctx.threads).map(scratch).collect::<Result<_>>()?,
        })
    }

    fn arcs_from(&self, node: u32) -> &[OutArc] {
        &self.arcs[self.offsets[node as usize] as usize..self.offsets[node as usize + 1] as usize]
    }

    /// Prefetches, a step at a time, what the next nodes of `queue` will need.
    #[inline]
    fn look_ahead(&self, queue: &[u32], thresholds: &[Threshold]) {
        let Some(&[_, next, _, _, soon, .., later]) = queue.first_chunk::<9>() else {
            return;
        };
        prefetch(&self.offsets, later as usize);
        for skipped in [0, 8, 16] {
            prefetch(&self.arcs, self.offsets[soon as usize] as usize + skipped);
        }
        if !thresholds.is_empty() {
            for arc in self.arcs_from(next).iter().take(LOOKAHEAD) {
                prefetch(thresholds, arc.target as usize);
            }
        }
    }

    fn one(&self, campaign: &Campaign, run: u64, limit: usize) -> Result<Outcome> {
        campaign.ctx.check_stop()?;
        let scratch = &mut *lock(&self.scratch[thread_index()]);
        scratch.stamp = scratch.stamp.checked_add(1).unwrap_or_else(|| {
            bytemuck::fill_zeroes(&mut scratch.thresholds);
            1
        });
        let mut reached = scratch.reached.growing(campaign.graph.nodes())?;
        for &seed in campaign.seeds {
            reached.insert(seed);
        }
        let mut world = campaign.stream.keyed(run);
        let mut steps = Steps::new(campaign.diffusion.deadline);
        let until = (limit, &mut steps);
        let arc_work = match (campaign.diffusion.model, &self.skips) {
            (Model::LinearThreshold, _) => {
                let thresholds = &mut scratch.thresholds[..];
                self.by_thresholds(&mut reached, until, thresholds, scratch.stamp, world.bits())
            }
            (Model::IndependentCascade, Some(skips)) => {
                self.by_skips(&mut reached, until, skips.skip(), world)
            }
            (Model::IndependentCascade, None) => self.by_coins(&mut reached, until, world.bits()),
        };
        let nodes = scratch.reached.nodes();
        let outcome = Outcome {
            worth: (nodes.len() < limit).then(|| campaign.worth(nodes, &steps)),
            work: arc_work + NODE_WORK * (nodes.len() as u64 + 1),
        };
        scratch.reached.clear();
        Ok(outcome)
    }

    /// Like the next two, spreads from `reached` until that ends or has `limit` nodes, and returns the
    /// work on arcs.
    fn by_coins(&self, reached: &mut Growing, (limit, steps): Until, seed: u64) -> u64 {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut work = 0;
        let mut head = 0;
        while *reached.len < limit && steps.lets_act(head, *reached.len) {
            self.look_ahead(&reached.nodes[head..*reached.len], &[]);
            let arcs = self.arcs_from(reached.nodes[head]);
            for arc in arcs {
                if rng.random::<f64>() < arc.weight.into() {
                    reached.insert(arc.target);
                }
            }
            head += 1;
            work += COIN_WORK * arcs.len() as u64;
        }
        work
    }

    fn by_skips(
        &self,
        reached: &mut Growing,
        (limit, steps): Until,
        skip: GeometricSkip,
        mut world: SplitMix,
    ) -> u64 {
        let is_thinned = self.diffusion.probability == Probability::Trivalency;
        let mut picks = Picks {
            arcs: &self.arcs,
            first_arc: 0,
            queue: Vec::with_capacity(PICKS),
            followed: 0,
            reached,
        };
        let mut head = 0;
        while *picks.reached.len < limit && steps.lets_act(head, *picks.reached.len) {
            let frontier = &picks.reached.nodes[head..*picks.reached.len];
            if let Some(&later) = frontier.get(8) {
                prefetch(&self.offsets, later as usize);
            }
            let node = frontier[0];
            picks.first_arc = self.offsets[node as usize] as usize;
            skip.propose(
                self.arcs_from(node).len(),
                is_thinned,
                world.fork(),
                &mut picks,
            );
            head += 1;
            if steps.is_due(head, *picks.reached.len) {
                picks.follow();
            }
        }
        PICK_WORK * picks.followed
    }

    fn by_thresholds(
        &self,
        reached: &mut Growing,
        (limit, steps): Until,
        thresholds: &mut [Threshold],
        stamp: u32,
        seed: u64,
    ) -> u64 {
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(seed);
        let mut work = 0;
        let mut head = 0;
        while *reached.len < limit && steps.lets_act(head, *reached.len) {
            self.look_ahead(&reached.nodes[head..*reached.len], thresholds);
            let arcs = self.arcs_from(reached.nodes[head]);
            for (index, arc) in arcs.iter().enumerate() {
                if let Some(ahead) = arcs.get(index + LOOKAHEAD) {
                    prefetch(thresholds, ahead.target as usize);
                }
                let held = &mut thresholds[arc.target as usize];
                let before = select_unpredictable(held.stamp == stamp, held.left, rng.random());
                let weight = (arc.weight * THRESHOLD_UNITS + 0.5) as u32;
                let (left, is_passed) = before.overflowing_sub(weight);
                *held = Threshold { left, stamp };
                if is_passed {
                    reached.insert(arc.target);
                }
            }
            head += 1;
            work += THRESHOLD_WORK * arcs.len() as u64;
        }
        work
    }
}

/// Arcs that a skip has picked, each with the number that its probability must exceed.
struct Picks<'a, 'b> {
    arcs: &'a [OutArc],
    /// That of the list being skipped through.
    first_arc: usize,
    queue: Vec<(usize, f32)>,
    followed: u64,
    reached: &'a mut Growing<'b>,
}

impl Picks<'_, '_> {
    #[inline(never)]
    fn follow(&mut self) {
        self.followed += self.queue.len() as u64;
        for (arc, threshold) in self.queue.drain(..) {
            let arc = self.arcs[arc];
            if threshold < arc.weight {
                self.reached.insert(arc.target);
            }
        }
    }
}

impl Proposals for Picks<'_, '_> {
    #[inline(always)]
    fn add(&mut self, wanted: bool, index: usize, threshold: f32) {
        if wanted {
            prefetch(self.arcs, self.first_arc + index);
            self.queue.push((self.first_arc + index, threshold));
        }
        if self.queue.len() == PICKS {
            self.follow();
        }
    }
}

impl Simulator for Forward {
    fn run(&mut self, campaign: &Campaign, runs: &[u64], limit: usize) -> Result<Vec<Outcome>> {
        let one = |&run: &u64| self.one(campaign, run, limit);
        campaign.ctx.pool.try_map(runs.iter(), one)
    }

    /// A probability above 1 acts as 1. Under LT, no node's weights may sum above that.
    fn set_scale(&mut self, scale: f64) -> bool {
        if scale > 1.0 && self.heaviest * scale > 1.0 {
            return false;
        }
        let factor = (scale / std::mem::replace(&mut self.scale, scale)) as f32;
        self.arcs.iter_mut().for_each(|arc| arc.weight *= factor);
        let largest = self.diffusion.largest_probability();
        self.skips = largest.map(|p| SkipTable::new((p * scale).min(1.0)));
        true
    }
}
