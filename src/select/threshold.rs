//! Budgeted threshold greedy (the paper's Algorithm 4).
//!
//! Level i > 0 holds the nodes whose last known ratio reaches d_max·(1-ξ)^(i-1) but not the
//! threshold before; level 0 holds those that cost nothing. A node enters its list only when the
//! run comes down to its first ratio. A ratio is a gain over a price, as the limit reckons it.

use std::collections::BTreeMap;

use super::{Cover, Selection};
use crate::error::Result;
use crate::problem::Limit;
use crate::store::{Candidate, Coverage};

/// A candidate with its gain as it was after `picks` picks.
#[derive(Clone, Copy)]
struct Entry {
    position: u32,
    gain: u32,
    picks: u32,
}

#[derive(Clone, Copy)]
struct Levels {
    best_ratio: f64,
    per_log: f64,
}

impl Levels {
    fn of(self, gain: u64, cost: u64) -> u64 {
        match (gain, cost) {
            (0, _) => u64::MAX,
            (_, 0) => 0,
            _ => {
                1 + ((gain as f64 / cost as f64 / self.best_ratio).ln() * self.per_log).ceil()
                    as u64
            }
        }
    }
}

struct Run<'a, C> {
    index: &'a mut C,
    limit: Limit,
    /// The run ends once so many sets are covered.
    enough: u64,
    /// At most any candidate's price over its price in the index's order.
    discount: f64,
    levels: Levels,
    last_level: ((u32, u64), u64),
    cover: Cover,
    trial: Cover,
    lists: BTreeMap<u64, Vec<Entry>>,
    /// The first position that is not in the lists yet.
    next: u32,
}

/// Picks `start`, which must be affordable, and spends the rest of the budget greedily.
pub(crate) fn top_up(
    index: &mut impl Coverage,
    limit: Limit,
    xi: f64,
    start: &[u32],
) -> Result<Selection> {
    top_up_to(index, limit, xi, start, u64::MAX)
}

/// The same, but it ends soon after `enough` sets are covered.
pub(crate) fn top_up_to(
    index: &mut impl Coverage,
    limit: Limit,
    xi: f64,
    start: &[u32],
    enough: u64,
) -> Result<Selection> {
    let mut run = Run::new(index, limit, xi, enough)?;
    run.cover.add_all(run.index, start)?;
    while run.take_level()? {}
    Ok(run.cover.selection)
}

impl<'a, C: Coverage> Run<'a, C> {
    fn new(index: &'a mut C, limit: Limit, xi: f64, enough: u64) -> Result<Self> {
        let fee = index.fee();
        let discount_at = |cost: u64| match limit.fee() == fee {
            true => 1.0,
            false => limit.price(cost) as f64 / (cost + fee) as f64,
        };
        let costs = [index.cheapest_from(0).min(limit.relaxed()), limit.relaxed()];
        let mut this = Self {
            limit,
            enough: enough.min(index.sets()),
            discount: discount_at(costs[0]).min(discount_at(costs[1])),
            levels: Levels {
                best_ratio: 1.0,
                per_log: 1.0 / (-xi).ln_1p(),
            },
            last_level: ((0, 0), u64::MAX),
            cover: Cover::new(index)?,
            trial: Cover::new(index)?,
            index,
            lists: BTreeMap::new(),
            next: 0,
        };
        let mut position = 0;
        while let Some(candidate) = this.index.load_candidate(position)? {
            if candidate.cost + fee > 0 && limit.fits(candidate.cost) {
                let price = this.front_price(candidate).max(1);
                this.levels.best_ratio = f64::from(candidate.count) / price as f64;
                break;
            }
            position += 1;
        }
        Ok(this)
    }

    /// No candidate from this one on has a better ratio than its count over this.
    fn front_price(&self, candidate: Candidate) -> u64 {
        match self.discount {
            1.0 => candidate.cost + self.index.fee(),
            discount => ((candidate.cost + self.index.fee()) as f64 * discount) as u64,
        }
    }

    fn cost(&self, position: u32) -> u64 {
        self.index.candidate(position).cost
    }

    fn left(&self) -> Limit {
        self.cover.left_of(self.limit)
    }

