//! Whole runs against exact optima: on graphs small enough to enumerate, and on large ones whose
//! optimum has a closed form.

mod floors;
mod outcomes;
mod questions;

use rand::RngExt;
use tempfile::NamedTempFile;

use super::*;
use crate::problem::{Costs, ValueFile};
use crate::sample::{Diffusion, Model, Probability};
use crate::testing::{
    self, Rng, affordable, context, exact_sets, exact_spread, resources, text_file, weighted_graph,
};

const NODES: usize = 7;
const MODELS: [Model; 2] = [Model::IndependentCascade, Model::LinearThreshold];
const ALGORITHMS: [Algorithm; 4] = [
    Algorithm::Image,
    Algorithm::ImageBr,
    Algorithm::Baseline,
    Algorithm::Classic,
];
/// Large, so that a certificate has little slack to hide a fault in.
const DELTA: f64 = 0.1;
/// A first trial has a fifth of δ, and each of its bets a small part of that. So certificates are false
/// far less often than δ allows, and more than one run in this many would show a fault.
const RARE: u64 = 100;

fn value_file(values: impl IntoIterator<Item = f64>) -> NamedTempFile {
    let lines = values
        .into_iter()
        .enumerate()
        .map(|(node, value)| format!("{node} {value}\n"));
    text_file(lines.collect::<String>())
}

fn nodes_of(answer: &Answer) -> impl Iterator<Item = usize> {
    answer.seeds.iter().map(|seed| seed.number as usize)
}

/// Whether any part of the certificate is false, for seeds that reach `spread`.
fn is_false(answer: &Answer, spread: f64, optimum: f64) -> bool {
    assert!(answer.cost <= answer.budget);
    assert!(answer.ratio >= (answer.spread_lower / answer.optimum_upper).min(1.0) - 1e-12);
    answer.spread_lower > spread + 1e-6
        || answer.optimum_upper < optimum - 1e-6
        || answer.ratio * optimum > spread + 1e-6
}

/// A random directed graph, a directed ring or an undirected path. The last two have near ties.
fn tiny_graph(trial: u64, rng: &mut Rng) -> Graph {
    let nodes = NODES as u32;
    let mut arc = |u, v| (u, v, rng.random_range(0.4..0.5));
    let arcs: Vec<_> = match trial % 5 {
        0 => (0..nodes).map(|u| arc(u, (u + 1) % nodes)).collect(),
        1 => (0..5)
            .map(|u| arc(u, u + 1))
            .flat_map(|(u, v, p)| [(u, v, p), (v, u, p)])
            .collect(),
        _ => return testing::tiny_graph(nodes, rng),
    };
    weighted_graph(nodes, &arcs)
}

/// Solves `trials` random problems, and returns how many had a false certificate.
fn false_certificates(
    trials: u64,
    adjust: impl Fn(&mut SolveOptions, &mut Overrides, &mut Rng),
) -> u64 {
    let has_false = |&trial: &u64| {
        let mut rng = testing::rng(trial);
        let graph = tiny_graph(trial, &mut rng);
        // In tenths: a zero, ties, one node at exactly the budget and one above it.
        let mut costs: Vec<u64> = (0..NODES)
            .map(|_| [0, 1, 3, 3, 4, 7, 11][rng.random_range(0..7)])
            .collect();
        costs[..2].copy_from_slice(&[10, 3]);
        if trial % 7 < 2 {
            costs.fill(3);
        }
        let has_benefits = trial % 3 == 0;
        let mut benefits = [1.0; NODES];
        if has_benefits {
            benefits[2..].fill_with(|| [0.0, 0.5, 1.0, 20.0][rng.random_range(0..4)]);
        }
        let cost_file = value_file(costs.iter().map(|&cost| cost as f64 / 10.0));
        let benefit_file = value_file(benefits);
        let mut options = SolveOptions {
            budgets: if trial % 4 == 0 {
                vec![0.3, 0.7, 1.0]
            } else {
                vec![1.0]
            },
            costs: Costs::File(ValueFile::new(cost_file.path(), None)),
            benefits: has_benefits.then(|| ValueFile::new(benefit_file.path(), None)),
            model: MODELS[rng.random_range(0..2)],
            probability: Some(
                [Probability::Stored, Probability::WeightedCascade][rng.random_range(0..2)],
            ),
            delta: Some(DELTA),
            seed: trial,
            ..SolveOptions::default()
        };
        let mut overrides = Overrides::default();
        adjust(&mut options, &mut overrides, &mut rng);
        let solution =
            solve_with(&SingleProcess, &graph, &options, &resources(1), overrides).unwrap();
        let diffusion = Diffusion::new(options.model, options.probability, &graph, &context(1));
        let sets = exact_sets(&graph, diffusion.unwrap());
        let check = |answer: &Answer| {
            let seeds = nodes_of(answer).map(|node| 1 << node).sum();
            let choices = || affordable(&costs, (answer.budget * 10.0).round() as u64);
            assert!(choices().any(|mask| mask == seeds));
            let optimum = choices()
                .map(|mask| exact_spread(&sets, &benefits, mask))
                .fold(0.0, f64::max);
            let spread = exact_spread(&sets, &benefits, seeds);
            if let Target::Epsilon(_) = options.target {
                assert!(answer.stop == Stop::Target, "trial {trial}");
                assert!(spread >= options.worst_case() * optimum, "trial {trial}");
            }
            is_false(answer, spread, optimum)
        };
        assert!(solution.answers.is_sorted_by_key(|answer| answer.spread));
        solution
            .answers
            .iter()
            .filter(|answer| check(answer))
            .count()
            > 0
    };
    (0..trials).filter(has_false).count() as u64
}

