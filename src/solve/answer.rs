//! From what a certifier holds at the end of a run to a [`Solution`], whose seeds have no ids yet.
//!
//! Invariant: certificates are only scaled here, from shares of the population to spreads. No figure
//! says that seeds reach less than themselves.

use super::clock::{Clock, Phase};
use super::{
    Answer, Ending, Round, Seed, Setup, Solution, Stop, Usage, agreed, by_step, compare, gains,
    groups, outcomes,
};
use crate::certify::{Counts, Finished, FloorStanding, MAX_SETS, Seeds, Standing};
use crate::cluster::{gather, of_first};
use crate::error::{Error, ErrorKind, Result};
use crate::problem::{Asked, Problem};
use crate::sample::Access;
use crate::sys::peak_rss_bytes;

pub(super) fn solution(
    setup: &Setup,
    mut finished: Finished,
    floors: &[FloorStanding],
    ending: &Ending,
    mut clock: Clock,
) -> Result<Solution> {
    clock.enter(Phase::Sample);
    let gain_sets = gains::measure(setup, &mut finished);
    let (asked, standings) = (
        &setup.problem.asked,
        std::mem::take(&mut finished.standings),
    );
    let (too_small, paying) = asked.split_at(asked.len() - standings.len());
    let signed = standings[0]
        .best
        .as_ref()
        .map(|best| best.signed)
        .unwrap_or_default();
    let tested = standings[0].best.as_ref().map_or(0, |best| best.sets);
    let paid = (standings.into_iter().enumerate()).map(|(place, standing)| {
        let answer = answer(setup, standing, paying[place], ending.stop(place))?;
        Ok(Answer {
            gain_sets: gain_sets[place],
            short_of_memory: finished.left_unlisted || ending.is_short_of_memory(answer.stop),
            ..answer
        })
    });
    let unpaid = |&asked| Ok(nobody(setup, asked, [signed.estimate, signed.upper]));
    let answers = too_small.iter().map(unpaid).chain(paid).collect();
    let mut answers: Vec<Answer> = agreed(setup.cluster, answers)?;
    if setup.options.steps.is_some() {
        let most = tested.min(MAX_SETS);
        let _ = agreed(
            setup.cluster,
            by_step::measure(setup, &finished.sampler, &mut answers, most),
        );
    }
    if setup.options.groups.is_some() {
        groups::take_tested(floors, &mut answers);
        let seeds = seeds_of_first_rank(setup, &answers)?;
        let outcome = groups::measure(setup, &mut finished, &seeds, &mut answers);
        ended_early(setup, "measuring the groups", outcome, answers.iter_mut())?;
    }
    if let Some(floor) = setup.options.floor {
        groups::judge(setup, floor, floors, &mut answers);
    }
    if !setup.options.compare.is_empty() {
        let outcome = compare::compare(setup, &mut finished, &mut answers);
        let lacking = answers
            .iter_mut()
            .filter(|answer| answer.compared.is_empty());
        ended_early(setup, "comparing", outcome, lacking)?;
    }
    drop(finished.sampler);
    let mut simulated = Ok(());
    if setup.cluster.rank() == 0 {
        clock.enter(Phase::Simulate);
        let outcome = outcomes::measure(setup, finished.counts, &mut answers);
        let lacking = answers
            .iter_mut()
            .filter(|answer| answer.outcomes.range.is_none());
        // Runs that nobody is owed just give way to a limit.
        let is_limit = |error: &Error| {
            matches!(
                error.kind(),
                ErrorKind::TimeLimit | ErrorKind::Interrupted | ErrorKind::Memory
            )
        };
        if setup.options.study().is_owed() || !outcome.as_ref().is_err_and(is_limit) {
            simulated = ended_early(setup, "simulating", outcome, lacking);
        }
    }
    agreed(setup.cluster, simulated)?;
    let [costs, benefits] = [&setup.problem.prices.labels, &setup.problem.roots.labels];
    let seeds = answers.iter().flat_map(|answer| &answer.seeds);
    let names = costs.names.as_ref().or(benefits.names.as_ref());
    let names = names.map(|names| names.index(seeds.map(|seed| seed.number)));
    Ok(Solution {
        names: agreed(setup.cluster, names.transpose())?,
        currency: costs.columns.currency.clone(),
        cost_column: costs.columns.name.clone(),
        benefit_column: benefits.columns.name.clone(),
        answers,
        signed: Vec::new(),
        signed_numbers: setup.problem.users.signed.clone(),
        population: setup.problem.roots.total,
        settled: setup.settled.clone(),
        usage: usage(setup, finished.counts, finished.spilled, clock)?,
    })
}

