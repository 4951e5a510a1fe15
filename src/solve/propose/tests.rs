//! The proposer on pools of real RR sets, of graphs whose arcs are all live.

use super::*;
use crate::certify::{Certifier, Sampling};
use crate::cluster::SingleProcess;
use crate::problem::{Costs, Question};
use crate::sample::{Access, Diffusion, Model};
use crate::store::Capacity;
use crate::testing::{context, weighted_graph};

const NODES: u32 = 400;

/// How many sentinels the first proposal has, at unit costs.
fn sentinels(arcs: &[(u32, u32, f32)], budgets: &[f64], slack: f64) -> usize {
    let (graph, ctx) = (weighted_graph(NODES, arcs), context(1));
    let diffusion = Diffusion::new(Model::IndependentCascade, None, &graph, &ctx).unwrap();
    let problem = Problem::new(
        &graph,
        diffusion,
        Question::plain(&Costs::Unit, budgets),
        &ctx,
    )
    .unwrap();
    let sampling = Sampling {
        problem: &problem,
        cluster: &SingleProcess,
        ctx: &ctx,
        access: Access::Resident,
        seed: 0,
        key: &serde_json::Value::Null,
        checkpoint: None,
    };
    let mut certifier = Certifier::new(sampling, Capacity::UNLIMITED, 0.1).unwrap();
    // Each node is a root twice.
    certifier.grow_pool((2 * NODES).into(), true, None).unwrap();
    let mut proposer = Proposer::new(&problem, Algorithm::Image, 0.05, true);
    let cutting = Cutting::Within {
        slack,
        may_add: true,
    };
    let choose = |mut pool: PoolView| proposer.choose(&mut pool, cutting);
    let contenders = certifier.with_pool(Vec::new(), false, choose).unwrap();
    for (seeds, &budget) in contenders.iter().zip(budgets) {
        assert_eq!(seeds.nodes.len() as f64, budget);
        assert!(seeds.nodes.starts_with(proposer.sentinels()));
    }
    proposer.sentinels().len()
}

/// Rings of these lengths. A set from a ring holds all of it.
fn rings(lens: &[u32]) -> Vec<(u32, u32, f32)> {
    let mut arcs = Vec::new();
    for &len in lens {
        let first = arcs.len() as u32;
        arcs.extend((0..len).map(|at| (first + at, first + (at + 1) % len, 1.0)));
    }
    arcs
}

#[test]
fn a_seed_that_cuts_the_huge_sets_is_a_sentinel_of_every_contender() {
    assert_eq!(sentinels(&rings(&[200]), &[3.0, 5.0], 0.05), 1);
}

#[test]
fn sentinels_are_as_many_as_their_slack_allows() {
    // They would give rivals the third ring, which is a third of what two seeds reach. All the highest
    // counts are in the other two.
    let arcs = rings(&[160, 140, 100]);
    assert_eq!(
        [0.3, 0.4].map(|slack| sentinels(&arcs, &[2.0], slack)),
        [0, 2]
    );
}

#[test]
fn short_sets_get_no_sentinels() {
    let star: Vec<_> = (1..200).map(|leaf| (0, leaf, 1.0)).collect();
    assert_eq!(sentinels(&star, &[3.0], 0.05), 0);
}