/// Poor seeds from a few sets, tested on many: the certificate then comes close to their true ratio.
fn false_certificates_of_poor_seeds(
    trials: u64,
    adjust: impl Fn(&mut SolveOptions, &mut Overrides, &mut Rng),
) {
    let wrong = false_certificates(trials, |options, overrides, rng| {
        overrides.first_pool = Some([1, 2, 5, 30][rng.random_range(0..4)]);
        options.target = Target::Samples([50, 1000, 7000, 20_000][rng.random_range(0..4)]);
        adjust(options, overrides, rng);
    });
    assert!(wrong <= trials / RARE, "{wrong} of {trials}");
}

#[test]
fn paired_certificates_are_false_no_more_often_than_delta() {
    false_certificates_of_poor_seeds(300, |options, _, rng| {
        options.algorithm = ALGORITHMS[rng.random_range(0..4)];
        options.bound = Some(Bound::Paired);
    });
}

#[test]
fn certificates_by_hops_are_false_no_more_often_than_delta() {
    false_certificates_of_poor_seeds(300, |options, overrides, rng| {
        overrides.hops = true;
        match options.model {
            Model::IndependentCascade if rng.random() => {
                options.probability = Some(Probability::Uniform(0.3))
            }
            Model::IndependentCascade | Model::LinearThreshold => {}
        }
    });
}

#[test]
fn certificates_from_cut_sets_are_false_no_more_often_than_delta() {
    false_certificates_of_poor_seeds(300, |_, overrides, _| overrides.sentinel = true);
}

#[test]
fn certificates_from_a_streamed_graph_are_false_no_more_often_than_delta() {
    false_certificates_of_poor_seeds(60, |_, overrides, rng| {
        overrides.access = Some(Access::Streamed(1 << 16));
        overrides.hops = rng.random();
        overrides.sentinel = rng.random();
    });
}

#[test]
fn separate_bounds_are_false_no_more_often_than_delta() {
    let wrong = false_certificates(300, |options, _, rng| {
        options.algorithm = ALGORITHMS[rng.random_range(0..4)];
        options.bound = Some([Bound::Dual, Bound::Paper][rng.random_range(0..2)]);
        options.target = Target::Samples([1, 20, 200, 1000, 5000][rng.random_range(0..5)]);
    });
    assert!(wrong <= 300 / RARE, "{wrong}");
}

#[test]
fn tight_certificates_from_runs_of_many_looks_are_true() {
    let wrong = false_certificates(120, |options, overrides, rng| {
        options.delta = Some(1e-4);
        options.target = Target::Ratio(0.97);
        overrides.first_pool = Some(4);
        match rng.random_range(0..4) {
            0 => options.bound = Some(Bound::Dual),
            1 => overrides.hops = true,
            2 => overrides.access = Some(Access::Streamed(1 << 16)),
            _ => {}
        }
    });
    assert_eq!(wrong, 0);
}

#[test]
fn each_published_algorithm_reaches_its_worst_case_less_epsilon() {
    let wrong = false_certificates(150, |options, _, rng| {
        options.algorithm = ALGORITHMS[rng.random_range(0..3)];
        options.bound = Some(Bound::Paper);
        options.delta = Some(1e-4);
        options.target = Target::Epsilon(0.03);
    });
    assert_eq!(wrong, 0);
}

