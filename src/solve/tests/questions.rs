//! The other questions, alone and in pairs, against exact optima.

use super::*;
use crate::problem::{Comparison, Reach, UserList};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Part {
    Signed,
    Exclude,
    Count,
    Reach,
    Compare,
    Steps,
}

pub(super) const PARTS: [Part; 6] = [
    Part::Signed,
    Part::Exclude,
    Part::Count,
    Part::Reach,
    Part::Compare,
    Part::Steps,
];
/// For each pair of parts and each model. δ would allow 4 of them to be false.
const TRIALS: u64 = 40;
pub(super) const SLACK: f64 = 1e-6;

/// A problem whose users are the bits of masks, and whose money is in tenths.
pub(super) struct Case {
    pub graph: Graph,
    pub options: SolveOptions,
    pub benefits: [f64; NODES],
    /// For each root, the probability of each RR set.
    pub sets: Vec<Vec<f64>>,
    costs: Vec<u64>,
    pub signed: usize,
    excluded: usize,
    /// For each mask, what it and the signed users reach.
    pub totals: Vec<f64>,
    goal: Option<f64>,
}

pub(super) fn members(mask: usize) -> impl Iterator<Item = usize> {
    (0..NODES).filter(move |node| mask >> node & 1 == 1)
}

pub(super) fn mask_of(nodes: impl IntoIterator<Item = u32>) -> usize {
    nodes.into_iter().map(|node| 1 << node).sum()
}

impl Case {
    pub fn new(parts: [Part; 2], model: Model, trial: u64, rng: &mut Rng) -> Self {
        let has = |part| parts.contains(&part);
        let graph = tiny_graph(trial, rng);
        let mut costs: Vec<u64> = (0..NODES)
            .map(|_| [0, 1, 2, 3, 3, 4, 7, 11][rng.random_range(0..8)])
            .collect();
        // Node 1 is always for hire.
        costs[1] = 3;
        let mut benefits = [1.0; NODES];
        if trial.is_multiple_of(3) {
            benefits[2..].fill_with(|| [0.0, 0.5, 1.0, 6.0][rng.random_range(0..4)]);
        }
        let mut two = || (1 << rng.random_range(2..NODES) | 1 << rng.random_range(0..NODES)) & !2;
        let signed = two() * usize::from(has(Part::Signed));
        let excluded = (two() & !signed) * usize::from(has(Part::Exclude));
        let list = |mask| UserList::from_ids("list", members(mask));
        let tenths = costs.iter().map(|&cost| cost as f64 / 10.0);
        let mut options = SolveOptions {
            budgets: [&[0.1, 0.6, 1.0][..], &[1.0]][usize::from(!trial.is_multiple_of(4))].to_vec(),
            costs: Costs::File(ValueFile::from_values("", tenths, None)),
            benefits: (trial.is_multiple_of(3)).then(|| ValueFile::from_values("", benefits, None)),
            signed: has(Part::Signed).then(|| list(signed)),
            exclude: has(Part::Exclude).then(|| list(excluded)),
            steps: has(Part::Steps).then(|| rng.random_range(0..3)),
            model,
            probability: [None, Some(Probability::WeightedCascade)][rng.random_range(0..2)],
            target: Target::Samples([300, 4000, 20_000][rng.random_range(0..3)]),
            delta: Some(DELTA),
            seed: trial,
            ..SolveOptions::default()
        };
        if has(Part::Count) {
            let is_list =
                options.budgets.len() == 1 && !has(Part::Reach) && trial.is_multiple_of(2);
            options.max_seeds = if is_list {
                vec![1, 3]
            } else {
                vec![rng.random_range(1..4)]
            };
        }
        if has(Part::Compare) {
            let given = Comparison::List(list(rng.random_range(0..1 << NODES)));
            let rule =
                ["followers", "followers-per-cost", "pagerank", "random"][trial as usize % 4];
            options.compare = vec![given, Comparison::named(rule)];
        }
        let diffusion = Diffusion::settle(model, options.probability, &graph).unwrap();
        let sets = exact_sets(&graph, diffusion.within(options.steps));
        let total = |mask| exact_spread(&sets, &benefits, mask | signed);
        // Near what some seeds reach, where a fault would show.
        let some = rng.random_range(0..1 << NODES) & rng.random_range(0..1 << NODES) & !excluded;
        let goal = has(Part::Reach).then(|| total(some | 2) * rng.random_range(0.93..1.04));
        if let Some(goal) = goal {
            (options.reach, options.budgets) = (Some(Reach::Amount(goal)), Vec::new());
        }
        Self {
            totals: (0..1 << NODES).map(total).collect(),
            graph,
            options,
            benefits,
            sets,
            costs,
            signed,
            excluded,
            goal,
        }
    }

