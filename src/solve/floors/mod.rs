//! `--floor`: rounds that each balance seeds among the groups, solve one mixed problem, and test both.
//!
//! It starts from a run with no floor, which also shows what the floor costs. Invariant: this folder only
//! proposes seeds, weights and sizes. `certify::floors` judges them, so a run may end at any moment.

mod balance;
mod greedy;
mod pool;

use greedy::Balance;
use pool::Shortlist;

use super::clock::{Clock, Phase};
use super::schedule::{FloorOutlook, FloorSchedule, work_of};
use super::setup::Pace;
use super::summary::{AUTO_WORK, HIGHEST_AUTO_RATIO};
use super::{Ending, Overrides, Setup, Stop, Target, agreed, paired};
use crate::certify::{BALANCE_STREAM, Counts, Finished, FloorStanding, Precision, Prospect};
use crate::cluster::of_first;
use crate::error::Result;
use crate::problem::Floor;
use crate::sample::{Access, SplitMix};

/// A run without a stated ratio may take this many times the work of one without a floor.
const AUTO_TIMES: u64 = 4;

/// How the run with no floor is to go.
pub(super) fn free_pace(overrides: Overrides) -> Pace {
    Pace {
        target: overrides.floor_work.map_or(0.8, |_| 0.0),
        aim: 0.95,
        spare_work: overrides.floor_work.unwrap_or(AUTO_WORK / 4),
    }
}

/// The rounds for one limit.
struct Rounds {
    /// `None` once they have ended.
    schedule: Option<FloorSchedule>,
    /// About the share of its worst-off group that the answer will reach.
    level: f64,
    /// The last round's, with the seeds of its mixed problem.
    earlier: Proposal,
}

fn work(counts: Counts) -> u64 {
    work_of(counts.totals())
}

/// Improves `standings`, one for each limit, until each meets the target or cannot.
pub(super) fn run(
    setup: &Setup,
    floor: Floor,
    finished: &mut Finished,
    standings: &mut [FloorStanding],
    clock: &mut Clock,
) -> Result<Ending> {
    let target = setup.settled.ratio.expect("a floor has a target");
    let goes_on = setup.options.target == Target::Auto && setup.access == Access::Resident;
    let aim = if goes_on { HIGHEST_AUTO_RATIO } else { target };
    let start = |standing: &FloorStanding| Rounds {
        schedule: Some(FloorSchedule::new([target, aim], work(finished.counts))),
        level: standing.free.estimate + standing.free.signed.estimate,
        earlier: Proposal::default(),
    };
    let mut all: Vec<_> = standings.iter().map(start).collect();
    let most_work = setup.overrides.floor_work.unwrap_or(u64::MAX);
    let (mut is_full, mut balancing) = (false, 0);
    while all.iter().any(|rounds| rounds.schedule.is_some()) {
        for (place, (rounds, standing)) in all.iter_mut().zip(&mut *standings).enumerate() {
            let Some(schedule) = rounds.schedule else {
                continue;
            };
            let before = work(finished.counts) + balancing;
            let proposal = rounds.propose(setup, (floor, place), finished, standing, clock);
            let took;
            (rounds.earlier, took) =
                share_proposal(setup, finished, agreed(setup.cluster, proposal)?)?;
            balancing += took;
            let Proposal {
                weights,
                lists: proposed,
            } = rounds.earlier.clone();
            let pace = Pace {
                target: 0.0,
                aim: schedule.mixed_aim,
                spare_work: schedule.work_each().min(most_work),
            };
            let precision = Precision {
                error: schedule.error,
                of_worst: &|limit| schedule.error_of_worst(limit),
                work: (schedule.work_each() * (weights.len() as u64 + 4) / 2).min(most_work),
            };
            let mixture = (finished.mixture(standing, &weights)?, setup.plan.capacity);
            let prospect = finished.round(
                standing,
                mixture,
                proposed,
                precision,
                |problem, certifier| {
                    is_full |= paired::run(&setup.part(problem, pace), certifier, clock)?.is_full;
                    clock.enter(Phase::Sample);
                    let found = certifier.standings()[0].best.iter();
                    rounds
                        .earlier
                        .lists
                        .extend(found.map(|best| best.seeds.nodes.clone()));
                    Ok(())
                },
            )?;
            finished.standings[place]
                .close_round(finished.counts.selection_sets, &standing.certified());
            let spent = [0, before].map(|before| work(finished.counts) + balancing - before);
            let outlook = outlook(floor, standing, prospect, (&weights, schedule), spent);
            rounds.level = prospect.worst;
            // Some group is not reached at all, and the floor is ruled out anyway.
            let is_hopeless = prospect.worst == 0.0 && floor.share() > Some(standing.highest);
            let is_last = is_hopeless
                || (most_work < u64::MAX && finished.standings[place].history.len() == 2);
            rounds.schedule = schedule
                .next(outlook, AUTO_TIMES * AUTO_WORK)
                .filter(|_| !is_last);
        }
    }
    Ok(Ending {
        ceilings: vec![!is_full; standings.len()],
        otherwise: Stop::MaxSamples,
        is_full,
        lacks_hops: false,
    })
}

