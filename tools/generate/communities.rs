//! Power-law graphs side by side, as communities, with a share of their arcs leading to another.
//!
//! Invariant: an arc that is moved keeps its target's place within the community. The targets of a
//! node all have different places, so no arc is repeated.

use rand::rngs::Xoshiro256PlusPlus;
use rand::{RngExt, SeedableRng};

use crate::power_law::PowerLaw;

/// What is to be generated.
#[derive(Clone, Copy)]
pub struct Sizes {
    pub nodes: u64,
    pub arcs: u64,
    /// Ids are spread evenly from 0 to this.
    pub largest_id: u64,
    pub communities: u64,
    /// The share of the arcs that lead to another community.
    pub mixing: f64,
}

impl Sizes {
    /// The first node of `community`.
    fn start(self, community: u64) -> u64 {
        self.nodes * community / self.communities
    }

    /// The nodes and arcs of `community`. Arcs are in proportion to nodes.
    fn of(self, community: u64) -> (u64, u64) {
        let [first, end] = [community, community + 1].map(|at| self.start(at));
        let arcs_before = |node| u128::from(self.arcs) * u128::from(node) / u128::from(self.nodes);
        (end - first, (arcs_before(end) - arcs_before(first)) as u64)
    }

    /// Why there is no such graph, if there is none.
    pub fn fault(self) -> Option<String> {
        if self.communities == 1 && self.mixing > 0.0 {
            return Some("--mixing needs --communities of 2 or more".into());
        }
        let smallest = self.nodes / self.communities;
        if smallest < 3 {
            let most = self.nodes / 3;
            return Some(format!("--communities must be at most {most}"));
        }
        let most = self.nodes * (smallest - 1) / 2;
        let within = match self.communities {
            1 => String::new(),
            communities => format!(" in {communities} communities"),
        };
        let nodes = self.nodes;
        (!(nodes..=most).contains(&self.arcs))
            .then(|| format!("--arcs must be from {nodes} to {most} for {nodes} nodes{within}"))
    }
}

pub struct Communities {
    sizes: Sizes,
    seed: u64,
    /// Each with the number of its first chunk.
    graphs: Vec<(usize, PowerLaw)>,
    pub chunks: usize,
}

impl Communities {
    pub fn new(sizes: Sizes, seed: u64) -> Self {
        let mut chunks = 0;
        let community = |index: u64| {
            let (nodes, arcs) = sizes.of(index);
            let graph = PowerLaw::new(nodes, arcs, seed.wrapping_add(index << 32));
            let first = chunks;
            chunks += graph.chunks();
            (first, graph)
        };
        Self {
            sizes,
            seed,
            graphs: (0..sizes.communities).map(community).collect(),
            chunks,
        }
    }

    /// The lines of one chunk.
    pub fn text(&self, chunk: usize) -> Vec<u8> {
        let sizes = self.sizes;
        let index = self.graphs.partition_point(|(first, _)| *first <= chunk) - 1;
        let (first, graph) = &self.graphs[index];
        let home = index as u64;
        let start = sizes.start(home);
        let mut rng = Xoshiro256PlusPlus::seed_from_u64(!self.seed ^ (chunk as u64) << 32);
        let arcs = graph.arcs(chunk - first);
        let mut text = Vec::with_capacity(arcs.len() * 18);
        let mut digits = itoa::Buffer::new();
        for (source, place) in arcs {
            let mut target = start + place;
            if sizes.communities > 1 && rng.random_bool(sizes.mixing) {
                let other = (home + rng.random_range(1..sizes.communities)) % sizes.communities;
                if place < sizes.of(other).0 {
                    target = sizes.start(other) + place;
                }
            }
            for (node, end) in [(start + source, b'\t'), (target, b'\n')] {
                let id = node * sizes.largest_id / (sizes.nodes - 1);
                text.extend_from_slice(digits.format(id as u32).as_bytes());
                text.push(end);
            }
        }
        text
    }
}
