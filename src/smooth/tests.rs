use std::sync::Mutex;

use rand::RngExt;

use super::*;
use crate::cluster::SingleProcess;
use crate::problem::{Costs, Question};
use crate::sample::{Diffusion, Model};
use crate::store::SetStore;
use crate::sys::lock;
use crate::testing::{self, context, in_lists, weighted_graph};

const NODES: u32 = 300;
const COPIES: u32 = 37;
const AMPLE: Room = Room {
    nodes: 1000,
    arcs: 1 << 20,
    search_bytes: 0,
};

/// Nodes 0 to 9 are followed by more of the others the lower they are, a few of them for certain.
fn graph() -> Graph {
    let mut rng = testing::rng(0);
    let pairs = (0..10).flat_map(|hub| (0..NODES).map(move |node| (hub, node)));
    let pairs = pairs.filter(|&(hub, node)| hub != node && node % (hub + 1) == 0);
    let mut weight = || (rng.random::<f32>().powi(6) * 1.2).min(1.0);
    let arcs: Vec<_> = pairs.map(|(hub, node)| (hub, node, weight())).collect();
    weighted_graph(NODES, &arcs)
}

fn random_sets() -> Vec<Vec<u32>> {
    let mut rng = testing::rng(1);
    let mut set = |len: u32| {
        let first = rng.random_range(0..NODES);
        let step = rng.random_range(1..NODES / 20);
        (0..2 + len % 19)
            .map(|at| (first + at * step) % NODES)
            .collect()
    };
    (0..3000).map(&mut set).collect()
}

/// All copies of `sets`, sorted, with nodes 0 to 9 on the shortlist but for the `sentinels`.
fn copies(
    sets: &[Vec<u32>],
    sentinels: &[u32],
    kept: u64,
    room: Room,
    threads: usize,
) -> Vec<Vec<u32>> {
    let (graph, ctx) = (graph(), context(threads));
    let diffusion = Diffusion::new(Model::IndependentCascade, None, &graph, &ctx).unwrap();
    let problem = Problem::new(
        &graph,
        diffusion,
        Question::plain(&Costs::Unit, &[1.0]),
        &ctx,
    )
    .unwrap();
    let store = SetStore::new(graph.nodes(), &ctx).unwrap();
    for segment in sets.chunks(100 * threads) {
        let mut batch = SetBatch::new(&ctx.memory).unwrap();
        segment
            .iter()
            .for_each(|set| batch.push(0, set, |_| true).unwrap());
        store.add(0, &batch, Default::default()).unwrap();
    }
    let smoothing = Smoothing {
        sentinels: sentinels.to_vec(),
        shortlist: (0..10)
            .rev()
            .filter(|node| !sentinels.contains(node))
            .collect(),
        favoured: 1,
        fee: 0,
        kept_price: (kept * problem.prices.cost(0)).into(),
        copies: COPIES,
    };
    let counts = NodeCounts::new(&store, 0..1, None).unwrap();
    let smoother =
        Smoother::new(&smoothing, counts, room, (&problem, &SingleProcess, &ctx)).unwrap();
    let found = Mutex::new(Vec::new());
    let deliver = |batch: &SetBatch| {
        lock(&found).extend(each_set(&batch.ends, &batch.nodes).map(<[u32]>::to_vec));
        Ok(())
    };
    smoother.copy(&store.blocks(0..1), deliver).unwrap();
    let mut found = found.into_inner().unwrap();
    found.sort();
    found
}

fn nodes_in(copies: Vec<Vec<u32>>) -> Vec<u32> {
    let nodes: std::collections::BTreeSet<_> = copies.into_iter().flatten().collect();
    nodes.into_iter().collect()
}

#[test]
fn a_node_is_in_as_many_copies_as_its_chances_of_reaching_the_sets_say() {
    let (graph, sets) = (graph(), random_sets());
    let diffusion = Diffusion::new(Model::IndependentCascade, None, &graph, &context(1)).unwrap();
    let lists = in_lists(&graph, diffusion);
    for sentinels in [&[][..], &[3]] {
        let copies = copies(&sets, sentinels, 10, AMPLE, 2);
        for hub in 0..10 {
            let chance = |set: &Vec<u32>| {
                let arcs = set.iter().flat_map(|&node| &lists[node as usize]);
                let missed: f64 = arcs
                    .filter(|arc| arc.0 == hub)
                    .map(|arc| 1.0 - arc.1)
                    .product();
                let is_left_out = sentinels
                    .iter()
                    .any(|node| set.contains(node) || *node == hub);
                f64::from(!is_left_out) * (1.0 - missed * f64::from(set[0] != hub))
            };
            let expected = sets.iter().map(chance).sum::<f64>() * f64::from(COPIES);
            let found = copies.iter().filter(|copy| copy.contains(&hub)).count() as f64;
            assert!(
                (found - expected).abs() <= 0.02 * expected,
                "{hub}: {found}, {expected}"
            );
        }
    }
}

#[test]
fn copies_depend_on_neither_threads_nor_the_order_of_the_sets() {
    let mut sets = random_sets();
    let expected = copies(&sets, &[], 10, AMPLE, 1);
    sets.reverse();
    assert!(copies(&sets, &[], 10, AMPLE, 3) == expected);
}

#[test]
fn copies_keep_the_favoured_and_the_best_of_as_much_of_the_shortlist_as_fits() {
    let sets = random_sets();
    assert_eq!(nodes_in(copies(&sets, &[], 1, AMPLE, 1)), [0, 1, 9]);
    // Nodes 9, 8 and 7 have 30, 34 and 38 followers.
    for room in [Room { nodes: 2, ..AMPLE }, Room { arcs: 100, ..AMPLE }] {
        assert_eq!(nodes_in(copies(&sets, &[], 10, room, 1)), [8, 9]);
    }
}