    fn cost(&self, mask: usize) -> f64 {
        match mask & (self.signed | self.excluded) {
            0 => members(mask).map(|node| self.costs[node]).sum::<u64>() as f64 / 10.0,
            _ => f64::INFINITY,
        }
    }

    pub fn fits(&self, mask: usize, budget: f64, count: Option<u32>) -> bool {
        self.cost(mask) <= budget && mask.count_ones() <= count.unwrap_or(u32::MAX)
    }

    /// The most that seeds reach within these limits.
    pub fn most(&self, budget: f64, count: Option<u32>) -> f64 {
        let rivals = (0..1 << NODES).filter(|&mask| self.fits(mask, budget, count));
        rivals.map(|mask| self.totals[mask]).fold(0.0, f64::max)
    }

    fn least_cost(&self, goal: f64, count: Option<u32>) -> f64 {
        let meets = |&mask: &usize| self.totals[mask] >= goal && self.fits(mask, f64::MAX, count);
        (0..1 << NODES)
            .filter(meets)
            .map(|mask| self.cost(mask))
            .fold(f64::INFINITY, f64::min)
    }

    /// The true ratio of `mask` in the place of `answer`, if it has one.
    fn ratio(&self, mask: usize, answer: &Answer) -> Option<f64> {
        let (count, alone) = (answer.max_seeds, self.totals[0]);
        let (part, whole) = match self.goal {
            Some(goal) if self.totals[mask] < goal => return Some(0.0),
            Some(goal) => (self.least_cost(goal, count), self.cost(mask)),
            None => (
                self.totals[mask] - alone,
                self.most(answer.budget, count) - alone,
            ),
        };
        Some(part / whole).filter(|ratio| whole > SLACK && ratio.is_finite())
    }

    /// Whether any claim is false, and the certified share of the true ratio.
    fn judge(&self, answer: &Answer) -> (bool, Option<f64>) {
        let seeds = mask_of(answer.seeds.iter().map(|seed| seed.number));
        let count = answer.max_seeds;
        assert!(self.fits(seeds, answer.budget, count) && self.cost(seeds) == answer.cost);
        let gains: f64 = answer.seeds.iter().map(|seed| seed.gain).sum();
        assert!((gains - answer.added_spread).abs() < SLACK);
        assert_eq!(answer.compared.len(), self.options.compare.len());
        let is_list_false = |list: &Compared| {
            let mask = mask_of(list.numbers.iter().copied());
            let budget = self.goal.map_or(answer.budget, |_| f64::MAX);
            assert_eq!(
                (list.cost, list.over_budget),
                (self.cost(mask), !self.fits(mask, budget, count))
            );
            let bounds = list.ratio - SLACK..=list.ratio_upper + SLACK;
            self.ratio(mask, answer)
                .is_some_and(|ratio| !bounds.contains(&ratio))
        };
        let ratio = self.ratio(seeds, answer);
        let is_false = answer.spread_lower > self.totals[seeds] + SLACK
            || answer.optimum_upper < self.most(answer.budget, count) - SLACK
            || ratio.is_some_and(|ratio| answer.ratio > ratio + SLACK)
            || answer.cost_lower > self.goal.map(|goal| self.least_cost(goal, count) + SLACK)
            || answer.compared.iter().any(is_list_false);
        (
            is_false,
            ratio
                .filter(|&ratio| ratio > 0.0)
                .map(|ratio| answer.ratio / ratio),
        )
    }
}

