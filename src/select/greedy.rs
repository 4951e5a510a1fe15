//! Budgeted greedy (the paper's Algorithm 2), with gains brought up to date lazily.
//!
//! Invariant: gains only fall as seeds are added, so a stale gain is an upper bound, and a current one
//! at the top of the heap is the best (CELF: Leskovec and others, KDD 2007).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::knapsack::{Item, Knapsack};
use super::{Cover, Outcome};
use crate::error::Result;
use crate::problem::Budget;
use crate::store::Coverage;

/// Stale gains are brought up to date this many at a time.
const BATCH: usize = 16;

/// A candidate with its gain as it was after `picks` picks.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    ratio_bits: u64,
    position: Reverse<u32>,
    gain: u32,
    picks: u32,
}

struct Greedy<'a, C> {
    index: &'a mut C,
    budget: Budget,
    cover: Cover,
    heap: BinaryHeap<Entry>,
    /// The first position that is not in the heap yet.
    next: u32,
    /// They no longer fit, but they count in the bound.
    set_aside: Vec<Entry>,
}

/// Picks by the index's ratio, and skips what does not fit. Takes Lemma 4's bound at each prefix
/// while that has cost less than `bound_work`.
pub(crate) fn greedy(
    index: &mut impl Coverage,
    budget: Budget,
    bound_work: u64,
) -> Result<Outcome> {
    let cover = Cover::new(index)?;
    let mut run = Greedy {
        index,
        budget,
        cover,
        heap: BinaryHeap::new(),
        next: 0,
        set_aside: Vec::new(),
    };
    let mut bound = u64::MAX;
    let mut spent = 0;
    loop {
        run.index.ctx().check_stop()?;
        if spent < bound_work {
            let before = run.index.work();
            bound = bound.min(run.greedy_prefix_bound()?);
            spent += run.index.work() - before;
        }
        let Some(best) = run.best_that_fits()? else {
            return Ok(Outcome {
                selection: run.cover.selection,
                bound,
            });
        };
        run.cover
            .add(run.index, best.position.0, best.gain.into())?;
    }
}

impl<C: Coverage> Greedy<'_, C> {
    fn entry(&self, position: u32, gain: u32, picks: u32) -> Entry {
        let ratio_bits = self
            .index
            .gain_per_cost(gain, self.index.candidate(position).cost)
            .to_bits();
        Entry {
            ratio_bits,
            position: Reverse(position),
            gain,
            picks,
        }
    }

    fn cost(&self, entry: &Entry) -> u64 {
        self.index.candidate(entry.position.0).cost
    }

    fn is_fresh(&self, entry: &Entry) -> bool {
        entry.picks as usize == self.cover.selection.picks.len()
    }

    /// The entry with the best known ratio. Ranks are let in while any may cost at most `amount`.
    fn pop(&mut self, amount: u64) -> Result<Option<Entry>> {
        while self.index.may_afford_from(self.next, amount) {
            let Some(candidate) = self.index.load_candidate(self.next)? else {
                break;
            };
            let entry = self.entry(self.next, candidate.count, 0);
            if self.heap.peek().is_some_and(|best| *best > entry) {
                break;
            }
            self.next += 1;
            if candidate.cost <= self.budget.amount {
                self.heap.push(entry);
            }
        }
        Ok(self.heap.pop())
    }

    fn refresh(&self, entries: Vec<Entry>) -> Result<Vec<Entry>> {
        let (mut fresh, stale): (Vec<_>, Vec<_>) =
            entries.into_iter().partition(|entry| self.is_fresh(entry));
        let positions: Vec<_> = stale.iter().map(|entry| entry.position.0).collect();
        let gains = self.cover.gains(self.index, &positions)?;
        let picks = self.cover.selection.picks.len() as u32;
        let useful = positions
            .into_iter()
            .zip(gains)
            .filter(|(_, gain)| *gain > 0);
        fresh.extend(useful.map(|(position, gain)| self.entry(position, gain as u32, picks)));
        Ok(fresh)
    }

    fn best_that_fits(&mut self) -> Result<Option<Entry>> {
        let left = self.budget.amount - self.cover.selection.cost;
        let mut stale = Vec::new();
        while self.cover.selection.covered < self.index.sets()
            && self.index.may_afford_from(0, left)
        {
            let entry = self.pop(left)?;
            match entry {
                Some(entry) if self.cost(&entry) > left => self.set_aside.push(entry),
                Some(entry) if !self.is_fresh(&entry) && stale.len() < BATCH => stale.push(entry),
                _ if stale.is_empty() => return Ok(entry),
                _ => {
                    self.heap.extend(entry);
                    self.heap.extend(self.refresh(std::mem::take(&mut stale))?);
                }
            }
        }
        Ok(None)
    }

    /// The coverage so far, plus the most that a full budget of the present gains could add.
    fn greedy_prefix_bound(&mut self) -> Result<u64> {
        let set_aside = std::mem::take(&mut self.set_aside);
        self.set_aside = self.refresh(set_aside)?;
        loop {
            let mut top = Vec::new();
            let mut cost = 0;
            while cost <= self.budget.capacity {
                let Some(entry) = self.pop(self.budget.amount)? else {
                    break;
                };
                cost += self.cost(&entry);
                top.push(entry);
            }
            self.index.charge(64 * top.len() as u64);
            if top.iter().all(|entry| self.is_fresh(entry)) {
                let item = |entry: &Entry| Item {
                    position: entry.position.0,
                    value: entry.gain.into(),
                    cost: self.cost(entry),
                };
                let items = top.iter().chain(&self.set_aside).map(item).collect();
                self.heap.extend(top);
                return Ok(self.cover.selection.covered
                    + Knapsack::new(items, None, self.budget.capacity)
                        .solve(0)
                        .value);
            }
            self.heap.extend(self.refresh(top)?);
        }
    }
}
