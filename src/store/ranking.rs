//! Orders the candidates by sets covered per unit of cost, best first, a tier at a time.
//!
//! Selection and bounds seldom look past the top of this order. So nodes are only counted into
//! narrow *bands* of that ratio, and a band is sorted when it is needed. Ties go to the higher
//! count, and then to the lower node.
//!
//! Invariant: what has been taken is a prefix of the order. Bounds rely on it, as they let the first
//! candidate that they do not look at stand for all later ones.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::ops::Range;

use super::Candidate;
use crate::problem::{Limit, Prices};
use crate::sys::cpu::with_simd;
use crate::sys::{Bits, Context, Pages};

/// Sixteen to each doubling, from 2^-64 to 2^33, and one for nodes that cost nothing.
const BANDS: usize = 97 * 16 + 1;
/// The top 16 bits of 2^33 as a float.
const FIRST_BAND: usize = (1023 + 33) * 16;
const NODES_PER_TASK: usize = 1 << 14;
/// The nodes of one word of a bit set.
const STEP: usize = 64;

#[derive(Clone, Copy)]
struct Band {
    nodes: u64,
    entries: u64,
    cheapest: u64,
    highest: u32,
}

impl Band {
    const EMPTY: Self = Self {
        nodes: 0,
        entries: 0,
        cheapest: u64::MAX,
        highest: 0,
    };

    #[inline(always)]
    fn add(&mut self, other: Self) {
        self.nodes += other.nodes;
        self.entries += other.entries;
        self.cheapest = self.cheapest.min(other.cheapest);
        self.highest = self.highest.max(other.highest);
    }
}

pub(super) struct Ranking<'a> {
    local_counts: &'a [u32],
    /// The counts over all processes, if there are several.
    summed_counts: Option<Pages<u32>>,
    prices: &'a Prices,
    ctx: &'a Context,
    /// What is added to each cost, or `None` if costs are ignored.
    fee: Option<u64>,
    /// Best first. A band's `cheapest` cost and `highest` count cover the later bands too.
    bands: Vec<Band>,
    /// The bands that have been taken whole.
    taken: usize,
    /// The sum of all candidates' counts.
    pub entries: u64,
}

/// The next nodes in the order.
pub(super) struct Tier {
    /// The bands before this one are taken whole.
    end: usize,
    /// The best so many of band `end` are taken too.
    partial: u64,
    pub nodes: u64,
}

/// A bit for each count that is above zero and at least `ratio` times its cost. Which ones are is too
/// hard to predict for a branch.
#[inline(always)]
fn reaching(ratio: f32, counts: &[u32], costs: &[f32]) -> u64 {
    let mut bits = 0;
    for (at, (&count, &cost)) in counts.iter().zip(costs).enumerate() {
        bits |= u64::from((count > 0) & (count as f32 >= ratio * cost)) << at;
    }
    bits
}

impl<'a> Ranking<'a> {
    pub fn new(
        local_counts: &'a [u32],
        summed_counts: Option<Pages<u32>>,
        prices: &'a Prices,
        fee: Option<u64>,
        ctx: &'a Context,
    ) -> Self {
        let mut this = Self {
            local_counts,
            summed_counts,
            prices,
            ctx,
            fee,
            bands: Vec::new(),
            taken: 0,
            entries: 0,
        };
        let mut bands = vec![Band::EMPTY; BANDS];
        let survey = |bands: &mut Vec<Band>, task| {
            this.for_each(task, 0..BANDS, |candidate, band| {
                bands[band].add(Band {
                    nodes: 1,
                    entries: candidate.count.into(),
                    cheapest: candidate.cost,
                    highest: candidate.count,
                });
            });
        };
        for part in ctx.pool.fold(this.tasks(), &bands, survey) {
            for (band, part) in bands.iter_mut().zip(part) {
                band.add(part);
            }
        }
        for index in (1..BANDS).rev() {
            let later = Band {
                nodes: 0,
                entries: 0,
                ..bands[index]
            };
            bands[index - 1].add(later);
        }
        this.entries = bands.iter().map(|band| band.entries).sum();
        this.bands = bands;
        this
    }

