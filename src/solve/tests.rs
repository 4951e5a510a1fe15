//! The certificate against the exact optimum, on graphs small enough to enumerate.

use rand::RngExt;

use super::*;
use crate::problem::ValueFile;
use crate::sample::{Model, Probability};
use crate::testing::{self, affordable, context, exact_sets, exact_spread, resources, text_file};

const NODES: usize = 7;

/// Solves `trials` random problems, and returns how many certificates were false.
fn false_certificates(
    trials: u64,
    access: Option<Access>,
    adjust: impl Fn(&mut SolveOptions, u64),
) -> u64 {
    let mut wrong = 0;
    for trial in 0..trials {
        let mut rng = testing::rng(trial);
        let graph = testing::tiny_graph(NODES as u32, &mut rng);
        // In tenths: a zero, ties, one node at exactly the budget and one above it.
        let mut costs: Vec<u64> = (0..NODES)
            .map(|_| [0, 1, 3, 3, 4, 7, 11][rng.random_range(0..7)])
            .collect();
        (costs[0], costs[1]) = (10, 3);
        let weighted = trial % 3 == 0;
        let mut benefits: Vec<f64> = (0..NODES)
            .map(|_| {
                if weighted {
                    [0.0, 0.5, 1.0, 20.0][rng.random_range(0..4)]
                } else {
                    1.0
                }
            })
            .collect();
        benefits[2] = 1.0;
        let lines = |values: Vec<f64>| {
            text_file(
                values
                    .iter()
                    .enumerate()
                    .map(|(node, value)| format!("{node} {value}\n"))
                    .collect::<String>(),
            )
        };
        let files = [
            lines(costs.iter().map(|&cost| cost as f64 / 10.0).collect()),
            lines(benefits.clone()),
        ];
        let mut options = SolveOptions {
            budgets: if trial % 4 == 0 {
                vec![0.3, 0.7, 1.0]
            } else {
                vec![1.0]
            },
            costs: Costs::File(ValueFile::new(files[0].path(), None)),
            benefits: weighted.then(|| ValueFile::new(files[1].path(), None)),
            model: [Model::IndependentCascade, Model::LinearThreshold][rng.random_range(0..2)],
            probability: Some(
                [Probability::Stored, Probability::WeightedCascade][rng.random_range(0..2)],
            ),
            seed: trial,
            ..SolveOptions::default()
        };
        adjust(&mut options, trial);
        let solution = solve_with(&SingleProcess, &graph, &options, &resources(1), access).unwrap();
        let sets = exact_sets(
            &graph,
            Diffusion::new(options.model, options.probability, &graph, &context(1)).unwrap(),
        );
        let is_false = |answer: &Answer| {
            let (seeds, budget) = (
                answer
                    .seeds
                    .iter()
                    .map(|seed| 1 << seed.node.parse::<usize>().unwrap())
                    .sum(),
                (answer.budget * 10.0).round() as u64,
            );
            assert!(
                affordable(&costs, budget).any(|mask| mask == seeds)
                    && answer.cost <= answer.budget
            );
            let optimum = affordable(&costs, budget)
                .map(|mask| exact_spread(&sets, &benefits, mask))
                .fold(0.0, f64::max);
            if let Target::Epsilon(_) = options.target {
                assert!(
                    answer.stop == Stop::Target || optimum == 0.0,
                    "trial {trial}"
                );
                assert!(
                    exact_spread(&sets, &benefits, seeds) >= options.worst_case() * optimum,
                    "trial {trial}"
                );
            }
            answer.spread_lower > exact_spread(&sets, &benefits, seeds) + 1e-6
                || answer.optimum_upper < optimum - 1e-6
        };
        assert!(solution.answers.is_sorted_by_key(|answer| answer.spread));
        wrong += u64::from(
            solution
                .answers
                .iter()
                .filter(|answer| is_false(answer))
                .count()
                > 0,
        );
    }
    wrong
}

const ALGORITHMS: [Algorithm; 4] = [
    Algorithm::Image,
    Algorithm::ImageBr,
    Algorithm::Baseline,
    Algorithm::Classic,
];

#[test]
fn certificates_from_few_samples_are_false_no_more_often_than_delta() {
    // A large δ and few samples leave the least slack.
    let wrong = false_certificates(1200, None, |options, trial| {
        options.algorithm = ALGORITHMS[trial as usize / 5 % 4];
        options.bound = Some([Bound::Dual, Bound::Paper][trial as usize / 20 % 2]);
        (options.delta, options.target) = (
            Some(0.3),
            Target::Samples([1, 20, 200, 1000, 5000][trial as usize % 5]),
        );
    });
    assert!(wrong <= 360, "{wrong}");
}

#[test]
fn tight_certificates_from_the_adaptive_schedule_are_true() {
    let wrong = false_certificates(120, None, |options, _| {
        (options.delta, options.target) = (Some(1e-4), Target::Ratio(0.97))
    });
    assert_eq!(wrong, 0);
}

#[test]
fn certificates_from_a_streamed_graph_are_true() {
    let wrong = false_certificates(40, Some(Access::Streamed(1 << 16)), |options, _| {
        (options.delta, options.target) = (Some(1e-4), Target::Samples(30_000));
    });
    assert_eq!(wrong, 0);
}

#[test]
fn each_published_algorithm_reaches_its_worst_case_less_epsilon() {
    let wrong = false_certificates(150, None, |options, trial| {
        (options.algorithm, options.bound) =
            (ALGORITHMS[trial as usize / 4 % 3], Some(Bound::Paper));
        (options.delta, options.target) = (Some(1e-4), Target::Epsilon(0.03));
    });
    assert_eq!(wrong, 0);
}
