//! The pool of RR sets that seeds are chosen from, and the choosing.
//!
//! Fresh sets judge whatever is chosen here, so the pool may be biased: its first sets are truncated,
//! and those that met a sentinel are only a number. Invariant: all its sets were cut at the same
//! sentinels, and those are the first seeds of every contender.

use std::ops::Range;

use super::certificate::Trial;
use super::{PairedLoop, sentinels};
use crate::bound::{Bracket, Effort, tighten};
use crate::error::Result;
use crate::problem::Budget;
use crate::select::{Selection, exchange, greedy, greedy_max, top_up};
use crate::solve::budget_state::{Purchase, Seeds};
use crate::solve::clock::Phase;
use crate::solve::source::Shape;
use crate::solve::{Algorithm, Setup};
use crate::store::{Coverage, Index, IndexOptions, NodeCounts, Totals};
use crate::sys::Bits;

/// The search for better seeds stops when the bound is within this factor of their coverage.
const CLOSE_ENOUGH: f64 = 1.004;

#[derive(Default)]
pub(super) struct Pool {
    pub blocks: Range<u32>,
    /// Over all processes.
    pub totals: Totals,
    pub sentinels: Seeds,
    /// Whether truncation has taken most of what its sets would have held.
    pub is_mostly_truncated: bool,
    /// Its last blocks that hold all their nodes, and their sets.
    all_nodes: (Range<u32>, u64),
    counts: Option<NodeCounts>,
}

/// What the next trial is to test.
pub(super) struct Choice {
    /// First greedy's seeds for each budget, and then any that hops chose.
    pub contenders: Vec<Seeds>,
    pub sentinels: Seeds,
    pub shape: Shape,
}

impl Pool {
    fn add(&mut self, blocks: Range<u32>, totals: Totals, shape: &Shape) {
        self.blocks.end = blocks.end;
        self.totals = [self.totals, totals].into_iter().sum();
        self.all_nodes = match shape.all_nodes {
            true => (
                self.all_nodes.0.start..blocks.end,
                self.all_nodes.1 + totals.drawn,
            ),
            false => (blocks.end..blocks.end, 0),
        };
    }
}

/// Marks the local sets that `nodes` cover, and returns what each adds. They must be pinned.
pub(super) fn cover_pinned(index: &Index, nodes: &[u32]) -> Result<(Bits, Vec<u64>)> {
    let mut covered = Bits::new(
        index.local_sets(),
        &index.ctx().memory,
        "a bit for each RR set",
    )?;
    let words = &mut covered.0[..];
    let mut gains = vec![0; nodes.len()];
    for (&node, gain) in nodes.iter().zip(&mut gains) {
        index.read_pinned(node, |sets| {
            *gain += sets
                .iter()
                .map(|&set| u64::from(Bits::set(words, set)))
                .sum::<u64>();
        })?;
    }
    index.total(&mut gains)?;
    Ok((covered, gains))
}

/// The best seeds that can be found for `budget`. `work` sees greedy's, and says how many index
/// entries each search for better ones may read.
fn select(
    index: &mut Index,
    budget: Budget,
    setup: &Setup,
    work: impl FnOnce(&Selection) -> u64,
) -> Result<Selection> {
    let xi = setup.options.xi;
    let first = match setup.options.algorithm {
        Algorithm::Image => top_up(index, budget, xi, &[])?,
        Algorithm::Classic => return Ok(greedy(index, budget, 0)?.selection),
        Algorithm::ImageBr | Algorithm::Baseline => greedy(index, budget, 0)?.selection,
    };
    let work = work(&first);
    let mut bracket = Bracket {
        best: first.clone(),
        bound: index.sets(),
    };
    if !setup.prices.is_flat() {
        if let Some(positions) = greedy_max(index, budget, &first)? {
            bracket.best.improve(top_up(index, budget, xi, &positions)?);
        }
        // Its knapsacks and case splits find the combinations of dear nodes that greedy misses.
        let effort = Effort {
            aim: CLOSE_ENOUGH,
            enough: 0,
            work,
        };
        if work > 0 {
            tighten(index, budget, xi, None, &mut bracket, effort)?;
        }
    }
    exchange(index, budget, xi, &mut bracket.best, work)?;
    Ok(bracket.best.or_single(index.best_single(budget.amount)))
}

impl PairedLoop<'_, '_> {
    pub(super) fn draw_first_pool(&mut self) -> Result<()> {
        self.solver.clock.enter(Phase::Sample);
        let shape = self.plan.first_pool_shape(self.hops.is_some());
        while let Some(sets) = self.plan.first_pool_block(&self.pool.totals) {
            let source = &mut self.solver.source;
            let drawn = self.pool.totals.drawn;
            let totals = source.draw_block(sets, 1, &shape, [drawn, drawn + u64::from(sets)])?;
            self.pool.add(0..source.next_block(), totals, &shape);
        }
        self.solver
            .source
            .book_selection(self.pool.blocks.clone(), self.pool.totals.drawn);
        if let Some(max_len) = shape.max_len {
            let sets = self.solver.source.store.blocks(self.pool.blocks.clone());
            let truncated = sentinels::entries_in_long_sets(&sets, max_len, self.solver.setup)?;
            self.pool.is_mostly_truncated = 2 * truncated > self.pool.totals.entries;
        }
        Ok(())
    }