#[derive(Clone, Default)]
struct Proposal {
    /// For each group, and last for everybody.
    weights: Vec<f64>,
    lists: Vec<Vec<u32>>,
}

impl Rounds {
    /// Rank 0 alone proposes, from a pool that is a small part of the round's sets.
    fn propose(
        &self,
        setup: &Setup,
        (floor, place): (Floor, usize),
        finished: &Finished,
        standing: &FloorStanding,
        clock: &mut Clock,
    ) -> Result<Option<(Proposal, [u64; 3])>> {
        let (Some(schedule), 0) = (self.schedule, setup.cluster.rank()) else {
            return Ok(None);
        };
        let (problem, counts) = (&setup.problem, finished.counts);
        let sets = schedule.pool_sets(self.level, work(counts) as f64 / counts.totals()[0] as f64);
        let sets = setup.overrides.first_pool.unwrap_or(sets);
        let stream = problem.generator(setup.options.seed).keyed(BALANCE_STREAM);
        let stream: SplitMix = stream.keyed(place as u64).keyed(schedule.error.to_bits());
        let mut starts = self.earlier.clone();
        starts.lists.extend([
            standing.free.seeds.nodes.clone(),
            standing.certified().seeds.nodes,
        ]);
        clock.enter(Phase::Sample);
        let (store, drawn) = pool::draw(setup, &finished.sampler, sets, stream.keyed(0))?;
        clock.enter(Phase::Select);
        let limit = problem.limits[place];
        let shortlist = Shortlist::new(setup, store, limit, &starts.lists)?;
        let balance = Balance::new(shortlist, limit, schedule.error, stream.keyed(1), setup.ctx)?;
        let (proposal, took) = balance.propose(floor, &starts, work_of(drawn))?;
        Ok(Some((proposal, [drawn[0], drawn[1], took])))
    }
}

/// Gives rank 0's proposal to all, and counts the sets and entries that it took. Returns the rest of its work.
fn share_proposal(
    setup: &Setup,
    finished: &mut Finished,
    proposal: Option<(Proposal, [u64; 3])>,
) -> Result<(Proposal, u64)> {
    let (Proposal { weights, lists }, [sets, entries, took]) = proposal.unwrap_or_default();
    let shared = |values: Vec<u64>| of_first(setup.cluster, values);
    let sizes = shared(vec![sets, entries, lists.len() as u64, took])?;
    finished.counts.add(Counts {
        stored_sets: sizes[0],
        stored_visits: sizes[1],
        selection_sets: sizes[0],
        ..Counts::default()
    });
    let weights = shared(weights.into_iter().map(f64::to_bits).collect())?;
    let list = |at| super::answer::of_first_rank(setup, lists.get(at).map_or(&[], Vec::as_slice));
    let lists = (0..sizes[2] as usize).map(list).collect::<Result<_>>()?;
    let weights = weights.into_iter().map(f64::from_bits).collect();
    Ok((Proposal { weights, lists }, sizes[3]))
}

/// What a round with these `weights` showed. A floor that seems out of reach is treated as the highest one.
fn outlook(
    floor: Floor,
    standing: &FloorStanding,
    prospect: Prospect,
    (weights, schedule): (&[f64], FloorSchedule),
    spent: [u64; 2],
) -> FloorOutlook {
    let of_everybody = weights[weights.len() - 1] / weights.iter().sum::<f64>();
    // The mixed problem fell short of its aim for a reason that a later round may well meet again.
    let best_mixed = prospect.mixed / (prospect.mixed_ratio / schedule.mixed_aim).min(1.0);
    let over = |part: f64, whole: f64| {
        if part > 0.0 {
            part / whole.max(part)
        } else {
            0.0
        }
    };
    let of_highest = |is_undecided| FloorOutlook {
        ratio: over(standing.worst_lower(), standing.highest),
        limit: over(prospect.worst, best_mixed),
        is_undecided,
        mixed_ceiling: Some(prospect.mixed_ratio).filter(|&ratio| ratio < schedule.mixed_aim),
        spent,
    };
    let [below, above] = [1.0 - schedule.error, 1.0 + schedule.error];
    match floor.share() {
        None => of_highest(false),
        Some(floor) if standing.worst_lower() >= floor => {
            // The seeds keep a margin above the floor, which goes with the error.
            let total = (best_mixed - floor / below * (1.0 - of_everybody)) / of_everybody;
            let limit = over(prospect.added, total - prospect.signed);
            FloorOutlook {
                ratio: standing.ratio(),
                limit: if of_everybody > 0.0 { limit } else { 1.0 },
                ..of_highest(false)
            }
        }
        Some(floor) if standing.highest < floor => of_highest(false),
        Some(floor) => of_highest(prospect.worst * above >= floor || best_mixed * below < floor),
    }
}
