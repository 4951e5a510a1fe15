//! A trial of the paired test: some seed sets, its *contenders*, and the *fresh* sets that judge them.
//!
//! Contenders, sizes and effort may be chosen in any way, because:
//!
//! 1. A trial owns its contenders and sentinels, and they never change. Its fresh sets are the blocks
//!    that the source hands out after it opens, so none of them had a say in those choices.
//! 2. Fresh sets come in whole blocks, each one sweep, and are never truncated. A set that is cut at a
//!    sentinel counts as covered by every contender, which holds all sentinels, and by every rival. One
//!    that holds a signed user counts as covered by none of them.
//! 3. δ is shared out among trials by a fixed series, within a trial evenly among the pairs of a
//!    limit and a contender that fits it, and within a pair by the shares below.
//! 4. Each bound holds for all prefixes of the blocks at once, so a trial may be looked at any time.

use super::bets::{Bets, RivalBound};
use super::contenders::Admitted;
use super::hops::MAX_HOPS;
use super::source::{MAX_SETS, Shape};
use super::standings::{Certified, Signed};
use super::{Certifier, Seeds};
use crate::error::Result;
use crate::store::{NodeCounts, Totals};

/// The shares of a pair's δ, which sum to 1: the plain test, the test with each number of hops, and
/// the lower and upper bounds on the contender's own spread.
const PLAIN_SHARE: f64 = 0.5;
const HOP_SHARE: f64 = 0.25 / MAX_HOPS as f64;
const SPREAD_SHARE: f64 = 0.125;
/// With signed users, a pair has two more bounds on spreads, and all its shares are divided by this.
const WITH_SIGNED: f64 = 1.0 + 2.0 * SPREAD_SHARE;

/// The share of δ for trial `number`, from 0. The shares sum to 1.
pub(super) fn trial_share(number: u32) -> f64 {
    4.0 / (f64::from(number) + 4.0) / (f64::from(number) + 5.0)
}

/// What a trial is to test.
pub(crate) struct Proposal {
    /// At least one must fit the smallest limit.
    pub contenders: Vec<Seeds>,
    /// Every contender must start with these.
    pub sentinels: Vec<u32>,
    /// Whether to store the nodes that cannot be bought too, as hops and smoothing need.
    pub all_nodes: bool,
}

pub(crate) struct Trial<'c, 'a> {
    pub(super) certifier: &'c mut Certifier<'a>,
    pub(super) fresh: Fresh,
    /// Of the fresh sets at the last look.
    pub(super) counts: Option<NodeCounts>,
}

/// What a trial has fixed, and what it has drawn since.
pub(super) struct Fresh {
    /// Those that were `proposed`, and then the user's own lists.
    pub contenders: Vec<Seeds>,
    pub proposed: usize,
    pub admitted: Vec<Admitted>,
    pub shape: Shape,
    pub first_block: u32,
    pub totals: Totals,
    has_signed: bool,
    delta: f64,
    pairs: usize,
}

impl<'a> Certifier<'a> {
    pub fn open(&mut self, proposal: Proposal) -> Result<Trial<'_, 'a>> {
        let (problem, mut contenders) = (self.problem, proposal.contenders);
        let proposed = contenders.len();
        let may_contend = |list: &&[u32]| {
            proposal.sentinels.is_empty() && problem.largest_limit().holds(problem.bill(list))
        };
        let lists = problem.users.lists().filter(may_contend);
        contenders.extend(lists.map(|list| list.iter().map(|&node| (node, 0.0)).collect()));
        let shape = Shape {
            sentinels: proposal.sentinels,
            all_nodes: proposal.all_nodes,
            max_len: None,
        };
        let admitted = self.admit(&contenders)?;
        let has_sentinels = |seeds: &Seeds| seeds.nodes.starts_with(&shape.sentinels);
        assert!(contenders.iter().all(has_sentinels));
        let limits = self.problem.limits.iter();
        let pairs: usize = limits
            .map(|limit| admitted.iter().filter(|one| limit.holds(one.bill)).count())
            .sum();
        self.trials += 1;
        let fresh = Fresh {
            delta: self.spend(trial_share(self.trials - 1)),
            pairs,
            has_signed: problem.has_signed(),
            proposed,
            first_block: self.source.begin(&shape),
            totals: Totals::default(),
            contenders,
            admitted,
            shape,
        };
        Ok(Trial {
            certifier: self,
            fresh,
            counts: None,
        })
    }
}