/// Baseline's bound leaves a wide gap, beside which the last few percent of chance look negligible.
#[test]
fn a_target_just_below_the_worst_case_is_no_ceiling() {
    let graph = weighted_graph(40, &[(0, 1, 1.0), (0, 2, 1.0), (3, 4, 1.0)]);
    let options = SolveOptions {
        budgets: vec![1.0],
        costs: Costs::Unit,
        algorithm: Algorithm::Baseline,
        target: Target::Epsilon(0.01),
        ..SolveOptions::default()
    };
    let answer = &solve(&graph, &options, &resources(1)).unwrap().answers[0];
    assert_eq!(answer.stop, Stop::Target, "{}", answer.ratio);
}

/// Many nearly tied nodes, each with one weak arc to the only node that counts. Each is in about one
/// set, so the seeds that a sample suggests are mostly lucky ones.
#[test]
fn lucky_seeds_among_many_near_ties_are_not_certified() {
    const CANDIDATES: usize = 2000;
    const BUDGET: usize = 60;
    const RUNS: u64 = 60;
    let mut rng = testing::rng(0);
    let weight =
        |node: usize| rng.random_range(0.9..1.0) * if node < BUDGET { 0.001 } else { 0.000_25 };
    let weights: Vec<f32> = (0..CANDIDATES).map(weight).collect();
    let arcs: Vec<_> = (0..)
        .zip(&weights)
        .map(|(node, &p)| (node, CANDIDATES as u32, p))
        .collect();
    let graph = weighted_graph(CANDIDATES as u32 + 1, &arcs);
    let benefits = text_file(format!("{CANDIDATES} 1\n"));
    let mut wrong_ratios = 0;
    let mut wrong = 0;
    for run in 0..RUNS {
        let model = MODELS[run as usize % 2];
        let cost_of = |node: usize| if run % 4 < 2 { 1 } else { 1 + node % 2 };
        let costs = value_file((0..CANDIDATES).map(|node| cost_of(node) as f64));
        let options = SolveOptions {
            budgets: vec![BUDGET as f64],
            costs: Costs::File(ValueFile::new(costs.path(), Some(f64::INFINITY))),
            benefits: Some(ValueFile::new(benefits.path(), Some(0.0))),
            model,
            target: Target::Samples(1500),
            delta: Some(DELTA),
            seed: run,
            ..SolveOptions::default()
        };
        let overrides = Overrides {
            hops: run % 8 >= 4,
            ..Overrides::default()
        };
        let answer = &solve_with(&SingleProcess, &graph, &options, &resources(1), overrides)
            .unwrap()
            .answers[0];
        // Weights add up under LT, and the logarithms of the chances of missing under IC.
        let value = |node: usize| match model {
            Model::LinearThreshold => weights[node].into(),
            Model::IndependentCascade => -(-f64::from(weights[node])).ln_1p(),
        };
        let spread = |sum: f64| match model {
            Model::LinearThreshold => sum,
            Model::IndependentCascade => -(-sum).exp_m1(),
        };
        let mut best = [0.0f64; BUDGET + 1];
        for node in 0..CANDIDATES {
            for room in (cost_of(node)..=BUDGET).rev() {
                best[room] = best[room].max(best[room - cost_of(node)] + value(node));
            }
        }
        let reached = spread(nodes_of(answer).map(value).sum());
        wrong_ratios += u64::from(answer.ratio * spread(best[BUDGET]) > reached);
        wrong += u64::from(is_false(answer, reached, spread(best[BUDGET])));
    }
    assert!(
        wrong <= RUNS.div_ceil(RARE),
        "{wrong} of {RUNS}, {wrong_ratios} in the ratio"
    );
}

/// Each follower has an arc from one hub and no other, so spreads add up, and the best seeds are known.
/// The hubs are nearly tied, and a set that holds a follower seldom holds its hub.
#[test]
fn smoothed_sets_tell_near_ties_apart_in_every_regime() {
    const HUBS: u32 = 200;
    const FOLLOWERS: u32 = 200;
    let chance = |hub: u32| 0.02 + 0.0001 * (hub * 77 % HUBS) as f32;
    let followers = HUBS..HUBS + HUBS * FOLLOWERS;
    let arcs: Vec<_> = (followers.clone())
        .map(|node| (node % HUBS, node, chance(node % HUBS)))
        .collect();
    let graph = weighted_graph(followers.end, &arcs);
    let spread = |hub: usize| 1.0 + f64::from(chance(hub as u32)) * f64::from(FOLLOWERS);
    let mut best: Vec<_> = (0..HUBS as usize).map(spread).collect();
    best.sort_by(|a, b| b.total_cmp(a));
    for regime in 0..4 {
        let options = SolveOptions {
            budgets: vec![20.0, 30.0][..1 + regime / 2].to_vec(),
            costs: Costs::Unit,
            benefits: (regime == 1).then(|| ValueFile::from_pairs("", [(0, 1.0)], Some(1.0))),
            model: MODELS[regime % 2],
            target: Target::Ratio(0.5),
            ..SolveOptions::default()
        };
        let overrides = Overrides {
            access: (regime == 2).then_some(Access::Streamed(1 << 20)),
            ..Overrides::default()
        };
        let solution = solve_with(&SingleProcess, &graph, &options, &resources(2), overrides);
        for answer in &solution.unwrap().answers {
            let reached: f64 = nodes_of(answer).map(spread).sum();
            let optimum: f64 = best[..answer.budget as usize].iter().sum();
            assert!(!is_false(answer, reached, optimum));
            // Greedy on the plain sets reaches about 0.9 of it.
            assert!(
                reached > 0.97 * optimum,
                "regime {regime}: {}",
                reached / optimum
            );
        }
    }
}

