//! Groups and floors against exact optima, beside the other questions.

use super::questions::{Case, Part, SLACK, mask_of, members};
use super::*;
use crate::problem::{Floor, Groups};

/// Those that go with a floor.
const PARTS: [Part; 4] = [Part::Signed, Part::Exclude, Part::Count, Part::Steps];
/// For each kind of floor and each model. δ would allow 8 of them to be false.
const TRIALS: u64 = 80;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    None,
    Max,
    Feasible,
    Infeasible,
}

/// A case with two to four groups, which may overlap and need not hold everybody.
struct Fair {
    case: Case,
    /// For each mask of seeds, the share of each group that they and the signed users reach.
    shares: Vec<Vec<f64>>,
}

impl Fair {
    fn new(kind: Kind, model: Model, trial: u64, rng: &mut Rng) -> Self {
        let parts = [(); 2].map(|()| PARTS[rng.random_range(0..4)]);
        let mut case = Case::new(parts, model, trial, rng);
        let groups = Vec::from_iter((0..2 + trial % 3).map(|_| {
            let some = rng.random_range(0..1 << NODES) & rng.random_range(0..1 << NODES);
            some | 1 << rng.random_range(0..NODES)
        }));
        let rows = (0..)
            .zip(&groups)
            .flat_map(|(name, &group)| members(group).map(move |user| (user, name)));
        case.options.groups = Some(Groups::from_pairs("", rows));
        let share = |seeds: usize, group: usize| {
            let benefits = Vec::from_iter(
                (0..NODES).map(|user| case.benefits[user] * (group >> user & 1) as f64),
            );
            match benefits.iter().sum() {
                0.0 => 1.0,
                all => exact_spread(&case.sets, &benefits, seeds | case.signed) / all,
            }
        };
        let shares =
            (0..1 << NODES).map(|seeds| groups.iter().map(|&group| share(seeds, group)).collect());
        let mut this = Self {
            shares: shares.collect(),
            case,
        };
        let count = this.case.options.max_seeds.last().copied();
        let (highest, options) = (this.highest(1.0, count), &mut this.case.options);
        options.floor = match kind {
            Kind::None => return this,
            Kind::Max => Some(Floor::Max),
            Kind::Feasible => Some(Floor::Share(
                (highest * rng.random_range(0.5..0.99)).min(1.0),
            )),
            Kind::Infeasible => Some(Floor::Share(
                (highest * rng.random_range(1.002..1.4)).min(1.0),
            )),
        };
        options.target = Target::Ratio(0.95);
        this
    }

    fn worst(&self, seeds: usize) -> f64 {
        self.shares[seeds].iter().copied().fold(1.0, f64::min)
    }

    fn rivals(&self, budget: f64, count: Option<u32>) -> impl Iterator<Item = usize> {
        (0..1 << NODES).filter(move |&seeds| self.case.fits(seeds, budget, count))
    }

    fn highest(&self, budget: f64, count: Option<u32>) -> f64 {
        (self.rivals(budget, count).map(|seeds| self.worst(seeds))).fold(0.0, f64::max)
    }

    /// Whether any claim is false, and the true ratio under the floor, if there is one.
    fn judge(&self, answer: &Answer) -> (bool, Option<f64>) {
        let (case, budget, count) = (&self.case, answer.budget, answer.max_seeds);
        let seeds = mask_of(answer.seeds.iter().map(|seed| seed.number));
        assert!(case.fits(seeds, budget, count) && answer.groups.len() == self.shares[0].len());
        let gains: f64 = answer.seeds.iter().map(|seed| seed.gain).sum();
        assert!((gains - answer.added_spread).abs() < SLACK, "{answer:?}");
        let mut groups = answer.groups.iter().zip(&self.shares[seeds]);
        let is_false = groups.any(|(group, share)| group.share_lower() > share + SLACK)
            || answer.spread_lower > case.totals[seeds] + SLACK
            || answer.optimum_upper < case.most(budget, count) - SLACK;
        let Some((floor, found)) = case.options.floor.zip(answer.floor) else {
            return (is_false, None);
        };
        let (worst, highest) = (self.worst(seeds), self.highest(budget, count));
        let (part, whole, is_misjudged) = match floor {
            Floor::Max => (worst, highest, found.met.is_some()),
            Floor::Share(floor) => {
                let added = |seeds: usize| case.totals[seeds] - case.totals[0];
                let rivals = self
                    .rivals(budget, count)
                    .filter(|&seeds| self.worst(seeds) >= floor);
                let is_misjudged = match found.met {
                    Some(true) => worst < floor - SLACK,
                    Some(false) => highest >= floor + SLACK || answer.ratio > 0.0,
                    None => answer.ratio > 0.0,
                };
                (
                    added(seeds),
                    rivals.map(added).fold(0.0, f64::max),
                    is_misjudged,
                )
            }
        };
        let ratio = (whole > SLACK).then_some(part / whole);
        let is_false = is_false
            || is_misjudged
            || found.share_lower > worst + SLACK
            || found.share_upper < highest - SLACK
            || ratio.is_some_and(|ratio| answer.ratio > ratio + SLACK);
        (is_false, ratio)
    }

