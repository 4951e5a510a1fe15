//! What each seed adds, where the sets that judged the seeds showed only the sum for several.
//!
//! A set that is cut does not tell which sentinel would have covered it first, and a validation set
//! ends at any seed. So once the seeds are final, a few more sets share that sum out among them.
//! Invariant: no certificate depends on these sets, and a failure here costs no answer.

use std::ops::Range;

use super::{Setup, agreed};
use crate::certify::{Certified, Finished, GAINS_STREAM, MAX_SETS};
use crate::cluster::{require_same_seeds, share};
use crate::error::Result;
use crate::sample::{Access, Lists, SampleRange, Sampler};

/// The sets to be credited to a list and to each of its seeds, at least, as far as the test had them.
const LEAST_HITS: f64 = 1000.0;
const LEAST_HITS_PER_SEED: f64 = 32.0;
/// Those may take half of the run's work, or this many entries, a fraction of a second's.
const SPARE_WORK: u64 = 1 << 25;
/// Beyond them, sets are drawn for one part in so many of the run's work.
const WORK_PARTS: u64 = 16;
/// Sets come in stretches, so that a stop loses only the last, and their work shows. A streamed stretch
/// takes passes over the graph, so there is only one, and it is short.
const FIRST_STRETCH: u64 = 32;
const GROWTH: u64 = 4;
const LEAST_STREAMED_HITS: f64 = 250.0;

/// The sets drawn so far, and for each seed how many it was the first of its list to cover.
struct Tally {
    sets: u64,
    /// The nodes visited come last.
    hits: Vec<u64>,
}

/// Corrects the gains, and returns for each limit the fewest sets on which a gain was measured.
pub(super) fn measure(setup: &Setup, finished: &mut Finished) -> Vec<u64> {
    let counts = finished.counts;
    let work = counts.stored_visits + counts.validation_visits;
    let standings = finished.standings.iter_mut();
    let mut all: Vec<_> = standings.flat_map(|standing| &mut standing.best).collect();
    let is_open = |best: &Certified| best.joint > usize::from(best.sets > 0);
    let open: Vec<&Certified> = all
        .iter()
        .map(|best| &**best)
        .filter(|best| is_open(best))
        .collect();
    // Under the paired test all limits have the same sentinels.
    let mut lists: Vec<_> = open.iter().map(|best| best.joint_seeds()).collect();
    lists.dedup();
    let start_of = |best: &Certified| {
        let before = lists.iter().take_while(|list| **list != best.joint_seeds());
        before.map(|list| list.len()).sum::<usize>()
    };
    let starts: Vec<_> = all.iter().map(|best| start_of(best)).collect();
    let mut tally = Tally {
        sets: 0,
        hits: Vec::new(),
    };
    let drawn = tally.draw(
        setup,
        &finished.sampler,
        &lists,
        sizes(&open, setup.access),
        work,
    );
    // The stretches that were finished serve all the same.
    let _ = agreed(setup.cluster, drawn);
    let correct = |(best, start): (&mut &mut Certified, usize)| {
        if !is_open(best) {
            return best.sets;
        }
        let hits = tally.hits.get(start..start + best.joint).unwrap_or(&[]);
        let sum: u64 = hits.iter().sum();
        if sum == 0 {
            return 0;
        }
        if best.sets == 0 {
            (best.sets, best.estimate) = (tally.sets, sum as f64 / tally.sets as f64);
            best.seeds.scale_first(best.joint, best.estimate);
        }
        let joint_share = best.joint_share();
        for (gain, &hits) in best.seeds.gains.iter_mut().zip(hits) {
            *gain = joint_share * hits as f64 / sum as f64;
        }
        tally.sets.min(best.sets)
    };
    all.iter_mut().zip(starts).map(correct).collect()
}

/// From the sets that are wanted at least, to as many as judged the seeds.
fn sizes(open: &[&Certified], access: Access) -> Range<u64> {
    let hits = match access {
        Access::Resident => LEAST_HITS,
        Access::Streamed(_) => LEAST_STREAMED_HITS,
    };
    let least = |best: &&Certified| {
        (hits.max(LEAST_HITS_PER_SEED * best.joint as f64) / best.joint_share()) as u64
    };
    let least = open.iter().map(least).max().unwrap_or(0);
    match open.first().map_or(0, |best| best.sets) {
        0 => least.min(1 << 20)..least.min(1 << 20),
        tested => least.min(tested)..tested,
    }
}

impl Tally {
    fn draw(
        &mut self,
        setup: &Setup,
        sampler: &Sampler,
        lists: &[&[u32]],
        sizes: Range<u64>,
        work: u64,
    ) -> Result<()> {
        // A process that was stopped within a look holds other seeds than the rest.
        require_same_seeds(
            setup.cluster,
            lists.iter().copied(),
            &[sizes.start, sizes.end, work],
        )?;
        if lists.is_empty() {
            return Ok(());
        }
        let lists = Lists::new(
            lists,
            &setup.problem.users.signed,
            setup.problem.graph.nodes(),
            setup.ctx,
        )?;
        let stream = setup
            .problem
            .generator(setup.options.seed)
            .keyed(GAINS_STREAM);
        let is_streamed = setup.access != Access::Resident;
        let mut wanted = sizes.start;
        let mut most = if is_streamed { wanted } else { FIRST_STRETCH };
        // A last stretch that adds little is not worth its call.
        while self.sets + self.sets / 4 < wanted {
            let sets = most.min(wanted - self.sets);
            let range = SampleRange {
                stream: stream.keyed(self.sets),
                numbers: share(setup.cluster, &(0..sets)),
                sweep: sets as u32,
                quotas: None,
                supplied: None,
                progress: ("measuring gains", self.sets, wanted),
            };
            let mut hits = sampler.count_first_hits(&range, &lists)?;
            setup.cluster.sum(&mut hits)?;
            (hits.iter_mut().zip(&self.hits)).for_each(|(hits, earlier)| *hits += earlier);
            let visited = hits[lists.len()];
            *self = Self {
                sets: self.sets + sets,
                hits,
            };
            let sets_for = |work: u64| (work as f64 / visited as f64 * self.sets as f64) as u64;
            let least = sizes.start.min(sets_for(SPARE_WORK.max(work / 2)));
            wanted = sets_for(work / WORK_PARTS).clamp(least, sizes.end.min(MAX_SETS).max(least));
            most = GROWTH * self.sets;
            if is_streamed {
                break;
            }
        }
        Ok(())
    }
}
