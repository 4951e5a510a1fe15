//! Plain references for the unit tests: tiny graphs whose spreads are found by enumeration, and
//! tiny coverage problems solved by brute force.

use std::io::Write;
use std::sync::Arc;

use rand::RngExt;
pub(crate) use rand::rngs::Xoshiro256PlusPlus as Rng;
use tempfile::NamedTempFile;

use crate::cluster::SingleProcess;
use crate::graph::Graph;
use crate::input::{Header, ReadOptions};
use crate::problem::{Limit, Prices};
use crate::sample::{Diffusion, Model};
use crate::store::{Index, IndexOptions, NodeCounts, SetBatch, SetStore};
use crate::sys::{Context, Resources};

pub(crate) fn rng(seed: u64) -> Rng {
    rand::SeedableRng::seed_from_u64(seed)
}

pub(crate) fn resources(threads: usize) -> Resources {
    Resources {
        threads: Some(threads),
        memory_limit: Some(4 << 30),
        ..Resources::default()
    }
}

pub(crate) fn context(threads: usize) -> Arc<Context> {
    Arc::new(Context::new(&resources(threads)).unwrap())
}

/// A proptest run that repeats, and leaves no files.
pub(crate) fn seeded(cases: u32) -> proptest::test_runner::Config {
    let rng_seed = proptest::test_runner::RngSeed::Fixed(1);
    proptest::test_runner::Config {
        cases,
        rng_seed,
        failure_persistence: None,
        ..Default::default()
    }
}

pub(crate) fn text_file(text: impl AsRef<[u8]>) -> NamedTempFile {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(text.as_ref()).unwrap();
    file
}

/// A graph on the nodes below `nodes`, with stored weights.
pub(crate) fn weighted_graph(nodes: u32, arcs: &[(u32, u32, f32)]) -> Graph {
    let loops = (0..nodes).map(|node| (node, node, 0.0));
    let text: String = loops
        .chain(arcs.iter().copied())
        .map(|(u, v, p)| format!("{u} {v} {p}\n"))
        .collect();
    let options = ReadOptions {
        weights: Some("3".into()),
        header: Header::None,
        ..Default::default()
    };
    Graph::from_edge_list(text_file(text).path(), &options, &resources(1)).unwrap()
}

/// At most 10 arcs, with weights that suit both models.
pub(crate) fn tiny_graph(nodes: u32, rng: &mut Rng) -> Graph {
    let mut room = vec![1.0f32; nodes as usize];
    let arc = |_| {
        let u = rng.random_range(0..nodes);
        let v = rng.random_range(0..nodes);
        let weight = room[v as usize] * [0.0, 0.05, 0.3, 0.5, 0.7, 1.0][rng.random_range(0..6)];
        room[v as usize] -= weight;
        (u, v, weight)
    };
    weighted_graph(nodes, &(0..10).map(arc).collect::<Vec<_>>())
}

/// For each node, its in-neighbours with their probabilities.
pub(crate) fn in_lists(graph: &Graph, diffusion: Diffusion) -> Vec<Vec<(u32, f64)>> {
    let mut lists = Vec::new();
    let visit = |arcs: crate::graph::InArcs| {
        lists.push(
            arcs.sources
                .iter()
                .enumerate()
                .map(|(index, &u)| (u, diffusion.of(arcs, index)))
                .collect(),
        );
        Ok(())
    };
    graph
        .scan(diffusion.is_weighted(), &context(1), visit)
        .unwrap();
    lists
}

/// Each live-edge world, as the mask of each node's live sources, with its probability.
fn worlds(graph: &Graph, diffusion: Diffusion) -> Vec<(Vec<usize>, f64)> {
    let mut worlds = vec![(Vec::<usize>::new(), 1.0)];
    for list in in_lists(graph, diffusion) {
        let choices: Vec<(usize, f64)> = match diffusion.model {
            Model::LinearThreshold => {
                let none = 1.0 - list.iter().map(|arc| arc.1).sum::<f64>();
                list.iter()
                    .map(|&(u, p)| (1 << u, p))
                    .chain([(0, none.max(0.0))])
                    .collect()
            }
            Model::IndependentCascade => list.iter().fold(vec![(0, 1.0)], |choices, &(u, p)| {
                choices
                    .iter()
                    .flat_map(|&(mask, q)| [(mask | 1 << u, q * p), (mask, q * (1.0 - p))])
                    .collect()
            }),
        };
        let extend = |(world, q): &(Vec<usize>, f64)| {
            choices
                .iter()
                .map(|&(mask, p)| ([&world[..], &[mask]].concat(), q * p))
                .collect::<Vec<_>>()
        };
        worlds = worlds.iter().flat_map(extend).collect();
    }
    worlds
}

/// The mask of the RR set of `root` in the world of these `live` arcs.
fn set_in(live: &[usize], root: usize, diffusion: Diffusion) -> usize {
    let nodes = live.len();
    let grow = |set: usize, _| {
        (0..nodes)
            .filter(|v| set >> v & 1 == 1)
            .fold(set, |set, v| set | live[v])
    };
    let steps = (diffusion.deadline).map_or(nodes, |steps| nodes.min(steps as usize));
    (0..steps).fold(1 << root, grow)
}