/// The runs with a false certificate, and the median of the certified share of the true ratio.
fn outcome(parts: [Part; 2], model: Model) -> (usize, f64) {
    let mut shares = Vec::new();
    let is_false = |&trial: &u64| {
        let mut rng = testing::rng(trial + 1000 * (parts[0] as u64 * 6 + parts[1] as u64));
        let case = Case::new(parts, model, trial, &mut rng);
        // Poor seeds from a few sets, tested on many, so that their certificate is tight.
        let overrides = Overrides {
            first_pool: Some([2, 5, 30, 1000][rng.random_range(0..4)]),
            access: (trial % 8 == 5).then_some(Access::Streamed(1 << 16)),
            hops: rng.random_bool(0.3),
            sentinel: rng.random_bool(0.25),
            ..Overrides::default()
        };
        match solve_with(
            &SingleProcess,
            &case.graph,
            &case.options,
            &resources(1),
            overrides,
        ) {
            Ok(solution) => {
                let judged =
                    Vec::from_iter(solution.answers.iter().map(|answer| case.judge(answer)));
                shares.extend(judged.iter().filter_map(|(_, share)| *share));
                judged.iter().any(|(is_false, _)| *is_false)
            }
            Err(error) => {
                assert!(error.to_string().contains("cannot be met"), "{error}");
                case.most(f64::MAX, case.options.max_seeds.first().copied()) >= case.goal.unwrap()
            }
        }
    };
    let wrong = (0..TRIALS).filter(is_false).count();
    shares.sort_by(f64::total_cmp);
    (wrong, shares[shares.len() / 2])
}

/// `part` alone, and with each later one.
fn check(part: Part) {
    let pairs = PARTS[part as usize..].iter().map(|&other| [part, other]);
    let cases = pairs.flat_map(|parts| MODELS.map(|model| (parts, model)));
    let outcomes = cases.map(|(parts, model)| (parts, model, outcome(parts, model)));
    let failed: Vec<_> = outcomes
        .filter(|(_, _, (wrong, share))| *wrong > 1 || *share < 0.7)
        .collect();
    assert!(failed.is_empty(), "{failed:?}");
}

#[test]
fn signed_users_give_true_and_tight_certificates() {
    check(Part::Signed);
}

#[test]
fn excluded_users_give_true_and_tight_certificates() {
    check(Part::Exclude);
}

#[test]
fn a_number_of_seeds_gives_true_and_tight_certificates() {
    check(Part::Count);
}

#[test]
fn a_reach_gives_true_and_tight_certificates() {
    check(Part::Reach);
}

#[test]
fn compared_lists_get_true_bounds() {
    check(Part::Compare);
}

#[test]
fn a_deadline_gives_true_and_tight_certificates() {
    check(Part::Steps);
}

#[test]
fn runs_of_many_looks_are_true_and_meet_their_target() {
    let mut met = 0;
    for trial in 0..72 {
        let mut rng = testing::rng(trial);
        let parts = [trial % 6, trial / 6 % 6].map(|at| PARTS[at as usize]);
        let mut case = Case::new(parts, MODELS[trial as usize / 36], trial, &mut rng);
        case.options.delta = Some(1e-4);
        // A tie would take seconds to give up on.
        case.options.time_limit = Some(Duration::from_millis(300));
        case.options.target = Target::Ratio(0.9);
        let Ok(solution) = solve(&case.graph, &case.options, &resources(1)) else {
            assert!(
                case.most(f64::MAX, case.options.max_seeds.first().copied()) < case.goal.unwrap()
            );
            continue;
        };
        let is_whole = |answer: &&Answer| answer.compared.len() == case.options.compare.len();
        assert!(
            solution
                .answers
                .iter()
                .filter(is_whole)
                .all(|answer| !case.judge(answer).0),
            "trial {trial}"
        );
        met += u32::from(
            solution
                .answers
                .iter()
                .all(|answer| answer.stop == Stop::Target),
        );
    }
    assert!(met >= 55, "{met}");
}