    /// Adds a trial's sets to the pool. If they were cut at other `sentinels`, they replace it.
    pub(super) fn absorb(&mut self, trial: &Trial, sentinels: Seeds) {
        let source = &mut self.solver.source;
        let blocks = trial.blocks();
        if sentinels.nodes() != self.pool.sentinels.nodes() || self.pool.is_mostly_truncated {
            source.store.discard(0..blocks.start);
            self.pool = Pool {
                blocks: blocks.start..blocks.start,
                all_nodes: (blocks.start..blocks.start, 0),
                sentinels,
                ..Pool::default()
            };
        }
        self.pool.add(blocks, trial.totals(), trial.shape());
        source.book_selection(trial.blocks(), trial.totals().drawn);
        self.pool.counts = match (self.pool.counts.take(), self.fresh_counts.take()) {
            (Some(pool), Some(fresh)) => Some(pool.join(fresh, self.solver.setup.ctx)),
            (pool, fresh) => pool.or(fresh),
        };
    }

    pub(super) fn choose(&mut self) -> Result<Choice> {
        self.solver.clock.enter(Phase::Select);
        let setup = self.solver.setup;
        let store = &*self.solver.source.store;
        setup.ctx.progress("selecting", 0, 0);
        let counts = NodeCounts::new(store, self.pool.blocks.clone(), self.pool.counts.take())?;
        // The last trial's seeds, and the rivals that beat them.
        let earlier = self
            .outcomes
            .iter()
            .flat_map(|outcome| [&outcome.certified.seeds, &outcome.rival]);
        let mut earlier: Vec<Seeds> = earlier.cloned().collect();
        let is_blind = setup.options.algorithm == Algorithm::Classic;
        earlier.retain(|_| !is_blind);
        let options = IndexOptions {
            ignore_costs: is_blind,
            ..self.index_options(earlier.iter().flat_map(Seeds::nodes).collect())
        };
        let mut index = self.solver.indexer.open(setup, store, &counts, options)?;
        let earlier: Vec<Seeds> = earlier
            .into_iter()
            .map(|seeds| self.revalue(&index, seeds))
            .collect::<Result<_>>()?;
        let mut contenders: Vec<Seeds> = Vec::new();
        let mut smallest = None;
        for budget in &setup.prices.budgets {
            let paid = self.pool.sentinels.cost();
            let left = Budget {
                amount: budget.amount - paid,
                capacity: budget.capacity - paid,
            };
            let selection = select(&mut index, left, setup, |greedy| {
                self.plan.selection_work(&self.pool.totals, greedy)
            })?;
            let mut best =
                self.after_sentinels(Seeds::from_selection(&selection, self.pool.totals.drawn));
            for other in earlier.iter().chain(contenders.last()) {
                if other.cost() <= budget.amount && other.gain() > best.gain() * (1.0 + 1e-9) {
                    best = other.clone();
                }
            }
            smallest.get_or_insert(selection);
            contenders.push(best);
        }
        let sentinels = match smallest.filter(|_| self.hops.is_none() && !is_blind) {
            Some(selection) => self.choose_sentinels(&mut index, &selection, &contenders)?,
            None => Seeds::default(),
        };
        self.solver.indexer.close(index, setup);
        self.plan.book_index();
        self.pool.counts = self.keeps_counts().then_some(counts);
        for seeds in &mut contenders {
            let nodes = sentinels.nodes();
            seeds.0.sort_by_key(|seed| {
                nodes
                    .iter()
                    .position(|&node| node == seed.node)
                    .unwrap_or(usize::MAX)
            });
        }
        contenders.extend(self.choose_by_hops()?);
        let shape = Shape {
            sentinels: sentinels.nodes(),
            all_nodes: sentinels.0.is_empty() && (self.hops.is_some() || self.plan.may_need_hops()),
            max_len: None,
        };
        Ok(Choice {
            contenders,
            sentinels,
            shape,
        })
    }

    /// The pool's sentinels, with the share of its sets that they cut, and then `seeds`.
    fn after_sentinels(&self, seeds: Seeds) -> Seeds {
        let Pool {
            sentinels, totals, ..
        } = &self.pool;
        let scale = totals.cut.max(1) as f64 / totals.drawn as f64 / sentinels.gain();
        let scaled = sentinels.0.iter().map(|&seed| Purchase {
            gain: seed.gain * scale,
            ..seed
        });
        Seeds(scaled.chain(seeds.0).collect())
    }

    /// `seeds` with their gains on the pool, less those that add nothing to it.
    fn revalue(&self, index: &Index, mut seeds: Seeds) -> Result<Seeds> {
        let (_, gains) = cover_pinned(index, &seeds.nodes())?;
        for (seed, gain) in seeds.0.iter_mut().zip(gains) {
            seed.gain = gain as f64 / self.pool.totals.drawn as f64;
        }
        seeds.0.retain(|seed| seed.gain > 0.0);
        Ok(self.after_sentinels(seeds))
    }

    fn choose_by_hops(&self) -> Result<Vec<Seeds>> {
        let (blocks, drawn) = self.pool.all_nodes.clone();
        let is_usable = drawn > 0 && self.pool.sentinels.0.is_empty();
        let Some(hops) = self.hops.as_ref().filter(|_| is_usable) else {
            return Ok(Vec::new());
        };
        let sets = self.solver.source.store.blocks(blocks);
        let choose = |&budget| {
            let picks = hops.choose(&sets, drawn, budget, self.hop_depth)?;
            let purchases = picks.into_iter().map(|pick| Purchase {
                node: pick.node,
                cost: pick.cost,
                gain: pick.gain / drawn as f64,
            });
            Ok(Seeds(purchases.collect()))
        };
        self.solver
            .setup
            .prices
            .budgets
            .iter()
            .map(choose)
            .collect()
    }
}