impl<'a> Trial<'_, 'a> {
    pub fn certifier(&self) -> &Certifier<'a> {
        self.certifier
    }

    /// Of the fresh sets, over all processes.
    pub fn totals(&self) -> Totals {
        self.fresh.totals
    }

    /// The totals of the blocks that were last drawn together, once none of them is left to be added.
    /// Until then, only how many are left.
    pub fn last_call(&self) -> Result<Totals, u32> {
        self.certifier.source.spent_call()
    }

    /// Adds a block of `sets` sets, on the way to `goal` in all. With `at_once` above 1, so many are
    /// drawn together, and later calls add those first, whatever size they ask for.
    pub fn draw_block(&mut self, sets: u64, at_once: u32, goal: u64) -> Result<()> {
        let totals = &mut self.fresh.totals;
        let source = &mut self.certifier.source;
        let block = source.draw_block(sets, at_once, [totals.drawn, goal])?;
        *totals = [*totals, block].into_iter().sum();
        assert!(totals.drawn < 2 * MAX_SETS, "counts are of 32 bits");
        Ok(())
    }

    /// Ends the trial, and adds its sets to the pool.
    pub fn close(self) {
        let fresh = self.fresh;
        self.certifier
            .absorb(fresh.first_block, fresh.totals, &fresh.shape, self.counts);
    }
}

impl Fresh {
    /// The bets that have this `share` of a pair's δ.
    fn bets(&self, share: f64) -> Bets {
        let shares = if self.has_signed { WITH_SIGNED } else { 1.0 };
        Bets::new(self.delta / self.pairs as f64 * share / shares)
    }

    /// For a goal, in place of all others: the bets for each contender, and those for the cheapest seeds.
    pub fn goal_bets(&self) -> [Bets; 2] {
        [self.pairs as f64, 1.0].map(|among| Bets::new(self.delta / 2.0 / among))
    }

    /// The bets of the plain test, which is the one without hops.
    pub fn plain_bets(&self) -> Bets {
        self.bets(PLAIN_SHARE)
    }

    /// The ratio that is certified for a contender that covers `hits` of the sets that were not cut,
    /// if no rival covers more than `value` of them, where those hits are worth `covered_worth`.
    pub fn plain_ratio(&self, hits: u64, covered_worth: f64, value: f64) -> f64 {
        let cut = self.totals.cut as f64;
        let bound = RivalBound::Coverage {
            covered_worth,
            value: value + covered_worth * cut,
        };
        self.plain_bets().ratio(hits as f64 + cut, bound)
    }

    /// The bets of the test by one number of hops.
    pub fn hop_bets(&self) -> Bets {
        assert!(self.shape.is_whole());
        self.bets(HOP_SHARE)
    }

    /// A contender whose seeds add `hits` each of the sets that were not cut, with those as its gains.
    pub fn with_gains(&self, contender: usize, hits: &[u64]) -> Seeds {
        let mut seeds = self.contenders[contender].clone();
        let (sentinels, sets) = (self.shape.sentinels.len(), self.totals.drawn as f64);
        seeds.scale_first(sentinels, self.totals.cut as f64 / sets);
        for (gain, &hits) in seeds.gains.iter_mut().zip(hits).skip(sentinels) {
            *gain = hits as f64 / sets;
        }
        seeds
    }

    /// The certificate of a contender's `seeds`, for which one of the tests gave `ratio`.
    pub fn certify(&self, seeds: Seeds, hits: u64, ratio: f64) -> Certified {
        let bets = self.bets(SPREAD_SHARE);
        let hits = (hits + self.totals.cut) as f64;
        let sets = self.totals.drawn as f64;
        let signed = self.totals.signed as f64;
        let signed = self.has_signed.then(|| Signed {
            estimate: signed / sets,
            upper: bets.upper_share(signed, sets),
            total_lower: bets.lower_share(signed + hits, sets),
        });
        Certified {
            signed: signed.unwrap_or_default(),
            seeds,
            sets: self.totals.drawn,
            estimate: hits / sets,
            joint: self.shape.sentinels.len(),
            lower: bets.lower_share(hits, sets),
            upper: (bets.upper_share(hits, sets) / ratio).min(1.0),
            ratio,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shares_of_delta_sum_to_one() {
        let hops = HOP_SHARE * MAX_HOPS as f64;
        assert_eq!(PLAIN_SHARE + hops + 2.0 * SPREAD_SHARE, 1.0);
        let trials: f64 = (0..1_000_000).map(trial_share).sum();
        assert!((0.999_99..1.0).contains(&trials));
    }
}