#[test]
fn a_sentinel_that_is_not_in_the_optimum_is_paid_for_in_the_ratio() {
    // Node 8 reaches the most, but 6 and 7 together reach 8 nodes, and 8 with either of them only 7.
    let followers = [(6, &[0, 1, 2][..]), (7, &[3, 4, 5]), (8, &[0, 1, 3, 4])];
    let arcs: Vec<_> = followers
        .iter()
        .flat_map(|&(u, list)| list.iter().map(move |&v| (u, v, 1.0)))
        .collect();
    let options = SolveOptions {
        budgets: vec![2.0],
        costs: Costs::Unit,
        target: Target::Samples(90_000),
        ..SolveOptions::default()
    };
    let overrides = Overrides {
        sentinel: true,
        ..Overrides::default()
    };
    let solution = solve_with(
        &SingleProcess,
        &weighted_graph(9, &arcs),
        &options,
        &resources(1),
        overrides,
    );
    let answer = &solution.unwrap().answers[0];
    assert_eq!(answer.seeds[0].number, 8);
    assert!(!is_false(answer, 7.0, 8.0));
    // Rivals get node 8 for nothing, and so all 9 nodes.
    assert!(
        (0.76..=7.0 / 9.0).contains(&answer.ratio),
        "{}",
        answer.ratio
    );
}

#[test]
fn huge_sets_are_cut_without_being_asked() {
    const NODES: u32 = 30_000;
    let mut rng = testing::rng(2);
    let mut skewed = || (rng.random::<f64>().powi(3) * f64::from(NODES)) as u32;
    let arcs: Vec<_> = (0..10 * NODES)
        .map(|arc| (skewed(), arc % NODES, 0.5))
        .collect();
    let options = SolveOptions {
        budgets: vec![10.0, 20.0],
        costs: Costs::Unit,
        target: Target::Ratio(0.9),
        ..SolveOptions::default()
    };
    let graph = weighted_graph(NODES, &arcs);
    let solution = solve(&graph, &options, &resources(2)).unwrap();
    assert!(solution.usage.rr_entries / solution.usage.rr_sets < u64::from(NODES) / 10);
    for answer in &solution.answers {
        let ids: Vec<_> = answer.seeds.iter().map(|seed| &seed.node).collect();
        let simulation = crate::EvalOptions {
            runs: Some(20),
            ..Default::default()
        };
        let spread = crate::evaluate(&graph, &ids, &simulation, &resources(2))
            .unwrap()
            .spread;
        assert!(
            answer.ratio >= 0.9 && (answer.spread_lower..=answer.optimum_upper).contains(&spread)
        );
    }
}

#[test]
fn a_first_pool_without_any_affordable_node_still_leads_to_an_answer() {
    let graph = weighted_graph(3, &[(0, 1, 1e-6)]);
    let only = |node, others| ValueFile::from_pairs("", [(node, 1.0)], Some(others));
    let options = SolveOptions {
        budgets: vec![1.0],
        costs: Costs::File(only(0, f64::INFINITY)),
        benefits: Some(only(2, 1e-4)),
        target: Target::Ratio(0.3),
        ..SolveOptions::default()
    };
    let overrides = Overrides {
        first_pool: Some(10),
        ..Overrides::default()
    };
    let solution = solve_with(&SingleProcess, &graph, &options, &resources(1), overrides);
    let answer = &solution.unwrap().answers[0];
    assert_eq!((answer.seeds[0].number, answer.stop), (0, Stop::Target));
}

