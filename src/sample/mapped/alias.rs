//! Stored weights at the pace of equal ones, by Walker's alias method (ACM TOMS 1977).
//!
//! An arc's *mass* is its weight under LT, and its hazard −ln(1 − p) under IC. A *draw* picks an in-arc
//! in proportion to mass. LT makes one draw or none. IC makes a Poisson number, whose mean is the
//! list's mass, so that each arc is drawn at least once with probability p, independently of the others.
//!
//! A list of d arcs has d *slots*. A draw picks one uniformly, and tosses a coin: below the slot's
//! *threshold* it takes the slot's own arc, and otherwise the slot's *alias*. Under IC, a list whose
//! mass is about d or more is *dense*. Each of its slots is tried once, with threshold p and no alias.
//!
//! Invariant: rounding changes no probability. A slot holds both sources and the leading bits of its
//! threshold in one word. A coin that ties with those bits is settled by the whole threshold, which
//! is worked out again from the file.

use std::hint::select_unpredictable;
use std::ops::Range;

use super::live_arcs::{LiveArcs, Proposal};
use crate::error::Result;
use crate::graph::{Graph, InArcs};
use crate::sample::Model;
use crate::sample::random::{SplitMix, take_below, unit_of};
use crate::sample::rules::{Proposals, node_rng};
use crate::sys::cpu::prefetch;
use crate::sys::{Context, KIB, Pages};

/// Stands for an infinite hazard: the chance of no draw is then below 2^-53.
const MAX_HAZARD: f64 = 37.0;
/// Up to this mean, a Poisson number is found from its distribution, and beyond it by its gaps.
const SMALL_MEAN: f64 = 16.0;
/// A weight, a mass and a place in [`Sweep`].
const WORKING_BYTES_PER_ARC: u64 = 16;

#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct List {
    first_slot: u64,
    /// The mean number of draws under IC, or infinity if the list is dense.
    mass: f64,
    no_draw: f64,
}

pub(super) struct AliasTables {
    model: Model,
    /// One more than there are nodes.
    lists: Pages<List>,
    slots: Pages<u64>,
    /// The bits of a source. All ones stand for none.
    width: u32,
}

/// Some nodes, their first slot, their lists and their slots.
type Part<'a> = (Range<u32>, u64, &'a mut [List], &'a mut [u64]);

/// Works out one list's slots.
#[derive(Default)]
struct Sweep {
    /// Masses with a mean of 1.
    scaled: Vec<f64>,
    /// The arcs below the mean, and from the other end those that are not.
    order: Vec<u32>,
}

/// Replaces probabilities by their hazards.
#[inline(always)]
fn to_hazards(masses: &mut [f64]) {
    /// Below this, the next term of the logarithm's series is under 2^-51 of it.
    const SMALL: f64 = 1.0 / 16.0;
    // The series has no branch, so it is taken for several at once. The others get a minus sign.
    for p in &mut *masses {
        let series = (1..=12)
            .rev()
            .fold(0.0, |sum, k| (sum + 1.0 / f64::from(k)) * *p);
        *p = select_unpredictable(*p < SMALL, series, -*p);
    }
    for minus_p in masses.iter_mut().filter(|mass| **mass < 0.0) {
        *minus_p = (-minus_p.ln_1p()).min(MAX_HAZARD);
    }
}