    /// Neighbours in position are often alike, and then need no logarithm.
    fn level(&mut self, gain: u32, price: u64) -> u64 {
        if self.last_level.0 != (gain, price) {
            self.last_level = ((gain, price), self.levels.of(gain.into(), price));
        }
        self.last_level.1
    }

    fn file(&mut self, entries: impl IntoIterator<Item = Entry>) {
        for entry in entries {
            let level = self.level(entry.gain, self.limit.price(self.cost(entry.position)));
            self.lists.entry(level).or_default().push(entry);
        }
    }

    /// Removes the first list. Candidates are let in while any may fit `left`.
    fn pop_list(&mut self, left: Limit) -> Result<Option<(u64, Vec<Entry>)>> {
        while left.fits(self.index.cheapest_from(self.next)) {
            let Some(candidate) = self.index.load_candidate(self.next)? else {
                break;
            };
            let front = self.level(candidate.count, self.front_price(candidate));
            if self
                .lists
                .first_key_value()
                .is_some_and(|(&first, _)| first < front)
            {
                break;
            }
            if left.fits(candidate.cost) {
                let level = self.level(candidate.count, left.price(candidate.cost));
                self.lists.entry(level).or_default().push(Entry {
                    position: self.next,
                    gain: candidate.count,
                    picks: 0,
                });
            }
            self.next += 1;
        }
        Ok(self.lists.pop_first())
    }

    /// Brings gains up to date in one batch, and drops the entries that have none left.
    fn refresh(&self, entries: &mut Vec<Entry>) -> Result<()> {
        // In position order the index is read from front to back.
        entries.sort_unstable_by_key(|entry| entry.position);
        let picks = self.cover.selection.picks.len() as u32;
        let stale: Vec<_> = entries
            .iter()
            .filter(|entry| entry.picks != picks)
            .map(|entry| entry.position)
            .collect();
        let gains = self.cover.gains(self.index, &stale)?;
        for (entry, gain) in entries
            .iter_mut()
            .filter(|entry| entry.picks != picks)
            .zip(gains)
        {
            entry.gain = gain as u32;
            entry.picks = picks;
        }
        entries.retain(|entry| entry.gain > 0);
        Ok(())
    }

    /// Works through the next threshold. False when nothing more can be picked.
    fn take_level(&mut self) -> Result<bool> {
        if self.cover.selection.covered >= self.enough
            || !self.left().fits(self.index.cheapest_from(0))
        {
            return Ok(false);
        }
        let Some((level, mut entries)) = self.pop_list(self.left())? else {
            return Ok(false);
        };
        let levels = self.levels;
        while !entries.is_empty() {
            self.index.ctx().check_stop()?;
            let mut left = self.left();
            let index = &*self.index;
            let cost = |entry: &Entry| index.candidate(entry.position).cost;
            let limit = self.limit;
            let price = |entry: &Entry| limit.price(cost(entry));
            entries.retain(|entry| left.fits(cost(entry)));
            self.refresh(&mut entries)?;
            let fallen: Vec<_> = entries
                .extract_if(.., |entry| {
                    levels.of(entry.gain.into(), price(entry)) > level
                })
                .collect();
            // Any order is the paper's. Best first makes the most of the end of the budget.
            entries.sort_by_cached_key(|entry| {
                (
                    !(f64::from(entry.gain) / price(entry) as f64).to_bits(),
                    !entry.gain,
                    entry.position,
                )
            });
            let fits =
                |entry: &mut Entry| left.after(cost(entry)).map(|rest| left = rest).is_some();
            let trying: Vec<_> = entries.extract_if(.., fits).collect();
            if let [only] = trying[..] {
                self.cover.add(index, only.position, only.gain.into())?;
            } else if !trying.is_empty() {
                let positions: Vec<_> = trying.iter().map(|entry| entry.position).collect();
                let enough = |position, gain| {
                    levels.of(gain, limit.price(index.candidate(position).cost)) <= level
                };
                let unsure = self
                    .cover
                    .add_those(index, &positions, &mut self.trial, enough)?;
                let mut unsure = unsure.into_iter().peekable();
                entries.extend(
                    trying
                        .into_iter()
                        .filter(|entry| unsure.next_if_eq(&entry.position).is_some()),
                );
            }
            self.file(fallen);
        }
        Ok(true)
    }
}
