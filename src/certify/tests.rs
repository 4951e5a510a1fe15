//! The certifier against callers that do their worst: many trials, many contenders, and bad proposals.

use rand::RngExt;
use serde_json::Value;

use super::bets::{Bets, RivalBound};
use super::*;
use crate::cluster::SingleProcess;
use crate::graph::Graph;
use crate::problem::{Comparison, Costs, Question, UserList, Users, ValueFile};
use crate::sample::{Access, Diffusion, Model};
use crate::testing::{self, affordable, context, exact_sets, exact_spread, weighted_graph};

const DELTA: f64 = 0.25;
/// Of each arc of a [`star`], and so the share that any one of its leaves reaches.
const CHANCE: f64 = 0.125;
const LAZY: Tuning = Tuning {
    target: 1.0,
    aim: 0.0,
    xi: 0.05,
    effort: &|_| (0, 0.0),
};

/// Each of the nodes below `leaves` has one arc to the last node, which alone counts.
fn star(leaves: u32) -> Graph {
    let arcs: Vec<_> = (0..leaves)
        .map(|leaf| (leaf, leaves, CHANCE as f32))
        .collect();
    weighted_graph(leaves + 1, &arcs)
}

/// Lends `test` a certifier for a [`star`] whose leaves cost 1 each.
fn with_certifier<T>(
    graph: &Graph,
    budgets: &[f64],
    (access, seed): (Access, u64),
    test: impl FnOnce(&mut Certifier) -> T,
) -> T {
    let ctx = context(1);
    let only_centre =
        |value, others| ValueFile::from_pairs("", [(graph.nodes() - 1, value)], Some(others));
    let costs = Costs::File(only_centre(f64::INFINITY, 1.0));
    let diffusion = Diffusion::new(Model::IndependentCascade, None, graph, &ctx).unwrap();
    let benefits = only_centre(1.0, 0.0);
    let question = Question {
        benefits: Some(&benefits),
        ..Question::plain(&costs, budgets)
    };
    let problem = Problem::new(graph, diffusion, question, &ctx).unwrap();
    test(&mut certifier_of(&problem, (access, seed), &ctx))
}

fn certifier_of<'a>(
    problem: &'a Problem,
    (access, seed): (Access, u64),
    ctx: &'a std::sync::Arc<Context>,
) -> Certifier<'a> {
    let sampling = Sampling {
        problem,
        cluster: &SingleProcess,
        ctx,
        access,
        seed,
        key: &Value::Null,
        checkpoint: None,
    };
    Certifier::new(sampling, Capacity::UNLIMITED, DELTA).unwrap()
}

fn on_small_star<T>(budgets: &[f64], test: impl FnOnce(&mut Certifier) -> T) -> T {
    with_certifier(&star(8), budgets, (Access::Resident, 0), test)
}

fn seeds(nodes: &[u32]) -> Seeds {
    nodes.iter().map(|&node| (node, 1.0)).collect()
}

fn proposal(contenders: &[&[u32]], sentinels: &[u32]) -> Proposal {
    Proposal {
        contenders: contenders.iter().map(|nodes| seeds(nodes)).collect(),
        sentinels: sentinels.to_vec(),
        all_nodes: true,
    }
}

/// The chance of failure at which bets give `found`, for a `bound` that rises with that chance.
fn implied_delta(found: f64, bound: impl Fn(Bets) -> f64) -> f64 {
    let (mut low, mut high) = (-40f64, 1f64);
    for _ in 0..40 {
        let middle = (low + high) / 2.0;
        let is_below = bound(Bets::new(middle.exp())) < found;
        *if is_below { &mut low } else { &mut high } = middle;
    }
    high.exp()
}

/// Each bound is traced back to the chance of failure that it stands for, and all are added up.
#[test]
fn the_bounds_of_all_trials_and_pairs_use_up_delta_and_no_more() {
    const TRIALS: u32 = 36;
    // Three contenders fit the budget of 1, and all four the budget of 2.
    const PAIRS: f64 = 7.0;
    let (hits, sets, value) = (250.0, 2000.0, 300.0);
    let rivals = RivalBound::Coverage {
        covered_worth: 1.0,
        value,
    };
    let total: f64 = on_small_star(&[1.0, 2.0], |certifier| {
        let mut spent_by_trial = || {
            let contenders = proposal(&[&[0], &[1], &[2], &[0, 1]], &[]);
            let mut trial = certifier.open(contenders).unwrap();
            trial.draw_block(sets as u64, 1, 0).unwrap();
            let fresh = &trial.fresh;
            let certified = fresh.certify(Seeds::default(), hits as u64, 1.0);
            let of_test = |ratio| implied_delta(ratio, |bets| bets.ratio(hits, rivals));
            let pair = of_test(fresh.plain_ratio(hits as u64, 1.0, value))
                + of_test(fresh.hop_bets().ratio(hits, rivals)) * hops::MAX_HOPS as f64
                + implied_delta(certified.lower, |bets| bets.lower_share(hits, sets))
                + implied_delta(-certified.upper, |bets| -bets.upper_share(hits, sets));
            pair * PAIRS
        };
        (0..TRIALS).map(|_| spent_by_trial()).sum()
    });
    // A tenth is kept for the trials to come.
    assert!((total / DELTA - 0.9).abs() < 0.001, "{total}");
}