    /// Of every node, over all processes.
    #[inline]
    pub fn counts(&self) -> &[u32] {
        self.summed_counts.as_deref().unwrap_or(self.local_counts)
    }

    pub fn nodes(&self) -> usize {
        self.prices.nodes
    }

    /// The node with the highest count that fits `limit`, if that count is above `least`.
    pub fn best_single(&self, limit: Limit, least: u64) -> Option<Candidate> {
        if u64::from(self.bands[0].highest) <= least {
            return None;
        }
        let order =
            |candidate: &Candidate| (Reverse(candidate.count), candidate.cost, candidate.node);
        let candidate = |(node, &count)| Candidate {
            node: node as u32,
            count,
            cost: self.prices.cost(node),
        };
        let tasks = self.counts()[..self.nodes()].chunks(NODES_PER_TASK);
        let best = self.ctx.pool.map(tasks.enumerate(), |(task, counts)| {
            (task * NODES_PER_TASK..)
                .zip(counts)
                .filter(|&(_, &count)| u64::from(count) > least)
                .map(candidate)
                .filter(|candidate| limit.fits(candidate.cost))
                .min_by_key(order)
        });
        best.into_iter().flatten().min_by_key(order)
    }

    fn tasks(&self) -> usize {
        self.nodes().div_ceil(NODES_PER_TASK)
    }

    /// Visits those candidates among the nodes of one task that are in `bands`, with their bands.
    #[inline(always)]
    fn for_each(&self, task: usize, bands: Range<usize>, mut visit: impl FnMut(Candidate, usize)) {
        let counts = self.counts();
        // A whole band below the last, so that rounding drops no candidate.
        let least_ratio = match bands.end {
            BANDS.. => 0.0,
            end => f64::from_bits(((FIRST_BAND - end) as u64) << 48) as f32,
        };
        let end = self.nodes().min((task + 1) * NODES_PER_TASK);
        let mut rough_costs = [1.0; STEP];
        let mut found = [(Candidate::default(), 0); STEP];
        with_simd(
            #[inline(always)]
            || {
                for start in (task * NODES_PER_TASK..end).step_by(STEP) {
                    let counts = &counts[start..end.min(start + STEP)];
                    if let Some(fee) = self.fee.filter(|_| least_ratio > 0.0) {
                        self.prices
                            .round_to_floats(start, &mut rough_costs[..counts.len()]);
                        rough_costs.iter_mut().for_each(|cost| *cost += fee as f32);
                    }
                    let passed = reaching(least_ratio, counts, &rough_costs)
                        & self.prices.buyable.0[start / STEP];
                    let found = &mut found[..passed.count_ones() as usize];
                    for (slot, at) in found.iter_mut().zip(Bits::ones_of(passed)) {
                        let candidate = Candidate {
                            node: (start + at) as u32,
                            count: counts[at],
                            cost: self.prices.cost(start + at),
                        };
                        *slot = (candidate, self.band(candidate));
                    }
                    for &(candidate, band) in &*found {
                        if bands.contains(&band) {
                            visit(candidate, band);
                        }
                    }
                }
            },
        );
    }

    #[inline(always)]
    pub fn gain_per_cost(&self, gain: u32, cost: u64) -> f64 {
        f64::from(gain) / self.fee.map_or(1.0, |fee| (cost + fee) as i64 as f64)
    }

    /// The top 16 bits of a float are its exponent and its first four binary digits.
    #[inline(always)]
    fn band(&self, candidate: Candidate) -> usize {
        let sixteenths = (self
            .gain_per_cost(candidate.count, candidate.cost)
            .to_bits()
            >> 48) as usize;
        FIRST_BAND.saturating_sub(sixteenths).min(BANDS - 1)
    }