/// The `nodes` of rank 0.
pub(super) fn of_first_rank(setup: &Setup, nodes: &[u32]) -> Result<Vec<u32>> {
    let numbers = of_first(
        setup.cluster,
        nodes.iter().map(|&node| node.into()).collect(),
    )?;
    Ok(numbers.iter().map(|&node| node as u32).collect())
}

/// A process that was stopped within a look holds other seeds than the rest, and rank 0 reports.
pub(super) fn seeds_of_first_rank(setup: &Setup, answers: &[Answer]) -> Result<Vec<Vec<u32>>> {
    let nodes = |answer: &Answer| Vec::from_iter(answer.seeds.iter().map(|seed| seed.number));
    answers
        .iter()
        .map(|answer| of_first_rank(setup, &nodes(answer)))
        .collect()
}

/// A run that is stopped in a `task` on its final seeds keeps its answers. Those that are `lacking` for it
/// say that it ended early.
fn ended_early<'a>(
    setup: &Setup,
    task: &str,
    outcome: Result<()>,
    lacking: impl Iterator<Item = &'a mut Answer>,
) -> Result<()> {
    let Err(error) = outcome else {
        return Ok(());
    };
    let stop = match error.kind() {
        ErrorKind::TimeLimit => Stop::TimeLimit,
        ErrorKind::Interrupted => Stop::Signal,
        ErrorKind::Memory => Stop::MaxSamples,
        ErrorKind::Io => Stop::Disk,
        _ => return Err(error),
    };
    let cause = match stop {
        Stop::TimeLimit => "the time limit passed".to_owned(),
        Stop::Signal => "stopped".to_owned(),
        _ => error.marked().to_string(),
    };
    (setup.ctx).notice(&format!("{task} stops here: {cause}"));
    for answer in lacking {
        answer.stop = stop;
        answer.short_of_memory |= stop == Stop::MaxSamples;
    }
    Ok(())
}

/// For a budget that pays for nobody, no seeds are the best possible. The signed users reach about the
/// first of these shares, and at most the second.
fn nobody(setup: &Setup, asked: Asked, signed: [f64; 2]) -> Answer {
    let own = setup.problem.own_benefit(&[]);
    let [spread, upper] = signed.map(|share| (share * setup.problem.roots.total).max(own));
    Answer {
        seeds: Vec::new(),
        cost: 0.0,
        cost_lower: None,
        budget: asked.budget,
        max_seeds: asked.count,
        spread,
        added_spread: 0.0,
        by_step: None,
        outcomes: Default::default(),
        groups: Vec::new(),
        floor: None,
        compared: Vec::new(),
        spread_error: 0.0,
        spread_lower: own,
        optimum_upper: upper,
        ratio: 1.0,
        stop: setup.settled.ratio.map_or(Stop::Samples, |_| Stop::Target),
        short_of_memory: false,
        gain_sets: 0,
        rounds: Vec::new(),
    }
}

/// The seeds, with gains that sum to `spread`. Where sampling error puts the first few below their own
/// benefit, that takes its place, unless signed users may have reached them anyway.
fn seeds(problem: &Problem, seeds: &Seeds, spread: f64) -> Result<Vec<Seed>> {
    let scale = Some(spread / seeds.gain()).filter(|scale| scale.is_finite());
    let scale = scale.unwrap_or(0.0);
    let mut listed = Vec::with_capacity(seeds.nodes.len());
    let (mut estimate, mut own, mut reach) = (0.0, 0.0, 0.0);
    for (node, gain) in seeds.iter() {
        estimate += gain * scale;
        own += problem.roots.benefit_of(node as usize) * f64::from(!problem.has_signed());
        let before = std::mem::replace(&mut reach, f64::max(estimate, own));
        listed.push(Seed {
            node: String::new(),
            number: node,
            cost: problem.prices.amount(problem.bill(&[node]).cost),
            // A difference of sums would lose digits.
            gain: match before + gain * scale == reach {
                true => gain * scale,
                false => reach - before,
            },
            followers: problem.graph.followers_of(node)?,
        });
    }
    Ok(listed)
}