#[test]
fn trying_the_same_seeds_again_and_again_gives_no_false_bound() {
    let mut rng = testing::rng(0);
    let wrong = on_small_star(&[1.0], |certifier| {
        let is_false = |_: &u32| {
            let mut fresh = certifier.open(proposal(&[&[0]], &[])).unwrap().fresh;
            // The hits are drawn here, as so many real looks would be slow.
            let mut hits = 0;
            (0..40).any(|_| {
                let more = fresh.totals.drawn / 8 + 8;
                hits += (0..more).filter(|_| rng.random_bool(CHANCE)).count() as u64;
                fresh.totals.drawn += more;
                let certified = fresh.certify(Seeds::default(), hits, 1.0);
                !(certified.lower..=certified.upper).contains(&CHANCE)
            })
        };
        (0..3000).filter(is_false).count()
    });
    assert_eq!(wrong, 0);
}

#[test]
fn the_luckiest_of_many_tied_contenders_gets_no_false_bound() {
    const LEAVES: u32 = 20_000;
    const RUNS: u64 = 20;
    let graph = star(LEAVES);
    let is_false = |&seed: &u64| {
        with_certifier(&graph, &[1.0], (Access::Resident, seed), |certifier| {
            let all = Proposal {
                contenders: (0..LEAVES).map(|leaf| seeds(&[leaf])).collect(),
                ..proposal(&[], &[])
            };
            let mut trial = certifier.open(all).unwrap();
            (0..4).any(|_| {
                trial.draw_block(40, 1, 0).unwrap();
                trial.look(LAZY, None).unwrap()[0].certified.lower > CHANCE
            })
        })
    };
    // The first trial has a fifth of δ, which is one run in 20.
    let wrong = (0..RUNS).filter(is_false).count();
    assert!(wrong <= 1, "{wrong} of {RUNS}");
}

/// The ratio that one hop certifies for `contender`, and its true ratio among `budget` seeds.
fn by_hops_and_in_truth(graph: &Graph, model: Model, contender: &[u32], seed: u64) -> [f64; 2] {
    let (ctx, nodes, budget) = (context(1), graph.nodes(), contender.len());
    let diffusion = Diffusion::new(model, None, graph, &ctx).unwrap();
    let problem = Problem::new(
        graph,
        diffusion,
        Question::plain(&Costs::Unit, &[budget as f64]),
        &ctx,
    )
    .unwrap();
    let mut certifier = certifier_of(&problem, (Access::Resident, seed), &ctx);
    let mut trial = certifier.open(proposal(&[contender], &[])).unwrap();
    trial.draw_block(20_000, 1, 0).unwrap();
    let found = trial
        .look(Tuning { aim: 2.0, ..LAZY }, Some(hops::Depths::ONE))
        .unwrap();
    let sets = exact_sets(graph, diffusion);
    let spread = |mask| exact_spread(&sets, &vec![1.0; nodes], mask);
    let costs = vec![1; nodes];
    let optimum = affordable(&costs, budget as u64)
        .map(spread)
        .fold(0.0, f64::max);
    let reached = spread(contender.iter().map(|node| 1 << node).sum());
    [found[0].hops.unwrap().0.bound, reached / optimum]
}

#[test]
fn hops_certify_no_more_than_the_true_ratio_of_any_seeds() {
    for seed in 0..40 {
        let mut rng = testing::rng(seed);
        let graph = testing::tiny_graph(6, &mut rng);
        let model = [Model::IndependentCascade, Model::LinearThreshold][seed as usize % 2];
        let contender = [rng.random_range(0..3), rng.random_range(3..6)];
        let [found, truth] = by_hops_and_in_truth(&graph, model, &contender, seed);
        assert!(
            (0.3 * truth..=truth).contains(&found),
            "seed {seed}: {found} of {truth}"
        );
    }
}

/// Node 0 is followed by one whom it follows, so on whole sets its arcs count sets that it is the root
/// of. The best seed, node 2, has no such arc, and a large part of its spread is the exact term.
#[test]
fn hops_are_tight_for_seeds_whose_smoothed_value_is_too_high() {
    let star = (3..7).map(|leaf| (2, leaf, 0.5));
    let arcs: Vec<_> = star.chain([(0, 1, 0.9), (1, 0, 0.9)]).collect();
    for model in [Model::IndependentCascade, Model::LinearThreshold] {
        let [found, truth] = by_hops_and_in_truth(&weighted_graph(7, &arcs), model, &[0], 0);
        assert!((truth - 1.9 / 3.0).abs() < 1e-6);
        assert!(
            (0.85 * truth..=truth).contains(&found),
            "{model:?}: {found}"
        );
    }
}