    /// At most the least cost and at least the highest count of `candidate` and all after it, or of all
    /// that are not yet taken.
    pub fn extremes_from(&self, candidate: Option<Candidate>) -> (u64, u32) {
        let band = candidate.map_or(self.taken, |candidate| self.band(candidate));
        let band = self.bands.get(band).unwrap_or(&Band::EMPTY);
        (band.cheapest, band.highest)
    }

    /// At least as good as any candidate that was not taken.
    pub fn best_not_taken(&self) -> Option<Candidate> {
        let band = (self.taken..BANDS).find(|&band| self.bands[band].nodes > 0)?;
        self.best_of_band(band, 1).pop()
    }

    /// The first `len` candidates of `band`, in order, found in memory for that many.
    fn best_of_band(&self, band: usize, len: usize) -> Vec<Candidate> {
        if len == 0 {
            return Vec::new();
        }
        // The worst so far is on top.
        let mut heap = BinaryHeap::with_capacity(len + 1);
        for task in 0..self.tasks() {
            self.for_each(task, band..band + 1, |candidate, _| {
                heap.push((
                    self.order(&candidate),
                    candidate.node,
                    candidate.count,
                    candidate.cost,
                ));
                if heap.len() > len {
                    heap.pop();
                }
            });
        }
        let sorted = heap.into_sorted_vec().into_iter();
        sorted
            .map(|(_, node, count, cost)| Candidate { node, count, cost })
            .collect()
    }

    fn order(&self, candidate: &Candidate) -> (u64, u32) {
        let ratio = self.gain_per_cost(candidate.count, candidate.cost);
        (!ratio.to_bits(), !candidate.count)
    }

    /// Whole bands with at least `entries` entries, or with at least `nodes` nodes. A band that
    /// would take the tier past `room` nodes is taken only in part.
    pub fn plan(&self, entries: u64, nodes: u64, room: u64) -> Tier {
        let mut tier = Tier {
            end: self.taken,
            partial: 0,
            nodes: 0,
        };
        let mut held = 0;
        while tier.end < BANDS && held < entries.max(1) && tier.nodes < nodes {
            let band = self.bands[tier.end];
            if tier.nodes + band.nodes > room {
                tier.partial = room - tier.nodes;
                tier.nodes = room;
                break;
            }
            held += band.entries;
            tier.end += 1;
            tier.nodes += band.nodes;
        }
        tier
    }

    pub fn take(&mut self, tier: &Tier) -> Vec<Candidate> {
        let bands = std::mem::replace(&mut self.taken, tier.end)..tier.end;
        let collect = |task| {
            let mut found = Vec::new();
            self.for_each(task, bands.clone(), |candidate, _| found.push(candidate));
            found
        };
        let pool = &self.ctx.pool;
        let mut found = pool.map(0..self.tasks(), collect);
        found.push(self.best_of_band(tier.end, tier.partial as usize));
        // A counting sort by band. Tasks come in node order, and both sorts are stable.
        let mut starts = vec![0; bands.len() + 2];
        for &candidate in found.iter().flatten() {
            starts[self.band(candidate) - bands.start + 1] += 1;
        }
        (1..starts.len()).for_each(|band| starts[band] += starts[band - 1]);
        let mut candidates = vec![Candidate::default(); tier.nodes as usize];
        for candidate in found.into_iter().flatten() {
            let slot = &mut starts[self.band(candidate) - bands.start];
            candidates[*slot] = candidate;
            *slot += 1;
        }
        let bands = candidates.chunk_by_mut(|a, b| self.band(*a) == self.band(*b));
        // The bands are found first, as the loop would look for each under its lock.
        pool.for_each(Vec::from_iter(bands), |band| {
            band.sort_by_key(|candidate| self.order(candidate))
        });
        candidates
    }
}
