use rand::RngExt;

use super::forward::Forward;
use super::worlds::Worlds;
use super::*;
use crate::sample::SplitMix;
use crate::testing::{self, context, exact_sets, exact_spread, weighted_graph};

const IC: Model = Model::IndependentCascade;

fn campaign<'a>(
    graph: &'a Graph,
    diffusion: Diffusion,
    seeds: &'a [u32],
    seed: u64,
    ctx: &'a Context,
) -> Campaign<'a> {
    Campaign {
        seeds,
        stream: SplitMix::new(seed),
        ..Campaign::new(graph, diffusion, 0, ctx)
    }
}

#[test]
fn runs_and_rr_sets_match_exact_spreads() {
    const BENEFITS: [f64; 5] = [1.0, 0.0, 2.5, 7.0, 1.0];
    let ctx = context(2);
    let cases = [
        (IC, "stored"),
        (IC, "wc"),
        (IC, "trivalency"),
        (IC, "uniform:0.03"),
        (IC, "uniform:0.4"),
        (Model::LinearThreshold, "stored"),
        (Model::LinearThreshold, "uniform:0.2"),
    ];
    for (seed, (model, scheme)) in (0..).zip(cases) {
        let graph = testing::tiny_graph(5, &mut testing::rng(seed));
        let diffusion = Diffusion::new(model, scheme.parse().ok(), &graph, &ctx).unwrap();
        let exact = exact_spread(&exact_sets(&graph, diffusion), &BENEFITS, 0b101);
        let campaign = Campaign {
            benefits: Some(&|node| BENEFITS[node as usize]),
            ..campaign(&graph, diffusion, &[0, 2], seed, &ctx)
        };
        let mut simulator = choice::simulator(&campaign).unwrap();
        let runs = Runs::whole(Size::exactly(40_000), &mut *simulator, &campaign).unwrap();
        let mut sets = reverse::Reverse::default();
        sets.extend(0.005, u64::MAX, Access::Resident, &campaign)
            .unwrap();
        assert!(sets.estimate().is_within(0.005));
        for found in [runs.estimate(), sets.estimate()] {
            // An event too rare to have been seen adds a little, and nothing to the variance.
            let allowed = 4.0 * found.variance.sqrt() + 1e-3;
            assert!(
                (found.mean - exact).abs() <= allowed,
                "{found:?} against {exact} for {scheme}"
            );
        }
    }
}

/// Node 0 reaches node 1 with probability `p`. That one surely reaches 1,100 more nodes, and 900
/// others all together with probability 1/2.
fn graph_that_takes_off(p: f32) -> (Graph, f64) {
    let mut arcs = vec![(0, 1, p), (1, 2, 0.5)];
    arcs.extend((3..1103).map(|node| (1, node, 1.0)));
    arcs.extend((1103..2002).map(|node| (2, node, 1.0)));
    (weighted_graph(2002, &arcs), 1.0 + f64::from(p) * 1551.0)
}

#[test]
fn the_standard_error_is_true_when_few_runs_are_completed() {
    const REPEATS: u64 = 150;
    let ctx = context(1);
    for p in [0.2, 0.9] {
        let (graph, exact) = graph_that_takes_off(p);
        let diffusion = Diffusion::new(IC, None, &graph, &ctx).unwrap();
        let score = |seed| {
            let campaign = campaign(&graph, diffusion, &[0], seed, &ctx);
            let mut simulator = choice::simulator(&campaign).unwrap();
            let mut runs = Runs::default();
            while !runs.has_completed(16) || runs.estimate().work < 8_000_000 {
                runs.advance(u64::MAX, 16, &mut *simulator, &campaign)
                    .unwrap();
            }
            let found = runs.estimate();
            let score = (found.mean - exact) / found.variance.sqrt();
            (score, u64::from(!runs.has_completed(u64::MAX)))
        };
        let (scores, partial): (Vec<f64>, Vec<u64>) = (0..REPEATS).map(score).unzip();
        assert!(partial.iter().sum::<u64>() > REPEATS / 2);
        let mean = scores.iter().sum::<f64>() / REPEATS as f64;
        let square = scores.iter().map(|score| score * score).sum::<f64>() / REPEATS as f64;
        assert!(
            mean.abs() < 0.35 && (0.6..1.6).contains(&square),
            "{p}: {mean}, {square}"
        );
    }
}