impl Sweep {
    /// Shows `emit` each slot with its threshold and alias, and returns the list's mass.
    #[inline(always)]
    fn run(
        &mut self,
        model: Model,
        weights: &[f32],
        mut emit: impl FnMut(usize, f64, Option<usize>),
    ) -> f64 {
        let Self { scaled, order } = self;
        let len = weights.len();
        // A damaged weight that is negative or not a number counts as 0.
        let chances = (weights.iter())
            .map(|&weight| f64::from(if weight > 0.0 { weight.min(1.0) } else { 0.0 }));
        scaled.clear();
        scaled.reserve_exact(len);
        scaled.extend(chances.clone());
        if model == Model::IndependentCascade {
            to_hazards(scaled);
        }
        let mass: f64 = scaled.iter().sum();
        if model == Model::IndependentCascade && mass + 1.0 >= len as f64 {
            (chances.enumerate()).for_each(|(slot, p)| emit(slot, p, None));
            return f64::INFINITY;
        }
        order.clear();
        order.reserve_exact(len);
        order.resize(len, 0);
        let (scale, mut lights) = (len as f64 / mass, 0);
        for (arc, scaled) in scaled.iter_mut().enumerate() {
            *scaled *= scale;
            let is_light = *scaled < 1.0;
            order[select_unpredictable(is_light, lights, len - 1 + lights - arc)] = arc as u32;
            lights += usize::from(is_light);
        }
        // A heavy arc fills the slots of light ones until it is light itself. The next fills its slot.
        let (lights, heavies) = order.split_at(lights);
        let [mut lights, mut heavies] =
            [lights, heavies].map(|arcs| arcs.iter().map(|&arc| arc as usize));
        let mut giver = heavies.next().map(|arc| (arc, scaled[arc]));
        while let Some((heavy, mut left)) = giver {
            while left >= 1.0
                && let Some(light) = lights.next()
            {
                emit(light, scaled[light], Some(heavy));
                left -= 1.0 - scaled[light];
            }
            let next = heavies.next();
            emit(heavy, left.min(1.0), next.or(Some(heavy)));
            giver = next.map(|next| (next, scaled[next] - (1.0 - left.min(1.0))));
        }
        // These fill their own slots, but for what floating point has lost.
        lights.for_each(|arc| emit(arc, 1.0, Some(arc)));
        mass
    }
}

impl AliasTables {
    pub fn bytes(graph: &Graph) -> u64 {
        (graph.header.nodes + 1) * size_of::<List>() as u64 + graph.header.arcs * 8 + 8 * KIB
    }

    /// What a thread takes to make the tables, or to settle a tie.
    pub fn thread_bytes(graph: &Graph) -> u64 {
        u64::from(graph.header.max_in_degree) * WORKING_BYTES_PER_ARC
    }

    pub fn new(graph: &Graph, model: Model, ctx: &Context) -> Result<Self> {
        let width = u64::BITS - graph.header.nodes.leading_zeros();
        Self::with_width(graph, model, width.max(16), ctx)
    }

    fn with_width(graph: &Graph, model: Model, width: u32, ctx: &Context) -> Result<Self> {
        let mut lists = Pages::<List>::zeroed(graph.nodes() + 1, &ctx.memory, "the graph")?;
        let mut slots = Pages::zeroed(graph.header.arcs as usize, &ctx.memory, "the graph")?;
        lists[graph.nodes()].first_slot = graph.header.arcs;
        let per_part = graph.nodes_per_part(ctx);
        let mut parts = Vec::new();
        let (mut rest, mut first_slot) = (&mut slots[..], 0);
        for (part, lists) in lists[..graph.nodes()].chunks_mut(per_part).enumerate() {
            let nodes = (part * per_part) as u32..(part * per_part + lists.len()) as u32;
            let arcs = graph.arcs_of(nodes.clone())?;
            let slots = rest.split_off_mut(..(arcs.end - arcs.start) as usize);
            let slots = slots.filter(|_| arcs.start == first_slot);
            parts.push((
                nodes,
                first_slot,
                lists,
                slots.ok_or_else(|| graph.bad_arcs())?,
            ));
            first_slot = arcs.end;
        }
        if !rest.is_empty() {
            return Err(graph.bad_arcs());
        }
        let total = parts.len() as u64;
        let fill = |(part, (nodes, mut first_slot, lists, mut slots)): (usize, Part)| {
            ctx.progress_in("parts", "loading the graph", part as u64, total);
            let _lease = ctx.memory.lease(Self::thread_bytes(graph), "the graph")?;
            let mut sweep = Sweep::default();
            graph.scan_part_with_simd(
                nodes.clone(),
                true,
                ctx,
                #[inline(always)]
                |arcs| {
                    let is_sound =
                        arcs.sources.iter().copied().fold(0, u32::max) < graph.nodes() as u32;
                    let slots = slots.split_off_mut(..arcs.sources.len());
                    let slots = slots.filter(|_| is_sound).ok_or_else(|| graph.bad_arcs())?;
                    let mass = sweep.run(model, arcs.weights, |slot, threshold, alias| {
                        slots[slot] = pack(arcs, slot, threshold, alias, width);
                    });
                    lists[(arcs.node - nodes.start) as usize] = List {
                        first_slot,
                        mass,
                        no_draw: match model {
                            Model::IndependentCascade => (-mass).exp(),
                            Model::LinearThreshold => 1.0 - mass,
                        },
                    };
                    first_slot += slots.len() as u64;
                    Ok(())
                },
            )
        };
        ctx.pool.try_for_each(parts.into_iter().enumerate(), fill)?;
        Ok(Self {
            model,
            lists,
            slots,
            width,
        })
    }

