//! The numbers that the schedule is handed: of the job, of some sets, and of a look.

use super::schedule::{Grid, HopUse, Job, Losses, Outlook, Schedule, Tally, Winner};
use super::setup::Pace;
use super::{Algorithm, Bound, Ending, Setup, Stop, Target};
use crate::certify::hops::Hops;
use crate::certify::{Certifier, Finding, MAX_SETS, Ratios, Seeds};
use crate::cluster::gather;
use crate::error::Result;
use crate::store::Totals;

/// What [`Target::Auto`] goes on to, and for how much work: about a second on two cores.
pub(super) const HIGHEST_AUTO_RATIO: f64 = 0.99;
pub(super) const AUTO_WORK: u64 = 40 << 20;

pub(super) fn schedule(setup: &Setup, certifier: &Certifier) -> Result<Schedule> {
    let Setup {
        problem, options, ..
    } = setup;
    let hops_fit = hops_fit(setup)?;
    let target = setup.settled.ratio.unwrap_or(1.0);
    let entries_per_pass = certifier.entries_per_pass();
    // No more is cheap where the graph must be read again for it.
    let goes_on = options.target == Target::Auto
        && setup.settled.bound == Bound::Paired
        && entries_per_pass.is_none();
    let pace = setup.pace.unwrap_or(Pace {
        target,
        aim: if goes_on { HIGHEST_AUTO_RATIO } else { target },
        spare_work: if goes_on { AUTO_WORK } else { 0 },
    });
    let forced = setup.overrides.first_pool.and(setup.overrides.floor_work);
    let fixed_samples = forced.map(|work| work / 16).or(options.target.samples());
    let is_free = fixed_samples.is_none() && options.algorithm == Algorithm::Image;
    Ok(Schedule::new(Job {
        nodes: problem.graph.header.nodes,
        arcs: problem.graph.header.arcs,
        fewest_seeds: problem.fewest_seeds(),
        target: pace.target,
        aim: pace.aim,
        spare_work: pace.spare_work,
        sure_ratio: match setup.settled.bound {
            Bound::Paired => 0.0,
            Bound::Dual | Bound::Paper => options.worst_case(),
        },
        fixed_samples,
        max_stored: setup.plan.sets * setup.cluster.size() as u64,
        max_sets: MAX_SETS,
        entries_per_pass,
        allows_hops: is_free && hops_fit && problem.allows_hops(),
        allows_smoothing: is_free
            && setup.settled.bound == Bound::Paired
            && setup.plan.smoothing.nodes > 0,
    }))
}

/// Whether hops fit beside their knapsack and their seeds. All processes must agree, as hops sum over
/// them.
fn hops_fit(setup: &Setup) -> Result<bool> {
    let Setup { problem, plan, .. } = setup;
    let items = plan.capacity.candidates.min(4 * plan.capacity.picks);
    let bytes = Hops::bytes(problem.graph, problem.diffusion, items, setup.ctx.threads);
    // Where memory is short, no counts are held between indexes.
    let room = plan.room + problem.graph.header.nodes * 4;
    let fits = |&bytes: &u64| bytes + plan.seed_bytes < room;
    Ok(gather(setup.cluster, bytes)?.iter().all(fits))
}

/// Why `schedule` ended a run whose last sets were `like` these.
pub(super) fn ending(setup: &Setup, schedule: &Schedule, like: Tally) -> Result<Ending> {
    if let Some(samples) = schedule.job.fixed_samples {
        let is_full = like.sets < samples;
        return Ok(Ending {
            ceilings: Vec::new(),
            otherwise: if is_full {
                Stop::MaxSamples
            } else {
                Stop::Samples
            },
            is_full,
            lacks_hops: false,
        });
    }
    let has_hops = setup.settled.bound == Bound::Paired
        && setup.options.algorithm == Algorithm::Image
        && setup.problem.allows_hops();
    Ok(Ending {
        ceilings: schedule.ceilings(),
        otherwise: Stop::MaxSamples,
        is_full: schedule.max_sets(like) < MAX_SETS,
        lacks_hops: has_hops && schedule.wants_hops() && !hops_fit(setup)?,
    })
}

pub(super) fn grid(setup: &Setup, target: f64) -> Grid {
    let problem = &setup.problem;
    let nodes = problem.graph.nodes() as f64;
    let seeds = |limit| problem.prices.seed_count_range(limit);
    // Seeds reach at least themselves. With benefits, that may be next to nothing.
    let is_even = setup.options.benefits.is_none();
    let with_share = |most: f64| (most, if is_even { most / nodes } else { 0.0 });
    let limits = problem.limits.iter();
    Grid {
        nodes,
        worst_case: setup.options.worst_case(),
        target,
        delta: setup.settled.delta / problem.limits.len() as f64,
        fewest_seeds: seeds(problem.limits[0]).0,
        limits: limits.map(|&limit| with_share(seeds(limit).1)).collect(),
        is_fine: setup.settled.bound == Bound::Dual,
        max_stored: setup.plan.sets * setup.cluster.size() as u64,
        max_sets: MAX_SETS,
    }
}

pub(super) fn tally(totals: Totals) -> Tally {
    Tally {
        sets: totals.drawn,
        cut: totals.cut,
        stored: totals.sets,
        entries: totals.visited,
    }
}

/// For each contender: its seeds, and the share of the pool that they cover.
pub(super) fn chosen_on(contenders: &[Seeds]) -> Vec<(usize, f64)> {
    let each = contenders.iter();
    each.map(|seeds| (seeds.nodes.len(), seeds.gain()))
        .collect()
}

pub(super) fn outlooks(
    setup: &Setup,
    schedule: &Schedule,
    findings: &[Finding],
    chosen_on: &[(usize, f64)],
) -> Vec<Outlook> {
    let Setup { problem, .. } = setup;
    let outlook = |(finding, &(_, chosen_on)): (&Finding, &(usize, f64))| {
        let Ratios { own, rival, bound } = finding.plain;
        // Seeds that ignore costs stay behind a rival that does not, however many sets there are.
        let is_blind = setup.options.algorithm == Algorithm::Classic;
        let rival = if is_blind { own } else { rival };
        // A bound that was not worked on in earnest says nothing of its gap.
        let is_telling = setup.settled.bound == Bound::Paper || schedule.is_thorough(rival);
        let ratios = [own, rival, if is_telling { bound } else { rival }];
        Outlook {
            ratio: finding.certified.ratio,
            plain: Losses::new(
                ratios,
                setup.settled.bound == Bound::Paired && problem.goal.is_none(),
            ),
            hops: (finding.hops).map(|(ratios, _)| Losses::of_hops(ratios.own, ratios.bound)),
            kept: finding.own_estimate / chosen_on,
            kept_error: (finding.own_estimate * finding.certified.sets as f64).powf(-0.5),
            is_whole: finding.is_whole,
            has_sentinels: finding.has_sentinels,
            blur: finding.blur,
            // A proposal has a list of contenders for each way of choosing them.
            winner: match (finding.contender / problem.limits.len(), schedule.hop_use()) {
                (0, _) => Winner::Plain,
                (1, Some(HopUse::SeedsAndBound)) => Winner::ByHops,
                _ => Winner::Smoothed,
            },
        }
    };
    findings.iter().zip(chosen_on).map(outlook).collect()
}