#[test]
fn a_contender_that_does_not_fit_is_never_the_answer() {
    let nodes = on_small_star(&[1.0, 2.0], |certifier| {
        let contenders = proposal(&[&[0, 1, 2], &[8], &[3, 4], &[5]], &[]);
        let mut trial = certifier.open(contenders).unwrap();
        trial.draw_block(2000, 1, 0).unwrap();
        trial.look(LAZY, None).unwrap();
        let standings = certifier.standings().iter().cloned();
        standings
            .map(|standing| standing.best.unwrap().seeds.nodes)
            .collect::<Vec<_>>()
    });
    assert_eq!(nodes, [vec![5], vec![3, 4]]);
}

#[test]
#[should_panic = "has_sentinels"]
fn a_sentinel_that_a_contender_lacks_is_refused() {
    on_small_star(&[1.0], |certifier| {
        drop(certifier.open(proposal(&[&[0], &[1]], &[0])))
    });
}

#[test]
#[should_panic = "each size is used once"]
fn a_size_of_separate_bounds_serves_once() {
    on_small_star(&[1.0], |certifier| {
        let mut bounds = certifier.separately(vec![100, 200]);
        bounds.grow_pool(0, u64::MAX).unwrap();
        drop(bounds.validate(vec![seeds(&[0])]));
        drop(bounds.validate(vec![seeds(&[1])]));
    });
}

#[test]
#[should_panic = "more than δ"]
fn separate_bounds_leave_nothing_for_a_trial() {
    on_small_star(&[1.0], |certifier| {
        certifier.separately(vec![100]);
        drop(certifier.open(proposal(&[&[0]], &[])));
    });
}

#[test]
fn blocks_that_were_drawn_ahead_stay_hidden_until_none_can_be_used() {
    let streamed = (Access::Streamed(1 << 16), 0);
    with_certifier(&star(8), &[1.0], streamed, |certifier| {
        let mut trial = certifier.open(proposal(&[&[0]], &[])).unwrap();
        trial.draw_block(100, 4, 0).unwrap();
        assert_eq!(trial.last_call().unwrap_err(), 3);
        trial.close();
        let mut trial = certifier.open(proposal(&[&[1]], &[])).unwrap();
        trial.draw_block(1, 1, 0).unwrap();
        assert_eq!(
            (trial.totals().drawn, trial.last_call().unwrap_err()),
            (100, 2)
        );
        trial.close();
        assert_eq!(certifier.pool_totals().drawn, 200);
        // Another shape shows the call, and then even the first shape gets new blocks.
        let trial = certifier.open(proposal(&[&[1]], &[1])).unwrap();
        assert_eq!(trial.last_call().unwrap().drawn, 400);
        let mut trial = certifier.open(proposal(&[&[1]], &[])).unwrap();
        trial.draw_block(7, 1, 0).unwrap();
        assert_eq!(trial.totals().drawn, 7);
    });
}

/// As above, for what the other questions add: two more bounds for signed users, the bets of a goal, and
/// those of the duels.
#[test]
fn the_other_questions_use_up_delta_and_no_more() {
    let (graph, ctx) = (star(8), context(1));
    let diffusion = Diffusion::new(Model::IndependentCascade, None, &graph, &ctx).unwrap();
    let signed = UserList::from_ids("", [7]);
    let users = Users::read([Some(&signed), None], &[Comparison::Random], &graph, &ctx).unwrap();
    let question = Question {
        users,
        ..Question::plain(&Costs::Unit, &[1.0])
    };
    let problem = Problem::new(&graph, diffusion, question, &ctx).unwrap();
    let mut certifier = certifier_of(&problem, (Access::Resident, 0), &ctx);
    let mut trial = certifier.open(proposal(&[&[0], &[1], &[2]], &[])).unwrap();
    trial.draw_block(2000, 1, 0).unwrap();
    let (fresh, hits, sets) = (&trial.fresh, 250.0, 2000.0);
    let (certified, signed) = (
        fresh.certify(Seeds::default(), 250, 1.0),
        fresh.totals.signed as f64,
    );
    let of_bets = |bets: Bets| (Bets::new(1.0).a - bets.a).exp();
    let pair = of_bets(fresh.plain_bets())
        + of_bets(fresh.hop_bets()) * hops::MAX_HOPS as f64
        + implied_delta(certified.lower, |bets| bets.lower_share(hits, sets))
        + implied_delta(-certified.upper, |bets| -bets.upper_share(hits, sets))
        + implied_delta(certified.signed.total_lower, |bets| {
            bets.lower_share(hits + signed, sets)
        })
        + implied_delta(-certified.signed.upper, |bets| {
            -bets.upper_share(signed, sets)
        });
    let [of_chain, of_cheapest] = fresh.goal_bets().map(of_bets);
    // The first trial has a fifth of what the lists leave.
    for spent in [3.0 * pair, 3.0 * of_chain + of_cheapest] {
        assert!((spent / DELTA - 0.15).abs() < 1e-4, "{spent}");
    }
    let (mut finished, lists) = (certifier.finish(), vec![vec![&[0][..], &[1], &[2]]; 3]);
    let duels = finished.duels(&lists).unwrap().each.concat();
    let spent: f64 = duels.iter().map(|duel| 2.0 * of_bets(duel.bets)).sum();
    assert!((spent / DELTA - 0.25).abs() < 1e-9, "{spent}");
}
