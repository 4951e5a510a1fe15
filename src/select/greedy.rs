//! Budgeted greedy (the paper's Algorithm 2), with gains brought up to date lazily.
//!
//! Invariant: gains only fall as seeds are added, so a stale gain is an upper bound, and a current one
//! at the top of the heap is the best (CELF: Leskovec and others, KDD 2007).

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use super::cover::Pick;
use super::{Cover, Selection};
use crate::error::Result;
use crate::problem::{Bill, Limit};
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
    cover: Cover,
    heap: BinaryHeap<Entry>,
    /// The first position that is not in the heap yet.
    next: u32,
}

/// Picks by the index's ratio, and skips what does not fit.
pub(crate) fn greedy(index: &mut impl Coverage, limit: Limit) -> Result<Selection> {
    let mut run = Greedy::new(index)?;
    while run.pick(run.cover.left_of(limit))? {}
    Ok(run.cover.selection)
}

/// The picks that would follow `start` until they take the `share` of `limit`, each of which fits it alone.
pub(crate) fn next_picks(
    index: &mut impl Coverage,
    limit: Limit,
    start: &[u32],
    share: f64,
) -> Result<Vec<Pick>> {
    let mut run = Greedy::new(index)?;
    run.cover.add_all(run.index, start)?;
    let before = run.cover.selection.bill();
    let added = |now: Bill| Bill {
        cost: now.cost - before.cost,
        seeds: now.seeds - before.seeds,
    };
    while limit.share_of(added(run.cover.selection.bill())) < share && run.pick(limit)? {}
    Ok(run.cover.selection.picks.split_off(before.seeds as usize))
}

impl<'a, C: Coverage> Greedy<'a, C> {
    fn new(index: &'a mut C) -> Result<Self> {
        Ok(Self {
            cover: Cover::new(index)?,
            index,
            heap: BinaryHeap::new(),
            next: 0,
        })
    }

    /// Adds the best candidate that fits `left`, if any. `left` must never rise.
    fn pick(&mut self, left: Limit) -> Result<bool> {
        self.index.ctx().check_stop()?;
        let Some(best) = self.best_that_fits(left)? else {
            return Ok(false);
        };
        let added = (self.cover).add(self.index, best.position.0, best.gain.into());
        added.map(|()| true)
    }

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

    /// The entry with the best known ratio. Candidates are let in while any may fit `left`.
    fn pop(&mut self, left: Limit) -> Result<Option<Entry>> {
        while left.fits(self.index.cheapest_from(self.next)) {
            let Some(candidate) = self.index.load_candidate(self.next)? else {
                break;
            };
            let entry = self.entry(self.next, candidate.count, 0);
            if self.heap.peek().is_some_and(|best| *best > entry) {
                break;
            }
            self.next += 1;
            if left.fits(candidate.cost) {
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

    fn best_that_fits(&mut self, left: Limit) -> Result<Option<Entry>> {
        let mut stale = Vec::new();
        while self.cover.selection.covered < self.index.sets()
            && left.fits(self.index.cheapest_from(0))
        {
            let entry = self.pop(left)?;
            match entry {
                Some(entry) if !left.fits(self.cost(&entry)) => {}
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
}
