use proptest::prelude::*;

use super::knapsack::{Item, Knapsack};
use super::*;
use crate::bound::worst_case;
use crate::testing::{Instance, affordable, seeded};

/// The answers of Algorithms 2 and 4, each with its bound.
fn both(instance: &Instance, xi: f64) -> [(Selection, u64); 2] {
    instance.with_index(false, |index, budget| {
        let outcomes = [
            greedy(index, budget, u64::MAX),
            threshold_greedy(index, budget, xi, u64::MAX),
        ];
        outcomes.map(Result::unwrap).map(|outcome| {
            (
                outcome
                    .selection
                    .or_single(index.best_single(budget.amount)),
                outcome.bound,
            )
        })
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
    for (selection, _) in both(&instance, 0.05) {
        assert_eq!((selection.nodes(), selection.covered), (vec![1, 2], 4));
    }
}

#[test]
fn the_papers_example_2_is_no_trap() {
    // Node 0 is alone, cheap and the best by ratio. Each of the others reaches their whole clique.
    let mut sets = vec![(1..10).collect::<Vec<_>>(); 9];
    sets.push(vec![0]);
    let costs = [vec![99], vec![900; 9]].concat();
    for (selection, _) in both(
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

/// Lemma 4 as the paper states it, over every prefix.
fn plain_greedy_prefix_bound(instance: &Instance, picks: &[u32]) -> f64 {
    let at_prefix = |len| {
        let nodes = (0..)
            .zip(&instance.costs)
            .filter(|(_, cost)| **cost <= instance.budget);
        let mut items: Vec<_> = nodes
            .map(|(node, &cost)| (gain(instance, &picks[..len], node) as f64, cost as f64))
            .filter(|item| item.0 > 0.0)
            .collect();
        items.sort_by(|a, b| (b.0 / b.1).total_cmp(&(a.0 / a.1)));
        let mut left = instance.budget as f64;
        let mut total = instance.coverage(&picks[..len]) as f64;
        for (value, cost) in items {
            total += if cost <= left {
                value
            } else {
                value * left / cost
            };
            left = (left - cost).max(0.0);
        }
        total
    };
    (0..=picks.len())
        .map(at_prefix)
        .fold(f64::INFINITY, f64::min)
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn each_greedy_meets_its_worst_case_and_bounds_the_optimum(instance in Instance::strategy(), xi in 0.01..0.5) {
        let optimum = instance.optimum();
        for ((selection, bound), xi) in both(&instance, xi).into_iter().zip([0.0, xi]) {
            instance.check(&selection);
            prop_assert!(selection.covered as f64 >= worst_case::threshold_greedy(xi) * optimum as f64);
            prop_assert!(bound >= optimum);
        }
    }

    #[test]
    fn each_pick_is_one_that_the_plain_algorithm_allows(instance in Instance::strategy(), variant in 0..3) {
        let blind = variant == 2;
        let xi = if variant == 1 { 0.1 } else { 0.0 };
        let outcome = instance.with_index(blind, |index, budget| match variant {
            1 => threshold_greedy(index, budget, xi, u64::MAX),
            _ => greedy(index, budget, if blind { 0 } else { u64::MAX }),
        }).unwrap();
        let nodes = outcome.selection.nodes();
        for (len, pick) in outcome.selection.picks.iter().enumerate() {
            let ratio = pick.gain as f64 / if blind { 1.0 } else { pick.cost as f64 };
            prop_assert!(ratio >= best_ratio(&instance, &nodes[..len], blind) * (1.0 - xi) * (1.0 - 1e-12));
        }
        prop_assert_eq!(best_ratio(&instance, &nodes, blind), 0.0);
        if variant == 0 {
            prop_assert_eq!(outcome.bound, (plain_greedy_prefix_bound(&instance, &nodes) - 1e-9).ceil() as u64);
        }
    }

    #[test]
    fn greedy_max_finds_affordable_seeds_that_cover_more(instance in Instance::strategy()) {
        instance.with_index(false, |index, budget| {
            let greedy = threshold_greedy(index, budget, 0.05, 0).unwrap().selection;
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

    #[test]
    fn the_knapsack_bound_holds_for_any_number_of_splits(
        pairs in proptest::collection::vec((0..50u64, 0..20u64), 0..10), capacity in 0..40u64, listed in 0..12usize,
    ) {
        let costs: Vec<_> = pairs.iter().map(|pair| pair.1).collect();
        let value = |mask: usize| (0..pairs.len()).filter(|at| mask >> at & 1 == 1).map(|at| pairs[at].0).sum::<u64>();
        let best = affordable(&costs, capacity).map(value).max().unwrap();
        let mut items: Vec<_> = (0..).zip(&pairs).map(|(position, &(value, cost))| Item { position, value, cost }).collect();
        let unlisted = items.split_off(listed.min(items.len()));
        let rest = unlisted.into_iter().filter(|item| item.value > 0).max_by(|a, b| a.ratio().total_cmp(&b.ratio()));
        let knapsack = Knapsack::new(items, rest, capacity);
        let bounds = [0, 1, 2, 7, 5000].map(|splits| knapsack.solve(splits).value);
        prop_assert!(bounds.iter().all(|&bound| bound >= best), "{bounds:?} against {best}");
        prop_assert!(rest.is_some() || bounds[4] == best);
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
        let greedy = threshold_greedy(index, budget, 0.05, 0).unwrap().selection;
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