    fn solved(&self, overrides: Overrides) -> Vec<Answer> {
        let Case { graph, options, .. } = &self.case;
        let solution = solve_with(&SingleProcess, graph, options, &resources(1), overrides);
        solution.unwrap().answers
    }
}

/// Checks that at most one run of each model has a false claim, and returns the share of runs whose last answer `is_good`.
fn check(kind: Kind, is_good: impl Fn(&Fair, &Answer) -> bool) -> f64 {
    let mut good = 0;
    let false_runs = MODELS.map(|model| {
        let is_false = |&trial: &u64| {
            let mut rng = testing::rng(trial + 1000 * kind as u64);
            let fair = Fair::new(kind, model, trial, &mut rng);
            // Poor seeds and weights from a few sets, tested on many, so that their certificate is tight.
            let answers = fair.solved(Overrides {
                first_pool: Some([2, 5, 12, 30, 1000][rng.random_range(0..5)]),
                access: (trial % 16 == 5).then_some(Access::Streamed(1 << 16)),
                floor_work: Some([3000, 300_000, 300_000][rng.random_range(0..3)])
                    .filter(|_| kind != Kind::None),
                ..Overrides::default()
            });
            good += u32::from(is_good(&fair, &answers[answers.len() - 1]));
            answers.iter().any(|answer| fair.judge(answer).0)
        };
        (0..TRIALS).filter(is_false).count()
    });
    assert!(
        false_runs.iter().all(|&runs| runs <= 1),
        "{kind:?}: {false_runs:?}"
    );
    f64::from(good) / (2 * TRIALS) as f64
}

#[test]
fn each_group_gets_a_true_and_tight_bound() {
    let is_tight = |fair: &Fair, answer: &Answer| {
        let shares = &fair.shares[mask_of(answer.seeds.iter().map(|seed| seed.number))];
        let is_near = |(group, share): (&crate::GroupReach, &f64)| {
            (group.share - share).abs() * group.population <= 4.5 * group.std_error + SLACK
                && group.share_lower() > share - 0.07
        };
        answer.groups.iter().zip(shares).all(is_near)
    };
    assert_eq!(check(Kind::None, is_tight), 1.0);
}

#[test]
fn the_highest_floor_gets_true_certificates() {
    let good = check(Kind::Max, |_, answer| answer.ratio > 0.7);
    assert!(good > 0.5, "{good}");
}

#[test]
fn a_floor_that_can_be_met_gets_true_certificates() {
    let good = check(Kind::Feasible, |_, answer| answer.ratio > 0.7);
    assert!(good > 0.5, "{good}");
}

#[test]
fn a_floor_that_cannot_be_met_is_never_said_to_be() {
    let good = check(Kind::Infeasible, |_, answer| {
        answer.floor.unwrap().met == Some(false)
    });
    assert!(good > 0.15, "{good}");
}

#[test]
fn with_enough_sets_the_seeds_are_near_the_best() {
    for trial in 0..40 {
        let kind = [Kind::Max, Kind::Feasible][trial as usize % 2];
        let fair = Fair::new(
            kind,
            MODELS[trial as usize / 20],
            trial,
            &mut testing::rng(trial),
        );
        let overrides = Overrides {
            floor_work: Some(1 << 20),
            ..Overrides::default()
        };
        for answer in fair.solved(overrides) {
            let (is_false, ratio) = fair.judge(&answer);
            let is_met = kind == Kind::Max || answer.floor.unwrap().met == Some(true);
            let is_poor = is_met && ratio.is_some_and(|ratio| ratio < 0.85);
            assert!(!is_false && !is_poor, "trial {trial}: {ratio:?} {answer:?}");
        }
    }
}

/// Ten hubs reach 20 users each, and a group of 20 is reached only by paying its members. So the floor costs
/// much, and only a mixture can show that the seeds are near the best.
#[test]
fn a_costly_floor_is_certified_by_a_mixture() {
    let fans = (0..200).filter(|user| user % 20 > 0);
    let graph = weighted_graph(
        220,
        &Vec::from_iter(fans.map(|user| (user - user % 20, user, 1.0))),
    );
    let mut lowest = 1f64;
    for (floor, members) in [(0.19, 4.0), (0.24, 5.0), (0.29, 6.0)] {
        let options = SolveOptions {
            budgets: vec![10.0],
            costs: Costs::Unit,
            groups: Some(Groups::from_pairs("", (200..220).map(|user| (user, "few")))),
            floor: Some(Floor::Share(floor)),
            target: Target::Ratio(0.55),
            ..SolveOptions::default()
        };
        let answer = solve(&graph, &options, &resources(1))
            .unwrap()
            .answers
            .remove(0);
        let reach = |user: usize| {
            if user < 200 && user.is_multiple_of(20) {
                20.0
            } else {
                1.0
            }
        };
        let ratio = nodes_of(&answer).map(reach).sum::<f64>() / (200.0 - 19.0 * members);
        assert!(
            (0.55..=ratio).contains(&answer.ratio),
            "{floor}: {} of {ratio}",
            answer.ratio
        );
        lowest = lowest.min(ratio);
    }
    // The margin above a floor has made some seeds poor, so a ratio that is too high would have shown.
    assert!(lowest < 0.9);
}