#[test]
fn seeds_that_ignore_costs_come_to_their_ceiling() {
    // Node 0 takes the whole budget and reaches 4 nodes. The same money reaches 10 by nodes 4 to 13.
    let graph = weighted_graph(14, &[(0, 1, 1.0), (0, 2, 1.0), (0, 3, 1.0)]);
    for bound in [Bound::Paper, Bound::Dual, Bound::Paired] {
        let options = SolveOptions {
            budgets: vec![10.0],
            costs: Costs::File(ValueFile::from_pairs("", [(0, 10.0)], Some(1.0))),
            algorithm: Algorithm::Classic,
            bound: Some(bound),
            ..SolveOptions::default()
        };
        let answer = &solve(&graph, &options, &resources(1)).unwrap().answers[0];
        assert_eq!(answer.stop, Stop::Ceiling);
        assert!((0.3..=0.4).contains(&answer.ratio), "{}", answer.ratio);
    }
}

#[test]
fn the_gains_of_every_prefix_are_within_their_error_of_the_exact_spread() {
    for trial in 0..60 {
        let graph = tiny_graph(trial, &mut testing::rng(trial));
        let options = SolveOptions {
            budgets: vec![3.0, 5.0],
            costs: Costs::Unit,
            model: MODELS[trial as usize % 2],
            bound: Some([Bound::Paired, Bound::Paired, Bound::Dual][trial as usize % 3]),
            target: Target::Samples(20_000),
            seed: trial,
            ..SolveOptions::default()
        };
        // So few sets choose the seeds that their own gains would be far off.
        let overrides = Overrides {
            first_pool: Some(12),
            hops: trial % 4 == 1,
            sentinel: trial % 4 == 2,
            access: (trial % 10 == 2).then_some(Access::Streamed(1 << 16)),
            floor_work: None,
        };
        let solution = solve_with(&SingleProcess, &graph, &options, &resources(1), overrides);
        let diffusion = Diffusion::new(options.model, None, &graph, &context(1));
        let sets = exact_sets(&graph, diffusion.unwrap());
        for answer in &solution.unwrap().answers {
            let (mut prefix, mut reach) = (0, 0.0);
            for seed in &answer.seeds {
                prefix |= 1 << seed.number;
                reach += seed.gain;
                let exact = exact_spread(&sets, &[1.0; NODES], prefix);
                let variance = exact * (NODES as f64 - exact).max(0.0) / answer.gain_sets as f64;
                let off = (reach - exact).abs();
                assert!(off <= 4.5 * variance.sqrt() + 1e-6, "trial {trial}: {off}");
            }
            assert!(answer.gain_sets >= 250, "trial {trial}");
        }
    }
}

#[test]
fn scaled_probabilities_give_true_certificates() {
    let has_false = |&trial: &u64| {
        let mut rng = testing::rng(trial);
        let (graph, model) = (tiny_graph(trial, &mut rng), MODELS[trial as usize % 2]);
        let probability = ["stored", "wc", "uniform:0.15"][trial as usize % 3]
            .parse()
            .ok();
        let scale = [0.4, 2.5][usize::from(trial % 4 == 0)];
        let options = SolveOptions {
            budgets: vec![2.0],
            costs: Costs::Unit,
            model,
            probability,
            prob_scale: Some(scale),
            target: Target::Ratio(0.9),
            delta: Some(DELTA),
            seed: trial,
            ..SolveOptions::default()
        };
        let access = Access::choices(&graph).nth(usize::from(trial % 5 == 0));
        let overrides = Overrides {
            access,
            hops: trial % 7 == 0,
            ..Overrides::default()
        };
        let solution =
            solve_with(&SingleProcess, &graph, &options, &resources(1), overrides).unwrap();
        let lists = testing::in_lists(
            &graph,
            Diffusion::settle(model, probability, &graph).unwrap(),
        );
        let into = |(v, list): (u32, Vec<(u32, f64)>)| {
            list.into_iter()
                .map(move |(u, p)| (u, v, (p * scale).min(1.0) as f32))
        };
        let scaled = weighted_graph(
            NODES as u32,
            &Vec::from_iter((0..).zip(lists).flat_map(into)),
        );
        let sets = exact_sets(&scaled, Diffusion::settle(model, None, &scaled).unwrap());
        let spread = |seeds| exact_spread(&sets, &[1.0; NODES], seeds);
        let optimum = affordable(&[1; NODES], 2).map(spread).fold(0.0, f64::max);
        let answer = &solution.answers[0];
        is_false(
            answer,
            spread(nodes_of(answer).map(|node| 1 << node).sum()),
            optimum,
        )
    };
    assert!((0..200).filter(has_false).count() as u64 <= 200 / RARE);
}
