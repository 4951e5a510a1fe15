//! From what a certifier holds at the end of a run to a [`Solution`].
//!
//! Invariant: certificates are only scaled here, from shares of the population to spreads.

use super::clock::Clock;
use super::{Answer, Round, Seed, Setup, Solution, Stop, Usage};
use crate::certify::{Certifier, Standing};
use crate::cluster::gather;
use crate::error::Result;
use crate::sample::Access;
use crate::sys::peak_rss_bytes;

/// `stop` says why sampling stopped for the limit at a place, if that did not meet its target.
pub(super) fn solution(
    setup: &Setup,
    certifier: Certifier,
    stop: impl Fn(usize) -> Stop,
    clock: Clock,
) -> Result<Solution> {
    let standings = certifier.standings().to_vec();
    let usage = usage(setup, certifier, clock)?;
    let limits = standings
        .into_iter()
        .zip(&setup.settled.budgets)
        .enumerate();
    let answers =
        limits.map(|(place, (standing, &budget))| answer(setup, standing, budget, stop(place)));
    Ok(Solution {
        answers: answers.collect::<Result<_>>()?,
        population: setup.problem.roots.total,
        settled: setup.settled.clone(),
        usage,
    })
}

fn answer(setup: &Setup, standing: Standing, budget: f64, otherwise: Stop) -> Result<Answer> {
    let problem = &setup.problem;
    let total = problem.roots.total;
    let best = standing.best.expect("a run ends after a look");
    let cost_of = |nodes: &[u32]| problem.prices.amount(problem.cost_of(nodes));
    let spread = best.estimate * total;
    let all_gains = best.seeds.gain();
    let seed = |(node, gain): (u32, f64)| {
        Ok(Seed {
            node: problem.graph.id_of(node)?,
            cost: cost_of(&[node]),
            gain: gain / all_gains * spread,
            followers: problem.graph.followers_of(node)?,
        })
    };
    let round = |(selection_sets, [lower, upper, ratio]): (u64, [f64; 3])| Round {
        selection_sets,
        spread_lower: lower * total,
        optimum_upper: upper * total,
        ratio,
    };
    Ok(Answer {
        seeds: best.seeds.iter().map(seed).collect::<Result<_>>()?,
        cost: cost_of(&best.seeds.nodes),
        budget,
        spread,
        spread_lower: best.lower * total,
        optimum_upper: best.upper * total,
        ratio: best.ratio,
        stop: match setup.settled.ratio {
            None => Stop::Samples,
            Some(target) if best.ratio >= target => Stop::Target,
            Some(_) => otherwise,
        },
        rounds: standing.history.into_iter().map(round).collect(),
    })
}

fn usage(setup: &Setup, certifier: Certifier, clock: Clock) -> Result<Usage> {
    let Setup { cluster, ctx, .. } = *setup;
    let (counts, [evicted, compressed, uncompressed]) = certifier.into_usage();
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
