//! What fixed lists of seeds reach of each of several audiences, on RR sets that are only counted.
//!
//! Each audience gets the sets that it needs, however small a part of the graph it is. All are drawn in the
//! same calls, as a call to a streamed graph takes passes over it.
//!
//! Invariant: an audience's sets come in whole sweeps, each sized before it is drawn, and no two sweeps
//! share random numbers. A sweep that fails is not counted at all.

use super::{Access, Census, Hits, Quotas, RootOf, SampleRange, Sampler, SplitMix};
use crate::cluster::{Cluster, require_same_seeds, share};
use crate::error::Result;
use crate::problem::Membership;

/// The sets of an audience's first sweep, and how many times as many as it has a later one may add. So
/// a stop loses little, and the work of a set shows early. A streamed graph takes longer steps.
const STEPS: [u64; 2] = [32, 8];
const STREAMED_STEPS: [u64; 2] = [256, 256];
/// The work of a set beside its entries.
const WORK_PER_SET: u64 = 4;
/// A group's reach is wanted to this share of itself, or else to this share of one user.
const PRECISION: f64 = 0.02;

pub(crate) struct Survey<'a> {
    census: Census<'a>,
    root_of: RootOf<'a>,
    stream: SplitMix,
    /// For each audience, over all processes.
    pub sets: Vec<u64>,
    pub hits: Vec<Hits>,
}

impl<'a> Survey<'a> {
    /// `stream` must serve nothing else.
    pub fn new(
        census: Census<'a>,
        audiences: usize,
        root_of: RootOf<'a>,
        stream: SplitMix,
    ) -> Self {
        Self {
            census,
            root_of,
            stream,
            sets: vec![0; audiences],
            hits: vec![census.no_hits(); audiences],
        }
    }

    /// The sets of `audience` that `list` covers, and all its sets.
    pub fn tally(&self, audience: usize, list: usize) -> [u64; 2] {
        [self.hits[audience].of_list(list), self.sets[audience]]
    }

    /// About their quotient, but never 0 or 1.
    pub fn share(&self, audience: usize, list: usize) -> f64 {
        let [hits, sets] = self.tally(audience, list);
        (hits as f64 + 1.0) / (sets as f64 + 2.0)
    }

    /// The sets in all, and the nodes that they reached.
    pub fn totals(&self) -> [u64; 2] {
        let visited = self.hits.iter().map(Hits::visited);
        [self.sets.iter().sum(), visited.sum()]
    }

    /// Draws until each audience has about the sets that are `wanted` of it, or `work` entries are drawn.
    /// Where that is too little, those that want the most go short.
    pub fn extend(
        &mut self,
        (sampler, cluster): (&Sampler, &dyn Cluster),
        work: u64,
        wanted: impl Fn(&Self) -> Vec<f64>,
    ) -> Result<()> {
        let [first, growth] = match sampler.access {
            Access::Resident => STEPS,
            Access::Streamed(_) => STREAMED_STEPS,
        };
        loop {
            let ([sets, visited], wanted) = (self.totals(), wanted(self));
            let allowed = work as f64 * sets as f64 / (visited + WORK_PER_SET * sets).max(1) as f64;
            let most = highest_level(&wanted, allowed.min(f64::from(1u32 << 30)));
            let more = |(&wanted, &sets): (&f64, &u64)| match wanted.min(most) as u64 {
                _ if sets == 0 => first * u64::from(wanted > 0.0),
                // A sweep that adds little is not worth its call.
                wanted if wanted <= sets + sets / 8 => 0,
                wanted => (wanted - sets).min(growth * sets),
            };
            let more: Vec<u64> = wanted.iter().zip(&self.sets).map(more).collect();
            let is_spent = sets > 0 && sets as f64 >= allowed;
            if is_spent || more.iter().all(|&sets| sets == 0) {
                return Ok(());
            }
            let planned = wanted.iter().map(|wanted| wanted.min(most)).sum::<f64>();
            self.draw(sampler, cluster, &more, planned as u64)?;
        }
    }

    /// Extends the audiences, which are `groups`, until the reach of each list is known well enough to tell.
    pub fn measure(
        &mut self,
        groups: &Membership,
        on: (&Sampler, &dyn Cluster),
        work: u64,
    ) -> Result<()> {
        self.extend(on, work, |survey| {
            let for_group = |group: usize| {
                let users = groups.nodes(group).len() as f64;
                let for_list = |list: usize| {
                    let share = survey.share(group, list);
                    share * (1.0 - share) / (PRECISION * share.max(1.0 / users)).powi(2)
                };
                let each = (0..survey.census.lists.len()).map(for_list);
                // Nearly all of a group may be reached, and the rest is then not known from a few sets.
                each.fold(PRECISION.powi(-2), f64::max) * f64::from(groups.population(group) > 0.0)
            };
            (0..groups.len()).map(for_group).collect()
        })
    }

    fn draw(
        &mut self,
        sampler: &Sampler,
        cluster: &dyn Cluster,
        sets: &[u64],
        planned: u64,
    ) -> Result<()> {
        require_same_seeds(cluster, [], sets)?;
        let ([before, _], quotas) = (self.totals(), Quotas::new(sets, self.root_of));
        let range = SampleRange {
            stream: self.stream.keyed(before),
            numbers: share(cluster, &(0..quotas.sets().into())),
            sweep: 0,
            quotas: Some(&quotas),
            supplied: None,
            progress: (
                "measuring groups",
                before,
                planned.max(before + u64::from(quotas.sets())),
            ),
        };
        let hits = sampler.count_each(&range, self.census)?;
        let mut counts: Vec<u64> = hits.into_iter().flat_map(|hits| hits.counts).collect();
        cluster.sum(&mut counts)?;
        let all = self.hits.iter_mut().flat_map(|hits| &mut hits.counts);
        all.zip(counts).for_each(|(count, more)| *count += more);
        (self.sets.iter_mut().zip(sets)).for_each(|(sets, more)| *sets += more);
        Ok(())
    }
}

/// The highest level at which to cut `amounts` so that they sum to at most `total`.
fn highest_level(amounts: &[f64], mut total: f64) -> f64 {
    let mut sorted = amounts.to_vec();
    sorted.sort_by(f64::total_cmp);
    for (left, amount) in (1..=sorted.len()).rev().zip(sorted) {
        if amount * left as f64 > total {
            return total / left as f64;
        }
        total -= amount;
    }
    f64::INFINITY
}
