use proptest::prelude::*;

use super::*;
use crate::testing::{Instance, seeded};

/// The answers of Algorithms 2 and 4.
fn both(instance: &Instance, xi: f64) -> [Selection; 2] {
    instance.with_index(false, |index, limit| {
        let runs = [greedy(index, limit), top_up(index, limit, xi, &[])];
        runs.map(|run| run.unwrap().or_single(index, limit))
    })
}

#[test]
fn the_papers_example_3_picks_v1_and_v2() {
    let sets = vec![vec![2, 6], vec![1, 6], vec![3], vec![5, 2], vec![3, 1, 6]];
    let instance = Instance {
        sets,
        costs: vec![9, 1, 2, 2, 1, 2, 2],
        budget: 3,
    };
    for selection in both(&instance, 0.05) {
        assert_eq!((selection.nodes(), selection.covered), (vec![1, 2], 4));
    }
}

#[test]
fn the_papers_example_2_is_no_trap() {
    // Node 0 is alone, cheap and the best by ratio. Each of the others reaches their whole clique.
    let mut sets = vec![(1..10).collect::<Vec<_>>(); 9];
    sets.push(vec![0]);
    let costs = [vec![99], vec![900; 9]].concat();
    for selection in both(
        &Instance {
            sets,
            costs,
            budget: 900,
        },
        0.05,
    ) {
        assert_eq!((selection.nodes(), selection.covered), (vec![1], 9));
    }
}

fn gain(instance: &Instance, picked: &[u32], node: u32) -> u64 {
    instance.coverage(&[picked, &[node]].concat()) - instance.coverage(picked)
}

/// The best ratio among the nodes that still fit, as the plain greedy would find it.
fn best_ratio(instance: &Instance, picked: &[u32], blind: bool) -> f64 {
    let left = instance.budget
        - picked
            .iter()
            .map(|&node| instance.costs[node as usize])
            .sum::<u64>();
    let fitting = (0..)
        .zip(&instance.costs)
        .filter(|(_, cost)| **cost <= left);
    fitting
        .map(|(node, &cost)| {
            gain(instance, picked, node) as f64 / if blind { 1.0 } else { cost as f64 }
        })
        .fold(0.0, f64::max)
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn each_greedy_meets_its_worst_case(instance in Instance::strategy(), xi in 0.01..0.5) {
        let optimum = instance.optimum();
        for (selection, xi) in both(&instance, xi).into_iter().zip([0.0, xi]) {
            instance.check(&selection);
            prop_assert!(selection.covered as f64 >= worst_case::threshold_greedy(xi) * optimum as f64);
        }
    }

    #[test]
    fn each_pick_is_one_that_the_plain_algorithm_allows(instance in Instance::strategy(), variant in 0..3) {
        let blind = variant == 2;
        let xi = if variant == 1 { 0.1 } else { 0.0 };
        let selection = instance.with_index(blind, |index, budget| match variant {
            1 => top_up(index, budget, xi, &[]),
            _ => greedy(index, budget),
        }).unwrap();
        let nodes = selection.nodes();
        for (len, pick) in selection.picks.iter().enumerate() {
            let ratio = pick.gain as f64 / if blind { 1.0 } else { pick.cost as f64 };
            prop_assert!(ratio >= best_ratio(&instance, &nodes[..len], blind) * (1.0 - xi) * (1.0 - 1e-12));
        }
        prop_assert_eq!(best_ratio(&instance, &nodes, blind), 0.0);
    }

    #[test]
    fn greedy_max_finds_affordable_seeds_that_cover_more(instance in Instance::strategy()) {
        instance.with_index(false, |index, budget| {
            let greedy = top_up(index, budget, 0.05, &[]).unwrap();
            if let Some(positions) = greedy_max(index, budget, &greedy).unwrap() {
                let better = top_up(index, budget, 0.05, &positions).unwrap();
                instance.check(&better);
                assert!(better.covered > greedy.covered);
            }
        });
    }

    #[test]
    fn exchange_keeps_seeds_affordable_and_no_worse(instance in Instance::strategy()) {
        instance.with_index(false, |index, budget| {
            let greedy = top_up(index, budget, 0.05, &[]).unwrap();
            let mut best = greedy.clone();
            exchange(index, budget, 0.05, &mut best, 1 << 20).unwrap();
            instance.check(&best);
            assert!(best.covered >= greedy.covered);
        });
    }

}

