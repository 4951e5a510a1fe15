use proptest::prelude::*;

use super::*;
use crate::cluster::SingleProcess;
use crate::problem::{Costs, Question};
use crate::sample::{Access, Keep, Probability, SampleRange, Sampler, SplitMix};
use crate::store::{SetStore, each_set};
use crate::sys::lock;
use crate::testing::{self, affordable, context, exact_sets, exact_spread, in_lists, seeded};

const SEEDS: [u32; 2] = [0, 1];

proptest! {
    #![proptest_config(seeded(2000))]

    #[test]
    fn every_line_lies_above_the_chance_of_reaching_a_set(
        arcs in proptest::collection::vec(prop_oneof![4 => 0.0..0.2, 2 => 0.0..1.0, 1 => Just(1.0)], 0..12),
        near in 0.0..6.0,
    ) {
        let slopes = line::tangent(near);
        let terms: f64 = arcs.iter().map(|&p| line::term(slopes, p)).sum();
        let missed: f64 = arcs.iter().map(|p| 1.0 - p).product();
        prop_assert!(1.0 - slopes[1] + terms >= 1.0 - missed - 1e-12);
    }
}

/// The left side of what [`Hops::bound`] promises, for the seeds in `mask`, with plain loops. A set
/// that holds one of [`SEEDS`] has `covered_worth`.
fn plain_value(
    lists: &[Vec<(u32, f64)>],
    sets: &[Vec<u32>],
    mask: usize,
    depth: usize,
    (model, covered_worth): (Model, f64),
) -> f64 {
    let nodes = lists.len();
    let mut flow: Vec<f64> = (0..nodes).map(|node| (mask >> node & 1) as f64).collect();
    let mut exact = 0.0;
    for _ in 0..depth {
        exact += flow.iter().sum::<f64>() / nodes as f64;
        let gather = |list: &Vec<(u32, f64)>| list.iter().map(|&(u, p)| flow[u as usize] * p).sum();
        flow = lists.iter().map(gather).collect();
    }
    let missed = |from: usize, node: usize| -> f64 {
        lists[node]
            .iter()
            .filter(|(u, _)| from >> u & 1 == 1)
            .map(|(_, p)| 1.0 - p)
            .product()
    };
    // The chance of each set of nodes from which the last hop starts.
    let chance = |from: usize| match depth {
        1 => f64::from(from == mask),
        _ => (0..nodes)
            .map(|node| {
                if from >> node & 1 == 1 {
                    1.0 - missed(mask, node)
                } else {
                    missed(mask, node)
                }
            })
            .product(),
    };
    let starts: Vec<_> = (0..1 << nodes)
        .map(|from| (from, chance(from)))
        .filter(|start| start.1 > 0.0)
        .collect();
    let part = |set: &Vec<u32>| -> f64 {
        let reached = |from| {
            1.0 - set
                .iter()
                .map(|&node| missed(from, node as usize))
                .product::<f64>()
        };
        match model {
            Model::LinearThreshold => set.iter().map(|&node| flow[node as usize]).sum(),
            Model::IndependentCascade => starts
                .iter()
                .map(|&(from, chance)| chance * reached(from))
                .sum(),
        }
    };
    let worth = |set: &Vec<u32>| match set.iter().any(|node| SEEDS.contains(node)) {
        true => covered_worth,
        false => 1.0,
    };
    exact * sets.len() as f64 + sets.iter().map(|set| worth(set) * part(set)).sum::<f64>()
}

#[test]
fn the_bound_is_above_its_plain_form_and_the_exact_optimum() {
    const NODES: usize = 6;
    const SETS: u32 = 6000;
    for seed in 0..32 {
        let graph = testing::tiny_graph(NODES as u32, &mut testing::rng(seed));
        let ctx = context(2);
        let model = [Model::IndependentCascade, Model::LinearThreshold][seed as usize % 2];
        let probability =
            [Probability::Stored, Probability::WeightedCascade][seed as usize / 2 % 2];
        let diffusion = Diffusion::new(model, Some(probability), &graph, &ctx).unwrap();
        let problem = Problem::new(
            &graph,
            diffusion,
            Question::plain(&Costs::Unit, &[2.0]),
            &ctx,
        )
        .unwrap();
        let store = SetStore::new(NODES, &ctx).unwrap();
        let range = SampleRange {
            stream: SplitMix::new(seed),
            numbers: 0..SETS,
            sweep: SETS,
            quotas: None,
            supplied: None,
            progress: ("", 0, 0),
        };
        let plain_sets = std::sync::Mutex::new(Vec::new());
        let sampler =
            Sampler::new(&graph, diffusion, &problem.roots, Access::Resident, &ctx).unwrap();
        let deliver = |batch: &crate::store::SetBatch| {
            lock(&plain_sets).extend(each_set(&batch.ends, &batch.nodes).map(<[u32]>::to_vec));
            store.add(0, batch, Default::default())
        };
        sampler
            .collect(&range, Keep::whole(None), &deliver)
            .unwrap();

        // With no room to list them, the best node stands for all.
        let most_items = [u64::MAX, 0][seed as usize / 4 % 2];
        let hops = Hops::new(&problem, &SingleProcess, most_items, &ctx);
        let near = Near {
            seeds: &SEEDS,
            hits: u64::from(SETS) / 2,
            rival: &[1, 4],
            covered_worth: [1.0, 0.7][seed as usize / 16],
        };
        let depths = Depths {
            most: MAX_HOPS,
            of_loads: 1 + seed as usize / 8 % 2,
        };
        let (bounds, worth) = hops
            .bound(
                &store.blocks(0..1),
                [SETS.into(); 2],
                problem.limits[0],
                (near, depths),
            )
            .unwrap();
        let lists = in_lists(&graph, diffusion);
        let exact = exact_sets(&graph, diffusion);
        let highest = |value: &dyn Fn(usize) -> f64| {
            affordable(&[1; NODES], 2).map(value).fold(0.0, f64::max)
        };
        let optimum = highest(&|mask| exact_spread(&exact, &[1.0; NODES], mask)) / NODES as f64;
        for (depth, bound) in (1..).zip(bounds) {
            assert!(
                bound / f64::from(SETS) >= 0.97 * worth * optimum,
                "seed {seed}"
            );
            let plain = highest(&|mask| {
                plain_value(&lists, &lock(&plain_sets), mask, depth, (model, worth))
            });
            let is_exact = match model {
                Model::LinearThreshold => most_items > 0,
                Model::IndependentCascade => false,
            };
            assert!(
                bound >= plain && (!is_exact || bound < plain * 1.001),
                "seed {seed}"
            );
        }
    }
}
