use proptest::prelude::*;

use super::weights::{ONE, Weights};
use super::*;
use crate::certify::counted::{Relaxation, Rest};
use crate::certify::knapsack::{Item, Knapsack};
use crate::select::{greedy, top_up, worst_case};
use crate::store::{Capacity, Index, IndexOptions};
use crate::testing::{Instance, affordable, seeded};

const THOROUGH: Effort = Effort {
    aim: 1.0,
    enough: 0,
    work: u64::MAX / 2,
};

fn search<'a, 'b>(
    index: &'a mut Index<'b>,
    limit: Limit,
    best: &'a mut Selection,
) -> Search<'a, Index<'b>> {
    Search {
        index,
        limit,
        xi: 0.05,
        best,
        worths: None,
        effort: THOROUGH,
        work_limit: u64::MAX,
        tried: Vec::new(),
        least_cost: 0,
    }
}

fn tightened(instance: &Instance, work: u64) -> (Bracket, Bracket) {
    instance.with_index(false, |index, budget| {
        let run = top_up(index, budget, 0.05, &[]).unwrap();
        let published = Bracket {
            bound: prefix_bound(index, budget, &run.positions(), 0, 0).unwrap(),
            best: run.or_single(index, budget),
        };
        let mut ours = published.clone();
        tighten(
            index,
            budget,
            0.05,
            None,
            &mut ours,
            Effort { work, ..THOROUGH },
        )
        .unwrap();
        (published, ours)
    })
}

