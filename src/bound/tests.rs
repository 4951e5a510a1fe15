use proptest::prelude::*;

use super::weights::{ONE, Weights};
use super::*;
use crate::select::threshold_greedy;
use crate::store::{Index, IndexOptions};
use crate::sys::Bits;
use crate::testing::{Instance, affordable, seeded};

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
fn concentration_bounds_follow_their_formulas() {
    use concentration::{bound_for, lower_share, upper_share};
    // With a = 18 the roots are whole: ((√100 - 3)² - 1) and (√100 + 3)².
    assert!((lower_share(96.0, 1000.0, 18.0) - 0.048).abs() < 1e-9);
    assert!((upper_share(91.0, 1000.0, 18.0) - 0.169).abs() < 1e-9);
    assert!((bound_for(0.169, 1000.0, 18.0) - 91.0).abs() < 1e-9);
    assert_eq!(
        (lower_share(0.0, 10.0, 7.0), upper_share(10.0, 10.0, 7.0)),
        (0.0, 1.0)
    );
}

const THOROUGH: Effort = Effort {
    aim: 1.0,
    enough: 0,
    work: u64::MAX / 2,
};

fn search<'a, 'b>(
    index: &'a mut Index<'b>,
    budget: Budget,
    best: &'a mut Selection,
) -> Search<'a, Index<'b>> {
    Search {
        index,
        budget,
        xi: 0.05,
        best,
        worths: None,
        effort: THOROUGH,
        work_limit: u64::MAX,
        tried: Vec::new(),
    }
}

fn tightened(instance: &Instance, work: u64) -> (Bracket, Bracket) {
    instance.with_index(false, |index, budget| {
        let outcome = threshold_greedy(index, budget, 0.05, u64::MAX).unwrap();
        let published = Bracket {
            best: outcome
                .selection
                .or_single(index.best_single(budget.amount)),
            bound: outcome.bound,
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

proptest! {
    #![proptest_config(seeded(1500))]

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
        let options = IndexOptions { max_candidates, pinned: seeds.clone(), ..IndexOptions::default() };
        let (bound, worth) = instance.with_index_of(options, |index, budget| {
            let mut covered = Bits::new(index.local_sets(), &index.ctx().memory, "").unwrap();
            for &node in &seeds {
                index.read_pinned(node, |sets| sets.iter().for_each(|&set| _ = covered.insert(set))).unwrap();
            }
            let mut worths = Worths::new(covered);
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
        max_candidates: 150,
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
