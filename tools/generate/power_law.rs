//! A random graph in which the node of rank r has degrees in proportion to (r + offset)^-¾.
//!
//! Each arc is computed from its number alone, so arcs can come in any order without being stored.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

/// The largest out- and in-degree as shares of all arcs, as in Kwak and others' Twitter crawl.
const TOP_SHARES: [f64; 2] = [0.002_05, 0.000_56];
const SLOTS_PER_CHUNK: u64 = 1 << 16;

/// A distribution on [0, `len`) with density in proportion to (x + offset)^-¾.
#[derive(Clone, Copy)]
struct Curve {
    offset: f64,
    low: f64,
    span: f64,
}

impl Curve {
    /// The curve that gives [0, 1) about `share`.
    fn new(len: f64, share: f64) -> Self {
        let with = |offset: f64| Self {
            offset,
            low: offset.sqrt().sqrt(),
            span: (len + offset).sqrt().sqrt() - offset.sqrt().sqrt(),
        };
        let mut low = 1e-3;
        let mut high = len;
        for _ in 0..64 {
            let middle = f64::sqrt(low * high);
            *if with(middle).below(1.0) > share {
                &mut low
            } else {
                &mut high
            } = middle;
        }
        with(low)
    }

    fn below(self, x: f64) -> f64 {
        ((x + self.offset).sqrt().sqrt() - self.low) / self.span
    }

    fn at(self, share: f64) -> f64 {
        let root = self.low + share * self.span;
        (root * root) * (root * root) - self.offset
    }
}

/// Ranks that have one out-degree.
struct Class {
    first_arc: u64,
    first_rank: u64,
    degree: u64,
}

pub struct PowerLaw {
    nodes: u64,
    arcs: u64,
    classes: Vec<Class>,
    targets: Curve,
    keys: [u64; 4],
    /// Coprime to `nodes`; it scatters the ranks over the ids.
    stride: u64,
}

impl PowerLaw {
    /// `arcs` is from `nodes` to half of all pairs.
    pub fn new(nodes: u64, arcs: u64, seed: u64) -> Self {
        // Small graphs need larger shares to have hubs at all.
        let scale = (60_000.0 / nodes as f64).sqrt().max(1.0);
        let [sources, targets] = TOP_SHARES.map(|share| Curve::new(nodes as f64, share * scale));
        let cap = (nodes - 2).saturating_sub(arcs / nodes);
        let shaped = |rank: u64| {
            let share = sources.below(rank as f64 + 1.0) - sources.below(rank as f64);
            ((share * (arcs - nodes) as f64 * (1.0 - 1e-9)) as u64).min(cap)
        };
        let spare = arcs - (0..nodes).map(shaped).sum::<u64>();
        let mut classes = Vec::<Class>::new();
        let mut first_arc = 0;
        for rank in 0..nodes {
            let degree = shaped(rank) + spare / nodes + u64::from(rank < spare % nodes);
            if classes.last().is_none_or(|class| class.degree != degree) {
                classes.push(Class {
                    first_arc,
                    first_rank: rank,
                    degree,
                });
            }
            first_arc += degree;
        }
        let keys = Xoshiro256PlusPlus::seed_from_u64(seed)
            .random::<[u64; 4]>()
            .map(|key| key | 1);
        let stride = ((nodes as f64 * 0.618) as u64..)
            .find(|&stride| gcd(stride, nodes) == 1)
            .unwrap_or(1);
        Self {
            nodes,
            arcs,
            classes,
            targets,
            keys,
            stride,
        }
    }

    pub fn chunks(&self) -> usize {
        self.arcs.next_power_of_two().div_ceil(SLOTS_PER_CHUNK) as usize
    }

    /// A one-to-one scramble of the numbers below `slots`, a power of two.
    fn shuffle(&self, slot: u64, slots: u64) -> u64 {
        self.keys[..3].iter().fold(slot, |value, key| {
            let value = value.wrapping_mul(*key).wrapping_add(key >> 32) & (slots - 1);
            value ^ (value >> slots.ilog2().div_ceil(2))
        })
    }

    fn node(&self, rank: u64) -> u64 {
        (rank * self.stride + (self.keys[3] >> 33)) % self.nodes
    }

    /// The ranks of an arc's ends. A node's k-th target comes from the k-th slice of the curve,
    /// moved up by k, so that its targets all differ.
    fn arc(&self, number: u64, chance: f64) -> (u64, u64) {
        let class = &self.classes[self
            .classes
            .partition_point(|class| class.first_arc <= number)
            - 1];
        let source = class.first_rank + (number - class.first_arc) / class.degree;
        let k = (number - class.first_arc) % class.degree;
        let room = self.nodes - class.degree;
        let spot = self.targets.at((k as f64 + chance) / class.degree as f64) * room as f64
            / self.nodes as f64;
        let target = k + (spot as u64).min(room - 1);
        (source, target + u64::from(target >= source))
    }

    /// The arcs of one chunk.
    pub fn arcs(&self, chunk: usize) -> Vec<(u64, u64)> {
        let slots = self.arcs.next_power_of_two();
        let first = chunk as u64 * SLOTS_PER_CHUNK;
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(self.keys[3].wrapping_add(chunk as u64));
        let numbers =
            (first..slots.min(first + SLOTS_PER_CHUNK)).map(|slot| self.shuffle(slot, slots));
        let numbers: Vec<_> = numbers.filter(|&number| number < self.arcs).collect();
        let ranks = numbers
            .into_iter()
            .map(|number| self.arc(number, rng.random()));
        ranks
            .map(|(source, target)| (self.node(source), self.node(target)))
            .collect()
    }
}

fn gcd(a: u64, b: u64) -> u64 {
    if b == 0 { a } else { gcd(b, a % b) }
}