/// Lemma 4 as the paper states it, over every prefix.
fn plain_greedy_prefix_bound(instance: &Instance, picks: &[u32]) -> f64 {
    let gain = |picked: &[u32], node| {
        instance.coverage(&[picked, &[node]].concat()) - instance.coverage(picked)
    };
    let at_prefix = |len| {
        let nodes = (0..)
            .zip(&instance.costs)
            .filter(|(_, cost)| **cost <= instance.budget);
        let mut items: Vec<_> = nodes
            .map(|(node, &cost)| (gain(&picks[..len], node) as f64, cost as f64))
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

    #[test]
    fn a_counted_knapsack_is_bounded_whatever_is_left_unlisted(
        pairs in proptest::collection::vec((0..5000u64, 0..20u64), 0..10), capacity in 0..40u64, listed in 0..14usize,
        seeds in 0..5u32, fee in prop_oneof![Just(0), 0..60u64], wanted in 0..12_000u64,
    ) {
        let costs: Vec<_> = pairs.iter().map(|pair| pair.1).collect();
        let sum = |mask: usize, of: fn(&(u64, u64)) -> u64| (0..pairs.len()).filter(|at| mask >> at & 1 == 1).map(|at| of(&pairs[at])).sum::<u64>();
        let choices = || affordable(&costs, capacity).filter(|mask| mask.count_ones() <= seeds);
        let best = choices().map(|mask| sum(mask, |pair| pair.0)).max().unwrap();
        let cheapest = choices().filter(|&mask| sum(mask, |pair| pair.0) >= wanted).map(|mask| sum(mask, |pair| pair.1)).min();
        let mut items: Vec<_> = (0..).zip(&pairs).map(|(position, &(value, cost))| Item { position, value, cost }).collect();
        let unlisted = items.split_off(listed.min(items.len())).into_iter().filter(|item| item.value > 0);
        let rest = unlisted.map(|item| Rest::of(item, fee)).reduce(Rest::join);
        let room = Limit::whole(capacity).with_seeds(Some(seeds.into()));
        let relaxation = Relaxation::new(items, rest, room);
        for packing in [0, 3, 5000].map(|splits| relaxation.solve(splits)) {
            prop_assert!(packing.value >= best, "{} against {best}", packing.value);
            prop_assert!(room.holds(packing.whole.iter().map(|item| item.cost).collect()));
            // The relaxation buys parts of two items at most.
            prop_assert!(rest.is_some() || packing.value <= best + 2 * pairs.iter().map(|pair| pair.0).max().unwrap_or(0));
        }
        prop_assert!(cheapest.is_none_or(|cost| relaxation.cost_for(wanted) <= cost));
    }

    #[test]
    fn the_bound_and_the_least_cost_hold_for_any_number_of_seeds_and_any_fees(
        instance in Instance::strategy(),
        seeds in proptest::option::weighted(0.8, 0..5u32),
        fees in [prop_oneof![Just(0), 0..40u64], prop_oneof![Just(0), 0..40u64]],
        max_candidates in prop_oneof![1..6u64, Just(u64::MAX)],
        work in prop_oneof![0..5000u64, Just(1 << 30)],
        enough in 0..60u64,
    ) {
        let fee = seeds.map_or(0, |_| fees[0]);
        let options = IndexOptions { capacity: listing(max_candidates), fee, ..IndexOptions::default() };
        let (bracket, least_cost) = instance.with_index_of(options, |index, budget| {
            let limit = budget.with_seeds(seeds.map(u64::from)).with_fee(fees[1]);
            let mut bracket = Bracket { best: top_up(index, limit, 0.05, &[]).unwrap(), bound: u64::MAX };
            let cost = tighten(index, limit, 0.05, None, &mut bracket, Effort { work, enough, ..THOROUGH });
            (bracket, cost.unwrap())
        });
        instance.check(&bracket.best);
        prop_assert!(bracket.best.picks.len() as u32 <= seeds.unwrap_or(u32::MAX));
        for rival in affordable(&instance.costs, instance.budget).filter(|mask| mask.count_ones() <= seeds.unwrap_or(u32::MAX)) {
            let nodes: Vec<u32> = (0..instance.costs.len() as u32).filter(|node| rival >> node & 1 == 1).collect();
            let (covered, cost) = (instance.coverage(&nodes), nodes.iter().map(|&node| instance.costs[node as usize]).sum::<u64>());
            prop_assert!(covered <= bracket.bound && (covered <= enough || cost >= least_cost));
        }
    }

    #[test]
    fn the_prefix_bound_is_lemma_4_and_implies_the_worst_case(instance in Instance::strategy(), xi in prop_oneof![Just(0.0), 0.01..0.5]) {
        let (nodes, best, bound) = instance.with_index(false, |index, limit| {
            let run = if xi == 0.0 { greedy(index, limit) } else { top_up(index, limit, xi, &[]) }.unwrap();
            let bound = prefix_bound(index, limit, &run.positions(), 0, 0).unwrap();
            (run.nodes(), run.or_single(index, limit).covered, bound.min(index.sets()))
        });
        let filled = instance.coverage(&Vec::from_iter((0..11).filter(|&node| instance.costs.get(node as usize).is_some_and(|&cost| cost <= instance.budget))));
        prop_assert_eq!(bound, filled.min((plain_greedy_prefix_bound(&instance, &nodes) - 1e-9).ceil() as u64));
        prop_assert!(bound as f64 <= (best as f64 / worst_case::threshold_greedy(xi)).ceil());
    }

    #[test]
    fn the_prefix_bound_holds_for_any_picks_and_any_limit_on_candidates(
        instance in Instance::strategy(),
        picks in proptest::collection::vec(0..10u32, 0..5),
        max_candidates in prop_oneof![1..6u64, Just(u64::MAX)],
        (enough, work) in (0..90u64, 0..3000u64),
    ) {
        let options = IndexOptions { capacity: listing(max_candidates), ..IndexOptions::default() };
        let bound = instance.with_index_of(options, |index, limit| {
            let mut picks = picks;
            picks.retain(|&position| index.load_candidate(position).unwrap().is_some());
            prefix_bound(index, limit, &picks, enough, work).unwrap()
        });
        prop_assert!(bound >= instance.optimum());
    }

    #[test]
    fn any_weights_bound_the_optimum(
        instance in Instance::strategy(),
        values in proptest::collection::vec(prop_oneof![Just(0), Just(ONE), 0..=ONE], 80),
        depth in 0..12u32,
        work_limit in prop_oneof![Just(0), Just(u64::MAX)],
    ) {
        let bound = instance.with_index(false, |index, budget| {
            let mut weights = Weights::new(index, None, &[], &[]).unwrap();
            weights.of_set.copy_from_slice(&values[..index.local_sets()]);
            weights.slack = weights.of_set.iter().map(|&weight| u64::from(ONE - weight)).sum();
            let mut best = Selection::default();
            let mut search = Search { work_limit, ..search(index, budget, &mut best) };
            (weights.slack + search.pack(&dual::Case::default(), &weights, &mut dual::Horizon::new(depth)).unwrap().value) / u64::from(ONE)
        });
        prop_assert!(bound >= instance.optimum());
    }

    #[test]
    fn any_choice_of_stars_bounds_the_optimum(instance in Instance::strategy(), mask in 0..1024u32, work_limit in prop_oneof![Just(0), 0..20_000u64, Just(u64::MAX)]) {
        let (bound, best) = instance.with_index(false, |index, budget| {
            let expensive: Vec<_> = (0..10).filter(|&position| mask >> position & 1 == 1 && index.load_candidate(position).unwrap().is_some()).collect();
            let mut best = Selection::default();
            (expensive::split(&mut Search { work_limit, ..search(index, budget, &mut best) }, &expensive, u64::MAX).unwrap(), best)
        });
        instance.check(&best);
        prop_assert!(bound >= instance.optimum());
    }

    #[test]
    fn the_bound_holds_for_any_worths_and_any_limit_on_candidates(
        instance in Instance::strategy(),
        seeds in proptest::collection::btree_set(0..2u32, 0..3),
        worth in 0.0..1.0,
        max_candidates in prop_oneof![1..6u64, Just(u64::MAX)],
        work in prop_oneof![0..5000u64, Just(1 << 30)],
    ) {
        let seeds: Vec<u32> = seeds.into_iter().filter(|&node| instance.costs[node as usize] <= instance.budget).collect();
        let options = IndexOptions { capacity: listing(max_candidates), pinned: seeds.clone(), ..IndexOptions::default() };
        let (bound, worth) = instance.with_index_of(options, |index, budget| {
            let mut worths = Worths::new(index.cover_pinned(&seeds).unwrap().0);
            worths.set_covered_worth(worth);
            let mut bracket = Bracket { best: Selection::default(), bound: u64::MAX };
            tighten(index, budget, 0.05, Some(&worths), &mut bracket, Effort { work, ..THOROUGH }).unwrap();
            (bracket.bound, worths.covered_worth())
        });
        let worth_of = |rival: usize| {
            let covered = instance.sets.iter().filter(|set| set.iter().any(|node| rival >> node & 1 == 1));
            covered.map(|set| if set.iter().any(|node| seeds.contains(node)) { worth } else { 1.0 }).sum::<f64>()
        };
        let best = affordable(&instance.costs, instance.budget).map(worth_of).fold(0.0, f64::max);
        prop_assert!(bound as f64 >= best, "{bound} against {best}");
    }

    #[test]
    fn tightening_is_sound_and_never_worse_than_the_paper(instance in Instance::strategy(), work in prop_oneof![0..5000u64, Just(1 << 30)]) {
        let (published, ours) = tightened(&instance, work);
        instance.check(&ours.best);
        prop_assert!(ours.best.covered >= published.best.covered);
        prop_assert!((instance.optimum()..=published.bound).contains(&ours.bound));
    }
}

#[test]
fn splitting_closes_the_gap_that_a_mix_of_stars_leaves() {
    // Any two of six nodes cover 9 of the 15 pairs, while a third of each would cover 10.
    let pairs = (0..6).flat_map(|a| (0..a).map(move |b| vec![a, b]));
    let sets = pairs.flat_map(|pair| vec![pair; 100]).collect();
    let (published, ours) = tightened(
        &Instance {
            sets,
            costs: vec![5; 6],
            budget: 10,
        },
        1 << 30,
    );
    assert_eq!(
        (published.bound, ours.bound, ours.best.covered),
        (1000, 900, 900)
    );
}

#[test]
fn better_nodes_are_not_lost_when_only_part_of_a_band_is_listed() {
    // All ratios are within one band, and the last 20 nodes are the best.
    let costs: Vec<u64> = (0..200)
        .map(|node| if node < 180 { 1020 } else { 980 })
        .collect();
    let sets = (0..200).flat_map(|node| vec![vec![node]; 1024]).collect();
    let instance = Instance {
        sets,
        costs,
        budget: 980 * 20,
    };
    let options = IndexOptions {
        capacity: listing(150),
        ..IndexOptions::default()
    };
    let bound = instance.with_index_of(options, |index, budget| {
        let mut bracket = Bracket {
            best: Selection::default(),
            bound: u64::MAX,
        };
        tighten(
            index,
            budget,
            0.05,
            None,
            &mut bracket,
            Effort {
                work: 0,
                ..THOROUGH
            },
        )
        .unwrap();
        bracket.bound
    });
    assert!(bound >= 20 * 1024, "{bound}");
}

#[test]
fn a_second_start_closes_in_on_the_optimum_among_communities_of_copies() {
    const COMMUNITIES: u32 = 90;
    const COPIES: u32 = 70;
    // Every node of a community is in all its sets, so the best seeds are one from each of the largest.
    let size = |community: u32| 100 + community as usize;
    let of = |community: u32| {
        vec![(community * COPIES..(community + 1) * COPIES).collect(); size(community)]
    };
    let instance = Instance {
        sets: (0..COMMUNITIES).flat_map(of).collect(),
        costs: vec![1; (COMMUNITIES * COPIES) as usize],
        budget: 60,
    };
    let optimum = (30..COMMUNITIES).map(size).sum::<usize>() as u64;
    let bound = instance.with_index_of(IndexOptions::default(), |index, limit| {
        let mut best = greedy(index, limit).unwrap();
        let all = index.sets();
        search(index, limit, &mut best).restart(all).unwrap()
    });
    assert!(
        (optimum..optimum * 103 / 100).contains(&bound),
        "{bound} for {optimum}"
    );
}

fn listing(candidates: u64) -> Capacity {
    Capacity {
        candidates,
        ..Capacity::UNLIMITED
    }
}
