//! Budgeted threshold greedy (the paper's Algorithm 4), and Lemma 4's bound from its lists.
//!
//! Level i > 0 holds the nodes whose last known ratio reaches d_max·(1-ξ)^(i-1) but not the
//! threshold before; level 0 holds those that cost nothing. A node enters its list only when the
//! run comes down to its first ratio.

use std::collections::BTreeMap;

use super::knapsack::{Item, Knapsack};
use super::{Cover, Outcome, Selection};
use crate::error::Result;
use crate::problem::Budget;
use crate::store::Coverage;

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
    budget: Budget,
    levels: Levels,
    last_level: ((u32, u64), u64),
    cover: Cover,
    trial: Cover,
    lists: BTreeMap<u64, Vec<Entry>>,
    /// The first position that is not in the lists yet.
    next: u32,
    /// They no longer fit, but they count in the bound.
    set_aside: Vec<Entry>,
}

/// Takes Lemma 4's bound between thresholds, with at most about `bound_work` spent on it.
pub(crate) fn threshold_greedy(
    index: &mut impl Coverage,
    budget: Budget,
    xi: f64,
    bound_work: u64,
) -> Result<Outcome> {
    let mut run = Run::new(index, budget, xi)?;
    let mut bound = run.greedy_prefix_bound()?;
    let mut spent = 0;
    let mut bounded_at = 0;
    loop {
        let more = run.take_level()?;
        let Selection {
            cost, ref picks, ..
        } = run.cover.selection;
        // The allowance is spread over the run, as any prefix may give the best bound.
        let progress = if more {
            cost as f64 / budget.amount.max(1) as f64
        } else {
            1.0
        };
        if picks.len() > bounded_at && (spent as f64) <= bound_work as f64 * progress {
            bounded_at = picks.len();
            let before = run.index.work();
            bound = bound.min(run.greedy_prefix_bound()?);
            spent += run.index.work() - before;
        }
        if !more {
            return Ok(Outcome {
                selection: run.cover.selection,
                bound,
            });
        }
    }
}

/// Picks `start`, which must be affordable, and spends the rest of the budget greedily.
pub(crate) fn top_up(
    index: &mut impl Coverage,
    budget: Budget,
    xi: f64,
    start: &[u32],
) -> Result<Selection> {
    let mut run = Run::new(index, budget, xi)?;
    run.cover.add_all(run.index, start)?;
    while run.take_level()? {}
    Ok(run.cover.selection)
}

impl<'a, C: Coverage> Run<'a, C> {
    fn new(index: &'a mut C, budget: Budget, xi: f64) -> Result<Self> {
        let mut levels = Levels {
            best_ratio: 1.0,
            per_log: 1.0 / (-xi).ln_1p(),
        };
        let mut position = 0;
        while let Some(candidate) = index.load_candidate(position)? {
            if (1..=budget.amount).contains(&candidate.cost) {
                levels.best_ratio = f64::from(candidate.count) / candidate.cost as f64;
                break;
            }
            position += 1;
        }
        let cover = Cover::new(index)?;
        let trial = Cover::new(index)?;
        Ok(Self {
            index,
            budget,
            levels,
            last_level: ((0, 0), u64::MAX),
            cover,
            trial,
            lists: BTreeMap::new(),
            next: 0,
            set_aside: Vec::new(),
        })
    }

    fn cost(&self, position: u32) -> u64 {
        self.index.candidate(position).cost
    }

    fn left(&self) -> u64 {
        self.budget.amount - self.cover.selection.cost
    }

    fn is_fresh(&self, entry: &Entry) -> bool {
        entry.picks as usize == self.cover.selection.picks.len()
    }

    /// Neighbours in position are often alike, and then need no logarithm.
    fn level(&mut self, gain: u32, cost: u64) -> u64 {
        if self.last_level.0 != (gain, cost) {
            self.last_level = ((gain, cost), self.levels.of(gain.into(), cost));
        }
        self.last_level.1
    }

    fn file(&mut self, entries: impl IntoIterator<Item = Entry>) {
        for entry in entries {
            let level = self.level(entry.gain, self.cost(entry.position));
            self.lists.entry(level).or_default().push(entry);
        }
    }

    /// Removes the first list. Ranks are let in while any may cost at most `amount`.
    fn pop_list(&mut self, amount: u64) -> Result<Option<(u64, Vec<Entry>)>> {
        while self.index.may_afford_from(self.next, amount) {
            let Some(candidate) = self.index.load_candidate(self.next)? else {
                break;
            };
            let level = self.level(candidate.count, candidate.cost);
            if self
                .lists
                .first_key_value()
                .is_some_and(|(&first, _)| first < level)
            {
                break;
            }
            if candidate.cost <= self.budget.amount {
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
        if self.cover.selection.covered == self.index.sets()
            || !self.index.may_afford_from(0, self.left())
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
            self.set_aside
                .extend(entries.extract_if(.., |entry| cost(entry) > left));
            self.refresh(&mut entries)?;
            let fallen: Vec<_> = entries
                .extract_if(.., |entry| {
                    levels.of(entry.gain.into(), cost(entry)) > level
                })
                .collect();
            // Any order is the paper's. Best first makes the most of the end of the budget.
            entries.sort_by_cached_key(|entry| {
                (
                    !index.gain_per_cost(entry.gain, cost(entry)).to_bits(),
                    !entry.gain,
                    entry.position,
                )
            });
            let fits = |entry: &mut Entry| {
                left.checked_sub(cost(entry))
                    .map(|rest| left = rest)
                    .is_some()
            };
            let trying: Vec<_> = entries.extract_if(.., fits).collect();
            if let [only] = trying[..] {
                self.cover.add(index, only.position, only.gain.into())?;
            } else if !trying.is_empty() {
                let positions: Vec<_> = trying.iter().map(|entry| entry.position).collect();
                let enough =
                    |position, gain| levels.of(gain, index.candidate(position).cost) <= level;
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

    /// The first lists, until they cost more than `cost`.
    fn pop_top(&mut self, cost: u128) -> Result<Vec<Entry>> {
        let mut top = Vec::new();
        let mut held = 0;
        while held <= cost {
            let Some((_, list)) = self.pop_list(self.budget.amount)? else {
                break;
            };
            held += list
                .iter()
                .map(|entry| u128::from(self.cost(entry.position)))
                .sum::<u128>();
            top.extend(list);
        }
        self.index.charge(64 * top.len() as u64);
        Ok(top)
    }

    /// The coverage so far, plus the most that a full budget of the present gains could add.
    fn greedy_prefix_bound(&mut self) -> Result<u64> {
        let mut set_aside = std::mem::take(&mut self.set_aside);
        self.refresh(&mut set_aside)?;
        self.set_aside = set_aside;
        let capacity = u128::from(self.budget.capacity);
        // Each try looks deeper, so that there are few of them.
        let mut deeper = capacity / 2;
        loop {
            let mut top = self.pop_top(capacity)?;
            if top.iter().all(|entry| self.is_fresh(entry)) {
                let item = |entry: &Entry| Item {
                    position: entry.position,
                    value: entry.gain.into(),
                    cost: self.cost(entry.position),
                };
                let items = top.iter().chain(&self.set_aside).map(item).collect();
                self.file(top);
                return Ok(self.cover.selection.covered
                    + Knapsack::new(items, None, self.budget.capacity)
                        .solve(0)
                        .value);
            }
            top.extend(self.pop_top(deeper)?);
            self.refresh(&mut top)?;
            self.file(top);
            deeper = deeper.saturating_mul(2);
        }
    }
}