#[test]
fn greedy_max_recovers_a_dear_node_that_cheap_ones_crowd_out() {
    let sets = [vec![vec![0]; 3], vec![vec![1]; 3], vec![vec![2]; 18]].concat();
    Instance {
        sets,
        costs: vec![1, 1, 9],
        budget: 10,
    }
    .with_index(false, |index, budget| {
        let greedy = top_up(index, budget, 0.05, &[]).unwrap();
        let positions = greedy_max(index, budget, &greedy).unwrap().unwrap();
        assert_eq!(
            (
                greedy.covered,
                top_up(index, budget, 0.05, &positions).unwrap().covered
            ),
            (6, 21)
        );
    });
}

#[test]
fn exchange_drops_a_first_pick_that_later_ones_make_useless() {
    let counted = [
        (vec![0, 1], 4),
        (vec![0, 2], 4),
        (vec![1], 3),
        (vec![2], 3),
        (vec![3], 2),
    ];
    let sets = counted
        .into_iter()
        .flat_map(|(set, count)| vec![set; count])
        .collect();
    let instance = Instance {
        sets,
        costs: vec![1; 4],
        budget: 3,
    };
    instance.with_index(false, |index, budget| {
        let mut best = top_up(index, budget, 0.05, &[]).unwrap();
        assert_eq!(best.nodes(), [0, 1, 2]);
        exchange(index, budget, 0.05, &mut best, 1 << 20).unwrap();
        assert_eq!((best.nodes(), best.covered), (vec![1, 2, 3], 16));
    });
}

#[test]
fn worst_case_ratios_are_the_papers() {
    assert!((worst_case::baseline() - 0.316_060).abs() < 1e-6);
    for (xi, ratio) in [
        (0.0, 0.354_966),
        (0.01, 0.352_514),
        (0.05, 0.342_540),
        (0.1, 0.329_682),
    ] {
        assert!(
            (worst_case::threshold_greedy(xi) - ratio).abs() < 1e-6,
            "{xi}"
        );
    }
}

#[test]
fn the_best_single_node_is_found_for_what_sentinels_leave_of_a_limit() {
    // Once 2 of the 10 are paid, node 2 no longer fits, and node 0 would block node 1.
    let sets = [vec![vec![0]; 2], vec![vec![1]; 9], vec![vec![2]; 20]].concat();
    let instance = Instance {
        sets,
        costs: vec![1, 8, 9],
        budget: 10,
    };
    instance.with_index(false, |index, limit| {
        let left = limit.after(2).unwrap();
        let blocked = greedy(index, left).unwrap();
        assert_eq!(blocked.nodes(), [0]);
        assert_eq!(blocked.or_single(index, left).nodes(), [1]);
    });
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn the_picks_for_one_fee_are_the_best_whatever_the_index_is_ordered_by(
        instance in Instance::strategy(), seeds in 1..5u64, fee in 1..30u64, index_fee in 0..200u64,
    ) {
        let options = crate::store::IndexOptions { fee: index_fee, ..Default::default() };
        let (picks, fee) = instance.with_index_of(options, |index, budget| {
            let limit = budget.with_seeds(Some(seeds)).with_fee(fee);
            (top_up(index, limit, 1e-6, &[]).unwrap(), limit.fee())
        });
        instance.check(&picks);
        let (nodes, mut left) = (picks.nodes(), instance.budget);
        for len in 0..seeds as usize {
            let Some(before) = nodes.get(..len) else { break };
            let ratio = |node: u32| {
                let gain = instance.coverage(&[before, &[node]].concat()) - instance.coverage(before);
                (gain as f64 / (instance.costs[node as usize] + fee) as f64).max(0.0)
            };
            let fitting = (0..instance.costs.len() as u32).filter(|&node| instance.costs[node as usize] <= left);
            let best = fitting.map(ratio).fold(0.0, f64::max);
            prop_assert!(nodes.get(len).map_or(0.0, |&node| ratio(node)) >= best * (1.0 - 1e-5));
            left -= picks.picks.get(len).map_or(0, |pick| pick.cost);
        }
    }
}
