//! `--compare`: the lists for each answer, how many sets their duels get, and what follows from those.
//!
//! Invariant: a list's ratio means what the answer's does. Its bounds are products of true bounds, and
//! a failure here costs no answer.

use super::answer::seeds_of_first_rank;
use super::schedule::work_of;
use super::{Answer, Compared, Setup, agreed, baselines};
use crate::certify::{Duel, Duels, Finished, MAX_SETS};
use crate::cluster::of_first;
use crate::error::Result;
use crate::problem::{Goal, Limit};
use crate::sample::Access;

/// Duels end once their bounds are as near as the answer's ratio is to 1, or this near.
const LEAST_WIDTH: f64 = 0.02;
/// Or else after this many times the run's work, and at least this much, which is a moment's.
const WORK_TIMES: u64 = 2;
const LEAST_WORK: u64 = 1 << 21;
/// Sets come in stretches, so that a stop loses only the last. A streamed stretch takes a pass over
/// the graph, so there is only one.
const FIRST_STRETCH: u64 = 64;
const GROWTH: u64 = 4;

/// Fills in `compared` of each answer, as far as that gets.
pub(super) fn compare(
    setup: &Setup,
    finished: &mut Finished,
    answers: &mut [Answer],
) -> Result<()> {
    let (problem, rules) = (&setup.problem, &setup.options.compare);
    let seeds = seeds_of_first_rank(setup, answers)?;
    let limits: Vec<Limit> = match problem.goal {
        Some(_) => vec![problem.limits[0].capped(problem.bill(&seeds[0]).cost)],
        None => problem.asked.iter().map(|one| one.limit).collect(),
    };
    let by_rule = (rules.iter().zip(&problem.users.compared)).map(|(rule, list)| match list {
        Some(_) => Ok(Vec::new()),
        None => baselines::by_rule(setup, rule, &limits),
    });
    let by_rule = agreed(setup.cluster, by_rule.collect::<Result<Vec<_>>>())?;
    let list = |rule: usize, place: usize| {
        let given = problem.users.compared[rule].as_deref();
        given.unwrap_or_else(|| &by_rule[rule][place])
    };
    let lists_of = |place: usize| {
        let others = (0..rules.len()).map(|rule| list(rule, place));
        [&seeds[place][..]].into_iter().chain(others).collect()
    };
    let lists: Vec<Vec<_>> = (0..answers.len()).map(lists_of).collect();
    let counts = finished.counts;
    let work = work_of([counts.stored_sets, counts.stored_visits]);
    let mut duels = agreed(setup.cluster, finished.duels(&lists))?;
    let drawn = draw(&mut duels, setup, answers, [counts.stored_sets, work]);
    for (place, answer) in answers.iter_mut().enumerate() {
        let compared = |(rule, duel): (usize, &Duel)| {
            let (nodes, bill) = (list(rule, place), problem.bill(list(rule, place)));
            let cost = problem.list_costs[rule].unwrap_or_else(|| problem.prices.amount(bill.cost));
            let own = problem.own_benefit(nodes);
            let mut compared = Compared {
                name: rules[rule].to_string(),
                seeds: Vec::new(),
                numbers: nodes.to_vec(),
                cost,
                over_budget: !problem.asked[place].limit.holds(bill),
                spread: spread(duel, answer, problem.roots.total).max(own),
                ratio: 0.0,
                ratio_upper: 0.0,
            };
            [compared.ratio, compared.ratio_upper] = match problem.goal {
                Some(goal) => cost_ratios(duel, answer, &compared, (goal, own)),
                None => reach_ratios(duel, answer, &compared),
            };
            compared
        };
        answer.compared = duels.each[place].iter().enumerate().map(compared).collect();
    }
    agreed(setup.cluster, drawn)
}

fn draw(
    duels: &mut Duels,
    setup: &Setup,
    answers: &[Answer],
    [sets, work]: [u64; 2],
) -> Result<()> {
    let shared = |sets: u64| of_first(setup.cluster, vec![sets]).map(|sets| sets[0]);
    if setup.access != Access::Resident {
        return duels.draw(shared(sets)?.clamp(FIRST_STRETCH, MAX_SETS), sets);
    }
    let (allowed, mut wanted) = ((WORK_TIMES * work).max(LEAST_WORK), FIRST_STRETCH);
    // A last stretch that adds little is not worth its call.
    while duels.sets + duels.sets / 4 < wanted {
        let most = (GROWTH * duels.sets).clamp(FIRST_STRETCH, MAX_SETS);
        duels.draw(most.min(wanted - duels.sets), wanted)?;
        let excess = |(duels, answer): (&Vec<Duel>, &Answer)| {
            let widths = duels.iter().map(Duel::quotient);
            let widths = widths.map(|[lower, upper]| (upper - lower) / lower.max(1.0));
            widths.fold(0.0, f64::max) / (1.0 - answer.ratio).max(LEAST_WIDTH)
        };
        let paying = duels
            .each
            .iter()
            .zip(answers)
            .filter(|(_, answer)| !answer.seeds.is_empty());
        let for_width = paying.map(excess).fold(0.0, f64::max).powi(2);
        let for_work = allowed as f64 / work_of([duels.sets, duels.visited]) as f64;
        wanted = shared((duels.sets as f64 * for_width.min(for_work)) as u64)?;
    }
    Ok(())
}

/// The list's spread as a multiple of the answer's, so that the two figures share their luck.
fn spread(duel: &Duel, answer: &Answer, population: f64) -> f64 {
    let added = match duel.of_answer {
        _ if duel.is_same => answer.added_spread,
        0 => population * duel.of_list as f64 / duel.sets.max(1) as f64,
        hits => answer.added_spread * duel.of_list as f64 / hits as f64,
    };
    (answer.spread - answer.added_spread + added).min(population)
}

/// The best seeds add at least as much as the answer, and at most that over its ratio.
fn reach_ratios(duel: &Duel, answer: &Answer, list: &Compared) -> [f64; 2] {
    let [lower, upper] = duel.quotient();
    let upper = if list.over_budget {
        upper
    } else {
        upper.min(1.0)
    };
    [(lower * answer.ratio).min(upper), upper]
}

/// A list that falls short of the goal has a ratio of 0, and any other the least cost over its own.
fn cost_ratios(
    duel: &Duel,
    answer: &Answer,
    list: &Compared,
    (goal, own): (Goal, f64),
) -> [f64; 2] {
    let is_met = answer.spread_lower >= goal.amount;
    if duel.is_same && is_met {
        return [answer.ratio, 1.0];
    }
    let over_own = |least: f64| {
        if list.cost > 0.0 {
            least / list.cost
        } else {
            1.0
        }
    };
    let upper = match list.over_budget {
        true if is_met => over_own(answer.cost),
        true => f64::INFINITY,
        false if is_met => over_own(answer.cost).min(1.0),
        false => 1.0,
    };
    match duel.total_share() {
        [lower, _] if lower >= goal.share || goal.is_within(own) => {
            [over_own(answer.cost_lower.unwrap_or(0.0)).min(upper), upper]
        }
        [_, most] if most < goal.share => [0.0; 2],
        _ => [0.0, upper],
    }
}
