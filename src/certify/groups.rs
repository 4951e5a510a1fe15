//! What the final seeds reach of each group, with a lower bound.
//!
//! Invariant: the seeds are fixed before the first of these sets, whose stream serves nothing else. All the
//! δ that the run has not given out is shared evenly among the bounds.

use super::bets::Bets;
use super::source::GROUPS_STREAM;
use super::{Finished, Sampling};
use crate::cluster::require_same_seeds;
use crate::error::Result;
use crate::problem::{GroupReach, Problem};
use crate::sample::{Census, SeedSets, Survey};

impl Bets {
    /// [`Self::lower_share`] of a survey's tally, which may be of no sets.
    pub(super) fn below(self, [hits, sets]: [u64; 2]) -> f64 {
        match sets {
            0 => 0.0,
            _ => self.lower_share(hits as f64, sets as f64),
        }
    }
}

/// What `seeds` and the signed users reach of each group, of whose sets they cover the `tally`.
pub(super) fn reach_by_group(
    problem: &Problem,
    seeds: &[u32],
    bets: Bets,
    tally: impl Fn(usize) -> [u64; 2],
) -> Vec<GroupReach> {
    let groups = problem.membership();
    let reach = |group| {
        let lower = Some(bets.below(tally(group)));
        groups.reach(group, [seeds, &problem.users.signed], tally(group), lower)
    };
    (0..groups.len()).map(reach).collect()
}

impl Finished<'_> {
    /// The reach of each of `lists` in each group, from about `work` entries. If sampling fails, the sets
    /// so far still count.
    pub fn groups(&mut self, lists: &[Vec<u32>], work: u64) -> (Vec<Vec<GroupReach>>, Result<()>) {
        let Sampling {
            problem,
            cluster,
            ctx,
            seed,
            ..
        } = self.sampling;
        let groups = problem.membership();
        let bets = Bets::new(self.spend(1.0) / (lists.len() * groups.len()) as f64);
        let mut tallies = vec![[0; 2]; lists.len() * groups.len()];
        let mut measure = || {
            require_same_seeds(cluster, lists.iter().map(Vec::as_slice), &[work])?;
            let marks = SeedSets::sharing(&problem.users.signed, lists, ctx)?;
            let root_of = |group, bits| groups.pick(group, bits);
            let stream = problem
                .generator(seed)
                .keyed(GROUPS_STREAM)
                .keyed(groups.checksum().into());
            let mut survey = Survey::new(Census::of(&marks), groups.len(), &root_of, stream);
            let outcome = survey.measure(groups, (&self.sampler, cluster), work);
            for (at, tally) in tallies.iter_mut().enumerate() {
                *tally = survey.tally(at % groups.len(), at / groups.len());
            }
            outcome
        };
        let outcome = measure();
        let each = lists.iter().zip(tallies.chunks(groups.len()));
        let reach =
            each.map(|(seeds, tallies)| reach_by_group(problem, seeds, bets, |at| tallies[at]));
        (reach.collect(), outcome)
    }
}