/// For each root, the exact probability of each RR set, as a mask, over all live-edge worlds.
pub(crate) fn exact_sets(graph: &Graph, diffusion: Diffusion) -> Vec<Vec<f64>> {
    let mut sets = vec![vec![0.0; 1 << graph.nodes()]; graph.nodes()];
    for (live, chance) in worlds(graph, diffusion) {
        for (root, sets) in sets.iter_mut().enumerate() {
            sets[set_in(&live, root, diffusion)] += chance;
        }
    }
    sets
}

/// For each mask of users, the exact probability that one campaign of `seeds` reaches just those.
pub(crate) fn exact_outcomes(graph: &Graph, diffusion: Diffusion, seeds: usize) -> Vec<f64> {
    let mut outcomes = vec![0.0; 1 << graph.nodes()];
    for (live, chance) in worlds(graph, diffusion) {
        let reached =
            (0..graph.nodes()).filter(|&user| set_in(&live, user, diffusion) & seeds != 0);
        outcomes[reached.map(|user| 1 << user).sum::<usize>()] += chance;
    }
    outcomes
}

pub(crate) fn exact_spread(sets: &[Vec<f64>], benefits: &[f64], seeds: usize) -> f64 {
    let reached = |sets: &Vec<f64>| {
        sets.iter()
            .enumerate()
            .filter(|(set, _)| set & seeds != 0)
            .map(|(_, p)| p)
            .sum::<f64>()
    };
    sets.iter()
        .zip(benefits)
        .map(|(sets, benefit)| reached(sets) * benefit)
        .sum()
}

/// The masks of all seed sets that `budget` can pay for.
pub(crate) fn affordable(costs: &[u64], budget: u64) -> impl Iterator<Item = usize> {
    let cost = |mask: usize| {
        (0..costs.len())
            .filter(|v| mask >> v & 1 == 1)
            .map(|v| costs[v])
            .sum::<u64>()
    };
    (0..1 << costs.len()).filter(move |&mask| cost(mask) <= budget)
}

/// A budgeted maximum-coverage problem.
#[derive(Clone, Debug)]
pub(crate) struct Instance {
    pub sets: Vec<Vec<u32>>,
    pub costs: Vec<u64>,
    pub budget: u64,
}

impl Instance {
    /// Costs have zeros, ties, a node at exactly the budget and nodes above it.
    pub fn strategy() -> impl proptest::strategy::Strategy<Value = Self> {
        use proptest::collection::{btree_set, vec};
        use proptest::prelude::*;
        (2..11u32, 0..30u64).prop_flat_map(|(nodes, budget)| {
            let cost = prop_oneof![1 => Just(0), 2 => Just(budget), 1 => Just(budget + 1), 4 => Just(3), 12 => 1..16u64];
            let sets = vec(btree_set(0..nodes, 0..4).prop_map(Vec::from_iter), 0..80);
            (sets, vec(cost, nodes as usize)).prop_map(move |(sets, costs)| Self { sets, costs, budget })
        })
    }

    pub fn coverage(&self, seeds: &[u32]) -> u64 {
        self.sets
            .iter()
            .filter(|set| set.iter().any(|node| seeds.contains(node)))
            .count() as u64
    }

    pub fn optimum(&self) -> u64 {
        let masks: Vec<usize> = self
            .sets
            .iter()
            .map(|set| set.iter().map(|node| 1 << node).sum())
            .collect();
        let coverage = |seeds: usize| masks.iter().filter(|&&set| set & seeds != 0).count() as u64;
        affordable(&self.costs, self.budget)
            .map(coverage)
            .max()
            .unwrap()
    }

    /// Checks that `selection` is affordable, and covers what it says.
    pub fn check(&self, selection: &crate::select::Selection) {
        let nodes = selection.nodes();
        assert_eq!(
            selection.cost,
            nodes
                .iter()
                .map(|&node| self.costs[node as usize])
                .sum::<u64>()
        );
        assert!(selection.cost <= self.budget);
        assert_eq!(selection.covered, self.coverage(&nodes));
        for (len, pick) in selection.picks.iter().enumerate() {
            assert!(pick.gain > 0);
            assert_eq!(
                pick.gain,
                self.coverage(&nodes[..=len]) - self.coverage(&nodes[..len])
            );
        }
    }

    pub fn store(&self, prices: &Prices, ctx: &Arc<Context>) -> Arc<SetStore> {
        let store = SetStore::new(self.costs.len(), ctx).unwrap();
        let mut batch = SetBatch::new(&ctx.memory).unwrap();
        for (number, set) in self.sets.iter().enumerate() {
            batch
                .push(number as u32, set, |node| prices.buyable.contains(node))
                .unwrap();
            if batch.is_full() || number + 1 == self.sets.len() {
                store.add(0, &batch, Default::default()).unwrap();
                batch.clear();
            }
        }
        store
    }

    pub fn with_index<T>(
        &self,
        ignore_costs: bool,
        work: impl FnOnce(&mut Index, Limit) -> T,
    ) -> T {
        self.with_index_of(
            IndexOptions {
                ignore_costs,
                ..IndexOptions::default()
            },
            work,
        )
    }

    pub fn with_index_of<T>(
        &self,
        options: IndexOptions,
        work: impl FnOnce(&mut Index, Limit) -> T,
    ) -> T {
        let ctx = context(1);
        let (prices, limit) = Prices::whole(&self.costs, self.budget, &ctx).unwrap();
        let store = self.store(&prices, &ctx);
        let counts = NodeCounts::new(&store, 0..1, None).unwrap();
        let mut index = Index::new(&store, &counts, &prices, options, &SingleProcess).unwrap();
        work(&mut index, limit)
    }
}