#[test]
fn a_precision_is_met_by_the_cheaper_method_whatever_the_threads() {
    let (all_or_nothing, exact) = graph_that_takes_off(0.3);
    // One seed among many idle nodes, which few RR sets would meet.
    let mut rng = testing::rng(1);
    let star: Vec<_> = (1..6).map(|node| (0, node, rng.random::<f32>())).collect();
    let star_spread = 1.0 + star.iter().map(|arc| f64::from(arc.2)).sum::<f64>();
    let cases = [
        (all_or_nothing, exact, EvalMethod::Reverse),
        (
            weighted_graph(5000, &star),
            star_spread,
            EvalMethod::Forward,
        ),
    ];
    for (graph, exact, method) in cases {
        let options = EvalOptions {
            precision: Some(0.002),
            ..EvalOptions::default()
        };
        let [one, three] = [1, 3].map(|threads| {
            evaluate(
                &graph,
                &["0"],
                &options,
                &crate::testing::resources(threads),
            )
            .unwrap()
        });
        assert_eq!([one.spread, one.std_error], [three.spread, three.std_error]);
        assert!(
            one.method == method && one.std_error <= 0.002 * one.spread,
            "{one:?}"
        );
        assert!((one.spread - exact).abs() < 4.0 * one.std_error, "{one:?}");
    }
}

#[test]
fn every_method_matches_the_exact_reach_after_each_step() {
    const BENEFITS: [f64; 6] = [1.0, 0.0, 2.5, 7.0, 1.0, 2.0];
    // A long way round and a short cut, so that a node's step depends on which arcs are live.
    let arcs = [
        (0, 1, 0.9),
        (1, 2, 0.6),
        (0, 2, 0.3),
        (2, 3, 0.8),
        (3, 4, 0.5),
        (1, 4, 0.2),
        (4, 5, 0.9),
    ];
    let (graph, ctx) = (weighted_graph(6, &arcs), context(2));
    for (model, scheme) in [
        (IC, "stored"),
        (IC, "uniform:0.6"),
        (Model::LinearThreshold, "stored"),
    ] {
        let diffusion = Diffusion::new(model, scheme.parse().ok(), &graph, &ctx).unwrap();
        let exact = |step| {
            exact_spread(
                &exact_sets(&graph, diffusion.within(Some(step))),
                &BENEFITS,
                1,
            )
        };
        for steps in [0, 2, 7] {
            let campaign = Campaign {
                benefits: Some(&|node| BENEFITS[node as usize]),
                ..campaign(&graph, diffusion.within(Some(steps)), &[0], 0, &ctx)
            };
            let plain = |runs, simulator: &mut dyn runs::Simulator| {
                Runs::whole(Size::exactly(runs), simulator, &campaign)
                    .unwrap()
                    .estimate()
            };
            let mut sets = reverse::Reverse::default();
            sets.extend(0.005, u64::MAX, Access::Resident, &campaign)
                .unwrap();
            let estimates = [
                plain(20_000, &mut Forward::new(&campaign).unwrap()),
                plain(1500, &mut Worlds::new(&campaign).unwrap()),
                sets.estimate(),
            ];
            for found in estimates {
                assert_eq!(found.by_step.len(), steps as usize + 1);
                assert_eq!(found.by_step.last(), Some(&found.mean));
                for (step, reach) in (0..).zip(&found.by_step) {
                    let allowed = 4.5 * found.variance.sqrt() + 1e-6;
                    assert!(
                        (reach - exact(step)).abs() <= allowed,
                        "{scheme}: {found:?}"
                    );
                }
            }
        }
    }
}
