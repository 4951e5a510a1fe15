//! All that makes a paired certificate true. docs/algorithm.md has the proofs.
//!
//! A *trial* fixes some seed sets, its *contenders*, and then draws *fresh* sets to test them on.
//! The rest of the loop may choose contenders, sizes and effort as it likes, because:
//!
//! 1. A trial owns its contenders and sentinels, and they never change. Its fresh sets are the blocks
//!    that the source hands out after it opens, so none of them had a say in those choices.
//! 2. Fresh sets come in whole blocks, each one sweep, and are never truncated. A set that is cut at a
//!    sentinel counts as covered by every contender, which holds all sentinels, and by every rival.
//! 3. δ is shared out among trials by a fixed series, within a trial evenly among the pairs of a
//!    budget and a contender that it can pay for, and within a pair by the shares below.
//! 4. Each bound holds for all prefixes of the blocks at once, so a trial may be looked at any time.

use std::ops::Range;

use crate::bound::paired::{Bets, RivalBound};
use crate::error::Result;
use crate::problem::Budget;
use crate::solve::budget_state::{Certified, Seeds};
use crate::solve::source::{SampleSource, Shape};
use crate::store::Totals;

/// The shares of a pair's δ, which sum to 1: the plain test, the test with each number of hops, and
/// the lower and upper bounds on the contender's own spread.
const PLAIN_SHARE: f64 = 0.5;
const HOP_SHARE: f64 = 0.25 / crate::hops::MAX_HOPS as f64;
const SPREAD_SHARE: f64 = 0.125;

/// The share of δ for trial `number`, from 0. The shares sum to 1.
fn trial_share(number: u32) -> f64 {
    4.0 / (f64::from(number) + 4.0) / (f64::from(number) + 5.0)
}

/// Opens trials, each with a share of δ of its own.
pub(super) struct Certifier {
    delta: f64,
    trials: u32,
}

pub(super) struct Trial {
    contenders: Vec<Seeds>,
    shape: Shape,
    blocks: Range<u32>,
    totals: Totals,
    delta_per_pair: f64,
}

/// What every affordable rival is known to stay within, on the fresh sets that were not cut.
#[derive(Clone, Copy)]
pub(super) enum Rivals {
    Plain {
        covered_worth: f64,
        value: f64,
    },
    /// By one number of hops.
    Hops(RivalBound),
}

impl Certifier {
    pub fn new(delta: f64) -> Self {
        Self { delta, trials: 0 }
    }

    pub fn open(
        &mut self,
        source: &SampleSource,
        contenders: Vec<Seeds>,
        shape: Shape,
        budgets: &[Budget],
    ) -> Trial {
        assert_eq!(shape.max_len, None);
        let mut pairs = 0;
        for seeds in &contenders {
            assert!(seeds.nodes().starts_with(&shape.sentinels));
            pairs += budgets
                .iter()
                .filter(|budget| seeds.cost() <= budget.amount)
                .count();
        }
        let is_served =
            |budget: &Budget| contenders.iter().any(|seeds| seeds.cost() <= budget.amount);
        assert!(budgets.iter().all(is_served));
        self.trials += 1;
        Trial {
            contenders,
            shape,
            blocks: source.next_block()..source.next_block(),
            totals: Totals::default(),
            delta_per_pair: self.delta * trial_share(self.trials - 1) / pairs as f64,
        }
    }
}

impl Trial {
    pub fn contenders(&self) -> &[Seeds] {
        &self.contenders
    }

    pub fn shape(&self) -> &Shape {
        &self.shape
    }

    /// The fresh sets.
    pub fn blocks(&self) -> Range<u32> {
        self.blocks.clone()
    }

    pub fn totals(&self) -> Totals {
        self.totals
    }

    /// Adds a block, as [`SampleSource::draw_block`] does.
    pub fn draw_block(
        &mut self,
        source: &mut SampleSource,
        sets: u32,
        blocks: u32,
        goal: u64,
    ) -> Result<()> {
        assert_eq!(source.next_block(), self.blocks.end);
        let block = source.draw_block(sets, blocks, &self.shape, [self.totals.drawn, goal])?;
        self.totals = [self.totals, block].into_iter().sum();
        self.blocks.end = source.next_block();
        Ok(())
    }

    /// The bets of the plain test, which is the one without hops, at its share of δ.
    pub fn plain_bets(&self) -> Bets {
        Bets::new(self.delta_per_pair * PLAIN_SHARE)
    }

    /// The ratio that is certified for a contender that covers `hits` of the sets that were not cut.
    pub fn ratio(&self, hits: u64, rivals: Rivals) -> f64 {
        let cut = self.totals.cut as f64;
        match rivals {
            Rivals::Plain {
                covered_worth,
                value,
            } => {
                let value = value + covered_worth * cut;
                let bound = RivalBound::Coverage {
                    covered_worth,
                    value,
                };
                self.plain_bets().ratio(hits as f64 + cut, bound)
            }
            Rivals::Hops(bound) => {
                assert!(self.shape.all_nodes && self.shape.sentinels.is_empty());
                Bets::new(self.delta_per_pair * HOP_SHARE).ratio(hits as f64, bound)
            }
        }
    }

    /// The certificate of a contender whose [`Self::ratio`] is `paired_ratio`, and the bound on the
    /// best share that follows from it.
    pub fn certify(&self, contender: usize, hits: u64, paired_ratio: f64) -> (Certified, f64) {
        let bets = Bets::new(self.delta_per_pair * SPREAD_SHARE);
        let hits = (hits + self.totals.cut) as f64;
        let sets = self.totals.drawn as f64;
        let certified = Certified {
            seeds: self.contenders[contender].clone(),
            estimate: hits / sets,
            lower: bets.lower_share(hits, sets),
            paired_ratio,
        };
        (
            certified,
            (bets.upper_share(hits, sets) / paired_ratio).min(1.0),
        )
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_shares_of_delta_sum_to_one() {
        let hops = HOP_SHARE * crate::hops::MAX_HOPS as f64;
        assert_eq!(PLAIN_SHARE + hops + 2.0 * SPREAD_SHARE, 1.0);
        let trials: f64 = (0..1_000_000).map(trial_share).sum();
        assert!((0.999_99..1.0).contains(&trials));
    }
}
