//! The test of one round under a floor: bounds on its contenders, and on all their rivals.
//!
//! Invariant: every bound that is taken here has been paid for in `bets`. How many sets are wanted may go by
//! any estimate, as each sweep is sized before it is drawn.

use super::{FloorStanding, Mixture, Precision, Prospect, Tested};
use crate::certify::bets::{Bets, MARGIN};
use crate::certify::contenders::assert_distinct;
use crate::certify::groups::reach_by_group;
use crate::certify::source::FLOORS_STREAM;
use crate::certify::standings::Signed;
use crate::certify::{Certified, Finished, Sampling};
use crate::cluster::require_same_seeds;
use crate::error::Result;
use crate::problem::{Floor, Problem};
use crate::sample::{Census, SeedSets, Survey};

/// The sets that estimate a spread to 2%.
const HITS_FOR_SPREAD: f64 = 2500.0;
/// A share below this part of what the free seeds reach gets no more sets than that part does, as it may be 0.
const SLIGHT: f64 = 1.0 / 64.0;
/// In a test, the lists that come before the proposed ones.
const FREE: usize = 0;
const MIXED: usize = 1;

impl Finished<'_> {
    /// Tests the `proposed` seeds beside those of the `mixed` problem, and takes the outcome into `standing`.
    pub(super) fn test(
        &mut self,
        standing: &mut FloorStanding,
        mixture: &Mixture,
        mixed: &Certified,
        proposed: Vec<Vec<u32>>,
        precision: Precision,
    ) -> Result<Prospect> {
        let Sampling {
            problem,
            cluster,
            ctx,
            seed,
            ..
        } = self.sampling;
        let groups = problem.membership();
        let mut lists = vec![standing.free.seeds.nodes.clone(), mixed.seeds.nodes.clone()];
        lists.extend(proposed);
        lists.extend(
            standing
                .best
                .iter()
                .map(|best| best.certified.seeds.nodes.clone()),
        );
        for list in &lists {
            assert_distinct(problem, list);
            assert!(problem.limits[standing.place].holds(problem.bill(list)));
        }
        require_same_seeds(cluster, lists.iter().map(Vec::as_slice), &[precision.work])?;
        let contenders = lists.len();
        // Each has a bound for each group, on its total, on what it adds, and against the free seeds. Two
        // more are on the mixture, and on the signed users.
        let bets = Bets::new(mixture.delta / (contenders * (groups.len() + 3) + 2) as f64);
        // Only the signed users cover the sets of an empty list.
        lists.extend(problem.has_signed().then(Vec::new));
        let pairs: Vec<_> = (0..contenders).map(|list| [list, FREE]).collect();
        let census = Census {
            lists: &SeedSets::sharing(&problem.users.signed, &lists, ctx)?,
            pairs: &pairs,
            steps: 0,
        };
        let root_of = |audience: usize, bits| match audience.checked_sub(groups.len()) {
            None => groups.pick(audience, bits),
            Some(0) => problem.roots.pick(bits),
            Some(_) => mixture.problem.roots.pick(bits),
        };
        let stream = problem
            .generator(seed)
            .keyed(FLOORS_STREAM)
            .keyed(mixture.number);
        let mut survey = Survey::new(census, groups.len() + 2, &root_of, stream);
        let test = Test {
            problem,
            floor: standing.floor,
            contenders,
            bets,
            precision,
            mixed,
            highest: standing.highest,
        };
        let drawn = survey.extend((&self.sampler, cluster), precision.work, |so_far| {
            test.wanted(so_far)
        });
        let [sets, visited] = survey.totals();
        self.counts.validation_sets += sets;
        self.counts.validation_visits += visited;
        // The sweeps that were finished count all the same.
        if sets > 0 {
            test.bound_rivals(&survey, mixture, standing);
            let tested = (0..contenders)
                .map(|list| test.tested(&survey, list, &lists[list], &standing.free));
            let all = Vec::from_iter(standing.best.take().into_iter().chain(tested));
            let merit = |tested: &Tested| {
                let (is_met, figure) = standing.merit(tested);
                (is_met, figure.to_bits(), tested.certified.lower.to_bits())
            };
            standing.best = all.into_iter().max_by_key(merit);
        }
        drawn.map(|()| test.prospect(&survey))
    }
}