fn answer(arcs: &[(u32, u32, f32)], options: &SolveOptions, overrides: Overrides) -> Answer {
    let nodes = arcs.iter().map(|&(u, v, _)| u.max(v) + 1).max().unwrap();
    let solution = solve_with(
        &SingleProcess,
        &weighted_graph(nodes, arcs),
        options,
        &resources(1),
        overrides,
    );
    solution.unwrap().answers.remove(0)
}

/// Most sets that meet node 1 go on to meet the signed node 0. Node 2 adds twice as much as it does.
#[test]
fn a_set_that_meets_a_sentinel_first_still_belongs_to_the_signed() {
    let followers = (4..20).map(|node| (1, node, 1.0));
    let arcs: Vec<_> = followers.chain([(0, 1, 0.95), (2, 3, 0.7)]).collect();
    let options = SolveOptions {
        budgets: vec![1.0],
        costs: Costs::File(ValueFile::from_pairs("", [(1, 1.0)], Some(f64::INFINITY))),
        signed: Some(UserList::from_ids("", [0])),
        target: Target::Samples(100_000),
        ..SolveOptions::default()
    };
    for access in [Access::Resident, Access::Streamed(1 << 16)] {
        let overrides = Overrides {
            sentinel: true,
            access: Some(access),
            ..Overrides::default()
        };
        let answer = answer(&arcs, &options, overrides);
        assert!((answer.added_spread - 0.85).abs() < 0.06, "{answer:?}");
        assert!((answer.spread - 18.0).abs() < 0.1, "{answer:?}");
    }
}

/// Only node 3 counts. Under LT, it follows the signed node 0 just when it does not follow node 1, so hops
/// would see too little of what node 1 adds.
#[test]
fn hops_beside_signed_users_never_make_poor_seeds_look_good() {
    let arcs = [(0, 3, 0.6), (1, 3, 0.3), (2, 3, 0.1)];
    for (model, seed) in MODELS
        .into_iter()
        .flat_map(|model| (0..20).map(move |seed| (model, seed)))
    {
        let options = SolveOptions {
            budgets: vec![1.0],
            costs: Costs::File(ValueFile::from_pairs("", [(1, 1.0), (2, 1.0)], Some(9.0))),
            benefits: Some(ValueFile::from_pairs("", [(3, 1.0)], Some(0.0))),
            signed: Some(UserList::from_ids("", [0])),
            compare: vec![Comparison::List(UserList::from_ids("", [2]))],
            target: Target::Samples(10_000),
            model,
            seed,
            ..SolveOptions::default()
        };
        let overrides = Overrides {
            hops: true,
            first_pool: Some(3),
            ..Overrides::default()
        };
        let answer = answer(&arcs, &options, overrides);
        let truth = if answer.seeds[0].number == 1 {
            1.0
        } else {
            1.0 / 3.0
        };
        assert!(
            (0.6 * truth..=truth).contains(&answer.ratio),
            "{model:?}: {answer:?}"
        );
    }
}

#[test]
fn the_reach_by_step_is_exact_but_for_sampling_error() {
    for trial in 0..12 {
        let mut rng = testing::rng(trial);
        let parts = [Part::Steps, PARTS[trial as usize % 6]];
        let mut case = Case::new(parts, MODELS[trial as usize / 6], 3 * trial + 1, &mut rng);
        (case.options.steps, case.options.target) = (Some(3), Target::Samples(50_000));
        let overrides = Overrides {
            access: (trial % 2 == 0).then_some(Access::Streamed(1 << 16)),
            ..Overrides::default()
        };
        let solution = solve_with(
            &SingleProcess,
            &case.graph,
            &case.options,
            &resources(1),
            overrides,
        );
        let diffusion =
            Diffusion::settle(case.options.model, case.options.probability, &case.graph);
        for answer in &solution.unwrap().answers {
            let seeds = mask_of(answer.seeds.iter().map(|seed| seed.number)) | case.signed;
            let by_step = answer.by_step.as_ref().unwrap();
            assert_eq!((by_step.len(), by_step[3]), (4, answer.spread));
            for (step, found) in (0..).zip(by_step) {
                let sets = exact_sets(&case.graph, diffusion.clone().unwrap().within(Some(step)));
                let exact = exact_spread(&sets, &[1.0; NODES], seeds);
                assert!(
                    (found - exact).abs() < 0.03 * exact + SLACK,
                    "trial {trial}: {by_step:?}"
                );
            }
        }
    }
}

