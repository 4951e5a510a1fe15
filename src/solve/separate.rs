//! The loop of separate bounds, the paper's Algorithm 3: sample, select, validate, and stop or grow.
//!
//! As published, it takes every size of its grid in turn. With the dual bound, forecasts skip sizes.

use super::clock::{Clock, Phase};
use super::propose::Cutting;
use super::schedule::Schedule;
use super::summary::{self, tally};
use super::{Algorithm, Bound, Ending, Setup};
use crate::certify::{Certifier, Method, Tuning};
use crate::error::Result;

pub(super) fn run(setup: &Setup, certifier: &mut Certifier, clock: &mut Clock) -> Result<Ending> {
    let Setup { options, ctx, .. } = setup;
    let mut schedule = summary::schedule(setup, certifier)?;
    let mut proposer = setup.proposer();
    let target = schedule.job.target;
    let is_dual = setup.settled.bound == Bound::Dual;
    let mut bounds = certifier.separately(match schedule.fixed_samples(Default::default()) {
        Some(sets) => vec![sets],
        None => summary::grid(setup, target).sizes(),
    });
    let mut wanted = 0;
    loop {
        clock.enter(Phase::Sample);
        let most = schedule.max_sets(tally(bounds.certifier().pool_totals()));
        if !bounds.grow_pool(wanted, most)? {
            break;
        }
        let least = schedule.least_pool(tally(bounds.certifier().pool_totals()));
        if is_dual && bounds.certifier().pool_totals().drawn < least {
            bounds.grow_pool(least, most)?;
        }
        let pool = tally(bounds.certifier().pool_totals());

        clock.enter(Phase::Select);
        ctx.progress("selecting", 0, 0);
        let (pinned, ignores_costs) = (proposer.pinned(), proposer.ignores_costs());
        let contenders = bounds.with_pool(pinned, ignores_costs, |mut pool| {
            proposer.choose(&mut pool, Cutting::Never)
        })?;
        setup.keep_time_for(&contenders);
        let chosen_on = summary::chosen_on(&contenders);

        clock.enter(Phase::Sample);
        let validated = bounds.validate(contenders)?;

        clock.enter(Phase::Bound);
        // The bound for seeds that ignore costs comes from a run that does not.
        let (xi, work) = match options.algorithm {
            Algorithm::Image | Algorithm::Classic => (Some(options.xi), Some(pool.entries)),
            Algorithm::ImageBr => (None, Some(Schedule::thorough_work(pool))),
            Algorithm::Baseline => (None, None),
        };
        let method = Method {
            xi,
            worst_case: options.worst_case(),
            work,
            is_dual,
        };
        let tuning = Tuning {
            target,
            aim: target,
            xi: options.xi,
            effort: &|ratio| schedule.effort(pool, ratio),
        };
        let findings = validated.look(method, tuning)?;
        let outlooks = summary::outlooks(setup, &schedule, &findings, &chosen_on);
        proposer.learn(findings);
        let mut standings = bounds.certifier().standings().iter();
        let is_met = standings.all(|standing| standing.ratio() >= target);
        match schedule.next_size(outlooks, pool.sets) {
            Some(size) if !is_met => wanted = if is_dual { size } else { 0 },
            _ => break,
        }
    }
    summary::ending(setup, &schedule, tally(bounds.certifier().pool_totals()))
}