fn answer(setup: &Setup, standing: Standing, asked: Asked, otherwise: Stop) -> Result<Answer> {
    let problem = &setup.problem;
    let total = problem.roots.total;
    let best = standing.best.expect("a run ends with seeds");
    // Scaling a share back could round a whole number down.
    let own = problem.own_benefit(&best.seeds.nodes);
    let [lower, upper] = best.totals().map(|share| share * total);
    let met = problem.goal.filter(|_| standing.cost_met.is_some());
    let spread_lower = met.map_or(lower, |goal| goal.amount).max(own);
    let optimum_upper = upper.max(spread_lower);
    let spread =
        ((best.estimate + best.signed.estimate) * total).clamp(spread_lower, optimum_upper);
    let added_spread = match problem.has_signed() {
        true => (best.estimate * total)
            .min(spread - problem.own_benefit(&[]))
            .max(0.0),
        false => spread,
    };
    let cost = problem.bill(&best.seeds.nodes).cost;
    let cost_lower = standing
        .cost_lower
        .min(standing.cost_met.unwrap_or(u64::MAX));
    let cost_lower = problem.goal.map(|_| problem.prices.amount(cost_lower));
    let round = |(selection_sets, [lower, upper, ratio]): (u64, [f64; 3])| Round {
        selection_sets,
        spread_lower: lower * total,
        optimum_upper: upper * total,
        ratio,
    };
    Ok(Answer {
        // Where nothing was measured, each adds just itself.
        seeds: seeds(
            problem,
            &best.seeds,
            if best.sets > 0 { added_spread } else { 0.0 },
        )?,
        cost: problem.prices.amount(cost),
        cost_lower,
        budget: problem
            .goal
            .map_or(asked.budget, |_| problem.prices.amount(cost)),
        spread,
        added_spread,
        spread_error: match best.sets {
            0 => optimum_upper - spread,
            sets => (spread * (total - spread) / sets as f64).sqrt(),
        },
        spread_lower,
        optimum_upper,
        ratio: best.ratio,
        stop: match setup.settled.ratio {
            Some(target) if best.ratio >= target => Stop::Target,
            _ => otherwise,
        },
        rounds: standing.history.into_iter().map(round).collect(),
        ..nobody(setup, asked, [0.0; 2])
    })
}

fn usage(setup: &Setup, counts: Counts, spilled: [u64; 3], clock: Clock) -> Result<Usage> {
    let Setup { cluster, ctx, .. } = *setup;
    let [evicted, compressed, uncompressed] = spilled;
    let mut sums = [counts.resumed, evicted, compressed, uncompressed];
    cluster.sum(&mut sums)?;
    let [resumed_sets, evicted, compressed, uncompressed] = sums;
    let stored_entries = gather(cluster, counts.stored_entries)?;
    let (seconds, peak_rss_by_phase) = clock.stop();
    let (collectives, collective_bytes) = cluster.traffic();
    let peaks = gather(cluster, peak_rss_bytes())?;
    Ok(Usage {
        rr_sets: counts.totals()[0],
        rr_entries: counts.totals()[1],
        selection_sets: counts.selection_sets,
        stored_entries,
        resumed_sets,
        streamed: setup.access != Access::Resident,
        spilled_bytes: compressed + uncompressed,
        compression_ratio: (compressed > 0).then(|| evicted as f64 / compressed as f64),
        peak_rss_bytes: peaks.into_iter().max().unwrap_or(0),
        peak_rss_by_phase,
        seconds,
        threads: ctx.threads,
        memory_limit: ctx.memory.limit(),
        collectives,
        collective_bytes,
    })
}