#[test]
fn a_reach_at_either_end_is_met_for_certain() {
    let arcs = [(0, 1, 0.5), (2, 3, 1.0)];
    for (reach, cost) in [
        (Reach::Amount(0.0), 0.0),
        (Reach::Amount(1.0), 0.0),
        (Reach::Percent(100.0), 3.0),
    ] {
        let options = SolveOptions {
            costs: Costs::Unit,
            reach: Some(reach),
            signed: Some(UserList::from_ids("", [3])),
            ..SolveOptions::default()
        };
        let answer = answer(&arcs, &options, Overrides::default());
        assert_eq!(
            (answer.cost, answer.cost_lower, answer.ratio),
            (cost, Some(cost), 1.0)
        );
    }
}

#[test]
fn a_tie_ends_at_a_ceiling() {
    let arcs = [(0, 1, 1.0), (0, 2, 1.0), (3, 4, 0.0)];
    let exactly = SolveOptions {
        costs: Costs::Unit,
        reach: Some(Reach::Amount(3.0)),
        ..SolveOptions::default()
    };
    let found = answer(&arcs, &exactly, Overrides::default());
    assert_eq!(
        (found.cost, found.cost_lower, found.stop),
        (2.0, Some(1.0), Stop::Ceiling)
    );
    let nothing_to_add = SolveOptions {
        signed: Some(UserList::from_ids("", [0, 3, 4])),
        ..SolveOptions::default()
    };
    let found = answer(&arcs, &nothing_to_add, Overrides::default());
    assert_eq!(
        (found.seeds.len(), found.spread, found.stop),
        (0, 5.0, Stop::Ceiling)
    );
}

/// Each of many tied hubs reaches 3 users, so the best of them on some sets were only lucky.
#[test]
fn an_earlier_answer_is_not_judged_on_the_sets_that_chose_it() {
    let arcs = Vec::from_iter((1000..21_000).map(|node| (node % 1000, node, 0.1)));
    let graph = weighted_graph(21_000, &arcs);
    let solved = |options: SolveOptions| {
        let options = SolveOptions {
            costs: Costs::Unit,
            ..options
        };
        solve(&graph, &options, &resources(2))
            .unwrap()
            .answers
            .remove(0)
    };
    let hundred = |sets| SolveOptions {
        budgets: vec![100.0],
        target: Target::Samples(sets),
        ..SolveOptions::default()
    };
    let first = solved(hundred(131_072));
    let list = UserList::from_ids("", first.seeds.iter().map(|seed| &seed.node));
    let compared = solved(SolveOptions {
        compare: vec![Comparison::List(list.clone())],
        ..hundred(65_536)
    });
    assert!(compared.spread_lower <= 300.0, "{}", compared.spread_lower);
    let signed = solved(SolveOptions {
        signed: Some(list),
        budgets: vec![1.0],
        ..hundred(65_536)
    });
    assert!(signed.spread_lower <= 303.0, "{}", signed.spread_lower);
}

#[test]
fn a_reach_that_is_tiny_or_all_the_benefit_is_met() {
    // The two benefits sum to just below 0.8.
    for (reach, cost) in [(1e-9, 1.0), (0.8, 2.0)] {
        let options = SolveOptions {
            costs: Costs::Unit,
            benefits: Some(ValueFile::from_values("", [0.1, 0.7], None)),
            reach: Some(Reach::Amount(reach)),
            ..SolveOptions::default()
        };
        let answer = answer(&[(0, 1, 0.5)], &options, Overrides::default());
        assert_eq!((answer.cost, answer.cost_lower), (cost, Some(cost)));
    }
}
