//! The best certified seeds so far for one budget, and the answer that they become.
//!
//! Spreads are kept as shares of the population. Invariant: all the bounds that a run ever writes
//! here hold together with probability 1 − δ, so any of them may be combined.

use super::{Answer, Round, Seed, Setup, Stop};
use crate::error::Result;
use crate::problem::Budget;
use crate::select::Selection;

#[derive(Clone, Copy, Debug)]
pub(super) struct Purchase {
    pub node: u32,
    pub cost: u64,
    /// About what it adds to the earlier ones, in any unit that they share.
    pub gain: f64,
}

/// Seeds in the order in which they were picked.
#[derive(Clone, Debug, Default)]
pub(super) struct Seeds(pub Vec<Purchase>);

impl Seeds {
    /// With gains in units of `sets` sets.
    pub fn from_selection(selection: &Selection, sets: u64) -> Self {
        let purchases = selection.picks.iter().map(|pick| Purchase {
            node: pick.node,
            cost: pick.cost,
            gain: pick.gain as f64 / sets as f64,
        });
        Self(purchases.collect())
    }

    pub fn nodes(&self) -> Vec<u32> {
        self.0.iter().map(|seed| seed.node).collect()
    }

    pub fn cost(&self) -> u64 {
        self.0.iter().map(|seed| seed.cost).sum()
    }

    pub fn gain(&self) -> f64 {
        self.0.iter().map(|seed| seed.gain).sum()
    }
}

#[derive(Clone)]
pub(super) struct Certified {
    pub seeds: Seeds,
    /// The share that they covered of sets that did not choose them.
    pub estimate: f64,
    /// Below their true share.
    pub lower: f64,
    /// The ratio that the paired test certified, or 0.
    pub paired_ratio: f64,
}

pub(super) struct BudgetState {
    pub budget: Budget,
    pub best: Option<Certified>,
    /// Above the share of any affordable seeds.
    pub upper: f64,
    /// Set once this budget needs no more samples.
    pub stop: Option<Stop>,
    rounds: Vec<Round>,
}

impl BudgetState {
    pub fn new(budget: Budget) -> Self {
        Self {
            budget,
            best: None,
            upper: 1.0,
            stop: None,
            rounds: Vec::new(),
        }
    }

    pub fn lower(&self) -> f64 {
        self.best.as_ref().map_or(0.0, |best| best.lower)
    }

    pub fn ratio_of(&self, certified: &Certified) -> f64 {
        (certified.lower / self.upper)
            .min(1.0)
            .max(certified.paired_ratio)
    }

    pub fn ratio(&self) -> f64 {
        self.best.as_ref().map_or(0.0, |best| self.ratio_of(best))
    }

    /// Adds the certificate as it now stands to the history that the answer shows.
    pub fn close_round(&mut self, selection_sets: u64) {
        self.rounds.push(Round {
            selection_sets,
            spread_lower: self.lower(),
            optimum_upper: self.upper,
            ratio: self.ratio(),
        });
    }

    /// `otherwise` is why sampling stopped, if this budget was not done.
    pub fn answer(self, otherwise: Stop, setup: &Setup) -> Result<Answer> {
        let Setup { prices, graph, .. } = setup;
        let total = setup.roots.total;
        let ratio = self.ratio();
        let spread_lower = self.lower() * total;
        let spread = self.best.as_ref().map_or(0.0, |best| best.estimate) * total;
        let seeds = self.best.map(|best| best.seeds).unwrap_or_default();
        let all_gains = seeds.gain();
        let seed = |seed: &Purchase| {
            Ok(Seed {
                node: graph.id_of(seed.node)?,
                cost: prices.amount(seed.cost),
                gain: seed.gain / all_gains * spread,
                followers: graph.followers_of(seed.node)?,
            })
        };
        let scaled = |round: Round| Round {
            spread_lower: round.spread_lower * total,
            optimum_upper: round.optimum_upper * total,
            ..round
        };
        // A budget that was done may since have taken a smaller one's seeds.
        let is_undone = |stop: &Stop| {
            *stop == Stop::Target && setup.settled.ratio.is_some_and(|target| ratio < target)
        };
        Ok(Answer {
            seeds: seeds.0.iter().map(seed).collect::<Result<_>>()?,
            cost: prices.amount(seeds.cost()),
            budget: prices.amount(self.budget.amount),
            spread,
            spread_lower,
            optimum_upper: self.upper * total,
            ratio,
            stop: self
                .stop
                .filter(|stop| !is_undone(stop))
                .unwrap_or(otherwise),
            rounds: self.rounds.into_iter().map(scaled).collect(),
        })
    }
}