    /// `ONE_DRAW` must say whether the model is LT.
    pub fn live_arcs<'a, const ONE_DRAW: bool>(
        &'a self,
        graph: &'a Graph,
    ) -> ByAlias<'a, ONE_DRAW> {
        assert_eq!(ONE_DRAW, self.model == Model::LinearThreshold);
        ByAlias {
            lists: &self.lists,
            slots: &self.slots,
            width: self.width,
            model: self.model,
            graph,
        }
    }
}

/// From the top: the threshold's leading bits, the alias, and the slot's own source.
#[inline(always)]
fn pack(arcs: InArcs, slot: usize, threshold: f64, alias: Option<usize>, width: u32) -> u64 {
    let leading = u64::from((threshold * (1u64 << 32) as f64) as u32) << 32 >> (2 * width);
    let alias = alias.map_or((1 << width) - 1, |alias| arcs.sources[alias]);
    (leading << width | u64::from(alias)) << width | u64::from(arcs.sources[slot])
}

/// Proposes slots. A proposal's threshold holds the leading 32 bits of its coin.
#[derive(Clone, Copy)]
pub(super) struct ByAlias<'a, const ONE_DRAW: bool> {
    lists: &'a [List],
    slots: &'a [u64],
    width: u32,
    model: Model,
    graph: &'a Graph,
}

impl<const ONE_DRAW: bool> ByAlias<'_, ONE_DRAW> {
    /// Whether `coin` is below the whole threshold of a slot of `target`. `None` if the file fails.
    #[cold]
    fn settle_tie(self, slot: usize, target: u32, coin: f64) -> Option<bool> {
        let [first, end] = [0, 1].map(|next| self.lists[target as usize + next].first_slot);
        if self.lists[target as usize].mass.is_infinite() {
            let weight = self.graph.weights_of(slot as u64..slot as u64 + 1).ok()?[0];
            return Some(coin < weight.into());
        }
        let weights = self.graph.weights_of(first..end).ok()?;
        let mut is_below = false;
        Sweep::default().run(self.model, &weights, |at, threshold, _| {
            is_below |= first as usize + at == slot && coin < threshold;
        });
        Some(is_below)
    }
}

