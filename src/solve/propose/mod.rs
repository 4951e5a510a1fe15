//! Choosing what to test: seeds for each limit, and the sentinels at which fresh sets are cut.
//!
//! Invariant: this folder is lent the pool and nothing else, and what it returns is checked and then
//! judged on other sets. A mistake here makes a ratio low, but not false. `tests/boundaries.rs` lists
//! what it may import. Each tuning number names a job of `suite corpus` that is worse without it.

mod by_hops;
mod chains;
mod search;
mod sentinels;
mod smoothed;
#[cfg(test)]
mod tests;

pub(super) use chains::ChainSizes;
pub(super) use sentinels::Cutting;

use crate::certify::{Finding, PoolView, Seeds};
use crate::error::Result;
use crate::problem::{Limit, Problem};
use crate::select::Selection;
use crate::solve::Algorithm;
use crate::store::Totals;

pub(super) struct Proposer<'a> {
    problem: &'a Problem<'a>,
    /// The problem's, as the last proposal was picked for them. For a goal, they end at its cost.
    limits: Vec<Limit>,
    pub chain_sizes: ChainSizes,
    algorithm: Algorithm,
    xi: f64,
    /// Whether to look for better seeds than the algorithm's own.
    improves: bool,
    /// Those of the last proposal, at which the pool's sets were cut. They lead every contender.
    sentinels: Seeds,
    /// The best seeds at the last look, and the rivals that beat them.
    earlier: Vec<Seeds>,
    has_learned: bool,
    /// The looks at which no chain met the goal.
    misses: u32,
    /// The number of hops that last gave the best bound.
    pub hop_depth: usize,
}

impl<'a> Proposer<'a> {
    pub fn new(problem: &'a Problem, algorithm: Algorithm, xi: f64, improves: bool) -> Self {
        Self {
            problem,
            limits: problem.limits.clone(),
            chain_sizes: ChainSizes::default(),
            algorithm,
            xi,
            improves: improves && algorithm != Algorithm::Classic,
            sentinels: Seeds::default(),
            earlier: Vec::new(),
            has_learned: false,
            misses: 0,
            hop_depth: by_hops::usual_depth(problem),
        }
    }

    /// The nodes whose lists [`Self::choose`] needs.
    pub fn pinned(&self) -> Vec<u32> {
        Seeds::union(&self.earlier)
    }

    /// Whether [`Self::choose`] needs the candidates in order of count alone.
    pub fn ignores_costs(&self) -> bool {
        self.algorithm == Algorithm::Classic
    }

    pub fn sentinels(&self) -> &[u32] {
        &self.sentinels.nodes
    }

    pub fn learn(&mut self, findings: Vec<Finding>) {
        self.earlier.clear();
        self.has_learned = true;
        for finding in findings {
            self.hop_depth = finding.hops.map_or(self.hop_depth, |(_, depth)| depth);
            self.misses += u32::from(finding.plain.own == 0.0);
            if self.improves {
                self.earlier
                    .extend([finding.certified.seeds, finding.rival]);
            }
        }
    }

    /// A contender for each limit, or some chains for a goal. It also settles the sentinels.
    pub fn choose(&mut self, pool: &mut PoolView, cutting: Cutting) -> Result<Vec<Seeds>> {
        let earlier = self.earlier.split_off(0).into_iter();
        let earlier = earlier.map(|seeds| self.revalue(pool, &seeds));
        let earlier = earlier.collect::<Result<Vec<_>>>()?;
        let (mut contenders, smallest) = match self.problem.goal {
            Some(goal) => self.chains(pool, goal, earlier)?,
            None => self.for_each_limit(pool, earlier)?,
        };
        let len = self.count_sentinels(pool, cutting, &smallest, &contenders)?;
        self.sentinels = contenders[0].iter().take(len).collect();
        let places = sentinels::places(self.sentinels());
        for seeds in contenders.iter_mut().filter(|_| len > 0) {
            let mut sorted: Vec<_> = seeds.iter().collect();
            sorted.sort_by_key(|(node, _)| *places.get(node).unwrap_or(&len));
            *seeds = sorted.into_iter().collect();
        }
        Ok(contenders)
    }

    /// What the sentinels leave of `limit`.
    fn left_of(&self, limit: Limit) -> Limit {
        let left = limit.less(self.problem.bill(self.sentinels()));
        left.expect("the sentinels fit every limit")
    }

    /// The contenders, and what the search added to the sentinels for the smallest limit.
    fn for_each_limit(
        &mut self,
        pool: &mut PoolView,
        earlier: Vec<Seeds>,
    ) -> Result<(Vec<Seeds>, Selection)> {
        let mut contenders: Vec<Seeds> = Vec::new();
        let mut smallest = None;
        for (place, &limit) in self.problem.limits.iter().enumerate() {
            let (fee, selection) = self.search(pool, self.left_of(limit))?;
            self.limits[place] = limit.with_fee(fee);
            let picked = Seeds::from_selection(&selection, pool.totals.drawn);
            let mut best = self.after_sentinels(pool.totals, picked.iter());
            for other in earlier.iter().chain(contenders.last()) {
                // Gains are sums of floats, and a tie is to go to the new seeds.
                let is_better = other.gain() as f32 > best.gain() as f32;
                if is_better && limit.holds(self.problem.bill(&other.nodes)) {
                    best = other.clone();
                }
            }
            smallest.get_or_insert(selection);
            contenders.push(best);
        }
        Ok((contenders, smallest.unwrap_or_default()))
    }

    /// The sentinels, with the share of the pool that they cut, and then `seeds`.
    fn after_sentinels(&self, pool: Totals, seeds: impl Iterator<Item = (u32, f64)>) -> Seeds {
        let scale = pool.cut.max(1) as f64 / pool.drawn as f64 / self.sentinels.gain();
        let scaled = self
            .sentinels
            .iter()
            .map(|(node, gain)| (node, gain * scale));
        scaled.chain(seeds).collect()
    }

    /// `seeds` with their gains on the pool, less those that add nothing to it.
    fn revalue(&self, pool: &PoolView, seeds: &Seeds) -> Result<Seeds> {
        let (_, gains) = pool.index.cover_pinned(&seeds.nodes)?;
        let useful = seeds.nodes.iter().zip(gains).filter(|(_, gain)| *gain > 0);
        let shares = useful.map(|(&node, gain)| (node, gain as f64 / pool.totals.drawn as f64));
        Ok(self.after_sentinels(pool.totals, shares))
    }
}
