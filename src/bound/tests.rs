use proptest::prelude::*;

use super::weights::{ONE, Weights};
use super::*;
use crate::select::threshold_greedy;
use crate::testing::{Instance, seeded};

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

fn search<'a, 'b>(
    index: &'a mut Index<'b>,
    budget: Budget,
    best: &'a mut Selection,
) -> Search<'a, 'b> {
    Search {
        index,
        budget,
        xi: 0.05,
        best,
        aim: 1.0,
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
        tighten(index, budget, 0.05, &mut ours, Effort { aim: 1.0, work }).unwrap();
        (published, ours)
    })
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn any_weights_bound_the_optimum(
        instance in Instance::strategy(),
        values in proptest::collection::vec(prop_oneof![Just(0), Just(ONE), 0..=ONE], 80),
        mut depth in 0..12u32,
        work_limit in prop_oneof![Just(0), Just(u64::MAX)],
    ) {
        let bound = instance.with_index(false, |index, budget| {
            let mut weights = Weights::new(index, &[], &[]).unwrap();
            weights.of_set.copy_from_slice(&values[..index.local_sets]);
            weights.slack = weights.of_set.iter().map(|&weight| u64::from(ONE - weight)).sum();
            let mut best = Selection::default();
            let mut search = Search { work_limit, ..search(index, budget, &mut best) };
            (weights.slack + search.pack(&dual::Case::default(), &weights, &mut depth).unwrap().value) / u64::from(ONE)
        });
        prop_assert!(bound >= instance.optimum());
    }

    #[test]
    fn any_choice_of_stars_bounds_the_optimum(instance in Instance::strategy(), mask in 0..1024u32, work_limit in prop_oneof![Just(0), 0..20_000u64, Just(u64::MAX)]) {
        let (bound, best) = instance.with_index(false, |index, budget| {
            let stars: Vec<_> = (0..10).filter(|&rank| mask >> rank & 1 == 1 && index.reach(rank).unwrap().is_some()).collect();
            let mut best = Selection::default();
            (stars::split(&mut Search { work_limit, ..search(index, budget, &mut best) }, &stars, u64::MAX).unwrap(), best)
        });
        instance.check(&best);
        prop_assert!(bound >= instance.optimum());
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
    // Any two of six stars cover 9 of the 15 pairs, while a third of each would cover 10.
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
