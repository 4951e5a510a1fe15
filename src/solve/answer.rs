//! From what a certifier holds at the end of a run to a [`Solution`], whose seeds have no ids yet.
//!
//! Invariant: certificates are only scaled here, from shares of the population to spreads. No figure
//! says that seeds reach less than themselves.

use super::clock::{Clock, Phase};
use super::{Answer, Ending, Round, Seed, Setup, Solution, Stop, Usage, agreed, gains};
use crate::certify::{Counts, Finished, Seeds, Standing};
use crate::cluster::gather;
use crate::error::Result;
use crate::problem::Problem;
use crate::sample::Access;
use crate::sys::peak_rss_bytes;

pub(super) fn solution(
    setup: &Setup,
    mut finished: Finished,
    ending: &Ending,
    mut clock: Clock,
) -> Result<Solution> {
    clock.enter(Phase::Sample);
    let gain_sets = gains::measure(setup, &mut finished);
    drop(finished.sampler);
    let budgets = &setup.settled.budgets;
    let (too_small, paying) = budgets.split_at(budgets.len() - finished.standings.len());
    let paid = (finished.standings.into_iter().enumerate()).map(|(place, standing)| {
        let answer = answer(setup, standing, paying[place], ending.stop(place))?;
        Ok(Answer {
            gain_sets: gain_sets[place],
            short_of_memory: finished.left_unlisted || ending.is_short_of_memory(answer.stop),
            ..answer
        })
    });
    let unpaid = too_small.iter().map(|&budget| Ok(nobody(setup, budget)));
    let answers = unpaid.chain(paid).collect();
    let answers: Vec<Answer> = agreed(setup.cluster, answers)?;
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
        population: setup.problem.roots.total,
        settled: setup.settled.clone(),
        usage: usage(setup, finished.counts, finished.spilled, clock)?,
    })
}

/// For a budget that pays for nobody, no seeds are the best possible.
fn nobody(setup: &Setup, budget: f64) -> Answer {
    Answer {
        seeds: Vec::new(),
        cost: 0.0,
        budget,
        spread: 0.0,
        spread_error: 0.0,
        spread_lower: 0.0,
        optimum_upper: 0.0,
        ratio: 1.0,
        stop: setup.settled.ratio.map_or(Stop::Samples, |_| Stop::Target),
        short_of_memory: false,
        gain_sets: 0,
        rounds: Vec::new(),
    }
}

/// The seeds, with gains that sum to `spread`. Where sampling error puts the first few below their own
/// benefit, that takes its place.
fn seeds(problem: &Problem, seeds: &Seeds, spread: f64) -> Result<Vec<Seed>> {
    let scale = Some(spread / seeds.gain()).filter(|scale| scale.is_finite());
    let scale = scale.unwrap_or(0.0);
    let mut listed = Vec::with_capacity(seeds.nodes.len());
    let (mut estimate, mut own, mut reach) = (0.0, 0.0, 0.0);
    for (node, gain) in seeds.iter() {
        estimate += gain * scale;
        own += problem.roots.benefit_of(node as usize);
        let before = std::mem::replace(&mut reach, f64::max(estimate, own));
        listed.push(Seed {
            node: String::new(),
            number: node,
            cost: problem.prices.amount(problem.cost_of(&[node])),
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

fn answer(setup: &Setup, standing: Standing, budget: f64, otherwise: Stop) -> Result<Answer> {
    let problem = &setup.problem;
    let total = problem.roots.total;
    let best = standing.best.expect("a run ends with seeds");
    // Scaling a share back could round a whole number down.
    let own = problem.roots.benefit_of_all(&best.seeds.nodes);
    let spread_lower = (best.lower * total).max(own);
    let optimum_upper = (best.upper * total).max(spread_lower);
    let spread = (best.estimate * total).clamp(spread_lower, optimum_upper);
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
            if best.sets > 0 { spread } else { 0.0 },
        )?,
        cost: problem.prices.amount(problem.cost_of(&best.seeds.nodes)),
        spread,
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
        ..nobody(setup, budget)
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
        rr_sets: counts.stored_sets + counts.validation_sets,
        rr_entries: counts.stored_visits + counts.validation_visits,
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
