//! What single campaigns of the final seeds come to, and how much work that may take.
//!
//! Invariant: no certificate depends on these runs, and a failure here costs no answer. Only rank 0
//! makes them, as only it reports.

use super::schedule::work_of;
use super::{Answer, Setup};
use crate::certify::Counts;
use crate::error::Result;
use crate::eval::Campaign;

/// About the nanoseconds on one core that a solve takes for each entry, and whatever its size.
const NANOS_PER_ENTRY: u64 = 25;
const NANOS_TO_START: u64 = 4_000_000;
/// Runs that nobody has asked for may take one part in so many of the solve's work.
const UNASKED_PARTS: u64 = 4;
/// Those that were asked for may take as much as it did, or this many nanoseconds.
const ASKED_NANOS: u64 = 2_000_000_000;
/// The most runs of each kind. The first put each end of the range within about a point of its percentile.
const UNASKED_RUNS: u64 = 2000;
const ASKED_RUNS: u64 = 10_000;

/// Fills in `outcomes` of each answer as far as that gets, and `by_step` where there is no deadline.
pub(super) fn measure(setup: &Setup, counts: Counts, answers: &mut [Answer]) -> Result<()> {
    let Setup {
        problem,
        options,
        ctx,
        ..
    } = setup;
    let work = NANOS_TO_START + NANOS_PER_ENTRY * work_of(counts.totals());
    let mut study = options.study();
    (study.work, study.most_runs) = match study.sensitivity || study.is_owed() {
        true => (work.max(ASKED_NANOS), ASKED_RUNS),
        false => (work / UNASKED_PARTS, UNASKED_RUNS),
    };
    let plan = |answer: &Answer| {
        let mut seeds = problem.users.signed.clone();
        seeds.extend(answer.seeds.iter().map(|seed| seed.number));
        seeds.sort_unstable();
        (seeds, answer.spread)
    };
    let _signed = (ctx.memory).lease(
        (answers.len() * problem.users.signed.len() * 4) as u64,
        "the seeds",
    )?;
    let plans: Vec<_> = answers.iter().map(plan).collect();
    let roots = &problem.roots;
    let benefit = |node: u32| roots.benefit_of(node as usize);
    let mut campaign = Campaign::new(problem.graph, problem.diffusion, options.seed, ctx);
    campaign.benefits = options.benefits.as_ref().map(|_| &benefit as _);
    let mut found = vec![Default::default(); answers.len()];
    let outcome = study.of_plans(&plans, &campaign, &mut found);
    for (answer, (outcomes, by_step)) in answers.iter_mut().zip(found) {
        if outcomes.range.is_some() {
            answer.by_step.get_or_insert(by_step);
        }
        answer.outcomes = outcomes;
    }
    outcome
}
