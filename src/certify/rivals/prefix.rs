//! The bound of the IMAGE paper's Lemma 4: no rival covers more than some nodes do, plus the most
//! that a whole limit buys of what each other node would add to them.
//!
//! Invariant: it holds for any nodes. It is tight for the prefixes of a greedy run.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::certify::knapsack::{Item, Knapsack};
use crate::error::Result;
use crate::problem::Limit;
use crate::store::Coverage;
use crate::sys::Bits;

/// A candidate with its gain as it was after `prefix` picks. Gains only fall as the prefix grows.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Entry {
    ratio_bits: u64,
    position: Reverse<u32>,
    gain: u32,
    prefix: u32,
}

struct Gains<'a, C> {
    index: &'a mut C,
    limit: Limit,
    covered: Bits,
    prefix: u32,
    heap: BinaryHeap<Entry>,
    /// The first position that is not in the heap yet.
    next: u32,
}

/// The lowest bound from the prefixes of the positions `picks`. Once it is down to `enough`,
/// prefixes are skipped so as to read about `work` index entries.
pub(crate) fn prefix_bound(
    index: &mut impl Coverage,
    limit: Limit,
    picks: &[u32],
    enough: u64,
    work: u64,
) -> Result<u64> {
    assert_eq!(index.fee(), 0);
    let purpose = "a bit for each RR set";
    let start = index.work();
    let mut bound = index.sets();
    let mut gains = Gains {
        covered: Bits::new(index.local_sets(), &index.ctx().memory, purpose)?,
        index,
        limit,
        prefix: 0,
        heap: BinaryHeap::new(),
        next: 0,
    };
    let mut covered_here = 0;
    for len in 0..=picks.len() {
        gains.index.ctx().check_stop()?;
        // The work is spread over the picks, as any prefix may give the best bound.
        let allowed = work as f64 * (len + 1) as f64 / (picks.len() + 1) as f64;
        if bound > enough || ((gains.index.work() - start) as f64) < allowed {
            let mut covered = [covered_here];
            gains.index.total(&mut covered)?;
            bound = bound.min(covered[0] + gains.most_for_limit()?);
        }
        if let Some(&position) = picks.get(len) {
            let words = &mut gains.covered.0[..];
            gains.index.read(position, |sets| {
                covered_here += sets.iter().filter(|&&set| Bits::set(words, set)).count() as u64
            })?;
            gains.prefix += 1;
        }
    }
    Ok(bound)
}

impl<C: Coverage> Gains<'_, C> {
    fn item(&self, position: u32, gain: u32) -> Item {
        Item {
            position,
            value: gain.into(),
            cost: self.index.candidate(position).cost,
        }
    }

    fn entry(&self, position: u32, gain: u32, prefix: u32) -> Entry {
        Entry {
            ratio_bits: self.item(position, gain).ratio().to_bits(),
            position: Reverse(position),
            gain,
            prefix,
        }
    }

    /// Removes the entries with the best known ratios, until they cost more than `cost`.
    fn pop_top(&mut self, cost: u128) -> Result<Vec<Entry>> {
        let mut top = Vec::new();
        let mut held = 0;
        while held <= cost {
            while let Some(candidate) = self.index.load_candidate(self.next)? {
                let entry = self.entry(self.next, candidate.count, 0);
                if self.heap.peek().is_some_and(|best| *best > entry) {
                    break;
                }
                self.next += 1;
                if self.limit.fits(candidate.cost) {
                    self.heap.push(entry);
                }
            }
            let Some(entry) = self.heap.pop() else { break };
            held += u128::from(self.index.candidate(entry.position.0).cost);
            top.push(entry);
        }
        self.index.charge(64 * top.len() as u64);
        Ok(top)
    }

    /// The fractional knapsack over the present gains.
    fn most_for_limit(&mut self) -> Result<u64> {
        let capacity = self.limit.relaxed();
        // Each try brings more gains up to date, so that there are few tries.
        let mut deeper = u128::from(capacity / 2 + 1);
        loop {
            let mut top = self.pop_top(capacity.into())?;
            if top.iter().all(|entry| entry.prefix == self.prefix) {
                let item = |entry: &Entry| self.item(entry.position.0, entry.gain);
                let items = top.iter().map(item).collect();
                self.heap.extend(top);
                let is_exhausted = self.index.load_candidate(self.next)?.is_none();
                let unlisted = is_exhausted.then(|| self.index.unlisted()).flatten();
                let rest = unlisted.map(|best| Item {
                    position: self.next,
                    value: best.count.into(),
                    cost: best.cost,
                });
                return Ok(Knapsack::new(items, rest, capacity).solve(0).value);
            }
            top.extend(self.pop_top(deeper)?);
            deeper = deeper.saturating_mul(2);
            let (fresh, stale): (Vec<_>, Vec<_>) =
                top.iter().partition(|entry| entry.prefix == self.prefix);
            self.heap.extend(fresh);
            // In position order the index is read from front to back.
            let mut positions: Vec<u32> = stale.iter().map(|e: &Entry| e.position.0).collect();
            positions.sort_unstable();
            let covered = &self.covered.0[..];
            let is_new = move |set| u32::from(!Bits::test(covered, set));
            let gains = self.index.sum_each(&positions, is_new)?;
            for (position, gain) in positions.into_iter().zip(gains).filter(|pair| pair.1 > 0) {
                let entry = self.entry(position, gain as u32, self.prefix);
                self.heap.push(entry);
            }
        }
    }
}