/// A test of some contenders. Its audiences are the groups, everybody, and the mixture.
struct Test<'t> {
    problem: &'t Problem<'t>,
    floor: Floor,
    contenders: usize,
    bets: Bets,
    precision: Precision<'t>,
    /// The answer to the mixed problem, and the bound on the highest floor before this test.
    mixed: &'t Certified,
    highest: f64,
}

impl Test<'_> {
    fn everybody(&self) -> usize {
        self.problem.membership().len()
    }

    /// Those that are worth anything.
    fn groups(&self) -> impl Iterator<Item = usize> {
        let groups = self.problem.membership();
        (0..groups.len()).filter(|&at| groups.population(at) > 0.0)
    }

    /// The sets of everybody that hold a signed user, and all of them.
    fn signed(&self, survey: &Survey) -> [u64; 2] {
        match self.problem.has_signed() {
            true => survey.tally(self.everybody(), self.contenders),
            false => [0, survey.sets[self.everybody()]],
        }
    }

    /// Above the mixture of any seeds that fit the limit.
    fn best_mixed(&self, survey: &Survey) -> f64 {
        let [hits, sets] = survey
            .tally(self.everybody() + 1, MIXED)
            .map(|count| count as f64);
        // A ratio of what seeds add is one of their totals too.
        (self.bets.upper_share(hits, sets) / self.mixed.ratio).min(self.mixed.totals()[1])
    }

    /// Takes in what that shows of the floor.
    fn bound_rivals(&self, survey: &Survey, mixture: &Mixture, standing: &mut FloorStanding) {
        // The weights sum to 1 only as far as rounding goes.
        let upper = self.best_mixed(survey) * (1.0 + MARGIN);
        let of_everybody = mixture.weights[self.everybody()];
        let of_groups: f64 = mixture.weights[..self.everybody()].iter().sum();
        if of_groups > 0.0 {
            standing.highest = standing.highest.min(upper / of_groups);
        }
        if let Some(floor) = self.floor.share().filter(|_| of_everybody > 0.0) {
            let total = (upper - floor * of_groups) / of_everybody;
            let added = total - self.bets.below(self.signed(survey));
            standing.most_added = standing.most_added.min(added.max(0.0));
        }
    }

    fn tested(&self, survey: &Survey, list: usize, seeds: &[u32], free: &Certified) -> Tested {
        let (problem, everybody) = (self.problem, self.everybody());
        let ([signed, sets], hits) = (self.signed(survey), &survey.hits[everybody]);
        let [own, of_free, shared] =
            [hits.of_list(list), hits.of_list(FREE), hits.of_pair(list)].map(|hits| hits - signed);
        let quotient = match seeds == free.seeds.nodes {
            true => 1.0,
            false => self
                .bets
                .quotient([own as f64, of_free as f64], shared as f64),
        };
        let (share, sure) = (
            |hits: u64| hits as f64 / sets as f64,
            problem.own_benefit(seeds),
        );
        let sure = sure / problem.roots.total * f64::from(!problem.has_signed());
        let gain = share(own) / seeds.len() as f64;
        let certified = Certified {
            seeds: seeds.iter().map(|&node| (node, gain)).collect(),
            sets,
            estimate: share(own),
            joint: seeds.len(),
            lower: self.bets.below([own, sets]).max(sure),
            upper: free.upper,
            ratio: quotient * free.ratio,
            signed: Signed {
                estimate: share(signed),
                upper: free.signed.upper,
                total_lower: self.bets.below([own + signed, sets]),
            },
        };
        Tested {
            certified,
            groups: reach_by_group(problem, seeds, self.bets, |group| survey.tally(group, list)),
            free_share: share(of_free + signed),
        }
    }

    /// The contender that looks like the answer, and its worst share.
    fn leader(&self, survey: &Survey) -> (usize, f64) {
        let worst = |list| {
            self.groups()
                .map(|group| survey.share(group, list))
                .fold(1.0, f64::min)
        };
        let merit = |&(list, worst): &(usize, f64)| match self.floor {
            Floor::Share(floor) if worst * (1.0 - self.precision.error / 2.0) >= floor => {
                (true, survey.share(self.everybody(), list).to_bits())
            }
            _ => (false, worst.to_bits()),
        };
        let each = (0..self.contenders).map(|list| (list, worst(list)));
        each.max_by_key(merit).expect("there are contenders")
    }

    /// About the mixture of the mixed problem's seeds.
    fn mixed_share(&self, survey: &Survey) -> f64 {
        let [hits, sets] = survey
            .tally(self.everybody() + 1, MIXED)
            .map(|count| count as f64);
        let (share, earlier) = (
            self.mixed.estimate + self.mixed.signed.estimate,
            self.mixed.sets as f64,
        );
        (hits + share * earlier) / (sets + earlier)
    }

    /// For each audience, the sets that bring the leader's bounds within the error.
    fn wanted(&self, survey: &Survey) -> Vec<f64> {
        let ((leader, worst), everybody) = (self.leader(survey), self.everybody());
        let slight = SLIGHT * survey.share(everybody, FREE);
        let sets_to_show = |share: f64, gap: f64| {
            let times = (slight / share).max(1.0);
            2.0 * self.bets.a * share * (1.0 - share + gap) / gap.powi(2) / times
        };
        let (error, mixed) = (
            self.precision.error,
            self.mixed_share(survey).max(f64::EPSILON),
        );
        let mut wanted = vec![0.0; everybody + 2];
        let upper = self
            .best_mixed(survey)
            .min(mixed * (1.0 + error / 2.0) / self.mixed.ratio);
        let (of_worst, level) = match self.floor.share() {
            Some(floor) if floor <= worst * (1.0 - error / 2.0) => (error, floor),
            Some(floor) if floor <= worst * (1.0 + error) => (error, worst * (1.0 - error)),
            _ => {
                let of_worst = (self.precision.of_worst)(worst / upper.min(self.highest));
                (of_worst, worst * (1.0 - of_worst))
            }
        };
        // One audience's error costs far fewer sets than that of all groups.
        let for_mixed = sets_to_show(mixed, error.max(of_worst) * mixed / 2.0);
        let has_enough = 2.0 * self.mixed.sets as f64 > for_mixed;
        wanted[everybody + 1] = if has_enough { 1.0 } else { for_mixed };
        for group in self.groups() {
            let (share, tally) = (survey.share(group, leader), survey.tally(group, leader));
            let more = match self.bets.below(tally) < level {
                true if share < slight => sets_to_show(share, share - level),
                true => sets_to_show(share, share - level).max(1.15 * tally[1] as f64),
                false => 0.0,
            };
            wanted[group] = more.max(error.powi(-2));
        }
        let total = survey.share(everybody, leader);
        wanted[everybody] = match self.floor {
            Floor::Share(_) => sets_to_show(total, error * total).max(HITS_FOR_SPREAD / total),
            Floor::Max => HITS_FOR_SPREAD / total,
        };
        wanted
    }

    fn prospect(&self, survey: &Survey) -> Prospect {
        let share = |[hits, sets]: [u64; 2]| hits as f64 / sets.max(1) as f64;
        let ((leader, _), signed) = (self.leader(survey), share(self.signed(survey)));
        let each = self
            .groups()
            .map(|group| share(survey.tally(group, leader)));
        Prospect {
            worst: each.fold(1.0, f64::min),
            added: share(survey.tally(self.everybody(), leader)) - signed,
            mixed: self.mixed_share(survey),
            mixed_ratio: self.mixed.ratio,
            signed,
        }
    }
}
