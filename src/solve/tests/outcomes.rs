//! What single campaigns come to, in solves and evaluations, against exact enumeration.

use super::questions::{Case, Part, SLACK, mask_of, members};
use super::*;
use crate::eval::{EvalOptions, Outcomes, evaluate};
use crate::problem::Groups;
use crate::sample::Scaled;
use crate::testing::exact_outcomes;

const GOAL: f64 = 4.0;

/// Checks `found` against the `exact` probability of each mask of users.
fn check(found: &Outcomes, exact: &[f64], case: &Case) {
    let allowed =
        |chance: f64| 4.5 * (chance * (1.0 - chance).max(0.0) / found.runs as f64).sqrt() + 1e-3;
    let worth = |mask: usize| members(mask).map(|user| case.benefits[user]).sum::<f64>();
    let chance = |holds: &dyn Fn(usize) -> bool| {
        (0..exact.len())
            .filter(|&mask| holds(mask))
            .map(|mask| exact[mask])
            .sum::<f64>()
    };
    let is_near = |found: f64, exact: f64| (found - exact).abs() <= allowed(exact);
    let range = found.range.unwrap();
    for (share, reach) in [
        (0.05, range.p5),
        (0.25, range.p25),
        (0.5, range.p50),
        (0.75, range.p75),
        (0.95, range.p95),
    ] {
        let [below, up_to] =
            [-SLACK, SLACK].map(|slack| chance(&|mask| worth(mask) <= reach + slack));
        assert!(
            below <= share + allowed(share) && up_to >= share - allowed(share),
            "{share}: {found:?}"
        );
    }
    assert!(is_near(
        found.chance.unwrap(),
        chance(&|mask| worth(mask) >= GOAL)
    ));
    let users = Vec::from_iter(
        found
            .reached
            .as_ref()
            .unwrap()
            .iter(&case.graph)
            .map(Result::unwrap),
    );
    assert_eq!(users.len(), NODES);
    for (id, found) in users {
        let user: usize = id.parse().unwrap();
        assert!(
            is_near(found, chance(&|mask| mask >> user & 1 == 1)),
            "user {id}"
        );
    }
}

#[test]
fn ranges_chances_and_groups_match_exact_enumeration() {
    let ctx = context(1);
    for trial in 0..24 {
        let (model, mut rng) = (MODELS[trial as usize / 12], testing::rng(trial));
        let part = [Part::Signed, Part::Steps][trial as usize % 2];
        let mut case = Case::new([part; 2], model, trial, &mut rng);
        let options = &mut case.options;
        if model == Model::IndependentCascade && trial % 3 == 1 {
            options.probability =
                Some([Probability::Uniform(0.3), Probability::Trivalency][trial as usize % 2]);
        }
        (options.budgets, options.target) = (vec![0.6], Target::Samples(20_000));
        (options.goal, options.reached, options.sensitivity) = (Some(GOAL), true, true);
        let (options, graph) = (&case.options, &case.graph);
        let answer = solve(graph, options, &resources(2))
            .unwrap()
            .answers
            .remove(0);
        let seeds = mask_of(answer.seeds.iter().map(|seed| seed.number)) | case.signed;
        let diffusion = Diffusion::settle(model, options.probability, graph)
            .unwrap()
            .within(options.steps);
        let exact = exact_outcomes(graph, diffusion, seeds);
        check(&answer.outcomes, &exact, &case);

        assert!(answer.outcomes.sensitivity.len() >= [4, 2][trial as usize / 12]);
        for found in &answer.outcomes.sensitivity {
            let scaled = Scaled::new(graph, diffusion, found.scale, || Ok(&*ctx)).unwrap();
            let exact = exact_spread(
                &exact_sets(scaled.graph(), scaled.diffusion),
                &case.benefits,
                seeds,
            );
            assert!(
                (found.spread - exact).abs() < 4.5 * found.std_error + 0.02,
                "trial {trial}: {found:?}"
            );
        }

        let evaluation = EvalOptions {
            model,
            probability: options.probability,
            steps: options.steps,
            benefits: options.benefits.clone(),
            groups: Some(Groups::from_pairs(
                "",
                (0..NODES).map(|user| (user, user % 2)),
            )),
            goal: Some(GOAL),
            reached: true,
            seed: trial + 100,
            ..EvalOptions::default()
        };
        let ids = Vec::from_iter(members(seeds).map(|user| user.to_string()));
        let found = evaluate(graph, &ids, &evaluation, &resources(2)).unwrap();
        check(&found.outcomes, &exact, &case);
        for (group, found) in found.groups.iter().enumerate() {
            let benefits = Vec::from_iter(
                (0..NODES).map(|user| case.benefits[user] * f64::from(user % 2 == group)),
            );
            let exact = exact_spread(&exact_sets(graph, diffusion), &benefits, seeds);
            assert!(
                (found.spread - exact).abs() <= 4.5 * found.std_error + SLACK,
                "trial {trial}: {found:?}"
            );
        }
        for by_step in [&answer.by_step, &found.by_step] {
            for (step, reach) in (0..).zip(by_step.as_ref().unwrap()) {
                let exact = exact_spread(
                    &exact_sets(graph, diffusion.within(Some(step))),
                    &case.benefits,
                    seeds,
                );
                assert!(
                    (reach - exact).abs() < 0.05 * exact + SLACK,
                    "trial {trial}: {by_step:?}"
                );
            }
        }
    }
}
