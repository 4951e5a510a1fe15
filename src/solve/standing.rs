//! The best certified seeds so far, for each budget.

use super::result::{Round, Stop};
use crate::problem::Budget;
use crate::select::Selection;

/// Seeds, with shares of the graph.
#[derive(Clone)]
pub(super) struct Certified {
    pub selection: Selection,
    pub estimate: f64,
    pub lower: f64,
}

pub(super) struct Standing {
    pub budget: Budget,
    pub best: Option<Certified>,
    pub upper: f64,
    /// Set once this budget needs no more samples.
    pub stop: Option<Stop>,
    /// As shares of the graph.
    pub rounds: Vec<Round>,
}

impl Standing {
    pub fn new(budget: Budget) -> Self {
        Self {
            budget,
            best: None,
            upper: 1.0,
            stop: None,
            rounds: Vec::new(),
        }
    }

    /// Keeps the seeds with the higher certified share. All bounds hold together, so any may be used.
    pub fn offer(&mut self, certified: Certified) {
        if self
            .best
            .as_ref()
            .is_none_or(|best| certified.lower >= best.lower)
        {
            self.best = Some(certified);
        }
    }

    pub fn lower(&self) -> f64 {
        self.best.as_ref().map_or(0.0, |best| best.lower)
    }

    pub fn ratio(&self) -> f64 {
        (self.lower() / self.upper).min(1.0)
    }

    pub fn close_round(&mut self, selection_sets: u64) {
        self.rounds.push(Round {
            selection_sets,
            spread_lower: self.lower(),
            optimum_upper: self.upper,
            ratio: self.ratio(),
        });
    }
}

/// Seeds for a smaller budget do for a larger one, and a bound for a larger one does for a smaller.
pub(super) fn share_between(standings: &mut [Standing]) {
    for index in 1..standings.len() {
        let estimate = |standing: &Standing| standing.best.as_ref().map(|best| best.estimate);
        if estimate(&standings[index - 1]) > estimate(&standings[index]) {
            standings[index].best = standings[index - 1].best.clone();
        }
    }
    for index in (1..standings.len()).rev() {
        standings[index - 1].upper = standings[index - 1].upper.min(standings[index].upper);
    }
}
