//! Under a deadline, how much of each answer's reach has come after each step.
//!
//! A few more RR sets are counted by the least depth at which they hold a seed or a signed user.
//! Invariant: no certificate depends on these sets, and a failure here costs no answer.

use super::{Answer, Setup};
use crate::certify::STEPS_STREAM;
use crate::cluster::{require_same_seeds, share};
use crate::error::Result;
use crate::sample::{Census, SampleRange, Sampler, SeedSets, listed_steps};

/// The sets that the smallest answer is to cover, which gives each step's part to 1% of the whole.
const HITS: f64 = 2500.0;

/// Fills in `by_step` of each answer, from at `most` so many sets.
pub(super) fn measure(
    setup: &Setup,
    sampler: &Sampler,
    answers: &mut [Answer],
    most: u64,
) -> Result<()> {
    let Setup {
        problem,
        cluster,
        ctx,
        ..
    } = setup;
    let seeds = |answer: &Answer| answer.seeds.iter().map(|seed| seed.number).collect();
    let lists: Vec<Vec<u32>> = answers.iter().map(seeds).collect();
    let spreads = answers.iter().map(|answer| answer.spread);
    let least = spreads
        .filter(|&spread| spread > 0.0)
        .fold(f64::INFINITY, f64::min);
    let sets = ((HITS * problem.roots.total / least) as u64)
        .min(most)
        .max(1);
    require_same_seeds(*cluster, lists.iter().map(Vec::as_slice), &[sets])?;
    let census = Census {
        lists: &SeedSets::sharing(&problem.users.signed, &lists, ctx)?,
        pairs: &[],
        steps: listed_steps(problem.diffusion.deadline),
    };
    let range = SampleRange {
        stream: problem.generator(setup.options.seed).keyed(STEPS_STREAM),
        numbers: share(*cluster, &(0..sets)),
        sweep: sets as u32,
        quotas: None,
        supplied: None,
        progress: ("measuring steps", 0, sets),
    };
    let mut hits = sampler.count(&range, census)?;
    cluster.sum(&mut hits.counts)?;
    for (place, answer) in answers.iter_mut().enumerate() {
        // Step 0 is known exactly, and the last is the answer's own figure.
        let own = problem.own_benefit(&lists[place]).min(answer.spread);
        let first = hits.by_step(place).next().unwrap_or(0);
        let after = |(step, so_far): (usize, u64)| match hits.of_list(place) - first {
            _ if step + 1 == census.steps => answer.spread,
            0 => own,
            later => own + (answer.spread - own) * (so_far - first) as f64 / later as f64,
        };
        answer.by_step = Some(hits.by_step(place).enumerate().map(after).collect());
    }
    Ok(())
}