impl<const ONE_DRAW: bool> LiveArcs for ByAlias<'_, ONE_DRAW> {
    const AT_MOST_ONE: bool = ONE_DRAW;

    #[inline(always)]
    fn nodes(self) -> usize {
        self.lists.len() - 1
    }

    #[inline(always)]
    fn prefetch_node(self, node: u32) {
        prefetch(self.lists, node as usize);
        prefetch(self.lists, node as usize + 1);
    }

    #[inline(always)]
    fn propose(self, node: u32, world: SplitMix, out: &mut impl Proposals) -> Option<()> {
        let [list, next] = self.lists.get(node as usize..)?.first_chunk()?;
        let first = list.first_slot as usize;
        let len = next.first_slot as usize - first;
        let mut rng = node_rng(world, node, 0);
        let point = unit_of(rng.first_bits());
        let coin = |bits: u64| f32::from_bits((bits >> 32) as u32);
        let mut draw = |wanted: bool, mut bits: u64| {
            let slot = first + take_below(&mut bits, len);
            out.add(wanted, slot, coin(bits));
        };
        if ONE_DRAW {
            draw(point >= list.no_draw, rng.bits());
        } else if list.mass <= SMALL_MEAN {
            // The chances of exactly so many draws, and of at most so many.
            let (mut exactly, mut at_most) = (list.no_draw, list.no_draw);
            for count in [1.0, 2.0, 3.0] {
                draw(point >= at_most, rng.bits());
                exactly *= list.mass * (1.0 / count);
                at_most += exactly;
            }
            let mut count = 3.0;
            while point >= at_most && exactly > 0.0 {
                draw(true, rng.bits());
                count += 1.0;
                exactly *= list.mass / count;
                at_most += exactly;
            }
        } else if list.mass.is_finite() {
            let mut reached = -(1.0 - point).ln();
            while reached < list.mass {
                draw(true, rng.bits());
                reached -= (1.0 - rng.unit()).ln();
            }
        } else {
            (first..first + len).for_each(|slot| out.add(true, slot, coin(rng.bits())));
        }
        Some(())
    }

    #[inline(always)]
    fn prefetch_arc(self, arc: usize) {
        prefetch(self.slots, arc);
    }

    #[inline(always)]
    fn follow(self, proposal: Proposal, target: u32, world: SplitMix) -> Option<u32> {
        let (word, none) = (self.slots[proposal.arc], (1 << self.width) - 1);
        let [own, alias] = [0, self.width].map(|shift| (word >> shift) as u32 & none);
        let coin = u64::from(proposal.threshold.to_bits());
        let [leading, threshold] = [coin << 32, word].map(|bits| bits >> (2 * self.width));
        let mut is_below = leading < threshold;
        if leading == threshold {
            // Nodes have the keys below 2^32.
            let rest = world.keyed((1 << 32) + proposal.arc as u64).unit();
            let coin = (coin as f64 + rest) / (1u64 << 32) as f64;
            match self.settle_tie(proposal.arc, target, coin) {
                Some(settled) => is_below = settled,
                None => return Some(u32::MAX),
            }
        }
        let source = select_unpredictable(is_below, own, alias);
        (source != none).then_some(source)
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::sample::tests::assert_frequency;
    use crate::testing::{self, context, weighted_graph};

    #[test]
    fn slots_give_each_arc_its_mass() {
        let mut rng = testing::rng(0);
        for len in (1..60).chain([5000]) {
            let mut weight =
                |_| rng.random::<f32>().powi(len % 7 * 3) * f32::from(rng.random_bool(0.9));
            let weights: Vec<f32> = (0..len).map(&mut weight).collect();
            for model in [Model::IndependentCascade, Model::LinearThreshold] {
                let mut shares = vec![0.0; weights.len()];
                let mass = Sweep::default().run(model, &weights, |slot, threshold, alias| {
                    shares[slot] += threshold;
                    alias.inspect(|&alias| shares[alias] += 1.0 - threshold);
                });
                for (share, &weight) in shares.into_iter().zip(&weights) {
                    let draws = share * mass / f64::from(len);
                    let chance = match model {
                        Model::IndependentCascade if mass.is_infinite() => share,
                        Model::IndependentCascade => -(-draws).exp_m1(),
                        Model::LinearThreshold => draws,
                    };
                    assert!(
                        (chance - f64::from(weight)).abs() < 1e-11,
                        "{len}, {model:?}"
                    );
                }
            }
        }
    }

    struct Followed<L>(L, u32, SplitMix, u32);

    impl<L: LiveArcs> Proposals for Followed<L> {
        fn add(&mut self, wanted: bool, arc: usize, threshold: f32) {
            let proposal = Proposal {
                arc,
                threshold,
                owner: 0,
            };
            let source = wanted.then(|| self.0.follow(proposal, self.1, self.2));
            self.3 |= source.flatten().map_or(0, |source| 1 << source);
        }
    }

    /// With two bits of each threshold, a quarter of all coins are ties.
    #[test]
    fn the_bits_that_a_slot_has_no_room_for_still_count() {
        const TRIALS: usize = 40_000;
        let lists: [&[f32]; 2] = [&[0.01, 0.3, 0.0, 0.07, 0.2, 0.13], &[0.6, 0.37]];
        let arcs = (0..).zip(lists).flat_map(|(target, weights)| {
            (2..)
                .zip(weights)
                .map(move |(source, &weight)| (source, target, weight))
        });
        let (graph, ctx) = (weighted_graph(8, &arcs.collect::<Vec<_>>()), context(1));
        fn check(live_arcs: impl LiveArcs, target: u32, weights: &[f32]) {
            let choose = |trial: usize| {
                let world = SplitMix::new(trial as u64);
                let mut followed = Followed(live_arcs, target, world, 0);
                live_arcs.propose(target, world, &mut followed).unwrap();
                followed.3
            };
            let choices: Vec<_> = (0..TRIALS).map(choose).collect();
            for (source, &weight) in (2..).zip(weights) {
                let count = choices
                    .iter()
                    .filter(|&mask| mask >> source & 1 == 1)
                    .count();
                assert_frequency(count, TRIALS, weight.into(), &(target, source));
            }
        }
        let tables = |model| AliasTables::with_width(&graph, model, 31, &ctx).unwrap();
        for (target, weights) in (0..).zip(lists) {
            let [ic, lt] = [Model::IndependentCascade, Model::LinearThreshold].map(tables);
            check(ic.live_arcs::<false>(&graph), target, weights);
            check(lt.live_arcs::<true>(&graph), target, weights);
        }
    }
}
