use super::*;
use crate::{Graph, Resources, Round, Seed, Stop, Target};

/// A real solution, whose answer each test then sets to the case that it is about.
fn town(options: &SolveOptions) -> Solution {
    let resources = Resources::default();
    let graph = Graph::load("examples/town.txt", &Default::default(), &resources).unwrap();
    let mut quick = options.clone();
    quick.target = Target::Ratio(0.8);
    crate::solve(&graph, &quick, &resources).unwrap()
}

fn seed(followers: u32) -> Seed {
    Seed {
        node: format!("user{followers}"),
        cost: 2.0,
        gain: 0.5,
        followers,
        number: 0,
    }
}

#[test]
fn size_classes_meet_without_gap_or_overlap() {
    let seeds = [0, 1, 2, 3, 9, 10, 29, 30, 2999, u32::MAX].map(seed);
    let classes = html::sizes::by_followers(&seeds);
    let found: Vec<_> = classes
        .iter()
        .map(|class| (&*class.label, class.users))
        .collect();
    let expected = [
        ("0", 1),
        ("1–2", 2),
        ("3–9", 2),
        ("10–29", 2),
        ("30–99", 1),
        ("1,000–2,999", 1),
        ("3,000,000,000–9,999,999,999", 1),
    ];
    assert_eq!(found, expected);
    assert_eq!([classes[1].cost, classes[1].gain], [4.0, 1.0]);
}

#[test]
fn a_hundred_thousand_seeds_make_a_short_text_and_a_whole_page() {
    let options = SolveOptions::default();
    let mut solution = town(&options);
    solution.answers[0].seeds = (0..100_000).map(seed).collect();
    let report = Report::new("town", &options, &solution);
    let text = report.text();
    assert!(
        text.lines().count() < 25 && text.contains("and 99,990 more"),
        "{text}"
    );
    let page = report.html().unwrap();
    assert_eq!(page.matches("<tr><td>user").count(), 100_000);
    assert_eq!(report.csv().unwrap().lines().count(), 100_001);
}

#[test]
fn a_ratio_above_the_quotient_of_the_bounds_is_explained() {
    let options = SolveOptions::default();
    let mut solution = town(&options);
    solution.settled.bound = Bound::Paired;
    for (ratio, explained) in [(0.99, true), (0.9, false)] {
        let answer = &mut solution.answers[0];
        answer.spread_lower = 18.0;
        answer.optimum_upper = 20.0;
        answer.ratio = ratio;
        answer.rounds = vec![Round {
            selection_sets: 9,
            spread_lower: 0.0,
            optimum_upper: 0.0,
            ratio,
        }];
        let page = Report::new("town", &options, &solution).html().unwrap();
        assert_eq!(page.contains("against every affordable choice"), explained);
        assert_eq!(page.contains("Measured separately"), explained);
    }
}

#[test]
fn the_default_target_is_repeated_without_a_ratio() {
    let mut options = SolveOptions::default();
    let solution = town(&options);
    for (target, has_flag) in [(Target::Auto, false), (Target::Ratio(0.8), true)] {
        options.target = target;
        let found = Report::new("town", &options, &solution).json();
        let found: serde_json::Value = serde_json::from_str(&found).unwrap();
        assert_eq!(found["settings"]["ratio"], 0.8);
        let command = found["settings"]["command"].as_str().unwrap();
        assert_eq!(command.contains("--ratio 0.8"), has_flag, "{command}");
    }
}

#[test]
fn both_forms_tell_of_a_missed_target_and_an_unspent_budget() {
    let options = SolveOptions::default();
    let mut solution = town(&options);
    for (ratio, remark) in [(0.5, "target of 80% was not met"), (0.9, "ended early")] {
        let answer = &mut solution.answers[0];
        answer.cost = answer.budget / 4.0;
        answer.stop = Stop::TimeLimit;
        answer.ratio = ratio;
        let report = Report::new("town", &options, &solution);
        for form in [report.text(), report.html().unwrap()] {
            assert!(form.contains(remark) && form.contains("Most of the budget is left"));
        }
    }
}
