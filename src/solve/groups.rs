//! `--groups` and `--floor` in the answers: each group's reach, and what that means for a floor.
//!
//! Invariant: every answer gets its groups' figures. If there is no time for any set, those count the
//! seeds alone.

use super::{Answer, Setup, Stop, UnderFloor, agreed};
use crate::certify::{Finished, FloorStanding};
use crate::cluster::of_first;
use crate::error::Result;
use crate::problem::{Floor, GroupReach};

/// The groups may take as many entries as the run did, or this many, which is a fraction of a second's.
const LEAST_WORK: u64 = 1 << 25;

/// Fills in `groups` of each answer that no test under a floor has done that for. `seeds` are rank 0's.
pub(super) fn measure(
    setup: &Setup,
    finished: &mut Finished,
    seeds: &[Vec<u32>],
    answers: &mut [Answer],
) -> Result<()> {
    let open = answers
        .iter_mut()
        .zip(seeds)
        .filter(|(answer, _)| answer.groups.is_empty());
    let (open, lists): (Vec<_>, Vec<_>) =
        open.map(|(answer, seeds)| (answer, seeds.clone())).unzip();
    if lists.is_empty() {
        return Ok(());
    }
    let work = finished.counts.totals()[1].max(LEAST_WORK);
    let (found, outcome) = finished.groups(&lists, of_first(setup.cluster, vec![work])?[0]);
    (open.into_iter().zip(found)).for_each(|(answer, groups)| answer.groups = groups);
    agreed(setup.cluster, outcome)
}

/// Gives each of the last `answers` the groups of its standing's test.
pub(super) fn take_tested(standings: &[FloorStanding], answers: &mut [Answer]) {
    for (answer, standing) in answers.iter_mut().rev().zip(standings.iter().rev()) {
        answer.groups = (standing.best.as_ref()).map_or(Vec::new(), |best| best.groups.clone());
    }
}

/// Fills in `floor` of each answer. The first ones pay for nobody, and have no standing.
pub(super) fn judge(
    setup: &Setup,
    floor: Floor,
    standings: &[FloorStanding],
    answers: &mut [Answer],
) {
    let standings = standings
        .iter()
        .rev()
        .map(Some)
        .chain(std::iter::repeat(None));
    for (answer, standing) in answers.iter_mut().rev().zip(standings) {
        let least = |share: &dyn Fn(&GroupReach) -> f64| {
            answer.groups.iter().map(share).fold(1.0, f64::min)
        };
        let share_lower = least(&GroupReach::share_lower);
        // No seeds reach more of a group than they reach in all.
        let by_total = least(&|group| answer.optimum_upper / group.population);
        let share_upper = standing
            .map_or(1.0, |standing| standing.highest)
            .min(by_total)
            .max(share_lower);
        let met = floor.share().and_then(|floor| match floor <= share_lower {
            true => Some(true),
            false => (floor > share_upper).then_some(false),
        });
        let free = standing.and_then(|standing| standing.best.as_ref());
        let is_balanced = free.is_some();
        let free = free.map_or(0.0, |best| best.free_share * setup.problem.roots.total);
        answer.floor = Some(UnderFloor {
            share: least(&|group| group.share),
            share_lower,
            share_upper,
            met,
            spread_without: free.max(answer.spread),
            is_balanced,
        });
        answer.ratio = match floor {
            Floor::Max if share_lower > 0.0 => answer.ratio.max(share_lower / share_upper),
            Floor::Share(_) if met != Some(true) => 0.0,
            // The seeds are the free ones, and a floor only takes rivals away.
            Floor::Share(_) if !is_balanced => {
                standing.map_or(answer.ratio, |standing| standing.free.ratio)
            }
            _ => answer.ratio,
        };
        answer.stop = match answer.stop {
            _ if Some(answer.ratio) >= setup.settled.ratio => Stop::Target,
            Stop::Target => Stop::Ceiling,
            other => other,
        };
    }
}
